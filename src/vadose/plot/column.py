"""Plots of one column's run through time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.flow.results import Run, Series
from vadose.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = ("water_content", "saturation", "suction")


def _series(run: Run, start: str | np.datetime64 | None) -> tuple[Series, np.ndarray]:
    """The series of one column, and its times as days or dates."""
    series = run.series if isinstance(run, Run) else None
    if series is None or np.size(series.times) < 2:
        raise InputError("The plot needs a run with a series: give simulate a depth, or some times.", "run")
    if np.ndim(run.drainage):
        raise InputError("The plot shows one column: simulate one member of the batch.", "run")
    if start is None:
        return series, series.times
    return series, np.datetime64(start) + np.rint(series.times * 86400).astype("timedelta64[s]")


def _label_time(ax: Axes, dated: bool) -> None:
    from matplotlib.dates import ConciseDateFormatter

    ax.margins(x=0)
    if dated:
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.set_xlabel("Time (days)")


def balance(run: Run, *, start: str | np.datetime64 | None = None, ax: Axes | None = None) -> Axes:
    """The terms of a column's water balance, summed through time.

    Parameters
    ----------
    run : Run
        Of one column, with a series.
    start : str or datetime, optional
        The date of the start, such as `weather.start`, for an axis of dates.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    (series, times), axes = _series(run, start), style.axes(ax, y="Water since the start (mm)")
    terms = {
        name: getattr(series, name) for name in ("rain", "evaporation", "transpiration", "drainage", "runoff")
    }
    terms["change in storage"] = terms["rain"] - sum(list(terms.values())[1:]) - series.lateral
    terms["lateral flow"] = series.lateral
    for (name, values), colour in zip(terms.items(), style.COLOURS, strict=False):
        if values.any():
            axes.plot(times, values, color=colour, label=name.capitalize())
    if axes.lines:
        axes.legend(loc="upper left")
    _label_time(axes, start is not None)
    return axes


def moisture(
    run: Run,
    quantity: str = "water_content",
    *,
    contacts: Sequence[float] | Array = (),
    start: str | np.datetime64 | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A column's water over depth and time, in colour.

    Parameters
    ----------
    run : Run
        Of one column, with a series at several depths.
    quantity : {"water_content", "saturation", "suction"}
    contacts : sequence of float
        Depths in m at which to draw lines, such as `column.boundaries`.
    start : str or datetime, optional
        The date of the start, such as `weather.start`, for an axis of dates.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if quantity not in QUANTITIES:
        raise unknown("quantity", quantity, QUANTITIES)
    series, times = _series(run, start)
    if np.size(series.depth) < 2:
        raise InputError("The plot needs a series at several depths.", "run")
    axes, order = style.axes(ax), np.argsort(series.depth)
    colours, scale = ("YlGnBu_r", "symlog") if quantity == "suction" else ("YlGnBu", "linear")
    values = getattr(series, quantity).T[order]
    mesh = axes.pcolormesh(times, series.depth[order], values, cmap=colours, norm=scale, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=style.label(quantity), pad=0.02)
    for depth in contacts:
        axes.axhline(depth, color="0.2", linewidth=0.6)
    axes.set(
        ylabel="Depth (m)", ylim=(max([series.depth.max(), *contacts]), min([series.depth.min(), *contacts]))
    )
    _label_time(axes, start is not None)
    return axes
