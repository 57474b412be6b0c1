"""Exponentials and logarithms on lanes, without branches or library calls. NaN gives NaN.

The polynomials interpolate at Chebyshev nodes, which is within a small factor of minimax; the script
benchmarks/coefficients.py makes them. Relative errors are below 2e-15 for `exp` and the logarithms, and below
4e-15 for the complement that `decay` returns.
"""

import math

from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import (
    Lanes,
    Pair,
    bits_and,
    bits_left,
    exponent,
    fma,
    maximum,
    minimum,
    polynomial,
    where,
)

LN2 = math.log(2)
LOG2_E = 1 / LN2
SQRT2 = math.sqrt(2)
# ln 2 in two parts. The first has 32 bits, so that its multiples are exact even without a fused multiply-add.
LN2_HIGH = 0.6931471803691238
LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number's biased exponent in the lowest bits.
ROUNDER = 1.5 * 2.0**52 + 1023
EXPONENT_BITS = 0x7FF << 52
BITS_OF_2_TO_52 = 0x433 << 52  # under this exponent, the lowest bits of a float count whole numbers

# (exp(r) - 1 - r) / r^2 in powers of r, for |r| <= ln(2) / 2
EXP_SERIES = (
    0.5,
    0.1666666666664829,
    0.04166666666665136,
    0.008333333353729397,
    0.0013888888905881542,
    0.00019841208732536384,
    2.4801536388690766e-05,
    2.762511557828763e-06,
    2.761380686153829e-07,
)
# 2 atanh(z) / z in powers of z^2, for |z| <= 3 - 2 sqrt(2)
LOG_SERIES = (
    2.0,
    0.6666666666666208,
    0.40000000011217896,
    0.28571424134707796,
    0.22222862673651322,
    0.181401766003153,
    0.16622077041783972,
)


@inline
def _exp_parts(x: Lanes) -> Pair:
    """(2^k, q) with exp(x) = 2^k (1 + q), for x up to 710. Below -708.7 the power is 0."""
    x = maximum(-709.0, x)
    rounded = fma(x, LOG2_E, ROUNDER)
    k = rounded - ROUNDER
    r = fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x))
    return bits_left(rounded, 52), fma(r * r, polynomial(r, EXP_SERIES), r)


@inline
def exp(x: Lanes) -> Lanes:
    """e^x. It is 0 below -708.7 and infinite above 709.4, a little before the floats run out."""
    power, q = _exp_parts(minimum(710.0, x))
    return power * (1.0 + q)


@inline
def decay(u: Lanes) -> Pair:
    """exp(-u) and 1 - exp(-u) for u > -709, each to full relative precision."""
    power, q = _exp_parts(-u)
    return fma(power, q, power), fma(-power, q, 1.0 - power)


@inline
def _log_from(power: Lanes, z: Lanes) -> Lanes:
    """ln(x), from the power of 2 within a factor of sqrt(2) of x, and z = (x - power) / (x + power)."""
    return fma(z, polynomial(z * z, LOG_SERIES), exponent(power) * LN2)


@inline
def quick_log(x: Lanes) -> Lanes:
    """ln(x) for x from 1e-307 to 1e307, and nonsense outside."""
    power = bits_and(x * SQRT2, EXPONENT_BITS)
    return _log_from(power, (x - power) / (x + power))


@inline
def log(x: Lanes) -> Lanes:
    """ln(x) for any x: subnormal, zero, negative or infinite."""
    tiny, huge = x < 1e-300, x > 1e300
    scaled = x * where(tiny, 2.0**64, where(huge, 2.0**-64, 1.0))
    result = fma(where(tiny, -64.0, where(huge, 64.0, 0.0)), LN2, quick_log(scaled))
    return where(x > 0.0, where(x < math.inf, result, x), where(x == 0.0, -math.inf, math.nan))


@inline
def log1p(x: Lanes) -> Lanes:
    """ln(1 + x) for 1 + x from 1e-12 to 1e307."""
    power = bits_and(fma(x, SQRT2, SQRT2), EXPONENT_BITS)
    excess = x - (power - 1.0)
    return _log_from(power, excess / fma(2.0, power, excess))


@inline
def softplus(u: Lanes) -> Lanes:
    """ln(1 + e^u) for any u. With u = n ln(x) it is ln(1 + x^n), and cannot overflow."""
    small, _ = decay(abs(u))
    return maximum(0.0, u) + log1p(small)


@inline
def power(x: Lanes, y: Lanes) -> Lanes:
    """x^y for x >= 0, with 0^0 = 1. The relative error grows with |y ln x|, as 2e-16 times it."""
    return where(y == 0.0, 1.0, exp(y * log(x)))
