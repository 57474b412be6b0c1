"""Sobol indices along the curve, streamed as a Monte Carlo study is."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.common.quiet import quiet
from vadose.errors import InputError
from vadose.studies.draws import Batches
from vadose.studies.indices import FACTORS, sums_of
from vadose.studies.outputs import DEFAULT, LOGARITHMIC, Outputs, Piece
from vadose.studies.results import Sensitivity, record_of
from vadose.studies.running.archive import Checkpoint, FilePath
from vadose.studies.running.runner import Report, Totals, check_executor, complete
from vadose.studies.summaries import survey
from vadose.uncertainty.inputs import Inputs
from vadose.uncertainty.sampling import (
    MOST_SAMPLES,
    REPLICATES,
    Sampler,
    checked_seed,
    tabulated,
    whole_number,
)

BLOCK = 2**12


def sensitivity(
    constructor: Callable[..., Any],
    inputs: Mapping[str, Any],
    *,
    suction: ArrayLike | None = None,
    samples: int = 2**14,
    seed: int | None = None,
    outputs: Any = DEFAULT,
    correlation: Any = None,
    sampler: str = "sobol",
    log_conductivity: bool = False,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool | Report = False,
) -> Sensitivity:
    """First-order and total Sobol indices of each output, from `samples` x (factors + 2) soils.

    A factor is an uncertain input. Inputs that are correlated, or were fitted together, make one factor,
    since the indices need independence. `log_conductivity` takes those of log10 of the conductivities, whose
    own variance comes from a few wet draws; they are NaN where a draw conducts nothing. The other arguments
    are those of `monte_carlo`.
    """
    check_executor(executor)
    samples = whole_number("samples", samples, 4 * REPLICATES, MOST_SAMPLES)
    given, wanted, stored = (
        Inputs(constructor, inputs, correlation),
        Outputs(outputs, suction),
        Checkpoint(checkpoint),
    )
    if not given.names:
        raise InputError("A sensitivity study needs at least one uncertain input.", "inputs")
    plan = Sampler.plan(sampler, checked_seed(stored.seed(seed)), samples, 2 * len(given.names), BLOCK, True)
    soils, groups = Batches(tabulated(given, 2 * samples), wanted, None), given.groups()

    first = range(min(plan.blocks, BLOCK // plan.size))
    soil, scores, values = soils.make(np.hstack([plan.scores(i)[: len(given.names)] for i in first]))
    with quiet():
        soils.foresee(2 * samples)
        shapes = [wanted.shape(each, soil, scores.shape[1]) for each in wanted.all]
    means: dict[str, list[Array]] = {each.name: [] for each in wanted.all}
    for output, _, piece in _pieces(soils, soil, values, log_conductivity):
        means[output.name].append(survey(piece, False)[:, 0])
    shifts = [np.concatenate(each) for each in means.values()]

    record = record_of(Sensitivity.kind, given, wanted, shapes)
    record |= {"seed": plan.seed, "sampler": plan.method, "samples": samples}
    record |= {"log_conductivity": bool(log_conductivity), "probe": np.concatenate(shifts).tolist()}
    record["factors"] = [" + ".join(given.names[row] for row in rows) for rows in groups]
    totals = _Totals(plan, shifts, len(groups))
    save = stored.resume(record, totals.arrays)
    shifts = [totals.arrays[f"{i}.shift"] for i in range(len(shifts))]  # as stored, to the last bit
    complete(_Job(soils, plan, groups, shifts, log_conductivity), totals, executor, progress, save)
    return Sensitivity(record, totals.arrays)


def _pieces(soils: Batches, soil: Any, values: dict[str, Array], logarithms: bool) -> Iterator[Piece]:
    with soils.explaining(values):
        for output, rows, piece in soils.outputs.pieces(soil, len(values[soils.inputs.names[0]])):
            if logarithms and output.quantity in LOGARITHMIC:
                with np.errstate(divide="ignore"):
                    np.log10(piece, out=piece)
            yield output, rows, piece


@dataclass(frozen=True)
class _Job:
    soils: Batches
    plan: Sampler
    groups: list[list[int]]
    shifts: list[Array]
    logarithms: bool

    def run(self, blocks: Iterable[int], count: int) -> list[Array]:
        """For each output, the sums of each block."""
        sums = [np.zeros((count, FACTORS + 3 * len(self.groups), len(shift))) for shift in self.shifts]
        for place, block in enumerate(blocks):
            a, b = np.split(self.plan.scores(block), 2)
            mixed = [np.where(np.isin(range(len(a)), rows)[:, None], b, a) for rows in self.groups]
            made = map(self.soils.make, (a, b, *mixed))
            streams = [_pieces(self.soils, soil, values, self.logarithms) for soil, _, values in made]
            for (output, rows, from_a), (_, _, from_b), *rest in zip(*streams, strict=True):
                i = self.soils.outputs.all.index(output)
                sums[i][place, :, rows] = sums_of(from_a, from_b, [c for *_, c in rest], self.shifts[i][rows])
        return sums


class _Totals(Totals):
    def __init__(self, plan: Sampler, shifts: list[Array], factors: int):
        super().__init__(plan.blocks)
        self.plan, self.factors = plan, factors
        for i, shift in enumerate(shifts):
            sums = np.zeros((REPLICATES, FACTORS + 3 * factors, len(shift)))
            self.arrays |= {f"{i}.shift": shift, f"{i}.sums": sums}

    def soils(self, blocks: int) -> int:
        return self.plan.before(blocks) * (self.factors + 2)

    def add(self, part: list[Array]) -> None:
        with np.errstate(all="ignore"):
            for i, sums in enumerate(part):
                for block, terms in enumerate(sums, self.done):
                    self.arrays[f"{i}.sums"][block % REPLICATES] += terms
