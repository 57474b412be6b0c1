"""The model of Brooks and Corey (1964)."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Array, Range
from vadose.kernels.descriptive import brooks_corey
from vadose.kernels.generic.closed_forms import closed_conductivity
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.search import Search

LAM = Range(1e-6, 1e3, "[]")


class BrooksCorey(Model):
    """S = (psi_b / psi)^lam beyond the air entry `psi_b` (kPa), and 1 up to it.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    k_r is Burdine's, S^(3 + 2 / lam). The other two integrals have closed forms as well.
    """

    _curve = brooks_corey.CURVE
    _default_method = "burdine"
    _searches: ClassVar = {
        # Each gap between measured suctions can hold a minimum of its own.
        "psi_b": Search(1e-4, 1e6, (0.3, 0.9, 0.7, 0.5, 0.15, 0.07, 0.03, 0.005), power=1),
        "lam": Search(1e-3, 50, (0.2, 1.5)),
    }

    def __init__(
        self,
        *,
        psi_b: ArrayLike,
        lam: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {"psi_b": SUCTION_SCALE.check("psi_b", psi_b), "lam": LAM.check("lam", lam)}
        given |= water_contents(theta_s, theta_r, porosity)
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        self._keep(given)

    def air_entry(self) -> Any:
        """psi_b, in kPa."""
        return np.where(np.isnan(self.lam), np.nan, self.psi_b)[()]

    def _default_lower_limit(self) -> float:
        return 0.0

    def _integral_power(self, method: str) -> Any:
        """The power of S that each integral comes to."""
        return (1 if method == "burdine" else 2) + 2 / self._values["lam"]

    def _least_tortuosity(self, method: str) -> Any:
        return -self._integral_power(method)

    def _conducted(self, scale: Any, suction: ArrayLike, outer: bool, out: Array | None) -> Any:
        method, limit, tortuosity = self._integral()
        if np.any((limit > self._values["psi_b"]) | np.isnan(limit)):
            return super()._conducted(scale, suction, outer, out)
        kernel = closed_conductivity(self._curve, brooks_corey.power_law)
        return self._run(kernel, (tortuosity + self._integral_power(method), 0.0, scale), suction, outer, out)
