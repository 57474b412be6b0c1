"""What the results of flow share: a shape, indexing, and the way to xarray."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from vadose.common.batch import Indexed
from vadose.common.checks import Rows
from vadose.common.labels import UNLABELLED, Axes, axes_of, indexed
from vadose.errors import require
from vadose.flow.batches import Chunk, Extent, Shape

if TYPE_CHECKING:
    from xarray import Dataset


def each(unit: str, *axes: str, name: str = "") -> dict[str, object]:
    """The metadata of a field with a value for each column, and along any `axes`. `name` is for xarray."""
    return {"unit": unit, "axes": axes, "name": name}


class Result(Indexed):
    """A frozen dataclass whose declared arrays start with the shape of a batch."""

    _extent: Extent

    @property
    def shape(self) -> Shape:
        """That of the batch."""
        return self._extent.shape

    @property
    def _axes(self) -> Axes:
        return axes_of(self._extent)

    def _declared(self) -> list[dataclasses.Field[Any]]:
        return [each for each in dataclasses.fields(self) if "unit" in each.metadata]  # type: ignore[arg-type]

    def _parts(self) -> dict[str, Result]:
        return {name: value for name, value in vars(self).items() if isinstance(value, Result)}

    def _others(self, columns: Rows) -> dict[str, object]:
        """The fields that are not declared, for the columns at these flat indices, if they differ."""
        depth = getattr(self, "depth", None)
        return {"depth": self._pick(depth, columns, trailing=1)} if np.ndim(depth) > 1 else {}  # type: ignore[arg-type]

    def _pick(self, values: Any, columns: Rows, trailing: int) -> Any:
        picked = Chunk(self.shape, columns.ravel()).values(values, trailing)
        return picked.reshape(columns.shape + picked.shape[1:])[()]

    def __getitem__(self, key: Any) -> Self:
        columns = np.asarray(np.arange(math.prod(self.shape)).reshape(self.shape)[key])
        changes = self._others(columns)
        for field in self._declared():
            values = getattr(self, field.name)
            changes[field.name] = self._pick(values, columns, np.ndim(values) - len(self.shape))
        changes |= {name: part[key] for name, part in self._parts().items()}
        changes["_extent"] = Extent(columns.shape, indexed(self._axes, self.shape, key))
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _coordinates(self, batch: Sequence[Hashable]) -> dict[str, tuple[Any, ...]]:
        """Those of the result's own axes, as xarray takes them. One of a single value has no dimension."""
        if (depth := getattr(self, "depth", None)) is None:
            return {}
        if np.ndim(depth) < 2:
            return {"depth": (("depth",)[: np.ndim(depth)], depth, {"units": "m"})}
        whole = np.broadcast_to(depth, self.shape + depth.shape[-1:])
        return {"depth": ((*batch, "level"), whole, {"units": "m"})}

    def to_xarray(self) -> Dataset:
        """A Dataset with units, and with the labels and dates that the arguments had.

        An axis of the batch without a name is "column", or "column_0" and so on. Where the depths differ from
        column to column, their dimension is "level".
        """
        xarray = require("xarray", "cluster")
        batch, labels = self._batch_coordinates()
        own = self._coordinates(batch)
        variables = {}
        for field in self._declared():
            if field.name.startswith("_"):
                continue
            dimensions = list(batch)
            for axis in field.metadata["axes"]:
                dimensions += own[axis][0][-1:] if axis in own else [axis]
            attributes = {"units": field.metadata["unit"]} if field.metadata["unit"] else {}
            variables[field.metadata["name"] or field.name] = (
                dimensions,
                getattr(self, field.name),
                attributes,
            )
        whole = xarray.Dataset(variables, labels | own)
        parts = [part.to_xarray() for name, part in self._parts().items() if not name.startswith("_")]
        return xarray.merge([whole, *parts], compat="override", join="override")

    def _batch_coordinates(self) -> tuple[list[Hashable], dict[Hashable, Any]]:
        axes = [*[UNLABELLED] * len(self.shape), *self._axes][len(self._axes) :]
        names: list[Hashable] = []
        coordinates: dict[Hashable, Any] = {}
        for number, (axis, length) in enumerate(zip(axes, self.shape, strict=True)):
            name: Any = axis.dimension or getattr(axis.labels, "name", None)
            if name is None or name in (*names, *_OWN_AXES):
                name = "column" if len(self.shape) == 1 else f"column_{number}"
            names.append(name)
            if axis.labels is not None and len(axis.labels) == length:
                coordinates[name] = (name, np.asarray(axis.labels))
        return names, coordinates


_OWN_AXES = ("time", "days", "depth", "level", "layer", "year")
