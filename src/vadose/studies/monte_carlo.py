"""Monte Carlo studies that stream: memory does not grow with the number of draws."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import POSITIVE, Array
from vadose.common.memory import check_memory
from vadose.common.quiet import quiet
from vadose.errors import InputError, unknown
from vadose.studies import summaries
from vadose.studies.draws import Batches
from vadose.studies.outputs import DEFAULT, LOGARITHMIC, Outputs
from vadose.studies.results import Study, record_of, section
from vadose.studies.running.archive import Arrays, Checkpoint, FilePath, Record
from vadose.studies.running.runner import Report, Totals, check_executor, complete
from vadose.studies.summaries import PILOT, Tally
from vadose.uncertainty.inputs import Inputs
from vadose.uncertainty.sampling import (
    MOST_SAMPLES,
    REPLICATES,
    Sampler,
    checked_seed,
    tabulated,
    whole_number,
)

BLOCK = 2**14  # draws: enough to hide Python, while their curves still fit the last-level cache
SUMMARY_BYTES = 10**5  # for each suction, with the copies in tasks


def monte_carlo(
    constructor: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    suction: ArrayLike | None = None,
    samples: int = 100_000,
    seed: int | None = None,
    outputs: Any = DEFAULT,
    correlation: Any = None,
    sampler: str = "random",
    precision: float | Mapping[str, float] | None = None,
    invalid: str = "raise",
    keep_draws: bool = False,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool | Report = False,
) -> Study:
    """The distribution of each output when the constructor's inputs are uncertain.

    inputs: constants, SciPy distributions, `Samples`, or the inputs of a fit.
    suction: in kPa. The default is ten a decade from 0.1 to 1e5.
    outputs: "saturation", "effective_saturation", "water_content", "capacity", "relative_conductivity",
        "conductivity", "air_entry", or functions from a batch to a value or a row for each soil. A list
        names functions by their own names, and a mapping by its keys.
    correlation: Spearman's, as {("d10", "cu"): -0.5} or a matrix over the uncertain inputs.
    sampler: "random", "latin-hypercube" or "sobol".
    precision: stop before `samples` once no standard error exceeds this. It is relative to the mean for
        conductivities, and absolute otherwise. A mapping sets it output by output.
    invalid: "raise" stops at a draw that the model refuses, and "drop" leaves it out and counts it.
    executor: a Dask `Client` or a `concurrent.futures.Executor`, in place of this process's threads.
    checkpoint: a file that keeps the totals, from which the same call resumes.
    progress: True for a bar, or a function of (done, total).
    """
    check_executor(executor)
    if invalid not in ("raise", "drop"):
        raise unknown("choice for invalid draws", invalid, ("raise", "drop"))
    if keep_draws and checkpoint is not None:
        raise InputError("A checkpoint holds summaries only: leave out keep_draws, or the checkpoint.")
    samples = whole_number("samples", samples, 2, MOST_SAMPLES)
    given, wanted, stored = (
        Inputs(constructor, inputs, correlation),
        Outputs(outputs, suction),
        Checkpoint(checkpoint),
    )
    limits = _limits(precision, wanted)
    plan = Sampler.plan(sampler, checked_seed(stored.seed(seed)), samples, len(given.names), BLOCK)
    soils = Batches(tabulated(given, samples), wanted, invalid)
    shapes, frames = _pilot(soils, plan)
    if not limits:
        soils.foresee(samples)

    record = record_of(Study.kind, given, wanted, shapes)
    record |= {"seed": plan.seed, "sampler": plan.method, "samples": samples, "precision": limits}
    record |= {"invalid": invalid, "probe": np.concatenate(frames)[:, summaries.SHIFT].tolist()}
    totals = _Totals(plan, record, frames)
    if keep_draws:
        totals.make_room(given.names, shapes)
    save = stored.resume(record, totals.arrays)
    frames = [totals.arrays[f"{i}.frame"] for i in range(len(frames))]  # as stored, to the last bit
    complete(_Job(soils, plan, frames, keep_draws), totals, executor, progress, save)
    study = totals.study(totals.enough() if limits else None)
    if study.converged is False:
        warnings.warn(f"The precision was not reached in {samples:,} samples.", stacklevel=2)
    return study


def _limits(precision: Any, outputs: Outputs) -> dict[str, float]:
    names = [each.name for each in outputs.all]
    if precision is None:
        return {}
    limits = {}
    for name, value in (
        precision if isinstance(precision, Mapping) else dict.fromkeys(names, precision)
    ).items():
        if name not in names:
            raise unknown("output in precision", name, names)
        if (limit := POSITIVE.check("precision", value)).ndim or np.isnan(limit):
            raise InputError("precision must be a number, or a mapping of outputs to numbers.", "precision")
        limits[name] = float(limit)
    return limits


def _pilot(soils: Batches, plan: Sampler) -> tuple[list[tuple[int, ...]], list[Array]]:
    """Each output's shape and bins, from the first draws. Only here can the model warn."""
    kept: list[Array] = []
    with quiet():
        for block in range(plan.blocks):
            scores = plan.scores(block)
            kept.append(soils.make(scores)[1] if soils.invalid == "drop" else scores)
            count, drawn = sum(each.shape[1] for each in kept), plan.before(block + 1)
            if count >= PILOT or drawn >= 16 * PILOT:
                break
    if count < (PILOT if drawn < plan.samples else 2):
        raise InputError(
            f"Only {count:,} of the first {drawn:,} draws are possible. Check the inputs and their units."
        )
    soil, scores, values = soils.make(np.hstack(kept)[:, :PILOT])
    count, outputs = scores.shape[1], soils.outputs
    with quiet():
        shapes = [outputs.shape(each, soil, count) for each in outputs.all]
    check_memory(SUMMARY_BYTES * sum(map(math.prod, shapes)), "The summaries", "Ask for fewer suctions.")
    surveys: dict[str, list[Array]] = {each.name: [] for each in outputs.all}
    with soils.explaining(values):
        for output, _, piece in outputs.pieces(soil, count):
            surveys[output.name].append(summaries.survey(piece, output.quantity in LOGARITHMIC))
    return shapes, [summaries.frame_from(np.concatenate(each)) for each in surveys.values()]


@dataclass
class _Part:
    """What a task returns. `draws` has an entry for each block, if they are kept."""

    tallies: list[Tally]
    sizes: list[int] = field(default_factory=list)
    draws: list[Arrays] = field(default_factory=list)


@dataclass(frozen=True)
class _Job:
    soils: Batches
    plan: Sampler
    frames: list[Array]
    keep: bool

    def run(self, blocks: Iterable[int], count: int) -> _Part:
        part, outputs = _Part([Tally(frame, count) for frame in self.frames]), self.soils.outputs
        for place, block in enumerate(blocks):
            soil, scores, values = self.soils.make(self.plan.scores(block))
            part.sizes.append(size := scores.shape[1])
            if self.keep:
                drawn = {f"{i}.draws": np.empty((size, len(frame))) for i, frame in enumerate(self.frames)}
                part.draws.append(drawn | {f"input.{name}": each for name, each in values.items()})
            with self.soils.explaining(values):
                for output, rows, piece in outputs.pieces(soil, size) if size else ():
                    i = outputs.all.index(output)
                    part.tallies[i].add(place, rows, piece, self.frames[i], output.quantity in LOGARITHMIC)
                    if self.keep:
                        drawn[f"{i}.draws"][:, rows] = piece.T
        return part


class _Totals(Totals):
    def __init__(self, plan: Sampler, record: Record, frames: list[Array]):
        super().__init__(plan.blocks)
        self.plan, self.record = plan, record
        self.arrays["kept"] = np.array(0)
        for i, frame in enumerate(frames):
            self.arrays |= {f"{i}.{name}": array for name, array in summaries.empty_summary(frame).items()}
        self.draws: Arrays = {}

    def make_room(self, names: Iterable[str], shapes: list[tuple[int, ...]]) -> None:
        rows = {f"input.{name}": () for name in names} | {f"{i}.draws": each for i, each in enumerate(shapes)}
        needed = 8 * self.plan.samples * sum(map(math.prod, rows.values()))
        check_memory(needed, "The draws", "Leave out keep_draws: the statistics do not need it.")
        self.draws = {key: np.empty((self.plan.samples, *shape)) for key, shape in rows.items()}

    def task_size(self, start: int) -> int | None:
        if self.record["precision"]:  # it is checked between tasks, which must end alike on any machine
            return min(max(start // 4, 1), 64)
        return 1 if self.draws else None

    def add(self, part: _Part) -> None:
        for i, tally in enumerate(part.tallies):
            summaries.merge(section(self.arrays, i), tally, part.sizes)
        first = int(self.arrays["kept"])
        for size, drawn in zip(part.sizes, part.draws, strict=False):
            for key, values in drawn.items():
                self.draws[key][first : first + size] = values.reshape(size, *self.draws[key].shape[1:])
            first += size
        self.arrays["kept"] += sum(part.sizes)

    def enough(self) -> bool:
        limits, least = self.record["precision"], 1 if self.plan.method == "random" else REPLICATES
        if not limits or self.done < min(least, self.blocks):
            return False
        study = self.study(None)
        for name, limit in limits.items():
            relative = self.record["outputs"][name]["quantity"] in LOGARITHMIC
            if np.any(study[name].standard_error > limit * (study[name].mean if relative else 1)):
                return False
        return True

    def soils(self, blocks: int) -> int:
        return self.plan.before(blocks)

    def study(self, converged: bool | None) -> Study:
        kept = int(self.arrays["kept"])
        dropped = self.plan.before(self.done) - kept
        record = self.record | {"samples": kept, "dropped": dropped, "converged": converged}
        return Study(record, self.arrays | {key: values[:kept] for key, values in self.draws.items()})
