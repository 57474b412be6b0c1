"""The ring of water between two equal spheres, with a circular arc for its meridian (Monnet et al. 2016).

Lengths are in grain radii R, and the suction is sigma = s R / T. With the neck radius b, the arc radius r,
the wetting angle theta and half the arc's angle gamma:

    sigma = 1/r - 1/b        force = pi R T b (sigma b + 2)        delta = (kappa b (sigma b + 2))^(2/3)
    b^2 + 2 r (b - cos theta) = delta (2 - delta)
    volume = 2 pi r^2 ((1 - delta) sin^2 gamma - (b + r) (gamma - sin gamma cos gamma))

The centres approach by 2 delta (Hertz), and kappa = 3 pi (1 - nu^2) T / (4 E R) is 0 for rigid grains.
Everything is written in t = tan(gamma / 2), which is algebraic, and in which nothing cancels.
"""

import math
from typing import NamedTuple

from vadose.common.checks import Array
from vadose.kernels.generic.curve import unknown
from vadose.kernels.generic.layouts import layouts
from vadose.kernels.simd.access import Floats, load_rows
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import (
    Lanes,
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

VOLUME, FILLING_ANGLE, NECK_RADIUS, FORCE, OVERLAP = 0.0, 1.0, 2.0, 3.0, 4.0
TOO_LARGE, UNSOLVED = -1.0, -2.0  # what the kernels return where there is no answer

GREATEST_SIGMA = 1e300
HERTZ_LIMIT = 0.999  # of kappa (sigma + 2). At 1 the grains could be pressed flat.

# (gamma - sin gamma cos gamma) (1 + t^2)^2 / t^3 in powers of t^2, within 3e-16 for t up to 1
SEGMENT_SERIES = (
    5.333333333333335,
    1.0666666666660332,
    -0.15238095232669258,
    0.05079364894430345,
    -0.02308798975077124,
    0.012431646003033828,
    -0.007456536473073932,
    0.0048129143540506,
    -0.0032518177649991154,
    0.0022188795100179194,
    -0.0014481191874662527,
    0.0008405786404115334,
    -0.0003987491736960937,
    0.0001400309159187495,
    -3.162411264632699e-05,
    3.397601828798028e-06,
)
SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))


class Wetting(NamedTuple):
    cos: Lanes
    sin: Lanes
    widest: Lanes  # cos / (1 + sin): the t of a vanishing ring


class Ring(NamedTuple):
    b: Lanes
    r: Lanes
    t: Lanes
    rt: Lanes  # r t, which rigid grains give without a division
    delta: Lanes


@inline
def sine(degrees: Lanes) -> Lanes:
    """For 0 to 90 degrees."""
    x = degrees * (math.pi / 180)
    return x * polynomial(x * x, SINE_SERIES)


@inline
def wetting(degrees: Lanes) -> Wetting:
    cos, sin = minimum(1.0, sine(90.0 - degrees)), sine(degrees)
    return Wetting(cos, sin, cos / (1.0 + sin))


@inline
def compliance(surface_tension: Lanes, young_modulus: Lanes, poisson_ratio: Lanes) -> Lanes:
    """kappa R in mm, from N/m and kPa."""
    return 0.75 * math.pi * (1.0 - poisson_ratio * poisson_ratio) * surface_tension / young_modulus


@inline
def rigid(sigma: Lanes, angle: Wetting, kappa: Lanes) -> Ring:
    """The closed form for kappa = 0."""
    x = 4.0 / (3.0 + sqrt(fma(8.0 * angle.cos, sigma, 9.0)))
    b = angle.cos * x
    return Ring(b, b * x / (2.0 - 2.0 * x), angle.widest * (1.0 - x), 0.5 * angle.widest * b * x, splat(0.0))


@inline
def _half_overlap(b: Lanes, u: Lanes, kappa: Lanes) -> Lanes:
    return exp(quick_log(maximum(kappa * b * (u + 1.0), 1e-300)) * (2 / 3))


@inline
def elastic(sigma: Lanes, angle: Wetting, kappa: Lanes) -> Ring:
    """Newton's method in ln(b), within a bracket. The ring is NaN if it fails, and empty past HERTZ_LIMIT."""
    stiff, soft, c = rigid(sigma, angle, kappa), kappa > 0.0, angle.cos
    if not some(soft):
        return stiff
    delta = _half_overlap(c, fma(sigma, c, 1.0), kappa)
    swallowed = (delta * (2.0 - delta) >= c * c) | (kappa * (sigma + 2.0) > HERTZ_LIMIT)
    low, high, active = stiff.b, c, soft & ~swallowed & (stiff.b > 0.0)
    b = where(swallowed, c, minimum(maximum(low, math.sqrt(8) * kappa * sigma), 0.5 * (low + high)))
    for _ in range(64):
        if not some(active):
            break
        u, b2 = fma(sigma, b, 1.0), b * b
        delta = _half_overlap(b, u, kappa)
        gap, flat = 2.0 * (c - b) / (b * u), delta * (2.0 - delta) / b2  # their sum is 1 at the root
        both = gap + flat
        fall = fma(gap, 2.0 - 1.0 / u, 2.0 / u + 2.0 * flat)
        fall -= (8 / 3) * delta * (1.0 - delta) * u / (b2 * (u + 1.0))
        step = both * quick_log(both) / fall
        low, high = where(both > 1.0, (b, high), (low, b))
        trial, close = b * exp(step), abs(step) < 1e-9
        b = where(active, where(close | ((low < trial) & (trial < high)), trial, sqrt(low * high)), b)
        active &= ~close
    b = where(active, math.nan, b)
    u = fma(sigma, b, 1.0)
    r, delta = b / u, _half_overlap(b, u, kappa)
    t = where(swallowed, 0.0, maximum(0.0, (c * angle.widest - delta) / (b + 2.0 * r + c)))
    return where(soft, Ring(b, r, t, r * t, delta), stiff)


@inline
def volume(ring: Ring) -> Lanes:
    square = ring.t * ring.t
    height = ring.rt / (1.0 + square)
    segment = fma(ring.b, ring.t, ring.rt) * polynomial(square, SEGMENT_SERIES)
    return (2 * math.pi) * height * height * (4.0 * (1.0 - ring.delta) - segment)


@inline
def drainage(ring: Ring, sigma: Lanes, angle: Wetting) -> Lanes:
    """-d(volume) / d ln(sigma). The names that end in `_rate` are derivatives by ln(sigma) too."""
    b, r, t, _, delta = ring
    z, m, c = sigma * b, 1.0 - delta, angle.cos
    u = 1.0 + z
    gap, flat = r * (c - b) / u, (2 / 3) * m * delta / (u + 1.0)
    log_b_rate = z * (flat - gap) / (b * (b + r) - gap - 2.0 * u * flat)
    log_r_rate = (log_b_rate - z) / u
    delta_rate = (2 / 3) * delta * fma(2.0 * u, log_b_rate, z) / (u + 1.0)
    b_rate, r_rate, share = b * log_b_rate, r * log_r_rate, 1.0 / fma(t, t, 1.0)
    gamma_rate = -2.0 * share * fma(t, b_rate + 2.0 * r_rate, delta_rate) / (b + 2.0 * r + c)
    sin, cos = 2.0 * t * share, (1.0 - t * t) * share
    segment = t * (t * share) * (t * share) * polynomial(t * t, SEGMENT_SERIES)
    of_shape = sin * (2.0 * (m * cos - (b + r) * sin) * gamma_rate - sin * delta_rate)
    of_shape -= segment * (b_rate + r_rate)
    return where(t > 0.0, -2.0 * fma(math.pi * r * r, of_shape, volume(ring) * log_r_rate), 0.0)


@inline
def filling_angle(ring: Ring) -> Lanes:
    """In degrees. The series of the segment serves as an arctangent."""
    height = 2.0 * ring.rt / fma(ring.t, ring.t, 1.0)
    t = (height + ring.delta) / fma(height, ring.t, ring.b)
    square = t * t
    scaled = t * fma(square, polynomial(square, SEGMENT_SERIES), 2.0 - 2.0 * square)
    return (180 / math.pi) * scaled / ((1.0 + square) * (1.0 + square))


@inline
def sigma_of_filling(degrees: Lanes, angle: Wetting) -> Lanes:
    """The suction at which the ring between rigid grains has this filling angle. It may be negative."""
    t = sine(0.5 * degrees) / sine(90.0 - 0.5 * degrees)
    return (angle.cos - fma(2.0, angle.sin, 1.0) * t) / (2.0 * t * t) - 0.5 * (angle.cos + angle.widest)


@inline
def sigma_of_volume(target: Lanes, angle: Wetting, kappa: Lanes) -> Lanes:
    """The secant method, within a bracket, on y = cos(theta) sqrt(2 pi / volume).

    y is nearly linear in sigma, and above it, so the target's own y bounds the root.
    """
    scale = math.sqrt(2 * math.pi) * angle.cos
    wanted = scale / sqrt(target)
    low, high = splat(0.0), minimum(wanted, HERTZ_LIMIT / kappa - 2.0)
    bracketed = high == wanted
    sigma = before = surplus_before = splat(0.0)
    root = where(target == 0.0, math.inf, UNSOLVED)
    active = target > 1e-290
    for count in range(200):
        if not some(active):
            break
        surplus = scale / sqrt(volume(elastic(sigma, angle, kappa))) - wanted
        low, high = where(surplus > 0.0, (low, sigma), (sigma, high))
        bracketed |= surplus > 0.0
        if count == 0:
            root = where(active & (surplus > 1e-14 * wanted), TOO_LARGE, root)
            active &= surplus <= 1e-14 * wanted
            trial = -surplus
        else:
            trial = sigma - surplus * (sigma - before) / (surplus - surplus_before)
        inside = (low < trial) & (trial < high)
        # Where the flat swallows the ring y has a pole, and the bracket may close before the residual does.
        solved = (abs(surplus) <= 1e-13 * wanted) | (bracketed & (high - low <= 5e-16 * high))
        root = where(active & solved, where(inside, trial, sigma), root)
        active &= ~solved & (surplus == surplus)
        before, surplus_before, middle = sigma, surplus, 0.5 * (low + high)
        sigma = middle if count > 16 and count % 2 else where(inside, trial, middle)
    return root


class Grains(NamedTuple):
    radius: Lanes  # mm, or NaN if any value is unknown
    tension: Lanes
    angle: Wetting
    kappa: Lanes
    quantity: Lanes


@inline
def _load_pairs(parameters: Array, table: Floats, start: int) -> Grains:
    values = load_rows(parameters, 0, 6, start)
    diameter, degrees, tension, young_modulus, poisson_ratio, quantity = values
    radius = where(unknown(values), math.nan, 0.5 * diameter)
    kappa = compliance(tension, young_modulus, poisson_ratio) / radius
    return Grains(radius, tension, wetting(degrees), kappa, quantity)


@inline
def _unchanged(x: Lanes) -> Lanes:
    return x


@inline
def _of_suction(pair: Grains, suction: Lanes) -> Lanes:
    radius, tension, angle, kappa, quantity = pair
    sigma = minimum(GREATEST_SIGMA, suction * (radius / tension))
    ring = elastic(sigma, angle, kappa)
    if every(quantity == VOLUME):
        value = volume(ring) * (radius * radius * radius)
    elif every(quantity == FILLING_ANGLE):
        value = filling_angle(ring)
    elif every(quantity == NECK_RADIUS):
        value = ring.b * radius
    elif every(quantity == FORCE):
        value = (1e-3 * math.pi) * radius * tension * ring.b * fma(sigma, ring.b, 2.0)
    else:
        value = 2.0 * radius * ring.delta
    value = where((suction == math.inf) & (quantity != FORCE), 0.0, value)
    failed = (kappa * (sigma + 2.0) > HERTZ_LIMIT) | (value != value)
    return where(sigma != sigma, math.nan, where(failed, UNSOLVED, value))


@inline
def _of_volume(pair: Grains, water: Lanes) -> Lanes:
    radius, tension, angle, kappa, _ = pair
    target = water / (radius * radius * radius)
    sigma = sigma_of_volume(target, angle, kappa)
    return where(target != target, math.nan, where(sigma < 0.0, sigma, sigma * (tension / radius)))


# The rows are diameter, wetting angle, surface tension, Young's modulus, Poisson's ratio, and the quantity.
of_suction = layouts(_load_pairs, _unchanged, _of_suction)
of_volume = layouts(_load_pairs, _unchanged, _of_volume)
