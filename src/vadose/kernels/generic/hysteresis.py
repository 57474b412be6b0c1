"""Water content along a history of suction, by the scaling of Parker and Lenhard (1987).

A scanning curve runs from the last reversal a back to the one before it, b, in the shape of the main branch
M of its direction:

    theta = theta_a + (theta_b - theta_a) (M - M_a) / (M_b - M_a)

On passing b the loop has closed, and both reversals are forgotten. So no cycle, however small, pumps water.

Two choices are ours. A soil that has dried from saturation to theta_a wets again to a water content that is
short of saturation in proportion to the water that it lost, up to the main wetting branch's own. And no
scanning curve leaves the main branches.
"""

import math

import numpy as np
from numpy.typing import NDArray

from vadose.kernels.simd.jit import inline, kernel, reads, writes

Floats = NDArray[np.float64]
# The columns of a reversal: its suction, its water content, and those of the main branches at its suction.
SUCTION, WATER, DRYING, WETTING = range(4)


@inline
def _remember(reversals: Floats, row: int, point: tuple[float, float, float, float]) -> None:
    for column in range(4):
        reversals[row, column] = point[column]


@inline
def _progress(start: Floats, end: Floats, wets: bool, drying: float, wetting: float) -> float:
    """How far a scanning curve has come, from 0 to 1, where the main branches have these water contents."""
    on_drying, on_wetting = end[DRYING] - start[DRYING], end[WETTING] - start[WETTING]
    # Where its own branch is flat, as before air enters, the curve takes the shape of the other.
    if on_wetting != 0 and (wets or on_drying == 0):
        return (wetting - start[WETTING]) / on_wetting
    return (drying - start[DRYING]) / on_drying if on_drying != 0 else 0.0


@kernel(reads(2), reads(2), reads(2), writes(2))
def follow(suction: Floats, drying: Floats, wetting: Floats, out: Floats) -> None:
    """Each row of `suction` is a history, which starts at zero suction and ends at an infinite one.

    `drying` and `wetting` hold the water contents of the main branches at those suctions.
    """
    reversals = np.empty((suction.shape[1], 4))
    for row in range(len(suction)):
        saturated, rewetted, driest = drying[row, 0], wetting[row, 0], wetting[row, -1]
        before = (0.0, saturated, saturated, rewetted)
        _remember(reversals, 0, before)
        last = 0  # the soil is drying while this is even
        for step in range(suction.shape[1]):
            psi, main = max(suction[row, step], 0.0), (drying[row, step], wetting[row, step])
            if math.isnan(main[0] + main[1]):  # the soil may have turned anywhere, so the rest is unknown
                for rest in range(step, suction.shape[1]):
                    out[row, rest] = math.nan
                break
            if psi > before[SUCTION] if last % 2 else psi < before[SUCTION]:
                last += 1
                _remember(reversals, last, before)
            wets = last % 2 == 1
            while last > 1 and (
                psi <= reversals[last - 1, SUCTION] if wets else psi >= reversals[last - 1, SUCTION]
            ):
                last -= 2
            water = main[0]
            if last:
                start, end = reversals[last], reversals[last - 1]
                end_water = end[WATER]
                if last == 1:
                    end_water -= (saturated - rewetted) * ((saturated - start[WATER]) / (saturated - driest))
                water = start[WATER] + (end_water - start[WATER]) * _progress(
                    start, end, wets, main[0], main[1]
                )
                water = min(max(water, main[1]), main[0])
            out[row, step] = water
            before = (psi, water, main[0], main[1])
