"""Sobol indices along the curve, streamed as a Monte Carlo study is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.common.memory import check_memory
from vadose.common.progress import Report
from vadose.common.writing import FilePath
from vadose.errors import InputError, warn_unconverged
from vadose.studies.draws import Batches, pieces_of
from vadose.studies.indices import COUNT, FACTORS, LEAST_SHARE, sums_of
from vadose.studies.outputs import DEFAULT, Outputs, Piece, Wanted
from vadose.studies.results import Sensitivity, record_of
from vadose.studies.running.archive import Arrays, prefixed, section
from vadose.studies.running.checkpoint import Checkpoint, probe_of
from vadose.studies.running.runner import Totals, complete, first_soils, joined
from vadose.studies.running.workers import Executor, Task, check_executor, perform
from vadose.studies.soil_by_soil import soil_by_soil
from vadose.studies.summaries import PILOT, survey
from vadose.uncertainty.inputs import Correlation, Inputs
from vadose.uncertainty.sampling import (
    MOST_SAMPLES,
    REPLICATES,
    Sampler,
    checked_seed,
    tabulated,
    whole_number,
)

BLOCK = 2**12

Sums = dict[str, Array]  # for each output: by block, sum and row


@soil_by_soil
def sensitivity(
    constructor: Callable[..., object],
    inputs: Mapping[str, object],
    *,
    suction: ArrayLike | None = None,
    samples: int = 2**14,
    seed: int | None = None,
    outputs: Wanted = DEFAULT,
    correlation: Correlation = None,
    sampler: str = "sobol",
    log_conductivity: bool = False,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    trust_checkpoint: bool = False,
    progress: bool | Report = False,
) -> Sensitivity:
    """First-order and total Sobol indices of each output, from `samples` x (factors + 2) soils.

    A factor is an uncertain input. Inputs that are correlated, or were fitted together, make one factor,
    since the indices need independence. A sample with a NaN among its soils is left out, with a warning.

    Parameters
    ----------
    constructor, inputs, suction, samples, seed, outputs, correlation, sampler
        As for `monte_carlo`. Suction is in kPa.
    log_conductivity : bool
        Analyse log10 of the conductivities, whose own variance comes from a few wet draws. The indices are
        then NaN where a draw conducts nothing.
    executor, checkpoint, trust_checkpoint, progress
        As for `monte_carlo`.

    Returns
    -------
    Sensitivity
        The indices of each output, by name.

    Examples
    --------
    >>> inputs = {"d10": vd.lognormal(0.004, 0.2), "cu": 9.8, "void_ratio": vd.lognormal(0.7, 0.1)}
    >>> result = vd.sensitivity(vd.ModifiedKovacs.granular, inputs, suction=30, seed=1)
    >>> shares = dict(zip(result.factors, result["saturation"].total))
    """
    check_executor(executor)
    samples = whole_number("samples", samples, 4 * REPLICATES, MOST_SAMPLES)
    wanted, given, stored = Outputs(outputs, suction), Inputs(constructor, inputs, correlation), None
    if not given.names:
        raise InputError("A sensitivity study needs at least one uncertain input.", "inputs")
    if checkpoint is not None:
        stored = Checkpoint(checkpoint, given, wanted, trust_checkpoint)
        given = Inputs(constructor, stored.inputs, correlation)
        seed = stored.seed if seed is None else seed
    groups = given.groups()
    _check_room(wanted.curve_rows, len(groups))
    plan = Sampler.plan(sampler, checked_seed(seed), samples, 2 * given.dimensions, given.block(BLOCK), True)
    job = _Job(Batches(tabulated(given, 2 * samples), wanted, None), plan, groups, bool(log_conductivity))
    trial = perform(job, Task(range(first_soils(samples * job.sets))))
    _check_room(wanted.rows, len(groups))
    job.batches.foresee(2 * samples)

    record = record_of(Sensitivity.kind, given, wanted)
    record["seed"] = plan.seed
    record["sampler"] = plan.method
    record["samples"] = samples
    record["log_conductivity"] = job.logarithms
    record["factors"] = [" + ".join(given.names[row] for row in rows) for rows in groups]
    totals = _Totals(replace(job, shifts=job.means(trial.result)))
    if stored:
        stored.claim(record, probe_of(section(trial.result, "output")), job)
        totals.restore(stored.arrays)
    complete(totals, trial, executor, progress, (lambda: stored.save(totals.arrays())) if stored else None)
    _warn_of_gaps(totals.job, totals.sums)
    return Sensitivity(record, totals.arrays())


def _warn_of_gaps(job: _Job, totals: Sums) -> None:
    """Count the samples that each output lost to NaN, in the row that lost most, and name infinite ones."""
    samples = job.plan.samples
    for name, replicates in totals.items():
        sums = replicates[:, :, job.batches.asked(name)]
        kept = int(sums[:, COUNT].sum(axis=0).min(initial=samples))
        lost = f"{name} is NaN in {samples - kept:,} of the {samples:,} samples, of {job.sets} draws each."
        if kept < LEAST_SHARE * samples:
            warn_unconverged(
                f"{lost} That is too many to leave out, so its indices are NaN there. Bound the inputs to "
                "where it has a value."
            )
        elif kept < samples:
            warn_unconverged(
                f"{lost} Its indices come from the rest, so they miss whatever happens in those draws. "
                "Bound the inputs to where it has a value."
            )
        if not np.isfinite(sums).all():
            what = "infinite"
            if job.logarithms and job.batches.outputs.layout[name].logarithmic:
                what = "zero, and has no logarithm,"
            warn_unconverged(f"{name} is {what} in some draws, so its indices are NaN there.")


def _check_room(rows: int, factors: int) -> None:
    """The totals, as many again in tasks, and the copies that an interval takes."""
    check_memory(3 * 8 * REPLICATES * (FACTORS + 3 * factors) * rows, "The sums", "Ask for fewer suctions.")


@dataclass(frozen=True)
class _Job:
    """The soils of a block are its draws A, its draws B, and then A with each factor in turn taken from B."""

    batches: Batches
    plan: Sampler
    groups: list[list[int]]
    logarithms: bool
    shifts: dict[str, Array] = field(default_factory=dict)  # near the means, so that the sums do not cancel

    @property
    def sets(self) -> int:
        return len(self.groups) + 2

    def _scores(self, block: int) -> Array:
        a, b = np.split(self.plan.scores(block), 2)
        rows = map(self.batches.inputs.rows_of_group, self.groups)
        mixed = (np.where(np.isin(range(len(a)), each)[:, None], b, a) for each in rows)
        return np.hstack([a, b, *mixed])

    def _scaled(self, name: str, values: Array) -> Array:
        if not (self.logarithms and self.batches.outputs.layout[name].logarithmic):
            return values
        with np.errstate(divide="ignore"):
            return np.log10(values)

    def means(self, values: Arrays) -> dict[str, Array]:
        """Those of the finite values of each output."""
        pieces = pieces_of(values)
        return {name: survey(np.sort(self._scaled(name, each)), False)[:, 0] for name, _, each in pieces}

    def values(self, soils: range) -> Arrays:
        size = self.plan.size * self.sets
        blocks = range(soils.start // size, (soils.stop - 1) // size + 1)
        scores = np.hstack([self._scores(block) for block in blocks])
        return self.batches.values(scores[:, soils.start % size :][:, : len(soils)])

    def digest(self, block: int, values: Arrays) -> Sums:
        return self._sums([pieces_of(values)], 1)

    def run(self, blocks: Iterable[int], count: int) -> Sums:
        return self._sums((self.batches.pieces(self._scores(block)) for block in blocks), count)

    def _sums(self, blocks: Iterable[Iterable[Piece]], count: int) -> Sums:
        length = FACTORS + 3 * len(self.groups)
        sums = {name: np.zeros((count, length, len(shift))) for name, shift in self.shifts.items()}
        for place, pieces in enumerate(blocks):
            for name, first_row, values in pieces:
                rows = slice(first_row, first_row + len(values))
                a, b, *mixed = np.split(self._scaled(name, values), self.sets, axis=1)
                sums[name][place, :, rows] = sums_of(a, b, mixed, self.shifts[name][rows])
        return sums


class _Totals(Totals[Sums]):
    """The sums of each replicate."""

    judged = PILOT

    def __init__(self, job: _Job):
        super().__init__(job.plan.blocks, job.batches.outputs.rows)
        self.job, self.sums = job, job._sums([], REPLICATES)

    def soils(self, blocks: int) -> int:
        return self.job.plan.before(blocks) * self.job.sets

    def stage(self) -> tuple[_Job, int] | None:
        return (self.job, self.blocks) if self.done < self.blocks else None

    def add(self, part: Sums, blocks: int) -> None:
        with np.errstate(all="ignore"):
            for name, sums in part.items():
                for block, terms in enumerate(sums, self.done):
                    self.sums[name][block % REPLICATES] += terms
        self.done += blocks

    def arrays(self) -> Arrays:
        """What a checkpoint or a result holds."""
        arrays = {"done": np.array(self.done)}
        for i, (name, sums) in enumerate(self.sums.items()):
            arrays |= prefixed(i, {"shift": self.job.shifts[name], "sums": sums})
        return arrays | (prefixed("waiting", joined(self.waiting)) if self.waiting else {})

    def restore(self, arrays: Arrays) -> None:
        if arrays:
            self.done = int(arrays["done"])
            self.job = replace(
                self.job, shifts={name: arrays[f"{i}.shift"] for i, name in enumerate(self.sums)}
            )
            self.sums = {name: arrays[f"{i}.sums"] for i, name in enumerate(self.sums)}
            self.waiting = [waiting] if (waiting := section(arrays, "waiting")) else []
