"""The steps that plots of curves against suction share."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.plot import style
from vadose.quantities import table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Colours = Sequence[str] | Array
Plotted = Model | Sequence[Model]
Points = tuple[ArrayLike, ArrayLike]

MOST_CURVES = 2000
MARKS = ("", "o", "s", "^", "D")
RETAINED = tuple(name for name, each in table.COMMON.items() if each.of_suction and each.fraction)


def batches_of(soil: Plotted) -> list[Model]:
    batches = [soil] if isinstance(soil, Model) else list(soil)
    if not all(isinstance(each, Model) for each in batches):
        raise InputError("A plot takes a model, or a list of models.", "soil")
    if not 0 < (count := sum(math.prod(each.shape) for each in batches)) <= MOST_CURVES:
        raise InputError(f"A plot shows 1 to {MOST_CURVES} soils, not {count}: index the batch.", "soil")
    return batches


def stacked(curves: Iterable[Array]) -> Array:
    return np.concatenate([np.reshape(each, (-1, each.shape[-1])) for each in curves])


def air_entries(batches: list[Model]) -> Array:
    return np.concatenate([np.ravel(each.air_entry()) for each in batches])


def suction_axis(batches: list[Model], suction: ArrayLike | None, measured: Points | None) -> Array:
    """Those given, or whole decades from before any drainage or measurement to dryness."""
    if suction is not None:
        given = np.sort(numbers("suction", suction), axis=None)
        if not (given := given[(given > 0) & (given < np.inf)]).size:
            raise InputError("A logarithmic axis needs some suctions above 0.", "suction")
        return given
    decades = np.logspace(-4, 0, 5)
    drained = stacked(each.effective_saturation(decades, outer=True) for each in batches) < 0.995
    marks = np.concatenate(
        [
            air_entries(batches) / 5,
            decades[drained.any(axis=0)] / 9,
            np.ravel([] if measured is None else measured[0]),
        ]
    )
    return np.logspace(max(np.floor(np.log10(marks[marks > 0].min(initial=1.0))), -4), 6, 600)


def draw_lines(
    ax: "Axes",
    x: Array,
    curves: Array,
    names: Sequence[str] | None,
    key: Array,
    key_label: str,
    dots: bool = False,
) -> Colours:
    """Draw curves, and return their colours. `dots` marks each of their points.

    Named curves differ in colour, and beyond the colours in their marks too. Many curves are coloured by
    `key` instead, and only some are named: the least, the greatest, and others spread evenly between.
    """
    if names is not None and len(names := [names] if isinstance(names, str) else list(names)) != len(curves):
        raise InputError(f"There are {len(curves)} curves, but {len(names)} names.", "names")
    hues, count = len(style.COLOURS), len(curves)
    distinct = count <= hues * (1 if names is None else len(MARKS))
    colours = (
        [style.COLOURS[i % hues] for i in range(count)] if distinct else style.colour_bar(ax, key, key_label)
    )
    chosen = np.argsort(key)[np.linspace(0, count - 1, hues).round().astype(int)]
    named = [] if names is None else list(range(count)) if distinct else chosen.tolist()
    rows = np.broadcast_to(x, curves.shape)
    for i in [*(each for each in range(count) if each not in named), *named]:
        label = style.text(names[i]) if names is not None and i in named else None
        width = 1.7 if count <= hues or (label and not distinct) else 1.2 if distinct else 0.7
        mark = MARKS[i // hues] if distinct else ""
        (line,) = ax.plot(rows[i], curves[i], color=colours[i], lw=width, label=label, marker=mark, ms=3.5)
        if dots:
            line.set_marker(mark or "o")
        elif mark:
            line.set_markevery((0.012 * (i % hues), 0.1))
    return colours


def finish(ax: "Axes", psi: Array, measured: Points | None) -> None:
    if measured is not None:
        suction, values = (np.ravel(numbers("measured", each)) for each in measured)
        if suction.size != values.size:
            raise InputError(f"measured has {suction.size} suctions but {values.size} values.", "measured")
        # Zero suction has no place on the axis, so it is drawn on the left edge.
        ax.plot(
            np.where(suction > 0, suction, psi[0]),
            values,
            "o",
            label="measured",
            ms=4.5,
            mfc="white",
            mec="black",
            zorder=4,
        )
    if psi[0] < psi[-1]:
        ax.set_xlim(psi[0], psi[-1])
    legend(ax)


def legend(ax: "Axes") -> None:
    """A long legend stands beside the axes, where it hides no curve."""
    if (entries := len(ax.get_legend_handles_labels()[0])) > len(style.COLOURS) + 4:
        ax.legend(
            fontsize="x-small",
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + entries // 23,
        )
    elif entries:
        ax.legend(fontsize="small" if entries <= 6 else "x-small", framealpha=0.85, edgecolor="none")
