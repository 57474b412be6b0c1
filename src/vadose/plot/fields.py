"""A section through a field on a mesh."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.errors import InputError, require, unknown
from vadose.fields.geometry import simplices
from vadose.fields.layered import per_cell
from vadose.plot import style

LABELS = {
    "vg_alpha": "van Genuchten α (1/kPa)",
    "vg_n": "van Genuchten n (–)",
    "vg_log_k_error": "Error of the van Genuchten relative conductivity (decades)",
    "MaterialIDs": "Material",
}


def section(
    mesh: Any,
    values: ArrayLike,
    quantity: str = "",
    *,
    ax: Any = None,
    normal: str = "y",
    at: float | None = None,
    log: bool | None = None,
    limits: tuple[float, float] | None = None,
) -> Any:
    """Colour the cells of a mesh by `values`, with a bar labelled for `quantity`, such as "k_sat".

    A mesh in three dimensions is cut across the axis `normal` at the coordinate `at` (m), by default in the
    middle. One in one dimension is drawn as a profile. `limits` are the ends of the scale of colours.
    """
    shown = per_cell("values", values, len(mesh))
    names = ["xyz"[axis] for axis in mesh._axes]
    if log is None:
        log = quantity in {*style.LOGARITHMIC, "vg_alpha"} - {"suction"} and bool((shown > 0).all())
    label = LABELS.get(quantity) or style.label(quantity)
    if mesh._top == 1:
        ax, order = style.axes(ax), np.argsort(mesh.centres[:, -1])
        ax.plot(shown[order], mesh.centres[order, -1], color=style.COLOURS[0], marker=".", markersize=3)
        ax.set(xlabel=label, ylabel=f"{names[-1]} (m)", xscale="log" if log else "linear", xlim=limits)
        return ax
    if len(names) == 3 and normal not in names:
        raise unknown("axis", normal, names)
    if mesh._top == 3:
        polygons, cells = _cut(mesh, names.index(normal), at)
        shown = shown[cells]
    else:
        polygons = _padded([nodes.transpose(1, 0, 2) for _, nodes in mesh._corners()])
    if len(names) == 3:
        polygons = np.delete(polygons, names.index(normal), axis=2)
        names.remove(normal)
    colors = require("matplotlib.colors", "plot")
    patches = require("matplotlib.collections", "plot").PolyCollection(
        polygons,
        array=shown,
        norm=(colors.LogNorm if log else colors.Normalize)(*(limits or ())),
        cmap="viridis_r" if quantity in ("saturation", "water_content") else "viridis",
        antialiased=False,  # or pale seams show between the cells
        linewidths=0,
        snap=False,
        rasterized=True,
    )
    ax = style.axes(ax)
    ax.add_collection(patches)
    (left, bottom), (right, top) = polygons.min(axis=(0, 1)), polygons.max(axis=(0, 1))
    ax.set(xlim=(left, right), ylim=(bottom, top), xlabel=f"{names[0]} (m)", ylabel=f"{names[1]} (m)")
    ax.set_aspect("equal" if 1 / 8 < (right - left) / (top - bottom) < 8 else "auto")
    wide = right - left > 1.5 * (top - bottom)
    ax.figure.colorbar(patches, ax=ax, label=label, location="bottom" if wide else "right", aspect=35)
    return ax


def _padded(groups: list[Array]) -> Array:
    """Polygons of unequal numbers of corners as one array, by repeating the last."""
    most = max(group.shape[1] for group in groups)
    return np.concatenate(
        [np.pad(each, [(0, 0), (0, most - each.shape[1]), (0, 0)], "edge") for each in groups]
    )


def _cut(mesh: Any, axis: int, at: float | None) -> tuple[Array, Any]:
    """The polygons in which a plane cuts the cells' tetrahedra, and the cell of each."""
    low, high = mesh._nodes[:, axis].min(), mesh._nodes[:, axis].max()
    level = (low + high) / 2 if at is None else at
    # Around the cut of a tetrahedron with 1, 2 or 3 of its sorted corners below the plane, the edges are:
    edges = np.array(
        [[(0, 1), (0, 2), (0, 3), (0, 3)], [(0, 2), (0, 3), (1, 3), (1, 2)], [(0, 3), (1, 3), (2, 3), (2, 3)]]
    )
    polygons, cells, start = [], [], 0
    for block, nodes in mesh._corners():
        under = nodes[..., axis] < level if level == high else nodes[..., axis] <= level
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
    if not sum(map(len, cells)):
        raise InputError(
            f"The section at {level:g} m misses the mesh, which spans {low:g} to {high:g} m.", "at"
        )
    return np.concatenate(polygons), np.concatenate(cells)
