"""The fewest rows of a table whose straight chords stay inside a corridor."""

import math
from typing import Any

from numba import types

from vadose.kernels.simd.jit import kernel, reads, writes


@kernel(reads(1), reads(2), reads(2), reads(2), writes(1, types.int64))
def longest_chords(x: Any, y: Any, low: Any, high: Any, kept: Any) -> int:
    """Fill `kept` with indices into x, first to last, and return how many. `y` has a row per curve.

    Each point passed over narrows the range of slopes that a chord from the last kept point may have.
    """
    start, count = 0, 1
    kept[0] = 0
    while start < len(x) - 1:
        end = len(x)
        fits = kept[count:]  # borrowed: for each later point, how many curves can reach it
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
