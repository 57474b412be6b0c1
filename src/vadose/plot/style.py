"""What all plots share: axes, labels with units, and colours."""

from typing import Any

import numpy as np

from vadose.common.table_writers import NOT_XML
from vadose.errors import require

LABELS = {
    "suction": "Suction (kPa)",
    "water_content": "Volumetric water content (m³/m³)",
    "gravimetric_water_content": "Gravimetric water content (kg/kg)",
    "saturation": "Degree of saturation (–)",
    "effective_saturation": "Effective saturation (–)",
    "capacity": "Water capacity (1/kPa)",
    "relative_conductivity": "Relative conductivity (–)",
    "conductivity": "Hydraulic conductivity (m/s)",
    "k_sat": "Saturated conductivity (m/s)",
    "permeability": "Permeability (m²)",
    "air_entry": "Air-entry suction (kPa)",
    "porosity": "Porosity (–)",
    "void_ratio": "Void ratio (–)",
    "size": "Grain size (mm)",
    "passing": "Passing (% by mass)",
}
LOGARITHMIC = {
    "suction",
    "relative_conductivity",
    "conductivity",
    "k_sat",
    "permeability",
    "air_entry",
    "size",
}
# Okabe and Ito's colours, which stay distinct with any kind of colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def label(quantity: str) -> str:
    return LABELS.get(quantity, text(quantity))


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
    scale = matplotlib.colors.LogNorm(known.min() / 1.1, known.max() * 1.1)
    ramp = matplotlib.cm.ScalarMappable(scale, matplotlib.colors.ListedColormap(colours(256)))
    ax.figure.colorbar(ramp, ax=ax, label=title, pad=0.02)
    return ramp.to_rgba(values)


def axes(ax: Any, x: str | None = None, y: str | None = None) -> Any:
    """`ax`, or the axes of a new pyplot figure, scaled and labelled for the quantities `x` and `y`."""
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    if x is not None:
        ax.set(xlabel=label(x), xscale="log" if x in LOGARITHMIC else "linear")
    if y is not None:
        ax.set(ylabel=label(y), yscale="log" if y in LOGARITHMIC else "linear")
    if x or y:
        ax.grid(color="0.9", linewidth=0.6)
        ax.set_axisbelow(True)
    return ax
