"""Grain-size distributions from sieve and hydrometer results."""

from collections import Counter
from dataclasses import replace

import numpy as np

from vadose.common.checks import Array, Range
from vadose.errors import InputError, unknown
from vadose.readers import amounts as cumulating
from vadose.readers.ags import investigation
from vadose.readers.layout import series
from vadose.readers.layout.body import Table
from vadose.readers.layout.measures import measure
from vadose.readers.layout.series import Kind, Series
from vadose.readers.layout.vocabulary import MESHES, PERCENT, TOTAL_MASS, UNITS
from vadose.readers.reading import Columns, Found, Reading, Source, counted, option
from vadose.soil.grading import Grading

_SIZE = Range(0, 1e4, "[]", "mm")


def read_gradings(
    path: Source,
    *,
    size_unit: str | None = None,
    amounts: str | None = None,
    sheet: str | int | None = None,
    columns: Columns = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
) -> Found[Grading]:
    """Read grain-size distributions.

    Parameters
    ----------
    path : path or DataFrame
        Delimited text, a workbook, or an AGS3 or AGS4 file.
    size_unit : str, optional
        For sizes that state none: "mm", "um", "cm", "m", "in" or "phi".
    amounts : {"passing", "retained", "cumulative-retained"}, optional
        For a file that does not say. "retained" is the amount on each sieve.
    sheet, columns, decimal, skip_invalid
        As for `read_soils`.

    Returns
    -------
    list of Grading
        Named, with sizes in mm and fractions passing. The list has a `description` and `skipped` too.
    """
    reading = Reading(path, sheet, columns, decimal, skip_invalid, {"size": size_unit})
    gradings = investigation.gradings(reading) if reading.is_ags else list(from_tables(reading, amounts))
    if not gradings:
        raise InputError(f"{reading.source} has no valid grading. {''.join(reading.skipped[:1])}".strip())
    points = counted(sum(each.size.size for each in gradings), "point")
    return reading.found(gradings, f"{counted(len(gradings), 'grading')}, {points}")


def from_tables(reading: Reading, given: str | None, guess: bool = True) -> dict[Grading, Series]:
    """Each valid grading, and where it stands. `guess` takes two unnamed columns for sizes and amounts."""
    if given is not None and given not in cumulating.KINDS:
        raise unknown("kind of amounts", given, cumulating.KINDS)
    found = series.read(reading, _GRADINGS if guess else replace(_GRADINGS, guess=lambda *_: None))
    found = _joined(reading, found)
    # Samples that do not show what their amounts are go by the others in the file.
    votes = Counter(cumulating.judge(each.across, each.values) for each in found if each.heading.guessed)
    usual = next((kind for kind, _ in votes.most_common() if kind), None)
    _refuse_unclear(reading, found, given, usual)
    gradings = {}
    for each, name in zip(found, series.unique([each.sample for each in found]), strict=True):
        kind = given or (usual if each.heading.guessed else _stated(each))
        if kind is None:
            raise InputError(
                f"{reading.source}: the amounts neither rise with size nor add up to 100 %. "
                f"Say what they are with {option('amounts')}: {', '.join(cumulating.KINDS)}."
            )
        inferred = " (inferred)" if each.heading.guessed and not given else ""
        reading.note(f"amounts {'retained on each size' if kind == 'retained' else kind}{inferred}")
        size, values = each.across, each.values
        if kind == "passing" and (k := cumulating.stray(size, values)) is not None:
            place = each.table.place(int(each.points[min(k, each.points.size - 1)]))
            reading.fault(f"{place}, grading {name!r}: {values[k]:g} at {size[k]:g} mm {cumulating.STRAY}")
            size, values = np.delete(size, k), np.delete(values, k)
        try:
            if kind == "retained" and each.table.bad[each.rows].any():
                raise InputError("With a class left out, the others cannot be added up.")
            gradings[cumulating.grading(reading, name, size, values, kind, _unit(each), _mass(each))] = each
        except InputError as error:
            reading.fault(f"{each.table.place(int(each.points[0]))}, grading {name!r}: {error}")
    return gradings


def _refuse_unclear(reading: Reading, found: list[Series], given: str | None, usual: str | None) -> None:
    """Ask about amounts whose unit would be a guess."""
    for each in found:
        if (
            _unit(each) == "%"
            and not each.heading.chosen
            and all(0 < other.values.max() <= 1 for other in found)
        ):
            raise InputError(
                f"{reading.source}: the amounts are headed percent, but none is above 1. If they are "
                f"fractions, say "
                f'so with {option("columns")}, as in "{_stated(each)} (fraction)={each.column + 1}".'
            )
    # Without a pan, grams look like percentages that leave the rest below the finest size.
    bare = [each for each in found if not _unit(each) and each.across.min() > 0 and not each.heading.chosen]
    bare = [each for each in bare if (usual if each.heading.guessed else _stated(each)) == "retained"]
    totals = [each.values.sum() for each in bare]
    if bare and not given and (1.5 < max(totals) < 90 or any(abs(_mass(each) - 100) > 3 for each in bare)):
        raise InputError(
            f"{reading.source}: the amounts retained come to {totals[0]:.4g}, and could be grams or "
            f"percent. Say "
            f'which with {option("columns")}: "retained (g)={bare[0].column + 1}" or "retained '
            f'(%)={bare[0].column + 1}".'
        )


def _mass(each: Series) -> float:
    """The mass of the whole sample in the unit of its amounts, if one column gives it."""
    headings = each.table.headings
    found = [k for k, heading in enumerate(headings) if k != each.column and TOTAL_MASS.match(heading.text)]
    if len(found) != 1:
        return np.nan
    masses = np.unique(each.table.peek(found[0])[each.rows])
    grams = 1000 if "kg" in headings[found[0]].text else 1
    return (
        masses[0] * grams / UNITS["mass"].get(each.heading.unit, 1)
        if np.isfinite(masses).sum() == 1
        else np.nan
    )


def _joined(reading: Reading, found: list[Series]) -> list[Series]:
    """Sieve and hydrometer results side by side make one grading: two unnamed curves that share no sizes."""
    if [each.sample for each in found] != ["curve 1", "curve 2"]:
        return found
    fine, coarse = sorted(found, key=lambda each: each.across.max())
    same = fine.table is coarse.table and fine.heading.quantity == coarse.heading.quantity == "passing"
    if not same or fine.across.max() > coarse.across.min() or _unit(fine) != _unit(coarse):
        return found
    reading.note("coarse and fine sizes joined")
    across, values = np.append(fine.across, coarse.across), np.append(fine.values, coarse.values)
    points = np.append(fine.points, coarse.points)
    return [replace(fine, sample=reading.stem, across=across, values=values, points=points)]


def _stated(each: Series) -> str:
    if each.heading.quantity == "passing":
        return "passing"
    if "cum" in f"{each.heading.text} {each.heading.label} {each.heading.given}".lower():
        return "cumulative-retained"
    cumulative = _unit(each) != "mass" and cumulating.judge(each.across, each.values) == "cumulative-retained"
    return "cumulative-retained" if cumulative else "retained"


def _unit(each: Series) -> str:
    unit = each.heading.unit
    if unit in UNITS["share"]:
        return "%" if UNITS["share"][unit] == PERCENT else "fraction"
    return "mass" if unit in UNITS["mass"] else ""


def _sizes(table: Table, column: int) -> Array:
    heading, numbers = table.headings[column], table.peek(column)
    numbers = numbers[numbers > 0]
    unit = heading.unit or table.reading.units["size"]
    if heading.quantity == "sieve" and not unit and numbers.size and np.isin(numbers, list(MESHES)).all():
        raise InputError(
            f"{table.sheet.source}: {table.label(column)} could hold sieve numbers or openings. Say which "
            f'with {option("columns")}: "mesh={column + 1}" or "size_mm={column + 1}".'
        )
    return measure(table, column, _SIZE)


def _amounts(table: Table, column: int) -> Array:
    """The numbers as they stand: their unit and meaning show only in a whole curve."""
    values, _ = table.numbers(column)
    table.refuse(values < 0, column, "is negative.")
    table.refuse(values > 1e9, column, "is too large for an amount of soil.")
    return np.where((values < 0) | (values > 1e9), np.nan, values)


def _guess(first: Array, second: Array) -> tuple[str, str] | None:
    """Sizes come first, unless only the first column ends at 100 % and only the second has no zero."""
    ends = [each.max() in (1, 100) or not each.all() for each in (first, second)]
    return (
        ("passing", "size") if ends == [True, False] and second.min() < first.min() else ("size", "passing")
    )


_GRADINGS = Kind(
    "sizes and amounts passing or retained",
    "size_mm,passing",
    ("size", "sieve", "mesh"),
    ("passing", "retained"),
    _sizes,
    _amounts,
    _guess,
    "passing",
)
