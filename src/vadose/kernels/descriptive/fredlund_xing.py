"""The curve of Fredlund and Xing (1994), without its correction (eq. 31) and with it (eq. 36).

S = C / ln(e + (psi / a)^n)^m,   C = 1 - ln(1 + psi / psi_r) / ln(1 + 1e6 / psi_r)
"""

from typing import Any, NamedTuple

from vadose.kernels.descriptive.van_genuchten import log_expm1, log_of_rest
from vadose.kernels.generic.curve import Curve, knee
from vadose.kernels.simd.elementary import decay, exp, log1p, quick_log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, fma, minimum, sqrt, where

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
def prepare(values: Any, table: Any) -> Soil:
    return Soil(quick_log(values[0]), values[1], values[2])


@inline
def _exponent(soil: Soil, at: Any) -> Lanes:
    """The u for which ln(e + (psi / a)^n) = 1 + ln(1 + e^u)."""
    return fma(soil.n, at[1] - soil.log_a, -1.0)


@inline
def retention(soil: Soil, at: Any) -> tuple[Lanes, Lanes]:
    return decay(soil.m * log1p(softplus(_exponent(soil, at))))


@inline
def steepness(soil: Soil, at: Any) -> Lanes:
    u = _exponent(soil, at)
    return soil.m * soil.n * exp(-fma(soil.m + 1.0, log1p(softplus(u)), softplus(-u)))


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    # Past 700 the suction is infinite anyway.
    excess = -decay(-minimum(-log_of_rest(saturation, deficit) / soil.m, 700.0))[1]
    return exp((log_expm1(excess) + 1.0) / soil.n + soil.log_a)


@inline
def prepare_corrected(values: Any, table: Any) -> Corrected:
    psi_r = values[3]
    ratio = DRY_SUCTION / psi_r
    return Corrected(
        prepare(values, table), psi_r, 1.0 / log1p(ratio), DRY_SUCTION / (1.0 + sqrt(1.0 + ratio))
    )


@inline
def correction(soil: Corrected, suction: Lanes) -> tuple[Lanes, Lanes]:
    """C and 1 - C. One logarithm gives whichever is the smaller."""
    psi = minimum(suction, DRY_SUCTION)
    wet = psi < soil.halfway
    above, below = where(wet, (psi, soil.psi_r), (DRY_SUCTION - psi, soil.psi_r + psi))
    lesser = log1p(above / below) * soil.inverse_span
    return where(wet, (1.0 - lesser, lesser), (lesser, 1.0 - lesser))


@inline
def retention_corrected(soil: Corrected, at: Any) -> tuple[Lanes, Lanes]:
    saturation, deficit = retention(soil.plain, at)
    kept, lost = correction(soil, at[0])
    return saturation * kept, fma(saturation, lost, deficit)


@inline
def steepness_corrected(soil: Corrected, at: Any) -> Lanes:
    psi = at[0]
    of_correction = retention(soil.plain, at)[0] * soil.inverse_span * psi / (psi + soil.psi_r)
    return where(
        psi < DRY_SUCTION, fma(steepness(soil.plain, at), correction(soil, psi)[0], of_correction), 0.0
    )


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
