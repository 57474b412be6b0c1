"""Keeping the books of one column, and reading results off it."""

import math

from vadose.common.checks import Array
from vadose.kernels.flow.job import DRAINAGE, EVAPORATION, FIRST_SINK, RAIN, RUNOFF, Columns, Log, Results
from vadose.kernels.flow.state import Column
from vadose.kernels.flow.walk import HEAD, THETA, position, value_at
from vadose.kernels.simd.jit import uncounted

TRACE = 1e-5  # of water content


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
def _soil_water(column: Column[float], i: int) -> float:
    """What the books give node i, less any pond."""
    return column.nodes[i].water - (i == 0) * pond_on(column)


@uncounted
def open_books(column: Column[float], columns: Columns, number: int) -> None:
    held_water(column, columns.tables, True)
    for i in range(int(column.lane.last) + 1):
        given = columns.places[number, i].water
        if not math.isnan(given):
            column.nodes[i].water = given + (i == 0) * pond_on(column)
        column.nodes[i].first_water = _soil_water(column, i)


@uncounted
def resistance(column: Column[float], airing: Array) -> float:
    """That of the column to oxygen."""
    total = 0.0
    for i in range(int(column.lane.last) + 1):
        node = column.nodes[i]
        roots = airing[int(node.table)]
        place = min(max(node.u + 1.0, 1.0), len(roots) - 1.000001)
        row = int(place)
        root = roots[row] + (place - row) * (roots[row + 1] - roots[row])
        total += node.volume / (root * root * root)
    return total


@uncounted
def _shown(head: float, table: Array, ceiling: float) -> float:
    """The head to report. In dry, coarse soil a trace of water, too small to settle, makes it run wild."""
    if head <= ceiling:
        return head
    lost = value_at(table, THETA, position(table, ceiling)) - value_at(table, THETA, position(table, head))
    return ceiling if lost < TRACE else head


@uncounted
def record(column: Column[float], columns: Columns, log: Log, number: int, stop: int) -> None:
    """Write down the balance and the state at the probes, if the log has a slot for this stop."""
    slot = log.slots[stop]
    if slot < 0:
        return
    held_water(column, columns.tables, False)
    for term in range(FIRST_SINK + column.sinks):
        log.sums[number, slot, term] = column.terms[term].total
    held = log.held[number, slot]
    held.pond = pond_on(column)
    held.storage = 0.0
    # What has passed a depth has drained, or else has been stored or taken below it.
    passed = column.terms[DRAINAGE].total
    for i in range(int(column.lane.last), -1, -1):
        node = column.nodes[i]
        held.storage += node.water
        node.passed = passed
        node.kept = _soil_water(column, i) - node.first_water
        for sink in range(column.sinks):
            node.kept += column.draws[i * column.sinks + sink].total
        passed += node.kept
    for j in range(log.probes.shape[1]):
        probe = log.probes[number, j]
        node = column.nodes[probe.cell]
        log.percolation[number, slot, j] = node.passed + probe.below * node.kept
    for j in range(log.readings.shape[2]):
        probe = log.probes[number, j]
        table = columns.tables[columns.table_numbers[number, probe.stratum]]
        above = column.nodes[probe.node].head
        head = above + probe.share * (column.nodes[probe.node + 1].head - above)
        reading = log.readings[number, slot, j]
        reading.head = _shown(head, table, columns.limits[number].ceiling)
        if column.nodes[probe.node].per_length < 0.0:  # a contact, across which a start may jump
            head = column.nodes[max(probe.node, columns.firsts[number, probe.stratum])].head
        reading.theta = value_at(table, THETA, max(position(table, head), 0.0))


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
            driest = _shown(value_at(table, HEAD, greatest), table, columns.limits[number].ceiling)
            extreme.greatest_head = max(extreme.greatest_head, driest)
        extreme.least_water = min(extreme.least_water, water)
        extreme.most_water = max(extreme.most_water, water)


@uncounted
def record_end(column: Column[float], tables: Array, results: Results, number: int) -> None:
    outcome = results.outcomes[number]
    outcome.converged = True
    outcome.storage = held_water(column, tables, False)
    for i in range(int(column.lane.last) + 1):
        final = results.finals[number, i]
        final.head = column.nodes[i].head
        final.water = _soil_water(column, i)
        outcome.moved += abs(final.water - column.nodes[i].first_water)
