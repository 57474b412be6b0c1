"""Cuts: draws whose exact ranks are known, where a histogram would be too coarse.

A row's cuts ascend, and the last is infinity. Each has two counts: of the watched draws in the gap below it,
and of those equal to it. A gap that is open also keeps its draws whole, as loose ones, and `recut` makes cuts
of them.
"""

import math

import numpy as np
from numba import types

from vadose.common.checks import Array, Rows
from vadose.kernels.simd.jit import inline, kernel, reads, writes
from vadose.kernels.studies.tally import (
    AT,
    AT_GREATEST,
    AT_LEAST,
    BELOW,
    CENTRE,
    COARSE,
    FEW,
    FINE,
    FINE_BINS,
    GREATEST,
    HALF,
    LEAST,
    MIDDLE_BIN,
    TAIL,
    Flags,
)

EXTREME = 128  # so many draws at each end are all cuts, and a gap holds 1 / EXTREME of the draws beyond it
_POWERS = 2.0 ** np.arange(1024)


@kernel(reads(2), writes(1, types.int64), writes(1))
def group(loose: Array, places: Rows, out: Array) -> None:
    """Gather the values of (row, value) pairs by row, given the place in `out` at which each row starts."""
    for i in range(len(loose)):
        row = int(loose[i, 0])
        out[places[row]] = loose[i, 1]
        places[row] += 1


@kernel(
    reads(1, layout="C"),
    reads(2, types.int64, "C"),
    reads(1, layout="C"),
    types.int64,
    writes(1, layout="C"),
    writes(2, types.int64, "C"),
    writes(1, types.boolean, "C"),
)
def recut(
    cuts: Array, counts: Rows, loose: Array, widest: int, new_cuts: Array, new_counts: Rows, is_open: Flags
) -> int:
    """Make cuts of one row's sorted loose draws, drop the cuts that are not needed, and count the rest.

    A gap may hold `widest` draws at most. Values that repeat stay, and so do the least and the greatest.
    """
    size = taken = draws = 0
    for j in range(len(cuts)):
        below = counts[j, BELOW]
        draws += below + counts[j, AT]
        while taken < len(loose) and loose[taken] < cuts[j]:
            if size and new_cuts[size - 1] == loose[taken]:
                new_counts[size - 1, AT] += 1
            else:
                new_cuts[size], new_counts[size, BELOW], new_counts[size, AT] = loose[taken], 0, 1
                size += 1
            taken, below = taken + 1, below - 1
        new_cuts[size], new_counts[size, BELOW], new_counts[size, AT] = cuts[j], below, counts[j, AT]
        size += 1
    kept = rank = gap = 0
    for j in range(size):
        gap, at = gap + new_counts[j, BELOW], new_counts[j, AT]
        rank += new_counts[j, BELOW]
        beyond = min(rank, draws - rank)
        rank += at
        needed = size <= FEW or at > 1 or j == size - 1
        if needed or gap + at + new_counts[j + 1, BELOW] > min(widest, beyond // EXTREME):
            new_cuts[kept], new_counts[kept, BELOW], new_counts[kept, AT] = new_cuts[j], gap, at
            is_open[kept] = gap == 0 and (size <= FEW or beyond < EXTREME)
            kept, gap = kept + 1, 0
        else:
            gap += at
    return kept


@inline
def _edge(offset: int, frame: Array, logarithmic: bool) -> float:
    """The lower edge of the bin that is `offset` bins above the middle one."""
    outward = offset if offset > 0 else 1 - offset
    step = outward + (COARSE - 1) * max(outward - int(frame[FINE_BINS]) - 1, 0)
    distance = frame[HALF] * ((1 + step % FINE / FINE) * _POWERS[step // FINE] - 1)
    edge = frame[CENTRE] + (distance if offset > 0 else -distance)
    return math.exp(edge) if logarithmic else edge


@inline
def _add_jump(knots: Array, size: int, exact: int, value: float, below: float, at: float) -> int:
    """Add a value that `at` draws have. It overrules edges, which rounding can put on its wrong side."""
    while size > exact and knots[0, size - 1] >= value:
        size -= 1
    knots[0, size], knots[1, size] = value, below
    knots[0, size + 1], knots[1, size + 1] = value, below + at
    return size + 2


@kernel(
    reads(1),
    types.boolean,
    reads(1),
    reads(1, types.int64, "C"),
    reads(1, types.boolean, "C"),
    reads(1, layout="C"),
    reads(2, types.int64, "C"),
    writes(2, layout="C"),
)
def staircase(
    frame: Array,
    logarithmic: bool,
    extremes: Array,
    counts: Rows,
    watched: Flags,
    cuts: Array,
    cut_counts: Rows,
    knots: Array,
) -> int:
    """One row's distribution as knots, with values in `knots[0]` and the draws up to them in `knots[1]`.

    Both ascend, and a value that draws are known to have comes twice. Returns the number of knots.
    """
    middle, side = int(frame[MIDDLE_BIN]), int(frame[FINE_BINS]) + TAIL
    least, greatest, draws = extremes[LEAST], extremes[GREATEST], 0
    for offset in range(-side, side + 1):
        draws += counts[middle + offset]
    bottom, top = extremes[AT_LEAST], draws - extremes[AT_GREATEST]
    size = exact = _add_jump(knots, 0, 0, least, 0, bottom)
    passed = unwatched = ranked = j = previous = 0
    for offset in range(-side, side + 1):
        count = counts[middle + offset]
        if (count or previous) and offset > -side:
            edge = _edge(offset, frame, logarithmic)
            if knots[0, size - 1] < edge < greatest:
                knots[0, size], knots[1, size] = edge, min(max(passed, bottom), top)
                size += 1
        passed, previous = passed + count, count
        if not watched[middle + offset]:
            unwatched += count
        while j < len(cuts) and unwatched + ranked + cut_counts[j, BELOW] < passed:
            ranked += cut_counts[j, BELOW]
            if least < cuts[j] < greatest:
                size = exact = _add_jump(knots, size, exact, cuts[j], unwatched + ranked, cut_counts[j, AT])
            ranked, j = ranked + cut_counts[j, AT], j + 1
    return size if least >= greatest else _add_jump(knots, size, exact, greatest, top, draws - top)
