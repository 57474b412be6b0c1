"""Flow in macropores, which stops within the first kPa. The form is ours:

k = k_integral (1 - share (1 - 1 / (1 + (psi / 0.2 kPa)^2)))
"""

import numpy as np
from numpy.typing import NDArray

from vadose.kernels.generic.curve import SIGNATURE
from vadose.kernels.simd.jit import kernel

HALF_EMPTY = 0.2  # kPa: where half of their flow has stopped; a pore 1.5 mm wide empties here

Floats = NDArray[np.float64]


@kernel(*SIGNATURE)
def drain(parameters: Floats, table: Floats, x: Floats, out: Floats) -> None:
    """Multiply the conductivities in `out` by what the macropores leave. The one parameter is their share."""
    for soil in range(out.shape[0]):
        share, suctions = parameters[0, soil], x[soil if len(x) > 1 else 0]
        for point in range(out.shape[1]):
            ratio = min(max(suctions[point], 0.0), 1e10) / HALF_EMPTY
            out[soil, point] *= 1 - share * (1 - 1 / (1 + ratio * ratio))
