"""Shares a budget of evaluations among the ways to fail, until their sum is precise enough."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vadose.common.checks import Array
from vadose.studies.rare.effort import Effort
from vadose.studies.rare.estimates import Sum
from vadose.studies.rare.margins import Draws, Margins
from vadose.studies.rare.scouts import Scouts
from vadose.studies.rare.splitting import Splitting
from vadose.studies.rare.ways import Stream, Way

LEAST_ROOTS = 30  # first draws with failing descendants, below which their scatter is not trusted
LEAST_CHECKS = 8  # the same, where splitting only checks that the aimed draws miss little
AIMED_COST = 45  # evaluations, times the square of the precision
LEAST_BATCH = 100  # first draws
SCOUTING = 0.5  # the most of the budget that the scouts may take
NEGLIGIBLE = 1e-15  # a probability
MINOR = 1e-5  # of the likeliest way's probability, at which the scouts give up another
BOUND_PRECISION = 0.3
BOUND_COST = 1000  # evaluations, times the square of the precision, where nothing fails
BOUND_SHARE = 0.2  # of the evaluations, for the ways that never fail where others do
IGNORABLE = 1e-10  # a probability of impossible draws, where nothing fails

Task = tuple[Stream, float]  # one that needs families, and how many more for each that it has


def scout(margins: Margins, effort: Effort, rng: np.random.Generator) -> list[Way]:
    """Choose each way's steps. A wide start that cannot be narrowed well gives way to a plain one."""
    methods = {}
    for name, own in zip(margins.names, rng.spawn(len(margins.names)), strict=True):

        def margin(scores: Array, name: str = name) -> Draws:
            return margins(scores)[name]

        methods[name] = Splitting(margin, margins.dimensions, effort.width, own)
    if not effort.scouts:
        return [Way(name, margins, method, None) for name, method in methods.items()]
    each_may = int(SCOUTING * margins.left / len(methods))
    parties = {name: Scouts(method, effort.scouts, effort.first) for name, method in methods.items()}
    _lead(list(parties.values()), margins, each_may - effort.first)
    for name, wide in parties.items():
        allowance = min(each_may, int(SCOUTING * margins.left))
        if wide.arrived and wide.sluggish and allowance > effort.first:
            plain = Scouts(replace(wide.method, width=1.0, steps=[]), effort.scouts, effort.first)
            _lead([plain], margins, allowance - effort.first)
            if plain.arrived and plain.covers(wide):
                parties[name] = plain
    return [Way(name, margins, party.method, party.aim()) for name, party in parties.items()]


def _lead(parties: list[Scouts], margins: Margins, allowance: int) -> None:
    """Each party has this allowance. The likeliest goes next, so that a negligible way is given up early."""
    going = dict.fromkeys(parties, allowance)
    while going:
        party = max(going, key=lambda each: each.probability)
        found = max((each.probability for each in parties if each.arrived), default=0)
        end = margins.count + going.pop(party)
        if party.probability > max(NEGLIGIBLE, MINOR * found) and party.deepen(end - margins.count):
            going[party] = end - margins.count
        else:
            party.narrow(end - margins.count)


class Search:
    """Adds families to the `ways`, and leaves a `reserve` of evaluations once anything has failed."""

    def __init__(self, ways: list[Way], margins: Margins, effort: Effort, precision: float, reserve: int):
        self.ways = ways
        self.margins = margins
        self.precision = precision
        self.reserve = reserve
        self.effort = effort
        self.streams = [stream for way in ways for stream in way.streams]
        self.total = Sum([stream.fails for stream in self.streams])

    @property
    def left(self) -> int:
        return self.margins.left - self.reserve * bool(self.margins.nearest)

    def run(self) -> bool:
        """Returns whether it ended of its own accord, and not for want of evaluations."""
        cheapest_first = sorted(self.streams, key=lambda each: each.method.cost)
        for number, stream in enumerate(cheapest_first):
            stream.sample(max(self.effort.scouts, LEAST_BATCH), self.left // (len(self.streams) - number))
        while task := self._next():
            self._refuse_impossible(LEAST_ROOTS)
            stream, growth = task
            expected = self.margins.count + stream.spent * growth + self.reserve
            self.margins.rounds.expected = int(min(expected, self.margins.most))
            if not stream.sample(max(stream.ends.count * min(growth, 1), LEAST_BATCH), self.left):
                break
        self._refuse_impossible(1)
        return task is None

    def _next(self) -> Task | None:
        tolerated = self.total.mean * self.precision / 2
        doubtful = [way for way in self.ways if max(way.probability, way.odds.bound(0.95)) > tolerated]
        if owed := [task for way in doubtful for task in self._owed(way)]:
            return min(owed, key=lambda task: task[0].spent)
        if self.total.roots and self.total.cv > self.precision:
            stream = max(self.streams, key=lambda each: each.fails.variance / max(each.spent, 1))
            return stream, 1.1 * (self.total.cv / self.precision) ** 2 - 1
        return self._next_bound([way for way in doubtful if not way.probability])

    def _owed(self, way: Way) -> Iterator[Task]:
        """What a way that may matter needs before its scatter is trusted."""
        split = way.split
        met = way.name in self.margins.nearest and not split.impossible.roots
        if split.ends.count and not (met or way.probability):
            return
        part = split.fails.mean / way.probability if way.probability else 1
        least = max(LEAST_ROOTS * part, LEAST_CHECKS)
        if split.fails.roots < least:
            yield split, 1.1 * least / max(split.fails.roots, 1) - 1
        if split.method.width > 1 and split.spent < self.effort.thorough:
            yield split, self.effort.thorough / max(split.spent, 1) - 1
        # Aimed draws are cheap, and only many of them show their rare, heavy weights.
        if way.aimed and way.aimed.spent < (due := min(split.spent / 3, AIMED_COST / self.precision**2)):
            yield way.aimed, due / max(way.aimed.spent, 1) - 1

    def _next_bound(self, ways: list[Way]) -> Task | None:
        """A bound is the tighter for more draws, but it must not eat the budget."""
        if not ways:
            return None
        spent = sum(way.split.spent for way in ways)
        due = BOUND_COST / max(self.precision, 0.1) ** 2
        if self.total.roots:
            due = BOUND_SHARE * self.margins.count
        if spent < due:
            stream = max(ways, key=lambda way: way.odds.bound(0.95)).split
            return stream, (due - spent) / max(stream.spent, 1)
        for way in ways if not self.total.roots else ():
            if way.split.ends.roots < LEAST_ROOTS or Sum([way.split.ends]).cv > BOUND_PRECISION:
                return way.split, 1.0
        return None

    def _refuse_impossible(self, least_roots: int) -> None:
        """Raise if impossible draws are likely enough to matter, and so many families show it."""
        ignorable = self.total.mean * self.precision / 4 if self.total.roots else IGNORABLE
        for way in self.ways:
            impossible = way.split.impossible
            example = way.split.example
            if example is not None and impossible.mean > ignorable and impossible.roots >= least_roots:
                raise self.margins.refusal(way.name, example, min(impossible.mean, 1))
