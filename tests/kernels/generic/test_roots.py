"""Inversion and air entry, against plain searches through the public curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import vadose as vd

RANDOM = np.random.default_rng(3).uniform(size=(3, 300))
KOVACS = vd.ModifiedKovacs(
    h_co=10 ** (4 * RANDOM[0]), m=10 ** (-3 * RANDOM[1]), a_c=0.01 * RANDOM[2], psi_r=300, void_ratio=0.7
)
CORRECTED = vd.FredlundXing(a=10 ** (3 * RANDOM[0]), n=0.5 + 9 * RANDOM[1], m=1, psi_r=3000, theta_s=0.4)
STEPS = vd.SpherePacking.uniform(diameter=0.02 + RANDOM[0], void_ratio=0.4 + RANDOM[1])


def bisected(soils, target):
    """The least float at which the saturation is down to the target."""
    wet, dry = (np.full(target.shape, end).view(np.int64) for end in (1e-300, 1e300))
    for _ in range(63):
        middle = wet + (dry - wet) // 2
        reached = soils.saturation(middle.view(float)) <= target
        wet, dry = np.where(reached, wet, middle), np.where(reached, middle, dry)
    return dry.view(float)


@pytest.mark.parametrize("soils", [KOVACS, CORRECTED, STEPS], ids=["kovacs", "corrected", "steps"])
def test_suction_is_that_of_bisection_and_does_not_depend_on_other_soils(soils):
    target = np.random.default_rng(4).uniform(size=(8, 300)) ** np.array([1, 1, 1, 1, 2, 2, 8, 8])[:, None]
    found = soils.suction(saturation=target)
    assert_allclose(found, bisected(soils, target), rtol=1e-12)
    assert (soils.saturation(found) <= target).all()
    assert_array_equal(soils[7].suction(saturation=target[:, 7]), found[:, 7])


def test_a_plateau_gives_its_wet_end():
    plateau = STEPS.saturation(np.sqrt(STEPS.nucleation_suction * STEPS.percolation_suction))
    assert_allclose(STEPS.suction(saturation=plateau), STEPS.nucleation_suction, rtol=1e-15)


def test_air_entry_on_smooth_maxima_and_on_kinks():
    soils = KOVACS[KOVACS.h_co < 1000][:60]
    for soil, entry in zip(soils, soils.air_entry(), strict=True):

        def slope(t, soil=soil):
            return soil.capacity(np.exp(t)) * np.exp(t) / soil.theta_s

        t = np.log(soil.suction(saturation=1 - 1e-6)) + np.arange(0, 5, 0.01)
        top = t[np.argmax(np.diff(slope(t)) < 0)]
        bounds = (max(top - 0.01, t[0]), top + 0.01)
        best = minimize_scalar(lambda t: -slope(t), bounds=bounds, options={"xatol": 1e-9}).x
        assert entry == pytest.approx(
            np.exp(best - (1 - soil.saturation(np.exp(best))) / slope(best)), rel=1e-5
        )
