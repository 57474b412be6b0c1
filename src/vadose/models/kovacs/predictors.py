"""The few numbers by which a calibration knows a soil: the size of its grains, their spread, and its fines.

Saved models depend on every constant here.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, extremes
from vadose.soil.grading import Grading
from vadose.soil.texture import CLAY_LIMIT, SAND_LIMIT, SILT_LIMITS

FINEST = 0.001  # mm: finer grains count as this size
# Between two sieves, a typical soil's mass is denser in ln(size) among coarse silt and fine to medium sand.
# The densities are rounded from the detailed gradings of UNSODA and KSSL.
TYPICAL_EDGES = (1e-12, FINEST, CLAY_LIMIT, 0.02, SILT_LIMITS["usda"], 0.5, 1e12)  # mm
TYPICAL_DENSITY = (1, 1, 1, 2, 4, 1)


class Grains(NamedTuple):
    """A summary of grain sizes. D10 and C_U give only the first two, and "unsoda-1" uses no fines."""

    size: Array  # the mean of ln(size in mm), by mass
    spread: Array  # its standard deviation
    clay: Array | None = None  # the fraction below 0.002 mm
    fines: Array | None = None  # the fraction below 0.05 mm


def _intervals(size: Array, passing: Array) -> tuple[Array, Array, Array]:
    """The ends in ln(size) of the intervals between sieves, and the mass in each.

    Mass below the finest size reaches down to 0.0002 mm, or over a decade if that is wider. Mass above the
    coarsest reaches 2 mm, or twice that size.
    """
    x = np.log(size)
    first = np.minimum(x[..., :1] - math.log(10), math.log(2e-4))
    last = np.maximum(x[..., -1:] + math.log(2), math.log(2))
    low, high = np.concatenate([first, x], axis=-1), np.concatenate([x, last], axis=-1)
    return low, high, np.diff(passing, axis=-1, prepend=0, append=1)


def _even_summary(size: Array, passing: Array) -> tuple[Array, ...]:
    """Size, spread and clay, with the mass of each interval spread evenly in ln(size)."""
    low, high, mass = _intervals(size, passing)

    def below(limit: float) -> Array:
        return mass * np.clip((math.log(limit) - low + 1e-12) / (high - low + 1e-12), 0, 1)

    floor, floored = math.log(FINEST), below(FINEST)
    a, b, rest = np.maximum(low - floor, 0), np.maximum(high - floor, 0), mass - floored
    mean = np.sum(rest * (a + b), axis=-1) / 2
    variance = np.sum(rest * (a * a + a * b + b * b), axis=-1) / 3 - mean * mean
    return floor + mean, np.sqrt(np.maximum(variance, 0)), below(CLAY_LIMIT).sum(axis=-1)


def _typical_moments(size: Array, passing: Array) -> Array:
    """The means of ln(size / FINEST) and of its square, the clay and the fines, on a first axis.

    Each interval's mass has the typical density, so three sieves and twenty give a usual soil alike.
    """
    low, high, mass = (part[..., None] for part in _intervals(size, passing))
    edges = np.log(TYPICAL_EDGES)
    a, b = (np.clip(end, edges[:-1], edges[1:]) for end in (low - 1e-9, high))
    pieces = (b - a) * TYPICAL_DENSITY
    pieces *= mass / pieces.sum(axis=-1, keepdims=True)
    a, b = (np.maximum(end - math.log(FINEST), 0) for end in (a, b))
    below = [np.less_equal(TYPICAL_EDGES[1:], limit) for limit in (CLAY_LIMIT, SILT_LIMITS["usda"])]
    weighed = ((a + b) / 2, (a * a + a * b + b * b) / 3, *below)
    return np.array([np.sum(pieces * each, axis=(-2, -1)) for each in weighed])


def _from_moments(mean: Array, square: Array, clay: Array, fines: Array) -> tuple[Array, ...]:
    return math.log(FINEST) + mean, np.sqrt(np.maximum(square - mean * mean, 0)), clay, fines


def of_sizes(d10: Array, cu: Array) -> Grains:
    """ln sqrt(D10 D60), and ln C_U."""
    spread = np.log(cu)
    return Grains(np.asarray(np.log(d10) + spread / 2), np.asarray(spread))


def of_grading(grading: Grading, typical: bool) -> Grains:
    """The summary of gradings, whose mass between sieves has the `typical` density or an even one."""
    size, passing = (a.reshape(-1, a.shape[-1]) for a in (grading.size, grading.passing))
    found = np.empty((4 if typical else 3, len(size)))
    for top in range(0, len(size), 1024):  # in parts that stay in the cache
        part = size[top : top + 1024], passing[top : top + 1024]
        found[:, top : top + 1024] = (
            _from_moments(*_typical_moments(*part)) if typical else _even_summary(*part)
        )
    return Grains(*(row.reshape(grading.shape) for row in found))


@functools.cache
def _pure_moments(silt_limit: float) -> Array:
    """A row for each of the `_typical_moments`, and a column each for pure clay, silt and sand."""
    return _typical_moments(np.tile([CLAY_LIMIT, silt_limit, SAND_LIMIT], (3, 1)), np.triu(np.ones((3, 3))))


def of_texture(percent: Mapping[str, Array], silt_limit: float) -> Grains:
    """The summary of the grading with three sieves that "clay", "silt" and "sand" stand for."""
    clay, silt, sand = (percent[name] for name in ("clay", "silt", "sand"))
    total = clay + silt + sand
    moments = ((a * clay + b * silt + c * sand) / total for a, b, c in _pure_moments(silt_limit))
    return Grains(*map(np.asarray, _from_moments(*moments)))


def standardise(found: list[Array], ranges: Array) -> tuple[list[Array], Array]:
    """The predictors scaled so that the evidence spans -1 to 1, and the ln(size) that they leave out.

    Beyond the evidence they level off, smoothly, at -1.25 and 1.25.
    """
    scaled = []
    for value, (low, high) in zip(found, ranges, strict=True):
        x = (value - (low + high) / 2) * (2 / (high - low))
        least, greatest = extremes(np.asarray(x))
        if least < -1 or greatest > 1:
            inside = np.clip(x, -1, 1)
            x = inside + 0.25 * np.tanh(4 * (x - inside))
        scaled.append(x)
    low, high = ranges[0]
    return scaled, found[0] - (low + high) / 2 - scaled[0] * ((high - low) / 2)
