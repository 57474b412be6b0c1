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
from vadose.kernels.simd.internals import trailing_zeros
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_and,
    bits_or,
    bits_right,
    floor,
    fma,
    how_many,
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
SPARE = 16  # counts, one for each lane
FEW = 256  # distinct values, of which all are cuts
UNEVEN = 1 / 2048  # the share of the pilot by which interpolation may miss in a bin that is not watched
WATCHED_TAIL = 0.015

CENTRE, HALF, FINE_BINS, MIDDLE_BIN, SHIFT = range(5)  # the columns of a frame
LEAST, GREATEST, AT_LEAST, AT_GREATEST = range(4)  # the columns of extremes
BELOW, AT = range(2)  # the columns of the counts of a cut

Counts = NDArray[np.uint32]
Flags = NDArray[np.bool_]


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
def _below(ordered: Array, first: int, count: int, x: float) -> int:
    """How many of `count` values, a multiple of WIDTH, are below x. Past the end the last one repeats."""
    found = 0
    for start in range(first, first + count, WIDTH):
        found += how_many(load(ordered, 0, start) < x)
    return found


@inline
def _rank(x: Array, count: int, cuts: Array, signposts: Array, places: Rows) -> None:
    """Twice the number of the first of a row of cuts that is not below each x, plus 1 if it equals x.

    The cuts are searched in pages, whose last cuts are the signposts. The very last is infinity.
    """
    length = cuts.shape[1]
    page = (int(math.sqrt(length)) // WIDTH + 1) * WIDTH
    pages = ((length - 1) // (page * WIDTH) + 1) * WIDTH
    for j in range(pages if count else 0):
        signposts[0, j] = cuts[0, min((j + 1) * page, length) - 1]
    for i in range(np.uint64(count)):
        places[i] = page * _below(signposts, 0, pages, x[0, i])
    for i in range(np.uint64(count)):
        at = places[i] + _below(cuts, places[i], page, x[0, i])
        places[i] = at + at + (cuts[0, np.uint64(at)] == x[0, i])


@kernel(
    reads(2, layout="C"),
    types.boolean,
    reads(2),
    writes(1, types.uint32, "C"),
    writes(2),
    writes(2),
    reads(1, layout="C"),
    reads(1, types.int64),
    reads(1, types.int64),
    writes(1, types.uint32, "C"),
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
    commonest: Rows,
    cut_counts: Counts,
    loose: Array,
) -> int:
    """Add each row of `values` to its `counts` and `extremes`, with bins in the logarithm if asked.

    Each row of `sums` gets the sum of value - shift, and of its square. A watched draw is added to the
    flattened `cut_counts`. If that count has the MARK too, `loose` gets its row and its value, and the number
    of such draws is returned.

    A row's `commonest` cut, such as full saturation, may hold most draws. Those are counted in lanes, and
    pass through the SPARE counts at the end of the histogram.
    """
    size, kept = values.shape[1], 0
    places = np.empty((1, TILE))
    watched = np.empty((1, 2 * TILE))
    ranks = np.empty(2 * TILE, np.int64)
    signposts = np.empty((1, int(math.sqrt(cuts.size)) + 2 * WIDTH))
    bins = places.view(np.uint32)  # adding 2^52 leaves a whole number in the low half of a float
    spare = lane_numbers() + (len(counts) - SPARE + 2.0**52)
    for row in range(len(values)):
        centre, scale, fine = frame[row, CENTRE], 1.0 / frame[row, HALF], frame[row, FINE_BINS]
        middle, shift = frame[row, MIDDLE_BIN] + 2.0**52, frame[row, SHIFT]
        first, second, lows, highs = splat(0.0), splat(0.0), splat(math.inf), splat(-math.inf)
        common, at_common, waiting = cuts[commonest[row]], 0, 0
        for left in range(0, size, TILE):
            count = min(TILE, size - left)
            matches = 0
            for start in range(0, count, WIDTH):
                x = load(values, row, left + start)
                lows, highs, excess = minimum(x, lows), maximum(x, highs), x - shift
                same = x == common
                if start + WIDTH > count:
                    within = lane_numbers() < count - start
                    excess, same = where(within, excess, 0.0), same & within
                first, second = first + excess, fma(excess, excess, second)
                matches += how_many(same)
                place = _bin(x, logarithmic, centre, scale, fine)[0] + middle
                store(places, 0, start, where(same, spare, place))
            at_common += matches
            for word in range(0, count if matches < count else 0, 64):
                marks, last = np.uint64(0), min(word + 64, count) - 1
                for i in range(np.uint64(word), np.uint64(last + 1)):
                    so_far = counts[bins[0, i + i]]
                    counts[bins[0, i + i]] = so_far + 1
                    marks += marks + np.uint64(so_far >> MARK_BIT)
                while marks:
                    x_i = watched[0, waiting] = values[row, left + last - np.int64(trailing_zeros(marks))]
                    marks, waiting = marks & (marks - np.uint64(1)), waiting + (x_i == x_i)
            if waiting >= TILE or left + TILE >= size:
                _rank(watched, waiting, cuts[None, starts[row] : starts[row + 1]], signposts, ranks)
                for i in range(waiting):
                    slot = np.uint64(2 * starts[row] + ranks[i])
                    cut_counts[slot] += 1
                    if cut_counts[slot] >= MARK:
                        loose[kept, 0], loose[kept, 1] = row, watched[0, i]
                        kept += 1
                waiting = 0
        store(places, 0, 0, _bin(splat(common), logarithmic, centre, scale, fine)[0] + middle)
        cut_counts[2 * commonest[row] + AT] += at_common * (counts[bins[0, 0]] >> MARK_BIT)
        counts[bins[0, 0]] += at_common
        counts[-SPARE:] = 0
        sums[row, 0], sums[row, 1] = total(first), total(second)
        _note_extremes(values, row, lows, highs, extremes)
    return kept


@kernel(writes(2, layout="C"), types.boolean, reads(2), writes(1, types.boolean, "C"), writes(1, types.int64))
def watch(ordered: Array, logarithmic: bool, frame: Array, watched: Flags, sizes: Rows) -> None:
    """From the sorted rows of a pilot, mark the bins in which interpolation cannot be trusted.

    They are those in the tails, those that hold a repeated value, and those whose draws stray from an even
    spread. Between a FEW values the next draw may be a rare one, so then all are marked. The draws in marked
    bins move to the front of their row, and `sizes` counts them.
    """
    size = ordered.shape[1]
    found = np.empty((2, size))
    bins = found.view(np.uint32)[0, ::2]
    for row in range(len(ordered)):
        centre, scale, fine = frame[row, CENTRE], 1.0 / frame[row, HALF], frame[row, FINE_BINS]
        side, middle = int(fine) + TAIL, int(frame[row, MIDDLE_BIN])
        x, own, distinct = ordered[row], watched[middle - side : middle + side + 1], 1
        for i in range(np.uint64(size - 1)):
            distinct += x[i] != x[i + np.uint64(1)]
        if distinct <= FEW or own.all() or math.isnan(x[-1]):
            own[:], sizes[row] = True, np.searchsorted(x, math.inf)
            continue
        for start in range(0, size, WIDTH):
            step, inward = _bin(load(ordered, row, start), logarithmic, centre, scale, fine)
            store(found, 0, start, step + (2.0**52 + side))
            store(found, 1, start, where(step == 0.0, 0.5, where(step < 0.0, 1.0 - inward, inward)))
        tail, spans = int(WATCHED_TAIL * size), np.empty((len(own), 2))  # the ranks of each bin's end draws
        own[: bins[tail] + 1] = own[bins[size - 1 - tail] :] = True
        last = np.uint64(size - 1)
        for i in range(np.uint64(size)):
            spans[bins[last - i], 0], spans[bins[i], 1] = size - 1 - np.int64(i), np.int64(i)
        for i in range(last):
            first, final = spans[bins[i], 0], spans[bins[i], 1]
            stray = abs(found[1, i] * (final + 1 - first) - (np.int64(i) + 0.5 - first))
            if (stray > UNEVEN * size) | (x[i] == x[i + np.uint64(1)]):
                own[bins[i]] = True
        kept = 0
        for i in range(np.uint64(size)):
            if own[bins[i]] and x[i] < math.inf:
                x[kept], kept = x[i], kept + 1
        sizes[row] = kept


@kernel(writes(1, types.int64, "C"), reads(1, types.uint32, "C"))
def add_counts(totals: Rows, counts: Counts) -> None:
    """Add a task's counts, less their marks."""
    for i in range(len(totals)):
        totals[i] += counts[i] & (MARK - 1)
