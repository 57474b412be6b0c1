"""The lognormal model of Kosugi (1996)."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Array, Range
from vadose.kernels.descriptive import kosugi
from vadose.kernels.generic.closed_forms import closed_conductivity
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.search import Search

SIGMA = Range(1e-3, 20, "[]")
CLOSED_FORMS = {"mualem": kosugi.mualem, "burdine": kosugi.burdine}


class Kosugi(Model):
    """S = erfc(ln(psi / psi_m) / (sigma sqrt 2)) / 2: pores that drain at lognormally distributed suctions.

    `psi_m` is their median in kPa, and `sigma` the standard deviation of their logarithm. The water content
    runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given. k_r is Mualem's,
    which has a closed form, as Burdine's has.
    """

    _curve = kosugi.CURVE
    _default_method = "mualem"
    _searches: ClassVar = {
        "psi_m": Search(1e-4, 1e6, (1, 5), power=1),
        "sigma": Search(0.02, 10, (1.5, 4, 0.4)),
    }

    def __init__(
        self,
        *,
        psi_m: ArrayLike,
        sigma: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {"psi_m": SUCTION_SCALE.check("psi_m", psi_m), "sigma": SIGMA.check("sigma", sigma)}
        given |= water_contents(theta_s, theta_r, porosity)
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        self._keep(given)

    def _default_lower_limit(self) -> float:
        return 0.0

    def _conducted(self, scale: Any, suction: ArrayLike, outer: bool, out: Array | None) -> Any:
        method, limit, tortuosity = self._integral()
        if method not in CLOSED_FORMS or np.any(limit):
            return super()._conducted(scale, suction, outer, out)
        kernel = closed_conductivity(self._curve, CLOSED_FORMS[method])
        return self._run(kernel, (tortuosity, 0.0, scale), suction, outer, out, cost=(2, 2))
