"""The classes of a graded soil, and de Larrard's (1999) model of how they pack.

`classes` has the rows diameter (mm), solid fraction and unscaled void ratio. The classes of grading g are its
columns bounds[g] to bounds[g + 1], from coarse to fine.
"""

import math

import numpy as np
from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.generic.curve import GREATEST_SUCTION, LEAST_SUCTION, SIGNATURE
from vadose.kernels.simd.access import element, load, load_rows, pointer, store
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_add,
    bits_right,
    fma,
    lane_numbers,
    maximum,
    minimum,
    polynomial,
    splat,
    total,
    where,
)
from vadose.kernels.spheres.meniscus import wetting
from vadose.kernels.spheres.packing import block, pores

FINEST, COARSEST = 0.0016, 50.0  # mm: the range of the next relation
COMPACTNESS = (0.4860, -0.13539, -0.03147)  # Monnet et al.'s eq. 32, in powers of log10(diameter in m)
AIR_ENTRY_SHARE = 0.1  # of the pores

_INDICES = reads(1, types.int64)


@inline
def _own_void_ratio(diameter: Lanes) -> Lanes:
    x = fma(quick_log(minimum(maximum(diameter, FINEST), COARSEST)), 1 / math.log(10), -3.0)
    return 1.0 / polynomial(x, COMPACTNESS) - 1.0


@kernel(reads(2), reads(2), reads(2, types.int64), writes(2))
def cut(log_size: Array, mass: Array, pieces: Rows, classes: Array) -> None:
    """Cut each interval between sieves into pieces of equal mass and equal width in ln(size)."""
    column = 0
    for grading in range(len(pieces)):
        for sieve in range(pieces.shape[1] - 1, -1, -1):
            count, top = pieces[grading, sieve], log_size[grading, sieve + 1]
            width, share = (top - log_size[grading, sieve]) / count, mass[grading, sieve] / count
            for piece in range(count):
                classes[0, column], classes[1, column] = top - (piece + 0.5) * width, share
                column += 1
    for start in range(0, column, WIDTH):
        diameter = exp(load(classes, 0, start))
        store(classes, 0, start, diameter)
        store(classes, 2, start, _own_void_ratio(diameter))


@inline
def _dominant(effects: Array, fraction: Array, start: int, stop: int) -> tuple[int, float]:
    """The class that leaves the most voids in a run of classes, and the run's void ratio then."""
    dominant, greatest, mass = start, -math.inf, 0.0
    for i in range(start, stop):
        voids = 0.0
        for j in range(start, stop):
            voids += effects[i, j]
        if voids > greatest:
            dominant, greatest = i, voids
        mass += fraction[i]
    return dominant, greatest / mass


@kernel(writes(2), _INDICES, writes(1, types.int64))
def split(classes: Array, bounds: Rows, dominants: Rows) -> None:
    """Give the dominant class the void ratio of the mixture, then treat each side of it likewise."""
    for grading in range(len(dominants)):
        own = classes[:, bounds[grading] : bounds[grading + 1]]
        diameter, fraction, e, count = own[0], own[1], own[2], own.shape[1]
        effects = np.empty((count, count))  # the voids that class j brings if class i dominates
        for i in range(count):
            for j in range(i + 1):
                gap = max(1.0 - diameter[i] / diameter[j], 0.0)
                effects[i, j] = fraction[j] * (1.0 - gap * math.sqrt(gap)) * e[j]  # the wall effect
                effects[j, i] = fraction[i] * (math.sqrt(1.0 - gap**1.02) * (1.0 + e[i]) - 1.0)  # loosening
        runs, waiting = np.empty((count + 1, 2), np.int64), min(count, 1)
        runs[0, 0], runs[0, 1] = 0, count
        while waiting:
            waiting -= 1
            start, stop = runs[waiting, 0], runs[waiting, 1]
            dominant, e[dominant] = _dominant(effects, fraction, start, stop)
            if stop - start == count:
                dominants[grading] = dominant
            for low, high in ((start, dominant), (dominant + 1, stop)):
                if low < high:
                    runs[waiting, 0], runs[waiting, 1] = low, high
                    waiting += 1


@kernel(reads(2), _INDICES, _INDICES, reads(2), writes(2, layout="C"))
def tabulate(classes: Array, bounds: Rows, gradings: Rows, soils: Array, table: Array) -> None:
    """Write each soil's blocks of `Pores`, one after another, with the void ratios scaled to the soil's.

    `soils` has the rows void ratio, surface tension, drying angle and wetting angle.
    """
    row = 0
    for soil, grading in enumerate(gradings):
        own = classes[:, bounds[grading] : bounds[grading + 1]]
        count, voids = own.shape[1], 0.0
        for i in range(count):
            voids += own[1, i] * own[2, i]
        scale, tension = soils[0, soil] / voids, splat(soils[1, soil])
        dry, wet = wetting(splat(soils[2, soil])), wetting(splat(soils[3, soil]))
        for start in range(0, count, WIDTH):
            diameter, fraction, e = load_rows(own, 0, 3, start)
            weight = where(lane_numbers() < count - start, fraction * e * (1.0 / voids), 0.0)
            for value in pores(diameter, e * scale, tension, dry, wet, weight):
                store(table, row, 0, value)
                row += 1


@kernel(*SIGNATURE)
def graded_suctions(parameters: Array, table: Array, x: Array, out: Array) -> None:
    """The columns are the suctions at which a tenth of the pores have passed nucleation, percolation and
    coalescence, then the coarsest class's lower limit, and the least coalescence. `x` is not used.
    """
    for soil in range(len(out)):
        for column in range(5):
            out[soil, column] = math.nan
        known = True
        for row in range(len(parameters)):
            known &= not math.isnan(parameters[row, soil])
        if not known:
            continue
        first, blocks = int(parameters[0, soil]), int(parameters[1, soil])
        for column in (0, 1, 2, 4):
            share = 0.0 if column == 4 else AIR_ENTRY_SHARE - 1e-12
            # Halving the bits of positive floats ends on the very suction of a class.
            wet, dry = splat(LEAST_SUCTION), splat(GREATEST_SUCTION)
            for _ in range(63):
                middle, passed = bits_right(bits_add(wet, dry), 1), splat(0.0)
                for number in range(first, first + blocks):
                    grains = block(pointer(table), number)
                    suction = (grains.nucleation, grains.percolation, grains.coalescence)[min(column, 2)]
                    passed += where(suction <= middle, grains.weight, 0.0)
                if total(passed) > share:
                    dry = middle
                else:
                    wet = middle
            out[soil, column] = element(where(dry < 2 * LEAST_SUCTION, 0.0, dry), 0)
        out[soil, 3] = element(block(pointer(table), first).lower_limit, 0)
