"""The void-ratio-dependent model of Gallipoli, Wheeler and Karstunen (2003)."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from vadose.common.checks import VOID_RATIO, Range, common_shape, refuse
from vadose.kernels.descriptive import gallipoli
from vadose.models.base import Model, conductivity_settings
from vadose.models.search import Search

ALPHA = Range(1e-30, 1e30, "[]", "1/kPa")
RANGES = {"phi": ALPHA, "psi": Range(0, 40, "[]"), "n": Range(0.05, 1e3, "[]"), "m": Range(1e-4, 1e3, "[]")}


class Gallipoli(Model):
    """S = (1 + (phi e^psi s)^n)^-m at the suction s and the void ratio e.

    `phi` is in 1/kPa, and `psi` is an exponent, not a suction. One curve cannot tell the two apart, so a fit
    holds `psi` at 0 unless it is fixed otherwise.
    """

    _curve = gallipoli.CURVE
    _searches: ClassVar = {
        "phi": Search(1e-8, 1e8, (1, 10, 300), power=-1),
        "n": Search(0.1, 50, (1.5, 5)),
        "m": Search(1e-3, 20, (0.4, 0.08)),
        "psi": Search(0, 30, (3, 8), origin=None, free=False, default=0.0),
    }

    def __init__(
        self,
        *,
        phi: ArrayLike,
        psi: ArrayLike,
        n: ArrayLike,
        m: ArrayLike,
        void_ratio: ArrayLike,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {
            name: RANGES[name].check(name, value)
            for name, value in zip(RANGES, (phi, psi, n, m), strict=True)
        }
        e = given["void_ratio"] = VOID_RATIO.check("void_ratio", void_ratio)
        common_shape(given)
        refuse(
            ALPHA.excludes(given["phi"] * e ** given["psi"]),
            "psi",
            given["psi"],
            f"puts phi e^psi outside {ALPHA}.",
        )
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        self._keep(given, theta_s=e / (1 + e), theta_r=0.0, porosity=None)

    def _wet_exponent(self) -> Any:
        return self._values["n"]
