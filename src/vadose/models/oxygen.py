"""The diffusion of oxygen through a soil's air and water (Aachib et al. 2004)."""

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.models import declared
from vadose.models.base import Model

IN_AIR = 1.8e-5  # m2/s
IN_WATER = 2.5e-9
HENRY = 0.03
EXPONENT = 3.4
ATMOSPHERE = 0.276  # kg/m3 of oxygen, at 22 °C


def diffusivity(soil: Model, suction: ArrayLike, outer: bool = False) -> Array:
    """In m2/s, for the whole cross-section and a gradient of the concentration in air."""
    saturation = soil.saturation(suction, outer=outer)
    if declared.shrinks(soil):
        void_ratio = getattr(soil, declared.extras(soil).curves["void_ratio"].method)(suction, outer=outer)
        porosity = void_ratio / (1 + void_ratio)
    else:
        porosity = np.reshape(soil.porosity, soil.shape + (1,) * (np.ndim(suction) if outer else 0))
    # With theta_a = n (1 - S) and theta_w = n S in (D_a theta_a^p + H D_w theta_w^p) / n^2
    phases = IN_AIR * np.maximum(1 - saturation, 0) ** EXPONENT + HENRY * IN_WATER * saturation**EXPONENT
    return porosity ** (EXPONENT - 2) * phases
