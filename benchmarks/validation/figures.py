"""The plots of the validation pages."""

import numpy as np
import tables
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from PIL import Image

from vadose.plot.style import COLOURS


def _save(figure, path, method=None):
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(48, method).save(path, optimize=True)  # a third of the size


def _against_measured(points, label, limits, path):
    figure = Figure((2.5 * len(points) + 0.4, 3.1), layout="constrained")
    for ax, (name, (measured, predicted)) in zip(
        figure.subplots(1, len(points), sharey=True), points.items(), strict=True
    ):
        ax.plot(
            measured,
            np.clip(predicted, *limits),
            ".",
            color=COLOURS[0],
            markersize=2.5,
            alpha=0.4,
            markeredgewidth=0,
        )
        ax.axline((limits[0],) * 2, slope=1, color="k", linewidth=0.8)
        ax.set(xlim=limits, ylim=limits, aspect="equal")
        ax.set_title(name, fontsize=10)
    figure.axes[0].set_ylabel("Predicted")
    figure.supxlabel(f"Measured {label}", fontsize=10)
    _save(figure, path)


def retention(soils, models, path, top):
    points = {
        name: np.hstack([(soil.water_content, model(soil).water_content(soil.suction)) for soil in soils])
        for name, model in models.items()
    }
    _against_measured(points, "volumetric water content (m³/m³)", (0, top), path)


def conductivity(soils, models, path):
    def pair(soil, model):
        suction, measured = tables.k_points(soil)
        return measured, np.log10(np.maximum(model(soil).conductivity(suction), 1e-300))

    points = {name: np.hstack([pair(soil, model) for soil in soils]) for name, model in models.items()}
    _against_measured(points, "log10 of conductivity in m/s", (-15, -2), path)


def coverage(bands, path):
    """`bands` maps a name to a function of the level."""
    figure = Figure((9, 3.4), layout="constrained")
    by_level, by_suction = figure.subplots(1, 2)
    levels = np.array([0.2, 0.5, 0.7, 0.9, 0.98])
    by_level.axline((0, 0), slope=1, color="k", linewidth=0.8)
    by_suction.axhspan(85, 95, color="0.9")
    for colour, (name, band) in zip(COLOURS, bands.items(), strict=False):
        style = {"color": colour, "marker": "o", "markersize": 4, "label": name}
        by_level.plot(100 * levels, [100 * tables.inside(band(level)).mean() for level in levels], **style)
        points = band(0.9)
        ranges = np.digitize(points[0], tables.SUCTION_RANGES)
        counts = np.bincount(ranges)
        by_suction.plot((100 * np.bincount(ranges, tables.inside(points)) / counts)[counts >= 100], **style)
    by_level.set(xlabel="Level of the band (%)", ylabel="Points inside (%)", xlim=(0, 100), ylim=(0, 100))
    by_level.legend(fontsize=8, frameon=False)
    by_suction.set(xlabel="Suction (kPa)", ylabel="Points inside the 90 % band (%)", ylim=(65, 100))
    by_suction.set_xticks(range(len(tables.RANGE_NAMES)), tables.RANGE_NAMES, fontsize=8)
    _save(figure, path)


def through_time(panels, path):
    """`panels` maps a title and the label of an axis to a table by date. Its first column is measured."""
    figure = Figure((9.5, 6), layout="constrained")
    for ax, ((title, label), table) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for colour, name in zip(["k", *COLOURS], table, strict=False):
            ax.plot(table[name], color=colour, linewidth=1.8 if colour == "k" else 1, label=name)
        ax.set_title(title, fontsize=10)
        ax.set_ylabel(label)
        ax.set_ylim(bottom=0)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), show_offset=False))
    lines = {line.get_label(): line for ax in figure.axes for line in ax.lines}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    _save(figure, path, Image.Quantize.FASTOCTREE)  # the default merges the colours of thin lines
