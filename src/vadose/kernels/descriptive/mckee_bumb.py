"""The two curves of McKee and Bumb (Fredlund and Xing 1994, eqs. 3 and 4).

1984:  S = exp(-(psi - a) / b) beyond a, and 1 up to it
1987:  S = (1 + exp(-a / b)) / (1 + exp((psi - a) / b)) = 1 / (1 + c (exp(psi / b) - 1))
"""

import math
from typing import NamedTuple

from vadose.kernels.descriptive.van_genuchten import log_expm1, log_of_rest
from vadose.kernels.generic.curve import Curve, Point
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, log, quick_log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, maximum, minimum, where


class Soil(NamedTuple):
    a: Lanes
    b: Lanes
    log_c: Lanes


@inline
def prepare(values: Values, table: Floats) -> Soil:
    a, b = values
    return Soil(a, b, -softplus(a / b))


@inline
def _scaled(soil: Soil, suction: Lanes) -> Lanes:
    return minimum(maximum(suction / soil.b, 1e-300), 1e300)


@inline
def exponential(soil: Soil, at: Point) -> Pair:
    return decay(maximum(at.suction - soil.a, 0.0) / soil.b)


@inline
def exponential_steepness(soil: Soil, at: Point) -> Lanes:
    saturation, _ = exponential(soil, at)
    return where(at.suction > soil.a, saturation * _scaled(soil, at.suction), 0.0)


@inline
def exponential_inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    return soil.a - soil.b * log_of_rest(saturation, deficit)


@inline
def entry(soil: Soil, log_suction: Lanes) -> Lanes:
    return where(quick_log(soil.a) < log_suction, quick_log(soil.a), -math.inf)


@inline
def logistic(soil: Soil, at: Point) -> Pair:
    return decay(softplus(soil.log_c + log_expm1(_scaled(soil, at.suction))))


@inline
def logistic_steepness(soil: Soil, at: Point) -> Lanes:
    (saturation, deficit), x = logistic(soil, at), _scaled(soil, at.suction)
    _, rise = decay(x)
    return saturation * deficit * (x / rise)


@inline
def logistic_inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    return soil.b * softplus(log(deficit) - log(saturation) - soil.log_c)


EXPONENTIAL = Curve(
    ("a", "b"), prepare, exponential, exponential_steepness, kink=entry, inverse=exponential_inverse
)
LOGISTIC = Curve(("a", "b"), prepare, logistic, logistic_steepness, inverse=logistic_inverse)
