"""One pass over draws that gives their histogram, their moments and their extremes.

Bins widen with the distance d from a centre. They are the leading bits of the float 1 + |d| / half, so there
are FINE of them in each doubling, and no logarithm is taken. Past a row's `fine` bins they are COARSE times
wider, and the last of TAIL such bins takes all the rest.
"""

import math
from typing import Any

import numpy as np
from numba import types

from vadose.kernels.simd.access import element, load, store
from vadose.kernels.simd.elementary import BITS_OF_2_TO_52, log
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_and,
    bits_or,
    bits_right,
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

CENTRE, HALF, FINE_BINS, MIDDLE_BIN, SHIFT = range(5)  # the columns of a frame
LEAST, GREATEST, AT_LEAST, AT_GREATEST = range(4)  # the columns of extremes


@inline
def _count_equal(values: Any, row: int, target: float) -> float:
    found, size = splat(0.0), values.shape[1]
    for start in range(0, size, WIDTH):
        found += where(load(values, row, start) == target, 1.0, 0.0)
    return total(found) - (-size % WIDTH) * (values[row, size - 1] == target)


@inline
def _note_extremes(values: Any, row: int, lows: Lanes, highs: Lanes, extremes: Any) -> None:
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


@kernel(reads(2), types.boolean, reads(2), writes(1, types.uint32, "C"), writes(2), writes(2))
def tally(values: Any, logarithmic: bool, frame: Any, counts: Any, extremes: Any, sums: Any) -> None:
    """Add each row of `values` to its `counts` and `extremes`, with bins in the logarithm if asked.

    Each row of `sums` gets the sum of value - shift, and of its square.
    """
    size = values.shape[1]
    places = np.empty((1, TILE))
    bins = places.view(np.uint32)  # adding 2^52 leaves a whole number in the low half of a float
    for row in range(len(values)):
        centre, scale, fine = frame[row, CENTRE], 1.0 / frame[row, HALF], frame[row, FINE_BINS]
        middle, shift = frame[row, MIDDLE_BIN] + 2.0**52, frame[row, SHIFT]
        coarse_origin = fine - (fine + 0.5) / COARSE + 0.5
        first, second, lows, highs = splat(0.0), splat(0.0), splat(math.inf), splat(-math.inf)
        for left in range(0, size, TILE):
            count = min(TILE, size - left)
            for start in range(0, count, WIDTH):
                x = load(values, row, left + start)
                lows, highs, excess = minimum(x, lows), maximum(x, highs), x - shift
                if start + WIDTH > count:
                    excess = where(lane_numbers() < count - start, excess, 0.0)
                first, second = first + excess, fma(excess, excess, second)
                d = (log(x) if logarithmic else x) - centre
                leading = bits_right(fma(abs(d), scale, 1.0), 52 - FINE_BITS)
                step = bits_or(leading, BITS_OF_2_TO_52) - (2.0**52 + 1023 * FINE)
                step = minimum(minimum(step, fma(step, 1 / COARSE, coarse_origin)), fine + TAIL)
                store(places, 0, start, bits_or(step, bits_and(d, SIGN)) + middle)
            for i in range(count):
                counts[bins[0, 2 * i]] += 1
        sums[row, 0], sums[row, 1] = total(first), total(second)
        _note_extremes(values, row, lows, highs, extremes)
