"""The models of McKee and Bumb (1984, 1987), as Fredlund and Xing (1994) give them."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Array, refuse
from vadose.kernels.descriptive import mckee_bumb
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search


class _McKeeBumb(Model):
    a = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(1e-2, 1e5, (0.5, 1, 0.2, 0.02), power=1))
    b = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(0.1, 1e6, (0.3, 3), power=1))

    def __init__(
        self,
        *,
        a: ArrayLike,
        b: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"a": a, "b": b})
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)
        refuse(given["b"] < 0.99e-6 * given["a"], "b", given["b"], "is under 1e-6 of a: the curve is a step.")


class McKeeBumb1984(_McKeeBumb):
    """S = exp(-(psi - a) / b), capped at 1, with the air entry `a` and the decay `b` in kPa.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    """

    _retention = Retention(mckee_bumb.EXPONENTIAL, wet_exponent=math.inf, dry_suction=math.inf)

    def air_entry(self) -> Array:
        """a, in kPa."""
        return np.where(np.isnan(self.b), np.nan, self.a)[()]


class McKeeBumb1987(_McKeeBumb):
    """S = 1 / (1 + exp((psi - a) / b)), divided by its value at zero suction, with `a` and `b` in kPa.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    """

    _retention = Retention(mckee_bumb.LOGISTIC, wet_exponent=1.0, dry_suction=math.inf)
