"""The time for which each row of a measured column stands. A date without a time of day is the whole day."""

import re
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.errors import warn
from vadose.readers.layout.body import Mask
from vadose.readers.layout.dates import Whole
from vadose.readers.layout.timeline import DAY
from vadose.readers.monitoring.values import MeasuredColumn
from vadose.readers.reading import counted

_TOTAL = re.compile(r"(?i)(?<![a-z])(ac)?cum|kumul|running")
_EVEN_GAP = 1.5  # times the usual interval, beyond which even rows have a gap
_UNEVEN_GAP = 3.0  # and uneven ones


class Timed(NamedTuple):
    """Values, each for the time between two seconds."""

    begin: Whole
    end: Whole
    values: Array


def of_readings(seconds: Whole, values: Array) -> Timed:
    return Timed(seconds, seconds + DAY * _are_days(seconds), values)


def of_amounts(column: MeasuredColumn, seconds: Whole, cumulative: bool | None, dated: str | None) -> Timed:
    """The mm in each interval. That of a row never reaches across a gap, unless the column is a total."""
    if len(seconds) < 2:
        raise column.error("has one row, which does not tell how long its amount took to collect.", "column")
    steps = np.diff(seconds)
    usual = int(np.sort(steps)[(len(steps) - 1) // 2])
    unit = column.unit_of_amounts(usual)
    values = column.written * unit.mm
    ends = seconds
    has_clock = ":" in column.table.sheet.cell(column.table.rows[column.rows[0]], column.table.date_column)
    if _are_days(seconds) and not (has_clock and dated == "end"):
        ends = seconds + DAY
    if cumulative:
        if unit.seconds:
            raise column.error(f"is in {unit.text}, which is a rate, so it cannot be cumulative.")
        column.note(f"a running total in {unit.text}")
        return _differences(column, ends, values)
    if cumulative is None:
        _question_totals(column, values)
    is_even = bool(np.mean(steps == usual) > 2 / 3)
    is_gap = steps > usual * (_EVEN_GAP if is_even else _UNEVEN_GAP)
    if (dated or _usual_dating(column, seconds, usual)) == "start":
        column.note(f"{unit.text} from each date on")
        timed = _from_starts(seconds, values, is_gap, usual * is_even)
    else:
        column.note(f"{unit.text} since the row before")
        timed = _up_to_ends(ends, values, is_gap)
    if lost := int(np.isnan(timed.values).sum() - np.isnan(values).sum()):
        column.table.reading.note(
            f"left out {counted(lost, 'amount')} of {column.label} at an end or beside a gap, whose interval "
            "is not known"
        )
    if unit.seconds:
        timed = timed._replace(values=timed.values * (timed.end - timed.begin) / unit.seconds)
    hours = (timed.end - timed.begin) / 3600
    column.refuse(abs(timed.values) > 430 * hours**0.475, "is more water than the heaviest rain brings.")
    return timed


def _are_days(seconds: Whole) -> bool:
    return not (seconds % DAY).any()


def _usual_dating(column: MeasuredColumn, seconds: Whole, usual: int) -> str:
    """Daily and hourly rows are dated as the weather is, and others when the tank is emptied."""
    if usual <= DAY:
        return "start"
    dates = seconds.astype("datetime64[s]")
    if (dates == dates.astype("datetime64[M]")).all():
        raise column.error(
            "is dated on the first of each month. Give dated='start' if each amount is that of the time "
            "which follows, or dated='end' if it was collected by then.",
            "dated",
        )
    return "end"


def _from_starts(seconds: Whole, values: Array, is_gap: Mask, usual: int) -> Timed:
    """Before a gap and at the end, an interval has the `usual` length. That is 0 if there is none."""
    lengths = np.append(np.where(is_gap, usual, np.diff(seconds)), usual)
    return Timed(seconds, seconds + lengths, np.where(lengths > 0, values, np.nan))


def _up_to_ends(ends: Whole, values: Array, is_gap: Mask) -> Timed:
    """After a gap or a blank, a tank may hold the water of that time too, or have been emptied."""
    is_unknown = np.append(True, is_gap | np.isnan(values[:-1]))
    return Timed(np.append(ends[0], ends[:-1]), ends, np.where(is_unknown, np.nan, values))


def _differences(column: MeasuredColumn, ends: Whole, totals: Array) -> Timed:
    known = ~np.isnan(totals)
    ends = ends[known]
    totals = totals[known]
    is_reset = (totals[:-1] > 0) & (totals[1:] < totals[:-1] / 2)
    if is_reset.any():
        resets = counted(int(is_reset.sum()), "interval")
        column.table.reading.note(f"left out {resets} in which {column.label} was set back")
    return Timed(ends[:-1], ends[1:], np.where(is_reset, np.nan, np.diff(totals)))


def _question_totals(column: MeasuredColumn, values: Array) -> None:
    if _TOTAL.search(column.caption):
        raise column.error("seems to be a running total. Give cumulative = true, or false.", "cumulative")
    changes = np.diff(values[~np.isnan(values)])
    if (changes > 0).sum() >= max(5, 10 * int((changes < 0).sum())):
        warn(
            f"{column.table.sheet.source}: {column.label} grows from row to row. If it is a running total, "
            "give cumulative = true."
        )
