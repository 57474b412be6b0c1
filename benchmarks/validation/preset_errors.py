"""Measures the errors of the published presets, which `vadose.models.kovacs.presets` holds rounded."""

import numpy as np
import training
from scipy.stats import norm, qmc
from tables import markdown

import vadose as vd
from vadose.models.kovacs import model_error, presets

CLAYEY = 27  # percent of clay: the clay loams and the clays
GUESS = np.array([0.7, 1.0, 0.7, 0.15])  # where the search starts; a slight penalty holds it near them
NORMAL = norm.ppf(qmc.Sobol(5, seed=0).random(256)).T


def _members(soils, scales=(1, 1, 1, 1)):
    """A row of draws for each soil, with the errors of the curve so many times their shipped size."""
    names = [f"error_{name}" for name in (*presets.GRANULAR_SPREAD, "k_sat")]
    errors = dict(zip(names, NORMAL * np.r_[scales, 1][:, None], strict=True))
    columns = {name: value[:, None] for name, value in training.inputs(soils, "d10").items()}
    return vd.ModifiedKovacs.granular(**columns, **errors)


def _band(members, quantity, suction):
    return np.quantile(model_error.evaluate(members, quantity, suction), [0.05, 0.95], axis=-1).mT


def _rms(values, weights):
    return np.sqrt(np.average(values**2, weights=weights))


def _k_sat_spreads(soils):
    """Of log10 k_sat: about the granular estimate, and among clayey soils about a plane in e and clay."""
    tested = [soil for soil in soils if np.isfinite(soil.k_sat)]
    coarse = [soil for soil in tested if np.isfinite(soil.cu)]
    estimate = vd.k_sat.mbonimpa(**training.inputs(coarse, "d10"))
    granular = _rms(np.log10(estimate / training.column(coarse, "k_sat")), training.shares(coarse))
    clayey = [soil for soil in tested if soil.separates[2] >= CLAYEY]
    terms = np.array([[1, np.log(soil.void_ratio), soil.separates[2]] for soil in clayey])
    measured, share = np.log10(training.column(clayey, "k_sat")), training.shares(clayey)
    plane = np.linalg.solve(terms.T @ (share[:, None] * terms), terms.T @ (share * measured))
    return (len(coarse), granular), (len(clayey), _rms(terms @ plane - measured, share))


def section(soils):
    """The parts of the validation page. `soils` are those of all the databases."""
    coarse = [soil for soil in soils if soil.database == "UNSODA" and np.isfinite(soil.cu)]
    suction, measured = training.six(*(training.padded(coarse, n) for n in ("suction", "water_content")))

    def loss(x):
        low, high = _band(
            _members(coarse, np.exp(x) * GUESS / list(presets.GRANULAR_SPREAD.values())),
            "water_content",
            suction,
        )
        score = training.interval_score(measured, low, high)
        return np.average(score, weights=training.range_weights(suction)) + 5 * training.BAND_RIDGE * x @ x

    best = np.exp(training.descend(loss, 4, (0.3, 0.15, 0.1))) * GUESS
    rows = [
        [f"`granular`, ln {name}", len(coarse), f"{found:.2f}", shipped]
        for (name, shipped), found in zip(presets.GRANULAR_SPREAD.items(), best, strict=True)
    ]
    used = {"granular": presets.GRANULAR_K_SPREAD, "plastic": presets.PLASTIC_K_SPREAD}
    for (name, shipped), (count, found) in zip(used.items(), _k_sat_spreads(soils), strict=True):
        rows.append([f"`{name}`, log10 k_sat", count, f"{found:.2f}", shipped])

    low, high = _band(_members(coarse), "water_content", suction)
    conducting = training.conducting(coarse)
    k_suction, k = training.six(*training.k_points(conducting))
    k_low, k_high = _band(_members(conducting), "conductivity", k_suction)
    return {
        "preset_errors": markdown(["error", "soils", "measured", "used"], rows),
        "preset_coverage": f"{100 * np.mean((low <= measured) & (measured <= high)):.0f}",
        "preset_width": f"{np.mean(high - low):.2f}",
        "preset_k_coverage": f"{100 * np.mean((k_low <= 10**k) & (k_high >= 10**k)):.0f}",
    }
