"""The march of each lane's soil from its dry end to its wet end, and the table of edges that it leaves.

Panels are as wide as the roughness of the curve allows, and break at every kink. They depend on the soil
alone. The table has a row for each step; a lane whose step was refused, or that has finished, repeats itself.

A panel is accepted when S is close to a polynomial across it. The test is ours, and is strictest where the
Legendre coefficients of S do not fall away, as at a sharp bend.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.curve import At, Curve, GenericKernel, Soil
from vadose.kernels.generic.moments import BURDINE, FREDLUND, Edge, Level, carry, drained, quadrature
from vadose.kernels.simd.access import Pointer, element, pick_from, room_in
from vadose.kernels.simd.elementary import exp, log
from vadose.kernels.simd.jit import inline, routine
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    Mask,
    bits_add,
    bits_right,
    every,
    fma,
    maximum,
    minimum,
    some,
    splat,
    sqrt,
    where,
)

# A panel's roughness may be this share of the mean fall in S that its moment stands for. On random soils
# that kept k_r within 3e-7, with sharp bends and faint second modes included.
OF_MEAN_FALL = 1e-7
# It must also be under this share of its own fall, so that k_r stays smooth where it is nearly flat.
OF_OWN_FALL = 3e-4
NEGLIGIBLE = 1e-10
NARROWEST, WIDEST = 1e-9, 3.0  # in ln(suction)
# A curve that takes this many panels, besides those that end at kinks, is rough only from its own rounding.
# Its panels would stay at their narrowest for ever, so from then on none is narrower than NOISY_WIDTH.
PATIENCE, NOISY_WIDTH = 5000.0, 0.02
LOG_RANGE = 330.0  # psi^-2 stays a normal float within this range of ln(psi)
FAR = 1e7  # kPa: beyond any real suction, so that where a march starts does not depend on those asked for
EVERY_LANE = -1
ROW_SIZE = 7 * WIDTH  # floats


class Row(NamedTuple):
    edge: Edge
    smooth: Lanes  # the width of the panel that led here, or 0 at a kink or at the lower limit


class Table(NamedTuple):
    rows: Pointer[Row]
    length: int


@inline
def blank_edge() -> Edge:
    """An edge with nothing beyond it. A panel from there only evaluates the curve."""
    zero = splat(0.0)
    return Edge(splat(math.inf), Level(zero, splat(1.0)), zero, zero, zero)


def with_room(kernel: Callable[[Array, Array, Array, Array, Array], bool]) -> GenericKernel:
    """A generic kernel, from one that also takes memory for its table, and says whether that was enough."""

    def run(parameters: Array, shared: Array, x: Array, out: Array) -> None:
        rows = 2**10
        while not kernel(parameters, shared, x, out, np.empty((rows, ROW_SIZE))):
            rows *= 8

    return run


@inline
def empty_table(memory: Array) -> Table:
    """All the rows that fit in the memory that `with_room` gives."""
    return Table(room_in(memory, Row(blank_edge(), splat(0.0))), len(memory) - 1)


@inline
def _edge(table: Table, row: int, lane: int) -> Edge:
    return table.rows[row].edge if lane == EVERY_LANE else pick_from(table.rows, row, lane).edge


@routine
def edge_above(table: Table, lane: int, row: int, t: Lanes) -> tuple[Edge, int]:
    """The wettest edge that is not wetter than t, or else the first; and a row to start the next search at.

    It is that of the soil in one `lane`, or with EVERY_LANE that of each lane's own soil.
    """
    while row > 0 and some(_edge(table, row, lane).t < t):
        row -= 1
    while row + 1 < table.length and every(_edge(table, row + 1, lane).t >= t):
        row += 1
    edge = _edge(table, row, lane)
    while row + 1 < table.length and some(_edge(table, row + 1, lane).t >= t):
        row += 1
        wetter = _edge(table, row, lane)
        edge = where(wetter.t >= t, wetter, edge)
    return edge, row


@inline
def smooth_over(table: Table, lane: int, row: int, wet: float, dry: float) -> tuple[float, int]:
    """The narrowest of one soil's panels between two ln(suction), or 0 across a kink; and a new `row`."""
    while row + 1 < table.length and element(pick_from(table.rows, row, lane).edge.t, 0) >= dry:
        row += 1
    narrowest = element(pick_from(table.rows, row, lane).smooth, 0)
    while row + 1 < table.length and element(pick_from(table.rows, row, lane).edge.t, 0) > wet:
        row += 1
        width = element(pick_from(table.rows, row, lane).smooth, 0)
        narrowest = width if width < narrowest else narrowest
    return narrowest, row


def starter(curve: Curve[Soil, At]) -> Callable[[Soil, float, Lanes, Lanes], Edge]:
    """The function that finds a march's first edge."""
    panel = quadrature(curve).panel

    @inline
    def start(soil: Soil, method: float, dry_suction: Lanes, farthest: Lanes) -> Edge:
        """The dry end. If there is none, where the rest weighs under 1e-8 of the moment at `farthest`."""
        going = dry_suction == math.inf
        t = minimum(log(where(going, maximum(farthest, FAR), dry_suction)) - 1e-12, LOG_RANGE)
        seen_from, least = blank_edge().level, splat(-1.0)
        while True:
            here, _ = panel(soil, method, blank_edge(), exp(t), t)
            seen_from, left = where(least < 0.0, here.level, seen_from), here.level.saturation
            # The moment is at least `least`, and what lies beyond here can add no more than `rest`.
            g = drained(seen_from, here.level)
            least = maximum(here.m0 * (g * g if method == FREDLUND else g), least)
            rest = here.m0 * (2.0 * left * seen_from.saturation if method == FREDLUND else left)
            going &= (rest > 1e-8 * least) & (t < LOG_RANGE)
            if not some(going):
                m1 = left * here.m0  # the water that is left drains at once
                return Edge(t, here.level, here.m0, m1, left * m1 if method == FREDLUND else m1)
            t = where(going, minimum(t + 3.0, LOG_RANGE), t)

    return start


@inline
def _allowed_roughness(wet: Edge, dry: Edge, method: float) -> Lanes:
    mean_fall = sqrt(wet.moment / wet.m0) if method == FREDLUND else wet.moment / wet.m0
    saturation, deficit = wet.level
    # What rounding alone explains must pass, or the panels would shrink for ever.
    rounding = fma(1e-15, minimum(saturation, deficit), where(saturation < 0.5, 1e-140, 0.0))
    allowed = minimum(OF_MEAN_FALL * mean_fall, OF_OWN_FALL * drained(wet.level, dry.level))
    return allowed + fma(NEGLIGIBLE, mean_fall, rounding)


@inline
def _growth(margin: Lanes) -> Lanes:
    """What a panel's width should be multiplied by, if it could have been `margin` times as rough.

    Roughness grows about as the 16th power of width. Shifting a float's bits takes that root within 6 %.
    """
    return bits_add(bits_right(maximum(minimum(margin, 1e8), 1e-12), 4), 15 * 1023 << 48)


def marcher(
    curve: Curve[Soil, At],
) -> Callable[[Soil, float, Edge, Lanes, Lanes, Mask, Table], tuple[int, Lanes]]:
    """The function that marches."""
    kink, panel = curve.kink, quadrature(curve).panel

    @inline
    def march(
        soil: Soil, method: float, edge: Edge, lower_limit: Lanes, order: Lanes, active: Mask, room: Table
    ) -> tuple[int, Lanes]:
        """Tabulate edges from `edge` to the lower limit, for soils whose 1 - S vanishes as suction^order.

        Returns the number of rows, or 0 if there was no room for them, and the moment at zero suction.
        """
        critical = 2.0 if method == BURDINE else 1.0  # at or below this order, the moment would diverge
        limit = maximum(log(lower_limit), -LOG_RANGE)
        row, stop, tail = Row(edge, splat(0.0)), edge.t, splat(0.0)
        width, last_ideal, tries = splat(WIDEST), splat(NARROWEST), splat(0.0)
        for number in range(room.length):
            room.rows[number], dry = row, row.edge
            if not some(active):
                _, whole = carry(dry, drained(Level(splat(1.0), splat(0.0)), dry.level), method)
                return number + 1, whole + tail
            arrived = active & (dry.t <= stop)
            if some(arrived):
                stop = where(arrived, maximum(kink(soil, dry.t), limit), stop)

            # Try a panel, and size the next one, or the next try, by how rough this one is.
            tries += where(arrived, 0.0, 1.0)
            noisy = tries > PATIENCE
            t = maximum(dry.t - where(noisy, NOISY_WIDTH, width), stop)
            wet, roughness = panel(soil, method, dry, exp(t), t)
            span, allowed = dry.t - t, _allowed_roughness(wet, dry, method)
            accepted = active & (noisy | ~((roughness > allowed) & (span > NARROWEST)))
            ideal = span * _growth(allowed / roughness)
            trend = where(accepted, minimum(maximum(ideal / last_ideal, 0.6), 1.0), 1.0)  # towards a bend
            resized, last_ideal = 0.78 * trend * ideal, where(accepted, ideal, last_ideal)
            width = minimum(where(accepted & (t == stop), maximum(width, resized), resized), WIDEST)

            # Wetter still, 1 - S falls as suction^order, and what it adds is known in closed form.
            deficit = wet.level.deficit
            rest = (wet.m0 * deficit) * (deficit if method == FREDLUND else splat(1.0))  # lest it underflow
            spent = (deficit == 0.0) | ((order > critical) & (rest <= NEGLIGIBLE * wet.moment))
            finished = accepted & (spent | (t <= limit))
            tail = where(finished & ~spent & (t <= -LOG_RANGE), rest / (1.0 - critical / order), tail)
            wet = Edge(t, wet.level, where(finished, 0.0, wet.m0), wet.m1, wet.moment)
            row = where(accepted, Row(wet, where(t == stop, 0.0, span)), row)
            active &= ~finished
        return 0, tail

    return march
