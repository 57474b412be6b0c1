"""Retention curves, conductivity functions and gradings, for one soil or many."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.errors import InputError, unknown
from vadose.models.base import Model
from vadose.plot import style
from vadose.soil.grading import Grading

Plotted = Model | Sequence[Model]
Points = tuple[ArrayLike, ArrayLike]

MOST_CURVES = 2000
LEAST_RELATIVE_CONDUCTIVITY = 1e-14  # nothing measurable lies below; the axis stops there
RETAINED = ("water_content", "saturation", "effective_saturation")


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
    batches, ax = _batches(soil), style.axes(ax, "suction", quantity)
    psi = _suctions(batches, suction, measured)
    curves = _stack(getattr(each, quantity)(psi, outer=True) for each in batches)
    colours = _lines(ax, psi, curves, names, _entries(batches), "Air-entry suction (kPa)")
    if components:
        _components(ax, batches, psi, quantity, colours)
    if level is not None:
        scales = [np.divide(getattr(each, quantity)(0.0), each.theta_s)[..., None] for each in batches]
        bands = [each.interval(psi, level, outer=True) if _banded(each) else None for each in batches]
        _bands(ax, psi, batches, bands, scales, colours, level)
    if air_entry:
        heights = np.concatenate([np.ravel(getattr(each, quantity)(each.air_entry())) for each in batches])
        ax.scatter(
            _entries(batches), heights, 22 if len(curves) < 9 else 8, colours, marker="v", zorder=3, lw=0
        )
        ax.scatter([], [], 22, "0.3", marker="v", lw=0, label="air entry")
    _finish(ax, psi, measured)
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
    batches = _batches(soil)
    relative = any(each.k_sat is None for each in batches) if relative is None else relative
    quantity = "relative_conductivity" if relative else "conductivity"
    ax, psi = style.axes(ax, "suction", quantity), _suctions(batches, suction, measured)
    curves = _stack(getattr(each, quantity)(psi, outer=True) for each in batches)
    colours = _lines(ax, psi, curves, names, _entries(batches), "Air-entry suction (kPa)")
    if level is not None:
        scales = [1 / np.asarray(each.k_sat)[..., None] if relative else 1.0 for each in batches]
        bands = [
            each.conductivity_interval(psi, level, outer=True) if _banded(each) else None for each in batches
        ]
        _bands(ax, psi, batches, bands, scales, colours, level)
    _finish(ax, psi, measured)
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
    _lines(ax, sizes.size, 100 * sizes.passing, names, medians, "Median size (mm)", marker=marker, ms=3)
    ax.set_ylim(0, 101)
    _legend(ax)
    return ax


def _batches(soil: Plotted) -> list[Model]:
    batches = [soil] if isinstance(soil, Model) else list(soil)
    if not all(isinstance(each, Model) for each in batches):
        raise InputError("A plot takes a model, or a list of models.", "soil")
    if not 0 < (count := sum(math.prod(each.shape) for each in batches)) <= MOST_CURVES:
        raise InputError(f"A plot shows 1 to {MOST_CURVES} soils, not {count}: index the batch.", "soil")
    return batches


def _banded(soil: Model) -> bool:
    return bool(getattr(soil, "has_interval", False))


def _stack(curves: Iterable[Array]) -> Array:
    return np.concatenate([np.reshape(each, (-1, each.shape[-1])) for each in curves])


def _entries(batches: list[Model]) -> Array:
    return np.concatenate([np.ravel(each.air_entry()) for each in batches])


def _suctions(batches: list[Model], suction: ArrayLike | None, measured: Points | None) -> Array:
    """Those given, or whole decades from before any drainage or measurement to dryness."""
    if suction is not None:
        given = np.sort(numbers("suction", suction), axis=None)
        if not (given := given[(given > 0) & (given < np.inf)]).size:
            raise InputError("A logarithmic axis needs some suctions above 0.", "suction")
        return given
    decades = np.logspace(-4, 0, 5)
    drained = _stack(each.effective_saturation(decades, outer=True) for each in batches) < 0.995
    marks = np.concatenate(
        [
            _entries(batches) / 5,
            decades[drained.any(axis=0)] / 9,
            np.ravel([] if measured is None else measured[0]),
        ]
    )
    return np.logspace(max(np.floor(np.log10(marks[marks > 0].min(initial=1.0))), -4), 6, 600)


def _lines(ax: Any, x: Array, curves: Array, names: Any, key: Array, key_label: str, **look: Any) -> Any:
    """Draw curves, and return their colours. A few get a legend. Many are coloured by `key` instead."""
    if names is not None and len(names := [names] if isinstance(names, str) else names) != len(curves):
        raise InputError(f"There are {len(curves)} curves, but {len(names)} names.", "names")
    few = len(curves) <= len(style.COLOURS)
    colours = style.colours(len(curves)) if few else style.colour_bar(ax, key, key_label)
    for i, (xs, ys) in enumerate(zip(np.broadcast_to(x, curves.shape), curves, strict=True)):
        label = style.text(names[i]) if few and names is not None else None
        ax.plot(xs, ys, color=colours[i], lw=1.7 if few else 0.8, label=label, **look)
    return colours


def _components(ax: Any, batches: list[Model], psi: Array, quantity: str, colours: Any) -> None:
    if not all(hasattr(each, "capillary_saturation") for each in batches):
        raise InputError("Only Modified Kovács splits into S_c and S_a.", "components")
    wet = _stack(np.asarray(getattr(each, quantity)(0.0))[..., None] for each in batches)
    for method, label, dashes in (
        ("capillary_saturation", "capillary, $S_c$", "--"),
        ("adhesion_saturation", "adhesion, $S_a$", ":"),
    ):
        shares = _stack(getattr(each, method)(psi, outer=True) for each in batches)
        for curve, colour in zip(wet * np.minimum(shares, 1), colours, strict=True):
            ax.plot(psi, curve, dashes, color=colour, lw=1)
        ax.plot([], [], dashes, color="0.3", lw=1, label=label)


def _bands(ax: Any, psi: Array, batches: Any, bands: Any, scales: Any, colours: Any, level: float) -> None:
    if all(band is None for band in bands):
        raise InputError("Only a calibrated soil has a band.", "level")
    ends = [
        np.full((2, *each.shape, psi.size), np.nan) if band is None else np.multiply(band, scale)
        for each, band, scale in zip(batches, bands, scales, strict=True)
    ]
    lows, highs = (_stack(each[side] for each in ends) for side in (0, 1))
    for low, high, colour in zip(lows, highs, colours, strict=True):
        ax.fill_between(psi, low, high, color=colour, alpha=max(0.25 / len(lows) ** 0.7, 0.005), lw=0)
    ax.fill_between([], [], [], color="0.3", alpha=0.2, lw=0, label=f"{100 * level:g} % band")


def _finish(ax: Any, psi: Array, measured: Points | None) -> None:
    if measured is not None:
        suction, values = (np.ravel(numbers("measured", each)) for each in measured)
        if suction.size != values.size:
            raise InputError(f"measured has {suction.size} suctions but {values.size} values.", "measured")
        # Zero suction has no place on the axis, so it is drawn on the left edge.
        look = {"ms": 4.5, "mfc": "white", "mec": "black", "zorder": 4}
        ax.plot(np.where(suction > 0, suction, psi[0]), values, "o", label="measured", **look)
    if psi[0] < psi[-1]:
        ax.set_xlim(psi[0], psi[-1])
    _legend(ax)


def _legend(ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")
