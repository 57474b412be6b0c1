"""Checks of options that take one number, not a batch."""

import operator
from typing import Any

import numpy as np

from vadose.errors import InputError
from vadose.models.checks import Range


def single(name: str, value: Any, allowed: Range) -> float:
    """`value` as one number within its range."""
    checked = allowed.check(name, value)
    if checked.shape or checked != checked:
        raise InputError(f"{name} must be a single number, not {value!r:.60}.", name)
    return float(checked)


def count(name: str, value: Any, least: int) -> int:
    """`value` as a whole number."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value) > 0 or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r:.60}.", name)
    return operator.index(value)
