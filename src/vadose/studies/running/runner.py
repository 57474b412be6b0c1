"""Runs the blocks of a study as tasks, here or elsewhere, and hands their results over in order.

No result depends on how blocks are grouped into tasks, so that is free to follow their cost.
"""

import functools
import itertools
import math
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any, Protocol

import numpy as np

from vadose._version import __version__
from vadose.common import memory, parallel
from vadose.common.progress import progress as bar
from vadose.common.quiet import quiet
from vadose.errors import InputError

IN_FLIGHT = 2  # tasks for each worker: one running, and one waiting
SAVE_SECONDS = 2.0
TASK_SECONDS = 0.5  # long against a summary's journey, and short for a progress bar
TASKS_A_SECOND = 32  # that the caller is asked to merge: a large cluster gets longer tasks
MOST_BLOCKS = 2**12  # in a task, which also keeps its counts within 32 bits

Report = Callable[[int, int], object]


class Job(Protocol):
    """What a worker needs. `run` may be given fewer blocks than `count`, when nobody waits for its result."""

    def run(self, blocks: Iterable[int], count: int) -> Any: ...


class Totals:
    """What the caller keeps, and saves: `arrays` holds the result of the first `done` blocks."""

    def __init__(self, blocks: int):
        self.blocks = blocks
        self.arrays: dict[str, Any] = {"done": np.array(0)}

    @property
    def done(self) -> int:
        return int(self.arrays["done"])

    def soils(self, blocks: int) -> int:
        """How many soils the first blocks hold."""
        raise NotImplementedError

    def task_size(self, start: int) -> int | None:
        """How many blocks the task from `start` must have, or None to go by their cost."""
        return None

    def add(self, part: Any) -> None:
        """Take in the result of the next task."""
        raise NotImplementedError

    def enough(self) -> bool:
        """Whether the remaining blocks can be spared."""
        return False


def _run(job: Job, blocks: range, stop: threading.Event | None = None) -> tuple[float, Any]:
    """The seconds that a block took, and the task's result."""
    start = time.perf_counter()
    with quiet():
        part = job.run(itertools.takewhile(lambda _: not (stop and stop.is_set()), blocks), len(blocks))
    return max(time.perf_counter() - start, 1e-6) / len(blocks), part


def _run_in_thread(job: Job, blocks: range, stop: threading.Event | None = None) -> Any:
    with parallel.serial():
        return _run(job, blocks, stop)


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job:
    return pickle.loads(packed)


def _run_packed(version: str, packed: bytes, blocks: range) -> Any:
    if version != __version__:
        raise InputError(f"A worker has vadose {__version__}, and the caller {version}. Install one version.")
    with memory.reusing():
        return _run_in_thread(_unpack(packed), blocks)


def _pack(job: Job) -> bytes:
    try:
        from cloudpickle import dumps
    except ImportError:
        dumps = pickle.dumps
    try:
        return dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The study cannot be sent to other processes: {error}. Define its functions at the top of a "
            "module, or install cloudpickle."
        ) from error


class _Workers:
    """Our own threads, a `concurrent.futures.Executor` or a Dask client, behind one face."""

    def __init__(self, job: Job, executor: Any):
        self.executor = parallel.pool() if executor is None else executor
        self.stop = threading.Event()
        self.local = isinstance(self.executor, ThreadPoolExecutor)
        self.submit: Callable[[range], Any]
        if self.local:
            self.submit = lambda blocks: self.executor.submit(_run_in_thread, job, blocks, self.stop)
        else:
            options = {"pure": False} if hasattr(executor, "nthreads") else {}
            self.submit = functools.partial(executor.submit, _run_packed, __version__, _pack(job), **options)
        self._counted = (-float("inf"), 1)

    def count(self) -> int:
        """A cluster may grow, so it is asked again every few seconds."""
        client = getattr(self.executor, "_client", self.executor)
        if not hasattr(client, "nthreads"):
            return getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1
        if time.monotonic() > self._counted[0] + 5:
            self._counted = time.monotonic(), max(sum(client.nthreads().values()), 1)
        return self._counted[1]


def _parts(job: Job, totals: Totals, executor: Any) -> Generator[tuple[int, Any], None, None]:
    """(the end of a task's blocks, its result), in order."""

    pace = math.inf  # seconds a block

    def tasks(count: Callable[[], int]) -> Iterator[range]:
        end = totals.done
        while end < totals.blocks:
            affordable = max(TASK_SECONDS, count() / TASKS_A_SECOND) / pace
            even = totals.blocks / (8 * count())
            size = totals.task_size(end) or math.ceil(min(affordable, even, MOST_BLOCKS)) or 1
            start, end = end, min(end + size, totals.blocks)
            yield range(start, end)

    def oldest() -> tuple[int, Any]:
        nonlocal pace
        end, future = waiting.popleft()
        pace, part = future.result()
        return end, part

    if executor is None and (parallel.threads() == 1 or totals.blocks - totals.done < 2):
        for blocks in tasks(lambda: 1):
            pace, part = _run(job, blocks)
            yield blocks.stop, part
        return
    workers, waiting = _Workers(job, executor), deque[tuple[int, Any]]()
    interrupted = False
    try:
        for blocks in tasks(workers.count):
            waiting.append((blocks.stop, workers.submit(blocks)))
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


def _reporter(progress: bool | Report) -> AbstractContextManager[Report]:
    if callable(progress):
        return nullcontext(progress)
    return bar("soils") if progress else nullcontext(lambda done, total: None)


def check_executor(executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a Dask Client or a concurrent.futures.Executor, not {executor!r:.60}.",
            "executor",
        )


def complete(
    job: Job, totals: Totals, executor: Any, progress: bool | Report, save: Callable[[], None] | None
) -> None:
    """Add the remaining blocks to `totals`. `save` is called at the start, now and then, and at any end."""
    saved, due, whole = -1, 0.0, True

    def keep() -> None:
        nonlocal saved, due
        if save and saved != totals.done:
            start, saved = time.monotonic(), totals.done
            save()
            due = time.monotonic() + max(SAVE_SECONDS, 20 * (time.monotonic() - start))

    keep()
    with _reporter(progress) as report, closing(_parts(job, totals, executor)) as parts:
        report(totals.soils(totals.done), totals.soils(totals.blocks))
        try:
            while not totals.enough() and (result := next(parts, None)):
                whole = False  # totals that Ctrl-C catches half changed must not be saved
                totals.add(result[1])
                totals.arrays["done"], whole = np.array(result[0]), True
                if time.monotonic() > due:
                    keep()
                report(totals.soils(totals.done), totals.soils(totals.blocks))
        finally:
            if whole:
                keep()
