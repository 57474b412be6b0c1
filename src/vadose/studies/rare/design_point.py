"""The likeliest failure: the failing point that is nearest the origin of the scores."""

from __future__ import annotations

import numpy as np

from vadose.common.checks import Array
from vadose.studies.rare.margins import MOST_SCORES, Margins
from vadose.studies.running.runner import GRAIN

NARROWINGS = 3
RAY = NARROWINGS * GRAIN  # the evaluations of a search along a ray
TURNS = 12
NUDGE = 0.01  # of a score, for a gradient


def approach(margins: Margins, name: str, centre: Array, allowance: int) -> None:
    """Bring `margins.nearest[name]` nearer, by turning its ray towards the margin's steepest fall.

    The `centre` of the failing draws is tried first, since with many inputs any one of them is mostly noise.
    """
    end = margins.count + allowance
    for ray in (centre, margins.nearest[name]):
        if margins.count + RAY <= end:
            _search_ray(margins, name, ray)
    central = allowance >= 8 * (margins.dimensions + RAY)
    cost = 2 * margins.dimensions if central else margins.dimensions + 1
    downhill = None
    turn = 1.0
    for _ in range(TURNS):
        best = margins.nearest[name]
        if margins.count + RAY + cost * (downhill is None) > end:
            return
        if downhill is None:
            downhill = _downhill(margins, name, best, central)
        if not np.isfinite(downhill).all() or np.linalg.norm(downhill - best) < 0.01:
            return
        _search_ray(margins, name, best + turn * (downhill - best))
        if np.array_equal(margins.nearest[name], best):
            turn /= 2
        else:
            downhill = None


def _search_ray(margins: Margins, name: str, ray: Array) -> None:
    """Close in on the first failure along a ray."""
    low = 0.0
    high = 1.5
    for _ in range(NARROWINGS):
        lengths = np.linspace(low, high, GRAIN)
        failing = margins(ray[:, None] * lengths)[name].failing
        if not failing.size or not failing[0]:
            return
        low = lengths[failing[0] - 1]
        high = lengths[failing[0]]


def _downhill(margins: Margins, name: str, point: Array, central: bool) -> Array:
    """The direction of steepest fall, at the length of `point`. It is NaN where there is none."""

    def nudged(nudge: float) -> Array:
        size = max(MOST_SCORES // len(point), 1)
        parts = []
        for first in range(0, len(point), size):
            nudges = nudge * np.eye(len(point), min(size, len(point) - first), -first)
            parts.append(margins(point[:, None] + nudges)[name].margins)
        return np.concatenate(parts)

    behind = nudged(-NUDGE) if central else margins(point[:, None])[name].margins
    ahead = nudged(NUDGE)
    with np.errstate(all="ignore"):
        return (behind - ahead) * np.linalg.norm(point) / np.linalg.norm(behind - ahead)
