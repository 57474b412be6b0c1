"""A retention curve from a pore-size distribution (Fredlund and Xing 1994, eqs. 14 and 18)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Value
from vadose.common.checks import (
    FRACTION,
    POSITIVE,
    SUCTION_SCALE,
    SURFACE_TENSION,
    WETTING_ANGLE,
    Array,
    Range,
    numbers,
    single,
)
from vadose.errors import InputError
from vadose.kernels.descriptive import pore_size
from vadose.models.base import Model, water_contents
from vadose.models.conductivity import ConductivityArguments
from vadose.models.declaration import Parameter, Retention, Search

TOLERANCE = 1e-9  # in ln((1 - S) / S), and so relative in both
MOST_KNOTS = 50_000
LEVELS = np.concatenate([10.0 ** -np.arange(30.0, 1, -1), np.linspace(0.02, 0.5, 25)])


class _Table(tuple[float, ...]):
    """The kernel's table. It is no array, since it is shared by the batch and is not part of its shape."""

    def __repr__(self) -> str:
        return f"<{int(self[2])} knots>"


class _Law(NamedTuple):
    """A distribution over suction."""

    drained: Callable[[Array], Array]
    filled: Callable[[Array], Array]
    density: Callable[[Array], Array]
    support: tuple[float, float]
    quantiles: Array


class PoreSizeCurve(Model):
    """The curve of any pore-size distribution. Make it with one of the `from_` methods.

    They tabulate the distribution to a relative 1e-9, and `table` is what saved models keep of it. `scale`
    multiplies every suction, which gives a batch, a fit or a study something to vary.
    The water content runs from `theta_s` to `theta_r`, and the `porosity` is `theta_s` unless it is given.
    """

    scale = Parameter(Range(1e-15, 1e15, "[]"), (0.01, 100), Search(1e-6, 1e6, (1, 0.1, 10, 0.01, 100)))
    table = Value[tuple[float, ...]]()
    _knots: Array
    _unpaired = ("table",)

    _retention = Retention(
        pore_size.CURVE,
        wet_exponent=lambda soil: (
            math.inf if soil.table[0] > 0 else round(soil.table[pore_size.HEADING + 2], 4)
        ),
        dry_suction=lambda soil: soil.table[1] * soil._values["scale"],
        cost=5.0,
        table=lambda soil: soil._knots,
    )

    def __init__(
        self,
        *,
        table: ArrayLike,
        scale: ArrayLike = 1.0,
        theta_s: ArrayLike,
        theta_r: ArrayLike = 0.0,
        porosity: ArrayLike | None = None,
        **conductivity: Unpack[ConductivityArguments],
    ):
        values = _checked(table)
        given = {"table": _Table(values.tolist()), **self._checked({"scale": scale})}
        self.__dict__["_knots"] = values
        self._finish(given | water_contents(theta_s, theta_r, porosity), conductivity)

    @classmethod
    def from_suctions(cls, distribution: object, **arguments: Any) -> PoreSizeCurve:
        """Eq. 18, from a SciPy `distribution` of the suction in kPa at which the pore volume drains.

        What lies below zero is cut off. The other `arguments` are those of the class, such as `theta_s`.
        """
        return cls(table=_tabulated(_law(distribution)), **arguments)

    @classmethod
    def from_air_entry(
        cls, *, air_entry: float, slope: float, theta_s: float, **arguments: Any
    ) -> PoreSizeCurve:
        """Eq. 20, the curve of a normal distribution, from the tangent at its inflection (eqs. 21 and 22).

        On water content against suction, the tangent leaves `theta_s` at the `air_entry`, in kPa, and falls
        by `slope` for each kPa. The other `arguments` are those of the class.
        """
        wet = single("theta_s", theta_s, Model.theta_s.allowed)
        dry = single("theta_r", arguments.get("theta_r", 0), FRACTION)
        water_contents(wet, dry, None)  # refuses a theta_r that leaves no water to drain
        width = (wet - dry) / single("slope", slope, POSITIVE)
        normal = _normal(single("air_entry", air_entry, SUCTION_SCALE), width)
        return cls.from_suctions(normal, theta_s=theta_s, **arguments)

    @classmethod
    def from_radii(
        cls,
        distribution: object,
        *,
        surface_tension: float = 0.0728,
        contact_angle: float = 0.0,
        **arguments: Any,
    ) -> PoreSizeCurve:
        """Eq. 14, from a SciPy `distribution` of the pore volume over the radius in mm.

        A pore drains at 2 T cos(phi) / r. The `surface_tension` is in N/m, the `contact_angle` in degrees.
        """
        angle = math.radians(single("contact_angle", contact_angle, WETTING_ANGLE))
        c, radii = (
            2 * single("surface_tension", surface_tension, SURFACE_TENSION) * math.cos(angle),
            _law(distribution),
        )
        with np.errstate(divide="ignore"):
            law = _Law(
                lambda psi: radii.filled(c / psi),
                lambda psi: radii.drained(c / psi),
                lambda psi: radii.density(c / psi) * c / psi**2,
                (c / radii.support[1], c / np.float64(radii.support[0])),
                c / radii.quantiles,
            )
        return cls(table=_tabulated(law), **arguments)


def _normal(air_entry: float, width: float) -> object:
    """The normal distribution whose tangent, once it is cut off at zero, leaves S = 1 at the `air_entry`.

    The tangent reaches S = 0 a `width` further on. With a mean of z standard deviations, the cut keeps the
    share K = Phi(z). At the mean, S is 1 / (2 K) and its slope 1 / (K sigma sqrt(2 pi)). Eqs. 21 and 22 are
    the case of K = 1.
    """
    from scipy import optimize, special, stats

    root = math.sqrt(2 * math.pi)
    ratio = air_entry / width

    def overshoot(z: float) -> float:
        return (z / root + 0.5) / special.ndtr(z) - 1 - ratio

    z = optimize.brentq(overshoot, 0, 2 * root * (ratio + 1), xtol=1e-14)
    sigma = width / (root * special.ndtr(z))
    return stats.norm(z * sigma, sigma)


def _checked(table: ArrayLike) -> Array:
    values = np.array(numbers("table", table), dtype=float)
    if values.ndim == 1 and values.size >= 9 and values.size == 3 * values[2] + 3 and values.size % 3 == 0:
        v, u, slope = knots = values[pore_size.HEADING :].reshape(-1, 3).T
        rising = (np.diff(v) > 0).all() and (np.diff(u) >= 0).all() and (slope >= 0).all()
        if 0 <= values[0] < values[1] and np.isfinite(knots).all() and rising and slope[[0, -1]].all():
            return values
    raise InputError("table is not one that from_suctions or from_radii made.", "table")


def _law(distribution: object) -> _Law:
    """The positive part of a SciPy distribution, of the frozen or of the newer kind."""
    frozen = hasattr(distribution, "ppf")
    names = ("cdf", "pdf", "support", *(("sf", "ppf", "isf") if frozen else ("ccdf", "icdf", "iccdf")))
    try:
        below, density, support, above, *inverses = (getattr(distribution, name) for name in names)
        low, high = map(float, support())
        cut, kept = float(below(0.0)), float(above(0.0))
    except (AttributeError, TypeError):
        raise InputError("distribution must be one continuous SciPy distribution.", "distribution") from None
    if not kept > 1e-6:
        raise InputError("distribution has next to nothing above zero.", "distribution")

    def drained(x: Array) -> Array:
        share = below(x) - cut
        return np.where(share > 1e-6 * cut, share / kept, 0.0)  # less would be lost to rounding

    with np.errstate(all="ignore"):
        quantiles = np.concatenate([inverses[0](cut + kept * LEVELS), inverses[1](kept * LEVELS)])
    return _Law(
        drained, lambda x: above(x) / kept, lambda x: density(x) / kept, (max(low, 0), high), quantiles
    )


@np.errstate(all="ignore")
def _tabulated(law: _Law) -> Array:
    """Knots at quantiles, and then halfway between two wherever their cubic misses."""
    low, high = law.support

    def shares(v: Array) -> tuple[Array, Array, Array]:
        psi = (low + np.exp(v)) / (1 + np.exp(v) / high)
        return psi, law.drained(psi), law.filled(psi)

    def knots(v: Array) -> Array:
        psi, drained, filled = shares(v)
        per_v = 1 / (1 / (psi - low) + 1 / (high - psi))
        return np.array([v, np.log(drained / filled), law.density(psi) * per_v * (1 / drained + 1 / filled)])

    v = np.unique(np.log((law.quantiles - low) / (1 - law.quantiles / high)).round(9))
    psi, *tails = shares(v)
    usable = (psi > low * (1 + 1e-6)) & (psi < high * (1 - 1e-6))
    for tail in tails:  # one that is worked out as 1 minus the other ends in rounding noise
        usable &= tail > (1e-31 if np.any((tail > 0) & (tail < 1e-17)) else 0.9e-6)
    table = knots(v[usable])
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.shape[1] < 8:
        raise InputError("distribution is too narrow to tabulate.", "distribution")
    while table.shape[1] < MOST_KNOTS:
        (v, u, slope), width = table, np.diff(table[0])
        middle = knots(v[:-1] + width / 2)
        missed = abs(middle[1] - (u[:-1] + u[1:]) / 2 + width * np.diff(slope) / 8) > TOLERANCE
        (split,) = np.nonzero(missed & (width > 1e-7) & np.isfinite(middle).all(axis=0))
        if not split.size:
            break
        table = np.insert(table, split + 1, middle[:, split], axis=1)

    # Slopes of at most three times each chord keep the cubics monotone (Fritsch and Carlson 1980).
    table[1] = np.maximum.accumulate(table[1])
    chords = np.diff(table[1]) / np.diff(table[0])
    table[2] = np.clip(table[2], 0, 3 * np.minimum(np.append(chords, np.inf), np.append(np.inf, chords)))
    table[2, [0, -1]] = np.maximum(table[2, [0, -1]], 1e-3)
    return np.concatenate([[low, high, table.shape[1]], table.T.ravel()])
