"""A number that changes in time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FINITE, Array, Range, known
from vadose.common.labels import Axes, axes_of, check_labels, leading
from vadose.errors import InputError, warn
from vadose.surface.weather import Weather, dates_in, moment, time_axes

DAY = np.timedelta64(86400, "s")


class Varying:
    """A number that changes in time: a value for each interval, or straight lines between given days.

    Time is the last axis of `values`. Any axes before it broadcast against a batch of columns.

    Parameters
    ----------
    values : array_like or pandas.Series
        Without days, one for each interval of the run. A Series with dates gives a value for each interval if
        they are the weather's own, and otherwise straight lines between them. They must cover the run.
    times : array_like, optional
        Ascending days from the start of the run. The first and the last value hold before and after them.
    day_of_year : array_like, optional
        Ascending days from 1 to 366, for a course that repeats each year. The weather needs its `start`.

    Examples
    --------
    >>> falling = vd.Varying([3.0, 1.5], times=[0, 100])
    >>> leaves = vd.Varying([0, 2.5, 2.5, 0], day_of_year=[110, 160, 255, 305])
    """

    def __init__(
        self, values: ArrayLike, *, times: ArrayLike | None = None, day_of_year: ArrayLike | None = None
    ):
        if isinstance(values, list | tuple) and len({np.shape(each) for each in values}) > 1:
            raise InputError(
                "values mixes numbers and arrays. Put time last, as in np.multiply.outer(peak, [0, 1, 1, "
                "0]).",
                "values",
            )
        self.values = known("values", values, FINITE)
        if not self.values.ndim or not self.values.shape[-1]:
            raise InputError("A Varying needs values along a last axis of time.", "values")
        if times is not None and day_of_year is not None:
            raise InputError("Give times or day_of_year, not both.", "times")
        self.times = self._days("times", times, Range(0, ends="[)", unit="days"))
        self.day_of_year = self._days("day_of_year", day_of_year, Range(1, 366, "[]"))
        if self.day_of_year is not None and np.array_equal(self.day_of_year, np.arange(1, 13)):
            warn("day_of_year from 1 to 12 is 1 to 12 January. For months, give 15, 46, 74 and so on.")
        self.shape: tuple[int, ...] = self.values.shape[:-1]
        self._axes = leading(values)
        self._time_axes = Axes(axes_of(values)[-1:])
        for axis in self._axes:
            if dates_in(axis.labels) is not None:
                raise InputError("Time must be the last axis of values: transpose them.", "values")

    def _days(self, name: str, days: ArrayLike | None, allowed: Range) -> Array | None:
        if days is None:
            return None
        checked = known(name, days, allowed)
        count = self.values.shape[-1]
        if checked.shape != (count,) or (np.diff(checked) <= 0).any():
            reason = f"{name} must be {count} ascending days: one for each value on the last axis."
            if name == "day_of_year":
                reason += " Start a season that crosses New Year with its days in January."
            raise InputError(reason, name)
        return checked

    def __repr__(self) -> str:
        batch = f" of shape {self.shape}" if self.shape else ""
        span = f"{self.values.min():.4g} to {self.values.max():.4g}"
        return f"<Varying{batch}: {self.values.shape[-1]:,} values, {span}>"


class Schedule(NamedTuple):
    """A number through one run. Time is the last axis of `values`.

    They are those at the `knots`, in days from the start. Without knots there is one for each interval, or
    one for all.
    """

    values: Array
    knots: Array | None = None


def between_knots(values: Array, knots: Array, times: Array) -> Array:
    """Straight lines through `values` at their `knots`, on the last axis."""
    place = np.interp(times, knots, np.arange(len(knots)))
    before = place.astype(int)
    after = np.minimum(before + 1, len(knots) - 1)
    return values[..., before] + (place - before) * (values[..., after] - values[..., before])


def schedule_of(name: str, given: ArrayLike | Varying, allowed: Range, weather: Weather) -> Schedule:
    """The argument `name`, which is constant unless it is a `Varying`, over the intervals of the weather."""
    if not isinstance(given, Varying):
        return Schedule(known(name, given, allowed)[..., None])
    values = known(name, given.values, allowed)
    if given.times is not None:
        return Schedule(values, given.times)
    if given.day_of_year is not None:
        return _yearly(name, values, given.day_of_year, weather)
    dates = dates_in(given._time_axes[0].labels) if given._time_axes else None
    if dates is not None and dates.dtype.kind == "M":
        return _dated(name, values, dates, weather)
    if values.shape[-1] != len(weather.days):
        raise InputError(
            f"{name} has {values.shape[-1]:,} values, and the run {len(weather.days):,} intervals. Give "
            "one for each, or say when they hold with times=.",
            name,
        )
    check_labels({"the weather": time_axes(weather), name: given._time_axes})
    return Schedule(values)


def _start_of(name: str, weather: Weather) -> np.datetime64:
    if weather.start is None:
        raise InputError(
            f"{name} varies with the date, so the run needs dates: give its Weather a start, such as "
            "start='2020-01-01'.",
            name,
        )
    return weather.start


def _yearly(name: str, values: Array, day_of_year: Array, weather: Weather) -> Schedule:
    """Each value holds at noon of its day."""
    start = _start_of(name, weather)
    years = start.astype("datetime64[Y]") + np.arange(-1, weather.duration // 365 + 3).astype(
        "timedelta64[Y]"
    )
    knots = (((years - start) / DAY)[:, None] + (day_of_year - 0.5)).ravel()
    distinct = np.diff(knots, append=np.inf) > 0  # most years have no day 366
    return Schedule(np.tile(values, len(years))[..., distinct], knots[distinct])


def _dated(name: str, values: Array, dates: np.ndarray, weather: Weather) -> Schedule:
    if getattr(dates, "tz", None) is not None:
        dates = dates.tz_localize(None)  # type: ignore[attr-defined]
    knots = (np.asarray(dates) - _start_of(name, weather)) / DAY
    spacing = np.diff(knots)
    if not (spacing > 0).all():
        raise InputError(f"The dates of {name} must ascend, without repeats.", name)
    starts = weather.times - weather.days
    own = slice(*np.searchsorted(knots, [-1e-6, weather.duration - 1e-6]))
    if len(knots[own]) == len(starts) and np.allclose(knots[own], starts, rtol=0, atol=1e-6):
        return Schedule(values[..., own])
    slack = max(np.median(spacing) if spacing.size else 0, weather.days.max())
    if knots[0] > slack or knots[-1] < weather.duration - slack:
        raise InputError(
            f"{name} runs from {moment(name, dates[0])} to {moment(name, dates[-1])}, which does not "
            "cover the "
            "weather. Add a value at each end, or shorten the weather with between().",
            name,
        )
    return Schedule(values, knots)
