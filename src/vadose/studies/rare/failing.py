"""What the failing draws say of the inputs: a sample of them, and the importance of each."""

from __future__ import annotations

import math

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.studies.rare.margins import MOST_SCORES
from vadose.studies.rare.splitting import picked
from vadose.uncertainty.inputs import Inputs

MOST_KEPT = 1000


def most_kept(inputs: Inputs) -> int:
    return max(min(MOST_KEPT, MOST_SCORES // max(inputs.dimensions, inputs.points)), 1)


def resampled(scores: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """At most so many draws of equal weight, in random order."""
    return scores[:, rng.permutation(picked(weights / weights.sum() * (count - 1e-6), rng))]


class Failing:
    """The failing draws of one way: a weighted sample, and sums by family of the scores and their squares."""

    def __init__(self, inputs: Inputs, rng: np.random.Generator):
        self.inputs = inputs
        self.rng = rng
        self.scores = np.empty((inputs.dimensions, 0))
        self.weights = np.empty(0)
        self._weight = 0.0
        self._squared_weight = 0.0
        self._sums = np.zeros((2, inputs.dimensions))
        self._squared_sums = np.zeros((2, inputs.dimensions))
        self._products = np.zeros((2, inputs.dimensions))  # of a family's sums and its weight

    def add(self, scores: Array, weights: Array, roots: Rows) -> None:
        """Take in draws whose `roots` are in order."""
        if not weights.any():
            return
        starts = np.flatnonzero(np.diff(roots, prepend=-1))
        families = np.add.reduceat(weights, starts)
        self._weight += families.sum()
        self._squared_weight += (families**2).sum()
        for row, values in enumerate((scores, scores**2)):
            sums = np.add.reduceat(values * weights, starts, axis=1)
            self._sums[row] += sums.sum(axis=1)
            self._squared_sums[row] += (sums**2).sum(axis=1)
            self._products[row] += (sums * families).sum(axis=1)
        self.scores = np.column_stack([self.scores, scores])
        self.weights = np.append(self.weights, weights)
        if len(self.weights) > 2 * (most := most_kept(self.inputs)):
            self.scores = resampled(self.scores, self.weights, 2 * most, self.rng)
            self.weights = np.full(self.scores.shape[1], self._weight / self.scores.shape[1])

    def merge(self, other: Failing, factor: float) -> None:
        """Take in the draws of another, with their weights times a factor."""
        self.scores = np.column_stack([self.scores, other.scores])
        self.weights = np.append(self.weights, factor * other.weights)
        self._weight += factor * other._weight
        self._sums += factor * other._sums
        self._squared_weight += factor**2 * other._squared_weight
        self._squared_sums += factor**2 * other._squared_sums
        self._products += factor**2 * other._products

    @property
    def centre(self) -> Array:
        return self._sums[0] / self._weight

    def importance(self) -> Array:
        """Each input's share of how far failures lie from the usual draws.

        That is the square of its mean score, which for a linear margin is in proportion to its squared
        direction cosine. Any clear excess of its variance over 1 is added, as where it fails at both ends.
        """
        means = self._sums / self._weight
        noise = self._squared_sums - 2 * means * self._products + means**2 * self._squared_weight
        noise = np.maximum(noise, 0) / self._weight**2

        def by_input(values: Array) -> Array:
            return np.array([values[rows].sum() for rows in self.inputs.rows])

        shifts = by_input(means[0] ** 2 - noise[0])
        excess = by_input(means[1] - means[0] ** 2 - 1)
        clear = excess > (2 + math.sqrt(2 * math.log(len(excess)))) * np.sqrt(by_input(noise[1]))
        distances = shifts + np.where(clear, excess, 0)
        if distances.sum() <= 0:  # noise is all that there is
            distances = by_input(means[0] ** 2)
        return _shares(distances)


def _shares(noisy: Array) -> Array:
    """The nearest values that have the same sum and are not negative, as shares.

    Merely to raise the negative ones to 0 would leave the noise of many idle inputs in the sum.
    """
    ordered = np.sort(noisy)[::-1]
    cut = ((np.cumsum(ordered) - noisy.sum()) / np.arange(1, len(noisy) + 1)).max()
    kept = np.maximum(noisy - cut, 0)
    return kept / kept.sum()
