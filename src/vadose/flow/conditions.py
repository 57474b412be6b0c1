"""The conditions of a run, checked: what acts on the surface, the start, the roots and the times."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of
from vadose.common.checks import Array, Range, Rows, common_shape, refuse
from vadose.common.labels import Axes, Axis, axes_of
from vadose.errors import InputError
from vadose.flow.results import Profile, Run
from vadose.flow.steady import Flow
from vadose.flow.strata import SECONDS_PER_DAY, Layer, Shape, boundaries, known, values_of
from vadose.kernels.flow import job
from vadose.surface.weather import Weather
from vadose.units import KPA_PER_M

FLUX = Range(-1, 1, "[]", "m/s")
SURFACE_HEAD = Range(-1e5, 1e3, "[]", "m")
SUCTION = Range(-1e5, 1e6, "[]", "kPa")

Initial = Profile | Run | tuple[ArrayLike, ArrayLike]


class Top(NamedTuple):
    """What acts on the surface. Time is the last axis."""

    kind: int
    rain: Array  # mm in each interval, or the given head in m
    evaporation: Array
    transpiration: Array
    clock: Weather  # for its intervals
    labels: Axes


def checked_top(
    weather: Weather | None, flux: ArrayLike | None, head: ArrayLike | None, days: ArrayLike | None
) -> Top:
    """One of weather, a flux and a head. The last two hold for `days`, or change after each of them."""
    name, value = one_of(weather=weather, flux=flux, head=head)
    if name == "weather":
        if not isinstance(value, Weather):
            raise InputError(f"weather must be a vadose.Weather, not {value!r:.60}.", "weather")
        if days is not None:
            raise InputError("The weather sets the length of the run: leave out days.", "days")
        return Top(job.WEATHER, value.rain, value.evaporation, value.transpiration, value, axes_of(value))
    if days is None:
        raise InputError(f"Give the days for which the {name} acts.", "days")
    clock, values = Weather(0, days=days), known(name, value, FLUX if name == "flux" else SURFACE_HEAD)
    labels = axes_of(value)
    if np.ndim(days) == 0:
        values, labels = values[..., None], Axes((*labels, Axis(None, None)))
    values = np.broadcast_to(values, common_shape({name: values, "days": clock.days}) or (1,))
    if values.shape[-1] != len(clock.days):
        raise InputError(f"{name} has {values.shape[-1]} intervals, but days has {len(clock.days)}.", name)
    if name == "head":
        return Top(job.GIVEN_HEAD, values, clock.rain, clock.rain, clock, labels)
    amounts = values * clock.days * (1e3 * SECONDS_PER_DAY)
    return Top(job.GIVEN_FLUX, np.maximum(amounts, 0), np.maximum(-amounts, 0), clock.rain, clock, labels)


def in_time(water_table: Array, batch: Shape, intervals: int) -> Array:
    """Depths of the water table with time as their last axis, which may have a length of 1."""
    if not water_table.ndim or water_table.shape[-1] not in (1, intervals):
        try:
            common_shape({"columns": np.broadcast_to(0, batch), "water_table": water_table})
        except InputError:
            raise InputError(
                f"water_table has the shape {water_table.shape}: give one depth, one for each of the "
                f"{intervals:,} intervals, or one for each column of the shape {batch}.",
                "water_table",
            ) from None
        return water_table[..., None]
    if water_table.ndim <= len(batch) and water_table.shape[-1] == batch[-1]:
        if intervals > 1 and batch[-1] > 1:
            raise InputError(
                f"There are {intervals} intervals and as many columns, so water_table could vary with "
                "either. Pass water_table[None] for time, or water_table[..., None] for the columns.",
                "water_table",
            )
        return water_table[..., None]
    return water_table


class Start(NamedTuple):
    """An initial state: its batch shape, and the heads of some flat columns at their own depths."""

    shape: Shape
    heads: Callable[[Shape, Rows, Array], Array]


def _interpolated(depth: Array, head: Array) -> Start:
    def heads(shape: Shape, columns: Rows, depths: Array) -> Array:
        known_at = (values_of(each, shape, columns, trailing=1) for each in (depth, head))
        return np.array([np.interp(*own) for own in zip(depths, *known_at, strict=True)])

    return Start(common_shape({"the initial depths": depth, "their suctions": head})[:-1], heads)


def checked_start(
    layers: Sequence[Layer], suction: ArrayLike | None, initial: Initial | None, water_table: Array | None
) -> Start:
    """The initial state. The default is rest above the `water_table`, which has time as its last axis."""
    if suction is None and initial is None:
        if water_table is None:
            raise InputError("Give an initial_suction in kPa, or an initial state.", "initial_suction")
        level = water_table[..., 0]
        return Start(level.shape, lambda shape, columns, z: values_of(level, shape, columns)[:, None] - z)
    if one_of(initial_suction=suction, initial=initial)[0] == "initial_suction":
        head = known("initial_suction", cast(ArrayLike, suction), SUCTION) / KPA_PER_M
        return Start(head.shape, lambda shape, columns, z: values_of(head, shape, columns)[:, None] + 0 * z)
    if isinstance(initial, Profile):
        conditions = initial._conditions
        return Start(
            np.shape(initial.storage),
            lambda shape, columns, z: Flow(layers, shape, *conditions).solve(columns, z)[0],
        )
    base = boundaries(layers)[..., -1]
    if isinstance(initial, Run):
        end = initial._end[0][..., -1]
        common_shape({"the columns": base, "initial": end})
        refuse(
            abs(end - base) > 1e-6, "initial", end, "m is the thickness of that run, but not of this column."
        )
        return _interpolated(*initial._end)
    if not isinstance(initial, tuple | list) or len(initial) != 2:
        raise InputError(
            f"initial must be a steady profile, a run, or a pair (depths, suctions), not {initial!r:.60}.",
            "initial",
        )
    depth = known("the initial depth", initial[0], Range(0, ends="[)", unit="m"))
    head = known("the initial suction", initial[1], SUCTION) / KPA_PER_M
    if not depth.ndim or not depth.size or depth.shape[-1:] != head.shape[-1:] or (np.diff(depth) <= 0).any():
        raise InputError(
            "initial needs ascending depths, and a suction for each on its last axis.", "initial"
        )
    return _interpolated(depth, head)


class Stops(NamedTuple):
    """The times that no step passes. See `job.Forcing`."""

    spans: Array
    intervals: job.Integers
    slots: job.Integers


def checked_times(clock: Weather, times: ArrayLike) -> Array:
    """Ascending times within a run."""
    wanted = known("times", times, Range(0, ends="[)", unit="days"))
    refuse(
        wanted > clock.duration * (1 + 1e-9),
        "times",
        wanted,
        f"is after the end, at {clock.duration:g} days.",
    )
    if wanted.ndim > 1 or (np.diff(np.atleast_1d(wanted)) <= 2e-9 * clock.duration).any():
        raise InputError("times must be a list of days in ascending order, without repeats.", "times")
    return wanted


def stops_of(clock: Weather, times: Array) -> Stops:
    """The ends of the intervals, merged with the `times` of output. A time within rounding is at its end."""
    ends = np.append(0.0, clock.times)
    nearest = ends[np.rint(np.interp(times, ends, np.arange(len(ends)))).astype(int)]
    times = np.where(abs(times - nearest) <= 1e-9 * clock.duration, nearest, times)
    stops = np.union1d(ends, times)
    slots = np.full(len(stops), -1)
    slots[np.searchsorted(stops, times)] = np.arange(len(times))
    return Stops(np.diff(stops), np.searchsorted(ends, stops[:-1], "right") - 1, slots)


def checked_roots(
    layers: Sequence[Layer], top: Top, root_depth: ArrayLike | None, feddes: Sequence[float]
) -> tuple[Array, Array]:
    """The depth of the roots, and the four heads of Feddes' reduction, in m."""
    limits = known("feddes", feddes, SUCTION) / KPA_PER_M
    if limits.shape != (4,) or not limits[0] < limits[1] <= limits[2] < limits[3]:
        raise InputError("feddes must be four ascending suctions, in kPa.", "feddes")
    if root_depth is None:
        if top.transpiration.any():
            raise InputError("The weather has transpiration: give a root_depth, in m.", "root_depth")
        return np.array(math.inf), limits
    depth, base = known("root_depth", root_depth, Range(0, unit="m")), boundaries(layers)[..., -1]
    common_shape({"the columns": base, "root_depth": depth})
    refuse(depth > base + 1e-9, "root_depth", depth, "m is below the base of the column.")
    return depth, limits
