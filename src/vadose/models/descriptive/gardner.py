"""The retention model of Gardner (1958)."""

from __future__ import annotations

import math
from typing import Unpack

from numpy.typing import ArrayLike

from vadose.kernels.descriptive import gardner
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import Conduction, ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search
from vadose.models.descriptive.van_genuchten import ALPHA, N


class Gardner(Model):
    """S = 1 / (1 + (alpha psi)^n), with `alpha` in 1/kPa: the soil is half drained at 1 / alpha.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    k_r is Mualem's, which needs a `lower_limit` if n <= 1.
    """

    alpha = Parameter(ALPHA, (1e-4, 10), Search(1e-6, 1e4, (1, 0.2), power=-1))
    n = Parameter(N, (1.05, 15), Search(0.05, 100, (1.2, 0.4, 5)))

    _retention = Retention(gardner.CURVE, wet_exponent=n, dry_suction=math.inf, smooth=True)
    _conduction = Conduction("mualem", lower_limit=0.0)

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        n: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"alpha": alpha, "n": n})
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)
