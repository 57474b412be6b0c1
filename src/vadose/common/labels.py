"""The labels of pandas and xarray arguments. Arrays are paired by position, so their labels must agree.

`checks.numbers` turns every argument into a plain array, which has none. So labels are read and checked on
the arguments as the caller gave them. What is made from them holds its own, as `_axes`.
"""

from collections.abc import Collection, Mapping, Sized
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from vadose.errors import InputError


class Axis(NamedTuple):
    dimension: object  # xarray's name for it, or None
    labels: Collection[object] | None  # a pandas index, or None for a dimension without coordinates


class Axes(tuple[Axis, ...]):
    """The last axes of a value, as far as they are labelled."""


UNLABELLED = Axis(None, None)
_NONE = Axes()


def axes_of(value: object) -> Axes:
    """The labelled axes of a pandas or xarray object, of rows of them, or of what was made from one."""
    if value is None or isinstance(value, (np.ndarray, float, int, str)):
        return _NONE
    if isinstance(value, Axes):
        return value
    if isinstance(value, list | tuple):
        return axes_of(value[0]) if value else _NONE
    package = type(value).__module__.partition(".")[0]
    if package == "pandas":
        return Axes(Axis(None, index) for index in getattr(value, "axes", ()))
    if package == "xarray":
        indexes = getattr(value, "indexes", {})
        return Axes(Axis(name, indexes.get(name)) for name in getattr(value, "dims", ()))
    own = getattr(value, "_axes", None)
    return own if isinstance(own, Axes) else _NONE


def leading(value: object) -> Axes:
    """All axes but the last, for a value that has a row of points for each member of a batch."""
    return Axes(axes_of(value)[:-1])


def check_labels(values: Mapping[str, object]) -> None:
    """Refuse named values, labelled or not, whose labels or dimensions disagree when they broadcast."""
    named = [(name, axes) for name, value in values.items() if (axes := axes_of(value))]
    for (name, axes), (other, others) in combinations(named, 2):
        for one, two in zip(reversed(axes), reversed(others), strict=False):
            if None not in (one.dimension, two.dimension) and one.dimension != two.dimension:
                first, second = (tuple(axis.dimension for axis in each) for each in (axes, others))
                raise InputError(
                    f"{name} is on the dimensions {first} and {other} on {second}, but values are paired by "
                    "position. Line them up with xarray.broadcast, or pass their .values.",
                    other,
                )
            if _differ(one.labels, two.labels):
                raise InputError(
                    f"{name} and {other} have different labels, or the same in another order, but values are "
                    "paired by position. Line them up with reindex_like, or pass their .values.",
                    other,
                )


def joint_axes(values: Mapping[str, object]) -> Axes:
    """The labelled axes that named values broadcast to. Their labels must agree."""
    check_labels(values)
    joint: list[Axis] = []
    for axes in map(axes_of, values.values()):
        joint = [UNLABELLED] * (len(axes) - len(joint)) + joint
        for place, axis in enumerate(axes, len(joint) - len(axes)):
            joint[place] = _merged(joint[place], axis)
    return Axes(joint)


def _merged(one: Axis, two: Axis) -> Axis:
    dimension = two.dimension if one.dimension is None else one.dimension
    known = [each.labels for each in (one, two) if each.labels is not None]
    return Axis(dimension, max(known, key=len, default=None))


def indexed(axes: Axes, shape: tuple[int, ...], key: object) -> Axes:
    """The axes of `batch[key]`, for a batch of this shape. A mask must have the labels of what it masks.

    Picking single members along several axes at once leaves no labels.
    """
    if not axes:
        return axes
    given = key if isinstance(key, tuple) else (key,)
    parts = _unmeshed([_as_index(each) for each in given])
    remaining = [*[UNLABELLED] * len(shape), *axes][len(axes) :]
    for place, (axis, length) in enumerate(zip(remaining, shape, strict=True)):
        if axis.labels is not None and len(axis.labels) != length:  # it was broadcast
            remaining[place] = Axis(axis.dimension, None)
    skipped = len(shape) - sum(map(_axes_taken, parts))
    kept: list[Axis] = []
    for part, raw in zip(parts, given, strict=True):
        count = skipped if part is Ellipsis else _axes_taken(part)
        taken = remaining[:count]
        del remaining[:count]
        if _is_mask(part):
            check_labels({"the batch": Axes(taken), "its mask": raw})
        if part is None or (count > 1 and part is not Ellipsis):
            kept.append(UNLABELLED)
        elif part is Ellipsis:
            kept += taken
        elif isinstance(part, slice) or np.ndim(part) == 1:
            dimension, labels = taken[0]
            kept.append(Axis(dimension, None if labels is None else labels[part]))  # type: ignore[index]
    arrays = [each for each in map(_as_index, given) if np.ndim(each)]
    is_mesh = len(arrays) > 1 and all(np.ndim(each) == len(given) for each in arrays)
    moves_first = any(isinstance(each, int | np.integer) for each in parts) and len(shape) > 2
    flat = all(np.ndim(each) < 2 or _is_mask(each) for each in parts)
    if arrays and not (flat and (is_mesh or (len(arrays) == 1 and not moves_first))):
        return _NONE
    return Axes(kept + remaining)


def _is_mask(part: object) -> bool:
    return isinstance(part, np.ndarray) and part.dtype == bool and part.ndim > 0


def _axes_taken(part: Any) -> int:
    if part is None or part is Ellipsis:
        return 0
    return part.ndim if _is_mask(part) else 1


def _unmeshed(parts: list[Any]) -> list[Any]:
    """The lists that `numpy.ix_` made these parts of a key from, if it did."""
    for place, part in enumerate(parts):
        if np.ndim(part) != len(parts) or np.size(part) != np.shape(part)[place]:
            return parts
    return [part.ravel() for part in parts]


def _as_index(part: Any) -> Any:
    """One part of a key, with a list of any kind as an array. An empty list would make an array of floats."""
    if not np.ndim(part):
        return part
    return np.asarray(part, dtype=None if np.size(part) else np.intp)


def _differ(one: Sized | None, two: Sized | None) -> bool:
    """Indexes of unequal length are left to the rules of broadcasting."""
    if one is None or two is None or len(one) != len(two):
        return False
    return not one.equals(two)  # type: ignore[attr-defined]
