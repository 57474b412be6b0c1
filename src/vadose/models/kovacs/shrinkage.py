"""The void ratio of a clay that dries from saturation (Mbonimpa, Aubertin, Bussière and Maqsoud).

Suctions are in kPa and limits in percent. `void_ratio` is the initial e_0, and `final_void_ratio` is e_s.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, Value, with_labels
from vadose.common.checks import (
    ATTERBERG_LIMIT,
    SPECIFIC_GRAVITY,
    SUCTION_SCALE,
    VOID_RATIO,
    Array,
    Range,
    common_shape,
    numbers,
    refuse,
)
from vadose.common.labels import check_labels
from vadose.errors import InputError
from vadose.models.declaration import Evidence
from vadose.models.kovacs.presets import GRAVITY
from vadose.models.kovacs.shrinkage_fit import Fit, Shape, fit_shape
from vadose.units import KPA_PER_CM

__all__ = ["Smooth", "ThreeSegment", "predict", "segment_estimates", "shrinkage_limit"]

RANGES = {
    "liquid_limit": ATTERBERG_LIMIT,
    "plastic_limit": ATTERBERG_LIMIT,
    "shrinkage_limit": ATTERBERG_LIMIT,
    "specific_gravity": SPECIFIC_GRAVITY,
    "void_ratio": VOID_RATIO,
    "final_void_ratio": VOID_RATIO,
    "half_suction": SUCTION_SCALE,
    "beta": Range(0.05, 1e4, "[]"),
    "psi_p": SUCTION_SCALE,
    "psi_es": SUCTION_SCALE,
}
EVIDENCE = Evidence(  # the soils of the paper's Table 1
    "the shrinkage relations",
    {"liquid_limit": (27, 92), "void_ratio": (0.798, 3.632), "shrinkage_limit": (13, 32)},
)


class _Shrinkage(Batch):
    """A batch of curves that fall from `void_ratio` to `final_void_ratio`."""

    void_ratio, final_void_ratio = Value[Array](), Value[Array]()
    _shape: Shape

    def _check(self, **arguments: ArrayLike) -> None:
        self._keep({name: RANGES[name].check(name, value) for name, value in arguments.items()})
        e_0, e_s = self.void_ratio, self.final_void_ratio
        refuse(e_s > e_0, "final_void_ratio", e_s, "must not exceed the initial void_ratio.")

    def void_ratio_at(self, suction: ArrayLike, *, outer: bool = False) -> Array:
        """The void ratio at a `suction` in kPa. With `outer=True`, that of every curve at every suction."""
        psi = numbers("suction", suction)
        curves = self[(..., *[None] * psi.ndim)] if outer else self
        if not outer:
            check_labels({"the curves": self, "suction": suction})
        common_shape({"curves": curves, "suction": psi})
        e_0, e_s, *others = curves._arguments().values()
        remaining = self._shape.remaining(psi.astype(float), *others)
        return np.where(remaining == 1, e_0 + 0 * e_s, np.minimum(e_s + (e_0 - e_s) * remaining, e_0))[()]

    @classmethod
    def fit(
        cls,
        suction: ArrayLike,
        measured: ArrayLike,
        *,
        void_ratio: float | None = None,
        final_void_ratio: float | None = None,
    ) -> Fit[Self]:
        """The least-squares curve through measured void ratios. No guess is needed.

        Parameters
        ----------
        suction, measured
            Suctions in kPa, and the void ratio at each. Rows with NaN are skipped and counted.
        void_ratio, final_void_ratio
            Either end of the curve is held if it is given.

        Returns
        -------
        Fit
            The `model`, its `rmse`, and whether it `converged`.
        """
        return fit_shape(cls, cls._shape, suction, measured, void_ratio, final_void_ratio)


def _log(suction: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(suction, 0))


def _smooth(suction: Array, half_suction: Array, beta: Array) -> Array:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(beta * (_log(suction) - np.log(half_suction))))


def _segments(suction: Array, psi_p: Array, psi_es: Array) -> Array:
    return np.clip(1 - (_log(suction) - np.log(psi_p)) / np.log(psi_es / psi_p), 0, 1)


class Smooth(_Shrinkage):
    """Eq. 4: e = e_s + (e_0 - e_s) / (1 + (suction / half_suction)^beta).

    Parameters
    ----------
    void_ratio, final_void_ratio
        e_0, of the saturated clay at zero suction, and e_s, of the dry clay.
    half_suction
        Where half of the shrinkage is done, in kPa.
    beta
        The steepness.
    """

    half_suction, beta = Value[Array](), Value[Array]()
    _shape = Shape(
        _smooth, ("half_suction", "beta"), lambda wet, dry: (np.sqrt(wet * dry), 4 / np.log(dry / wet)), 0.25
    )

    def __init__(
        self, *, void_ratio: ArrayLike, final_void_ratio: ArrayLike, half_suction: ArrayLike, beta: ArrayLike
    ):
        self._check(
            void_ratio=void_ratio, final_void_ratio=final_void_ratio, half_suction=half_suction, beta=beta
        )

    @property
    def alpha(self) -> Array:
        """The paper's alpha, for suctions in cm of water."""
        return (self.half_suction / KPA_PER_CM) ** -self.beta


class ThreeSegment(_Shrinkage):
    """Eq. 2: e is e_0 up to the suction `psi_p`, e_s from `psi_es` on, and linear in log(suction) between.

    Parameters
    ----------
    void_ratio, final_void_ratio
        e_0, of the saturated clay at zero suction, and e_s, of the dry clay.
    psi_p, psi_es
        Where shrinkage starts and ends, in kPa.
    """

    psi_p, psi_es = Value[Array](), Value[Array]()
    _shape = Shape(_segments, ("psi_p", "psi_es"), lambda wet, dry: (wet, dry), 0.0)

    def __init__(
        self, *, void_ratio: ArrayLike, final_void_ratio: ArrayLike, psi_p: ArrayLike, psi_es: ArrayLike
    ):
        self._check(void_ratio=void_ratio, final_void_ratio=final_void_ratio, psi_p=psi_p, psi_es=psi_es)
        refuse(self.psi_es <= self.psi_p, "psi_es", self.psi_es, "kPa must be above psi_p.")

    @property
    def c_psi(self) -> Array:
        """The fall in void ratio per tenfold suction on the middle segment (eq. 3)."""
        return (self.void_ratio - self.final_void_ratio) / np.log10(self.psi_es / self.psi_p)


class SegmentEstimates(NamedTuple):
    """Eqs. 7, 6 and 8. The suctions are in kPa."""

    psi_p: Array
    psi_es: Array
    c_psi: Array


def shrinkage_limit(*, liquid_limit: ArrayLike, plastic_limit: ArrayLike) -> Array:
    """The shrinkage limit in percent, by eq. 5: the liquid limit less 1.22 times the plasticity index.

    Parameters
    ----------
    liquid_limit, plastic_limit
        In percent.
    """
    return _estimated_limit(_checked_limits({"liquid_limit": liquid_limit, "plastic_limit": plastic_limit}))


def predict(
    *,
    liquid_limit: ArrayLike,
    void_ratio: ArrayLike,
    plastic_limit: ArrayLike | None = None,
    shrinkage_limit: ArrayLike | None = None,
    specific_gravity: ArrayLike = GRAVITY,
) -> Smooth:
    """The `Smooth` curve of void ratio, from index properties (eqs. 5, 9 and 10).

    Parameters
    ----------
    liquid_limit
        In percent.
    void_ratio
        Of the saturated clay at zero suction.
    plastic_limit, shrinkage_limit
        In percent. A measured shrinkage limit replaces the estimate from the plastic limit (eq. 5).
    specific_gravity
        Of the solids.

    Examples
    --------
    >>> curve = predict(liquid_limit=80, plastic_limit=33, void_ratio=2.69, specific_gravity=2.83)
    >>> void_ratios = curve.void_ratio_at([10, 1000])
    """
    given = index_properties(liquid_limit, plastic_limit, shrinkage_limit, void_ratio, specific_gravity)
    e_s = final_void_ratio(given)
    _check_evidence(given, e_s)
    curve = Smooth(void_ratio=given["void_ratio"], final_void_ratio=e_s, **smooth_shape(given, e_s))
    sources = {
        "liquid_limit": liquid_limit,
        "plastic_limit": plastic_limit,
        "shrinkage_limit": shrinkage_limit,
        "void_ratio": void_ratio,
        "specific_gravity": specific_gravity,
    }
    return with_labels(curve, sources)


def segment_estimates(
    *,
    liquid_limit: ArrayLike,
    void_ratio: ArrayLike,
    plastic_limit: ArrayLike | None = None,
    shrinkage_limit: ArrayLike | None = None,
    specific_gravity: ArrayLike = GRAVITY,
) -> SegmentEstimates:
    """The three segments' psi_p, psi_es (kPa) and c_psi from index properties (eqs. 6 to 8).

    They often contradict eq. 3, and the authors do not trust them to make a curve: use `predict` for that.

    Parameters
    ----------
    liquid_limit
        In percent.
    void_ratio
        Of the saturated clay at zero suction.
    plastic_limit, shrinkage_limit
        In percent. A measured shrinkage limit replaces the estimate from the plastic limit (eq. 5).
    specific_gravity
        Of the solids.
    """
    given = index_properties(liquid_limit, plastic_limit, shrinkage_limit, void_ratio, specific_gravity)
    e_0, e_s = given["void_ratio"], final_void_ratio(given)
    _check_evidence(given, e_s)
    c_psi = 0.212 * np.log1p(-e_s / e_0) + 0.501
    reason = "is under 1.104 times the final void ratio, where eq. 8 gives no positive slope."
    refuse(c_psi <= 0, "void_ratio", e_0, reason)
    psi_p = 14.4 * KPA_PER_CM * (_liquid_void_ratio(given) / e_0) ** 2.79
    estimates = np.broadcast_arrays(psi_p, end_of_shrinkage(given, e_s), c_psi)
    return SegmentEstimates(*(each[()] for each in estimates))


def index_properties(
    liquid_limit: ArrayLike,
    plastic_limit: ArrayLike | None,
    shrinkage_limit: ArrayLike | None,
    void_ratio: ArrayLike,
    specific_gravity: ArrayLike,
) -> dict[str, Any]:
    """The arguments of a prediction, checked."""
    return _checked_limits(
        {"liquid_limit": liquid_limit, "void_ratio": void_ratio, "specific_gravity": specific_gravity},
        plastic_limit=plastic_limit,
        shrinkage_limit=shrinkage_limit,
    )


def _check_evidence(given: dict[str, Array], e_s: Array) -> None:
    EVIDENCE.check(given | {"shrinkage_limit": 100 * e_s / given["specific_gravity"]})


def final_void_ratio(given: dict[str, Any]) -> Array:
    """e_s: as given, else from the shrinkage limit, else from eq. 5."""
    e_s, limit = given.get("final_void_ratio"), given["shrinkage_limit"]
    if e_s is None:
        if limit is None and given["plastic_limit"] is None:
            raise InputError("Give a plastic_limit, or a measured shrinkage_limit.", "plastic_limit")
        e_s = given["specific_gravity"] * (_estimated_limit(given) if limit is None else limit) / 100
    stiff = given["void_ratio"] <= e_s
    if stiff.any():
        least = np.broadcast_to(e_s, stiff.shape)[stiff][0]
        reason = (
            f"is not above {least:.4g}, the void ratio at the shrinkage limit, so the soil cannot shrink."
        )
        refuse(stiff, "void_ratio", given["void_ratio"], f"{reason} Use ModifiedKovacs.plastic.")
    return e_s


def smooth_shape(given: dict[str, Any], e_s: Array) -> dict[str, Any]:
    """`half_suction` from eq. 9 and `beta` from eq. 10."""
    e_0, e_l = given["void_ratio"], _liquid_void_ratio(given)
    alpha, beta = 0.009 * (e_l / e_0) ** -3.1, 0.63 * ((e_0 - e_s) / e_l) ** -0.22
    return {"half_suction": KPA_PER_CM * alpha ** (-1 / beta), "beta": beta}


def end_of_shrinkage(given: dict[str, Any], e_s: Array) -> Array:
    """Eq. 6, in kPa."""
    return (
        2.5e-5 * KPA_PER_CM * (1000 * given["specific_gravity"] / e_s) ** 1.46 * given["liquid_limit"] ** 2.12
    )


def _liquid_void_ratio(given: dict[str, Any]) -> Array:
    return given["specific_gravity"] * given["liquid_limit"] / 100


def _checked_limits(required: dict[str, Any], **optional: Any) -> dict[str, Any]:
    check_labels(required | optional)
    given = {name: RANGES[name].check(name, value) for name, value in required.items()}
    given |= {name: RANGES[name].optional(name, value) for name, value in optional.items()}
    common_shape(given)
    for name in ("plastic_limit", "shrinkage_limit"):
        if given.get(name) is not None:
            refuse(given[name] > given["liquid_limit"], name, given[name], "% is above the liquid limit.")
    return given


def _estimated_limit(given: dict[str, Any]) -> Array:
    liquid = given["liquid_limit"]
    limit = liquid - 1.22 * (liquid - given["plastic_limit"])
    reason = (
        "% is so far above the plastic limit that eq. 5 gives a shrinkage limit of 1 % or less; it reaches 0 "
        "at 5.5 times the plastic limit. Give a measured shrinkage_limit."
    )
    refuse(limit <= 1, "liquid_limit", liquid, reason)
    return limit
