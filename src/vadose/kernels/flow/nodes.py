"""Where a column's nodes go. Each node lies in one stratum, which is a depth range of one soil.

Cells grow steadily away from the surface, where evaporation dries a skin that an even grid cannot see, and
from the base, the tips of the roots and the contacts between layers. A contact has a node just above it and
one just below, so no node mixes two soils. The grid depends on the column's own depths and on nothing else.
"""

import math

from numba import types

from vadose.common.checks import Array
from vadose.kernels.flow.job import Integers
from vadose.kernels.simd.jit import kernel, reads, uncounted, writes

# Sizes in m at the default tolerance, and how much they grow with each m of distance.
SURFACE_CELL, SURFACE_GROWTH = 2e-4, 0.14
CONTACT_CELL, CONTACT_GROWTH = 4e-3, 0.3
CONTACT_GAP = 2e-5  # from a contact to each of its nodes
LARGEST_SHARE = 0.028  # of a column of up to 2 m; in a deeper one cells grow with the root of its thickness
STRIDES = 4  # to a cell, in measuring a stratum


@uncounted
def _cell(z: float, top: float, bottom: float, whole: float, roots: float) -> float:
    """The size wanted at depth z, in a layer from `top` to `bottom`, in a column this thick."""
    small = min(whole, 1.0)
    from_surface = SURFACE_CELL * small + SURFACE_GROWTH * z
    from_contact = CONTACT_CELL * small + CONTACT_GROWTH * min(z - top, bottom - z, abs(z - roots))
    return min(from_surface, from_contact, LARGEST_SHARE * min(whole, math.sqrt(2.0 * whole)))


@kernel(reads(2), reads(2, types.int64), reads(1), types.float64, writes(2), writes(2, types.int64))
def place_nodes(
    faces: Array, layers: Integers, roots: Array, fineness: float, depth: Array, firsts: Integers
) -> None:
    """Fill `firsts` with each stratum's first node and then the count, and `depth` as far as it has room.

    `faces` holds the depths that bound each column's strata, and `layers` the two faces that bound each
    stratum's layer. `roots` is the depth that they reach. Cells are `fineness` times their default size.
    Spare nodes repeat the last.
    """
    for column in range(len(faces)):
        face = faces[column]
        node = 0
        for s in range(len(layers)):
            top = face[layers[s, 0]]
            bottom = face[layers[s, 1]]
            gap = min(CONTACT_GAP * fineness**2, 0.01 * (face[s + 1] - face[s]))
            start = face[s] + gap * (s > 0)
            end = face[s + 1] - gap * (s < len(layers) - 1)
            # The first walk measures the stratum in cells, and the second drops nodes at even shares of that.
            cells = placed = 0
            measure = 0.0
            for dropping in (False, True):
                z = start
                walked = 0.0
                while z < end:
                    size = fineness * _cell(z, top, bottom, face[-1], roots[column])
                    reached = walked + min(1.0 / STRIDES, (end - z) / size)
                    while dropping and placed < cells and measure * placed / cells <= reached:
                        if node + placed < depth.shape[1]:
                            depth[column, node + placed] = z + (measure * placed / cells - walked) * size
                        placed += 1
                    z += size / STRIDES
                    walked = reached
                cells = math.ceil(max(walked, 2.0 / fineness))
                measure = walked
            firsts[column, s] = node
            depth[column, node + cells :] = end
            node += cells + 1
        firsts[column, -1] = node
