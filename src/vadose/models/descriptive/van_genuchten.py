"""The model of van Genuchten (1980)."""

from __future__ import annotations

import math
from typing import ClassVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, refuse
from vadose.kernels.descriptive import entry_suction, van_genuchten
from vadose.kernels.generic.curve import Curve
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ClosedForm, Conduction, ConductivityArguments, Integral
from vadose.models.declaration import Choice, Number, Parameter, Retention, Route, Search
from vadose.soil.texture import class_means
from vadose.units import KPA_PER_M

ALPHA = Range(1e-30, 1e30, "[]", "1/kPa")
N = Range(0.01, 1e3, "[]")
M = Range(1e-4, 1e3, "[]")


def _has_entry(soil: VanGenuchten) -> bool:
    return "entry_suction" in soil._given


def _curve(soil: VanGenuchten) -> Curve:
    kernels = entry_suction if _has_entry(soil) else van_genuchten
    return kernels.FREE if "m" in soil._given else kernels.TIED


def _wet_exponent(soil: VanGenuchten) -> Number:
    n = VanGenuchten.n(soil)
    return np.where(VanGenuchten.entry_suction(soil) > 0, math.inf, n) if _has_entry(soil) else n


def _formula(soil: VanGenuchten) -> str | None:
    if np.any(abs(soil.m - (1 - 1 / soil.n)) > 1e-9):
        return None
    return "van-genuchten-entry" if np.any(soil.entry_suction) else "van-genuchten"


def _guess(wet: Array, dry: Array) -> dict[str, Array]:
    n = 1 + np.clip(1.4 / np.log(dry / wet), 0.02, 20)
    return {"alpha": (0.7 ** (n / (1 - n)) - 1) ** (1 / n) / wet, "n": n}


def _least_tortuosity(soil: VanGenuchten, method: str) -> Number:
    # ln(S) never falls faster than m n ln(suction), so the integrals fall at least as these powers of S.
    index = soil._values["m"] * soil._values["n"]
    return {"mualem": -2 - 2 / index, "burdine": -1 - 2 / index, "fredlund": -2.0}[method]


def _closed_form(soil: VanGenuchten, integral: Integral) -> ClosedForm | None:
    closed = integral.method == "mualem" and "m" not in soil._given and not np.any(integral.lower_limit)
    function = entry_suction.mualem if _has_entry(soil) else van_genuchten.mualem
    return ClosedForm(function, integral.tortuosity) if closed else None


class VanGenuchten(Model):
    """S = (1 + (alpha psi)^n)^-m. k_r is Mualem's, in closed form when m is tied to n.

    Parameters
    ----------
    alpha, n, m
        alpha is in 1/kPa. Unless `m` is given, it is tied: m = 1 - 1/n.
    theta_s, theta_r, porosity
        The water content runs from `theta_s` to `theta_r`. The porosity is `theta_s` unless it is given.
    entry_suction
        In kPa. The soil is saturated up to it, and S is divided by its value there (Vogel et al. 2001). That
        stops k from plunging at the first trace of suction where n is under about 1.3.

    Examples
    --------
    >>> clay = VanGenuchten(alpha=0.08, n=1.09, theta_s=0.38, theta_r=0.068, entry_suction=0.2)
    >>> float(clay.relative_conductivity(0.2))
    1.0
    """

    alpha = Parameter(ALPHA, (1e-4, 10), Search(1e-6, 1e4, (1, 8), power=-1))
    n = Parameter(N, (1.05, 15), Search(1.001, 100, (1.5, 1.12, 5), origin=1))
    m = Parameter(M, (0.1, 5), Search(1e-3, 20, (0.4, 0.05), free=False))
    entry_suction = Parameter(
        Range(0, 1e30, "[]", "kPa"), (0.05, 5), Search(1e-4, 1e5, (0.02, 0.3), power=1, free=False), 0.0
    )

    _retention = Retention(
        _curve, wet_exponent=_wet_exponent, dry_suction=math.inf, formula=_formula, smooth=True, guess=_guess
    )
    _conduction = Conduction("mualem", 0.0, least_tortuosity=_least_tortuosity, closed_form=_closed_form)
    _choices: ClassVar = {
        "texture-class": Choice(
            (Route("texture_class", ("texture_class",), renamed={"texture_class": "name"}),)
        )
    }

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        n: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        m: ArrayLike | None = None,
        entry_suction: ArrayLike | None = None,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"alpha": alpha, "n": n}, m=m, entry_suction=entry_suction)
        given |= water_contents(theta_s, theta_r, porosity)
        if m is None:
            refuse(given["n"] <= 1, "n", given["n"], "must exceed 1, unless m is given too.")
            self._finish(given, conductivity, m=np.asarray((given["n"] - 1) / given["n"]))
        else:
            self._finish(given, conductivity)

    @classmethod
    def texture_class(cls, name: ArrayLike, **conductivity: Unpack[ConductivityArguments]) -> VanGenuchten:
        """The mean soil of a USDA texture class, with its k_sat, from Carsel and Parrish (1988).

        Parameters
        ----------
        name
            One of the twelve classes, such as "silt loam", or an array of them. A blank gives NaN.

        Examples
        --------
        >>> float(VanGenuchten.texture_class("silt loam").n)
        1.41
        """
        theta_r, theta_s, per_metre, n, per_day = map(np.array, class_means(name))
        if conductivity.get("k_sat") is None:
            conductivity["k_sat"] = per_day / 86400
        return cls(alpha=per_metre / KPA_PER_M, n=n, theta_s=theta_s, theta_r=theta_r, **conductivity)
