"""The van Genuchten curve nearest to a soil in water content, and how far off its conductivity is."""

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array
from vadose.errors import warn
from vadose.fields.layered import Layered
from vadose.fitting.convert import convert, rough_log_k_error
from vadose.models.descriptive.van_genuchten import VanGenuchten

PARAMETERS = ("alpha", "n", "theta_r", "theta_s")
COLUMNS = tuple(f"vg_{name}" for name in (*PARAMETERS, "rmse", "log_k_error"))
TOLERATED = 1.0  # decades of k_r


def van_genuchten_parameters(soil: Layered) -> dict[str, Array]:
    """Each cell's parameters, their RMS error in water content, and their largest in log10 k_r."""
    found = {name: np.empty(len(soil)) for name in COLUMNS}
    for region, cells in soil.cells.items():
        conversion = convert(soil[region], VanGenuchten)
        for name in PARAMETERS:
            found[f"vg_{name}"][cells] = getattr(conversion.model, name)
        found["vg_rmse"][cells] = conversion.water_content_rmse
        found["vg_log_k_error"][cells] = rough_log_k_error(conversion)
    warn_of_conductivity(found["vg_log_k_error"], "cells (see vg_log_k_error)")
    return found


def warn_of_conductivity(log_k_errors: ArrayLike, counted: str) -> None:
    """Warn if the parameters of any of the `counted` things would give a solver another k_r."""
    errors = np.ravel(log_k_errors)
    if (off := errors[errors > TOLERATED]).size:
        warn(
            f"The van Genuchten parameters match water content only. Their k_r is off by more than a factor "
            f"of ten in {off.size:,} of {errors.size:,} {counted}, and by up to {off.max():.1f} decades. "
            "Where flow through drained soil matters, give the solver tables."
        )
