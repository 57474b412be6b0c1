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
from vadose.flow.batches import Chunk
from vadose.flow.keeping import Kept
from vadose.flow.tables import Mask, Tables
from vadose.flow.transient.passes import Pass, Resolution, Watch, run_pass
from vadose.flow.transient.problem import Problem
from vadose.kernels.flow.clock import LAST_SHIFT

AGREEMENT = 2.0  # tolerances between two runs. The finer one's error is then about a third of that
SAMPLE_AGREEMENT = 3.0  # the same for the first years of a long run, whose start makes them differ more
DOUBTFUL = 10.0  # tolerances between the last two, from which the user is warned
REFINEMENTS = 3
FINEST = 0.07  # of the default cells, below which refining would take minutes
SAMPLED = 0.1  # of a long run, which the coarse one covers, in whole years
LEAST_INTERVALS = 300  # in that part
LEAST_WATER = 1e-7  # m
FIRST_GUESS = 2.0**-5  # m of water that moves, where no weather or flux says how much


class Accepted(NamedTuple):
    """A pass, and which of its columns keep the tolerance."""

    found: Pass
    within_tolerance: Mask

    @classmethod
    def of(cls, found: Pass, gap: Array, tolerance: float) -> Accepted:
        """The `gap` to a coarser run compares only the books, so the soil must also hold what they say."""
        unbooked = found.results.outcomes["storage"] - found.results.years.held["storage"][:, -1]
        closes = abs(unbooked) <= tolerance * Balance.of(found).largest + LAST_SHIFT
        return cls(found, (gap <= DOUBTFUL) & closes)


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

    @property
    def failed(self) -> Mask:
        return np.isnan(self.terms[:, 0])

    def gap(self, coarser: Balance) -> Array:
        """The greatest difference of a term, as a share of the largest, or infinity if a run failed."""
        gap = abs(self.terms - coarser.terms).max(axis=1) / self.largest
        return np.where(np.isnan(gap), np.inf, gap)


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
    marks = problem.years.marks
    mark = _sampled_mark(problem)
    sampled = marks[mark] / marks[-1]
    coarse = _coarse_run(problem, chunk, tables, mark, stage(0.2 * sampled))
    moves = _rounded(np.fmax(coarse.largest, 0.5 * coarse.moved) / sampled)
    moves[coarse.failed] = _first_guess(problem, chunk[coarse.failed])
    found = run_pass(problem, chunk, Resolution(fineness, moves, tables), problem.stops, stage(0.8))
    gap = Balance.of(found, mark).gap(coarse) / problem.tolerance
    hopeless = coarse.failed & ~found.converged
    if sampled < 1:
        gap *= AGREEMENT / SAMPLE_AGREEMENT
    doubted = (gap > AGREEMENT) & found.converged
    if sampled < 1 and doubted.any():
        coarse = _coarse_run(problem, chunk[doubted], tables.only(doubted), len(marks) - 1, stage(0.1))
        gap[doubted] = Balance.of(found).only(doubted).gap(coarse) / problem.tolerance
    yield Accepted.of(found, gap, problem.tolerance)

    pending = (gap > AGREEMENT) & ~hopeless
    for _ in range(REFINEMENTS):
        fineness /= 2
        if not pending.any() or fineness < FINEST:
            return
        coarse = Balance.of(found).only(pending)
        chunk = chunk[pending]
        moves = moves[pending]
        tables = Tables.of(problem.layers, chunk, fineness, problem.kept.needs_oxygen)
        found = run_pass(problem, chunk, Resolution(fineness, moves, tables), problem.stops, stage(0.5))
        gap = Balance.of(found).gap(coarse) / problem.tolerance
        yield Accepted.of(found, gap, problem.tolerance)
        pending = (gap > AGREEMENT) & found.converged


def _first_guess(problem: Problem, chunk: Chunk) -> Array:
    """Of the water that moves."""
    supplied = 1e-3 * problem.surface.supplied(chunk)
    return np.where(supplied > 0, _rounded(supplied), FIRST_GUESS)


def _coarse_run(problem: Problem, chunk: Chunk, tables: Tables, mark: int, watch: Watch) -> Balance:
    """The balance up to one of the marks, at half the resolution."""
    rough = replace(problem, kept=Kept.of(problem.layers, problem.surface.weather))
    resolution = Resolution(2 * problem.fineness, _first_guess(problem, chunk), tables.coarser())
    return Balance.of(run_pass(rough, chunk, resolution, rough.stops.until(mark), watch), mark)
