"""The granular presets of Modified Kovács (Aubertin et al. 2003), in one pass over the soils."""

import math

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SIGNATURE
from vadose.kernels.simd.access import load_rows, store
from vadose.kernels.simd.elementary import exp, log
from vadose.kernels.simd.jit import kernel
from vadose.kernels.simd.lanes import WIDTH, fma
from vadose.units import KPA_PER_CM

RESULTS = ("equivalent_diameter", "specific_surface", "h_co", "m", "psi_r")


@kernel(*SIGNATURE)
def presets(parameters: Array, table: Array, x: Array, out: Array) -> None:
    """The RESULTS as columns, from the rows D10 (mm), C_U, e, S_m D_H and h_co e / S_m."""
    columns = out.T
    for start in range(0, len(out), WIDTH):
        d10, cu, e, surface_factor, rise_factor = load_rows(parameters, 0, 5, start)
        diameter = fma(1.17 / math.log(10), log(cu), 1.0) * d10
        surface = surface_factor / diameter  # eq. 5
        psi_r = 0.42 * KPA_PER_CM * exp(-1.26 * log(0.1 * e * diameter))  # eq. 19, which holds in cm
        for row, value in enumerate((diameter, surface, rise_factor * surface / e, 1.0 / cu, psi_r)):
            store(columns, row, start, value)
