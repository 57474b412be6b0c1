"""The model of Durner (1994), for soils with two systems of pores."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FRACTION, Array, Range
from vadose.kernels.descriptive import durner
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ClosedForm, Conduction, ConductivityArguments, Integral
from vadose.models.declaration import Modes, Parameter, Retention, Search
from vadose.models.descriptive.van_genuchten import ALPHA

N = Range(1, 1e3, "(]")
# A fit starts from a broad first mode, and tries a second one all along the curve, on either side of it.
SECOND_SCALES = (0.3, 1, 10, 3, 30, 100, 0.05, 0.01, 1e-3)


def least_n(n_1: Array, n_2: Array, weight: Array) -> Array:
    """The lesser n of two modes, of which one without weight has no say."""
    return np.minimum(np.where(weight > 0, n_1, math.inf), np.where(weight < 1, n_2, math.inf))


def _closed_form(soil: Durner, integral: Integral) -> ClosedForm | None:
    closed = integral.method == "mualem" and not np.any(integral.lower_limit)
    return ClosedForm(durner.mualem, integral.tortuosity) if closed else None


class Durner(Model):
    """S = w S_1 + (1 - w) S_2, where each mode is van Genuchten's curve with m = 1 - 1/n.

    k_r is Mualem's, in closed form.

    Parameters
    ----------
    alpha_1, n_1, alpha_2, n_2
        The two modes, with alpha in 1/kPa.
    weight
        w, the share of the first mode.
    theta_s, theta_r, porosity
        The water content runs from `theta_s` to `theta_r`. The porosity is `theta_s` unless it is given.
    """

    alpha_1 = Parameter(ALPHA, (0.01, 10), Search(1e-6, 1e4, (5, 25), power=-1))
    n_1 = Parameter(N, (1.05, 15), Search(1.001, 100, (1.3,), origin=1))
    alpha_2 = Parameter(ALPHA, (1e-4, 0.1), Search(1e-6, 1e4, SECOND_SCALES, power=-1))
    n_2 = Parameter(N, (1.05, 15), Search(1.001, 100, (1.5, 4, 12), origin=1))
    weight = Parameter(FRACTION, (0.05, 0.95), Search(0, 1, (0.6, 0.93), origin=None))

    _retention = Retention(
        durner.CURVE,
        wet_exponent=lambda soil: least_n(soil.n_1, soil.n_2, soil.weight),
        dry_suction=math.inf,
        smooth=True,
        cost=2.0,
        formula="durner",
        modes=Modes(("alpha_1", "n_1"), ("alpha_2", "n_2"), "weight"),
    )
    _conduction = Conduction("mualem", lower_limit=0.0, closed_form=_closed_form)

    def __init__(
        self,
        *,
        alpha_1: ArrayLike,
        n_1: ArrayLike,
        alpha_2: ArrayLike,
        n_2: ArrayLike,
        weight: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked(
            {"alpha_1": alpha_1, "n_1": n_1, "alpha_2": alpha_2, "n_2": n_2, "weight": weight}
        )
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)
