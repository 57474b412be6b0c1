"""A long, even slope. Depths are vertical, and amounts are for each m2 of the map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, known
from vadose.errors import InputError, warn

ANGLE = Range(0, 60, "[]", "degrees")
LENGTH = Range(0.01, math.inf, "[]", "m")
LEVEL = 0.6  # degrees, or 1 %
SHORT = 0.1  # of the water that falls straight down, which the sink may take on its way


class Slope(NamedTuple):
    angle: Array  # in degrees
    length: Array  # on the map, in m

    @classmethod
    def of(cls, slope: ArrayLike | None, slope_length: ArrayLike | None) -> Slope | None:
        """From the arguments of `Column`. Level ground has none."""
        if slope is None and slope_length is not None:
            raise InputError("slope_length has no effect without a slope, in degrees.", "slope")
        angle = known("slope", 0.0 if slope is None else slope, ANGLE)
        if slope_length is not None:
            return cls(angle, known("slope_length", slope_length, LENGTH))
        if angle.any() or angle.ndim:
            raise InputError(
                "A slope needs its slope_length: the m on the map from its top to a drain.", "slope_length"
            )
        return None

    @property
    def squared_cosine(self) -> Array:
        """The head that water at rest gains with each m of depth."""
        return np.cos(np.radians(self.angle)) ** 2

    @property
    def leak(self) -> Array:
        """The share of k that leaves along the slope from each m of depth."""
        return 0.5 * np.sin(2 * np.radians(self.angle)) / self.length

    def question(self, thickness: Array, bottom: str) -> None:
        """Warn where a column of this `thickness` cannot stand for the slope."""
        if not self.angle.any():
            return
        if self.angle.max() < LEVEL:
            warn(
                f"slope is in degrees, not radians. At {self.angle.max():.3g}° water drains mainly by its "
                "own "
                "mound, which a column leaves out."
            )
        if (thickness * self.leak > SHORT).any():
            warn(
                "The slope is too short for so thick a column: over a tenth of the water that falls straight "
                "down is counted as lateral. Use a two-dimensional section."
            )
        if bottom == "water-table":
            warn(
                "A water table under a slope feeds the flow along it without end, so lateral includes water "
                'from below. For a liner or a drain, use bottom="closed" or "seepage-face".'
            )
