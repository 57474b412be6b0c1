"""The products [J r]' [J r] of a curve against measured points, which `least_squares` descends on."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.fitting.least_squares import AREA, SIDE
from vadose.kernels.generic.closed_forms import with_exponent
from vadose.kernels.generic.curve import LEAST_SUCTION, At, Curve, Soil
from vadose.kernels.simd.access import Pointer, gather, load, load_rows, pointer, stack, store
from vadose.kernels.simd.blocks import gather_run
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import Kernel, inline, kernel, reads, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes, Pair, Values, fma, maximum, minimum, some, splat, where

NUDGE = 2.0**-24  # of a coordinate, for its forward difference
PER_DECADE = 1 / math.log(10)
LEAST_CONDUCTIVITY = 1e-300


@functools.cache
def log_conductivity(curve: Curve[Soil, At], formula: Callable[[Soil, Lanes, At], Lanes]) -> Curve:
    """A closed form of k_r as a curve whose "saturation" is 1 + log10 k_r. Its exponent comes last."""

    @inline
    def decades(prepared: tuple[Soil, Lanes], at: At) -> Pair:
        soil, exponent = prepared
        fall = -PER_DECADE * quick_log(maximum(minimum(formula(soil, exponent, at), 1.0), LEAST_CONDUCTIVITY))
        return 1.0 - fall, fall

    return dataclasses.replace(with_exponent(curve), retention=decades)


Sampler: TypeAlias = Callable[[Pointer[Soil], int, int, At, Pointer[Lanes]], Lanes]
"""Returns S of the variant `size`, and fills in by how much each variant with a bit in `shaping` differs."""


def _by_differences(curve: Curve[Soil, At]) -> Sampler[Soil, At]:
    retention = curve.retention

    @inline
    def sample(variants: Pointer[Soil], size: int, shaping: int, at: At, changes: Pointer[Lanes]) -> Lanes:
        saturation = splat(0.0)
        for k in range(size, -1, -1):
            changes[k] = splat(0.0)
            if shaping >> k & 1:
                s, _ = retention(variants[k], at)
                saturation = s if k == size else saturation
                changes[k] = s - saturation
        return saturation

    return sample


def _by_gradient(gradient: Callable[[Values, At], tuple[Lanes, Values]]) -> Sampler[Values, At]:
    @inline
    def sample(variants: Pointer[Values], size: int, shaping: int, at: At, changes: Pointer[Lanes]) -> Lanes:
        soil = variants[size]
        saturation, slopes = gradient(soil, at)
        for k in range(size):
            change = splat(0.0)
            if shaping >> k & 1:
                for i in range(len(slopes)):
                    change = fma(slopes[i], variants[k][i] - soil[i], change)
            changes[k] = change
        return saturation

    return sample


@functools.cache
def products(curve: Curve[Soil, At]) -> Kernel:
    """A kernel for the products of factor (dry + (wet - dry) S) + log10(k_sat) against measured points.

    soils: a column per measured curve. Its rows are the curve's parameters, dry, wet, k_sat, the factor,
        and the place of the first point and the number of points.
    points: a row for each, of its suction, the logarithm of that, its value and the root of its weight.
    sources: for each row of `soils` up to k_sat, the coordinate that sets it, or -1.
    origins: coordinate k sets its rows to origins[k] + exp(x), or to x if that is NaN. That of k_sat is 0.
    which: one row, holding each problem's column in `soils`.
    """
    count, prepare, terms = len(curve.parameters), curve.prepare, curve.terms
    sample: Sampler = _by_gradient(curve.gradient) if curve.gradient else _by_differences(curve)  # type: ignore[arg-type]
    matrix = reads(2, layout="C")

    @kernel(matrix, reads(1), matrix, reads(1, types.int64), reads(1), reads(2), reads(2), writes(2))
    def accumulate(
        soils: Array,
        table: Array,
        points: Array,
        sources: Rows,
        origins: Array,
        which: Array,
        trial: Array,
        found: Array,
    ) -> None:
        size, side = len(trial), len(trial) + 1
        block = np.empty((len(soils), WIDTH))
        variants = stack(prepare(load_rows(soils, 0, count, 0), pointer(table)), SIDE)
        column, gram = stack(splat(0.0), SIDE), stack(splat(0.0), AREA)
        of_dry, of_wet, of_k_sat = sources[count], sources[count + 1], sources[count + 2]
        shaping = 1 << size  # a bit for each variant of the curve: k has coordinate k nudged, the last none
        for row in range(count):
            shaping |= 1 << sources[row] if sources[row] >= 0 else 0

        for start in range(0, trial.shape[1], WIDTH):
            for row in range(len(soils)):
                store(block, row, 0, gather(pointer(soils[row]), load(which, 0, start)))
            for k in range(side):
                if shaping >> k & 1:
                    for row in range(len(sources)):
                        i = sources[row]
                        if i >= 0:
                            x = load(trial, i, start) + (NUDGE if i == k else 0.0)
                            store(block, row, 0, x if math.isnan(origins[i]) else origins[i] + exp(x))
                    variants[k] = prepare(load_rows(block, 0, count, 0), pointer(table))
            dry, wet, k_sat, factor, first, length = load_rows(block, count, 6, 0)
            level = PER_DECADE * quick_log(k_sat)
            for i in range(side * side):
                gram[i] = splat(0.0)

            j = 0.0
            while some(length > j):
                place = first + minimum(j, length - 1.0)
                suction, log_suction, measured, root = gather_run(pointer(points), 4.0 * place, 4)
                root = where(length > j, root, 0.0)
                at, scale = terms(maximum(suction, LEAST_SUCTION), log_suction), root * factor
                saturation = where(suction > 0.0, sample(variants, size, shaping, at, column), 1.0)
                per_change = where(suction > 0.0, scale * (wet - dry) * (1 / NUDGE), 0.0)
                for k in range(size):
                    column[k] *= per_change
                column[size] = root * (factor * fma(saturation, wet - dry, dry) + level - measured)
                # The residuals are linear in these three.
                if of_dry >= 0:
                    column[of_dry] += scale * (1.0 - saturation)
                if of_wet >= 0:
                    column[of_wet] += scale * saturation
                if of_k_sat >= 0:
                    column[of_k_sat] += root * PER_DECADE
                for a in range(side):
                    for b in range(a + 1):
                        gram[a * side + b] = fma(column[a], column[b], gram[a * side + b])
                j += 1.0
            for a in range(side):
                for b in range(side):
                    store(found, a * side + b, start, gram[max(a, b) * side + min(a, b)])

    return accumulate
