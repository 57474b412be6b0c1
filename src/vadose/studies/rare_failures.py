"""How likely a rare failure is, and which inputs cause it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from vadose._version import __version__
from vadose.common.checks import Array, Range, single
from vadose.common.progress import Report, reporter
from vadose.common.quiet import gathering_unconverged, quiet
from vadose.errors import InputError, require, warn_unconverged
from vadose.studies.draws import Batches, in_words
from vadose.studies.outputs import Output, Outputs, System
from vadose.studies.quantiles import LEVEL, binomial_interval
from vadose.studies.results import as_attributes, input_units
from vadose.studies.running.archive import Arrays
from vadose.studies.running.records import FailureRecord
from vadose.studies.running.runner import GRAIN, Totals, complete
from vadose.studies.running.workers import Executor, Outcome, check_executor, timed
from vadose.studies.splitting import SCOUTS, Draws, Margin, Splitting
from vadose.uncertainty.inputs import Correlation, Inputs
from vadose.uncertainty.sampling import MOST_SAMPLES, checked_seed, whole_number

if TYPE_CHECKING:
    from xarray import Dataset

KIND = "failure_probability"  # in a file
BLOCK = 2**13
MOST_SCORES = 2**21  # in one batch of first draws
LEAST_ROOTS = 50  # first draws with failing descendants, below which their scatter is not trusted
BOUND_PRECISION = 0.3
LEAST_FOR_BOUND = 10**5  # evaluations
IGNORABLE = 1e-10  # a probability of impossible draws, where nothing fails


@dataclass(frozen=True, eq=False)
class Failure:
    """What `failure_probability` found.

    Attributes
    ----------
    failed : bool
        Whether any draw failed.
    converged : bool
        Whether `cv` reached the precision asked for.
    likeliest : dict or None
        The uncertain inputs at the likeliest failure, or design point, in their own units. A field is a list.
    evaluations : int
        How many margins were computed in all.
    seed : int
    """

    failed: bool
    converged: bool
    likeliest: dict[str, Any] | None
    evaluations: int
    seed: int
    _estimate: _Estimate = field(repr=False)  # of failure, or else of the lowest level that was reached

    @property
    def probability(self) -> float:
        """That of failure. If no draw `failed` it is an upper bound: the high end of `interval(0.95)`."""
        return min(self._estimate.mean, 1) if self.failed else self.interval()[1]

    @property
    def cv(self) -> float:
        """The coefficient of variation of the estimate; infinite for a bound."""
        return self._estimate.cv if self.failed else math.inf

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The low and high ends of an interval for the probability, at a confidence `level` from 0 to 1."""
        found = self._estimate
        low, high = found.interval(single("level", level, LEVEL))
        if self.failed:
            return low, high
        return 0.0, high * float(binomial_interval(np.array(0.0), found.independent, level)[1])

    def to_xarray(self, level: float = 0.95) -> Dataset:
        """A Dataset with probability, its _low and _high, cv, failed, converged and evaluations.

        Each input of `likeliest` is a variable such as likeliest_d10, with its unit if the models agree on
        one. `level` is the confidence of the interval, from 0 to 1.
        """
        low, high = self.interval(level)
        variables: dict[str, object] = {
            "probability": ((), self.probability, {"units": "1"}),
            "probability_low": ((), low, {"units": "1", "level": level}),
            "probability_high": ((), high, {"units": "1", "level": level}),
            "cv": ((), self.cv, {"units": "1"}),
            "failed": ((), self.failed),
            "converged": ((), self.converged),
            "evaluations": ((), self.evaluations, {"units": "1"}),
        }
        units = input_units()
        for name, value in (self.likeliest or {}).items():
            axes = tuple(f"{name}_axis_{i}" for i in range(np.ndim(value)))
            variables[f"likeliest_{name}"] = (axes, value, {"units": units[name]} if name in units else {})
        notes = as_attributes({"kind": KIND, "seed": self.seed})
        return require("xarray", "cluster").Dataset(variables, attrs=notes)

    def __repr__(self) -> str:
        (low, high), cost = self.interval(), f"{self.evaluations:,} evaluations"
        if not self.failed:
            return f"<No failure in {cost}: the probability is below {high:.2g}>"
        return f"<Failure probability {self.probability:.2g} ({low:.2g} to {high:.2g} at 95 %), from {cost}>"


def failure_contents(found: Failure) -> tuple[FailureRecord, Arrays]:
    """All that a file must hold of a result."""
    record = FailureRecord(
        kind=KIND,
        version=__version__,
        failed=found.failed,
        converged=found.converged,
        likeliest=found.likeliest,
        evaluations=found.evaluations,
        seed=found.seed,
        weight=float(found._estimate.weight),
        roots=found._estimate.roots,
    )
    return record, {"powers": found._estimate.powers}


def restored_failure(record: FailureRecord, arrays: Arrays) -> Failure:
    """The reverse of `failure_contents`."""
    estimate = _Estimate(record["weight"])
    estimate.powers = arrays["powers"]
    estimate.roots = record["roots"]
    return Failure(
        record["failed"],
        record["converged"],
        record["likeliest"],
        record["evaluations"],
        record["seed"],
        estimate,
    )


class _Estimate:
    """A probability as the mean of independent estimates, each `weight` times a count of descendants."""

    def __init__(self, weight: float):
        self.weight, self.powers = weight, np.zeros(5)  # the sums of the counts to the powers 0 to 4
        self.roots = 0  # that have any

    def add(self, roots: ArrayLike, count: int) -> None:
        """Take in so many first draws, given the root of each descendant."""
        counts = np.bincount(roots, minlength=count).astype(float)
        self.powers += (counts ** np.arange(5)[:, None]).sum(axis=1)
        self.roots += int(np.count_nonzero(counts))

    @property
    def mean(self) -> float:
        return float(self.weight * self.powers[1] / self.powers[0])

    @property
    def independent(self) -> float:
        """How many independent draws the descendants are worth."""
        return max(float(self.powers[1] ** 2 / self.powers[2]), 1) if self.roots else 1

    @property
    def cv(self) -> float:
        return math.sqrt(max(1 / self.independent - 1 / self.powers[0], 0)) if self.roots else math.inf

    def interval(self, level: float) -> tuple[float, float]:
        """Student's, in the logarithm. A few large families leave few degrees of freedom (Satterthwaite)."""
        if not self.roots:
            return 0.0, 1.0
        freedom = max(self.powers[2] ** 2 / self.powers[4], 2)
        factor = math.exp(stdtrit(freedom, (1 + level) / 2) * self.cv)
        return min(self.mean / factor, 1), min(self.mean * factor, 1)

    def reached(self, precision: float) -> bool:
        return self.cv <= precision and self.roots >= LEAST_ROOTS


def failure_probability(
    model: Callable[..., System] | str,
    inputs: Mapping[str, object],
    margin: Callable[[System], ArrayLike],
    *,
    precision: float = 0.1,
    seed: int | None = None,
    correlation: Correlation = None,
    max_evaluations: int = 10**7,
    executor: Executor | None = None,
    progress: bool | Report = False,
) -> Failure:
    """The probability that `margin(model(**draw))` is below 0, however small.

    Parameters
    ----------
    model, inputs, correlation
        A constructor and its arguments, as for `monte_carlo`.
    margin : callable
        Takes a batch, and returns a number for each member that falls as it nears failure, such as a factor
        of safety less 1.
    precision : float
        The coefficient of variation that the estimate is to reach.
    seed : int
        Without one a seed is chosen, and kept in the result.
    max_evaluations : int
        Stop at about this many, with a warning, if the precision is not reached by then.
    executor, progress
        As for `monte_carlo`. The total that progress reports is an estimate.

    Returns
    -------
    Failure
        With `probability`, `interval(level)`, `evaluations` and the `likeliest` failing inputs. A margin that
        never fails gives an upper bound.

    Examples
    --------
    >>> inputs = {"d10": vd.lognormal(0.004, 0.2), "cu": 9.8, "void_ratio": 0.7}
    >>> dries = lambda soils: soils.saturation(12) - 0.85
    >>> found = vd.failure_probability(vd.ModifiedKovacs.granular, inputs, dries, seed=1)
    >>> low, high = found.interval(0.95)
    """
    check_executor(executor)
    if not callable(margin):
        raise InputError(f"margin must be a function of a batch, not {margin!r:.60}.", "margin")
    precision = single("precision", precision, Range(0, 1))
    most = whole_number("max_evaluations", max_evaluations, 1, MOST_SAMPLES)
    given, seed = Inputs(model, inputs, correlation), checked_seed(seed)
    if not given.names:
        raise InputError("A probability of failure needs at least one uncertain input.", "inputs")
    with reporter(progress, "soils") as report, gathering_unconverged() as unconverged:
        margins = _Margins(Batches(given, Outputs(Output("margin", margin), None), "drop"), executor, report)
        method = Splitting(margins, given.dimensions, np.random.default_rng(seed))
        method.scout()
        fails, ends, nearest = _sample(method, margins, precision, most)
        if nearest is not None:
            nearest = _design_point(margins, nearest)
        report(margins.count, margins.count)
    if unconverged:
        warn_unconverged(unconverged[0])
    likeliest = None
    if nearest is not None:
        with gathering_unconverged():  # this draw has been evaluated before
            margins.batches.values(nearest[:, None])  # the only draw that may give a RangeWarning
        likeliest = {name: each.tolist() for name, each in given.draw(nearest).items()}
    failed, converged = bool(fails.roots), fails.reached(precision)
    if failed and not converged:
        warn_unconverged(f"The precision was not reached in {margins.count:,} evaluations.")
    return Failure(failed, converged, likeliest, margins.count + failed, seed, fails if failed else ends)


def _sample(
    method: Splitting, margins: _Margins, precision: float, most: int
) -> tuple[_Estimate, _Estimate, Array | None]:
    """The probabilities of failure and of the last level, and the scores of the likeliest failure met."""
    fails, ends, impossible = (_Estimate(method.weight) for _ in range(3))
    nearest, example, scouted, count = None, None, margins.count, SCOUTS
    while True:
        draws = method.descend(count)
        refused = draws.margins == -np.inf
        failing = draws.take(np.flatnonzero((draws.margins < 0) & ~refused))
        for estimate, roots in (
            (fails, failing.roots),
            (ends, draws.roots),
            (impossible, draws.roots[refused]),
        ):
            estimate.add(roots, count)
        nearest = _nearest(failing, nearest)
        example = _nearest(draws.take(np.flatnonzero(refused)), example)
        leading, goal = (fails, precision) if fails.roots else (ends, BOUND_PRECISION)
        # A bound is the tighter for more draws, and a failure that the scouts met must be met again.
        patient = not fails.roots and (
            margins.count - scouted < LEAST_FOR_BOUND or (margins.failed and not impossible.roots)
        )
        settled = (leading.reached(goal) and not patient) or margins.count >= most
        matters = impossible.mean > (fails.mean * precision / 4 if fails.roots else IGNORABLE)
        if example is not None and matters and (settled or impossible.roots >= LEAST_ROOTS):
            margins.refuse(example, impossible.mean)
        if settled:
            return fails, ends, nearest
        so_far, each = ends.powers[0], (margins.count - scouted) / ends.powers[0]
        lacking = so_far * (min(leading.cv / goal, 1e3) ** 2 * 1.1 - 1)
        margins.expected = min(margins.count + int(each * max(lacking, SCOUTS)), most)
        count = int(
            max(min(lacking, so_far, MOST_SCORES / method.dimensions, (most - margins.count) / each), SCOUTS)
        )


def _nearest(draws: Draws, before: Array | None) -> Array | None:
    """The scores nearest the origin, which are the likeliest."""
    scores = draws.scores if before is None else np.column_stack([draws.scores, before])
    return scores[:, np.linalg.norm(scores, axis=0).argmin()] if scores.size else None


def _design_point(margins: Margin, start: Array) -> Array:
    """A failing point nearer the origin, found by turning its ray towards the margin's steepest fall."""

    def first_failure(ray: Array) -> Array | None:
        low, high = 0.0, 1.5
        for narrowing in range(3):
            lengths = np.linspace(low, high, GRAIN)
            found = margins(ray[:, None] * lengths)
            if not (fails := np.flatnonzero((found < 0) & (found > -np.inf))).size:
                return ray * high if narrowing else None
            low, high = lengths[max(fails[0] - 1, 0)], lengths[fails[0]]
        return ray * high

    best, turn = start, 1.0
    if (shorter := first_failure(start)) is not None and np.linalg.norm(shorter) < np.linalg.norm(start):
        best = shorter
    for _ in range(12):
        with np.errstate(all="ignore"):
            ahead, behind = np.split(margins(best[:, None] + 0.01 * np.kron([1, -1], np.eye(len(best)))), 2)
            downhill = (behind - ahead) * np.linalg.norm(best) / np.linalg.norm(behind - ahead)
        if not np.isfinite(downhill).all() or np.linalg.norm(downhill - best) < 0.01:
            break
        point = first_failure(best + turn * (downhill - best))
        if point is not None and np.linalg.norm(point) < np.linalg.norm(best):
            best = point
        else:
            turn /= 2
    return best


class _Margins:
    """The margins of batches of scores, shared among threads or workers. An impossible draw gets -inf."""

    def __init__(self, batches: Batches, executor: Executor | None, report: Report):
        self.batches, self.executor, self.report = batches, executor, report
        self.count, self.expected, self.pace = 0, 20 * SCOUTS, math.nan
        self.failed = False  # whether any margin was below 0

    def __call__(self, scores: Array) -> Array:
        job = _Job(self.batches, scores)
        if math.isnan(self.pace):
            self.pace = timed(lambda: job.values(range(GRAIN)), GRAIN).pace
            self.count += GRAIN
            self._check_layout()
        totals = _Totals(job)
        with quiet():
            self.pace = complete(totals, Outcome(None, self.pace, []), self.executor, False)
        self.count += scores.shape[1]
        self.report(self.count, max(self.expected, self.count))
        found = np.concatenate(totals.parts)
        self.failed |= bool(np.any(found < 0))
        return np.where(np.isnan(found), -np.inf, np.maximum(found, -np.finfo(float).max))

    def _check_layout(self) -> None:
        if not (layout := self.batches.outputs.layout):  # all were refused
            self.refuse(np.zeros(self.batches.inputs.dimensions), 1)
        if list(layout) != ["margin"] or layout["margin"].shape or layout["margin"].event:
            raise InputError(
                "margin must give one number for each member of a batch, which is below 0 where it fails. "
                "For several ways to fail, take their least with np.minimum.",
                "margin",
            )

    def refuse(self, scores: Array, probability: float) -> None:
        """Raise for a draw that has no margin."""
        with quiet():
            Batches(self.batches.inputs, self.batches.outputs, None).values(scores[:, None])
        draw = in_words(self.batches.inputs.draw(scores))
        raise InputError(
            f"The margin is NaN with a probability of about {probability:.1g}, as at {draw}. Make it a "
            "number there, below 0 if that is a failure.",
            "margin",
        )


@dataclass(frozen=True)
class _Job:
    batches: Batches
    scores: Array

    def values(self, soils: range) -> Arrays:
        scores = self.scores[:, soils.start : soils.stop]
        size = self.batches.inputs.block(BLOCK)
        margins = []
        for first in range(0, scores.shape[1], size):
            found = self.batches.values(scores[:, first : first + size])
            margins.append(found.get("output.margin", np.full((1, found["kept"].size), np.nan))[0])
        return {"margin": np.concatenate(margins)}

    def digest(self, block: int, values: Arrays) -> list[Array]:
        return [values["margin"]]

    def run(self, blocks: Iterable[int], count: int) -> list[Array]:
        return [self.values(range(block * BLOCK, (block + 1) * BLOCK))["margin"] for block in blocks]


class _Totals(Totals[list[Array]]):
    tasks_each = 2  # the batches are many and small

    def __init__(self, job: _Job):
        super().__init__(-(-job.scores.shape[1] // BLOCK), 1)
        self.job, self.parts = job, list[Array]()

    def soils(self, blocks: int) -> int:
        return min(blocks * BLOCK, self.job.scores.shape[1])

    def stage(self) -> tuple[_Job, int] | None:
        return (self.job, self.blocks) if self.done < self.blocks else None

    def add(self, part: list[Array], blocks: int) -> None:
        self.parts += part
        self.done += blocks
