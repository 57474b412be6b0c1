import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import vadose as vd
from vadose.sites.design_curves import design
from vadose.sites.serving import Group, Served

SUCTION = np.append(0, np.logspace(-1, 3, 30))


def designed(soil, predicted=False, level=0.9):
    served = Served([""] * len(soil), [Group("", np.arange(len(soil)), soil, predicted)])
    return design(served, ["till"] * len(soil), level).soils.groups[0].soil


def test_without_model_error_the_soils_are_the_quantiles_of_the_samples():
    def soils(shares):
        z = norm.ppf(shares)
        return vd.FredlundXing(a=20 * 2**z, n=2, m=1, psi_r=3000, theta_s=0.4 + 0.02 * z, k_sat=1e-7 * 3**z)

    found, exact = designed(soils((np.arange(200) + 0.5) / 200), level=0.8), soils([0.1, 0.5, 0.9])
    assert_allclose(
        found.water_content(SUCTION, outer=True), exact.water_content(SUCTION, outer=True), atol=2e-3
    )
    assert_allclose(*(np.log10(each.conductivity(SUCTION, outer=True)) for each in (found, exact)), atol=0.1)


def test_one_calibrated_sample_gives_its_own_band():
    soil = vd.ModifiedKovacs.calibrated(d10=[0.01], cu=10, void_ratio=0.7)
    low, _, high = designed(soil, True).water_content(SUCTION, outer=True)
    assert_allclose([low, high], np.concatenate(soil.interval(SUCTION, outer=True)), atol=0.02)


def test_soils_without_k_sat_get_none():
    found = designed(vd.VanGenuchten(alpha=[0.1, 0.2, 0.4], n=1.6, theta_s=0.4, theta_r=0.05))
    assert found.k_sat is None
    assert found.water_content(10)[1] == pytest.approx(0.05 + 0.35 * (1 + 2**1.6) ** -0.375, abs=0.005)


@settings(max_examples=8, deadline=None)
@given(st.lists(st.floats(0.002, 0.5), min_size=1, max_size=5), st.floats(2, 30))
def test_low_central_and_high_do_not_cross(d10, cu):
    soils = designed(vd.ModifiedKovacs.granular(d10=d10, cu=cu, void_ratio=0.6), True)
    assert np.all(np.diff(soils.water_content(SUCTION, outer=True), axis=0) > 0)
    assert np.all(np.diff(soils.conductivity(SUCTION, outer=True), axis=0) > 0)
