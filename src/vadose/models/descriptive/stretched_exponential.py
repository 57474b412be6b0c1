"""The stretched exponential, eq. 8 of Fredlund and Xing (1994)."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from vadose.common.checks import Range
from vadose.kernels.descriptive import stretched_exponential
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.search import Search

B, M = Range(1e-30, 1e30, "[]", "1/kPa"), Range(0.02, 1e3, "[]")


class StretchedExponential(Model):
    """S = exp(-(b psi)^m), with `b` in 1/kPa. The paper's factor a_5 is taken as 1."""

    _curve = stretched_exponential.CURVE
    _searches: ClassVar = {"b": Search(1e-7, 1e4, (1, 0.1), power=-1), "m": Search(0.05, 50, (1, 0.3, 4))}

    def __init__(
        self,
        *,
        b: ArrayLike,
        m: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {"b": B.check("b", b), "m": M.check("m", m)}
        given |= water_contents(theta_s, theta_r, porosity)
        self._keep(given | conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity))

    def _wet_exponent(self) -> Any:
        return self._values["m"]
