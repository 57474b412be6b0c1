"""The model of Brooks and Corey (1964)."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Array, Range
from vadose.kernels.descriptive import brooks_corey
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ClosedForm, Conduction, ConductivityArguments, Integral
from vadose.models.declaration import Number, Parameter, Retention, Search


def _power(soil: BrooksCorey, method: str) -> Number:
    """The power of S that each integral comes to."""
    return (1 if method == "burdine" else 2) + 2 / soil._values["lam"]


def _closed_form(soil: BrooksCorey, integral: Integral) -> ClosedForm | None:
    if np.any((integral.lower_limit > soil._values["psi_b"]) | np.isnan(integral.lower_limit)):
        return None
    return ClosedForm(brooks_corey.power_law, integral.tortuosity + _power(soil, integral.method))


class BrooksCorey(Model):
    """S = (psi_b / psi)^lam beyond the air entry `psi_b` (kPa), and 1 up to it.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    k_r is Burdine's, S^(3 + 2 / lam). The other two integrals have closed forms as well.
    """

    # Each gap between measured suctions can hold a minimum of its own, so psi_b has many starts.
    psi_b = Parameter(
        SUCTION_SCALE, (0.1, 1e4), Search(1e-4, 1e6, (0.3, 0.9, 0.7, 0.5, 0.15, 0.07, 0.03, 0.005), power=1)
    )
    lam = Parameter(Range(1e-6, 1e3, "[]"), (0.05, 8), Search(1e-3, 50, (0.2, 1.5)))

    _retention = Retention(brooks_corey.CURVE, wet_exponent=math.inf, dry_suction=math.inf)
    _conduction = Conduction(
        "burdine", 0.0, least_tortuosity=lambda soil, method: -_power(soil, method), closed_form=_closed_form
    )

    def __init__(
        self,
        *,
        psi_b: ArrayLike,
        lam: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"psi_b": psi_b, "lam": lam})
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)

    def air_entry(self) -> Array:
        """psi_b, in kPa."""
        return np.where(np.isnan(self.lam), np.nan, self.psi_b)[()]
