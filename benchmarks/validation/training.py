"""Fits the coefficients of `ModifiedKovacs.calibrated` to measured soils, for one kind of input."""

from collections import Counter
from dataclasses import replace

import numpy as np
import unsoda
from scipy.optimize import minimize
from scipy.stats import norm, qmc

import vadose as vd
from vadose.kernels.generic.macropores import HALF_EMPTY
from vadose.models.kovacs import calibration, model_error

FOLDS = 10
RIDGE, BAND_RIDGE, K_RIDGE = {"grading": 2e-4, "d10": 1e-3}, 2e-3, 1e-2
# Publications on the same sites count as one. The unnamed source of some soils, 999, counts as one too.
SAME_SITES = {3: 1, 10: 9, 19: 12, 29: 28, 49: 43, 56: 55, 57: 55, 66: 34, 69: 68, 85: 84}
METHOD, TORTUOSITY = "mualem", (-1.0, 1.0)
SUCTION_RANGES = (1, 10, 100, 1000)  # kPa: the limits between them
DRIEST_K = 1600  # kPa: beyond it the reported conductivities are few, and some are extrapolated
SELECT = {"grading": unsoda.with_grading, "d10": unsoda.with_d10}


def emptied_at(suction):
    """The share of the macropores' flow that has stopped."""
    return 1 - 1 / (1 + (np.clip(suction, 0, 1e10) / HALF_EMPTY) ** 2)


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


def predictors(soils, kind):
    values = inputs(soils, kind)
    return calibration.predictors(values | calibration.describe(values))


def design(soils, kind, ranges):
    """The regression's terms, with 1 first, and the coordinates that it corrects. A row is a soil."""
    found = predictors(soils, kind)
    scaled, beyond = calibration.standardise(found, ranges)
    start = np.broadcast_arrays(*calibration.baseline(found, beyond))
    return np.column_stack([np.ones(len(soils)), *scaled]), np.column_stack(start)


def fit_curves(soils, kind, ranges):
    """The weights with the least mean per-soil RMSE, under a ridge penalty. No soil's error is squared."""
    terms, start = design(soils, kind, ranges)
    owner = np.repeat(np.arange(len(soils)), [soil.suction.size for soil in soils])
    suction, measured = (np.concatenate([getattr(s, n) for s in soils]) for n in ("suction", "water_content"))
    e, share, counts = column(soils, "void_ratio"), shares(soils), np.bincount(owner)
    ridge = RIDGE[kind] * np.r_[0.01, np.ones(terms.shape[1] - 1)]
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


def updated(soils, kind, fit):
    """The posterior of each soil given all its points. Batches of like length spare the padding."""
    learned = np.empty((len(soils), 5, 6))
    for batch in np.array_split(np.argsort([soil.suction.size for soil in soils], kind="stable"), 6):
        part = [soils[i] for i in batch]
        points = padded(part, "suction"), padded(part, "water_content")
        learned[batch] = predict(part, kind, fit).updated(*points).posterior.array
    return learned


def fit_errors(soils, kind, fit, rounds=4):
    """The covariance of the coordinates' errors, by a few rounds of expectation and maximisation."""
    size, share = design(soils, kind, fit.ranges)[0][:, 1], shares(soils)
    for _ in range(rounds):
        errors = np.exp(np.outer(size, fit.growth))[..., None] * (fit.factor @ updated(soils, kind, fit))

        def covariance(growth, errors=errors):
            plain = errors / np.exp(np.outer(size, growth))[..., None]
            return np.einsum("s,sik,sjk->ij", share, plain, plain)

        def deviance(growth):
            return np.linalg.slogdet(covariance(growth))[1] + 2 * (share @ size) * growth.sum()

        growth = minimize(deviance, fit.growth).x
        fit = replace(fit, growth=growth, factor=np.linalg.cholesky(covariance(growth)))
    return fit


def interval_score(measured, low, high):
    """The proper score of a 90 % band: its width, and 20 times the distance of a point outside it."""
    return high - low + 20 * (np.maximum(low - measured, 0) + np.maximum(measured - high, 0))


def descend(loss, count, steps):
    """A minimum near 0, by a parabola along each axis. Scores of bands are too rough for gradients."""
    x = np.zeros(count)
    for step in steps:
        for move in step * np.eye(count):
            less, same, more = loss(x - move), loss(x), loss(x + move)
            x += move * np.clip((less - more) / (2 * max(less - 2 * same + more, 1e-9)), -2, 2)
    return x


def six(*arrays):
    """Six points from each row of padded arrays. They are enough to set the few numbers of a band."""
    counts = np.sum(~np.isnan(arrays[0]), axis=1)
    picks = np.linspace(0, counts - 1, 6).T.round().astype(int)
    return [np.take_along_axis(array, picks, 1) for array in arrays]


def range_weights(suction):
    """A range of suction counts as the root of its number of points."""
    ranges = np.digitize(suction, SUCTION_RANGES)
    return np.bincount(ranges.ravel())[ranges] ** -0.5


def fit_band(soils, kind, fit):
    """The sizes of the errors and of the scatter that give the best 90 % band. The correlations stay."""
    terms, start = design(soils, kind, fit.ranges)
    centre, e = (start + terms @ fit.weights.T).T[..., None], column(soils, "void_ratio")[:, None]
    suction, measured = six(padded(soils, "suction"), padded(soils, "water_content"))
    weight = range_weights(suction).T
    normal = norm.ppf(qmc.Sobol(6, seed=0).random(128)).T

    def varied(x):
        factor, scatter = np.exp(x[:5, None]) * fit.factor, np.exp(x[10:]) * fit.scatter
        return replace(fit, factor=factor, growth=fit.growth + x[5:10], scatter=scatter)

    def loss(x):
        trial = varied(x)
        errors = np.exp(np.outer(trial.growth, terms[:, 1]))[..., None] * (trial.factor @ normal[:5])[:, None]
        members = vd.ModifiedKovacs(**calibration.curve(centre + errors, e), void_ratio=e)
        theta = model_error.evaluate(members, "water_content", suction)
        theta = np.sort(theta + (trial.scatter[0] + trial.scatter[1] * theta) * normal[5]).clip(0)
        low, high = theta[..., 4:9].mean(axis=-1), theta[..., -9:-4].mean(axis=-1)
        return np.average(interval_score(measured.T, low, high), weights=weight) + BAND_RIDGE * x @ x

    return varied(descend(loss, 12, (0.2, 0.1)))


def conducting(soils):
    """The soils with five conductivities or more."""
    return [soil for soil in soils if np.sum(soil.k_suction <= DRIEST_K) >= 5]


def k_points(soils):
    """Suctions, and log10 of the conductivities, with a row for each soil."""
    suction = padded(soils, "k_suction")
    suction[suction > DRIEST_K] = np.nan
    return suction, np.where(np.isnan(suction), np.nan, np.log10(padded(soils, "conductivity")))


def rmse(misfit):
    """For each soil."""
    return np.sqrt(np.nanmean(misfit**2, axis=-1))


def k_design(soils, kind, ranges):
    terms = design(soils, kind, ranges)[0]
    return np.column_stack([terms, calibration.cleanness(list(terms.T[1:]), ranges)])


def fit_conductivity(soils, kind, fit, method=METHOD, tortuosity=TORTUOSITY):
    """The weights of k_sat and macropores that best give k_sat, and k with k_sat measured and estimated."""
    fit = replace(fit, method=method, tortuosity=np.array(tortuosity))
    tested, soils = [soil for soil in soils if np.isfinite(soil.k_sat)], conducting(soils)
    tested_terms, terms = (k_design(part, kind, fit.ranges) for part in (tested, soils))
    tested_k, k_sat = (np.log10(column(part, "k_sat")) for part in (tested, soils))
    suction, measured = k_points(soils)
    rest = measured - np.log10(
        predict(soils, kind, fit, macropores=0)[:, None].relative_conductivity(suction)
    )
    emptied, known, share, tested_share = (
        emptied_at(suction),
        np.isfinite(k_sat),
        shares(soils),
        shares(tested),
    )

    def loss(flat):
        level, drop = flat.reshape(2, -1)
        lost = calibration.macropore_share(terms @ drop, terms[:, -1])
        implied = rest - np.log10(1 - lost[:, None] * emptied)  # the k_sat that each point asks for
        return (
            tested_share @ np.hypot(tested_terms @ level - tested_k, 0.5)
            + share @ rmse(implied - (terms @ level)[:, None])
            + np.average(rmse(implied[known] - k_sat[known, None]), weights=share[known])
            + K_RIDGE * (level[1:] @ level[1:] + drop[1:] @ drop[1:])
        )

    start = np.pad([[-5.0], [1.0]], [(0, 0), (0, 1 + len(fit.ranges))])
    return replace(fit, k_weights=minimize(loss, start.ravel()).x.reshape(2, -1))


def fit_conductivity_band(soils, kind, fit):
    """How k_sat follows the curve's errors, by regression. Macropores and scatter then give the best band."""
    tested, soils = [soil for soil in soils if np.isfinite(soil.k_sat)], conducting(soils)
    errors, share = updated(tested, kind, fit)[..., 0], shares(tested)
    gap = np.log10(column(tested, "k_sat") / predict(tested, kind, fit).k_sat)
    slopes = np.linalg.solve(errors.T @ (share[:, None] * errors) + 0.1 * np.eye(5), errors.T @ (share * gap))
    of_k_sat = np.r_[slopes, np.std(gap - errors @ slopes), 0]

    suction, measured = six(*k_points(soils))
    normal = model_error.draws()
    errors = dict(zip(calibration.CURVE_ERRORS, normal, strict=False))
    members = predict(soils, kind, fit, macropores=0)[:, None].replace(**errors)
    integral = np.log10(model_error.evaluate(members, "relative_conductivity", suction))
    terms = k_design(soils, kind, fit.ranges)
    level, drop = (fit.k_weights @ terms.T)[..., None]
    k_sats = level + of_k_sat @ normal[:7], np.log10(column(soils, "k_sat"))[:, None]
    emptied, weight = emptied_at(suction).T[..., None], range_weights(suction).T

    def varied(x):
        of_macropores = x[:7] + np.r_[np.zeros(5), 0.5, 0.5]
        return replace(fit, k_factor=np.array([of_k_sat, of_macropores]), k_scatter=0.4 * np.exp(x[7:]))

    def loss(x):
        trial, total = varied(x), K_RIDGE * x @ x
        lost = calibration.macropore_share(drop + trial.k_factor[1] @ normal[:7], terms[:, -1:])
        relative = integral + np.log10(1 - lost * emptied)
        for k_sat, scatter in zip(k_sats, trial.k_scatter, strict=True):
            drawn = np.sort(relative + (k_sat + scatter * normal[-1]))
            score = interval_score(
                measured.T, drawn[..., 22:29].mean(axis=-1), drawn[..., -29:-22].mean(axis=-1)
            )
            total += np.nansum(weight * score) / weight[~np.isnan(score)].sum()
        return total

    return varied(descend(loss, 9, (0.2, 0.1)))


def water_tests(soils):
    return [soil for soil in soils if soil.code not in unsoda.OTHER_LIQUIDS]


def train(soils, kind):
    """All the coefficients, from the soils that were tested with water."""
    soils = water_tests(soils)
    ranges = np.quantile(predictors(soils, kind), [0.005, 0.995], axis=1).T
    fit = calibration.Regression(
        ranges=ranges,
        weights=fit_curves(soils, kind, ranges),
        factor=np.diag([0.6, 1.0, 0.6, 0.8, 0.5]),
        growth=np.zeros(5),
        scatter=np.array([0.006, 0.04]),
        k_weights=np.zeros((2, 2 + len(ranges))),
        k_factor=np.zeros((2, 7)),
        k_scatter=np.zeros(2),
        tortuosity=np.array(TORTUOSITY),
        method=METHOD,
    )
    for step in (fit_errors, fit_band, fit_conductivity, fit_conductivity_band):
        fit = step(soils, kind, fit)
    return fit
