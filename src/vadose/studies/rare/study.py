"""How likely a rare failure is, and which inputs cause it."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, single
from vadose.common.progress import Report, reporter
from vadose.common.quiet import gathering_unconverged
from vadose.common.writing import FilePath
from vadose.errors import InputError, warn_unconverged
from vadose.studies.draws import Batches
from vadose.studies.outputs import Output, Outputs, System
from vadose.studies.rare.design_point import approach
from vadose.studies.rare.effort import COST, design_allowance, effort
from vadose.studies.rare.failing import Failing, most_kept, resampled
from vadose.studies.rare.margins import Margins, nearest_of
from vadose.studies.rare.result import KIND, Failure
from vadose.studies.rare.search import Search, scout
from vadose.studies.rare.ways import Way
from vadose.studies.results import record_of
from vadose.studies.rounds import Rounds
from vadose.studies.running.checkpoint import Checkpoint
from vadose.studies.running.records import Record
from vadose.studies.running.runner import GRAIN
from vadose.studies.running.workers import Executor, check_executor
from vadose.uncertainty.inputs import Correlation, Inputs
from vadose.uncertainty.sampling import MOST_SAMPLES, checked_seed, whole_number

FEWEST_ROOTS = 3  # first draws with failing descendants, below which there is only a bound


def failure_probability(
    model: Callable[..., System] | str,
    inputs: Mapping[str, object],
    margin: Callable[[System], ArrayLike | Mapping[str, ArrayLike]],
    *,
    precision: float = 0.1,
    seed: int | None = None,
    correlation: Correlation = None,
    max_evaluations: int = 10**7,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    trust_checkpoint: bool = False,
    progress: bool | Report = False,
) -> Failure:
    """The probability that `margin(model(**draw))` is below 0, however small.

    Parameters
    ----------
    model, inputs, correlation
        A constructor and its arguments, as for `monte_carlo`.
    margin : callable
        Takes a batch, and returns a number for each member that falls as it nears failure, such as a factor
        of safety less 1. A mapping of such numbers names several ways to fail, and each is sought on its own.
    precision : float
        The coefficient of variation that the estimate is to reach. A coarser one makes a narrower search.
    seed : int
        Without one, that of the checkpoint is taken, or else one is chosen. It is kept in the result.
    max_evaluations : int
        No more draws than this are evaluated. If they are too few for the precision, there is a warning.
    checkpoint : path
        A file that keeps every margin, from which the same call resumes.
    executor, trust_checkpoint, progress
        As for `monte_carlo`. The total that progress reports is an estimate.

    Returns
    -------
    Failure
        With `probability`, `interval(level)`, `reliability_index`, the `importance` of each input and the
        `likeliest` failing inputs. A margin that never fails gives an upper bound.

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
    given = Inputs(model, inputs, correlation)
    if not given.names:
        raise InputError("A probability of failure needs at least one uncertain input.", "inputs")
    outputs = Outputs(Output("margin", margin), None)
    stored = None
    if checkpoint is not None:
        stored = Checkpoint(checkpoint, given, outputs, trust_checkpoint)
        seed = stored.seed if seed is None else seed
    seed = checked_seed(seed)
    with (
        reporter(progress, "soils") as report,
        gathering_unconverged() as unconverged,
        Rounds(Batches(given, outputs, "drop"), executor, report) as rounds,
    ):
        found, settled = _seek(rounds, stored, max(precision, 1e-9), most, seed)
        report(found.evaluations, found.evaluations)
    if unconverged:
        warn_unconverged(unconverged[0])
    if not settled:
        bound = " The probability is only an upper bound." if found.shares is None else ""
        warn_unconverged(f"The precision was not reached in {found.evaluations:,} evaluations.{bound}")
    return found


def _record(batches: Batches, seed: int, trial: int) -> Record:
    """That of a checkpoint. It leaves out the precision and the budget, so that a run may be extended."""
    if any(each.shape or each.event for each in batches.outputs.layout.values()):
        raise InputError(
            "margin must give one number for each member of a batch, which is below 0 where it fails. For "
            "several ways to fail, return a mapping of their names to margins, or the least by np.minimum.",
            "margin",
        )
    record = record_of(KIND, batches.inputs, batches.outputs)
    record["seed"] = seed
    record["samples"] = trial
    return record


def _seek(
    rounds: Rounds, stored: Checkpoint | None, precision: float, most: int, seed: int
) -> tuple[Failure, bool]:
    """The result, and whether the budget was enough for it."""
    given = rounds.batches.inputs
    rng = np.random.default_rng(seed)
    trial = rng.standard_normal((given.dimensions, min(GRAIN, most)))
    rounds.expected = int(min(COST / precision**2, most))
    rounds.begin(trial, stored, lambda: _record(rounds.batches, seed, trial.shape[1]))
    margins = Margins(rounds, most - (most > GRAIN))  # one is kept for the likeliest failure's warnings
    tried = margins(trial)
    plan = effort(precision, most // len(margins.names), given.dimensions)
    ways = scout(margins, plan, rng)
    for way in ways if not plan.scouts else ():
        way.split.add(tried[way.name], np.ones(trial.shape[1]), trial.shape[1])
    search = Search(ways, margins, plan, precision, design_allowance(precision, most))
    settled = search.run()

    likeliest = None
    repeated = 0
    if margins.nearest:
        nearest = _design_point(ways, margins, min(search.reserve, margins.left))
        likeliest = {name: each.tolist() for name, each in given.draw(nearest).items()}
        if margins.count < most:
            with gathering_unconverged():  # this draw has been evaluated before
                rounds.batches.values(nearest[:, None])  # the only draw that may give a RangeWarning
            repeated = 1
    bounded = search.total.roots < FEWEST_ROOTS
    shares = importance = failures = None
    if not bounded:
        shares = {way.name: way.probability / search.total.mean for way in ways}
        failing = {way.name: way.failing() for way in ways if way.probability}
        mixed = sum(shares[name] * each.importance() for name, each in failing.items())
        importance = dict(zip(given.names, np.asarray(mixed).tolist(), strict=True))
        failures = _failures(list(failing.values()), given, rng)
    found = Failure(
        failed=bool(margins.nearest),
        converged=settled and not bounded,
        likeliest=likeliest,
        evaluations=margins.count + repeated,
        seed=seed,
        shares=shares,
        importance=importance,
        failures=failures,
        _ways=[way.odds for way in ways],
        _bounded=bounded,
        _narrow=plan.narrow or any(way.split.method.width < plan.width for way in ways),
    )
    return found, settled


def _design_point(ways: list[Way], margins: Margins, allowance: int) -> Array:
    """The scores of the likeliest failure. Only the ways that matter are searched for it."""
    greatest = max(way.probability for way in ways)
    major = [way for way in ways if way.probability > greatest / 100]
    for way in major:
        approach(margins, way.name, way.failing().centre, allowance // len(major))
    return nearest_of(np.column_stack(list(margins.nearest.values())), None)


def _failures(samples: list[Failing], given: Inputs, rng: np.random.Generator) -> dict[str, Array]:
    """Failing draws of equal weight, no more than the weighted ones are worth."""
    scores = np.column_stack([each.scores for each in samples])
    weights = np.concatenate([each.weights for each in samples])
    worth = round(weights.sum() ** 2 / (weights**2).sum())
    arguments = given.arguments(resampled(scores, weights, min(worth, most_kept(given)), rng))
    return {name: arguments[name] for name in given.names}
