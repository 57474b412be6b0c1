"""A model over a grid of its inputs, in memory or in a Zarr store."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.common.memory import check_memory
from vadose.common.progress import Report
from vadose.common.writing import FilePath
from vadose.errors import InputError
from vadose.studies.grids import Box, Chunks, Grid, Places
from vadose.studies.outputs import DEFAULT, Outputs, Wanted
from vadose.studies.results import Sweep, record_of
from vadose.studies.running.archive import Arrays, StoppedError, stopped_by
from vadose.studies.running.checkpoint import Identity, probe_of
from vadose.studies.running.locks import owning
from vadose.studies.running.records import Record
from vadose.studies.running.runner import Totals, complete, first_soils, joined
from vadose.studies.running.store import (
    Store,
    check_store,
    inputs_to_resume,
    open_arrays,
    partial_name,
    write_chunk,
)
from vadose.studies.running.workers import Executor, check_executor, timed
from vadose.studies.soil_by_soil import soil_by_soil

CHUNK_VALUES, CHUNK_SOILS = 2**20, 2**16


@soil_by_soil
def sweep(
    constructor: Callable[..., object],
    inputs: Mapping[str, object],
    *,
    suction: ArrayLike | None = None,
    outputs: Wanted = DEFAULT,
    store: FilePath | None = None,
    trust_checkpoint: bool = False,
    executor: Executor | None = None,
    progress: bool | Report = False,
) -> Sweep:
    """Each output at every combination of the inputs that are arrays.

    Parameters
    ----------
    constructor, suction, outputs
        As for `monte_carlo`. Suction is in kPa.
    inputs : mapping
        The constructor's arguments. Each array is an axis, of numbers, text or gradings.
    store : path
        A Zarr folder to write in place of memory. The same call resumes it, and mends it if it is damaged.
    trust_checkpoint : bool
        Vouch that your functions are those that made the store.
    executor, progress
        As for `monte_carlo`.

    Returns
    -------
    Sweep
        An array for each output, by name. The axes come in the order given, and suction last.

    Examples
    --------
    >>> grid = {"d10": [0.003, 0.004], "cu": 9.8, "void_ratio": [0.6, 0.7, 0.8]}
    >>> vd.sweep(vd.ModifiedKovacs.granular, grid, suction=[10, 30])["saturation"].shape
    (2, 3, 2)
    """
    check_executor(executor)
    wanted, grid = Outputs(outputs, suction), Grid(constructor, inputs)
    if store is not None:
        grid = Grid(constructor, inputs_to_resume(store, inputs))
    soils = math.prod(grid.shape)
    what, remedy = (
        f"This sweep of {soils:,} soils",
        'Write it to disk, with store="sweep.zarr" or --store sweep.zarr.',
    )
    identity = None if store is None else Identity(constructor, grid.given, wanted, trust_checkpoint)
    count = first_soils(soils)
    trial = timed(lambda: _evaluate(grid, wanted, [each[:count] for each in grid.probe()]), count)
    if clash := [name for name in wanted.layout if name in grid.axes]:
        raise InputError(f"{clash[0]} names both an axis and an output. Rename the output.", "outputs")
    record = record_of(Sweep.kind, grid.fixed, wanted)
    record["axes"] = dict(zip(grid.axes, grid.shape, strict=True))
    longest = max(each.rows for each in wanted.layout.values())
    job = _Job(grid, wanted, Chunks.of(grid.shape, min(max(CHUNK_VALUES // longest, 1), CHUNK_SOILS)))

    def result(make: Callable[[tuple[int, ...]], Array]) -> Sweep:
        arrays = {
            f"{i}.values": make(grid.shape + each.shape) for i, each in enumerate(wanted.layout.values())
        }
        return Sweep(record, arrays | {f"axis.{name}": labels for name, labels in grid.labels.items()})

    def run(totals: Totals[_Part], save: Callable[[], None] | None = None) -> None:
        complete(totals, trial, executor, progress, save)

    if store is None or identity is None:
        check_memory(8 * soils * wanted.rows, what, remedy)
        found = result(np.empty)
        run(_InMemory(replace(job, target=dict(found) if executor is None else None), dict(found)))
        return found
    if 8 * soils * wanted.rows >= 2**63:
        raise InputError(f"{what} is too large for any store.")
    check_store(store, list(wanted.layout))
    empty = result(lambda shape: np.broadcast_to(np.nan, shape))
    probe = probe_of({name: each.reshape(count, -1).T for name, each in trial.result.items()})
    record = identity.marked(record, probe)
    try:
        return _fill(Path(store), job, empty, record, identity, run)
    except (ConnectionError, StoppedError):
        raise  # the terminal's trouble or the cluster's, or one that is explained already
    except OSError as error:
        raise stopped_by(error, store) from error


def _fill(
    path: Path, job: _Job, empty: Sweep, record: Record, identity: Identity, run: Callable[..., None]
) -> Sweep:
    """Make whatever the store lacks."""

    def opened(folder: Path) -> Store:
        store = Store(folder)
        identity.admit(folder, store.record, record, job)
        store.verify()
        return store

    if path.exists() and not any((store := opened(path)).missing()) and store.has_labels_of(empty):
        return store.sweep()
    with owning(path):
        whole, partial = path.exists(), partial_name(path)
        if whole or partial.exists():
            store = opened(path.absolute() if whole else partial)
            for scrap in store.folder.rglob("*.partial"):  # chunks that a kill caught half written
                scrap.unlink()
        else:
            Store.create(path, empty, record, job.chunks.shape)
            store = Store(partial)
        totals = _InStore(replace(job, chunks=store.chunks, target=store.folder), store)
        if not store.has_labels_of(empty):
            store.write_labels(empty)
        if not whole:
            store.adopt(empty, record)
        run(totals, totals.save)
        if not whole:
            store.finish(path)
    return Store(path).sweep()


def _evaluate(
    grid: Grid, outputs: Outputs, places: Places, arrays: dict[str, Array] | None = None
) -> dict[str, Array]:
    """Each output with a row for each place, in `arrays` if they are given."""
    arrays = {} if arrays is None else arrays
    for which, system in grid.batches(places):
        own = [each[which] for each in places]
        with grid.explaining(own):
            for name, values in outputs.tables(
                system, len(own[0]), arrays if isinstance(which, slice) else {}
            ):
                if name not in arrays:
                    arrays[name] = np.empty((len(places[0]), *values.shape[1:]))
                if values is not arrays[name]:
                    arrays[name][which] = values
    return arrays


_Part = list[Sequence[int | Array]]  # for each chunk: its checksums, or its values, or nothing


@dataclass(frozen=True)
class _Job:
    """Chunks go to a store, straight into the caller's arrays, or (with no target) back to the caller."""

    grid: Grid
    outputs: Outputs
    chunks: Chunks
    target: Path | dict[str, Array] | None = None

    def at(self, places: Places) -> dict[str, Array]:
        """Each output, with a row for each place."""
        return _evaluate(self.grid, self.outputs, places)

    def values(self, soils: range) -> Arrays:
        places = list(np.unravel_index(np.arange(soils.start, soils.stop), self.grid.shape))
        return {name: np.moveaxis(each, 0, -1) for name, each in self.at(places).items()}

    def digest(self, block: int, values: Arrays) -> _Part:
        def copy(box: Box, rows: dict[str, Array]) -> None:
            for name, each in rows.items():
                each[:] = np.moveaxis(values[name], -1, 0)

        return self._deliver([block], copy)

    def run(self, blocks: Iterable[int], count: int) -> _Part:
        def compute(box: Box, rows: dict[str, Array]) -> None:
            _evaluate(self.grid, self.outputs, [each.ravel() for each in np.mgrid[box]], rows)

        return self._deliver(blocks, compute)

    def _deliver(self, blocks: Iterable[int], fill: Callable[[Box, dict[str, Array]], None]) -> _Part:
        """Have each chunk filled, as arrays with a row for each soil, and bring it to the target."""
        layout, part = self.outputs.layout, _Part()
        stored = open_arrays(self.target, list(layout)) if isinstance(self.target, Path) else []
        for box in map(self.chunks.box, blocks):
            size = tuple(side.stop - side.start for side in box)
            if isinstance(self.target, dict):
                values = {name: array[box] for name, array in self.target.items()}
            else:
                values = {name: np.empty(size + each.shape) for name, each in layout.items()}
            fill(
                box,
                {name: each.reshape((-1, *layout[name].shape), copy=False) for name, each in values.items()},
            )
            checksums = [
                write_chunk(array, box, each) for array, each in zip(stored, values.values(), strict=False)
            ]
            part.append(list(values.values()) if self.target is None else checksums)
        return part


class _InMemory(Totals[_Part]):
    def __init__(self, job: _Job, results: dict[str, Array]):
        super().__init__(job.chunks.count, job.outputs.rows)
        self.job, self.results = job, results

    def soils(self, blocks: int) -> int:
        return self.job.chunks.before(blocks)

    def stage(self) -> tuple[_Job, int] | None:
        return (self.job, self.blocks) if self.done < self.blocks else None

    def task_end(self, start: int) -> int:
        return start + 1  # a task may bring its values back

    def add(self, part: _Part, blocks: int) -> None:
        for number, values in enumerate(part, self.done):
            for array, each in zip(self.results.values(), values, strict=False):
                array[self.job.chunks.box(number)] = each
        self.done += blocks


class _InStore(Totals[_Part]):
    """Each run of missing chunks is a stage."""

    def __init__(self, job: _Job, store: Store):
        super().__init__(job.chunks.count, job.outputs.rows)
        self.job, self.store, self.runs = job, store, list(store.missing())[::-1]
        self._skip()
        waiting = dict(store.waiting)
        if waiting.pop("", None) == self.done:
            self.waiting = [waiting]

    def _skip(self) -> None:
        """Move past the chunks that are whole."""
        while self.runs and self.runs[-1].stop <= self.done:
            self.runs.pop()
        self.done = max(self.done, self.runs[-1].start) if self.runs else self.blocks

    def soils(self, blocks: int) -> int:
        return self.job.chunks.before(blocks)

    def stage(self) -> tuple[_Job, int] | None:
        return (self.job, self.runs[-1].stop) if self.runs else None

    def add(self, part: _Part, blocks: int) -> None:
        self.store.checksums[self.done : self.done + blocks] = part
        self.done += blocks
        self._skip()

    def save(self) -> None:
        """The waiting values go with the number of their chunk, under a name that no output can have."""
        self.store.save(joined(self.waiting) | {"": np.array(self.done)} if self.waiting else {})
