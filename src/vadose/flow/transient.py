"""Transient flow: shares a batch of columns among the threads, runs the kernel, and gathers the results."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Array, Rows
from vadose.common.progress import is_hidden
from vadose.common.progress import progress as progress_bar
from vadose.errors import warn
from vadose.flow.assembly import PIECES, Grid, all_tables
from vadose.flow.bases import BOTTOMS
from vadose.flow.conditions import Start, Top, stops_of
from vadose.flow.results import Extremes, Run, Series
from vadose.flow.strata import Layer, Shape, faces_of, porosities, rows_of, values_of
from vadose.kernels.flow import job, newton
from vadose.kernels.flow.stepping import march
from vadose.kernels.simd.blocks import vector_zeros
from vadose.kernels.simd.lanes import WIDTH
from vadose.units import KPA_PER_M

TOLERANCE = 1e-3  # the default, for which the sizes of cells, tables and steps are stated
GREATEST_PRESSURE = 1e3  # m of head at the surface: a given flux that needs more has nowhere to go
MOST_COLUMNS = 16 * WIDTH  # in a chunk; more would leave fewer lanes idle at its end
MOST_TABLE_ROWS = 2**20  # in a chunk, which is 25 MB
NODES_IN_A_CALL = 2**19  # about 50 ms, between looks at Ctrl-C and the progress bar
QUIET_SECONDS = 3.0  # before a progress bar shows

Report = Callable[[int, int], None]


@dataclass(frozen=True)
class Problem:
    """The checked arguments of `Column.simulate`, for a batch of this `shape`. Heads and depths are in m."""

    layers: Sequence[Layer]
    shape: Shape
    top: Top
    start: Start
    bottom: str
    water_table: Array  # with time as the last axis
    driest: Array
    ponding: Array
    root_depth: Array
    feddes: Array
    tolerance: float
    times: Array | None
    depth: Array
    extremes: bool


def _matrix(values: Array) -> Array:
    """Values in time as a read-only matrix, with a single interval if they are constant."""
    values = values[..., :1] if values.strides[-1] == 0 else values
    matrix = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
    matrix.flags.writeable = False
    return matrix


class _Simulation:
    """The results of a batch, which `run` fills in for some columns at a time."""

    def __init__(self, problem: Problem, report: Report):
        self.problem, self.size, self.report = problem, math.prod(problem.shape), report
        self.fineness = math.sqrt(problem.tolerance / TOLERANCE)
        times = np.empty(0) if problem.times is None else np.atleast_1d(problem.times)
        self.depths = np.empty(0) if problem.times is None else np.atleast_1d(problem.depth)
        self.stops = stops_of(problem.top.clock, times)
        self.elapsed = np.append(0.0, np.cumsum(self.stops.spans)) / problem.top.clock.duration
        top, self.days = problem.top, np.array(problem.top.clock.days)
        self.forcings = (top.rain, top.evaporation, top.transpiration, problem.water_table)
        self.supplied = [each.sum(axis=-1) * (top.kind != job.GIVEN_HEAD) for each in self.forcings[:3]]  # mm
        self.matrices = [_matrix(each) for each in self.forcings]

        self.totals = np.full((self.size, job.STORED + 1), math.nan)
        self.series = np.full((self.size, len(times), len(job.TERMS)), math.nan)
        self.profiles = np.full((3, self.size, len(times), self.depths.shape[-1]), math.nan)
        self.extremes = np.full((4, self.size, len(problem.layers) * problem.extremes), math.nan)
        self.iterations = np.zeros(self.size, np.int64)
        self.ends: list[tuple[Rows, Array, Array]] = []
        self.done: dict[int, float] = {}  # columns' worth of work, by each chunk's first column
        self.stopped, self.lock = threading.Event(), threading.Lock()

    def chunks(self) -> list[Rows]:
        """As few chunks as fill the threads evenly and bound the memory, each of whole vectors."""
        rows = sum(layer.parts for layer in self.problem.layers) * PIECES / self.fineness
        most, threads = min(MOST_COLUMNS, max(MOST_TABLE_ROWS / rows, WIDTH)), parallel.threads()
        count = max(math.ceil(self.size / (most * threads)), 1) * threads
        length = max(math.ceil(self.size / (count * WIDTH)), 1) * WIDTH
        return parallel.runs(self.size, length)

    def _of(self, values: Array, columns: Rows) -> Array:
        return values_of(values, self.problem.shape, columns)

    def _water_scale(self, columns: Rows, thickness: Array) -> Array:
        """The m of water of which a step may misplace the tolerance: less in a thin column or a small run."""
        held = 0.5 * np.minimum(thickness, 1.0)
        supplied = sum(self._of(each, columns) for each in self.supplied)
        return np.clip(2.0 ** np.round(np.log2(0.25e-3 * supplied + 1e-12)), held / 50, held)

    def run(self, columns: Rows) -> None:
        """Simulate some columns. Those with an unknown soil or start stay NaN."""
        problem = self.problem
        tables, numbers = all_tables(problem.layers, problem.shape, columns, self.fineness)
        faces = faces_of(problem.layers, problem.shape, columns)
        grid = Grid.of(problem.layers, faces, self._of(problem.root_depth, columns), self.fineness)
        head = problem.start.heads(problem.shape, columns, grid.depth)
        usable = np.isfinite(tables.sum(axis=(1, 2))[numbers].sum(axis=1) + head.sum(axis=1))
        if not usable.any():
            return
        columns, numbers, head = columns[usable], numbers[usable], head[usable]
        grid = Grid(grid.faces[usable], grid.layers, grid.firsts[usable], grid.depth[usable])

        thickness, given_flux = grid.faces[:, -1].copy(), problem.top.kind == job.GIVEN_FLUX
        limits = np.empty((len(columns), 3))
        limits[:, 0] = -GREATEST_PRESSURE if given_flux else -self._of(problem.ponding, columns)
        limits[:, 1] = self._of(problem.driest, columns)
        limits[:, 2] = problem.tolerance * self._water_scale(columns, thickness)
        if problem.top.kind == job.WEATHER:  # no more water stands on the surface at the start than later
            head[:, 0] = np.maximum(head[:, 0], limits[:, 0])
        nodes = grid.nodes(head, numbers * tables.shape[1] + 1, self._of(problem.root_depth, columns))
        rain, evaporation, transpiration, water_table = self.matrices
        forcing = job.Forcing(
            problem.top.kind,
            BOTTOMS[problem.bottom],
            rain,
            evaporation,
            transpiration,
            water_table,
            np.stack([rows_of(each.shape[:-1], problem.shape, columns) for each in self.forcings], axis=1),
            self.days,
            *self.stops,
            problem.feddes,
            thickness,
        )
        results = job.Results(
            totals=self.totals[columns],
            heads=np.empty_like(head),
            series=self.series[columns],
            probes=grid.probes(values_of(self.depths, problem.shape, columns, trailing=1)),
            profiles=np.empty((len(columns), *self.profiles.shape[2:], 2)),
            extremes=np.tile([math.inf, -math.inf], (len(columns), self.extremes.shape[2], 2)),
            iterations=np.zeros(len(columns), np.int64),
        )
        self._march(
            job.Columns(nodes, grid.firsts, grid.layers, tables, numbers, limits),
            forcing,
            results,
            columns[0],
        )
        self._keep(columns, grid, results)

    def _march(self, columns: job.Columns, forcing: job.Forcing, results: job.Results, chunk: int) -> None:
        count = columns.nodes.shape[1]
        nodes, lanes = vector_zeros(count + 1, newton.NODE_FIELDS), vector_zeros(newton.LANE_FIELDS)
        clocks, queue, finished = np.zeros(WIDTH, job.CLOCK), np.zeros(1, np.int64), False
        clocks["column"] = -1
        while not (finished or self.stopped.is_set()):
            finished = march(
                columns, forcing, results, nodes, lanes, clocks, queue, NODES_IN_A_CALL // count + 1
            )
            with self.lock:
                self.done[chunk] = queue[0] - np.sum(1 - self.elapsed[clocks["stop"][clocks["column"] >= 0]])
                days = math.ceil(self.problem.top.clock.duration)
                self.report(round(sum(self.done.values()) * days), self.size * days)

    def _keep(self, columns: Rows, grid: Grid, results: job.Results) -> None:
        self.iterations[columns] = results.iterations
        good = ~np.isnan(results.totals[:, 0])
        pores = porosities(self.problem.layers, self.problem.shape, columns)[good]
        columns, faces = columns[good], grid.faces[good]
        self.totals[columns], self.series[columns] = results.totals[good], results.series[good]
        head, theta = np.moveaxis(results.profiles[good], -1, 0)
        at_probes = np.take_along_axis(pores, results.probes[good, :, 2].astype(int), axis=1)[:, None]
        self.profiles[:, columns] = head * KPA_PER_M, theta, np.minimum(theta / at_probes, 1.0)
        if self.problem.extremes:
            found = np.moveaxis(results.extremes[good], -1, 0)
            volumes = np.add.reduceat(pores * np.diff(faces), grid.layers[:-1], axis=1)
            self.extremes[:, columns] = *np.minimum(found[:2] / volumes, 1.0), *found[2:] * KPA_PER_M
        own = np.minimum(np.arange(grid.depth.shape[1]), grid.firsts[good, -1:] - 1)
        self.ends.append((columns, grid.depth[good], np.take_along_axis(results.heads[good], own, axis=1)))

    def result(self) -> Run:
        """Everything in the shape of the batch, and in the user's units."""
        problem = self.problem

        def shaped(values: np.ndarray, *trailing: int) -> np.ndarray:
            return values.reshape(problem.shape + trailing)[()]

        series = extremes = None
        if problem.times is not None:
            times, depths = problem.times.shape, problem.depth.shape[-1:]
            self.series *= 1e3
            series = Series(
                problem.times[()],
                problem.depth[()],
                *(shaped(each, *times, *depths) for each in self.profiles),
                *(shaped(each, *times) for each in np.moveaxis(self.series, -1, 0)),
            )
        if problem.extremes:
            extremes = Extremes(*(shaped(each, len(problem.layers)) for each in self.extremes))
        width = max((depth.shape[1] for _, depth, _ in self.ends), default=1)
        end = np.full((2, self.size, width), math.nan)
        for columns, depth, head in self.ends:
            end[:, columns] = np.stack([depth, head])[..., np.minimum(np.arange(width), depth.shape[1] - 1)]
        terms = 1e3 * self.totals.T
        error = terms[0] - (terms[1] + terms[2] + terms[3] + terms[4] + terms[5])
        rain, runoff, evaporation, transpiration, drainage, storage_change = map(shaped, terms)
        return Run(
            rain=rain,
            runoff=runoff,
            evaporation=evaporation,
            transpiration=transpiration,
            drainage=drainage,
            storage_change=storage_change,
            balance_error=shaped(error),
            converged=shaped(~np.isnan(error)),
            iterations=shaped(self.iterations),
            series=series,
            extremes=extremes,
            _end=(shaped(end[0], width), shaped(end[1], width)),
        )


@contextmanager
def _reporter(progress: bool | Report | None) -> Iterator[Report]:
    if callable(progress):
        yield progress
    elif progress or (progress is None and not (parallel.nested() or is_hidden())):
        with progress_bar("column-days", delay=0.0 if progress else QUIET_SECONDS) as report:
            yield report
    else:
        yield lambda done, total: None


def simulate(problem: Problem, progress: bool | Report | None) -> Run:
    """Run every column of a problem, and warn of any that fail."""
    with _reporter(progress) as report:
        simulation = _Simulation(problem, report)

        def work(columns: Rows) -> None:
            try:
                simulation.run(columns)
            except BaseException:  # Ctrl-C reaches one thread, and must stop the others
                simulation.stopped.set()
                raise

        try:
            parallel.run(work, simulation.chunks())
        finally:
            simulation.stopped.set()
    run = simulation.result()
    if failed := np.count_nonzero(~run.converged):
        causes = "A soil may have an unknown (NaN) parameter"
        causes += ", or the given flux may have nowhere to go." if problem.top.kind == job.GIVEN_FLUX else "."
        warn(
            f"{failed:,} of {simulation.size:,} columns did not converge, and their results are NaN. {causes}"
        )
    return run
