"""From the texts of a column to dates and times, in the usual spellings.

Texts that differ only in their digits have their fields in the same places. So each such shape is examined
once, and the digits of all its texts are then read as arrays.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.readers.formats.sheet import Bytes

Dates = NDArray[np.datetime64]
Whole = NDArray[np.int64]
Layout = dict[str, slice | int]  # where the digits of each field are, or the value that letters gave it

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
NO_DATE = np.datetime64("NaT", "s")
_BLOCK = 32_768  # texts, whose digits stay in the processor's cache
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_CLOCK = re.compile(
    r"(?:^|[t ,_]+)(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<tenths>0)0*)?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zone_hours>00):?(?P<zone_minutes>00)?)?$"
)
_PACKED = re.compile(
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?:\.0|[t :]?(?P<hour>00)(?P<minute>00)?(?P<second>00)?z?)?"
)
_ORDINAL = re.compile(r"(?P<year>0000)[-/_ ](?P<day_of_year>000)")
_FIELD = re.compile(r"0+|[a-z]{3,}")


class Moments(NamedTuple):
    """What the texts of a column say. A text that is no date has NaT."""

    dates: Dates  # as the clock on the wall shows them
    offsets: Whole  # the seconds by which that clock is ahead of UTC, or 0
    swappable: bool = False  # whether the order of the day and the month mattered


def moments(texts: Bytes, day_first: bool) -> Moments:
    """The dates and times in `texts`. `day_first` is for 01/02/2020. A time alone falls on 1970-01-01."""
    dates = np.full(len(texts), NO_DATE)
    offsets = np.zeros(len(texts), np.int64)
    swappable = False
    for shape, rows, digits in _shapes(texts):
        if (layout := _layout(shape, day_first)) is None:
            continue
        swappable |= layout != _layout(shape, not day_first)
        fields = {name: _number(digits, place) for name, place in layout.items()}
        dates[rows] = _assemble(fields)
        if "sign" in fields:
            minutes = 60 * fields["zone_hours"] + fields.get("zone_minutes", 0)
            offsets[rows] = 60 * minutes * fields["sign"]
    return Moments(dates, offsets, swappable)


def formatted(texts: Bytes, pattern: str) -> Moments:
    """The dates in `texts`, by a pattern of `datetime.strptime`."""
    dates = np.full(len(texts), NO_DATE)
    offsets = np.zeros(len(texts), np.int64)
    for row, text in enumerate(texts.tolist()):
        try:
            found = datetime.strptime(text.decode(errors="replace"), pattern)
        except (ValueError, re.error):
            continue
        dates[row] = found.replace(tzinfo=None)
        if offset := found.utcoffset():
            offsets[row] = offset.total_seconds()
    return Moments(dates, offsets)


def calendar(year: ArrayLike, month: ArrayLike, day: ArrayLike) -> Dates:
    """The days with these numbers, or NaT where there is none."""
    month = np.asarray(month)
    months = 12 * (np.asarray(year) - 1970) + month - 1
    return _day_within(np.where((month >= 1) & (month <= 12), months, np.nan), "M", day)


def ordinal(year: ArrayLike, day: ArrayLike) -> Dates:
    """The days with these numbers in their years, counted from 1, or NaT where there is none."""
    return _day_within(np.asarray(year) - 1970, "Y", day)


def after(dates: Dates | np.datetime64, seconds: ArrayLike) -> Dates:
    """`dates` some seconds later, with NaT for NaN."""
    known = np.abs(seconds) < 1e15
    steps = np.rint(np.where(known, seconds, 0)).astype(np.int64).view("timedelta64[s]")
    steps[~known] = np.timedelta64("NaT", "s")
    return dates + steps


def full_year(year: ArrayLike) -> NDArray[np.number]:
    """Years of two digits are taken to lie between 1950 and 2049."""
    year = np.asarray(year)
    return year + np.select([year < 50, year < 100], [2000, 1900], 0)


def shown(date: np.datetime64) -> str:
    """A date without the seconds, or the time, where they are zero."""
    return str(date.astype("datetime64[s]")).removesuffix(":00").removesuffix("T00:00").replace("T", " ")


def _day_within(periods: NDArray[np.number], unit: str, day: ArrayLike) -> Dates:
    """A day of the months or years that are counted from 1970."""
    known = (np.abs(periods) < 1e6) & (periods == np.rint(periods))
    whole = np.where(known, periods, 0).astype(np.int64)
    least = whole.min(initial=0)
    firsts = np.arange(least, whole.max(initial=0) + 2).astype(f"datetime64[{unit}]").astype("datetime64[s]")
    lengths = np.diff(firsts).astype(np.int64)
    seconds = 86400.0 * (np.asarray(day) - 1)
    inside = known & (seconds >= 0) & (seconds < lengths[whole - least])
    return after(firsts[whole - least], np.where(inside, seconds, np.nan))


def _shapes(texts: Bytes) -> Iterator[tuple[str, NDArray[np.intp] | slice, NDArray[np.uint8]]]:
    """Each shape, which is a text with every digit made 0, with its rows and the digits in them."""
    for first in range(0, len(texts), _BLOCK):
        block = np.ascontiguousarray(texts[first : first + _BLOCK])
        letters = block.view(np.uint8).reshape(len(block), -1)
        digits = letters - np.uint8(ord("0"))
        digits *= digits < 10
        outlines = letters - digits
        shapes = outlines.view(texts.dtype).ravel()
        if np.array_equal(outlines[1:], outlines[:-1]):
            yield shapes[0].lower().decode("latin-1"), slice(first, first + len(block)), digits
            continue
        distinct, kinds = np.unique(shapes, return_inverse=True)
        groups = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        for shape, rows in zip(distinct.tolist(), groups, strict=True):
            yield shape.lower().decode("latin-1"), first + rows, digits[rows]


@lru_cache(maxsize=4096)
def _layout(shape: str, day_first: bool) -> Layout | None:
    """The fields of a shape, or None if it is not that of a date or a time."""
    begin = weekday.end() if (weekday := _WEEKDAY.match(shape)) else 0
    end = len(shape)
    layout: Layout = {}
    if clock := _CLOCK.search(shape, begin):
        end = clock.start()
        layout = _places(clock)
        if clock["sign"]:
            layout["sign"] = int(clock["sign"] + "1")
        if clock["half"]:
            layout["half"] = 12 * clock["half"].startswith("p")
        if end == 0:
            return layout | {"year": 1970, "month": 1, "day": 1}
    if whole := _PACKED.fullmatch(shape, begin, end) or _ORDINAL.fullmatch(shape, begin, end):
        return layout | _places(whole)
    fields = list(_FIELD.finditer(shape, begin, end))
    if len(fields) != 3:
        return None
    if fields[0][0] == "0000":
        year, month, day = fields
    elif fields[0][0].isalpha() or not (day_first or fields[1][0].isalpha()):
        month, day, year = fields
    else:
        day, month, year = fields
    if year[0] not in ("00", "0000") or day[0] not in ("0", "00"):
        return None
    layout["year" if year[0] == "0000" else "short_year"] = slice(*year.span())
    layout["day"] = slice(*day.span())
    if month[0] in ("0", "00"):
        return layout | {"month": slice(*month.span())}
    if month[0][:3] in MONTHS:
        return layout | {"month": MONTHS.index(month[0][:3]) + 1}
    return None


def _places(match: re.Match[str]) -> Layout:
    return {name: slice(*match.span(name)) for name, text in match.groupdict().items() if text}


def _number(digits: NDArray[np.uint8], place: slice | int) -> Whole:
    if isinstance(place, int):
        return np.full(len(digits), place)
    value = np.zeros(len(digits), np.uint16)
    for column in digits[:, place].T:
        value *= 10
        value += column
    return value.astype(np.int64)


def _assemble(fields: dict[str, Whole]) -> Dates:
    year = fields["year"] if "year" in fields else full_year(fields["short_year"])
    if "day_of_year" in fields:
        dates = ordinal(year, fields["day_of_year"])
    else:
        dates = calendar(year, fields["month"], fields["day"])
    if "hour" not in fields:
        return dates
    hour = fields["hour"]
    minute = fields.get("minute", 0)
    possible = (hour <= 24) & (minute <= 59)
    if "half" in fields:
        hour = hour % 12 + fields["half"]
    seconds = 3600 * hour + 60 * minute + fields.get("second", 0) + (fields.get("tenths", 0) >= 5)
    return after(dates, np.where(possible, seconds, np.nan))
