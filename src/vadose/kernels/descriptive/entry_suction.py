"""Van Genuchten's curve G with an air entry psi_e (Vogel et al. 2001; Ippisch et al. 2006).

S = 1 up to psi_e, and G(psi) / G(psi_e) beyond
k_r = S^q (I(psi) / I(psi_e))^2,   with Mualem's integral I = 1 - (1 - G^(1/m))^m for m = 1 - 1/n

Both are worked in u = n ln(alpha psi), in which -ln(G) = m softplus(u).
"""

import math
from typing import NamedTuple

from vadose.kernels.descriptive import van_genuchten
from vadose.kernels.generic.curve import Curve, Point, bounded
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, where

ASYMPTOTIC = 40.0  # beyond this u, I is m e^-u to the last bit


class Soil(NamedTuple):
    plain: van_genuchten.Soil
    log_entry: Lanes
    u: Lanes  # this and the next two are taken at psi_e
    softplus: Lanes
    per_integral: Lanes


@inline
def _u(plain: van_genuchten.Soil, log_suction: Lanes) -> Lanes:
    return plain.n * (log_suction + plain.log_alpha)


@inline
def _integral(plain: van_genuchten.Soil, u: Lanes) -> Lanes:
    """I, without the factor e^-(u - ASYMPTOTIC) that could make it underflow."""
    _, integral = decay(plain.m * softplus(-minimum(u, ASYMPTOTIC)))
    return integral


@inline
def _with_entry(plain: van_genuchten.Soil, entry: Lanes) -> Soil:
    _, log_entry = bounded(entry)
    log_entry = where(entry > 0.0, log_entry, -math.inf)
    u = _u(plain, log_entry)
    return Soil(plain, log_entry, u, softplus(u), 1.0 / _integral(plain, u))


@inline
def prepare(values: Values, table: Floats) -> Soil:
    return _with_entry(van_genuchten.prepare(values[:-1], table), values[-1])


@inline
def prepare_tied(values: Values, table: Floats) -> Soil:
    return _with_entry(van_genuchten.prepare_tied(values[:-1], table), values[-1])


@inline
def _fall(soil: Soil, u: Lanes) -> Lanes:
    """-ln(S)."""
    return soil.plain.m * maximum(softplus(u) - soil.softplus, 0.0)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    return decay(_fall(soil, _u(soil.plain, at.log_suction)))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    u = _u(soil.plain, at.log_suction)
    return where(u > soil.u, soil.plain.m * soil.plain.n * exp(-_fall(soil, u) - softplus(-u)), 0.0)


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    rise = -van_genuchten.log_of_rest(saturation, deficit) / soil.plain.m
    return exp(van_genuchten.log_expm1(soil.softplus + rise) / soil.plain.n - soil.plain.log_alpha)


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    entry = where(soil.log_entry < log_suction, soil.log_entry, -math.inf)
    return maximum(entry, van_genuchten.kink(soil.plain, log_suction))


@inline
def mualem(soil: Soil, tortuosity: Lanes, at: Point) -> Lanes:
    u = _u(soil.plain, at.log_suction)
    ratio = _integral(soil.plain, u) * soil.per_integral
    excess = maximum(u, ASYMPTOTIC) - maximum(soil.u, ASYMPTOTIC)
    return where(u > soil.u, exp(fma(-tortuosity, _fall(soil, u), -2.0 * excess)) * ratio * ratio, 1.0)


TIED = Curve(("alpha", "n", "entry_suction"), prepare_tied, retention, steepness, kink=kink, inverse=inverse)
FREE = Curve(("alpha", "n", "m", "entry_suction"), prepare, retention, steepness, kink=kink, inverse=inverse)
