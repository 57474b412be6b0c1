"""A model over a grid of its inputs, in memory or in a Zarr store."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.common.memory import check_memory
from vadose.common.quiet import quiet
from vadose.errors import InputError
from vadose.studies.grids import Chunks, Grid, Places
from vadose.studies.outputs import DEFAULT, Outputs
from vadose.studies.results import Sweep, record_of
from vadose.studies.running.archive import FilePath, stopped_by
from vadose.studies.running.fingerprint import fingerprint
from vadose.studies.running.runner import Report, Totals, check_executor, complete
from vadose.studies.running.store import Store, open_arrays, open_sweep

CHUNK_VALUES, CHUNK_SOILS = 2**20, 2**16

Box = tuple[slice, ...]


def sweep(
    constructor: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    suction: ArrayLike | None = None,
    outputs: Any = DEFAULT,
    store: FilePath | None = None,
    executor: Any = None,
    progress: bool | Report = False,
) -> Sweep:
    """Each output at every combination of the inputs that are arrays. Axes come in order, and suction last.

    An axis holds numbers, text or gradings. `store` names a Zarr folder to write in place of memory, from
    which the same call resumes. The other arguments are those of `monte_carlo`.
    """
    check_executor(executor)
    grid, wanted = Grid(constructor, inputs), Outputs(outputs, suction)
    if clash := [each.name for each in wanted.all if each.name in grid.axes]:
        raise InputError(f"{clash[0]} names both an axis and an output. Rename the output.", "outputs")
    shapes, probe = _first_look(grid, wanted)
    axes = {name: fingerprint(axis) for name, axis in grid.axes.items()}
    record = record_of(Sweep.kind, grid.fixed, wanted, shapes) | {"axes": axes, "probe": probe}
    soils = math.prod(grid.shape)
    chunks = Chunks(grid.shape, min(max(CHUNK_VALUES // max(map(math.prod, shapes)), 1), CHUNK_SOILS))

    def result(make: Callable[[tuple[int, ...]], Any]) -> Sweep:
        arrays = {f"{i}.values": make(grid.shape + shape) for i, shape in enumerate(shapes)}
        return Sweep(record, arrays | {f"axis.{name}": labels for name, labels in grid.labels.items()})

    needed, what = 8 * soils * sum(map(math.prod, shapes)), f"This sweep of {soils:,} soils"
    if store is None:
        check_memory(needed, what, 'Write it to disk, with store="sweep.zarr" or --store sweep.zarr.')
        found = result(np.empty)
        arrays = list(found.values())
        job = _Job(grid, wanted, shapes, chunks, arrays if executor is None else None)
        complete(job, _Totals(chunks, arrays), executor, progress, None)
        return found
    if needed >= 2**63:
        raise InputError(f"{what} is too large for any store.")
    try:
        folder = Store(store, result(lambda shape: np.broadcast_to(np.nan, shape)), record, chunks.shape)
        if not folder.whole:
            job, totals = _Job(grid, wanted, shapes, chunks, folder.partial), _Totals(chunks, [])
            totals.arrays["done"] = np.array(folder.done)
            complete(job, totals, executor, progress, lambda: folder.save(totals.done))
            folder.finish()
    except OSError as error:
        if isinstance(error, ConnectionError):  # the terminal's trouble or the cluster's, not the store's
            raise
        raise stopped_by(error, store) from error
    return open_sweep(store)


def _first_look(grid: Grid, outputs: Outputs) -> tuple[list[tuple[int, ...]], list[float]]:
    """Each output's shape, and a few values to know the sweep by. Only here can the model warn."""
    places = grid.probe()
    with quiet():
        which, soil = next(grid.batches(places))
        shapes = [outputs.shape(each, soil, len(places[0][which])) for each in outputs.all]
    values = [np.empty((len(places[0]), *shape)) for shape in shapes]
    _evaluate(grid, outputs, places, values)
    return shapes, [float(row.sum(where=np.isfinite(row))) for each in values for row in each]


def _evaluate(grid: Grid, outputs: Outputs, places: Places, arrays: list[Array]) -> None:
    """Fill `arrays`, which have a row for each place."""
    for which, soil in grid.batches(places):
        count = len(places[0][which])
        with grid.explaining([each[which] for each in places]):
            for output, array in zip(outputs.all, arrays, strict=True):
                if not output.is_curve:
                    array[which] = output.per_soil(soil, count)
                elif isinstance(which, slice) and getattr(soil, "shape", None) == (count,):
                    output.method(soil)(outputs.suction, outer=True, out=array)
                else:
                    array[which] = output.method(soil)(outputs.suction, outer=True)


@dataclass(frozen=True)
class _Job:
    """Chunks go to a store, straight into the caller's arrays, or (with no target) back to the caller."""

    grid: Grid
    outputs: Outputs
    shapes: list[tuple[int, ...]]
    chunks: Chunks
    target: Path | list[Array] | None

    def run(self, blocks: Iterable[int], count: int) -> list[tuple[Box, list[Array]]]:
        names = [each.name for each in self.outputs.all]
        stored = open_arrays(self.target, names) if isinstance(self.target, Path) else []
        returned = []
        for box in map(self.chunks.box, blocks):
            size = tuple(side.stop - side.start for side in box)
            places = [each.ravel() for each in np.mgrid[box]]
            if isinstance(self.target, list):
                values = [array[box] for array in self.target]
            else:
                values = [np.empty(size + shape) for shape in self.shapes]
            rows = [each.reshape((-1, *each.shape[len(box) :]), copy=False) for each in values]
            _evaluate(self.grid, self.outputs, places, rows)
            for array, each in zip(stored, values, strict=False):
                array[box] = each
            if self.target is None:
                returned.append((box, values))
        return returned


class _Totals(Totals):
    def __init__(self, chunks: Chunks, results: list[Array]):
        super().__init__(chunks.count)
        self.chunks, self.results = chunks, results

    def soils(self, blocks: int) -> int:
        return self.chunks.before(blocks)

    def task_size(self, start: int) -> int | None:
        return 1 if self.results else None  # a task may bring its values back

    def add(self, part: list[tuple[Box, list[Array]]]) -> None:
        for box, values in part:
            for array, each in zip(self.results, values, strict=True):
                array[box] = each
