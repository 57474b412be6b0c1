"""Measured series from a table with a row for each moment, and a column for each probe or lysimeter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout import column_search, headings, weather_headings
from vadose.readers.layout.column_search import Header, Vocabulary
from vadose.readers.layout.dated import DatedTable, check_dating
from vadose.readers.layout.dates import Whole, shown
from vadose.readers.layout.timeline import in_order
from vadose.readers.monitoring import spans
from vadose.readers.monitoring.values import MeasuredColumn
from vadose.readers.reading import Found, NotFoundError, Reading, Source, counted
from vadose.readers.weather_columns import Marks
from vadose.surface.weather import Day, span_of

STATES = ("water_content", "saturation", "suction")
AMOUNTS = ("percolation", "drainage", "runoff")
TIMES = [name for name in weather_headings.WEATHER.dimensions if name not in weather_headings.AMOUNTS]


@dataclass(frozen=True)
class Record:
    """One column's known values, in the library's units, each for the time from `begin` to `end`.

    Those are seconds since 1970, in order. They are equal for a reading at one moment.
    """

    label: str
    begin: Whole
    end: Whole
    values: Array


def _is_unit(text: str) -> bool:
    return weather_headings.is_unit(text) or headings.is_unit(text)


_DATED = Vocabulary(weather_headings.parse, _is_unit, dict.fromkeys(TIMES, ""))


def read_records(
    path: Source,
    measured: Sequence[str | int],
    quantity: str,
    *,
    unit: str | None = None,
    cumulative: bool | None = None,
    dated: str | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    between: tuple[Day | None, Day | None] | None = None,
    missing: Marks = (),
) -> Found[Record]:
    """A record for each of the `measured` columns, which are headings or numbers from 1.

    They hold one of the `STATES` or `AMOUNTS`. Amounts may be `cumulative`, or else be `dated` by the "start"
    or the "end" of their intervals. The other options are those of `read_weather`.
    """
    _check_options(quantity, cumulative, dated, columns or {})
    check_dating(date_format, between)
    reading = Reading(path, sheet=sheet, decimal=decimal, has_flags=False)
    found, header, places = _find(reading, measured, columns or {})
    table = DatedTable(reading, found, header, places, _DATED, day_first, date_format)
    if not table.has_calendar:
        raise InputError(f"{found.source} has no dates, which matching it to the weather needs. Add them.")
    rows, seconds = in_order(table, timezone, span_of(*(between or (None, None))))
    _refuse_repeats(table, rows, seconds, is_amount=quantity in AMOUNTS)
    records = []
    for place in places:
        column = MeasuredColumn(table, place, rows, unit, missing)
        if quantity == "suction":
            timed = spans.of_readings(seconds, column.suctions())
        elif quantity in STATES:
            timed = spans.of_readings(seconds, column.fractions(quantity))
        else:
            timed = spans.of_amounts(column, seconds, cumulative, dated)
        known = ~np.isnan(timed.values)
        if not known.any():
            raise InputError(f"{found.source}: there are no measurements under {column.label}.", "column")
        records.append(Record(column.label, timed.begin[known], timed.end[known], timed.values[known]))
    first, last = map(shown, table.dates[rows[[0, -1]]])
    return reading.found(records, f"{counted(len(rows), 'row')}, from {first} to {last}")


def _check_options(
    quantity: str, cumulative: bool | None, dated: str | None, columns: Mapping[str, object]
) -> None:
    if quantity not in (*STATES, *AMOUNTS):
        raise unknown("measured quantity", quantity, (*STATES, *AMOUNTS))
    if quantity in STATES and (cumulative or dated):
        raise InputError(f"cumulative and dated are for amounts of water, and {quantity} is none.")
    if dated not in (None, "start", "end"):
        raise unknown("value of dated", dated, ("start", "end"))
    if cumulative and dated == "start":
        raise InputError("A cumulative amount is that up to its date, so leave out dated.", "dated")
    for name in columns:
        if name not in TIMES:
            raise unknown("column of the time", name, TIMES)


def _find(
    reading: Reading, measured: Sequence[str | int], columns: Mapping[str, str | int | None]
) -> tuple[Sheet, Header, list[int]]:
    """The first sheet that has the columns, its header, and the place of each measured one."""
    keys = {f"measured series {number}": column for number, column in enumerate(measured, 1)}
    names = {str(each).casefold() for each in measured}
    names |= {name.partition("(")[0].strip() for name in names} - {""}

    def is_wanted(text: str) -> bool:
        """It tells the header from a row of units below it, whose "mm" could be the month."""
        return text in keys or text.casefold() in names

    reasons = []
    for sheet in reading.sheets():
        try:
            header = column_search.find(sheet, TIMES, {**columns, **keys}, known=is_wanted, vocabulary=_DATED)
        except InputError as error:
            reasons.append(NotFoundError(str(error), error.argument))
            continue
        places = {heading.given: place for place, heading in enumerate(header.headings)}
        for key, column in keys.items():
            if key not in places:
                raise InputError(f"{sheet.source}: the column {column!r} is named twice, or is no heading.")
        return sheet, header, [places[key] for key in keys]
    raise reading.nothing(f"column {measured[0]!r}", reasons)


def _refuse_repeats(table: DatedTable, rows: NDArray[np.intp], seconds: Whole, *, is_amount: bool) -> None:
    """A few repeated readings are averaged. Many mean several sites, and an amount would count twice."""
    repeated = np.flatnonzero(np.diff(seconds) == 0)
    if not repeated.size or (not is_amount and repeated.size <= len(rows) / 20):
        return
    row = rows[repeated[0] + 1]
    raise table.error(
        row,
        table.date_column,
        f"the date {shown(table.dates[row])} is repeated. Keep one row for each moment, and one site in a "
        "file. If the hour has a column of its own, name it with columns=. If the clocks changed there, give "
        "their timezone=.",
        "date",
    )
