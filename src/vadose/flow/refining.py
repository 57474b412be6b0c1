"""Keeping the tolerance, by comparing each column's run with one on a grid twice as coarse.

The coarse run comes first, and also shows how much water moves, which sets the length of the steps and the
size of the cells at the ends. A column whose two runs differ by too much is run again, twice as finely each
time. Under years of weather the errors of one year are those of any, so the coarse run covers only the first
few.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.flow.assembly import Mask, Tables
from vadose.flow.batches import Chunk
from vadose.flow.keeping import Kept
from vadose.flow.passes import Pass, Resolution, Watch, run_pass
from vadose.flow.problem import Problem

AGREEMENT = (
    3.0  # tolerances. The finer run's error is a third of their difference, or all of it at a sharp front
)
REFINEMENTS = 4
FINEST = 0.01  # of the default cells
SAMPLED = 0.1  # of a long run, which the coarse one covers, in whole years
LEAST_INTERVALS = 300  # in that part
LEAST_WATER = 1e-7  # m
FIRST_GUESS = 2.0**-5  # m of water that moves, where no weather or flux says how much


class Accepted(NamedTuple):
    """A pass, and those of its columns whose results are to be kept."""

    found: Pass
    some: Mask
    within_tolerance: Mask


class Balance(NamedTuple):
    """The terms of some columns at one of the marks, with NaN for a run that failed."""

    terms: Array
    moved: Array  # the water that the nodes have gained or lost

    @classmethod
    def of(cls, found: Pass, mark: int = -1) -> Balance:
        years = found.results.years
        stored = years.held["storage"][:, mark] - years.held["storage"][:, 0]
        terms = np.column_stack([years.sums[:, mark], stored])
        terms[~found.converged] = np.nan
        return cls(terms, found.results.outcomes["moved"])

    def only(self, some: Mask) -> Balance:
        return Balance(self.terms[some], self.moved[some])

    @property
    def largest(self) -> Array:
        """The largest term. One that is tiny beside what moves within the column counts as more."""
        return np.fmax(abs(self.terms).max(axis=1), 0.01 * self.moved + LEAST_WATER)

    def agrees(self, coarser: Balance, tolerance: float) -> Mask:
        return abs(self.terms - coarser.terms).max(axis=1) <= AGREEMENT * tolerance * self.largest


def _rounded(water: Array) -> Array:
    """To a power of two, so that a small change of an input seldom changes the grid."""
    return np.exp2(np.round(np.log2(np.maximum(water, LEAST_WATER))))


def _sampled_mark(problem: Problem) -> int:
    """The mark at which the first coarse run ends."""
    marks = problem.years.marks
    intervals = np.searchsorted(problem.surface.weather.times, marks, "right")
    enough = (marks >= SAMPLED * marks[-1] - 1) & (intervals >= LEAST_INTERVALS)
    return int(enough.argmax()) if enough.any() else len(marks) - 1


def converge(problem: Problem, chunk: Chunk, stage: Callable[[float], Watch]) -> Iterator[Accepted]:
    """Run some columns until each keeps the tolerance. `stage(share)` watches a share of the work left."""
    fineness = problem.fineness
    tables = Tables.of(problem.layers, chunk, fineness, problem.kept.needs_oxygen)
    chunk = chunk[tables.known]
    tables = tables.only(tables.known)
    if not len(chunk):
        return
    rough = replace(problem, kept=Kept.of(problem.layers, problem.surface.weather))
    supplied = 1e-3 * problem.surface.supplied(chunk)
    first_guess = np.where(supplied > 0, _rounded(supplied), FIRST_GUESS)

    def coarse_balance(some: Mask, mark: int, share: float) -> Balance:
        resolution = Resolution(2 * problem.fineness, first_guess[some], tables.only(some).coarser())
        return Balance.of(
            run_pass(rough, chunk[some], resolution, rough.stops.until(mark), stage(share)), mark
        )

    last = len(problem.years.marks) - 1
    mark = _sampled_mark(problem)
    coarse = coarse_balance(
        np.ones(len(chunk), bool), mark, 0.2 * problem.years.marks[mark] / problem.years.marks[-1]
    )
    moves = _rounded(
        np.fmax(coarse.largest, 0.5 * coarse.moved) * problem.years.marks[-1] / problem.years.marks[mark]
    )
    moves = np.where(np.isnan(coarse.terms[:, 0]), first_guess, moves)
    found = run_pass(problem, chunk, Resolution(fineness, moves, tables), problem.stops, stage(0.8))
    agrees = Balance.of(found, mark).agrees(coarse, problem.tolerance)
    if mark < last and not agrees.all():
        doubted = ~agrees
        agrees[doubted] = (
            Balance.of(found).only(doubted).agrees(coarse_balance(doubted, last, 0.1), problem.tolerance)
        )
    pending = ~agrees & (found.converged | ~np.isnan(coarse.terms[:, 0]))
    yield Accepted(found, np.ones(len(chunk), bool), agrees)

    for _ in range(REFINEMENTS):
        fineness /= 2
        if not pending.any() or fineness < FINEST:
            return
        coarse = Balance.of(found).only(pending)
        chunk = chunk[pending]
        moves = moves[pending]
        tables = Tables.of(
            problem.layers, chunk, max(fineness, problem.fineness / 4), problem.kept.needs_oxygen
        )
        found = run_pass(problem, chunk, Resolution(fineness, moves, tables), problem.stops, stage(0.5))
        agrees = Balance.of(found).agrees(coarse, problem.tolerance)
        pending = ~agrees & found.converged
        yield Accepted(found, found.converged, agrees)
