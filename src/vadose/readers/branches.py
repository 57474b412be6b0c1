"""Telling drying from wetting by the order of the points."""

from itertools import pairwise

import numpy as np

from vadose.common.checks import Array

_TURN = 1.2  # suction must come back by this factor for a turn to be more than noise
_GAP = 0.03  # of the range of water content: a smaller rise with suction is scatter


def split(suction: Array, water: Array) -> list[tuple[slice, str]]:
    """The stretches of one sample's points, each with its branch.

    Points stay together unless they sweep over the same suctions again and find other water contents,
    or clearly turn back. So shuffled rows, and a second method for the dry end, make one curve.
    """
    runs = _steadied(_runs(suction.tolist()), water)
    sizes = [run.stop - run.start for run, _ in runs]
    if len(runs) > 1 and min(sizes[:-1]) >= 3 and sizes[-1] >= 2:
        turns = [was != rising for (_, was), (_, rising) in pairwise(runs)]
        steps = zip(pairwise(run for run, _ in runs), turns, strict=True)
        differences = [_differ(suction, water, *pair, turned) for pair, turned in steps]
        pieces, hysteretic = [runs[0]], any(differences)
        for (run, rising), turned, differs in zip(runs[1:], turns, differences, strict=True):
            if differs or (turned and hysteretic):
                pieces.append((run, rising))
            else:
                pieces[-1] = (slice(pieces[-1][0].start, run.stop), pieces[-1][1])
        if len(pieces) > 1:
            if len({rising for _, rising in pieces}) == 1:  # replicates, or branches sorted by suction
                return [(run, "unknown") for run, _ in pieces]
            return _checked(suction, water, pieces)
    return [(slice(None), "mixed" if _interleaved(suction, water) else "unknown")]


def _runs(suction: list[float]) -> list[tuple[slice, bool]]:
    """The stretches in which suction keeps one direction, and whether it rises."""
    runs, start = [], 0
    while start < len(suction):
        rising, extreme = None, start
        stop = len(suction)
        for k in range(start + 1, len(suction)):
            up, down = suction[k] > _TURN * suction[extreme], _TURN * suction[k] < suction[extreme]
            if rising is None:
                rising, extreme = (up, k) if up or down else (None, extreme)
            elif down if rising else up:
                stop = extreme + 1
                break
            elif suction[k] > suction[extreme] if rising else suction[k] < suction[extreme]:
                extreme = k
        runs.append((slice(start, stop), bool(rising)))
        start = stop
    return runs


def _steadied(runs: list[tuple[slice, bool]], water: Array) -> list[tuple[slice, bool]]:
    """`runs`, without the turns of a wavering tensiometer, through which the soil goes on drying."""
    kept = runs[:1]
    for run, rising in runs[1:]:
        before, was = kept[-1]
        if was and np.all(water[run] <= water[before.stop - 1]):
            kept[-1] = (slice(before.start, run.stop), True)
        else:
            kept.append((run, rising))
    return kept


def _rises(suction: Array, water: Array, dry: slice, wet: slice) -> int:
    """How many points of `wet` hold clearly more water than a point of `dry` at no greater suction."""
    order = np.argsort(suction[dry], kind="stable")
    least = np.minimum.accumulate(water[dry][order])
    reached = np.searchsorted(suction[dry][order], suction[wet] * (1 + 1e-9), side="right")
    span = np.ptp(np.concatenate([water[dry], water[wet]]))
    return int(np.sum((reached > 0) & (water[wet] > least[reached - 1] + _GAP * span)))


def _differ(suction: Array, water: Array, first: slice, second: slice, turned: bool) -> bool:
    a, b = suction[first], suction[second]
    shared = int(np.sum((b >= a.min()) & (b <= a.max())))
    rises = max(_rises(suction, water, first, second), _rises(suction, water, second, first))
    if turned:
        return shared >= 2 and (rises >= 1 or min(shared, a.size) >= 4)
    return rises >= 2 and shared >= max(3, b.size / 2)


def _checked(suction: Array, water: Array, pieces: list[tuple[slice, bool]]) -> list[tuple[slice, str]]:
    """Rising suction is drying, unless that would put the wetting branch above the drying one."""
    if len(pieces) == 2:
        up, down = (run for run, _ in sorted(pieces, key=lambda piece: not piece[1]))
        if _rises(suction, water, up, down) > _rises(suction, water, down, up):
            return [(run, "unknown") for run, _ in pieces]
    return [(run, "drying" if rising else "wetting") for run, rising in pieces]


def _interleaved(suction: Array, water: Array) -> bool:
    """Whether the points, sorted by suction, zigzag between two curves."""
    steps = np.diff(water[np.lexsort((water, suction))])
    rises = int(np.sum(steps > 0.08 * np.ptp(water)))
    return rises >= 3 and rises >= steps.size / 6
