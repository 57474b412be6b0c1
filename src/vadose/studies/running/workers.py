"""Where tasks run: our own threads, a `concurrent.futures.Executor` or a Dask client, behind one face."""

from __future__ import annotations

import functools
import itertools
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

from vadose._version import __version__
from vadose.common import memory, parallel
from vadose.common.quiet import gathering_unconverged, quiet
from vadose.errors import InputError
from vadose.studies.running.archive import Arrays

Part = TypeVar("Part", covariant=True)


class Executor(Protocol):
    """A Dask `Client`, or a `concurrent.futures.Executor`."""

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Any: ...


class Job(Protocol[Part]):
    """The work of a study. Its soils are numbered, and a block is a run of them."""

    def values(self, soils: range) -> Arrays:
        """All that is computed for these soils, with the soils on the last axis."""

    def digest(self, block: int, values: Arrays) -> Part:
        """What the study keeps of the values of one block."""

    def run(self, blocks: Iterable[int], count: int) -> Part:
        """Both steps at once. There may be fewer blocks than `count`, when nobody waits for the result."""


class Task(NamedTuple):
    """Soils to evaluate. The worker digests whole `blocks`, and otherwise sends the values back."""

    soils: range
    blocks: range | None = None


class Outcome(NamedTuple):
    result: Any
    pace: float  # seconds a soil
    warnings: list[str]
    unconverged: str | None = None  # the first warning of a calculation that did not converge


def timed(work: Callable[[], object], soils: int) -> Outcome:
    """The outcome of work on so many soils, with its warnings held back."""
    start = time.perf_counter()
    with quiet() as warnings, gathering_unconverged() as unconverged:
        result = work()
    pace = max(time.perf_counter() - start, 1e-6) / soils
    return Outcome(result, pace, list(dict.fromkeys(warnings)), next(iter(unconverged), None))


def perform(job: Job[object], task: Task, stop: threading.Event | None = None) -> Outcome:
    if (blocks := task.blocks) is None:
        return timed(lambda: job.values(task.soils), len(task.soils))
    wanted = itertools.takewhile(lambda _: not (stop and stop.is_set()), blocks)
    return timed(lambda: job.run(wanted, len(blocks)), len(task.soils))


def _perform_in_thread(job: Job[object], task: Task, stop: threading.Event | None = None) -> Outcome:
    with parallel.serial():
        return perform(job, task, stop)


@functools.lru_cache(maxsize=1)
def _unpack(packed: bytes) -> Job[object]:
    return pickle.loads(packed)


def _perform_packed(version: str, packed: bytes, task: Task) -> Outcome:
    if version != __version__:
        raise InputError(f"A worker has vadose {__version__}, and the caller {version}. Install one version.")
    with memory.reusing():
        return _perform_in_thread(_unpack(packed), task)


def _pack(job: Job[object]) -> bytes:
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


def check_executor(executor: object) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a Dask Client or a concurrent.futures.Executor, not {executor!r:.60}.",
            "executor",
        )


class Workers:
    """Those who run the tasks of one job. Setting `stop` ends the ones in this process after their block."""

    def __init__(self, job: Job[object], executor: Executor | None):
        self.job, self.executor = job, parallel.pool() if executor is None else executor
        self.stop = threading.Event()
        self.local = isinstance(self.executor, ThreadPoolExecutor)
        self._own = parallel.threads() if executor is None else None
        self._counted = (-float("inf"), 1)

    @functools.cached_property
    def _packed(self) -> bytes:
        return _pack(self.job)

    def submit(self, task: Task) -> Future[Outcome]:
        if self.local:
            return self.executor.submit(_perform_in_thread, self.job, task, self.stop)
        options = {"pure": False} if hasattr(self.executor, "nthreads") else {}
        return self.executor.submit(_perform_packed, __version__, self._packed, task, **options)

    def count(self) -> int:
        """A cluster may grow, so it is asked again every few seconds."""
        client = getattr(self.executor, "_client", self.executor)
        if not hasattr(client, "nthreads"):
            return self._own or getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1
        if time.monotonic() > self._counted[0] + 5:
            self._counted = time.monotonic(), max(sum(client.nthreads().values()), 1)
        return self._counted[1]
