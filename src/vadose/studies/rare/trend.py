"""The direction in which a margin falls, by regression on the draws that have been evaluated anyway."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from vadose.common.checks import Array
from vadose.studies.rare.margins import MOST_SCORES, Draws

MOST_PAIRS = 2000
HUGE = 1e100  # a change of margin that stands for infinity


class Changes(NamedTuple):
    """Differences of scores, a column for each pair of draws, and the fall of the margin over each."""

    scores: Array
    falls: Array

    def fit(self, downhill: Array) -> tuple[float, float]:
        """The slope along a direction, and the share of the falls' squares that it explains."""
        along = np.einsum("i,ij->j", downhill, self.scores)
        product = float((along * self.falls).sum())
        if product <= 0:
            return 0.0, 0.0
        slope = product / float((along**2).sum())
        return slope, slope * product / max(float((self.falls**2).sum()), math.ulp(0))


class Trend:
    """Keeps the latest changes. Each batch has a slope of its own, since a margin may steepen as it falls."""

    def __init__(self, dimensions: int):
        self.downhill = np.zeros(dimensions)
        self.batches: list[Changes] = []
        self.most = min(max(MOST_PAIRS, 4 * dimensions), MOST_SCORES // dimensions)

    def add(self, before: Draws, after: Draws) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            falls = before.margins - after.margins
        usable = np.abs(falls) < HUGE
        self.batches.append(Changes((after.scores - before.scores)[:, usable], falls[usable]))
        while sum(len(each.falls) for each in self.batches[1:]) > self.most:
            del self.batches[0]

    def latest(self) -> tuple[float, float]:
        """The `fit` of the last batch."""
        return self.batches[-1].fit(self.downhill)

    def refit(self) -> None:
        scaled = []
        for each in self.batches:
            if not each.falls.any():
                continue
            length = math.sqrt(np.mean(each.scores**2))
            slope, explained = each.fit(self.downhill)
            if explained < 0.1:
                slope = float(np.abs(each.falls).mean()) / length
            scaled.append(Changes(each.scores / length, each.falls / (slope * length)))
        if not scaled:
            return
        scores = np.concatenate([each.scores for each in scaled], axis=1)
        operator = LinearOperator(
            scores.T.shape,
            matvec=lambda gradient: np.einsum("i,ij->j", gradient, scores),
            rmatvec=lambda falls: np.einsum("ij,j->i", scores, falls),
            dtype=float,
        )
        falls = np.concatenate([each.falls for each in scaled])
        gradient = lsqr(operator, falls, damp=1.0, atol=1e-4, btol=1e-4, iter_lim=30)[0]
        if gradient.any():
            self.downhill = gradient / math.hypot(*gradient)
