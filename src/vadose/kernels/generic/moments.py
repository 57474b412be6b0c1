"""The moments behind the conductivity integrals, and their quadrature over one panel.

After integration by parts, the integrals of Fredlund, Mualem and Burdine are all moments of the water
g(y) = S(psi) - S(y) that drains between the suctions psi and y:

    M_k(psi) = integral from psi to infinity of g(y)^k j / y^(j + 1) dy

Mualem's integral is M_1 with j = 1, Burdine's is M_1 with j = 2, and Fredlund's is M_2 with j = 2. No
derivative is needed, so kinks and steps do no harm. Over a panel in which S rises by d towards the wet side,

    M_1 <- M_1 + d M_0 + panel_1        M_2 <- M_2 + 2 d M_1 + d^2 M_0 + panel_2        M_0 = psi^-j

and every term is positive, so nothing cancels however small k_r is.
"""

import functools
import math
from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.curve import At, Curve, Soil, from_logarithm
from vadose.kernels.simd.access import Pointer, stack
from vadose.kernels.simd.jit import inline, routine
from vadose.kernels.simd.lanes import Lanes, Pair, fma, maximum, minimum, some, splat, where

FREDLUND, MUALEM, BURDINE = 0.0, 1.0, 2.0
SHORT, NARROW, WIDE = 4, 5, 9  # the nodes of three Lobatto rules, which are exact to the degrees 5, 7 and 15
STEP_WIDTH = 1e-11  # in ln(suction). A panel as narrow as this holds a step, and adds nothing of its own.


def _lobatto_rules() -> Array:
    """For [number of nodes, node]: its place from 0 to 1, and its weight times each Legendre polynomial."""
    rules = np.zeros((WIDE + 1, WIDE, 1 + WIDE))
    inner = {
        SHORT: [math.sqrt(1 / 5)],
        NARROW: [0, math.sqrt(3 / 7)],
        WIDE: [0, 0.3631174638261782, 0.6771862795107377, 0.8997579954114602],
    }
    for size, positive in inner.items():
        x = np.array(sorted({-1, *(-each for each in positive), *positive, 1}))
        legendre = [np.ones_like(x), x]
        for n in range(1, WIDE - 1):
            legendre.append(((2 * n + 1) * x * legendre[n] - n * legendre[n - 1]) / (n + 1))
        weights = 1 / (size * (size - 1) * legendre[size - 1] ** 2)
        rules[size, :size] = np.column_stack([(1 + x) / 2, *(weights * each for each in legendre)])
    return rules


RULES = _lobatto_rules()
PLACE, WEIGHT = 0, 1  # column WEIGHT + n gives the integrand's part along the Legendre polynomial of degree n


class Level(NamedTuple):
    saturation: Lanes
    deficit: Lanes  # 1 - S


class Edge(NamedTuple):
    """One end of a panel: all that wetter suctions need to know of the drier ones."""

    t: Lanes  # ln(suction)
    level: Level
    m0: Lanes  # 0 at the lower limit, which turns the recurrence into the formula for suctions below it
    m1: Lanes
    moment: Lanes  # the method's own: M_2 for Fredlund's, else M_1


class Node(NamedTuple, Generic[At]):
    """What a node of a rule needs of its suction."""

    at: At
    m0: Lanes


@inline
def weight(inverse_suction: Lanes, method: float) -> Lanes:
    """M_0. It stays finite, so that a panel of no width adds 0."""
    return inverse_suction if method == MUALEM else minimum(inverse_suction * inverse_suction, 1e300)


@inline
def drained(wet: Pair, dry: Pair) -> Lanes:
    """The fall between two levels, from whichever of S and 1 - S is smaller and so more precise."""
    (wet_saturation, wet_deficit), (dry_saturation, dry_deficit) = wet, dry
    return maximum(
        where(wet_saturation < 0.5, wet_saturation - dry_saturation, dry_deficit - wet_deficit), 0.0
    )


@inline
def carry(edge: Edge, d: Lanes, method: float) -> Pair:
    """An edge's M_1 and the method's moment, as seen from a saturation that is higher by d."""
    m1 = fma(d, edge.m0, edge.m1)
    return m1, fma(d, m1 + edge.m1, edge.moment) if method == FREDLUND else m1


@inline
def integrate(
    size: int,
    nodes: Pointer[Node[At]],
    levels: Pointer[Level],
    d: Lanes,
    dry_m0: Lanes,
    width: Lanes,
    method: float,
) -> tuple[Lanes, Lanes, Lanes]:
    """What a panel adds to M_1 and to the method's moment, and for the WIDE rule its roughness.

    The roughness is how far S may be from a polynomial that the rule integrates. It is the part of S along
    the Legendre polynomials of degrees 7 and 8, times the ratio of that to the part along 5 and 6. The ratio
    is small for a smooth S, and near 1 where a sharp bend lies between the nodes.
    """
    first = own = fifth = sixth = seventh = eighth = splat(0.0)
    for i in range(1, size):  # at the wet end nothing has drained
        g, m0 = (minimum(drained(levels[0], levels[i]), d), nodes[i].m0) if i < size - 1 else (d, dry_m0)
        term = g * m0 * RULES[size, i, WEIGHT]
        first, own = first + term, fma(term, g, own)
        fifth, sixth = fma(g, RULES[size, i, WEIGHT + 5], fifth), fma(g, RULES[size, i, WEIGHT + 6], sixth)
        seventh, eighth = (
            fma(g, RULES[size, i, WEIGHT + 7], seventh),
            fma(g, RULES[size, i, WEIGHT + 8], eighth),
        )
    lower, higher = fma(0.5, abs(fifth), abs(sixth)), fma(0.5, abs(seventh), abs(eighth))
    scale = width if method == MUALEM else 2.0 * width
    return (
        scale * first,
        scale * (own if method == FREDLUND else first),
        higher * minimum(higher / lower, 1.0),
    )


class Quadrature(NamedTuple, Generic[Soil, At]):
    """The functions of `quadrature`, where each is described."""

    place: Callable[[int, Pointer[Node[At]], float, Lanes, Lanes, Lanes], None]
    sample: Callable[[int, Pointer[Node[At]], Soil, Pointer[Level]], None]
    panel: Callable[[Soil, float, Edge, Lanes, Lanes], tuple[Edge, Lanes]]


@functools.cache
def quadrature(curve: Curve[Soil, At]) -> Quadrature[Soil, At]:
    """The functions that integrate this curve over one panel, whose wet end is `suction` = exp(t)."""
    terms, quick_terms, retention = curve.terms, from_logarithm(curve), curve.retention

    @inline
    def place(
        size: int, nodes: Pointer[Node[At]], method: float, suction: Lanes, t: Lanes, width: Lanes
    ) -> None:
        """Fill in a rule's nodes, but for that at the dry end, where all is known already."""
        nodes[0] = Node(terms(suction, t), weight(1.0 / suction, method))
        for i in range(1, size - 1):
            at, inverse = quick_terms(fma(width, RULES[size, i, PLACE], t))
            nodes[i] = Node(at, weight(inverse, method))

    @inline
    def sample(size: int, nodes: Pointer[Node[At]], soil: Soil, levels: Pointer[Level]) -> None:
        """Fill in the soil's saturation at those nodes."""
        for i in range(size - 1):
            levels[i] = Level(*retention(soil, nodes[i].at))

    @routine
    def panel(soil: Soil, method: float, dry: Edge, suction: Lanes, t: Lanes) -> tuple[Edge, Lanes]:
        """The edge at a suction, from a drier edge, and the roughness of the panel between them."""
        width = where((dry.m0 > 0.0) & (dry.t - t > STEP_WIDTH), dry.t - t, 0.0)
        size = WIDE if some(width > 0.0) else 2  # without a width, only the wet end counts
        nodes, levels = stack(Node(terms(t, t), t), WIDE), stack(dry.level, WIDE)
        place(size, nodes, method, suction, t, width)
        sample(size, nodes, soil, levels)
        d = drained(levels[0], dry.level)
        m1, moment = carry(dry, d, method)
        first, own, roughness = integrate(size, nodes, levels, d, dry.m0, width, method)
        return Edge(t, levels[0], nodes[0].m0, m1 + first, moment + own), where(width > 0.0, roughness, 0.0)

    return Quadrature(place, sample, panel)
