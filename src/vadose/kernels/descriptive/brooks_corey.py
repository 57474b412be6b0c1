"""The curve of Brooks and Corey (1964): S = (psi_b / psi)^lambda beyond psi_b, and 1 up to it."""

import math
from typing import NamedTuple

from vadose.kernels.generic.curve import Curve, Point
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, maximum, where


class Soil(NamedTuple):
    log_entry: Lanes
    lam: Lanes


@inline
def prepare(values: Values, table: Floats) -> Soil:
    psi_b, lam = values
    return Soil(quick_log(psi_b), lam)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    return decay(soil.lam * maximum(at.log_suction - soil.log_entry, 0.0))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    saturation, _ = retention(soil, at)
    return where(at.log_suction > soil.log_entry, soil.lam * saturation, 0.0)


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return where(soil.log_entry < log_suction, soil.log_entry, -math.inf)


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    return exp(soil.log_entry - log(saturation) / soil.lam)


@inline
def power_law(soil: Soil, exponent: Lanes, at: Point) -> Lanes:
    """S^exponent, which is the form of all three conductivity integrals."""
    return exp(-exponent * soil.lam * maximum(at.log_suction - soil.log_entry, 0.0))


CURVE = Curve(("psi_b", "lam"), prepare, retention, steepness, kink=kink, inverse=inverse)
