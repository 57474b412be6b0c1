"""Markov moves that keep a normal distribution confined to where a margin is below a level.

All build on the preconditioned Crank-Nicolson rule (Cotter et al. 2013). Products are not made by BLAS, whose
bits depend on its threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from vadose.common.checks import Array
from vadose.studies.rare.margins import Draws

Margin = Callable[[Array], Draws]  # of scores with a column for each draw


class Kind(Enum):
    ANYWHERE = auto()  # a short stride in any direction
    AROUND = auto()  # a longer one that avoids the tight directions
    GUIDED = auto()  # a fresh draw along the margin's fall, and a stride across it


@dataclass
class Step:
    """To the normal with this `width`, where the margin is below `level`.

    A draw whose weight has the logarithm `scale` leaves one descendant on average. In a `chained` step its
    children are the successive states of one chain of `moves`. In any other, each child makes all the moves.
    The level confines the draws along the columns of `tight`. The margin falls by `slope` for each unit along
    the direction `downhill`.
    """

    level: float
    width: float
    scale: float
    chained: bool
    moves: tuple[Kind, ...]
    strides: dict[Kind, float]
    tight: Array
    downhill: Array
    slope: float

    @property
    def cost(self) -> int:
        """The most evaluations that one child takes."""
        return 1 if self.chained else len(self.moves)


class Moved(NamedTuple):
    """The states after a move, those that were tried, and the share of them that was accepted."""

    draws: Draws
    tried: Draws
    accepted: float


def move(draws: Draws, step: Step, kind: Kind, margin: Margin, rng: np.random.Generator) -> Moved:
    stride = step.strides[kind]
    noise = rng.standard_normal(draws.scores.shape)
    change = (math.sqrt(1 - stride**2) - 1) * draws.scores + stride * step.width * noise
    if kind is Kind.AROUND:
        change -= np.einsum("ik,kj->ij", step.tight, np.einsum("ik,ij->kj", step.tight, change))
    if kind is Kind.GUIDED:
        tried, allowed = _guided(draws, change, step, margin, rng)
    else:
        tried = margin(draws.scores + change)
        allowed = np.ones(draws.size, bool)
    accepted = np.flatnonzero(allowed & (tried.margins < step.level))
    after = draws.take(np.arange(draws.size))
    after.put(accepted, tried.take(accepted))
    return Moved(after, tried, accepted.size / draws.size)


def _guided(
    draws: Draws, change: Array, step: Step, margin: Margin, rng: np.random.Generator
) -> tuple[Draws, NDArray[np.bool_]]:
    """Draw afresh from the tail beyond where the level seems to lie, and judge by Metropolis and Hastings.

    For a linear margin that is an independent draw. A wrong direction or slope costs only acceptance.
    """

    def along(scores: Array) -> Array:
        return np.einsum("i,ij->j", step.downhill, scores) / step.width

    def edge(some: Draws) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            gap = (step.level - some.margins) / (step.slope * step.width)
        return along(some.scores) - np.fmax(gap, 0)

    tail = log_ndtr(-edge(draws))
    fresh = -ndtri_exp(tail - rng.standard_exponential(draws.size))
    scores = draws.scores + change
    tried = margin(scores + step.width * np.outer(step.downhill, fresh - along(scores)))
    back = edge(tried)
    reversible = along(draws.scores) >= back
    return tried, reversible & (tail - log_ndtr(-back) > -rng.standard_exponential(draws.size))
