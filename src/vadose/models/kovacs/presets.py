"""The published parameters of Modified Kovács (Aubertin et al. 2003), and their error."""

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.kernels.kovacs import granular
from vadose.models.declaration import Number
from vadose.models.driver import apply
from vadose.models.kovacs.calibration import Values
from vadose.soil import k_sat as estimators
from vadose.soil.grading import Grading
from vadose.units import KPA_PER_CM

# The presets. Eq. 9 rounds 10 T / gamma_w from 0.745 to 0.75 cm2, and eq. 13 likewise. We scale from the
# rounded constant, so that passing a preset's own value changes nothing.
SHAPE_FACTOR, TENSION, GRAVITY = 10.0, 0.073, 2.65
RISE_PER_SURFACE = 0.075  # T cos(beta) / gamma_w, in cm2

# The errors are ours, and benchmarks/validation/preset_errors.py measures them. These are the standard
# deviations of ln(parameter) about the granular presets that give the best 90 % band on natural soils.
GRANULAR_SPREAD = {"h_co": 0.5, "m": 1.0, "a_c": 0.8, "theta_s": 0.2}
# Root-mean-square errors of log10(k_sat). The first is that of `mbonimpa`. No soil that we have has both a
# liquid limit and a k_sat, so the second is borrowed: it is the scatter of k_sat among clayey soils.
GRANULAR_K_SPREAD, PLASTIC_K_SPREAD = 1.1, 1.1


def given_or(values: Values, name: str, preset: Number) -> Array:
    """The value of that name, or the preset where it was left out."""
    return np.asarray(preset) if values.get(name) is None else values[name]


def _wetting(values: Values) -> Array:
    """T cos(beta), against that of clean water on a clean grain."""
    angle = np.radians(given_or(values, "contact_angle", 0.0))
    return given_or(values, "surface_tension", TENSION) / TENSION * np.cos(angle)


def grain_sizes(d10: ArrayLike | None, cu: ArrayLike | None, grading: Grading | None) -> dict[str, ArrayLike]:
    """D10 and C_U, as given or from the grading."""
    if grading is None and d10 is not None and cu is not None:
        return {"d10": d10, "cu": cu}
    if isinstance(grading, Grading) and d10 is None and cu is None:
        return {"d10": grading.d10, "cu": grading.cu}
    raise InputError("Give either d10 and cu, or a grading made with vadose.Grading.")


def residual_suction(h_co: Array) -> Array:
    """Eq. 20, in kPa."""
    return 0.86 * KPA_PER_CM**-0.2 * h_co**1.2


def _rise_factor(values: Values, gravity: Number) -> Array:
    """h_co e / S_m by eq. 4, in kPa. A specific gravity times a specific surface in m2/g is 1e4 / cm."""
    return 1e4 * RISE_PER_SURFACE * KPA_PER_CM * _wetting(values) * gravity


def of_granular(values: Values) -> dict[str, Array]:
    """The parameters that follow from the arguments of `granular`, where those do not set them."""
    e, gravity = values["void_ratio"], given_or(values, "specific_gravity", GRAVITY)
    rise = _rise_factor(values, gravity)
    rows = [
        values["d10"],
        values["cu"],
        e,
        given_or(values, "shape_factor", SHAPE_FACTOR) / 1000 / gravity,
        rise,
    ]
    shape = np.broadcast(*rows).shape
    slots = np.zeros((len(granular.RESULTS),) + (1,) * len(shape))
    results = apply(granular.presets, rows, np.empty(0), shape, "", slots)
    presets = {name: results[i, ...] for i, name in enumerate(granular.RESULTS)}
    if values["specific_surface"] is not None:
        presets["h_co"] = rise * values["specific_surface"] / e
    presets |= {"a_c": np.asarray(0.01), "specific_gravity": gravity}
    found = {name: given_or(values, name, preset) for name, preset in presets.items()}
    for name in ("h_co", "m", "a_c"):  # a parameter that was given has no error
        if (error := values[f"error_{name}"]) is not None and values.get(name) is None:
            found[name] = found[name] * np.exp(GRANULAR_SPREAD[name] * error)
    if (error := values["error_theta_s"]) is not None:  # full pores can only be too wet
        found["theta_s"] = e / (1 + e) * np.exp(GRANULAR_SPREAD["theta_s"] * np.minimum(error, 0))
    return found


def of_plastic(values: Values) -> dict[str, Array]:
    """The parameters that follow from the arguments of `plastic`, where those do not set them."""
    surface = given_or(values, "specific_surface", 0.2 * values["liquid_limit"] ** 1.45)
    h_co = _rise_factor(values, values["specific_gravity"]) * surface / values["void_ratio"]
    presets: dict[str, Number] = {"m": 3e-5, "a_c": 7e-4, "psi_r": residual_suction(h_co)}
    return {"specific_surface": surface, "h_co": h_co} | {
        name: given_or(values, name, preset) for name, preset in presets.items()
    }


def estimated_k_sat(values: Values) -> Array | None:
    """In m/s: by Mbonimpa et al. (2002) for a granular soil, and by Kozeny and Carman for a plastic one."""
    if "d10" in values:
        k = estimators.mbonimpa(d10=values["d10"], cu=values["cu"], void_ratio=values["void_ratio"])
        spread = GRANULAR_K_SPREAD
    elif "liquid_limit" in values:
        names = ("specific_surface", "void_ratio", "specific_gravity")
        k, spread = estimators.kozeny_carman(**{name: values[name] for name in names}), PLASTIC_K_SPREAD
    else:
        return None
    return k if values.get("error_k_sat") is None else k * 10 ** (spread * values["error_k_sat"])
