"""The progress bar of studies and commands, on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from vadose.common import parallel

QUIET_SECONDS = 3.0  # before a bar that nobody asked for shows

Report = Callable[[int, int], object]  # takes how much is done, and the total

_local = threading.local()


@contextmanager
def hidden() -> Iterator[None]:
    """Ask the work on this thread to show no bar unbidden, because it is part of a study."""
    before = is_hidden()
    _local.hidden = True
    try:
        yield
    finally:
        _local.hidden = before


def is_hidden() -> bool:
    return getattr(_local, "hidden", False)


def reporter(progress: bool | Report | None, unit: str) -> AbstractContextManager[Report]:
    """A context that gives `report(done, total)`, which counts in `unit`s, for a user's `progress`.

    True shows a bar, False shows nothing, and a function gets the reports. None shows a bar once the work
    has proved slow, unless it is part of a study or a task of a pool.
    """
    if callable(progress):
        return nullcontext(progress)
    if progress:
        return _bar(unit, delay=0.0)
    if progress is None and not (parallel.nested() or is_hidden()):
        return _bar(unit, delay=QUIET_SECONDS)
    return nullcontext(lambda done, total: None)


@contextmanager
def _bar(unit: str, delay: float) -> Iterator[Report]:
    """The bar starts from the first report, as a resumed run needs, and shows after `delay` seconds."""
    bar: Any = None

    def report(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            from tqdm import tqdm

            pause = 0.1 if sys.stderr.isatty() else 30.0  # a log keeps every update
            scaled = total >= 1000
            bar = tqdm(
                total=total, initial=done, unit=f" {unit}", unit_scale=scaled, mininterval=pause, delay=delay
            )
        bar.total = total
        bar.update(done - bar.n)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
