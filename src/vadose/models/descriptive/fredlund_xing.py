"""The model of Fredlund and Xing (1994), in its three forms."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import with_labels
from vadose.common.checks import FRACTION, SUCTION_SCALE, Array, Range, common_shape, refuse
from vadose.common.labels import check_labels
from vadose.kernels.descriptive import fredlund_xing
from vadose.kernels.descriptive.fredlund_xing import DRY_SUCTION
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search
from vadose.models.descriptive.van_genuchten import M, N


class FredlundXing(Model):
    """S = C(psi) / ln(e + (psi / a)^n)^m, with `a` in kPa.

    `psi_r` must be stated. A suction in kPa (the authors take 1500 to 3000) gives eq. 36, whose correction C
    dries the soil at 1e6 kPa. None leaves C out: that is eq. 31, or eq. 42 with a `theta_r`. The `porosity`
    is `theta_s` unless it is given. k_r is Fredlund's integral, from the air entry.
    """

    a = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(1e-3, 1e5, (0.5, 0.05, 3), power=1))
    n = Parameter(N, (1.05, 15), Search(0.1, 100, (1.5, 0.6, 8)))
    m = Parameter(M, (0.1, 5), Search(0.01, 20, (0.8, 0.2)))
    psi_r = Parameter(SUCTION_SCALE, (0.1, 1e4), Search(0.1, 1e6, (3000, 30, 3e5), free=False, default=3000))
    theta_r = Parameter(FRACTION, (1e-3, 0.2), Search(0, 1, (0,), origin=None, free=False))

    _retention = Retention(
        lambda soil: fredlund_xing.CORRECTED if soil._corrected else fredlund_xing.PLAIN,
        wet_exponent=lambda soil: np.minimum(soil._values["n"], 1.0 if soil._corrected else math.inf),
        dry_suction=lambda soil: DRY_SUCTION if soil._corrected else math.inf,
        smooth=True,
        cost=1.5,
    )

    def __init__(
        self,
        *,
        a: ArrayLike,
        n: ArrayLike,
        m: ArrayLike,
        psi_r: ArrayLike | None,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        given = self._checked({"a": a, "n": n, "m": m}, psi_r=psi_r)
        given |= water_contents(theta_s, theta_r, porosity)
        if psi_r is not None:
            reason = "needs psi_r=None (eq. 42): with the correction, the soil dries out completely."
            refuse(given["theta_r"] > 0, "theta_r", given["theta_r"], reason)
        self._finish(given, conductivity)

    @staticmethod
    def graphical(
        *, psi_i: ArrayLike, theta_i: ArrayLike, psi_p: ArrayLike, theta_s: ArrayLike, psi_r: ArrayLike | None
    ) -> FredlundXing:
        """The authors' estimate from a tangent drawn at the inflection (`psi_i` in kPa, `theta_i`).

        The tangent reaches zero water content at `psi_p`. With `psi_r=None` it is drawn against suction
        (eqs. 32 to 35), and otherwise against the logarithm of suction (eqs. 37 to 40).
        """
        given = {"psi_i": psi_i, "theta_i": theta_i, "psi_p": psi_p, "theta_s": theta_s, "psi_r": psi_r}
        check_labels(given)
        a, foot = SUCTION_SCALE.check("psi_i", psi_i), SUCTION_SCALE.check("psi_p", psi_p)
        theta, wet = Range(0, 1).check("theta_i", theta_i), Range(0, 1, "(]").check("theta_s", theta_s)
        residual = SUCTION_SCALE.optional("psi_r", psi_r)
        common_shape({"psi_i": a, "theta_i": theta, "psi_p": foot, "theta_s": wet, "psi_r": residual})
        refuse(foot <= a, "psi_p", foot, "must exceed psi_i.")
        if residual is None:
            correction, its_slope, slope = 1.0, 0.0, theta * a / (foot - a)
        else:
            span = np.log1p(DRY_SUCTION / residual)
            correction, its_slope = 1 - np.log1p(a / residual) / span, a / (a + residual) / span
            slope = theta / np.log(foot / a)
        refuse(theta >= wet * correction, "theta_i", theta, "must be below theta_s, times C(psi_i) if any.")
        m = 3.67 * np.log(wet * correction / theta)
        n = 1.31 ** (m + 1) / (m * correction) * 3.72 * (slope / wet - its_slope / 1.31**m)
        refuse(n <= 0, "psi_p", foot, "makes the tangent flatter than the correction alone.")
        return with_labels(FredlundXing(a=a, n=n, m=m, psi_r=residual, theta_s=wet), given)

    def residual_point(self) -> tuple[Array, Array]:
        """The suction (kPa) and water content at which the tangent at the inflection meets the dry branch.

        Both are straight against ln(suction). By our choice the dry branch is the chord to 1e6 kPa from
        halfway between there and the foot of the tangent. A curve with no such corner gives NaN.
        """
        inflection, dry = self._tangent()[..., 1], math.log(DRY_SUCTION)
        theta, slope = self.water_content(inflection), self.capacity(inflection) * inflection
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            t = np.log(inflection)
            middle = (t + (theta - self.theta_r) / slope + dry) / 2
            last = self.water_content(DRY_SUCTION)
            dry_slope = (self.water_content(np.exp(middle)) - last) / (dry - middle)
            beyond = (theta - last - dry_slope * (dry - t)) / (slope - dry_slope)
            beyond = np.where((beyond > 0) & (t + beyond < middle) & (middle < dry), beyond, np.nan)
        return (inflection * np.exp(beyond))[()], (theta - slope * beyond)[()]

    @property
    def _corrected(self) -> bool:
        return "psi_r" in self._given

    def _arguments(self) -> dict[str, object]:
        return super()._arguments() | {"psi_r": self._values["psi_r"]}  # it is demanded even when None

    def _tangent(self) -> Array:
        # With the correction the inflection can vanish, and air entry and k_r would jump.
        if not self._corrected:
            return super()._tangent()
        return self.replace(psi_r=None, conductivity_calibration=None, conductivity_error=None)._tangent()
