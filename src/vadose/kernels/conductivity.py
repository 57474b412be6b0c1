"""Relative conductivity of any curve, by the integrals of Fredlund, Mualem and Burdine.

After integration by parts, all three are moments of the water g(y) = S(psi) - S(y) that drains between the
suctions psi and y:

    M_k(psi) = integral from psi to infinity of g(y)^k j / y^(j + 1) dy

Mualem's integral is M_1 with j = 1, Burdine's is M_1 with j = 2, and Fredlund's is M_2 with j = 2. No
derivative is needed, so kinks and steps do no harm. Over a panel in which S rises by d towards the wet side,

    M_1 <- M_1 + d M_0 + panel_1        M_2 <- M_2 + 2 d M_1 + d^2 M_0 + panel_2        M_0 = psi^-j

and every term is positive, so nothing cancels however small k_r is.

Each lane holds a soil, which first marches from its dry end to its wet end in panels as wide as an error
estimate allows. A suction then costs one partial panel from the nearest edge. The panels depend on the soil
alone, so the answer at one suction does not depend on which others were asked for.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import Legendre

from vadose.kernels.curve import SIGNATURE, Curve, bounded, unknown
from vadose.kernels.elementary import exp, log, power, quick_log
from vadose.kernels.jit import Kernel, inline, kernel
from vadose.kernels.lanes import WIDTH, Lanes, floor, fma, lane_numbers, maximum, minimum, some, splat, where
from vadose.kernels.memory import gather, load, load_rows, pointer, scatter, store

FREDLUND, MUALEM, BURDINE = 0.0, 1.0, 2.0

# The 7-point Lobatto rule on [0, 1]. It is exact to degree 11, and its end points are shared or free.
# Weighted by Legendre polynomials it gives 0 up to degree 4 and 5: two measures of what it cannot resolve.
_ABSCISSAE = np.concatenate([[-1], np.sort(Legendre.basis(6).deriv().roots().real), [1]]).round(15)
_WEIGHTS = 1 / (42 * Legendre.basis(6)(_ABSCISSAE) ** 2)
RULE = np.column_stack(
    [(1 + _ABSCISSAE) / 2, _WEIGHTS, *(_WEIGHTS * Legendre.basis(n)(_ABSCISSAE) for n in (5, 6))]
)

# The rule's error is about the square of that roughness. The first bound keeps it under 1e-7 of the moment.
# The second resolves even a panel that hardly counts, which keeps k_r monotone where it is nearly flat.
OF_MOMENT, OF_PANEL = 3e-4, 1e-2
NEGLIGIBLE = 1e-14
NARROWEST, WIDEST = 1e-9, 4.0
LOG_RANGE = 330.0  # psi^-2 stays a normal float within this range of ln(psi)
FIELDS = 6


class Edge(NamedTuple):
    t: Lanes  # ln(suction)
    saturation: Lanes
    deficit: Lanes
    m0: Lanes
    m1: Lanes
    m2: Lanes


@inline
def _weight(suction: Lanes, method: float) -> Lanes:
    return 1.0 / (suction if method == MUALEM else suction * suction)


@inline
def _drained(saturation: Lanes, deficit: Lanes, drier_saturation: Lanes, drier_deficit: Lanes) -> Lanes:
    """The fall in S, from whichever of S and 1 - S is the smaller and so the more precise."""
    return maximum(where(saturation < 0.5, saturation - drier_saturation, drier_deficit - deficit), 0.0)


@inline
def _carry(edge: Edge, d: Lanes) -> tuple[Lanes, Lanes]:
    """An edge's M_1 and M_2 as seen from a saturation that is higher by d."""
    m1 = fma(d, edge.m0, edge.m1)
    return m1, fma(d, m1 + edge.m1, edge.m2)


@inline
def _keep(edges: Any, row: int, edge: Edge) -> None:
    for field, value in enumerate(edge):
        store(edges, row, field * WIDTH, value)


@inline
def _edge_above(edges: Any, rows: int, t: Lanes) -> Edge:
    """Each lane's wettest edge that is not wetter than t, or its first."""
    place = lane_numbers()
    for row in range(1, rows):
        place = where(load(edges, row, 0) >= t, place + FIELDS * WIDTH, place)
    base = pointer(edges)
    return Edge(
        gather(base, place),
        gather(base, place + WIDTH),
        gather(base, place + 2 * WIDTH),
        gather(base, place + 3 * WIDTH),
        gather(base, place + 4 * WIDTH),
        gather(base, place + 5 * WIDTH),
    )


def _panel(curve: Curve) -> Any:
    terms, retention = curve.terms, curve.retention

    @inline
    def panel(soil: Any, method: float, dry: Edge, t: Lanes, level: Any) -> tuple[Lanes, Lanes, Lanes, Lanes]:
        """M_1 and M_2 at t, where (S, 1 - S) is `level`; the panel's own share, and its roughness."""
        width = where(dry.m0 > 0.0, maximum(dry.t - t, 0.0), 0.0)
        d = _drained(level[0], level[1], dry.saturation, dry.deficit)
        m1, m2 = _carry(dry, d)
        if not some(width * d > 0.0):
            return m1, m2, splat(0.0), splat(0.0)

        # The integrand is 0 at the wet end, and known at the dry end.
        f1 = d * dry.m0
        f = f1 * d if method == FREDLUND else f1
        first, own, fifth, sixth = f1 * RULE[6, 1], f * RULE[6, 1], f * RULE[6, 2], f * RULE[6, 3]
        for node in range(1, 6):
            log_y = fma(width, RULE[node, 0], t)
            y = exp(log_y)
            saturation, deficit = retention(soil, terms(y, log_y))
            g = minimum(_drained(level[0], level[1], saturation, deficit), d)
            f1 = g * _weight(y, method)
            f = f1 * g if method == FREDLUND else f1
            first, own = fma(f1, RULE[node, 1], first), fma(f, RULE[node, 1], own)
            fifth, sixth = fma(f, RULE[node, 2], fifth), fma(f, RULE[node, 3], sixth)
        scale = width if method == MUALEM else 2.0 * width
        return (
            fma(scale, first, m1),
            fma(scale, own, m2),
            scale * own,
            scale * fma(0.2, abs(fifth), abs(sixth)),
        )

    return panel


def _march(curve: Curve, panel: Any) -> Any:
    terms, retention, kink = curve.terms, curve.retention, curve.kink

    @inline
    def march(
        soil: Any, method: float, start: Lanes, limit: Lanes, order: Lanes, active: Any, edges: Any
    ) -> Any:
        """Tabulate edges from ln(suction) = `start` down to `limit`. Returns them, their count and M_k(0)."""
        critical = 2.0 if method == BURDINE else 1.0  # at or below this order, M_k(0) would diverge
        suction = exp(start)
        s, deficit = retention(soil, terms(suction, start))
        m0 = _weight(suction, method)
        edge = Edge(start, s, deficit, m0, s * m0, s * s * m0)  # what water is left drains at once
        stop, width, tail, rows = start, splat(1.0), splat(0.0), 0
        while True:
            if rows == len(edges):
                edges = np.concatenate((edges, edges))
            _keep(edges, rows, edge)
            rows += 1
            if not some(active):
                break
            arrived = active & (edge.t <= stop)
            if some(arrived):
                stop = where(arrived, maximum(kink(soil, edge.t), limit), stop)

            t = maximum(edge.t - width, stop)
            suction = exp(t)
            level = retention(soil, terms(suction, t))
            m1, m2, own, roughness = panel(soil, method, edge, t, level)
            moment = m2 if method == FREDLUND else m1
            m0 = _weight(suction, method)

            # A roughness that rounding alone explains must pass, or the panels would shrink for ever.
            noise = fma(1e-15, minimum(level[0], level[1]), where(level[0] < 0.5, 1e-140, 0.0))
            if method == FREDLUND:
                noise *= _drained(level[0], level[1], edge.saturation, edge.deficit) + noise
            allowed = minimum(OF_MOMENT * moment, OF_PANEL * own) + fma(noise, m0, NEGLIGIBLE * moment)
            span = edge.t - t
            accepted = active & ~((roughness > allowed) & (span > NARROWEST))
            margin = minimum(maximum(allowed / roughness, 1e-4), 1e3)
            resized = where(roughness > 0.0, 0.85 * exp(quick_log(margin) * (1 / 6)), 3.0) * span
            width = minimum(where(accepted & (t == stop), maximum(width, resized), resized), WIDEST)

            # Wetter still, 1 - S falls as suction^order, and what it adds is known in closed form.
            rest = m0 * (level[1] * level[1] if method == FREDLUND else level[1])
            spent = (level[1] == 0.0) | ((order > critical) & (rest <= NEGLIGIBLE * moment))
            finished = accepted & (spent | (t <= limit))
            tail = where(finished & ~spent & (t <= -LOG_RANGE), rest / (1.0 - critical / order), tail)
            # M_0 = 0 marks the last edge, and turns the recurrence into the formula below the lower limit.
            edge = where(accepted, Edge(t, level[0], level[1], where(finished, 0.0, m0), m1, m2), edge)
            active &= ~finished
        m1, m2 = _carry(edge, _drained(splat(1.0), splat(0.0), edge.saturation, edge.deficit))
        return edges, rows, (m2 if method == FREDLUND else m1) + tail

    return march


@functools.cache
def conductivity(curve: Curve) -> Kernel:
    """A kernel for k_r times a scale. Its extra parameter rows are:

    the method (the same for all soils), the lower limit, the tortuosity exponent, the suction at which
    the soil is dry (or inf), the order p with which 1 - S vanishes as suction^p (or inf), and the scale.
    """
    count, prepare, terms, retention = len(curve.parameters), curve.prepare, curve.terms, curve.retention
    panel = _panel(curve)
    march = _march(curve, panel)

    @kernel(*SIGNATURE)
    def integrate(parameters: Any, table: Any, x: Any, out: Any) -> None:
        soils, points = out.shape
        method = parameters[count, 0]
        edges = np.empty((64, FIELDS * WIDTH))
        block = np.empty((len(parameters), WIDTH))
        x_strides = (x.strides[0] // 8 if len(x) > 1 else 0, x.strides[1] // 8)
        for first in range(0, soils, WIDTH):
            # With fewer soils than lanes, each soil takes several lanes and shares its points among them.
            held = min(WIDTH, soils - first)
            copies = WIDTH // held
            copy = floor((lane_numbers() + 0.5) / held)
            which = first + lane_numbers() - copy * held
            for row in range(len(parameters)):
                place = fma(which, parameters.strides[1] // 8, row * (parameters.strides[0] // 8))
                store(block, row, 0, gather(pointer(parameters), place))
            values, settings = load_rows(block, 0, count, 0), load_rows(block, count + 1, 5, 0)
            lower_limit, tortuosity, dry_suction, order, scale = settings
            soil, missing = prepare(values, pointer(table)), unknown(values) | unknown(settings)

            # A curve with no dry end starts so far beyond any real suction that the rest weighs 1e-9.
            # Only for a suction beyond all reason must it start farther still.
            farthest = maximum(lower_limit, 1e7)
            if some(dry_suction == math.inf):
                for j in range(0, points, copies):
                    suction = gather(
                        pointer(x), fma(which, x_strides[0], minimum(j + copy, points - 1) * x_strides[1])
                    )
                    farthest = maximum(where(suction < math.inf, suction, 0.0), farthest)
            far = minimum(log(farthest) + (21.0 if method == MUALEM else 10.5), LOG_RANGE)
            start = where(dry_suction < math.inf, log(dry_suction) - 1e-12, far)
            limit = maximum(log(lower_limit), -LOG_RANGE)
            edges, rows, whole = march(soil, method, start, limit, order, ~missing, edges)

            for j in range(0, points, copies):
                column = minimum(j + copy, points - 1)
                suction = gather(pointer(x), fma(which, x_strides[0], column * x_strides[1]))
                within, t = bounded(suction)
                level = retention(soil, terms(within, t))
                m1, m2, _, _ = panel(soil, method, _edge_above(edges, rows, t), t, level)
                k = (m2 if method == FREDLUND else m1) / whole
                if method == MUALEM:
                    k *= k
                if some(tortuosity != 0.0):
                    k = minimum(power(level[0], tortuosity), 1e300) * k
                k = where((level[0] > 0.0) & (t <= start), minimum(1.0, k), 0.0)
                k = where(missing | (suction != suction), math.nan, where(suction <= 0.0, 1.0, k))
                scatter(
                    pointer(out), fma(which, out.strides[0] // 8, column * (out.strides[1] // 8)), k * scale
                )

    return integrate
