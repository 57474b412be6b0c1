"""Sobol indices from sums over draws, with intervals from a jackknife over independent replicates.

With A and B two sets of draws, and C the set A with one factor taken from B, the first-order index is
E[f_B (f_C - f_A)] / V and the total index is E[(f_C - f_A)^2] / 2V (Saltelli et al. 2010), as in
`scipy.stats.sobol_indices`. That function holds every draw in memory, which a long curve cannot afford.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from vadose.common.checks import Array
from vadose.studies.quantiles import LEVEL

COUNT, FIRST, SECOND, FACTORS = range(4)  # where the sums are; each factor has three from FACTORS on
LEAST_SHARE = 0.75  # of the samples, below which those without NaN no longer stand for the inputs


def sums_of(a: Array, b: Array, mixed: list[Array], shift: Array) -> Array:
    """The sums of one block, from values with a row per suction and a column per draw.

    A sample with a NaN in any of its draws is left out of that row, so that all sums are over the same ones.
    """
    sums = _plain_sums(a, b, mixed, shift)
    if not np.isnan(sums).any():
        return sums
    lost = np.isnan([a, b, *mixed]).any(axis=0)
    a, b, *mixed = (np.where(lost, shift[:, None], each) for each in (a, b, *mixed))  # which adds nothing
    sums = _plain_sums(a, b, mixed, shift)
    sums[COUNT] -= lost.sum(axis=1)
    return sums


def _plain_sums(a: Array, b: Array, mixed: list[Array], shift: Array) -> Array:
    def dot(x: Array, y: Array) -> Array:
        return np.einsum("ij,ij->i", x, y)

    with np.errstate(all="ignore"):
        # The order in memory decides that of the sums, and so their last bits.
        from_a, from_b = (np.subtract(each, shift[:, None], order="C") for each in (a, b))
        sums = [
            np.full(len(a), a.shape[1]),
            from_a.sum(axis=1) + from_b.sum(axis=1),
            dot(from_a, from_a) + dot(from_b, from_b),
        ]
        for c in mixed:
            change = np.subtract(c, a, out=from_a)
            sums += [change.sum(axis=1), dot(from_b, change), dot(change, change)]
    return np.array(sums)


@dataclass(frozen=True, eq=False)
class Indices:
    """The shares of one output's variance, with a row for each of `factors` and then suction.

    They are 0 where the output does not vary, and NaN where over a quarter of the samples met a NaN. An
    estimate can fall a little outside 0 to 1.
    """

    factors: tuple[str, ...]
    shape: tuple[int, ...]
    _sums: Array = field(repr=False)  # by replicate, sum and suction
    _shift: Array = field(repr=False)

    def _variance(self, sums: Array) -> tuple[Array, Array]:
        """The variance, and the mean less the shift."""
        mean = sums[FIRST] / (2 * sums[COUNT])
        return np.maximum(sums[SECOND] / (2 * sums[COUNT]) - mean * mean, 0), mean

    def _estimate(self, sums: Array) -> Array:
        """First-order and total indices."""
        with np.errstate(all="ignore"):
            variance, mean = self._variance(sums)
            change, product, square = (sums[FACTORS + i :: 3] / sums[COUNT] for i in range(3))
            shares = np.array([product - mean * change, square / 2]) / variance
            constant = np.sqrt(variance) <= 1e-14 * np.abs(self._shift)  # but for rounding
        return np.where(constant, 0, shares).reshape(2, len(self.factors), *self.shape)

    @property
    def first_order(self) -> Array:
        """The share that each factor causes alone."""
        return self._estimate(self._sums.sum(axis=0))[0]

    @property
    def total(self) -> Array:
        """The share in which each factor takes part, alone or with others."""
        return self._estimate(self._sums.sum(axis=0))[1]

    @property
    def std(self) -> Array:
        """The standard deviation of the output, which says where the indices matter."""
        with np.errstate(all="ignore"):
            return np.sqrt(self._variance(self._sums.sum(axis=0))[0]).reshape(self.shape)[()]

    def first_order_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The low and the high end of an interval for `first_order`, at a confidence `level` from 0 to 1."""
        return self._interval(0, level)

    def total_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The low and the high end of an interval for `total`, at a confidence `level` from 0 to 1."""
        return self._interval(1, level)

    def _interval(self, order: int, level: float) -> tuple[Array, Array]:
        count = len(self._sums)
        others = np.array(
            [self._estimate(np.delete(self._sums, i, 0).sum(axis=0))[order] for i in range(count)]
        )
        with np.errstate(all="ignore"):
            half = stdtrit(count - 1, (1 + LEVEL.check("level", level)) / 2) * np.sqrt(
                (count - 1) * others.var(axis=0)
            )
        centre = self._estimate(self._sums.sum(axis=0))[order]
        return centre - half, centre + half
