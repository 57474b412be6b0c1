"""Empirical laws of conductivity (Fattah et al., Table 1 and eq. 5), and their fit to measurements.

Each law is called with its variable and its parameters by name, which broadcast, and gives k in m/s. With
`k_sat=1` that is k_r. Suctions are in kPa.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FRACTION, POSITIVE, SUCTION_SCALE, Array, Range, common_shape, refuse, single
from vadose.common.labels import check_labels
from vadose.errors import InputError, unknown, warn_unconverged

__all__ = [
    "averjanov",
    "brooks_corey",
    "campbell",
    "davidson",
    "fit",
    "gardner_exponential",
    "gardner_rational",
    "richards",
    "rijtema",
    "vanapalli",
    "vanapalli_gamma",
    "wind",
]

RANGES = {
    "suction": Range(ends="[]"),
    "water_content": FRACTION,
    "saturation": FRACTION,
    "effective_saturation": FRACTION,
    "theta_s": Range(0, 1, "(]"),
    "psi_aev": SUCTION_SCALE,
    "psi_1": SUCTION_SCALE,
    "a": Range(high=0, unit="m/s per kPa"),
}  # any other parameter is positive


@dataclass(frozen=True, repr=False)
class Law:
    """An empirical law, which gives k in m/s when it is called with its `variable` and its `parameters`.

    The variable comes first, and the parameters of the `equation` follow by name. They all broadcast.
    Suctions, `psi_aev` and `psi_1` are in kPa, and water contents and saturations are fractions. `k_sat` is
    in m/s, and 1 gives k_r. The other parameters take the units that the equation then requires.

    Examples
    --------
    >>> k = campbell([0.2, 0.3], k_sat=1e-6, theta_s=0.4, n=11)
    """

    name: str
    equation: str
    variable: str
    _log_k: Callable[..., Any] = field(compare=False)  # in logarithms, so that a fit never meets an underflow

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        code = self._log_k.__code__
        return code.co_varnames[1 : code.co_argcount]

    def __call__(self, x: ArrayLike, /, **parameters: ArrayLike) -> Any:
        if set(parameters) != set(self.parameters):
            raise InputError(f"{self.name} takes the parameters {', '.join(self.parameters)}.")
        given = {self.variable: x, **parameters}
        check_labels(given)
        values = {name: RANGES.get(name, POSITIVE).check(name, value) for name, value in given.items()}
        common_shape(values)
        if "psi_1" in values:
            refuse(values["psi_1"] < values["psi_aev"], "psi_1", values["psi_1"], "is below psi_aev.")
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self._log_k(np.maximum(values.pop(self.variable), 0), **values))

    def __repr__(self) -> str:
        return f"<{self.name}({self.variable}): k = {self.equation}>"

    def __reduce__(self) -> str:
        return self.name


def _rijtema(psi: Any, k_sat: Any, psi_aev: Any, alpha: Any, psi_1: Any, n: Any) -> Any:
    psi_1 = np.maximum(psi_1, psi_aev)
    return (
        np.log(k_sat)
        - alpha * (np.clip(psi, psi_aev, psi_1) - psi_aev)
        - n * np.log(np.maximum(psi / psi_1, 1))
    )


averjanov = Law(
    "averjanov", "k_sat Se^n", "effective_saturation", lambda s, k_sat, n: np.log(k_sat) + n * np.log(s)
)
campbell = Law(
    "campbell",
    "k_sat (theta / theta_s)^n",
    "water_content",
    lambda theta, k_sat, theta_s, n: np.log(k_sat) + n * np.log(np.minimum(theta / theta_s, 1)),
)
davidson = Law(
    "davidson",
    "k_sat exp(alpha (theta - theta_s))",
    "water_content",
    lambda theta, k_sat, theta_s, alpha: np.log(k_sat) + alpha * np.minimum(theta - theta_s, 0),
)
brooks_corey = Law(
    "brooks_corey",
    "k_sat (psi / psi_aev)^-n beyond psi_aev",
    "suction",
    lambda psi, k_sat, psi_aev, n: np.log(k_sat) - n * np.log(np.maximum(psi / psi_aev, 1)),
)
gardner_exponential = Law(
    "gardner_exponential",
    "k_sat exp(-alpha psi)",
    "suction",
    lambda psi, k_sat, alpha: np.log(k_sat) - alpha * psi,
)
gardner_rational = Law(
    "gardner_rational",
    "k_sat / (1 + alpha psi^n)",
    "suction",
    lambda psi, k_sat, alpha, n: np.log(k_sat) - np.log1p(alpha * psi**n),
)
richards = Law(
    "richards", "a psi + b, down to 0", "suction", lambda psi, a, b: np.log(np.maximum(a * psi + b, 0))
)
rijtema = Law("rijtema", "k_sat exp(-alpha (psi - psi_aev)) up to psi_1, then as psi^-n", "suction", _rijtema)
wind = Law("wind", "alpha psi^-n", "suction", lambda psi, alpha, n: np.log(alpha) - n * np.log(psi))
vanapalli = Law(
    "vanapalli",
    "k_sat S^(7.9 gamma)",
    "saturation",
    lambda s, k_sat, gamma: np.log(k_sat) + 7.9 * gamma * np.log(s),
)


def vanapalli_gamma(*, clay: ArrayLike, silt: ArrayLike, porosity: ArrayLike) -> Any:
    """The gamma of `vanapalli` for coarse soils: 0.012 (clay%^2 / porosity + silt%) + 0.38.

    The grouping is our reading of eq. 6, which is ambiguous in print.

    Parameters
    ----------
    clay, silt
        Mass fractions, from 0 to 1.
    porosity
        A fraction.
    """
    check_labels({"clay": clay, "silt": silt, "porosity": porosity})
    values = {"clay": FRACTION.check("clay", clay), "silt": FRACTION.check("silt", silt)}
    values["porosity"] = Range(0, 1).check("porosity", porosity)
    common_shape(values)
    refuse(
        values["clay"] + values["silt"] > 1 + 1e-12, "silt", values["silt"], "and the clay add up to over 1."
    )
    return 0.012 * ((100 * values["clay"]) ** 2 / values["porosity"] + 100 * values["silt"]) + 0.38


@dataclass(frozen=True)
class LawFit:
    """A fitted law, which is called with its variable. `rmse` is in log10(k); `skipped` counts rows with NaN.

    It has not `converged` if the search stopped early, or if the data leave a parameter undetermined.
    """

    law: Law
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    rmse: float
    converged: bool
    skipped: int

    def __call__(self, x: ArrayLike) -> Any:
        return self.law(x, **self.parameters)


def fit(
    law: Law, x: ArrayLike, conductivity: ArrayLike, *, fixed: Mapping[str, float] | None = None
) -> LawFit:
    """Fit a law to measured conductivities, by least squares in log10(k).

    Parameters
    ----------
    law
        One of this module, such as `campbell`.
    x
        The law's variable: suctions in kPa, or water contents or saturations as fractions.
    conductivity
        Measured at each `x`, in m/s.
    fixed
        Values to hold, by name. `theta_s` cannot be told from `k_sat`, so it is the wettest `x` unless it is
        given here.

    Returns
    -------
    LawFit
        The `parameters` and their `standard_errors`. Call it to evaluate the law.
    """
    from scipy.optimize import least_squares

    if not isinstance(law, Law):
        raise InputError("law must be one of vadose.laws, such as vadose.laws.campbell.", "law")
    x, k, skipped = _points(law, x, conductivity)
    held = {"theta_s": float(x.max(initial=0))} if "theta_s" in law.parameters else {}
    for name, value in (fixed or {}).items():
        if name not in law.parameters:
            raise unknown(f"parameter of {law.name}", name, law.parameters)
        held[name] = single(name, value, RANGES.get(name, POSITIVE))
    free = [name for name in law.parameters if name not in held]
    if not 0 < len(free) <= np.unique(x).size:
        raise InputError(
            f"{law.name} has {len(free)} free parameters, and {np.unique(x).size} distinct points."
        )

    def named(logarithms: Array) -> dict[str, float]:
        sizes = np.exp(np.clip(logarithms, -700, 700))
        return held | {
            name: float(-size if name == "a" else size) for name, size in zip(free, sizes, strict=True)
        }

    def residuals(logarithms: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(law._log_k(x, **named(logarithms)) - np.log(k), -1e4, 1e4) / math.log(10)

    starts = itertools.product(*(_starts(name, x, k) for name in free))
    best = min(
        (least_squares(residuals, np.log(start), gtol=1e-12) for start in starts), key=lambda each: each.cost
    )
    values = named(best.x)
    if "psi_1" in values:
        values["psi_1"] = max(values["psi_1"], values["psi_aev"])
    _, singular, directions = np.linalg.svd(best.jac, full_matrices=False)
    determined = singular[-1] > 1e-6
    variance = 2 * best.cost / (len(x) - len(free)) if len(x) > len(free) and determined else math.nan
    relative = np.sqrt(variance * np.sum((directions / np.maximum(singular, 1e-6)[:, None]) ** 2, axis=0))
    errors = {name: float(abs(values[name]) * error) for name, error in zip(free, relative, strict=True)}
    converged = bool(best.success and determined)
    if not converged:
        warn_unconverged(f"The fit of {law.name} did not converge. Fix a parameter, or give more points.")
    return LawFit(law, values, errors, math.sqrt(2 * best.cost / len(x)), converged, skipped)


def _points(law: Law, x: ArrayLike, conductivity: ArrayLike) -> tuple[Array, Array, int]:
    check_labels({law.variable: x, "conductivity": conductivity})
    x = (Range(0, ends="[)", unit="kPa") if law.variable == "suction" else FRACTION).check(law.variable, x)
    k = Range(0, unit="m/s").check("conductivity", conductivity)
    if x.ndim != 1 or x.shape != k.shape:
        raise InputError(f"{law.variable} {x.shape} and conductivity {k.shape} must be lists of one length.")
    with np.errstate(divide="ignore"):
        if np.isinf(law._log_k(0.0, **dict.fromkeys(law.parameters, 1.0))):
            refuse(x == 0, law.variable, x, f"cannot be fitted: {law.name} has no logarithm there.")
    known = ~np.isnan(x + k)
    order = np.lexsort((k[known], x[known]))
    return x[known][order], k[known][order], int(np.sum(~known))


def _starts(name: str, x: Array, k: Array) -> tuple[float, ...]:
    """Sizes from which to search for a parameter."""
    low, middle, high = np.quantile(x[x > 0] if x.any() else 1.0, [0.15, 0.5, 0.8])
    return {
        "k_sat": (k.max(),),
        "b": (k.max(),),
        "a": (0.5 * k.min() / x.max(initial=high),),
        "n": (2.0,),
        "gamma": (1.0,),
        "alpha": (1 / middle, 1 / middle**2, 10 / middle),
        "psi_aev": (low / 2, low * 1.1, middle * 0.9),
        "psi_1": (middle * 1.1, high * 0.95),
    }[name]
