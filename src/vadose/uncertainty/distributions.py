"""Distributions as engineers state them: a mean, a coefficient of variation, and perhaps bounds."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from vadose.common.batch import one_of
from vadose.common.checks import FINITE, POSITIVE, Array, Range
from vadose.errors import InputError

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_BOUND = Range(ends="[]")


def _number(name: str, value: float, allowed: Range) -> float:
    checked = allowed.check(name, value)
    if checked.ndim or np.isnan(checked):
        raise InputError(f"{name} must be one number, not {value!r:.60}.", name)
    return float(checked)


def _stated(
    mean: float, cv: float | None, std: float | None, low: float | None, high: float | None
) -> tuple[float, float, float]:
    """The standard deviation and the bounds, checked."""
    name, value = one_of(cv=cv, std=std)
    spread = _number(name, value, POSITIVE)
    if name == "cv" and mean == 0:
        raise InputError("A mean of 0 has no coefficient of variation: give std.", "cv")
    if name == "cv" and spread > 10:
        raise InputError(f"cv = {spread:g} looks like percent: divide it by 100, or give std.", "cv")
    low = -math.inf if low is None else _number("low", low, _BOUND)
    high = math.inf if high is None else _number("high", high, _BOUND)
    if not low <= mean <= high or low == high:
        raise InputError(f"The mean, {mean:g}, must lie between low = {low:g} and high = {high:g}.", "mean")
    return spread * abs(mean) if name == "cv" else spread, low, high


def normal(
    mean: float,
    cv: float | None = None,
    *,
    std: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> "rv_frozen":
    """A normal distribution, as an input of a study.

    Parameters
    ----------
    mean : float
        In the unit of the input that it describes.
    cv, std : float
        One of them: the coefficient of variation as a fraction, or the standard deviation.
    low, high : float, optional
        Where to cut off the tails. The mean and the spread are those before the cut.

    Returns
    -------
    rv_frozen
        A SciPy distribution.
    """
    mean = _number("mean", mean, FINITE)
    std, low, high = _stated(mean, cv, std, low, high)
    if low == -math.inf and high == math.inf:
        return stats.norm(loc=mean, scale=std)
    return stats.truncnorm((low - mean) / std, (high - mean) / std, loc=mean, scale=std)


def lognormal(
    mean: float,
    cv: float | None = None,
    *,
    std: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> "rv_frozen":
    """A lognormal distribution, from the mean and the spread of the value itself, not of its logarithm.

    Parameters
    ----------
    mean : float
        In the unit of the input that it describes.
    cv, std : float
        One of them: the coefficient of variation as a fraction, or the standard deviation.
    low, high : float, optional
        Where to cut off the tails. The mean and the spread are those before the cut.

    Returns
    -------
    rv_frozen
        A SciPy distribution.
    """
    mean = _number("mean", mean, POSITIVE)
    std, low, high = _stated(mean, cv, std, low, high)
    s = math.sqrt(math.log1p((std / mean) ** 2))
    median = mean * math.exp(-s * s / 2)
    if low <= 0 and high == math.inf:
        return stats.lognorm(s, scale=median)
    return _TruncatedLognormal(name="truncated_lognorm")(s=s, median=median, low=max(low, 0.0), high=high)


def _logarithm(s: Array, median: Array, low: Array, high: Array) -> tuple[Array, ...]:
    """The arguments of `truncnorm` for the logarithm of the value."""
    with np.errstate(divide="ignore"):
        return np.log(low / median) / s, np.log(high / median) / s, np.log(median), s


class _TruncatedLognormal(stats.rv_continuous):
    def _argcheck(self, s: Array, median: Array, low: Array, high: Array) -> NDArray[np.bool_]:
        return (s > 0) & (median > 0) & (low >= 0) & (high > low)

    def _get_support(self, s: Array, median: Array, low: Array, high: Array) -> tuple[Array, Array]:
        return low, high

    def _pdf(self, x: Array, s: Array, median: Array, low: Array, high: Array) -> Array:
        x = np.maximum(x, 1e-300)
        return stats.truncnorm.pdf(np.log(x), *_logarithm(s, median, low, high)) / x

    def _cdf(self, x: Array, s: Array, median: Array, low: Array, high: Array) -> Array:
        return stats.truncnorm.cdf(np.log(x), *_logarithm(s, median, low, high))

    def _sf(self, x: Array, s: Array, median: Array, low: Array, high: Array) -> Array:
        return stats.truncnorm.sf(np.log(x), *_logarithm(s, median, low, high))

    def _ppf(self, q: Array, s: Array, median: Array, low: Array, high: Array) -> Array:
        return np.exp(stats.truncnorm.ppf(q, *_logarithm(s, median, low, high))).clip(low, high)

    def _isf(self, q: Array, s: Array, median: Array, low: Array, high: Array) -> Array:
        return np.exp(stats.truncnorm.isf(q, *_logarithm(s, median, low, high))).clip(low, high)

    def _munp(self, n: Array, s: Array, median: Array, low: Array, high: Array) -> Array:
        a, b, _, _ = _logarithm(s, median, low, high)
        kept = stats.norm.cdf(b) - stats.norm.cdf(a)
        shifted = stats.norm.cdf(b - n * s) - stats.norm.cdf(a - n * s)
        return median**n * np.exp((n * s) ** 2 / 2) * shifted / kept
