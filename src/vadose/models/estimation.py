"""Conductivity from the retention curve alone, after Peters et al. (2023).

k_capillary = beta tau (theta_s - theta_r)^2 S^q I(psi)^2,   I(psi) = integral from psi on of -dS / h
"""

from typing import TYPE_CHECKING

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.mean_pore import mualem_integral
from vadose.models.declaration import Number
from vadose.models.film import KPA_PER_M

if TYPE_CHECKING:
    from vadose.models.base import Model

BETA = 3.04e-4  # m3/s: T^2 / (2 mu rho g) of water at 20 degrees C
PUBLISHED_TAU = 0.062


def bundle_conductivity(soil: "Model", lower_limit: Number) -> Array:
    """The conductivity in m/s of the wet soil's pores, were they straight: k_capillary with tau = 1."""
    curve, rows = soil._capillaries()
    ends = (lower_limit, soil._dry_suction(), soil._wet_exponent())
    integral = soil._run(mualem_integral(curve), (*rows, *ends), 0.0, False, cost=(150, 1))
    return BETA * np.square((soil._values["theta_s"] - soil._values["theta_r"]) * integral * KPA_PER_M)
