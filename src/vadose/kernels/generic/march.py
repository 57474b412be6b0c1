"""The march of each lane's soil from its dry end to its wet end, and the table of edges that it leaves.

Panels are as wide as an error estimate allows, and break at every kink. They depend on the soil alone. The
table has a row for each step, with WIDTH columns for each field of an `Edge`.
"""

from typing import Any

import numpy as np

from vadose.kernels.generic.curve import Curve
from vadose.kernels.generic.moments import BURDINE, FREDLUND, Edge, carry, drained, quadrature, weight
from vadose.kernels.simd.access import load, store
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import WIDTH, Lanes, every, fma, maximum, minimum, some, splat, where

# Bounds on a panel's roughness. The first kept errors under 2e-7 on random soils, steep ones included.
# The second resolves even a panel that hardly counts, so that k_r stays smooth where it is nearly flat.
OF_MOMENT, OF_PANEL = 2e-5, 3e-2
NEGLIGIBLE = 1e-10
NARROWEST, WIDEST = 1e-9, 4.0  # in ln(suction)
LOG_RANGE = 330.0  # psi^-2 stays a normal float within this range of ln(psi)
FIELDS = len(Edge._fields)
SMOOTH = Edge._fields.index("smooth") * WIDTH


@inline
def _kept(edges: Any, row: int, field: int, lane: int) -> Lanes:
    """A field of a kept edge: that of one soil, or with `lane` -1 that of each lane's own."""
    return load(edges, row, field * WIDTH) if lane < 0 else splat(edges[row, field * WIDTH + lane])


@inline
def _edge(edges: Any, row: int, lane: int) -> Edge:
    return Edge(
        _kept(edges, row, 0, lane),
        _kept(edges, row, 1, lane),
        _kept(edges, row, 2, lane),
        _kept(edges, row, 3, lane),
        _kept(edges, row, 4, lane),
        _kept(edges, row, 5, lane),
        _kept(edges, row, 6, lane),
    )


@inline
def edge_above(edges: Any, rows: int, lane: int, row: int, t: Lanes) -> tuple[Edge, int]:
    """The wettest edge that is not wetter than t, or the first. The search starts and ends at `row`."""
    while row > 0 and some(_kept(edges, row, 0, lane) < t):
        row -= 1
    while row + 1 < rows and every(_kept(edges, row + 1, 0, lane) >= t):
        row += 1
    edge = _edge(edges, row, lane)
    while row + 1 < rows and some(_kept(edges, row + 1, 0, lane) >= t):
        row += 1
        edge = where(_kept(edges, row, 0, lane) >= t, _edge(edges, row, lane), edge)
    return edge, row


@inline
def smooth_over(edges: Any, rows: int, lane: int, row: int, wet: float, dry: float) -> tuple[float, int]:
    """The narrowest of one soil's panels between two ln(suction), or 0 at a break; and a new `row`."""
    while row + 1 < rows and edges[row, lane] >= dry:
        row += 1
    narrowest = edges[row, SMOOTH + lane]
    while row + 1 < rows and edges[row, lane] > wet:
        row += 1
        narrowest = min(narrowest, edges[row, SMOOTH + lane])
    return narrowest, row


def marcher(curve: Curve) -> Any:
    terms, retention, kink, panel = curve.terms, curve.retention, curve.kink, quadrature(curve).panel

    @inline
    def march(
        soil: Any, method: float, start: Lanes, limit: Lanes, order: Lanes, active: Any, edges: Any
    ) -> Any:
        """Tabulate edges from ln(suction) = `start` down to `limit`. Returns them, their count and M_k(0)."""
        critical = 2.0 if method == BURDINE else 1.0  # at or below this order, M_k(0) would diverge
        suction = exp(start)
        s, deficit = retention(soil, terms(suction, start))
        m0 = weight(suction, method)
        edge = Edge(
            start, s, deficit, m0, s * m0, s * s * m0, splat(0.0)
        )  # what water is left drains at once
        stop, width, tail, rows = start, splat(1.0), splat(0.0), 0
        while True:
            if rows == len(edges):
                edges = _doubled(edges)
            for field, value in enumerate(edge):
                store(edges, rows, field * WIDTH, value)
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
            m0 = weight(suction, method)

            # A roughness that rounding alone explains must pass, or the panels would shrink for ever.
            noise = fma(1e-15, minimum(level[0], level[1]), where(level[0] < 0.5, 1e-140, 0.0))
            if method == FREDLUND:
                noise *= drained(level, (edge.saturation, edge.deficit)) + noise
            allowed = minimum(OF_MOMENT * moment, OF_PANEL * own) + fma(noise, m0, NEGLIGIBLE * moment)
            span = edge.t - t
            accepted = active & ~((roughness > allowed) & (span > NARROWEST))
            margin = minimum(maximum(allowed / roughness, 1e-4), 1e3)
            resized = where(roughness > 0.0, 0.85 * exp(quick_log(margin) * (1 / 8)), 3.0) * span
            width = minimum(where(accepted & (t == stop), maximum(width, resized), resized), WIDEST)

            # Wetter still, 1 - S falls as suction^order, and what it adds is known in closed form.
            rest = m0 * level[1] * level[1] if method == FREDLUND else m0 * level[1]
            spent = (level[1] == 0.0) | ((order > critical) & (rest <= NEGLIGIBLE * moment))
            finished = accepted & (spent | (t <= limit))
            tail = where(finished & ~spent & (t <= -LOG_RANGE), rest / (1.0 - critical / order), tail)
            # M_0 = 0 marks the last edge, and turns the recurrence into the formula below the lower limit.
            m0, smooth = where(finished, 0.0, m0), where(t == stop, 0.0, span)
            edge = where(accepted, Edge(t, level[0], level[1], m0, m1, m2, smooth), edge)
            active &= ~finished
        m1, m2 = carry(edge, drained((splat(1.0), splat(0.0)), (edge.saturation, edge.deficit)))
        return edges, rows, (m2 if method == FREDLUND else m1) + tail

    return march


@inline
def _doubled(edges: Any) -> Any:
    larger = np.empty((2 * len(edges), FIELDS * WIDTH))
    for row in range(len(edges)):
        for start in range(0, FIELDS * WIDTH, WIDTH):
            store(larger, row, start, load(edges, row, start))
    return larger
