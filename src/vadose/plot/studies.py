"""Plots of studies: bands around a curve, Sobol indices along it, and the curves of a sweep."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vadose.common.checks import Array, Range, Rows
from vadose.errors import InputError, unknown
from vadose.plot import style
from vadose.quantities import table
from vadose.quantities.table import Quantity
from vadose.studies.results import Result, Sensitivity, Study, Sweep, contents, layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

DECADES = 14  # of conductivity that a plot shows; a curve can fall by hundreds
MOST_CURVES = 60
MORE_COLOURS = ("#882255", "#999933", "#332288", "#8C510A")


def _chosen(
    result: object, kind: type[Result[object]], output: str | None
) -> tuple[str, str | Quantity, Rows | None]:
    """The output's name, its quantity, and the order of its suctions on a logarithmic axis, if it has any."""
    if not isinstance(result, kind):
        raise InputError(f"This plot takes the result of {kind.kind}, not {result!r:.60}.")
    name = next(iter(result)) if output is None else output
    if name not in result:
        raise unknown("output", name, result)
    found, suction = layout(result, name), result.suction
    if not found.curve and found.shape:
        raise InputError(f"{name} is a row of values for each soil, and has no axis to be plotted against.")
    order = None
    if found.shape:
        order = np.argsort(suction)[(np.sort(suction) > 0) & (np.sort(suction) < np.inf)]
    if not (found.quantity or found.unit):  # a user's function, of which only the name is known
        return name, name, order
    known = table.described(found.quantity or name)
    return name, replace(known, name=name, unit=found.unit, of_suction=found.curve), order


def _trim(ax: "Axes") -> None:
    """Keep a logarithmic axis to the decades that matter."""
    top = ax.dataLim.y1
    if ax.get_yscale() == "log" and top > 0 and ax.get_ylim()[0] < top * 10.0**-DECADES:
        ax.set_ylim(top * 10.0**-DECADES, top * 3)


def _masked(values: Array, quantity: str | Quantity) -> Array:
    """Zeros go far below a logarithmic axis, which cannot show them."""
    return np.maximum(values, 1e-300) if style.scale(quantity).log else values


def bands(
    study: Study,
    output: str | None = None,
    *,
    ax: "Axes | None" = None,
    levels: Sequence[float] = (0.5, 0.9),
    color: "ColorType" = style.COLOURS[0],
    label: str | None = None,
) -> "Axes":
    """The median of an output against suction, in bands between its extremes. It returns the axes.

    An output that is one value for each soil is drawn as its cumulative distribution.

    Parameters
    ----------
    study
        The result of `monte_carlo`.
    output
        The name of the output to draw.
    ax
        The matplotlib axes to draw on. The default is a new figure.
    levels
        The share of the draws that each band holds.
    color, label
        A matplotlib colour, and a name in the legend, to tell the study from others on the same axes.
    """
    name, quantity, order = _chosen(study, Study, output)
    found, shares = study[name], np.sort(Range(0, 1, "(]").check("levels", levels), axis=None)[::-1]
    if order is None:
        ax, ranks = style.axes(ax, quantity), np.concatenate([[0], np.linspace(0.001, 0.999, 300), [1]])
        values = found.quantile(ranks)
        ax.plot(values, ranks, color=color, label=label and style.text(label))
        if 0 < 100 * values[0] < values[-1]:  # a long tail would squeeze all the rest against the axis
            ax.set_xscale("log")
        ax.set(ylabel="Share of draws below (–)", ylim=(0, 1))
        ax.tick_params("x", which="minor", labelrotation=45)  # over less than a decade they would overlap
    else:
        ax, suction = style.axes(ax, "suction", quantity), study.suction[order]
        ends = _masked(found.quantile([(1 - shares) / 2, (1 + shares) / 2]), quantity)[..., order]
        for i, (share, low, high) in enumerate(zip(shares, *ends, strict=True)):
            words = None if label else f"{100 * share:g} % of draws"
            ax.fill_between(suction, low, high, color=color, alpha=min(0.2 + 0.1 * i, 1), lw=0, label=words)
        median = _masked(found.quantile(0.5), quantity)[order]
        ax.plot(suction, median, color=color, label=style.text(label or "Median"))
        # A band says nothing of the draws outside it, which are the ones that fail.
        for extreme, words in ((found.minimum, "Extremes"), (found.maximum, None)):
            values = _masked(extreme, quantity)[order]
            ax.plot(suction, values, ":", color=color, lw=1.1, label=None if label else words)
        _trim(ax)
    if label or order is not None:
        ax.legend(frameon=False)
    return ax


def indices(
    result: Sensitivity, output: str | None = None, *, ax: "Axes | None" = None, level: float = 0.95
) -> "Axes":
    """Total and first-order Sobol indices of an output, with confidence intervals. It returns the axes.

    Suctions where the output hardly varies, by under a thousandth of its greatest spread, are left out.
    Conductivities span too many decades for that, and lose only those where they are constant.

    Parameters
    ----------
    result
        The result of `sensitivity`.
    output
        The name of the output to draw.
    ax
        The matplotlib axes to draw on. The default is a new figure.
    level
        The confidence of the intervals, from 0 to 1.
    """
    name, quantity, order = _chosen(result, Sensitivity, output)
    found, count = result[name], len(result.factors)
    # Factors have no order, so the gradient that `style` gives to many curves would not tell them apart.
    colours = [*style.COLOURS, *MORE_COLOURS][:count] if count <= 12 else style.colours(count)
    labels = list(map(style.text, result.factors))
    kinds = {
        "Total": (found.total, *found.total_interval(level)),
        "First order": (found.first_order, *found.first_order_interval(level)),
    }
    if order is None:
        ax, places = style.axes(ax), np.arange(len(labels))
        for i, (words, (value, _, high)) in enumerate(kinds.items()):
            ax.bar(places + 0.4 * i - 0.2, value, 0.4, yerr=high - value, color=style.COLOURS[i], label=words)
        slanted = {"rotation": 35, "ha": "right"} if count * max(map(len, labels)) > 40 else {}
        ax.set_xticks(places, labels, **slanted)
    else:
        ax, suction = style.axes(ax, "suction"), result.suction[order]
        least = 0 if style.scale(quantity).log else 1e-3 * np.nan_to_num(found.std).max()
        varies = (found.std > least) & (found.total.max(axis=0) > 0)
        for (words, values), line in zip(kinds.items(), ("-", "--"), strict=True):
            for i, colour in enumerate(colours):
                value, low, high = (np.where(varies, each[i], np.nan)[order] for each in values)
                ax.fill_between(suction, low, high, color=colour, alpha=0.15, lw=0)
                ax.plot(suction, value, line, color=colour, label=labels[i] if line == "-" else None)
            ax.plot([], [], line, color="0.4", label=words)
    logarithms = contents(result)[0]["log_conductivity"] and layout(result, name).logarithmic
    scale = "log of " if logarithms else ""
    ax.set(ylabel="Sobol index (–)", ylim=(-0.02, 1.02), title=style.text(scale + name.replace("_", " ")))
    ax.legend(frameon=False, **({"fontsize": "x-small", "ncols": 3} if count > 5 else {}))
    return ax


def family(sweep: Sweep, output: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The curves of a sweep, or an even pick of 60. It returns the axes.

    An output that is one value for each soil is drawn along the first axis.

    Parameters
    ----------
    sweep
        The result of `sweep`.
    output
        The name of the output to draw.
    ax
        The matplotlib axes to draw on. The default is a new figure.
    """
    name, quantity, order = _chosen(sweep, Sweep, output)
    axes = dict(sweep.axes)
    if order is None:
        across = next(iter(axes))
        x, unit = axes.pop(across), sweep.units.get(across)
        ax = style.axes(ax, y=quantity)
        ax.set_xlabel(style.text(f"{across} ({unit})" if unit else across))
    else:
        ax, x = style.axes(ax, "suction", quantity), sweep.suction[order]
    shape = tuple(map(len, axes.values()))
    count = math.prod(shape)
    picked = np.linspace(0, count - 1, min(count, MOST_CURVES)).astype(int)
    named = set(picked[np.linspace(0, len(picked) - 1, min(len(picked), 10)).astype(int)])
    for number, colour in zip(picked, style.colours(len(picked)), strict=True):
        point = tuple(map(int, np.unravel_index(number, shape))) if shape else ()
        values = sweep[name][(slice(None), *point)] if order is None else sweep[name][point][order]
        settings = ((key, labels[i]) for (key, labels), i in zip(axes.items(), point, strict=True))
        words = ", ".join(f"{key} {v if isinstance(v, str) else format(v, '.4g')}" for key, v in settings)
        label = style.text(words) if number in named else None
        ax.plot(x, _masked(values, quantity), color=colour, lw=1.2, label=label)
    _trim(ax)
    if axes:
        ax.legend(frameon=False, fontsize="x-small")
    return ax


def chances(
    ax: "Axes",
    label: str,
    values: Array,
    chance: Array,
    interval: tuple[Array, Array],
    event: str,
    target: float | None,
) -> None:
    """The chance of an event at each value of an input, with its interval and any target."""
    colour = style.COLOURS[0]
    ax.vlines(values, *interval, color=colour, alpha=0.35, lw=6, label="95 % interval")
    ax.plot(values, chance, "o-", color=colour, clip_on=False, label="Share of draws")
    if target is not None:
        ax.axhline(target, color="0.25", linestyle="--", lw=1, label=f"Target, {target:g}")
    ax.set_title(style.text(textwrap.fill(f"The chance that {event}", 55)), fontsize="medium")
    ax.set(xlabel=style.text(label), ylabel="Chance (–)", ylim=(0, None))
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.legend(frameon=False)
