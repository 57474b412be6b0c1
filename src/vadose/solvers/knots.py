"""Where the pieces of some soils' curves meet: sampling the models, and halving until cubics fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.kernels.solvers.cutting import (
    DRY,
    HALVINGS,
    MIDDLE,
    OPEN,
    SOIL_SHIFT,
    WET,
    first_knots,
    halve,
)
from vadose.kernels.solvers.splines import FIRST_OCTAVE, OCTAVES
from vadose.models import declared
from vadose.models.base import Model

# The halvings that each sampling serves. Most pieces end at a depth of 4 or 5, and only kinks go beyond 7.
ROUNDS = (1, 4, 1, 1, 2, 3, 4, 4)
STEP = 1e-4  # of a suction, to either side of which a slope is taken
OWN_COST = 3  # of a suction that is one soil's own, in those that all share

Curve = Callable[..., Array]


class Knots(NamedTuple):
    """The sorted `keys` of the knots, and the `order` in which their `values` are to be read."""

    keys: Rows
    order: Rows
    values: Array
    saturated: Array  # [soil, curve], at zero suction


def knots_of(soil: Model, tolerance: float) -> Knots:
    """Those of a batch of shape (n, 1)."""
    curves = [soil.water_content, soil.relative_conductivity, declared.capillary_share(soil)]
    if declared.shrinks(soil):
        curves.append(soil.saturation)
    # Water content is held ten times closer, for the sake of its slope and of the saturation made from it.
    allowed = tolerance * np.array([0.1, 100, 100, 1])
    count = len(soil) * (OCTAVES + 1)
    octaves = np.arange(OCTAVES + 1) << HALVINGS
    keys = ((np.arange(len(soil))[:, None] << SOIL_SHIFT) + octaves).ravel()
    values = np.empty((count, len(curves), 2))
    first_knots(_samples(curves, len(soil), _suction(octaves), STEP), STEP, keys, values)

    pieces = np.empty((len(soil) * OCTAVES, OPEN), np.int64)
    pieces[:, WET] = np.arange(count).reshape(len(soil), -1)[:, :-1].ravel()
    pieces[:, DRY] = pieces[:, WET] + 1
    depth = 0
    for halvings in ROUNDS:
        if not len(pieces):
            break
        step = min(STEP, 2.0 ** -(depth + halvings + 7))
        suction, pieces[:, MIDDLE] = _points(keys[pieces[:, WET]], len(soil), depth, halvings)
        samples = _samples(curves, len(soil), suction, step)
        keys = _with_room(keys, count, len(pieces) << halvings)
        values = _with_room(values, count, len(pieces) << halvings)
        queue = np.empty((len(pieces) << halvings + 1, OPEN), np.int64)
        count, left = halve(samples, step, allowed, pieces, depth, halvings, keys, values, count, queue)
        pieces = queue[:left]
        depth += halvings
    order = np.argsort(keys[:count], kind="stable")
    return Knots(keys[order], order, values, np.hstack([curve(0.0) for curve in curves]))


def _with_room(array: NDArray[Any], used: int, more: int) -> NDArray[Any]:
    if used + more <= len(array):
        return array
    larger = np.empty((used + 2 * more, *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


def _suction(place: Rows) -> Array:
    """That of a key without its soil."""
    return np.ldexp(1 + (place & (2**HALVINGS - 1)) / 2**HALVINGS, FIRST_OCTAVE + (place >> HALVINGS))


def _points(starts: Rows, soils: int, depth: int, halvings: int) -> tuple[Array, Rows]:
    """The suctions within pieces that have these sorted keys, and the point that is the middle of each piece.

    Models take one row for all soils, which is quicker, or a rectangle. Points count along its rows.
    """
    inner = np.arange(1, 2**halvings) << (HALVINGS - depth - halvings)
    owner = starts >> SOIL_SHIFT
    places = starts & (2**SOIL_SHIFT - 1)
    counts = np.bincount(owner, minlength=soils)
    cells = np.zeros(0, bool)
    if depth < 8:
        cells = np.bincount(places >> (HALVINGS - depth)) > 0
    if 0 < cells.sum() < OWN_COST * counts.max():
        column = np.cumsum(cells)[places >> (HALVINGS - depth)] - 1
        table = np.flatnonzero(cells) << (HALVINGS - depth)
    else:
        column = np.arange(len(starts)) - (np.cumsum(counts) - counts)[owner]
        table = np.zeros((soils, counts.max()), np.int64)
        table[owner, column] = places
    suction = _suction(table[..., None] + inner).reshape(*table.shape[:-1], -1)
    return suction, (owner * table.shape[-1] + column) * len(inner) + len(inner) // 2


def _samples(curves: list[Curve], soils: int, suction: Array, step: float) -> Array:
    """As [curve, point, side]: the values just wetter than each suction, at it, and just drier."""
    sides = (suction[..., None] * [1 - step, 1.0, 1 + step]).reshape(*suction.shape[:-1], -1)
    samples = np.empty((len(curves), soils, sides.shape[-1]))
    for curve, out in zip(curves, samples, strict=True):
        curve(sides, out=out)
    return samples.reshape(len(curves), -1, 3)
