"""Where a column's nodes go. Each node lies in one stratum, which is a depth range of one soil.

Cells grow steadily away from the surface, where evaporation dries a skin that an even grid cannot see, and
from the base, the tips of the roots and the contacts between layers. They start smaller in a thin layer,
which may take a large fall of head, and at the ends of a column in which little water moves. A contact has a
node just above it and one as far below, so no node mixes two soils.
"""

import math

from numba import types

from vadose.common.checks import Array
from vadose.kernels.flow.job import Integers, Records
from vadose.kernels.simd.jit import kernel, reads, uncounted, writes
from vadose.kernels.simd.state import records_type

# Sizes in m at the default tolerance, and how much they grow with each m of distance.
SURFACE_CELL = 5e-4
SURFACE_GROWTH = 0.14
CONTACT_CELL = 4e-3
CONTACT_GROWTH = 0.3
CONTACT_GAP = 2e-5  # from a contact to each of its nodes
GAP_SHARE = 1e-3  # of the thinner stratum beside it, at the most
LARGEST_SHARE = 0.028  # of a column of up to 2 m; in a deeper one cells grow with the root of its thickness
STRIDES = 4  # to a cell, in measuring a stratum


class Outline:
    """What a column's grid depends on, besides its strata."""

    roots: float  # the depth that they reach
    reach: float  # how far from an end the water changes, roughly


@uncounted
def _cell(z: float, top: float, bottom: float, whole: float, outline: Outline) -> float:
    """The size wanted at depth z, in a layer from `top` to `bottom`, in a column this thick."""
    end_scale = min(whole, outline.reach, 1.0)
    from_surface = SURFACE_CELL * end_scale + SURFACE_GROWTH * z
    from_base = CONTACT_CELL * end_scale + CONTACT_GROWTH * (whole - z)
    from_roots = CONTACT_CELL * min(whole, 1.0) + CONTACT_GROWTH * abs(z - outline.roots)
    from_contact = CONTACT_CELL * min(bottom - top, 1.0) + CONTACT_GROWTH * min(z - top, bottom - z)
    largest = LARGEST_SHARE * min(whole, math.sqrt(2.0 * whole))
    return min(from_surface, from_base, from_roots, from_contact, largest)


@uncounted
def _gap(face: Array, number: int, fineness: float) -> float:
    """From a face to the node on either side of it. The ends of a column have their nodes on them."""
    if number == 0 or number == len(face) - 1:
        return 0.0
    thinner = min(face[number] - face[number - 1], face[number + 1] - face[number])
    return min(CONTACT_GAP, GAP_SHARE * thinner) * fineness**2


@kernel(
    reads(2),
    reads(3),
    records_type(Outline, 1),
    types.float64,
    writes(2),
    writes(2, types.int64),
)
def place_nodes(
    faces: Array, bounds: Array, outlines: Records, fineness: float, depth: Array, firsts: Integers
) -> None:
    """Fill `firsts` with each stratum's first node and then the count, and `depth` as far as it has room.

    `faces` holds the depths that bound each column's strata, and `bounds` those of the nearest contacts
    above and below each stratum. Cells are `fineness` times their default size. Spare nodes repeat the last.
    """
    for column in range(len(faces)):
        face = faces[column]
        node = 0
        for s in range(len(face) - 1):
            top = bounds[column, s, 0]
            bottom = bounds[column, s, 1]
            start = face[s] + _gap(face, s, fineness)
            end = face[s + 1] - _gap(face, s + 1, fineness)
            # The first walk measures the stratum in cells, and the second drops nodes at even shares of that.
            cells = placed = 0
            measure = 0.0
            for dropping in (False, True):
                z = start
                walked = 0.0
                while z < end:
                    size = fineness * _cell(z, top, bottom, face[-1], outlines[column])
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
