"""The years of a run, and the times that no step may pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.kernels.flow.job import Integers
from vadose.surface.varying import DAY
from vadose.surface.weather import Weather

ROUNDING = 1e-9  # of a run's length: times this close together are one


class Years(NamedTuple):
    """The years that a run touches. `marks` are the days of its start, of each new year, and of its end."""

    numbers: Integers
    marks: Array
    whole: NDArray[np.bool_]

    @classmethod
    def of(cls, start: np.datetime64 | None, duration: float, year: float) -> Years:
        """Those of the calendar, or else of `year` days each."""
        count = np.arange(int(duration // year) + 3)
        if start is None:
            numbers = count + 1
            begins = year * count
        else:
            years = start.astype("datetime64[Y]") + count.astype("timedelta64[Y]")
            numbers = years.astype(np.int64) + 1970
            begins = (years - start) / DAY
        touched = np.count_nonzero(begins < duration * (1 - ROUNDING))
        marks = np.concatenate([[0.0], begins[1:touched], [duration]])
        # A gauge that is read at nine each morning lacks a few hours of its first year.
        whole = np.diff(marks) > np.diff(begins)[:touched] - 0.99
        return cls(numbers[:touched], marks, whole)


class Stops(NamedTuple):
    """The start, the ends of the intervals, and all other times at which something changes or is kept."""

    times: Array
    intervals: Integers  # that each span between two stops lies in
    year_slots: Integers  # of each stop among the marks of the years, or -1
    series_slots: Integers

    @classmethod
    def of(cls, weather: Weather, marks: Array, series: Array, knots: Array) -> Stops:
        """Up to the last of the `marks`."""
        ends = np.append(0.0, weather.times)
        rounding = ROUNDING * weather.duration
        times = ends
        for more in (series, marks, knots[(knots > 0) & (knots < marks[-1])]):
            times = np.union1d(times, more[abs(times[_nearest(times, more)] - more) > rounding])
        times = times[: _nearest(times, marks)[-1] + 1]
        intervals = np.searchsorted(ends, times[:-1], "right") - 1
        return cls(times, intervals, _slots(times, marks), _slots(times, series))

    def until(self, mark: int) -> Stops:
        """The same stops, up to one of the marks."""
        last = int(np.flatnonzero(self.year_slots == mark)[0])
        return self._replace(times=self.times[: last + 1])


def _nearest(times: Array, others: Array) -> Integers:
    return np.rint(np.interp(others, times, np.arange(len(times)))).astype(np.int64)


def _slots(times: Array, wanted: Array) -> Integers:
    slots = np.full(len(times), -1)
    slots[_nearest(times, wanted)] = np.arange(len(wanted))
    return slots
