"""Importance sampling around the failures that a margin's trend leads to.

For a smooth margin it is tens of times cheaper than splitting, but it is blind to failures elsewhere. So each
failing draw is divided between the two, as by the balance heuristic of Veach and Guibas (1995). Their sum is
unbiased wherever the aim points, and no aimed draw can weigh more than `MOST_WEIGHT` times the probability.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vadose.common.checks import Array
from vadose.studies.rare.margins import Draws
from vadose.studies.rare.moves import Margin

MOST_WEIGHT = 100


@dataclass
class Aim:
    """Draws from a normal around `centre`. `weight` is a rough probability of failure."""

    margin: Margin
    centre: Array
    weight: float
    rng: np.random.Generator
    width = 1.0
    cost = 1

    def descend(self, count: int, allowance: int) -> tuple[Draws, Array]:
        """As for a splitting, with families of one."""
        scores = self.centre[:, None] + self.rng.standard_normal((len(self.centre), count))
        return self.margin(scores), MOST_WEIGHT * self.remainder(scores)

    def remainder(self, scores: Array) -> Array:
        """The part of each draw that is left to splitting."""
        log_ratio = np.sum(self.centre**2) / 2 - np.einsum("i,ij->j", self.centre, scores)
        return expit(log_ratio - math.log(MOST_WEIGHT * self.weight))
