"""The shape and labels that arguments give a batch of columns, and the values of some of its members."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import Array, Rows, common_shape
from vadose.common.labels import Axes, axes_of, joint_axes

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Extent:
    """The shape of a batch, and the labels of its axes."""

    shape: Shape = ()
    _axes: Axes = field(default_factory=Axes)


Extents = dict[str, Extent]  # by the name of the argument


def extent_of(checked: Array, given: object, trailing: int = 0) -> Extent:
    """What an argument adds to a batch. Its last `trailing` axes are its own, such as time or depth."""
    axes = axes_of(given)
    return Extent(checked.shape[: max(checked.ndim - trailing, 0)], Axes(axes[: len(axes) - trailing]))


def joint_extent(extents: Mapping[str, object]) -> Extent:
    """What named batches broadcast to. Their shapes and their labels must agree."""
    return Extent(common_shape(extents), joint_axes(extents))


class Course(NamedTuple):
    """A value for some columns in each interval. A constant one has a single interval."""

    values: Array  # [row, interval]
    rows: Rows  # of each column
    by_span: bool = False  # whether it has a value for each span between two stops instead


@dataclass(frozen=True)
class Chunk:
    """Some `columns`, by their flat indices in a batch of this `shape`."""

    shape: Shape
    columns: Rows

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, some: np.ndarray) -> Chunk:
        return Chunk(self.shape, self.columns[some])

    def rows(self, own: Shape) -> Rows:
        """The flat indices that broadcasting gives these columns in an array of the shape `own`."""
        if own == self.shape:
            return self.columns
        if math.prod(own) == 1:
            return np.zeros_like(self.columns)
        places = np.unravel_index(self.columns, self.shape)[len(self.shape) - len(own) :]
        return np.ravel_multi_index(places, own, mode="clip")

    def values(self, values: ArrayLike, trailing: int = 0) -> NDArray[Any]:
        """Each column's value, from an array that broadcasts against the batch but for its last axes."""
        array = np.asarray(values)
        own = array.shape[: array.ndim - trailing]
        if not own:
            return np.broadcast_to(array, (len(self), *array.shape))
        return array[np.unravel_index(self.rows(own), own)]

    def course(self, values: Array) -> Course:
        """The course of `values`, whose last axis is time. Columns that share a row still do."""
        values = np.atleast_2d(values) if values.ndim == 1 else values
        own = values.shape[:-1]
        distinct, rows = np.unique(self.rows(own), return_inverse=True)
        return Course(values[np.unravel_index(distinct, own)], rows)

    def constant(self, values: ArrayLike) -> Course:
        """The course of values that do not change."""
        return self.course(np.asarray(values, float)[..., None])
