"""Bounded Levenberg-Marquardt, with one small problem in each lane.

Arrays have a column per problem. A problem in p coordinates is known through its products [J r]' [J r] of
the Jacobian and the residuals: p + 1 by p + 1 values, row after row, the last being the sum of squares.
`products` computes them for a retention curve, and `advance` takes a step from them, wherever they came from.
"""

import functools
import math
from typing import TypeAlias

import numpy as np
from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.generic.curve import At, Curve, Soil, bounded
from vadose.kernels.simd.access import Pointer, gather, load, load_rows, pointer, stack, store
from vadose.kernels.simd.elementary import exp
from vadose.kernels.simd.jit import Kernel, inline, kernel, reads, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes, fma, maximum, minimum, some, splat, where

Column: TypeAlias = Pointer[Lanes]  # a vector or a matrix for each lane's problem

MOST = 11  # coordinates
SIDE, AREA = MOST + 1, (MOST + 1) ** 2
NUDGE = 2.0**-24  # of a coordinate, for its forward difference

# The rows of `control`, which start as 0, and the values of its STATUS
DAMPING, GROWTH, PROMISED, STATUS = CONTROLS = range(4)
RUNNING, SETTLED, FAILED = 0.0, 1.0, 2.0


@inline
def _solve(size: int, gram: Column, damping: Lanes, held: Column, step: Column, work: Column) -> None:
    """Fill `step` with the damped Gauss-Newton step. Coordinates that are `held` keep the step they have."""
    side = size + 1
    for i in range(size):
        for j in range(size):
            work[i * side + j] = where(held[i] > 0.0, 0.0, gram[i * side + j])
        # The relative part keeps a singular matrix positive through rounding.
        work[i * side + i] = where(held[i] > 0.0, 1.0, fma(gram[i * side + i], 1 + 1e-14, damping))
        work[i * side + size] = where(held[i] > 0.0, step[i], -gram[i * side + size])
    for i in range(size):
        inverse = 1.0 / work[i * side + i]
        for j in range(i + 1, side):
            work[i * side + j] *= inverse
        for row in range(i + 1, size):
            for j in range(i + 1, side):
                work[row * side + j] = fma(-work[row * side + i], work[i * side + j], work[row * side + j])
    for i in range(size - 1, -1, -1):
        step[i] = work[i * side + size]
        for j in range(i + 1, size):
            step[i] = fma(-work[i * side + j], step[j], step[i])


@inline
def _promise(size: int, gram: Column, step: Column) -> Lanes:
    """The fall in the sum of squares that a step would bring if the problem were linear."""
    fall = splat(0.0)
    for i in range(size):
        slope = 2.0 * gram[i * (size + 1) + size]
        for j in range(size):
            slope = fma(gram[i * (size + 1) + j], step[j], slope)
        fall = fma(-slope, step[i], fall)
    return fall


@kernel(types.float64, reads(2), reads(2), reads(2), writes(2), writes(2), writes(2), writes(2))
def advance(
    tolerance: float,
    found: Array,
    low: Array,
    high: Array,
    trial: Array,
    best: Array,
    kept: Array,
    control: Array,
) -> None:
    """Judge `trial` by the products `found` there, and replace it with the next point to try.

    `best` and `kept` hold the best point so far and its products, which start as infinite. A problem is
    settled once a step promises less than `tolerance` of its sum of squares.
    """
    size, last = len(trial), len(found) - 1
    gram, work = stack(splat(0.0), AREA), stack(splat(0.0), AREA)
    step, held = stack(splat(0.0), SIDE), stack(splat(0.0), SIDE)
    for start in range(0, trial.shape[1], WIDTH):
        damping, growth, promised, status = load_rows(control, 0, 4, start)
        running = status == RUNNING
        if not some(running):
            continue
        new, old = load(found, last, start), load(kept, last, start)
        better = running & (new < old)
        for i in range(size):
            better &= load(found, i * (size + 2), start) < math.inf
        for i in range(last + 1):
            gram[i] = where(better, load(found, i, start), load(kept, i, start))
            store(kept, i, start, gram[i])

        # Nielsen's rule. All coordinates are damped alike, so one that hardly matters cannot shoot off.
        quality = 2.0 * (old - new) / abs(promised) - 1.0
        damping *= where(better, maximum(1.0 - quality * quality * quality, 0.1), growth)
        damping = maximum(where(old == math.inf, 0.1 * new, damping), 1e-300)

        for i in range(size):
            x = where(better, load(trial, i, start), load(best, i, start))
            store(best, i, start, x)
            blocked = where(gram[i * (size + 1) + size] > 0.0, load(low, i, start), load(high, i, start)) == x
            step[i], held[i] = splat(0.0), where(blocked, 1.0, 0.0)
        # A coordinate that would cross its bound stops on it, and the others are solved for again.
        for attempt in range(size + 1):
            _solve(size, gram, damping, held, step, work)
            if attempt == 0:
                settled = abs(_promise(size, gram, step)) <= tolerance * gram[last]
                status = where(
                    running, where(gram[last] < math.inf, where(settled, SETTLED, status), FAILED), status
                )
            crossed = running & ~running
            for i in range(size):
                x = load(best, i, start)
                within = minimum(maximum(x + step[i], load(low, i, start)), load(high, i, start))
                stopped = running & (held[i] == 0.0) & (within != x + step[i])
                if attempt > 0:
                    within = where(held[i] > 0.0, load(trial, i, start), within)
                store(trial, i, start, within)
                step[i], held[i] = where(stopped, within - x, step[i]), where(stopped, 1.0, held[i])
                crossed |= stopped
            if not some(crossed):
                break
        for row, value in enumerate(
            (damping, where(better, 2.0, 2.0 * growth), _promise(size, gram, step), status)
        ):
            store(control, row, start, value)


@functools.cache
def products(curve: Curve[Soil, At]) -> Kernel:
    """A kernel for the products of theta_r + (theta_s - theta_r) S, times a factor, against measured points.

    soils: a column per measured curve. Its rows are the curve's parameters, theta_r, theta_s, the factor,
        and the place of the first point and the number of points.
    points: the rows suction, measured value and square root of the weight.
    targets, origins: coordinate k sets the row targets[k] to origins[k] + exp(x), or to x if that is NaN.
    which: one row, holding each problem's column in `soils`.
    """
    count, prepare, terms, retention = len(curve.parameters), curve.prepare, curve.terms, curve.retention
    matrix = reads(2, layout="C")

    @kernel(matrix, reads(1), matrix, reads(1, types.int64), reads(1), reads(2), reads(2), writes(2))
    def accumulate(
        soils: Array,
        table: Array,
        points: Array,
        targets: Rows,
        origins: Array,
        which: Array,
        trial: Array,
        found: Array,
    ) -> None:
        size, side = len(trial), len(trial) + 1
        block = np.empty((len(soils), WIDTH))
        variants = stack(prepare(load_rows(soils, 0, count, 0), pointer(table)), SIDE)
        column, gram = stack(splat(0.0), SIDE), stack(splat(0.0), AREA)
        suctions, measured, roots = pointer(points[0]), pointer(points[1]), pointer(points[2])
        for start in range(0, trial.shape[1], WIDTH):
            for row in range(len(soils)):
                store(block, row, 0, gather(pointer(soils[row]), load(which, 0, start)))
            # Variant k has coordinate k nudged, and the last has none.
            for k in range(side):
                if k == size or targets[k] < count:
                    for i in range(size):
                        x = load(trial, i, start) + (NUDGE if i == k else 0.0)
                        store(block, targets[i], 0, x if math.isnan(origins[i]) else origins[i] + exp(x))
                    variants[k] = prepare(load_rows(block, 0, count, 0), pointer(table))
            dry, wet, factor, first, length = load_rows(block, count, 5, 0)
            for i in range(side * side):
                gram[i] = splat(0.0)

            j, saturation = 0.0, splat(0.0)
            while some(length > j):
                place = first + minimum(j, length - 1.0)
                suction, root = gather(suctions, place), where(length > j, gather(roots, place), 0.0)
                at, scale = terms(*bounded(suction)), root * factor
                for k in range(size, -1, -1):
                    if k == size or targets[k] < count:
                        s, _ = retention(variants[k], at)
                        s = where(suction > 0.0, s, 1.0)
                        if k == size:
                            saturation = s
                            column[k] = root * (factor * fma(s, wet - dry, dry) - gather(measured, place))
                        else:
                            column[k] = (s - saturation) * (scale * (wet - dry) * (1 / NUDGE))
                    else:
                        column[k] = scale * (1.0 - saturation if targets[k] == count else saturation)
                for a in range(side):
                    for b in range(a + 1):
                        gram[a * side + b] = fma(column[a], column[b], gram[a * side + b])
                j += 1.0
            for a in range(side):
                for b in range(side):
                    store(found, a * side + b, start, gram[max(a, b) * side + min(a, b)])

    return accumulate
