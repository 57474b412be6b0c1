"""Measured water retention and conductivity against suction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from vadose.common.checks import Array, Range
from vadose.errors import InputError
from vadose.readers import branches
from vadose.readers.ags import investigation
from vadose.readers.layout import series
from vadose.readers.layout.body import Table
from vadose.readers.layout.headings import tokens
from vadose.readers.layout.measures import measure
from vadose.readers.layout.series import Kind, Series
from vadose.readers.property_columns import RANGES
from vadose.readers.reading import Columns, Found, Reading, Source, counted, option

_SUCTION = Range(-1e10, 1e10, "[]", "kPa")
_WATER = {
    "water_content": Range(0, 1, "[]"),
    "saturation": Range(0, 1.05, "[]"),  # a computed saturation often ends a little above 1
    "gravimetric": Range(0, 50, "[]"),
}
_CONDUCTIVITY = {"conductivity": Range(0, 100, "[]", "m/s"), "relative_conductivity": Range(0, 2, "[]")}
_HYPROP = "Evaluation-"


@dataclass(frozen=True, eq=False)
class _Curve:
    name: str
    sample: str
    branch: str
    kind: str
    suction: Array
    values: Array

    def __len__(self) -> int:
        return self.suction.size

    def __repr__(self) -> str:
        points = counted(len(self), "point")
        return f"{type(self).__name__}({self.name!r}, {points} of {self.kind}, branch={self.branch!r})"


Curve = TypeVar("Curve", bound=_Curve)


class RetentionCurve(_Curve):
    """The points of one branch of one sample, in the order of the file.

    `suction` is in kPa. `values` are fractions of the `kind` "water_content" (volumetric), "saturation" or
    "gravimetric_water_content". `branch` is "drying", "wetting", "unknown", or "mixed" for points that
    seem to hold both and cannot be separated. `name` is `sample`, and the branch if there are several.
    """

    @property
    def water_content(self) -> Array:
        """Volumetric water content, as a fraction."""
        if self.kind != "water_content":
            needed = option("porosity" if self.kind == "saturation" else "dry_density")
            raise InputError(
                f"{self.name!r} holds {self.kind.replace('_', ' ')}, which is in `.values`. "
                f"For volumetric water content, read the file with {needed}."
            )
        return self.values


class ConductivityCurve(_Curve):
    """Like `RetentionCurve`, with `values` of the `kind` "conductivity" (m/s) or "relative_conductivity"."""

    @property
    def conductivity(self) -> Array:
        """Hydraulic conductivity in m/s."""
        if self.kind != "conductivity":
            raise InputError(f"{self.name!r} holds relative conductivity, in `.values`, and gives no k_sat.")
        return self.values


def read_retention(
    path: Source,
    suction_unit: str | None = None,
    *,
    sheet: str | int | None = None,
    columns: Columns = None,
    porosity: float | None = None,
    dry_density: float | None = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
) -> Found[RetentionCurve]:
    """Read measured retention curves.

    Parameters
    ----------
    path : path or DataFrame
        Delimited text, or an xlsx, xls or ods workbook, or an AGS file with suction tests.
    suction_unit : str, optional
        For suctions that state none, such as "kPa", "cm" or "pF".
    porosity, dry_density : float, optional
        Make saturation, or gravimetric water content, volumetric. The density is in g/cm3. A column of the
        table may give either instead.
    sheet, columns, decimal, skip_invalid
        As for `read_soils`.

    Returns
    -------
    list of RetentionCurve
        One for each sample and branch, with `suction` in kPa and `water_content` as a fraction. The list has
        a `description` and `skipped` too.
    """
    reading = Reading(path, sheet, columns, decimal, skip_invalid, {"suction": suction_unit})
    given = {"porosity": porosity, "dry_density": dry_density}
    given = {key: float(RANGES[key].check(key, value)) for key, value in given.items() if value is not None}
    if reading.is_ags:
        return _finish(reading, list(_from_ags(reading, given.get("dry_density"))))
    curves, factors = [], _Factors()
    for each in series.read(reading, _RETENTION, _HYPROP + "Retention"):
        kind, values = each.heading.quantity, each.values
        if values.size > 2 and 0 < values.max() <= 0.01 and not each.heading.chosen:
            raise InputError(
                f"{each.table.place(int(each.points[0]))}: {each.sample!r} never holds over 1 % of water, "
                f"as if it were in fractions among percentages. If it is right, name its column with "
                f"{option('columns')}."
            )
        if kind != "water_content":
            source = "porosity" if kind == "saturation" else "dry_density"
            factor = given.get(source) or factors.of(each, source)
            if factor is not None and np.any(values * factor > 1.05):
                raise InputError(f"{reading.source}: {each.sample!r} holds more water than its own volume.")
            if factor is not None:
                reading.note(f"made volumetric with the {source.replace('_', ' ')}")
                kind, values = "water_content", values * factor
        if each.heading.guessed and not _falls(each.across, values):
            raise InputError(
                f'{reading.source}: "{each.sample}" does not look like water content, which falls as suction '
                f"rises. Name the columns with {option('columns')}."
            )
        branch = each.branch or ("drying" if each.table.sheet.title.startswith(_HYPROP) else "")
        pieces = [(slice(None), branch)] if branch else branches.split(each.across, values)
        if len(pieces) > 1:
            reading.note("split where the suction turns back or starts again")
        elif pieces[0][1] == "mixed":
            reading.note("drying and wetting, or several samples, seem mixed: tell them apart in a column")
        kind = "gravimetric_water_content" if kind == "gravimetric" else kind
        curves += [RetentionCurve("", each.sample, b, kind, each.across[k], values[k]) for k, b in pieces]
    return _finish(reading, curves)


def read_conductivity(
    path: Source,
    suction_unit: str | None = None,
    *,
    conductivity_unit: str | None = None,
    sheet: str | int | None = None,
    columns: Columns = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
) -> Found[ConductivityCurve]:
    """Read measured curves of conductivity against suction.

    Parameters
    ----------
    path, suction_unit, sheet, columns, decimal, skip_invalid
        As for `read_retention`.
    conductivity_unit : str, optional
        For conductivities that state none, such as "m/s" or "cm/day".

    Returns
    -------
    list of ConductivityCurve
        With `suction` in kPa and `conductivity` in m/s. Relative conductivity becomes absolute where a column
        gives k_sat.
    """
    units = {"suction": suction_unit, "conductivity": conductivity_unit}
    reading = Reading(path, sheet, columns, decimal, skip_invalid, units)
    curves, factors = [], _Factors()
    for each in series.read(reading, _UNSATURATED, _HYPROP + "Conductivity"):
        kind, values = each.heading.quantity, each.values
        if kind != "conductivity" and (k_sat := factors.of(each, "k_sat")) is not None:
            reading.note("multiplied by k_sat")
            kind, values = "conductivity", values * k_sat
        branch = each.branch or ("drying" if each.table.sheet.title.startswith(_HYPROP) else "unknown")
        curves.append(ConductivityCurve("", each.sample, branch, kind, each.across, values))
    return _finish(reading, curves)


def _from_ags(reading: Reading, dry_density: float | None) -> Iterator[RetentionCurve]:
    """A curve for each sample, with a point for each specimen. AGS gives water content by mass."""
    for name, tests in investigation.suction_tests(reading):
        suction = np.array([test["suction"] for test in tests])
        by_mass = np.array([test["moisture"] / 100 for test in tests])
        density = np.array([dry_density or test["dry_density"] for test in tests])
        stated = np.unique(density[~np.isnan(density)])
        if stated.size == 1:  # one that is written once holds for the sample
            density[:] = stated[0]
        if np.isnan(density).any():
            yield RetentionCurve("", name, "unknown", "gravimetric_water_content", suction, by_mass)
            continue
        if np.any(by_mass * density > 1.05):
            raise InputError(f"{reading.source}: {name!r} holds more water than its own volume.")
        reading.note("made volumetric with the dry density")
        yield RetentionCurve("", name, "unknown", "water_content", suction, by_mass * density)


def _finish(reading: Reading, curves: list[Curve]) -> Found[Curve]:
    counts = Counter(curve.sample for curve in curves)
    branched = [counts[curve.sample] > 1 and curve.branch != "unknown" for curve in curves]
    names = [f"{c.sample} {c.branch}" if b else c.sample for c, b in zip(curves, branched, strict=True)]
    curves = [replace(curve, name=name) for curve, name in zip(curves, series.unique(names), strict=True)]
    points = counted(sum(map(len, curves)), "point")
    return reading.found(curves, f"{counted(len(curves), 'curve')}, {points}")


class _Factors:
    """Properties of samples that stand in other columns of their table, each read once."""

    def __init__(self) -> None:
        self._columns: dict[tuple[Table, str], Array | None] = {}

    def of(self, each: Series, quantity: str) -> Array | None:
        """The value at each point of a series. One that is written once holds for all its points."""
        if (each.table, quantity) not in self._columns:
            self._columns[each.table, quantity] = self._read(each.table, quantity)
        if (column := self._columns[each.table, quantity]) is None:
            return None
        known = np.unique(column[each.rows][~np.isnan(column[each.rows])])
        if known.size == 1:
            return known[0]
        return None if np.isnan(column[each.points]).any() else column[each.points]

    def _read(self, table: Table, quantity: str) -> Array | None:
        if len(found := table.header.columns(quantity, doubt=1)) == 1:
            return measure(table, found[0], RANGES[quantity])
        if quantity == "porosity" and (ratio := self._read(table, "void_ratio")) is not None:
            return ratio / (1 + ratio)
        return None


def _suction(table: Table, column: int) -> Array:
    """Suctions in kPa. A column of negative numbers holds pressure heads or potentials."""
    values = measure(table, column, _SUCTION)
    negative, positive = values < 0, values > 0
    if negative.sum() > positive.sum():
        table.reading.note("negative pressures as suctions")
        table.refuse(positive, column, "is positive among negative pressures, so it is no suction.")
        return np.where(positive, np.nan, np.abs(values))
    table.refuse(negative, column, "is negative among positive suctions.")
    return np.where(negative, np.nan, np.abs(values))


def _water(table: Table, column: int) -> Array:
    heading = table.headings[column]
    # Beside a degree of saturation or a void ratio, "water content (%)" is likely to be an engineer's w.
    plain = "".join(tokens(heading.text)).lower() == "watercontent%" and not heading.chosen
    if heading.quantity == "moisture" or (
        plain and table.header.columns("saturation", "void_ratio", doubt=1)
    ):
        raise InputError(
            f"{table.sheet.source}: {table.label(column)} could be by volume or by mass. Say which with "
            f'{option("columns")}: "theta={column + 1}" or "w={column + 1}".'
        )
    return measure(table, column, _WATER[heading.quantity])


def _conductivity(table: Table, column: int) -> Array:
    heading, numbers = table.headings[column], table.peek(column)
    unit = heading.unit or table.reading.units["conductivity"]
    if not unit and not heading.log and np.fmax.reduce(numbers, initial=0) == 1:
        heading = table.headings[column] = replace(heading, quantity="relative_conductivity")
    return measure(table, column, _CONDUCTIVITY[heading.quantity])


def _falls(suction: Array, water: Array) -> bool:
    """Whether, by and large, more suction leaves less water."""
    ordered = water[np.argsort(suction, kind="stable")]
    return bool(ordered[0] >= ordered[-1] and ordered[0] >= np.median(ordered))


def _guess_retention(first: Array, second: Array) -> tuple[str, str] | None:
    """The water is the only column that stays from 0 to 1, or else the only one from 0 to 100."""
    for top in (1.05, 100):
        fits = [each.min() >= 0 and each.max() <= top for each in (first, second)]
        if all(fits):
            return None
        if any(fits):
            water = "saturation" if (first if fits[0] else second).max() > 0.9 * top else "water_content"
            return (water, "suction") if fits[0] else ("suction", water)
    return None


def _guess_conductivity(first: Array, second: Array) -> tuple[str, str] | None:
    return ("suction", "conductivity") if np.abs(first).max() > second.max() else None


_RETENTION = Kind(
    "suction and water content",
    "suction_kPa,theta",
    ("suction",),
    ("water_content", "saturation", "gravimetric", "moisture"),
    _suction,
    _water,
    _guess_retention,
    "water_content",
)
_UNSATURATED = Kind(
    "suction and conductivity",
    "suction_kPa,k_m_s",
    ("suction",),
    ("conductivity", "relative_conductivity"),
    _suction,
    _conductivity,
    _guess_conductivity,
)
