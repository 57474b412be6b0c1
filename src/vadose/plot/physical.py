"""The void ratio of a shrinking clay, and both branches of a sphere packing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.errors import InputError, unknown
from vadose.models import declared
from vadose.plot import style
from vadose.plot.drawing import (
    MOST_CURVES,
    RETAINED,
    Plotted,
    Points,
    air_entries,
    batches_of,
    draw_lines,
    finish,
    stacked,
    suction_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def shrinkage(
    soil: Any,
    suction: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    names: Sequence[str] | None = None,
    measured: Points | None = None,
) -> Axes:
    """Void ratio against suction. It returns the axes.

    Parameters
    ----------
    soil
        A `ShrinkingClay`, a curve of `vadose.shrinkage`, or a list of them.
    suction
        Where to draw, in kPa.
    ax, names
        The matplotlib axes to draw on, and a name for each soil.
    measured
        Suctions in kPa, and void ratios.
    """
    batches = list(soil) if isinstance(soil, list | tuple) else [soil]
    if not all(hasattr(each, "void_ratio_at") for each in batches):
        raise InputError("A plot of shrinkage takes a ShrinkingClay or a curve of vadose.shrinkage.", "soil")
    if not 0 < (count := sum(math.prod(each.shape) for each in batches)) <= MOST_CURVES:
        raise InputError(f"A plot shows 1 to {MOST_CURVES} soils, not {count}: index the batch.", "soil")
    ax = style.axes(ax, "suction", "void_ratio")
    psi = suction_axis([], np.logspace(-2, 6, 600) if suction is None else suction, measured)
    curves = stacked(each.void_ratio_at(psi, outer=True) for each in batches)
    initial = np.concatenate([np.ravel(each.void_ratio) for each in batches])
    draw_lines(ax, psi, curves, names, initial, "Initial void ratio (–)")
    finish(ax, psi, measured)
    ax.set_ylim(bottom=0)
    return ax


def branches(
    soil: Plotted,
    suction: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    names: Sequence[str] | None = None,
    quantity: str = "water_content",
    measured: Points | None = None,
) -> Axes:
    """The drying and the wetting curve of sphere packings. It returns the axes.

    Parameters
    ----------
    soil
        A `SpherePacking` or a list of them, whichever `path` they were made with.
    suction
        Where to draw, in kPa.
    ax, names
        The matplotlib axes to draw on, and a name for each soil.
    quantity
        "water_content" or "saturation".
    measured
        Suctions in kPa, and values of the quantity.
    """
    if quantity not in RETAINED:
        raise unknown("quantity", quantity, RETAINED)
    batches = batches_of(soil)
    pairs = [both(each) for each in batches if (both := declared.extras(each).branches)]
    if len(pairs) < len(batches):
        raise InputError("Only a SpherePacking has a drying and a wetting branch.", "soil")
    drying, wetting = (batches_of(path) for path in zip(*pairs, strict=True))
    ax, psi = style.axes(ax, "suction", quantity), suction_axis(drying + wetting, suction, measured)
    if suction is None:  # fine enough for steps to look upright
        psi = np.geomspace(psi[0], psi[-1], 3000)
    dry, wet = (
        stacked(getattr(each, quantity)(psi, outer=True) for each in path) for path in (drying, wetting)
    )
    colours = draw_lines(ax, psi, dry, names, air_entries(drying), "Air-entry suction (kPa)")
    for curve, colour in zip(wet, colours, strict=True):
        ax.plot(psi, curve, "--", color=colour, lw=1.1 if len(wet) <= len(style.COLOURS) else 0.5)
    ax.plot([], [], "-", color="0.3", label="drying")
    ax.plot([], [], "--", color="0.3", lw=1.1, label="wetting")
    finish(ax, psi, measured)
    ax.set_ylim(bottom=0)
    return ax
