"""The steps that plots of curves against suction share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, numbers
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.plot import style

Plotted = Model | Sequence[Model]
Points = tuple[ArrayLike, ArrayLike]

MOST_CURVES = 2000
RETAINED = ("water_content", "saturation", "effective_saturation")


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


def draw_lines(ax: Any, x: Array, curves: Array, names: Any, key: Array, key_label: str, **look: Any) -> Any:
    """Draw curves, and return their colours. A few get a legend. Many are coloured by `key` instead."""
    if names is not None and len(names := [names] if isinstance(names, str) else names) != len(curves):
        raise InputError(f"There are {len(curves)} curves, but {len(names)} names.", "names")
    few = len(curves) <= len(style.COLOURS)
    colours = style.colours(len(curves)) if few else style.colour_bar(ax, key, key_label)
    for i, (xs, ys) in enumerate(zip(np.broadcast_to(x, curves.shape), curves, strict=True)):
        label = style.text(names[i]) if few and names is not None else None
        ax.plot(xs, ys, color=colours[i], lw=1.7 if few else 0.8, label=label, **look)
    return colours


def finish(ax: Any, psi: Array, measured: Points | None) -> None:
    if measured is not None:
        suction, values = (np.ravel(numbers("measured", each)) for each in measured)
        if suction.size != values.size:
            raise InputError(f"measured has {suction.size} suctions but {values.size} values.", "measured")
        # Zero suction has no place on the axis, so it is drawn on the left edge.
        look = {"ms": 4.5, "mfc": "white", "mec": "black", "zorder": 4}
        ax.plot(np.where(suction > 0, suction, psi[0]), values, "o", label="measured", **look)
    if psi[0] < psi[-1]:
        ax.set_xlim(psi[0], psi[-1])
    legend(ax)


def legend(ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")
