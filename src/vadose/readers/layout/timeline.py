"""From the dates of a table's rows to even intervals, and the place of each row among them."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vadose.common import limits
from vadose.errors import InputError
from vadose.readers.layout.dated import DatedTable
from vadose.readers.layout.dates import Whole, shown

DAY = 86400
_LOCAL_TIME = " If the clocks changed there, give their zone, as in timezone='Europe/Amsterdam'."


@dataclass(frozen=True)
class Timeline:
    """Consecutive intervals of `step` seconds. `rows` has the table's row for each, or -1 if it has none."""

    start: np.datetime64
    step: int
    rows: NDArray[np.intp]
    has_calendar: bool

    def date(self, interval: int) -> np.datetime64:
        return self.start + np.timedelta64(int(interval) * self.step, "s")

    def name(self, interval: int) -> str:
        """When an interval begins, in words."""
        date = self.date(interval)
        return shown(date) if self.has_calendar else f"day {date.astype(np.int64) / DAY:g}"


def in_order(
    table: DatedTable, timezone: str | None, span: tuple[int | None, int | None]
) -> tuple[NDArray[np.intp], Whole]:
    """The rows from the oldest on, and their seconds since 1970 on the clock of the first.

    `span` has the first second that is wanted and the first that is not, since 1970, or None for no limit.
    """
    wall = table.dates.astype(np.int64)
    begin, end = span
    inside = np.ones(len(wall), bool)
    if begin is not None:
        inside &= wall >= begin
    if end is not None:
        inside &= wall < end
    rows = np.flatnonzero(inside)
    if not rows.size:
        raise InputError(
            f"{table.sheet.source} runs from {shown(table.dates.min())} to {shown(table.dates.max())}. "
            "Give between= dates within those.",
            "between",
        )
    if wall[rows[0]] > wall[rows[-1]]:  # the newest row is first
        rows = rows[::-1]
    offsets = table.offsets[rows]
    if timezone is not None and not offsets.any():
        offsets = _offsets(wall[rows], timezone)
    seconds = _on_one_clock(wall[rows], offsets)
    if (seconds[1:] < seconds[:-1]).any():
        order = np.argsort(seconds, kind="stable")
        seconds = seconds[order]
        rows = rows[order]
    return rows, seconds


def timeline(table: DatedTable, timezone: str | None, span: tuple[int | None, int | None]) -> Timeline:
    """The even intervals of the rows that `in_order` gives."""
    rows, seconds = in_order(table, timezone, span)
    begin, end = span
    step = _step(table, seconds, rows)
    first = seconds[0]
    if begin is not None:
        first -= (first - begin) // step * step
    places = (seconds - first) // step
    count = places[-1] + 1
    if end is not None:
        count += (end - 1 - table.dates[rows[-1]].astype(np.int64)) // step
    if count > limits.ROWS:
        raise InputError(
            f"{table.sheet.source} has {len(rows):,} rows for {count:,} intervals. Correct its first or last "
            "date, or read a part of it with between=.",
            "between",
        )
    filled = np.full(count, -1)
    filled[places] = rows
    return Timeline(np.datetime64(int(first), "s"), step, filled, table.has_calendar)


def _on_one_clock(wall: Whole, offsets: Whole) -> Whole:
    """Hourly rows are even in UTC when the clocks change, and daily ones on the wall. Take the more even."""
    if (offsets == offsets[0]).all():
        return wall
    fixed = wall - (offsets - offsets[wall.argmin()])
    return min(fixed, wall, key=_unevenness)


def _unevenness(seconds: Whole) -> int:
    steps: Whole = np.diff(np.sort(seconds)).astype(np.int64)
    return int(np.sum((steps == 0) | (steps % max(_commonest(steps), 1) != 0)))


def _commonest(steps: Whole) -> int:
    if (steps == steps[0]).all():
        return int(steps[0])
    lengths, counts = np.unique(steps, return_counts=True)
    return int(lengths[counts.argmax()])


def _offsets(wall: Whole, timezone: str) -> Whole:
    """How far the clocks of a zone are ahead of UTC. The hour that comes twice is told by the rows' order."""
    try:
        zone = ZoneInfo(timezone)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"Unknown time zone {timezone!r}. Give one such as 'Europe/Amsterdam'. Where Python knows no "
            "zones, as on Windows, install them with: python -m pip install tzdata",
            "timezone",
        ) from None

    def offset(second: int, fold: bool = False) -> int:
        clock: datetime = np.datetime64(second, "s").item()
        return int(clock.replace(tzinfo=zone, fold=int(fold)).utcoffset().total_seconds())  # type: ignore[union-attr]

    days, day_of_row = np.unique(wall // DAY, return_inverse=True)
    before = np.array([offset(day * DAY - 1) for day in days.tolist()])
    after = np.array([offset(day * DAY + DAY, fold=True) for day in days.tolist()])
    offsets = before[day_of_row]
    seen = set()
    for row in np.flatnonzero((before != after)[day_of_row]).tolist():
        second = int(wall[row])
        offsets[row] = offset(second, fold=second in seen)
        seen.add(second)
    return offsets


def _step(table: DatedTable, seconds: Whole, rows: NDArray[np.intp]) -> int:
    """The seconds from one row to the next. Absent rows make whole multiples of it."""
    steps = np.diff(seconds)
    if not steps.size:
        return DAY

    def refuse(place: int, reason: str) -> InputError:
        return table.error(rows[place + 1], table.date_column, reason, "date")

    def name(place: int) -> str:
        return shown(table.dates[rows[place]]) if table.has_calendar else f"day {seconds[place] / DAY:g}"

    repeated = np.flatnonzero(steps == 0)
    if repeated.size > len(steps) / 3:
        raise refuse(
            repeated[0],
            f"the date {name(repeated[0])} is repeated, as are many more. Keep the rows of one station only, "
            "or name the column of the hour, as in columns={'hour': HEADING}.",
        )
    step = _commonest(steps)
    clocks = _LOCAL_TIME if step < DAY else ""
    if repeated.size:
        raise refuse(
            repeated[0], f"the date {name(repeated[0])} is repeated. Remove one of the rows.{clocks}"
        )
    if steps.min() > DAY:
        raise refuse(
            0,
            f"the rows are {step / DAY:g} days apart, which leaves gaps. Give a row for each day, or make "
            "the weather from its amounts, as in Weather(rain, evaporation, days=30).",
        )
    step = min(step, DAY)
    if (odd := np.flatnonzero(steps % step)).size:
        raise refuse(
            odd[0],
            f"the interval between {name(odd[0])} and {name(odd[0] + 1)} does not fit the others, of "
            f"{step / 3600:g} h. Correct the date, or read a part with even intervals, with between=."
            f"{_LOCAL_TIME if steps[odd[0]] % 3600 == 0 else ''}",
        )
    return step
