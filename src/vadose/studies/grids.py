"""The grid of a sweep, cut into chunks that are boxes of it and also runs of it in C order."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from vadose.common.checks import Rows, numbers
from vadose.errors import InputError, amended, with_remark, without_index
from vadose.studies.outputs import System
from vadose.uncertainty.inputs import Inputs, check_names, is_array, is_uncertain, repeated

Places = list[Rows]  # of some soils, along each axis
Box = tuple[slice, ...]
PROBE = 32  # places


def probe_places(shape: tuple[int, ...]) -> Rows:
    """A few places spread over a grid, with a row for each axis."""
    return np.random.default_rng(0).integers(shape, size=(PROBE, len(shape))).T


def _axis(name: str, value: Any) -> Any:
    """Numbers, text, or a batch such as one of gradings."""
    if isinstance(value, list | tuple) and value and hasattr(value[0], "stack"):
        value = value[0].stack(value)
    if hasattr(value, "__array__") or not hasattr(value, "shape"):
        text = all(isinstance(each, str) for each in value)
        value = np.array(value, dtype=str) if text else np.array(numbers(name, value), dtype=float)
    if len(value.shape) != 1 or not value.shape[0]:
        raise InputError(f"The axis {name} must be a list of values, not of shape {value.shape}.", name)
    return value


class Grid:
    """Every combination of the inputs that are arrays. `fixed` holds the others, and `given` all."""

    def __init__(self, constructor: Callable[..., object], inputs: Mapping[str, object]):
        check_names(constructor, inputs)
        self.axes = {}
        for name, value in inputs.items():
            if is_uncertain(value):
                raise InputError(
                    f"{name} is uncertain. A sweep takes one value, or an array as an axis.", name
                )
            if is_array(value):
                self.axes[name] = _axis(name, value)
        if not self.axes:
            raise InputError("A sweep needs at least one input that is an array.", "inputs")
        self.given = dict(inputs) | self.axes
        self.fixed = Inputs(constructor, {k: None if k in self.axes else v for k, v in inputs.items()})
        self.shape = tuple(axis.shape[0] for axis in self.axes.values())
        self.labels = {
            name: axis if isinstance(axis, np.ndarray) else np.arange(axis.shape[0])
            for name, axis in self.axes.items()
        }
        for name, labels in self.labels.items():
            self.fixed.descriptions[name] = f"{len(labels)} values, {labels[0]} to {labels[-1]}"

    def batches(self, places: Places) -> Iterator[tuple[slice | Rows, System]]:
        """(which of the places, their soils). An argument takes one text at a time, so text divides them."""
        texts = [i for i, labels in enumerate(self.labels.values()) if labels.dtype.kind == "U"]
        if not texts:
            yield slice(None), self._soils(places, texts)
            return
        kinds = np.ravel_multi_index([places[i] for i in texts], [self.shape[i] for i in texts])
        for kind in np.unique(kinds):
            which = np.flatnonzero(kinds == kind)
            yield which, self._soils([each[which] for each in places], texts)

    def _soils(self, places: Places, texts: list[int]) -> System:
        arguments = dict(self.fixed.constants)
        for i, (name, axis) in enumerate(self.axes.items()):
            arguments[name] = str(axis[places[i][0]]) if i in texts else axis[places[i]]
        with self.explaining(places):
            return repeated(self.fixed.constructor(**arguments), len(places[0]))

    @contextmanager
    def explaining(self, places: Places) -> Iterator[None]:
        """Say where in the grid the soil is that a model refuses."""
        try:
            yield
        except InputError as error:
            if not error.index or error.index[0] >= len(places[0]):
                raise
            point = [int(each[error.index[0]]) for each in places]
            values = (
                f"{name} = {labels[i]}" for (name, labels), i in zip(self.labels.items(), point, strict=True)
            )
            place = f"This is at index {tuple(point)} of the sweep, where {', '.join(values)}."
            raise with_remark(amended(without_index(error), index=tuple(point)), place) from None

    def probe(self) -> Places:
        """A few places, spread over the grid, among which each axis has its least and its greatest value."""
        places = probe_places(self.shape)
        for row, labels in zip(places, self.labels.values(), strict=True):
            if labels.dtype.kind != "U":
                row[:2] = (
                    np.where(labels == labels, labels, np.inf).argmin(),
                    np.fmax(labels, -np.inf).argmax(),
                )
        return list(places)


class Chunks:
    """Boxes of one `shape` that cover a grid, numbered in C order."""

    def __init__(self, grid: tuple[int, ...], shape: tuple[int, ...]):
        self.grid, self.shape = grid, shape
        self.counts = tuple(-(-size // step) for size, step in zip(grid, shape, strict=True))
        self.count = math.prod(self.counts)

    @staticmethod
    def of(grid: tuple[int, ...], most: int) -> Chunks:
        """Those of `most` soils or fewer."""
        shape = []
        for size in reversed(grid):
            parts = -(-size // most)
            shape.append(-(-size // parts))
            most = most // size or 1
        return Chunks(grid, tuple(reversed(shape)))

    def box(self, number: int) -> Box:
        corner = map(int, np.unravel_index(number, self.counts))
        steps = zip(corner, self.shape, self.grid, strict=True)
        return tuple(slice(i * step, min(i * step + step, size)) for i, step, size in steps)

    def before(self, number: int) -> int:
        """How many soils come before this chunk."""
        if number >= self.count:
            return math.prod(self.grid)
        return int(np.ravel_multi_index([side.start for side in self.box(number)], self.grid))
