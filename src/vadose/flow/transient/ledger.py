"""The results of a whole batch, gathered from the kernel's passes and put into the user's units."""

from __future__ import annotations

import math

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.common.memory import check_memory
from vadose.flow.assembly import Mask
from vadose.flow.results import FLOWS, End, Extremes, Run, Series, Yearly
from vadose.flow.strata import boundaries, porosities
from vadose.flow.transient.passes import Pass
from vadose.flow.transient.problem import Problem
from vadose.flow.transient.refining import Accepted
from vadose.kernels.flow import job
from vadose.kernels.flow.job import Records
from vadose.kernels.simd.state import record_dtype
from vadose.units import KPA_PER_M

Arrays = dict[str, Array]
_PROFILES = ("suction", "water_content", "saturation", "percolation")
_STATES = ("storage", "ponding", "snow", "resistance")
_EXTREMES = ("least_saturation", "greatest_saturation", "least_suction", "greatest_suction")


def values_kept(problem: Problem) -> int:
    """How many numbers each column's series and years hold."""
    depths = problem.kept.probes.shape[-1]
    in_series = len(FLOWS) + len(_STATES) + len(_PROFILES) * depths
    in_years = 2 * (len(FLOWS) + 1 + depths)
    return len(problem.kept.slots) * in_series + len(problem.years.marks) * in_years


def check_room(problem: Problem) -> None:
    size = math.prod(problem.extent.shape)
    times = len(problem.kept.slots) or len(problem.years.numbers)
    check_memory(
        8 * size * values_kept(problem),
        f"The results of {size:,} columns at {times:,} times and {problem.kept.probes.shape[-1]:,} depths",
        "Ask for fewer times or depths, keep only the years with times=[], or run the columns in parts.",
    )


def _add_winter(water: Arrays, pack: Array, first_pack: Array, shed: Array) -> None:
    """The soil's books know only the water that reached it. Add the snow, and what frost has shed."""
    water["rain"] += pack - first_pack + shed
    water["runoff"] += shed
    water["storage"] += pack
    water["snow"] = pack


class Ledger:
    """Flat arrays with a row for each column, which is NaN until it has been entered. Water is in mm."""

    def __init__(self, problem: Problem):
        self.problem = problem
        self.size = math.prod(problem.extent.shape)
        slots = len(problem.kept.slots)
        marks = len(problem.years.marks)
        depths = problem.kept.probes.shape[-1]
        self.converged = np.zeros(self.size, bool)
        self.within_tolerance = np.zeros(self.size, bool)
        self.iterations = np.zeros(self.size, np.int64)
        self.last = self._unknown(("storage", "pond", "pack", "frost", "conductance"))
        self.marks = self._unknown((*problem.terms, "storage"), marks)
        self.marks |= self._unknown(("percolation",), marks, depths)
        self.series = self._unknown((*problem.terms, *_STATES), slots) | self._unknown(
            _PROFILES, slots, depths
        )
        self.extremes = self._unknown(_EXTREMES, len(problem.kept.groups) - 1)
        self._finals: list[tuple[Rows, Rows, Records]] = []  # columns, how many nodes each has, and all those

    def _unknown(self, names: tuple[str, ...], *trailing: int) -> Arrays:
        return {name: np.full((self.size, *trailing), math.nan) for name in names}

    def enter(self, accepted: Accepted) -> None:
        """Take over the columns of a pass that converged, in place of any coarser results."""
        found = accepted.found
        results = found.results
        self.iterations[found.chunk.columns] += results.outcomes["iterations"]
        good = found.converged
        columns = found.chunk.columns[good]
        self.converged[columns] = True
        self.within_tolerance[columns] = accepted.within_tolerance[good]
        self.last["storage"][columns] = (
            1e3 * results.outcomes["storage"][good] + found.at_marks.pack[good, -1]
        )
        self.last["pack"][columns] = found.at_marks.pack[good, -1]
        self.last["frost"][columns] = found.at_marks.frost[good, -1]
        self.last["pond"][columns] = 1e3 * results.years.held["pond"][good, -1]
        self.last["conductance"][columns] = results.outcomes["conductance"][good]
        for book, log, winter, times in (
            (self.marks, results.years, found.at_marks, self.problem.years.marks),
            (self.series, results.series, found.at_slots, self.problem.kept.slots),
        ):
            water = self._read(log, good, found.spill[good], times)
            _add_winter(water, winter.pack[good], found.at_marks.pack[good, :1], winter.shed[good])
            for name, values in water.items():
                if name in book:
                    book[name][columns] = values
        self._enter_states(found, good)
        counts = found.grid.firsts[good, -1]
        is_node = np.arange(results.finals.shape[1]) < counts[:, None]
        self._finals.append((columns, counts, results.finals[good][is_node]))

    def _read(self, log: job.Log, good: Mask, spill: Array, times: Array) -> Arrays:
        """The water in a log. What spills is held at the very start, and has run off at any later time."""
        metres = dict(zip(self.problem.terms, np.moveaxis(log.sums[good], -1, 0), strict=True))
        held = log.held[good]
        still_held = spill[:, None] * (times == 0)
        metres["runoff"] += spill[:, None] - still_held
        metres["storage"] = held["storage"] + still_held
        metres["ponding"] = held["pond"] + still_held
        metres["percolation"] = log.percolation[good]
        return {name: 1e3 * values for name, values in metres.items()} | {"resistance": held["resistance"]}

    def _enter_states(self, found: Pass, good: Mask) -> None:
        columns = found.chunk.columns[good]
        pores = porosities(self.problem.layers, found.chunk[good])
        log = found.results.series
        readings = log.readings[good]
        at_probes = np.take_along_axis(pores, log.probes["stratum"][good], axis=1)[:, None]
        self.series["suction"][columns] = readings["head"] * KPA_PER_M
        self.series["water_content"][columns] = readings["theta"]
        self.series["saturation"][columns] = np.minimum(readings["theta"] / at_probes, 1.0)
        extremes = found.results.extremes[good]
        if extremes.size:
            volumes = np.add.reduceat(
                pores * np.diff(found.grid.faces[good]), self.problem.kept.groups[:-1], axis=1
            )
            self.extremes["least_saturation"][columns] = np.minimum(extremes["least_water"] / volumes, 1.0)
            self.extremes["greatest_saturation"][columns] = np.minimum(extremes["most_water"] / volumes, 1.0)
            self.extremes["least_suction"][columns] = extremes["least_head"] * KPA_PER_M
            self.extremes["greatest_suction"][columns] = extremes["greatest_head"] * KPA_PER_M

    @property
    def totals(self) -> Arrays:
        """Of every term."""
        return {term: self.marks[term][:, -1].copy() for term in self.problem.terms}

    def _shaped(self, values: np.ndarray, *trailing: int) -> np.ndarray:
        return values.reshape(self.problem.extent.shape + trailing)[()]

    def _flows(self, sums: Arrays, *trailing: int) -> Arrays:
        """Every flow that a result names. That of a process which is off is 0, unless the column failed."""
        return {
            name: self._shaped(sums[name] if name in sums else 0 * sums["rain"], *trailing) for name in FLOWS
        }

    def as_run(self) -> Run:
        totals = self.totals
        storage_change = self.last["storage"] - self.marks["storage"][:, 0]
        losses = sum(values for term, values in totals.items() if term != "rain")
        return Run(
            **self._flows(totals),
            storage_change=self._shaped(storage_change),
            balance_error=self._shaped(totals["rain"] - (losses + storage_change)),
            converged=self._shaped(self.converged),
            iterations=self._shaped(self.iterations),
            by_year=self._as_years(),
            series=self._as_series(),
            extremes=self._as_extremes(),
            _mean_conductance=self._shaped(self.last["conductance"] / self.problem.years.marks[-1]),
            _end=self.end(),
            _extent=self.problem.extent,
        )

    def _as_years(self) -> Yearly:
        years = self.problem.years
        depth = self.problem.kept.depth
        count = len(years.numbers)
        each = {name: np.diff(values, axis=1) for name, values in self.marks.items()}
        return Yearly(
            year=years.numbers,
            days=np.diff(years.marks),
            whole=years.whole,
            depth=depth[()],
            **self._flows(each, count),
            storage_change=self._shaped(each["storage"], count),
            percolation=self._shaped(each["percolation"], count, *depth.shape[-1:]),
            _extent=self.problem.extent,
        )

    def _as_series(self) -> Series | None:
        kept = self.problem.kept
        if kept.times is None:
            return None
        times = kept.times.shape
        bounds = boundaries(self.problem.layers)
        return Series(
            times=kept.times[()],
            depth=kept.depth[()],
            **{name: self._shaped(self.series[name], *times, *kept.depth.shape[-1:]) for name in _PROFILES},
            **self._flows(self.series, *times),
            storage=self._shaped(self.series["storage"], *times),
            ponding=self._shaped(self.series["ponding"], *times),
            snow=self._shaped(self.series["snow"], *times),
            _resistance=self._shaped(self.series["resistance"], *times),
            _boundaries=np.broadcast_to(bounds, self.problem.extent.shape + bounds.shape[-1:]),
            _start=self.problem.surface.weather.start,
            _extent=self.problem.extent,
        )

    def _as_extremes(self) -> Extremes | None:
        count = len(self.problem.kept.groups) - 1
        if not count:
            return None
        found = {name: self._shaped(values, count) for name, values in self.extremes.items()}
        return Extremes(**found, _extent=self.problem.extent)

    def end(self) -> End:
        spans = np.zeros((self.size, 2), np.int64)
        filled = 0
        for columns, counts, finals in self._finals:
            spans[columns, 1] = filled + np.cumsum(counts)
            spans[columns, 0] = spans[columns, 1] - counts
            filled += len(finals)
        finals = np.concatenate([np.empty(0, record_dtype(job.Final)), *(each[2] for each in self._finals)])
        thickness = np.broadcast_to(boundaries(self.problem.layers)[..., -1], self.problem.extent.shape)
        pond, pack, frost = (
            self.last[name].reshape(self.problem.extent.shape) for name in ("pond", "pack", "frost")
        )
        return End(
            finals, self._shaped(spans, 2), pond / 1e3, np.nan_to_num(pack), np.nan_to_num(frost), thickness
        )
