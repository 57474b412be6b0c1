"""The scouting run, which chooses the steps of a splitting and tunes their moves.

Its draws are no part of the estimate, which would be biased by their choice of the levels.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vadose.common.checks import Array
from vadose.studies.rare.aim import Aim
from vadose.studies.rare.margins import MOST_SCORES, Draws
from vadose.studies.rare.moves import Kind, Step, move
from vadose.studies.rare.splitting import Splitting, log_sum, log_weights, offspring, picked
from vadose.studies.rare.trend import Trend

SURVIVING = 0.2  # the share of the scouts that passes a level
EFFECTIVE = 0.6  # their effective share after a narrowing
ACCEPTED = {Kind.ANYWHERE: 0.35, Kind.AROUND: 0.35, Kind.GUIDED: 0.6}  # the shares that strides aim at
SEARCHES = 50  # the moves in which the scouts may find a lower margin, when all have the same
MOST_LEVELS = 30
EXPLAINED = 0.6  # the share of the margin's changes that its trend must explain, to guide moves
SLUGGISH = 0.62  # the correlation of a draw's radius before and after a narrowing's moves
LEAST_GUIDED = 0.2  # the shortest stride of a guided move

PLAIN_CHAIN = (Kind.ANYWHERE,) * 4
GUIDED_CHAIN = (Kind.GUIDED, Kind.GUIDED, Kind.ANYWHERE, Kind.GUIDED)


class Scouts:
    """So many draws that `deepen` a splitting by a level at a time, and at last `narrow` it.

    Each of those takes the evaluations that it may spend. `probability` is a rough one of the level reached.
    """

    def __init__(self, method: Splitting, count: int, first: int):
        self.method = method
        self.count = count
        self.arrived = False  # whether enough of them fail
        self.guided = False  # whether the trend has ever explained the moves of a step
        self.memories: list[float] = []  # of the radii, at each narrowing
        self.draws = method.start(first)
        self.trend = Trend(method.dimensions)
        self.trend.add(self.draws, self.draws.take(np.roll(np.arange(first), 1)))
        strides = {Kind.ANYWHERE: 0.7, Kind.AROUND: 1.0, Kind.GUIDED: 1.0}
        tight = np.empty((method.dimensions, 0))
        self.step = Step(math.inf, method.width, 0.0, False, (), strides, tight, self.trend.downhill, 0.0)

    @property
    def probability(self) -> float:
        level = 0 if self.arrived else math.inf
        weights = log_weights(self.draws, level, 1, self.step.width)
        return self.method.weight * math.exp(log_sum(weights)) / self.draws.size

    @property
    def sluggish(self) -> bool:
        """Whether the moves from a wide start are too short to follow its narrowing."""
        return bool(self.memories) and float(np.mean(self.memories)) > SLUGGISH

    def covers(self, other: Scouts) -> bool:
        """Whether nearly all of the other scouts fail on the side where these do, and so in no other way."""
        centre = self.draws.scores[:, self.draws.failing].sum(axis=1)
        own = np.einsum("i,ij->j", centre, self.draws.scores[:, self.draws.failing])
        theirs = np.einsum("i,ij->j", centre, other.draws.scores)
        return bool(own.size and np.mean(theirs < own.min() - math.hypot(*centre)) < 0.02)

    def deepen(self, allowance: int) -> bool:
        """Go down by one level. Returns whether there may be another."""
        allowance -= self.count * (1 if self.method.width == 1 else 3)
        level = _next_level(self.draws.margins)
        if level is None:
            self._search(allowance)
            level = _next_level(self.draws.margins)
        self.arrived = level == 0
        if level is None or allowance < 0 or (self.arrived and self.method.width == 1):
            return False
        self._advance(level, self.step.width)
        return not self.arrived and len(self.method.steps) < MOST_LEVELS

    def narrow(self, allowance: int) -> None:
        """The last narrowing, to the true normal, needs no moves and so is no step."""
        while self.step.width > 1 and allowance >= 3 * self.count:
            if (width := _next_width(self.draws, self.step)) == 1:
                return
            self._advance(self.step.level, width)
            allowance -= self.step.cost * self.count

    def aim(self) -> Aim | None:
        """At the failing scouts, if the margin's trend leads there."""
        failing = self.draws.scores[:, self.draws.failing]
        if not (self.arrived and self.guided and failing.size):
            return None
        self.trend.refit()
        distance = np.median(np.einsum("i,ij->j", self.trend.downhill, failing))
        return Aim(self.method.margin, distance * self.trend.downhill, self.probability, self.method.rng)

    def _advance(self, level: float, width: float) -> None:
        weights = log_weights(self.draws, level, width, self.step.width)
        total = log_sum(weights)
        parents = picked(np.exp(weights - total) * (self.count - 1e-6), self.method.rng)
        self.trend.refit()
        slope, explained = self.trend.latest()
        step = replace(
            self.step,
            level=level,
            width=width,
            scale=total - math.log(len(weights)),
            chained=level > 0 and width == self.step.width,
            strides=self.step.strides.copy(),
            downhill=self.trend.downhill,
            slope=slope,
        )
        if not step.chained:
            step.tight = _tight_directions(self.draws.scores[:, parents] / width)
        step.moves = _moves(step, explained)
        children = offspring(self.draws, parents, step, self._tuned)
        if width < self.step.width:
            self.memories.append(_memory(self.draws.scores[:, parents], children.scores))
        self.draws = children
        self.guided |= self.trend.latest()[1] > EXPLAINED
        self.step = step
        self.method.steps.append(step)

    def _tuned(self, draws: Draws, step: Step, kind: Kind) -> Draws:
        """Move, and learn from it."""
        moved = move(draws, step, kind, self.method.margin, self.method.rng)
        change = min(max((moved.accepted + 0.02) / ACCEPTED[kind], 0.3), 2)
        change **= min(draws.size / 80, 0.7)  # a few draws say little
        step.strides[kind] = min(step.strides[kind] * change, 1)
        if kind is Kind.GUIDED:
            step.strides[kind] = max(step.strides[kind], LEAST_GUIDED)
        if kind is not Kind.AROUND:
            self.trend.add(draws, moved.tried)
            slope, explained = self.trend.latest()
            if explained > EXPLAINED:
                step.slope = math.sqrt(step.slope) * math.sqrt(slope)
        return moved.draws

    def _search(self, allowance: int) -> None:
        """More draws of one level, until some have a lower margin than the rest."""
        seen = [self.draws]
        least = self.draws.margins.min()
        most = min(SEARCHES, allowance // self.draws.size, 4 * MOST_SCORES // self.draws.scores.size)
        while len(seen) < most and sum(np.count_nonzero(each.margins < least) for each in seen) < 10:
            if self.method.steps:
                seen.append(
                    move(seen[-1], self.step, Kind.ANYWHERE, self.method.margin, self.method.rng).draws
                )
            else:
                seen.append(self.method.start(self.draws.size))
        self.draws = Draws(*(np.concatenate(each, axis=-1) for each in zip(*seen, strict=True)))


def _moves(step: Step, explained: float) -> tuple[Kind, ...]:
    """A lower level needs fresh margins, and a narrowing needs fresh radii.

    Every step has a move that follows no trend, for the draws that fail in another way.
    """
    if step.chained:
        return GUIDED_CHAIN if explained > EXPLAINED else PLAIN_CHAIN
    if explained > 0.98:
        return Kind.GUIDED, Kind.ANYWHERE
    if explained > 0.8:
        return Kind.GUIDED, Kind.ANYWHERE, Kind.GUIDED
    if step.tight.size:
        return Kind.AROUND, Kind.ANYWHERE, Kind.AROUND
    return (Kind.ANYWHERE,) * 3


def _memory(before: Array, after: Array) -> float:
    """About the correlation between the squared radii of draws, before and after they moved."""
    old = np.einsum("ij,ij->j", before, before)
    new = np.einsum("ij,ij->j", after, after)
    return 1 - float(np.var(new - old)) / max(float(np.var(old) + np.var(new)), math.ulp(0))


def _tight_directions(scores: Array) -> Array:
    """Those along which draws are far from standard normal, beyond the scatter of a sample's eigenvalues.

    If all are, there is no moving around them, and none is returned.
    """
    dimensions, count = scores.shape
    if dimensions > count:
        return np.empty((dimensions, 0))
    squares, directions = np.linalg.eigh(np.einsum("ij,kj->ik", scores, scores) / count)
    scatter = 0.1 + math.sqrt(dimensions / (SURVIVING * count))
    tight = np.abs(np.sqrt(np.maximum(squares, 0)) - 1) > scatter
    return directions[:, tight & ~tight.all()]


def _next_level(margins: Array) -> float | None:
    """A level that some of the margins are below and others are not, or 0 if all below it would fail."""
    ordered = np.sort(margins)
    level = ordered[int(SURVIVING * len(ordered))]
    if ordered[int(SURVIVING * len(ordered) / 2)] < 0:  # a last, short step would cost more than it gives
        return 0.0
    if ordered[0] < level:
        level = min(level, np.finfo(float).max)
        return float(level) if ordered[ordered < level][-1] >= 0 else 0.0
    if ordered[-1] > level:
        return float(min(ordered[ordered > level][0], np.finfo(float).max))
    return None


def _next_width(draws: Draws, step: Step) -> float:
    """The least width at which the draws keep their `EFFECTIVE` share."""
    squares = np.einsum("ij,ij->j", draws.scores, draws.scores)
    widths = np.geomspace(1, step.width, 64)[:-1]
    for width in widths:
        weights = np.exp((squares.min() - squares) * (width**-2 - step.width**-2) / 2)
        if weights.mean() ** 2 > EFFECTIVE * np.mean(weights**2):
            return float(width)
    return float(widths[-1])
