"""Eq. 8 of Fredlund and Xing (1994), divided by its value at zero suction: S = exp(-(b psi)^m)."""

from typing import NamedTuple

from vadose.kernels.descriptive.van_genuchten import log_of_rest
from vadose.kernels.generic.curve import Curve, Point, knee
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, minimum


class Soil(NamedTuple):
    log_b: Lanes
    m: Lanes


@inline
def prepare(values: Values, table: Floats) -> Soil:
    b, m = values
    return Soil(quick_log(b), m)


@inline
def _exponent(soil: Soil, at: Point) -> Lanes:
    return exp(minimum(soil.m * (at.log_suction + soil.log_b), 10.0))  # by then S is 0


@inline
def retention(soil: Soil, at: Point) -> Pair:
    return decay(_exponent(soil, at))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    saturation, _ = retention(soil, at)
    return soil.m * _exponent(soil, at) * saturation


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    return exp(log(-log_of_rest(saturation, deficit)) / soil.m - soil.log_b)


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return knee(-soil.log_b, soil.m, log_suction)


CURVE = Curve(("b", "m"), prepare, retention, steepness, kink=kink, inverse=inverse)
