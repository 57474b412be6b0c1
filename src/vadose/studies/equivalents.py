"""The van Genuchten curve nearest to the soil of each cell."""

import numpy as np

from vadose.fitting.convert import convert
from vadose.models.checks import Array
from vadose.models.van_genuchten import VanGenuchten
from vadose.studies.cells import Layered

PARAMETERS = ("alpha", "n", "theta_r", "theta_s")


def van_genuchten_parameters(soil: Layered) -> dict[str, Array]:
    """Each cell's parameters, and their root-mean-square error in water content."""
    found = {f"vg_{name}": np.empty(len(soil)) for name in (*PARAMETERS, "rmse")}
    for region, cells in soil.cells.items():
        conversion = convert(soil[region], VanGenuchten)
        for name in PARAMETERS:
            found[f"vg_{name}"][cells] = getattr(conversion.model, name)
        found["vg_rmse"][cells] = conversion.water_content_rmse
    return found
