"""Conductivity from the retention curve alone, after Peters et al. (2023), and its calibrations.

    k_capillary = beta tau (theta_s - theta_r)^2 S^q I(psi)^2,   I(psi) = integral from psi on of -dS / h

I is not divided by its value at zero suction, as it is in k_r. So a lower limit only levels k off in the
wettest soil, and an integral that diverges at zero does no harm. These choices are ours: that limit, the
fall of tau with theta_s, and the constants.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError, warn
from vadose.kernels.generic.mean_pore import mualem_integral
from vadose.models.declaration import Number
from vadose.models.film import Film, capillary_suction, film_of
from vadose.units import KPA_PER_M

if TYPE_CHECKING:
    from vadose.models.base import Model

BETA = 3.04e-4  # m3/s: T^2 / (2 mu rho g) of water at 20 degrees C
PUBLISHED_TAU = 0.062
WIDEST_PORE = 0.3  # kPa: pores that drain sooner are over 1 mm wide, and count as macropores
LEAST_MEDIAN = 0.01  # kPa: half of the water must be held against this, a head of 1 mm
USUAL_THETA_S, MEASURED_THETA_S = 0.45, (0.3, 0.7)


class Constants(NamedTuple):
    """The calibration of one family of curves."""

    tau: float  # at USUAL_THETA_S
    tau_exponent: float  # of theta_s in tau
    tortuosity: float  # q
    scatter: float  # the standard deviation of measured log10 k about the estimate

    def tau_at(self, theta_s: Number) -> Array:
        """tau, which stays level beyond the water contents that were measured."""
        return self.tau * (np.clip(theta_s, *MEASURED_THETA_S) / USUAL_THETA_S) ** self.tau_exponent


# From benchmarks/validation/estimated_k.py, by the name of a model's class. "Model" serves those without an
# entry. Saved soils name their calibration, so a released one never changes: add another below it.
CALIBRATIONS: dict[str, Mapping[str, Constants]] = {
    "cores-1": {
        "VanGenuchten": Constants(0.00992, -2.69, -0.51, 0.61),
        "PDI": Constants(0.0135, -1.56, -0.90, 0.61),
        "Durner": Constants(0.00932, -1.89, -0.75, 0.60),
        "FredlundXing": Constants(0.0105, -2.09, -0.82, 0.59),
        "BrooksCorey": Constants(0.0118, -2.26, -0.36, 0.63),
        "Kosugi": Constants(0.00881, -2.88, -0.55, 0.60),
        "ModifiedKovacs": Constants(0.00943, -1.89, -1.02, 0.63),
        "Model": Constants(0.00908, -2.89, -0.57, 0.60),
    },
}
# The first fitted PDI with theta_r held below the mean of the points.
CALIBRATIONS["cores-2"] = {**CALIBRATIONS["cores-1"], "PDI": Constants(0.0134, -1.58, -0.90, 0.61)}


def constants(soil: "Model") -> Constants:
    """Those of the soil's calibration for its family of curves."""
    families = CALIBRATIONS[soil._values["conductivity_calibration"]]
    return next(families[kind.__name__] for kind in type(soil).__mro__ if kind.__name__ in families)


def lower_limit(soil: "Model") -> Array:
    """WIDEST_PORE, or less for a gravel, whose matrix has such pores. It is NaN without a wet end."""
    median = capillary_suction(soil, 0.5)
    return np.where(median < LEAST_MEDIAN, np.nan, np.minimum(WIDEST_PORE, 0.1 * median))


def check_wet_end(soil: "Model") -> None:
    """Refuse one soil whose curve has no wet end, and warn of those in a batch."""
    lacking = np.asarray(capillary_suction(soil, 0.5) < LEAST_MEDIAN)
    if not lacking.any():
        return
    cause = (
        f"no wet end to scale conductivity from: over half of the water is gone at {LEAST_MEDIAN} kPa. "
        "If it was fitted, measure points nearer to saturation, or fix theta_s"
    )
    if not soil.shape:
        raise InputError(f"This curve has {cause}.", "conductivity_calibration")
    first = ", ".join(map(str, np.argwhere(lacking)[0]))
    warn(
        f"The conductivity of {lacking.sum()} of {lacking.size} soils is NaN, the first at index {first}. "
        f"Such a curve has {cause}."
    )


def bundle_conductivity(soil: "Model", limit: Number) -> Array:
    """The conductivity in m/s of the wet soil's pores, were they straight: k_capillary with tau = 1."""
    curve, rows = soil._capillaries()
    ends = (limit, soil._dry_suction(), soil._wet_exponent())
    integral = soil._run(mualem_integral(curve), (*rows, *ends), 0.0, False, cost=(150, 1))
    return BETA * np.square((soil._values["theta_s"] - soil._values["theta_r"]) * integral * KPA_PER_M)


def matrix_flow(soil: "Model", limit: Number, error: Number) -> tuple[Array, Film]:
    """k_capillary of the wet soil in m/s, and its films, both moved by `error` standard deviations."""
    fitted, own_limit = constants(soil), lower_limit(soil)
    factor = np.where(np.isnan(own_limit), np.nan, 10 ** (fitted.scatter * error))
    capillary = fitted.tau_at(soil._values["theta_s"]) * bundle_conductivity(soil, limit)
    return factor * np.maximum(capillary, 1e-100), film_of(soil, own_limit).times(factor)
