"""The model of Williams et al. (1983), which is the curve of Brooks and Corey in other terms."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Range, common_shape, refuse
from vadose.models.base import conductivity_settings, water_contents
from vadose.models.descriptive.brooks_corey import BrooksCorey
from vadose.models.search import Search

A, B = Range(-600, 600, "[]"), Range(-100, -1e-3, "[]")


class Williams(BrooksCorey):
    """ln(psi) = a + b ln(theta), with psi in kPa and `b` negative, capped at `theta_s`.

    `psi_b` and `lam` read back the same curve as Brooks and Corey write it.
    """

    _default_method = "fredlund"
    _searches: ClassVar = {
        "a": Search(-60, 14, (-1, 2, -5, -12), origin=None),
        "b": Search(-40, -0.02, (-1, -5), origin=None),
    }

    def __init__(
        self,
        *,
        a: ArrayLike,
        b: ArrayLike,
        theta_s: ArrayLike,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given: dict[str, Any] = {"a": A.check("a", a), "b": B.check("b", b)}
        given |= water_contents(theta_s, 0.0, porosity) | {"theta_r": None}
        common_shape(given)
        with np.errstate(over="ignore"):
            entry = np.exp(given["a"] + given["b"] * np.log(given["theta_s"]))
        refuse(SUCTION_SCALE.excludes(entry), "a", given["a"], f"puts the air entry outside {SUCTION_SCALE}.")
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        self._keep(given, psi_b=entry, lam=-1 / given["b"], theta_r=0.0)
