"""The soils of many cells: layers of different models as one whole, and averages over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.batch import arguments, picked
from vadose.common.checks import NON_NEGATIVE, Array, numbers
from vadose.common.labels import check_labels
from vadose.errors import InputError, unknown
from vadose.models.base import Model

CHUNK = 2**14  # cells

Cells = NDArray[np.intp]


class Layered:
    """A soil for each of n cells, where each region has a model of its own.

    `random_layers` makes one. `site["fill"]` is the model of a region. Methods take one suction in kPa, or
    one for each cell, and return an array in the order of the cells.

    Parameters
    ----------
    soils : mapping
        The model of each region, by name: one soil, or a batch with one for each of its cells.
    cells : mapping
        The numbers of each region's cells, from 0.
    """

    _rows: object = None  # has the labels of the points that the cells were made at, if they had any

    def __init__(self, soils: Mapping[str, Model], cells: Mapping[str, Cells]):
        self.soils, self.cells = dict(soils), dict(cells)
        self.shape = (sum(map(len, self.cells.values())),)
        for name, members in self.cells.items():
            if self.soils[name].shape not in ((), members.shape):
                raise InputError(
                    f"The region {name!r} has {len(members):,} cells, but its soils have the shape "
                    f"{self.soils[name].shape}. Give one soil, or one for each cell."
                )

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, region: str | int) -> Model:
        if str(region) not in self.soils:
            raise unknown("region", region, self.soils)
        return self.soils[str(region)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.soils)

    def __repr__(self) -> str:
        listed = (
            f"{name!r}: {type(self[name]).__name__} in {len(self.cells[name]):,} cells" for name in self
        )
        return f"<Layered {', '.join(listed)}>"

    @property
    def porosity(self) -> Array:
        """Each cell's porosity."""
        return self._gather(lambda soil, _: soil.porosity)

    @property
    def k_sat(self) -> Array:
        """Each cell's saturated conductivity, in m/s."""
        for name, soil in self.soils.items():
            if soil.k_sat is None:
                raise InputError(f"The soil of region {name!r} has no k_sat: give it one, in m/s.", "k_sat")
        return self._gather(lambda soil, _: soil.k_sat)

    def air_entry(self) -> Array:
        """Each cell's air-entry suction, in kPa."""
        return self._gather(lambda soil, _: soil.air_entry())

    def water_content(self, suction: ArrayLike) -> Array:
        """Each cell's volumetric water content, at `suction` in kPa."""
        return self._at("water_content", suction)

    def saturation(self, suction: ArrayLike) -> Array:
        """Each cell's degree of saturation, at `suction` in kPa."""
        return self._at("saturation", suction)

    def capacity(self, suction: ArrayLike) -> Array:
        """Each cell's water capacity in 1/kPa, at `suction` in kPa."""
        return self._at("capacity", suction)

    def relative_conductivity(self, suction: ArrayLike) -> Array:
        """Each cell's conductivity over its k_sat, at `suction` in kPa."""
        return self._at("relative_conductivity", suction)

    def conductivity(self, suction: ArrayLike) -> Array:
        """Each cell's conductivity in m/s, at `suction` in kPa."""
        return self._at("conductivity", suction)

    def _at(self, method: str, suction: ArrayLike) -> Array:
        match_labels(self, suction=suction)
        values = per_cell("suction", suction, len(self))
        return self._gather(lambda soil, cells: getattr(soil, method)(values[cells]))

    def _gather(self, function: Callable[[Model, Cells], ArrayLike]) -> Array:
        result = np.empty(self.shape)
        for name, cells in self.cells.items():
            result[cells] = function(self.soils[name], cells)
        return result

    def _chunks(self) -> Iterator[tuple[Model, Cells]]:
        """The soils a few cells at a time, which bounds the memory of whatever takes many suctions."""
        for name, cells in self.cells.items():
            soil = self.soils[name]
            for start in range(0, len(cells), CHUNK):
                yield soil[start : start + CHUNK] if soil.shape else soil, cells[start : start + CHUNK]


def layered(soil: Model | Layered, size: int | None = None) -> Layered:
    """A model as one region, checked to suit `size` cells. Without a `size`, a grid is taken row by row."""
    if not isinstance(soil, Model | Layered):
        raise InputError(f"soil must be a model or the result of random_layers, not {soil!r:.60}.", "soil")
    if isinstance(soil, Model) and len(soil.shape) > 1 and size is None:
        soil = picked(soil, np.arange(math.prod(soil.shape)))
    if len(soil.shape) > 1 or soil.shape == (0,) or (size is not None and soil.shape not in ((), (size,))):
        wanted = "one soil per cell" if size is None else f"one soil for each of the {size:,} cells"
        raise InputError(f"The soils have the shape {soil.shape}: give {wanted}.", "soil")
    if isinstance(soil, Layered):
        return soil
    return Layered({"soil": soil}, {"soil": np.arange(soil.shape[0] if soil.shape else size or 1)})


def match_labels(soil: Model | Layered | ArrayLike, **values: object) -> None:
    """Refuse values for each cell whose pandas or xarray labels disagree with the soil's, or each other's."""
    check_labels({"the soil": soil._rows if isinstance(soil, Layered) else soil} | values)


def cell_values(soil: Layered, name: str, others: Iterable[str] = ()) -> Array:
    """An input or a property of the soils, such as "d10". It is NaN in a region whose model lacks it.

    An unknown name is refused with a list of those known, and of the caller's `others`.
    """

    def value(model: Model, name: str) -> ArrayLike | None:
        found = arguments(model).get(name, getattr(model, name, None))
        return found if np.asarray(found).dtype.kind in "fiu" else None

    if name == "air_entry":
        return soil.air_entry()
    if all(value(model, name) is None for model in soil.soils.values()):
        given = [each for m in soil.soils.values() for each in arguments(m) if value(m, each) is not None]
        raise unknown("property", name, [*given, "porosity", "k_sat", "air_entry", *others])
    return soil._gather(lambda model, _: np.nan if (own := value(model, name)) is None else own)


def per_cell(name: str, value: ArrayLike, size: int) -> Array:
    values = numbers(name, value)
    if values.shape not in ((), (size,)):
        raise InputError(f"{name} has the shape {values.shape}: give one value, or {size:,}.", name)
    return np.broadcast_to(values, size)


@dataclass(frozen=True)
class Summary:
    """Averages over cells at each `suction` (kPa).

    `water_content` is the mean, and `saturation` is that over the mean porosity. The other three are means of
    conductivity (m/s): flow along layers sees the `arithmetic` one, and flow across them the `harmonic`.
    """

    suction: Array
    water_content: Array
    saturation: Array
    arithmetic: Array
    geometric: Array
    harmonic: Array


def summarise(soil: Model | Layered, suction: ArrayLike, *, weights: ArrayLike | None = None) -> Summary:
    """Mean retention and conductivity of a field, with every cell at the same suction.

    Parameters
    ----------
    soil : Model or Layered
        A soil for each cell.
    suction : array
        In kPa.
    weights : array, optional
        One for each cell. For unequal cells, pass `mesh.volumes`.

    Returns
    -------
    Summary
        `water_content`, `saturation`, and the `arithmetic`, `geometric` and `harmonic` means of
        conductivity in m/s, each in the shape of `suction`.
    """
    match_labels(soil, weights=weights)
    field = layered(soil)
    psi = np.asarray(numbers("suction", suction), float)
    shares = NON_NEGATIVE.check("weights", 1.0 if weights is None else weights)
    shares = per_cell("weights", shares.ravel() if shares.shape == soil.shape else shares, len(field))
    if not shares.sum() > 0:
        raise InputError("The weights must be known, and not all 0.", "weights")
    shares = shares / shares.sum()
    sums = np.zeros((4, psi.size))
    for part, cells in field._chunks():
        counted = np.flatnonzero(shares[cells])
        column = part[counted, None] if part.shape else part[None, None]
        share = shares[cells[counted]] if part.shape else shares[cells].sum(keepdims=True)
        for start in range(0, psi.size if counted.size else 0, 64):
            these = slice(start, start + 64)
            k = column.conductivity(psi.ravel()[these])
            with np.errstate(divide="ignore", over="ignore"):  # a dry cell makes two of the means 0
                terms = (column.water_content(psi.ravel()[these]), k, np.log(k), 1 / k)
                sums[:, these] += [np.einsum("i,ij->j", share, term) for term in terms]
    theta, k, log_k, resistance = sums.reshape(4, *psi.shape)
    porosity = np.sum(shares * field.porosity, where=shares > 0)
    return Summary(psi[()], theta, theta / porosity, k, np.exp(log_k), 1 / resistance)
