"""A monotone function as quintics on equal cells, which is how samplers transform their draws."""

from vadose.common.checks import Array
from vadose.kernels.simd.access import load, pointer, store
from vadose.kernels.simd.jit import kernel, reads, writes
from vadose.kernels.simd.lanes import WIDTH, floor, maximum, minimum, some
from vadose.kernels.simd.transposing import load_records


@kernel(reads(2, layout="C"), reads(1), reads(2, layout="C"), writes(2, layout="C"))
def interpolate(cells: Array, mapping: Array, x: Array, out: Array) -> bool:
    """Fill the one row of `out`, and say whether it has a NaN, which comes from a cell without a quintic.

    x lies in the cell numbered (x - mapping[0]) mapping[1], or else the nearer end one. A cell holds its
    coefficients, in powers of the fraction of the cell less 1/2, and then its least and greatest values.
    """
    origin, density, last = mapping[0], mapping[1], len(cells) - 1.0
    missing = False
    for start in range(0, x.shape[1], WIDTH):
        place = minimum(maximum((load(x, 0, start) - origin) * density, 0.0), last)
        number = floor(place)
        cell = load_records(pointer(cells), number)
        t = place - number - 0.5
        square = t * t
        value = cell[2] + cell[3] * t + square * (cell[4] + cell[5] * t)
        value = cell[0] + cell[1] * t + square * value
        store(out, 0, start, minimum(cell[7], maximum(cell[6], value)))
        missing |= some(value != value)
    return missing
