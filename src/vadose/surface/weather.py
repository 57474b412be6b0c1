"""Rain, and the demand of the air and of plants for water, interval by interval."""

from __future__ import annotations

import copy
import datetime
import math
import re
import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.batch import Indexed
from vadose.common.checks import FINITE, Array, Range, common_shape, numbers, refuse
from vadose.common.labels import Axes, axes_of, indexed, joint_axes
from vadose.errors import InputError, warn

Day: TypeAlias = str | datetime.date | np.datetime64

_AMOUNTS = ("rain", "evaporation", "transpiration")
ROUNDING = 1e-9  # mm: a negative amount no larger than this counts as 0
DAYS = Range(1e-9, 1e7, "[]", "days")
# Files mark a missing value with numbers such as these. 99 and 999 mm can fall, so they are not here.
MARKS = (-99999.0, -9999.9, -9999.0, -999.9, -999.0, -99.9, -99.0, 999.9, 9999.0, 9999.9, 99999.0, 32767.0)


def is_mark(values: Array) -> NDArray[np.bool_]:
    """Where `values` are the usual marks for a missing value."""
    large = np.asarray(np.abs(values) >= 99)
    large[large] = np.isin(values[large], MARKS)
    return large


def _checked_amounts(name: str, value: ArrayLike) -> Array:
    """Amounts of water in intervals, read-only, with no gap and none negative."""
    values = np.array(numbers(name, value), dtype=float, order="C")
    refuse(np.isnan(values), name, values, "is a gap in the weather. Fill it, with 0 if nothing fell.")
    refuse(is_mark(values), name, values, "is a mark for a missing value. Fill that gap.")
    refuse(values < -ROUNDING, name, values, "is negative. Give the amount in each interval, in mm.")
    refuse(np.isinf(values), name, values, "is not finite.")
    values[values < 0] = 0.0
    values.flags.writeable = False
    return values


def checked_temperature(name: str, value: ArrayLike) -> Array:
    """Temperatures of the air in °C, with no gap."""
    values = FINITE.check(name, value)
    refuse(np.isnan(values), name, values, "is a gap in the weather. Fill it.")
    refuse(is_mark(values), name, values, "is a mark for a missing value. Fill that gap.")
    refuse(values > 150, name, values, "is not in °C. If it is in kelvins, subtract 273.15.")
    refuse(abs(values + 15) > 75, name, values, "is not in °C. If it is in °F, convert it: (T - 32) / 1.8.")
    return values


def moment(name: str, value: Any) -> np.datetime64:
    """A date, or a date and time, as the clock on the wall shows it."""
    if getattr(value, "tzinfo", None):
        value = value.replace(tzinfo=None)
    try:
        found = np.datetime64(value).astype("datetime64[s]")
    except (TypeError, ValueError):
        found = np.datetime64("NaT", "s")
    if np.isnat(found) or abs(found.astype(np.int64)) > 1e12:  # NumPy takes "20200131" for a year
        raise InputError(f"{name} must be a date such as '2020-01-31', not {value!r:.60}.", name)
    return found


def span_of(first: Day | None, last: Day | None) -> tuple[int | None, int | None]:
    """The second since 1970 at which the `first` day begins, and that at which the `last` one ends.

    A year or a month, such as "2019", counts whole.
    """
    begin = end = None
    if first is not None:
        begin = int(moment("between", first).astype(np.int64))
    if last is not None:
        period = moment("between", last).astype("datetime64[D]")
        if isinstance(last, str) and len(last) < len("2020-01-31"):
            period = np.datetime64(last)
        end = int(
            (period + np.ones((), period.dtype.str.replace("M8", "m8")))
            .astype("datetime64[s]")
            .astype(np.int64)
        )
    return begin, end


def dates_in(labels: Any) -> Any:
    """The labels of an axis as pandas' dates or durations, if they are those in any form."""
    if labels is None or labels.dtype.kind in "mM":
        return labels
    if hasattr(labels, "to_timestamp"):  # periods
        return labels.to_timestamp()
    first = labels[0]
    if hasattr(first, "calendar"):  # cftime's dates, of which only the differences have a meaning here
        return labels - first
    if not (isinstance(first, datetime.date) or re.match(r"\d{4}-\d\d\b", str(first))):
        return None
    try:
        return sys.modules["pandas"].to_datetime(
            labels.astype(object), utc=bool(getattr(first, "tzinfo", None))
        )
    except (TypeError, ValueError):
        return None


def start_of(start: Day | None, firsts: Iterable[Day | None]) -> Day | None:
    """The given `start`, or else the first of the dates that the arguments bring."""
    own = next((each for each in firsts if each is not None), None)
    if start is None:
        return own
    if own is not None and abs(moment("start", start) - moment("start", own)) >= np.timedelta64(1, "D"):
        warn(f"start = {start} replaces the record's own first date, {own}. Leave it out to keep the dates.")
    return start


def first_date(name: str, value: object, days: Array) -> Day | None:
    """The first date of amounts from pandas or xarray. Dates that contradict `days` are refused."""
    first = None
    for place, axis in enumerate(reversed(axes_of(value))):
        dates = dates_in(axis.labels)
        if dates is None or (place and len(dates) < 2):
            continue
        if place:
            raise InputError(f"Time must be the last axis of {name}: transpose it.", name)
        if dates.dtype.kind == "M":
            first = dates[0]
        steps = np.asarray(dates[1:] - dates[:-1]) / np.timedelta64(1, "D")
        if len(steps) != len(days) - 1:
            continue
        # A date may mark either end of its interval, and a change of the clocks moves it by an hour.
        fits = [np.isclose(steps, each, rtol=0.05, atol=0) for each in (days[:-1], days[1:])]
        if not (fits[0].all() or fits[1].all()):
            i = fits[0].argmin()
            raise InputError(
                f"{name} goes from {dates[i]} to {dates[i + 1]}, but that interval has days = {days[i]:.4g}. "
                "Give the right days, or fill the gap.",
                name,
            )
    return first


class Weather(Indexed):
    """Rain, potential evaporation and potential transpiration over consecutive intervals.

    Each amount falls evenly over its interval. Time is the last axis. Any axes before it make a batch of
    weathers, which can be indexed, and broadcasts against a batch of columns.

    Parameters
    ----------
    rain : array_like
        mm in each interval. Include irrigation and melted snow.
    evaporation, transpiration : array_like, optional
        The potential amounts from the soil's surface and through roots, in mm. The default is 0.
    days : float or array_like
        The length of the intervals, or of each: 1 for daily weather, and 1 / 24 for hourly.
    start : str or datetime, optional
        When the first interval begins. The default is the first date of any pandas or xarray argument.
    temperature : array_like, optional
        The mean of the air in each interval, in °C. Snow and frost need it.

    Examples
    --------
    >>> Weather(rain=[12, 0, 3.5], evaporation=2).duration
    3.0
    """

    temperature: Array | None = None
    description = ""  # of the file or the station that it came from
    _instead_of_length = " len(weather.days) counts its intervals."

    def __init__(
        self,
        rain: ArrayLike,
        evaporation: ArrayLike | None = None,
        transpiration: ArrayLike | None = None,
        days: ArrayLike = 1,
        start: Day | None = None,
        *,
        temperature: ArrayLike | None = None,
    ):
        given = {"rain": rain, "evaporation": evaporation, "transpiration": transpiration}
        amounts = {
            name: _checked_amounts(name, 0 if value is None else value) for name, value in given.items()
        }
        if temperature is not None:
            given["temperature"] = temperature
            amounts["temperature"] = checked_temperature("temperature", temperature)
        lengths = DAYS.check("days", days)
        refuse(np.isnan(lengths), "days", lengths, "is not the length of an interval.")
        if lengths.ndim > 1:
            raise InputError("days must be one length, or one for each interval.", "days")
        shape = common_shape({**amounts, "days": lengths}) or (1,)
        if 0 in shape:
            raise InputError("The weather is empty: give the rain of at least one interval.", "rain")
        self.shape: tuple[int, ...] = shape[:-1]
        self.days: Array = np.broadcast_to(lengths, shape[-1:])
        axes = joint_axes(given | {"days": days})
        self._axes = Axes(axes[:-1])
        self._time_axes = Axes(axes[-1:])
        firsts = [first_date(name, value, self.days) for name, value in given.items()]
        start = start_of(start, firsts)
        in_time = {
            name: np.broadcast_to(values, (*values.shape[:-1], shape[-1])) for name, values in amounts.items()
        }
        self.rain = in_time["rain"]
        self.evaporation = in_time["evaporation"]
        self.transpiration = in_time["transpiration"]
        self.temperature = in_time.get("temperature")
        self.start = None if start is None else moment("start", start)

    @classmethod
    def from_station(
        cls,
        rain: ArrayLike,
        *,
        latitude: ArrayLike,
        tmin: ArrayLike | None = None,
        tmax: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
        radiation: ArrayLike | None = None,
        humidity: ArrayLike | None = None,
        dew_point: ArrayLike | None = None,
        wind: ArrayLike | None = None,
        wind_height: ArrayLike = 2,
        longitude: ArrayLike | None = None,
        elevation: ArrayLike | None = None,
        start: Day | None = None,
        days: float = 1,
        gaps: str = "refuse",
    ) -> Weather:
        """Weather whose evaporation is the reference evapotranspiration of grass (Allen et al. 1998).

        Time is the last axis of the measurements, and the place broadcasts against the axes before it. The
        `description` names the method, the stand-ins for what was not measured, and what was filled.

        Parameters
        ----------
        rain : array_like
            mm in each interval.
        latitude, longitude : array_like
            Degrees north and east. With a longitude, hours without a zone are UTC, and otherwise solar time.
        tmin, tmax, temperature : array_like
            The least and the greatest in each interval, or the mean, or all three, in °C.
        radiation : array_like, optional
            The incoming sunlight, in MJ/m² in each interval.
        humidity, dew_point : array_like, optional
            The mean relative humidity in percent, or the dew point in °C.
        wind, wind_height : array_like, optional
            The mean speed in m/s, and the height in m at which it was measured.
        elevation : array_like, optional
            m above the sea. The default is 0.
        start : str or datetime
            When the first interval begins. The default is the first date of any pandas or xarray argument.
        days : float
            The length of the intervals: 1, or at most 0.25.
        gaps : {"refuse", "fill"}
            What to do about missing values, as in `read_weather`.

        Examples
        --------
        >>> day = Weather.from_station(0, temperature=17, latitude=50.8, start="2019-07-06")
        >>> day.evaporation.round(1)
        array([3.7])
        """
        from vadose.surface.station import weather_of  # it imports this module

        measured = {"rain": rain, "tmin": tmin, "tmax": tmax, "temperature": temperature}
        measured |= {"radiation": radiation, "humidity": humidity, "dew_point": dew_point, "wind": wind}
        place = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
        return weather_of(measured, place | {"wind_height": wind_height}, start, days, gaps)

    @property
    def times(self) -> Array:
        """The end of each interval, in days from the start."""
        even = (self.days == self.days[0]).all()  # a product does not gather rounding errors as a sum does
        return np.arange(1, len(self.days) + 1) * self.days[0] if even else np.cumsum(self.days)

    @property
    def duration(self) -> float:
        """The length of the whole record, in days."""
        return float(self.times[-1])

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """When each interval begins, or None without a `start`."""
        seconds = np.rint((self.times - self.days) * 86400).astype("timedelta64[s]")
        return None if self.start is None else self.start + seconds

    def between(self, first: Day | None = None, last: Day | None = None) -> Weather:
        """The part of the record from the `first` day to the `last`, both included.

        Either may be left out, or be a whole year or month, as in ``between("2019", "2020-06")``.
        """
        if self.dates is None:
            raise InputError("This weather has no dates: give it a start.", "start")
        begin, end = span_of(first, last)
        seconds = self.dates.astype(np.int64)
        finish = seconds[0] + round(self.duration * 86400)
        begin = seconds[0] if begin is None else begin
        end = finish if end is None else end
        kept = slice(*np.searchsorted(seconds, [begin, end]).tolist())
        if begin <= seconds[0] - 86400 or end >= finish + 86400 or kept.start >= kept.stop:
            raise InputError(
                f"The weather runs from {self.dates[0]} to {self.dates[-1]}. Give days within that, in "
                "order.",
                "between",
            )
        part = copy.copy(self)
        for name, values in _in_time(self).items():
            setattr(part, name, values[..., kept])
        part.days = self.days[kept]
        part.start = self.dates[kept.start]
        part._time_axes = indexed(self._time_axes, self.days.shape, kept)
        part.description = ""
        return part

    def __getitem__(self, key: Any) -> Weather:
        """Some weathers of a batch, each over the whole time."""
        members = np.arange(math.prod(self.shape)).reshape(self.shape)[key]
        part = copy.copy(self)
        for name, values in _in_time(self).items():
            if values.ndim > 1:
                places = np.unravel_index(members, self.shape)
                setattr(part, name, np.broadcast_to(values, self.shape + self.days.shape)[places])
        part.shape = np.shape(members)
        part._axes = indexed(self._axes, self.shape, key)
        return part

    def __repr__(self) -> str:
        batch = f" of shape {self.shape}" if self.shape else ""
        rain = self.rain.sum(axis=-1).mean()
        return (
            f"<Weather{batch}: {len(self.days):,} intervals, {self.duration:g} days, {rain:.6g} mm of rain>"
        )


def _in_time(weather: Weather) -> dict[str, Array]:
    """The arrays that have a value for each interval."""
    names = [*_AMOUNTS, "temperature"]
    return {name: values for name in names if (values := getattr(weather, name)) is not None}


def time_axes(weather: Weather) -> Axes:
    """The labels of a weather's intervals, if its amounts had any."""
    return weather._time_axes


def with_amounts(weather: Weather, **amounts: Array) -> Weather:
    """The same intervals with other amounts, which were computed, and so are not checked."""
    other = copy.copy(weather)
    vars(other).update(amounts)
    other.shape = np.broadcast_shapes(*(values.shape[:-1] for values in _in_time(other).values()))
    return other


def with_time_axes(weather: Weather, axes: Axes) -> Weather:
    other = copy.copy(weather)
    other._time_axes = axes
    return other
