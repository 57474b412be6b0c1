"""Holds back the warnings of chunks, so that a study warns once.

`warnings.catch_warnings` would silence every thread, and breaks when two use it at once. This is one filter
instead, whose category takes in `RangeWarning` only on threads that have asked.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from vadose.errors import UNCONVERGED, WITHHELD, RangeWarning

_local = threading.local()


class _ByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_local, "quiet", False) and issubclass(category, RangeWarning)


class _RepeatedWarning(Warning, metaclass=_ByThread):
    pass


@contextmanager
def quiet() -> Iterator[list[str]]:
    """Ignore `RangeWarning`s on this thread. Yields the list of the messages that vadose held back."""
    if not warnings.filters or warnings.filters[0][2] is not _RepeatedWarning:
        warnings.filterwarnings("ignore", category=_RepeatedWarning)
    before, _local.quiet = getattr(_local, "quiet", False), True
    withheld: list[str] = []
    token = WITHHELD.set(withheld)
    try:
        yield withheld
    finally:
        WITHHELD.reset(token)
        _local.quiet = before


@contextmanager
def gathering_unconverged() -> Iterator[list[str]]:
    """Yield a list that takes this thread's `ConvergenceWarning`s, for the caller to pass on as one."""
    gathered: list[str] = []
    token = UNCONVERGED.set(gathered)
    try:
        yield gathered
    finally:
        UNCONVERGED.reset(token)
