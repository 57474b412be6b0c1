"""The statistics of one output of a Monte Carlo study, from its summary."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from vadose.common.checks import FRACTION, Array, Range, Rows, numbers, refuse, single
from vadose.kernels.studies.cuts import staircase
from vadose.kernels.studies.tally import FINE_BINS, GREATEST, LEAST, SHIFT, TAIL
from vadose.studies.running.archive import Arrays
from vadose.studies.summaries import no_cuts

LEVEL = Range(0, 1)
Figure = Any  # an array, or a scalar for an output that is one value for each soil


def binomial_interval(events: Array, trials: float, level: float) -> tuple[Array, Array]:
    """The interval of Clopper and Pearson (1934) for a probability, from its count in independent trials."""
    tail = (1 - single("level", level, LEVEL)) / 2
    fewest, most = np.floor(events + 1e-6), np.ceil(events - 1e-6)
    low = np.where(fewest == 0, 0, betaincinv(np.maximum(fewest, 1), trials - fewest + 1, tail))
    high = np.where(most == trials, 1, betaincinv(most + 1, np.maximum(trials - most, 1), 1 - tail))
    return low, high


@dataclass(frozen=True, eq=False)
class Statistics:
    """The distribution of one output of a Monte Carlo study, at each suction.

    Every statistic is in the output's `unit`, and has its `shape` on the last axes. A suction at which any
    draw gave NaN has NaN for every statistic.
    """

    unit: str
    shape: tuple[int, ...]
    _summary: Arrays = field(repr=False)
    _logarithmic: bool = field(repr=False)
    _stratified: bool = field(repr=False)  # the draws of a block depend on each other

    @property
    def _count(self) -> float:
        return self._summary["sums"][-1, 0]

    def _shaped(self, values: Array, leading: tuple[int, ...] = ()) -> Figure:
        unknown = np.isnan(self._summary["sums"][1])  # the squares, in which -inf and inf do not make a NaN
        return np.where(unknown, np.nan, values).reshape(leading + self.shape)[()]

    @property
    def mean(self) -> Figure:
        """The mean over the draws."""
        extremes = self._summary["extremes"]
        mean = self._summary["frame"][:, SHIFT] + self._summary["sums"][0] / self._count
        return self._shaped(np.clip(mean, extremes[:, LEAST], extremes[:, GREATEST]))

    @property
    def std(self) -> Figure:
        """The standard deviation, with the divisor n - 1."""
        first, second, *_, count = self._summary["sums"]
        with np.errstate(all="ignore"):
            return self._shaped(np.sqrt(np.maximum(second - first * first / count, 0) / (count - 1)))

    @property
    def standard_error(self) -> Figure:
        """That of the mean. For Latin hypercubes and Sobol points it comes from the scatter of the blocks."""
        first, _, squares, weighted, size_squares, count = self._summary["sums"]
        if not self._stratified:
            return self.std / math.sqrt(self._count)
        with np.errstate(all="ignore"):
            mean = first / count
            scatter = np.maximum(squares - 2 * mean * weighted + mean * mean * size_squares, 0)
            return self._shaped(np.sqrt(scatter / (count * count - size_squares)))

    @property
    def minimum(self) -> Figure:
        """The least draw."""
        return self._shaped(self._summary["extremes"][:, LEAST])

    @property
    def maximum(self) -> Figure:
        """The greatest draw."""
        return self._shaped(self._summary["extremes"][:, GREATEST])

    @property
    def draws(self) -> Array | None:
        """Every draw's value, with the draws first, if the study was run with keep_draws=True; else None."""
        return self._summary.get("draws")

    def quantile(self, level: ArrayLike) -> Figure:
        """Quantiles of the draws, as `np.quantile` defines them.

        Parameters
        ----------
        level : array_like
            From 0 to 1.

        Returns
        -------
        ndarray
            The shape of `level`, and then that of the output. From the 1 % to the 99 % level, each lies
            between the exact quantiles 0.1 % to either side.
        """
        levels = FRACTION.check("level", level)
        refuse(np.isnan(levels), "level", levels, "is not a level from 0 to 1.")
        place = levels.ravel() * (self._count - 1)
        weight, ranks = (place % 1)[:, None], np.array([np.floor(place), np.ceil(place)]) + 0.5
        brackets = [_bracket(knots, knots[1].searchsorted(ranks)) for knots in self._staircases()]
        (low, before), (high, after) = np.stack(brackets, axis=-1)
        with np.errstate(all="ignore"):
            share = (ranks[..., None] - before) / (after - before)
            inner = _between(self._scaled(low), self._scaled(high), share)
            below, above = np.clip(np.exp(inner) if self._logarithmic else inner, low, high)
            # Next to an infinite draw, np.quantile gives NaN. The limit is more useful.
            between = np.where(np.isinf(below), below, below + weight * (above - below))
        return self._shaped(np.where(below == above, below, between), levels.shape)

    def exceedance(self, value: ArrayLike, *, inclusive: bool = False) -> Figure:
        """The share of the draws above a value.

        Parameters
        ----------
        value : array_like
            In the unit of the output.
        inclusive : bool
            Whether draws equal to the value count too. Values that repeat are counted exactly, so
            `exceedance(1, inclusive=True)` of saturation is the share of saturated soils.

        Returns
        -------
        ndarray
            The shape of `value`, and then that of the output.
        """
        values = np.asarray(numbers("value", value), dtype=float)
        x = values.ravel()
        side: Literal["left", "right"] = "left" if inclusive else "right"
        brackets = [_bracket(knots, knots[0].searchsorted(x, side)) for knots in self._staircases()]
        (low, before), (high, after) = np.stack(brackets, axis=-1)
        x = x[:, None]
        with np.errstate(all="ignore"):
            start, end = self._scaled(low), self._scaled(high)
            share = np.nan_to_num((self._scaled(x) - start) / (end - start), nan=1).clip(0, 1)
        # The ends are exact. Low and high are equal only at the extremes, where `inclusive` decides.
        share = np.where(x <= low, (x == high) & (not inclusive), np.where(x >= high, 1, share))
        above = (self._count - before - share * (after - before)) / self._count
        return self._shaped(np.where(np.isnan(x), np.nan, above), values.shape)

    def exceedance_interval(
        self, value: ArrayLike, level: float = 0.95, *, inclusive: bool = False
    ) -> tuple[Figure, Figure]:
        """A confidence interval for the probability that the output exceeds a value.

        It is that of Clopper and Pearson (1934), so with no draw above the value it runs from 0 to about
        3.7 / samples. For Latin hypercubes and Sobol points it is usually wider than it need be.

        Parameters
        ----------
        value, inclusive
            As for `exceedance`.
        level : float
            The confidence, from 0 to 1.

        Returns
        -------
        low, high : ndarray
            Each has the shape of `exceedance(value)`.
        """
        events = np.asarray(self.exceedance(value, inclusive=inclusive)) * self._count
        low, high = binomial_interval(events, self._count, level)
        return low[()], high[()]

    def _scaled(self, values: Array) -> Array:
        return np.log(np.maximum(values, 0)) if self._logarithmic else values

    def _staircases(self) -> Iterator[Array]:
        """The knots of each row's distribution. Each overwrites the last."""
        summary = (
            self._summary if "cuts" in self._summary else self._summary | no_cuts(self._summary["frame"])
        )
        frames, starts = summary["frame"], summary["starts"]
        knots = np.empty((2, 2 * int(frames[:, FINE_BINS].max() + TAIL + np.diff(starts).max()) + 5))
        for frame, extremes, own in zip(
            frames, summary["extremes"], map(slice, starts, starts[1:]), strict=True
        ):
            ranking = summary["watched"], summary["cuts"][own], summary["cut_counts"][own]
            yield knots[
                :, : staircase(frame, self._logarithmic, extremes, summary["counts"], *ranking, knots)
            ]


def _bracket(knots: Array, following: Rows) -> Array:
    """The knots before and at these places, or the nearest two, each as (values, draws)."""
    places = np.minimum(np.maximum(following, 1), knots.shape[1] - 1)
    return np.array([knots[:, places - 1], knots[:, places]])


def _between(low: Array, high: Array, share: Array) -> Array:
    """Linear interpolation, which stays at the finite end if the other is infinite."""
    return np.where(np.isinf(low), high, np.where(np.isinf(high), low, low + share * (high - low)))
