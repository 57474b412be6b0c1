"""A random field as an uncertain input of any study."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of
from vadose.common.checks import FINITE, NON_NEGATIVE, Array, known, numbers, refuse
from vadose.errors import InputError, warn
from vadose.fields.boreholes import UNLIKELY
from vadose.fields.places import Places, depth_places, grid_places, places
from vadose.meshes.geometry import Mesh
from vadose.uncertainty.expansion import Expansion, Measured, expand
from vadose.uncertainty.gaussian_field import Covariance
from vadose.uncertainty.inputs import Learned, Spatial, is_uncertain
from vadose.uncertainty.marginals import Member, describe, marginal_of

if TYPE_CHECKING:
    from gstools import CovModel

ENOUGH = 0.95  # of the variance
FAR = 0.05  # the correlation of a borehole with the nearest point
STEP = 1e-3  # of a score
STRAIGHT = 0.02  # the error of a score up to which the distribution is as good as straight
SCORES = np.linspace(-8, 8, 4001)

Trend = Callable[..., ArrayLike] | ArrayLike


class Field(Spatial):
    """An uncertain input with a value at each point. A constructor gets an array of (draws, *shape).

    Parameters
    ----------
    distribution : distribution or Samples
        That of the value at any one point, less the trend.
    covariance : gstools.CovModel
        Of the values' normal scores. Its variance is not used.
    depth, points, axes : array_like
        One of them, in m: depths that run downward, points of the shape (n, dimensions) or a mesh, or the
        coordinates along each axis of a grid.
    trend : callable or array_like, optional
        Is added to the values. A function is given each coordinate, as in ``lambda x, z: 2 * z``.
    boreholes : mapping, optional
        Their "points" or "depth", the measured values under any one other key, and any "error", which is
        the standard deviation of each measurement in its own unit.
    cell_size : array_like, optional
        In m. The scores are then averaged over a cell around each point.

    Attributes
    ----------
    shape : tuple of int

    Examples
    --------
    >>> import gstools
    >>> vd.Field(vd.lognormal(1e-5, 0.8), gstools.Exponential(dim=1, len_scale=0.5), depth=[0.1, 0.3]).shape
    (2,)
    """

    def __init__(
        self,
        distribution: object,
        covariance: CovModel,
        *,
        depth: ArrayLike | None = None,
        points: ArrayLike | Mesh | None = None,
        axes: object = None,
        trend: Trend | None = None,
        boreholes: Mapping[str, ArrayLike] | None = None,
        cell_size: ArrayLike | None = None,
    ):
        if not is_uncertain(distribution) or isinstance(distribution, Member | Spatial | Learned):
            raise InputError(
                "A field needs a distribution, such as lognormal(1e-5, 0.8), or Samples.", "distribution"
            )
        at = _places(depth, points, axes, cell_size)
        self._covariance = Covariance(covariance)
        if covariance.dim != at.centres.shape[1]:
            raise InputError(
                f"The covariance has dim={covariance.dim}, and the field's places have "
                f"{at.centres.shape[1]} coordinates each. Give it dim={at.centres.shape[1]}.",
                "covariance",
            )
        self.shape = at.shape
        self._marginal: Any = marginal_of("the field", distribution)
        self._centres = at.centres.copy()
        self._extents = None if cell_size is None else np.array(at.extents)
        self._trend = None if trend is None else _trend_at(trend, at.centres, at.shape)
        self._measured = self._measurements(boreholes, trend)
        self._words = f"{describe(distribution)}, {covariance.name}, shape {self.shape}"
        if self.variance_kept < ENOUGH:
            warn(
                f"The field keeps {self.variance_kept:.0%} of its variance, and lacks the finest part. Its "
                "extremes are too mild. Use fewer points, or random_soil."
            )

    @functools.cached_property
    def _expansion(self) -> Expansion:
        return expand(self._covariance, self._centres, self._extents, self._measured)

    @property
    def variance_kept(self) -> float:
        """The share of the variance at a point that the field keeps. It is 1 for up to 2,500 points."""
        return self._expansion.kept

    def __repr__(self) -> str:
        return f"Field({self._words})"

    def _measurements(self, boreholes: Mapping[str, ArrayLike] | None, trend: Trend | None) -> Measured:
        if boreholes is None:
            return Measured(self._centres[:0], np.empty(0), np.empty(0))
        sites, values, errors = _columns(boreholes)
        if sites.shape[1] != self._centres.shape[1]:
            raise InputError("The boreholes need as many coordinates as the field's places.", "boreholes")
        if trend is not None and not callable(trend):
            raise InputError("With boreholes, the trend must be a function of the coordinates.", "trend")
        residuals = values if trend is None else values - _trend_at(trend, sites, values.shape)
        scores = self._marginal.score(residuals)
        outside = ~np.isfinite(scores) & ~np.isnan(values)
        refuse(outside, "boreholes", values, "is not inside the field's distribution.")
        used = ~np.isnan(values)
        scores = scores[used]
        slopes = (self._marginal.value(scores + STEP) - self._marginal.value(scores - STEP)) / (2 * STEP)
        if np.any((slopes <= 0) & (errors[used] > 0)):
            raise InputError("An error of measurement needs a continuous distribution.", "boreholes")
        if (odd := values[used][abs(scores) > UNLIKELY]).size:
            warn(
                f"The measured {odd[0]:g} is over {UNLIKELY:g} standard deviations from the field's median. "
                "Check its unit, and the distribution."
            )
        spreads = errors[used] / np.where(slopes > 0, slopes, 1)
        for i in np.flatnonzero(spreads > STRAIGHT):
            scores[i], spreads[i] = self._equivalent(residuals[used][i], errors[used][i])
        self._question_sites(sites[used])
        return Measured(self._snapped(sites[used]), scores, spreads)

    def _equivalent(self, value: float, error: float) -> tuple[float, float]:
        """The measured score and its error that would teach as much as a value does, in mean and variance."""
        misfit = (self._marginal.value(SCORES) - value) / error
        surprise = SCORES**2 + misfit**2
        weights = np.exp(0.5 * (surprise.min() - surprise))
        mean = np.average(SCORES, weights=weights)
        variance = min(np.average((SCORES - mean) ** 2, weights=weights), 0.999)
        return mean / (1 - variance), np.sqrt(variance / (1 - variance))

    def _snapped(self, sites: Array) -> Array:
        """Sites that miss a point by rounding alone are put on it, where they share its nugget."""
        from scipy.spatial import KDTree

        distances, nearest = KDTree(self._centres).query(sites)
        return np.where(distances[:, None] < 1e-9, self._centres[nearest], sites)

    def _question_sites(self, sites: Array) -> None:
        nearest = sites.clip(self._centres.min(axis=0), self._centres.max(axis=0))
        closeness = self._covariance.correlation(self._covariance.isometric(sites - nearest), np.zeros(3))
        if (far := sites[closeness < FAR]).size:
            warn(
                f"The borehole at {far[0].tolist()} is too far from the field to inform it. Check its place."
            )


def _places(depth: Any, points: Any, axes: object, cell_size: ArrayLike | None) -> Places:
    one_of(depth=depth, points=points, axes=axes)
    if axes is not None:
        return grid_places(axes, cell_size)
    if depth is not None:
        if np.ndim(cell_size) == 1:  # type: ignore[arg-type]
            cell_size = np.asarray(cell_size)[:, None]
        return depth_places(depth, cell_size)
    at = places(points, cell_size)
    if not len(at.centres):
        raise InputError("A field needs at least one point.", "points")
    distinct, counts = np.unique(at.centres, axis=0, return_counts=True)
    if counts.max() > 1:
        repeated = distinct[counts.argmax()].tolist()
        raise InputError(f"points repeats {repeated}. Give each place once.", "points")
    return at


def _trend_at(trend: Trend, points: Array, shape: tuple[int, ...]) -> Array:
    if callable(trend):
        trend = trend(*(each.reshape(shape) for each in points.T))
    values = known("trend", trend, FINITE)
    if values.shape not in ((), shape):
        raise InputError(f"The trend has the shape {values.shape}, and the field {shape}.", "trend")
    return values


def _columns(boreholes: Mapping[str, ArrayLike]) -> tuple[Array, Array, Array]:
    """The sites, the values and the errors."""
    keys = list(boreholes.keys()) if hasattr(boreholes, "keys") else []
    where = [key for key in keys if key in ("points", "depth")]
    what = [key for key in keys if key not in ("points", "depth", "names", "error")]
    if len(where) != 1 or len(what) != 1:
        raise InputError(
            'boreholes must hold "points" or "depth", one column of measured values, and any "error".',
            "boreholes",
        )
    sites = places(boreholes[where[0]], name="boreholes").centres
    if where == ["depth"]:
        NON_NEGATIVE.verify("The depth of a borehole", sites[:, 0])
    values = np.atleast_1d(numbers(what[0], boreholes[what[0]])).astype(float)
    errors = known("error", boreholes.get("error", 0.0), NON_NEGATIVE)
    if values.shape != (len(sites),) or errors.shape not in ((), values.shape):
        raise InputError(f"The boreholes have {len(sites)} places, and need a value for each.", "boreholes")
    return sites, values, np.broadcast_to(errors, values.shape)
