"""What probes and lysimeters would measure in a column, over the same times as real ones did."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.flow.column import Column
from vadose.flow.scenario import Scenario, Site
from vadose.flow.strata import ON_CONTACT
from vadose.surface.weather import Weather

Seconds = NDArray[np.int64]  # from the start of the weather
Mask = NDArray[np.bool_]

DAY = 86400
STATES = {"water_content": "m3/m3", "saturation": "1", "suction": "kPa"}  # any other quantity is in mm


@dataclass(frozen=True)
class Probe:
    """A quantity of a run's series, in steps from each `begin` to its `end`.

    A state is averaged over the step, and an amount is what passed in it.
    """

    quantity: str
    depth: float | None
    begin: Seconds
    end: Seconds

    @property
    def unit(self) -> str:
        return STATES.get(self.quantity, "mm")

    def read(self, series: Array, seconds: Seconds) -> Array:
        """From a series whose last axis is at these `seconds`, among which are both ends of every step."""
        first = np.searchsorted(seconds, self.begin)
        last = np.searchsorted(seconds, self.end)
        if self.quantity not in STATES:
            return series[..., last] - series[..., first]
        areas = np.zeros(series.shape)
        areas[..., 1:] = np.cumsum((series[..., 1:] + series[..., :-1]) / 2 * np.diff(seconds), axis=-1)
        means = (areas[..., last] - areas[..., first]) / np.maximum(self.end - self.begin, 1)
        return np.where(first == last, series[..., first], means)


@dataclass(frozen=True)
class Probes:
    """As an output of a study, what each probe measures. A column too thin to hold a probe gives NaN."""

    scenario: Scenario
    probes: Mapping[str, Probe]

    def __call__(self, made: Column | Site) -> dict[str, Array]:
        weather = self.scenario.weather
        probes = self.probes.values()
        moments = np.concatenate([each for probe in probes for each in (probe.begin, probe.end)])
        edges = edges_of(weather)
        seconds = np.union1d(moments, edges[(edges > moments.min()) & (edges < moments.max())])
        depths = np.unique([probe.depth or 0.0 for probe in probes])
        thickness = np.asarray(Site.of(made).column.thickness)[..., None]
        series = self.scenario.simulate(
            made,
            times=np.minimum(seconds / DAY, weather.duration),
            depth=np.minimum(depths, thickness),
            progress=False,
        ).series
        found = {}
        for name, probe in self.probes.items():
            values = getattr(series, probe.quantity)
            if probe.depth is not None:
                values = values[..., np.searchsorted(depths, probe.depth)]
                values = np.where(probe.depth > thickness + ON_CONTACT, np.nan, values)
            found[name] = probe.read(values, seconds)
        return found


def edges_of(weather: Weather) -> Seconds:
    """The start of the weather, and the end of each of its intervals."""
    return np.rint(np.append(0.0, weather.times) * DAY).astype(np.int64)


class Steps(NamedTuple):
    """Measured values in order, each for a time. Gaps are steps of NaN, so that the steps count time."""

    begin: Seconds
    end: Seconds
    values: Array


def steps_of_readings(measured: Steps, weather: Weather) -> Steps:
    """A step for each interval of the weather, with the mean of the readings that were taken in it.

    Values that stand for whole days have a step for each day.
    """
    edges = edges_of(weather)
    if (measured.end > measured.begin).any():
        edges = np.arange(measured.begin[0], measured.end[-1] + 1, DAY)
    places = np.searchsorted(edges[:-1], measured.begin, side="right") - 1
    edges = edges[places[0] : places[-1] + 2]
    taken, firsts, counts = np.unique(places - places[0], return_index=True, return_counts=True)
    steps = Steps(edges[:-1].copy(), edges[1:].copy(), np.full(len(edges) - 1, np.nan))
    steps.begin[taken] = measured.begin[firsts]
    steps.end[taken] = measured.end[firsts + counts - 1]
    steps.values[taken] = np.add.reduceat(measured.values, firsts) / counts
    return steps


def steps_of_amounts(measured: Steps, weather: Weather) -> Steps:
    """A step for each amount. Those that follow each other within one interval of the weather are added."""
    edges = edges_of(weather)
    in_one = np.searchsorted(edges, measured.begin[:-1], "right") == np.searchsorted(edges, measured.end[1:])
    joined = in_one & (measured.begin[1:] == measured.end[:-1])
    firsts = np.flatnonzero(np.append(True, ~joined))
    begin = measured.begin[firsts]
    end = measured.end[np.append(~joined, True)]
    usual = np.median(end - begin)
    cuts = [begin, end]
    for gap in np.flatnonzero(begin[1:] > end[:-1]):
        count = round((begin[gap + 1] - end[gap]) / usual)
        cuts.append(np.linspace(end[gap], begin[gap + 1], count + 1).round().astype(np.int64))
    edges = np.unique(np.concatenate(cuts))
    values = np.full(len(edges) - 1, np.nan)
    values[np.searchsorted(edges, begin)] = np.add.reduceat(measured.values, firsts)
    return Steps(edges[:-1], edges[1:], values)


@dataclass(frozen=True)
class Measured:
    """What a real probe gave in each step, with its error, and the steps that are `held` back."""

    probe: Probe
    values: Array
    error: float
    held: Mask
    start: np.datetime64

    @property
    def learned(self) -> Array:
        """The values, with NaN for those that are held back."""
        return np.where(self.held, np.nan, self.values)

    @property
    def dates(self) -> NDArray[np.datetime64]:
        """The middle of each step."""
        return self.start + ((self.probe.begin + self.probe.end) // 2).astype("timedelta64[s]")

    def scores(self, prior: Array, posterior: Array, band: tuple[Array, Array], *, held: bool) -> Scores:
        """Of two predictions and a band, on the steps that were held back or on the others."""
        chosen = ~np.isnan(self.values) & (self.held == held)
        values = self.values[chosen]
        if not values.size:
            return Scores(0, *[np.nan] * 5)
        errors = np.array([prior[chosen], posterior[chosen]]) - values
        rmse = np.sqrt(np.mean(errors**2, axis=1))
        bias = np.mean(errors, axis=1)
        inside = (band[0][chosen] <= values) & (values <= band[1][chosen])
        return Scores(values.size, rmse[0], bias[0], rmse[1], bias[1], inside.mean())


class Scores(NamedTuple):
    """A bias is the model less the measurement."""

    measured: int
    prior_rmse: float
    prior_bias: float
    rmse: float
    bias: float
    inside: float
