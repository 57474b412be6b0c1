"""The model of van Genuchten (1980)."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Range, refuse
from vadose.kernels.descriptive import van_genuchten
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ClosedForm, Conduction, ConductivityArguments, Integral
from vadose.models.declaration import Number, Parameter, Retention, Search

ALPHA = Range(1e-30, 1e30, "[]", "1/kPa")
N = Range(0.01, 1e3, "[]")
M = Range(1e-4, 1e3, "[]")


def _least_tortuosity(soil: "VanGenuchten", method: str) -> Number:
    # ln(S) never falls faster than m n ln(suction), so the integrals fall at least as these powers of S.
    index = soil._values["m"] * soil._values["n"]
    return {"mualem": -2 - 2 / index, "burdine": -1 - 2 / index, "fredlund": -2.0}[method]


def _closed_form(soil: "VanGenuchten", integral: Integral) -> ClosedForm | None:
    closed = integral.method == "mualem" and "m" not in soil._given and not np.any(integral.lower_limit)
    return ClosedForm(van_genuchten.mualem, integral.tortuosity) if closed else None


class VanGenuchten(Model):
    """S = (1 + (alpha psi)^n)^-m, with `alpha` in 1/kPa. Unless `m` is given, it is tied: m = 1 - 1/n.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    k_r is Mualem's, in closed form when m is tied.
    """

    alpha = Parameter(ALPHA, (1e-4, 10), Search(1e-6, 1e4, (1, 8), power=-1))
    n = Parameter(N, (1.05, 15), Search(1.001, 100, (1.5, 1.12, 5), origin=1))
    m = Parameter(M, (0.1, 5), Search(1e-3, 20, (0.4, 0.05), free=False))

    _retention = Retention(
        lambda soil: van_genuchten.FREE if "m" in soil._given else van_genuchten.TIED,
        wet_exponent=n,
        dry_suction=math.inf,
        formula=lambda soil: None if np.any(abs(soil.m - (1 - 1 / soil.n)) > 1e-9) else "van-genuchten",
    )
    _conduction = Conduction("mualem", 0.0, least_tortuosity=_least_tortuosity, closed_form=_closed_form)

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        n: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        m: ArrayLike | None = None,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"alpha": alpha, "n": n}, m=m)
        given |= water_contents(theta_s, theta_r, porosity)
        if m is None:
            refuse(given["n"] <= 1, "n", given["n"], "must exceed 1, unless m is given too.")
            self._finish(given, conductivity, m=np.asarray((given["n"] - 1) / given["n"]))
        else:
            self._finish(given, conductivity)
