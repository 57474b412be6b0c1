"""Steady flow through one soil, integrated upwards from the head at its base.

Darcy's law for a flux q, positive down, gives dh/dz = 1 - q / k(h) for the suction head h at height z. That
is stiff, so height is integrated against head instead. The head moves steadily towards a goal: that at which
k = q, or saturation if q exceeds k_sat, or infinity if the flux is upward. With w = exp(x),

    h = goal w / (goal + w)  while it rises,    h = goal + 1 / w  while it falls,

the integrand dz/dx stays bounded, and is as well resolved near saturation as near the goal. It is integrated
in adaptive panels of Chebyshev points, and so is the water. The caller evaluates the models, so a call
takes the curves at each column's panel, keeps or shrinks the panel, and asks for the curves at the next.
"""

import math

import numpy as np
from numba import types
from numpy.polynomial import chebyshev

from vadose.common.checks import Array
from vadose.kernels.flow.job import Integers, Records
from vadose.kernels.simd.access import load, store
from vadose.kernels.simd.elementary import exp
from vadose.kernels.simd.jit import inline, kernel, reads, uncounted, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes, fma, maximum, splat, total
from vadose.kernels.simd.state import records_type

POINTS = 16
NODES = -np.cos(np.linspace(0.0, np.pi, POINTS))
# Row j holds the Chebyshev series that is 1 at node j and 0 at the others, and then its integral.
SERIES = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(NODES, POINTS - 1)).T)
INTEGRALS = np.ascontiguousarray(chebyshev.chebint(SERIES, lbnd=-1, axis=1))
SUMS = np.vstack([INTEGRALS.sum(axis=1), SERIES.T[-3:]])  # for the whole integral, and the last three terms
SHARES = (NODES[None] + 1.0) / 2

TOLERANCE = 2e-6  # of a panel's height, relative to the heads and heights at hand
LEAST_HEAD = 1e-9  # m; below it the soil counts as saturated
AS_SATURATED = 1e-6  # m; so it does up to here, on the way to a goal that is far drier
NEAR = 4e-6  # relative to the goal; from there on the approach is exponential
BRACKET = 2e-6  # in ln(h), around the goal
FIRST_WIDTH = 3.0
GREATEST_WIDTH = 8.0
LEAST_WIDTH = 1e-9
MOST_PANELS = 20_000


class March:
    """The way up through one stratum of one column."""

    flux: float  # relative to k_sat
    thickness: float
    goal: float
    driest: float  # the head that an upward flux may not pass
    wet_theta: float  # at saturation
    goal_theta: float
    head: float  # reached so far, and NaN if the flux cannot be lifted
    height: float
    water: float
    x: float
    width: float  # of the panel, and 0 once the top is reached
    panels: int  # tried
    rising: bool


class Bracket:
    """Heads on both sides of the one at which k equals the flux, with k at each."""

    wet: float
    dry: float
    wet_k: float
    dry_k: float
    guess: float


@uncounted
def _head(march: March, x: float) -> float:
    if march.rising:
        return 1.0 / (math.exp(-x) + 1.0 / march.goal)
    return march.goal + math.exp(-x)


@inline
def _head_slope(march: March, head: Lanes) -> Lanes:
    """dh/dx."""
    if march.rising:
        return head * (1.0 - head * (1.0 / march.goal))
    return march.goal - head


@uncounted
def _end(march: March) -> float:
    """The x beyond which no panel is needed."""
    if not march.rising:
        return -math.log(max(NEAR * march.goal, LEAST_HEAD))
    if march.goal == math.inf:
        return math.log(march.driest)
    return math.log(march.goal / NEAR)


@uncounted
def _glide(march: March, slope: float, rise: float, theta: float, heights: Array, heads: Array) -> None:
    """Go up by `rise`, with dh/dz = `slope` and this water content."""
    for j in range(len(heights)):
        if heights[j] >= march.height:
            heads[j] = march.head + slope * (heights[j] - march.height)
    march.head += slope * rise
    march.height += rise
    march.water += theta * rise


@uncounted
def _finish(march: March, slope: float, heights: Array, heads: Array) -> None:
    """Go on to the top from where the panels end, and the head has this slope."""
    rest = march.thickness - march.height
    gap = march.goal - march.head
    march.width = 0.0
    if march.goal == math.inf:
        march.head = math.nan
    elif march.flux >= 1.0:
        _glide(march, 1.0 - march.flux, rest, march.wet_theta, heights, heads)
    else:
        rate = slope / gap if slope * gap > 0.0 else 1e30
        for j in range(len(heights)):
            if heights[j] >= march.height:
                heads[j] = march.goal - gap * math.exp(-rate * (heights[j] - march.height))
        march.head = march.goal - gap * math.exp(-rate * rest)
        march.water += march.goal_theta * rest


@uncounted
def _begin(march: March, heights: Array, heads: Array) -> None:
    """Cross the saturated soil at the base, and place the first panel."""
    slope = 1.0 - march.flux
    wet = min(max(1e-5 * march.goal, LEAST_HEAD), AS_SATURATED)
    if march.head < wet:
        rise = (wet - march.head) / slope if slope > 0.0 else math.inf
        _glide(march, slope, min(rise, march.thickness), march.wet_theta, heights, heads)
        if rise >= march.thickness:
            return
        march.head = wet
    march.rising = march.head < march.goal
    if march.rising:
        march.x = -math.log(1.0 / march.head - 1.0 / march.goal)
        march.width = FIRST_WIDTH + max(-7.0 - march.x, 0.0)
    else:
        march.x = -math.log(march.head - march.goal)
        march.width = FIRST_WIDTH
    if not march.x < _end(march):
        _finish(march, 0.0, heights, heads)


@uncounted
def _series_at(series: Array, t: float) -> tuple[float, float]:
    """A Chebyshev series and its slope, by Clenshaw's recurrence."""
    b1 = b2 = d1 = d2 = 0.0
    for k in range(len(series) - 1, 0, -1):
        d1, d2 = (2.0 * b1 - d2) + 2.0 * t * d1, d1
        b1, b2 = (series[k] - b2) + 2.0 * t * b1, b1
    return series[0] + t * b1 - b2, b1 + t * d1 - d2


@uncounted
def _solve(series: Array, goal: float, whole: float) -> float:
    """Where a series that rises from 0 to `whole` reaches `goal`, by Newton's method within a bracket."""
    low = -1.0
    high = 1.0
    t = 2.0 * goal / whole - 1.0
    for _ in range(60):
        value, slope = _series_at(series, t)
        if value < goal:
            low = t
        else:
            high = t
        change = (goal - value) / slope
        if abs(change) < 1e-6:
            return t + change
        t += change
        if not low < t < high:
            t = 0.5 * (low + high)
    return t


@uncounted
def _integrate(values: Array, series: Array) -> None:
    series[:] = 0.0
    for j in range(POINTS):
        for k in range(POINTS + 1):
            series[k] += INTEGRALS[j, k] * values[j]


@uncounted
def _summed(weights: int, slopes: Array, row: int) -> float:
    products = splat(0.0)
    for j in range(0, POINTS, WIDTH):
        products = fma(load(SUMS, weights, j), load(slopes, row, j), products)
    return total(products)


@uncounted
def _panel(march: March, slope: float, slopes: Array, series: Array, heights: Array, heads: Array) -> float:
    """Take a panel if it is accurate, and return its error over the allowed one.

    The rows of `slopes` are those of height and of water against the panel's own coordinate. Where
    the `slope` of the head at its start is small, an error in height hardly matters.
    """
    rise = _summed(0, slopes, 0)
    water = _summed(0, slopes, 1)
    error = 0.0
    for row in range(1, len(SUMS)):
        error += abs(_summed(row, slopes, 0)) + abs(_summed(row, slopes, 1))
    error *= min(abs(slope), 1.0) / (TOLERANCE * min(max(march.height + abs(rise), 1e-2), march.thickness))
    if not error <= 1.0 and march.width > LEAST_WIDTH:
        return error

    top = min(march.height + rise, march.thickness)
    solved = False
    for j in range(len(heights) + 1):
        height = heights[j] if j < len(heights) else march.thickness
        if not march.height <= height <= top:
            continue
        if not solved:
            _integrate(slopes[0], series)
            solved = True
        t = _solve(series, height - march.height, rise)
        march.head = _head(march, march.x + 0.5 * (t + 1.0) * march.width)
        if j < len(heights):
            heads[j] = march.head
        else:
            _integrate(slopes[1], series)
            march.water += _series_at(series, t)[0]
            march.width = 0.0
            return 0.0
    march.x += march.width
    march.height = top
    march.water += water
    march.head = _head(march, march.x)
    return min(error, 1.0)


@kernel(
    records_type(March, 1),
    reads(1, types.int64),
    reads(2),
    reads(2),
    reads(2),
    writes(2),
    writes(2),
)
def climb(
    marches: Records, active: Integers, k: Array, theta: Array, heights: Array, heads: Array, asked: Array
) -> None:
    """Advance the `active` marches by a panel each, or begin them if no curves are given.

    `k` (relative) and `theta` are the curves at the heads that the last call left in `asked`, in the
    order of `active`. `heads` gets the head at those `heights` above the base that lie in the soil.
    """
    slopes = np.empty((2, POINTS))
    series = np.empty(POINTS + 1)
    for row, i in enumerate(active):
        march = marches[i]
        if len(k) == 0:
            _begin(march, heights[i], heads[i])
        else:
            for j in range(0, POINTS, WIDTH):
                conducts = maximum(load(k, row, j), 1e-300)
                head = load(asked, i, j)
                rate = 0.5 * march.width * _head_slope(march, head) * conducts / (conducts - march.flux)
                store(slopes, 0, j, rate)
                store(slopes, 1, j, rate * load(theta, row, j))
            slope = 1.0 - march.flux / max(k[row, 0], 1e-300)
            error = _panel(march, slope, slopes, series, heights[i], heads[i])
            if march.width > 0.0 and march.x >= _end(march) - 1e-12:
                _finish(march, 1.0 - march.flux / k[row, POINTS - 1], heights[i], heads[i])
            march.panels += 1
            if march.panels > MOST_PANELS:
                march.head = math.nan
                march.width = 0.0
            factor = 0.2
            if not math.isnan(error):
                factor = min(max(0.9 / math.sqrt(math.sqrt(math.sqrt(error))), 0.2), 2.5)
            march.width = min(march.width * factor, GREATEST_WIDTH)
        if march.width > 0.0:
            march.width = min(march.width, _end(march) - march.x)
            for j in range(0, POINTS, WIDTH):
                w = exp(-fma(load(SHARES, 0, j), march.width, march.x))
                store(asked, i, j, 1.0 / (w + 1.0 / march.goal) if march.rising else march.goal + w)


@kernel(reads(1), reads(1, types.int64), reads(2), records_type(Bracket, 1), writes(2))
def narrow(flux: Array, active: Integers, k: Array, brackets: Records, asked: Array) -> None:
    """Narrow the `active` brackets around the head at which k = flux, and ask for k at heads within them.

    `k` is at the heads in `asked`. The next lie on both sides of the guess, at distances that shrink tenfold.
    """
    for row, i in enumerate(active):
        bracket = brackets[i]
        for j in range(asked.shape[1]):
            if not bracket.wet < asked[i, j] < bracket.dry:
                continue
            if k[row, j] > flux[i]:
                bracket.wet = asked[i, j]
                bracket.wet_k = k[row, j]
            else:
                bracket.dry = asked[i, j]
                bracket.dry_k = max(k[row, j], 1e-300)
        width = math.log(bracket.dry / bracket.wet)
        share = math.log(bracket.wet_k / flux[i]) / math.log(bracket.wet_k / bracket.dry_k)
        bracket.guess = bracket.wet * math.exp(share * width)
        asked[i, 0] = math.sqrt(bracket.wet * bracket.dry)
        asked[i, -1] = bracket.guess
        distance = 0.1 * width
        for j in range(1, asked.shape[1] // 2):
            asked[i, j] = bracket.guess / (1.0 + distance)
            asked[i, -1 - j] = bracket.guess * (1.0 + distance)
            distance *= 0.1
