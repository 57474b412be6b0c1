"""Cutting soils' curves into the cubic pieces of `Packed`, and making the directory that finds them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.kernels.solvers.splines import (
    FIRST_OCTAVE,
    KR,
    LEAST_SUCTION,
    MANTISSA_BITS,
    OCTAVES,
    WATER,
    Indices,
    Packed,
)
from vadose.models.base import Model

LEAST_KR = 1e-20
HALVINGS = 20  # of an octave, which leaves a step as a ramp at most 1e-6 of its suction wide
CORNER = 1e-4  # the jump in slope, against ln(suction), that keeping a piece monotone may leave at its end
EVEN = 16  # once one in so many of an octave's pieces is halved, all are, so that it needs no branches
BRANCH_BITS = 4  # of the mantissa, that one branch tells apart; HALVINGS is a multiple of it
CACHE_LINE = 64  # bytes

_OCTAVE_ENDS = 2.0 ** np.arange(FIRST_OCTAVE, FIRST_OCTAVE + OCTAVES + 1)
_SATURATION = 2  # its place among the curves, after WATER and KR

Curves = Callable[[Array], list[Array]]


class _Pieces(NamedTuple):
    """Pieces of many soils. The last axis of every field runs over the pieces."""

    # Where a piece starts: its soil's number times OCTAVES plus its octave, and then HALVINGS bits for
    # its place in that octave. So keys sort by soil and then by suction.
    key: Rows
    depth: Rows  # how often the octave was halved
    cubics: Array  # [curve, power], in the distance from the dry end


def pack_column(soil: Model, tolerance: float) -> Packed:
    """Pack a batch of shape (n, 1), as a part for `join`."""
    mismatch = np.abs(soil.saturation(_OCTAVE_ENDS) * soil.porosity - soil.water_content(_OCTAVE_ENDS))
    shrinks = bool((mismatch > 1e-12).any())

    def curves(suction: Array) -> list[Array]:
        found = [soil.water_content(suction), np.hypot(soil.relative_conductivity(suction), LEAST_KR)]
        return [*found, soil.saturation(suction)] if shrinks else found

    # Water content is held ten times closer, for the sake of its slope and of the saturation made from it.
    allowed = np.array([[tolerance / 10], [100 * tolerance], [tolerance]])[: 2 + shrinks]
    found = _refine(curves, len(soil), allowed)

    # Each soil has two pieces before those of its octaves, and one after.
    owner = _owner(found.key)
    row = np.arange(len(owner)) + 3 * owner + 2
    first = np.append(0, np.cumsum(np.bincount(owner) + 3))
    wet, dry = first[:-1], first[1:] - 1
    cubics, ends = np.zeros((first[-1], len(allowed), 4)), np.zeros(first[-1])
    cubics[row], ends[row] = (
        found.cubics.transpose(2, 0, 1),
        _wet_end(found.key) + _width(found.key, found.depth),
    )
    cubics[wet, :, 0], cubics[wet + 1, :, 0] = np.transpose(curves(np.array([0.0, LEAST_SUCTION])))
    cubics[wet + 1, :, 1] = (cubics[wet, :, 0] - cubics[wet + 1, :, 0]) / LEAST_SUCTION
    cubics[dry, :, 0] = cubics[dry - 1, :, 0]
    cubics[np.isnan(cubics[:, :, 0])] = math.nan
    ends[wet + 1], ends[dry] = LEAST_SUCTION, math.inf
    return Packed(
        cubics[:, :_SATURATION].swapaxes(1, 2),
        ends,
        np.full(len(soil), math.nan) if soil.k_sat is None else np.ravel(soil.k_sat),
        *_directory(found, row, len(soil)),
        first.astype(np.int32),
        np.ravel(soil.porosity),
        cubics[:, _SATURATION, :, None] if shrinks else np.empty((0, 4, 1)),
    )


def join(parts: list[Packed]) -> Packed:
    """The soils of all the `parts` in one. It empties the list as it goes, to save memory."""
    total = sum(len(part.pieces) for part in parts)
    spare = np.empty(8 * total + CACHE_LINE // 8)
    pieces = spare[-spare.ctypes.data % CACHE_LINE // 8 :][: 8 * total].reshape(total, 4, 2)
    saturations = np.empty((total if any(len(part.saturations) for part in parts) else 0, 4, 1))
    small, row, branch = [], 0, 0
    while parts:
        part = parts.pop(0)
        rows = slice(row, row + len(part.pieces))
        pieces[rows] = part.pieces
        if len(part.saturations):
            saturations[rows] = part.saturations
        elif len(saturations):
            saturations[rows, :, 0] = (
                part.pieces[..., WATER] / part.porosity.repeat(np.diff(part.first))[:, None]
            )
        for entries in (part.octaves, part.branches):
            entries[:, 0] += np.where(entries[:, 1] < 0, branch, row)
        small.append(
            (part.ends, part.k_sat, part.octaves, part.branches, part.first[:-1] + row, part.porosity)
        )
        row, branch = rows.stop, branch + len(part.branches)
    ends, k_sat, octaves, branches, first, porosity = map(np.concatenate, zip(*small, strict=True))
    return Packed(
        pieces, ends, k_sat, octaves, branches, np.append(first, np.int32(total)), porosity, saturations
    )


def _owner(key: Rows) -> Rows:
    """The number of a key's soil."""
    return (key >> HALVINGS) // OCTAVES


def _span(depth: Rows | int) -> Rows:
    """How many keys a piece covers."""
    return np.left_shift(1, HALVINGS - depth)


def _place(key: Rows) -> Rows:
    """The bits of a key that lie within its octave."""
    return key & (2**HALVINGS - 1)


def _wet_end(key: Rows) -> Array:
    return _OCTAVE_ENDS[(key >> HALVINGS) % OCTAVES] * (1 + _place(key) / 2**HALVINGS)


def _width(key: Rows, depth: Rows | int) -> Array:
    return _OCTAVE_ENDS[(key >> HALVINGS) % OCTAVES] / 2**depth


def _sample(curves: Curves, soils: int, owner: Rows, suction: Array, step: float) -> Array:
    """Values, and their fall per kPa, as [2, curve, point]. `owner` is sorted, and gives each point's soil.

    Models take a rectangle of suctions, so soils with fewer points are padded with zeros.
    """
    counts = np.bincount(owner, minlength=soils)
    place = owner * counts.max() + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    padded = np.zeros(soils * counts.max())
    padded[place] = suction
    rectangle = np.outer(padded, [1 - step, 1.0, 1 + step]).reshape(soils, -1)
    found = np.array([each.reshape(-1, 3).take(place, axis=0) for each in curves(rectangle)])
    return np.array([found[..., 1], (found[..., 0] - found[..., 2]) / (2 * step * suction)])


def _hermite(wet: Array, dry: Array, width: Array) -> Array:
    """The cubics through both ends, as [curve, power, piece].

    Slopes between 0 and three times the chord's keep a cubic monotone (Fritsch and Carlson 1980).
    """
    chord = (wet[0] - dry[0]) / width
    low, high = np.minimum(3 * chord, 0), np.maximum(3 * chord, 0)
    start, end = np.clip(dry[1], low, high), np.clip(wet[1], low, high)
    square, cube = (3 * chord - 2 * start - end) / width, (start + end - 2 * chord) / width**2
    return np.stack([dry[0], start, square, cube], axis=1)


def _rough(
    cubics: Array, wet: Array, middle: Array, dry: Array, width: Array, end: Array, allowed: Array
) -> NDArray[np.bool_]:
    """Which pieces miss the curves at their middle, or had a slope clipped. `end` is the dry end, in kPa."""
    constant, linear, square, cube = cubics.swapaxes(0, 1)
    x = width / 2
    # The miss in the value measures an error that is even about the middle, and in the slope an odd one.
    even = constant + x * (linear + x * (square + x * cube)) - middle[0]
    odd = (linear + x * (2 * square + 3 * x * cube) - middle[1]) * width
    corner = np.abs(linear - dry[1]) + np.abs(linear + width * (2 * square + 3 * width * cube) - wet[1])
    excess = np.maximum((np.abs(even) + 0.3 * np.abs(odd)) / allowed, corner * end / CORNER)
    excess[KR] /= middle[0, KR]  # its errors are relative
    return (excess > 1).any(axis=0)


def _refine(curves: Curves, soils: int, allowed: Array) -> _Pieces:
    """Start from whole octaves, and halve each piece until it meets the `allowed` error of every curve."""
    owner = np.arange(soils).repeat(OCTAVES + 1)
    knots = _sample(curves, soils, owner, np.tile(_OCTAVE_ENDS, soils), 1e-4).reshape(
        2, -1, soils, OCTAVES + 1
    )
    knots[0, :_SATURATION] = np.minimum.accumulate(knots[0, :_SATURATION], axis=-1)
    key = np.arange(soils * OCTAVES) << HALVINGS
    wet, dry = knots[..., :-1].reshape(2, -1, len(key)), knots[..., 1:].reshape(2, -1, len(key))
    done = []
    for depth in range(HALVINGS + 1):
        start, width = _wet_end(key), _width(key, depth)
        cubics, rough = _hermite(wet, dry, width), np.zeros(len(key), bool)
        if depth < HALVINGS:
            middle = _sample(curves, soils, _owner(key), start + width / 2, min(1e-4, 2.0**-depth / 256))
            # Where a model's curve is flat, its rounding may not make the pieces rise.
            middle[0, :_SATURATION] = np.clip(middle[0], dry[0], wet[0])[:_SATURATION]
            rough = _rough(cubics, wet, middle, dry, width, start + width, allowed)
            octave = key >> HALVINGS
            rough |= EVEN * np.bincount(octave, rough)[octave] >= 2**depth
        done.append(
            _Pieces(key[~rough], np.full(np.count_nonzero(~rough), depth), cubics.compress(~rough, -1))
        )
        if not rough.any():
            break
        key = (key[rough, None] + [0, _span(depth + 1)]).ravel()
        wet, middle, dry = (each.compress(rough, axis=-1) for each in (wet, middle, dry))
        wet, dry = (
            np.stack(pair, axis=-1).reshape(2, -1, len(key)) for pair in ((wet, middle), (middle, dry))
        )
    fields = [np.concatenate(each, axis=-1) for each in zip(*done, strict=True)]
    order = np.argsort(fields[0], kind="stable")
    return _Pieces(*(each.take(order, axis=-1) for each in fields))


def _directory(pieces: _Pieces, row: Rows, soils: int) -> tuple[Indices, Indices]:
    """The entries of the octaves and of their branches. `row` is where each piece is stored."""
    run = np.cumsum(np.diff(pieces.depth, prepend=0) != 0)  # neighbours of one depth share a number
    key, levels, branches = np.arange(soils * OCTAVES) << HALVINGS, [], 0
    for depth in range(0, HALVINGS + 1, BRANCH_BITS):
        # An entry covers the pieces from `wettest` to `driest`, or a part of one piece.
        wettest, driest = np.searchsorted(pieces.key, [key, key + _span(depth) - 1], side="right") - 1
        offset = row[wettest] - _place(key) // _span(pieces.depth[wettest])
        shift = MANTISSA_BITS - pieces.depth[wettest]
        uneven, finer = run[wettest] != run[driest], depth + BRANCH_BITS
        if uneven.any():
            children = branches + 2**BRANCH_BITS * np.arange(np.count_nonzero(uneven))
            offset[uneven], shift[uneven] = (
                children - _place(key[uneven]) // _span(finer),
                finer - MANTISSA_BITS,
            )
        levels.append(np.column_stack([offset, shift]))
        key = (key[uneven, None] + np.arange(2**BRANCH_BITS) * (_span(depth) >> BRANCH_BITS)).ravel()
        branches += len(key)
    return levels[0].astype(np.int32), np.concatenate(levels[1:]).astype(np.int32)
