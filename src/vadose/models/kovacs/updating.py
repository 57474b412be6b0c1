"""What measured points tell of a calibrated soil's error: Bayes's rule, by adaptive importance sampling."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FRACTION, NON_NEGATIVE, Array, Range, common_shape
from vadose.errors import InputError, warn
from vadose.models.kovacs.calibration import CURVE_ERRORS
from vadose.models.kovacs.model_error import columns, draws, evaluate, scatter

if TYPE_CHECKING:
    from vadose.models.kovacs.calibrated import _Calibrated

SIZE = len(CURVE_ERRORS)
FREEDOM = 4  # of Student's t for a point's scatter, so that one bad reading cannot carry the curve off
MOST_POINTS = 8  # neighbours share their misfit, so any more count only as this many
STAGES = (0.04, 0.2, 0.6, 1, 1)  # the power of the likelihood in each round, so that the draws can follow it
WIDER = 1.2  # the draws, against the distribution that they explore


class Posterior:
    """The normal distribution of the five errors, for each soil of a batch.

    The last two axes of `array` are (5, 6): a column of means, then a factor of the covariance.
    """

    def __init__(self, array: ArrayLike):
        self.array = Range(-100, 100).check("posterior", array)
        if self.array.shape[-2:] != (SIZE, SIZE + 1):
            raise InputError("posterior must be that of a soil made by updated().", "posterior")
        self.shape = self.array.shape[:-2]

    def __getitem__(self, key: object) -> "Posterior":
        return Posterior(self.array[(*(key if isinstance(key, tuple) else (key,)), slice(None), slice(None))])


def _log_likelihood(members: "_Calibrated", suction: Array, measured: Array) -> Array:
    """Of each draw, for points of shape (soils, points) of which the missing ones are NaN."""
    present = ~np.isnan(suction + measured)
    weight = present * np.minimum(1, MOST_POINTS / np.maximum(present.sum(axis=1, keepdims=True), 1))
    measured = np.where(present, measured, 0).T[..., None]
    misfit = evaluate(members, "water_content", np.where(present, suction, 1)) - measured
    misfit /= math.sqrt(FREEDOM) * scatter(members, measured)
    return -(FREEDOM + 1) / 2 * np.einsum("sp,psd->sd", weight, np.log1p(misfit * misfit))


def _learn(soils: "_Calibrated", suction: Array, measured: Array) -> Array:
    """The distribution of the error arguments of a column of soils, which is standard normal beforehand."""
    lattice = WIDER * draws()[:SIZE]
    mean, factor = np.zeros((len(soils), SIZE, 1)), np.tile(np.eye(SIZE), (len(soils), 1, 1))
    for power in STAGES:
        errors = mean + factor @ lattice
        members = soils._drawn(dict(zip(CURVE_ERRORS, errors.swapaxes(0, 1), strict=True)))
        score = power * np.nan_to_num(_log_likelihood(members, suction, measured))
        score += (np.sum(lattice**2, axis=0) / WIDER**2 - np.sum(errors**2, axis=1)) / 2
        weight = np.exp(score - score.max(axis=1, keepdims=True))[:, None]
        weight /= weight.sum(axis=-1, keepdims=True)
        mean = np.sum(weight * errors, axis=-1, keepdims=True)
        # Should a few draws take all the weight, the second term keeps the spread from collapsing.
        covariance = (weight * (errors - mean)) @ (errors - mean).mT
        factor = np.linalg.cholesky(covariance + (weight @ weight.mT) * (factor @ factor.mT))
    learned = np.concatenate([mean, factor], axis=-1)
    learned[np.isnan(suction + measured).all(axis=1)] = np.eye(SIZE, SIZE + 1, 1)
    return learned


def posterior(soil: "_Calibrated", suction: ArrayLike, water_content: ArrayLike) -> Array:
    """The `Posterior.array` of soils after points on the last axis, on top of any that they have had."""
    x = np.atleast_1d(NON_NEGATIVE.check("suction", suction))
    y = np.atleast_1d(FRACTION.check("water_content", water_content))
    if x.shape[-1] != y.shape[-1]:
        raise InputError(
            f"There are {x.shape[-1]} suctions and {y.shape[-1]} water contents for each soil. The points go "
            "on the last axis: for one point of each soil of a batch, pass water_content[:, None].",
            "water_content",
        )
    count = x.shape[-1]
    shape = common_shape({"soil": soil, "suction": x.sum(axis=-1), "water_content": y.sum(axis=-1)})
    soil = soil._drawn({name: np.zeros(shape) for name in CURVE_ERRORS})
    x, y = (np.broadcast_to(a, (*shape, count)).reshape(math.prod(shape), count) for a in (x, y))
    learned = np.empty((len(x), SIZE, SIZE + 1))
    for rows, soils in columns(soil, 32):
        learned[rows] = _learn(soils, x[rows], y[rows])
    learned = learned.reshape(*shape, SIZE, SIZE + 1)
    if (before := soil._values["posterior"]) is not None:
        learned = before.array[..., 1:] @ learned
        learned[..., 0] += before.array[..., 0]
    return learned


def check_agreement(soil: "_Calibrated", suction: ArrayLike, water_content: ArrayLike) -> None:
    """Warn where an updated soil stays far from one of its points."""
    measured = np.atleast_1d(water_content).astype(float)
    centre = soil._drawn({name: np.zeros(()) for name in CURVE_ERRORS})
    misfit = np.abs(centre[..., None].water_content(np.atleast_1d(suction)) - measured)
    far = misfit > 4 * scatter(soil, measured)
    if far.any():
        warn(
            f"The updated curve misses {far.sum()} of the measured water contents, by up to "
            f"{misfit[far].max():.2g}. Check their units and the void ratio, or fit a curve to them instead."
        )
