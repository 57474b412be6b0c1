"""The progress bar of studies and commands, on standard error."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_local = threading.local()


@contextmanager
def hidden() -> Iterator[None]:
    """Ask the work on this thread to show no bar unbidden, because it is part of a study."""
    before, _local.hidden = is_hidden(), True
    try:
        yield
    finally:
        _local.hidden = before


def is_hidden() -> bool:
    return getattr(_local, "hidden", False)


@contextmanager
def progress(unit: str, *, delay: float = 0.0) -> Iterator[Callable[[int, int | None], None]]:
    """Yield `report(done, total)`, which counts in `unit`s. The total may be None.

    The bar starts from the first report, as a resumed run needs, and shows after `delay` seconds.
    """
    bar: Any = None

    def report(done: int, total: int | None) -> None:
        nonlocal bar
        if bar is None:
            from tqdm import tqdm

            pause = 0.1 if sys.stderr.isatty() else 30.0  # a log keeps every update
            scaled = total is None or total >= 1000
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
