"""Putting a given amount of water into the nodes of a column, at the start of a run."""

from numba import types

from vadose.common.checks import Array
from vadose.kernels.flow.job import Final, Integers, Place, Records
from vadose.kernels.flow.walk import HEAD, THETA, position, value_at
from vadose.kernels.simd.jit import kernel, reads, uncounted, writes
from vadose.kernels.simd.state import records_type

UNSEEN = 1e-7  # of water content: a difference that leaves a node's head as it is


@uncounted
def _head_holding(table: Array, theta: float) -> float:
    """The head at which a soil holds this water, between its air entry and oven dry."""
    low = 1
    high = len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, THETA] >= theta:
            low = middle
        else:
            high = middle
    share = (table[low, THETA] - theta) / (table[low, THETA] - table[high, THETA])
    return value_at(table, HEAD, low - 1.0 + min(max(share, 0.0), 1.0))


@uncounted
def _held(place: Place, tables: Array) -> float:
    """The water that a node holds at its head."""
    table = tables[place.table]
    return place.volume * value_at(table, THETA, position(table, place.head))


@uncounted
def _interpolate(old: Records, places: Records, depth: Array) -> None:
    j = 0
    for i in range(len(places)):
        while j < len(old) - 2 and old[j + 1].depth <= depth[i]:
            j += 1
        share = min((depth[i] - old[j].depth) / (old[j + 1].depth - old[j].depth), 1.0)
        places[i].head = old[j].head + share * (old[j + 1].head - old[j].head)


@uncounted
def _share_out(old: Records, places: Records, edges: Array, tables: Array) -> None:
    """Give each node what it holds at its head, and its share of what the old cells held beyond that."""
    for i in range(len(places)):
        places[i].water = _held(places[i], tables)
    first = 0
    top = 0.0
    for j in range(len(old)):
        bottom = old[j].bottom if j < len(old) - 1 else edges[len(places)]
        while first < len(places) - 1 and edges[first + 1] <= top:
            first += 1
        surplus = old[j].water
        for giving in (False, True):
            i = first
            while i < len(places) and edges[i] < bottom:
                overlap = min(edges[i + 1], bottom) - max(edges[i], top)
                if giving:
                    places[i].water += surplus * overlap / (bottom - top)
                else:
                    surplus -= _held(places[i], tables) * overlap / places[i].volume
                i += 1
        top = bottom


@uncounted
def _fit(place: Place, tables: Array, extra: float) -> float:
    """Give a node `extra` water, and return all that it cannot hold. One under pressure keeps that."""
    table = tables[place.table]
    least = place.volume * table[-1, THETA]
    most = place.volume * table[1, THETA]
    wanted = place.water + extra
    if place.head < table[1, HEAD] and wanted > most * (1.0 - 1e-4):
        least = most = _held(place, tables)
    place.water = min(max(wanted, least), most)
    return wanted - place.water


@uncounted
def _match_heads(places: Records, tables: Array) -> None:
    for i in range(len(places)):
        place = places[i]
        if abs(place.water - _held(place, tables)) > UNSEEN * place.volume:
            place.head = _head_holding(tables[place.table], place.water / place.volume)


@kernel(
    records_type(Final, 1),
    reads(2, types.int64),
    records_type(Place, 2),
    reads(1, types.int64),
    reads(2),
    reads(2),
    writes(3, layout="C"),
    writes(1),
)
def carry_over(
    finals: Records,
    spans: Integers,
    places: Records,
    counts: Integers,
    depth: Array,
    edges: Array,
    tables: Array,
    left: Array,
) -> None:
    """Start each column from the nodes that another run ended with: its `spans` of the `finals`.

    Heads are interpolated, and then corrected so that every old cell keeps its water. What a node cannot hold
    goes to the next with room, and `left` gets the water that no node can take or give.
    """
    for column in range(len(places)):
        old = finals[spans[column, 0] : spans[column, 1]]
        new = places[column, : counts[column]]
        _interpolate(old, new, depth[column])
        _share_out(old, new, edges[column], tables)
        extra = 0.0
        for i in range(len(new)):
            extra = _fit(new[i], tables, extra)
        for i in range(len(new) - 1, -1, -1):
            extra = _fit(new[i], tables, extra)
        _match_heads(new, tables)
        left[column] = extra
        for i in range(len(new), places.shape[1]):  # spare nodes repeat the last
            places[column, i].head = new[-1].head


@kernel(reads(1), records_type(Place, 2), writes(3, layout="C"))
def fill_evenly(theta: Array, places: Records, tables: Array) -> None:
    """Start each column with one water content at every depth."""
    for column in range(len(places)):
        for i in range(places.shape[1]):
            place = places[column, i]
            place.head = _head_holding(tables[place.table], theta[column])
