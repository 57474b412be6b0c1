"""Runs a study as tasks, here or elsewhere, and adds up their results in order.

Totals grow a block at a time, and blocks are fixed. So no result depends on how the soils are shared among
tasks, and that is free to follow their cost. A task of cheap soils is a run of blocks, which the worker
digests. A task of costly ones is a few soils, whose values come back to wait for the rest of their block.

At most two tasks for each worker, and one more, are in flight. Tasks grow with the cluster, to spare the
caller: they last 0.5 s, or 1 s for every 32 workers, up to 4,096 blocks.

The limits in docs/clusters.md follow from costs that benchmarks/bench_studies.py measures, for one output at
64 suctions. A block of 16,384 soils takes a worker 8 ms. A task sends 1 MB out and 2 MB back, and takes the
caller 0.7 ms to merge. Each block in it adds 1 kB and 1 microsecond, and early in a study up to three times
as much. On 1,000 workers a task is 3,900 blocks, and the cluster does 2e9 soils a second.

- 32 tasks a second are far below what a Dask scheduler handles.
- Merging takes 15 % of a core, which would allow 7,000 workers.
- The caller's link carries 220 MB/s, which would allow 5,500 workers at 10 Gbit/s. But merging and transfer
  take turns, and results pass through the scheduler, so expect 2,000.
- Each worker gets ten tasks or more, which costs the caller 20 GB of summaries, and all wait for each other
  whenever the study has grown sixteenfold.
- With `precision` a task holds 64 blocks at most, which is 4 MB/s for each worker.
"""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from contextlib import closing
from typing import Generic, TypeVar

import numpy as np

from vadose.common.progress import Report, reporter
from vadose.errors import warn, warn_unconverged
from vadose.studies.running.archive import Arrays
from vadose.studies.running.workers import Executor, Job, Outcome, Task, Workers, perform

IN_FLIGHT = 2  # tasks for each worker: one running, and one waiting
SAVE_SECONDS = 2.0
TASK_SECONDS = 0.5  # long against a summary's journey, and short for a progress bar
SHORTEST_SECONDS = 0.02  # of a task that is part of a block
TASKS_A_SECOND = 32  # that the caller is asked to merge: a large cluster gets longer tasks
MOST_BLOCKS = 2**12  # in a task, which also keeps its counts within 31 bits
COSTLY = 1e-6  # seconds for one value, against which sending it back costs nothing
GRAIN = 16  # soils: kernels take so many at once, and are no faster for fewer
SMALL_BLOCK = 16 * GRAIN

Part = TypeVar("Part")


def first_soils(total: int) -> int:
    """How many of a study's soils are tried first, to learn what its outputs are and what they cost."""
    return min(max(total // 20, 2), GRAIN, total)


def joined(parts: list[Arrays]) -> Arrays:
    """The values of several runs of soils as one."""
    if len(parts) == 1:
        return parts[0]
    return {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}


class Totals(Generic[Part]):
    """What the caller keeps: the result of the first `done` blocks, and the `waiting` values of the next."""

    judged: float = np.inf  # how many soils may give a warning
    tasks_each = 8  # for a worker at least, so that all end together

    def __init__(self, blocks: int, width: int):
        """`width` is the number of values that each soil gives."""
        self.blocks, self.width, self.done = blocks, width, 0
        self.waiting: list[Arrays] = []

    def soils(self, blocks: int) -> int:
        """How many soils the first blocks hold."""
        raise NotImplementedError

    def stage(self) -> tuple[Job[Part], int] | None:
        """The job that comes next and the block at which it ends, or None if nothing is left to do."""
        raise NotImplementedError

    def add(self, part: Part, blocks: int) -> None:
        """Take in the digest of the next blocks, and move `done` past them."""
        raise NotImplementedError

    def task_end(self, start: int) -> int:
        """The block that a task from `start` may not reach."""
        return start + MOST_BLOCKS

    def enough(self) -> bool:
        """Whether the remaining blocks can be spared."""
        return False

    @property
    def reached(self) -> int:
        """How many soils have been evaluated."""
        return self.soils(self.done) + sum(next(iter(each.values())).shape[-1] for each in self.waiting)

    def split(self) -> tuple[Arrays, list[Arrays]] | None:
        """The waiting values of the next block, if they are all there, and the rest."""
        end = self.soils(self.done + 1)
        if not self.waiting or self.reached < end:
            return None
        whole, size = joined(self.waiting), end - self.soils(self.done)
        rest = [{key: each[..., size:] for key, each in whole.items()}] if self.reached > end else []
        return {key: each[..., :size] for key, each in whole.items()}, rest


class _Schedule:
    """Cuts a study into tasks, by the latest `pace` in seconds a soil."""

    def __init__(self, totals: Totals[Part], pace: float):
        self.totals, self.pace = totals, pace

    def tasks(self, end: int, workers: Callable[[], int]) -> Iterator[Task]:
        totals, block, start = self.totals, self.totals.done, self.totals.reached
        while block < end:
            first, following = totals.soils(block), totals.soils(block + 1)
            affordable = max(TASK_SECONDS, workers() / TASKS_A_SECOND) / self.pace
            size = min(affordable, totals.soils(totals.blocks) / (totals.tasks_each * workers()))
            costly = self.pace > COSTLY * totals.width
            if start == first and not (costly and not SMALL_BLOCK <= following - first <= size):
                last = min(block + int(np.ceil(size / (following - first))), totals.task_end(block), end)
                task = Task(range(start, totals.soils(last)), range(block, last))
            else:
                if workers() > 1:  # the last tasks shrink, so that no worker ends long after the others
                    size = min(size, (totals.soils(end) - start) / (IN_FLIGHT * workers()))
                size = GRAIN * max(round(max(size, SHORTEST_SECONDS / self.pace) / GRAIN), 1)
                limit = totals.soils(end) if costly and following - first < SMALL_BLOCK else following
                task = Task(range(start, min(start + size, limit) if costly else limit))
            yield task
            start = task.soils.stop
            block = task.blocks.stop if task.blocks else block
            while block < end and totals.soils(block + 1) <= start:
                block += 1

    def outcomes(
        self, job: Job[Part], end: int, executor: Executor | None
    ) -> Generator[tuple[Task, Outcome], None, None]:
        """The tasks up to the block `end`, with their results, in order."""
        workers, waiting = Workers(job, executor), deque[tuple[Task, Future[Outcome]]]()

        def finished(task: Task, outcome: Outcome) -> tuple[Task, Outcome]:
            if len(task.soils) >= GRAIN:
                self.pace = outcome.pace
            return task, outcome

        def oldest() -> tuple[Task, Outcome]:
            task, future = waiting.popleft()
            return finished(task, future.result())

        single = len(list(itertools.islice(self.tasks(end, workers.count), 2))) < 2
        # A stage of one task, such as a cheap pilot, would only keep an executor's workers waiting.
        if (single and end < self.totals.blocks) or (executor is None and (single or workers.count() == 1)):
            yield from (finished(task, perform(job, task)) for task in self.tasks(end, workers.count))
            return
        interrupted = False
        try:
            for task in self.tasks(end, workers.count):
                waiting.append((task, workers.submit(task)))
                while len(waiting) > IN_FLIGHT * workers.count():
                    yield oldest()
            while waiting:
                yield oldest()
        except KeyboardInterrupt:
            interrupted = True
            raise
        finally:
            workers.stop.set()
            started = [future for _, future in waiting if not future.cancel()]
            if workers.local and not interrupted:
                wait(started)


def complete(
    totals: Totals[Part],
    trial: Outcome,
    executor: Executor | None,
    progress: bool | Report,
    save: Callable[[], None] | None = None,
) -> float:
    """Add the remaining soils to `totals`, of which a few were evaluated as a `trial`.

    `save` is called at the start, now and then, and at any end. Only one task's `RangeWarning`s are
    passed on, and one `ConvergenceWarning` stands for all. Returns the seconds that a soil took.
    """
    schedule, total = _Schedule(totals, trial.pace), totals.soils(totals.blocks)
    saved, due, whole, warned = totals.reached or -1, 0.0, True, False
    unconverged = trial.unconverged

    def keep() -> None:
        nonlocal saved, due
        if save and saved != totals.reached:
            start, saved = time.monotonic(), totals.reached
            save()
            due = time.monotonic() + max(SAVE_SECONDS, 20 * (time.monotonic() - start))

    def add(part: Part, blocks: int, waiting: list[Arrays]) -> None:
        nonlocal whole
        whole = False  # totals that Ctrl-C catches half changed must not be saved
        totals.add(part, blocks)
        totals.waiting, whole = waiting, True

    def digest_waiting(job: Job[Part]) -> None:
        while (split := totals.split()) and not totals.enough():
            add(job.digest(totals.done, split[0]), 1, split[1])

    def run_stage(job: Job[Part], end: int) -> None:
        nonlocal warned, unconverged
        digest_waiting(job)
        with closing(schedule.outcomes(job, end, executor)) as outcomes:
            while not totals.enough() and (finished := next(outcomes, None)):
                task, outcome = finished
                unconverged = unconverged or outcome.unconverged
                if task.blocks:
                    add(outcome.result, len(task.blocks), [])
                else:
                    totals.waiting.append(outcome.result)
                    digest_waiting(job)
                if time.monotonic() > due:
                    keep()
                report(totals.reached, total)
                if outcome.warnings and not warned and task.soils.start < totals.judged:
                    warned = True
                    _warn(outcome)

    keep()
    with reporter(progress, "soils") as report:
        report(totals.reached, total)
        try:
            while not totals.enough() and (stage := totals.stage()):
                run_stage(*stage)
        finally:
            if whole:
                keep()
    if not warned:
        _warn(trial)
    if unconverged:
        warn_unconverged(f"Part of this study did not converge. In the first such batch: {unconverged}")
    return schedule.pace


def _warn(outcome: Outcome) -> None:
    for message in outcome.warnings:
        warn(message)
