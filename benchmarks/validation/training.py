"""Fits the coefficients of `ModifiedKovacs.calibrated` to measured soils, for one kind of input."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import unsoda
from scipy.optimize import brentq, minimize

import vadose as vd
from vadose.models import calibration

FOLDS = 10
RIDGE = 5e-4
# Publications on the same sites count as one. The unnamed source of some soils, 999, counts as one too.
SAME_SITES = {3: 1, 10: 9, 19: 12, 29: 28, 49: 43, 56: 55, 57: 55, 66: 34, 69: 68, 85: 84}
SELECT = {"grading": unsoda.with_grading, "d10": unsoda.with_d10}


def source(soil):
    """The group of publications that a soil is held out with."""
    return 1 if soil.location.endswith("NC, USA") else SAME_SITES.get(soil.publication, soil.publication)


def folds(soils):
    """The fold of each soil. Whole sources are dealt out, largest first, to the smallest fold."""
    sizes, dealt = np.zeros(FOLDS), {}
    for name, count in Counter(map(source, soils)).most_common():
        dealt[name] = sizes.argmin()
        sizes[dealt[name]] += count
    return np.array([dealt[source(soil)] for soil in soils])


def column(soils, name):
    return np.array([getattr(soil, name) for soil in soils])


def padded(soils, name):
    """A row of points for each soil, filled up with NaN."""
    rows = [getattr(soil, name) for soil in soils]
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row)), constant_values=np.nan) for row in rows])


def inputs(soils, kind):
    """The arguments of a constructor, for a batch."""
    if kind == "d10":
        return {name: column(soils, name) for name in ("d10", "cu", "void_ratio")}
    return {"grading": vd.Grading.stack(s.grading for s in soils), "void_ratio": column(soils, "void_ratio")}


def predict(soils, kind, fit, **more):
    return vd.ModifiedKovacs.calibrated(**inputs(soils, kind), calibration=fit, **more)


def shares(soils):
    """Weights that sum to 1. Soils of one source are alike, so it counts as the root of their number."""
    counts = Counter(map(source, soils))
    weights = np.array([counts[source(soil)] ** -0.5 for soil in soils])
    return weights / weights.sum()


def design(soils, kind, ranges):
    """The regression's terms, with 1 first, and the coordinates that it corrects. Both have a row per soil."""
    found = calibration.predictors(inputs(soils, kind))
    scaled, beyond = calibration.standardise(found, ranges)
    start = np.broadcast_arrays(*calibration.baseline(found, beyond))
    return np.column_stack([np.ones(len(soils)), *scaled]), np.column_stack(start)


def fit_curves(soils, kind, ranges):
    """The weights with the least mean per-soil RMSE, under a ridge penalty. No soil's error is squared."""
    terms, start = design(soils, kind, ranges)
    owner = np.repeat(np.arange(len(soils)), [soil.suction.size for soil in soils])
    suction, measured = (np.concatenate([getattr(s, n) for s in soils]) for n in ("suction", "water_content"))
    e, share, counts = column(soils, "void_ratio"), shares(soils), np.bincount(owner)
    ridge = RIDGE * np.r_[0.01, np.ones(terms.shape[1] - 1)]
    nudges = 1e-5 * np.eye(6, 5, -1)[:, None]

    def loss(flat):
        weights = flat.reshape(5, -1)
        curves = calibration.curve(np.moveaxis(start + terms @ weights.T + nudges, -1, 0), e)
        theta = vd.ModifiedKovacs(**curves, void_ratio=e)[:, owner].water_content(suction)
        misfit = theta[0] - measured
        rmse = np.sqrt(np.bincount(owner, misfit**2) / counts + 0.01**2)
        pull = (share / counts / rmse)[owner] * misfit * (theta[1:] - theta[0]) / 1e-5
        return share @ rmse + np.sum(ridge * weights**2) / 2, (pull @ terms[owner] + ridge * weights).ravel()

    found = minimize(loss, np.zeros(5 * terms.shape[1]), jac=True, method="BFGS", options={"gtol": 1e-6})
    return found.x.reshape(5, -1)


def fit_errors(soils, kind, fit, rounds=6):
    """The covariance of the coordinates' errors, by a few rounds of expectation and maximisation."""
    size, share = design(soils, kind, fit.ranges)[0][:, 1], shares(soils)
    batches = np.array_split(np.argsort([soil.suction.size for soil in soils], kind="stable"), 6)
    for _ in range(rounds):
        learned = np.empty((len(soils), 5, 6))
        for batch in batches:
            part = [soils[i] for i in batch]
            updated = predict(part, kind, fit).updated(padded(part, "suction"), padded(part, "water_content"))
            learned[batch] = updated.posterior.array
        errors = np.exp(np.outer(size, fit.growth))[..., None] * (fit.factor @ learned)

        def covariance(growth, errors=errors):
            plain = errors / np.exp(np.outer(size, growth))[..., None]
            return np.einsum("s,sik,sjk->ij", share, plain, plain)

        def deviance(growth):
            return np.linalg.slogdet(covariance(growth))[1] + 2 * (share @ size) * growth.sum()

        growth = minimize(deviance, fit.growth).x
        fit = replace(fit, growth=growth, factor=np.linalg.cholesky(covariance(growth)))
    return fit


def train(soils, kind):
    soils = [soil for soil in soils if soil.code not in unsoda.OTHER_LIQUIDS]
    ranges = np.quantile(calibration.predictors(inputs(soils, kind)), [0.005, 0.995], axis=1).T
    fit = calibration.Regression(
        ranges=ranges,
        weights=fit_curves(soils, kind, ranges),
        factor=np.diag([0.8, 1.0, 0.6, 0.8, 0.5]),
        growth=np.zeros(5),
        scatter=np.array([0.006, 0.04]),
        k_weights=np.r_[-5.0, np.zeros(len(ranges))],
        k_factor=np.r_[np.zeros(5), 0.7],
        k_scatter=np.array([0.5, 0.5]),
        tortuosity=np.array(0.0),
        method="fredlund",
    )
    return fit_errors(soils, kind, fit)
