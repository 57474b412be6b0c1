"""The user's margins as functions of normal scores, and the count of their evaluations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.common.quiet import quiet
from vadose.errors import InputError
from vadose.studies.draws import in_words
from vadose.studies.rounds import Rounds

MOST_SCORES = 2**21  # in one batch of first draws


class Draws(NamedTuple):
    """Draws of the search for one way to fail, with a column of scores for each."""

    scores: Array
    margins: Array  # -inf for an impossible draw
    overlaps: Rows  # the number of ways in which each fails
    roots: Rows  # the first draw from which each descends

    @property
    def size(self) -> int:
        return len(self.roots)

    @property
    def failing(self) -> Rows:
        return np.flatnonzero((self.margins < 0) & (self.margins > -np.inf))

    def take(self, which: Rows) -> Draws:
        return Draws(self.scores[:, which], self.margins[which], self.overlaps[which], self.roots[which])

    def put(self, which: Rows, other: Draws) -> None:
        """Give some draws the states of others. They stay in their families."""
        self.scores[:, which] = other.scores
        self.margins[which] = other.margins
        self.overlaps[which] = other.overlaps


class Margins:
    """Evaluates all the ways to fail at once. Callers ask for no more than is `left` of the `most`."""

    def __init__(self, rounds: Rounds, most: int):
        self.rounds = rounds
        self.most = most
        self.names = list(rounds.batches.outputs.layout)
        self.dimensions = rounds.batches.inputs.dimensions
        self.nearest: dict[str, Array] = {}  # the likeliest failing scores that each way has shown

    @property
    def count(self) -> int:
        return self.rounds.count

    @property
    def left(self) -> int:
        return self.most - self.count

    def __call__(self, scores: Array) -> dict[str, Draws]:
        assert scores.shape[1] <= self.left
        with quiet():
            found = self.rounds(scores)
        values = np.concatenate([found[name] for name in self.names])
        overlaps = np.count_nonzero(values < 0, axis=0)
        values = np.where(np.isnan(values), -np.inf, np.maximum(values, -np.finfo(float).max))
        ways = {}
        for name, margins in zip(self.names, values, strict=True):
            ways[name] = Draws(scores, margins, overlaps, np.arange(len(margins)))
            if (failing := ways[name].failing).size:
                self.nearest[name] = nearest_of(scores[:, failing], self.nearest.get(name))
        return ways

    def refusal(self, name: str, scores: Array, probability: float) -> InputError:
        """For a draw that has no margin. Where the model refuses it, that error is raised."""
        self.rounds.refusal(scores, "The margin")
        subject = "The margin" if name == "margin" else f"The margin {name}"
        draw = in_words(self.rounds.batches.inputs.draw(scores))
        return InputError(
            f"{subject} is NaN with a probability of about {probability:.1g}, as at {draw}. Make it a "
            "number there, below 0 if that is a failure.",
            "margin",
        )


def nearest_of(scores: Array, before: Array | None) -> Array:
    """The scores nearest the origin, which are the likeliest."""
    if before is not None:
        scores = np.column_stack([scores, before])
    return scores[:, np.einsum("ij,ij->j", scores, scores).argmin()].copy()
