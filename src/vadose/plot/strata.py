"""The design curves of one group of samples, with those samples behind them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from vadose.models.base import Model
from vadose.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUCTIONS = np.logspace(-1, 5, 241)
_LOOKS = {"low": (style.COLOURS[1], "--"), "central": ("black", "-"), "high": (style.COLOURS[0], "--")}
_LEAST_CONDUCTIVITY = 1e-16  # m/s: nothing measurable lies below


def stratum(axes: Sequence["Axes"], title: str, design: Model, samples: Sequence[Model]) -> None:
    """Draw water content and conductivity on two `axes`, for a batch of a low, a central and a high soil."""
    relative = design.k_sat is None or bool(np.isnan(design.k_sat).any())
    quantities = ("water_content", "relative_conductivity" if relative else "conductivity")
    for ax, quantity in zip(axes, quantities, strict=True):
        style.axes(ax, "suction", quantity).set(xlim=_SUCTIONS[[0, -1]])
        for batch in samples:
            if quantity != "conductivity" or batch.k_sat is not None:
                ax.plot(_SUCTIONS, getattr(batch, quantity)(_SUCTIONS, outer=True).T, color="0.72", lw=0.7)
        ax.plot([], [], color="0.72", lw=0.7, label="samples")
        curves = getattr(design, quantity)(_SUCTIONS, outer=True)
        for (name, (colour, dashes)), curve in reversed(list(zip(_LOOKS.items(), curves, strict=True))):
            ax.plot(_SUCTIONS, curve, dashes, color=colour, lw=1.8, label=name)
    top = 10 * curves.max()
    axes[0].set(ylim=(0, None), title=style.text(title))
    axes[1].set(
        ylim=(min(1e-12 if relative else _LEAST_CONDUCTIVITY, top / 1e6), top), title=style.text(title)
    )
    axes[0].legend(fontsize="small", framealpha=0.85, edgecolor="none")
