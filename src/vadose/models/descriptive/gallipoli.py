"""The void-ratio-dependent model of Gallipoli, Wheeler and Karstunen (2003)."""

from __future__ import annotations

import math
from typing import Unpack

from numpy.typing import ArrayLike

from vadose.common.checks import Range, refuse
from vadose.kernels.descriptive import gallipoli
from vadose.models import measured
from vadose.models.base import Model
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search
from vadose.models.descriptive.van_genuchten import ALPHA, M


class Gallipoli(Model):
    """S = (1 + (phi e^psi s)^n)^-m at the suction s and the `void_ratio` e.

    `phi` is in 1/kPa, and `psi` is an exponent, not a suction. One curve cannot tell the two apart, so a fit
    holds `psi` at 0 unless it is fixed otherwise.
    """

    phi = Parameter(ALPHA, (1e-4, 10), Search(1e-8, 1e8, (1, 10, 300), power=-1))
    psi = Parameter(Range(0, 40, "[]"), (1, 10), Search(0, 30, (3, 8), origin=None, free=False, default=0.0))
    n = Parameter(Range(0.05, 1e3, "[]"), (1.05, 15), Search(0.1, 50, (1.5, 5)))
    m = Parameter(M, (0.1, 5), Search(1e-3, 20, (0.4, 0.08)))
    void_ratio = measured.VOID_RATIO

    _retention = Retention(gallipoli.CURVE, wet_exponent=n, dry_suction=math.inf, smooth=True)

    def __init__(
        self,
        *,
        phi: ArrayLike,
        psi: ArrayLike,
        n: ArrayLike,
        m: ArrayLike,
        void_ratio: ArrayLike,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"phi": phi, "psi": psi, "n": n, "m": m, "void_ratio": void_ratio})
        e, power = given["void_ratio"], given["psi"]
        refuse(ALPHA.excludes(given["phi"] * e**power), "psi", power, f"puts phi e^psi outside {ALPHA}.")
        self._finish(given, conductivity, theta_s=e / (1 + e), theta_r=0.0, porosity=None)
