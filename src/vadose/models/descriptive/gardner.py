"""The retention model of Gardner (1958)."""

from typing import Any, ClassVar

from numpy.typing import ArrayLike

from vadose.kernels.descriptive import gardner
from vadose.models.base import Model, conductivity_settings, water_contents
from vadose.models.descriptive.van_genuchten import ALPHA, N
from vadose.models.search import Search


class Gardner(Model):
    """S = 1 / (1 + (alpha psi)^n), with `alpha` in 1/kPa: the soil is half drained at 1 / alpha.

    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    k_r is Mualem's, which needs a `lower_limit` if n <= 1.
    """

    _curve = gardner.CURVE
    _default_method = "mualem"
    _searches: ClassVar = {
        "alpha": Search(1e-6, 1e4, (1, 0.2), power=-1),
        "n": Search(0.05, 100, (1.2, 0.4, 5)),
    }

    def __init__(
        self,
        *,
        alpha: ArrayLike,
        n: ArrayLike,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        k_sat: ArrayLike | None = None,
        conductivity_method: str | None = None,
        lower_limit: ArrayLike | None = None,
        tortuosity: ArrayLike | None = None,
    ):
        given = {"alpha": ALPHA.check("alpha", alpha), "n": N.check("n", n)}
        given |= water_contents(theta_s, theta_r, porosity)
        given |= conductivity_settings(k_sat, conductivity_method, lower_limit, tortuosity)
        self._keep(given)

    def _wet_exponent(self) -> Any:
        return self._values["n"]

    def _default_lower_limit(self) -> float:
        return 0.0
