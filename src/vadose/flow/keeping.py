"""What to keep of a run besides its totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, known, refuse
from vadose.errors import InputError, unknown
from vadose.flow.batches import Extents, extent_of
from vadose.flow.strata import Layer, checked_depths, first_strata
from vadose.flow.transient.stops import ROUNDING
from vadose.kernels.flow.job import Integers
from vadose.surface.weather import Weather


class MeanOxygen(tuple[float, ...]):
    """No times, and a request for the mean over all of them of the column's conductance to oxygen."""


@dataclass(frozen=True)
class Kept:
    """Percolation at each `depth` in every year, and a series there at these `times`, if there are any."""

    times: Array | None
    depth: Array
    groups: Integers  # the first stratum of each group whose extremes are kept, and then the number of strata
    extents: Extents
    mean_oxygen: bool = False

    @classmethod
    def of(
        cls,
        layers: Sequence[Layer],
        weather: Weather,
        times: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        extremes: bool | str = False,
    ) -> Kept:
        """From the arguments of `Column.simulate`."""
        depths = checked_depths(layers, depth)
        mean_oxygen = isinstance(times, MeanOxygen)
        if times is None and depth is not None:
            times = weather.times
        wanted = None
        if times is not None and np.size(times):
            wanted = _checked_times(times, weather.duration)
        return cls(
            wanted,
            depths,
            _groups(layers, extremes),
            {"depth": extent_of(depths, depth, trailing=1)},
            mean_oxygen,
        )

    @property
    def slots(self) -> Array:
        """The times, as a list."""
        return np.empty(0) if self.times is None else np.atleast_1d(self.times)

    @property
    def probes(self) -> Array:
        """The depths, on a last axis."""
        return np.atleast_1d(self.depth)

    @property
    def needs_oxygen(self) -> bool:
        return self.mean_oxygen or self.times is not None


def _groups(layers: Sequence[Layer], extremes: bool | str) -> Integers:
    firsts = first_strata(layers)
    if isinstance(extremes, str) and extremes not in ("layers", "strata"):
        raise unknown("kind of extremes", extremes, ("layers", "strata"))
    if extremes == "strata":
        return np.arange(firsts[-1] + 1)
    return firsts if extremes else firsts[:1]


def _checked_times(times: ArrayLike, duration: float) -> Array:
    wanted = known("times", times, Range(0, ends="[)", unit="days"))
    refuse(wanted > duration * (1 + ROUNDING), "times", wanted, f"is after the end, at {duration:g} days.")
    if wanted.ndim > 1 or (np.diff(np.atleast_1d(wanted)) <= 2 * ROUNDING * duration).any():
        raise InputError("times must be a list of days in ascending order, without repeats.", "times")
    return wanted
