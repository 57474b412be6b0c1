"""One pass over draws that gives their histogram, their moments and their extremes.

Bins widen with the distance d from a centre. They are the leading bits of the float 1 + |d| / half, so there
are FINE of them in each doubling, and no logarithm is taken. Past a row's `fine` bins they are COARSE times
wider, and the last of TAIL such bins takes all the rest.

A bin whose count has the bit MARK set is watched: its draws are also ranked among the row's cuts, which
cuts.py describes.
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.kernels.simd.access import element, load, store
from vadose.kernels.simd.elementary import BITS_OF_2_TO_52, log
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_and,
    bits_or,
    bits_right,
    every,
    floor,
    fma,
    lane_numbers,
    maximum,
    minimum,
    splat,
    total,
    where,
)

FINE_BITS = 10
FINE, COARSE, TAIL = 2**FINE_BITS, 32, 1024
SIGN = -(2**63)
TILE = 256
MARK_BIT = 31
MARK = 2**MARK_BIT

CENTRE, HALF, FINE_BINS, MIDDLE_BIN, SHIFT = range(5)  # the columns of a frame
LEAST, GREATEST, AT_LEAST, AT_GREATEST = range(4)  # the columns of extremes
BELOW, AT = range(2)  # the columns of the counts of a cut

Counts = NDArray[np.uint32]


@inline
def _bin(x: Lanes, logarithmic: bool, centre: float, scale: float, fine: float) -> tuple[Lanes, Lanes]:
    """The bin, counted from the middle one and yet to be rounded, and the share of it that lies inward."""
    d = (log(x) if logarithmic else x) - centre
    distance = fma(abs(d), scale, 1.0)
    step = bits_or(bits_right(distance, 52 - FINE_BITS), BITS_OF_2_TO_52) - (2.0**52 + 1023 * FINE)
    coarse = fma(step, 1 / COARSE, fine - (fine + 0.5) / COARSE + 0.5)
    step = minimum(minimum(step, coarse), fine + TAIL)
    mantissa = bits_or(bits_and(distance, 2**52 - 1), 1023 << 52) * FINE
    return bits_or(step, bits_and(d, SIGN)), mantissa - floor(mantissa)


@inline
def _count_equal(values: Array, row: int, target: float) -> float:
    found, size = splat(0.0), values.shape[1]
    for start in range(0, size, WIDTH):
        found += where(load(values, row, start) == target, 1.0, 0.0)
    return total(found) - (-size % WIDTH) * (values[row, size - 1] == target)


@inline
def _note_extremes(values: Array, row: int, lows: Lanes, highs: Lanes, extremes: Array) -> None:
    least, greatest = math.inf, -math.inf
    for lane in range(WIDTH):
        least, greatest = min(least, element(lows, lane)), max(greatest, element(highs, lane))
    if least <= extremes[row, LEAST]:
        before = extremes[row, AT_LEAST] * (least == extremes[row, LEAST])
        extremes[row, LEAST], extremes[row, AT_LEAST] = least, before + _count_equal(values, row, least)
    if greatest >= extremes[row, GREATEST]:
        before = extremes[row, AT_GREATEST] * (greatest == extremes[row, GREATEST])
        extremes[row, GREATEST] = greatest
        extremes[row, AT_GREATEST] = before + _count_equal(values, row, greatest)


@inline
def _search(cuts: Array, first: int, length: int, x: Array, count: int, places: Counts) -> None:
    """The first cut that is not below each x. All bisect in step, so that no load waits for another."""
    for i in range(count):
        places[i] = first
    while length > 1:
        half = length >> 1
        for i in range(count):
            places[i] += half * (cuts[np.uint32(places[i] + half - 1)] < x[i])
        length -= half


@kernel(
    reads(2),
    types.boolean,
    reads(2),
    writes(1, types.uint32, "C"),
    writes(2),
    writes(2),
    reads(1, layout="C"),
    reads(1, types.int64),
    writes(2, types.uint32, "C"),
    writes(2, layout="C"),
)
def tally(
    values: Array,
    logarithmic: bool,
    frame: Array,
    counts: Counts,
    extremes: Array,
    sums: Array,
    cuts: Array,
    starts: Rows,
    cut_counts: Counts,
    loose: Array,
) -> int:
    """Add each row of `values` to its `counts` and `extremes`, with bins in the logarithm if asked.

    Each row of `sums` gets the sum of value - shift, and of its square. A watched draw is added to
    `cut_counts`. If that count has the MARK too, `loose` gets its row and its value, and the number of such
    draws is returned.
    """
    size, kept = values.shape[1], 0
    places, tile = np.empty((1, TILE)), np.empty((1, TILE))
    bins = places.view(np.uint32)  # adding 2^52 leaves a whole number in the low half of a float
    watched, ranks = np.empty(2 * TILE + 1), np.empty(2 * TILE, np.uint32)
    for row in range(len(values)):
        centre, scale, fine = frame[row, CENTRE], 1.0 / frame[row, HALF], frame[row, FINE_BINS]
        middle, shift = frame[row, MIDDLE_BIN] + 2.0**52, frame[row, SHIFT]
        first, second, lows, highs = splat(0.0), splat(0.0), splat(math.inf), splat(-math.inf)
        waiting = np.uint64(0)
        for left in range(0, size, TILE):
            count, leader = min(TILE, size - left), values[row, left]
            alike = splat(leader) == leader
            for start in range(0, count, WIDTH):
                x = load(values, row, left + start)
                lows, highs, excess = minimum(x, lows), maximum(x, highs), x - shift
                if start + WIDTH > count:
                    excess = where(lane_numbers() < count - start, excess, 0.0)
                first, second = first + excess, fma(excess, excess, second)
                alike &= x == leader
                store(tile, 0, start, x)
                store(places, 0, start, _bin(x, logarithmic, centre, scale, fine)[0] + middle)
            if every(alike):  # as in saturated soils. If a cut has this value, count them all at once.
                _search(cuts, starts[row], starts[row + 1] - starts[row], tile[0], 1, ranks)
                if cuts[ranks[0]] == leader:
                    cut_counts[ranks[0], AT] += count * (counts[bins[0, 0]] >> MARK_BIT)
                    counts[bins[0, 0]] += count
                    count = 0
            for i in range(count):
                so_far = counts[bins[0, 2 * i]]
                counts[bins[0, 2 * i]] = so_far + 1
                watched[waiting] = tile[0, i]
                waiting += np.uint64(so_far >> MARK_BIT)
            if waiting >= TILE or left + TILE >= size:
                _search(cuts, starts[row], starts[row + 1] - starts[row], watched, np.int64(waiting), ranks)
                for i in range(np.int64(waiting)):
                    value, cut = watched[i], ranks[i]
                    side = np.uint32(cuts[cut] == value)
                    cut_counts[cut, side] += value == value
                    loose[kept, 0], loose[kept, 1] = row, value
                    kept += (cut_counts[cut, side] >> MARK_BIT) & (value == value)
                waiting = np.uint64(0)
        sums[row, 0], sums[row, 1] = total(first), total(second)
        _note_extremes(values, row, lows, highs, extremes)
    return kept


@kernel(reads(2), types.boolean, reads(2), types.float64, types.int64, writes(1, types.boolean, "C"))
def watch(
    ordered: Array, logarithmic: bool, frame: Array, error: float, tail: int, watched: NDArray[np.bool_]
) -> None:
    """From sorted rows of draws, mark the bins in which interpolation cannot be trusted.

    They are those that hold a repeated value, those whose draws stray by more than `error` ranks from an even
    spread, and all from the draw with `tail` draws beyond it outward.
    """
    size = ordered.shape[1]
    found = np.empty((2, size))
    for row in range(len(ordered)):
        centre, scale, fine = frame[row, CENTRE], 1.0 / frame[row, HALF], frame[row, FINE_BINS]
        middle, side = int(frame[row, MIDDLE_BIN]), int(fine) + TAIL
        for start in range(0, size, WIDTH):
            step, inward = _bin(load(ordered, row, start), logarithmic, centre, scale, fine)
            store(found, 0, start, (step + 1.5 * 2.0**52) - 1.5 * 2.0**52)
            store(found, 1, start, where(step == 0.0, 0.5, where(step < 0.0, 1.0 - inward, inward)))
        first = 0
        for end in range(1, size + 1):
            if end < size and found[0, end] == found[0, first]:
                continue
            uneven = False
            for i in range(first, end):
                uneven |= abs(found[1, i] * (end - first) - (i - first + 0.5)) > error
                uneven |= (i > first) & (ordered[row, i] == ordered[row, max(i - 1, 0)])
            watched[middle + int(found[0, first])] |= uneven
            first = end
        watched[middle - side : middle + int(found[0, tail]) + 1] = True
        watched[middle + int(found[0, size - 1 - tail]) : middle + side + 1] = True
