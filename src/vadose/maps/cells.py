"""The work on one chunk of a map: its known cells go through a constructor and the outputs, in batches."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows, numbers
from vadose.common.progress import hidden
from vadose.common.quiet import quiet
from vadose.errors import InputError, inside, warn, with_remark, without_index
from vadose.maps import layers
from vadose.maps.draws import Draws
from vadose.maps.inputs import Inputs, Settings, groups
from vadose.models import declared
from vadose.quantities.table import Quantity
from vadose.uncertainty.inputs import repeated

Dims = tuple[Hashable, ...]

# In a batch, so that memory does not grow with the size of a map's chunks.
MOST_ROWS = 2**14
MOST_VALUES = 2**21


@dataclass(frozen=True)
class Cells:
    """From arrays of the inputs to arrays of the results. Dask sends this to its workers.

    The last axes of each input are its `own` core dimensions, and the others broadcast into the cells.
    """

    make: declared.Constructor
    inputs: Inputs
    core: Dims
    own: dict[str, Dims]
    arguments: Mapping[str, object]
    outputs: dict[str, Quantity]
    dims: dict[str, Dims]  # of the results that have axes of their own
    sizes: dict[Hashable, int]  # of the dimensions of the data
    suction: Array | None
    draws: Draws | None

    @property
    def thickness(self) -> str | None:
        """The input that tells which layers are absent, if the data also describe those layers."""
        for name in layers.NAMES:
            dims = self.own.get(name, ())
            if len(dims) == 1 and sum(dims[0] in each for each in self.own.values()) > 1:
                return name
        return None

    def axes(self, name: str, output: Quantity) -> Dims:
        """The dimensions of a result of this `output`, besides those of the cells and the quantiles."""
        along = output.of_suction and np.ndim(self.suction) > 0  # type: ignore[arg-type]
        return self.dims.get(name, ()) + ("suction",) * along

    def known(self, arrays: Sequence[np.ndarray]) -> NDArray[np.bool_]:
        """Whether each cell has all its numbers, but for those of absent layers."""
        import pandas as pd

        given = dict(zip(self.own, arrays, strict=True))
        known = np.ones((), bool)
        for name, values in given.items():
            dims = self.own[name]
            gaps = np.asarray(pd.isna(values)) & (name not in self.inputs.settings)
            if self.thickness and (layer := self.own[self.thickness][0]) in dims:
                present = given[self.thickness] != 0
                others = tuple(i - len(dims) for i, dim in enumerate(dims) if dim != layer)
                gaps = gaps.any(axis=others) & present
                known = known & present.any(axis=-1) & ~gaps.any(axis=-1)
            else:
                known = known & ~gaps.any(axis=tuple(range(-len(dims), 0)))
        return known

    def results(self, arrays: Sequence[np.ndarray], most: int | None = None) -> dict[str, Result]:
        """Those of all the known cells, or of the first so many. Without any there are no results."""
        known = self.known(arrays)
        cells = np.flatnonzero(known)[:most]
        found: dict[str, Result] = {}
        with quiet() as withheld, hidden():
            for some, values, settings in self._batches(arrays, known.shape, cells):
                parts = self._evaluated(values, settings, len(some))
                if not found and len(some) > 1 and not declared.kind_of(self.make):
                    self._question_mixing(values, settings, parts)
                for name, part in parts.items():
                    if name not in found:
                        empty = np.full(known.shape + part.values.shape[1:], np.nan)
                        found[name] = Result(empty, part.dims, part.unit)
                    whole = found[name].values
                    check_size(name, part.values.shape[1:], whole.shape[known.ndim :])
                    whole.reshape(known.size, -1)[some] = part.values.reshape(len(some), -1)
        kinds = {re.sub(r"[-\d.,]+", "", message): message for message in withheld}
        for message in kinds.values():
            warn(message)
        return found

    def _question_mixing(
        self, values: dict[str, np.ndarray], settings: Settings, batch: dict[str, Result]
    ) -> None:
        """Warn if the last cell of a batch has other results alone."""
        alone = self._evaluated({name: each[-1:] for name, each in values.items()}, settings, 1)
        for name, part in batch.items():
            ours = part.values[-1:]
            theirs = alone[name].values
            scale = 1e-6 * np.max(abs(ours), initial=0, where=np.isfinite(ours))
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 0, scale, equal_nan=True):
                warn(
                    f"The output {name!r} of a cell depends on the other cells, so the map is wrong. Name in "
                    "core= each dimension that must arrive whole, such as time, and keep the cells on the "
                    "first axis, as [:, None] does."
                )

    def _batches(
        self, arrays: Sequence[np.ndarray], shape: tuple[int, ...], cells: Rows
    ) -> Iterator[tuple[Rows, dict[str, np.ndarray], Settings]]:
        """Some of the `cells` at a time, with their values and the settings that they share."""
        spread = {}
        for (name, dims), array in zip(self.own.items(), arrays, strict=True):
            spread[name] = np.broadcast_to(array, (1, *shape, *array.shape[array.ndim - len(dims) :]))
        width = sum(math.prod(self.sizes[dim] for dim in dims) for dims in self.own.values())
        width += np.size(self.suction)  # type: ignore[arg-type]
        rows = min(MOST_ROWS, MOST_VALUES // width)
        step = max(rows // (self.draws.count if self.draws else 1), 1)
        for start in range(0, len(cells), step):
            some = cells[start : start + step]
            places = np.unravel_index(some, (1, *shape))
            values = {name: array[places] for name, array in spread.items()}
            columns = [values.pop(name) for name in self.inputs.settings]
            for settings, members in groups(self.make, self.inputs.settings, columns, np.arange(len(some))):
                yield some[members], {name: each[members] for name, each in values.items()}, settings

    def _evaluated(self, values: dict[str, np.ndarray], settings: Settings, count: int) -> dict[str, Result]:
        """The results of a batch of `count` cells."""
        repeats = self.draws.count if self.draws else 1
        try:
            system = self.make(**self._prepared(values, count), **dict(settings), **self.arguments)
            system = repeated(system, count * repeats)
            given = [
                (name, output, array)
                for key, output in self.outputs.items()
                for name, array in self._called(key, output, system).items()
            ]
        except InputError as error:
            if not error.index:
                raise
            worded = inside("In a cell of the map", without_index(error))
            if self.thickness and error.argument in layers.NAMES and (values[self.thickness] == 0).any():
                remark = "An absent layer arrives as 0.0001 m, so give thicknesses in m and keep them so."
                worded = with_remark(worded, remark)
            raise worded from None
        found: dict[str, Result] = {}
        for name, output, array in given:
            dims = self.axes(name, output)
            self._check(name, array, dims, count * repeats)
            parts = self.draws.summary(name, array) if self.draws else {name: array}
            for key, part in parts.items():
                if key in found:
                    raise InputError(f"Two results have the name {key!r}. Rename one.", "outputs")
                axes = dims + ("quantile",) * (part.ndim - array.ndim)
                found[key] = Result(self._without_absent(part, axes, values), axes, output.unit)
        return found

    def _prepared(self, values: dict[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        """The constructor's arrays, with a row for each draw of each cell."""
        given = dict(values)
        for name, factor in self.inputs.factors.items():
            if given[name].dtype.kind in "fiu" and declared.kind_of(self.make):
                given[name] = given[name].astype(float) * factor
            elif given[name].dtype.kind == "f":
                given[name] = given[name].astype(float, copy=False)
        if self.thickness:
            (layer,) = self.own[self.thickness]
            axes = {each: 1 + dims.index(layer) for each, dims in self.own.items() if layer in dims}
            given = layers.filled(given, axes, self.thickness)
        if self.draws:
            given = {name: np.repeat(each, self.draws.count, axis=0) for name, each in given.items()}
            given |= self.draws.repeated(count)
        if declared.kind_of(self.make):  # a model's arguments must broadcast against each other
            for name, each in given.items():
                lacking = [1 + i for i, dim in enumerate(self.core) if dim not in self.own.get(name, ())]
                given[name] = np.expand_dims(each, tuple(lacking))
        return given

    def _called(self, name: str, output: Quantity, system: Any) -> dict[str, Array]:
        """What an output gives, by name. A curve gets its suctions on a first axis, as in a study."""
        if not output.of_suction:
            given = output.function(system)
            named = given if isinstance(given, Mapping) else {name: given}
            return {key: _numbers(key, value) for key, value in named.items()}
        suction = np.reshape(self.suction, (-1,) + (1,) * len(getattr(system, "shape", (0,))))  # type: ignore[arg-type]
        curves = np.moveaxis(np.atleast_1d(_numbers(name, output.function(system, suction))), 0, -1)
        if np.ndim(self.suction):  # type: ignore[arg-type]
            return {name: curves}
        return {name: curves[..., 0]}

    def _check(self, name: str, array: Array, dims: Dims, rows: int) -> None:
        if array.shape[:1] != (rows,):
            raise InputError(
                f"The output {name!r} must give a value, or a row of values, for each of the {rows} cells "
                f"in a batch. It gave the shape {array.shape}.",
                "outputs",
            )
        if array.ndim != 1 + len(dims):
            raise InputError(
                f"The output {name!r} gave each cell the shape {array.shape[1:]}, but has the dimensions "
                f"{list(dims)}. Name each of its own axes, as in dims={{{name!r}: 'year'}}.",
                "dims",
            )
        shape = array.shape[1:]
        check_size(name, shape, tuple(map(self.sizes.get, dims, shape)))

    def _without_absent(self, part: Array, dims: Dims, values: Mapping[str, np.ndarray]) -> Array:
        """A result by layer is NaN where there is no layer."""
        if not self.thickness or (layer := self.own[self.thickness][0]) not in dims:
            return part
        others = tuple(1 + i for i, dim in enumerate(dims) if dim != layer)
        return np.where(np.expand_dims(values[self.thickness] == 0, others), np.nan, part)


@dataclass(frozen=True)
class Result:
    """`values` whose last axes are `dims`, and whose others are those of the cells."""

    values: Array
    dims: Dims
    unit: str


def check_size(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if shape != expected:
        raise InputError(
            f"The output {name!r} gave a cell the shape {shape}, where its dimensions have {expected}. "
            "It must be alike in every cell, and match any dimension of that name in the data.",
            "dims",
        )


def _numbers(name: str, value: Any) -> Array:
    """What a function gave. An event counts as 1 or 0."""
    if getattr(value, "dtype", None) == np.dtype(bool):
        value = value.astype(float)
    return np.asarray(numbers(f"The output {name!r}", value), dtype=float)
