"""What acts on the surface of a column: weather, or a given flux or head."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of
from vadose.common.checks import Array, Range, common_shape, known
from vadose.common.labels import Axes, axes_of
from vadose.errors import InputError
from vadose.flow.batches import Chunk, Course, Extent, Extents, extent_of
from vadose.flow.cover import Cover, Reaching
from vadose.flow.strata import SECONDS_PER_DAY
from vadose.kernels.flow import job
from vadose.surface.snow import Snow
from vadose.surface.vegetation import Vegetation
from vadose.surface.weather import Weather, with_amounts, with_time_axes
from vadose.units import KPA_PER_M

FLUX = Range(-1, 1, "[]", "m/s")
HEAD = Range(-1e5, 1e3, "[]", "m")
PONDING = Range(0, 1e5, "[]", "mm")
SURFACE_LIMIT = Range(0, 1e6, "(]", "kPa")
USUAL_LIMIT = 1471.0  # kPa, which is 150 m of head
GREATEST_PRESSURE = 1e3  # m of head: a given flux that needs more has nowhere to go


@dataclass(frozen=True)
class Surface:
    """The conditions at the surface. A given flux is held as the weather that would bring it."""

    kind: int
    cover: Cover
    head: Array  # of suction in m, in each interval, if that is given
    wettest: Array  # the least suction head
    driest: Array
    extents: Extents

    @classmethod
    def of(
        cls,
        weather: Weather | None = None,
        flux: ArrayLike | None = None,
        head: ArrayLike | None = None,
        days: ArrayLike | None = None,
        surface_limit: ArrayLike = USUAL_LIMIT,
        ponding: ArrayLike = 0.0,
    ) -> Surface:
        """From the arguments of `Column.simulate`."""
        name, given = one_of(weather=weather, flux=flux, head=head)
        driest = known("surface_limit", surface_limit, SURFACE_LIMIT) / KPA_PER_M
        pond = known("ponding", ponding, PONDING) / 1e3
        extents = {"surface_limit": extent_of(driest, surface_limit), "ponding": extent_of(pond, ponding)}
        unused = np.zeros(1)
        if name == "weather":
            weather = _checked_weather(given, days)
            extents["the weather"] = Extent(weather.shape, axes_of(weather))
            return cls(job.WEATHER, Cover(weather), unused, -pond, driest, extents)
        if pond.any():
            raise InputError(
                "ponding applies to weather. A given flux or head sets the surface itself.", "ponding"
            )
        if days is None:
            raise InputError(f"Give the days for which the {name} acts.", "days")
        intervals = Weather(0, days=days)
        values = known(name, given, FLUX if name == "flux" else HEAD)
        in_time = int(np.ndim(days) > 0)
        extents[name] = extent_of(values, given, trailing=in_time)
        if in_time:
            intervals = with_time_axes(intervals, Axes(axes_of(given)[-1:]))
        values = _in_each_interval(name, values if in_time else values[..., None], intervals)
        if name == "head":
            return cls(job.GIVEN_HEAD, Cover(intervals), -values, -pond, driest, extents)
        amounts = values * intervals.days * (1e3 * SECONDS_PER_DAY)
        weather = with_amounts(intervals, rain=np.maximum(amounts, 0), evaporation=np.maximum(-amounts, 0))
        return cls(job.GIVEN_FLUX, Cover(weather), unused, np.asarray(-GREATEST_PRESSURE), driest, extents)

    @property
    def weather(self) -> Weather:
        return self.cover.weather

    def inputs(self, chunk: Chunk, reaching: Reaching) -> dict[str, Course]:
        """Its fields of the kernel's `Given`."""
        return {
            "rain": reaching.rate(reaching.rain, self.weather),
            "evaporation": reaching.rate(reaching.evaporation, self.weather),
            "surface_head": chunk.course(self.head),
        }

    def supplied(self, chunk: Chunk) -> Array:
        """The mm of water that the weather brings to each column or asks of it."""
        amounts = (self.weather.rain, self.weather.evaporation, self.weather.transpiration)
        courses = map(chunk.course, amounts)
        return np.sum([each.values.sum(axis=-1)[each.rows] for each in courses], axis=0)

    def under(self, vegetation: Vegetation | None, snow: Snow | None) -> Surface:
        """The same surface, with any plants and snow on it."""
        has_leaves = getattr(vegetation, "leaf_area", None) is not None
        if self.kind != job.WEATHER and (has_leaves or snow is not None):
            raise InputError("Leaves and snow need weather, and not a given flux or head.", "weather")
        cover = Cover.of(self.weather, vegetation, snow)
        parts = {"vegetation": vegetation, "snow": snow}
        extents = {
            name: Extent(part.shape, axes_of(part)) for name, part in parts.items() if part is not None
        }
        return replace(self, cover=cover, extents=self.extents | extents)


def _checked_weather(weather: object, days: ArrayLike | None) -> Weather:
    if not isinstance(weather, Weather):
        raise InputError(f"weather must be a vadose.Weather, not {weather!r:.60}.", "weather")
    if days is not None:
        raise InputError("The weather sets the length of the run: leave out days.", "days")
    return weather


def _in_each_interval(name: str, values: Array, intervals: Weather) -> Array:
    values = np.broadcast_to(values, common_shape({name: values, "days": intervals.days}) or (1,))
    if values.shape[-1] != len(intervals.days):
        raise InputError(
            f"{name} has {values.shape[-1]} intervals, but days has {len(intervals.days)}.", name
        )
    return values
