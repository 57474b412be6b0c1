"""`convert`: the soils of one model in the form of another."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common import parallel
from vadose.common.batch import picked
from vadose.common.checks import NON_NEGATIVE, POSITIVE, Array, numbers, single
from vadose.common.quiet import quiet
from vadose.errors import InputError, warn_unconverged
from vadose.fitting import unknowns
from vadose.fitting.minimise import Minimum, descend, search
from vadose.fitting.points import Flags, Indices, Points, is_batch
from vadose.fitting.problem import Problem, take
from vadose.kernels.fitting.products import LEAST_CONDUCTIVITY
from vadose.models.base import Model
from vadose.models.declared import Constructor, arguments_of, further_parts, guess, residual_water
from vadose.soil.grading import Grading

SOILS_PER_CHUNK = 4096
EFFORT = (1e-6, 40)  # as in `minimise`
WILTING, DRIEST = 1500.0, 5e5  # kPa
# Inverting a curve is costly, so only three suctions are found that way: where these shares have drained.
DRAINED = np.array([0.03, 0.3, 0.7])
# The rest lie between: 0 to 4 stand for a wet end, those three and the dry end, in the logarithm of suction.
PLACES = np.concatenate([[0, 0.6], np.arange(1, 3, 0.2), 3 + np.linspace(0, 1, 12) ** 2])
BLEND = np.maximum(1 - np.abs(PLACES - np.arange(5)[:, None]), 0)
GUIDES = BLEND[2:4].argmax(axis=1)  # the places of the last two of those three
NEGLIGIBLE = 1e-10  # a k_r below this moves no water that anyone could notice


class Effort(NamedTuple):
    """How hard a greatest error is sought."""

    parts: int  # into which each gap between the matched suctions is cut
    peaks: int  # that are then narrowed down
    rounds: int


CLOSELY, ROUGHLY = Effort(4, 3, 6), Effort(1, 1, 2)
Gap = Callable[[Model, Model, Array], Array]  # between the old soils and the new, at these suctions


class Conversion:
    """The result of `convert`: the new `model`, whether each soil `converged`, and how far it is off.

    The errors have the shape of the batch. The root-mean-square ones are over the suctions that were matched.
    The greatest are sought between them too, unless the suctions were listed. Those in log10 k_r leave out
    where the original's k_r is below 1e-10.
    """

    def __init__(self, source: Model, model: Model, converged: Flags, suction: Array | None):
        self.model, self.converged = model, converged
        self._source, self._suction = source, suction

    @cached_property
    def water_content_rmse(self) -> Array:
        """The root-mean-square difference in water content."""
        return self._measured(_water_gap, _rms)

    @cached_property
    def water_content_error(self) -> Array:
        """The greatest difference in water content."""
        return self._greatest(_water_gap, CLOSELY)

    @cached_property
    def log_k_rmse(self) -> Array:
        """The root-mean-square difference in log10 k_r."""
        return self._measured(_log_k_gap, _rms)

    @cached_property
    def log_k_error(self) -> Array:
        """The greatest difference in log10 k_r: 1 is a factor of ten."""
        return self._greatest(_log_k_gap, CLOSELY)

    def __repr__(self) -> str:
        worst = np.fmax.reduce(np.ravel(self.water_content_error), initial=0)
        errors = f"{worst:.2g} in water content"
        with contextlib.suppress(InputError):  # a curve may have no k_r without a lower limit
            errors += f" and {np.fmax.reduce(np.ravel(self.log_k_error), initial=0):.2g} in log10 k_r"
        return f"<Conversion to {self.model!r}, within {errors}>"

    def _greatest(self, gap: Gap, effort: Effort) -> Array:
        if self._suction is not None:
            return self._measured(gap, lambda error, suction: np.fmax.reduce(error(suction), axis=1))
        return self._measured(gap, lambda error, suction: _peak(error, np.log(suction), effort))

    def _measured(self, gap: Gap, measure: Callable[[Callable[[Array], Array], Array], Array]) -> Array:
        """A `measure` of each soil's gap, as a function of suction, over the suctions that were matched."""
        found = np.empty(math.prod(self.model.shape))

        def work(places: Indices) -> None:
            old, new = picked(self._source, places[:, None]), picked(self.model, places[:, None])
            with np.errstate(invalid="ignore"):
                found[places] = measure(partial(gap, old, new), _suctions(old, self._suction))

        parallel.run(work, parallel.runs(found.size, SOILS_PER_CHUNK))
        return found.reshape(self.model.shape)[()]


def rough_log_k_error(conversion: Conversion) -> Array:
    """As `log_k_error`, at a fifth of the cost, for a million cells. It may be a few percent too low."""
    return conversion._greatest(_log_k_gap, ROUGHLY)


def _water_gap(old: Model, new: Model, suction: Array) -> Array:
    return np.abs(new.water_content(suction) - old.water_content(suction))


def _log_k_gap(old: Model, new: Model, suction: Array) -> Array:
    return np.abs(_log_k(new, suction, 0.0) - _log_k(old, suction, NEGLIGIBLE))


def _rms(error: Callable[[Array], Array], suction: Array) -> Array:
    values = error(suction)
    return np.sqrt(np.nansum(values**2, axis=1) / np.sum(values >= 0, axis=1))


def _peak(function: Callable[[Array], Array], t: Array, effort: Effort) -> Array:
    """The greatest value of a function of suction, along each row of ln(suction). It may sit on a kink."""
    grid = np.hstack([*np.linspace(t[:, :-1], t[:, 1:], effort.parts, endpoint=False), t[:, -1:]])
    grid.sort(axis=1)
    sampled = function(np.exp(grid))
    value = np.pad(np.nan_to_num(sampled, nan=-1), [(0, 0), (1, 1)], constant_values=-1)
    tops = np.where(value[:, 1:-1] >= np.maximum(value[:, :-2], value[:, 2:]), value[:, 1:-1], -1)
    highest = tops.argsort(axis=1)[:, -effort.peaks :]
    low, high = (np.take_along_axis(grid, (highest + side).clip(0, grid.shape[1] - 1), 1) for side in (-1, 1))
    for _ in range(effort.rounds):  # each keeps the third of a bracket that lies around its best point
        trials = np.linspace(low, high, 7, axis=-1)
        value = function(np.exp(trials).reshape(len(t), -1)).reshape(trials.shape)
        best = np.nan_to_num(value, nan=-1).argmax(axis=-1)[..., None]
        low, high = (np.take_along_axis(trials, (best + side).clip(0, 6), -1)[..., 0] for side in (-1, 1))
    return np.fmax.reduce(np.hstack([sampled, value.reshape(len(t), -1)]), axis=1)


def convert(
    soil: Model,
    model: type[Model] | Constructor | str,
    *,
    suction: ArrayLike | None = None,
    fixed: Mapping[str, object] | None = None,
    free: Iterable[str] = (),
    bounds: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None = None,
    conductivity_weight: float | None = None,
) -> Conversion:
    """The model of another kind that comes closest to each soil in water content, by least squares.

    The porosity, theta_s and k_sat carry over.

    Parameters
    ----------
    soil
        A soil, or a batch of them.
    model
        What to convert to, such as `VanGenuchten`.
    suction
        Where to match, in kPa. The default is 24 suctions up to 1500 kPa, or further if the soil is still wet
        there. Half of them lie where it drains most.
    fixed, free, bounds
        As for `fit`. They broadcast to the batch.
    conductivity_weight
        Match k_r as well, a tenfold error counting as this much water content.

    Returns
    -------
    Conversion
        The new `model`, whether each soil `converged`, and how far it is off.

    Examples
    --------
    >>> sand = ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6)
    >>> near = convert(sand, VanGenuchten).model
    """
    if not isinstance(soil, Model):
        raise InputError(f"convert takes a soil and then a kind of model, not {soil!r:.60}.", "soil")

    def flat(name: str, value: object) -> object:
        return _flat(name, value, soil.shape)

    given = {name: flat(name, value) for name, value in unknowns.mapping("fixed", fixed).items()}
    limits = unknowns.pairs(bounds, flat)
    wanted = [*([free] if isinstance(free, str) else free), *limits]
    make = unknowns.constructor(model, [*given, *wanted], ["void_ratio"])
    for name, value in _carried(soil, make).items():
        if name not in wanted:
            given.setdefault(name, flat(name, value))
    names, held = unknowns.choose(make, given, wanted)
    given |= held
    with quiet():
        blank = make(**given, **dict.fromkeys(names, math.nan))  # the model judges what is fixed
    weight = conductivity_weight and single("conductivity_weight", conductivity_weight, POSITIVE) ** 2
    if "k_sat" in names:
        raise InputError("k_sat cannot be free: it carries over, and only k_r is matched.", "free")
    if not weight and (shaping := sorted(unknowns.OF_CONDUCTIVITY.intersection(names))):
        raise InputError(f"{shaping[0]} shapes only k_r, so to free it give a conductivity_weight.", "free")
    listed = None if suction is None else NON_NEGATIVE.check("suction", suction).ravel()
    if listed is not None and (np.isnan(listed).any() or np.unique(listed).size < max(len(names), 2)):
        raise InputError(f"To match {len(names)} parameters, give more suctions, and no NaN.", "suction")

    count = math.prod(soil.shape)
    values, converged = np.full((len(names), count), np.nan), np.zeros(count, bool)

    def work(places: Indices) -> None:
        own = {name: take(value, places) for name, value in given.items()}
        ends = {name: (take(low, places), take(high, places)) for name, (low, high) in limits.items()}
        soils = picked(soil, places[:, None])
        suction = _suctions(soils, listed)
        problem = _problem(soils, suction, make, blank, names, own, ends, weight)
        near = guess(make, *suction[:, GUIDES].T) if listed is None else {}
        curves = np.flatnonzero(problem.points.greatest > problem.points.least)
        if curves.size:
            x, products, converged[places[curves]] = _match(problem, curves, near)
            x[:, ~np.isfinite(products[-1])] = np.nan
            pairs = zip(problem.unknowns, x, strict=True)
            values[:, places[curves]] = [each.value(row, curves) for each, row in pairs]
            if np.isnan(x).all() and (refusal := problem.refusal(curves[0])):
                raise refusal

    with quiet():
        parallel.run(work, parallel.runs(count, SOILS_PER_CHUNK))
    places = np.arange(count).reshape(soil.shape)
    arguments = {
        name: take(value, places) for name, value in (given | dict(zip(names, values, strict=True))).items()
    }
    if failed := np.count_nonzero(~converged):
        warn_unconverged(f"The conversion did not converge for {failed:,} of {count:,} soils.")
    return Conversion(soil, make(**arguments), converged.reshape(soil.shape)[()], listed)


def _flat(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """One value for all soils, or a list with one for each."""
    if not is_batch(value):
        return value
    value = value if isinstance(value, Grading) else numbers(name, value)
    try:
        places = np.broadcast_to(np.arange(math.prod(value.shape)).reshape(value.shape), shape)
    except ValueError:
        raise InputError(f"{name} has the shape {value.shape}, but the soils have {shape}.", name) from None
    return value[np.unravel_index(places.ravel(), value.shape)]


def _carried(soil: Model, make: Constructor) -> dict[str, Array]:
    """What the new model takes over as it is."""
    taken, porosity = arguments_of(make), soil.porosity
    values = {"theta_s": soil.theta_s, "k_sat": soil.k_sat}
    if np.any(porosity > soil.theta_s):
        values["porosity"] = porosity
    if "void_ratio" in taken:
        values["void_ratio"] = porosity / np.maximum(1 - porosity, 1e-300)
    return {name: value for name, value in values.items() if name in taken and value is not None}


def _suctions(soils: Model, listed: Array | None) -> Array:
    if listed is not None:
        return np.broadcast_to(listed, (len(soils), len(listed)))
    draining = soils.suction(water_content=soils.theta_s - (soils.theta_s - residual_water(soils)) * DRAINED)
    draining = np.clip(draining, 1e-6, DRIEST) * [0.98, 1, 1.02]  # apart, should the curve be one step
    marks = np.hstack([draining[:, :1] / 4, draining, np.clip(30 * draining[:, -1:], WILTING, 1.5 * DRIEST)])
    return np.exp(np.einsum("sm,mp->sp", np.log(marks), BLEND))


def _log_k(soils: Model, suction: Array, least: float) -> Array:
    k = soils.relative_conductivity(suction)
    return np.log10(np.where(k < least, np.nan, np.maximum(k, LEAST_CONDUCTIVITY)))


def _problem(
    soils: Model,
    suction: Array,
    make: Constructor,
    blank: Model,
    names: list[str],
    fixed: dict[str, object],
    bounds: Mapping[str, tuple[object, object]],
    weight: float | None,
) -> Problem:
    water, lengths = soils.water_content(suction), np.full(len(soils), suction.shape[1])
    points, conductivity = (
        Points(suction.ravel(), water.ravel(), np.ones(water.size), lengths, 0 * lengths),
        None,
    )
    if weight:
        log_k = _log_k(soils, suction, NEGLIGIBLE).ravel()
        conductivity = Points(
            points.suction, np.nan_to_num(log_k), weight * ~np.isnan(log_k), lengths, 0 * lengths
        )
        if not further_parts(blank):  # the kernels give k, which is then k_r. With films k_r depends on k_sat
            fixed = fixed | {"k_sat": 1.0}
    middle = (points.least + points.greatest) / 2
    halfway = suction[np.arange(len(soils)), np.abs(water - middle[:, None]).argmin(axis=1)]
    guesses, between = unknowns.water_guesses(blank, points.least, points.greatest, middle)
    plan = unknowns.plan(make, names, fixed, bounds, np.fmax(halfway, 1e-6), guesses, between)
    return Problem(make, fixed, plan, points, conductivity=conductivity, k_method="relative_conductivity")


def _match(problem: Problem, curves: Indices, near: Mapping[str, Array]) -> Minimum:
    """A smooth curve without noise seldom needs a second start. Only those that look astray get them all.

    A false minimum can look close, so a problem that is prone to them always gets them all.
    """
    if problem.has_false_minima:
        return search(problem, curves)
    low, high = problem.low[:, curves], problem.high[:, curves]
    start = unknowns.starting_points(problem.unknowns, curves, 1)[..., 0]
    for row, each in enumerate(problem.unknowns):
        if each.name in near:
            start[row] = each.coordinate(np.clip(near[each.name], each.low, each.high)[curves])
    points = problem.points
    found = descend(problem, problem.products(curves), curves, start, low, high, EFFORT)
    close = found.products[-1] < (points.length * (0.1 * (points.greatest - points.least)) ** 2)[curves]
    if (astray := ~(found.settled & close)).any():
        for whole, better in zip(found, search(problem, curves[astray]), strict=True):
            whole[..., astray] = better
    return found
