"""Fits the coefficients of a calibration of Modified Kovács to measured soils, for one kind of input."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import unsoda
from scipy.optimize import minimize
from scipy.stats import norm, qmc

import vadose as vd
from vadose.kernels.generic.macropores import HALF_EMPTY
from vadose.models.kovacs import calibration, model_error
from vadose.models.kovacs.predictors import standardise

FOLDS = 10
BAND_RIDGE, K_RIDGE, OFFSET_RIDGE = 2e-3, 1e-2, 1e-4
METHOD, TORTUOSITY = "mualem", (-1.0, 1.0)
SUCTION_RANGES = (1, 10, 100, 1000)  # kPa: the limits between them
DRIEST_K = 1600  # kPa: beyond it the reported conductivities are few, and some are extrapolated
SELECT = {"grading": unsoda.with_grading, "d10": unsoda.with_d10, "texture": unsoda.with_grading}
# A database's weight follows the number of its laboratories and how much of the curve it has, not its size.
DATABASE_SHARES = {"UNSODA": 0.4, "Rosetta's": 0.25, "Florida": 0.12, "Belgium": 0.11, "KSSL": 0.12}
# These measured only at 33 and 1500 kPa, each by its own method. While the curve is fitted each has an offset
# of its own, which is then dropped: they show how soils differ, and do not move the wet end that they lack.
TWO_POINT_SOURCES = ("Florida", "KSSL")
SIZE, SPREAD, POROSITY, CLAY = range(4)
PRODUCTS = ((SIZE, POROSITY), (CLAY, POROSITY), (POROSITY, POROSITY), (CLAY, CLAY), (SIZE, SIZE))


@dataclass(frozen=True)
class Form:
    """The choices that make one calibration differ from another. The mappings are by kind of input."""

    ridge: dict
    typical: bool = False  # how a grading is read between its sieves
    products: dict = field(default_factory=dict)
    most_alike: int = 10**9  # soils of one source and texture class
    most_for_bands: int = 10**9


FORMS = {
    "unsoda-1": Form({"grading": 2e-4, "d10": 1e-3}),
    "broad-1": Form(dict.fromkeys(SELECT, 2e-4), True, {"grading": PRODUCTS, "texture": PRODUCTS}, 250, 600),
}


def emptied_at(suction):
    """The share of the macropores' flow that has stopped."""
    return 1 - 1 / (1 + (np.clip(suction, 0, 1e10) / HALF_EMPTY) ** 2)


def folds(soils):
    """The fold of each soil. Whole sources are dealt out, largest first, to the smallest fold."""
    sizes, dealt = np.zeros(FOLDS), {}
    for name, count in Counter(soil.source for soil in soils).most_common():
        dealt[name] = sizes.argmin()
        sizes[dealt[name]] += count
    return np.array([dealt[soil.source] for soil in soils])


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
    if kind == "texture":
        percent = dict(zip(("sand", "silt", "clay"), column(soils, "separates").T, strict=True))
        return percent | {"system": "usda", "void_ratio": column(soils, "void_ratio")}
    return {"grading": vd.Grading.stack(s.grading for s in soils), "void_ratio": column(soils, "void_ratio")}


def predict(soils, kind, fit, **more):
    make = vd.ModifiedKovacs.from_texture if kind == "texture" else vd.ModifiedKovacs.calibrated
    return make(**inputs(soils, kind), calibration=fit, **more)


def shares(soils):
    """Weights that sum to 1. Within its database's share, a source counts as the root of its soils."""
    counts, database = Counter(soil.source for soil in soils), column(soils, "database")
    weights = np.array([counts[soil.source] ** -0.5 for soil in soils])
    for name in set(database) if len(set(database)) > 1 else ():
        weights[database == name] *= DATABASE_SHARES[name] / weights[database == name].sum()
    return weights / weights.sum()


def evenly(items, most):
    """At most so many, at equal steps."""
    return [items[i] for i in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def thinned(soils, most_alike):
    """The soils, in order, without the surplus of any one source and texture class."""
    alike = {}
    for soil in soils:
        alike.setdefault((soil.source, soil.texture), []).append(soil)
    kept = {soil for group in alike.values() for soil in evenly(group, most_alike)}
    return [soil for soil in soils if soil in kept]


def sample(soils, most):
    """At most so many soils, from each database by its share."""
    groups = {name: [soil for soil in soils if soil.database == name] for name in DATABASE_SHARES}
    scale = most / sum(DATABASE_SHARES[name] for name, group in groups.items() if group)
    return [s for name, group in groups.items() for s in evenly(group, int(scale * DATABASE_SHARES[name]))]


def predictors(soils, kind, typical):
    values = inputs(soils, kind)
    return calibration.predictors(values | calibration.describe(values, typical))


def design(soils, kind, fit):
    """The regression's terms, with 1 first, and the coordinates that it corrects. A row is a soil."""
    found = predictors(soils, kind, fit.typical)
    scaled, beyond = standardise(found, fit.ranges)
    start = np.broadcast_arrays(*calibration.baseline(found, beyond))
    terms = calibration.with_products(scaled, fit.products)
    return np.column_stack([np.ones(len(soils)), *terms]), np.column_stack(start)


def fit_curves(soils, kind, fit, penalty):
    """The weights with the least mean per-soil RMSE, under a ridge penalty. No soil's error is squared."""
    terms, start = design(soils, kind, fit)
    ridge = penalty * np.r_[0.01, np.ones(terms.shape[1] - 1)]
    count = len(ridge)
    for source in TWO_POINT_SOURCES:
        if any(own := [soil.source == source for soil in soils]):
            terms, ridge = np.column_stack([terms, own]), np.r_[ridge, OFFSET_RIDGE]
    owner = np.repeat(np.arange(len(soils)), [soil.suction.size for soil in soils])
    suction, measured = (np.concatenate([getattr(s, n) for s in soils]) for n in ("suction", "water_content"))
    e, share, counts = column(soils, "void_ratio"), shares(soils), np.bincount(owner)
    nudges = 1e-5 * np.eye(6, 5, -1)[:, None]

    def linearised(weights):
        """Each soil's RMSE, and each point's misfit, its change with each nudge, and its weight."""
        curves = calibration.curve(np.moveaxis(start + terms @ weights.T + nudges, -1, 0), e)
        theta = vd.ModifiedKovacs(**curves, void_ratio=e)[:, owner].water_content(suction)
        misfit = theta[0] - measured
        rmse = np.sqrt(np.bincount(owner, misfit**2) / counts + 0.01**2)
        return rmse, misfit, theta[1:] - theta[0], (share / counts / rmse)[owner]

    def loss(flat):
        weights = flat.reshape(5, -1)
        rmse, misfit, changes, weight = linearised(weights)
        gradient = (weight * misfit * changes / 1e-5) @ terms[owner] + ridge * weights
        return share @ rmse + np.sum(ridge * weights**2) / 2, gradient.ravel()

    first, options = np.zeros((5, terms.shape[1])), {"gtol": 1e-6}
    if fit.weights is not None:  # a refit starts from them, with the curvature of Gauss and Newton
        first[:, :count] = fit.weights
        _, _, changes, weight = linearised(first)
        jacobian = (changes.T[:, :, None] / 1e-5 * terms[owner][:, None]).reshape(len(owner), -1)
        inverse = np.linalg.inv(jacobian.T @ (weight[:, None] * jacobian) + np.diag(np.tile(ridge, 5)))
        options["hess_inv0"] = (inverse + inverse.T) / 2
    found = minimize(loss, first.ravel(), jac=True, method="BFGS", options=options)
    return replace(fit, weights=found.x.reshape(5, -1)[:, :count])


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
    size, share = design(soils, kind, fit)[0][:, 1], shares(soils)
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
    terms, start = design(soils, kind, fit)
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


def k_design(soils, kind, fit):
    terms = design(soils, kind, fit)[0][:, : 1 + len(fit.ranges)]
    return np.column_stack([terms, calibration.cleanness(list(terms.T[1:]), fit.ranges)])


def fit_conductivity(soils, kind, fit, method=METHOD, tortuosity=TORTUOSITY):
    """The weights of k_sat and macropores that best give k_sat, and k with k_sat measured and estimated."""
    fit = replace(fit, method=method, tortuosity=np.array(tortuosity))
    tested, soils = [soil for soil in soils if np.isfinite(soil.k_sat)], conducting(soils)
    tested_terms, terms = (k_design(part, kind, fit) for part in (tested, soils))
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


def fit_conductivity_band(soils, kind, fit, most):
    """How k_sat follows the curve's errors, by regression. Macropores and scatter then give the best band."""
    tested, soils = sample([soil for soil in soils if np.isfinite(soil.k_sat)], most), conducting(soils)
    errors, share = updated(tested, kind, fit)[..., 0], shares(tested)
    gap = np.log10(column(tested, "k_sat") / predict(tested, kind, fit).k_sat)
    slopes = np.linalg.solve(errors.T @ (share[:, None] * errors) + 0.1 * np.eye(5), errors.T @ (share * gap))
    of_k_sat = np.r_[slopes, np.std(gap - errors @ slopes), 0]

    suction, measured = six(*k_points(soils))
    normal = model_error.draws()
    errors = dict(zip(calibration.CURVE_ERRORS, normal, strict=False))
    members = predict(soils, kind, fit, macropores=0)[:, None].replace(**errors)
    integral = np.log10(model_error.evaluate(members, "relative_conductivity", suction))
    terms = k_design(soils, kind, fit)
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


def train(soils, kind, name):
    """All the coefficients of the calibration of this name, from the soils that were tested with water."""
    form = FORMS[name]
    soils = thinned(unsoda.water_tests(soils), form.most_alike)
    ranges = np.quantile(predictors(soils, kind, form.typical), [0.005, 0.995], axis=1).T
    fit = calibration.Regression(
        ranges=ranges,
        products=form.products.get(kind, ()),
        weights=None,
        factor=np.diag([0.6, 1.0, 0.6, 0.8, 0.5]),
        growth=np.zeros(5),
        scatter=np.array([0.006, 0.04]),
        k_weights=np.zeros((2, 2 + len(ranges))),
        k_factor=np.zeros((2, 7)),
        k_scatter=np.zeros(2),
        tortuosity=np.array(TORTUOSITY),
        method=METHOD,
    )
    fit = fit_curves(soils, kind, fit, form.ridge[kind])
    some = sample(soils, form.most_for_bands)
    fit = fit_band(some, kind, fit_errors(some, kind, fit))
    if conducting(soils):
        fit = fit_conductivity_band(soils, kind, fit_conductivity(soils, kind, fit), form.most_for_bands)
    return fit
