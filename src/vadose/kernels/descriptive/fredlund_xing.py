"""The curve of Fredlund and Xing (1994), without its correction (eq. 31) and with it (eq. 36).

S = C / ln(e + (psi / a)^n)^m,   C = 1 - ln(1 + psi / psi_r) / ln(1 + 1e6 / psi_r)
"""

from typing import NamedTuple

from vadose.kernels.descriptive.van_genuchten import log_expm1, log_of_rest
from vadose.kernels.generic.curve import Curve, Point, knee
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log1p, quick_log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, minimum, sqrt, where

DRY_SUCTION = 1e6


class Soil(NamedTuple):
    log_a: Lanes
    n: Lanes
    m: Lanes


class Corrected(NamedTuple):
    plain: Soil
    psi_r: Lanes
    inverse_span: Lanes  # 1 / ln(1 + 1e6 / psi_r)
    halfway: Lanes  # the suction at which C = 1/2


@inline
def prepare(values: Values, table: Floats) -> Soil:
    a, n, m = values[:3]
    return Soil(quick_log(a), n, m)


@inline
def _exponent(soil: Soil, at: Point) -> Lanes:
    """The u for which ln(e + (psi / a)^n) = 1 + ln(1 + e^u)."""
    return fma(soil.n, at.log_suction - soil.log_a, -1.0)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    return decay(soil.m * log1p(softplus(_exponent(soil, at))))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    u = _exponent(soil, at)
    return soil.m * soil.n * exp(-fma(soil.m + 1.0, log1p(softplus(u)), softplus(-u)))


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    # Past 700 the suction is infinite anyway.
    _, shortfall = decay(-minimum(-log_of_rest(saturation, deficit) / soil.m, 700.0))
    return exp((log_expm1(-shortfall) + 1.0) / soil.n + soil.log_a)


@inline
def prepare_corrected(values: Values, table: Floats) -> Corrected:
    _, _, _, psi_r = values
    ratio = DRY_SUCTION / psi_r
    return Corrected(
        prepare(values, table), psi_r, 1.0 / log1p(ratio), DRY_SUCTION / (1.0 + sqrt(1.0 + ratio))
    )


@inline
def correction(soil: Corrected, suction: Lanes) -> Pair:
    """C and 1 - C. One logarithm gives whichever is the smaller."""
    psi = minimum(suction, DRY_SUCTION)
    wet = psi < soil.halfway
    above, below = where(wet, (psi, soil.psi_r), (DRY_SUCTION - psi, soil.psi_r + psi))
    lesser = log1p(above / below) * soil.inverse_span
    return where(wet, (1.0 - lesser, lesser), (lesser, 1.0 - lesser))


@inline
def retention_corrected(soil: Corrected, at: Point) -> Pair:
    saturation, deficit = retention(soil.plain, at)
    kept, lost = correction(soil, at.suction)
    return saturation * kept, fma(saturation, lost, deficit)


@inline
def steepness_corrected(soil: Corrected, at: Point) -> Lanes:
    psi = at.suction
    (saturation, _), (kept, _) = retention(soil.plain, at), correction(soil, psi)
    of_correction = saturation * soil.inverse_span * psi / (psi + soil.psi_r)
    return where(psi < DRY_SUCTION, fma(steepness(soil.plain, at), kept, of_correction), 0.0)


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return knee(soil.log_a, soil.n, log_suction)


@inline
def kink_corrected(soil: Corrected, log_suction: Lanes) -> Lanes:
    return kink(soil.plain, log_suction)


PLAIN = Curve(("a", "n", "m"), prepare, retention, steepness, kink=kink, inverse=inverse)
CORRECTED = Curve(
    ("a", "n", "m", "psi_r"), prepare_corrected, retention_corrected, steepness_corrected, kink=kink_corrected
)
