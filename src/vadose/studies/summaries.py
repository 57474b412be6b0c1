"""Summaries of the draws of one output, which merge exactly. Each row, such as a suction, has its own.

A histogram bounds the error in value. The first draws, the pilot, fix its bins. With a and b their 2 % and
98 % quantiles, the bins centre on (a + b) / 2. The bin at an x above that is at most (x - a) / 1024 wide, and
likewise below. So from the 1 % to the 99 % level no bin is wider than 0.1 % of that range.

Cuts bound the error in rank. Bins in the tails, and those that the pilot fills unevenly, are watched: their
draws are also counted between cuts, which are earlier draws. The most extreme draws are kept whole, and
become cuts each time that the study has grown by the factor GROWTH. So the cuts follow a tail however far.

Counts are integers, and float sums are added block by block in order, so no result depends on who did which
blocks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.kernels.studies.cuts import group, recut
from vadose.kernels.studies.tally import (
    AT,
    AT_GREATEST,
    AT_LEAST,
    BELOW,
    CENTRE,
    FINE,
    FINE_BINS,
    GREATEST,
    HALF,
    LEAST,
    MARK,
    MARK_BIT,
    MIDDLE_BIN,
    SHIFT,
    SPARE,
    TAIL,
    add_counts,
    tally,
    watch,
)
from vadose.studies.running.archive import Arrays

PILOT = 2**14  # draws, of which some 16 fall in any 0.1 % of the ranks
LEAST_PILOT = 3 * PILOT // 4  # when some are dropped
GROWTH = 16
NARROWEST = 2e-8  # the least half-range, which keeps errors below 1e-9
WIDEST_GAP = 1 / 5000  # the share of the draws between two cuts
_LEVELS = np.array([0, 0.001, 0.02, 0.98, 0.999, 1])
_ROUNDED_DOWN = np.array([True, True, False, True, False, False])  # 2 % and 98 % inward, the others outward


def survey(ordered: Array, logarithmic: bool) -> Array:
    """For each sorted row of a pilot: the mean, and then `_LEVELS` on the scale of the bins."""
    found = np.zeros((len(ordered), 1 + len(_LEVELS)))
    for row, values in zip(found, ordered, strict=True):
        first, end = values.searchsorted(0 if logarithmic else -np.inf, "right"), values.searchsorted(np.inf)
        if (finite := values[first:end]).size:
            places = _LEVELS * (finite.size - 1)
            marks = finite[np.where(_ROUNDED_DOWN, np.floor(places), np.ceil(places)).astype(int)]
            row[0] = min(max(finite.mean(), marks[0]), marks[-1]) * (finite.size / end if logarithmic else 1)
            row[1:] = np.log(marks) if logarithmic else marks
    return found


def _frame(surveyed: Array) -> Array:
    """The bins of every row of an output, as the kernel takes them."""
    mean, _, far_low, low, high, far_high, _ = surveyed.T
    frame = np.empty((len(mean), 5))
    frame[:, SHIFT], frame[:, CENTRE] = mean, low / 2 + high / 2
    # An output that is small everywhere, as a flux in m/s is, keeps its relative accuracy.
    floor = NARROWEST * np.clip(np.abs(surveyed[:, 1:]).max() or 1, 1e-280, 1)
    frame[:, HALF] = np.maximum(np.maximum(high / 2 - low / 2, floor), 2.0**-44 * np.abs(frame[:, CENTRE]))
    reach = np.maximum(far_high - frame[:, CENTRE], frame[:, CENTRE] - far_low).clip(0)
    with np.errstate(over="ignore"):
        fraction, exponent = np.frexp(np.minimum(1.5 * (1 + reach / frame[:, HALF]), 2.0**100))
    frame[:, FINE_BINS] = np.ceil(FINE * (exponent + 2 * fraction - 2))
    side = frame[:, FINE_BINS] + TAIL
    frame[:, MIDDLE_BIN] = np.cumsum(2 * side + 1) - side - 1
    return frame


def _bin_count(frame: Array) -> int:
    return int(frame[-1, MIDDLE_BIN] + frame[-1, FINE_BINS]) + TAIL + 1


def _no_extremes(rows: int) -> Array:
    return np.tile([math.inf, -math.inf, 0, 0], (rows, 1))


def no_cuts(frame: Array) -> Arrays:
    """The part of a summary that ranks draws, with no bin watched. Summaries of format 1 lack it."""
    rows = len(frame)
    return {
        "watched": np.zeros(_bin_count(frame), bool),
        "cuts": np.full(rows, math.inf),
        "starts": np.arange(rows + 1),
        "cut_counts": np.zeros((rows, 2), np.int64),
        "open": np.zeros(rows, bool),
        "loose": np.empty((0, 2)),
    }


def first_summary(blocks: list[Array], logarithmic: bool) -> Arrays:
    """The arrays that hold all that is known of an output, from the blocks of a pilot, draws last.

    With s the sum of value - shift over a block of n draws, the rows of `sums` add up s, the squares within
    the block, s^2, n s, n^2 and n.
    """
    ordered = np.ascontiguousarray(np.hstack(blocks))
    ordered.sort()
    frame, rows = _frame(survey(ordered, logarithmic)), len(ordered)
    summary: Arrays = {"frame": frame, "counts": np.zeros(_bin_count(frame), np.int64)}
    summary |= {**no_cuts(frame), "extremes": _no_extremes(rows), "sums": np.zeros((6, rows))}
    summary["watched"][:] = ordered.shape[1] < LEAST_PILOT  # then it is the whole study
    watch(ordered, logarithmic, frame, summary["watched"], sizes := np.empty(rows, np.int64))
    bins = Bins.of(summary, logarithmic)
    part = Tally(bins, len(blocks))
    for block, values in enumerate(blocks):
        if values.size:
            part.add(bins, block, 0, values)
    merge(summary, part, [values.shape[1] for values in blocks])
    return _recut(summary, [row[:size] for row, size in zip(ordered, sizes, strict=True)])


@dataclass(frozen=True)
class Bins:
    """What a worker needs of a summary."""

    logarithmic: bool
    frame: Array
    watched: NDArray[np.uint8]  # as packed bits
    cuts: Array
    starts: Rows
    commonest: Rows
    is_open: NDArray[np.bool_]

    @staticmethod
    def of(summary: Arrays, logarithmic: bool) -> Bins:
        starts, repeats = summary["starts"], summary["cut_counts"][:, AT]
        commonest = np.array([first + repeats[first:end].argmax() for first, end in pairwise(starts)])
        ranking = summary["cuts"], starts, commonest, summary["open"]
        return Bins(logarithmic, summary["frame"], np.packbits(summary["watched"]), *ranking)


class Tally:
    """What one task finds of one output: counts and extremes in all, and sums for each block."""

    def __init__(self, bins: Bins, blocks: int):
        watched = np.unpackbits(bins.watched, count=_bin_count(bins.frame) + SPARE)
        self.counts = np.left_shift(watched, MARK_BIT, dtype=np.uint32)
        self.cut_counts = np.zeros((len(bins.cuts), 2), np.uint32)
        self.cut_counts[bins.is_open, BELOW] = MARK
        self.extremes = _no_extremes(len(bins.frame))
        self.sums = np.zeros((blocks, len(bins.frame), 2))
        self.loose: list[Array] = []

    def add(self, bins: Bins, block: int, first_row: int, values: Array) -> None:
        """Count some rows of the draws of a block."""
        rows, loose = slice(first_row, first_row + len(values)), np.empty((values.size, 2))
        histogram = bins.frame[rows], self.counts, self.extremes[rows], self.sums[block, rows]
        ranking = bins.cuts, bins.starts[first_row:], bins.commonest[rows], self.cut_counts.ravel()
        arguments = (np.ascontiguousarray(values), bins.logarithmic, *histogram, *ranking, loose)
        found = loose[: tally(*arguments)].copy()
        found[:, 0] += first_row
        self.loose.append(found)


def merge(summary: Arrays, part: Tally, sizes: Sequence[int]) -> None:
    """Add a task's tally, whose blocks have these sizes, to the summary."""
    add_counts(summary["counts"], part.counts)
    add_counts(summary["cut_counts"].reshape(-1), part.cut_counts.ravel())
    summary["loose"] = np.concatenate([summary["loose"], *part.loose])
    ours, theirs = summary["extremes"], part.extremes
    for end, count, pick in ((LEAST, AT_LEAST, np.minimum), (GREATEST, AT_GREATEST, np.maximum)):
        extreme = pick(ours[:, end], theirs[:, end])
        ours[:, count] = sum(each[:, count] * (each[:, end] == extreme) for each in (ours, theirs))
        ours[:, end] = extreme
    s, n = part.sums[..., 0], np.array(sizes, float)[:, None]
    with np.errstate(all="ignore"):
        for terms in np.stack(np.broadcast_arrays(s, part.sums[..., 1], s * s, n * s, n * n, n), axis=1):
            summary["sums"] += terms  # one after another, which `sum` does not promise


def settled(summary: Arrays) -> Arrays:
    """The same summary with cuts in place of its loose draws."""
    pairs = summary["loose"]
    ends = np.cumsum(np.bincount(pairs[:, 0].astype(np.intp), minlength=len(summary["frame"])))
    group(pairs, np.append(0, ends[:-1]), loose := np.empty(len(pairs)))
    return _recut(summary, [np.sort(row) for row in np.split(loose, ends[:-1])])


def _recut(summary: Arrays, loose: list[Array]) -> Arrays:
    """Add each row's sorted loose draws to its cuts."""
    cuts, counts, starts = summary["cuts"], summary["cut_counts"], summary["starts"]
    room, widest = len(cuts) + sum(map(len, loose)), int(WIDEST_GAP * summary["sums"][-1, 0])
    new = {"cuts": np.empty(room), "cut_counts": np.empty((room, 2), np.int64), "open": np.empty(room, bool)}
    ends = [0]
    for old, own in zip(map(slice, starts, starts[1:]), loose, strict=True):
        spaces = (each[ends[-1] :] for each in new.values())
        ends.append(ends[-1] + recut(cuts[old], counts[old], own, widest, *spaces))
    new = {key: each[: ends[-1]] for key, each in new.items()}
    return summary | new | {"starts": np.array(ends), "loose": np.empty((0, 2))}
