"""A plane through a mesh, as polygons to draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.errors import InputError, unknown
from vadose.meshes.geometry import Mesh, Vertical, simplices


@dataclass(frozen=True)
class Cut:
    """What a section shows of a mesh, or of bare points.

    `outlines` is [piece, corner, axis] in m, with one corner for a bare point and in a column, and `cells`
    has the cell of each piece. `axes` picks the coordinates that are shown, whose `names` are x, y or z.
    Across a solid, the plane lies at `level` on the coordinate `normal`. The coordinate `up` is vertical, and
    is shown last. Its `sign` is -1 if it points down.
    """

    outlines: Array
    cells: Rows
    axes: list[int]
    names: list[str]
    up: int
    sign: int
    normal: int | None = None
    level: float = 0.0


def cut(mesh: Mesh | Array, normal: str, at: float | None) -> Cut:
    """The section across the axis `normal` at the coordinate `at`, which matter only in three dimensions."""
    centres = mesh.centres if isinstance(mesh, Mesh) else mesh
    names = ["xyz"[axis] for axis in (mesh._spanned if isinstance(mesh, Mesh) else range(centres.shape[1]))]
    outlines, cells = centres[:, None], np.arange(len(centres))
    up, sign = mesh._vertical if isinstance(mesh, Mesh) else Vertical(len(names) - 1, 1)
    upright = sorted(range(len(names)), key=lambda axis: axis == up)
    if len(names) == 1 or (isinstance(mesh, Mesh) and mesh._top == 1):
        return Cut(outlines[..., [up]], cells, [up], [names[up]], up, sign)
    if isinstance(mesh, Mesh) and mesh._top == 2:
        outlines = _padded([nodes.transpose(1, 0, 2) for _, nodes in mesh._corners()])
    if len(names) == 2:
        return Cut(outlines[..., upright], cells, upright, [names[each] for each in upright], up, sign)
    if normal not in names:
        raise unknown("axis", normal, names)
    axis = names.index(normal)
    low, high = (
        end[axis] for end in (mesh._bounds if isinstance(mesh, Mesh) else (mesh.min(0), mesh.max(0)))
    )
    if not low <= (level := (low + high) / 2 if at is None else at) <= high:
        cells = cells[:0]
    elif not isinstance(mesh, Mesh):  # about one layer of points, the nearest to the plane
        distances = abs(centres[:, axis] - level)
        cells = np.flatnonzero(distances <= np.quantile(distances, len(mesh) ** (-1 / 3), method="lower"))
        outlines = outlines[cells]
    elif mesh._top == 3:
        outlines, cells = _through_solids(mesh, axis, level, level == high)
    if not len(cells):
        raise InputError(
            f"The section at {level:g} m misses the mesh, which spans {low:g} to {high:g} m.", "at"
        )
    axes = [each for each in upright if each != axis]
    return Cut(outlines[..., axes], cells, axes, [names[each] for each in axes], up, sign, axis, level)


def _padded(groups: list[Array]) -> Array:
    """Polygons of unequal numbers of corners as one array, by repeating the last."""
    most = max(group.shape[1] for group in groups)
    return np.concatenate(
        [np.pad(each, [(0, 0), (0, most - each.shape[1]), (0, 0)], "edge") for each in groups]
    )


def _through_solids(mesh: Mesh, axis: int, level: float, at_end: bool) -> tuple[Array, Rows]:
    """The polygons in which a plane cuts the cells' tetrahedra, and the cell of each."""
    # Around the cut of a tetrahedron with 1, 2 or 3 of its sorted corners below the plane, the edges are:
    edges = np.array(
        [[(0, 1), (0, 2), (0, 3), (0, 3)], [(0, 2), (0, 3), (1, 3), (1, 2)], [(0, 3), (1, 3), (2, 3), (2, 3)]]
    )
    polygons, cells, start = [], [], 0
    for block, nodes in mesh._corners():
        under = nodes[..., axis] < level if at_end else nodes[..., axis] <= level
        for corners in map(list, simplices(block)):
            below = under[corners].sum(axis=0)
            crossed = np.flatnonzero((below > 0) & (below < 4))
            points = nodes[:, crossed][corners].transpose(1, 0, 2)
            points = np.take_along_axis(points, np.argsort(points[..., axis])[..., None], axis=1)
            ends = points[np.arange(len(points))[:, None, None], edges[below[crossed] - 1]]
            a, b = ends[:, :, 0], ends[:, :, 1]
            polygons.append(a + (b - a) * ((level - a[..., axis]) / (b[..., axis] - a[..., axis]))[..., None])
            cells.append(start + crossed)
        start += nodes.shape[1]
    return np.concatenate(polygons), np.concatenate(cells)
