"""Soils in a user's own loop."""

import numba
import numpy as np

import vadose as vd
from vadose import compiled


@numba.njit
def own_loop(soils, suction):
    out = np.empty(len(suction))
    for j in range(len(suction)):
        out[j] = compiled.relative_conductivity(soils, 0, suction[j])
    return out


@numba.njit
def mualem_loop(alpha, n, suction):
    out, m = np.empty(len(suction)), 1 - 1 / n
    for j in range(len(suction)):
        s = (1 + (alpha * suction[j]) ** n) ** -m
        out[j] = np.sqrt(s) * (1 - (1 - s ** (1 / m)) ** m) ** 2
    return out


def test_compiled(race, note):
    suction = 10 ** np.random.default_rng(1).uniform(-1, 4, 10**6)
    soils = compiled.pack(vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078))
    ours, theirs = race(
        "1e6 calls for k_r in a user's njit loop, through vadose.compiled",
        lambda: own_loop(soils, suction),
        "van Genuchten and Mualem's formula in the same loop",
        lambda: mualem_loop(0.37, 1.56, suction),
    )
    note("Largest relative error of k_r from vadose.compiled", np.abs(ours / theirs - 1).max(), at_most=2e-4)
