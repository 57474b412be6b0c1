"""The curve of van Genuchten (1980): S = (1 + (alpha psi)^n)^-m, worked in u = n ln(alpha psi)."""

from typing import NamedTuple

from vadose.kernels.generic.curve import Curve, Point, knee
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import decay, exp, log, log1p, quick_log, softplus
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, fma, maximum, minimum, where


class Soil(NamedTuple):
    log_alpha: Lanes
    n: Lanes
    m: Lanes


@inline
def prepare(values: Values, table: Floats) -> Soil:
    alpha, n, m = values
    return Soil(quick_log(alpha), n, m)


@inline
def prepare_tied(values: Values, table: Floats) -> Soil:
    alpha, n = values
    return Soil(quick_log(alpha), n, (n - 1.0) / n)


@inline
def retention(soil: Soil, at: Point) -> Pair:
    return decay(soil.m * softplus(soil.n * (at.log_suction + soil.log_alpha)))


@inline
def steepness(soil: Soil, at: Point) -> Lanes:
    u = soil.n * (at.log_suction + soil.log_alpha)
    return soil.m * soil.n * exp(fma(-soil.m, softplus(u), -softplus(-u)))


@inline
def gradient(soil: Soil, at: Point) -> tuple[Lanes, Values]:
    t = at.log_suction + soil.log_alpha
    small, _ = decay(abs(soil.n * t))
    soft = maximum(0.0, soil.n * t) + log1p(small)
    held, _ = decay(soil.m * soft)
    by_u = -soil.m * held * where(t > 0.0, 1.0, small) / (1.0 + small)
    return held, (by_u * soil.n, by_u * t, -soft * held)


@inline
def log_of_rest(saturation: Lanes, deficit: Lanes) -> Lanes:
    """ln(S), precise however near S is to 1."""
    return where(deficit < 0.5, log1p(-deficit), log(saturation))


@inline
def log_expm1(x: Lanes) -> Lanes:
    """ln(e^x - 1), the inverse of `softplus`."""
    _, rise = decay(x)
    return x + log(rise)


@inline
def inverse(soil: Soil, saturation: Lanes, deficit: Lanes) -> Lanes:
    return exp(log_expm1(-log_of_rest(saturation, deficit) / soil.m) / soil.n - soil.log_alpha)


@inline
def mualem(soil: Soil, tortuosity: Lanes, at: Point) -> Lanes:
    """S^q (1 - (1 - S^(1/m))^m)^2 for m = 1 - 1/n, with no difference that could cancel."""
    u = soil.n * (at.log_suction + soil.log_alpha)
    # Beyond u = 40 the bracket is m e^-u to the last bit. Moving the excess into the exponent of S^q
    # keeps the two factors from underflowing and overflowing against each other.
    shared, excess = log1p(exp(-minimum(abs(u), maximum(40.0, -u)))), maximum(u - 40.0, 0.0)
    _, bracket = decay(soil.m * (maximum(-u, 0.0) + shared))
    return exp(fma(-tortuosity * soil.m, maximum(u, 0.0) + shared, -2.0 * excess)) * bracket * bracket


@inline
def kink(soil: Soil, log_suction: Lanes) -> Lanes:
    return knee(-soil.log_alpha, soil.n, log_suction)


TIED = Curve(
    ("alpha", "n"), prepare_tied, retention, steepness, kink=kink, inverse=inverse, gradient=gradient
)
FREE = Curve(
    ("alpha", "n", "m"), prepare, retention, steepness, kink=kink, inverse=inverse, gradient=gradient
)
