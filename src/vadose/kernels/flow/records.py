"""Keeping the books of one column, and reading results off it."""

import math

from vadose.common.checks import Array
from vadose.kernels.flow.job import DRAINAGE, EVAPORATION, FIRST_SINK, RAIN, RUNOFF, Columns, Results
from vadose.kernels.flow.state import Column
from vadose.kernels.flow.walk import HEAD, THETA, position, value_at
from vadose.kernels.simd.jit import uncounted


@uncounted
def add_step(column: Column[float], under_head: bool) -> None:
    """Add a step that has been kept to the balance. The terms follow the nodes' formula, so they add up."""
    lane = column.lane
    terms = column.terms
    if under_head:
        terms[RAIN].rate = max(lane.inflow, 0.0)
        terms[EVAPORATION].rate = max(-lane.inflow, 0.0)
    else:
        terms[RAIN].rate = column.given.rain
        terms[RUNOFF].rate = max(lane.supply - lane.inflow, 0.0)
        terms[EVAPORATION].rate = column.given.rain - max(lane.supply, lane.inflow)
    terms[DRAINAGE].rate = lane.outflow
    for number in range(FIRST_SINK + column.sinks):
        term = terms[number]
        term.added = lane.step * term.rate + lane.memory * term.added
        term.total += term.added


@uncounted
def pond_on(column: Column[float]) -> float:
    return column.lane.ponds * max(-column.nodes[0].head, 0.0)


@uncounted
def held_water(column: Column[float], tables: Array, book: bool) -> float:
    """The water that the soil and the pond hold at u. Finds the heads, and on request writes up the books."""
    total = 0.0
    for i in range(int(column.lane.last) + 1):
        node = column.nodes[i]
        table = tables[int(node.table)]
        node.head = value_at(table, HEAD, node.u)
        water = node.volume * value_at(table, THETA, node.u)
        if i == 0:
            water += pond_on(column)
        total += water
        if book:
            node.water = water
    return total


@uncounted
def record_series(column: Column[float], columns: Columns, results: Results, number: int, slot: int) -> None:
    """Keep the balance, and the state at the probes."""
    held_water(column, columns.tables, False)
    for term in range(FIRST_SINK + column.sinks):
        results.sums[number, slot, term] = column.terms[term].total
    held = results.held[number, slot]
    held.pond = pond_on(column)
    held.storage = 0.0
    for i in range(int(column.lane.last) + 1):
        held.storage += column.nodes[i].water
    for j in range(results.probes.shape[1]):
        probe = results.probes[number, j]
        table = columns.tables[columns.table_numbers[number, probe.stratum]]
        above = column.nodes[probe.node].head
        reading = results.readings[number, slot, j]
        reading.head = above + probe.share * (column.nodes[probe.node + 1].head - above)
        reading.theta = value_at(table, THETA, max(position(table, reading.head), 0.0))


@uncounted
def record_extremes(column: Column[float], columns: Columns, results: Results, number: int) -> None:
    """Widen the range of water in each group of strata, and of head anywhere in it."""
    for group in range(results.extremes.shape[1]):
        extreme = results.extremes[number, group]
        water = 0.0
        for stratum in range(columns.groups[group], columns.groups[group + 1]):
            least = math.inf
            greatest = -math.inf
            for i in range(columns.firsts[number, stratum], columns.firsts[number, stratum + 1]):
                node = column.nodes[i]
                least = min(least, node.u)
                greatest = max(greatest, node.u)
                water += min(node.water, node.full)
            table = columns.tables[columns.table_numbers[number, stratum]]
            extreme.least_head = min(extreme.least_head, value_at(table, HEAD, least))
            extreme.greatest_head = max(extreme.greatest_head, value_at(table, HEAD, greatest))
        extreme.least_water = min(extreme.least_water, water)
        extreme.most_water = max(extreme.most_water, water)


@uncounted
def record_end(
    column: Column[float], tables: Array, results: Results, number: int, first_storage: float
) -> None:
    for term in range(FIRST_SINK + column.sinks):
        results.totals[number, term] = column.terms[term].total
    results.storage_change[number] = held_water(column, tables, False) - first_storage
    for i in range(results.heads.shape[1]):
        results.heads[number, i] = column.nodes[min(i, int(column.lane.last))].head
