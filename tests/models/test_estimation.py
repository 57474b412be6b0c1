"""Conductivity from the retention curve alone, and film flow as a part of any model."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import vadose as vd
from vadose.models import declared, estimation

METRE = 9.80665  # kPa
SUCTION = np.array([0, 0.05, 0.5, 3, 33, 100, 1500, 1e5])
LOAM = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078)


def film(psi, onset, theta_m):
    """Peters et al. (2021), with b = 0.1 and heads in metres."""
    x, x_a, x_0 = np.log10(psi / METRE), np.log10(onset / METRE), 4.8
    adsorbed = 1 + (x - x_a + 0.1 * np.log1p(np.exp((x_a - x) / 0.1))) / (x_a - x_0)
    return 1.35e-8 * theta_m * 10 ** (-1.5 * x_a) * 10 ** (-1.5 * (x_0 - x_a) * (1 - adsorbed))


def loam_film(psi):
    onset = (0.75 ** (-1.56 / 0.56) - 1) ** (1 / 1.56) / 0.37
    return film(psi, onset, LOAM.water_content(1e3 * METRE))


def test_any_model_takes_film_flow():
    plain, psi = LOAM.replace(k_sat=3e-6), SUCTION[1:]
    expected = (3e-6 - loam_film(1e-9)) * plain.relative_conductivity(psi) + loam_film(psi)
    soil = plain.replace(film_flow=True)
    assert_allclose(soil.conductivity(SUCTION), [3e-6, *expected], rtol=1e-10)
    with pytest.raises(vd.InputError, match="True or False"):
        plain.replace(film_flow="no")


def test_the_first_calibration_against_the_closed_form():
    psi, m = SUCTION[3:], 1 - 1 / 1.56
    held = (1 + (0.37 * psi) ** 1.56) ** -m
    integral = 0.37 * METRE * (1 - (1 - held ** (1 / m)) ** m)
    tau = 0.00992 * (0.43 / 0.45) ** -2.69
    expected = 3.04e-4 * tau * (0.43 - 0.078) ** 2 * held**-0.51 * integral**2 + loam_film(psi)
    assert_allclose(LOAM.replace(conductivity_calibration="cores-1").conductivity(psi), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "tau", "exponent"), [("cores-1", 0.0135, -1.56), ("cores-2", 0.0134, -1.58)]
)
def test_each_calibration_of_pdi_keeps_its_constants(name, tau, exponent):
    soil = vd.PDI(alpha=0.2, n=1.6, theta_s=0.6, theta_r=0.15, conductivity_calibration=name)
    assert estimation.constants(soil) == (tau, exponent, -0.9, 0.61)


@given(
    alpha=st.floats(-3, 1),
    n=st.floats(1.02, 12),
    k_sat=st.none() | st.floats(-13, -1),
    error=st.floats(-4, 4),
)
def test_k_is_k_sat_times_a_falling_k_r(alpha, n, k_sat, error):
    soil = LOAM.replace(alpha=10**alpha, n=n, k_sat=k_sat and 10**k_sat).with_estimated_conductivity()
    soil, psi = soil.replace(conductivity_error=error), [0, *np.geomspace(1e-4, 1e7, 60), np.inf]
    k, k_r = soil.conductivity(psi), soil.relative_conductivity(psi)
    assert (k[0], k_r[0], k_r[-1]) == (10**k_sat if k_sat else soil.k_sat, 1, 0)
    assert (np.diff(k) <= 1e-13 * k[1:]).all()
    assert_allclose(k, soil.k_sat * k_r, rtol=1e-12)


def test_a_diverging_integral_does_not_matter():
    soil = LOAM.replace(n=0.8, m=0.5, alpha=0.02)
    limits = [soil.replace(lower_limit=each) for each in (1e-8, 1e-2)]
    near, far = (each.relative_conductivity(100) for each in limits)
    assert far > 100 * near
    assert_array_equal(*(each.with_estimated_conductivity().conductivity(SUCTION) for each in limits))
    estimated = soil.with_estimated_conductivity()
    lower = estimated.conductivity(SUCTION[2:], lower_limit=1e-8)
    assert_allclose(lower, estimated.conductivity(SUCTION[2:]), rtol=1e-6)


def test_a_measured_k_sat_is_macropores_or_a_cap():
    matrix = LOAM.with_estimated_conductivity()
    k = matrix.conductivity(SUCTION)
    soils = LOAM.replace(k_sat=np.array([30, 0.1, np.nan]) * k[0]).with_estimated_conductivity()
    expected = [k * (1 + 29 / (1 + (SUCTION / 0.2) ** 2)), np.minimum(k, 0.1 * k[0]), k]
    assert_allclose(soils.conductivity(SUCTION, outer=True), expected, rtol=1e-12)
    assert_allclose(soils.macropores, [29 / 30, 0, 0], rtol=1e-12)
    assert_allclose(matrix.replace(macropores=29 / 30).conductivity(SUCTION), expected[0], rtol=1e-12)


def test_a_study_draws_the_band():
    soil = LOAM.replace(k_sat=3e-6).with_estimated_conductivity()
    inputs = {"conductivity_error": stats.norm()}
    study = vd.monte_carlo(
        soil.replace, inputs, suction=SUCTION, outputs=["conductivity"], samples=8192, seed=1
    )
    band = declared.bands(soil)["conductivity"](SUCTION, 0.9)
    assert_allclose(study["conductivity"].quantile([0.05, 0.95]), band, rtol=0.1)
    low, high = LOAM.with_estimated_conductivity().conductivity_interval(33, 0.6827)
    assert np.log10(high / low) / 2 == pytest.approx(estimation.constants(soil).scatter, rel=1e-4)


def test_a_saved_soil_keeps_its_calibration(tmp_path, monkeypatch):
    soils = LOAM.replace(alpha=[0.1, 0.37]).with_estimated_conductivity()
    k = soils.conductivity(33)
    vd.save_model(soils, tmp_path / "soils.json")
    monkeypatch.setitem(estimation.CALIBRATIONS, "later", {"Model": estimation.Constants(1, 0, 0, 1)})
    for same in (vd.load_model(tmp_path / "soils.json"), pickle.loads(pickle.dumps(soils)), soils.replace()):
        assert_array_equal(same.conductivity(33), k)
    assert_allclose(
        [soils[1].conductivity(33), soils[0].replace(alpha=0.37).conductivity(33)], k[1], rtol=1e-12
    )
    assert (soils.with_estimated_conductivity().conductivity(33) > 10 * k).all()
    assert "conductivity_calibration" in declared.further_parts(soils.replace(film_flow=False))


def test_a_curve_with_no_wet_end():
    with pytest.raises(vd.InputError, match="no wet end"):
        LOAM.replace(alpha=1e4).with_estimated_conductivity()
    with pytest.warns(vd.RangeWarning, match="1 of 2 soils is NaN, the first at index 0.*no wet end"):
        soils = LOAM.replace(alpha=[1e4, 0.37], k_sat=1e-5).with_estimated_conductivity()
    expected = [SUCTION * np.nan, soils[1].conductivity(SUCTION)]
    assert_allclose(soils.conductivity(SUCTION, outer=True), expected, rtol=1e-12)
    assert np.isfinite(expected[1]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conductivity_method": "burdine"}, "mualem"),
        ({"k_sat": 1e-5, "macropores": 0.5}, "give only one"),
        ({"conductivity_calibration": "cores-0"}, "Choose from: cores-1, cores-2"),
        ({"conductivity_calibration": None, "conductivity_error": 1}, "with_estimated_conductivity"),
    ],
)
def test_keywords_that_do_not_go_together(changes, message):
    with pytest.raises(vd.InputError, match=message):
        LOAM.with_estimated_conductivity().replace(**changes)
