"""Bounded Levenberg-Marquardt, with one small problem in each lane.

Arrays have a column per problem. A problem in p coordinates is known through its products [J r]' [J r] of
the Jacobian and the residuals: p + 1 by p + 1 values, row after row, the last being the sum of squares.
`advance` takes a step from them, wherever they came from.
"""

import math
from typing import TypeAlias

from numba import types

from vadose.common.checks import Array
from vadose.kernels.simd.access import Pointer, load, load_rows, stack, store
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes, fma, maximum, minimum, some, splat, where

Column: TypeAlias = Pointer[Lanes]  # a vector or a matrix for each lane's problem

MOST = 11  # coordinates
SIDE, AREA = MOST + 1, (MOST + 1) ** 2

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
