"""Keeps theta_r below theta_s where the points cannot say beforehand what lies between the two.

A descent needs bounds that do not move. So it takes theta_r as a share of the room that theta_s leaves it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vadose.common.checks import Array
from vadose.fitting.points import Indices
from vadose.fitting.problem import Problem, Products
from vadose.fitting.unknowns import APART

GAP = 2 * APART  # the least from theta_r to theta_s


def overlaps(problem: Problem) -> bool:
    """Whether the bounds alone would let theta_r reach theta_s."""
    if not {"theta_s", "theta_r"} <= set(problem.names):
        return False
    shares = Shares(problem)
    return bool(np.any(problem.high[shares.dry] > problem.low[shares.wet]))


class Shares:
    """A problem's coordinates, with that of theta_r running from 0 to 1."""

    def __init__(self, problem: Problem):
        self.wet = problem.names.index("theta_s")
        self.dry = problem.names.index("theta_r")
        self._low = problem.low[self.dry]
        self._high = problem.high[self.dry]

    def _ceiling(self, x: Array, curves: Indices) -> Array:
        return np.minimum(self._high[curves], x[self.wet] - GAP)

    def _with_dry(self, x: Array, row: Array | float) -> Array:
        changed = x.copy()
        changed[self.dry] = row
        return changed

    def bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self._with_dry(low, 0.0), self._with_dry(high, 1.0)

    def from_plain(self, x: Array, curves: Indices) -> Array:
        low = self._low[curves]
        share = (x[self.dry] - low) / (self._ceiling(x, curves) - low)
        return self._with_dry(x, np.clip(share, 0, 1))

    def to_plain(self, x: Array, curves: Indices) -> Array:
        share = x[self.dry]
        return self._with_dry(x, (1 - share) * self._low[curves] + share * self._ceiling(x, curves))

    def products(self, plain: Products) -> Products:
        """The products in these coordinates, by the chain rule."""

        def chained(which: Array, x: Array) -> Array:
            curves = which[0].astype(int)
            ceiling = self._ceiling(x, curves)
            per_share = ceiling - self._low[curves]
            per_theta_s = x[self.dry] * (ceiling < self._high[curves])
            found = plain(which, self.to_plain(x, curves))
            square = found.reshape(len(x) + 1, len(x) + 1, -1)
            with np.errstate(all="ignore"):
                for side in (square, square.swapaxes(0, 1)):
                    side[self.wet] += per_theta_s * side[self.dry]
                    side[self.dry] *= per_share
            return square.reshape(found.shape)

        return chained


def parted(problem: Problem, x: Array) -> Problem:
    """The problem with bounds that part halfway between the two at x, so that no draw can cross them."""
    if not overlaps(problem):
        return problem
    shares = Shares(problem)
    theta_s = x[shares.wet]
    theta_r = x[shares.dry]
    parting = np.where(theta_r >= theta_s - GAP, theta_r, (theta_r + theta_s - APART) / 2)
    unknowns = list(problem.unknowns)
    wet = unknowns[shares.wet]
    dry = unknowns[shares.dry]
    unknowns[shares.wet] = replace(wet, low=np.fmax(wet.low, parting + APART))
    unknowns[shares.dry] = replace(dry, high=np.fmin(dry.high, parting))
    return replace(problem, unknowns=unknowns)
