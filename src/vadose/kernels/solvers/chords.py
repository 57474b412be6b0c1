"""The fewest rows of a table whose straight chords stay inside a corridor.

Points are the columns of an array whose rows are suction, water content and k_r. An error in k_r is the
ratio of the greater value to the lesser, so no logarithm is taken.
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.kernels.simd.jit import inline, kernel, reads, writes

NARROWEST = 1e-4  # the width of a step's ramp, relative to its suction; single precision resolves it
LEAST_KR = 1e-12  # errors below this do not count, or a k_r that ends at 0 would take endless rows
SUCTION, THETA, KR = range(3)


@inline
def _lesser(a: float, b: float) -> float:
    return a if a < b else b


@inline
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def _ordered(a: float, b: float) -> tuple[float, float]:
    """Two values of k_r as far as they count, the lesser first."""
    return _greater(_lesser(a, b), LEAST_KR), _greater(_greater(a, b), LEAST_KR)


@kernel(reads(3), reads(3), reads(3), types.float64, types.float64, writes(2, types.boolean, "C"))
def find_rough(
    x: Array, theta: Array, k: Array, tolerance: float, ratio: float, rough: NDArray[np.bool_]
) -> None:
    """Mark the intervals that need closer points. The last axis holds the ends, with the thirds between.

    There are two probes, because a chord crosses the curve near the middle wherever there is an inflection.
    """
    for i in range(rough.shape[0]):
        for j in range(rough.shape[1]):
            missed = (k[i, j, 0] > LEAST_KR) & (k[i, j, 3] < LEAST_KR)  # the error in k_r can peak here
            for probe in range(1, 3):
                share = probe / 3
                chord = theta[i, j, 0] + share * (theta[i, j, 3] - theta[i, j, 0])
                low, high = _ordered(k[i, j, 0] + share * (k[i, j, 3] - k[i, j, 0]), k[i, j, probe])
                missed |= (abs(chord - theta[i, j, probe]) > tolerance) | (high > ratio * low)
            rough[i, j] = missed and x[i, j, 3] > x[i, j, 0] * (1 + 3 * NARROWEST)


@kernel(*[reads(1, layout="C")] * 3, reads(2), writes(2, layout="C"))
def merge(x: Array, theta: Array, k: Array, further: Array, points: Array) -> None:
    """Fill `points` from two sets in ascending suction, and level any rise. The first set has the driest."""
    shared = own = 0
    least_theta = least_k = math.inf
    for j in range(points.shape[1]):
        if own < further.shape[1] and further[SUCTION, own] < x[shared]:
            points[SUCTION, j] = further[SUCTION, own]
            least_theta = _lesser(least_theta, further[THETA, own])
            least_k = _lesser(least_k, further[KR, own])
            own += 1
        else:
            points[SUCTION, j] = x[shared]
            least_theta = _lesser(least_theta, theta[shared])
            least_k = _lesser(least_k, k[shared])
            shared += 1
        points[THETA, j] = least_theta
        points[KR, j] = least_k


@kernel(reads(2, layout="C"), types.float64, types.float64, types.float64, writes(1, types.int64, "C"))
def longest_chords(points: Array, tolerance: float, ratio: float, widest: float, kept: Rows) -> int:
    """Fill `kept` with the numbers of some points, first to last, and return how many.

    Each point passed over narrows the range of slopes that a chord from the last kept point may have.
    No chord but the first spans more than a factor of `widest` in suction, unless it joins neighbours.
    """
    size = points.shape[1]
    inverse = 1 / ratio
    start = kept[0] = 0
    count = 1
    while start < size - 1:
        x = points[SUCTION, start]
        theta = points[THETA, start]
        k = points[KR, start]
        farthest = widest * x if start else math.inf
        least_theta = least_k = -math.inf
        most_theta = most_k = math.inf
        end = start + 1
        for j in range(np.uint64(end), np.uint64(size)):
            if points[SUCTION, j] > farthest or least_theta > most_theta or least_k > most_k:
                break
            per_run = 1 / (points[SUCTION, j] - x)
            rise = points[THETA, j] - theta
            here = points[KR, j]
            if least_theta <= rise * per_run <= most_theta and least_k <= (here - k) * per_run <= most_k:
                end = int(np.int64(j))
            low = here * inverse if here * inverse > LEAST_KR else -1.0
            least_theta = _greater(least_theta, (rise - tolerance) * per_run)
            most_theta = _lesser(most_theta, (rise + tolerance) * per_run)
            least_k = _greater(least_k, (low - k) * per_run)
            most_k = _lesser(most_k, (_greater(here, LEAST_KR) * ratio - k) * per_run)
        kept[count] = start = end
        count += 1
    return count


@kernel(reads(2, layout="C"), reads(1, types.int64, "C"))
def largest_errors(points: Array, kept: Rows) -> tuple[float, float]:
    """Of the chords between the `kept` points: in water content, and as a ratio of k_r."""
    error = 0.0
    ratio = 1.0
    for row in range(len(kept) - 1):
        start = kept[row]
        end = kept[row + 1]
        x = points[SUCTION, start]
        theta = points[THETA, start]
        k = points[KR, start]
        theta_slope = (points[THETA, end] - theta) / (points[SUCTION, end] - x)
        k_slope = (points[KR, end] - k) / (points[SUCTION, end] - x)
        for j in range(np.uint64(start + 1), np.uint64(end)):
            run = points[SUCTION, j] - x
            low, high = _ordered(k + k_slope * run, points[KR, j])
            error = _greater(error, abs(theta + theta_slope * run - points[THETA, j]))
            ratio = _greater(ratio, high / low)
    return error, ratio
