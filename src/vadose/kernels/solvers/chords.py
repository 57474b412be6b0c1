"""The fewest rows of a table whose straight chords stay inside a corridor."""

import math

from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.simd.jit import kernel, reads, writes


@kernel(reads(1), reads(2), reads(2), reads(2), types.float64, writes(1, types.int64))
def longest_chords(x: Array, y: Array, low: Array, high: Array, widest: float, kept: Rows) -> int:
    """Fill `kept` with indices into x, first to last, and return how many. `y` has a row per curve.

    Each point passed over narrows the range of slopes that a chord from the last kept point may have.
    No chord but the first spans more than a factor of `widest` in x, unless it joins neighbours.
    """
    start, count = 0, 1
    kept[0] = 0
    while start < len(x) - 1:
        end = start + 2
        while end < len(x) and (start == 0 or x[end] <= widest * x[start]):
            end += 1
        fits = kept[count:]  # the unused part counts, for each later point, the curves that can reach it
        for curve in range(len(y)):
            least, most, origin = -math.inf, math.inf, y[curve, start]
            for j in range(start + 1, end):
                run = x[j] - x[start]
                reached = least <= (y[curve, j] - origin) / run <= most
                fits[j - start - 1] = reached + (fits[j - start - 1] if curve else 0)
                least = max(least, (low[curve, j] - origin) / run)
                most = min(most, (high[curve, j] - origin) / run)
                if least > most:
                    end = j + 1
                    break
        end -= 1
        while fits[end - start - 1] < len(y):
            end -= 1
        kept[count] = start = end
        count += 1
    return count
