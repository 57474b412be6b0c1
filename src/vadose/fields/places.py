"""Where the soils of a field stand: in the cells of a mesh, at bare points, or on a grid."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import NON_NEGATIVE, Array, numbers, refuse
from vadose.common.labels import axes_of
from vadose.common.memory import check_memory
from vadose.errors import InputError, require
from vadose.fields.layered import Cells
from vadose.meshes.geometry import CUBE, Mesh, vertical


@dataclass(frozen=True)
class Places:
    """Points as (n, dimensions) `centres` in m, with the `extents` of the cells around them if known.

    `shape` is that of the batch of soils. Of points that came from pandas or xarray, `rows` is an object
    with the labels of their rows. `columns` are those of a DataFrame. `vertical` is the vertical axis,
    whose coordinate is a depth if `downward`, and otherwise an elevation.
    """

    centres: Array
    extents: Array | None
    shape: tuple[int, ...]
    rows: object = None
    columns: tuple[object, ...] = ()
    vertical: int = -1
    downward: bool = False

    @property
    def elevation(self) -> Array:
        """Of each point, in m, in the shape of the batch."""
        heights = self.centres[:, self.vertical].reshape(self.shape)
        return -heights if self.downward else heights.copy()

    def __getitem__(self, cells: Cells) -> Places:
        extents = None if self.extents is None else self.extents[cells]
        return replace(self, centres=self.centres[cells], extents=extents, shape=cells.shape, rows=None)


def places(points: ArrayLike | Mesh, cell_size: ArrayLike | None = None, name: str = "points") -> Places:
    """The centres of a mesh's cells, or bare points."""
    if isinstance(points, Mesh):
        extents = points.extents if cell_size is None else _sizes(cell_size, points.centres)
        return Places(points.centres, extents, (len(points),), vertical=vertical(points).axis)
    centres = np.asarray(numbers(name, points), float)
    if centres.ndim not in (1, 2):
        raise InputError(f"{name} must have the shape (n, dimensions), not {centres.shape}.", name)
    refuse(~np.isfinite(centres), name, centres, "is not a coordinate.")
    rows, columns = points if axes_of(points) else None, ()
    if rows is not None and centres.ndim == 2:
        rows, columns = getattr(points, "iloc", points)[:, 0], tuple(getattr(points, "columns", ()))  # type: ignore[index]
    centres = centres[:, None] if centres.ndim == 1 else centres
    return Places(centres, _sizes(cell_size, centres), centres.shape[:1], rows, columns)


def _sizes(cell_size: ArrayLike | None, centres: Array) -> Array | None:
    if cell_size is None or not len(centres):
        return None
    sizes = NON_NEGATIVE.check("cell_size", cell_size)
    if sizes.shape not in ((), centres.shape[1:], centres.shape):
        raise InputError(
            "cell_size must be one length, one for each axis, or shaped like points.", "cell_size"
        )
    return np.broadcast_to(sizes, centres.shape)


def grid_places(axes: object, cell_size: ArrayLike | None = None) -> Places:
    """The points of a grid, with the last axis running fastest."""
    lines = grid_axes(axes)
    centres = _product(lines)
    steps = [np.abs(np.gradient(line)) if len(line) > 1 else np.zeros(1) for line in lines]
    extents = _product(steps) if cell_size is None else _sizes(cell_size, centres)
    return Places(centres, extents, tuple(map(len, lines)))


def depth_places(depth: ArrayLike, cell_size: ArrayLike | None = None) -> Places:
    """Points down one vertical line."""
    line = NON_NEGATIVE.check("depth", depth)
    if line.ndim != 1 or not line.size or not np.all(np.diff(line) > 0):
        raise InputError(
            "depth must list depths that increase, from the top down, and none that repeats.", "depth"
        )
    rows = depth if axes_of(depth) else None
    return replace(grid_places([line], cell_size), rows=rows, downward=True)


def grid_axes(axes: object) -> list[Array]:
    """The coordinates along each axis of a grid, checked."""
    listed = list(axes) if isinstance(axes, Iterable) else []
    lines = [np.asarray(numbers("axes", line), float) for line in listed]
    if not 1 <= len(lines) <= 3 or any(line.ndim != 1 or not line.size for line in lines):
        raise InputError("axes must be a list of 1 to 3 arrays of coordinates, such as [x, z].", "axes")
    for line in lines:
        refuse(~np.isfinite(line), "axes", line, "is not a coordinate.")
        if not (np.all(np.diff(line) > 0) or np.all(np.diff(line) < 0)):
            raise InputError("The coordinates along each of the axes must rise, or fall, throughout.", "axes")
    check_memory(32 * len(lines) * math.prod(map(len, lines)), "The points of this grid")
    return lines


def grid_mesh(axes: object, shape: tuple[int, ...]) -> Mesh:
    """A cell around each point of a grid, reaching halfway to the next. `shape` is that of its values."""
    lines = grid_axes(axes)
    if (sizes := tuple(map(len, lines))) != shape or min(sizes) < 2:
        raise InputError(
            f"The axes have {sizes} points, for a field of shape {shape}. These must agree, and be 2 or more."
        )
    padded = [np.pad(line, 1, "reflect", reflect_type="odd") for line in lines]
    nodes = _product([(line[1:] + line[:-1]) / 2 for line in padded])
    number = np.arange(len(nodes)).reshape(np.add(sizes, 1))
    corners = number[tuple(CUBE[: 2 ** len(sizes), : len(sizes)].T)]
    cells = number[(slice(-1),) * len(sizes)].reshape(-1, 1) + corners
    return Mesh(
        require("meshio", "field").Mesh(nodes, [(("line", "quad", "hexahedron")[len(sizes) - 1], cells)])
    )


def _product(lines: list[Array]) -> Array:
    return np.stack(np.meshgrid(*lines, indexing="ij", copy=False), axis=-1).reshape(-1, len(lines))
