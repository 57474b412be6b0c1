"""The retention curve of Gardner (1958): S = 1 / (1 + (alpha psi)^n)."""

from typing import NamedTuple

from vadose.kernels.generic.curve import Curve, Point, knee
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import exp, log, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, where


class Soil(NamedTuple):
    log_alpha: Lanes
    n: Lanes


@inline
def prepare(values: Values, table: Floats) -> Soil:
    alpha, n = values
    return Soil(quick_log(alpha), n)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    u = soil.n * (at.log_suction + soil.log_alpha)
    odds = exp(-abs(u))
    greater = 1.0 / (1.0 + odds)
    return where(u < 0.0, (greater, odds * greater), (odds * greater, greater))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    saturation, deficit = retention(soil, at)
    return soil.n * saturation * deficit


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    return exp((log(deficit) - log(saturation)) / soil.n - soil.log_alpha)


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return knee(-soil.log_alpha, soil.n, log_suction)


CURVE = Curve(("alpha", "n"), prepare, retention, steepness, kink=kink, inverse=inverse)
