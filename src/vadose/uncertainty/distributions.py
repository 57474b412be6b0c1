"""Distributions as engineers state them: a mean, a coefficient of variation, and perhaps bounds."""

import math
from typing import Any

import numpy as np
from scipy import stats

from vadose.common.batch import one_of
from vadose.common.checks import FINITE, POSITIVE, Range
from vadose.errors import InputError

_BOUND = Range(ends="[]")


def _number(name: str, value: Any, allowed: Range) -> float:
    checked = allowed.check(name, value)
    if checked.ndim or np.isnan(checked):
        raise InputError(f"{name} must be one number, not {value!r:.60}.", name)
    return float(checked)


def _stated(mean: float, cv: Any, std: Any, low: Any, high: Any) -> tuple[float, float, float]:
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
) -> Any:
    """A frozen SciPy normal distribution, from its mean and either `cv` (a fraction) or `std`.

    `low` and `high` cut off its tails. The mean and the spread are those before the cut.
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
) -> Any:
    """A frozen SciPy lognormal distribution, from the mean and `cv` or `std` of the value, not of its log.

    `low` and `high` cut off its tails. The mean and the spread are those before the cut.
    """
    mean = _number("mean", mean, POSITIVE)
    std, low, high = _stated(mean, cv, std, low, high)
    s = math.sqrt(math.log1p((std / mean) ** 2))
    median = mean * math.exp(-s * s / 2)
    if low <= 0 and high == math.inf:
        return stats.lognorm(s, scale=median)
    return _TruncatedLognormal(name="truncated_lognorm")(s=s, median=median, low=max(low, 0.0), high=high)


def _logarithm(s: Any, median: Any, low: Any, high: Any) -> tuple[Any, ...]:
    """The arguments of `truncnorm` for the logarithm of the value."""
    with np.errstate(divide="ignore"):
        return np.log(low / median) / s, np.log(high / median) / s, np.log(median), s


class _TruncatedLognormal(stats.rv_continuous):
    def _argcheck(self, s: Any, median: Any, low: Any, high: Any) -> Any:
        return (s > 0) & (median > 0) & (low >= 0) & (high > low)

    def _get_support(self, s: Any, median: Any, low: Any, high: Any) -> Any:
        return low, high

    def _pdf(self, x: Any, s: Any, median: Any, low: Any, high: Any) -> Any:
        x = np.maximum(x, 1e-300)
        return stats.truncnorm.pdf(np.log(x), *_logarithm(s, median, low, high)) / x

    def _cdf(self, x: Any, s: Any, median: Any, low: Any, high: Any) -> Any:
        return stats.truncnorm.cdf(np.log(x), *_logarithm(s, median, low, high))

    def _sf(self, x: Any, s: Any, median: Any, low: Any, high: Any) -> Any:
        return stats.truncnorm.sf(np.log(x), *_logarithm(s, median, low, high))

    def _ppf(self, q: Any, s: Any, median: Any, low: Any, high: Any) -> Any:
        return np.exp(stats.truncnorm.ppf(q, *_logarithm(s, median, low, high))).clip(low, high)

    def _isf(self, q: Any, s: Any, median: Any, low: Any, high: Any) -> Any:
        return np.exp(stats.truncnorm.isf(q, *_logarithm(s, median, low, high))).clip(low, high)

    def _munp(self, n: Any, s: Any, median: Any, low: Any, high: Any) -> Any:
        a, b, _, _ = _logarithm(s, median, low, high)
        kept = stats.norm.cdf(b) - stats.norm.cdf(a)
        shifted = stats.norm.cdf(b - n * s) - stats.norm.cdf(a - n * s)
        return median**n * np.exp((n * s) ** 2 / 2) * shifted / kept
