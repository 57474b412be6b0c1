"""A long, even slope. Depths are vertical, and amounts are for each m2 of the map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, known
from vadose.errors import InputError

ANGLE = Range(0, 60, "[]", "degrees")
LENGTH = Range(0.01, math.inf, "[]", "m")


class Slope(NamedTuple):
    angle: Array  # in degrees
    length: Array  # on the map, in m

    @classmethod
    def of(cls, slope: ArrayLike, slope_length: ArrayLike | None) -> Slope | None:
        """From the arguments of `Column`. Level ground has none."""
        angle = known("slope", slope, ANGLE)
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
