"""Summaries of draws that merge exactly, and the statistics that follow from them.

A pilot run fixes the bins. With a and b its 2 % and 98 % quantiles, they centre on (a + b) / 2. The bin at
an x above that is at most (x - a) / 1024 wide, and likewise below. So from the 1 % to the 99 % level no bin
is wider than 0.1 % of that range, however heavy the tails. Counts are integers, and float sums are added
block by block in order, so no result depends on who did which blocks.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import FRACTION, Array, numbers, refuse
from vadose.errors import InputError
from vadose.kernels.studies.tally import (
    AT_GREATEST,
    AT_LEAST,
    CENTRE,
    COARSE,
    FINE,
    FINE_BINS,
    GREATEST,
    HALF,
    LEAST,
    MIDDLE_BIN,
    SHIFT,
    TAIL,
    tally,
)

PILOT = 2**13  # enough that its 2 % quantile is above the 1 % quantile of the whole, but for odds of 1e-14
NARROWEST = 2e-8  # the least half-range, which keeps errors below 1e-9
_LEVELS = np.array([0, 0.001, 0.02, 0.98, 0.999, 1])


def survey(values: Array, logarithmic: bool) -> Array:
    """For each row of a pilot's values: the mean, and then `_LEVELS` on the scale of the bins."""
    found = np.zeros((len(values), 1 + len(_LEVELS)))
    for row, ordered in zip(found, np.sort(values), strict=True):
        first, end = (
            np.searchsorted(ordered, 0 if logarithmic else -np.inf, "right"),
            ordered.searchsorted(np.inf),
        )
        if (finite := ordered[first:end]).size:
            places = _LEVELS * (finite.size - 1)
            marks = finite[np.where([1, 1, 0, 1, 0, 0], np.floor(places), np.ceil(places)).astype(int)]
            row[0] = np.clip(finite.mean(), marks[0], marks[-1]) * (finite.size / end if logarithmic else 1)
            row[1:] = np.log(marks) if logarithmic else marks
    return found


def frame_from(surveyed: Array) -> Array:
    """The bins of every row of an output, as the kernel takes them."""
    mean, _, far_low, low, high, far_high, _ = surveyed.T
    frame = np.empty((len(mean), 5))
    frame[:, SHIFT], frame[:, CENTRE] = mean, low / 2 + high / 2
    # An output that is small everywhere, as a flux in m/s is, keeps its relative accuracy.
    floor = NARROWEST * np.clip(np.abs(surveyed[:, 1:]).max() or 1, 1e-280, 1)
    frame[:, HALF] = np.maximum(np.maximum(high / 2 - low / 2, floor), 2.0**-44 * np.abs(frame[:, CENTRE]))
    reach = np.maximum(far_high - frame[:, CENTRE], frame[:, CENTRE] - far_low).clip(0)
    fraction, exponent = np.frexp(1.5 * (1 + reach / frame[:, HALF]))
    frame[:, FINE_BINS] = np.ceil(FINE * (exponent + 2 * fraction - 2))
    side = frame[:, FINE_BINS] + TAIL
    frame[:, MIDDLE_BIN] = np.cumsum(2 * side + 1) - side - 1
    return frame


def bin_count(frame: Array) -> int:
    return int(frame[-1, MIDDLE_BIN] + frame[-1, FINE_BINS]) + TAIL + 1


def _no_extremes(rows: int) -> Array:
    return np.tile([math.inf, -math.inf, 0, 0], (rows, 1))


class Tally:
    """What one task finds of one output: counts and extremes in all, and sums for each block."""

    def __init__(self, frame: Array, blocks: int):
        self.counts = np.zeros(bin_count(frame), np.uint32)
        self.extremes = _no_extremes(len(frame))
        self.sums = np.zeros((blocks, len(frame), 2))

    def add(self, block: int, rows: slice, values: Array, frame: Array, logarithmic: bool) -> None:
        if len(frame[rows]) != len(values):  # the kernel checks no bounds
            raise InputError("A function among the outputs must give rows of the same length every time.")
        tally(values, logarithmic, frame[rows], self.counts, self.extremes[rows], self.sums[block, rows])


def empty_summary(frame: Array) -> dict[str, NDArray[Any]]:
    """The arrays that hold all that is known of an output.

    With s the sum of value - shift over a block of n draws, the rows of `sums` add up s, the squares within
    the block, s^2, n s, n^2 and n.
    """
    counts, rows = np.zeros(bin_count(frame), np.int64), len(frame)
    return {"frame": frame, "counts": counts, "extremes": _no_extremes(rows), "sums": np.zeros((6, rows))}


def merge(summary: dict[str, NDArray[Any]], part: Tally, sizes: list[int]) -> None:
    """Add a task's tally, whose blocks have these sizes, to the summary."""
    summary["counts"] += part.counts
    ours, theirs = summary["extremes"], part.extremes
    for end, count, pick in ((LEAST, AT_LEAST, np.minimum), (GREATEST, AT_GREATEST, np.maximum)):
        extreme = pick(ours[:, end], theirs[:, end])
        ours[:, count] = sum(each[:, count] * (each[:, end] == extreme) for each in (ours, theirs))
        ours[:, end] = extreme
    s, n = part.sums[..., 0], np.array(sizes, float)[:, None]
    with np.errstate(all="ignore"):
        for terms in np.stack(np.broadcast_arrays(s, part.sums[..., 1], s * s, n * s, n * n, n), axis=1):
            summary["sums"] += terms  # one after another, which `sum` does not promise


@dataclass(frozen=True, eq=False)
class Statistics:
    """The distribution of one output of a Monte Carlo study, at each suction.

    A suction at which any draw gave NaN has NaN for every statistic.
    """

    unit: str
    shape: tuple[int, ...]
    _summary: dict[str, NDArray[Any]] = field(repr=False)
    _logarithmic: bool = field(repr=False)
    _stratified: bool = field(repr=False)  # the draws of a block depend on each other

    def _shaped(self, values: Array, leading: tuple[int, ...] = ()) -> Any:
        unknown = np.isnan(self._summary["sums"][0])
        return np.where(unknown, np.nan, values).reshape(leading + self.shape)[()]

    @property
    def mean(self) -> Any:
        """The mean over the draws."""
        first, *_, count = self._summary["sums"]
        extremes = self._summary["extremes"]
        mean = self._summary["frame"][:, SHIFT] + first / count
        return self._shaped(np.clip(mean, extremes[:, LEAST], extremes[:, GREATEST]))

    @property
    def std(self) -> Any:
        """The standard deviation, with the divisor n - 1."""
        first, second, *_, count = self._summary["sums"]
        with np.errstate(all="ignore"):
            return self._shaped(np.sqrt(np.maximum(second - first * first / count, 0) / (count - 1)))

    @property
    def standard_error(self) -> Any:
        """That of the mean. For Latin hypercubes and Sobol points it comes from the scatter of the blocks."""
        first, _, squares, weighted, size_squares, count = self._summary["sums"]
        if not self._stratified:
            return self.std / math.sqrt(count[0])
        with np.errstate(all="ignore"):
            mean = first / count
            scatter = np.maximum(squares - 2 * mean * weighted + mean * mean * size_squares, 0)
            return self._shaped(np.sqrt(scatter / (count * count - size_squares)))

    @property
    def minimum(self) -> Any:
        """The least draw."""
        return self._shaped(self._summary["extremes"][:, LEAST])

    @property
    def maximum(self) -> Any:
        """The greatest draw."""
        return self._shaped(self._summary["extremes"][:, GREATEST])

    @property
    def draws(self) -> Any:
        """Every draw's value, with the draws first, if the study was run with keep_draws=True; else None."""
        return self._summary.get("draws")

    def quantile(self, level: ArrayLike) -> Any:
        """The quantiles at levels from 0 to 1, which come first in the result. They follow `np.quantile`."""
        levels = FRACTION.check("level", level)
        refuse(np.isnan(levels), "level", levels, "is not a level from 0 to 1.")
        place = levels.ravel() * (self._summary["sums"][-1, 0] - 1)
        weight, ranks = place % 1, np.array([np.floor(place), np.ceil(place)])
        below, above = np.stack([row.ranked(ranks) for row in self._rows()], axis=-1)
        with np.errstate(invalid="ignore"):
            between = np.where(np.isinf(below), below, below + weight[:, None] * (above - below))
        return self._shaped(np.where(below == above, below, between), levels.shape)

    def exceedance(self, value: ArrayLike, *, inclusive: bool = False) -> Any:
        """The share of draws above each value, or also at it if `inclusive`. Values come first in the result.

        Draws at the minimum and at the maximum are counted exactly: `exceedance(1, inclusive=True)` of
        saturation is the share of saturated soils, and `1 - exceedance(0)` that of dry ones.
        """
        values = np.asarray(numbers("value", value), dtype=float)
        shares = np.stack([row.above(values.ravel(), inclusive) for row in self._rows()], axis=-1)
        return self._shaped(shares, values.shape)

    def _rows(self) -> Any:
        frame, counts, extremes = (self._summary[key] for key in ("frame", "counts", "extremes"))
        return (_Row(*each, counts, self._logarithmic) for each in zip(frame, extremes, strict=True))


class _Row:
    """The draws at one suction: some at each extreme, and the rest spread evenly within their bins."""

    def __init__(self, frame: Array, extremes: Array, counts: NDArray[Any], logarithmic: bool):
        self.frame, self.logarithmic = frame, logarithmic
        self.least, self.greatest, self.at_least, self.at_greatest = extremes
        self.side, middle = int(frame[FINE_BINS]) + TAIL, int(frame[MIDDLE_BIN])
        running = np.cumsum(counts[middle - self.side : middle + self.side + 1])
        self.count = int(running[-1])
        self.running = running

    def _scaled(self, values: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(values, 0)) if self.logarithmic else values

    def _below(self, bins: Any) -> Any:
        """How many draws come before these bins, with those at the extremes put before and after all bins."""
        running = np.where(bins > 0, self.running[bins - 1], 0)
        return np.minimum(np.maximum(running, self.at_least), self.count - self.at_greatest)

    def _edges(self, bins: Any) -> Array:
        """The lower edges of these bins, on their own scale, brought within the extremes."""
        offset, fine = bins - self.side, self.frame[FINE_BINS]
        outward = np.where(offset > 0, offset, 1 - offset)
        step = outward + (COARSE - 1) * np.maximum(outward - fine - 1, 0)
        distance = self.frame[HALF] * (np.ldexp(1 + step % FINE / FINE, (step // FINE).astype(np.int32)) - 1)
        ends = self._scaled(np.array([self.least, self.greatest]))
        distance = np.where((outward > self.side) & np.isfinite(ends).all(), np.inf, distance)
        return np.minimum(
            np.maximum(self.frame[CENTRE] + np.where(offset > 0, distance, -distance), ends[0]), ends[1]
        )

    def ranked(self, ranks: Array) -> Array:
        """The draws that have these ranks, counted from 0."""
        bins = np.searchsorted(self.running, ranks, "right")
        both = np.array([bins, bins + 1])
        (low, high), (before, after) = self._edges(both), self._below(both)
        with np.errstate(all="ignore"):
            inner = low + (high - low) * (ranks + 0.5 - before) / (after - before)
            inner = np.clip(np.exp(inner) if self.logarithmic else inner, self.least, self.greatest)
        inner = np.where(ranks < self.at_least, self.least, inner)
        return np.where(ranks >= self.count - self.at_greatest, self.greatest, inner)

    def above(self, values: Array, inclusive: bool) -> Array:
        """The share of the draws that exceed these values."""
        bins = np.arange(len(self.running) + 1)
        passed = np.interp(self._scaled(values), self._edges(bins), self._below(bins))
        passed = np.where(values == self.least, 0 if inclusive else self.at_least, passed)
        passed = np.where(values == self.greatest, self.count - self.at_greatest * inclusive, passed)
        passed = np.where(values < self.least, 0, np.where(values > self.greatest, self.count, passed))
        return (self.count - passed) / self.count
