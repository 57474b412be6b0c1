"""`vadose column`: one column of a study file under its weather."""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from vadose.cli.shared import study_options as studies
from vadose.cli.shared.figures import check_plot, panels
from vadose.common.table_writers import check_table, write_table
from vadose.files.column_fields import medians
from vadose.files.posterior import posterior_path
from vadose.files.study_file import read_study
from vadose.flow.results import Series, Yearly
from vadose.flow.scenario import Site
from vadose.plot.column import balance, moisture
from vadose.surface.weather import Weather
from vadose.uncertainty.inputs import Inputs

PLOTTED_DEPTHS = 120
# Programs read the tables by position, so any other term goes at the end of a row.
TERMS = ("rain", "runoff", "evaporation", "transpiration", "drainage")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, help="a TOML study file with a [column] table")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="a row for each interval, as .csv, .xlsx, .json or .parquet",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a figure, as .png, .svg or .pdf")
    studies.add_posterior(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.epilog = "With no file named, a table and a plot named after the study go in the current folder."


def run(arguments: argparse.Namespace) -> None:
    top = read_study(arguments.study)
    layers, scenario = studies.read_column(top)
    table = top.table("column")
    weather = scenario.weather
    layers = studies.with_learned(top, layers, posterior_path(top, arguments.posterior))
    if not (arguments.output or arguments.plot):
        arguments.output = Path(f"{arguments.study.stem}_column.csv")
        arguments.plot = (
            arguments.output.with_suffix(".png") if importlib.util.find_spec("matplotlib") else None
        )
    sources = studies.sources(top, arguments.posterior)
    if arguments.output:
        check_table(arguments.output, inputs=sources, rows=len(weather.days))
    check_plot(arguments.plot, sources)

    with table.blame():
        inputs = Inputs(layers.constructor, layers.inputs)
        held = medians(inputs)
        site = Site.of(layers.constructor(**held))
        column = site.column
        middles = (column.boundaries[1:] + column.boundaries[:-1]) / 2
        depths = table.series("depth") if "depth" in table else middles
        plotted = (
            (np.arange(PLOTTED_DEPTHS if arguments.plot else 0) + 0.5) * column.thickness / PLOTTED_DEPTHS
        )
        every, places = np.unique(np.append(depths, plotted), return_inverse=True)
        result = scenario.simulate(
            site,
            times=np.append(0.0, weather.times),
            depth=every,
            extremes=True,
            progress=False if arguments.quiet else None,
        )
    if not (result.converged and result.series and result.extremes):
        raise table.error("The column did not converge, so there is no result.")

    if arguments.output:
        write_table(
            arguments.output, [_table(weather, site, result.series, places[: len(depths)])], inputs=sources
        )
    if arguments.plot:
        with panels(arguments.plot, 2, (6.5, 4.2)) as axes:
            balance(result, start=weather.start, ax=axes[0])
            moisture(result, contacts=column.boundaries, start=weather.start, ax=axes[1])
    studies.show_medians({name: held[name] for name in inputs.names})
    _show_years(site, result.by_year)
    print(f"The balance closes to {abs(result.balance_error):.1g} mm.\n")
    ranges = zip(result.extremes.least_saturation, result.extremes.greatest_saturation, strict=True)
    for name, (least, greatest) in zip(scenario.layers, ranges, strict=True):
        print(f"The saturation of {name} stays between {least:.3f} and {greatest:.3f}.")
    if "snow" in site.conditions:
        print(f"The snow holds {result.series.snow.max():.1f} mm of water at most.")
    print(f"Wrote {' and '.join(str(each) for each in (arguments.output, arguments.plot) if each)}.")


def _table(weather: Weather, site: Site, series: Series, places: ArrayLike) -> dict[str, ArrayLike]:
    """What flowed in each interval, and the state at its end."""
    columns: dict[str, ArrayLike]
    if weather.dates is None:
        columns = {"days": weather.times}
    else:
        columns = {"date": np.datetime_as_string(weather.dates, "D" if weather.days[0] == 1 else "m")}
    columns |= {f"{name}_mm": np.diff(getattr(series, name)).round(9) + 0.0 for name in TERMS}
    columns |= {f"{name}_mm": getattr(series, name)[1:] for name in ("storage", "ponding")}
    for name, unit in (("water_content", ""), ("saturation", ""), ("suction", "_kPa")):
        for place in np.asarray(places):
            columns[f"{name}{unit}_at_{series.depth[place]:.6g}_m"] = getattr(series, name)[1:, place]
    for place in np.asarray(places):
        passed = np.diff(series.percolation[:, place])
        columns[f"percolation_mm_at_{series.depth[place]:.6g}_m"] = passed.round(9) + 0.0
    if site.column.slope_length is not None:
        columns["lateral_mm"] = np.diff(series.lateral).round(9) + 0.0
    if "snow" in site.conditions:
        columns["snow_mm"] = series.snow[1:]
    return columns


def _show_years(site: Site, years: Yearly) -> None:
    labels = [f"{year}{' ' if whole else '*'}" for year, whole in zip(years.year, years.whole, strict=True)]
    cells = [["year ", *labels, "all "]]
    names = ["days", *TERMS, "storage_change"]
    if site.column.slope_length is not None:
        names.append("lateral")
    for name in names:
        values = getattr(years, name)
        form = ".6g" if name == "days" else "z.1f"
        cells.append([name.replace("_", " "), *(format(each, form) for each in (*values, values.sum()))])
    print("\nWater balance (mm)")
    for row in zip(*cells, strict=True):
        print("".join(cell.rjust(max(map(len, column)) + 2) for cell, column in zip(row, cells, strict=True)))
    if not years.whole.all():
        print("* The weather covers only a part of this year.")
