"""The model of Clapp and Hornberger (1978)."""

from typing import ClassVar

from numpy.typing import ArrayLike

from vadose.common.checks import SUCTION_SCALE, Range, refuse
from vadose.kernels.descriptive import clapp_hornberger
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.search import Search

B, INFLECTION = Range(0.01, 100, "[]"), Range(0.5, 0.9999, "[]")


class ClappHornberger(Model):
    """psi = psi_s S^-b, with `psi_s` in kPa, and a parabola from the saturation `inflection` up to 1."""

    _curve = clapp_hornberger.CURVE
    _searches: ClassVar = {
        "psi_s": Search(1e-4, 1e6, (0.3, 0.8, 0.1, 0.02), power=1),
        "b": Search(0.02, 22, (4, 0.7)),  # the usual inflection allows b up to 23
    }

    def __init__(
        self,
        *,
        psi_s: ArrayLike,
        b: ArrayLike,
        inflection: ArrayLike = 0.92,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        b, inflection = B.check("b", b), INFLECTION.check("inflection", inflection)
        given = {"psi_s": SUCTION_SCALE.check("psi_s", psi_s), "b": b, "inflection": inflection}
        given |= water_contents(theta_s, theta_r, porosity)
        self._keep(given | conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity))
        reason = "makes the parabola turn back: raise the inflection above b / (b + 2)."
        refuse(b * (1 - inflection) >= 2 * inflection, "b", b, reason)

    def _wet_exponent(self) -> float:
        return 1.0
