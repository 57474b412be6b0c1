"""Suction from the water content of a filter paper."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import NON_NEGATIVE, refuse

__all__ = ["suction"]


def suction(water_content: ArrayLike) -> Any:
    """Suction in kPa from the gravimetric `water_content` of Whatman No. 42 paper, as a fraction.

    This is the calibration of ASTM D5298. Paper in contact with the soil gives the matric suction, and paper
    apart from it the total suction. The wet branch, above 0.453, is taken from a secondary source.
    """
    w = NON_NEGATIVE.check("water_content", water_content)
    refuse(w > 3, "water_content", w, "is more than a paper holds. It looks like percent: divide it by 100.")
    return 10 ** np.where(w <= 0.453, 5.327 - 7.79 * w, 2.412 - 1.35 * w)[()]
