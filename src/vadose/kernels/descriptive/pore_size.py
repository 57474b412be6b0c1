"""A tabulated curve: cubics for u = ln((1 - S) / S) against v = ln((psi - low) / (1 - psi / high)).

Between `low` and `high` (which may be 0 and infinite) the soil drains. In these coordinates a tail that is a
power law is a straight line, so both S and 1 - S keep their relative precision. The table holds low, high,
the number of knots, and then (v, u, du/dv) for each. Beyond the end knots the lines go straight on.
"""

import math
from typing import NamedTuple

from vadose.kernels.generic.curve import Curve, Point
from vadose.kernels.simd.access import Floats, gather
from vadose.kernels.simd.elementary import decay, log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, splat, where

LOW, HIGH, KNOTS, HEADING = range(4)  # places in the table; the knots start at HEADING


class Soil(NamedTuple):
    scale: Lanes
    table: Floats


@inline
def prepare(values: Values, table: Floats) -> Soil:
    return Soil(values[0], table)


@inline
def _logit(soil: Soil, suction: Lanes) -> Pair:
    """u, and du / d ln(suction)."""
    table, psi = soil.table, minimum(maximum(suction / soil.scale, 1e-300), 1e300)
    above, below = maximum(psi - table[LOW], 0.0), maximum(1.0 - psi / table[HIGH], 0.0)
    v = log(above / below)
    place, pieces = splat(HEADING), int(table[KNOTS]) - 1
    while pieces > 1:
        half = pieces >> 1
        place = where(gather(table, place + 3 * half) <= v, place + 3 * half, place)
        pieces -= half
    v0, u0, start = gather(table, place), gather(table, place + 1), gather(table, place + 2)
    v1, u1, end = gather(table, place + 3), gather(table, place + 4), gather(table, place + 5)
    inside = minimum(maximum(v, v0), v1)
    x, chord = (inside - v0) / (v1 - v0), (u1 - u0) / (v1 - v0)
    square, cube = 3.0 * chord - 2.0 * start - end, start + end - 2.0 * chord
    slope = maximum(fma(x, fma(3.0 * x, cube, 2.0 * square), start), 0.0)
    u = fma(inside - v0, fma(x, fma(x, cube, square), start), u0) + slope * (v - inside)
    draining = (above > 0.0) & (below > 0.0)
    return u, where(draining, slope * (psi / above + psi / table[HIGH] / below), 0.0)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    u, _ = _logit(soil, at.suction)
    return decay(softplus(u))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    u, slope = _logit(soil, at.suction)
    saturation, deficit = decay(softplus(u))
    return saturation * deficit * slope


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    entry = log(soil.scale * soil.table[LOW])
    return where(entry < log_suction, entry, -math.inf)


CURVE = Curve(("scale",), prepare, retention, steepness, kink=kink)
