"""The reference evapotranspiration of short grass, from whatever was measured of the air.

Penman-Monteith is in the standardized form of ASCE-EWRI (2005), from the package refet. The stand-ins are
those of Allen et al. (1998, chapter 3). With only a mean temperature, the formula is Oudin's (2005).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.errors import InputError, warn

Air = dict[str, Array]  # each measured quantity, with time last
Dates = NDArray[np.datetime64]

MOISTURE = ("dew_point", "vapour_pressure", "humidity_min", "humidity_max", "humidity")
_HARGREAVES = 0.16  # the share of the sun's radiation that arrives, for each root of a degree of daily range
_USUAL_WIND = 2.0  # m/s
_HOUR = np.timedelta64(3600, "s")


class Site(NamedTuple):
    """Where the air was measured. The last axis of each array has length 1, to stand against time."""

    latitude: Array
    elevation: Array
    wind_height: Array
    clock_lag: Array | None  # the hours from the clock to mean solar time, or None if it shows solar time


def reference(air: Air, site: Site, dates: Dates, days: float) -> tuple[Array, list[str]]:
    """The mm in intervals of so many `days` that begin at `dates`, and remarks on how they were found."""
    remarks: list[str] = []
    if math.isclose(days, 1):
        amounts = _daily(air, site, dates, remarks)
    elif days <= 0.25:
        amounts = _within_days(air, site, dates, days, remarks)
    else:
        raise InputError(
            "Evaporation is worked out for days, or for intervals of up to 6 hours, "
            f"not for days = {days:.4g}. Give a daily record, or the evaporation itself.",
            "days",
        )
    return np.maximum(amounts, 0), remarks


def _daily(air: Air, site: Site, dates: Dates, remarks: list[str]) -> Array:
    import refet

    day = _day_of_year(dates + 12 * _HOUR)
    top = refet.calcs.ra_daily(np.radians(site.latitude), day)
    _check_radiation(air, top, 1)
    _check_seasons(air, top, 1)
    if _has_only_temperature(air):
        return _oudin(air, top, remarks)
    remarks.append("evaporation by daily Penman-Monteith")
    tmin = air.get("tmin", air["temperature"])
    tmax = air.get("tmax", air["temperature"])
    vapour = _vapour_pressure(air, tmin, tmax)
    spread = np.abs(tmax - tmin)  # filled values may cross
    if "tmin" in air and "radiation" not in air and not spread.any(axis=-1).all():
        raise InputError(
            "tmin equals tmax, which would mean no sunlight. Give a mean as temperature.", "tmin"
        )
    if "tmin" not in air and (vapour is None or "radiation" not in air):
        spread = _implied_range(air, vapour, top, remarks)
        tmin = air["temperature"] - spread / 2
        tmax = air["temperature"] + spread / 2
    inputs = _completed(air, site, vapour, tmin, spread, top, remarks)
    inputs |= {"tmin": tmin, "tmax": tmax, "doy": day}
    return np.asarray(refet.Daily(**_broadcast(inputs)).eto())


def _within_days(air: Air, site: Site, dates: Dates, days: float, remarks: list[str]) -> Array:
    """Each interval is cut into parts of at most an hour. A part gets the rate of the hour around it."""
    import refet

    parts = math.ceil(24 * days - 1e-6)
    hours = 24 * days / parts
    seconds = np.rint((np.arange(parts) + 0.5) * hours * 3600).astype("timedelta64[s]")
    middles = (dates[:, None] + seconds).ravel()
    day = _day_of_year(middles)
    time = (middles - middles.astype("datetime64[D]")) / _HOUR
    lag = site.clock_lag
    if lag is None:
        lag = -refet.calcs.seasonal_correction(day)
    time = time + lag

    def totals(rates: Array) -> Array:
        return hours * rates.reshape(*rates.shape[:-1], -1, parts).sum(axis=-1)

    def each_part(values: Array) -> Array:
        return np.repeat(values, parts, axis=-1)

    top_rate = np.maximum(refet.calcs.ra_hourly(np.radians(site.latitude), 0.0, day, time), 0)
    top = totals(top_rate)
    _check_radiation(air, top, days)
    _check_seasons(air, top, days)
    if _has_only_temperature(air):
        return _oudin(air, top, remarks)
    remarks.append("evaporation by hourly Penman-Monteith")
    temperature = air["temperature"]
    least = _over_a_day(np.min, air.get("tmin", temperature), days)
    greatest = _over_a_day(np.max, air.get("tmax", temperature), days)
    vapour = _vapour_pressure(air, temperature, temperature)
    inputs = _completed(air, site, vapour, least, np.abs(greatest - least), top, remarks)
    inputs = _broadcast(inputs | {"tmean": temperature})
    inputs = {name: each_part(values) for name, values in inputs.items()}
    weight = top_rate + 1e-9  # radiation follows the sun within an interval, and is even at night
    inputs["rs"] = inputs["rs"] * weight / each_part(totals(weight))
    inputs |= {"doy": day, "time": time - 0.5, "lon": np.zeros(1)}
    return totals(refet.Hourly(**_broadcast(inputs)).eto())


def _has_only_temperature(air: Air) -> bool:
    return not air.keys() & {"tmin", "radiation", *MOISTURE}


def _oudin(air: Air, top: Array, remarks: list[str]) -> Array:
    remarks.append("evaporation by Oudin's formula, from the mean temperature alone")
    return top * (air["temperature"] + 5) / 245


def _completed(
    air: Air, site: Site, vapour: Array | None, least: Array, spread: Array, top: Array, remarks: list[str]
) -> Air:
    """What refet takes at any step, with stand-ins from the day's `least` temperature and its `spread`."""
    if vapour is None:
        remarks.append("no humidity, so the dew point is the day's least temperature")
        vapour = _saturation(least)
    radiation = air.get("radiation")
    if radiation is None:
        remarks.append("no radiation, so it comes from the day's range of temperature")
        clear_sky = 0.75 + 2e-5 * site.elevation
        radiation = np.minimum(_HARGREAVES * np.sqrt(spread), clear_sky) * top
    wind = air.get("wind")
    height = site.wind_height
    if wind is None:
        remarks.append(f"no wind, so it is {_USUAL_WIND:g} m/s")
        wind = np.array(_USUAL_WIND)
        height = np.array(2.0)
    return {
        "ea": vapour,
        "rs": radiation,
        "uz": wind,
        "zw": height,
        "elev": site.elevation,
        "lat": site.latitude,
    }


def _implied_range(air: Air, vapour: Array | None, top: Array, remarks: list[str]) -> Array:
    """The day's range of temperature at which a stand-in would give what was measured. The idea is ours."""
    if vapour is None:
        remarks.append("no tmin and tmax, so their range comes from the radiation")
        clearness = np.minimum(air["radiation"] / np.maximum(top, 1e-9), 0.8)
        return (clearness / _HARGREAVES) ** 2 * (top > 0)
    remarks.append("no tmin and tmax, so the least temperature is the dew point")
    exponent = np.log(np.maximum(vapour, 1e-6) / 0.6108)
    dew_point = 237.3 * exponent / (17.27 - exponent)
    return np.clip(2 * (air["temperature"] - dew_point), 0, 25)


def _saturation(temperature: Array) -> Array:
    """The vapour pressure of saturated air, in kPa."""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def _vapour_pressure(air: Air, tmin: Array, tmax: Array) -> Array | None:
    """In kPa, by equations 14, 17 and 19 of Allen et al. (1998)."""
    if "dew_point" in air:
        return _saturation(air["dew_point"])
    if "humidity_min" in air:
        return (_saturation(tmin) * air["humidity_max"] + _saturation(tmax) * air["humidity_min"]) / 200
    if "humidity" in air:
        return (_saturation(tmin) + _saturation(tmax)) * air["humidity"] / 200
    return air.get("vapour_pressure")


def _check_seasons(air: Air, top: Array, days: float) -> None:
    """Warn where the air is warm while the sun is low, which is the mark of the other hemisphere."""
    length = round(30 / days)
    months = top.shape[-1] // length
    if months < 10:
        return

    def swings(values: Array) -> Array:
        means = values[..., : months * length].reshape(*values.shape[:-1], months, length).mean(axis=-1)
        return means - means.mean(axis=-1, keepdims=True)

    warmth = swings(air["temperature"])
    sun = swings(top)
    in_step = (warmth * sun).mean(axis=-1) / sun.std(axis=-1)  # °C
    if (in_step < -2).any():
        warn("The air is warmest while the sun is lowest. Check the sign of the latitude, and the start.")


def _check_radiation(air: Air, top: Array, days: float) -> None:
    """Compare the measured radiation with that at the `top` of the atmosphere."""
    if "radiation" not in air:
        return
    radiation = air["radiation"]
    duration = radiation.shape[-1] * days
    total = radiation.sum(axis=-1)
    possible = top.sum(axis=-1)
    if duration >= 1 and (total > possible + duration).any():  # twilight gives less than 1 MJ/m² a day
        raise InputError(
            "radiation is more than the sun gives at that latitude and date. Check the sign of the latitude, "
            "and the unit: W/m² times 0.0864 is MJ/m² in a day.",
            "radiation",
        )
    if duration >= 60 and (total < 0.18 * possible - duration / 10).any():
        warn("The radiation is under a fifth of that above the atmosphere. Is its unit right?")
    if days < 1 and ((radiation * (top == 0)).sum(axis=-1) > 0.1 * total + duration).any():
        warn(
            "Much of the radiation falls at night. With a longitude, times without a zone are taken as UTC, "
            "and without one as local solar time."
        )


def _day_of_year(dates: Dates) -> Array:
    return (dates.astype("datetime64[D]") - dates.astype("datetime64[Y]")).astype(float) + 1


def _over_a_day(extreme: Callable[..., Array], values: Array, days: float) -> Array:
    """For each interval, the extreme of its 24 hours, counted from the start. The last may overlap."""
    count = values.shape[-1]
    length = min(round(1 / days), count)
    firsts = np.minimum(np.arange(0, count, length), count - length)
    extremes = extreme(values[..., firsts[:, None] + np.arange(length)], axis=-1)
    return extremes[..., np.arange(count) // length]


def _broadcast(inputs: Air) -> Air:
    """refet works in place, so it needs arrays of one shape."""
    return dict(zip(inputs, np.broadcast_arrays(*inputs.values()), strict=True))
