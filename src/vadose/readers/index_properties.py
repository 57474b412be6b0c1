"""Tables of soils: their index properties, their texture, or the parameters of a model."""

import contextlib
from dataclasses import replace
from functools import partial

import numpy as np

from vadose.common import limits
from vadose.common.checks import SPECIFIC_GRAVITY, VOID_RATIO, Array, Rows
from vadose.errors import InputError, unknown
from vadose.readers import property_columns, sieving, soil_header, texture_columns
from vadose.readers.ags import investigation
from vadose.readers.amounts import diameters
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout import column_search as headers
from vadose.readers.layout.body import Table
from vadose.readers.layout.cell_text import is_blank, is_number
from vadose.readers.layout.column_search import Header, has_number
from vadose.readers.property_columns import Properties
from vadose.readers.reading import Columns, NotFoundError, Reading, Source, counted, listed
from vadose.readers.soil_header import WANTED
from vadose.readers.soil_table import AS_GIVEN, QUANTITIES, Column, SoilTable, logarithm_in
from vadose.soil.grading import Grading

_ACCOUNTED = ("name", "size", "sieve", "mesh", "passing", "retained", "percentile")
_MEASURED = ("void_ratio", "porosity")


def read_soils(
    path: Source,
    *,
    sheet: str | int | None = None,
    columns: Columns = None,
    size_unit: str | None = None,
    conductivity_unit: str | None = None,
    amounts: str | None = None,
    specific_gravity: float | None = None,
    void_ratio: float | None = None,
    texture_system: str | None = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
) -> SoilTable:
    """Read a table of soils, a table of gradings, or the samples of a site investigation.

    Parameters
    ----------
    path : path or DataFrame
        Delimited text, an xlsx, xls or ods workbook, or an AGS3 or AGS4 file.
    sheet : str or int, optional
        A title, or a number from 1.
    columns : str, list or mapping, optional
        What unrecognised columns hold, as in `{"d10 (um)": "C"}`.
    size_unit, conductivity_unit : str, optional
        For columns that state no unit, such as "um" and "cm/day".
    amounts : str, optional
        For a table of gradings, as in `read_gradings`.
    specific_gravity, void_ratio : float, optional
        For soils that have none.
    texture_system : {"usda", "iso"}, optional
        Whether silt ends at 0.05 or at 0.063 mm, where the headings do not say. The default is "usda".
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    skip_invalid : bool
        List bad rows in `skipped`, and go on with the others.

    Returns
    -------
    SoilTable
        `soils["d10"]` is a column in the library's units, and `soils.labels("stratum")` one of text.
    """
    if texture_system not in (None, *texture_columns.SYSTEMS):
        raise unknown("texture system", texture_system, texture_columns.SYSTEMS)
    units = {"size": size_unit, "conductivity": conductivity_unit, "texture": texture_system}
    reading = Reading(path, sheet, columns, decimal, skip_invalid, units)
    gravity = np.nan
    if specific_gravity is not None:
        gravity = float(SPECIFIC_GRAVITY.check("specific_gravity", specific_gravity))
        reading.note(f"specific gravity {gravity:g} where there is none")
    if void_ratio is not None:
        void_ratio = float(VOID_RATIO.check("void_ratio", void_ratio))
        reading.note(f"void ratio {void_ratio:g} where there is none")
    if reading.is_ags:
        soils = investigation.soils(reading, gravity)
    else:
        soils = _from_tables(reading, gravity, amounts)
    if void_ratio is None:
        return soils
    filled = soils._columns | {"void_ratio": np.nan_to_num(soils["void_ratio"], nan=void_ratio)}
    return replace(soils, _columns=filled, _sources=lambda: [each or AS_GIVEN for each in soils._sources()])


def _from_tables(reading: Reading, gravity: float, amounts: str | None) -> SoilTable:
    """From a row for each soil, with gradings in place of D10 and D50 if it has neither."""
    notes = dict(reading.notes)
    try:
        sheet, header = soil_header.find(reading)
    except NotFoundError:
        with contextlib.suppress(NotFoundError):
            return _from_gradings(reading.again(notes=notes), gravity, amounts)
        raise
    by_row: dict[int, Grading] = {}
    if header.columns("d10", "d50"):
        return _from_rows(reading, sheet, header, gravity, by_row)
    with contextlib.suppress(NotFoundError):
        if sum(has_number([each.text]) for each in header.headings) > 2:
            found = sieving.from_tables(
                soil_header.for_gradings(reading, sheet, header), amounts, guess=False
            )
            by_row = {int(each.table.rows[each.points[0]]): grading for grading, each in found.items()}
        elif header.columns("size", "sieve", "mesh") and header.columns("passing", "retained", doubt=0):
            return _from_gradings(soil_header.for_gradings(reading, sheet, header), gravity, amounts)
    return _from_rows(reading, sheet, header, gravity, by_row)


def _from_gradings(reading: Reading, gravity: float, amounts: str | None) -> SoilTable:
    """A soil for each grading, with the properties that other columns give in its rows."""
    found = sieving.from_tables(reading, amounts, guess=bool(amounts or reading.units["size"]))
    if not found:
        raise InputError(f"{reading.source} has no valid grading. {reading.skipped[0]}")
    beside = {
        table: Properties(table, property_columns.find(table.sheet, table.header), gravity)
        for table in dict.fromkeys(each.table for each in found.values())
    }
    columns = {quantity: np.full(len(found), np.nan) for quantity in QUANTITIES}
    sources = []
    for index, (grading, each) in enumerate(found.items()):
        rows = each.rows[~each.table.bad[each.rows]]
        own = {quantity: np.unique(column[rows]) for quantity, column in beside[each.table].values.items()}
        for quantity, values in own.items():
            if np.isfinite(values).sum() > 1 and quantity != "moisture_content":
                raise InputError(f"{reading.source}: {grading.name!r} has more than one {quantity}.")
        stated = {quantity: values[0] for quantity, values in own.items() if np.isfinite(values).sum() == 1}
        for quantity, value in (diameters(grading) | stated).items():
            columns[quantity][index] = value
        sources.append(max(_sources(beside[each.table], rows), default=""))
    places = [each.table.place(int(each.points[0])) for each in found.values()]
    limits.check(reading.source, "cells", len(found) * max(each.size.size for each in found), limits.CELLS)
    firsts = np.array([each.rows[0] for each in found.values()])
    return SoilTable(
        [each.name for each in found],
        reading.describe(counted(len(found), "graded soil")),
        reading.skipped,
        Grading.stack(found),
        columns,
        lambda index, _: places[index],
        sources.copy,
        _others(next(iter(beside)), firsts) if len(beside) == 1 else [],
    )


def _from_rows(
    reading: Reading, sheet: Sheet, header: Header, gravity: float, by_row: dict[int, Grading]
) -> SoilTable:
    found = property_columns.find(sheet, header)
    texts = soil_header.full_texts(sheet, header)
    chosen = [each.chosen for each in header.headings]
    parts, system, remark = texture_columns.find(sheet.source, texts, chosen, reading.units["texture"])
    parameters = [k for k, text in enumerate(texts) if soil_header.names_one(text, "theta_s")]
    table = _table(reading, sheet, header, [*found.values(), *parts.values(), *parameters])
    properties = Properties(table, found, gravity)
    values, origins = properties.values, properties.origins
    _note_logarithms(table, texts, found.get("k_sat"))
    if remark:
        reading.note(remark)
    if parts:  # beside other data that can serve a soil, a faulty texture is only a blank
        alone = not (found.keys() & {"d10", "d50", "liquid_limit"} or by_row or parameters)
        values |= texture_columns.read(table, parts, strict=alone)
    rest = [each for k, each in enumerate(table.headings) if k not in (*found.values(), *parts.values())]
    unused = [each.text for each in rest if each.quantity not in _ACCOUNTED and not has_number([each.text])]
    if any(unused) and not parameters:
        reading.note(f"other columns: {listed(list(filter(None, unused)), 6)}")

    names, keep = _names(table), np.flatnonzero(~table.bad)
    if keep.size < len(table):
        names = [names[k] for k in keep.tolist()]
        values = {quantity: column[keep] for quantity, column in values.items()}
    if not names:
        reason = f"no valid soil. {reading.skipped[0]}" if reading.skipped else "a header, but no soils."
        raise InputError(f"{table.sheet.source} has {reason}")
    batch = None
    if by_row:
        own = [by_row.get(row) for row in table.rows[keep].tolist()]
        batch, sizes = Grading.stack(own), [{} if each is None else diameters(each) for each in own]
        for quantity in ("d10", "d50", "cu"):
            derived, stated = [each.get(quantity, np.nan) for each in sizes], values.get(quantity, np.nan)
            values[quantity] = np.where(np.isnan(stated), derived, stated)

    def place(index: int, quantity: str) -> str:
        row = int(keep[index])
        return table.place(row, int(origins[quantity][row]) if quantity in origins else parts.get(quantity))

    reading.notes.pop(sheet.form, None)
    description = reading.describe(f"{counted(len(names), 'soil')}; {sheet.form}")
    sources, others = partial(_sources, properties, keep), _others(table, keep)
    return SoilTable(names, description, reading.skipped, batch, values, place, sources, others, system)


def _note_logarithms(table: Table, texts: list[str], k_sat: int | None) -> None:
    """Say which parameters are logarithms, and if k_sat is not, since such tables often hold it as one."""
    parameters = [text for text in texts if soil_header.names_one(text, "alpha", "n")]
    if logarithms := [text for text in parameters if logarithm_in(text, "alpha")]:
        table.reading.note(f"logarithms in {listed(logarithms)}")
        if k_sat is not None and not table.headings[k_sat].log:
            table.reading.note(f'{table.label(k_sat)} is not taken as one, unless it is named "log10 k_sat"')


def _sources(properties: Properties, rows: Rows) -> list[str]:
    """Where the void ratio of each of these rows comes from."""
    if "void_ratio" not in properties.origins:
        return [""] * len(rows)
    stated = [k for quantity, k in properties.found.items() if quantity in _MEASURED]
    kinds = np.where(np.isnan(properties["void_ratio"]), 2, np.isin(properties.origins["void_ratio"], stated))
    return np.array(["derived from density", "measured", ""], dtype=object)[kinds[rows]].tolist()


def _others(table: Table, rows: Rows) -> list[Column]:
    """Every column of these rows, to be read on demand."""

    def texts(column: int) -> list[str]:
        return list(map(table.texts(column).__getitem__, rows.tolist()))

    def numbers(column: int) -> Array:
        values, typed = table.numbers(column, np.isin(np.arange(len(table)), rows))
        for index, unit in typed.items():
            if unit != "%":
                raise InputError(f"{table.place(index, column)}: move the unit from the cell to the heading.")
            values[index] /= 1 if "%" in headings[column] else 100
        return values[rows]

    headings = soil_header.full_texts(table.sheet, table.header)
    return [
        Column(text, partial(texts, k), partial(numbers, k), table.headings[k].chosen)
        for k, text in enumerate(headings)
    ]


def _table(reading: Reading, sheet: Sheet, header: Header, used: list[int]) -> Table:
    """The rows of soils."""
    table = Table(reading, sheet, header, used, keep_blank=True)
    if table.end < len(sheet):
        if headers.find(sheet, WANTED, None, table.end).score(WANTED):
            raise InputError(f"{sheet.place(table.end)} starts a table with other headings. Make them one.")
        reading.note(f"not read from row {table.end + 1} on")
    reading.skipped += [
        f"{sheet.place(row)}: {title[:40]!r} has no values." for row, title in table.sections.items() if title
    ]
    return table


def _may_be_a_name(text: str) -> bool:
    return not (is_blank(text) or is_number(text) or text.lower() in ("true", "false"))


def _names(table: Table) -> list[str]:
    """From the column of names, else from borehole and depth, else from any text, else by row."""
    header, sheet = table.header, table.sheet
    named = header.columns("name", doubt=0) or header.columns("name")
    named = sorted(named, key=lambda k: "name" not in header.headings[k].text.lower())[:1]
    named = named or header.columns("place", doubt=1)[:1] + header.columns("depth", doubt=1)[:1]
    if not named and len(table):
        first = sheet.row(int(table.rows[0]))
        free = (k for k, each in enumerate(header.headings) if each.quantity in ("", "replicate"))
        named = [k for k in free if _may_be_a_name(first[k])][:1]
    if named and header.headings[named[0]].text != "name":
        table.reading.note(f"names from {' and '.join(map(table.label, named))}")
    parts = [table.texts(k) for k in named] or [[""] * len(table)]
    names = parts[0] if len(parts) == 1 else [" ".join(each).strip() for each in zip(*parts, strict=True)]
    if not all(names):
        word = "column" if sheet.turned else "row"
        names = [name or f"{word} {row + 1}" for name, row in zip(names, table.rows.tolist(), strict=True)]
    return names
