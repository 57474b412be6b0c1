"""`fit`: from measured points to a model, for one curve or thousands."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.batch import one_of
from vadose.common.checks import DRY_DENSITY, POSITIVE, Array, refuse, single
from vadose.common.labels import check_labels
from vadose.common.quiet import quiet
from vadose.errors import InputError, warn_unconverged
from vadose.fitting import unknowns
from vadose.fitting.fitted import Fit
from vadose.fitting.minimise import minimise
from vadose.fitting.overlap import parted
from vadose.fitting.points import Groups, Points, columns, defects
from vadose.fitting.problem import Problem
from vadose.fitting.unknowns import OF_CONDUCTIVITY
from vadose.kernels.fitting.products import LEAST_CONDUCTIVITY
from vadose.models.declared import extras

# What no true measurement exceeds. A computed saturation often ends a little above 1.
CEILINGS = {"water_content": 1.0, "saturation": 1.2, "gravimetric_water_content": 10.0}


def fit(
    model: Any,
    suction: ArrayLike,
    water_content: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    weights: ArrayLike | None = None,
    *,
    saturation: ArrayLike | None = None,
    gravimetric_water_content: ArrayLike | None = None,
    dry_density: Any = None,
    conductivity: tuple[ArrayLike, ...] | None = None,
    conductivity_weight: float = 0.04,
) -> Fit:
    """Fit a `model` (a class, a constructor or its name) to points, by least squares. Suction is in kPa.

    Parameters
    ----------
    suction, water_content
        The points. A matrix of points has a curve in each row.
    groups
        A label for each point, to fit many curves at once.
    fixed
        Arguments of the constructor, each one value or a mapping from the groups' labels to values.
    free
        Arguments to fit besides the model's usual ones.
    bounds
        (low, high) by argument, which frees it too. None keeps an end's default.
    weights
        Of each squared residual, such as 1 / variance.
    saturation, gravimetric_water_content, dry_density
        In place of the volumetric `water_content`. The first needs a fixed porosity or void ratio, and the
        second a `dry_density` in g/cm3 unless the model knows its own.
    conductivity, conductivity_weight
        (suction, k in m/s), and their groups if any, to fit together with retention. That frees k_sat. A
        tenfold error in k then counts as an error of `conductivity_weight` in the retention.

    Returns
    -------
    Fit
        The fitted `model`, with its errors and its uncertainty.
        A curve that cannot be fitted is NaN, with a `message`. If none can, it is an error.
    """
    quantity, measured = one_of(
        water_content=water_content,
        saturation=saturation,
        gravimetric_water_content=gravimetric_water_content,
    )
    psi, values, weight = columns(suction, quantity, measured, weights)
    curves = Groups(groups, values.shape, measured)
    points = Points.sort(psi.ravel(), values.ravel(), weight.ravel(), curves.curve, len(curves))
    fixed = {name: curves.spread(name, value) for name, value in unknowns.mapping("fixed", fixed).items()}
    limits = unknowns.pairs(bounds, curves.spread)
    wanted = [*([free] if isinstance(free, str) else free), *limits]
    if conductivity is not None and "k_sat" not in fixed:
        wanted.append("k_sat")

    make = unknowns.constructor(model, [*fixed, *wanted])
    names, held = unknowns.choose(make, fixed, wanted)
    with quiet():
        blank = make(**fixed, **held, **dict.fromkeys(names, math.nan))  # the model judges what is fixed
    method, factor = _measure(make, quantity, fixed, names, curves.spread("dry_density", dry_density))
    # What the points mean as water contents, at least well enough to start from
    to_volume = unknowns.pore_space(fixed) if quantity == "saturation" else 1 / factor
    to_volume = 0.4 if to_volume is None else to_volume

    with np.errstate(all="ignore"):  # a curve may hold anything, and is then flagged
        two_modes = unknowns.fits_two_modes(make, names)
        ceiling = CEILINGS[quantity] if dry_density is None else factor
        flaws = defects(points, quantity, ceiling, len(set(names) - OF_CONDUCTIVITY), two_modes)
        levels = (each * to_volume for each in (points.least, points.greatest, points.mean(points.value)))
        guesses, middle = unknowns.water_guesses(blank, *levels)
        measured_k = None
        if conductivity is not None:
            measured_k = _conductivities(conductivity, conductivity_weight, curves, points)
            guesses["k_sat"] = 10**measured_k.greatest
            lacking = (flaws == "") & (measured_k.length < max(len(set(names) & OF_CONDUCTIVITY), 1))
            flaws[lacking] = "There are too few conductivities above 0."
        elif needless := OF_CONDUCTIVITY.intersection(names):
            raise InputError(f"To fit {min(needless)}, give measured conductivity too.", "conductivity")
        _refuse_all(flaws, curves)
        scale = np.where(flaws == "", points.halfway(), 1.0)
        guesses = {name: np.where(flaws == "", guess, np.nan) for name, guess in guesses.items()}
        plan = unknowns.plan(make, names, fixed, limits, scale, guesses, middle)

    problem = Problem(make, fixed | held, plan, points, method, factor, measured_k)
    found = minimise(problem, np.flatnonzero(flaws == ""))
    with quiet():
        for i in np.flatnonzero(np.isnan(found.x[0]) & (flaws == "")).tolist():
            flaws[i] = str(problem.refusal(i) or "The model gives no values: is a fixed argument NaN?")
    _refuse_all(flaws, curves)
    fitted = Fit(parted(problem, found.x), found, curves, flaws)
    _warn_if_unconverged(fitted)
    return fitted


def _warn_if_unconverged(fitted: Fit) -> None:
    failed = ~np.ravel(fitted.converged)
    if failed.size == 1 and failed[0]:
        warn_unconverged(f"The fit did not converge. {np.ravel(fitted.message)[0]}")
    elif failed.any():
        warn_unconverged(f"{failed.sum():,} of {failed.size:,} fits did not converge: see their messages.")


def _refuse_all(flaws: NDArray[Any], curves: Groups) -> None:
    if np.all(flaws != ""):
        several = curves.labels is not None and f"No curve can be fitted. {curves.labels.tolist()[0]!r}: "
        raise InputError(f"{several or ''}{flaws[0]}")


def _measure(
    make: Any, quantity: str, fixed: Mapping[str, Any], names: list[str], dry_density: Any
) -> tuple[str, Any]:
    """The model's method that the points measure, and a factor on its values."""
    if dry_density is not None:
        if quantity != "gravimetric_water_content":
            raise InputError("dry_density goes with gravimetric_water_content only.", "dry_density")
        return "water_content", 1 / DRY_DENSITY.check("dry_density", dry_density)
    if quantity == "gravimetric_water_content" and quantity not in extras(make).curves:
        raise InputError("Gravimetric water content needs the dry_density, in g/cm3.", "dry_density")
    if quantity == "saturation" and "theta_s" in names and unknowns.pore_space(fixed) is None:
        raise InputError(
            "Saturation does not say how much water the soil holds: fix the porosity. "
            "With a porosity of 1, the model's water content is the saturation.",
            "porosity",
        )
    return quantity, 1.0


def _conductivities(given: Any, weight: float, curves: Groups, retention: Points) -> Points:
    """Measured log10 k. A reading of 0 is below what the test can see, and is skipped."""
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise InputError("conductivity must be (suction, k) or (suction, k, groups).", "conductivity")
    psi, k, _ = columns(given[0], "conductivity", given[1])
    for name, values in (("suction", psi), ("conductivity", k)):
        refuse((values < 0) | (values == math.inf), name, values, "is not a possible point of conductivity.")
    labels = given[2] if len(given) == 3 else np.indices(k.shape)[0] if k.ndim == 2 else None
    check_labels({"conductivity": given[1], "its groups": labels})
    curve = curves.locate(labels, k.size)
    log_k: Array = np.log10(np.where(k >= LEAST_CONDUCTIVITY, k, np.nan)).ravel()
    # Against the mean weight of the retention, so that the unit of `weights` does not matter
    share = retention.each(np.add, retention.weight) / retention.length
    share *= single("conductivity_weight", weight, POSITIVE) ** 2
    return Points.sort(psi.ravel(), log_k, share[curve], curve, len(curves))
