"""Evaluates batch after batch, for a study that chooses its next draws from the results of the last.

Such a study is a function of its seed and of those results. So its checkpoint is a log of the results, and to
resume is to run again with the log in place of the model.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from vadose.common.checks import Array
from vadose.common.progress import Report
from vadose.common.quiet import quiet
from vadose.errors import InputError
from vadose.studies.draws import Batches, in_words
from vadose.studies.running.archive import Arrays, prefixed, section
from vadose.studies.running.checkpoint import Checkpoint, probe_of
from vadose.studies.running.records import Record
from vadose.studies.running.runner import GRAIN, SAVE_SECONDS, Totals, complete, joined
from vadose.studies.running.workers import Executor, Outcome, timed

BLOCK = 2**13
KEY = "key"  # in the log: one number that tells a draw's scores from any others


class Rounds:
    """Called with scores, it gives each output by name, with a column for each draw and NaN where it failed.

    Use it in a `with` block, and `begin` first. `count` is the number of draws that have been asked for, and
    the study may set the total that is `expected`, for the progress report.
    """

    def __init__(self, batches: Batches, executor: Executor | None, report: Report):
        self.batches = batches
        self.executor = executor
        self.report = report
        self.count = 0
        self.expected = 0
        self.state: Arrays = {}
        self._pace = 0.0
        self._unconverged: str | None = None  # the trial's warning, which the first call gives
        self._stored: Checkpoint | None = None
        self._ahead: Arrays = {}  # the log of draws that have yet to be asked for
        self._behind: list[Arrays] = []
        self._due = 0.0

    def __enter__(self) -> Rounds:
        return self

    def __exit__(self, *_: object) -> None:
        self._save()

    def begin(self, scores: Array, stored: Checkpoint | None, record: Callable[[], Record]) -> None:
        """Try the first few of the first `scores`, which shows what the outputs are and what they cost.

        `record` is then called, and may refuse those outputs.
        """
        job = _Job(self.batches, scores)
        for first in range(0, scores.shape[1], GRAIN):
            draws = range(first, min(first + GRAIN, scores.shape[1]))
            trial = timed(lambda draws=draws: job.values(draws), len(draws))  # type: ignore[misc]
            if self.batches.outputs.layout:
                break
        else:
            raise self.refusal(scores[:, 0], "Every first draw")
        self._pace = trial.pace
        described = record()
        if first == 0:
            self._ahead = trial.result
            self._unconverged = trial.unconverged
        if stored is None:
            return
        stored.claim(described, probe_of(section(trial.result, "output")), job)
        self._stored = stored
        self._ahead = section(stored.arrays, "log") or self._ahead
        self.state = section(stored.arrays, "state")
        self.count = int(stored.arrays.get("count", 0))

    def mark(self, state: Arrays) -> None:
        """Keep the study's own `state` in place of the log so far, to resume from here."""
        self.state = state
        self._behind = []

    def refusal(self, scores: Array, subject: str) -> InputError:
        """Why a draw has no value. Where the model refuses it, that error is raised."""
        with quiet():
            Batches(self.batches.inputs, self.batches.outputs, None).values(scores[:, None])
        return InputError(f"{subject} gives NaN, as at {in_words(self.batches.inputs.draw(scores))}.")

    def __call__(self, scores: Array) -> Arrays:
        totals = _Totals(_Job(self.batches, scores))
        totals.waiting = self._recalled(_keys(scores))
        before = self.count

        def report(done: int, total: int) -> None:
            self.report(before + done, max(self.expected, before + total))

        def save() -> None:
            if time.monotonic() > self._due:
                self._save(totals.found)

        trial = Outcome(None, self._pace, [], self._unconverged)
        self._unconverged = None
        try:
            self._pace = complete(totals, trial, self.executor, report, save)
        finally:
            self.count += totals.reached
            if self._stored:
                self._behind += totals.found
        return section(joined(totals.parts), "output")

    def _recalled(self, keys: Array) -> list[Arrays]:
        """The logged values of the first of these draws. A log that goes another way is of no more use."""
        if not self._ahead:
            return []
        log = self._ahead
        count = min(len(keys), len(log[KEY]))
        same = np.isclose(keys[:count], log[KEY][:count], rtol=0, atol=1e-9)
        self._ahead = {}
        if not same.all():
            count = int(same.argmin())
        elif count < len(log[KEY]):
            self._ahead = {name: each[..., count:] for name, each in log.items()}
        return [{name: each[..., :count] for name, each in log.items()}] if count else []

    def _save(self, latest: Iterable[Arrays] = ()) -> None:
        if not self._stored:
            return
        start = time.monotonic()
        log = [each for each in (*self._behind, *latest, self._ahead) if each]
        arrays = {"count": np.array(self.count - sum(len(each[KEY]) for each in self._behind))}
        arrays |= prefixed("state", self.state)
        if log:
            arrays |= prefixed("log", joined(log))
        self._stored.save(arrays)
        self._due = time.monotonic() + max(SAVE_SECONDS, 20 * (time.monotonic() - start))


def _keys(scores: Array) -> Array:
    return np.einsum("i,ij->j", np.cos(np.arange(len(scores))), scores)


@dataclass(frozen=True)
class _Job:
    batches: Batches
    scores: Array

    @property
    def size(self) -> int:
        """The draws in a block."""
        return self.batches.inputs.block(BLOCK)

    def values(self, soils: range) -> Arrays:
        scores = self.scores[:, soils.start : soils.stop]
        parts = []
        for first in range(0, scores.shape[1], self.size):
            some = scores[:, first : first + self.size]
            outputs = section(self.batches.values(some), "output")
            parts.append(prefixed("output", outputs) | {KEY: _keys(some)})
        return joined(parts)

    def digest(self, block: int, values: Arrays) -> list[Arrays]:
        return [values]

    def run(self, blocks: Iterable[int], count: int) -> list[Arrays]:
        return [self.values(range(block * self.size, (block + 1) * self.size)) for block in blocks]


class _Totals(Totals[list[Arrays]]):
    tasks_each = 2  # the batches are many and small

    def __init__(self, job: _Job):
        super().__init__(-(-job.scores.shape[1] // job.size), job.batches.outputs.rows)
        self.job = job
        self.parts: list[Arrays] = []

    @property
    def found(self) -> list[Arrays]:
        return [*self.parts, *self.waiting]

    def soils(self, blocks: int) -> int:
        return min(blocks * self.job.size, self.job.scores.shape[1])

    def stage(self) -> tuple[_Job, int] | None:
        return (self.job, self.blocks) if self.done < self.blocks else None

    def add(self, part: list[Arrays], blocks: int) -> None:
        self.parts += part
        self.done += blocks
