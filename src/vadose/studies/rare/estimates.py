"""Probabilities and their intervals, from the scatter of families of draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from vadose.common.checks import Array, Rows


@dataclass
class Estimate:
    """A probability as the mean over first draws of `weight` times the weights of their descendants."""

    weight: float
    powers: Array = field(default_factory=lambda: np.zeros(5))  # the sums of those, to the powers 0 to 4
    roots: int = 0  # the first draws that have any

    def add(self, roots: Rows, weights: Array, count: int) -> None:
        """Take in so many first draws, given the root and the weight of each descendant."""
        families = np.bincount(roots, weights, minlength=count).astype(float)
        families[families < 1e-60] = 0  # whose powers would underflow
        self.powers += (families ** np.arange(5)[:, None]).sum(axis=1)
        self.roots += int(np.count_nonzero(families))

    @property
    def count(self) -> int:
        return int(self.powers[0])

    @property
    def mean(self) -> float:
        return float(self.weight * self.powers[1] / max(self.count, 1))

    @property
    def independent(self) -> float:
        """How many independent draws the descendants are worth."""
        return max(float(self.powers[1] ** 2 / self.powers[2]), 1) if self.roots else 1

    @property
    def variance(self) -> float:
        return self.mean**2 * max(1 / self.independent - 1 / max(self.count, 1), 0)

    @property
    def freedom(self) -> float:
        """A few large families leave few degrees of freedom (Satterthwaite 1946)."""
        return max(float(self.powers[2] ** 2 / self.powers[4]), 2)


@dataclass(frozen=True)
class Sum:
    """That of independent estimates."""

    parts: Sequence[Estimate]

    @property
    def mean(self) -> float:
        return sum(each.mean for each in self.parts)

    @property
    def roots(self) -> int:
        return sum(each.roots for each in self.parts)

    @property
    def cv(self) -> float:
        return math.sqrt(sum(each.variance for each in self.parts)) / self.mean if self.roots else math.inf

    def interval(self, level: float) -> tuple[float, float]:
        """Student's, in the logarithm."""
        if not self.roots:
            return 0.0, 1.0
        factor = 1.0
        if variance := sum(each.variance for each in self.parts):
            doubt = sum((each.variance / variance) ** 2 / each.freedom for each in self.parts if each.roots)
            factor = math.exp(stdtrit(1 / doubt, (1 + level) / 2) * self.cv)
        return min(self.mean / factor, 1), min(self.mean * factor, 1)


class Odds(NamedTuple):
    """The probability of one way to fail, in two parts, and that of the lowest level that was reached."""

    fails: Estimate  # by splitting
    aimed: Estimate
    ends: Estimate

    def bound(self, level: float) -> float:
        """The high end for `fails`, which holds however few have failed (Clopper and Pearson 1934)."""
        high = Sum([self.ends]).interval(level)[1]
        if not self.ends.roots:
            return high
        failing = self.ends.independent * self.fails.mean / self.ends.mean
        if failing >= self.ends.independent:
            return high
        return high * float(betaincinv(failing + 1, self.ends.independent - failing, (1 + level) / 2))
