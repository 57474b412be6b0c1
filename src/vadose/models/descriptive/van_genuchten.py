"""The model of van Genuchten (1980)."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, refuse
from vadose.kernels.descriptive import van_genuchten
from vadose.kernels.generic.closed_forms import closed_conductivity
from vadose.kernels.generic.curve import Curve
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.search import Search

ALPHA = Range(1e-30, 1e30, "[]", "1/kPa")
N = Range(0.01, 1e3, "[]")
M = Range(1e-4, 1e3, "[]")


class VanGenuchten(Model):
    """S = (1 + (alpha psi)^n)^-m, with `alpha` in 1/kPa. Unless `m` is given, it is tied: m = 1 - 1/n.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    k_r is Mualem's, in closed form when m is tied.
    """

    _default_method = "mualem"
    _searches: ClassVar = {
        "alpha": Search(1e-6, 1e4, (1, 8), power=-1),
        "n": Search(1.001, 100, (1.5, 1.12, 5), origin=1),
        "m": Search(1e-3, 20, (0.4, 0.05), free=False),
    }

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        n: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        m: ArrayLike | None = None,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {"alpha": ALPHA.check("alpha", alpha), "n": N.check("n", n), "m": M.optional("m", m)}
        given |= water_contents(theta_s, theta_r, porosity)
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        if m is None:
            refuse(given["n"] <= 1, "n", given["n"], "must exceed 1, unless m is given too.")
            self._keep(given, m=np.asarray((given["n"] - 1) / given["n"]))
        else:
            self._keep(given)

    @property
    def _curve(self) -> Curve:  # type: ignore[override]
        return van_genuchten.FREE if "m" in self._given else van_genuchten.TIED

    def _wet_exponent(self) -> Any:
        return self._values["n"]

    def _default_lower_limit(self) -> float:
        return 0.0

    def _least_tortuosity(self, method: str) -> Any:
        # ln(S) never falls faster than m n ln(suction), so the integrals fall at least as these powers of S.
        index = self._values["m"] * self._values["n"]
        return {"mualem": -2 - 2 / index, "burdine": -1 - 2 / index, "fredlund": -2.0}[method]

    def _conducted(self, scale: Any, suction: ArrayLike, outer: bool, out: Array | None) -> Any:
        method, limit, tortuosity = self._integral()
        if method != "mualem" or "m" in self._given or np.any(limit):
            return super()._conducted(scale, suction, outer, out)
        kernel = closed_conductivity(self._curve, van_genuchten.mualem)
        return self._run(kernel, (tortuosity, 0.0, scale), suction, outer, out)
