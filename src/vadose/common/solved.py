"""Tells a study whether its functions solved a column, however they reached one.

It holds for the whole process, since a user's function may start threads of its own. So a column that another
caller solves meanwhile counts too.
"""

_latest = object()


def note_column() -> None:
    global _latest
    _latest = object()


class ColumnWatch:
    """`seen` says whether any column has been solved since the watch was made."""

    def __init__(self) -> None:
        self._start = _latest

    @property
    def seen(self) -> bool:
        return _latest is not self._start
