"""Standard-normal random fields by the randomisation method (Kraichnan 1970).

A field is a sum of cosine waves whose wave numbers follow the spectrum of the covariance. Its value must
depend on the waves and the point alone, so every step is elementwise, even where BLAS would do.

Two choices are ours. The wave numbers come from a numerical transform of the correlation function, one from
each equal share of the spectrum. And a nugget is a hash of the position.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Array
from vadose.errors import InputError, require
from vadose.kernels.fields.modes import sum_modes

if TYPE_CHECKING:
    from gstools import CovModel

CHUNK = 2**13  # points


class Covariance:
    """What a field needs of a GSTools model. Only its shape counts: the variance is scaled to 1."""

    def __init__(self, model: CovModel):
        if not isinstance(model, require("gstools", "field").CovModel):
            raise InputError(
                f"covariance must be a GSTools model, such as gstools.Exponential(dim=2, len_scale=5), "
                f"not {model!r:.60}.",
                "covariance",
            )
        if model.latlon or model.temporal or model.dim > 3:
            raise InputError(
                "The covariance must be in 1, 2 or 3 dimensions of space, in metres.", "covariance"
            )
        if not 0 < model.sill < math.inf:
            raise InputError(f"The covariance has a variance of {model.sill:g}: leave it at 1.", "covariance")
        self.model, self.dimensions = model, model.dim
        self.nugget = model.nugget / model.sill
        self.stretch = model.isometrize(np.eye(model.dim))
        if self.nugget < 1:
            self._log_radii, self._shares = _spectrum(model)

    def equals(self, other: Covariance) -> bool:
        """Whether two have the same shape, whatever their variances."""
        if self.model.name != other.model.name or not np.array_equal(self.stretch, other.stretch):
            return False
        lags = self.isometric(np.outer(np.geomspace(1e-3, 1e2, 30), [self.model.len_scale] * self.dimensions))
        ours, theirs = (each.correlation(lags, np.zeros(3)) for each in (self, other))
        return np.allclose(ours, theirs, rtol=0, atol=1e-12)

    def isometric(self, points: Array) -> Array:
        """(n, dimensions) points as three rows of coordinates in which the covariance is isotropic."""
        rows = np.zeros((3, len(points)))
        for i, j in np.ndindex(self.stretch.shape):
            rows[i] += self.stretch[i, j] * points[:, j]
        return rows

    def correlation(self, rows: Array, point: Array) -> Array:
        """Between isometric points and one more."""
        distance = np.sqrt(sum((row - at) ** 2 for row, at in zip(rows, point, strict=True)))
        smooth = (1 - self.nugget) * self.model.correlation(distance) if self.nugget < 1 else 0.0
        return np.where(distance == 0, 1.0, smooth)

    def waves(self, rng: np.random.Generator, modes: int) -> Array:
        """Rows for `sum_modes`. Rayleigh amplitudes with uniform phases make each point exactly normal."""
        if self.nugget == 1:
            return np.empty((0, 5))
        # One wave number from each equal share of the spectrum keeps every realisation close to the model.
        shares = (np.arange(modes) + rng.random(modes)) / modes
        radii = np.exp(np.interp(shares, self._shares, self._log_radii)) / (2 * math.pi)
        directions = rng.standard_normal((modes, self.dimensions))
        rows = np.zeros((modes, 5))
        rows[:, : self.dimensions] = directions * (radii / np.linalg.norm(directions, axis=1))[:, None]
        rows[:, 3] = rng.random(modes)
        rows[:, 4] = rng.rayleigh(math.sqrt((1 - self.nugget) / modes), modes)
        return rows


def _spectrum(model: CovModel) -> tuple[Array, Array]:
    """ln(k), and the share of the variance at wave numbers below k.

    That share is the integral of correlation(u / k) times the transform of a ball, over u. A smooth taper
    makes it converge for every model. GSTools samples most spectra by a Markov chain instead, which would
    take longer than a field of 100,000 points.
    """
    from scipy.special import betaincinv, j1

    if model.name == "JBessel":  # its spectrum ends too sharply for the taper, but is a beta distribution
        shares, flatness = np.linspace(0, 1, 4001), max(model.nu - model.dim / 2 + 1, 1e-9)
        squares = betaincinv(model.dim / 2, flatness, shares.clip(1e-9, 1 - 1e-9))
        return np.log(squares) / 2 - math.log(model.len_rescaled), shares
    edges = np.concatenate([[0], np.geomspace(1e-6, 1, 24)[:-1], np.arange(1, 91, 1.5)])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (nodes + 1)).ravel()
    ball = (2 / np.pi * np.sin(u) / u, j1(u), 2 / np.pi * (np.sin(u) / u - np.cos(u)))[model.dim - 1]
    radii = np.geomspace(1e-5, 1e6, 440) / model.len_scale
    correlations = model.correlation((u / radii[:, None]).ravel()).reshape(len(radii), -1)
    shares = (correlations * (ball * (half * weights).ravel() * np.exp(-((u / 50) ** 6)))).sum(axis=1)
    rising = np.maximum.accumulate(shares.clip(0, 1))
    if not (model.check_dim(model.dim) and np.abs(rising - shares).max() < 0.1):
        raise InputError(f"{model.name} is not a valid covariance in {model.dim} dimensions.", "covariance")
    return np.log(radii), rising


def _white_noise(rows: Array, key: np.uint64) -> Array:
    """A normal value for each position, from a hash of its bits (the mixer of SplitMix64)."""
    from scipy.special import ndtri

    state = np.full(rows.shape[1], key)
    for row in rows:
        state += (row + 0.0).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> 27) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    return ndtri(((state >> 12) + 0.5) * 2.0**-52)


class Scores:
    """One realisation of independent fields, one for each covariance and its stream.

    Conditioning adds to each field its `weights` times its correlations with the `sites`.
    """

    def __init__(
        self, covariances: Sequence[Covariance], streams: Sequence[np.random.SeedSequence], modes: int
    ):
        generators = [np.random.default_rng(stream) for stream in streams]
        self._keys = [rng.integers(2**64, dtype=np.uint64) for rng in generators]
        self._waves = [each.waves(rng, modes) for each, rng in zip(covariances, generators, strict=True)]
        self.sharing = {each: [i for i, own in enumerate(covariances) if own is each] for each in covariances}
        self.sites, self.weights = np.empty((0, 3)), np.empty((len(streams), 0))

    def __call__(self, points: Array) -> Array:
        """A row of scores for each field, at (n, dimensions) points."""
        result = np.empty((len(self._waves), len(points)))

        def work(start: int) -> None:
            out = result[:, start : start + CHUNK]
            for covariance, fields in self.sharing.items():
                rows = covariance.isometric(points[start : start + CHUNK])
                for i in fields:
                    sum_modes(self._waves[i], rows, out[i : i + 1])
                    if covariance.nugget:
                        out[i] += math.sqrt(covariance.nugget) * _white_noise(rows, self._keys[i])
                for site, weights in zip(covariance.isometric(self.sites).T, self.weights.T, strict=True):
                    out[fields] += weights[fields, None] * covariance.correlation(rows, site)

        parallel.run(work, range(0, len(points), CHUNK))
        return result
