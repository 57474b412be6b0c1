"""The curve of Durner (1994): two of van Genuchten's, each with m = 1 - 1/n.

S = w S_1 + (1 - w) S_2
k_r = S^q ((w alpha_1 I_1 + (1 - w) alpha_2 I_2) / (w alpha_1 + (1 - w) alpha_2))^2
I = 1 - (1 - S^(1/m))^m,   which is Mualem's integral of one mode
"""

from typing import NamedTuple

from vadose.kernels.descriptive import van_genuchten
from vadose.kernels.generic.curve import Curve, Point
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, where


class Soil(NamedTuple):
    first: van_genuchten.Soil
    second: van_genuchten.Soil
    weights: Pair  # of the modes in the water
    flows: Pair  # and in Mualem's integral


@inline
def prepare(values: Values, table: Floats) -> Soil:
    alpha_1, n_1, alpha_2, n_2, weight = values
    first = van_genuchten.prepare_tied((alpha_1, n_1), table)
    second = van_genuchten.prepare_tied((alpha_2, n_2), table)
    flow_1, flow_2 = weight * alpha_1, (1.0 - weight) * alpha_2
    return Soil(
        first, second, (weight, 1.0 - weight), (flow_1 / (flow_1 + flow_2), flow_2 / (flow_1 + flow_2))
    )


@inline
def _mixed(shares: Pair, first: Lanes, second: Lanes) -> Lanes:
    return fma(shares[0], first, shares[1] * second)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    held_1, lost_1 = van_genuchten.retention(soil.first, at)
    held_2, lost_2 = van_genuchten.retention(soil.second, at)
    return _mixed(soil.weights, held_1, held_2), _mixed(soil.weights, lost_1, lost_2)


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    return _mixed(
        soil.weights, van_genuchten.steepness(soil.first, at), van_genuchten.steepness(soil.second, at)
    )


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return maximum(van_genuchten.kink(soil.first, log_suction), van_genuchten.kink(soil.second, log_suction))


@inline
def mode_integral(mode: van_genuchten.Soil, at: Point) -> Lanes:
    return decay(mode.m * softplus(-mode.n * (at.log_suction + mode.log_alpha)))[1]


@inline
def integral(soil: Soil, at: Point) -> Lanes:
    return _mixed(soil.flows, mode_integral(soil.first, at), mode_integral(soil.second, at))


@inline
def mualem(soil: Soil, tortuosity: Lanes, at: Point) -> Lanes:
    """In logarithms, so that a negative tortuosity cannot overflow where the integral underflows."""
    held, _ = retention(soil, at)
    ratio = integral(soil, at)
    return where(
        (held > 0.0) & (ratio > 0.0), minimum(exp(fma(tortuosity, log(held), 2.0 * log(ratio))), 1.0), 0.0
    )


CURVE = Curve(("alpha_1", "n_1", "alpha_2", "n_2", "weight"), prepare, retention, steepness, kink=kink)
