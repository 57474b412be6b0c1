"""Retention curves, conductivity functions and gradings, for one soil or many."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.models import declared
from vadose.models.base import Model
from vadose.plot import style
from vadose.plot.drawing import (
    RETAINED,
    Plotted,
    Points,
    air_entries,
    batches_of,
    draw_lines,
    finish,
    legend,
    stacked,
    suction_axis,
)
from vadose.soil.grading import Grading

LEAST_RELATIVE_CONDUCTIVITY = 1e-14  # nothing measurable lies below; the axis stops there


def retention(
    soil: Plotted,
    suction: ArrayLike | None = None,
    *,
    ax: Any = None,
    names: Sequence[str] | None = None,
    quantity: str = "water_content",
    measured: Points | None = None,
    components: bool = False,
    air_entry: bool = True,
    level: float | None = None,
) -> Any:
    """Retention curves of a batch, or of a list of them, each with its air entry marked.

    `quantity` is "water_content", "saturation" or "effective_saturation", and `measured` holds suctions and
    values of it. `components` adds S_c and S_a of Modified Kovács, on the same scale. `level` shades the
    `interval` of a calibrated soil.
    """
    if quantity not in RETAINED:
        raise unknown("quantity", quantity, RETAINED)
    batches, ax = batches_of(soil), style.axes(ax, "suction", quantity)
    psi = suction_axis(batches, suction, measured)
    curves = stacked(getattr(each, quantity)(psi, outer=True) for each in batches)
    colours = draw_lines(ax, psi, curves, names, air_entries(batches), "Air-entry suction (kPa)")
    if components:
        _components(ax, batches, psi, quantity, colours)
    if level is not None:
        scales = [np.divide(getattr(each, quantity)(0.0), each.theta_s)[..., None] for each in batches]
        _bands(ax, psi, batches, "water_content", scales, colours, level)
    if air_entry:
        heights = np.concatenate([np.ravel(getattr(each, quantity)(each.air_entry())) for each in batches])
        ax.scatter(
            air_entries(batches), heights, 22 if len(curves) < 9 else 8, colours, marker="v", zorder=3, lw=0
        )
        ax.scatter([], [], 22, "0.3", marker="v", lw=0, label="air entry")
    finish(ax, psi, measured)
    ax.set_ylim(bottom=0)
    return ax


def conductivity(
    soil: Plotted,
    suction: ArrayLike | None = None,
    *,
    ax: Any = None,
    names: Sequence[str] | None = None,
    relative: bool | None = None,
    measured: Points | None = None,
    level: float | None = None,
) -> Any:
    """Conductivity functions: `relative` ones if asked for, or if a soil has no k_sat.

    `measured` holds suctions and conductivities. `level` shades the `conductivity_interval` of a calibrated
    soil.
    """
    batches = batches_of(soil)
    relative = any(each.k_sat is None for each in batches) if relative is None else relative
    quantity = "relative_conductivity" if relative else "conductivity"
    ax, psi = style.axes(ax, "suction", quantity), suction_axis(batches, suction, measured)
    curves = stacked(getattr(each, quantity)(psi, outer=True) for each in batches)
    colours = draw_lines(ax, psi, curves, names, air_entries(batches), "Air-entry suction (kPa)")
    if level is not None:
        scales = [1 / np.asarray(each.k_sat)[..., None] if relative else 1.0 for each in batches]
        _bands(ax, psi, batches, "conductivity", scales, colours, level)
    finish(ax, psi, measured)
    highest = np.fmax.reduce(curves, axis=1)
    if (highest := highest[highest > 0]).size:
        shown = np.append(curves, [] if measured is None else measured[1])
        floor = max(shown[shown > 0].min() / 3, highest.max() * LEAST_RELATIVE_CONDUCTIVITY)
        top = max(np.nanmax(shown), ax.dataLim.y1)
        ax.set_ylim(
            min(floor, highest.min() / 1e3, *np.extract(shown[curves.size :] > 0, shown[curves.size :])),
            3 * top,
        )
    return ax


def gradings(
    grading: Grading | Sequence[Grading], *, ax: Any = None, names: Sequence[str] | None = None
) -> Any:
    """Grain-size curves of a grading, a batch or a list, with their measured points."""
    listed = [grading] if isinstance(grading, Grading) else list(grading)
    singles = [each[index] for each in listed for index in np.ndindex(each.shape)]
    if names is None and all(each.name for each in singles):
        names = [each.name for each in singles]
    ax = style.axes(ax, "size", "passing")
    sizes = Grading.stack(singles)
    medians = np.array([np.interp(0.5, each.passing, each.size) for each in singles])
    marker = "o" if len(singles) < 9 and sizes.size.shape[-1] < 30 else ""
    draw_lines(ax, sizes.size, 100 * sizes.passing, names, medians, "Median size (mm)", marker=marker, ms=3)
    ax.set_ylim(0, 101)
    legend(ax)
    return ax


def _components(ax: Any, batches: list[Model], psi: Array, quantity: str, colours: Any) -> None:
    parts = [declared.extras(each).parts for each in batches]
    if not parts[0] or any(each != parts[0] for each in parts):
        raise InputError("Only Modified Kovács splits into S_c and S_a.", "components")
    wet = stacked(np.asarray(getattr(each, quantity)(0.0))[..., None] for each in batches)
    for (name, method), dashes in zip(parts[0].items(), ("--", ":", "-."), strict=False):
        label = f"{name}, $S_{name[0]}$"
        shares = stacked(getattr(each, method)(psi, outer=True) for each in batches)
        for curve, colour in zip(wet * np.minimum(shares, 1), colours, strict=True):
            ax.plot(psi, curve, dashes, color=colour, lw=1)
        ax.plot([], [], dashes, color="0.3", lw=1, label=label)


def _bands(
    ax: Any, psi: Array, batches: list[Model], quantity: str, scales: Any, colours: Any, level: float
) -> None:
    bands = [declared.bands(each).get(quantity) for each in batches]
    if not any(bands):
        raise InputError("Only a calibrated soil has a band.", "level")
    ends = [
        np.multiply(band(psi, level, outer=True), scale)
        if band
        else np.full((2, *each.shape, psi.size), np.nan)
        for each, band, scale in zip(batches, bands, scales, strict=True)
    ]
    lows, highs = (stacked(each[side] for each in ends) for side in (0, 1))
    for low, high, colour in zip(lows, highs, colours, strict=True):
        ax.fill_between(psi, low, high, color=colour, alpha=max(0.25 / len(lows) ** 0.7, 0.005), lw=0)
    ax.fill_between([], [], [], color="0.3", alpha=0.2, lw=0, label=f"{100 * level:g} % band")
