"""Least squares for a void ratio that falls between two levels as suction rises."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import VOID_RATIO, Array, Range
from vadose.common.labels import check_labels
from vadose.errors import InputError, warn, warn_unconverged

T = TypeVar("T")

MARGIN = np.log(1e4)  # how far beyond the measured suctions the fall may start or end
WIDTHS = (0.01, 60.0)  # of the fall, in ln(suction)
LEVELS = ("void_ratio", "final_void_ratio")
GRID, STARTS, MOST_SAMPLED = 48, 6, 400


class Shape(NamedTuple):
    """A fall from 1 to 0, with two parameters."""

    remaining: Callable[..., Array]  # of (suction, *parameters)
    names: tuple[str, str]
    spanning: Callable[..., Any]  # the parameters with which it falls mostly between two suctions
    levelled: float  # points must come this near an end of the fall to fix its level


@dataclass(frozen=True)
class Fit(Generic[T]):
    """A fitted curve, its root-mean-square error in void ratio, and how many rows were skipped.

    `converged` is False if the optimiser gave up, or if the points leave the curve free to run to a bound.
    """

    model: T
    rmse: float
    converged: bool
    skipped: int


def fit_shape(
    make: Callable[..., T], shape: Shape, suction: ArrayLike, measured: ArrayLike, e_0: Any, e_s: Any
) -> Fit[T]:
    """Fit the two parameters of `shape`, and whichever of the levels `e_0` and `e_s` is None."""
    from scipy.optimize import least_squares

    held = np.array(list(map(_level, LEVELS, (e_0, e_s))))
    if held[1] >= held[0]:
        raise InputError("final_void_ratio must be below the initial void_ratio.", "final_void_ratio")
    free = np.append(np.isnan(held), [True, True])
    psi, e, skipped = _points(suction, measured, int(free.sum()))
    wettest, driest = np.log(psi[psi > 0][[0, -1]])

    # The unknowns are e_0, e_s, and the middle and the width of the fall in ln(suction).
    def parameters(middle: Any, width: Any) -> Any:
        return shape.spanning(np.exp(middle - width / 2), np.exp(middle + width / 2))

    def residuals(x: Array) -> Array:
        values[free] = x
        return values[1] + (values[0] - values[1]) * shape.remaining(psi, *parameters(*values[2:])) - e

    values = np.append(held, [0.0, 0.0])
    low = np.array([np.fmax(held[1], VOID_RATIO.low), VOID_RATIO.low, wettest - MARGIN, WIDTHS[0]])[free]
    high = np.array([VOID_RATIO.high, np.fmin(held[0], VOID_RATIO.high), driest + MARGIN, WIDTHS[1]])[free]
    sample = slice(None, None, -(-psi.size // MOST_SAMPLED))
    starts = _starts(
        lambda *x: shape.remaining(psi[sample], *parameters(*x)), e[sample], held, wettest, driest
    )
    tolerances = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
    trials = [
        least_squares(residuals, x[free].clip(low, high), bounds=(low, high), **tolerances) for x in starts
    ]
    best = min(trials, key=lambda trial: trial.cost)
    values[free] = best.x
    if values[1] >= values[0]:
        raise InputError("The measured void ratio does not fall as suction rises.", "measured")

    fitted = parameters(*values[2:])
    unseen = np.abs(shape.remaining(psi[[0, -1]], *fitted) - [1, 0]) > shape.levelled
    if names := [name for name, guess in zip(LEVELS, unseen & free[:2], strict=True) if guess]:
        warn(f"The points do not level off, so they hardly fix {' and '.join(names)}: give what you know.")
    model = make(
        void_ratio=values[0], final_void_ratio=values[1], **dict(zip(shape.names, fitted, strict=True))
    )
    bounded = np.isclose(best.x, low, 0, 1e-6) | np.isclose(best.x, high, 0, 1e-6)
    converged = bool(best.success and not bounded.any())
    if not converged:
        warn_unconverged("The shrinkage fit did not converge. Give more points, or what you know.")
    return Fit(model, float(np.sqrt(np.mean(best.fun**2))), converged, skipped)


def _level(name: str, value: Any) -> float:
    level = VOID_RATIO.check(name, np.nan if value is None else value)
    if level.ndim:
        raise InputError(f"A fit takes one curve, so {name} must be one number.", name)
    return float(level)


def _points(suction: ArrayLike, measured: ArrayLike, unknowns: int) -> tuple[Array, Array, int]:
    """The complete rows in order of suction, and the number of the others."""
    psi, e = Range(0, 1e12, "[]", "kPa").check("suction", suction), VOID_RATIO.check("measured", measured)
    check_labels({"suction": suction, "measured": measured})
    if psi.ndim != 1 or psi.shape != e.shape:
        raise InputError(f"suction and measured must be lists of one length, not {psi.shape} and {e.shape}.")
    complete = ~np.isnan(psi + e)
    order = np.lexsort((e[complete], psi[complete]))
    psi, e = psi[complete][order], e[complete][order]
    if (distinct := np.unique(psi).size) < unknowns:
        raise InputError(f"{distinct} different suctions cannot fix {unknowns} parameters.", "suction")
    if np.ptp(e) == 0 or np.cov(np.searchsorted(psi, psi), e)[0, 1] >= 0:
        raise InputError("The measured void ratio does not fall as suction rises.", "measured")
    return psi, e, int((~complete).sum())


def _starts(remaining: Callable[..., Array], e: Array, held: Array, wettest: float, driest: float) -> Array:
    """The best falls on a grid, with the levels that suit each. Three segments have many local minima."""
    grid = np.linspace(wettest - 1, driest + 1, GRID)
    wet, dry = (grid[each] for each in np.triu_indices(GRID, 1))
    middle, width = (wet + dry) / 2, np.minimum(dry - wet, WIDTHS[1])
    share = remaining(middle[:, None], width[:, None])
    basis, known = np.stack([share, 1 - share], axis=-1), np.nan_to_num(held)
    levels = known + (np.linalg.pinv(basis * np.isnan(held)) @ (e - basis @ known)[..., None])[..., 0]
    error = np.square((basis @ levels[..., None])[..., 0] - e).sum(axis=1)
    # Each minimum has its own set of points on the slope, so starts that share one would be wasted.
    order = np.argsort(error, kind="stable")
    slopes = np.column_stack([(share == 1).sum(axis=1), (share == 0).sum(axis=1)])[order]
    distinct = np.sort(np.unique(slopes, axis=0, return_index=True)[1])
    return np.column_stack([levels, middle, width])[order[np.union1d(distinct[:STARTS], [1, 2])]]
