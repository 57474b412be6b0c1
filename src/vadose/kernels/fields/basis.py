"""A field as a sum of its modes. The bits of a product by BLAS would depend on its threads."""

from vadose.common.checks import Array
from vadose.kernels.simd.jit import kernel, reads, writes

TILE = 128  # points, whose part of every mode stays in the cache while all the draws use it


@kernel(reads(2, layout="C"), reads(2, layout="C"), reads(1, layout="C"), writes(2, layout="C"))
def superpose(scores: Array, modes: Array, mean: Array, out: Array) -> None:
    """Fill `out` with the mean plus the product of (draws, modes) scores and (modes, points) modes."""
    for first in range(0, len(mean), TILE):
        tile = slice(first, first + TILE)
        for draw in range(len(scores)):
            total = out[draw, tile]
            start = mean[tile]
            for i in range(len(total)):
                total[i] = start[i]
            for k in range(len(modes)):
                score = scores[draw, k]
                mode = modes[k, tile]
                for i in range(len(total)):
                    total[i] += score * mode[i]
