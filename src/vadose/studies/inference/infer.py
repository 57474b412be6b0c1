"""Learning the inputs of any system from measurements of its outputs."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import Array
from vadose.common.memory import check_memory
from vadose.common.progress import Report, reporter
from vadose.common.quiet import gathering_unconverged, quiet
from vadose.common.writing import FilePath
from vadose.errors import InputError, warn, warn_unconverged
from vadose.studies.draws import Batches
from vadose.studies.failed import Failed
from vadose.studies.inference.measurements import Measurements
from vadose.studies.inference.results import Inference
from vadose.studies.inference.smoother import Advice, Ensemble, Subspace
from vadose.studies.outputs import DEFAULT, Outputs, Piece, Wanted
from vadose.studies.results import record_of
from vadose.studies.rounds import Rounds
from vadose.studies.running.archive import Arrays, prefixed, section
from vadose.studies.running.checkpoint import Checkpoint
from vadose.studies.running.records import Record
from vadose.studies.running.workers import Executor, check_executor
from vadose.uncertainty import stored
from vadose.uncertainty.inputs import Correlation, Inputs
from vadose.uncertainty.posterior import Posterior
from vadose.uncertainty.sampling import MOST_SAMPLES, checked_seed, whole_number

ROUNDS = 12
RAMP = 4  # the most rounds in which the measurements gain their full weight
AT_REST = 0.05  # standard deviations that a member has yet to move, below which no more rounds are run
SETTLED_MEAN = 0.5  # that their mean may have yet to move, in a result that has converged
SETTLED_MEMBERS = 1.5  # and that they may
LEAST_RUNNING = 0.25  # of the members
WILD = 3.0  # ranges of the prior, by which one measurement may lie outside it
WORST_FIT = 3.0  # errors of measurement, where no misfit is allowed


def infer(
    constructor: Callable[..., object] | str,
    inputs: Mapping[str, object],
    *,
    observed: Mapping[str, ArrayLike],
    error: Mapping[str, ArrayLike] | ArrayLike,
    outputs: Wanted = DEFAULT,
    suction: ArrayLike | None = None,
    samples: int = 200,
    seed: int | None = None,
    misfit: bool = True,
    correlation: Correlation = None,
    max_evaluations: int | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    trust_checkpoint: bool = False,
    progress: bool | Report = False,
) -> Inference:
    """The distribution of the inputs, and of the outputs, once some outputs have been measured.

    Parameters
    ----------
    constructor, inputs, outputs, suction, correlation
        As for `monte_carlo`. The inputs are the prior: what is believed before the measurements.
    observed : mapping
        Measured values by the name of the output. Each has the shape of one draw's output, with time first,
        and NaN where nothing was measured. Each place on the further axes is a series, such as one probe's.
    error : mapping or float
        The standard deviation of one measurement, in its unit. It broadcasts against the measured values.
    samples, seed : int
        The members of the ensemble, and their seed. Four members to an uncertain number is a good least.
    misfit : bool
        Whether to learn the model's own misfit to each series. False trusts `error` alone.
    max_evaluations : int
        The most runs of the model. The default allows 12 for each member.
    executor, checkpoint, trust_checkpoint, progress
        As for `monte_carlo`.

    Returns
    -------
    Inference
        A study of the posterior. Each output has `interval(level)`, and `inputs()` serves other studies.

    Examples
    --------
    >>> prior = {"d10": vd.lognormal(0.004, 0.5), "cu": 9.8, "void_ratio": 0.7}
    >>> measured = {"saturation": [0.93, 0.62, 0.27]}
    >>> found = vd.infer(
    ...     vd.ModifiedKovacs.granular, prior, suction=[20, 40, 100], observed=measured, error=0.03, seed=1
    ... )
    >>> low, high = found["saturation"].interval(0.9)
    """
    check_executor(executor)
    samples = whole_number("samples", samples, 8, 10**6)
    most = ROUNDS * samples if max_evaluations is None else max_evaluations
    most_rounds = whole_number("max_evaluations", most, 3 * samples, MOST_SAMPLES) // samples
    measured = Measurements(observed, error)
    wanted = Outputs(outputs, suction)
    given = Inputs(constructor, inputs, correlation)
    if not given.names:
        raise InputError("There is nothing to learn without an uncertain input.", "inputs")
    kept = None if checkpoint is None else Checkpoint(checkpoint, given, wanted, trust_checkpoint)
    seed = checked_seed(kept.seed if kept and seed is None else seed)
    check_memory(48 * samples * given.dimensions, "The members", "Ask for fewer samples.")
    space = Subspace.drawn(given.shares, samples, seed)

    def record() -> Record:
        measured.check(wanted.layout)
        check_memory(48 * samples * wanted.rows, "The members' outputs", "Ask for fewer, or fewer samples.")
        described = record_of(Inference.kind, given, wanted)
        described["seed"] = seed
        described["sampler"] = "ensemble"
        described["samples"] = samples
        described["measurements"] = measured.digest
        described["misfit"] = bool(misfit)
        return described

    with (
        reporter(progress, "runs") as report,
        Rounds(Batches(given, wanted, "drop"), executor, report) as run,
    ):
        run.expected = most_rounds * samples
        run.begin(space.basis @ space.start, kept, record)
        last = _learn(run, space, measured, bool(misfit), most_rounds)
        report(run.count, run.count)
    found = _result(record(), run, space, measured, last)
    _question(found, last, measured, bool(misfit))
    return found


class _Round(NamedTuple):
    """The members, their outputs, which of them `ran`, and the values of those at the measurements."""

    members: Array
    outputs: Arrays
    ran: NDArray[np.bool_]
    predicted: Array
    warnings: list[str]
    unconverged: list[str]


class _Last(NamedTuple):
    """The last round in which enough members ran, its advice at full weight, and the failures of all."""

    round: _Round
    advice: Advice
    converged: bool
    dropped: int


def _evaluate(run: Rounds, space: Subspace, members: Array, measured: Measurements) -> _Round:
    with quiet() as warnings, gathering_unconverged() as unconverged:
        outputs = run(space.basis @ members)
    predicted = measured.pick(outputs, members.shape[1])
    ran = np.asarray(np.isfinite(predicted).all(axis=0))
    for name, values in outputs.items():
        ran &= ~run.batches.gaps(Piece(name, 0, values))
    return _Round(members, outputs, ran, predicted[:, ran], warnings, unconverged)


def _learn(run: Rounds, space: Subspace, measured: Measurements, misfit: bool, most_rounds: int) -> _Last:
    """Move the ensemble until it rests, or the rounds are spent."""
    samples = space.start.shape[1]
    ensemble = Ensemble(**section(run.state, "ensemble")) if run.state else Ensemble.at(space.start)
    dropped = int(run.state.get("dropped", 0))
    beyond = run.state.get("beyond")
    if beyond is not None:
        _question_prior(beyond, measured)
    while True:
        latest = _evaluate(run, space, ensemble.members, measured)
        dropped += int(np.count_nonzero(~latest.ran))
        if latest.ran.mean() < LEAST_RUNNING:
            raise _too_few(run, space, latest)
        if beyond is None:
            beyond = measured.beyond(latest.predicted)
            _question_prior(beyond, measured)
        deviations = measured.deviations(latest.predicted) if misfit else measured.errors
        misses = (latest.predicted - measured.values[:, None]) / deviations[:, None]
        ensemble.raise_weight(misses, min(RAMP, most_rounds // 2))
        advice = ensemble.advice(space.start, misses, latest.ran)
        weighed = bool(ensemble.weight == 1)
        if run.count >= most_rounds * samples or (weighed and max(advice.drift, advice.unrest) < AT_REST):
            settled = advice.drift < SETTLED_MEAN and advice.unrest < SETTLED_MEMBERS
            return _Last(latest, advice, weighed and settled, dropped)
        ensemble.move(advice)
        run.mark(prefixed("ensemble", ensemble.arrays()) | {"dropped": np.array(dropped), "beyond": beyond})


def _too_few(run: Rounds, space: Subspace, latest: _Round) -> InputError:
    stage = "The measurements have led the inputs to where" if run.state else "Under the prior,"
    subject = f"{stage} only {latest.ran.sum()} of the {latest.ran.size} members run."
    try:
        cause = run.refusal(space.basis @ latest.members[:, latest.ran.argmin()], "One")
    except InputError as error:
        cause = error
    return InputError(f"{subject} {cause}", "inputs")


def _question_prior(beyond: Array, measured: Measurements) -> None:
    """Warn of a series that lies mostly outside the first members' range, or of one value far outside."""
    shares = np.array([np.mean(beyond[each.places] > 0) for each in measured.series])
    if shares.max() > 0.5:
        series = measured.series[int(shares.argmax())]
        values = measured.values[series.places]
        warn(
            f"{shares.max():.0%} of the measurements of {measured.label(series)}, which run from "
            f"{values.min():.4g} to {values.max():.4g}, lie outside all that the prior gave. Check their "
            "unit, such as percent for a fraction, or widen the prior."
        )
    elif beyond.max() > WILD:
        place = int(beyond.argmax())
        series = next(each for each in measured.series if place < each.places.stop)
        warn(
            f"The measurement {measured.values[place]:.6g} of {measured.label(series)}, at step "
            f"{series.times[place - series.places.start]}, lies far outside all that the prior gave. If it "
            "marks a gap, write NaN."
        )


def _question(found: Inference, last: _Last, measured: Measurements, misfit: bool) -> None:
    """Pass on the warnings of the last round, and say why its members may not be the posterior."""
    members = last.round.ran.size
    for message in last.round.warnings:
        warn(message)
    doubts = last.round.unconverged[:1]
    if not last.converged:
        doubts.append(
            f"The ensemble had not come to rest after {found.evaluations:,} runs: its mean had "
            f"{last.advice.drift:.2g} standard deviations yet to move, and its members "
            f"{last.advice.unrest:.2g}. Raise max_evaluations, or samples."
        )
    if last.advice.informed > found.samples / 2:
        doubts.append(
            f"The ensemble has collapsed: the measurements fix {last.advice.informed:.0f} directions among "
            f"{found.samples} members, so its spread is too small. Raise samples."
        )
    fit = np.sqrt(np.mean((measured.residuals(last.round.predicted) / measured.errors) ** 2))
    if fit > WORST_FIT and not misfit:
        doubts.append(
            f"The ensemble has collapsed on a fit that misses the measurements by {fit:.3g} times their "
            "error, so its spread is too small. Raise error, or leave misfit=True."
        )
    if found.samples < (1 - LEAST_RUNNING) * members:
        doubts.append(f"{members - found.samples} of the {members} members failed, and are left out.")
    for doubt in doubts:
        warn_unconverged(doubt)


def _result(record: Record, run: Rounds, space: Subspace, measured: Measurements, last: _Last) -> Inference:
    given = run.batches.inputs
    members, outputs, ran, predicted, *_ = last.round
    record["samples"] = int(ran.sum())
    record["dropped"] = last.dropped
    record["converged"] = last.converged
    record["evaluations"] = run.count
    record["widening"] = math.sqrt(1 + space.unlearned(last.advice.reach) / max(last.advice.informed, 1e-9))

    failed = np.flatnonzero(~ran)
    arrays = prefixed("failed", Failed(len(failed), failed).arrays())
    for prefix, coordinates in (("prior", space.start), ("member", members)):
        drawn = given.arguments(space.basis @ coordinates)
        arrays |= prefixed(prefix, {name: drawn[name] for name in given.names})
    for number, (name, layout) in enumerate(run.batches.outputs.layout.items()):
        arrays[f"{number}.draws"] = outputs[name].T[ran].reshape(-1, *layout.shape)
        if name in measured.observed:
            arrays |= prefixed(number, measured.bands(name, predicted if record["misfit"] else None))

    prior = Inputs(dict, {name: given.given[name] for name in given.names}, given.ranks)
    posterior = Posterior(prior, *space.normal(members))
    entry, tables = stored.contents(posterior)
    plain = {
        name: each.item() if isinstance(each, np.generic) else each for name, each in given.constants.items()
    }
    constants = {name: each for name, each in plain.items() if isinstance(each, int | float | str | None)}
    arrays["entry"] = np.frombuffer(json.dumps({"posterior": entry, "constants": constants}).encode(), "u1")
    arrays |= prefixed("posterior", tables)
    return Inference(record, arrays, given.given | posterior.members())
