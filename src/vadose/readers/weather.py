"""Weather from a table: a row for each day or hour, with its date, its rain and the potential evaporation."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, unknown, warn
from vadose.readers.formats.sheet import Sheet
from vadose.readers.layout import cell_text
from vadose.readers.layout.dates import moment
from vadose.readers.layout.headings import tokens
from vadose.readers.reading import NotFoundError, Reading, Source, listed
from vadose.soil.weather import Weather, checked_amounts

AMOUNTS = ("rain", "evaporation", "transpiration")
# The words of a heading that name each column. Those of the date must be the whole heading.
_NAMES = {
    "transpiration": r"\btransp\w*|^(pt|tp|tpot)\b",
    "evaporation": r"\b(evap\w*|verdunstung|verdamping|makkink|penman)|^(p?et|pe|e|ep|epot|et[oprc]|pev)\b",
    "rain": r"\b(rain\w*|prec\w*|prcp|ppt|niederschlag\w*|neerslag|pluie|lluvia|chuva|regen)\b|^(p|pr|rr)\b",
    "date": r"^(\w+ )?(date|datum|fecha|data|datetime|date time|timestamp|yyyymmdd)\b",
    "year": r"^(year|yr|yyyy|jahr)$",
    "month": r"^(month|mo|mon|mm|monat)$",
    "day": r"^(day|dy|dd|tag)$",
    "day_of_year": r"^(doy|yday|day of year|julian day)$",
    "hour": r"^(hour|hr|hh|time|uhrzeit|zeit|heure|hora)( utc| local)?$",
}
_OTHER = re.compile(
    r"\b(flag|qc|quality|attributes?|code|type|duration|days|prob\w*|max\w*|actual|cum\w*|accum\w*|pa|[hk]pa)\b"
)
MM = {"mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "0.1 mm": 0.1}
_UNIT = re.compile(
    r"(?<!\S)(?P<scale>[\d.]+ |1 10 |tenths? (?:of )?|hundredths? (?:of )?)?"
    r"(?P<length>mm|millimet\w+|cm|m|in|inch\w*)"
    r"(?: (?:per )?(?P<per>d|day|h|hr|hour|s|sec|min|month|yr|year)\b(?: 1)?)?(?!\S)"
)
_PER_DAY = {"d": 1, "day": 1, "h": 24, "hr": 24, "hour": 24, "min": 1440, "s": 86400, "sec": 86400}
_SUMMARY = re.compile(r"(totals?|sum|summe|mean|average):?", re.I)
_MOST_DAILY_DEMAND = 50.0  # mm, several times that of any desert


def _words(heading: str) -> str:
    return " ".join(tokens(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading[:120]))).lower()


def _meaning(heading: str) -> str:
    words = _words(heading)
    found = next((name for name, pattern in _NAMES.items() if re.search(pattern, words)), "")
    return "" if found in AMOUNTS and _OTHER.search(words) else found


@dataclass
class _Table:
    """The rows of weather in a sheet, and the column of each of `_NAMES` that it has."""

    reading: Reading
    sheet: Sheet
    headings: list[str]
    columns: dict[str, int]
    rows: list[int]

    @classmethod
    def of(cls, reading: Reading, sheet: Sheet, chosen: Mapping[str, str | int | None]) -> "_Table":
        """The table under the last row, above the numbers, that names the rain."""
        top = None
        for row, cells in enumerate(sheet.head):
            found = _candidates(cells, chosen)
            numeric = sum(map(cell_text.is_number, cells))
            if found.get("rain") and sum(map(bool, cells)) > 1 and not numeric:
                if top is None or len(found) >= len(_candidates(sheet.head[top], chosen)):
                    top = row
            elif top is not None and numeric and any(moment(cell, True) for cell in cells):
                break
        if top is None:
            raise NotFoundError(
                f"{sheet.source}: found no column of rain. Head one as in 'rain (mm)', or name it, as in "
                "columns={'rain': 'RH'}."
            )
        headings, columns = sheet.head[top], {}
        for name, places in _candidates(headings, chosen).items():
            if len(places) != 1:
                options = listed([headings[each] for each in places] or headings)
                raise InputError(f"{sheet.source}: which of {options} is the {name}? Say so with columns=.")
            columns[name] = places[0]
        filled = np.any([list(map(bool, sheet.texts(k, 0, len(sheet)))) for k in columns.values()], axis=0)
        rows = [row for row in np.flatnonzero(filled).tolist() if row > top and row not in sheet.comments]
        below = sheet.cell(rows[0], columns["rain"]) if rows else ""
        if _UNIT.fullmatch(_words(below)) and not cell_text.is_number(below):  # a row of units
            units = sheet.row(rows.pop(0))
            headings = [f"{name} {unit}".strip() for name, unit in zip(headings, units, strict=True)]
        while rows and any(_SUMMARY.fullmatch(cell) for cell in sheet.row(rows[-1])):
            reading.note(f"row {rows.pop() + 1} is a summary")
        if not rows:
            raise NotFoundError(f"{sheet.source}: there is no weather under the headings.")
        return cls(reading, sheet, headings, columns, rows)

    def texts(self, name: str) -> list[str]:
        # NumPy 2.1 garbles long texts that are picked by a list of rows.
        return list(map(self.sheet.texts(self.columns[name], 0, len(self.sheet)).__getitem__, self.rows))

    def error(self, index: int, name: str, reason: str) -> InputError:
        column = self.columns[name]
        return InputError(
            f"{self.sheet.place(self.rows[index], column, self.headings[column])}: {reason}", name
        )

    def _date_texts(self) -> list[str]:
        """Each row's date and time as one text, from whichever columns hold them."""
        columns = self.columns
        if "date" not in columns and {"year", "month", "day"} <= columns.keys():
            texts = list(map("-".join, zip(*map(self.texts, ("year", "month", "day")), strict=True)))
            columns["date"] = columns["day"]
        elif "date" not in columns and {"year", "day_of_year"} <= columns.keys():
            texts = list(map(_from_day_of_year, self.texts("year"), self.texts("day_of_year")))
            columns["date"] = columns["day_of_year"]
        else:
            first = self.sheet.row(self.rows[0])
            dated = [k for k, cell in enumerate(first) if moment(cell, True) or moment(cell, False)]
            if "date" not in columns and not dated:
                raise InputError(
                    f"{self.sheet.source}: found no column of dates. Name it with columns=.", "date"
                )
            columns["date"] = columns["date"] if "date" in columns else dated[0]
            texts = self.texts("date")
        if columns.get("hour", columns["date"]) == columns["date"]:
            return texts
        return list(map(_with_hour, texts, self.texts("hour")))

    def dates(self, day_first: bool | None) -> NDArray[np.datetime64]:
        """The date of each row, on the clock of the first."""
        texts = self._date_texts()
        readings = [
            [moment(text, order) for text in texts] for order in (True, False) if day_first in (order, None)
        ]
        best = min(readings, key=lambda each: each.count(None))
        if None in best:
            index = best.index(None)
            raise self.error(index, "date", f"{texts[index][:40]!r} is not a date.")
        if None not in readings[0] + readings[-1] and readings[0] != readings[-1]:
            index = next(i for i, (one, other) in enumerate(zip(*readings, strict=True)) if one != other)
            question = f"does {texts[index]!r} start with the day or the month? Say day_first=True or False."
            raise self.error(index, "date", question)
        known = [each for each in best if each]
        return np.array([when - (offset - known[0][1]) for when, offset in known], "datetime64[s]")

    def interval(self, dates: NDArray[np.datetime64]) -> float:
        """The days from each date to the next, which must be the same throughout."""
        steps = np.diff(dates).astype(np.int64)
        if (repeated := np.flatnonzero(steps == 0)).size:
            raise self.error(repeated[0] + 1, "date", f"the date {_shown(dates[repeated[0]])} is repeated.")
        lengths, counts = np.unique(steps, return_counts=True)
        step = int(lengths[counts.argmax()]) if steps.size else 86400
        step = min(step, 86400) if steps.size and steps.min() <= 86400 else step
        if (odd := np.flatnonzero(steps != step)).size and step <= 86400:
            before, after = map(_shown, dates[odd[0] : odd[0] + 2])
            fault = "there is a gap" if steps[odd[0]] > step else "the interval is shorter than the others"
            raise self.error(
                odd[0] + 1, "date", f"{fault} between {before} and {after}. Every row is needed."
            )
        if step > 86400:
            reason = (
                f"the rows are {step / 86400:g} days apart, which leaves gaps. Weather is daily or finer."
            )
            raise self.error(1, "date", reason)
        return step / 86400

    def numbers(self, name: str) -> Array:
        """A column as it stands. A trace of rain is 0."""
        texts = self.texts(name)
        marks = cell_text.decimal_marks(
            text for each in AMOUNTS if each in self.columns for text in self.texts(each)
        )
        mark = self.reading.decimal or (
            marks.pop() if len(marks) == 1 else "" if "," in "".join(texts) else "."
        )
        values = dict.fromkeys(texts, 0.0)
        for text in values:
            try:
                found = (0.0, "") if text.lower() in ("t", "tr", "trace") else cell_text.number(text, mark)
            except cell_text.AmbiguousError as error:
                raise self.error(texts.index(text), name, f"{text!r} {error}. Give decimal=.") from None
            if found is None or found[1] not in ("", *_words(self.headings[self.columns[name]]).split()):
                raise self.error(texts.index(text), name, f"{text[:40]!r} is not a plain number.")
            values[text] = found[0]
        try:
            return checked_amounts(name, [values[text] for text in texts])
        except InputError as error:
            reason = re.sub(r" = nan| at index \d+", "", str(error))
            raise self.error((error.index or (0,))[0], name, reason) from None

    def factor(self, name: str, days: float) -> float | None:
        """What turns a column into mm in each interval, if its heading says."""
        heading = self.headings[self.columns[name]]
        words = re.sub(
            r"\bin (?=mm|cm|m\b|milli|inch|\d|tenth|hundredth)", "", _words(heading.replace("0,1", "0.1"))
        )
        if not (unit := _UNIT.search(re.sub(r"\b(kg|l) m 2\b", "mm", re.sub(r"\bet 0\b", "eto", words)))):
            return None
        scale, per = (unit["scale"] or "1").strip(), unit["per"]
        shares = {"1": 1.0, "0.1": 0.1, "1 10": 0.1, "ten": 0.1, "0.01": 0.01, "hun": 0.01}
        share = shares.get(scale[:3] if scale[0].isalpha() else scale)
        if share is None or (per and per not in _PER_DAY):
            raise InputError(
                f'{self.sheet.source}: the unit of "{heading}" is not clear. Give unit=.', "unit"
            )
        length = "mm" if unit["length"].startswith("milli") else unit["length"][:2]
        self.reading.note(f"{name} in {unit[0]}", f'"{heading}"')
        return share * MM[length] * (_PER_DAY[per] * days if per else 1)


def _candidates(cells: list[str], chosen: Mapping[str, str | int | None]) -> dict[str, list[int]]:
    """The columns that could be each quantity, if these cells are the headings."""
    found: dict[str, list[int]] = {}
    for name, wanted in chosen.items():
        if wanted is not None:
            match = str(wanted).strip().casefold()
            found[name] = [k for k, cell in enumerate(cells) if k + 1 == wanted or cell.casefold() == match]
    taken = [place for places in found.values() for place in places]
    for k, name in enumerate(map(_meaning, cells)):
        if name and name not in chosen and k not in taken:
            found.setdefault(name, []).append(k)
    return found


def _from_day_of_year(year: str, day: str) -> str:
    valid = re.fullmatch(r"\d{4} \d{1,3}", f"{year} {day}")
    return str(np.datetime64(year, "D") + int(day) - 1) if valid else f"day {day} of {year}"


def _with_hour(date: str, hour: str) -> str:
    if hour.isdigit():  # 7, or 0730
        hour = f"{hour}:00" if len(hour) <= 2 else f"{hour[:-2]}:{hour[-2:]}"
    return f"{date.removesuffix(' 00:00:00')} {hour}".strip()


def _shown(date: np.datetime64) -> str:
    return str(date).removesuffix(":00").removesuffix("T00:00").replace("T", " ")


def _in_mm(table: _Table, days: float, unit: str | None) -> dict[str, Array]:
    """The amounts of a table. Without a unit they are in mm only if the evaporation could be in no other."""
    amounts = {name: table.numbers(name) for name in AMOUNTS if name in table.columns}
    factors = {name: MM[unit] if unit else table.factor(name, days) for name in amounts}
    if unknown_units := [name for name, factor in factors.items() if factor is None]:
        demand = (
            amounts["evaporation"].mean() / days
            if len(unknown_units) == len(amounts) > 1 and "evaporation" in amounts
            else 0
        )
        if not 0.7 <= demand <= 6:
            heading = table.headings[table.columns[unknown_units[0]]]
            raise InputError(
                f'{table.sheet.source}: is "{heading}" in mm or in inches? Put the unit in its heading, or '
                "give unit=.",
                "unit",
            )
        table.reading.note("no units are given, and only mm suit the evaporation")
    amounts = {name: values * (factors[name] or 1.0) for name, values in amounts.items()}
    record = 430 * (24 * days) ** 0.475  # mm: the heaviest rains known
    if (odd := np.flatnonzero((amounts["rain"] > record) | (amounts["rain"] == 999))).size:
        raise table.error(odd[0], "rain", f"{amounts['rain'][odd[0]]:g} mm is too much rain. Is it a gap?")
    for name in amounts.keys() - {"rain"}:
        if amounts[name].max() > _MOST_DAILY_DEMAND:
            index = int(amounts[name].argmax())
            reason = f"{amounts[name][index]:g} mm cannot evaporate in a day. Does it mark a gap?"
            raise table.error(index, name, reason)
    return amounts


def read_weather(
    path: Source,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Weather:
    """Read daily or hourly weather from a text file, a workbook or a DataFrame.

    A gap, a repeated date, a negative amount or a mark such as -9999 is refused, with its row.

    Parameters
    ----------
    path : path or DataFrame
        With a column of dates, one of rain, and any of potential evaporation and potential transpiration.
    sheet : str or int, optional
        The sheet of a workbook. The default is the first that has weather.
    columns : mapping, optional
        Headings, or numbers from 1, for any of "date", "hour", "year", "month", "day", "day_of_year", "rain",
        "evaporation" and "transpiration". None says that there is no such column.
    unit : {"mm", "in", "cm", "m", "0.1 mm"}, optional
        Of the amounts in each interval, in place of what the headings say.
    day_first : bool, optional
        Whether 01/02/2020 is in February. It is needed only if the dates do not tell.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers do not tell.

    Returns
    -------
    Weather
        In mm, with its `start`, and a `description` of how the file was read.
    """
    if not isinstance(columns, Mapping | None):
        raise InputError("columns must map quantities to headings, as in {'rain': 'RH'}.", "columns")
    for name in columns or ():
        if name not in _NAMES:
            raise unknown("column", name, _NAMES)
    if unit is not None and unit not in MM:
        raise unknown("unit of weather", unit, MM)
    reading, reasons = Reading(path, sheet=sheet, decimal=decimal), []
    for each in reading.sheets():
        try:
            table = _Table.of(reading, each, columns or {})
            break
        except NotFoundError as error:
            reasons.append(error)
    else:
        raise reading.nothing("weather", reasons)
    dates = table.dates(day_first)
    order = np.argsort(dates, kind="stable")
    dates, table.rows = dates[order], [table.rows[i] for i in order]
    days = table.interval(dates)
    amounts = _in_mm(table, days, unit)
    if len(amounts) == 1 and "evaporation" not in (columns or {}):
        warn(f"{table.sheet.source}: found no potential evaporation, so it is 0. Name it with columns=.")
    weather = Weather(
        amounts["rain"], amounts.get("evaporation"), amounts.get("transpiration"), days, dates[0]
    )
    span = f"{len(dates):,} intervals of {24 * days:g} h, from {_shown(dates[0])} to {_shown(dates[-1])}"
    weather.description = reading.describe(span)
    return weather
