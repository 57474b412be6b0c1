"""Finite elements of first order on the corners of any mesh, for steady flow with one k in each cell.

The geometry is integrated once, a few cells at a time, so a matrix for new conductivities costs one pass
over memory. A general library would hold every basis function at every point, gigabytes for a million cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vadose.common.checks import Array
from vadose.common.memory import check_memory
from vadose.errors import InputError
from vadose.meshes.geometry import CUBE, Mesh, blocks_of, bounds_of, dimension_of, nodes_of, shape_of

CHUNK = 2**11  # cells, whose gradients then stay in the cache
# A wedge and a pyramid are hexahedra with corners that coincide.
CORNERS = {
    "quad": range(4),
    "hexahedron": range(8),
    "wedge": (0, 1, 2, 2, 3, 4, 5, 5),
    "pyramid": (0, 1, 2, 3, 4, 4, 4, 4),
}


class _Cells(NamedTuple):
    """A few cells of one shape, whose shape functions are N."""

    rows: slice
    nodes: NDArray[np.int32]  # [cell, corner]
    stiffness: Array  # [cell, corner, corner]: the integral of grad N . grad N
    gradient: Array  # [cell, axis, corner]: the integral of grad N


def _reference(shape: str, dimension: int) -> tuple[Array, float]:
    """The shape functions' derivatives [point, axis, corner] at Gauss's points, and the weight of a point."""
    if shape == "polygon":
        raise InputError("Flow cannot be solved on polygons: mesh with triangles or quads.", "mesh")
    if shape not in CORNERS:  # a simplex
        return np.hstack([-np.ones((dimension, 1)), np.eye(dimension)])[None], 1 / math.factorial(dimension)
    signs = 2.0 * CUBE[: 2**dimension, :dimension] - 1
    factors = (1 + signs[:, None] * signs / math.sqrt(3)) / 2  # [point, corner, axis]
    slopes = signs / 2 * factors.prod(axis=2, keepdims=True) / factors
    corners = np.array(CORNERS[shape])
    return slopes.transpose(0, 2, 1) @ np.eye(corners.max() + 1)[corners], 1.0


class Elements:
    """A mesh, with its nodes merged where they coincide, and scaled to a volume of about 1.

    `outward` is, for each of the `nodes`, the integral of its shape function times the outward normal over
    the boundary, relative to the size of its cells. Along an axis it is 0 unless the node is on a face that
    flow along that axis would cross.
    """

    def __init__(self, mesh: Mesh):
        dimension = dimension_of(mesh)
        low, high = bounds_of(mesh)
        coordinates = nodes_of(mesh)
        if coordinates.shape[1] != dimension:
            raise InputError("The mesh must fill its space: a straight column, a plane or a solid.", "mesh")
        references = [_reference(shape_of(block), dimension) for block in blocks_of(mesh)]
        corners = [
            block.data[:, : slopes.shape[2]]
            for block, (slopes, _) in zip(blocks_of(mesh), references, strict=True)
        ]
        check_memory(sum(40 * each.size * each.shape[1] for each in corners), "Solving flow on this mesh")
        used = np.zeros(len(coordinates), bool)
        for each in corners:
            used[each] = True
        points = coordinates[used] - low
        number = np.zeros(len(used), np.int32)
        keys = np.rint(points / (high - low) * 1e9).astype(np.int64)
        order = np.lexsort(keys.T[::-1])
        distinct = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
        number[np.flatnonzero(used)[order]] = np.cumsum(distinct) - 1
        self.nodes: Array = points[order[distinct]] / np.prod(high - low) ** (1 / dimension)

        self._cells: list[_Cells] = []
        self.volume, self._count = 0.0, 0
        for each, (slopes, weight) in zip(corners, references, strict=True):
            for start in range(0, len(each), CHUNK):
                self._integrate(number[each[start : start + CHUNK]], slopes, weight)
        net, gross = np.zeros((2, dimension, len(self.nodes)))
        for cells in self._cells:
            for axis in range(dimension):
                np.add.at(net[axis], cells.nodes.ravel(), cells.gradient[:, axis].ravel())
                np.add.at(gross[axis], cells.nodes.ravel(), abs(cells.gradient[:, axis]).ravel())
        self.outward: Array = net / np.maximum(gross, 1e-6 * gross.sum(axis=0))
        self._find_pattern()

    def _integrate(self, nodes: NDArray[np.int32], slopes: Array, weight: float) -> None:
        corners = self.nodes[nodes] - self.nodes[nodes[:, :1]]
        adjugates, determinants = _adjugates(np.einsum("qai,cib->abcq", slopes, corners, optimize=True))
        if (bad := ~((determinants > 0).all(axis=1) | (determinants < 0).all(axis=1))).any():
            raise InputError(f"The cell {self._count + bad.argmax()} is flat, or folded over.", "mesh")
        # Each gradient carries the root of its point's volume, so that a product of two is integrated.
        roots = np.sqrt(weight * abs(determinants))
        gradients = (adjugates * (roots / determinants)).transpose(2, 3, 0, 1) @ slopes
        stacked = gradients.reshape(len(nodes), -1, nodes.shape[1])
        rows = slice(self._count, self._count + len(nodes))
        mean = np.einsum("cq,cqai->cai", roots, gradients)
        self._cells.append(_Cells(rows, nodes, stacked.transpose(0, 2, 1) @ stacked, mean))
        self.volume, self._count = self.volume + np.sum(roots**2), rows.stop

    def _find_pattern(self) -> None:
        """Which nodes share a cell, and where each entry of each cell's stiffness goes in the matrix."""
        nodes = np.concatenate([cells.nodes.ravel() for cells in self._cells])
        widths = np.concatenate([np.full(*cells.nodes.shape) for cells in self._cells])
        starts = np.append(0, np.cumsum(widths)).astype(np.int32)
        incidence = sparse.csr_array((np.ones(len(nodes), bool), nodes, starts))
        self.pattern = (incidence.T @ incidence).tocsr()
        self.pattern.sort_indices()
        entries = np.arange(self.pattern.nnz, dtype=np.int32)
        numbered = sparse.csr_array((entries, self.pattern.indices, self.pattern.indptr))
        self._entries = []
        for cells in self._cells:
            width = cells.nodes.shape[1]
            self._entries.append(numbered[cells.nodes.repeat(width), np.tile(cells.nodes, width).ravel()])

    def matrix(self, k: Array) -> sparse.csr_array:
        """The flow out of each node for a unit head at each other."""
        data = np.zeros(self.pattern.nnz)
        for cells, entries in zip(self._cells, self._entries, strict=True):
            np.add.at(data, entries, (cells.stiffness * k[cells.rows, None, None]).ravel())
        return sparse.csr_array((data, self.pattern.indices, self.pattern.indptr))

    def integrals(self, head: Array) -> tuple[Array, Array]:
        """The integrals over each cell of the head's gradient, [cell, axis], and of its square."""
        gradients, squares = np.empty((self._count, self.nodes.shape[1])), np.empty(self._count)
        for cells in self._cells:
            own = head[cells.nodes] - head[cells.nodes[:, :1]]  # so that a level head gives exactly 0
            gradients[cells.rows] = np.einsum("cai,ci->ca", cells.gradient, own)
            squares[cells.rows] = np.einsum("ci,ci->c", np.einsum("cij,cj->ci", cells.stiffness, own), own)
        return gradients, squares


def _adjugates(matrices: Array) -> tuple[Array, Array]:
    """The adjugates and determinants of matrices on the first two axes. LAPACK is far slower at this size."""
    if len(matrices) == 1:
        return np.ones_like(matrices), matrices[0, 0]
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.array([[d, -b], [-c, a]]), a * d - b * c
    columns = [np.cross(matrices[i - 2], matrices[i - 1], axis=0) for i in range(3)]
    return np.stack(columns, axis=1), np.sum(matrices[0] * columns[0], axis=0)
