"""Monotone cubic splines in ln(suction), in scalar code that users' own loops call.

Numba keeps this code inside a user's cached function, and looks only at the types of its arguments. So a
change in what the arrays of `Packed` mean has to come with a change in its fields.
"""

import math
from typing import Any, NamedTuple

import numba

WATER, LOG_KR, SATURATION = range(3)
LEAST_SUCTION = 1e-9  # kPa, the first knot; from zero to here a curve is straight
GREATEST_SUCTION = 1e7

# Nothing here allocates, so the arrays need no reference counting, which would cost more than the spline.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
scalar: Any = numba.njit(**_OPTIONS)


class Packed(NamedTuple):
    """Soils packed for compiled code. The fields are private."""

    knots: Any  # rows of (ln suction, value, slope); each curve's last is followed by its value at zero
    spans: Any  # [soil, curve] holds the first and the last row of its knots
    scales: Any  # [soil] holds k_sat, and what turns the SATURATION curve into a saturation


@scalar
def spline(soils: Packed, i: int, curve: int, suction: float) -> tuple[float, float]:
    """A curve's value, and its derivative with respect to suction."""
    if not 0 <= i < len(soils.spans):
        raise IndexError("vadose.compiled: there is no soil with this number.")
    knots, row, last = soils.knots, soils.spans[i, curve, 0], soils.spans[i, curve, 1]
    if not suction > LEAST_SUCTION:
        wet = knots[last + 1, 1]
        if suction <= 0.0:
            return wet, 0.0 * wet
        slope = (knots[row, 1] - wet) / LEAST_SUCTION + 0.0 * suction  # NaN stays NaN
        return wet + slope * suction, slope
    t = math.log(suction)
    if t >= knots[last, 0]:
        return knots[last, 1], 0.0 * knots[last, 1]
    pieces = last - row
    while pieces > 1:
        half = pieces >> 1
        row += half if knots[row + half, 0] <= t else 0
        pieces -= half
    width, rise = knots[row + 1, 0] - knots[row, 0], knots[row + 1, 1] - knots[row, 1]
    # Slopes between 0 and three times the chord's keep a cubic monotone (Fritsch and Carlson 1980).
    low, high = min(3.0 * rise, 0.0), max(3.0 * rise, 0.0)
    start = min(max(knots[row, 2] * width, low), high)
    end = min(max(knots[row + 1, 2] * width, low), high)
    square, cube = 3.0 * rise - 2.0 * start - end, start + end - 2.0 * rise
    u = (t - knots[row, 0]) / width
    slope = min(max(start + u * (2.0 * square + 3.0 * u * cube), low), high)
    return knots[row, 1] + u * (start + u * (square + u * cube)), slope / (width * suction)
