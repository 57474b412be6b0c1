"""Halving the pieces of soils' curves until a cubic fits each, and writing those cubics.

A knot is where two pieces meet. Its key holds its soil, its octave, and its place in that octave in HALVINGS
bits, so keys sort by soil and then by suction. `knots[knot, curve]` holds a value and its fall per kPa.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.simd.access import Floats, pointer
from vadose.kernels.simd.jit import inline, kernel, reads, uncounted, writes
from vadose.kernels.solvers.splines import EXPONENT_BIAS, FIRST_OCTAVE, KR, MANTISSA_BITS

HALVINGS = 20  # of an octave, which leaves a step as a ramp at most 1e-6 of its suction wide
OCTAVE_BITS = 6
SOIL_SHIFT = OCTAVE_BITS + HALVINGS
CORNER = 1e-4  # the jump in slope, against ln(suction), that keeping a piece monotone may leave at its end
EVEN = 16  # once one in so many of an octave's pieces is halved, all are, so that it needs no branches
LEAST_KR = 1e-20  # at which k_r levels off, so that a dry soil leaves no zero on a matrix's diagonal
LEAST_STRESS = 0.01  # kPa, below which the error of suction stress is no longer relative

STRESSED, SATURATION = 2, 3  # the curves after WATER and KR. The first is suction stress over suction
VALUE, FALL = range(2)
# What is known of a piece that has yet to be tested: its two knots, and the point that is its middle.
WET, DRY, MIDDLE, OPEN = range(4)

_INTEGERS = types.int64


class Point(NamedTuple):
    value: float
    fall: float  # per kPa


@inline
def suction_of(key: int) -> float:
    """The bits of a key within its soil are the leading bits of that number."""
    leading = (key & (2**SOIL_SHIFT - 1)) + ((EXPONENT_BIAS + FIRST_OCTAVE) << HALVINGS)
    return float(np.int64(leading << (MANTISSA_BITS - HALVINGS)).view(np.float64))


@inline
def _clipped(value: float, low: float, high: float) -> float:
    """As `min` and `max` would give it, in two instructions. NaN stays NaN."""
    value = low if value < low else value
    return high if value > high else value


@inline
def _cubic(wet: Point, dry: Point, per_width: float) -> tuple[float, float, float]:
    """The coefficients, from the first power up, of the cubic through both ends, from the dry one.

    Slopes between 0 and three times the chord's keep a cubic monotone (Fritsch and Carlson 1980).
    """
    chord = (wet.value - dry.value) * per_width
    low = _clipped(3.0 * chord, -math.inf, 0.0)
    high = _clipped(3.0 * chord, 0.0, math.inf)
    start = _clipped(dry.fall, low, high)
    end = _clipped(wet.fall, low, high)
    square = (3.0 * chord - 2.0 * start - end) * per_width
    return start, square, (start + end - 2.0 * chord) * per_width * per_width


@inline
def _point(knots: Floats, place: int) -> Point:
    return Point(knots[2 * place + VALUE], knots[2 * place + FALL])


@inline
def _sampled(samples: Floats, place: int, per_span: float, curve: int) -> Point:
    """From a curve's values at a suction and to either side, which are 1 / `per_span` kPa apart."""
    value = samples[3 * place + 1]
    fall = (samples[3 * place] - samples[3 * place + 2]) * per_span
    if curve != KR or value > 1e8 * LEAST_KR:
        return Point(value, fall)
    levelled = math.sqrt(value * value + LEAST_KR * LEAST_KR)
    return Point(levelled, fall * value / levelled)


@inline
def _is_rough(
    wet: Point, middle: Point, dry: Point, width: float, end: float, allowed: float, curve: int
) -> bool:
    """Whether a curve's cubic misses it at the middle, or had a slope clipped. It ends at `end` kPa."""
    linear, square, cube = _cubic(wet, dry, 1.0 / width)
    x = 0.5 * width
    # The miss in the value measures an error that is even about the middle, and in the slope an odd one.
    even = dry.value + x * (linear + x * (square + x * cube)) - middle.value
    odd = (linear + x * (2.0 * square + 3.0 * x * cube) - middle.fall) * width
    miss = abs(even) + 0.3 * abs(odd)
    if curve == STRESSED:
        return miss * end > allowed * (middle.value * end + LEAST_STRESS)
    corner = abs(linear - dry.fall) + abs(linear + width * (2.0 * square + 3.0 * width * cube) - wet.fall)
    scale = middle.value if curve == KR else 1.0
    return (miss > allowed * scale) | (corner * end > CORNER * scale)


@kernel(reads(3, layout="C"), types.float64, reads(1, _INTEGERS, "C"), writes(3, layout="C"))
def first_knots(samples: Array, step: float, keys: Rows, knots: Array) -> None:
    """Make a knot of every point. No soil's water content or k_r may rise from one to the next."""
    for knot in range(len(keys)):
        per_span = 0.5 / (step * suction_of(keys[knot]))
        follows = knot > 0 and keys[knot] >> SOIL_SHIFT == keys[knot - 1] >> SOIL_SHIFT
        for curve in range(len(samples)):
            value, fall = _sampled(pointer(samples), curve * len(keys) + knot, per_span, curve)
            if follows and curve <= KR:
                value = _clipped(value, 0.0, knots[knot - 1, curve, VALUE])
            knots[knot, curve, VALUE] = value
            knots[knot, curve, FALL] = fall


class Work(NamedTuple):
    """What the halving of any piece reads and writes."""

    samples: Floats
    points: int
    step: float
    allowed: Floats
    keys: Rows
    knots: Floats
    curves: int


@inline
def _try_middle(work: Work, wet_knot: int, dry_knot: int, point: int, knot: int, rough: bool) -> bool:
    """Make a `knot` of a piece's middle, and say whether the piece is `rough`, if that is not yet known."""
    work.keys[knot] = (work.keys[wet_knot] + work.keys[dry_knot]) >> 1
    end = suction_of(work.keys[dry_knot])
    width = end - suction_of(work.keys[wet_knot])
    per_span = 0.5 / (work.step * (end - 0.5 * width))
    for curve in range(work.curves):
        wet = _point(work.knots, wet_knot * work.curves + curve)
        dry = _point(work.knots, dry_knot * work.curves + curve)
        middle = _sampled(work.samples, curve * work.points + point, per_span, curve)
        if curve <= KR:  # where a model's curve is flat, its rounding may not make the pieces rise
            middle = Point(_clipped(middle.value, dry.value, wet.value), middle.fall)
        work.knots[2 * (knot * work.curves + curve) + VALUE] = middle.value
        work.knots[2 * (knot * work.curves + curve) + FALL] = middle.fall
        rough = rough or _is_rough(wet, middle, dry, width, end, work.allowed[curve], curve)
    return rough


@uncounted
def _halve_once(work: Work, queue: Rows, first: int, last: int, depth: int, reach: int, count: int) -> int:
    """Halve the rough ones among some pieces of one octave, and return how many.

    The halves follow them in the `queue`, with their middles `reach` points to either side.
    """
    halved = 0
    every = False
    number = first
    while number < last:
        wet = queue[number, WET]
        dry = queue[number, DRY]
        point = queue[number, MIDDLE]
        number += 1
        if not _try_middle(work, wet, dry, point, count + halved, every):
            continue
        half = last + 2 * halved
        queue[half, WET] = wet
        queue[half, DRY] = queue[half + 1, WET] = count + halved
        queue[half + 1, DRY] = dry
        queue[half, MIDDLE] = point - reach
        queue[half + 1, MIDDLE] = point + reach
        halved += 1
        if not every and EVEN * halved >= 1 << depth:
            every = True
            if halved < number - first:  # go back for those that were passed over
                halved = 0
                number = first
    return halved


@kernel(
    reads(3, layout="C"),
    types.float64,
    reads(1, layout="C"),
    reads(2, _INTEGERS, "C"),
    _INTEGERS,
    _INTEGERS,
    writes(1, _INTEGERS, "C"),
    writes(3, layout="C"),
    _INTEGERS,
    writes(2, _INTEGERS, "C"),
)
def halve(
    samples: Array,
    step: float,
    allowed: Array,
    pieces: Rows,
    depth: int,
    halvings: int,
    keys: Rows,
    knots: Array,
    count: int,
    queue: Rows,
) -> tuple[int, int]:
    """Halve the sorted `pieces` of one `depth` while they are rough, up to so many times.

    Their middles are added to the `count` knots. Returns the new count, and that of the last halves, which
    have yet to be tested and now start the `queue`. An octave is finished while its samples are in the cache.
    """
    work = Work(
        pointer(samples), samples.shape[1], step, pointer(allowed), keys, pointer(knots), len(samples)
    )
    left = 0
    taken = 0
    while taken < len(pieces):
        octave = keys[pieces[taken, WET]] >> HALVINGS
        first = last = left
        while taken < len(pieces) and keys[pieces[taken, WET]] >> HALVINGS == octave:
            for field in range(OPEN):
                queue[last, field] = pieces[taken, field]
            taken += 1
            last += 1
        for done in range(halvings):
            halved = _halve_once(work, queue, first, last, depth + done, (1 << halvings - done) >> 2, count)
            count += halved
            first = last
            last += 2 * halved
        for number in range(first, last):
            for field in range(OPEN):
                queue[left, field] = queue[number, field]
            left += 1
    return count, left


@kernel(
    reads(1, _INTEGERS, "C"),
    reads(3, layout="C"),
    reads(1, _INTEGERS, "C"),
    reads(1, _INTEGERS, "C"),
    writes(3, layout="C"),
    writes(1, layout="C"),
    writes(2, layout="C"),
    writes(2, layout="C"),
)
def write_cubics(
    keys: Rows,
    knots: Array,
    order: Rows,
    rows: Rows,
    pieces: Array,
    ends: Array,
    stressed: Array,
    saturations: Array,
) -> None:
    """Write the piece that starts at each of the knots in `order` to its row. `keys` are in that order."""
    curves = knots.shape[1]
    known = pointer(knots)
    for number in range(len(order) - 1):
        if keys[number] >> SOIL_SHIFT != keys[number + 1] >> SOIL_SHIFT:
            continue
        row = rows[number]
        ends[row] = suction_of(keys[number + 1])
        per_width = 1.0 / (ends[row] - suction_of(keys[number]))
        for curve in range(curves):
            dry = _point(known, order[number + 1] * curves + curve)
            found = _cubic(_point(known, order[number] * curves + curve), dry, per_width)
            constant = dry.value
            if curve == STRESSED:
                stressed[row, 0] = constant
                stressed[row, 1], stressed[row, 2], stressed[row, 3] = found
            elif curve == SATURATION:
                saturations[row, 0] = constant
                saturations[row, 1], saturations[row, 2], saturations[row, 3] = found
            else:
                pieces[row, 0, curve] = constant
                pieces[row, 1, curve], pieces[row, 2, curve], pieces[row, 3, curve] = found
