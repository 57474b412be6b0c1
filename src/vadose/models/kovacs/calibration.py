"""From index properties and model errors to the parameters of a calibrated Modified Kovács soil.

A few predictors give five coordinates by regression, and any five numbers give a physical curve.
Saved models depend on every constant here and in the coefficient files. A better calibration gets a new name.
"""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.checks import Array, extremes, warn_outside
from vadose.errors import InputError, unknown, with_remark
from vadose.kernels.kovacs.modified_kovacs import ADHESION_UNITS, DRY_SUCTION
from vadose.models.declaration import Number
from vadose.models.kovacs.predictors import Grains, of_grading, of_sizes, of_texture, standardise
from vadose.soil import texture

Values = Mapping[str, Any]  # those of a soil: arrays, a grading, names and None

CALIBRATIONS = UNSODA, BROAD = "unsoda-1", "broad-1"
# One for each coordinate of the curve, in order, and two for conductivity.
CURVE_ERRORS = ("error_h_co", "error_m", "error_a_c", "error_theta_s", "error_psi_r")
ERRORS = (*CURVE_ERRORS, "error_k_sat", "error_macropores")

MOST_SILT = 85.0  # percent: next to no measured soil has more
MATCH = 30.0  # kPa: the suction at which the third coordinate sets the water held by adhesion


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """The coefficients for a grading, for D10 and C_U, or for a texture, as its file names them."""

    ranges: Array  # (predictors, 2): the span of the evidence
    weights: Array  # (5, 1 + predictors + products): the coordinates
    factor: Array  # (5, 5): the Cholesky factor of their errors
    growth: Array  # (5,): how the logarithm of each error's size follows the first predictor
    scatter: Array  # (2,): of a measured water content about its curve; a constant, and a share of the value
    k_weights: Array  # (2, 2 + predictors): log10 of k_sat in m/s, and the decades of it owed to macropores
    k_factor: Array  # (2, 7): how those follow each error
    k_scatter: Array  # (2,): of log10 of a measured k about its curve, with k_sat estimated and measured
    tortuosity: Array  # (2,): the exponent of the default method, for a structured soil and a clean sand
    method: str
    products: Sequence[Sequence[int]] = ()  # the pairs of predictors whose products are terms too

    @property
    def typical(self) -> bool:
        """Whether it reads a grading with the typical density between sieves, and counts its fines."""
        return len(self.ranges) == 5

    def __repr__(self) -> str:
        return "<trial coefficients>"


@functools.cache
def stored(name: str) -> dict[str, Regression]:
    """The coefficients of a named calibration, for "grading", "d10" and perhaps "texture"."""
    text = Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8")
    return {
        kind: Regression(
            method=entry.pop("method"),
            products=entry.pop("products", ()),
            **{key: np.array(value) for key, value in entry.items()},
        )
        for kind, entry in json.loads(text).items()
    }


def _kind(values: Values) -> str:
    return "texture" if "system" in values else "d10" if values.get("grading") is None else "grading"


def regression(values: Values) -> Regression:
    """The coefficients for a soil's values. Cross-validation passes its own in place of a name."""
    name = values["calibration"]
    if isinstance(name, Regression):
        return name
    if not isinstance(name, str) or name not in CALIBRATIONS:
        error = unknown("calibration", name, CALIBRATIONS)
        raise with_remark(error, "A later release of vadose may know it.")
    if _kind(values) not in stored(name):
        raise InputError(f"The calibration {name} takes no texture: use {BROAD}.", "calibration")
    return stored(name)[_kind(values)]


def describe(values: Values, typical: bool) -> dict[str, Array]:
    """The soil's `Grains`, under the names that they have among its values."""
    if _kind(values) == "texture":
        grains = of_texture(values, texture.silt_limit(values["system"]))
    elif _kind(values) == "grading":
        grains = of_grading(values["grading"], typical)
    else:
        grains = of_sizes(values["d10"], values["cu"])
    return {f"_{name}": value for name, value in grains._asdict().items() if value is not None}


def predictors(values: Values) -> list[Array]:
    """What `describe` has added to a soil's values, with the porosity third."""
    size, spread, *fractions = (values[f"_{name}"] for name in Grains._fields if f"_{name}" in values)
    e = values["void_ratio"]
    return [size, spread, e / (1 + e), *fractions]


def check_evidence(values: Values) -> None:
    """Warn of soils unlike those that the coefficients came from."""
    size, spread, porosity, *fractions = regression(values).ranges
    ranges = {"void_ratio": (values["void_ratio"], porosity / (1 - porosity))}
    if _kind(values) == "texture":
        ranges["clay"] = (values["clay"], (0, 100 * fractions[0][1]))
        ranges["silt"] = (values["silt"], (0, MOST_SILT))
    elif _kind(values) == "d10":
        ranges["cu"] = (values["cu"], np.exp(spread))
        ranges["sqrt(D10 D60) in mm"] = (np.exp(extremes(values["_size"])), np.exp(size))
    else:
        grading = values["grading"]
        ranges["the geometric mean size in mm"] = (np.exp(extremes(values["_size"])), np.exp(size))
        ranges["the standard deviation of ln(size)"] = (values["_spread"], spread)
        ranges["the clay fraction"] = (values["_clay"], (0, fractions[0][1]))
        unseen = np.where(grading.size[..., 0] > 3 * texture.CLAY_LIMIT, grading.passing[..., 0], 0)
        ranges["the clay is a guess, as the unmeasured fraction of fines"] = (unseen, (0, 0.1))
    shown = {
        name: (x, float(f"{low:.2g}"), float(f"{high:.2g}")) for name, (x, (low, high)) in ranges.items()
    }
    warn_outside("the calibration of Modified Kovács", **shown)


def with_products(scaled: list[Array], products: Sequence[Sequence[int]]) -> list[Array]:
    """The terms of the curve's regression, besides its constant."""
    return [*scaled, *(scaled[i] * scaled[j] for i, j in products)]


def baseline(found: list[Array], beyond: Array) -> list[Number]:
    """The coordinates that the regression corrects.

    Natural soils drain at suctions that follow about the root of grain size. Beyond the evidence the scaling
    of capillarity takes over. m follows the published 1 / C_U.
    """
    return [-0.5 * (found[0] + beyond), -found[1], 0.0, 0.0, 0.0]


def _combine(start: Number, weights: Array, terms: Sequence[Number | None]) -> Array:
    """`start` plus the weighted terms, of which None is 0."""
    for weight, term in zip(weights, terms, strict=True):
        if term is not None and (np.ndim(weight) or weight != 0):
            start = start + weight * term
    return np.asarray(start)


def _errors(values: Values) -> list[Array | None]:
    """The errors of the five coordinates, in units of those of a soil without measurements. None is 0."""
    errors = [values.get(name) for name in CURVE_ERRORS]
    if (posterior := values.get("posterior")) is None:
        return errors
    rows = np.moveaxis(posterior.array, (-2, -1), (0, 1))
    return [_combine(row[0], row[1:], errors) for row in rows]


def softplus(x: Array, sharpness: float) -> Array:
    """max(x, 0), with the corner rounded over about 1 / sharpness."""
    return np.maximum(x, 0) + np.log1p(np.exp(-sharpness * np.abs(x))) / sharpness


def curve(coordinates: Sequence[Array] | Array, void_ratio: Array) -> dict[str, Array]:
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


def parameters(values: Values) -> dict[str, Array]:
    """The parameters of the model for a soil's values."""
    fit, found = regression(values), predictors(values)
    scaled, beyond = standardise(found, fit.ranges)
    terms, errors = with_products(scaled, fit.products), _errors(values)
    coordinates = []
    for i, start in enumerate(baseline(found, beyond)):
        value = _combine(start + fit.weights[i, 0], fit.weights[i, 1:], terms)
        if any(error is not None for error in errors):
            value = value + np.exp(fit.growth[i] * scaled[0]) * _combine(0.0, fit.factor[i], errors)
        coordinates.append(value)
    return curve(coordinates, values["void_ratio"])


def cleanness(scaled: list[Array], ranges: Array) -> Array:
    """About ln(D10 / 0.05 mm) where that is positive, else 0."""
    size, spread = (ranges[i].mean() + scaled[i] * (np.ptp(ranges[i]) / 2) for i in (0, 1))
    to_d10 = 0.5 if len(scaled) == 3 else 1.28  # exact from C_U, and as for a lognormal grading
    return softplus(size - to_d10 * spread - math.log(0.05), 3)


def structure(clean: Array) -> Array:
    """1 for soils with fines, falling to 0 for clean sands, which form no aggregates and so no macropores."""
    return np.exp(-2 * clean)


def macropore_share(decades: Array, clean: Array) -> Array:
    """The share of k_sat in macropores, from the decades by which k falls as they empty."""
    return -np.expm1(-math.log(10) * structure(clean) * np.minimum(softplus(decades, 4), 6))


def conduction(values: Values) -> dict[str, Array]:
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
