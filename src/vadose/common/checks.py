"""Checks of users' numbers: what is possible, what lies outside the evidence, and what broadcasts."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.labels import axes_of, check_labels
from vadose.errors import InputError, warn

Array = NDArray[np.float64]
Rows = NDArray[np.intp]


def numbers(name: str, value: ArrayLike) -> NDArray[Any]:
    """`value` as an array of real numbers, in its own precision and without a copy. Masked means NaN."""
    if type(value) is np.ndarray and value.dtype.kind in "fiu":
        return value
    try:
        array = _unmasked(name, value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(float)
    except InputError:
        raise
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.60}.", name)
    return array


def _unmasked(name: str, value: Any) -> NDArray[Any]:
    """As `np.asarray`, which would show what a mask hides, and would stack rows whatever their labels."""
    if isinstance(value, list | tuple) and not {float, int}.issuperset(map(type, value)):
        for i in range(1, len(value) if axes_of(value[0]) else 0):
            check_labels({f"row 0 of {name}": value[0], f"row {i} of {name}": value[i]})
        return np.asarray([_unmasked(name, row) for row in value])
    if hasattr(value, "mask") and hasattr(value, "filled"):
        return value.astype(float).filled(np.nan)
    array = np.asarray(value)
    if array.dtype.kind == "O" and hasattr(value, "isna"):  # pandas' own missing value is no float
        return np.where(np.asarray(value.isna()), np.nan, array)
    return array


def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest value, NaN aside."""
    if values.size <= 1:
        return (values.item(),) * 2 if values.size else (math.nan, math.nan)
    return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)


def refuse(bad: ArrayLike, name: str, values: ArrayLike, reason: str) -> None:
    """Raise for the first place where `bad` holds: "<name> = <value> at index <i> <reason>"."""
    bad = np.asarray(bad)
    if not bad.any():
        return
    index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    value = np.broadcast_to(values, bad.shape)[index]
    error = InputError(reason, name, index, subject=f"{name} = {value:.10g}")
    error._marked = bad  # for `refused_rows`
    raise error


def refused_rows(use: Callable[[Rows], object], rows: Rows) -> Rows:
    """Those of the ascending `rows` of a batch for which `use` raises an `InputError`.

    Only a model knows its own limits, so it is asked until it agrees. Every other row is in exactly one call
    that succeeds. An error from `refuse` marks many rows at once, and any other halves the rows.
    """
    refused, pending = [rows[:0]], [rows] if rows.size else []
    while pending:
        some = pending.pop()
        try:
            use(some)
        except InputError as error:
            marked = np.asarray(error._marked)
            if some.size == 1:
                refused.append(some)
            elif marked.shape == some.shape:
                refused.append(some[marked])
                pending += [] if marked.all() else [some[~marked]]
            else:
                pending += np.array_split(some, 2)
    return np.sort(np.concatenate(refused))


@dataclass(frozen=True)
class Range:
    """The possible values of an argument. `ends` holds the brackets of the interval, as in "(]"."""

    low: float = -math.inf
    high: float = math.inf
    ends: str = "()"
    unit: str = ""

    def excludes(self, values: Any) -> Any:
        """Where `values` are impossible. NaN is possible: it means unknown."""
        below = values < self.low if self.ends[0] == "[" else values <= self.low
        above = values > self.high if self.ends[1] == "]" else values >= self.high
        return below | above

    def verify(self, name: str, values: NDArray[Any]) -> None:
        """Raise an `InputError` that names the first impossible value, if there is one."""
        least, greatest = extremes(values)
        if self.excludes(least) or self.excludes(greatest):
            percent = self.high == 1 and not self.unit and least >= 0 and 1.5 < greatest <= 100
            hint = " It looks like percent: divide it by 100." if percent else ""
            refuse(self.excludes(values), name, values, f"is outside the allowed range, {self}.{hint}")

    def check(self, name: str, value: ArrayLike) -> Array:
        """A read-only float64 copy of `value`, verified."""
        values = np.array(numbers(name, value), dtype=float, order="C")
        self.verify(name, values)
        values.flags.writeable = False
        return values

    def optional(self, name: str, value: ArrayLike | None) -> Any:
        """As `check`, but None stays None."""
        return None if value is None else self.check(name, value)

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]} {self.unit}".rstrip()


FINITE = Range()
POSITIVE = Range(0)
NON_NEGATIVE = Range(0, ends="[)")
FRACTION = Range(0, 1, "[]")
SUCTION_SCALE = Range(1e-30, 1e30, "[]", "kPa")
GRAIN_SIZE = Range(1e-9, 1e4, "[]", "mm")
UNIFORMITY = Range(1, 1e9, "[]")
VOID_RATIO = Range(1e-6, 100, "[]")
SPECIFIC_GRAVITY = Range(1, 25, "(]")
WETTING_ANGLE = Range(0, 90, "[)", "degrees")
SURFACE_TENSION = Range(0, 1, "(]", "N/m")
SPECIFIC_SURFACE = Range(1e-9, 1e4, "[]", "m2/g")
DRY_DENSITY = Range(0.01, 10, "[]", "g/cm3")
ATTERBERG_LIMIT = Range(1, 2000, "(]", "percent")


def common_shape(arrays: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape that named arrays (or anything with a `shape`, or None) broadcast to."""
    shapes = {name: array.shape for name, array in arrays.items() if array is not None and array.shape}
    if len(distinct := set(shapes.values())) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"These shapes do not broadcast against each other: {listed}.") from None


def warn_outside(evidence: str, advice: str = "", /, **ranges: tuple[Array, float, float]) -> None:
    """Warn once about all the arguments, given as (values, low, high), that leave their range."""
    found = []
    for name, (values, low, high) in ranges.items():
        least, greatest = extremes(values)
        if least < low or greatest > high:
            found.append(f"{name} reaches {least if least < low else greatest:.4g} ({low:g} to {high:g})")
    if found:
        warn(f"Outside the range of {evidence}: {'; '.join(found)}. {advice}".rstrip())


def known(name: str, value: ArrayLike, allowed: Range) -> Array:
    """`value` within its range, and not NaN."""
    values = allowed.check(name, value)
    refuse(np.isnan(values), name, values, "is not a number.")
    return values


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
