"""The model of Williams et al. (1983), which is the curve of Brooks and Corey in other terms."""

from __future__ import annotations

import dataclasses
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Range, common_shape, refuse
from vadose.models.base import water_contents
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Search
from vadose.models.descriptive.brooks_corey import BrooksCorey


class Williams(BrooksCorey):
    """ln(psi) = a + b ln(theta), with psi in kPa and `b` negative, capped at `theta_s`.

    `psi_b` and `lam` read back the same curve as Brooks and Corey write it.
    """

    a = Parameter(Range(-600, 600, "[]"), (0.1, 4), Search(-60, 14, (-1, 2, -5, -12), origin=None))
    b = Parameter(Range(-100, -1e-3, "[]"), (-12, -0.3), Search(-40, -0.02, (-1, -5), origin=None))

    _conduction = dataclasses.replace(BrooksCorey._conduction, method="fredlund")

    def __init__(
        self,
        *,
        a: ArrayLike,
        b: ArrayLike,
        theta_s: ArrayLike,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"a": a, "b": b})
        given |= water_contents(theta_s, 0.0, porosity) | {"theta_r": None}
        common_shape(given)
        with np.errstate(over="ignore"):
            entry = np.exp(given["a"] + given["b"] * np.log(given["theta_s"]))
        refuse(SUCTION_SCALE.excludes(entry), "a", given["a"], f"puts the air entry outside {SUCTION_SCALE}.")
        self._finish(given, conductivity, psi_b=entry, lam=-1 / given["b"], theta_r=0.0)
