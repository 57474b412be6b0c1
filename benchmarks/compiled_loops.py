"""A solver's loop over its cells in Numba."""

import math

import numba
import numpy as np

import vadose as vd
from vadose import compiled

CELLS = 10**6


def case(materials):
    """Modified Kovács soils, and each cell's material and suction, both in random order."""
    rng = np.random.default_rng(1)
    soils = vd.ModifiedKovacs.granular(
        d10=np.geomspace(0.005, 0.2, materials), cu=rng.uniform(3, 12, materials), void_ratio=0.7
    )
    return soils, rng.integers(materials, size=CELLS, dtype=np.int32), 10 ** rng.uniform(-1, 4, CELLS)


@numba.njit
def fused(soils, material, suction, out):
    for j in range(len(suction)):
        out[j, 0], out[j, 1], out[j, 2], out[j, 3] = compiled.evaluate(soils, material[j], suction[j])
    return out


@numba.njit
def all_cells(soils, material, suction, out):
    compiled.evaluate_cells(soils, material, suction, out)
    return out


@numba.njit(error_model="numpy", fastmath=True)
def by_hand(parameters, material, suction, out):
    """Van Genuchten and Mualem with everything shared: two logarithms, two exponentials and a root."""
    for j in range(len(suction)):
        i, psi = material[j], suction[j]
        alpha, n, m = parameters[i, 0], parameters[i, 1], parameters[i, 2]
        theta_r, span, k_sat = parameters[i, 3], parameters[i, 4], parameters[i, 5]
        if psi <= 0:
            out[j, 0], out[j, 1], out[j, 2], out[j, 3] = theta_r + span, 0.0, k_sat, 0.0
            continue
        scaled = alpha * psi
        x = math.exp(n * math.log(scaled))
        s = math.exp(-m * math.log(1 + x))
        drained, rate = s * x / scaled, m * n / (psi * (1 + x))  # the first is (1 - s^(1/m))^m
        part = k_sat * math.sqrt(s) * (1 - drained)
        out[j, 0], out[j, 1], out[j, 2] = theta_r + span * s, span * s * x * rate, part * (1 - drained)
        out[j, 3] = -part * rate * (0.5 * x * (1 - drained) + 2 * drained)
    return out
