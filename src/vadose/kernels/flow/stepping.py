"""Marching columns through time: one in each lane, and each on its own clock.

Every turn is one Newton iteration for all the lanes. A lane that has converged keeps its step and starts the
next while the others iterate, and one that has finished takes the next column. So a column's result never
depends on its neighbours, and a hard column holds up one lane only.

Steps are the second-order backward formula (BDF2), restarted with backward Euler when the forcing jumps or
Newton's method fails. So they are where a front fills the soil: BDF2 would go on filling nodes that are full,
and turn that water into runoff. The terms of the balance follow the nodes' formula, so they add up exactly.
A step's length keeps the change in the rates of gain, summed over the nodes, near the allowed error.
"""

import math

import numpy as np
from numba import types

from vadose.common.checks import Array
from vadose.kernels.flow import job, newton
from vadose.kernels.flow.job import Columns, Forcing, Integers, Record, Records, Results
from vadose.kernels.flow.newton import OLD_U, VERDICT, U, iterate, settle
from vadose.kernels.flow.records import held_water, record_extremes, record_series
from vadose.kernels.flow.walk import THETA, position, uncounted
from vadose.kernels.simd.jit import kernel
from vadose.kernels.simd.lanes import WIDTH

FIRST_STEP = 1e-4  # days
UNCHECKED_STEP = 1e-8  # so short that its error is that of a jump, which no shorter step would mend
SHORTEST_STEP = 1e-13
FREE_ITERATIONS = 10  # in a step, before nodes that turn back are damped
CARELESS_ITERATIONS = 25  # after a step with so many, the column's changes are always reined in
MOST_ITERATIONS = 60
MOST_EFFORT = 2000  # iterations between two stops, for each node
NEGLIGIBLE = 2e-5  # of a step's allowed error
LAST_SHIFT = 1e-10  # m of water: the last step of a run converges fully, so that the balance closes
BOUNDLESS = 1e30


@uncounted
def _load(state: Array, lane: Array, columns: Columns, column: int, top: int) -> None:
    """Put a column in a lane, at its initial state."""
    for i in range(len(state)):
        for field in range(newton.NODE_FIELDS):
            known = field < columns.nodes.shape[2] and i < columns.firsts[column, -1]
            state[i, field] = columns.nodes[column, i, field] if known else 0.0
    for stratum in range(columns.table_numbers.shape[1]):
        table = columns.tables[columns.table_numbers[column, stratum]]
        for i in range(columns.firsts[column, stratum], columns.firsts[column, stratum + 1]):
            state[i, U] = state[i, OLD_U] = position(table, state[i, U])
            state[i, newton.FULL] = state[i, newton.VOLUME] * table[1, THETA]
            state[i, newton.EMPTY] = state[i, newton.VOLUME] * table[-1, THETA]
    table = columns.tables[columns.table_numbers[column, 0]]
    lane[newton.LAST] = columns.firsts[column, -1] - 1
    lane[newton.WETTEST] = position(table, columns.limits[column, 0])
    lane[newton.DRIEST] = position(table, columns.limits[column, 1])
    lane[newton.PONDS] = top == job.WEATHER and columns.limits[column, 0] < 0.0
    lane[newton.SUPPLY] = lane[newton.RAIN] = lane[newton.POTENTIAL] = lane[newton.BASE_U] = 0.0


@uncounted
def _during(values: Array, row: int, interval: int) -> float:
    return values[row, min(interval, values.shape[1] - 1)]


@uncounted
def _force(lane: Array, columns: Columns, forcing: Forcing, clock: Record) -> None:
    """Apply the forcing up to the next stop. After a jump in it, start afresh with a short step."""
    column, interval = clock.column, forcing.intervals[clock.stop]
    rows, rate = forcing.rows[column], 1e-3 / forcing.days[interval]
    before = lane[newton.SUPPLY], lane[newton.RAIN], lane[newton.POTENTIAL]
    held_before = lane[newton.WETTEST], lane[newton.BASE_U]
    if forcing.top == job.GIVEN_HEAD:
        table = columns.tables[columns.table_numbers[column, 0]]
        lane[newton.WETTEST] = lane[newton.DRIEST] = position(
            table, -_during(forcing.rain, rows[0], interval)
        )
        lane[newton.SUPPLY], lane[newton.RAIN] = -BOUNDLESS, BOUNDLESS
    else:
        lane[newton.RAIN] = rate * _during(forcing.rain, rows[0], interval)
        lane[newton.SUPPLY] = lane[newton.RAIN] - rate * _during(forcing.evaporation, rows[1], interval)
    lane[newton.POTENTIAL] = rate * _during(forcing.transpiration, rows[2], interval)
    if forcing.bottom == job.WATER_TABLE or forcing.bottom == job.SEEPAGE_FACE:
        table = columns.tables[columns.table_numbers[column, -1]]
        head = _during(forcing.water_table, rows[3], interval) - forcing.thickness[column]
        lane[newton.BASE_U] = position(table, head if forcing.bottom == job.WATER_TABLE else 0.0)

    jump = abs(lane[newton.SUPPLY] - before[0]) + abs(lane[newton.POTENTIAL] - before[2])
    if (
        jump > 0.0
        or lane[newton.RAIN] != before[1]
        or held_before != (lane[newton.WETTEST], lane[newton.BASE_U])
    ):
        clock.room = 0.0
        clock.wanted = min(clock.wanted, max(2.0 * clock.allowed / jump, UNCHECKED_STEP))
    clock.left, clock.effort = forcing.spans[clock.stop], 0


@uncounted
def _plan(lane: Array, clock: Record, stops: int) -> None:
    """Choose the next step: an even share of the time to the next stop."""
    clock.step, clock.iterations = clock.left / np.ceil(clock.left / (1.1 * clock.wanted)), 0
    clock.final = clock.step == clock.left and clock.stop == stops - 1
    lane[newton.RATIO] = ratio = clock.step / clock.old_step
    if ratio > 4.0 or ratio * ratio / (1.0 + 2.0 * ratio) >= clock.room:
        ratio = 0.0
    lane[newton.STEP] = clock.step * (1.0 + ratio) / (1.0 + 2.0 * ratio)
    lane[newton.MEMORY] = ratio * ratio / (1.0 + 2.0 * ratio)
    lane[newton.NEGLIGIBLE] = 0.1 * LAST_SHIFT if clock.final else NEGLIGIBLE * clock.allowed
    lane[newton.DAMPED] = 0.0


@uncounted
def _judge(lane: Array, clock: Record) -> int:
    """The verdict on a lane's step after an iteration. Sets the length wanted for the next."""
    clock.iterations += 1
    clock.effort += 1
    lane[newton.DAMPED] = clock.iterations >= FREE_ITERATIONS
    clock.careful |= clock.iterations >= CARELESS_ITERATIONS
    if not lane[newton.BEND] < math.inf or clock.iterations > MOST_ITERATIONS:
        clock.wanted, clock.room = 0.25 * clock.step, 0.0
        return -1
    if lane[newton.UNSETTLED] or (clock.final and lane[newton.SHIFT] > LAST_SHIFT):
        return 0
    error = 0.5 * lane[newton.BEND] / clock.allowed
    if error > 4.0 and clock.step > UNCHECKED_STEP:
        clock.wanted = clock.step / min(error, 10.0)
        return -1
    fitting = min(clock.step / math.sqrt(error), max(3.0 * clock.step, clock.wanted))
    clock.wanted = max(fitting, min(clock.step, UNCHECKED_STEP))
    return 1


@uncounted
def _seep(u: float, lane: Array) -> None:
    """Open a seepage face that is under pressure, and close one that would draw water in."""
    if lane[newton.OUTFLOW] * lane[newton.STEP] < -1e-12 if lane[newton.HELD] else u < lane[newton.BASE_U]:
        lane[newton.HELD], lane[newton.UNSETTLED] = 1.0 - lane[newton.HELD], 1.0


@uncounted
def _count(lane: Array, clock: Record, top: int) -> None:
    """Add a step that has been kept to the balance and the clock."""
    inflow = lane[newton.INFLOW]
    if top == job.GIVEN_HEAD:
        rain, runoff, evaporation = max(inflow, 0.0), 0.0, max(-inflow, 0.0)
    else:
        rain, runoff = lane[newton.RAIN], max(lane[newton.SUPPLY] - inflow, 0.0)
        evaporation = rain - max(lane[newton.SUPPLY], inflow)
    for term, rate in enumerate((rain, runoff, evaporation, lane[newton.UPTAKE], lane[newton.OUTFLOW])):
        clock.added[term] = lane[newton.STEP] * rate + lane[newton.MEMORY] * clock.added[term]
        clock.sums[term] += clock.added[term]
    clock.left, clock.old_step, clock.room = clock.left - clock.step, clock.step, lane[newton.ROOM]


@uncounted
def _rebook(state: Array, columns: Columns, clock: Record, ponds: float, heads: Array) -> None:
    """Move the residuals that the nodes carry to the one with the most room both to give and to take.

    A node that is dry or full may be unable to settle its own, and a shorter step only makes that harder.
    """
    count, booked, roomiest, most = columns.firsts[clock.column, -1], 0.0, 0, 0.0
    for i in range(count):
        booked += state[i, newton.WATER]
    residual, spare = booked - held_water(state, columns, clock.column, ponds, heads, True), 0.0
    for i in range(count):
        water = state[i, newton.WATER]
        spare += water - state[i, newton.EMPTY]
        room = min(water - state[i, newton.EMPTY], abs(state[i, newton.FULL] - water))
        if room > most:
            roomiest, most = i, room
    if most > abs(residual):
        state[roomiest, newton.WATER] += residual
    elif residual > 0.0 or spare > 100.0 * abs(residual):
        state[0, newton.WATER] += residual
    else:  # a column that has dried out never held this water, so the largest loss gives it back
        largest = job.EVAPORATED
        for term in (job.TRANSPIRED, job.DRAINED):
            largest = term if clock.sums[term] > clock.sums[largest] else largest
        clock.sums[largest] += residual


@uncounted
def _arrive(
    state: Array, lane: Array, columns: Columns, forcing: Forcing, results: Results, clock: Record
) -> None:
    """Record a stop, and then go on from it or finish the column."""
    column, ponds = clock.column, lane[newton.PONDS]
    if forcing.slots[clock.stop] >= 0:
        record_series(state, columns, results, clock, ponds, forcing.slots[clock.stop])
    if clock.stop < len(forcing.spans):
        _force(lane, columns, forcing, clock)
        return
    for term in range(job.STORED):
        results.totals[column, term] = clock.sums[term]
    stored = held_water(state, columns, column, ponds, results.heads[column], False)
    results.totals[column, job.STORED] = stored - clock.start
    clock.column = -1


@uncounted
def _start(
    state: Array, lane: Array, columns: Columns, forcing: Forcing, heads: Array, clock: Record
) -> None:
    """Set the clock and the books of a column that has just been given a lane."""
    clock.stop, clock.room, clock.allowed = 0, 0.0, columns.limits[clock.column, 2]
    clock.wanted, clock.old_step, clock.careful = FIRST_STEP, FIRST_STEP, False
    for term in range(job.STORED):
        clock.sums[term] = clock.added[term] = 0.0
    lane[newton.DRAINS] = forcing.bottom == job.FREE_DRAINAGE
    lane[newton.HELD] = forcing.bottom == job.WATER_TABLE
    clock.start = held_water(state, columns, clock.column, lane[newton.PONDS], heads, True)


@uncounted
def _proceed(
    state: Array,
    lane: Array,
    columns: Columns,
    forcing: Forcing,
    results: Results,
    clock: Record,
    queue: Integers,
) -> None:
    """Go on to a lane's next step, after one was kept or undone, or with the next column if it is idle."""
    kept, lane[VERDICT] = lane[VERDICT] > 0.0, 0.0
    if clock.column < 0:
        clock.column, clock.left, kept = queue[0], 0.0, True
        queue[0] += 1
        _load(state, lane, columns, clock.column, forcing.top)
        _start(state, lane, columns, forcing, results.heads[clock.column], clock)
    elif (
        clock.wanted < SHORTEST_STEP
        or clock.effort > MOST_EFFORT * lane[newton.LAST]
        or (forcing.top == job.GIVEN_FLUX and state[0, U] <= lane[newton.WETTEST] + 1e-3)
    ):
        clock.column = -1
        return
    elif kept:
        _count(lane, clock, forcing.top)
        clock.stop += clock.left == 0.0
    elif clock.iterations > MOST_ITERATIONS:
        _rebook(state, columns, clock, lane[newton.PONDS], results.heads[clock.column])
    if kept:
        record_extremes(state, columns, results, clock.column)
        if clock.left == 0.0:
            _arrive(state, lane, columns, forcing, results, clock)
    _plan(lane, clock, len(forcing.spans))


@kernel(job.COLUMNS, job.FORCING, job.RESULTS, *job.WORKSPACE, types.int64)
def march(
    columns: Columns,
    forcing: Forcing,
    results: Results,
    nodes: Array,
    lanes: Array,
    clocks: Records,
    queue: Integers,
    turns: int,
) -> bool:
    """Run for some `turns`, and say whether all the columns are done. Call it again until they are.

    `queue` counts the columns that have been started. `nodes` has a spare row after the longest column.
    """
    for _ in range(turns):
        count = 0
        for number in range(WIDTH):
            clock = clocks[number]
            if lanes[VERDICT, number] != 0.0 or (clock.column < 0 and queue[0] < len(columns.nodes)):
                _proceed(nodes[:, :, number], lanes[:, number], columns, forcing, results, clock, queue)
            if clock.column >= 0:
                count = max(count, columns.firsts[clock.column, -1])
        if count == 0 and queue[0] == len(columns.nodes):
            return True
        iterate(nodes, lanes, columns.tables, forcing.feddes, count)
        decided = False
        for number in range(WIDTH):
            clock = clocks[number]
            if clock.column >= 0:
                results.iterations[clock.column] += 1
                if clock.careful and lanes[newton.BEND, number] < math.inf:
                    newton.rein_in(nodes[:, :, number], lanes[:, number], columns.tables)
                if forcing.bottom == job.SEEPAGE_FACE:
                    _seep(nodes[int(lanes[newton.LAST, number]), U, number], lanes[:, number])
                lanes[VERDICT, number] = _judge(lanes[:, number], clock)
                decided |= lanes[VERDICT, number] != 0.0
        if decided:
            settle(nodes, lanes, count)
    return False
