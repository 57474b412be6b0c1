"""The power law of Clapp and Hornberger (1978), with its gradual entry (Fredlund and Xing 1994, eq. 5).

Drier than the inflection S_i, psi = psi_s S^-b. Wetter, psi is the parabola in S that starts at saturation
and joins with the same slope. With y = psi / psi_i, z = (1 - S) / (1 - S_i) and k = b (1 - S_i) / S_i:

    y = (2 - k) z - (1 - k) z^2
"""

import math
from typing import NamedTuple

from vadose.kernels.generic.curve import Curve, Point
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, sqrt, where


class Soil(NamedTuple):
    log_psi_s: Lanes
    b: Lanes
    log_psi_i: Lanes
    deficit: Lanes  # 1 - S_i
    k: Lanes


@inline
def prepare(values: Values, table: Floats) -> Soil:
    psi_s, b, inflection = values
    log_psi_s, deficit = quick_log(psi_s), 1.0 - inflection
    return Soil(log_psi_s, b, fma(-b, quick_log(inflection), log_psi_s), deficit, b * deficit / inflection)


@inline
def _parabola(soil: Soil, at: Point) -> Pair:
    """y, and dy/dz there."""
    y, k = exp(minimum(at.log_suction - soil.log_psi_i, 0.0)), soil.k
    return y, sqrt(fma(k * k, y, (2.0 - k) * (2.0 - k) * (1.0 - y)))


@inline
def retention(soil: Soil, at: Point) -> Pair:
    y, slope = _parabola(soil, at)
    deficit = soil.deficit * 2.0 * y / (2.0 - soil.k + slope)
    tail = decay(maximum(at.log_suction - soil.log_psi_s, 0.0) / soil.b)
    return where(at.log_suction < soil.log_psi_i, (1.0 - deficit, deficit), tail)


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    (y, slope), (saturation, _) = _parabola(soil, at), retention(soil, at)
    return where(at.log_suction < soil.log_psi_i, soil.deficit * y / slope, saturation / soil.b)


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return where(soil.log_psi_i < log_suction, soil.log_psi_i, -math.inf)


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    z = deficit / soil.deficit
    wet = exp(soil.log_psi_i) * z * fma(soil.k - 1.0, z, 2.0 - soil.k)
    return where(z < 1.0, wet, exp(fma(-soil.b, log(saturation), soil.log_psi_s)))


CURVE = Curve(("psi_s", "b", "inflection"), prepare, retention, steepness, kink=kink, inverse=inverse)
