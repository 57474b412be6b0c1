"""Multilevel splitting in the space of independent normal scores.

Subset simulation (Au and Beck 2001) closes in on failure through levels of the margin. It loses a way to fail
whose margin is large until the last moment, such as one in other units. So, by our choice, draws start from a
normal that is wider than the true one, in which most ways to fail are common. Levels lead them into failure.
Then the normal narrows in steps to the true one, and the draws are weighted as in Del Moral et al. (2006).

At each step a draw dies, or splits, by its weight, and then moves within its level. Once the steps are fixed,
the descendants of each first draw give an unbiased estimate (Botev and Kroese 2012), and the scatter of these
families gives the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.studies.rare.margins import Draws
from vadose.studies.rare.moves import Kind, Margin, Step, move

CROWD = 4  # the most that a population may be, against its first draws

Mover = Callable[[Draws, Step, Kind], Draws]


def log_weights(draws: Draws, level: float, width: float, before: float) -> Array:
    """The density of a step over that of the step before."""
    squares = np.einsum("ij,ij->j", draws.scores, draws.scores)
    ratio = len(draws.scores) * math.log(before / width) - squares * (width**-2 - before**-2) / 2
    return np.where((draws.margins < level) | (level == math.inf), ratio, -np.inf)


def log_sum(logarithms: Array) -> float:
    return float(np.logaddexp.reduce(logarithms))


def picked(expected: Array, rng: np.random.Generator) -> Rows:
    """Each index as often as `expected` on average, in order, by systematic sampling."""
    ends = np.floor(np.cumsum(expected) + rng.random()).astype(np.intp)
    return np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))


def offspring(draws: Draws, parents: Rows, step: Step, mover: Mover) -> Draws:
    """A child for each entry of the sorted `parents`."""
    children = draws.take(parents)
    if not step.chained:
        for kind in step.moves if children.size else ():
            children = mover(children, step, kind)
        return children
    order = np.arange(len(parents)) - np.searchsorted(
        parents, parents
    )  # the first child is the parent itself
    for link, kind in enumerate(step.moves):
        which = np.flatnonzero((order > 0) & ((order - 1) % len(step.moves) == link))
        if which.size:
            sources = which - 1 if link else which  # a large family has several chains
            children.put(which, mover(children.take(sources), step, kind))
    return children


@dataclass
class Splitting:
    """The `steps` towards one way to fail, from a normal of this `width`."""

    margin: Margin
    dimensions: int
    width: float
    rng: np.random.Generator
    steps: list[Step] = field(default_factory=list)

    @property
    def weight(self) -> float:
        """The probability that a last descendant of one first draw stands for, if its own weight is 1."""
        return math.exp(sum(step.scale for step in self.steps))

    @property
    def cost(self) -> int:
        """The evaluations of a first draw with one descendant at every step."""
        return 1 + sum(step.cost for step in self.steps)

    def start(self, count: int) -> Draws:
        return self.margin(self.width * self.rng.standard_normal((self.dimensions, count)))

    def descend(self, count: int, allowance: int) -> tuple[Draws, Array]:
        """The last descendants of so many first draws and their weights, within an allowance of evaluations.

        A population that would outgrow the allowance or its memory is thinned. The rest then weigh more, so
        the estimate stays unbiased. The allowance is at least `count` times `cost`.
        """
        draws = self.start(count)
        allowance -= count
        width = self.width
        thinned = 0.0
        for number, step in enumerate(self.steps):
            room = min(CROWD * count, allowance // sum(each.cost for each in self.steps[number:]))
            expected = log_weights(draws, step.level, step.width, width) - step.scale
            excess = max(log_sum(expected) - math.log(room - 1e-6), 0)
            thinned += excess
            parents = picked(np.exp(expected - excess), self.rng)
            draws = offspring(draws, parents, step, self._moved)
            allowance -= step.cost * draws.size - step.chained * len(np.unique(parents))
            width = step.width
        return draws, np.exp(thinned + log_weights(draws, math.inf, 1, width))

    def _moved(self, draws: Draws, step: Step, kind: Kind) -> Draws:
        return move(draws, step, kind, self.margin, self.rng).draws
