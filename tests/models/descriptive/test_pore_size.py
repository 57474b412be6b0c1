import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import vadose as vd


@pytest.mark.parametrize(
    ("air_entry", "slope", "theta_r"), [(2, 0.01, 0), (0.05, 0.01, 0.1), (20, 0.01, 0.1), (100, 0.02, 0)]
)
def test_the_tangent_allows_for_the_cut_at_zero(air_entry, slope, theta_r):
    soil = vd.PoreSizeCurve.from_air_entry(air_entry=air_entry, slope=slope, theta_s=0.4, theta_r=theta_r)
    within = (air_entry, air_entry + 0.4 / slope)
    steepest = optimize.minimize_scalar(lambda psi: -soil.capacity(psi), bounds=within).x
    found = soil.capacity(steepest)
    leaves = steepest - (0.4 - soil.water_content(steepest)) / found
    assert_allclose([found, leaves], [slope, air_entry], rtol=1e-4)


def test_a_tangent_needs_water_to_drain():
    with pytest.raises(vd.InputError, match="theta_r"):
        vd.PoreSizeCurve.from_air_entry(air_entry=2, slope=0.01, theta_s=0.4, theta_r=0.4)
