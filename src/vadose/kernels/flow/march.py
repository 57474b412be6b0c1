"""Marching columns through time: one in each lane, and each on its own clock.

Every turn is one Newton iteration for all the lanes. A lane that has converged keeps its step and starts the
next while the others iterate, and one that has finished takes the next column. So a column's result never
depends on its neighbours, and a hard column holds up one lane only.
"""

import functools
import math
from collections.abc import Callable

from numba import types

from vadose.common.checks import Array
from vadose.kernels.flow import clock as clocks
from vadose.kernels.flow import job
from vadose.kernels.flow.boundaries import seep
from vadose.kernels.flow.job import FIRST_SINK, Columns, Forcing, Results
from vadose.kernels.flow.newton import iteration_with, settle
from vadose.kernels.flow.records import add_step, open_books, record, record_end, record_extremes, resistance
from vadose.kernels.flow.rescue import rebook, rein_in
from vadose.kernels.flow.sinks import Process, compensate, spread
from vadose.kernels.flow.state import (
    GO_ON,
    IDLE,
    KEEP,
    SINK_INPUTS,
    Clock,
    Column,
    Memory,
    all_columns,
    column_in,
    memory_type,
)
from vadose.kernels.flow.walk import THETA, position
from vadose.kernels.simd.jit import kernel, uncounted
from vadose.kernels.simd.lanes import WIDTH
from vadose.kernels.simd.state import clear, set_field, tuple_type

BOUNDLESS = 1e30  # m/day


@uncounted
def _load(column: Column[float], columns: Columns, forcing: Forcing, number: int) -> None:
    """Put a column in a lane, at its initial state."""
    count = columns.firsts[number, -1]
    for i in range(columns.places.shape[1] + 1):
        clear(column.nodes[i])
    for i in range(columns.places.shape[1] * column.sinks):
        clear(column.draws[i])
    for term in range(FIRST_SINK + column.sinks):
        clear(column.terms[term])
        column.terms[term].response = 1.0
    for i in range(count):
        place = columns.places[number, i]
        node = column.nodes[i]
        node.table = place.table
        node.origin = place.table * columns.tables.shape[1] + 1
        node.volume = place.volume
        node.per_length = place.per_length
        table = columns.tables[int(node.table)]
        node.u = node.old_u = position(table, place.head)
        node.full = place.volume * table[1, THETA]
        node.empty = place.volume * table[-1, THETA]
    limits = columns.limits[number]
    table = columns.tables[int(column.nodes[0].table)]
    lane = column.lane
    clear(lane)
    lane.last = count - 1
    lane.wettest = position(table, limits.wettest)
    lane.driest = position(table, limits.driest)
    lane.ponds = limits.ponds
    lane.drains = forcing.bottom == job.FREE_DRAINAGE
    lane.held = forcing.bottom == job.WATER_TABLE


@uncounted
def _input(forcing: Forcing, clock: Clock, number: int) -> float:
    """One of the inputs, up to the next stop."""
    step = forcing.by_interval[number] * forcing.intervals[clock.stop] + forcing.by_span[number] * clock.stop
    return forcing.values[forcing.starts[clock.column, number] + step]


@uncounted
def _hold_base(column: Column[float], tables: Array, days: float) -> None:
    """Set the base to its head at so many `days` before the next stop."""
    table = tables[int(column.nodes[int(column.lane.last)].table)]
    column.lane.base_u = position(table, column.given.base_head - column.given.base_drift * days)


@uncounted
def _force(column: Column[float], columns: Columns, forcing: Forcing, clock: Clock) -> None:
    """Apply the forcing up to the next stop."""
    lane = column.lane
    given = column.given
    tables = columns.tables
    old_supply = lane.supply
    old_ends = (lane.most_inflow, lane.wettest, lane.base_u)
    fields = len(forcing.by_span) - len(SINK_INPUTS) * column.sinks
    for field in range(fields):
        set_field(given, field, _input(forcing, clock, field))
    if forcing.top == job.GIVEN_HEAD:
        lane.wettest = lane.driest = position(tables[int(column.nodes[0].table)], given.surface_head)
        lane.supply = -BOUNDLESS
        lane.most_inflow = BOUNDLESS
    else:
        lane.supply = given.rain - given.evaporation
        lane.most_inflow = given.rain
    if forcing.bottom == job.WATER_TABLE or forcing.bottom == job.SEEPAGE_FACE:
        _hold_base(column, tables, forcing.spans[clock.stop])

    jump = abs(lane.supply - old_supply)
    for sink in range(column.sinks):
        term = column.terms[FIRST_SINK + sink]
        first = fields + len(SINK_INPUTS) * sink
        old_wanted = term.wanted
        old_reach = term.reach
        for field in range(len(SINK_INPUTS)):
            set_field(term, field, _input(forcing, clock, first + field))
        term.strength = term.wanted / max(term.response, term.compensation)
        jump += abs(term.wanted - old_wanted)
        if term.reach != old_reach:
            spread(column, columns, clock.column, sink)
            clock.room = 0.0
    if jump > 0.0 or old_ends != (lane.most_inflow, lane.wettest, lane.base_u):
        clocks.restart(clock, jump)
    clock.left = forcing.spans[clock.stop]
    clock.effort = 0


@uncounted
def _has_failed(column: Column[float], clock: Clock, top: int) -> bool:
    """Whether a column is stuck, or a given flux has nowhere to go."""
    bursts = top == job.GIVEN_FLUX and column.nodes[0].u <= column.lane.wettest + 1e-3
    return bursts or clocks.is_stuck(column.lane, clock)


@uncounted
def _record_stop(
    column: Column[float], clock: Clock, columns: Columns, forcing: Forcing, results: Results
) -> None:
    number = clock.column
    record(column, columns, results.years, number, clock.stop)
    record(column, columns, results.series, number, clock.stop)
    slot = results.series.slots[clock.stop]
    if slot >= 0 or results.sums_oxygen:
        found = resistance(column, columns.airing)
        if slot >= 0:
            results.series.held[number, slot].resistance = found
        if clock.stop > 0:
            results.outcomes[number].conductance += forcing.spans[clock.stop - 1] / found


@uncounted
def _proceed(
    column: Column[float],
    clock: Clock,
    columns: Columns,
    forcing: Forcing,
    results: Results,
    next_column: int,
) -> None:
    """Go on to a lane's next step, after one was kept or undone, or with the next column if it is idle."""
    kept = column.lane.verdict == KEEP
    column.lane.verdict = GO_ON
    if clock.column == IDLE:
        if not columns.limits[next_column].started:
            return
        _load(column, columns, forcing, next_column)
        clocks.begin(clock, next_column, columns.limits[next_column].allowed)
        open_books(column, columns, next_column)
        kept = True
    elif _has_failed(column, clock, forcing.top):
        clock.column = IDLE
        return
    elif kept:
        add_step(column, forcing.top == job.GIVEN_HEAD)
        clocks.tick(column.lane, clock)
    elif clock.iterations > clocks.MOST_ITERATIONS:
        rebook(column, columns.tables)
    if kept:
        record_extremes(column, columns, results, clock.column)
    if kept and clock.left == 0.0:
        _record_stop(column, clock, columns, forcing, results)
        if clock.stop == len(forcing.spans):
            record_end(column, columns.tables, results, clock.column)
            clock.column = IDLE
            return
        _force(column, columns, forcing, clock)
    clocks.plan(column.lane, clock, len(forcing.spans))
    if column.given.base_drift != 0.0:
        _hold_base(column, columns.tables, clock.left - clock.step)


@uncounted
def _review(column: Column[float], clock: Clock, tables: Array, bottom: int) -> bool:
    """Give the verdict on a lane's iteration, and say whether it ends a step."""
    lane = column.lane
    if clock.careful and lane.bend < math.inf:
        rein_in(column, tables)
    if bottom == job.SEEPAGE_FACE:
        seep(lane, column.nodes[int(lane.last)].u)
    compensate(column)
    lane.verdict = clocks.judge(lane, clock)
    return lane.verdict != GO_ON


@functools.cache
def march_with(processes: tuple[Process, ...]) -> Callable[[Columns, Forcing, Results, Memory, int], bool]:
    """The kernel for columns with these sinks. A process that is not among them costs nothing."""
    iterate = iteration_with(processes)
    settings = tuple(each.settings for each in processes)

    @kernel(tuple_type(Columns), tuple_type(Forcing), tuple_type(Results), memory_type(settings), types.int64)
    def march(columns: Columns, forcing: Forcing, results: Results, memory: Memory, turns: int) -> bool:
        """Run for some `turns`, and say whether all the columns are done. Call it again until they are."""
        every = all_columns(memory)
        started = memory.started
        for _ in range(turns):
            count = 0
            for lane in range(WIDTH):
                column = column_in(memory, lane)
                clock = memory.clocks[lane]
                takes_next = clock.column == IDLE and started[0] < len(columns.limits)
                if takes_next or column.lane.verdict != GO_ON:
                    _proceed(column, clock, columns, forcing, results, started[0])
                    started[0] += takes_next
                if clock.column != IDLE:
                    count = max(count, columns.firsts[clock.column, -1])
            if count == 0 and started[0] == len(columns.limits):
                return True
            iterate(every, columns.tables, count)
            decided = False
            for lane in range(WIDTH):
                clock = memory.clocks[lane]
                if clock.column != IDLE:
                    results.outcomes[clock.column].iterations += 1
                    decided |= _review(column_in(memory, lane), clock, columns.tables, forcing.bottom)
            if decided:
                settle(every, count)
        return False

    return march
