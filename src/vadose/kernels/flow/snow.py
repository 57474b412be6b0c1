"""The snowpack by degree-days, and the frost index of Molnau and Bissell (1983). Water is in mm."""

import math

from vadose.common.checks import Array
from vadose.kernels.simd.jit import kernel, reads, writes

ALL_RAIN = 2.0  # °C; at 0 and below it is all snow
CM_OF_SNOW = 0.4  # in 1 mm of its water, at a density of 250 kg/m3
MEMORY = 0.97  # of the frost index, from one day to the next
COLD_SHIELDING = 0.4 * 0.08  # of the ground by each cm of snow, in frost
WARM_SHIELDING = 0.4 * 0.5  # and in a thaw
FROZEN = 56.0  # degree-days


@kernel(reads(2), reads(2), reads(1), reads(1), writes(2), writes(2), writes(2))
def lie_and_melt(
    falls: Array,
    temperature: Array,
    days: Array,
    melt_factor: Array,
    pack: Array,
    frost: Array,
    released: Array,
) -> None:
    """Fill in the water that reaches the ground in each interval, and the `pack` and the `frost` at its end.

    Those two have their first values at the start, and so one more than there are intervals.
    """
    for row in range(len(falls)):
        for i in range(len(days)):
            air = temperature[row, i]
            rain = falls[row, i] * min(max(air / ALL_RAIN, 0.0), 1.0)
            lying = pack[row, i] + (falls[row, i] - rain)
            melt = min(lying, melt_factor[row] * max(air, 0.0) * days[i])
            pack[row, i + 1] = lying - melt
            released[row, i] = rain + melt
            shielding = COLD_SHIELDING if air < 0.0 else WARM_SHIELDING
            cooling = -air * days[i] * math.exp(-shielding * CM_OF_SNOW * pack[row, i + 1])
            frost[row, i + 1] = max(frost[row, i] * MEMORY ** days[i] + cooling, 0.0)
