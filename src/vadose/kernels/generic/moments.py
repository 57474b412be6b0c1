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
from typing import Any, NamedTuple

import numpy as np

from vadose.kernels.generic.curve import Curve
from vadose.kernels.simd.access import stack
from vadose.kernels.simd.elementary import exp
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, fma, maximum, minimum, some, splat, where

FREDLUND, MUALEM, BURDINE = 0.0, 1.0, 2.0


def _lobatto(*positive: float) -> Any:
    """The Lobatto rule on [0, 1], from its inner abscissae from 0 up on [-1, 1].

    Its columns are the nodes, the weights, and the weights times the two highest Legendre polynomials that
    it can tell apart. Those give 0 for a smooth integrand, and so measure what the rule cannot resolve.
    """
    x = np.array(sorted({-1, *(-each for each in positive), *positive, 1}))
    legendre = [np.ones_like(x), x]
    for n in range(1, len(x) - 1):
        legendre.append(((2 * n + 1) * x * legendre[n] - n * legendre[n - 1]) / (n + 1))
    weights = 1 / (len(x) * (len(x) - 1) * legendre[-1] ** 2)
    return np.column_stack([(1 + x) / 2, weights, weights * legendre[-2], weights * legendre[-1]])


# A Lobatto rule's end points are free here: the integrand is 0 at the wet end, and known at the dry end.
WIDE_RULE = _lobatto(0, 0.3631174638261782, 0.6771862795107377, 0.8997579954114602)  # degree 15
NARROW_RULE = _lobatto(0, math.sqrt(3 / 7))  # degree 7
SHORT_RULE = _lobatto(math.sqrt(1 / 5))  # degree 5
WIDE_NODES, NARROW_NODES = len(WIDE_RULE) - 2, len(NARROW_RULE) - 2


class Edge(NamedTuple):
    """All that wetter suctions need to know of the drier ones."""

    t: Lanes  # ln(suction)
    saturation: Lanes
    deficit: Lanes
    m0: Lanes
    m1: Lanes
    m2: Lanes
    smooth: Lanes  # the width of the panel that led here, or 0 at a kink or a limit


@inline
def weight(suction: Lanes, method: float) -> Lanes:
    """M_0. It stays finite, so that a panel of no width adds 0."""
    return 1.0 / (suction if method == MUALEM else maximum(suction * suction, 1e-300))


@inline
def drained(wet: Any, dry: Any) -> Lanes:
    """The fall between two pairs (S, 1 - S), from whichever of the two is smaller and so more precise."""
    return maximum(where(wet[0] < 0.5, wet[0] - dry[0], dry[1] - wet[1]), 0.0)


@inline
def carry(edge: Edge, d: Lanes) -> tuple[Lanes, Lanes]:
    """An edge's M_1 and M_2 as seen from a saturation that is higher by d."""
    m1 = fma(d, edge.m0, edge.m1)
    return m1, fma(d, m1 + edge.m1, edge.m2)


class Quadrature(NamedTuple):
    place: Any  # (rule, nodes, method, t, width): fills `nodes` with what depends on the suctions alone
    integrate: Any  # (rule, nodes, soil, method, level, d, dry M_0, width): panel_1, panel_k, roughness
    panel: Any  # (soil, method, dry edge, t, level): M_1, M_2, panel_k, roughness


@functools.cache
def quadrature(curve: Curve) -> Quadrature:
    """The `inline` functions for one panel. `level` is (S, 1 - S) at its wet end, t."""
    terms, retention = curve.terms, curve.retention

    @inline
    def place(rule: Any, nodes: Any, method: float, t: Lanes, width: Lanes) -> None:
        for i in range(len(rule) - 2):
            log_y = fma(width, rule[i + 1, 0], t)
            y = exp(log_y)
            nodes[i] = terms(y, log_y), weight(y, method)

    @inline
    def integrate(
        rule: Any, nodes: Any, soil: Any, method: float, level: Any, d: Lanes, dry_m0: Lanes, width: Lanes
    ) -> tuple[Lanes, Lanes, Lanes]:
        if not some(width * d > 0.0):
            return splat(0.0), splat(0.0), splat(0.0)
        f1 = d * dry_m0
        f = f1 * d if method == FREDLUND else f1
        first, own, odd, even = f1 * rule[-1, 1], f * rule[-1, 1], f * rule[-1, 2], f * rule[-1, 3]
        for i in range(len(rule) - 2):
            g = minimum(drained(level, retention(soil, nodes[i][0])), d)
            f1 = g * nodes[i][1]
            f = f1 * g if method == FREDLUND else f1
            first, own = fma(f1, rule[i + 1, 1], first), fma(f, rule[i + 1, 1], own)
            odd, even = fma(f, rule[i + 1, 2], odd), fma(f, rule[i + 1, 3], even)
        scale = width if method == MUALEM else 2.0 * width
        return scale * first, scale * own, scale * fma(0.2, abs(odd), abs(even))

    @inline
    def panel(soil: Any, method: float, dry: Edge, t: Lanes, level: Any) -> tuple[Lanes, Lanes, Lanes, Lanes]:
        width = where(dry.m0 > 0.0, maximum(dry.t - t, 0.0), 0.0)
        d = drained(level, (dry.saturation, dry.deficit))
        m1, m2 = carry(dry, d)
        nodes = stack((terms(t, t), t), WIDE_NODES)
        if some(width * d > 0.0):
            place(WIDE_RULE, nodes, method, t, width)
        first, own, roughness = integrate(WIDE_RULE, nodes, soil, method, level, d, dry.m0, width)
        return m1 + first, m2 + own, own, roughness

    return Quadrature(place, integrate, panel)
