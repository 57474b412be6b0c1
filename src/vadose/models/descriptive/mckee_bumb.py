"""The models of McKee and Bumb (1984, 1987), as Fredlund and Xing (1994) give them."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, refuse
from vadose.kernels.descriptive import mckee_bumb
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.search import Search


class _McKeeBumb(Model):
    _searches: ClassVar = {
        "a": Search(1e-2, 1e5, (0.5, 1, 0.2, 0.02), power=1),
        "b": Search(0.1, 1e6, (0.3, 3), power=1),
    }

    def __init__(
        self,
        *,
        a: ArrayLike,
        b: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {"a": SUCTION_SCALE.check("a", a), "b": SUCTION_SCALE.check("b", b)}
        given |= water_contents(theta_s, theta_r, porosity)
        self._keep(given | conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity))
        refuse(given["b"] < 0.99e-6 * given["a"], "b", given["b"], "is under 1e-6 of a: the curve is a step.")


class McKeeBumb1984(_McKeeBumb):
    """S = exp(-(psi - a) / b), capped at 1, with the air entry `a` and the decay `b` in kPa."""

    _curve = mckee_bumb.EXPONENTIAL

    def air_entry(self) -> Any:
        """a, in kPa."""
        return np.where(np.isnan(self.b), np.nan, self.a)[()]


class McKeeBumb1987(_McKeeBumb):
    """S = 1 / (1 + exp((psi - a) / b)), divided by its value at zero suction, with `a` and `b` in kPa."""

    _curve = mckee_bumb.LOGISTIC

    def _wet_exponent(self) -> float:
        return 1.0
