"""The probability of a rare failure, by multilevel splitting in the space of independent normal scores.

Subset simulation (Au and Beck 2001) closes in on failure through levels of the margin. It loses a way to fail
whose margin is large until the last moment, such as one in other units. So, by our choice, draws start from a
normal that is wider than the true one, in which every way to fail is common. Levels lead them into failure.
Then the normal narrows in steps to the true one, and the draws are weighted as in Del Moral et al. (2006).

At each step a draw dies, or splits, by its weight, and then moves within its level by the preconditioned
Crank-Nicolson rule. A scouting run chooses the steps. Once they are fixed, the descendants of each first draw
give an unbiased estimate that is independent of all others (Botev and Kroese 2012), and their scatter gives
the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows

SCOUTS = 1000  # draws at each step of the scouting run
SURVIVING = 0.2  # the share of them that passes a level
EFFECTIVE = 0.6  # their effective share after a narrowing
AROUND, ANYWHERE = range(2)  # the kinds of move
ACCEPTED = 0.35  # the share of moves that the stride aims at
WIDEST = 2.5  # standard deviations
SEARCHES = 50  # the moves in which the scouts may find a lower margin, when all have the same
NEGLIGIBLE = 1e-15
MOST_LEVELS = 30

Margin = Callable[[Array], Array]  # of scores with a column for each draw; -inf for an impossible one


class Draws(NamedTuple):
    """Scores with a column for each draw, their margins, and the first draw from which each descends."""

    scores: Array
    margins: Array
    roots: Rows

    def take(self, which: Rows) -> Draws:
        return Draws(self.scores[:, which], self.margins[which], self.roots[which])


@dataclass
class Step:
    """To the normal with this `width`, where the margin is below `level`.

    A draw whose weight has the logarithm `scale` leaves one descendant on average. The level confines the
    draws along the directions in the columns of `tight`, so a move that avoids them can be far longer.
    `strides` holds that of such a move, and that of one in any direction.
    """

    level: float
    width: float
    scale: float
    strides: list[float]
    tight: Array

    @property
    def moves(self) -> tuple[int, ...]:
        """Those of each draw. A lower level needs fresh margins, and a narrowing needs fresh radii."""
        if self.level > 0 or not self.tight.size:
            return (ANYWHERE,) * 3
        return AROUND, ANYWHERE, AROUND


def _log_weights(draws: Draws, level: float, width: float, before: float) -> Array:
    """The density of a step over that of the step before."""
    squares = np.einsum("ij,ij->j", draws.scores, draws.scores)
    ratio = len(draws.scores) * math.log(before / width) - squares * (width**-2 - before**-2) / 2
    return np.where(draws.margins < level, ratio, -np.inf)


def _log_mean(logarithms: Array) -> float:
    return float(np.logaddexp.reduce(logarithms)) - math.log(len(logarithms))


@dataclass
class Splitting:
    """`scout` chooses the `steps`, and then `descend` may be called any number of times."""

    margin: Margin
    dimensions: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        # Narrowing takes about sqrt(2 dimensions) ln(width) steps, so many inputs afford less width.
        self.widest = min(WIDEST, math.exp(7 / math.sqrt(2 * self.dimensions)))
        self.steps: list[Step] = []

    @property
    def weight(self) -> float:
        """The probability that one last descendant of one first draw stands for."""
        return math.exp(sum(step.scale for step in self.steps))

    def _start(self, count: int) -> Draws:
        scores = self.widest * self.rng.standard_normal((self.dimensions, count))
        return Draws(scores, self.margin(scores), np.arange(count))

    def _split(self, draws: Draws, log_children: Array) -> Draws:
        children = np.floor(np.exp(log_children) + self.rng.random(len(log_children))).astype(np.intp)
        return draws.take(np.repeat(np.arange(len(children)), children))

    def _move(self, draws: Draws, step: Step, kind: int) -> float:
        """Move the draws in place, in a way that keeps their distribution. Returns the share that moved."""
        stride, noise = step.strides[kind], self.rng.standard_normal(draws.scores.shape)
        change = (math.sqrt(1 - stride**2) - 1) * draws.scores + stride * step.width * noise
        if kind == AROUND:  # not by BLAS, whose bits depend on its threads
            change -= np.einsum("ik,kj->ij", step.tight, np.einsum("ik,ij->kj", step.tight, change))
        tried = draws.scores + change
        margins = self.margin(tried)
        moved = margins < step.level
        draws.scores[:, moved], draws.margins[moved] = tried[:, moved], margins[moved]
        return float(moved.mean())

    def descend(self, count: int) -> Draws:
        """The last descendants of so many first draws."""
        draws, before = self._start(count), self.widest
        for number, step in enumerate(self.steps, 1):
            draws = self._split(draws, _log_weights(draws, step.level, step.width, before) - step.scale)
            before = step.width
            for kind in step.moves if draws.roots.size and number < len(self.steps) else ():
                self._move(draws, step, kind)
        return draws

    def scout(self) -> None:
        """Choose the steps. The last one's level is 0 if a failure was found."""
        draws = self._start(SCOUTS)
        step = Step(math.inf, self.widest, 0.0, [1.0, 1.0], np.empty((self.dimensions, 0)))
        while step.level > 0 and len(self.steps) < MOST_LEVELS:
            if (level := _next_level(draws.margins)) is None:
                draws = self._search(draws, step)
                if (level := _next_level(draws.margins)) is None:
                    break
            draws, step = self._advance(draws, step, level, step.width)
            if self.weight * math.exp(_log_mean(_log_weights(draws, level, 1, step.width))) < NEGLIGIBLE:
                break
        while step.width > 1:
            draws, step = self._advance(draws, step, step.level, _next_width(draws, step))

    def _advance(self, draws: Draws, last: Step, level: float, width: float) -> tuple[Draws, Step]:
        weights = _log_weights(draws, level, width, last.width)
        scale = _log_mean(weights)
        draws = self._split(draws, weights - scale + math.log(SCOUTS / len(weights)))
        step = Step(level, width, scale, last.strides.copy(), _tight_directions(draws.scores / width))
        for kind in step.moves if width > 1 else ():
            change = min((self._move(draws, step, kind) + 0.02) / ACCEPTED, 2)
            step.strides[kind] = min(step.strides[kind] * change, 1)
        self.steps.append(step)
        return draws, step

    def _search(self, draws: Draws, step: Step) -> Draws:
        """More draws of one level, until some have a lower margin than the rest."""
        seen, least = [draws], draws.margins.min()
        while len(seen) < SEARCHES and sum(np.count_nonzero(each.margins < least) for each in seen) < 10:
            seen.append(seen[-1].take(np.arange(len(draws.roots))))
            self._move(seen[-1], step, ANYWHERE)
        return Draws(*(np.concatenate(each, axis=-1) for each in zip(*seen, strict=True)))


def _tight_directions(scores: Array) -> Array:
    """Those along which draws are far from standard normal, beyond the scatter of a sample's eigenvalues.

    If all are, there is no moving around them, and none is returned.
    """
    squares, directions = np.linalg.eigh(np.einsum("ij,kj->ik", scores, scores) / scores.shape[1])
    scatter = 0.1 + math.sqrt(len(scores) / (SURVIVING * SCOUTS))
    tight = np.abs(np.sqrt(np.maximum(squares, 0)) - 1) > scatter
    return directions[:, tight & ~tight.all()]


def _next_level(margins: Array) -> float | None:
    """A level that some of the margins are below and others are not, or 0 if enough are below that."""
    ordered = np.sort(margins)
    level = max(ordered[int(SURVIVING * len(ordered))], 0)
    if ordered[0] < level:
        return float(level)
    return float(ordered[ordered > level][0]) if ordered[-1] > level else None


def _next_width(draws: Draws, step: Step) -> float:
    """The least width at which the draws keep their `EFFECTIVE` share."""

    def holds(width: float) -> bool:
        weights = _log_weights(draws, step.level, width, step.width)
        return 2 * _log_mean(weights) - _log_mean(2 * weights) > math.log(EFFECTIVE)

    widths = np.geomspace(1, step.width, 64)[:-1].tolist()
    return next(filter(holds, widths), widths[-1])
