"""The thread pool. Kernels are serial and release the GIL; this module spreads their chunks over cores."""

import contextlib
import math
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

import numpy as np

from vadose.common.checks import Rows
from vadose.errors import InputError

T = TypeVar("T")

_local = threading.local()
_threads: int | None = None
_pool: ThreadPoolExecutor | None = None


def _usable_cores() -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # no quota
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def set_threads(n: int | None = None) -> None:
    """Use `n` threads from now on. The default, and `None`, is the cores that this process may use."""
    global _threads, _pool
    if n is not None and (not hasattr(n, "__index__") or n < 1):
        raise InputError(f"The number of threads must be a whole number of at least 1, not {n!r}.", "n")
    # The old pool's threads end once the calls that still hold it have returned.
    _threads, _pool = None if n is None else operator.index(n), None


def nested() -> bool:
    """Whether the calling code is a task of a pool, which should neither start threads nor show progress."""
    return getattr(_local, "serial", False)


def threads() -> int:
    """How many threads the calling code may use."""
    global _threads
    if nested():
        return 1
    count = _threads = _threads or _usable_cores()
    return count


def pool() -> ThreadPoolExecutor:
    """The shared pool. What runs in it is serial, so nested work cannot deadlock."""
    global _pool
    current = _pool = _pool or ThreadPoolExecutor(
        threads(), "vadose", lambda: setattr(_local, "serial", True)
    )
    return current


@contextlib.contextmanager
def serial() -> Iterator[None]:
    """Keep this thread's work on this thread, as a task of someone else's pool should."""
    before, _local.serial = getattr(_local, "serial", False), True
    try:
        yield
    finally:
        _local.serial = before


def runs(size: int, length: int) -> list[Rows]:
    """The numbers below `size`, in chunks of at most this `length`."""
    return [np.arange(start, min(start + length, size)) for start in range(0, size, length)]


def run(work: Callable[[T], object], chunks: Sequence[T]) -> None:
    """Call `work` on every chunk, in any order. After an error or Ctrl-C no further chunk starts."""
    if len(chunks) == 1:
        work(chunks[0])
        return
    remaining = list(reversed(chunks))

    def drain() -> None:
        try:
            while True:
                try:
                    chunk = remaining.pop()
                except IndexError:
                    return
                work(chunk)
        finally:
            remaining.clear()

    helpers = [pool().submit(drain) for _ in range(min(threads(), len(chunks)) - 1)]
    try:
        with serial():
            drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


def _forget_pool() -> None:
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)  # a child has the pool but none of its threads
