"""Tables of soils and their index properties."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from vadose.common import limits
from vadose.common.checks import GRAIN_SIZE, SPECIFIC_GRAVITY, VOID_RATIO, Array, Range
from vadose.errors import InputError, unknown
from vadose.readers import ags
from vadose.readers import sieving as gradings
from vadose.readers.amounts import diameters
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout import column_search as headers
from vadose.readers.layout.body import Mask, Table
from vadose.readers.layout.cell_text import is_blank, is_number
from vadose.readers.layout.column_search import Header, has_number
from vadose.readers.layout.measures import measure
from vadose.readers.reading import Columns, NotFoundError, Reading, counted, listed, option
from vadose.soil.grading import UNIFORMITY, Grading

_LIMIT = Range(0.01, 20, "(]")
RANGES = {
    "d10": GRAIN_SIZE,
    "d50": GRAIN_SIZE,
    "d60": GRAIN_SIZE,
    "cu": UNIFORMITY,
    "void_ratio": VOID_RATIO,
    "porosity": Range(0.01, 0.99, "(]"),
    "dry_density": Range(0.01, 10, "[]", "g/cm3"),
    "bulk_density": Range(0.01, 10, "[]", "g/cm3"),
    "wet_density": Range(0.01, 10, "[]", "g/cm3"),
    "specific_gravity": SPECIFIC_GRAVITY,
    "liquid_limit": _LIMIT,
    "plastic_limit": _LIMIT,
    "plasticity_index": Range(0, 20, "[]"),
    "shrinkage_limit": _LIMIT,
    "k_sat": Range(0, 100, "(]", "m/s"),
}
QUANTITIES = (
    *("d10", "d50", "cu", "void_ratio", "liquid_limit", "plastic_limit", "shrinkage_limit"),
    *("specific_gravity", "k_sat"),
)
_WANTED = (*RANGES, "conductivity")
_PORE_SPACE = ("void_ratio", "porosity", "dry_density", "bulk_density", "wet_density")
_SYMBOLS = ("N", "E", "phi", "Phi", "PHI", "φ", "ϕ", "Φ")
_ACCOUNTED = ("name", "size", "sieve", "mesh", "passing", "retained")
_MOISTURE = ("gravimetric", "moisture", "water_content")


@dataclass(frozen=True, repr=False, eq=False)
class SoilTable:
    """A table of soils. `soils["d10"]` is a column in the library's units, with NaN for blanks.

    The columns are d10 and d50 (mm), cu, void_ratio, liquid_limit, plastic_limit and shrinkage_limit
    (percent), specific_gravity and k_sat (m/s). `gradings` is a batch with one for each soil, or None.
    `description` says how the file was read, and `skipped` lists the rows that were left out.
    """

    names: list[str]
    description: str
    skipped: list[str]
    gradings: Grading | None
    _columns: dict[str, Array]
    _place: Callable[[int, str], str] = field(compare=False)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, quantity: str) -> Array:
        if quantity not in QUANTITIES:
            raise unknown("column of soils", quantity, QUANTITIES)
        return self._columns.get(quantity, np.broadcast_to(np.nan, len(self)))

    def place(self, index: int, quantity: str | None = None) -> str:
        """Where a soil, or its value of `quantity`, stands in the file."""
        return self._place(index, quantity or "")

    def __repr__(self) -> str:
        return f"<Soils from {self.description}>"


def read_soils(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    columns: Columns = None,
    size_unit: str | None = None,
    conductivity_unit: str | None = None,
    amounts: str | None = None,
    specific_gravity: float | None = None,
    void_ratio: float | None = None,
    decimal: str | None = None,
    skip_invalid: bool = False,
) -> SoilTable:
    """Read soils and their index properties from delimited text, an xlsx workbook or an AGS4 file.

    `sheet` is a title, or a number from 1. `columns` names columns that are not recognised, as
    `{"d10 (um)": "C"}`. The units are for columns that state none, and `specific_gravity` and
    `void_ratio` for soils without one. `decimal` is "." or ",". With `skip_invalid`, bad rows are listed
    instead of refused. A table of gradings gives a soil for each, with `amounts` as in `read_gradings`.
    """
    units = {"size": size_unit, "conductivity": conductivity_unit}
    reading = Reading(path, sheet, columns, decimal, skip_invalid, units)
    assumed = np.nan
    if specific_gravity is not None:
        assumed = float(SPECIFIC_GRAVITY.check("specific_gravity", specific_gravity))
        reading.note(f"specific gravity {assumed:g} where there is none")
    if void_ratio is not None:
        void_ratio = float(VOID_RATIO.check("void_ratio", void_ratio))
        reading.note(f"void ratio {void_ratio:g} where there is none")
    soils = (
        SoilTable(*ags.soils(reading, assumed)) if reading.is_ags else _from_tables(reading, assumed, amounts)
    )
    if void_ratio is not None:
        soils._columns["void_ratio"] = np.where(
            np.isnan(soils["void_ratio"]), void_ratio, soils["void_ratio"]
        )
    return soils


def _from_tables(reading: Reading, assumed: float, amounts: str | None) -> SoilTable:
    """From a row for each soil, with gradings in place of D10 and D50 if it has neither."""
    notes = dict(reading.notes)
    try:
        sheet, header = _header(reading)
    except NotFoundError:
        with contextlib.suppress(NotFoundError):
            return _from_gradings(replace(reading, notes=notes), assumed, amounts)
        raise
    by_row: dict[int, Grading] = {}
    if header.columns("d10", "d50"):
        return _from_rows(reading, sheet, header, assumed, by_row)
    with contextlib.suppress(NotFoundError):
        if sum(has_number([each.text]) for each in header.headings) > 2:
            found = gradings.from_tables(replace(reading, sheet=sheet.title), amounts, guess=False)
            by_row = {int(each.table.rows[each.points[0]]): grading for grading, each in found.items()}
        elif header.columns("size", "sieve", "mesh") and header.columns("passing", "retained", doubt=0):
            return _from_gradings(replace(reading, sheet=sheet.title), assumed, amounts)
    return _from_rows(reading, sheet, header, assumed, by_row)


def _from_gradings(reading: Reading, assumed: float, amounts: str | None) -> SoilTable:
    """A soil for each grading, with the properties that other columns give in its rows."""
    found = gradings.from_tables(reading, amounts, guess=False)
    if not found:
        raise InputError(f"{reading.source} has no valid grading. {reading.skipped[0]}")
    beside = {
        table: _Properties(table, _found(table.sheet, table.header), assumed).collect()[0]
        for table in dict.fromkeys(each.table for each in found.values())
    }
    columns = {quantity: np.full(len(found), np.nan) for quantity in QUANTITIES}
    for index, (grading, each) in enumerate(found.items()):
        rows = each.rows[~each.table.bad[each.rows]]
        own = {quantity: np.unique(column[rows]) for quantity, column in beside[each.table].items()}
        for quantity, values in own.items():
            if np.isfinite(values).sum() > 1:
                raise InputError(f"{reading.source}: {grading.name!r} has more than one {quantity}.")
        stated = {quantity: values[0] for quantity, values in own.items() if np.isfinite(values).any()}
        for quantity, value in (diameters(grading) | stated).items():
            columns[quantity][index] = value
    places = [each.table.place(int(each.points[0])) for each in found.values()]
    limits.check(reading.source, "cells", len(found) * max(each.size.size for each in found), limits.CELLS)
    names, description = [each.name for each in found], reading.describe(counted(len(found), "graded soil"))
    return SoilTable(
        names, description, reading.skipped, Grading.stack(found), columns, lambda k, _: places[k]
    )


def _from_rows(
    reading: Reading, sheet: Sheet, header: Header, assumed: float, by_row: dict[int, Grading]
) -> SoilTable:
    table, found = _table(reading, sheet, header)
    values, origins = _Properties(table, found, assumed).collect()
    names = _names(table)
    rows, headings, spot = table.rows, table.headings, Sheet(table.sheet.source, np.empty((0, 0)))
    spot.turned = table.sheet.turned
    if table.bad.any():
        keep = np.flatnonzero(~table.bad)
        names, rows = [names[k] for k in keep.tolist()], rows[keep]
        values = {quantity: column[keep] for quantity, column in values.items()}
        origins = {quantity: column[keep] for quantity, column in origins.items()}
    if not names:
        reason = f"no valid soil. {reading.skipped[0]}" if reading.skipped else "a header, but no soils."
        raise InputError(f"{table.sheet.source} has {reason}")
    batch = None
    if by_row:
        own = [by_row.get(row) for row in rows.tolist()]
        batch, sizes = Grading.stack(own), [{} if each is None else diameters(each) for each in own]
        for quantity in ("d10", "d50", "cu"):
            derived, stated = [each.get(quantity, np.nan) for each in sizes], values.get(quantity, np.nan)
            values[quantity] = np.where(np.isnan(stated), derived, stated)

    def place(index: int, quantity: str) -> str:
        column = int(origins[quantity][index]) if quantity in origins else -1
        cell = () if column < 0 else (column, headings[column].text)
        return spot.place(int(rows[index]), *cell)

    reading.notes.pop(sheet.form, None)
    description = reading.describe(f"{counted(len(names), 'soil')}; {sheet.form}")
    return SoilTable(names, description, reading.skipped, batch, values, place)


def _header(reading: Reading) -> tuple[Sheet, Header]:
    """The one table of soils in the file."""
    candidates, reasons = [], []
    for sheet in reading.sheets():
        header = headers.find(sheet, _WANTED, reading.columns)
        if header.score(_WANTED) < 2 and len(sheet) < limits.HEAD_ROWS and not reading.columns:
            across = headers.find(turned := sheet.turn(), _WANTED)
            if across.score(_WANTED) >= 2:
                sheet, header = turned, across
                sheet.form += ", one in each column"
        if header.columns(*(_WANTED if reading.book is None else RANGES), doubt=1):
            candidates.append((sheet, header))
        else:
            reasons.append(
                NotFoundError(
                    f"{sheet.source} has no column of soil properties, such as d10_mm, cu, void_ratio or "
                    f'liquid_limit. {header} Name them with {option("columns")}, as in "name,d10_mm,cu".'
                )
            )
    candidates = [each for each in candidates if each[1].score(_WANTED) > 1] or candidates
    if not candidates:
        raise reading.nothing("table of soils", reasons)
    if len(candidates) > 1:
        titles = listed([sheet.title for sheet, _ in candidates])
        raise InputError(f"{reading.source} has soils in the sheets {titles}. Choose with {option('sheet')}.")
    return candidates[0]


def _table(reading: Reading, sheet: Sheet, header: Header) -> tuple[Table, dict[str, int]]:
    """The rows of soils, and the column of each quantity."""
    found = _found(sheet, header)
    table = Table(reading, sheet, header, found.values(), keep_blank=True)
    if table.end < len(sheet):
        if headers.find(sheet, _WANTED, None, table.end).score(_WANTED):
            raise InputError(f"{sheet.place(table.end)} starts a table with other headings. Make them one.")
        reading.note(f"not read from row {table.end + 1} on")
    reading.skipped += [
        f"{sheet.place(row)}: {title[:40]!r} has no values." for row, title in table.sections.items() if title
    ]
    return table, found


def _found(sheet: Sheet, header: Header) -> dict[str, int]:
    """The column of each quantity.

    To an engineer N is a blow count, phi a friction angle and E a modulus, so such a symbol gives way to
    any other source of the void ratio.
    """
    found = {quantity: k for quantity in RANGES if (k := _column(sheet, header, quantity)) is not None}
    sources = {q: header.headings[k] for q, k in found.items() if q in _PORE_SPACE}
    doubtful = [q for q, each in sources.items() if each.text in _SYMBOLS and not each.chosen]
    if len(doubtful) < len(sources):
        found = {quantity: k for quantity, k in found.items() if quantity not in doubtful}
    return found


def _is_word(text: str) -> bool:
    return bool(text) and not has_number([text])


def _column(sheet: Sheet, header: Header, quantity: str) -> int | None:
    found = header.columns(quantity, doubt=0) or header.columns(quantity, doubt=1)
    if quantity == "k_sat" and not found:
        # "K (mg/kg)" is potassium, but "k (10^-6 m/s)" must not be passed over.
        found = [k for k in header.columns("conductivity", doubt=1) if "kg" not in header.headings[k].unit]
    units = [header.headings[k].unit for k in found]
    if len(set(units)) < len(units):  # in different units, they are the same values twice
        raise InputError(
            f"{sheet.source}: {listed([header.headings[k].text for k in found])} could each be {quantity}. "
            f'Choose with {option("columns")}, as in "{quantity}={found[0] + 1}".'
        )
    return max(found, key=lambda k: bool(header.headings[k].unit), default=None)


def _names(table: Table) -> list[str]:
    """From the column of names, else from borehole and depth, else from any text, else by row."""
    header, sheet = table.header, table.sheet
    named = header.columns("name", doubt=0) or header.columns("name")
    named = sorted(named, key=lambda k: "name" not in header.headings[k].text.lower())[:1]
    named = named or header.columns("place", doubt=1)[:1] + header.columns("depth", doubt=1)[:1]
    if not named and len(table):
        first = sheet.row(int(table.rows[0]))
        free = (k for k, each in enumerate(header.headings) if each.quantity in ("", "replicate"))
        named = [k for k in free if not is_blank(first[k]) and not is_number(first[k])][:1]
    if named and header.headings[named[0]].text != "name":
        table.reading.note(f"names from {' and '.join(map(table.label, named))}")
    parts = [table.texts(k) for k in named] or [[""] * len(table)]
    names = parts[0] if len(parts) == 1 else [" ".join(each).strip() for each in zip(*parts, strict=True)]
    if not all(names):
        word = "column" if sheet.turned else "row"
        names = [name or f"{word} {row + 1}" for name, row in zip(names, table.rows.tolist(), strict=True)]
    return names


class _Properties:
    """The columns of `SoilTable`, each from the first of its sources that a row has."""

    def __init__(self, table: Table, found: dict[str, int], assumed: float):
        self.table, self.found, self.assumed = table, found, assumed
        self.values: dict[str, Array] = {}
        self.origins: dict[str, np.ndarray] = {}
        self.blank = np.broadcast_to(np.nan, len(table))

    def collect(self) -> tuple[dict[str, Array], dict[str, np.ndarray]]:
        for quantity in QUANTITIES:
            self._fill(quantity, quantity, lambda values: values)
        if not np.isnan(self.assumed):
            gravity = self["specific_gravity"]
            self.values["specific_gravity"] = np.where(np.isnan(gravity), self.assumed, gravity)
        self._fill("cu", "d60", lambda d60: d60 / self["d10"], "is below D10.")
        self._fill("void_ratio", "porosity", lambda n: n / (1 - n))
        self._fill("plastic_limit", "plasticity_index", lambda index: self["liquid_limit"] - index, _INDEX)
        self._compare("cu", "d60", lambda d60: d60 / self["d10"])
        self._compare("void_ratio", "porosity", lambda n: n / (1 - n))
        self._from_densities()
        self._order("plastic_limit", "liquid_limit", "is above the liquid limit.")
        self._order("d10", "d50", "is above D50.")
        for quantity in {"liquid_limit", "plastic_limit", "shrinkage_limit"} & self.values.keys():
            self.values[quantity] = np.round(100 * self.values[quantity], 12)
        rest = [each for k, each in enumerate(self.table.headings) if k not in self.found.values()]
        if unused := [each.text for each in rest if each.quantity not in _ACCOUNTED and _is_word(each.text)]:
            self.table.reading.note(f"other columns: {listed(unused, 6)}")
        return self.values, self.origins

    def __getitem__(self, quantity: str) -> Array:
        return self.values.get(quantity, self.blank)

    def _fill(self, quantity: str, source: str, rule: Callable[[Array], Array], reason: str = "") -> None:
        """Give the rows that lack `quantity` what `rule` makes of the column `source`."""
        missing = np.isnan(self[quantity])
        if source not in self.found or not missing.any():
            return
        column = self.found[source]
        values = rule(measure(self.table, column, RANGES[source], missing))
        if reason:
            self.table.refuse(missing & RANGES[quantity].excludes(values), column, reason)
        self.values[quantity] = values if missing.all() else np.where(missing, values, self[quantity])
        earlier = self.origins.get(quantity, np.int16(column))
        self.origins[quantity] = np.where(missing & ~np.isnan(values), np.int16(column), earlier)

    def _compare(self, quantity: str, source: str, rule: Callable[[Array], Array]) -> None:
        """Put it on record if a column that was passed over tells another story."""
        table, found = self.table, self.found
        if quantity not in found or source not in found:
            return
        with contextlib.suppress(InputError):
            other = rule(measure(table, found[source], RANGES[source], np.zeros(len(table), bool)))
            if count := int(np.sum(np.abs(other / self[quantity] - 1) > 0.2)):
                first, second = table.label(found[quantity]), table.label(found[source])
                table.reading.note(f"{first} used, though {second} contradicts it in {counted(count, 'row')}")

    def _from_densities(self) -> None:
        table, gravity = self.table, self["specific_gravity"]
        reason = "gives an impossible void ratio with this specific gravity."
        moisture = table.header.columns(*_MOISTURE, doubt=1)

        def needed(source: str) -> Mask:
            filled = source in self.found and ~np.isnan(table.peek(self.found[source]))
            return filled & np.isnan(self["void_ratio"])

        if (needed("dry_density") | needed("bulk_density"))[np.isnan(gravity)].any():
            table.reading.note(f"a density gives no void ratio without {option('specific_gravity')}")
        self._fill("void_ratio", "dry_density", lambda dry: gravity / dry - 1, reason)
        if "dry_density" not in self.found and (needed("bulk_density") & ~np.isnan(gravity)).any():
            heading = table.headings[self.found["bulk_density"]].text
            if moisture or "liquid_limit" in self.found:
                raise InputError(
                    f'{table.sheet.source}: "{heading}" is dry to a soil scientist and wet to an engineer. '
                    f'Choose with {option("columns")}: "dry_density={heading}" or "wet_density={heading}".'
                )
            table.reading.note("bulk density taken as dry")
            self._fill("void_ratio", "bulk_density", lambda dry: gravity / dry - 1, reason)
        by_mass = [k for k in moisture if table.headings[k].quantity != "water_content"]
        if by_mass and needed("wet_density").any():
            water = measure(table, by_mass[0], Range(0, 50, "[]"), needed("wet_density"))
            self._fill("void_ratio", "wet_density", lambda wet: gravity * (1 + water) / wet - 1, reason)

    def _order(self, low: str, high: str, reason: str) -> None:
        if low in self.found:
            self.table.refuse(self[low] > self[high], self.found[low], reason)


_INDEX = "leaves no plastic limit when it is taken from the liquid limit."
