"""A column's layers, and the soils, depths and values of chosen members of a batch of columns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.batch import picked
from vadose.common.checks import Array, Range, Rows, known, refuse
from vadose.errors import InputError, amended
from vadose.flow.batches import Chunk, Shape
from vadose.models.base import Model
from vadose.units import KPA_PER_M

SECONDS_PER_DAY = 86400.0
THICKNESS = Range(1e-4, 1e3, "[]", "m")
ON_CONTACT = 1e-9  # m: a depth this close to a contact is on it, whatever rounding did to the sum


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
        """The number of strata, which are the parts that each hold one soil."""
        return 1

    def members(self, chunk: Chunk) -> Rows:
        """The flat index in `soil` of each stratum of a `chunk` of columns."""
        return chunk.rows(self.shape)[:, None] * self.parts + np.arange(self.parts)


class Stack(Layer):
    """A layer of strata, whose soils run down the last axis of `soil`."""

    thicknesses: Array | None = None  # of the strata, on a last axis, unless they are all alike

    @property
    def shape(self) -> Shape:
        return self.soil.shape[:-1]

    @property
    def parts(self) -> int:
        return self.soil.shape[-1]


def like(layer: object, thickness: Array, soil: Model, thicknesses: Array | None) -> Layer:
    """A layer, which is a stack if `layer` is one."""
    if not isinstance(layer, Stack):
        return Layer(thickness, soil)
    stack = Stack(thickness, soil)
    stack.thicknesses = thicknesses
    return stack


def thicknesses_of(layer: Layer) -> Array | None:
    """Those of a stack's strata, if they are unequal."""
    return layer.thicknesses if isinstance(layer, Stack) else None


def first_strata(layers: Sequence[Layer]) -> NDArray[np.int64]:
    """The number of each layer's first stratum, and then that of all strata."""
    return np.cumsum([0, *(layer.parts for layer in layers)], dtype=np.int64)


def checked_layer(layer: object, name: str) -> Layer:
    """A pair of a thickness and a soil, with a `name` such as "layer 2" for its errors."""
    if not (isinstance(layer, tuple | list) and len(layer) == 2 and isinstance(layer[1], Model)):
        raise InputError(
            f"{name.capitalize()} must be a pair (thickness in m, soil), not {layer!r:.60}.", "layers"
        )
    try:
        thickness = known("thickness", layer[0], THICKNESS)
    except InputError as error:
        raise amended(error, subject=f"In {name}, {error.subject}".strip()) from None
    soil = layer[1]
    if soil.k_sat is None or (not soil.shape and math.isnan(soil.k_sat)):
        raise InputError(f"The {type(soil).__name__} of {name} has no k_sat: give it one, in m/s.", "k_sat")
    return like(layer, thickness, soil, getattr(layer, "thicknesses", None))


def curves_at(soil: Model, members: Rows, head: Array, *, water: bool = True) -> tuple[Array, Array]:
    """k_r and water content of some members of a batch, each at its own row of heads in m."""
    suction = head * KPA_PER_M
    some = picked(soil, members[:, None])
    k = some.relative_conductivity(suction)
    if not water:
        return k, k[:0]
    return k, some.water_content(suction)


def faces_of(layers: Sequence[Layer], chunk: Chunk) -> Array:
    """The depths that bound the strata of some columns, from 0 down."""
    faces = [np.zeros((len(chunk), 1))]
    for layer in layers:
        shares = np.arange(1, layer.parts + 1) / layer.parts
        if (thicknesses := thicknesses_of(layer)) is not None:
            bottoms = np.cumsum(chunk.values(thicknesses, trailing=1), axis=1)
            shares = bottoms / bottoms[:, -1:]
        faces.append(faces[-1][:, -1:] + chunk.values(layer.thickness)[:, None] * shares)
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
    deepest = np.atleast_1d(depths).max(axis=-1, initial=0.0)
    try:
        below = deepest > bounds[..., -1] + ON_CONTACT
    except ValueError:
        raise InputError(
            f"depth has the shape {depths.shape}. Its last axis runs down a column, and the others must "
            f"broadcast against the thicknesses, of shape {bounds.shape[:-1]}.",
            "depth",
        ) from None
    where = f", at {bounds[-1]:g} m" if bounds.ndim == 1 else ""
    refuse(below, "depth", deepest, f"m is below the base of the column{where}.")
    return depths


def strata_at(faces: Array, depths: Array) -> Rows:
    """The stratum at each of the columns' depths. A depth on a contact is in the lower one."""
    strata = np.zeros(depths.shape, np.intp)
    for face in faces.T[1:-1]:
        strata += depths >= face[:, None] - ON_CONTACT
    return strata


def porosities(layers: Sequence[Layer], chunk: Chunk) -> Array:
    """Of each stratum of some columns."""
    return np.hstack([member_values(layer.soil.porosity, layer.members(chunk)) for layer in layers])


def member_values(values: ArrayLike, members: Rows) -> Array:
    """Some members' values of a property that has the shape of their batch."""
    array = np.atleast_1d(values)
    return array[np.unravel_index(members, array.shape)]
