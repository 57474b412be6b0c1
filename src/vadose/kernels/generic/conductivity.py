"""Relative conductivity of any curve: k_r = S^q M(psi) / M(0), with the ratio squared in Mualem's integral.

M is a moment of the water that drains beyond psi (`moments.py`). For WIDTH soils at a time, the kernel

1. marches from the dry end to the wet end, which gives M(0), and a table of M at the edges of its panels
   (`march.py`);
2. finds M at each suction, in one of two ways.

   - `_by_panels` adds one partial panel to the nearest drier edge. This serves any suctions.
   - `_by_links` is for many suctions that all soils share. Where they lie much closer than the edges, it
     links each to the next by a short rule, whose nodes the soils share too. Elsewhere it takes a panel.

So the answer at one suction depends on the others by less than the error of either way, and never on the
other soils. The caller says whether suctions are shared, since a lone soil has a single row either way.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SHARING, SIGNATURE, At, Curve, Soil, bounded, unknown
from vadose.kernels.generic.march import (
    EVERY_LANE,
    Table,
    blank_edge,
    edge_above,
    empty_table,
    marcher,
    smooth_over,
    starter,
    with_room,
)
from vadose.kernels.generic.moments import (
    FREDLUND,
    MUALEM,
    NARROW,
    SHORT,
    Edge,
    Level,
    Node,
    drained,
    integrate,
    quadrature,
)
from vadose.kernels.simd.access import (
    Pointer,
    element,
    load,
    load_rows,
    pick_from,
    pointer,
    stack,
    store,
)
from vadose.kernels.simd.elementary import power
from vadose.kernels.simd.jit import Kernel, inline, kernel, routine, writes
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    fma,
    following,
    max_back,
    maximum,
    minimum,
    some,
    splat,
    sum_back,
    where,
)

# The widest link by each rule: as a share of the panels around it, and in ln(M_0).
NARROW_SHARE, NARROW_REACH = 0.42, 0.8
SHORT_SHARE, SHORT_REACH = 0.16, 0.28
FEW = WIDTH // 2  # suctions: too few to fill the lanes


class Scaling(NamedTuple):
    """What turns a moment into a conductivity."""

    method: float
    sharing: float  # as in the row SHARING
    start: Lanes  # the ln(suction) beyond which the soil is dry
    inverse_whole: Lanes  # 1 / M(0)
    tortuosity: Lanes
    scale: Lanes


class Progress(NamedTuple):
    """How far `_by_links` has come with one soil."""

    drier: Edge  # at the last WIDTH suctions
    edge_row: int  # where the searches of the table go on
    smooth_row: int


Filler: TypeAlias = Callable[[Soil, Scaling, Table, Array, Array, int], None]
"""Fills the rows of `out` for the soils in the lanes, of which the first has this number."""


@routine
def _suctions(x: Array, j: int, first: int) -> Lanes:
    """The j-th suction of the soils from `first` on."""
    return load(x.T, j, first) if len(x) > 1 else splat(x[0, j])


@inline
def _conductivity(suction: Lanes, level: Level, moment: Lanes, scaling: Scaling) -> Lanes:
    k = moment * scaling.inverse_whole
    if scaling.method == MUALEM:
        k *= k
    if some(scaling.tortuosity != 0.0):
        k *= minimum(power(level.saturation, scaling.tortuosity), 1e300)
    k = where(level.deficit == 0.0, 1.0, where(level.saturation > 0.0, minimum(1.0, k), 0.0))
    return scaling.scale * where(suction > 0.0, k, where(suction <= 0.0, 1.0, suction))


def _by_panels(curve: Curve[Soil, At]) -> Filler[Soil]:
    panel = quadrature(curve).panel

    @inline
    def fill(soils: Soil, scaling: Scaling, table: Table, x: Array, out: Array, first: int) -> None:
        row, moment = 0, splat(0.0)
        for j in range(x.shape[1] - 1, -1, -1):
            suction = _suctions(x, j, first)
            within, t = bounded(minimum(suction, math.inf))  # NaN stands among the driest
            above, row = edge_above(table, EVERY_LANE, row, t)
            here, _ = panel(soils, scaling.method, above, within, t)
            # Shared suctions are in order. Where k_r is flat, not even the rule's error may make it rise.
            least = moment if scaling.sharing else splat(0.0)
            moment = maximum(least, where(t > scaling.start, 0.0, here.moment))
            store(out.T, j, first, _conductivity(suction, here.level, moment, scaling))

    return fill


@inline
def _link(
    size: int, nodes: Pointer[Node[At]], levels: Pointer[Level], t: Lanes, drier: Edge, method: float
) -> Edge:
    """The edges at ascending suctions, each from the next, and the last from the first of `drier`.

    This is the recurrence of `moments.py`, as running sums across the lanes.
    """
    level, m0, width = levels[0], nodes[0].m0, following(t, drier.t) - t
    next_level = Level(
        following(level.saturation, drier.level.saturation), following(level.deficit, drier.level.deficit)
    )
    d, next_m0 = drained(level, next_level), following(m0, drier.m0)
    first, own, _ = integrate(size, nodes, levels, d, next_m0, width, method)
    m1 = moment = sum_back(fma(d, next_m0, first), drier.m1)
    if method == FREDLUND:
        moment = sum_back(fma(d, fma(d, next_m0, 2.0 * following(m1, drier.m1)), own), drier.moment)
    return Edge(t, level, m0, m1, moment)


def _by_links(curve: Curve[Soil, At]) -> Filler[Soil]:
    terms, (place, sample, panel) = curve.terms, quadrature(curve)

    @inline
    def fill(soils: Soil, scalings: Scaling, table: Table, x: Array, out: Array, first: int) -> None:
        # From here on the lanes hold suctions, and the soils take turns.
        count, method, blank = len(out) - first, scalings.method, blank_edge()
        count, members = WIDTH if count > WIDTH else count, stack((soils, scalings), 1)
        progress = stack(Progress(blank, first, first), WIDTH)
        members[0] = soils, scalings
        for i in range(count):
            progress[i] = Progress(blank, 0, 0)
        example, levels = Node(terms(blank.t, blank.t), blank.m0), stack(blank.level, NARROW)
        narrow, short = stack(example, NARROW), stack(example, NARROW)

        t = blank.t
        for j in range((x.shape[1] - 1) // WIDTH * WIDTH, -1, -WIDTH):
            suction, drier_t = load(x, 0, j), t
            within, t = bounded(minimum(suction, math.inf))  # NaN stands among the driest
            width = following(t, drier_t) - t
            widest = element(max_back(width, 0.0), 0)
            reach = widest if method == MUALEM else 2.0 * widest
            if reach < NARROW_REACH:
                for size in range(SHORT, NARROW + 1):
                    place(size, short if size == SHORT else narrow, method, within, t, width)

            for i in range(count):
                soil, scaling = pick_from(members, 0, i)
                (drier, edge_row, smooth_row), smooth = progress[i], 0.0
                if element(drier.level.deficit, 0) == 0.0:  # saturated already
                    store(out, first + i, j, where(suction == suction, scaling.scale, suction))
                    continue
                if reach < NARROW_REACH:
                    smooth, smooth_row = smooth_over(table, i, smooth_row, element(t, 0), element(drier_t, 0))
                if widest < NARROW_SHARE * smooth:
                    is_short = widest < SHORT_SHARE * smooth and reach < SHORT_REACH
                    size, nodes = (SHORT, short) if is_short else (NARROW, narrow)
                    sample(size, nodes, soil, levels)
                    here = _link(size, nodes, levels, t, drier, method)
                else:
                    above, edge_row = edge_above(table, i, edge_row, t)
                    here, _ = panel(soil, method, above, within, t)
                    # Where k_r is flat, not even the rule's error may make it rise.
                    moment = max_back(where(t > scaling.start, 0.0, here.moment), drier.moment)
                    here = Edge(t, here.level, here.m0, here.m1, moment)
                progress[i] = Progress(here, edge_row, smooth_row)
                store(out, first + i, j, _conductivity(suction, here.level, here.moment, scaling))

    return fill


@dataclass(frozen=True)
class Conductivity:
    """Calls the kernel with room for its table, and with shared suctions in ascending order, NaN last."""

    kernel: Kernel[[Array, Array, Array, Array, Array], bool]

    def __call__(self, parameters: Array, table: Array, x: Array, out: Array) -> None:
        if not parameters[SHARING, 0] or (x[0, :-1] < x[0, 1:]).all():
            with_room(self.kernel)(parameters, table, x, out)
        else:
            distinct, places = np.unique(x[0], return_inverse=True)
            ordered = np.empty((len(out), distinct.size))
            with_room(self.kernel)(parameters, table, distinct[None], ordered)
            out[:] = ordered[:, places]


@functools.cache
def conductivity(curve: Curve[Soil, At]) -> Conductivity:
    """A kernel for k_r times a scale. Its extra parameter rows are:

    the method (the same for all soils), the lower limit, the tortuosity exponent, the suction at which
    the soil is dry (or inf), the order p with which 1 - S vanishes as suction^p (or inf), and the scale.
    """
    count, prepare = len(curve.parameters), curve.prepare
    start, march, by_panels, by_links = starter(curve), marcher(curve), _by_panels(curve), _by_links(curve)

    @kernel(*SIGNATURE, writes(2, layout="C"))
    def conduct(parameters: Array, shared: Array, x: Array, out: Array, memory: Array) -> bool:
        method = parameters[count, 0]
        sharing = parameters[SHARING, 0]
        room = empty_table(memory)
        for first in range(0, len(out), WIDTH):
            values, settings = (
                load_rows(parameters, 0, count, first),
                load_rows(parameters, count + 1, 5, first),
            )
            lower_limit, tortuosity, dry_suction, order, scale = settings
            soils, missing = prepare(values, pointer(shared)), unknown(values) | unknown(settings)

            farthest = lower_limit
            for j in range(x.shape[1] if some(dry_suction == math.inf) else 0):
                suction = _suctions(x, j, first)
                farthest = maximum(where(suction < math.inf, suction, 0.0), farthest)
            driest = start(soils, method, dry_suction, farthest)
            length, whole = march(soils, method, driest, lower_limit, order, ~missing, room)
            if not length:
                return False

            scale = where(missing, math.nan, scale)
            scaling = Scaling(method, sharing, driest.t, 1.0 / whole, tortuosity, scale)
            if sharing and x.shape[1] > FEW:
                by_links(soils, scaling, Table(room.rows, length), x, out, first)
            else:
                by_panels(soils, scaling, Table(room.rows, length), x, out, first)
        return True

    return Conductivity(conduct)
