"""Reading results off a column. `state` is one lane of the nodes: state[node, field]."""

import math

from vadose.common.checks import Array
from vadose.kernels.flow.job import (
    GREATEST_HEAD,
    LEAST_HEAD,
    LEAST_WATER,
    MOST_WATER,
    PONDED,
    STORED,
    Columns,
    Record,
    Results,
)
from vadose.kernels.flow.newton import VOLUME, WATER, U
from vadose.kernels.flow.walk import HEAD, THETA, position, uncounted, value_at


@uncounted
def held_water(state: Array, columns: Columns, column: int, ponds: float, heads: Array, book: bool) -> float:
    """The water that the soil and the pond hold at u. Fills `heads`, and on request writes up the books."""
    total = 0.0
    for stratum in range(columns.table_numbers.shape[1]):
        table = columns.tables[columns.table_numbers[column, stratum]]
        for i in range(columns.firsts[column, stratum], columns.firsts[column, stratum + 1]):
            heads[i] = value_at(table, HEAD, state[i, U])
            water = state[i, VOLUME] * value_at(table, THETA, state[i, U])
            water += ponds * max(-heads[i], 0.0) if i == 0 else 0.0
            total += water
            if book:
                state[i, WATER] = water
    return total


@uncounted
def record_series(
    state: Array, columns: Columns, results: Results, clock: Record, ponds: float, slot: int
) -> None:
    """Keep the balance, and the state at the probes."""
    column = clock.column
    terms, heads = results.series[column, slot], results.heads[column]
    held_water(state, columns, column, ponds, heads, False)
    for term in range(STORED):
        terms[term] = clock.sums[term]
    terms[STORED], terms[PONDED] = 0.0, ponds * max(-heads[0], 0.0)
    for i in range(columns.firsts[column, -1]):
        terms[STORED] += state[i, WATER]
    for j in range(results.probes.shape[1]):
        node, share = int(results.probes[column, j, 0]), results.probes[column, j, 1]
        table = columns.tables[columns.table_numbers[column, int(results.probes[column, j, 2])]]
        head = heads[node] + share * (heads[node + 1] - heads[node])
        results.profiles[column, slot, j, 0] = head
        results.profiles[column, slot, j, 1] = value_at(table, THETA, max(position(table, head), 0.0))


@uncounted
def record_extremes(state: Array, columns: Columns, results: Results, column: int) -> None:
    """Widen each layer's range of water, and of head anywhere in it."""
    for layer in range(results.extremes.shape[1]):
        extremes, water = results.extremes[column, layer], 0.0
        for stratum in range(columns.layers[layer], columns.layers[layer + 1]):
            table = columns.tables[columns.table_numbers[column, stratum]]
            least, greatest = math.inf, -math.inf
            for i in range(columns.firsts[column, stratum], columns.firsts[column, stratum + 1]):
                least, greatest = min(least, state[i, U]), max(greatest, state[i, U])
                water += min(state[i, WATER], state[i, VOLUME] * table[1, THETA])
            extremes[LEAST_HEAD] = min(extremes[LEAST_HEAD], value_at(table, HEAD, least))
            extremes[GREATEST_HEAD] = max(extremes[GREATEST_HEAD], value_at(table, HEAD, greatest))
        extremes[LEAST_WATER] = min(extremes[LEAST_WATER], water)
        extremes[MOST_WATER] = max(extremes[MOST_WATER], water)
