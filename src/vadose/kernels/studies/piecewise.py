"""A monotone function as quintics on equal cells, which is how samplers transform their draws."""

import math

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.simd.jit import kernel, reads, writes


@kernel(reads(2, layout="C"), reads(1), reads(1, layout="C"), writes(1, layout="C"))
def interpolate(cells: Array, mapping: Array, x: Array, out: Array) -> int:
    """Fill `out`, and count the NaNs that come from cells without a quintic.

    x lies in the cell numbered (x - mapping[0]) mapping[1], or else the nearer end one. A cell holds its
    coefficients, in powers of the fraction of the cell less 1/2, and then its least and greatest values.
    """
    origin, density, last = mapping[0], mapping[1], len(cells) - 1.0
    missing = 0
    for i in range(len(x)):
        place = (x[i] - origin) * density
        place = place if place > 0.0 else 0.0
        place = place if place < last else last
        k = np.uint32(place)
        t = place - k - 0.5
        square = t * t
        value = cells[k, 2] + cells[k, 3] * t + square * (cells[k, 4] + cells[k, 5] * t)
        value = cells[k, 0] + cells[k, 1] * t + square * value
        value = cells[k, 6] if value < cells[k, 6] else value
        out[i] = cells[k, 7] if value > cells[k, 7] else value
        missing += math.isnan(value)
    return missing
