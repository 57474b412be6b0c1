"""From a station's measurements, in our units, to weather with its reference evapotranspiration."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FINITE, Array, Range, common_shape, known, refuse
from vadose.common.labels import Axes, axes_of, joint_axes
from vadose.errors import InputError, with_remark
from vadose.surface import gaps as filling
from vadose.surface.evaporation import Air, Dates, Site, reference
from vadose.surface.weather import (
    DAYS,
    Day,
    Weather,
    checked_temperature,
    dates_in,
    first_date,
    is_mark,
    start_of,
)

TEMPERATURES = ("tmin", "tmax", "temperature", "dew_point")
_PLACE = {
    "latitude": Range(-90, 90, "[]", "degrees"),
    "longitude": Range(-180, 360, "[]", "degrees"),
    "elevation": Range(-500, 9000, "[]", "m"),
    "wind_height": Range(0.5, 100, "[]", "m"),
}


def checked_air(name: str, values: Array, days: float) -> Array:
    """A measured quantity, refused if it cannot be in our unit. NaN is a gap, and is kept."""
    if name in TEMPERATURES:
        checked_temperature(name, np.where(np.isnan(values), 0, values))
        return values
    if name == "radiation":
        most = min(50, 5.5 * 24 * days)
        advice = (
            f"is too much for MJ/m² in an interval. If it is in W/m², multiply it by {0.0864 * days:.4g}."
        )
        refuse(values > most, name, values, advice)
        refuse(values < -2.5 * days, name, values, "is negative. Give the incoming sunlight, not the net.")
        return np.maximum(values, 0)  # sensors read a little below 0 at night
    refuse(values < 0, name, values, "is negative.")
    if name == "wind":
        refuse(values > 60, name, values, "is not a mean speed in m/s.")
    elif name == "vapour_pressure":
        refuse(values > 10, name, values, "is not in kPa.")
    else:
        refuse(values > 110, name, values, "is not a relative humidity in percent.")
        greatest = np.fmax.reduce(np.atleast_1d(values), axis=-1, keepdims=True)
        is_fraction = (greatest <= 1.1) & ~np.isnan(values)
        refuse(is_fraction, name, values, "looks like a fraction. Give it in percent: multiply it by 100.")
        return np.minimum(values, 100)
    return values


def check_order(air: Air) -> None:
    """Refuse a least value above the greatest, and a dew point far above the temperature."""
    for least, greatest in (("tmin", "tmax"), ("humidity_min", "humidity_max")):
        if least in air and greatest in air:
            refuse(air[least] > air[greatest], least, air[least], f"is above {greatest}. Are they swapped?")
    warmest = air.get("tmax", air.get("temperature"))
    if "dew_point" in air and warmest is not None:
        reason = "is far above the temperature of the air. Are both in °C?"
        refuse(air["dew_point"] > warmest + 10, "dew_point", air["dew_point"], reason)


def mean_temperature(air: Air) -> Array:
    if "temperature" in air:
        return air["temperature"]
    return (air["tmin"] + air["tmax"]) / 2


def checked_place(place: Mapping[str, ArrayLike | None]) -> dict[str, Array]:
    """Those of the latitude, longitude, elevation and wind_height that are given."""
    return {name: known(name, value, _PLACE[name]) for name, value in place.items() if value is not None}


def evaporation_at(
    place: dict[str, Array], air: Air, dates: Dates, days: float, zone: float
) -> tuple[Array, list[str]]:
    """The reference evapotranspiration, and remarks on it. The clock is `zone` hours ahead of UTC."""
    columns = {name: values[..., None] for name, values in place.items()}
    lag = None
    if "longitude" in place:
        lag = columns["longitude"] / 15 - zone
    elevation = columns.get("elevation", np.zeros(1))
    site = Site(columns["latitude"], elevation, columns.get("wind_height", np.full(1, 2.0)), lag)
    amounts, remarks = reference(air | {"temperature": mean_temperature(air)}, site, dates, days)
    if "elevation" not in place and "Oudin" not in remarks[0]:
        remarks.append("no elevation, so it is sea level")
    if days < 0.5 and lag is None:
        remarks.append("no longitude, so the clock is taken as local solar time")
    elif days < 0.5:
        remarks.append(f"the clock is taken as UTC{zone:+g}")
    return amounts, remarks


def weather_of(
    measured: Mapping[str, ArrayLike | None],
    place: Mapping[str, ArrayLike | None],
    start: Day | None,
    days: float,
    gaps: str,
) -> Weather:
    """The work of `Weather.from_station`."""
    filling.check_choice(gaps)
    given = {name: value for name, value in measured.items() if name == "rain" or value is not None}
    _check_enough(given, place)
    lengths = known("days", days, DAYS)
    if not lengths.size or np.ptp(lengths) > 0:
        raise InputError("days must be one length for all of a station's intervals.", "days")
    days = float(lengths.flat[0])
    series = {name: _measurements(name, value, gaps) for name, value in given.items()}
    series |= {name: checked_air(name, values, days) for name, values in series.items() if name != "rain"}
    count = (common_shape(series) or (1,))[-1]
    if not count:
        raise InputError("The weather is empty: give the rain of at least one interval.", "rain")
    check_order(series)
    start = _start_of(given, start, np.full(count, days))
    place = {name: _by_name(value, given.values()) for name, value in place.items()}
    site = checked_place(place)
    batch = common_shape({name: np.empty(values.shape[:-1], bool) for name, values in series.items()} | site)
    axes = joint_axes(given)
    batch_axes = joint_axes({"the measurements": Axes(axes[:-1]), **place})

    filled = []
    for name, values in series.items():
        values = np.broadcast_to(values, (*values.shape[:-1], count))
        try:
            series[name], remark = filling.fill(name, values, days)
        except InputError as error:
            raise with_remark(error, _remedy(name)) from None
        filled += [remark] if remark else []
    rain = series.pop("rain")
    dates = Weather(np.zeros(count), days=days, start=start).dates
    assert dates is not None
    evaporation, remarks = evaporation_at(site, series, dates, days, zone_of(start))
    evaporation = np.broadcast_to(evaporation, (*batch, count))
    weather = Weather(rain, evaporation, days=days, start=start, temperature=mean_temperature(series))
    weather._axes = batch_axes
    weather._time_axes = Axes(axes[-1:])
    weather.description = f"From a station: {'; '.join(remarks + filled)}."
    return weather


def _by_name(value: Any, measurements: Iterable[Any]) -> Any:
    """A DataArray of the place, such as the latitudes of a grid, spread over that grid by its dimensions."""
    for each in measurements:
        grid = getattr(each, "dims", ())[:-1]
        if hasattr(value, "dims") and value.dims and set(value.dims) < set(grid):
            others = {name: each.sizes[name] for name in grid if name not in value.dims}
            coordinates = {name: each[name].values for name in others if name in each.coords}
            return value.expand_dims(others | coordinates).transpose(*grid)
    return value


def _remedy(name: str) -> str:
    if name in ("rain", "tmin", "tmax", "temperature"):
        return "Fill it yourself, or take a shorter period."
    return f"Fill it yourself, or leave {name} out for a stand-in."


def _check_enough(given: Mapping[str, object], place: Mapping[str, object]) -> None:
    if place["latitude"] is None:
        raise InputError("Give the station's latitude, in degrees north.", "latitude")
    for name, value in place.items():
        if any(dates_in(axis.labels) is not None for axis in axes_of(value)):
            raise InputError(f"{name} has dates. Give one value for each station.", name)
    if ("tmin" in given) != ("tmax" in given):
        raise InputError("Give both tmin and tmax, or only the mean as temperature.", "tmin")
    if not given.keys() & {"tmin", "temperature"}:
        raise InputError("Evaporation needs tmin and tmax, or a mean temperature.", "temperature")
    if "humidity" in given and "dew_point" in given:
        raise InputError("Give humidity or dew_point, not both.", "humidity")


def _measurements(name: str, value: Any, gaps: str) -> Array:
    """`value` with NaN for what is missing, if that may be filled."""
    values = FINITE.check(name, value)
    missing = np.isnan(values) | is_mark(values)
    if gaps == "refuse":
        refuse(missing, name, values, "is a gap in the weather. Fill the gaps with gaps='fill'.")
    return np.where(missing, np.nan, values)


def _start_of(given: Mapping[str, object], start: Day | None, days: Array) -> Day:
    firsts = [first_date(name, value, days) for name, value in given.items()]
    if (first := start_of(start, firsts)) is not None:
        return first
    raise InputError("Evaporation depends on the date, so give a start, such as start='2020-01-01'.", "start")


def zone_of(start: Any) -> float:
    """The hours by which a date's clock is ahead of UTC."""
    if getattr(start, "tzinfo", None) is None:
        return 0.0
    return float(start.utcoffset().total_seconds() / 3600)
