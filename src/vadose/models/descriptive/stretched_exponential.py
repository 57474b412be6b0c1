"""The stretched exponential, eq. 8 of Fredlund and Xing (1994)."""

from __future__ import annotations

import math
from typing import Unpack

from numpy.typing import ArrayLike

from vadose.common.checks import Range
from vadose.kernels.descriptive import stretched_exponential
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search


class StretchedExponential(Model):
    """S = exp(-(b psi)^m), with `b` in 1/kPa. The paper's factor a_5 is taken as 1.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    """

    b = Parameter(Range(1e-30, 1e30, "[]", "1/kPa"), (1e-4, 10), Search(1e-7, 1e4, (1, 0.1), power=-1))
    m = Parameter(Range(0.02, 1e3, "[]"), (0.2, 8), Search(0.05, 50, (1, 0.3, 4)))

    _retention = Retention(stretched_exponential.CURVE, wet_exponent=m, dry_suction=math.inf, smooth=True)

    def __init__(
        self,
        *,
        b: ArrayLike,
        m: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"b": b, "m": m})
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)
