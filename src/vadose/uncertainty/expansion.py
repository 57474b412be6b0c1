"""A normal random field at given places, as a sum of modes with independent scores (Karhunen-Loève).

The field is exact at some anchors, and kriged from them elsewhere (the method of Nyström). Where there are
few points they are all anchors, and nothing is lost. Averaging over cells and conditioning on measurements
are both linear, so they only change the modes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.common.memory import check_memory
from vadose.errors import InputError
from vadose.kernels.fields.basis import superpose
from vadose.uncertainty.gaussian_field import Covariance

MOST_ANCHORS = 2500
LEAST_ANCHORS = 500
MOST_VALUES = 10**8  # in the modes, unless that would leave too few anchors
MOST_PARTS = 16  # along each axis of a cell
CHUNK = 1024  # points
NEGLIGIBLE = 1e-12  # of the greatest eigenvalue
GOLDEN = 0.6180339887498949


class Measured(NamedTuple):
    """The normal scores that were measured at some sites, and the standard deviations of their errors."""

    sites: Array
    scores: Array
    errors: Array


class Expansion(NamedTuple):
    mean: Array
    modes: Array  # (modes, points), from the one that carries most variance to the least
    kept: float  # the share of the variance at a point

    def field(self, scores: Array) -> Array:
        """The (draws, points) field of (modes, draws) independent scores."""
        shape = (scores.shape[1], len(self.mean))
        if shape[0] * shape[1] > MOST_VALUES:
            check_memory(32 * shape[0] * shape[1], "These draws of a field", "Use fewer points.")
        out = np.empty(shape)
        superpose(np.ascontiguousarray(scores.T), self.modes, self.mean, out)
        return out


def expand(covariance: Covariance, centres: Array, extents: Array | None, measured: Measured) -> Expansion:
    """The field at (n, dimensions) `centres`, or its mean over cells with these `extents`."""
    count = len(centres)
    most = int(np.clip(MOST_VALUES // count, LEAST_ANCHORS, MOST_ANCHORS))
    check_memory(8 * count * min(most, count * MOST_PARTS**3), "The field", "Use fewer points.")
    parts = _parts(centres, extents)
    points = parts.reshape(-1, centres.shape[1])
    anchors = np.vstack([_scattered(points, most, 0), measured.sites])

    def correlations(at: Array) -> Array:
        """With the anchors, as (anchors, points)."""
        return covariance.correlation(covariance.isometric(at), covariance.isometric(anchors)[..., None])

    variances, vectors = _principal(correlations(anchors))
    weights = vectors.T / np.sqrt(variances)[:, None]
    kept = np.mean(np.sum((weights @ correlations(_scattered(points, CHUNK, 1))) ** 2, axis=0))
    shift, weights = _conditioned(weights, weights @ correlations(measured.sites), measured)
    mean = np.empty(count)
    modes = np.empty((len(weights), count))
    for some in _chunks(count):
        averaged = sum(correlations(part[some]) for part in parts) / len(parts)
        mean[some] = shift @ averaged
        modes[:, some] = weights @ averaged
    return Expansion(mean, _ordered(modes), min(float(kept), 1.0))


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + CHUNK) for first in range(0, count, CHUNK))


def _parts(centres: Array, extents: Array | None) -> Array:
    """The (parts, cells, dimensions) centres of equal parts of each cell."""
    if extents is None:
        return centres[None]
    dimensions = centres.shape[1]
    along = int(np.clip((MOST_ANCHORS / len(centres)) ** (1 / dimensions), 2, MOST_PARTS))
    offsets = (np.array(list(np.ndindex(*[along] * dimensions))) + 0.5) / along - 0.5
    return centres + offsets[:, None] * extents


def _scattered(points: Array, most: int, seed: int) -> Array:
    if len(points) <= most:
        return points
    return points[np.random.default_rng(seed).choice(len(points), most, replace=False)]


def _principal(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues that matter, from the greatest down, and their vectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    matter = np.flatnonzero(values >= NEGLIGIBLE * values[-1])[::-1]
    return values[matter], vectors[:, matter]


def _conditioned(weights: Array, at_sites: Array, measured: Measured) -> tuple[Array, Array]:
    """The anchors' weights in the mean and in each mode, given the measurements (Andrews 1968)."""
    if not len(measured.scores):
        return np.zeros(weights.shape[1]), weights
    conflict = InputError(
        "The boreholes conflict with the covariance: some are too close together for it. Give them an error, "
        "add a nugget, or merge them.",
        "boreholes",
    )
    try:
        factor = np.linalg.cholesky(at_sites.T @ at_sites + np.diag(measured.errors**2))
    except np.linalg.LinAlgError:
        raise conflict from None
    surprises = np.linalg.solve(factor, measured.scores)
    if np.sqrt(np.mean(surprises**2)) > 30:
        raise conflict
    gain = np.linalg.solve(factor, at_sites.T)
    explained = np.linalg.solve(factor + np.diag(measured.errors), at_sites.T).T @ (gain @ weights)
    return surprises @ gain @ weights, weights - explained


def _ordered(modes: Array) -> Array:
    """Turn the modes, in place, into the fewest with the same covariance.

    The points count a little unevenly. On a symmetric grid, rounding would otherwise choose among modes of
    equal variance, and a seed would give another field on another machine.
    """
    count = modes.shape[1]
    uneven = 1 + 0.1 * (GOLDEN * np.arange(count) ** 2 % 1)
    gram = sum((modes[:, some] * uneven[some]) @ modes[:, some].T for some in _chunks(count))
    _, turn = _principal(np.asarray(gram))
    turn = turn[:, :count]
    turn *= np.copysign(1, turn.T @ (modes @ uneven))
    for some in _chunks(count):
        modes[: turn.shape[1], some] = turn.T @ modes[:, some]
    return modes[: turn.shape[1]]
