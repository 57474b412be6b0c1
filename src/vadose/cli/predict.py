"""`vadose predict`: retention and conductivity for every soil of a table."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import vadose as vd
from vadose.cli.shared import file_options as reading
from vadose.cli.shared.figures import check_plot, panels
from vadose.cli.shared.model_options import Group, add_model_arguments, groups
from vadose.common.checks import Array
from vadose.common.table_writers import Labels, check_table, write_table
from vadose.errors import InputError
from vadose.models import declared
from vadose.readers.index_properties import read_soils
from vadose.units import SUCTION_UNITS, convert

DEFAULT_SUCTIONS = np.array(
    [0.0, *(float(f"{digit}e{power}") for power in range(-1, 6) for digit in (1, 2, 5)), 1e6]
)
MOST_SUCTIONS = 100_000
ROWS_AT_A_TIME = 2**18
MOST_SHOWN, MOST_PLOTTED = 200, 500


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("soils", type=Path, help="a table with d10_mm, cu and void_ratio, or liquid_limit")
    parser.add_argument(
        "--suction",
        metavar="LIST",
        help="in kPa, as 1,10,100 or as FIRST:LAST:COUNT in equal ratios (default: 0, then 0.1 to 1e6)",
    )
    parser.add_argument("--suction-unit", choices=SUCTION_UNITS, default="kPa", help="the unit of --suction")
    parser.add_argument("--output", "-o", type=Path, metavar="FILE", help=".csv, .xlsx, .json or .parquet")
    parser.add_argument("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf")
    parser.add_argument("--level", type=float, default=0.9, help="of a calibrated band (default: 0.9)")
    add_model_arguments(parser)
    reading.add_options(parser, read_soils)


def run(arguments: argparse.Namespace) -> None:
    suction = _suctions(arguments.suction, arguments.suction_unit)
    if not 0 < arguments.level < 1:
        raise InputError(f"--level must lie between 0 and 1, not {arguments.level:g}.")
    check_plot(arguments.plot, [arguments.soils])
    if arguments.output:
        check_table(arguments.output, inputs=[arguments.soils])
    soils = reading.read(read_soils, arguments.soils, arguments)
    batches = groups(soils, arguments)
    count = sum(len(each.rows) for each in batches)

    # Files come first, so that a closed pipe cannot cost them.
    if arguments.output:
        check_table(arguments.output, rows=count * suction.size)
        write_table(arguments.output, _chunks(batches, soils.names, suction, arguments.level))
    if arguments.plot:
        _plot(arguments.plot, _first(batches, MOST_PLOTTED), soils.names, arguments.level)
    shown = _first(batches, MOST_SHOWN)
    _print(_summary(shown, soils.names))
    if arguments.suction and not arguments.output:
        for chunk in _chunks(shown, soils.names, suction, arguments.level):
            print()
            _print(chunk)
    if count > MOST_SHOWN:
        print(
            f"... and {count - MOST_SHOWN:,} more soils{'' if arguments.output else ': --output writes all'}."
        )
    if arguments.output:
        print(f"Wrote {count * suction.size:,} rows to {arguments.output}.")
    if arguments.plot:
        print(
            f"Plotted {f'the first {MOST_PLOTTED}' if count > MOST_PLOTTED else 'all'} in {arguments.plot}."
        )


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
    return convert(values, unit, "kPa")


def _between(batches: list[Group], first: int, last: int) -> list[Group]:
    """The parts of the batches that lie in the rows first <= row < last."""
    spans = [(each, slice(*np.searchsorted(each.rows, [first, last]))) for each in batches]
    return [
        Group(each.name, each.rows[span], each.soil[span]) for each, span in spans if span.start < span.stop
    ]


def _first(batches: list[Group], count: int) -> list[Group]:
    rows = np.sort(np.concatenate([each.rows[:count] for each in batches]))[:count]
    return _between(batches, 0, rows[-1] + 1)


def _merged(
    batches: list[Group], names: list[str], parts: list[dict[str, Any]], repeat: int
) -> dict[str, Any]:
    """One table in the order of the file, from each batch's columns, with `repeat` rows for a soil."""
    rows = np.concatenate([each.rows for each in batches])
    order = np.argsort(rows) if len(batches) > 1 else slice(None)
    kinds = np.repeat(np.arange(len(batches)), [len(each.rows) for each in batches])
    table: dict[str, Any] = {
        "name": Labels(names, np.repeat(rows[order], repeat)),
        "model": Labels([each.name for each in batches], np.repeat(kinds[order], repeat)),
    }
    for column in dict.fromkeys(name for part in parts for name in part):
        pieces = [
            np.broadcast_to(part.get(column, np.nan), (len(each.rows), repeat))
            for each, part in zip(batches, parts, strict=True)
        ]
        table[column] = (pieces[0] if len(pieces) == 1 else np.concatenate(pieces)[order]).ravel()
    return table


def _curves(soil: Any, suction: Array, level: float) -> dict[str, Any]:
    relative = soil.relative_conductivity(suction, outer=True)
    columns = {
        "suction_kPa": suction,
        "saturation": soil.saturation(suction, outer=True),
        "water_content": soil.water_content(suction, outer=True),
        "relative_conductivity": relative,
        "conductivity_m_s": relative * _k_sat(soil),
    }
    for name, output in declared.extras(soil).curves.items():
        if output.tabled:
            columns[name] = getattr(soil, output.method)(suction, outer=True)
    for quantity, band in declared.bands(soil).items():
        unit = "_m_s" if quantity == "conductivity" else ""
        columns[f"{quantity}_low{unit}"], columns[f"{quantity}_high{unit}"] = band(suction, level, outer=True)
    return columns


def _k_sat(soil: Any) -> Any:
    k_sat = soil.k_sat
    return np.nan if k_sat is None else k_sat[:, None]


def _chunks(batches: list[Group], names: list[str], suction: Array, level: float) -> Iterator[dict[str, Any]]:
    # A chunk may lack the only model that has some column, so all of them are named first.
    blank = {name: np.nan for each in batches for name in _curves(each.soil[:1], suction[:1], level)}
    step = max(ROWS_AT_A_TIME // suction.size, 1)
    for first in range(0, len(names), step):
        if some := _between(batches, first, first + step):
            parts = [blank | _curves(each.soil, suction, level) for each in some]
            yield _merged(some, names, parts, suction.size)


def _summary(batches: list[Group], names: list[str]) -> dict[str, Any]:
    parts = []
    for soil in (each.soil for each in batches):
        theta = soil.water_content([0, 33, 1500], outer=True)
        parts.append(
            {
                "air entry (kPa)": soil.air_entry()[:, None],
                "theta_s": theta[:, :1],
                "at 33 kPa": theta[:, 1:2],
                "at 1500 kPa": theta[:, 2:],
                "k_sat (m/s)": _k_sat(soil),
            }
        )
    return _merged(batches, names, parts, 1)


def _print(table: dict[str, Any]) -> None:
    columns = []
    for title, values in table.items():
        if isinstance(values, Labels):
            texts = (values.values[code] for code in values.codes)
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
    print("\n".join("  ".join(row) for row in zip(*columns, strict=True)))


def _plot(path: Path, batches: list[Group], names: list[str], level: float) -> None:
    soils = [each.soil for each in batches]
    labels = [names[row] for each in batches for row in each.rows]
    band, extras = level if any(map(declared.bands, soils)) else None, declared.extras(soils[0])
    alone, shrinks = len(labels) == 1 and bool(extras.parts), declared.shrinks(soils[0])
    with panels(path, 3 if shrinks else 2) as axes:
        if extras.branches:
            vd.plot.branches(soils, ax=axes[0], names=labels)
        else:
            vd.plot.retention(soils, ax=axes[0], names=labels, components=alone, level=band)
        vd.plot.conductivity(soils, ax=axes[1], names=labels, level=band)
        if shrinks:
            vd.plot.shrinkage(soils, ax=axes[2], names=labels)
