"""Retention curves, conductivity functions and gradings, for one soil or many."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import DRY_DENSITY, Array
from vadose.errors import InputError
from vadose.models import declared
from vadose.models.base import Model
from vadose.plot import style
from vadose.plot.drawing import (
    RETAINED,
    Colours,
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
from vadose.quantities import table
from vadose.soil.grading import Grading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The axes stop here. 1e-15 m/s is 0.03 mm in a thousand years.
FLOORS = {"conductivity": 1e-15, "relative_conductivity": 1e-12}
GRAVIMETRIC = "gravimetric_water_content"


def retention(
    soil: Plotted,
    suction: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    names: Sequence[str] | None = None,
    quantity: str | table.Function = "water_content",
    measured: Points | None = None,
    components: bool = False,
    air_entry: bool = True,
    level: float | None = None,
    dry_density: ArrayLike | None = None,
) -> Axes:
    """Retention curves of a batch, or of a list of them. It returns the axes.

    Parameters
    ----------
    soil
        A soil, a batch, or a list of them.
    suction
        Where to draw, in kPa. The default runs from before any drainage to dryness.
    ax, names
        The matplotlib axes to draw on, and a name for each soil.
    quantity
        "water_content", "saturation", "gravimetric_water_content", any other output of `predict` that
        depends on suction, or a function of `(soils, suction)`.
    measured
        Suctions, and values of the quantity.
    components
        Adds the capillary and the adsorbed water of a model that has both, on the same scale.
    air_entry
        Marks each curve's air entry.
    level
        Shades the `interval` of a calibrated soil that holds this share of measurements.
    dry_density
        In g/cm3, one or one for each soil. Gravimetric water content needs it, except of a `ShrinkingClay`.
    """
    batches = batches_of(soil)
    per_density = _per_density(batches, quantity, dry_density)
    wanted = quantity if dry_density is None else "water_content"
    meanings = [table.quantity(wanted, each, "quantity") for each in batches]
    if not all(each.of_suction for each in meanings):
        raise InputError(f"{meanings[0].name} does not depend on suction, so it has no curve.", "quantity")
    retained = quantity in (*RETAINED, GRAVIMETRIC)
    if not retained and (components or level is not None):
        raise InputError("components and level go with a water content or a saturation.", "quantity")

    def values(at: Callable[[Model], ArrayLike], outer: bool) -> Array:
        """A row for each soil."""
        rows = [
            _rows(meaning, each, at(each), outer) for meaning, each in zip(meanings, batches, strict=True)
        ]
        return per_density * stacked(rows)

    ax = style.axes(ax, "suction", GRAVIMETRIC if quantity == GRAVIMETRIC else meanings[0])
    psi = suction_axis(batches, suction, measured)
    curves = values(lambda _: psi, True)
    colours = draw_lines(ax, psi, curves, names, air_entries(batches), "Air-entry suction (kPa)")
    if components:
        _components(ax, batches, psi, values(lambda _: 0.0, False), colours)
    if level is not None:
        wet = values(lambda _: 0.0, False)
        scales = wet / stacked(np.asarray(each.theta_s)[..., None] for each in batches)
        _bands(ax, psi, batches, "water_content", scales, colours, level)
    if air_entry:
        heights = values(lambda each: each.air_entry(), False)
        ax.scatter(
            air_entries(batches), heights, 22 if len(curves) < 9 else 8, colours, marker="v", zorder=3, lw=0
        )
        ax.scatter([], [], 22, "0.3", marker="v", lw=0, label="air entry")
    finish(ax, psi, measured)
    if retained:
        ax.set_ylim(bottom=0)
    return ax


def conductivity(
    soil: Plotted,
    suction: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    names: Sequence[str] | None = None,
    relative: bool | None = None,
    measured: Points | None = None,
    level: float | None = None,
) -> Axes:
    """Conductivity against suction. It returns the axes.

    The axis stops at 1e-15 m/s, or 1e-12 of k_sat, unless a measurement lies lower.

    Parameters
    ----------
    soil
        A soil, a batch, or a list of them.
    suction
        Where to draw, in kPa.
    ax, names
        The matplotlib axes to draw on, and a name for each soil.
    relative
        Draw k_r. That is the default if a soil has no k_sat.
    measured
        Suctions in kPa, and conductivities in m/s.
    level
        Shades the `conductivity_interval` that holds this share of measurements, if the soil has one.
    """
    batches = batches_of(soil)
    relative = any(each.k_sat is None for each in batches) if relative is None else relative
    quantity = "relative_conductivity" if relative else "conductivity"
    ax, psi = style.axes(ax, "suction", quantity), suction_axis(batches, suction, measured)
    curves = stacked(getattr(each, quantity)(psi, outer=True) for each in batches)
    colours = draw_lines(ax, psi, curves, names, air_entries(batches), "Air-entry suction (kPa)")
    if level is not None:
        scales = 1 / stacked(np.asarray(each.k_sat)[..., None] for each in batches) if relative else 1.0
        _bands(ax, psi, batches, "conductivity", scales, colours, level)
    finish(ax, psi, measured)
    highest = np.fmax.reduce(curves, axis=1)
    if (highest := highest[highest > 0]).size:
        shown = np.append(curves, [] if measured is None else measured[1])
        floor = max(shown[shown > 0].min() / 3, FLOORS[quantity])
        top = max(np.nanmax(shown), ax.dataLim.y1)
        ax.set_ylim(
            min(floor, highest.min() / 1e2, *np.extract(shown[curves.size :] > 0, shown[curves.size :])),
            3 * top,
        )
    return ax


def gradings(
    grading: Grading | Sequence[Grading], *, ax: Axes | None = None, names: Sequence[str] | None = None
) -> Axes:
    """Grain-size curves, with their measured points. It returns the axes.

    Parameters
    ----------
    grading
        A `Grading`, a batch, or a list of them.
    ax, names
        The matplotlib axes to draw on, and a name for each soil.
    """
    listed = [grading] if isinstance(grading, Grading) else list(grading)
    singles = [each[index] for each in listed for index in np.ndindex(each.shape)]
    if names is None and all(each.name for each in singles):
        names = [each.name for each in singles]
    ax = style.axes(ax, "size", "passing")
    sizes = Grading.stack(singles)
    medians = np.array([np.interp(0.5, each.passing, each.size) for each in singles])
    dots = len(singles) < 9 and sizes.size.shape[-1] < 30
    draw_lines(ax, sizes.size, 100 * sizes.passing, names, medians, "Median size (mm)", dots)
    ax.set_ylim(0, 101)
    legend(ax)
    return ax


def _rows(quantity: table.Quantity, soils: Model, suction: ArrayLike, outer: bool) -> Array:
    """Each soil's values along a last axis: at all the suctions if `outer`, and otherwise at its own one."""
    at = np.asarray(suction) if outer else np.asarray(suction)[..., None]
    found = quantity.function(soils[..., None], at)
    return np.broadcast_to(np.asarray(found, dtype=float), (*soils.shape, at.shape[-1]))


def _per_density(batches: list[Model], quantity: object, dry_density: ArrayLike | None) -> Array | float:
    """What turns the models' own values into the quantity, with a row for each soil."""
    if dry_density is None:
        if quantity == GRAVIMETRIC and not all(quantity in declared.extras(each).curves for each in batches):
            raise InputError("Gravimetric water content needs the dry_density, in g/cm3.", "dry_density")
        return 1.0
    density, count = (
        DRY_DENSITY.check("dry_density", dry_density),
        sum(math.prod(each.shape) for each in batches),
    )
    if quantity != GRAVIMETRIC or density.size not in (1, count):
        raise InputError(
            f"dry_density goes with {GRAVIMETRIC}: give one, or one for each soil.", "dry_density"
        )
    return 1 / density.reshape(-1, 1)


def _components(ax: Axes, batches: list[Model], psi: Array, wet: Array, colours: Colours) -> None:
    parts = [declared.extras(each).parts for each in batches]
    if not parts[0] or any(each != parts[0] for each in parts):
        raise InputError(
            "Only Modified Kovács and PDI split into S_c and S_a, one model at a time.", "components"
        )
    for (name, method), dashes in zip(parts[0].items(), ("--", ":", "-."), strict=False):
        label = f"{name}, $S_{name[0]}$"
        shares = stacked(getattr(each, method)(psi, outer=True) for each in batches)
        for curve, colour in zip(wet * np.minimum(shares, 1), colours, strict=True):
            ax.plot(psi, curve, dashes, color=colour, lw=1)
        ax.plot([], [], dashes, color="0.3", lw=1, label=label)


def _bands(
    ax: Axes,
    psi: Array,
    batches: list[Model],
    quantity: str,
    scales: Array | float,
    colours: Colours,
    level: float,
) -> None:
    bands = [declared.bands(each).get(quantity) for each in batches]
    if not any(bands):
        raise InputError("Only a calibrated soil, or an estimated conductivity, has a band.", "level")
    ends = [
        band(psi, level, outer=True) if band else np.full((2, *each.shape, psi.size), np.nan)
        for each, band in zip(batches, bands, strict=True)
    ]
    lows, highs = (scales * stacked(each[side] for each in ends) for side in (0, 1))
    for low, high, colour in zip(lows, highs, colours, strict=True):
        ax.fill_between(psi, low, high, color=colour, alpha=max(0.25 / len(lows) ** 0.7, 0.005), lw=0)
    ax.fill_between([], [], [], color="0.3", alpha=0.2, lw=0, label=f"{100 * level:g} % band")
