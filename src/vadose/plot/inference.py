"""The figure of `vadose infer`: measurements in their bands, and each input before and after."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.flow.probes import Measured
from vadose.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

WIDTH = 11.0  # inches
SERIES_HEIGHT = 1.9
INPUT_HEIGHT = 1.5
INPUTS_IN_A_ROW = 6
BEFORE = "0.55"
AFTER = style.COLOURS[0]
HELD = "#FDF5E1"
UNITS = {"m3/m3": "m³/m³", "1": "Fraction", "mm": "mm in each interval"}


class Prediction(NamedTuple):
    """Of one series: the prior's centre, the posterior's median, and the band for a measurement."""

    prior: Array
    posterior: Array
    band: tuple[Array, Array]


def learning(
    figure: Figure,
    series: Mapping[str, Measured],
    predicted: Mapping[str, Prediction],
    held_back: tuple[np.datetime64, np.datetime64] | None,
    before: Mapping[str, Array],
    after: Mapping[str, Array],
) -> None:
    """Fill and size an empty figure. `before` and `after` hold the draws of the inputs."""
    rows = math.ceil(len(after) / INPUTS_IN_A_ROW)
    heights = [0.5 + SERIES_HEIGHT * len(series), 0.4 + INPUT_HEIGHT * rows]
    figure.set_size_inches(WIDTH, sum(heights))
    grid = figure.add_gridspec(2, height_ratios=heights)
    upper, lower = map(figure.add_subfigure, (grid[0], grid[1]))
    axes = upper.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for ax, (name, measured) in zip(axes, series.items(), strict=True):
        _series(ax, measured, predicted[name])
    _time(list(axes), held_back)
    _legend(upper)
    columns = max(math.ceil(len(after) / rows), 3)
    for number, name in enumerate(after, 1):
        ax = lower.add_subplot(rows, columns, number)
        draw = _field if after[name].ndim > 1 else _number
        draw(ax, before[name], after[name])
        ax.set_title(style.text(name), fontsize="small" if len(name) < 26 else "xx-small")
        ax.tick_params(which="both", labelsize="x-small")
    _legend(lower)


def _legend(part: SubFigure) -> None:
    handles, labels = part.axes[0].get_legend_handles_labels()
    part.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)


def _series(ax: Axes, measured: Measured, predicted: Prediction) -> None:
    dates = measured.dates
    probe = measured.probe
    style.axes(ax, y=UNITS.get(probe.unit, probe.unit))
    if probe.quantity == "suction" and np.nanmin(measured.values) > 0:
        ax.set_yscale("log")
    words = probe.quantity.replace("_", " ").capitalize()
    ax.set_title(words if probe.depth is None else f"{words} at {probe.depth:g} m", loc="left", size="medium")
    ax.plot(dates, measured.values, ".", color="black", markersize=2.5, label="Measured", zorder=4)
    ax.plot(dates, predicted.prior, color=BEFORE, linewidth=0.9, label="Centre of the prior")
    ax.plot(dates, predicted.posterior, color=AFTER, linewidth=1.1, label="Median of the posterior")
    ax.fill_between(dates, *predicted.band, color=AFTER, alpha=0.22, linewidth=0, label="90 % band")


def _time(axes: list[Any], held_back: tuple[np.datetime64, np.datetime64] | None) -> None:
    from matplotlib.dates import ConciseDateFormatter

    for ax in axes:
        ax.margins(x=0.005)
    ends = axes[0].get_xlim()
    if held_back:
        for ax in axes:
            ax.axvspan(*held_back, color=HELD, linewidth=0, zorder=0, label="Held back")
    axes[-1].set_xlim(ends)
    axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(axes[-1].xaxis.get_major_locator()))


def _spans_decades(draws: Array) -> bool:
    return bool(draws.min() > 0 and draws.max() > 100 * draws.min())


def _number(ax: Axes, before: Array, after: Array) -> None:
    """Histograms of the same height, so that a narrow posterior does not flatten its prior."""
    is_log = _spans_decades(np.append(before, after))
    for draws, colour, label in ((before, BEFORE, "Before"), (after, AFTER, "After")):
        counts, edges = np.histogram(np.log(draws) if is_log else draws, bins=14)
        edges = np.exp(edges) if is_log else edges
        ax.stairs(counts / counts.max(), edges, fill=True, color=colour, alpha=0.6, label=label)
    ax.set_yticks([])
    ax.spines[["left", "top", "right"]].set_visible(False)
    _values_axis(ax, is_log)


def _field(ax: Axes, before: Array, after: Array) -> None:
    """The median and 90 % of the draws, down the strata."""
    strata = np.arange(1, after[0].size + 1)
    for draws, colour, label in ((before, BEFORE, "Before"), (after, AFTER, "After")):
        low, median, high = np.quantile(draws.reshape(len(draws), -1), [0.05, 0.5, 0.95], axis=0)
        ax.fill_betweenx(strata, low, high, color=colour, alpha=0.45, linewidth=0, label=label)
        ax.plot(median, strata, color=colour, linewidth=1)
    ax.set_ylim(strata[-1], 1)
    ax.set_ylabel("Stratum", size="x-small")
    ax.locator_params(axis="y", integer=True, nbins=4)
    _values_axis(ax, _spans_decades(np.append(before, after)))


def _values_axis(ax: Axes, is_log: bool) -> None:
    from matplotlib.ticker import NullFormatter

    if is_log:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.locator_params(axis="x", nbins=4)
        ax.xaxis.get_offset_text().set_fontsize("x-small")
