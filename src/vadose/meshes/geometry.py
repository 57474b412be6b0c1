"""The cells of a mesh as geometry: where they are, how large, and in which region."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.errors import InputError, require, unknown
from vadose.meshes.gmsh_groups import PHYSICAL, group_numbers, without_repeats

if TYPE_CHECKING:
    import meshio

CHUNK = 2**16  # cells at a time, which bounds the working memory
Ids = NDArray[np.int32]

# Each shape as simplices of its corners, which come first among the nodes of a cell of any order.
SIMPLICES: dict[str, list[tuple[int, ...]]] = {
    "line": [(0, 1)],
    "triangle": [(0, 1, 2)],
    "quad": [(0, 1, 2), (0, 2, 3)],
    "tetra": [(0, 1, 2, 3)],
    "pyramid": [(0, 1, 2, 4), (0, 2, 3, 4)],
    "wedge": [(0, 1, 2, 3), (1, 2, 3, 4), (2, 3, 4, 5)],
    "hexahedron": [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)],
}
# The corners of a hexahedron in meshio's order, of which those of a line and of a quad come first.
CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
LAGRANGE = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}
REGION_DATA = (
    "region",
    "MaterialIDs",
    PHYSICAL,
    "medit:ref",
    "avsucd:material",
    "nastran:ref",
    "netgen:index",
    "tetgen:ref",
    "cell_tags",
    "CellEntityIds",
    "material",
)


def shape_of(block: meshio.CellBlock) -> str:
    """The name of a block's cells, whatever their order."""
    shape = re.sub(r"^vtk_lagrange_|\d+$", "", block.type.lower())
    if (shape := LAGRANGE.get(shape, shape)) not in (*SIMPLICES, "polygon"):
        raise InputError(f"Rows of the type {block.type} cannot be written back with their data intact.")
    return shape


def simplices(block: meshio.CellBlock) -> list[tuple[int, ...]]:
    """How the shape of a block's cells divides."""
    return SIMPLICES.get(shape_of(block)) or [(0, i, i + 1) for i in range(1, block.data.shape[1] - 1)]


def labels(name: str, values: NDArray[np.number], size: int) -> Ids:
    """Cell data as the numbers of regions or materials."""
    whole = values.dtype.kind in "fiub" and np.all(
        (np.abs(values * 1.0) < 2**31) & (values == np.floor(values))
    )
    if not whole or values.size != size:
        raise InputError(f"The cell data {name!r} cannot mark regions: it is not one whole number per cell.")
    return values.ravel().astype(np.int32)


class Vertical(NamedTuple):
    """The column of a mesh's centres that is vertical. `sign` is 1 if it points up, and -1 if down."""

    axis: int
    sign: int


class Mesh:
    """The cells of the highest dimension in a `meshio.Mesh`, in its order.

    Parameters
    ----------
    source : meshio.Mesh
        With coordinates in m.
    regions : str or list of str, optional
        The name of the cell data that marks regions, or the cell sets that are regions. By default,
        whichever the mesh has.
    up : str, optional
        The axis that points up: "x", "y" or "z", or such as "-z" if z is a depth. By default, the last along
        which the mesh extends.

    Attributes
    ----------
    centres : array
        In m, with a row for each cell and a column for each axis along which the mesh extends.
    regions : dict
        The numbers of each region's cells, from 0, by its name.
    """

    _files: Sequence[Path] = ()  # those that it was read from
    _vertical: Vertical

    def __init__(
        self, source: meshio.Mesh, *, regions: str | Sequence[str] | None = None, up: str | None = None
    ):
        if not isinstance(source, require("meshio", "field").Mesh):
            raise InputError(
                f"A Mesh is made from a meshio.Mesh, not {source!r:.60}. For a file, use read()."
            )
        self._top = max((block.dim for block in source.cells if len(block)), default=0)
        if not self._top:
            raise InputError("The mesh has no cells.")
        self._source = source = without_repeats(source, self._top)
        self._kept = [i for i, block in enumerate(source.cells) if block.dim == self._top and len(block)]
        self._blocks = [source.cells[i] for i in self._kept]
        points = np.asarray(source.points, float)
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or not np.isfinite(points).all():
            raise InputError("The mesh's nodes must have 1 to 3 coordinates, all finite.")
        used = np.zeros(len(points), bool)  # a stray node, such as a reference point, must not add an axis
        for block in self._blocks:
            corners, nodes = 1 + np.max(simplices(block), initial=2 if block.dim > 1 else 1), block.data
            whole = nodes.ndim == 2 and nodes.dtype.kind in "iu" and nodes.shape[1] >= corners
            if not (whole and 0 <= nodes.min() <= nodes.max() < len(points)):
                raise InputError(f"The mesh's {block.type} cells refer to nodes that it does not have.")
            used[nodes] = True
        low, high = points[used].min(axis=0), points[used].max(axis=0)
        spans = high - low
        self._spanned = np.flatnonzero(spans > 1e-9 * spans.max())
        if len(self._spanned) < self._top:
            raise InputError(
                f"The mesh's cells have {self._top} dimensions, but its nodes span {len(self._spanned)}."
            )
        point_up(self, up)
        self._nodes = np.ascontiguousarray(points[:, self._spanned])
        self._bounds = low[self._spanned], high[self._spanned]
        self._ids, self._names = self._find_regions(regions)
        self.centres: Array = np.concatenate([sum(nodes) / len(nodes) for _, nodes in self._corners()])
        order = np.argsort(self._ids, kind="stable")
        ids, starts = np.unique(self._ids[order], return_index=True)
        names = [self._names.get(each, str(each)) for each in ids.tolist()]
        if len(set(names)) < len(names):
            raise InputError(f"Two regions of the mesh share a name: {', '.join(names)}.")
        self.regions: dict[str, Rows] = dict(zip(names, np.split(order, starts[1:]), strict=True))

    def __len__(self) -> int:
        return sum(map(len, self._blocks))

    def __repr__(self) -> str:
        return f"<{len(self._spanned)}-D Mesh of {len(self):,} cells, regions {list(self.regions)!r:.200}>"

    @functools.cached_property
    def volumes(self) -> Array:
        """Each cell's length (m), area (m2) or volume (m3), taking its edges as straight."""
        parts = []
        for block, nodes in self._corners():
            edges = [
                np.stack([nodes[i] - nodes[first] for i in rest], 1) for first, *rest in simplices(block)
            ]
            if self._top == 2:  # signed, for polygons that are not convex
                a, b = np.pad(edges, [(0, 0)] * 3 + [(0, 3 - len(self._spanned))]).transpose(2, 0, 1, 3)
                parts.append(np.linalg.norm(np.cross(a, b).sum(axis=0), axis=1))
            elif self._top == 3:
                parts.append(sum(np.abs((np.cross(e[:, 0], e[:, 1]) * e[:, 2]).sum(axis=1)) for e in edges))
            else:
                parts.append(np.linalg.norm(edges[0][:, 0], axis=1))
        return np.concatenate(parts) / math.factorial(self._top)

    @functools.cached_property
    def extents(self) -> Array:
        """Each cell's size along each axis, in m."""
        return np.concatenate([np.ptp(nodes, axis=0) for _, nodes in self._corners()])

    def _corners(self) -> Iterator[tuple[meshio.CellBlock, Array]]:
        """A block, and the coordinates [corner, cell, axis] of a few of its cells, until all are done."""
        for block in self._blocks:
            corners = 1 + np.max(simplices(block))
            for start in range(0, len(block), CHUNK):
                yield (
                    block,
                    self._nodes.take(block.data[start : start + CHUNK, :corners].T.astype(np.intp), axis=0),
                )

    def _data(self, name: str) -> NDArray[np.number]:
        return np.concatenate([self._source.cell_data[name][i] for i in self._kept])

    def _find_regions(self, choice: str | Sequence[str] | None) -> tuple[Ids, dict[int, str]]:
        """Each cell's region as a number, and the names of those numbers that have one."""
        source = self._source
        sets = [name for name in source.cell_sets if not name.startswith("gmsh:")]
        if choice is None:
            present = (name for name in REGION_DATA if name in source.cell_data)
            choice = next((name for name in present if not sets or name == PHYSICAL), None)
        if not isinstance(choice, str):
            return self._from_sets(sets, choice)
        if choice not in source.cell_data:
            raise unknown("cell data", choice, source.cell_data)
        numbers = group_numbers(source, self._top) if choice == PHYSICAL else {}
        ids = labels(choice, self._data(choice), len(self))
        groups = self._members([name for name in sets if name in numbers])
        if sum(map(np.count_nonzero, groups.values())) > np.count_nonzero(ids):
            # Some cell is in two physical groups, of which the data shows only the first.
            rank, names = self._from_sets(list(groups), None)
            tags = [numbers.get(name, 0) for name in names.values()]
            return np.array(tags, np.int32)[rank], dict(zip(tags, names.values(), strict=True))
        return ids, {number: name for name, number in numbers.items()}

    def _members(self, sets: Sequence[str]) -> dict[str, NDArray[np.bool_]]:
        """Which cells are in each of these sets, leaving out the sets that have none."""
        starts = np.cumsum([0, *map(len, self._blocks)])
        members = {}
        for name in sets:
            by_block, marked = self._source.cell_sets[name], np.zeros(len(self), bool)
            for i, start, end in zip(self._kept, starts, starts[1:], strict=False):
                if i < len(by_block) and by_block[i] is not None:
                    marked[start:end][np.asarray(by_block[i], np.intp)] = True
            if marked.any():
                members[name] = marked
        return members

    def _from_sets(self, sets: list[str], chosen: Sequence[str] | None) -> tuple[Ids, dict[int, str]]:
        for name in chosen or ():
            if name not in sets:
                raise unknown("cell set", name, sets)
        members = self._members(sets if chosen is None else chosen)
        if chosen is None:  # a set of everything, beside the real regions, is common
            members = {n: m for n, m in members.items() if not m.all()} or dict(list(members.items())[:1])
        ids, names = np.full(len(self), len(members), np.int32), dict(enumerate(members))
        for number, (name, marked) in enumerate(members.items()):
            if (other := ids[marked].min()) < number:
                raise InputError(
                    f"The cell sets {names[other]!r} and {name!r} overlap. List the right ones in `regions`, "
                    f"from {list(self._members(sets))!r:.400}."
                )
            ids[marked] = number
        return ids, names | ({len(members): "unassigned"} if members else {})


def checked(mesh: object) -> Mesh:
    if not isinstance(mesh, Mesh):
        raise InputError(
            f"mesh must come from vadose.mesh.read or vadose.mesh.Mesh, not {mesh!r:.60}.", "mesh"
        )
    return mesh


def axis_names(mesh: Mesh) -> list[str]:
    """The name of each column of the centres."""
    return ["xyz"[axis] for axis in mesh._spanned]


def point_up(mesh: Mesh, up: str | None) -> None:
    """Set which axis of a mesh points up."""
    names = axis_names(mesh)
    if up is None:
        up = names[-1]
    match = re.fullmatch(r"([+-]?)([xyz])", str(up).strip().lower())
    if match is None or match[2] not in names:
        raise InputError(
            f"up must be an axis along which the mesh extends, one of {names}, not {up!r:.40}.", "up"
        )
    mesh._vertical = Vertical(names.index(match[2]), -1 if match[1] == "-" else 1)


def vertical(mesh: Mesh) -> Vertical:
    return mesh._vertical


def level_axes(mesh: Mesh) -> list[int]:
    """The columns of the centres that are horizontal."""
    return [axis for axis in range(len(mesh._spanned)) if axis != mesh._vertical.axis]


def cell_table(mesh: Mesh) -> dict[str, NDArray[np.generic]]:
    """Columns that identify each cell: its number from 1, Abaqus's labels, its centre and its region."""
    table: dict[str, NDArray[np.generic]] = {"cell": np.arange(1, len(mesh) + 1)}
    if "abaqus:element" in mesh._source.cell_data and mesh._source.info:
        instances = np.array(mesh._source.info["instances"], object)[
            mesh._data("abaqus:instance").astype(int)
        ]
        table |= {"instance": instances, "element": mesh._data("abaqus:element")}
    table |= {f"{name} (m)": each for name, each in zip(axis_names(mesh), mesh.centres.T, strict=True)}
    table["region"] = np.empty(len(mesh), object)
    for name, cells in mesh.regions.items():
        table["region"][cells] = name
    return table


def dimension_of(mesh: Mesh) -> int:
    """That of the cells, which for a curved line or surface is less than that of their space."""
    return mesh._top


def bounds_of(mesh: Mesh) -> tuple[Array, Array]:
    """The least and the greatest coordinates of the cells, in the columns of the centres."""
    return mesh._bounds


def nodes_of(mesh: Mesh) -> Array:
    """The coordinates of every node, used or not, in the columns of the centres."""
    return mesh._nodes


def blocks_of(mesh: Mesh) -> list[meshio.CellBlock]:
    """The cells, in blocks of one type."""
    return mesh._blocks


def region_ids(mesh: Mesh) -> Ids:
    """The number of each cell's region."""
    return mesh._ids


def cell_data(mesh: Mesh, name: str) -> NDArray[np.number]:
    """The values that the source holds under this name, for the cells of the mesh."""
    return mesh._data(name)


def source_of(mesh: Mesh) -> meshio.Mesh:
    """What the mesh was made from, with its cells of lower dimension too."""
    return mesh._source


def files_of(mesh: Mesh) -> list[Path]:
    """The files that a mesh was read from."""
    return list(mesh._files)


def locate(mesh: Mesh, points: Array) -> Rows:
    """The cell that holds each point, or that with the nearest centre if none does."""
    from scipy.spatial import KDTree

    scale = np.maximum(np.median(mesh.extents, axis=0), 1e-9)  # cells are often flat
    near = KDTree(mesh.centres / scale).query(points / scale, range(1, min(len(mesh), 64) + 1))[1]
    holds, start = np.zeros(near.shape, bool), 0
    for block, nodes in mesh._corners():
        point, rank = np.nonzero((near >= start) & (near < start + nodes.shape[1]))
        own = nodes[:, near[point, rank] - start]
        for first, *rest in simplices(block):
            edges = (own[rest] - own[first]).transpose(1, 2, 0)
            shares = (np.linalg.pinv(edges) @ (points[point] - own[first])[..., None])[..., 0]
            holds[point, rank] |= (shares.min(axis=1) > -1e-9) & (shares.sum(axis=1) < 1 + 1e-9)
        start += nodes.shape[1]
    return near[np.arange(len(near)), holds.argmax(axis=1)]
