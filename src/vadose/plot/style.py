"""What all plots share: axes, labels with units, and colours."""

from typing import Any, NamedTuple

import numpy as np

from vadose.common.table_writers import NOT_XML
from vadose.errors import require
from vadose.quantities import table
from vadose.quantities.table import Quantity


class Scale(NamedTuple):
    """How an axis or a colour bar shows something."""

    label: str
    log: bool = False


# What plots show besides the quantities of soils.
OTHERS = {
    "suction": Scale("Suction (kPa)", log=True),
    "permeability": Scale("Permeability (m²)", log=True),
    "size": Scale("Grain size (mm)", log=True),
    "passing": Scale("Passing (% by mass)"),
}
# Okabe and Ito's colours, which stay distinct with any kind of colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def scale(shown: str | Quantity) -> Scale:
    """That of a quantity, or of a name. A name that means nothing here is its own label."""
    if isinstance(shown, str):
        if shown in table.FAMILIAR:
            return scale(table.FAMILIAR[shown])
        return OTHERS.get(shown, Scale(text(shown)))
    if shown.label or not shown.unit:
        return Scale(shown.label or text(shown.name), shown.log_axis)
    words = shown.name
    if shown.of_suction or words not in table.parameters():
        words = words.replace("_", " ").capitalize()
    unit = "–" if shown.unit == "1" else shown.unit
    return Scale(text(f"{words} ({unit})"), shown.log_axis)


def label(quantity: str) -> str:
    return scale(quantity).label


def text(name: object) -> str:
    """A user's words as matplotlib shows them literally: not as mathematics, nor hidden from a legend."""
    escaped = NOT_XML.sub("\ufffd", str(name)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def colours(count: int) -> Any:
    """Distinct colours for a few curves, and a ramp for many."""
    if count <= len(COLOURS):
        return COLOURS[:count]
    return require("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.9, count))


def colour_bar(ax: Any, values: Any, title: str) -> Any:
    """A colour for each positive value, on a logarithmic scale that is drawn beside `ax`."""
    matplotlib = require("matplotlib", "plot")
    known = values[values > 0] if np.any(values > 0) else np.ones(1)
    norm = matplotlib.colors.LogNorm(known.min() / 1.1, known.max() * 1.1)
    ramp = matplotlib.cm.ScalarMappable(norm, matplotlib.colors.ListedColormap(colours(256)))
    ax.figure.colorbar(ramp, ax=ax, label=title, pad=0.02)
    return ramp.to_rgba(values)


def axes(ax: Any, x: str | Quantity | None = None, y: str | Quantity | None = None) -> Any:
    """`ax`, or the axes of a new pyplot figure, scaled and labelled for the quantities `x` and `y`."""
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if x is not None:
        ax.set(xlabel=scale(x).label, xscale="log" if scale(x).log else "linear")
    if y is not None:
        ax.set(ylabel=scale(y).label, yscale="log" if scale(y).log else "linear")
    if x or y:
        ax.grid(color="0.9", linewidth=0.6)
        ax.set_axisbelow(True)
    return ax
