"""A section through a field, with its boreholes and its water table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.common.labels import check_labels
from vadose.errors import InputError, require
from vadose.fields.layered import Layered, cell_values, layered, match_labels, per_cell
from vadose.fields.places import grid_mesh, places
from vadose.meshes.geometry import Mesh
from vadose.meshes.sections import Cut, cut
from vadose.models.base import Model
from vadose.plot import style
from vadose.quantities import table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.collections import Collection

# The arrays of a mesh that are no quantities of its soils.
ARRAYS = style.OTHERS | {
    "d60": style.Scale("D60 (mm)", log=True),
    "vg_alpha": style.Scale("van Genuchten α (1/kPa)", log=True),
    "vg_n": style.Scale("van Genuchten n (–)"),
    "vg_log_k_error": style.Scale("Error of the van Genuchten relative conductivity (decades)"),
    "MaterialIDs": style.Scale("Material"),
    "suction": style.Scale(style.label("suction")),
}
WATER, LACKING = "#0050FF", "0.85"


def section(
    mesh: Mesh | ArrayLike | Sequence[ArrayLike],
    values: ArrayLike | Model | Layered,
    quantity: str = "",
    *,
    ax: Axes | None = None,
    normal: str = "y",
    at: float | None = None,
    log: bool | None = None,
    limits: tuple[float, float] | None = None,
    boreholes: Mapping[str, ArrayLike] | None = None,
    water_table: ArrayLike | Callable[[Array], ArrayLike] | None = None,
) -> Axes:
    """Colour the cells of a field by a value. A field in one dimension is drawn as a profile.

    Parameters
    ----------
    mesh : Mesh, array or list of arrays
        Or the `points` or the `axes` that `random_soil` took, in m.
    values : array, Model or Layered
        One for each cell, or the soils, whose input or property `quantity` is then shown. Grey means none.
    quantity : str
        Such as "k_sat" or "d10". It labels the scale of colours.
    ax : matplotlib axes, optional
    normal, at : str, float
        A solid is cut across the axis `normal` at the coordinate `at` in m, by default in the middle.
    log : bool, optional
        Whether the scale is logarithmic. By default that depends on the quantity.
    limits : (float, float), optional
        The ends of the scale.
    boreholes : mapping, optional
        As for `random_soil`. A sample where the quantity was measured has the colour of its value.
    water_table : float, array or function, optional
        As for `mesh.properties`: an elevation in m, one for each cell, or a function of the centres.

    Returns
    -------
    matplotlib axes
    """
    where, shown = _cells(mesh, values, quantity)
    scale = ARRAYS.get(quantity) or style.scale(table.described(quantity))
    centres, plane = where.centres if isinstance(where, Mesh) else where, cut(where, normal, at)
    if log is None:
        log = scale.log and not (shown <= 0).any()
    label = scale.label
    shown = shown[plane.cells]
    axes: Axes = style.axes(ax)
    patches = None
    if len(plane.axes) == 1:
        order = np.argsort(height := plane.outlines.ravel())
        axes.plot(shown[order], height[order], color=style.COLOURS[0], marker=".", markersize=3)
        axes.set(xlabel=label, ylabel=f"{plane.names[0]} (m)", xscale="log" if log else "linear", xlim=limits)
    else:
        patches = _colour(axes, plane, shown, quantity)
        patches.set_norm(
            getattr(require("matplotlib.colors", "plot"), "LogNorm" if log else "Normalize")(*(limits or ()))
        )
        patches.autoscale_None()
        width, height = np.ptp(plane.outlines, axis=(0, 1))
        axes.set_aspect("equal" if height / 8 < width < 8 * height else "auto")
        place = "bottom" if width > 1.5 * height else "right"
        bar = axes.figure.colorbar(patches, ax=axes, label=label, location=place, aspect=35)
        if log:
            _plain_ticks(bar.ax.xaxis if place == "bottom" else bar.ax.yaxis, *patches.get_clim())
    if water_table is not None and plane.axes[-1] == plane.up:  # a plan does not show it
        level = water_table(centres) if callable(water_table) else water_table
        _water_table(axes, plane, plane.sign * per_cell("water_table", level, len(centres))[plane.cells])
    if plane.sign < 0 and plane.axes[-1] == plane.up:
        axes.yaxis.set_inverted(True)
    if boreholes is not None:
        _boreholes(axes, plane, boreholes, quantity, patches, centres.shape[1])
    if (boreholes is not None or water_table is not None) and axes.get_legend_handles_labels()[0]:
        axes.margins(y=0.1)
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            frameon=False,
            borderaxespad=0,
            fontsize="small",
        )
    return axes


def _cells(mesh: object, values: ArrayLike | Model | Layered, quantity: str) -> tuple[Mesh | Array, Array]:
    """A mesh or (n, dimensions) points, and a value for each of its cells."""
    given = values if isinstance(values, Model | Layered) else numbers("values", values)
    where: Mesh | Array
    if isinstance(mesh, Mesh):
        where = mesh
    elif isinstance(mesh, list | tuple) and (
        len(given.shape) > 1 or (len(mesh) == 1 and given.shape != (1,))
    ):
        where = grid_mesh(mesh, given.shape)
        given = layered(given) if isinstance(given, Model | Layered) else given.ravel()
    else:
        points = places(mesh, name="mesh")  # type: ignore[arg-type]
        match_labels(values, points=points.rows)
        if not (len(where := points.centres) and 1 <= where.shape[1] <= 3):
            raise InputError(f"The points must have the shape (n, dimensions), not {where.shape}.", "mesh")
    if isinstance(given, Model | Layered):
        return where, _property(layered(given, len(where)), quantity)
    return where, per_cell("values", given, len(where))


def _property(site: Layered, name: str) -> Array:
    """An input, a property or a derived quantity of each cell's soil."""
    derived = {key: each for key, each in table.DERIVED.items() if not each.of_suction}
    if name not in derived:
        return cell_values(site, name, derived)
    values = np.empty(site.shape)
    for region, cells in site.cells.items():
        values[cells] = derived[name].function(site[region])
    return values


def _colour(ax: Axes, plane: Cut, shown: Array, quantity: str) -> Collection:
    name = "viridis_r" if quantity in ("saturation", "water_content") else "viridis"
    ramp = require("matplotlib", "plot").colormaps[name].with_extremes(bad=LACKING)
    ax.set(xlabel=f"{plane.names[0]} (m)", ylabel=f"{plane.names[1]} (m)")
    if plane.outlines.shape[1] == 1:
        x, y = plane.outlines[:, 0].T
        size = np.clip(6e4 / len(x), 1, 40)
        return ax.scatter(x, y, size, shown, cmap=ramp, linewidths=0, plotnonfinite=True, rasterized=True)
    patches = require("matplotlib.collections", "plot").PolyCollection(
        plane.outlines,
        array=shown,
        cmap=ramp,
        antialiased=False,  # or pale seams show between the cells
        linewidths=0,
        snap=False,
        rasterized=True,
    )
    ax.add_collection(patches)
    ax.margins(0)
    return patches


def _plain_ticks(axis: Axis, low: float, high: float) -> None:
    """Over less than two decades, a logarithmic scale is numbered at 1, 2 and 5."""
    ticker = require("matplotlib.ticker", "plot")
    if 3 * low < high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def _water_table(ax: Axes, plane: Cut, level: Array) -> None:
    if len(plane.axes) == 1:
        ax.axhline(level.mean(), color=WATER, linestyle="--", label="Water table")
        return
    along, which = np.unique(plane.outlines[..., 0].mean(axis=1).round(9), return_inverse=True)
    x = np.hstack([plane.outlines[..., 0].min(), along, plane.outlines[..., 0].max()])
    z = np.interp(x, along, np.bincount(which, level) / np.bincount(which))
    halo = require("matplotlib.patheffects", "plot").withStroke(linewidth=3, foreground="white")
    ax.plot(x, z, color=WATER, linestyle="--", path_effects=[halo], label="Water table")


def _boreholes(
    ax: Axes,
    plane: Cut,
    boreholes: Mapping[str, ArrayLike],
    quantity: str,
    patches: Collection | None,
    dimensions: int,
) -> None:
    """Samples above each other are joined as one hole. One off the plane says how far."""
    if not hasattr(boreholes, "keys") or "points" not in boreholes:
        raise InputError('boreholes must map "points" to coordinates, as for random_soil.', "boreholes")
    at = places(boreholes["points"], name="boreholes")
    if (points := at.centres).shape[1] != dimensions:
        raise InputError(f"The boreholes must have {dimensions} coordinates each, as the cells.", "boreholes")
    check_labels({"points": at.rows, quantity: boreholes.get(quantity), "names": boreholes.get("names")})
    measured = per_cell(quantity, boreholes.get(quantity, np.nan), len(points))
    look = {"edgecolors": "black", "linewidths": 0.9, "zorder": 4, "s": 36}
    if patches is None:
        ax.scatter(measured, points[:, plane.up], color="white", label="Borehole sample", **look)  # type: ignore[arg-type]
        return
    x, y = points[:, plane.axes].T
    ax.scatter(x, y, color="white", label="Borehole sample", **look)  # type: ignore[arg-type]
    known = ~np.isnan(measured)
    ax.scatter(x[known], y[known], color=patches.to_rgba(measured[known]), **look)  # type: ignore[arg-type]
    names = np.broadcast_to(np.asarray(boreholes.get("names", ""), str), len(points))
    holes = np.unique(np.delete(points, plane.up, axis=1), axis=0, return_inverse=True)[1]
    upright = plane.normal not in (None, plane.up)
    for hole in range(holes.max(initial=-1) + 1):
        own = np.flatnonzero(holes == hole)
        top = own[(plane.sign * points[own, plane.up]).argmax()]
        ax.plot(x[own], y[own], color="black", linewidth=1, zorder=3)
        name = style.text(names[top])
        if upright and (offset := round(float(points[top, plane.normal]) - plane.level, 1)):
            name = f"{name} ({offset:+g} m)".strip()
        if name:
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            ax.annotate(
                name,
                (x[top], y[top]),
                (6, 0),
                textcoords="offset points",
                va="center",
                fontsize="small",
                bbox=box,
            )
