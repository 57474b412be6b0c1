"""From amounts passing or retained, in any unit, to a grading."""

import numpy as np

from vadose.common.checks import Array
from vadose.errors import InputError
from vadose.readers.reading import Reading
from vadose.soil.grading import Grading

STRAY = "is out of line with the sizes on both sides of it: the grading falls."
KINDS = ("passing", "retained", "cumulative-retained")
_SLACK = 0.03  # what rounding and weighing may put on a total
_DIP = 0.015  # what they may take off where the sieves meet the hydrometer


def judge(size: Array, amounts: Array) -> str | None:
    """What unlabelled amounts can only be, by their trend and their total."""
    ordered = amounts[np.argsort(size, kind="stable")]
    whole = 100 if amounts.sum() > 1.5 and amounts.max() > 1 + _SLACK else 1
    steps, total = np.diff(ordered) / whole, amounts.sum() / whole
    adds_up = 0.9 <= total <= 1 + _SLACK
    if steps.min(initial=0) >= -_DIP and (not adds_up or ordered[-1] >= whole):
        return "passing"
    if steps.max(initial=0) <= _DIP and total > 1 + _SLACK:
        return "cumulative-retained"
    return "retained" if (adds_up or size.min() == 0) and steps.min(initial=0) < 0 else None


def stray(size: Array, passing: Array) -> int | None:
    """The one point without which a curve that falls would rise throughout, if there is just one."""
    order = np.lexsort((passing, size))
    ordered = passing[order]
    dip = _DIP * ordered.max(initial=0)
    falls = np.flatnonzero(np.diff(ordered) < -dip)
    if falls.size != 1 or order.size < 6:
        return None
    cures = [k for k in (falls[0], falls[0] + 1) if np.diff(np.delete(ordered, k)).min() >= -dip]
    return int(order[cures[0]]) if len(cures) == 1 else None


def diameters(grading: Grading) -> dict[str, float]:
    """D10, D50 and C_U, with NaN where the measured points do not reach them."""
    d10, d50, d60 = (
        float(grading.diameter(x)) if grading.passing[0] <= x / 100 <= grading.passing[-1] else np.nan
        for x in (10, 50, 60)
    )
    return {"d10": d10, "d50": d50, "cu": d60 / d10}


def grading(
    reading: Reading, name: str, size: Array, amounts: Array, kind: str, unit: str, mass: float = np.nan
) -> Grading:
    """A grading from sizes in mm, with 0 for the pan. `unit` is "%", "fraction", "mass", or "" if unknown.

    `mass` is that of the whole sample, which gives what a missing pan held.
    """
    if unit == "mass" and kind != "passing" and size.min() > 0 and mass > 0:
        amounts, unit = 100 * amounts / mass, "%"
    order = np.lexsort((amounts if kind == "passing" else -amounts, size))
    size, amounts = size[order], amounts[order]
    total, pan = amounts.sum() if kind == "retained" else amounts.max(), size[0] == 0
    unit = unit or ("fraction" if total <= 1.5 else "mass" if pan and total > 100 + 100 * _SLACK else "%")
    if unit == "mass" and (kind == "passing" or not pan or not total):
        raise InputError(
            'Masses need a total: give those retained, with a "pan" or a column of "total mass (g)".'
        )
    whole = {"fraction": 1, "%": 100, "mass": total}[unit]
    if total > whole * (1 + _SLACK) or (pan and kind != "passing" and total < whole * (1 - _SLACK)):
        raise InputError(f"The amounts {kind.replace('-', ' ')} come to {100 * total / whole:.4g} %.")
    if kind == "passing":
        passing = amounts / whole
    else:
        coarser = np.cumsum(amounts[::-1])[::-1] if kind == "retained" else amounts
        passing = 1 - coarser / (total if pan else max(whole, total))
    size, passing = size[size > 0], passing[size > 0]
    level = np.maximum.accumulate(passing.clip(0, 1))
    if np.abs(level - passing).max(initial=0) > 1e-9 and (level - passing).max() <= _DIP:
        reading.note("small dips and totals above 100 % levelled")
        passing = level
    return Grading(size, passing.clip(0, 1), name=name)
