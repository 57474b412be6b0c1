"""The model of Clapp and Hornberger (1978)."""

from __future__ import annotations

import math
from typing import Unpack

from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Range, refuse
from vadose.kernels.descriptive import clapp_hornberger
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search


class ClappHornberger(Model):
    """psi = psi_s S^-b, with `psi_s` in kPa, and a parabola from the saturation `inflection` up to 1.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    """

    psi_s = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(1e-4, 1e6, (0.3, 0.8, 0.1, 0.02), power=1))
    b = Parameter(Range(0.01, 100, "[]"), (0.5, 15), Search(0.02, 22, (4, 0.7)))  # 0.92 allows b up to 23
    inflection = Parameter(Range(0.5, 0.9999, "[]"), (0.8, 0.98))

    _retention = Retention(clapp_hornberger.CURVE, wet_exponent=1.0, dry_suction=math.inf)

    def __init__(
        self,
        *,
        psi_s: ArrayLike,
        b: ArrayLike,
        inflection: ArrayLike = 0.92,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"psi_s": psi_s, "b": b, "inflection": inflection})
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)
        b, inflection = given["b"], given["inflection"]
        reason = "makes the parabola turn back: raise the inflection above b / (b + 2)."
        refuse(b * (1 - inflection) >= 2 * inflection, "b", b, reason)
