"""Snow and frozen ground, from the temperature of the air alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import FRACTION, Range, common_shape, known
from vadose.common.labels import joint_axes
from vadose.surface.weather import Weather

HARD_FROST = -5.0  # °C
MANY_FROSTS = 3.0  # days in all, if they are also the share SOME_FROSTS of the record
SOME_FROSTS = 0.005


class Snow:
    """Snow that lies and melts, and ground that freezes. Both numbers broadcast against the batch.

    Precipitation is all snow below 0 °C and all rain above 2 °C. Nothing evaporates or transpires while snow
    lies. The ground is frozen while the frost index of Molnau and Bissell (1983) is above 56.

    Parameters
    ----------
    melt_factor : array_like
        The mm that melt for each degree above 0 °C and each day.
    frozen_intake : array_like
        The share of the rain and the melt that frozen ground lets in. The rest runs off.

    Examples
    --------
    >>> tight_when_frozen = vd.Snow(melt_factor=3, frozen_intake=0)
    """

    def __init__(self, *, melt_factor: ArrayLike = 3.0, frozen_intake: ArrayLike = 1.0):
        self.melt_factor = known("melt_factor", melt_factor, Range(0.05, 100, "[]", "mm per degree and day"))
        self.frozen_intake = known("frozen_intake", frozen_intake, FRACTION)
        self.shape = common_shape({"melt_factor": self.melt_factor, "frozen_intake": self.frozen_intake})
        self._axes = joint_axes({"melt_factor": melt_factor, "frozen_intake": frozen_intake})

    def __repr__(self) -> str:
        if self.shape:
            return f"<Snow of shape {self.shape}>"
        return f"Snow(melt_factor={self.melt_factor:g}, frozen_intake={self.frozen_intake:g})"


def days_of_hard_frost(weather: Weather) -> float:
    """Those of the coldest weather of a batch, or 0 if they are too few to matter."""
    if weather.temperature is None:
        return 0.0
    frosty = weather.temperature < HARD_FROST
    days = float(np.max(np.sum(frosty * weather.days, axis=-1)))
    return days if days >= max(MANY_FROSTS, SOME_FROSTS * weather.duration) else 0.0
