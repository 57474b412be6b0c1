"""Transient flow: shares a batch of columns among the threads, and reports how far they are."""

from __future__ import annotations

import math
import threading

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Rows
from vadose.common.progress import Report, reporter
from vadose.errors import warn_unconverged
from vadose.flow.assembly import PIECES
from vadose.flow.batches import Chunk
from vadose.flow.ledger import Ledger
from vadose.flow.problem import Problem, run_pass
from vadose.kernels.flow import job
from vadose.kernels.simd.lanes import WIDTH

MOST_COLUMNS = 16 * WIDTH  # in a chunk; more would leave fewer lanes idle at its end
MOST_TABLE_ROWS = 2**20  # in a chunk, which is 25 MB
MOST_INTERVALS = 2**23  # of all the columns of a chunk, which may each have weather of their own


def solve(problem: Problem, progress: bool | Report | None = None) -> Ledger:
    """Run every column of a problem, and warn of any that fail."""
    ledger = Ledger(problem)
    days = math.ceil(problem.surface.weather.duration)
    done: dict[int, float] = {}  # columns' worth of work, by each chunk's first column
    stopped = threading.Event()
    lock = threading.Lock()

    def work(columns: Rows) -> None:
        def watch(worth: float) -> bool:
            with lock:
                done[columns[0]] = worth
                report(round(sum(done.values()) * days), ledger.size * days)
            return not stopped.is_set()

        try:
            if found := run_pass(problem, Chunk(problem.extent.shape, columns), watch):
                ledger.enter(found)
        except BaseException:  # Ctrl-C reaches one thread, and must stop the others
            stopped.set()
            raise

    with reporter(progress, "column-days") as report:
        try:
            parallel.run(work, _chunks(problem, ledger.size))
        finally:
            stopped.set()
    _warn_of_failures(problem, ledger)
    return ledger


def _chunks(problem: Problem, size: int) -> list[Rows]:
    """As few chunks as fill the threads evenly and bound the memory, each of whole vectors."""
    rows = sum(layer.parts for layer in problem.layers) * PIECES / problem.fineness
    fitting = min(MOST_COLUMNS, MOST_TABLE_ROWS / rows, MOST_INTERVALS / len(problem.surface.weather.days))
    threads = parallel.threads()
    count = max(math.ceil(size / (max(fitting, WIDTH) * threads)), 1) * threads
    return parallel.runs(size, max(math.ceil(size / (count * WIDTH)), 1) * WIDTH)


def _warn_of_failures(problem: Problem, ledger: Ledger) -> None:
    failed = np.count_nonzero(np.isnan(ledger.storage_change))
    if not failed:
        return
    causes = "A soil may have an unknown (NaN) parameter"
    if problem.surface.kind == job.GIVEN_FLUX:
        causes += ", or the given flux may have nowhere to go"
    warn_unconverged(
        f"{failed:,} of {ledger.size:,} columns did not converge, and their results are NaN. {causes}."
    )
