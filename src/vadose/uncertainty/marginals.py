"""What one uncertain input can be. Each kind maps standard normal scores to values, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from vadose.common.checks import Array, numbers, refuse
from vadose.errors import InputError


class Samples:
    """Measured values of an input. Each draw is one of them, and all are equally likely.

    Parameters
    ----------
    values : array_like
        A list of finite numbers, in the unit of the input.
    """

    def __init__(self, values: ArrayLike):
        array = np.array(numbers("values", values), dtype=float)
        if array.ndim != 1 or not array.size:
            raise InputError(f"Samples takes a list of one or more values, not the shape {array.shape}.")
        refuse(~np.isfinite(array), "values", array, "is not a measurement: leave it out of the Samples.")
        self.values = np.sort(array)
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        shown = self.values.tolist() if self.values.size <= 20 else None
        return f"Samples({shown or f'{self.values.size} values, {self.values[0]:g} to {self.values[-1]:g}'})"


class Resampled:
    """`Samples` as a function of scores. A value's score is that of its middle rank."""

    def __init__(self, samples: Samples):
        self.sorted = samples.values

    def value(self, score: Array) -> Array:
        rank = np.nan_to_num(ndtr(score) * self.sorted.size).astype(np.intp)
        return np.where(np.isnan(score), np.nan, self.sorted.take(rank, mode="clip"))

    def score(self, value: Array) -> Array:
        distinct, counts = np.unique(self.sorted, return_counts=True)
        middle = (np.cumsum(counts) - counts / 2) / self.sorted.size
        return ndtri(np.interp(value, distinct, middle, left=0, right=1))


class Distribution:
    """A SciPy distribution of either kind. Each tail is taken from its own end, which keeps its precision."""

    def __init__(self, name: str, given: Any):
        self.given = given
        self.methods = (
            ("icdf", "iccdf", "cdf", "ccdf") if hasattr(given, "icdf") else ("ppf", "isf", "cdf", "sf")
        )
        try:
            median = np.asarray(self._call(0, 0.5), dtype=float)
        except TypeError:
            raise InputError(
                f"The distribution of {name} lacks its parameters. Call it, as in lognorm(0.3, scale=2).",
                name,
            ) from None
        if median.size != 1:
            raise InputError(
                f"{name} must have one distribution, not a batch of shape {median.shape}. For a study of "
                "each soil, give a list with the inputs of each.",
                name,
            )
        if not np.isfinite(median):
            raise InputError(
                f"The distribution of {name}, {describe(given)}, has impossible parameters.", name
            )

    def _call(self, method: int, x: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return getattr(self.given, self.methods[method])(x)

    def value(self, score: Array) -> Array:
        values, upper = np.empty(score.shape), score > 0
        for method, side in enumerate((~upper, upper)):
            if side.any():
                values[side] = self._call(method, ndtr(-np.abs(score[side])))
        return values

    def score(self, value: Array) -> Array:
        below, above = self._call(2, value), self._call(3, value)
        if hasattr(getattr(self.given, "dist", self.given), "pmf"):  # a value's score is that of its middle
            half = self.given.pmf(value) / 2
            below, above = below - half, above + half
        return np.where(below < above, ndtri(below), -ndtri(above))


@dataclass(frozen=True, eq=False)
class Tabled:
    """Any distribution as a file holds it: its `words`, and its `values` at some `scores`."""

    words: str
    scores: Array
    values: Array

    def __repr__(self) -> str:
        return self.words

    def value(self, score: Array) -> Array:
        return np.interp(score, self.scores, self.values)


def marginal_of(name: str, given: Any) -> Resampled | Distribution | Tabled:
    if isinstance(given, Tabled):
        return given
    return Resampled(given) if isinstance(given, Samples) else Distribution(name, given)


class Joint:
    """Parameters that are jointly normal in their own coordinates, as a fit leaves them.

    A parameter's coordinate is ln(value - origin), or the value itself where its origin is None. `mean` and
    `covariance` are in those coordinates, and `bounds` holds (low, high) in the parameters' own units.
    Parameters are drawn in turn, each from its normal given those before, cut off at its bounds. The one that
    its bounds cut most comes first, so with one active bound this is exactly the truncated joint normal.
    """

    def __init__(
        self,
        names: Sequence[str],
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        origins: Sequence[float | None] | None = None,
        bounds: Sequence[tuple[float, float]] | None = None,
    ):
        count = len(names)
        self.names = tuple(names)
        self.mean = np.array(mean, dtype=float).reshape(count)
        self.covariance = np.array(covariance, dtype=float).reshape(count, count)
        self.origins = [None] * count if origins is None else list(origins)
        self.bounds = np.array([(-math.inf, math.inf)] * count if bounds is None else bounds, dtype=float)
        variance = np.diag(self.covariance)
        if (bad := ~(np.isfinite(self.mean) & np.isfinite(variance) & (variance > 0))).any():
            raise InputError(
                f"The uncertainty of {names[bad.argmax()]} is unknown: fix it, or fit more points."
            )

    def members(self) -> dict[str, Member]:
        """The inputs of a study, by name."""
        return {name: Member(self, i) for i, name in enumerate(self.names)}

    def coordinate(self, i: int, value: Array) -> Array:
        origin = self.origins[i]
        with np.errstate(divide="ignore"):
            return value if origin is None else np.log(np.maximum(value - origin, 0))

    def value(self, i: int, coordinate: Array) -> Array:
        origin = self.origins[i]
        with np.errstate(over="ignore"):
            return np.clip(coordinate if origin is None else origin + np.exp(coordinate), *self.bounds[i])


@dataclass(frozen=True, eq=False)
class Member:
    """One parameter of a `Joint`."""

    joint: Joint
    index: int

    def __repr__(self) -> str:
        joint, i = self.joint, self.index
        spread = "std" if joint.origins[i] is None else "std of the logarithm"
        return f"fitted({joint.value(i, joint.mean[i]):.6g}, {spread} {joint.covariance[i, i] ** 0.5:.6g})"

    def limits(self, centre: Array, spread: float) -> tuple[Array, Array]:
        """The bounds as scores of a normal coordinate."""
        low, high = self.joint.coordinate(self.index, self.joint.bounds[self.index])
        return (low - centre) / spread, (high - centre) / spread


class Chain:
    """The members of one `Joint` that a study uses, in the order in which they are drawn."""

    def __init__(self, members: dict[str, Member]):
        self.joint = joint = next(iter(members.values())).joint
        std = np.sqrt(np.diag(joint.covariance))

        def kept(item: tuple[str, Member]) -> float:
            low, high = item[1].limits(joint.mean[item[1].index], std[item[1].index])
            return round(ndtr(high) - ndtr(low), 9)

        self.members = dict(sorted(members.items(), key=kept))
        places = [member.index for member in self.members.values()]
        correlation = (joint.covariance / np.outer(std, std))[np.ix_(places, places)]
        try:  # a fit can tie parameters so tightly that rounding leaves the matrix singular
            self.factor = std[places, None] * np.linalg.cholesky(correlation + 1e-12 * np.eye(len(places)))
        except np.linalg.LinAlgError:
            raise InputError(f"The covariance of {', '.join(members)} is not positive definite.") from None

    def _centre(self, row: int, member: Member, steps: list[Array]) -> Array:
        return sum(map(np.multiply, self.factor[row], steps), self.joint.mean[member.index])

    def values(self, scores: dict[str, Array]) -> dict[str, Array]:
        values, steps = {}, list[Array]()
        for row, (name, member) in enumerate(self.members.items()):
            centre, spread = self._centre(row, member, steps), self.factor[row, row]
            steps.append(truncated(scores[name], *member.limits(centre, spread)))
            values[name] = self.joint.value(member.index, centre + spread * steps[-1])
        return values

    def scores(self, values: dict[str, Array]) -> dict[str, Array]:
        scores, steps = {}, list[Array]()
        for row, (name, member) in enumerate(self.members.items()):
            centre, spread = self._centre(row, member, steps), self.factor[row, row]
            steps.append((self.joint.coordinate(member.index, values[name]) - centre) / spread)
            scores[name] = _untruncated(steps[-1], *member.limits(centre, spread))
        return scores


def _mass(low: Array, high: Array) -> Array:
    """The standard normal probability between two scores, from the nearer tail."""
    sign = np.where(low > 0, -1.0, 1.0)
    return sign * (ndtr(sign * high) - ndtr(sign * low))


def truncated(score: Array, low: Array, high: Array) -> Array:
    """The value of a standard normal, cut off at `low` and `high`, that has the rank of `score`."""
    if np.all(low < -12) and np.all(high > 12):  # too far out to change a float
        return score
    mass = _mass(low, high)
    below, above = ndtr(low) + mass * ndtr(score), ndtr(-high) + mass * ndtr(-score)
    value = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
    return np.where(mass > 0, np.clip(value, low, high), np.clip(0, low, high))


def _untruncated(value: Array, low: Array, high: Array) -> Array:
    below, above = _mass(low, value), _mass(value, high)
    with np.errstate(invalid="ignore"):
        return np.where(below < above, 1, -1) * ndtri(np.minimum(below, above) / (below + above))


def is_standard(value: object) -> bool:
    """Whether an input is a named distribution of SciPy's or ours, which its parameters describe."""
    kind = type(getattr(value, "dist", value))
    if not kind.__module__.startswith(("scipy.stats.", "vadose.uncertainty.")):
        return False
    from scipy import stats

    if not hasattr(value, "dist"):
        return getattr(stats, kind.__name__, None) is kind and hasattr(value, "icdf")
    return kind.__module__.startswith("vadose.") or type(getattr(stats, str(value.dist.name), None)) is kind


def describe(value: object) -> str:
    """An input in words that are the same in every process."""
    if hasattr(value, "dist") and hasattr(value, "args") and hasattr(value, "kwds"):
        words = [*map(describe, value.args), *(f"{key}={describe(v)}" for key, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(words)})"
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    text = " ".join(str(value).split())
    return type(value).__name__ if " at 0x" in text else text
