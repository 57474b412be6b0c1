"""Sums of cosine waves at scattered points: the inner loop of a random field."""

from vadose.common.checks import Array
from vadose.kernels.simd.access import load_rows, store
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes, fma, splat

ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
# cos(2 pi r) in powers of r^2, for |r| <= 1/2, within 1e-6. It interpolates at Chebyshev nodes.
COSINE_SERIES = (
    0.9999991998413434,
    -19.738978175861273,
    64.92858783993262,
    -85.27084362689533,
    58.786940762944745,
    -21.065429407375632,
)


@inline
def _cosine(turns: Lanes) -> Lanes:
    r = turns - ((turns + ROUNDER) - ROUNDER)
    s = r * r
    c0, c1, c2, c3, c4, c5 = COSINE_SERIES
    return fma(fma(fma(fma(fma(c5, s, c4), s, c3), s, c2), s, c1), s, c0)


@kernel(reads(2, layout="C"), reads(2), writes(2))
def sum_modes(modes: Array, points: Array, out: Array) -> None:
    """out[0, j] = the sum over modes of amplitude cos(2 pi (k . points[:, j] + phase)).

    A row of `modes` is (k_x, k_y, k_z, phase, amplitude). A point's sum runs through the modes in order, so
    it has the same bits whichever points are beside it.
    """
    for start in range(0, points.shape[1], 2 * WIDTH):
        second = start + WIDTH if start + WIDTH < points.shape[1] else start
        x, y, z = load_rows(points, 0, 3, start)
        u, v, w = load_rows(points, 0, 3, second)
        total = other = splat(0.0)
        for i in range(len(modes)):
            kx, ky, kz, phase, amplitude = modes[i, 0], modes[i, 1], modes[i, 2], modes[i, 3], modes[i, 4]
            total = fma(amplitude, _cosine(fma(kx, x, fma(ky, y, fma(kz, z, phase)))), total)
            other = fma(amplitude, _cosine(fma(kx, u, fma(ky, v, fma(kz, w, phase)))), other)
        store(out, 0, start, total)
        store(out, 0, second, other)
