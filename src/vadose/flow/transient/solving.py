"""Transient flow: shares a batch of columns among the threads, and reports how far they are."""

from __future__ import annotations

import math
import threading
from dataclasses import replace

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Rows
from vadose.common.progress import Report, reporter
from vadose.errors import warn_unconverged
from vadose.flow.batches import Chunk
from vadose.flow.keeping import Kept
from vadose.flow.start import after
from vadose.flow.tables import pieces_at
from vadose.flow.transient.ledger import Ledger, check_room, values_kept
from vadose.flow.transient.passes import Watch
from vadose.flow.transient.problem import Problem
from vadose.flow.transient.refining import converge
from vadose.kernels.flow import job
from vadose.kernels.simd.lanes import WIDTH

MOST_COLUMNS = 16 * WIDTH  # in a chunk; more would leave fewer lanes idle at its end
MOST_TABLE_ROWS = 2**20  # in a chunk, which is 25 MB
MOST_VALUES = 2**23  # that the columns of a chunk are given or keep, since each may have weather of its own


class _StoppedError(Exception):
    """Another thread has met an error, or Ctrl-C."""


class _Progress:
    """Counts the column-days that are done, on any thread."""

    def __init__(self, report: Report, total: int):
        self._report = report
        self._total = total
        self._done = 0.0
        self._lock = threading.Lock()
        self.stopped = threading.Event()

    def add(self, work: float) -> None:
        if self.stopped.is_set():
            raise _StoppedError
        with self._lock:
            self._done += work
            self._report(round(self._done), self._total)


class _Task:
    """The work on one chunk, of which each pass is taken to be some share of what remains."""

    def __init__(self, progress: _Progress, work: float):
        self._progress = progress
        self._left = work

    def stage(self, share: float) -> Watch:
        before = self._left

        def watch(done: float) -> None:
            left = min(before * (1 - share * done), self._left)
            self._progress.add(self._left - left)
            self._left = left

        return watch


def solve(problem: Problem, spin_up: float = 0.0, progress: bool | Report | None = None) -> Ledger:
    """Run every column of a problem, after its first `spin_up` days once more, and warn of any that fail."""
    check_room(problem)
    size = math.prod(problem.extent.shape)
    days = math.ceil(problem.years.marks[-1])
    with reporter(progress, "column-days") as report:
        counted = _Progress(report, size * (math.ceil(spin_up) + days))
        if spin_up:
            nothing = replace(Kept.of(problem.layers, problem.surface.weather), extents=problem.kept.extents)
            before = _run(replace(problem, kept=nothing, days=spin_up), counted)
            problem = replace(problem, start=after(problem.layers, before.end(), problem.extent))
        ledger = _run(problem, counted)
    _warn_of_failures(problem, ledger)
    return ledger


def _run(problem: Problem, progress: _Progress) -> Ledger:
    ledger = Ledger(problem)

    def work(columns: Rows) -> None:
        task = _Task(progress, len(columns) * math.ceil(problem.years.marks[-1]))
        try:
            for accepted in converge(problem, Chunk(problem.extent.shape, columns), task.stage):
                ledger.enter(accepted)
            task.stage(1.0)(1.0)
        except _StoppedError:
            pass
        except BaseException:  # Ctrl-C reaches one thread, and must stop the others
            progress.stopped.set()
            raise

    try:
        parallel.run(work, _chunks(problem, ledger.size))
    except BaseException:
        progress.stopped.set()
        raise
    return ledger


def _chunks(problem: Problem, size: int) -> list[Rows]:
    """As few chunks as fill the threads evenly and bound the memory, each of whole vectors."""
    rows = sum(layer.parts for layer in problem.layers) * pieces_at(problem.fineness)
    values = len(problem.stops.times) + values_kept(problem)
    fitting = min(MOST_COLUMNS, MOST_TABLE_ROWS / rows, MOST_VALUES / values)
    threads = parallel.threads()
    count = max(math.ceil(size / (max(fitting, WIDTH) * threads)), 1) * threads
    return parallel.runs(size, max(math.ceil(size / (count * WIDTH)), 1) * WIDTH)


def _warn_of_failures(problem: Problem, ledger: Ledger) -> None:
    messages = []
    if failed := np.count_nonzero(~ledger.converged):
        causes = "A soil may have an unknown (NaN) parameter"
        if problem.surface.kind == job.GIVEN_FLUX:
            causes += ", or the given flux may have nowhere to go"
        messages.append(
            f"{failed:,} of {ledger.size:,} columns did not converge, and their results are NaN. {causes}."
        )
    rough = ledger.converged & ~ledger.within_tolerance
    if rough.any():
        first = np.unravel_index(rough.argmax(), problem.extent.shape)
        place = f" The first is at index {tuple(map(int, first))}." if first else ""
        messages.append(
            f"{rough.sum():,} of {ledger.size:,} columns could not be shown to keep the tolerance: two grids "
            f"disagree, or the balance does not close.{place} Their results are kept."
        )
    if messages:
        warn_unconverged(" ".join(messages))
