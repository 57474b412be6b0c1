"""The curve of Kosugi (1996): S = Q(z), the normal tail at z = ln(psi / psi_m) / sigma."""

import math
from typing import NamedTuple

from vadose.kernels.generic.curve import Curve, Point
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import exp, log, log1p, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, polynomial, sqrt, where

ROOT_TWO_PI = math.sqrt(2 * math.pi)
FAR = 40.0  # from this z on, Q(z) is below the least float

# (z + 5) exp(z^2 / 2) Q(z) in powers of (z - 5) / (z + 5), interpolated at Chebyshev nodes for 0 <= z <= FAR
TAIL_SERIES = (
    0.769193049750063,
    -0.6653825028900567,
    0.49530561596997386,
    -0.31353315667129955,
    0.16502036617051113,
    -0.06911863870640436,
    0.020795066797416595,
    -0.0029933767701593532,
    -0.0007978693739469138,
    0.0005448990707733159,
    -5.937586780212169e-05,
    -4.976288868029808e-05,
    1.6681694446690882e-05,
    3.981274923141603e-06,
    -2.770264894685992e-06,
    -3.376318795644607e-07,
    4.343124300104718e-07,
    4.385236079192329e-08,
    -6.65400740125251e-08,
    -1.0623937439932971e-08,
    7.573702456952603e-09,
    2.2061860857956886e-09,
)


class Soil(NamedTuple):
    log_median: Lanes
    sigma: Lanes
    inverse_sigma: Lanes


@inline
def _scaled_tail(z: Lanes) -> Lanes:
    """exp(z^2 / 2) Q(z) for z >= 0. Beyond FAR it is good to 1e-9."""
    reciprocal = 1.0 / (z + 5.0)
    return reciprocal * polynomial((z - 5.0) * reciprocal, TAIL_SERIES)


@inline
def _lesser_tail(z: Lanes) -> Lanes:
    return exp(-0.5 * z * z) * _scaled_tail(minimum(abs(z), FAR))


@inline
def _log_tail(z: Lanes) -> Lanes:
    """ln Q(z), which holds where Q itself underflows."""
    scaled, half_square = _scaled_tail(abs(z)), 0.5 * z * z
    return where(z > 0.0, quick_log(scaled) - half_square, log1p(-exp(-half_square) * scaled))


@inline
def _score(soil: Soil, at: Point) -> Lanes:
    return (at.log_suction - soil.log_median) * soil.inverse_sigma


@inline
def prepare(values: Values, table: Floats) -> Soil:
    psi_m, sigma = values
    return Soil(quick_log(psi_m), sigma, 1.0 / sigma)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    z = _score(soil, at)
    lesser = _lesser_tail(z)
    return where(z > 0.0, (lesser, 1.0 - lesser), (1.0 - lesser, lesser))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    z = _score(soil, at)
    return exp(-0.5 * z * z) * soil.inverse_sigma * (1 / ROOT_TWO_PI)


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    # ln Q is concave and Q(z) <= exp(-z^2 / 2) / 2, so Newton descends from this start to the root.
    target = log(minimum(saturation, deficit))
    z = sqrt(maximum(-2.0 * (target + math.log(2)), 0.0))
    for _ in range(5):
        scaled = _scaled_tail(z)
        z = fma(quick_log(scaled) - fma(0.5 * z, z, target), scaled * ROOT_TWO_PI, z)
    return exp(fma(where(saturation < deficit, z, -z), soil.sigma, soil.log_median))


@inline
def mualem(soil: Soil, tortuosity: Lanes, at: Point) -> Lanes:
    """S^q Q(z + sigma)^2."""
    z = _score(soil, at)
    return exp(fma(tortuosity, _log_tail(z), 2.0 * _log_tail(z + soil.sigma)))


@inline
def burdine(soil: Soil, tortuosity: Lanes, at: Point) -> Lanes:
    """S^q Q(z + 2 sigma)."""
    z = _score(soil, at)
    return exp(fma(tortuosity, _log_tail(z), _log_tail(fma(2.0, soil.sigma, z))))


CURVE = Curve(("psi_m", "sigma"), prepare, retention, steepness, inverse=inverse)
