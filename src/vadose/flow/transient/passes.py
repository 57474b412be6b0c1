"""One pass of the kernel over some columns, at one resolution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.flow.assembly import Grid, Mask, Tables
from vadose.flow.batches import Chunk, Course
from vadose.flow.start import Ground
from vadose.flow.strata import faces_of
from vadose.flow.transient.problem import TOLERANCE, Problem
from vadose.flow.transient.stops import Stops
from vadose.kernels.flow import job
from vadose.kernels.flow.job import Integers, Records
from vadose.kernels.flow.march import march_with
from vadose.kernels.flow.nodes import Outline
from vadose.kernels.flow.state import IDLE, Given, Memory, new_memory
from vadose.kernels.simd.state import names_of, record_dtype

NODES_IN_A_CALL = 2**19  # about 50 ms, between looks at Ctrl-C and the progress bar
REACH = 16.0  # m of soil, for each m of water that moves, within which cells at the ends are made smaller

Watch = Callable[[float], None]  # is told what share of a pass is done


class Resolution(NamedTuple):
    """Cells of `fineness` times the default size, with steps to match, for a run that `moves` this water."""

    fineness: float
    moves: Array  # m, in each column
    tables: Tables


class Pass(NamedTuple):
    """What the kernel found for some columns, on their grid."""

    chunk: Chunk
    grid: Grid
    results: job.Results
    spill: Array  # the part of an earlier pond that cannot stay, and runs off at once

    @property
    def converged(self) -> Mask:
        return self.results.outcomes["converged"]


def run_pass(problem: Problem, chunk: Chunk, resolution: Resolution, stops: Stops, watch: Watch) -> Pass:
    """Simulate some columns, whose soils must be known, up to the last of the `stops`."""
    outlines = np.empty(len(chunk), record_dtype(Outline))
    outlines["reach"] = REACH * resolution.moves
    outlines["roots"] = math.inf
    for sink in problem.sinks:
        outlines["roots"] = np.minimum(outlines["roots"], chunk.values(sink.edge))
    grid = Grid.of(problem.layers, faces_of(problem.layers, chunk), outlines, resolution.fineness)
    columns, spill = _columns(problem, Ground(chunk, grid, resolution.tables, problem.base), resolution)
    forcing = _forcing(problem, chunk, grid, stops)
    results = _empty_results(problem, chunk, grid, stops)
    processes = tuple(sink.process for sink in problem.sinks)
    march = march_with(processes)
    nodes = grid.depth.shape[1]
    memory = new_memory(nodes, tuple(each.settings for each in processes))
    finished = False
    while not finished:
        finished = march(columns, forcing, results, memory, NODES_IN_A_CALL // nodes + 1)
        watch(_columns_done(memory, stops.times) / len(chunk))
    return Pass(chunk, grid, results, spill)


def _columns_done(memory: Memory, stops: Array) -> float:
    running = memory.clocks[memory.clocks["column"] != IDLE]
    now = stops[running["stop"] + 1] - running["left"]
    return memory.started[0] - np.sum(1 - now / stops[-1])


def _columns(problem: Problem, ground: Ground, resolution: Resolution) -> tuple[job.Columns, Array]:
    """The columns at their start, and the water that spills from each."""
    chunk, grid, tables, _ = ground
    places = grid.places(tables)
    pond = problem.start.fill(ground, places)
    limits = np.zeros(len(chunk), record_dtype(job.Limits))
    limits["wettest"] = chunk.values(problem.surface.wettest)
    limits["driest"] = chunk.values(problem.surface.driest)
    limits["ceiling"] = np.maximum(limits["driest"], places["head"].max(axis=1))
    limits["started"] = ~np.isnan(limits["ceiling"])
    # A step may misplace the tolerance of a quarter of the water that moves, or of what the soil can hold.
    scale = np.minimum(0.25 * resolution.moves, 0.5 * np.minimum(grid.thickness, 1.0))
    limits["allowed"] = TOLERANCE * resolution.fineness**2 * scale
    spill = _place_pond(problem.surface.kind, pond, limits, places[:, 0])
    weights = np.zeros((*places.shape, len(problem.sinks)))
    for number, sink in enumerate(problem.sinks):
        weights[..., number] = sink.weights(chunk, grid)
    columns = job.Columns(
        limits=limits,
        places=places,
        weights=weights,
        firsts=grid.firsts,
        table_numbers=tables.numbers,
        tables=tables.values,
        airing=tables.airing,
        groups=problem.kept.groups,
    )
    return columns, spill


def _place_pond(kind: int, pond: Array | None, limits: Records, top: Records) -> Array:
    """Put the `pond` of an earlier run on the `top` nodes, and return the part that cannot stay.

    Under weather no more stands than `ponding` allows. Under a given flux it stays until it has soaked in.
    """
    if kind == job.WEATHER:
        limits["ponds"] = limits["wettest"] < 0
        top["head"] = np.maximum(top["head"], limits["wettest"])
    if pond is None:
        return np.zeros(len(limits))
    if kind == job.GIVEN_HEAD:
        return pond
    stays = np.minimum(pond, -limits["wettest"])
    limits["ponds"] |= stays > 0
    top["head"] = np.select([stays > 0, limits["ponds"]], [-stays, np.maximum(top["head"], 0.0)], top["head"])
    return pond - stays


def _forcing(problem: Problem, chunk: Chunk, grid: Grid, stops: Stops) -> job.Forcing:
    given = problem.surface.inputs(chunk) | problem.base.inputs(chunk, grid.thickness, stops.times)
    for sink in problem.sinks:
        given |= sink.settings(chunk)
    names = names_of(Given, *(sink.process.settings for sink in problem.sinks))
    courses: list[Course] = [given[name] for name in names]
    courses += [sink.strength(chunk) for sink in problem.sinks]
    lengths = np.array([course.values.shape[1] for course in courses])
    by_span = np.array([course.by_span for course in courses])
    offsets = np.cumsum([0, *(course.values.size for course in courses[:-1])])
    return job.Forcing(
        top=problem.surface.kind,
        bottom=problem.base.kind,
        values=np.concatenate([course.values.ravel() for course in courses]),
        starts=offsets + lengths * np.column_stack([course.rows for course in courses]),
        by_interval=((lengths > 1) & ~by_span).astype(np.int64),
        by_span=by_span.astype(np.int64),
        spans=np.diff(stops.times),
        intervals=stops.intervals,
    )


def _empty_results(problem: Problem, chunk: Chunk, grid: Grid, stops: Stops) -> job.Results:
    count = len(chunk)
    probes = grid.probes(chunk.values(problem.kept.probes, trailing=1))

    def log(slots: Integers, readings: int) -> job.Log:
        length = slots.max() + 1
        return job.Log(
            slots=slots,
            probes=probes,
            sums=np.zeros((count, length, len(problem.terms))),
            held=np.zeros((count, length), record_dtype(job.Held)),
            percolation=np.zeros((count, length, probes.shape[1])),
            readings=np.zeros((count, length, readings), record_dtype(job.Reading)),
        )

    extremes = np.empty((count, len(problem.kept.groups) - 1), record_dtype(job.Extreme))
    extremes["least_water"] = extremes["least_head"] = math.inf
    extremes["most_water"] = extremes["greatest_head"] = -math.inf
    finals = np.zeros(grid.depth.shape, record_dtype(job.Final))
    finals["depth"] = grid.depth
    finals["bottom"] = grid.edges[:, 1:]
    return job.Results(
        outcomes=np.zeros(count, record_dtype(job.Outcome)),
        finals=finals,
        years=log(stops.year_slots, 0),
        series=log(stops.series_slots, probes.shape[1]),
        extremes=extremes,
        sums_oxygen=int(problem.kept.mean_oxygen),
    )
