"""Laying soils' knots out as the cubic pieces of `Packed`, with the directory that finds them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Array, Rows
from vadose.common.memory import aligned
from vadose.kernels.solvers.cutting import (
    HALVINGS,
    LEAST_KR,
    SATURATION,
    SOIL_SHIFT,
    STRESSED,
    VALUE,
    write_cubics,
)
from vadose.kernels.solvers.splines import KR, LEAST_SUCTION, MANTISSA_BITS, OCTAVES, WATER, Indices, Packed
from vadose.models.base import Model
from vadose.solvers.knots import Knots

BRANCH_BITS = 4  # of the mantissa, that one branch tells apart; HALVINGS is a multiple of it
PIECE_BYTES = 104


class Part(NamedTuple):
    """A batch of the shape (n, 1), its knots, and the number of each of its soils among all."""

    soil: Model
    knots: Knots
    numbers: Rows

    @property
    def starts(self) -> Rows:
        """Each soil's first knot, and then the number of knots."""
        return np.searchsorted(self.knots.keys, np.arange(len(self.numbers) + 1) << SOIL_SHIFT)


def laid_out(parts: list[Part]) -> Packed:
    """The soils of all the `parts` in one."""
    soils = sum(len(part.numbers) for part in parts)
    sizes = np.zeros(soils + 1, np.int32)
    for part in parts:  # a soil has two pieces before those between its knots, and one after
        sizes[part.numbers + 1] = np.diff(part.starts) + 2
    first = np.cumsum(sizes, dtype=np.int32)
    total = int(first[-1])
    shrinks = any(part.knots.values.shape[1] > SATURATION for part in parts)
    packed = Packed(
        pieces=aligned((total, 4, 2)),
        ends=np.empty(total),
        k_sat=np.empty(soils),
        octaves=np.empty((soils * OCTAVES, 2), np.int32),
        branches=np.empty((0, 2), np.int32),
        first=first,
        porosity=np.empty(soils),
        saturations=np.empty((total * shrinks, 4, 1)),
        stressed=np.empty((total, 4, 1)),
    )
    levels: list[list[Indices]] = [[] for _ in parts]

    def write(number: int) -> None:
        levels[number] = _write(parts[number], packed)

    parallel.run(write, range(len(parts)))
    branches = []
    before = 0
    for part, (octaves, own) in zip(parts, levels, strict=True):
        for entries in (octaves, own):
            entries[entries[:, 1] < 0, 0] += before
        packed.octaves.reshape(soils, OCTAVES, 2)[part.numbers] = octaves.reshape(-1, OCTAVES, 2)
        branches.append(own)
        before += len(own)
    return packed._replace(branches=np.concatenate(branches))


def _write(part: Part, packed: Packed) -> list[Indices]:
    """Write one part's pieces, and return its directory."""
    soil, knots, numbers = part
    starts = part.starts
    wet = packed.first[numbers].astype(np.int64)
    dry = packed.first[numbers + 1] - 1
    rows = np.arange(len(knots.keys)) + np.repeat(wet + 2 - starts[:-1], np.diff(starts))
    curves = {WATER: packed.pieces[..., WATER], KR: packed.pieces[..., KR], STRESSED: packed.stressed[..., 0]}
    if knots.values.shape[1] > SATURATION:
        curves[SATURATION] = packed.saturations[..., 0]
    others = packed.ends, packed.stressed[..., 0], packed.saturations[..., 0]
    write_cubics(knots.keys, knots.values, knots.order, rows, packed.pieces, *others)

    saturated = knots.saturated
    saturated[:, KR] = np.hypot(saturated[:, KR], LEAST_KR)
    wettest = knots.values[knots.order[starts[:-1]], :, VALUE]
    for number, cubics in curves.items():
        cubics[wet] = _straight(saturated[:, number], 0.0)
        cubics[wet + 1] = _straight(wettest[:, number], (saturated - wettest)[:, number] / LEAST_SUCTION)
        cubics[dry] = _straight(cubics[dry - 1, 0], 0.0)
    packed.ends[wet] = 0.0
    packed.ends[wet + 1] = LEAST_SUCTION
    packed.ends[dry] = math.inf
    packed.k_sat[numbers] = math.nan if soil.k_sat is None else np.ravel(soil.k_sat)
    packed.porosity[numbers] = np.ravel(soil.porosity)
    if len(packed.saturations) and SATURATION not in curves:
        for first, last, porosity in zip(wet, dry + 1, packed.porosity[numbers], strict=True):
            packed.saturations[first:last, :, 0] = packed.pieces[first:last, :, WATER] / porosity
    return _directory(knots.keys, rows, len(numbers))


def _straight(constant: Array, fall: Array | float) -> Array:
    """Cubics that are straight lines, and all NaN for an unknown soil."""
    return np.column_stack([constant, fall + 0 * constant, 0 * constant, 0 * constant])


def _directory(keys: Rows, rows: Rows, soils: int) -> list[Indices]:
    """The entries of the octaves and of their branches. `rows` has that of the piece from each knot."""
    spans = np.diff(keys)
    run = np.cumsum(np.diff(spans, prepend=0) != 0)  # neighbours of one width share a number
    key = ((np.arange(soils)[:, None] << SOIL_SHIFT) + (np.arange(OCTAVES) << HALVINGS)).ravel()
    levels = []
    branches = 0
    for depth in range(0, HALVINGS + 1, BRANCH_BITS):
        # An entry covers the pieces from `wettest` to `driest`, or a part of one piece.
        span = 2 ** (HALVINGS - depth)
        wettest, driest = np.searchsorted(keys, [key, key + span - 1], side="right") - 1
        place = key & (2**HALVINGS - 1)
        offset = rows[wettest] - place // spans[wettest]
        shift = MANTISSA_BITS - HALVINGS + np.frexp(spans[wettest])[1] - 1
        uneven = np.flatnonzero(run[wettest] != run[driest])
        finer = max(span >> BRANCH_BITS, 1)
        offset[uneven] = branches + 2**BRANCH_BITS * np.arange(len(uneven)) - place[uneven] // finer
        shift[uneven] = depth + BRANCH_BITS - MANTISSA_BITS
        levels.append(np.column_stack([offset, shift]).astype(np.int32))
        key = (key[uneven, None] + np.arange(2**BRANCH_BITS) * finer).ravel()
        branches += len(key)
    return [levels[0], np.concatenate(levels[1:])]
