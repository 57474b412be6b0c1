"""When a Monte Carlo study is precise enough to stop.

A standard error knows only the draws so far. An event that none of n draws has met can still have a
probability of 3 / n, at 95 % confidence, and would move the mean by that times its own size.

By our choice that size is 1 for a saturation, a water content or an output that is true or false, and
otherwise the range of the draws. A function that has given only one number has no range: the size is then
that number, or 1 if that is more, and the study does not stop early before a million draws.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from vadose.common.checks import POSITIVE
from vadose.errors import InputError, unknown
from vadose.studies.outputs import Outputs
from vadose.studies.results import Study

UNSEEN = 3
LONGEST_STEP = 64  # blocks between two checks
# A function that has given one number so far tells nothing of how large an event would be.
LEAST_IF_CONSTANT = 2**20


def next_check(block: int) -> int:
    """The first block after this one at which precision is checked. They are the same on any machine."""
    step = min(2 ** max(block.bit_length() - 3, 0), LONGEST_STEP)
    return (block // step + 1) * step


class Precision:
    """The checked `precision` of a study, as `limits` by output."""

    def __init__(self, precision: float | Mapping[str, float] | None, outputs: Outputs):
        self.outputs, self.limits = outputs, dict[str, float]()
        if precision is None:
            return
        given = precision if isinstance(precision, Mapping) else dict.fromkeys(outputs.layout, precision)
        for name, value in given.items():
            if name not in outputs.layout:
                raise unknown("output in precision", name, outputs.layout)
            if (limit := POSITIVE.check("precision", value)).ndim or np.isnan(limit):
                raise InputError(
                    "precision must be a number, or a mapping of outputs to numbers.", "precision"
                )
            self.limits[name] = float(limit)

    def _remediable(self, study: Study) -> Iterator[str]:
        """What more draws would mend."""
        for name, limit in self.limits.items():
            found, layout = study[name], self.outputs.layout[name]
            with np.errstate(invalid="ignore"):
                spread = np.where(np.isfinite(found.mean), found.maximum - found.minimum, np.nan)
            allowed = limit * (found.mean if layout.logarithmic else 1)
            if layout.event or layout.fraction:
                size = np.maximum(spread, 1)
            elif layout.logarithmic:
                size = np.maximum(spread, found.mean)
            else:
                size = np.where(spread == 0, np.maximum(np.abs(found.mean), 1), spread)
            if np.any(found.standard_error > allowed):
                yield f"the standard error of {name} is still too large"
            elif np.any(UNSEEN * size > allowed * study.samples):
                yield f"an event that no draw has met could still move the mean of {name} by more"

    def may_stop(self, study: Study) -> bool:
        for name in self.limits if study.samples < LEAST_IF_CONSTANT else ():
            layout = self.outputs.layout[name]
            if not (layout.event or layout.quantity) and np.any(study[name].minimum == study[name].maximum):
                return False
        return not any(self._remediable(study))

    def shortfall(self, study: Study) -> str:
        """Why the study has not converged; empty if it has."""
        for name in self.limits:
            asked = ~np.isnan(self.outputs.suction) if self.outputs.layout[name].curve else True
            if np.any(~np.isfinite(study[name].mean) & asked):
                return f"some draws of {name} are NaN or infinite"
        return next(self._remediable(study), "")
