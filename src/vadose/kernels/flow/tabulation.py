"""Makes the tables of `walk.py` from samples of the soils' curves.

The lanes hold samples, and then rows. A row lies between two samples, at the share that its length has of
theirs. Where the samples are even in ln(head), its values come from cubics through four of them, in water
content and ln(k). Fourth differences then say whether those cubics can be trusted.
"""

import math

import numpy as np
from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.flow.walk import CBRT_K, HEAD, HEAD_SCALE, LENGTH, POTENTIAL, THETA
from vadose.kernels.simd.access import Floats, load, pointer, store
from vadose.kernels.simd.blocks import gather_run
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import inline, kernel, reads, uncounted, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes, fma, lane_numbers, maximum, minimum, some, splat, where

COMPRESSIBILITY = 4.5e-6  # of water, for each m of head
# Two floors keep the equations regular where a soil is utterly dry, and move no visible water.
LEAST_DRAINED = 1e-9  # water content lost over a whole walk
LEAST_CBRT_K = 1e-9  # k = 1e-27 m/day
LEAST_KR = 1e-60  # which keeps its logarithm finite
SATURATED = 1e-9  # of length, that water content and k have added
# The fourth differences that are allowed at the default tolerance. A cubic errs by a fortieth of them on a
# smooth curve, and by a fifth at a kink. That is no more than the table's own straight pieces do.
ROUGH_THETA = 2.5e-3
ROUGH_LOG_K = 0.02
# Beyond these, a kink or a zero of k moves no water.
DRY_HEAD = 3e4  # m
DRY_LOG_K = math.log(1e-24)

# The rows of the working space. A column is a sample, but in `SAMPLE` and those after it, a row of the table.
HEADS, WATER, KR, LOG_KR, LENGTHS, SAMPLE, VALUES = range(7)


@uncounted
def _measure(head: Array, theta: Array, k: Array, work: Array) -> int:
    """Fill in one soil's samples, made monotone. Returns the last at which it is still saturated."""
    points = len(head)
    water = theta[0]
    least_k = 1.0
    per_span = 1.0 / max(theta[0] - theta[-1], 1e-3)
    first = 0
    for i in range(points):
        water = min(theta[i], water)
        least_k = min(max(k[i], LEAST_KR), least_k)
        drained = 2.0 * (1.0 - least_k + (theta[0] - water) * per_span)
        first += drained < SATURATED
        work[HEADS, i] = head[i]
        work[WATER, i] = water
        work[KR, i] = least_k
        work[LENGTHS, i] = drained
    for i in range(0, points, WIDTH):
        store(work, LOG_KR, i, quick_log(load(work, KR, i)))
        store(work, LENGTHS, i, quick_log(HEAD_SCALE + load(work, HEADS, i)) + load(work, LENGTHS, i))
    return min(max(first - 1, 0), points - 3)


@uncounted
def _rough_samples(work: Array, points: int, allowed: float) -> tuple[int, int]:
    """The first and the last whose fourth difference is beyond so many times what is usually `allowed`."""
    first = points
    last = 0
    for i in range(3, points - 2):
        of_theta = abs(_fourth_difference(work[WATER], i)) > allowed * ROUGH_THETA
        of_k = abs(_fourth_difference(work[LOG_KR], i)) > allowed * ROUGH_LOG_K
        rough = (of_theta | (of_k & (work[LOG_KR, i - 2] > DRY_LOG_K))) & (work[HEADS, i] < DRY_HEAD)
        first = min(first, i if rough else points)
        last = max(last, i if rough else 0)
    return first, last


@inline
def _fourth_difference(values: Array, i: int) -> float:
    return values[i - 2] + values[i + 2] - 4.0 * (values[i - 1] + values[i + 1]) + 6.0 * values[i]


@uncounted
def _find_samples(work: Array, first: int, points: int, pieces: int, stride: float) -> None:
    """For each row, the last sample that is not beyond it. Unlike a search, this takes no branch."""
    per_stride = 1.0 / stride
    for j in range(pieces + 1):
        work[SAMPLE, j] = first
    for i in range(first, points - 1):
        work[SAMPLE, min(math.ceil((work[LENGTHS, i] - work[LENGTHS, first]) * per_stride), pieces)] = i
    sample = 0
    for j in range(pieces + 1):
        sample = max(sample, int(work[SAMPLE, j]))
        work[SAMPLE, j] = sample


@inline
def _between(values: Floats, sample: Lanes, share: Lanes, bend: Lanes) -> Lanes:
    """From one sample towards the next. `bend` is share (share - 1) / 6 for a cubic, and 0 for a line."""
    before, start, end, after = gather_run(values, sample - 1.0, 4)
    first = before + end - 2.0 * start
    second = start + after - 2.0 * end
    value = fma(bend, fma(2.0 - share, first, (1.0 + share) * second), fma(share, end - start, start))
    return minimum(maximum(value, minimum(start, end)), maximum(start, end))


@uncounted
def _interpolate(
    work: Array, points: int, pieces: int, start: float, stride: float, k_sat: float, even: bool
) -> None:
    """Fill in the head, the water content and the cube root of k of each row."""
    log_k_sat = math.log(k_sat)
    for j in range(0, pieces + 1, WIDTH):
        row = lane_numbers() + j
        sample = where(row <= pieces, load(work, SAMPLE, j), 0.0)
        here, following = gather_run(pointer(work[LENGTHS]), sample, 2)
        share = minimum((fma(row, stride, start) - here) / maximum(following - here, 1e-300), 1.0)
        straight = (sample < (2.0 if even else points)) | (sample > points - 3.0)
        bend = where(straight, 0.0, share * (share - 1.0) * (1 / 6))
        log_k = _between(pointer(work[LOG_KR]), sample, share, bend)
        if some(straight):
            k = _between(pointer(work[KR]), sample, share, splat(0.0))
            log_k = where(straight, quick_log(k), log_k)
        store(work, VALUES + HEAD, j, _between(pointer(work[HEADS]), sample, share, bend))
        store(work, VALUES + THETA, j, _between(pointer(work[WATER]), sample, share, bend))
        store(work, VALUES + CBRT_K, j, exp((log_k + log_k_sat) * (1 / 3)) + LEAST_CBRT_K)


@uncounted
def _write(work: Array, table: Array) -> None:
    """Copy the rows from the dry end up, so that they stay monotone, with the integral of k."""
    pieces = len(table) - 2
    drier_head = work[VALUES + HEAD, pieces]
    dry = water = potential = 0.0
    for j in range(pieces, -1, -1):
        head = work[VALUES + HEAD, j]
        water = max(work[VALUES + THETA, j], water)
        wet = max(work[VALUES + CBRT_K, j], dry)
        potential += 0.25 * (wet + dry) * (wet * wet + dry * dry) * (drier_head - head)
        table[j + 1, HEAD] = head
        table[j + 1, THETA] = water - j * (LEAST_DRAINED / pieces)
        table[j + 1, CBRT_K] = wet
        table[j + 1, POTENTIAL] = potential
        drier_head = head
        dry = wet
    rise = (HEAD_SCALE + drier_head) * LENGTH / pieces
    table[0, HEAD] = drier_head - rise
    table[0, THETA] = water * (1.0 + COMPRESSIBILITY * rise)
    table[0, CBRT_K] = dry
    table[0, POTENTIAL] = potential + dry * dry * dry * rise


@kernel(
    reads(2, layout="C"),
    reads(2, layout="C"),
    reads(2, layout="C"),
    reads(1, layout="C"),
    types.float64,
    writes(2, layout="C"),
    writes(3, layout="C"),
    writes(2, types.int64, "C"),
)
def tabulate(
    head: Array, theta: Array, k: Array, k_sat: Array, allowed: float, work: Array, tables: Array, rough: Rows
) -> None:
    """Fill each soil's table from its water content and k_r at ascending heads, the first of which is 0.

    If cubics are `allowed` an error above 0, all soils share one row of heads, and `rough` gets the first and
    the last row of each table in which they may exceed it. `work` is from `working_space`.
    """
    points = head.shape[1]
    pieces = tables.shape[1] - 2
    even = allowed > 0.0
    for soil in range(len(tables)):
        first = _measure(head[0 if even else soil], theta[soil], k[soil], work)
        start = work[LENGTHS, first]
        stride = (work[LENGTHS, points - 1] - start) / pieces
        wet, dry = _rough_samples(work, points, allowed)
        rough[soil, 0] = 1 + max((work[LENGTHS, wet - 1] - start) / stride, 0.0)
        rough[soil, 1] = 1 + min((work[LENGTHS, dry + 1] - start) / stride, pieces) if dry else 0
        _find_samples(work, first, points, pieces, stride)
        _interpolate(work, points, pieces, start, stride, k_sat[soil], even)
        _write(work, tables[soil])


@kernel(
    reads(1, types.int64, "C"),
    reads(2, types.int64, "C"),
    reads(2, layout="C"),
    reads(2, layout="C"),
    writes(2, layout="C"),
    writes(3, layout="C"),
)
def mend(soils: Rows, rows: Rows, theta: Array, cbrt_k: Array, work: Array, tables: Array) -> None:
    """Give some `rows` of the tables of some `soils` these exact values."""
    for number in range(len(soils)):
        table = tables[soils[number]]
        pieces = len(table) - 2
        for j in range(pieces + 1):
            work[VALUES + HEAD, j] = table[j + 1, HEAD]
            work[VALUES + THETA, j] = table[j + 1, THETA] + j * (LEAST_DRAINED / pieces)
            work[VALUES + CBRT_K, j] = table[j + 1, CBRT_K]
        for i in range(rows.shape[1]):
            work[VALUES + THETA, rows[number, i] - 1] = theta[number, i]
            work[VALUES + CBRT_K, rows[number, i] - 1] = cbrt_k[number, i] + LEAST_CBRT_K
        _write(work, table)


def working_space(points: int) -> Array:
    """For so many samples or rows. Each row has a spare float before it, and whole vectors within it."""
    return np.ones((VALUES + CBRT_K + 2, points + 2 * WIDTH))[1:]
