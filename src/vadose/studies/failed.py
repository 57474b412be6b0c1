"""Which draws of a study gave no value."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from vadose.common.checks import Rows
from vadose.studies.running.archive import Arrays

MOST_LISTED = 10_000  # so that memory does not grow with the study
MOST_SHOWN = 8


@dataclass
class Failed:
    """The `count` of draws that were dropped or gave NaN, and the `numbers` of the first of them."""

    count: int = 0
    numbers: Rows = field(default_factory=lambda: np.empty(0, np.int64))

    def extend(self, later: Failed) -> None:
        self.count += later.count
        self.numbers = np.append(self.numbers, later.numbers[: MOST_LISTED - len(self.numbers)])

    def arrays(self) -> Arrays:
        return {"count": np.array(self.count), "numbers": self.numbers}

    @staticmethod
    def of(arrays: Arrays) -> Failed:
        """The reverse of `arrays`. Files before format 3 have none."""
        if not arrays:
            return Failed()
        return Failed(int(arrays["count"]), arrays["numbers"])

    def listed(self) -> str:
        shown = ", ".join(map(str, self.numbers[:MOST_SHOWN]))
        if self.count > MOST_SHOWN:
            return f"{shown} and {self.count - MOST_SHOWN:,} more"
        return shown
