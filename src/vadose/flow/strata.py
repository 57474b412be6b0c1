"""A column's layers, and the soils, depths and values of chosen members of a batch of columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import picked
from vadose.common.checks import Array, Range, Rows, refuse
from vadose.errors import InputError
from vadose.models.base import Model
from vadose.units import KPA_PER_M

SECONDS_PER_DAY = 86400.0
ON_CONTACT = 1e-9  # m: a depth this close to a contact is on it, whatever rounding did to the sum

Shape = tuple[int, ...]


class Layer(NamedTuple):
    """A thickness in m, and the soil that fills it."""

    thickness: Array
    soil: Model

    @property
    def shape(self) -> Shape:
        """That of the batch of soils."""
        return self.soil.shape

    @property
    def parts(self) -> int:
        """The number of strata, which are the equally thick parts that each hold one soil."""
        return 1

    def members(self, shape: Shape, columns: Rows) -> Rows:
        """The flat index in `soil` of each stratum of these `columns` of a batch of this `shape`."""
        return rows_of(self.shape, shape, columns)[:, None] * self.parts + np.arange(self.parts)


class Stack(Layer):
    """A layer of equally thick strata, whose soils run down the last axis of `soil`."""

    __slots__ = ()

    @property
    def shape(self) -> Shape:
        return self.soil.shape[:-1]

    @property
    def parts(self) -> int:
        return self.soil.shape[-1]


def known(name: str, value: ArrayLike, allowed: Range) -> Array:
    """`value` within its range, and not NaN."""
    values = allowed.check(name, value)
    refuse(np.isnan(values), name, values, "is not a number.")
    return values


def rows_of(own: Shape, shape: Shape, columns: Rows) -> Rows:
    """The flat indices in an array of the shape `own` that broadcasting gives to some flat `columns`."""
    if own == shape:
        return columns
    if math.prod(own) == 1:
        return np.zeros_like(columns)
    return np.ravel_multi_index(np.unravel_index(columns, shape)[len(shape) - len(own) :], own, mode="clip")


def values_of(values: ArrayLike, shape: Shape, columns: Rows, trailing: int = 0) -> Array:
    """The values of some flat `columns`, from an array that broadcasts to `shape` but for its last axes."""
    array = np.asarray(values)
    own = array.shape[: array.ndim - trailing]
    if not own:
        return np.broadcast_to(array, (len(columns), *array.shape))
    return array[np.unravel_index(rows_of(own, shape, columns), own)]


def curves_at(soil: Model, members: Rows, head: Array, *, water: bool = True) -> tuple[Array, Array]:
    """k_r and water content of some members of a batch, each at its own row of heads in m.

    A model takes a short cut for a lone soil, which moves k_r in its seventh digit. An even number of soils
    is never split so as to leave one alone, so each has the same bits in any company.
    """
    count, suction = len(members), head * KPA_PER_M
    if count % 2:
        members, suction = np.append(members, members[-1]), np.vstack([suction, suction[-1]])
    some = picked(soil, members[:, None])
    k = some.relative_conductivity(suction)[:count]
    return k, some.water_content(suction)[:count] if water else k[:0]


def faces_of(layers: Sequence[Layer], shape: Shape, columns: Rows) -> Array:
    """The depths that bound the strata of some columns, from 0 down."""
    faces = [np.zeros((len(columns), 1))]
    for layer in layers:
        shares = np.arange(1, layer.parts + 1) / layer.parts
        faces.append(faces[-1][:, -1:] + values_of(layer.thickness, shape, columns)[:, None] * shares)
    return np.hstack(faces)


def boundaries(layers: Sequence[Layer]) -> Array:
    """The depths of the surface, the contacts between layers and the base, on a last axis."""
    return np.cumsum(np.stack(np.broadcast_arrays(0.0, *(layer.thickness for layer in layers)), -1), -1)


def checked_depths(layers: Sequence[Layer], depth: ArrayLike | None) -> Array:
    """Depths within the columns. The default is the layers' boundaries."""
    bounds = boundaries(layers)
    if depth is None:
        return bounds
    depths = known("depth", depth, Range(0, ends="[)", unit="m"))
    try:
        below = np.atleast_1d(depths).max(axis=-1, initial=0.0) > bounds[..., -1] + ON_CONTACT
    except ValueError:
        raise InputError(
            f"depth has the shape {depths.shape}. Its last axis runs down a column, and the others must "
            f"broadcast against the thicknesses, of shape {bounds.shape[:-1]}.",
            "depth",
        ) from None
    reason = f"m is below the base of the column{f', at {bounds[-1]:g} m' if bounds.ndim == 1 else ''}."
    refuse(below, "depth", np.atleast_1d(depths).max(axis=-1, initial=0.0), reason)
    return depths


def strata_at(faces: Array, depths: Array) -> Rows:
    """The stratum at each of the columns' depths. A depth on a contact is in the lower one."""
    strata = np.zeros(depths.shape, np.intp)
    for face in faces.T[1:-1]:
        strata += depths >= face[:, None] - ON_CONTACT
    return strata


def porosities(layers: Sequence[Layer], shape: Shape, columns: Rows) -> Array:
    """Of each stratum of some columns."""
    return np.hstack([member_values(layer.soil.porosity, layer.members(shape, columns)) for layer in layers])


def member_values(values: ArrayLike, members: Rows) -> Array:
    """Some members' values of a property that has the shape of their batch."""
    array = np.atleast_1d(values)
    return array[np.unravel_index(members, array.shape)]
