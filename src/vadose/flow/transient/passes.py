"""One pass of the kernel over some columns, at one resolution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.flow.assembly import Grid, contacts_of
from vadose.flow.batches import Chunk, Course
from vadose.flow.cover import Winter
from vadose.flow.start import Ground
from vadose.flow.strata import faces_of
from vadose.flow.tables import Mask, Tables
from vadose.flow.transient.problem import TOLERANCE, Problem
from vadose.flow.transient.stops import Stops
from vadose.kernels.flow import job
from vadose.kernels.flow.job import Integers, Records
from vadose.kernels.flow.march import march_with
from vadose.kernels.flow.nodes import Outline
from vadose.kernels.flow.state import IDLE, SINK_INPUTS, Given, Memory, new_memory
from vadose.kernels.simd.state import names_of, record_dtype
from vadose.surface.varying import between_knots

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
    at_marks: Winter
    at_slots: Winter

    @property
    def converged(self) -> Mask:
        return self.results.outcomes["converged"]


def run_pass(problem: Problem, chunk: Chunk, resolution: Resolution, stops: Stops, watch: Watch) -> Pass:
    """Simulate some columns, whose soils must be known, up to the last of the `stops`."""
    weather = problem.surface.weather
    faces = faces_of(problem.layers, chunk)
    reaching = problem.surface.cover.reaching(chunk, problem.start.winter)
    sinks = [sink.inputs(chunk, faces[:, -1], reaching) for sink in problem.sinks]
    contacts = contacts_of(problem.layers, resolution.tables)
    grid = Grid.of(faces, contacts, _outlines(resolution, sinks), resolution.fineness)
    columns, spill = _columns(problem, Ground(chunk, grid, resolution.tables, problem.base), resolution)
    at_base = problem.base.inputs(chunk, grid.thickness, stops.times)
    forcing = _forcing(problem, problem.surface.inputs(chunk, reaching) | at_base, sinks, stops)
    results = _empty_results(problem, chunk, grid, stops)
    processes = tuple(sink.process for sink in problem.sinks)
    march = march_with(processes)
    nodes = grid.depth.shape[1]
    memory = new_memory(nodes, tuple(each.settings for each in processes))
    finished = False
    while not finished:
        finished = march(columns, forcing, results, memory, NODES_IN_A_CALL // nodes + 1)
        watch(_columns_done(memory, stops.times) / len(chunk))
    winters = (reaching.winter_at(times, weather) for times in (problem.years.marks, problem.kept.slots))
    return Pass(chunk, grid, results, spill, *winters)


def _outlines(resolution: Resolution, sinks: list[dict[str, Course]]) -> Records:
    outlines = np.empty(len(resolution.moves), record_dtype(Outline))
    outlines["reach"] = REACH * resolution.moves
    outlines["roots"] = math.inf
    for inputs in sinks:
        deepest = inputs["reach"].values.max(axis=1)[inputs["reach"].rows]
        outlines["roots"] = np.minimum(outlines["roots"], deepest)
    return outlines


def _columns_done(memory: Memory, stops: Array) -> float:
    running = memory.clocks[memory.clocks["column"] != IDLE]
    now = stops[running["stop"] + 1] - running["left"]
    return memory.started[0] - np.sum(1 - now / stops[-1])


def _columns(problem: Problem, ground: Ground, resolution: Resolution) -> tuple[job.Columns, Array]:
    """The columns at their start, and the water that spills from each."""
    chunk, grid, tables, _ = ground
    places = grid.places(tables, chunk.values(problem.base.squared_cosine))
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
    if problem.surface.cover.snow is None:  # then that of an earlier run goes at once
        spill += 1e-3 * chunk.values(problem.start.winter.pack)
    columns = job.Columns(
        limits=limits,
        places=places,
        shares=_shares(problem, chunk),
        firsts=grid.firsts,
        table_numbers=tables.numbers,
        tables=tables.values,
        airing=tables.airing,
        groups=problem.kept.groups,
    )
    return columns, spill


def _shares(problem: Problem, chunk: Chunk) -> Array:
    """Those of every sink, at steps that suit them all."""
    steps = math.lcm(*(sink.shares.shape[-1] - 1 for sink in problem.sinks))
    shares = np.empty((len(chunk), len(problem.sinks), steps + 1))
    for number, sink in enumerate(problem.sinks):
        own = chunk.values(sink.shares, trailing=1)
        shares[:, number] = between_knots(own, np.linspace(0, 1, own.shape[1]), np.linspace(0, 1, steps + 1))
    return shares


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


def _forcing(
    problem: Problem, given: dict[str, Course], sinks: list[dict[str, Course]], stops: Stops
) -> job.Forcing:
    courses = [given[name] for name in names_of(Given)]
    for sink, inputs in zip(problem.sinks, sinks, strict=True):
        courses += [inputs[name] for name in names_of(sink.process.settings)]
    uncompensated = Course(np.ones((1, 1)), np.zeros_like(courses[0].rows))
    for inputs in sinks:
        courses += [({"compensation": uncompensated} | inputs)[name] for name in SINK_INPUTS]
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
