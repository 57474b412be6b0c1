"""Monte Carlo studies that stream: memory does not grow with the number of draws."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.memory import check_memory
from vadose.common.progress import Report
from vadose.common.writing import FilePath
from vadose.errors import InputError, unknown, warn_unconverged
from vadose.studies import summaries
from vadose.studies.draws import Batches, Recipe, kept_of, pieces_of
from vadose.studies.failed import Failed
from vadose.studies.outputs import DEFAULT, Outputs, Piece, Wanted
from vadose.studies.precision import Precision, next_check
from vadose.studies.results import Study, record_of
from vadose.studies.running.archive import Arrays, prefixed, section
from vadose.studies.running.checkpoint import Checkpoint, probe_of
from vadose.studies.running.records import Record
from vadose.studies.running.runner import Totals, complete, first_soils, joined
from vadose.studies.running.workers import Executor, Outcome, Task, check_executor, perform
from vadose.studies.soil_by_soil import soil_by_soil
from vadose.studies.summaries import GROWTH, LEAST_PILOT, PILOT, Bins, Tally
from vadose.uncertainty.inputs import Correlation, Inputs
from vadose.uncertainty.sampling import (
    MOST_SAMPLES,
    REPLICATES,
    Sampler,
    checked_seed,
    tabulated,
    whole_number,
)

BLOCK = 2**14  # draws: enough to hide Python, while their curves still fit the last-level cache
ROW_BYTES = 4 * 10**5  # for each suction, while the pilot is sorted
MOST_PILOT = 8 * PILOT  # draws, of which PILOT / 2 must be possible


@soil_by_soil
def monte_carlo(
    constructor: Callable[..., object],
    inputs: Mapping[str, object],
    *,
    suction: ArrayLike | None = None,
    samples: int = 100_000,
    seed: int | None = None,
    outputs: Wanted = DEFAULT,
    correlation: Correlation = None,
    sampler: str = "random",
    precision: float | Mapping[str, float] | None = None,
    invalid: str = "raise",
    keep_draws: bool = False,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    trust_checkpoint: bool = False,
    progress: bool | Report = False,
) -> Study:
    """The distribution of each output when the constructor's inputs are uncertain.

    Parameters
    ----------
    constructor : callable or str
        Makes a batch from arrays of the inputs. It may return soils, columns, or any object that the
        functions among the outputs understand. A model's name, such as "van-genuchten", serves too.
    inputs : mapping
        Its arguments: constants, SciPy distributions, `Samples`, or the inputs of a fit. A list of such
        mappings gives a list of studies, and so does the `replace` of a batch as the constructor.
    suction : array_like
        In kPa. The default is ten a decade from 0.1 to 1e5.
    samples, seed : int
        The number of draws, and their seed. Without one a seed is chosen, and kept in the result.
    outputs : str, callable, or a list or mapping of them
        Names as for `predict`, such as "saturation", "conductivity", "k_sat" or "available_water". A function
        of a batch returns a value or a row for each member, or a mapping of several such outputs by name.
        One of `(soils, suction)` gives a curve.
    correlation : mapping or array_like
        Spearman's, as {("d10", "cu"): -0.5} or a matrix over the uncertain inputs.
    sampler : str
        "random", "latin-hypercube" or "sobol".
    precision : float or mapping
        Stop before `samples` once no standard error exceeds this, and no event that is yet unseen could move
        a mean by more. It is relative to the mean for conductivities, and otherwise in the output's unit.
    invalid : str
        "raise" stops at a draw that the model refuses. "drop" leaves it out and counts it, and likewise a
        draw with a NaN among its outputs.
    keep_draws : bool
        Whether to keep every draw's inputs and outputs. A checkpoint then keeps them too.
    executor : Client or Executor
        A Dask `Client` or a `concurrent.futures.Executor`, in place of this process's threads.
    checkpoint : path
        A file that keeps the totals, from which the same call resumes. For a list of studies it is a folder.
    trust_checkpoint : bool
        Vouch that your functions and distributions are those that made the checkpoint.
    progress : bool or callable
        True for a bar, or a function of (done, total).

    Returns
    -------
    Study
        The statistics of each output, by name.

    Examples
    --------
    >>> inputs = {"d10": vd.lognormal(0.004, 0.2), "cu": 9.8, "void_ratio": 0.7}
    >>> study = vd.monte_carlo(vd.ModifiedKovacs.granular, inputs, suction=30, seed=1)
    >>> low, high = study["saturation"].quantile([0.05, 0.95])
    """
    check_executor(executor)
    if invalid not in ("raise", "drop"):
        raise unknown("choice for invalid draws", invalid, ("raise", "drop"))
    samples = whole_number("samples", samples, 2, MOST_SAMPLES)
    wanted = Outputs(outputs, suction)
    _check_room(wanted.curve_rows)
    given, stored = Inputs(constructor, inputs, correlation), None
    if checkpoint is not None:
        stored = Checkpoint(checkpoint, given, wanted, trust_checkpoint)
        given = Inputs(constructor, stored.inputs, correlation)
        seed = stored.seed if seed is None else seed
        keep_draws = keep_draws or bool(section(stored.arrays, "draws"))  # the next save would lose them
    plan = Sampler.plan(sampler, checked_seed(seed), samples, given.dimensions, given.block(BLOCK))
    keep = bool(keep_draws)
    job = _Job(Batches(tabulated(given, samples), wanted, invalid, keeps_fields=keep), plan, keep)
    trial = _trial(job)
    _check_room(wanted.rows)
    goal = Precision(precision, wanted)
    if not goal.limits:
        job.batches.foresee(samples)

    record = record_of(Study.kind, given, wanted)
    record["seed"] = plan.seed
    record["sampler"] = plan.method
    record["samples"] = samples
    record["precision"] = goal.limits
    record["invalid"] = invalid
    totals = _Totals(job, record, goal, trial.result)
    if stored:
        stored.claim(record, probe_of(section(trial.result, "output")), job)
        if keep_draws:
            _check_draws_kept(stored)
        totals.restore(stored.arrays)
    complete(totals, trial, executor, progress, (lambda: stored.save(totals.arrays())) if stored else None)
    study = totals.study()
    if totals.failed.count and invalid == "raise":
        warn_unconverged(
            f"{totals.failed.count:,} of the {study.samples:,} draws gave NaN, which makes the statistics of "
            f"that output NaN: {totals.failed.listed()}. study.draw(i) gives the arguments of each, and "
            'invalid="drop" leaves them out.'
        )
    if study.converged is False:
        shortfall = goal.shortfall(study)
        warn_unconverged(f"The precision was not reached in {study.samples:,} samples: {shortfall}.")
    return study


def _check_room(rows: int) -> None:
    check_memory(ROW_BYTES * rows, "The summaries", "Ask for fewer suctions.")


def _check_draws_kept(stored: Checkpoint) -> None:
    if stored.arrays.get("done", 0) and not section(stored.arrays, "draws"):
        raise InputError(
            f"{stored.path} was begun without keep_draws, so its draws are gone. Leave out keep_draws to "
            "resume it, or choose another checkpoint.",
            "keep_draws",
        )


def _too_few(kept: int, drawn: int) -> InputError:
    return InputError(
        f"Only {kept:,} of the first {drawn:,} draws are possible. Check the inputs and their units."
    )


def _trial(job: _Job) -> Outcome:
    """The first few draws, or if all are dropped the first few that are not."""
    soils, most = range(first_soils(job.plan.samples)), min(job.plan.samples, MOST_PILOT)
    while not (outcome := perform(job, Task(soils))).result["kept"].any():
        if soils.stop >= most:
            raise _too_few(0, soils.stop)
        soils = range(soils.stop, min(2 * soils.stop, most))
    return outcome


@dataclass
class _Part:
    """What a task returns. `sizes` counts the kept draws of each block, and `draws` may hold them."""

    tallies: dict[str, Tally]
    sizes: list[int] = field(default_factory=list)
    draws: list[Arrays] = field(default_factory=list)
    failed: Failed = field(default_factory=Failed)


@dataclass(frozen=True)
class _Job:
    """In the pilot there are no `bins` yet, and the draws themselves come back."""

    batches: Batches
    plan: Sampler
    keep: bool
    bins: dict[str, Bins] = field(default_factory=dict)

    def values(self, soils: range) -> Arrays:
        return self.batches.values(self.plan.some_scores(soils))

    def digest(self, block: int, values: Arrays) -> _Part:
        part = self._part(1)
        self._add_values(part, block, values)
        return part

    def run(self, blocks: Iterable[int], count: int) -> _Part:
        part = self._part(count)
        for block in blocks:
            scores = self.plan.scores(block)
            if self.keep or not self.bins or self.batches.invalid == "drop":
                self._add_values(part, block, self.batches.values(scores))
            else:
                lost = self._add(part, self.batches.pieces(scores), scores.shape[1])
                self._note(part, block, lost)
        return part

    def _part(self, blocks: int) -> _Part:
        return _Part({name: Tally(bins, blocks) for name, bins in self.bins.items()})

    def _add_values(self, part: _Part, block: int, values: Arrays) -> None:
        lost = ~values["kept"]
        if self.batches.invalid != "drop":
            for piece in pieces_of(values):
                lost |= self.batches.gaps(piece)
        self._note(part, block, lost)
        values = kept_of(values)
        size = values["kept"].size
        self._add(part, pieces_of(values) if self.bins and size else (), size)
        if self.keep or not self.bins:
            part.draws.append(values)

    def _add(self, part: _Part, pieces: Iterable[Piece], size: int) -> NDArray[np.bool_]:
        """Count the draws of a block, and return which of them gave NaN."""
        lost = np.zeros(size, bool)
        place = len(part.sizes)
        for piece in pieces:
            name, first_row, values = piece
            tally = part.tallies[name]
            tally.add(self.bins[name], place, first_row, values)
            if np.isnan(tally.sums[place, first_row : first_row + len(values)]).any():  # spares a pass
                lost |= self.batches.gaps(piece)
        part.sizes.append(size)
        return lost

    def _note(self, part: _Part, block: int, lost: NDArray[np.bool_]) -> None:
        numbers = self.plan.before(block) + np.flatnonzero(lost)
        part.failed.extend(Failed(len(numbers), numbers))


class _Totals(Totals[_Part]):
    """The `pilot`, block by block, until it is large enough to fix the bins; and then the `summaries`."""

    judged = PILOT

    def __init__(self, job: _Job, record: Record, goal: Precision, trial: Arrays):
        super().__init__(job.plan.blocks, job.batches.outputs.rows)
        self.job, self.plan, self.record, self.goal = job, job.plan, record, goal
        self.layout = job.batches.outputs.layout
        self.pilot: list[Arrays] = []
        self.summaries: dict[str, Arrays] = {}
        self.kept = 0
        self.failed = Failed()
        self.draws = self._room_for_draws(trial) if job.keep else {}

    def _room_for_draws(self, trial: Arrays) -> Arrays:
        shapes = {f"input.{name}": each.shape[:-1] for name, each in section(trial, "input").items()}
        shapes |= {f"output.{name}": each.shape for name, each in self.layout.items()}
        needed = 8 * self.plan.samples * sum(map(math.prod, shapes.values()))
        check_memory(needed, "The draws", "Leave out keep_draws: the statistics do not need it.")
        return {key: np.empty((self.plan.samples, *shape)) for key, shape in shapes.items()}

    def soils(self, blocks: int) -> int:
        return self.plan.before(blocks)

    def _stage_end(self) -> int:
        """The next block at which bins or cuts change."""
        end = PILOT // self.plan.size
        if not self.summaries:
            return min((self.done // end + 1) * end, self.blocks)
        while end <= self.done:
            end *= GROWTH
        return min(end, self.blocks)

    def stage(self) -> tuple[_Job, int] | None:
        if self.done == self.blocks:
            return None
        bins = {name: Bins.of(each, self.layout[name].logarithmic) for name, each in self.summaries.items()}
        return replace(self.job, bins=bins), self._stage_end()

    def task_end(self, start: int) -> int:
        if self.draws:
            return start + 1
        return next_check(start) if self.goal.limits else super().task_end(start)

    def add(self, part: _Part, blocks: int) -> None:
        ends_stage = self.done + blocks == self._stage_end()
        self.failed.extend(part.failed)
        first = self.kept
        for values in part.draws:
            for key, room in self.draws.items():
                size = values["kept"].size
                room[first : first + size] = np.moveaxis(values[key], -1, 0).reshape(size, *room.shape[1:])
            first += values["kept"].size
        self.done, self.kept = self.done + blocks, self.kept + sum(part.sizes)
        if not self.summaries:
            self.pilot += part.draws
            if ends_stage:
                self._end_pilot()
            return
        for name, tally in part.tallies.items():
            summaries.merge(self.summaries[name], tally, part.sizes)
            if ends_stage:
                self.summaries[name] = summaries.settled(self.summaries[name])

    def _end_pilot(self) -> None:
        """Fix the bins and count the pilot in them, unless it must grow because draws were dropped."""
        drawn, last = self.soils(self.done), self.done == self.blocks
        if (self.kept < 2 and last) or (self.kept < PILOT // 2 and drawn >= MOST_PILOT and not last):
            raise _too_few(self.kept, drawn)
        if self.kept < LEAST_PILOT and not last:
            return
        for name, layout in self.layout.items():
            blocks = [values[f"output.{name}"] for values in self.pilot]
            self.summaries[name] = summaries.first_summary(blocks, layout.logarithmic)
        self.pilot = []

    def enough(self) -> bool:
        least = 1 if self.plan.method == "random" else REPLICATES
        if not (self.goal.limits and self.summaries and self.done >= least):
            return False
        return next_check(self.done - 1) == self.done and self.goal.may_stop(self._study(self.summaries))

    def arrays(self) -> Arrays:
        """What a checkpoint holds."""
        arrays = {"done": np.array(self.done), "kept": np.array(self.kept)}
        arrays |= prefixed("failed", self.failed.arrays())
        for i, summary in enumerate(self.summaries.values()):
            arrays |= prefixed(i, summary)
        arrays |= prefixed("draws", {key: room[: self.kept] for key, room in self.draws.items()})
        if self.pilot:
            arrays |= prefixed("pilot", joined(self.pilot))
            arrays["pilot_sizes"] = np.array([each["kept"].size for each in self.pilot])
        return arrays | (prefixed("waiting", joined(self.waiting)) if self.waiting else {})

    def restore(self, arrays: Arrays) -> None:
        self.done, self.kept = int(arrays.get("done", 0)), int(arrays.get("kept", 0))
        for i, name in enumerate(self.layout):
            if self.done and (summary := section(arrays, i)):
                self.summaries[name] = summary
        self.failed = Failed.of(section(arrays, "failed"))
        for key, draws in section(arrays, "draws").items():
            self.draws[key][: self.kept] = draws
        pilot, ends = section(arrays, "pilot"), np.cumsum([0, *arrays.get("pilot_sizes", ())])
        self.pilot = [
            {key: each[..., span] for key, each in pilot.items()} for span in map(slice, ends, ends[1:])
        ]
        self.waiting = [waiting] if (waiting := section(arrays, "waiting")) else []

    def _study(self, summarised: dict[str, Arrays], converged: bool | None = None) -> Study:
        record = self.record.copy()
        record["samples"] = self.kept
        record["dropped"] = self.soils(self.done) - self.kept
        record["converged"] = converged
        arrays = {key: each[: self.kept] for key, each in self.draws.items() if key.startswith("input.")}
        arrays |= prefixed("failed", self.failed.arrays())
        for i, (name, summary) in enumerate(summarised.items()):
            arrays |= prefixed(i, summary)
            if self.draws:
                arrays[f"{i}.draws"] = self.draws[f"output.{name}"][: self.kept]
        return Study(record, arrays, Recipe(self.job.batches.inputs, self.plan))

    def study(self) -> Study:
        final = self.summaries
        if self.done < self.blocks:
            final = {name: summaries.settled(each) for name, each in final.items()}
        return self._study(final, not self.goal.shortfall(self._study(final)) if self.goal.limits else None)
