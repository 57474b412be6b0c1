"""The model of Peters, Durner and Iden: capillary and adsorbed water down to dryness, and film flow."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FRACTION, Array, Range
from vadose.errors import InputError
from vadose.kernels.descriptive import pdi
from vadose.kernels.generic.evaluation import evaluation, saturation_of
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ClosedForm, Conduction, ConductivityArguments, Integral
from vadose.models.declaration import Extras, Modes, Number, Parameter, Retention, Search
from vadose.models.descriptive.durner import SECOND_SCALES, N, least_n

ALPHA = Range(2e-6, 1e30, "[]", "1/kPa")  # a mode must begin to drain before the soil is dry


def _film_power(soil: PDI) -> Array:
    """p = 1 / (b ln 10), as in the kernel."""
    values = soil._values
    n, ratio = values["n"], values["theta_r"] / (values["theta_s"] - values["theta_r"])
    if soil._two_modes:
        n = np.where(values["alpha"] >= values["alpha_2"], n, values["n_2"])
    return 1 / (math.log(10) * (0.1 - 0.2 / n**2 * np.expm1(-(ratio**2))))


def _wet_exponent(soil: PDI) -> Array:
    values = soil._values
    n = least_n(values["n"], values["n_2"], values["weight"]) if soil._two_modes else values["n"]
    return np.minimum(n, _film_power(soil))


def _closed_form(soil: PDI, integral: Integral) -> ClosedForm | None:
    closed = integral.method == "mualem" and not np.any(integral.lower_limit)
    return ClosedForm(soil._kernels.mualem, integral.tortuosity) if closed else None


class PDI(Model):
    """theta = (theta_s - theta_r) S_c + theta_r S_a, after Peters (2013) and Iden and Durner (2014).

    The capillary saturation S_c is van Genuchten's curve, or Durner's, scaled to reach 0 at 618,758 kPa
    (pF 6.8). The adsorbed water S_a falls to 0 there too, in a straight line against log suction. The
    effective saturation is theta / theta_s. k_r is Mualem's over S_c, with `film_flow` unless that is False.

    S_a starts to fall where S_c is 0.75 (Peters et al. 2021). Older papers put that at 1 / alpha, so their
    parameters give a wetter curve here: by 0.04 for a clay with n = 1.1, and by 0.001 for a loam.

    Parameters
    ----------
    alpha, n
        The first mode, with alpha in 1/kPa and m = 1 - 1/n.
    theta_s, theta_r, porosity
        The water content when wet, and the part of that which is adsorbed. `theta_r` is no residual: the soil
        dries to 0. The porosity is `theta_s` unless it is given.
    alpha_2, n_2, weight
        A second mode, and the share of the first in S_c. Give all three or none.

    Examples
    --------
    >>> loam = PDI(alpha=0.2, n=1.6, theta_s=0.45, theta_r=0.15, k_sat=2e-6)
    >>> loam.water_content([10, 1500, 1e6]).round(3).tolist()
    [0.32, 0.087, 0.0]
    """

    alpha = Parameter(ALPHA, (1e-3, 10), Search(1e-5, 1e4, (1, 8), power=-1))
    n = Parameter(N, (1.05, 15), Search(1.001, 100, (1.5, 1.12, 5), origin=1))
    alpha_2 = Parameter(ALPHA, (1e-4, 0.1), Search(1e-5, 1e4, SECOND_SCALES, power=-1, free=False))
    n_2 = Parameter(N, (1.05, 15), Search(1.001, 100, (1.5, 4, 12), origin=1, free=False))
    weight = Parameter(FRACTION, (0.05, 0.95), Search(0, 1, (0.6, 0.93), origin=None, free=False))

    _retention = Retention(
        lambda soil: soil._kernels.whole,
        wet_exponent=_wet_exponent,
        dry_suction=pdi.DRY_SUCTION,
        smooth=True,
        cost=lambda soil: 3.0 if soil._two_modes else 2.0,
        modes=Modes(("alpha", "n"), ("alpha_2", "n_2"), "weight"),
    )
    _conduction = Conduction(
        "mualem",
        lower_limit=0.0,
        closed_form=_closed_form,
        capillary=lambda soil: soil._kernels.capillary,
        film_flow=True,
        film_power=_film_power,
    )
    _extras = Extras(parts={"capillary": "capillary_saturation", "adsorbed": "adsorbed_saturation"})

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        n: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        alpha_2: ArrayLike | None = None,
        n_2: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        second = {"alpha_2": alpha_2, "n_2": n_2, "weight": weight}
        if 0 < len(lacking := [name for name, value in second.items() if value is None]) < len(second):
            raise InputError(f"A second mode needs {' and '.join(lacking)} too.", lacking[0])
        given = self._checked({"alpha": alpha, "n": n}, **second)
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)

    def capillary_saturation(
        self, suction: ArrayLike, *, outer: bool = False, out: Array | None = None
    ) -> Array:
        """S_c at a `suction` in kPa: the share of the capillary water, theta_s - theta_r, that is left."""
        curve = self._kernels.capillary
        return self._run(
            evaluation(curve, saturation_of(curve), (1.0, 0.0), True), (0.0, 1.0), suction, outer, out
        )

    def adsorbed_saturation(self, suction: ArrayLike, *, outer: bool = False) -> Array:
        """S_a at a `suction` in kPa: the share of the adsorbed water, theta_r, that is left."""
        kernel = evaluation(self._curve, pdi.adsorbed_saturation, (1.0, 0.0), True)
        return self._run(kernel, (0.0, 1.0), suction, outer)

    @property
    def _two_modes(self) -> bool:
        return "weight" in self._given

    @property
    def _kernels(self) -> pdi.Family:
        return pdi.TWO_MODES if self._two_modes else pdi.ONE_MODE

    def _residual(self) -> Number:
        return 0.0
