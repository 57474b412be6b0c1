"""A run through time as a whole, and one pass of the kernel over some of its columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.flow.assembly import Grid, Tables
from vadose.flow.bases import Base
from vadose.flow.batches import Chunk, Course, Extent, joint_extent
from vadose.flow.keeping import Kept, Stops
from vadose.flow.sinks import Sink
from vadose.flow.start import Start
from vadose.flow.strata import Layer, faces_of
from vadose.flow.surface import Surface
from vadose.kernels.flow import job
from vadose.kernels.flow.march import march_with
from vadose.kernels.flow.state import IDLE, Given, Memory, new_memory
from vadose.kernels.simd.state import names_of, record_dtype

TOLERANCE = 1e-3  # the default, for which the sizes of cells, tables and steps are stated
NODES_IN_A_CALL = 2**19  # about 50 ms, between looks at Ctrl-C and the progress bar

Watch = Callable[[float], bool]  # is told how many columns' worth of work is done, and says whether to go on


@dataclass(frozen=True)
class Problem:
    """Columns of some `layers`, which make a batch of the extent `columns`, with all their conditions."""

    layers: Sequence[Layer]
    columns: Extent
    surface: Surface
    base: Base
    start: Start
    kept: Kept
    sinks: Sequence[Sink] = ()
    tolerance: float = TOLERANCE

    @cached_property
    def extent(self) -> Extent:
        """That of the whole batch."""
        extents = {"the columns": self.columns}
        extents |= self.surface.extents | self.base.extents | self.start.extents | self.kept.extents
        for sink in self.sinks:
            extents |= sink.extents
        return joint_extent(extents)

    @property
    def terms(self) -> list[str]:
        return [*job.TERMS, *(sink.term for sink in self.sinks)]

    @property
    def fineness(self) -> float:
        """The size of cells, relative to that at the default tolerance. The error goes as its square."""
        return math.sqrt(self.tolerance / TOLERANCE)

    @cached_property
    def stops(self) -> Stops:
        return self.kept.stops(self.surface.weather)


class Pass(NamedTuple):
    """What the kernel found for some columns, on their grid."""

    chunk: Chunk
    grid: Grid
    results: job.Results


def run_pass(problem: Problem, chunk: Chunk, watch: Watch) -> Pass | None:
    """Simulate those of some columns whose soils and start are known, if there are any."""
    tables = Tables.of(problem.layers, chunk, problem.fineness)
    edge = np.full(len(chunk), math.inf)
    for sink in problem.sinks:
        edge = np.minimum(edge, chunk.values(sink.edge))
    grid = Grid.of(problem.layers, faces_of(problem.layers, chunk), edge, problem.fineness)
    head = problem.start.heads(chunk, grid)
    usable = tables.known & np.isfinite(head).all(axis=1)
    if not usable.any():
        return None
    chunk = chunk[usable]
    grid = grid.only(usable)
    columns = _columns(problem, chunk, grid, tables.only(usable), head[usable])
    forcing = _forcing(problem, chunk, grid)
    results = _empty_results(problem, chunk, grid)
    processes = tuple(sink.process for sink in problem.sinks)
    march = march_with(processes)
    nodes = grid.depth.shape[1]
    memory = new_memory(nodes, tuple(each.settings for each in processes))
    elapsed = np.append(0.0, np.cumsum(forcing.spans))
    finished = False
    while not finished:
        finished = march(columns, forcing, results, memory, NODES_IN_A_CALL // nodes + 1)
        if not watch(_work_done(memory, elapsed)):
            return None
    return Pass(chunk, grid, results)


def _work_done(memory: Memory, elapsed: Array) -> float:
    running = memory.clocks[memory.clocks["column"] != IDLE]
    now = elapsed[running["stop"] + 1] - running["left"]
    return memory.started[0] - np.sum(1 - now / elapsed[-1])


def _columns(problem: Problem, chunk: Chunk, grid: Grid, tables: Tables, head: Array) -> job.Columns:
    surface = problem.surface
    limits = np.zeros(len(chunk), record_dtype(job.Limits))
    limits["wettest"] = chunk.values(surface.wettest)
    limits["driest"] = chunk.values(surface.driest)
    limits["allowed"] = problem.tolerance * _water_scale(surface.supplied(chunk), grid.thickness)
    if surface.kind == job.WEATHER:
        limits["ponds"] = limits["wettest"] < 0
        head[:, 0] = np.maximum(head[:, 0], limits["wettest"])  # no deeper pond at the start than later
    weights = np.zeros((*head.shape, len(problem.sinks)))
    for number, sink in enumerate(problem.sinks):
        weights[..., number] = sink.weights(chunk, grid)
    return job.Columns(
        limits=limits,
        places=grid.places(head, tables),
        weights=weights,
        firsts=grid.firsts,
        table_numbers=tables.numbers,
        tables=tables.values,
        groups=grid.layers,
    )


def _water_scale(supplied: Array, thickness: Array) -> Array:
    """The m of water of which a step may misplace the tolerance: less in a thin column or a small run."""
    held = 0.5 * np.minimum(thickness, 1.0)
    return np.clip(2.0 ** np.round(np.log2(0.25e-3 * supplied + 1e-12)), held / 50, held)


def _forcing(problem: Problem, chunk: Chunk, grid: Grid) -> job.Forcing:
    given = problem.surface.inputs(chunk)
    given["base_head"] = problem.base.head(chunk, grid.thickness)
    for sink in problem.sinks:
        given |= sink.settings(chunk)
    names = names_of(Given, *(sink.process.settings for sink in problem.sinks))
    courses: list[Course] = [given[name] for name in names]
    courses += [sink.strength(chunk) for sink in problem.sinks]
    lengths = np.array([course.values.shape[1] for course in courses])
    offsets = np.cumsum([0, *(course.values.size for course in courses[:-1])])
    return job.Forcing(
        top=problem.surface.kind,
        bottom=problem.base.kind,
        values=np.concatenate([course.values.ravel() for course in courses]),
        starts=offsets + lengths * np.column_stack([course.rows for course in courses]),
        strides=(lengths > 1).astype(np.int64),
        spans=problem.stops.spans,
        intervals=problem.stops.intervals,
        slots=problem.stops.slots,
    )


def _empty_results(problem: Problem, chunk: Chunk, grid: Grid) -> job.Results:
    count = len(chunk)
    slots = len(problem.kept.slots)
    terms = len(problem.terms)
    probes = grid.probes(chunk.values(problem.kept.probes, trailing=1))
    extremes = np.empty((count, len(problem.layers) * problem.kept.extremes), record_dtype(job.Extreme))
    extremes["least_water"] = extremes["least_head"] = math.inf
    extremes["most_water"] = extremes["greatest_head"] = -math.inf
    return job.Results(
        totals=np.full((count, terms), math.nan),
        storage_change=np.empty(count),
        iterations=np.zeros(count, np.int64),
        heads=np.empty(grid.depth.shape),
        sums=np.empty((count, slots, terms)),
        held=np.empty((count, slots), record_dtype(job.Held)),
        probes=probes,
        readings=np.empty((count, slots, probes.shape[1]), record_dtype(job.Reading)),
        extremes=extremes,
    )
