"""From index properties and model errors to the parameters of a calibrated Modified Kovács soil.

A few predictors give five coordinates by linear regression, and any five numbers give a physical curve.
Saved models depend on every constant here and in the coefficient files. A better calibration gets a new name.
"""

import functools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.checks import Array, extremes, warn_outside
from vadose.errors import unknown
from vadose.kernels.kovacs.modified_kovacs import ADHESION_UNITS, DRY_SUCTION

CALIBRATIONS = ("unsoda-1",)  # the last is the default
# One for each coordinate of the curve, in order, and two for conductivity.
CURVE_ERRORS = ("error_h_co", "error_m", "error_a_c", "error_theta_s", "error_psi_r")
ERRORS = (*CURVE_ERRORS, "error_k_sat", "error_macropores")

CLAY, FINEST = 0.002, 0.001  # mm: the limit of clay, and the size at which finer grains are counted
MATCH = 30.0  # kPa: the suction at which the third coordinate sets the water held by adhesion


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """The coefficients for one kind of input: a grading, or D10 and C_U. The file has the same names."""

    ranges: Array  # (predictors, 2): the span of the evidence
    weights: Array  # (5, 1 + predictors): the coordinates
    factor: Array  # (5, 5): the Cholesky factor of their errors
    growth: Array  # (5,): how the logarithm of each error's size follows the first predictor
    scatter: Array  # (2,): of a measured water content about its curve; a constant, and a share of the value
    k_weights: Array  # (2, 2 + predictors): log10 of k_sat in m/s, and the decades of it owed to macropores
    k_factor: Array  # (2, 7): how those follow each error
    k_scatter: Array  # (2,): of log10 of a measured k about its curve, with k_sat estimated and measured
    tortuosity: Array  # (2,): the exponent of the default method, for a structured soil and a clean sand
    method: str

    def __repr__(self) -> str:
        return "<trial coefficients>"


@functools.cache
def stored(name: str) -> dict[str, Regression]:
    """The coefficients of a named calibration, for "grading" and for "d10"."""
    text = Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8")
    return {
        kind: Regression(method=entry.pop("method"), **{key: np.array(value) for key, value in entry.items()})
        for kind, entry in json.loads(text).items()
    }


def regression(values: Mapping[str, Any]) -> Regression:
    """The coefficients for a soil's values. Cross-validation passes its own in place of a name."""
    name = values["calibration"]
    if isinstance(name, Regression):
        return name
    if not isinstance(name, str) or name not in CALIBRATIONS:
        error = unknown("calibration", name, CALIBRATIONS)
        error.args = (f"{error} A later release of vadose may know it.",)
        raise error
    return stored(name)["d10" if values.get("grading") is None else "grading"]


def _summary(size: Array, passing: Array) -> tuple[Any, Any, Any]:
    """The mean and the standard deviation of ln(size), by mass, and the clay fraction.

    Mass below the finest size spreads evenly in ln(size) down to 0.0002 mm, or over a decade if wider.
    Mass above the coarsest reaches 2 mm, or twice that size.
    """
    x = np.log(size)
    first = np.minimum(x[..., :1] - math.log(10), math.log(2e-4))
    last = np.maximum(x[..., -1:] + math.log(2), math.log(2))
    low, high = np.concatenate([first, x], axis=-1), np.concatenate([x, last], axis=-1)
    mass = np.diff(passing, axis=-1, prepend=0, append=1)

    def below(limit: float) -> Any:
        return mass * np.clip((math.log(limit) - low + 1e-12) / (high - low + 1e-12), 0, 1)

    floor, floored = math.log(FINEST), below(FINEST)
    a, b, rest = np.maximum(low - floor, 0), np.maximum(high - floor, 0), mass - floored
    mean = np.sum(rest * (a + b), axis=-1) / 2
    variance = np.sum(rest * (a * a + a * b + b * b), axis=-1) / 3 - mean * mean
    return floor + mean, np.sqrt(np.maximum(variance, 0)), below(CLAY).sum(axis=-1)


def describe(values: Mapping[str, Any]) -> dict[str, Any]:
    """ln(grain size), the spread of sizes and, from a grading, its clay fraction."""
    if values.get("grading") is None:
        spread = np.log(values["cu"])
        return {"_size": np.asarray(np.log(values["d10"]) + spread / 2), "_spread": np.asarray(spread)}
    grading = values["grading"]
    size, passing = (a.reshape(-1, a.shape[-1]) for a in (grading.size, grading.passing))
    found = np.empty((3, len(size)))
    for top in range(0, len(size), 1024):  # in parts that stay in the cache
        rows = slice(top, top + 1024)
        found[:, rows] = _summary(size[rows], passing[rows])
    return {name: found[i].reshape(grading.shape) for i, name in enumerate(("_size", "_spread", "_clay"))}


def predictors(values: Mapping[str, Any]) -> list[Any]:
    """What `describe` has added to a soil's values, with the porosity third."""
    e = values["void_ratio"]
    return [
        values["_size"],
        values["_spread"],
        e / (1 + e),
        *([values["_clay"]] if "_clay" in values else []),
    ]


def check_evidence(values: Mapping[str, Any]) -> None:
    """Warn of soils unlike those that the coefficients came from."""
    size, spread, porosity, *clay = regression(values).ranges
    grading, ranges = values["grading"], {"void_ratio": (values["void_ratio"], porosity / (1 - porosity))}
    if grading is None:
        ranges["cu"] = (values["cu"], np.exp(spread))
        ranges["sqrt(D10 D60) in mm"] = (np.exp(extremes(values["_size"])), np.exp(size))
    else:
        ranges["the geometric mean size in mm"] = (np.exp(extremes(values["_size"])), np.exp(size))
        ranges["the standard deviation of ln(size)"] = (values["_spread"], spread)
        ranges["the clay fraction"] = (values["_clay"], clay[0])
        unseen = np.where(grading.size[..., 0] > 3 * CLAY, grading.passing[..., 0], 0)
        ranges["the clay is a guess, as the unmeasured fraction of fines"] = (unseen, (0, 0.1))
    shown = {
        name: (x, float(f"{low:.2g}"), float(f"{high:.2g}")) for name, (x, (low, high)) in ranges.items()
    }
    warn_outside("the calibration of Modified Kovács", **shown)


def standardise(found: list[Any], ranges: Array) -> tuple[list[Any], Any]:
    """The predictors scaled so that the evidence spans -1 to 1, and the ln(size) that they leave out.

    Beyond the evidence they level off, smoothly, at -1.25 and 1.25.
    """
    scaled = []
    for value, (low, high) in zip(found, ranges, strict=True):
        x = (value - (low + high) / 2) * (2 / (high - low))
        least, greatest = extremes(np.asarray(x))
        if least < -1 or greatest > 1:
            inside = np.clip(x, -1, 1)
            x = inside + 0.25 * np.tanh(4 * (x - inside))
        scaled.append(x)
    low, high = ranges[0]
    return scaled, found[0] - (low + high) / 2 - scaled[0] * ((high - low) / 2)


def baseline(found: list[Any], beyond: Any) -> list[Any]:
    """The coordinates that the regression corrects.

    Natural soils drain at suctions that follow about the root of grain size. Beyond the evidence the scaling
    of capillarity takes over. m follows the published 1 / C_U.
    """
    return [-0.5 * (found[0] + beyond), -found[1], 0.0, 0.0, 0.0]


def _combine(start: Any, weights: Any, terms: list[Any]) -> Any:
    for weight, term in zip(weights, terms, strict=True):
        if term is not None and (np.ndim(weight) or weight != 0):
            start = start + weight * term
    return start


def _errors(values: Mapping[str, Any]) -> list[Any]:
    """The errors of the five coordinates, in units of those of a soil without measurements. None is 0."""
    errors = [values.get(name) for name in CURVE_ERRORS]
    if (posterior := values.get("posterior")) is None:
        return errors
    rows = np.moveaxis(posterior.array, (-2, -1), (0, 1))
    return [_combine(row[0], row[1:], errors) for row in rows]


def softplus(x: Any, sharpness: float) -> Any:
    """max(x, 0), with the corner rounded over about 1 / sharpness."""
    return np.maximum(x, 0) + np.log1p(np.exp(-sharpness * np.abs(x))) / sharpness


def curve(coordinates: Any, void_ratio: Any) -> dict[str, Any]:
    """The parameters of the model. Each coordinate moves one feature of the curve and leaves the others.

    They are: ln of the suction at which S_c is about 0.6; ln m; the water content held by adhesion at 30 kPa;
    the unfilled share of the pores; and ln psi_r. The clips only keep absurd values finite.
    """
    entry, shape, adhesion, unfilled, residual = coordinates
    m = np.exp(np.clip(shape, -20, 3))
    h_co = np.exp(np.clip(entry, -30, 20)) * np.sqrt(1 / m + np.sqrt(2 / m))
    psi_r = np.exp(np.clip(8 + 5 * residual, -10, 30))
    theta_s = void_ratio / (1 + void_ratio) * np.exp(-np.minimum(softplus(0.1 + 0.1 * unfilled, 30), 3))
    held = np.minimum(softplus(0.15 + 0.1 * adhesion, 50) / theta_s, 3)
    reduction = 1 - np.log1p(MATCH / psi_r) / np.log1p(DRY_SUCTION / psi_r)
    a_c = held * (MATCH ** (1 / 6) / ADHESION_UNITS) / (reduction * np.cbrt(h_co * h_co / void_ratio))
    return {"h_co": h_co, "m": m, "a_c": a_c, "psi_r": psi_r, "theta_s": theta_s}


def parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of the model for a soil's values."""
    fit, found = regression(values), predictors(values)
    scaled, beyond = standardise(found, fit.ranges)
    errors = _errors(values)
    coordinates = []
    for i, start in enumerate(baseline(found, beyond)):
        value = _combine(start + fit.weights[i, 0], fit.weights[i, 1:], scaled)
        if any(error is not None for error in errors):
            value = value + np.exp(fit.growth[i] * scaled[0]) * _combine(0.0, fit.factor[i], errors)
        coordinates.append(value)
    return curve(coordinates, values["void_ratio"])


def cleanness(scaled: list[Any], ranges: Array) -> Any:
    """About ln(D10 / 0.05 mm) where that is positive, else 0."""
    size, spread = (ranges[i].mean() + scaled[i] * (np.ptp(ranges[i]) / 2) for i in (0, 1))
    to_d10 = 0.5 if len(scaled) == 3 else 1.28  # exact from C_U, and as for a lognormal grading
    return softplus(size - to_d10 * spread - math.log(0.05), 3)


def structure(clean: Any) -> Any:
    """1 for soils with fines, falling to 0 for clean sands, which form no aggregates and so no macropores."""
    return np.exp(-2 * clean)


def macropore_share(decades: Any, clean: Any) -> Any:
    return -np.expm1(-math.log(10) * structure(clean) * np.minimum(softplus(decades, 4), 6))


def conduction(values: Mapping[str, Any]) -> dict[str, Any]:
    """The estimates of k_sat (m/s), macropores and tortuosity. Beyond the evidence k_sat goes as size²."""
    fit = regression(values)
    scaled, beyond = standardise(predictors(values), fit.ranges)
    clean = cleanness(scaled, fit.ranges)
    terms = [
        1.0,
        *scaled,
        clean,
        *_errors(values),
        *(values.get(name) for name in ERRORS[len(CURVE_ERRORS) :]),
    ]
    level, drop = (_combine(0.0, row, terms) for row in np.hstack([fit.k_weights, fit.k_factor]))
    return {
        "k_sat": np.exp(math.log(10) * level + 2 * beyond),
        "macropores": macropore_share(drop, clean),
        "tortuosity": fit.tortuosity[1] + (fit.tortuosity[0] - fit.tortuosity[1]) * structure(clean),
    }
