"""`vadose predict`: retention and conductivity for every soil of a table."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

import vadose as vd
from vadose.cli.shared import model_options
from vadose.cli.shared.figures import check_plot, panels
from vadose.common.checks import Array
from vadose.common.table_writers import Labels, check_table, write_table
from vadose.errors import InputError, warn
from vadose.models import declared
from vadose.sites import tabulation
from vadose.sites.serving import Group, Served
from vadose.units import SUCTION_UNITS, convert

DEFAULT_SUCTIONS = np.array(
    [0.0, *(float(f"{digit}e{power}") for power in range(-1, 6) for digit in (1, 2, 5)), 1e6]
)
MOST_SUCTIONS = 100_000
MOST_SHOWN, MOST_PLOTTED, MOST_GROUPS = 200, 500, 18


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--suction",
        metavar="LIST",
        help="in kPa, as 1,10,100 or as FIRST:LAST:COUNT in equal ratios (default: 0, then 0.1 to 1e6)",
    )
    parser.add_argument("--suction-unit", choices=SUCTION_UNITS, default="kPa", help="the unit of --suction")
    parser.add_argument("--output", "-o", type=Path, metavar="FILE", help=".csv, .xlsx, .json or .parquet")
    parser.add_argument("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf")
    model_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    suction = _suctions(arguments.suction, arguments.suction_unit)
    check_plot(arguments.plot, [arguments.soils])
    if arguments.output:
        check_table(arguments.output, inputs=[arguments.soils])
    served, samples = model_options.soils(arguments)
    count = len(served)

    # Files come first, so that a closed pipe cannot cost them.
    if arguments.output:
        check_table(arguments.output, rows=count * suction.size)
        write_table(arguments.output, tabulation.curves(served, suction, arguments.level))
    if arguments.plot and samples:
        _plot_groups(arguments.plot, served, samples)
    elif arguments.plot:
        _plot(arguments.plot, tabulation.first(served, MOST_PLOTTED), arguments.level)
    shown = tabulation.first(served, MOST_SHOWN)
    _print(
        {
            title: values
            for title, values in tabulation.summary(shown).items()
            if title not in ("group", "curve")
        }
    )
    if arguments.suction and not arguments.output:
        for chunk in tabulation.curves(replace(shown, columns={}), suction, arguments.level):
            print()
            _print(chunk)
    if count > MOST_SHOWN:
        print(
            f"... and {count - MOST_SHOWN:,} more soils{'' if arguments.output else ': --output writes all'}."
        )
    if arguments.output:
        print(f"Wrote {count * suction.size:,} rows to {arguments.output}.")
    if arguments.plot:
        count, most = (len(samples), MOST_GROUPS) if samples else (count, MOST_PLOTTED)
        print(f"Plotted {f'the first {most}' if count > most else 'all'} in {arguments.plot}.")


def _suctions(text: str | None, unit: str) -> Array:
    if text is None:
        return DEFAULT_SUCTIONS
    try:
        if ":" in text:
            first, last, count = map(float, text.split(":"))
            valid = min(first, last) > 0 and first + last < math.inf and 2 <= count <= MOST_SUCTIONS
            values = (
                np.geomspace(first, last, int(count)) if valid and count == int(count) else np.full(1, np.nan)
            )
        else:
            values = np.array([float(word) for word in text.split(",")])
    except ValueError:
        values = np.full(1, np.nan)
    if np.isnan(values).any():
        raise InputError(
            f"--suction {text!r} is neither a list of numbers, as in 1,10,100, nor FIRST:LAST:COUNT with "
            f"positive ends and 2 to {MOST_SUCTIONS:,} values, as in 0.1:1e5:61."
        )
    if unit != "pF" and values.min() < 0:
        warn(
            "Negative values of --suction look like pressure heads. Suction is positive in an unsaturated "
            "soil, so at these values the soil is saturated. Leave out the minus signs if they are heads."
        )
    return convert(values, unit, "kPa")


def _print(table: tabulation.Table) -> None:
    columns = []
    for title, values in table.items():
        if isinstance(values, Labels):
            texts = (str(values.values[code]) for code in values.codes)
            cells = [title, *("".join(c if c.isprintable() else " " for c in text[:60]) for text in texts)]
        else:
            form = (
                ".2e"
                if "k_sat" in title or "conductivity" in title
                else ".3f"
                if np.all(values < 1)
                else ".4g"
            )
            cells = [title, *("-" if math.isnan(value) else format(value, form) for value in values)]
        width, align = max(map(len, cells)), str.ljust if isinstance(values, Labels) else str.rjust
        columns.append([align(cell, width) for cell in cells])
    print("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def _plot_groups(path: Path, design: Served, samples: dict[str, list[Group]]) -> None:
    from vadose.plot.strata import stratum

    shown = list(samples.items())[:MOST_GROUPS]
    with panels(path, 2 * len(shown), (4.2, 3.0), columns=2 * math.ceil(len(shown) / 6)) as axes:
        for k, (label, groups) in enumerate(shown):
            own = design.groups[0].soil[3 * k : 3 * k + 3]
            stratum(axes[2 * k : 2 * k + 2], label, own, [each.soil for each in groups])


def _plot(path: Path, served: Served, level: float) -> None:
    soils = [each.soil for each in served.groups]
    labels = [served.names[row] for each in served.groups for row in each.rows]
    band = {quantity: level for soil in soils for quantity in declared.bands(soil)}
    extras = declared.extras(soils[0])
    alone, shrinks = len(labels) == 1 and bool(extras.parts), declared.shrinks(soils[0])
    with panels(path, 3 if shrinks else 2) as axes:
        if extras.branches:
            vd.plot.branches(soils, ax=axes[0], names=labels)
        else:
            vd.plot.retention(
                soils, ax=axes[0], names=labels, components=alone, level=band.get("water_content")
            )
        vd.plot.conductivity(soils, ax=axes[1], names=labels, level=band.get("conductivity"))
        if shrinks:
            vd.plot.shrinkage(soils, ax=axes[2], names=labels)
