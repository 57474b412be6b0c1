"""The lognormal model of Kosugi (1996)."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Range
from vadose.kernels.descriptive import kosugi
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ClosedForm, Conduction, ConductivityArguments, Integral
from vadose.models.declaration import Parameter, Retention, Search


def _closed_form(soil: Kosugi, integral: Integral) -> ClosedForm | None:
    function = {"mualem": kosugi.mualem, "burdine": kosugi.burdine}.get(integral.method)
    return (
        ClosedForm(function, integral.tortuosity) if function and not np.any(integral.lower_limit) else None
    )


class Kosugi(Model):
    """S = erfc(ln(psi / psi_m) / (sigma sqrt 2)) / 2: pores that drain at lognormally distributed suctions.

    `psi_m` is their median in kPa, and `sigma` the standard deviation of their logarithm. The water content
    runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given. k_r is Mualem's,
    which has a closed form, as Burdine's has.
    """

    psi_m = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(1e-4, 1e6, (1, 5), power=1))
    sigma = Parameter(Range(1e-3, 20, "[]"), (0.1, 4), Search(0.02, 10, (1.5, 4, 0.4)))

    _retention = Retention(kosugi.CURVE, wet_exponent=math.inf, dry_suction=math.inf, smooth=True)
    _conduction = Conduction("mualem", lower_limit=0.0, closed_form=_closed_form)

    def __init__(
        self,
        *,
        psi_m: ArrayLike,
        sigma: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"psi_m": psi_m, "sigma": sigma})
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)
