"""The labels of pandas and xarray arguments. Arrays are paired by position, so their labels must agree.

`checks.numbers` turns every argument into a plain array, and notes here the labels that it came with. They
last as long as that array does, so a model remembers those of its arguments.
"""

import weakref
from collections.abc import Mapping, Sized
from itertools import combinations
from typing import NamedTuple

import numpy as np

from vadose.errors import InputError


class Axis(NamedTuple):
    dimension: object  # xarray's name for it, or None
    labels: Sized | None  # a pandas index, or None for a dimension without coordinates


_noted: dict[int, tuple[Axis, ...]] = {}


def axes_of(value: object) -> tuple[Axis, ...]:
    """The labelled axes of a pandas or xarray object, of an array made from one, or of a batch."""
    if isinstance(value, np.ndarray):
        return _noted.get(id(value), ())
    package = type(value).__module__.partition(".")[0]
    if package == "pandas":
        return tuple(Axis(None, index) for index in getattr(value, "axes", ()))
    if package == "xarray":
        indexes = getattr(value, "indexes", {})
        return tuple(Axis(name, indexes.get(name)) for name in getattr(value, "dims", ()))
    members = getattr(value, "_values", {}).values() if _noted and package == "vadose" else ()
    return max(map(axes_of, members), key=len, default=())


def note(array: np.ndarray, source: object) -> None:
    """Remember that `array`, which nobody else holds yet, has the labels of `source`."""
    if axes := axes_of(source):
        _noted[id(array)] = axes
        weakref.finalize(array, _noted.pop, id(array), None)


def check_labels(values: Mapping[str, object]) -> None:
    """Refuse named values, labelled or not, whose labels or dimensions disagree when they broadcast."""
    labelled = [(name, axes) for name, value in values.items() if (axes := axes_of(value))]
    for (name, axes), (other, others) in combinations(labelled, 2):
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


def _differ(one: Sized | None, two: Sized | None) -> bool:
    """Indexes of unequal length are left to the rules of broadcasting."""
    if one is None or two is None or len(one) != len(two):
        return False
    return not one.equals(two)  # type: ignore[attr-defined]
