"""The Modified Kovács curve (Aubertin et al. 2003, eqs. 14 to 18), in kPa.

S = S_c + min(S_a, 1) (1 - S_c)
1 - S_c = exp(-m (x - ln(1 + x))),   x = (h_co / psi)^2
S_a = a_c C h_co^(2/3) e^(-1/3) psi^(-1/6),   C = 1 - ln(1 + psi / psi_r) / ln(1 + psi_0 / psi_r)
"""

import math
from typing import NamedTuple

from vadose.kernels.generic.curve import Curve
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, log1p, quick_log
from vadose.kernels.simd.jit import inline, routine
from vadose.kernels.simd.lanes import (
    Lanes,
    Pair,
    Values,
    every,
    fma,
    maximum,
    minimum,
    polynomial,
    some,
    splat,
    sqrt,
    where,
)
from vadose.units import KPA_PER_CM

DRY_SUCTION = 980665.0  # psi_0 = 1e7 cm
LOG_DRY = math.log(DRY_SUCTION)
# Eq. 17 takes both h_co and psi in cm, so it holds in kPa with this factor.
ADHESION_UNITS = KPA_PER_CM**-0.5


class Soil(NamedTuple):
    h_co_squared: Lanes
    m: Lanes
    adhesion: Lanes  # S_a = (adhesion - adhesion_drop ln(1 + psi / psi_r)) psi^(-1/6)
    adhesion_drop: Lanes
    inverse_psi_r: Lanes
    full: Lanes  # from this x on, 1 - S_c is under 1e-19 and counts as 0
    nearly_empty: Lanes  # below this x, a series replaces a logarithm and an exponential
    series: Values  # S_c / x^2 in powers of x


class Suction(NamedTuple):
    psi: Lanes
    inverse_square: Lanes
    inverse_sixth_root: Lanes


@inline
def _coefficients(m: Lanes) -> Values:
    """The Taylor series of S_c / x^2. Below `nearly_empty` it errs by under 2e-13 of S_c, or 3e-17."""
    return (
        m * (1 / 2),
        m * (-1 / 3),
        m * polynomial(m, (1 / 4, -1 / 8)),
        m * polynomial(m, (-1 / 5, 1 / 6)),
        m * polynomial(m, (1 / 6, -13 / 72, 1 / 48)),
        m * polynomial(m, (-1 / 7, 11 / 60, -1 / 24)),
        m * polynomial(m, (1 / 8, -29 / 160, 17 / 288, -1 / 384)),
    )


@inline
def prepare(values: Values, table: Floats) -> Soil:
    h_co, m, a_c, psi_r, void_ratio = values
    h_co_squared, inverse_psi_r = h_co * h_co, 1.0 / psi_r
    adhesion = a_c * ADHESION_UNITS * exp(quick_log(h_co_squared / void_ratio) * (1 / 3))
    adhesion_drop = adhesion / log1p(DRY_SUCTION * inverse_psi_r)
    full = 50.0 / m + 1.6  # since x - ln(1 + x) > 0.9 x - 1.41
    nearly_empty = (1 / 64) / sqrt(maximum(m, 1.0))
    return Soil(h_co_squared, m, adhesion, adhesion_drop, inverse_psi_r, full, nearly_empty, _coefficients(m))


@inline
def terms(suction: Lanes, log_suction: Lanes) -> Suction:
    psi, moist = minimum(maximum(suction, 1e-100), DRY_SUCTION), suction < DRY_SUCTION
    return Suction(psi, where(moist, 1.0 / (psi * psi), 0.0), where(moist, exp(log_suction * (-1 / 6)), 0.0))


@inline
def quick_terms(log_suction: Lanes) -> tuple[Suction, Lanes]:
    """All the powers of the suction follow from one exponential."""
    root, moist = exp(log_suction * (-1 / 6)), log_suction < LOG_DRY
    cube = root * root * root
    inverse = cube * cube
    powers = where(moist, (minimum(inverse * inverse, 1e200), root), (splat(0.0), splat(0.0)))
    return Suction(minimum(1.0 / inverse, DRY_SUCTION), *powers), inverse


@inline
def _series(soil: Soil, x: Lanes) -> Pair:
    filled = (x * x) * polynomial(x, soil.series)
    return filled, 1.0 - filled


@inline
def capillary(soil: Soil, x: Lanes) -> Pair:
    """S_c and 1 - S_c."""
    small = x < soil.nearly_empty
    if every(small):
        return _series(soil, x)
    empty, filled = decay(soil.m * (x - log1p(x)))
    if some(small):
        return where(small, _series(soil, x), (filled, empty))
    return filled, empty


@inline
def capillary_saturation(soil: Soil, at: Suction) -> Lanes:
    filled, _ = capillary(soil, soil.h_co_squared * at.inverse_square)
    return filled


@inline
def adhesion_saturation(soil: Soil, at: Suction) -> Lanes:
    reduction = log1p(at.psi * soil.inverse_psi_r)
    return maximum(fma(-soil.adhesion_drop, reduction, soil.adhesion), 0.0) * at.inverse_sixth_root


@inline
def untruncated_adhesion(soil: Soil, at: Suction) -> Lanes:
    """S_a with its limit at zero suction, which arrives here as the least suction."""
    held = adhesion_saturation(soil, at)
    return where((at.inverse_sixth_root > 0.99e50) & (held > 0.0), math.inf, held)


@inline
def retention(soil: Soil, at: Suction) -> Pair:
    x = soil.h_co_squared * at.inverse_square
    full = x >= soil.full
    if every(full):
        return splat(1.0), splat(0.0)
    held = minimum(adhesion_saturation(soil, at), 1.0)
    filled, empty = capillary(soil, x)
    return fma(filled, 1.0 - held, held), where(full, 0.0, empty * (1.0 - held))


@inline
def steepness(soil: Soil, at: Suction) -> Lanes:
    x = minimum(soil.h_co_squared * at.inverse_square, 1e100)
    held, ratio = adhesion_saturation(soil, at), at.psi * soil.inverse_psi_r
    of_capillary = 2.0 * soil.m * x * x / (1.0 + x)
    of_adhesion = fma(held, 1 / 6, soil.adhesion_drop * at.inverse_sixth_root * ratio / (1.0 + ratio))
    _, empty = capillary(soil, x)
    return where(held < 1.0, empty * fma(1.0 - held, of_capillary, of_adhesion), 0.0)


@routine
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    """Where S_a reaches 1. (S_a - 1) psi^(1/6) is concave in ln(psi), so Newton descends to its root."""
    t = minimum(6.0 * log(soil.adhesion), LOG_DRY)
    moving = t > -math.inf
    while some(moving):
        root = exp(t * (1 / 6))
        cube = root * root * root
        ratio = cube * cube * soil.inverse_psi_r
        surplus = root - fma(-soil.adhesion_drop, log1p(ratio), soil.adhesion)
        step = surplus / fma(root, 1 / 6, soil.adhesion_drop * ratio / (1.0 + ratio))
        t = where(moving, t - step, t)
        moving &= step > 1e-6
    return where(t < log_suction, t, -math.inf)


@inline
def estimate(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    """The drier of the two ln(suction) at which adhesion, or else capillarity, holds this much water."""
    # Well beyond psi_r, C falls linearly in ln(psi), and S_a = S leads to Lambert's W, here after Winitzki.
    y = log1p(saturation * (DRY_SUCTION ** (1 / 6) / 6) / soil.adhesion_drop)
    lambert = y * (1.0 - log1p(y) / (2.0 + y))
    of_adhesion = minimum(fma(-6.0, lambert, LOG_DRY), 6.0 * quick_log(soil.adhesion / saturation))
    # x - ln(1 + x) = y has nearly the root y + ln(1 + y + sqrt(2 y)).
    y = log1p(saturation / deficit) / soil.m
    return maximum(of_adhesion, 0.5 * quick_log(soil.h_co_squared / (y + log1p(y + sqrt(2.0 * y)))))


PARAMETERS = ("h_co", "m", "a_c", "psi_r", "void_ratio")
CURVE = Curve(
    PARAMETERS,
    prepare,
    retention,
    steepness,
    terms,
    kink,
    estimate=estimate,
    estimate_error=0.25,
    quick_terms=quick_terms,
)
