"""One Newton iteration of Richards' equation, for a column in each lane.

The equation is in mixed form, on finite volumes around nodes. Elimination runs from the base up. All that
lies below a node draws a flux from it by one `Relation`, and each cell passes that relation on to the node
above. All the coefficients are positive, so nothing cancels, however much the soils differ. At the surface
the relation stands for the whole column, and decides between a given flux and a held head. A second pass then
carries the changes down.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from vadose.common.checks import Array
from vadose.kernels.flow.boundaries import Relation, base, drawn, surface
from vadose.kernels.flow.darcy import darcy
from vadose.kernels.flow.job import FIRST_SINK
from vadose.kernels.flow.sinks import Process, withdrawal_by
from vadose.kernels.flow.state import Column, Lane, Node
from vadose.kernels.flow.walk import LENGTH, Soil, look_up
from vadose.kernels.simd.access import Pointer, pointer
from vadose.kernels.simd.jit import inline, uncounted
from vadose.kernels.simd.lanes import Lanes, Mask, fma, maximum, minimum, some, splat, where

SETTLED = 6.4  # rows of a table: a change of u below this needs no further iteration
OVERFILL = 500.0  # negligible amounts, which a full node can pass on without harm
JUST_SATURATED = -1e-9


class Outlet(NamedTuple):
    """The relations around the last node, from which the outflow follows."""

    fed: Relation  # what it draws from the node above
    own: Relation  # what it stores, and loses to sinks
    base: Relation


@inline
def _storage(node: Node[Lanes], soil: Soil, lane: Lane[Lanes], at_surface: bool, per_step: Lanes) -> Relation:
    """The flux that a node keeps for itself. The one at the surface also holds any pond."""
    gain = fma(node.volume, soil.theta, -node.water)
    capacity = -node.volume * soil.d_theta
    if at_surface:
        gain += lane.ponds * maximum(-soil.head, 0.0)
        capacity += where(soil.head < 0.0, lane.ponds * soil.d_head, 0.0)
    node.gain = gain
    node.capacity = capacity
    return Relation(fma(-lane.memory, node.old_gain, gain) * per_step, capacity * per_step)


@inline
def _across(
    node: Node[Lanes], under: Node[Lanes], soil: Soil, lower: Soil, below: Relation, negligible: Lanes
) -> Relation:
    """Eliminate the node `under` a cell, given what is `below`. Returns what the cell draws from `node`."""
    face = darcy(soil, lower, node.per_length)
    node.conductance = face.conductance
    per_pivot = 1.0 / (below.stiffness + face.rises)
    factor = face.falls * per_pivot
    under.offset = (below.demand - face.flux) * per_pivot
    under.factor = factor
    under.leeway = negligible * per_pivot
    demand = fma(face.rises, below.demand, below.stiffness * face.flux) * per_pivot
    return Relation(demand, below.stiffness * factor)


@inline
def _outflow(outlet: Outlet, lane: Lane[Lanes], above: Lanes, change: Lanes) -> Lanes:
    """What leaves the base, given the changes of u at the last two nodes."""
    passed = drawn(outlet.fed, above) - drawn(outlet.own, change)
    return where(lane.held > 0.0, passed, drawn(outlet.base, change))


@inline
def _advance(node: Node[Lanes], change: Lanes, damped: Mask, pieces: float) -> None:
    """Change u, by no more than a limit in unsaturated soil, and stop at saturation."""
    turns_back = damped & (node.moved * change < 0.0)
    limit = where(turns_back, 0.5 * abs(node.moved), pieces / LENGTH)
    u = node.u
    free = u + change
    from_wet = minimum(free, 0.1 * limit)
    from_dry = maximum(minimum(maximum(free, u - limit), u + limit), JUST_SATURATED)
    node.u = minimum(where(u < 0.0, from_wet, from_dry), pieces)
    node.moved = node.u - u
    node.change = change


def iteration_with(processes: tuple[Process, ...]) -> Callable[[Column[Lanes], Array, int], None]:
    """The function that moves u at the first `count` nodes by one iteration, and reports to the lanes."""
    withdraw = withdrawal_by(processes)
    sinks = len(processes)
    bends = sum((not each.is_linear_when_saturated) << number for number, each in enumerate(processes))

    @inline
    def eliminate(
        column: Column[Lanes], tables: Pointer[float], pieces: float, count: int
    ) -> tuple[Lanes, Mask, Outlet]:
        """Go up. Returns the change of u at the surface, whether a pond comes or goes, and the outlet."""
        lane = column.lane
        last = lane.last
        per_step = 1.0 / lane.step
        negligible = lane.negligible * per_step
        zero = splat(0.0)
        for sink in range(sinks):
            column.terms[FIRST_SINK + sink].rate = zero
        lower = Soil(zero, zero, zero, zero, zero, zero, zero, zero)
        below = Relation(zero, zero)
        outlet = Outlet(below, below, below)
        for i in range(count - 1, -1, -1):
            node = column.nodes[i]
            soil = look_up(tables, node.origin, node.u, pieces)
            own = withdraw(column, i, soil, _storage(node, soil, lane, i == 0, per_step))
            below = _across(node, column.nodes[i + 1], soil, lower, below, negligible)
            if some((last == i) | (last == i + 1)):
                at_base = last == i
                below = where(at_base, base(lane, soil, node.u), below)
                outlet = where(at_base, Outlet(outlet.fed, own, below), outlet)
                outlet = where(last == i + 1, Outlet(below, outlet.own, outlet.base), outlet)
            below = Relation(below.demand + own.demand, below.stiffness + own.stiffness)
            lower = soil

        top = column.nodes[0]
        change, lane.inflow, is_given = surface(lane, below, top.u)
        top.leeway = where(is_given, negligible / below.stiffness, 0.0)
        pond = -fma(lower.d_head, change, lower.head)
        floods = lane.ponds * where(lower.head < 0.0, -pond, pond) > lane.negligible
        return change, floods, outlet

    @uncounted
    def iterate(column: Column[Lanes], tables: Array, count: int) -> None:
        pieces = tables.shape[1] - 2.0
        change, unsettled, outlet = eliminate(column, pointer(tables), pieces, count)
        lane = column.lane
        last = lane.last
        damped = lane.damped > 0.0
        dust = 0.01 * lane.negligible
        shift = bend = above = splat(0.0)
        for i in range(count):
            node = column.nodes[i]
            if i > 0:
                change = where(i <= last, fma(node.factor, above, node.offset), 0.0)
            if some(last == i):
                lane.outflow = where(last == i, _outflow(outlet, lane, above, change), lane.outflow)
            curved = maximum(node.u, node.u + change) >= 0.0  # saturated soil responds in a straight line
            _advance(node, change, damped, pieces)
            lost = node.capacity * change
            gain = node.gain - lost
            node.gain = gain
            for sink in range(sinks):
                term = column.terms[FIRST_SINK + sink]
                draw = column.draws[i * sinks + sink]
                draw.rate -= draw.slope * change
                term.rate -= draw.slope * change
                if bends >> sink & 1:
                    curved |= term.strength * draw.weight > 0.0
            far = curved & (abs(change) > maximum(node.leeway, SETTLED))
            overdrawn = maximum(gain, node.water + gain - node.empty) < -dust
            unsettled |= far | overdrawn
            # A step that is kept must be the linear solution. Until then, nodes follow what those above did.
            above = where(far & (change > 0.0), node.moved, change)
            shift += abs(lost)
            bend += abs(fma(-lane.ratio, node.old_gain, gain))
        lane.unsettled = where(unsettled, 1.0, 0.0)
        lane.shift = shift
        lane.bend = bend

    return iterate


@uncounted
def settle(column: Column[Lanes], count: int) -> None:
    """Keep or undo each lane's step, as its verdict says.

    The books take the gains of the linear equations, which balance the fluxes exactly. What the soil at the
    new u holds beyond that is a residual of the next step, so stopping Newton early loses no water.
    """
    lane = column.lane
    kept = lane.verdict > 0.0
    undone = lane.verdict < 0.0
    slack = lane.negligible
    room = splat(math.inf)
    for i in range(count):
        node = column.nodes[i]
        gain = node.gain
        water = node.water + where(kept, gain, 0.0)
        node.u = where(undone, node.old_u, node.u)
        node.old_u = where(kept, node.u, node.old_u)
        node.water = water
        node.old_gain = where(kept, gain, node.old_gain)
        empty = node.empty
        if i == 0:  # the bottom of a pond
            empty = where((water > node.full) & (lane.ponds > 0.0), node.full, empty)
        to_fill = fma(OVERFILL, slack, maximum(node.full - water, 0.0))
        to_empty = fma(0.5, slack, maximum(water - empty, 0.0))
        room = minimum(where(gain > 0.0, to_fill, to_empty) / abs(gain), room)
    lane.room = room
    for i in range(count * column.sinks):
        draw = column.draws[i]
        draw.added = where(kept, fma(lane.step, draw.rate, lane.memory * draw.added), draw.added)
        draw.total += where(kept, draw.added, 0.0)
