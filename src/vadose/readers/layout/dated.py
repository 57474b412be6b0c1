"""A table with a row for each moment: which columns tell the time, and which rows are data."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, unknown
from vadose.readers.formats.sheet import Bytes, Sheet
from vadose.readers.layout import dates as calendars
from vadose.readers.layout.body import SUMMARY, Table
from vadose.readers.layout.column_search import Header, Vocabulary, has_number
from vadose.readers.layout.dates import NO_DATE, Dates, Moments, after
from vadose.readers.reading import Reading, listed

EPOCH = np.datetime64("1970-01-01", "s")
# Dates that are counts: the moment from which they count, and the seconds in one unit.
COUNTS = {"spreadsheet": (np.datetime64("1899-12-30", "s"), 86400), "unix": (EPOCH, 1)}
_PATTERNS = {"yyddd": "%y%j", "yyyyddd": "%Y%j", "yymmdd": "%y%m%d", "yymmddhh": "%y%m%d%H"}
_HOW = (
    "Correct it, or say how dates are written, as in date_format='%d.%m.%Y', '%y%j' or 'spreadsheet'. "
    "A row that starts with '# ' is left out."
)


def check_dating(date_format: str | None, between: object) -> None:
    """Refuse a reader's options for dates if they have the wrong form."""
    if date_format is not None and date_format not in COUNTS and "%" not in str(date_format):
        raise unknown("date_format", date_format, ("%d.%m.%Y", "%y%j", *COUNTS))
    if between is not None and (not isinstance(between, list | tuple) or len(between) != 2):
        raise InputError("between must be two days, as in ('1990-01-01', '1999-12-31').", "between")


def only(sheet: Sheet, header: Header, quantity: str) -> int | None:
    """The column of a quantity, if there is one. Several that are equally likely are a question."""
    found = header.columns(quantity)
    least = min((header.headings[k].doubt for k in found), default=0)
    found = [k for k in found if header.headings[k].doubt == least]
    if len(found) > 1:
        texts = [header.headings[k].text for k in found]
        raise InputError(
            f"{sheet.source}: which of {listed(texts)} is the {quantity}? "
            "Say so, with " + " or ".join(f"columns={{{quantity!r}: {k + 1}}}" for k in found[:12]) + ".",
            "columns",
        )
    return found[0] if found else None


class DatedTable(Table):
    """The rows under a header that have a date, which `dates` and `offsets` hold as `Moments` does.

    Where the rows only number days or hours, `has_calendar` is false and the dates count from 1970.
    """

    def __init__(
        self,
        reading: Reading,
        sheet: Sheet,
        header: Header,
        used: Iterable[int],
        vocabulary: Vocabulary,
        day_first: bool | None = None,
        date_format: str | None = None,
    ):
        self.has_calendar = True
        self._vocabulary = vocabulary
        self._day_first = day_first
        self._date_format = date_format
        super().__init__(reading, sheet, header, used)

    def caption(self, column: int) -> str:
        """All that is written over a column, from its heading down to the first row of data."""
        text = self.headings[column].text
        for row in range(self.header.row + 1, int(self.rows[0])):
            below = self.sheet.cell(row, column).strip("()[]")
            is_prose = row in self.sheet.comments and self.sheet.cell(row, self.date_column).count(" ") > 1
            if below.strip("-=_ ") and below not in text and not is_prose:
                text += f" ({below})"
        return text

    def error(self, index: int, column: int, reason: str, argument: str | None = None) -> InputError:
        return InputError(f"{self.place(index, column)}: {reason}", argument)

    def _data_rows(self) -> NDArray[np.intp]:
        start = self.header.start
        self._numeric = np.any([~np.isnan(self._parse(k).values) for k in self._used], axis=0)
        self._numeric[[row - start for row in self.sheet.comments if row >= start]] = False
        if not self._numeric.any():
            labels = " or ".join(map(self.label, self._used))
            raise InputError(
                f"{self.sheet.source}: there is no number under {labels}. Add the rows, or name other "
                "columns with columns=."
            )
        found = self._moments()
        keep = ~np.isnat(found.dates)
        keep[[row - start for row in self.sheet.comments if row >= start]] = False
        self._first = int(keep.argmax())
        for index in np.flatnonzero(~keep).tolist():
            self._check_undated(index, among_data=index > self._first and keep[self._first])
        self.dates = found.dates[keep]
        self.offsets = found.offsets[keep]
        return start + np.flatnonzero(keep)

    def _check_undated(self, index: int, among_data: bool) -> None:
        """Refuse a row without a date if it holds data, or starts a table with other headings."""
        row = self.header.start + index
        texts = self.sheet.row(row)
        if any(SUMMARY.fullmatch(text.rstrip(": ")) for text in texts):
            if among_data:
                self.reading.note(f"row {row + 1} is a summary")
        elif self._numeric[index]:
            place = self.sheet.place(row, self.date_column, self.headings[self.date_column].text)
            written = " ".join(texts[k] for k in self._time_columns)
            raise InputError(f"{place}: {written[:40]!r} is not a date. {_HOW}", "date_format")
        elif among_data and any(self._is_heading(texts[k]) for k in self._used):
            top = [self.sheet.row(k) for k in range(self.header.row, self.header.start + self._first)]
            if not any(all(each[k] == texts[k] for k in self._used) for each in top):
                raise InputError(
                    f"{self.sheet.place(row)}: a table with other headings or units starts here. "
                    "Put each table in a file of its own."
                )

    def _is_heading(self, text: str) -> bool:
        return self._vocabulary.is_unit(text) or bool(self._vocabulary.parse(text).quantity)

    def _column(self, quantity: str) -> int | None:
        return only(self.sheet, self.header, quantity)

    def _texts(self, column: int) -> Bytes:
        return self.sheet.encoded(column, self.header.start, len(self.sheet))

    def _plain(self, column: int) -> Array:
        """The numbers of a column, from the start of the table to the end of the sheet."""
        return self._parse(column).values

    def _moments(self) -> Moments:
        """The date and time of every row, from whichever columns hold them."""
        self._time_columns: list[int] = []
        found = self._days()
        hour = self._column("hour")
        if hour is None or hour in self._time_columns:
            return found
        return self._with_hours(found, hour)

    def _take(self, *columns: int) -> None:
        self._time_columns += columns
        self.date_column = self._time_columns[0]

    def _days(self) -> Moments:
        chosen = {each.quantity for each in self.headings if each.chosen}
        in_parts = "date" not in chosen and chosen & {"year", "month", "day", "day_of_year"}
        if not in_parts and (date := self._column("date")) is not None:
            return self._from_column(date)
        dates = self._from_parts()
        if dates is None and (date := self._looks_dated()) is not None:
            return self._from_column(date)
        if dates is None:
            dates = self._from_numbering()
        return Moments(dates, np.zeros(len(dates), np.int64))

    def _from_parts(self) -> Dates | None:
        """Dates from a year, with a month and a day or with a day of the year."""
        year, month, day, of_year = map(self._column, ("year", "month", "day", "day_of_year"))
        if year is None:
            return None
        years = calendars.full_year(self._plain(year))
        if month is not None and day is not None and self._is_numbered(day):
            self._take(year, month, day)
            return calendars.calendar(years, self._months(month), self._plain(day))
        if of_year is None and day is not None and abs(day - year) == 1:  # with no month between them
            of_year = day
        if of_year is None or not self._is_numbered(of_year):
            return None
        self._take(year, of_year)
        self.reading.note("the day of the year", self.label(of_year))
        return calendars.ordinal(years, self._plain(of_year))

    def _is_numbered(self, column: int) -> bool:
        """Whether a column holds numbers below 10,000 in the first row of data."""
        return bool(self._plain(column)[self._numeric.argmax()] < 10_000)

    def _months(self, column: int) -> Array:
        months = self._plain(column).copy()
        if np.isnan(months[self._numeric]).any():
            names = np.strings.lower(self._texts(column).astype("S3"))
            for number, name in enumerate(calendars.MONTHS, 1):
                months[names == name.encode()] = number
        return months

    def _looks_dated(self) -> int | None:
        """The column whose form says that it holds dates, or whose heading says so of its numbers."""
        rows = self.header.start + np.flatnonzero(self._numeric)[:50]
        best = None
        most = 0
        for column in range(self.sheet.width):
            if column in self._used:
                continue
            texts = np.array([self.sheet.cell(row, column).encode() for row in rows], "S64")
            readings = [calendars.moments(texts, order).dates for order in (True, False)]
            if self._date_format and self._date_format not in COUNTS:
                readings = [calendars.formatted(texts, self._date_format).dates]
            days = [each[~np.isnat(each)] for each in readings if not np.isnat(each[:1]).all()]
            distinct = max((np.unique(each).size for each in days), default=0)
            is_clock = all(re.match(rb"\d\d?:", text) for text in texts[:1].tolist())
            if distinct > most and not is_clock:
                best = column
                most = distinct
        if best is not None:
            return best
        named = [self._column(quantity) for quantity in ("day", "hour")]
        return next(
            (k for k in named if k is not None and self._plain(k)[self._numeric.argmax()] > 1e4), None
        )

    def _from_numbering(self) -> Dates:
        """Times from a column that only numbers the days or the hours."""
        for quantity, seconds in (("day", 86400), ("day_of_year", 86400), ("hour", 3600)):
            column = self._column(quantity)
            if column is None or not self._is_numbered(column) or self.header.columns("year", "month"):
                continue
            heading = self.headings[column]
            if heading.chosen or heading.text.lower() not in ("time", "zeit"):
                self._take(column)
                self.has_calendar = False
                self.reading.note(f"{quantity.partition('_')[0]}s, without dates", self.label(column))
                return after(EPOCH, seconds * self._plain(column))
        raise InputError(
            f"{self.sheet.source}: found no dates. {self.header} Name their column, as in "
            "columns={'date': HEADING}, or those of the 'year', the 'month' and the 'day'. "
            "If a column only counts "
            "days or hours, name it as the 'day' or the 'hour'.",
            "columns",
        )

    def _from_column(self, column: int) -> Moments:
        self._take(column)
        texts = self._texts(column)
        pattern = self._date_format or self._pattern_of_numbers(column, texts)
        if pattern in COUNTS:
            origin, seconds = COUNTS[pattern]
            counted = seconds * self._plain(column)
            if pattern == "spreadsheet":  # it holds a time of day to about a minute
                counted = 60 * np.rint(counted / 60)
            return Moments(after(origin, counted), np.zeros(len(texts), np.int64))
        if pattern:
            return calendars.formatted(texts, pattern)
        found = calendars.moments(texts, self._day_first is not False)
        if self._day_first is not None or not found.swappable:
            return found
        other = calendars.moments(texts, day_first=False)
        failures = [np.isnat(each.dates).sum() for each in (found, other)]
        if failures[0] != failures[1]:
            return found if failures[0] < failures[1] else other
        differing = np.flatnonzero((found.dates != other.dates) & ~np.isnat(found.dates))
        if differing.size:
            place = self.sheet.place(self.header.start + differing[0], column, self.headings[column].text)
            raise InputError(
                f"{place}: does {texts[differing[0]].decode()!r} start with the day or the month? "
                "Say day_first=True or False.",
                "day_first",
            )
        return found

    def _pattern_of_numbers(self, column: int, texts: Bytes) -> str | None:
        """How to read a column of dates that holds bare numbers of under eight digits, if that is clear."""
        first = texts[self._numeric.argmax()]
        if not re.fullmatch(rb"\d{1,7}([.,]\d+)?", first):
            return None
        heading = self.headings[column].text.lower()
        if named := [_PATTERNS[word] for word in re.findall("[a-z]+", heading) if word in _PATTERNS]:
            return named[0]
        if re.fullmatch(rb"(18|19|20|21)\d\d[0-3]\d\d", first):
            return "%Y%j"
        if heading.startswith("@") and len(first) == 5:  # the crop model DSSAT marks its headings so
            return "%y%j"
        numbers = self._plain(column)[self._numeric]
        if not 10_000 <= numbers[0] < 80_000:
            return None
        day = numbers % 1000
        # 19001 is a day of 1952 to a spreadsheet, and the first of 2019 to others. From 27000 to 59999, only
        # the spreadsheet's dates are those of a likely record.
        if np.all((day >= 1) & (day <= 366) & (day % 1 == 0)) and not 27_000 <= numbers[0] < 60_000:
            raise InputError(
                f'{self.sheet.source}: is {first.decode()} under "{self.headings[column].text}" a year '
                "and its day, or a spreadsheet's count of days? Say date_format='%y%j' or 'spreadsheet'.",
                "date_format",
            )
        self.reading.note("a spreadsheet's count of days", self.label(column))
        return "spreadsheet"

    def _with_hours(self, found: Moments, column: int) -> Moments:
        """`found` with the time of day from its own columns, unless the dates already hold one."""
        dated = ~np.isnat(found.dates)
        if (found.dates[dated].astype(np.int64) % 86400).any() or not dated.any():
            return found
        texts = self._texts(column)
        if not texts[dated].any():
            return found
        self._take(column)
        if not has_number([texts[dated.argmax()].decode(errors="replace")]):
            clock = calendars.moments(texts, self._day_first is not False)
            seconds = (clock.dates - EPOCH).astype(np.int64)
            seconds = np.where(seconds == 86400, seconds, seconds % 86400)  # 24:00 ends the day
            dates = np.where(np.isnat(clock.dates), NO_DATE, after(found.dates, seconds))
            return Moments(dates, clock.offsets)
        hours = self._plain(column)
        if np.fmax.reduce(hours[dated]) > 24:  # as in 0730
            hours = np.where(hours % 100 < 60, hours // 100 + hours % 100 / 60, np.nan)
        elif (minute := self._column("minute")) == column + 1:
            self._take(minute)
            hours = hours + self._plain(minute) / 60
        if dated.sum() > 1 and (hours[dated] == hours[dated][0]).all():  # the nominal hour of daily rows
            return found
        if (hours[dated] == 24).any() and (least := np.fmin.reduce(hours[dated])) > 0:
            self.reading.note("the ends of the intervals", self.label(column))
            hours = hours - least
        return found._replace(dates=after(found.dates, np.where(hours <= 24, 3600 * hours, np.nan)))
