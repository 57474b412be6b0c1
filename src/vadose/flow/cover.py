"""From the weather to what reaches the ground, through plants and snow."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.errors import InputError, warn
from vadose.flow.batches import Chunk, Course
from vadose.kernels.flow.snow import FROZEN, lie_and_melt
from vadose.surface.snow import HARD_FROST, Snow, days_of_hard_frost
from vadose.surface.varying import Schedule, between_knots, schedule_of
from vadose.surface.vegetation import EXTINCTION, RANGES, Vegetation
from vadose.surface.weather import Weather


class Winter(NamedTuple):
    """What lies on some columns and what has run off their frozen ground, in mm, and their frost index."""

    pack: Array
    frost: Array
    shed: Array


NO_WINTER = Winter(np.zeros(()), np.zeros(()), np.zeros(()))


class Reaching(NamedTuple):
    """The mm that reach the ground or are asked of it in each interval, by distinct column."""

    rows: Rows  # of each column
    rain: Array
    evaporation: Array
    transpiration: Array
    winter: Winter | None  # at the start, and at the end of each interval

    def rate(self, amounts: Array, weather: Weather) -> Course:
        """The course of one of the three, in m/day."""
        return Course(amounts * (1e-3 / weather.days), self.rows)

    def winter_at(self, times: Array, weather: Weather) -> Winter:
        """Of each column."""
        if self.winter is None:
            return Winter(*np.zeros((3, len(self.rows), len(times))))
        ends = np.append(0.0, weather.times)
        return Winter(*(between_knots(each, ends, times)[self.rows] for each in self.winter))


@dataclass(frozen=True)
class Cover:
    """Any plants and snow, with the schedules of the plants' numbers by name."""

    weather: Weather
    vegetation: Vegetation | None = None
    schedules: dict[str, Schedule] = field(default_factory=dict)
    snow: Snow | None = None

    @classmethod
    def of(cls, weather: Weather, vegetation: Vegetation | None = None, snow: Snow | None = None) -> Cover:
        for name, given, kind in (("vegetation", vegetation, Vegetation), ("snow", snow, Snow)):
            if not isinstance(given, kind | None):
                raise InputError(f"{name} must be a vadose.{kind.__name__}, not {given!r:.60}.", name)
        _check_plants(weather, vegetation)
        _check_snow(weather, snow)
        numbers = {name: getattr(vegetation, name, None) for name in RANGES}
        schedules = {
            name: schedule_of(name, value, RANGES[name], weather)
            for name, value in numbers.items()
            if value is not None
        }
        return cls(weather, vegetation, schedules, snow)

    def in_intervals(self, name: str, chunk: Chunk) -> Array:
        """One of the plants' numbers for each column, in the middle of each interval or once for all."""
        values, knots = self.schedules[name]
        values = chunk.values(values, trailing=1)
        if knots is None:
            return values
        return between_knots(values, knots, self.weather.times - self.weather.days / 2)

    def reaching(self, chunk: Chunk, first: Winter) -> Reaching:
        """For some columns, whose winter starts from the `first`."""
        shapes = [self.weather.shape, *(each.values.shape[:-1] for each in self.schedules.values())]
        if self.snow is not None:
            shapes += [self.snow.shape, first.pack.shape]
        shape = np.broadcast_shapes(*shapes) or (1,)
        members, rows = np.unique(chunk.rows(shape if chunk.shape else ()), return_inverse=True)
        distinct = Chunk(shape, members)
        rain = distinct.values(self.weather.rain, trailing=1)
        evaporation, transpiration = self._demands(distinct)
        if self.snow is None:
            return Reaching(rows, rain, evaporation, transpiration, None)
        rain, winter = self._melted(distinct, rain, self.snow, first)
        is_clear = winter.pack[:, 1:] == 0
        return Reaching(rows, rain, evaporation * is_clear, transpiration * is_clear, winter)

    def _demands(self, chunk: Chunk) -> tuple[Array, Array]:
        """Those on the soil and on the roots."""
        evaporation = chunk.values(self.weather.evaporation, trailing=1)
        transpiration = chunk.values(self.weather.transpiration, trailing=1)
        if self.vegetation is None:
            return evaporation, transpiration
        crop_factor = self.in_intervals("crop_factor", chunk)
        if "leaf_area" not in self.schedules:
            return crop_factor * evaporation, crop_factor * transpiration
        demand = crop_factor * evaporation
        leaf_area = self.in_intervals("leaf_area", chunk) * (self.in_intervals("root_depth", chunk) > 0)
        on_soil = demand * np.exp(-EXTINCTION * leaf_area)
        return on_soil, demand - on_soil

    def _melted(self, chunk: Chunk, falls: Array, snow: Snow, first: Winter) -> tuple[Array, Winter]:
        """The water that the ground is offered in each interval, and the winter."""
        assert self.weather.temperature is not None
        pack, frost = np.empty((2, len(chunk), falls.shape[1] + 1))
        pack[:, 0] = chunk.values(first.pack)
        frost[:, 0] = chunk.values(first.frost)
        released = np.empty(falls.shape)
        temperature = chunk.values(self.weather.temperature, trailing=1)
        lie_and_melt(
            falls, temperature, self.weather.days, chunk.values(snow.melt_factor), pack, frost, released
        )
        shed = released * (frost[:, 1:] > FROZEN) * (1 - chunk.values(snow.frozen_intake)[:, None])
        return released - shed, Winter(pack, frost, np.cumulative_sum(shed, axis=1, include_initial=True))


def _check_plants(weather: Weather, vegetation: Vegetation | None) -> None:
    transpires = weather.transpiration.any()
    if vegetation is None:
        if transpires:
            raise InputError(
                "The weather has transpiration: give a root_depth in m, or a vegetation.", "root_depth"
            )
    elif vegetation.leaf_area is not None:
        if transpires:
            raise InputError(
                "The weather has its own transpiration, which a leaf_area would replace. Leave out one "
                "of them.",
                "leaf_area",
            )
    elif not transpires:
        warn(
            "The roots take up nothing, since there is no transpiration. To split the weather's evaporation, "
            "pass vegetation=Vegetation(leaf_area=..., root_depth=...), or add [column.vegetation] to a "
            "study file."
        )


def _check_snow(weather: Weather, snow: Snow | None) -> None:
    if snow is not None and weather.temperature is None:
        raise InputError("snow needs weather with a temperature, as in Weather(..., temperature=).", "snow")
    if snow is None and (days := days_of_hard_frost(weather)):
        warn(
            f"The weather has {days:.0f} days of frost below {HARD_FROST:g} °C, but all that falls is "
            "taken as rain on open ground. Pass snow=Snow(), or add [column.snow] to a study file."
        )
