"""The results of a whole batch, gathered from the kernel's passes and put into the user's units."""

from __future__ import annotations

import math

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.flow.problem import Pass, Problem
from vadose.flow.results import FLOWS, Extremes, Run, Series
from vadose.flow.strata import porosities
from vadose.units import KPA_PER_M


class Ledger:
    """Flat arrays with a row for each column, which is NaN until it has been entered. Water is in mm."""

    def __init__(self, problem: Problem):
        self.problem = problem
        self.size = math.prod(problem.extent.shape)
        kept = problem.kept
        slots = len(kept.slots)
        self.totals = self._unknown(problem.terms)
        self.storage_change = np.full(self.size, math.nan)
        self.iterations = np.zeros(self.size, np.int64)
        self.series = self._unknown([*problem.terms, "storage", "ponding"], slots)
        self.profiles = self._unknown(
            ["suction", "water_content", "saturation"], slots, kept.probes.shape[-1]
        )
        names = ["least_saturation", "greatest_saturation", "least_suction", "greatest_suction"]
        self.extremes = self._unknown(names, len(problem.layers) * kept.extremes)
        self._ends: list[tuple[Rows, Array, Array]] = []

    def _unknown(self, names: list[str], *trailing: int) -> dict[str, Array]:
        return {name: np.full((self.size, *trailing), math.nan) for name in names}

    def enter(self, found: Pass) -> None:
        """Take over the results of those columns of a pass that converged."""
        results = found.results
        self.iterations[found.chunk.columns] = results.iterations
        good = ~np.isnan(results.totals[:, 0])
        chunk = found.chunk[good]
        grid = found.grid.only(good)
        columns = chunk.columns
        for number, term in enumerate(self.problem.terms):
            self.totals[term][columns] = 1e3 * results.totals[good, number]
            self.series[term][columns] = 1e3 * results.sums[good, :, number]
        self.storage_change[columns] = 1e3 * results.storage_change[good]
        self.series["storage"][columns] = 1e3 * results.held["storage"][good]
        self.series["ponding"][columns] = 1e3 * results.held["pond"][good]
        self._ends.append((columns, grid.depth, results.heads[good]))

        pores = porosities(self.problem.layers, chunk)
        readings = results.readings[good]
        at_probes = np.take_along_axis(pores, results.probes["stratum"][good], axis=1)[:, None]
        self.profiles["suction"][columns] = readings["head"] * KPA_PER_M
        self.profiles["water_content"][columns] = readings["theta"]
        self.profiles["saturation"][columns] = np.minimum(readings["theta"] / at_probes, 1.0)
        if self.problem.kept.extremes:
            extremes = results.extremes[good]
            volumes = np.add.reduceat(pores * np.diff(grid.faces), grid.layers[:-1], axis=1)
            self.extremes["least_saturation"][columns] = np.minimum(extremes["least_water"] / volumes, 1.0)
            self.extremes["greatest_saturation"][columns] = np.minimum(extremes["most_water"] / volumes, 1.0)
            self.extremes["least_suction"][columns] = extremes["least_head"] * KPA_PER_M
            self.extremes["greatest_suction"][columns] = extremes["greatest_head"] * KPA_PER_M

    def _shaped(self, values: np.ndarray, *trailing: int) -> np.ndarray:
        return values.reshape(self.problem.extent.shape + trailing)[()]

    def _flows(self, sums: dict[str, Array], *trailing: int) -> dict[str, Array]:
        """Every flow that a result names. That of a process which is off is 0, unless the column failed."""
        return {name: self._shaped(sums.get(name, 0 * sums["rain"]), *trailing) for name in FLOWS}

    def as_run(self) -> Run:
        losses = sum(values for term, values in self.totals.items() if term != "rain")
        error = self.totals["rain"] - (losses + self.storage_change)
        return Run(
            **self._flows(self.totals),
            storage_change=self._shaped(self.storage_change),
            balance_error=self._shaped(error),
            converged=self._shaped(~np.isnan(error)),
            iterations=self._shaped(self.iterations),
            series=self._as_series(),
            extremes=self._as_extremes(),
            _end=self._end(),
            _extent=self.problem.extent,
        )

    def _as_series(self) -> Series | None:
        kept = self.problem.kept
        if kept.times is None:
            return None
        times = kept.times.shape
        depths = kept.depth.shape[-1:]
        return Series(
            times=kept.times[()],
            depth=kept.depth[()],
            **{name: self._shaped(values, *times, *depths) for name, values in self.profiles.items()},
            **self._flows(self.series, *times),
            storage=self._shaped(self.series["storage"], *times),
            ponding=self._shaped(self.series["ponding"], *times),
            _start=self.problem.surface.weather.start,
            _extent=self.problem.extent,
        )

    def _as_extremes(self) -> Extremes | None:
        if not self.problem.kept.extremes:
            return None
        found = {name: self._shaped(values, values.shape[1]) for name, values in self.extremes.items()}
        return Extremes(**found, _extent=self.problem.extent)

    def _end(self) -> tuple[Array, Array]:
        width = max((depth.shape[1] for _, depth, _ in self._ends), default=1)
        end = np.full((2, self.size, width), math.nan)
        for columns, depth, head in self._ends:
            end[:, columns] = np.stack([depth, head])[..., np.minimum(np.arange(width), depth.shape[1] - 1)]
        return self._shaped(end[0], width), self._shaped(end[1], width)
