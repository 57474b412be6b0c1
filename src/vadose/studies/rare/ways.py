"""One way to fail, and the sums of the families that have been sent after it."""

from __future__ import annotations

import numpy as np

from vadose.common.checks import Array
from vadose.studies.rare.aim import Aim
from vadose.studies.rare.estimates import Estimate, Odds
from vadose.studies.rare.failing import Failing
from vadose.studies.rare.margins import MOST_SCORES, Draws, Margins, nearest_of
from vadose.studies.rare.splitting import Splitting


class Stream:
    """The families of one method. They leave out the part of each failure that an `aim` stands for."""

    def __init__(self, method: Splitting | Aim, margins: Margins, aim: Aim | None = None):
        self.method = method
        self.margins = margins
        self.aim = aim
        self.fails = Estimate(method.weight)
        self.ends = Estimate(method.weight)
        self.impossible = Estimate(method.weight)
        self.example: Array | None = None  # of an impossible draw
        self.failing = Failing(margins.rounds.batches.inputs, method.rng)
        self.spent = 0

    def sample(self, wanted: float, allowance: int) -> bool:
        """Add about so many families. Returns whether the allowance let it add any."""
        count = int(min(wanted, MOST_SCORES / self.margins.dimensions + 1, allowance // self.method.cost))
        if count < 1:
            return False
        before = self.margins.count
        self.add(*self.method.descend(count, allowance), count)
        self.spent += self.margins.count - before
        return True

    def add(self, draws: Draws, weights: Array, count: int) -> None:
        """A draw that fails in several ways is shared among them, so that their sum counts it once."""
        failing = draws.take(draws.failing)
        shared = weights[draws.failing] / failing.overlaps
        if self.aim:
            shared *= self.aim.remainder(failing.scores)
        self.fails.add(failing.roots, shared, count)
        self.failing.add(failing.scores, shared, failing.roots)
        self.ends.add(draws.roots, weights, count)
        refused = draws.margins == -np.inf
        self.impossible.add(draws.roots[refused], weights[refused], count)
        if refused.any():
            self.example = nearest_of(draws.scores[:, refused], self.example)


class Way:
    """It is sought by splitting, and by aimed draws too if its margin has a trend."""

    def __init__(self, name: str, margins: Margins, method: Splitting, aim: Aim | None):
        self.name = name
        self.split = Stream(method, margins, aim)
        self.aimed = Stream(aim, margins) if aim else None
        self.streams = [each for each in (self.split, self.aimed) if each]

    @property
    def odds(self) -> Odds:
        return Odds(self.split.fails, self.aimed.fails if self.aimed else Estimate(1), self.split.ends)

    @property
    def probability(self) -> float:
        return sum(each.fails.mean for each in self.streams)

    def failing(self) -> Failing:
        """The failing draws of both methods, weighted by the probability that each stands for."""
        both = Failing(self.split.failing.inputs, self.split.failing.rng)
        for each in self.streams:
            both.merge(each.failing, each.fails.weight / max(each.fails.count, 1))
        return both
