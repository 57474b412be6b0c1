"""What to keep of a run besides its totals, and the times at which it must stop for that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, known, refuse
from vadose.errors import InputError
from vadose.flow.batches import Extents, extent_of
from vadose.flow.strata import Layer, checked_depths
from vadose.kernels.flow.job import Integers
from vadose.surface.weather import Weather

ROUNDING = 1e-9  # of a run's length: times this close together are one


class Stops(NamedTuple):
    """The times that no step passes. See `job.Forcing`."""

    spans: Array
    intervals: Integers
    slots: Integers


@dataclass(frozen=True)
class Kept:
    """A series at these `times` and each `depth`, unless there are no times, and perhaps the `extremes`."""

    times: Array | None
    depth: Array
    extremes: bool
    extents: Extents

    @classmethod
    def of(
        cls,
        layers: Sequence[Layer],
        weather: Weather,
        times: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        extremes: bool = False,
    ) -> Kept:
        """From the arguments of `Column.simulate`."""
        depths = checked_depths(layers, depth)
        if times is None and depth is not None:
            times = weather.times
        wanted = None if times is None else _checked_times(times, weather.duration)
        return cls(wanted, depths, bool(extremes), {"depth": extent_of(depths, depth, trailing=1)})

    @property
    def slots(self) -> Array:
        """The times, as a list."""
        return np.empty(0) if self.times is None else np.atleast_1d(self.times)

    @property
    def probes(self) -> Array:
        """The depths of the series, on a last axis."""
        return np.empty(0) if self.times is None else np.atleast_1d(self.depth)

    def stops(self, weather: Weather) -> Stops:
        """The ends of the intervals, merged with the times of output. Rounding makes no further stop."""
        ends = np.append(0.0, weather.times)
        nearest = ends[np.rint(np.interp(self.slots, ends, np.arange(len(ends)))).astype(int)]
        times = np.where(abs(self.slots - nearest) <= ROUNDING * weather.duration, nearest, self.slots)
        stops = np.union1d(ends, times)
        slots = np.full(len(stops), -1)
        slots[np.searchsorted(stops, times)] = np.arange(len(times))
        return Stops(np.diff(stops), np.searchsorted(ends, stops[:-1], "right") - 1, slots)


def _checked_times(times: ArrayLike, duration: float) -> Array:
    wanted = known("times", times, Range(0, ends="[)", unit="days"))
    refuse(wanted > duration * (1 + ROUNDING), "times", wanted, f"is after the end, at {duration:g} days.")
    if wanted.ndim > 1 or (np.diff(np.atleast_1d(wanted)) <= 2 * ROUNDING * duration).any():
        raise InputError("times must be a list of days in ascending order, without repeats.", "times")
    return wanted
