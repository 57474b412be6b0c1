import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd

DRYING = vd.VanGenuchten(alpha=0.2, n=3, theta_s=0.4, theta_r=0.05, k_sat=1e-5)
WETTING = DRYING.replace(alpha=0.45)
SUCTION = np.array([0, 0.5, 2, 5, 20, 300])
SOILS = [
    vd.Hysteresis(DRYING),
    vd.Hysteresis(DRYING, WETTING),
    vd.Hysteresis(*(vd.BrooksCorey(psi_b=each, lam=1.5, theta_s=0.4) for each in (6, 2))),
]
histories = st.lists(st.floats(-1, 40), min_size=1, max_size=30)


def test_the_wetting_branch_of_van_genuchten_is_van_genuchten():
    wetting = DRYING.wetting(ratio=2, trapped_air=0.2)
    same = DRYING.replace(alpha=0.4, theta_s=0.33, porosity=0.4)
    for method in ("water_content", "saturation", "capacity"):
        assert_allclose(getattr(wetting, method)(SUCTION), getattr(same, method)(SUCTION), rtol=1e-12)
    assert_allclose(wetting.suction(water_content=0.2), same.suction(water_content=0.2), rtol=1e-12)
    assert_allclose(wetting.air_entry(), same.air_entry(), rtol=1e-6)


def mualem(theta):
    s, m = np.minimum((theta - 0.05) / 0.35, 1), 2 / 3
    return 1e-5 * np.sqrt(s) * (1 - (1 - s ** (1 / m)) ** m) ** 2


def test_conductivity_follows_water_content():
    wetting, history = DRYING.wetting(ratio=[1.5, 2]), [0, 8, 3, 6, 0.1]
    theta = wetting.water_content(SUCTION, outer=True)
    assert_allclose(wetting.conductivity(SUCTION, outer=True), mualem(theta), rtol=1e-6)
    assert_allclose(wetting.k_sat, mualem(wetting.theta_s), rtol=1e-9)
    assert_allclose(SOILS[0].conductivity(history), mualem(SOILS[0].follow(history)), rtol=1e-6)


def test_a_wetting_branch_of_any_model_is_saved(tmp_path):
    drying = vd.SpherePacking.graded(d50=[0.2, 0.5], cu=3, void_ratio=0.7, classes_per_decade=4)
    vd.save_model(drying.wetting(ratio=2, trapped_air=0), tmp_path / "wetting.json")
    wetting = vd.load_model(tmp_path / "wetting.json")
    assert_allclose(wetting[1].water_content(SUCTION), drying[1].water_content(2 * SUCTION), rtol=1e-12)
    with pytest.raises(vd.InputError, match="wetting branch already"):
        wetting.wetting()


def test_scanning_curves_are_parker_and_lenhards():
    d, w = DRYING.water_content, WETTING.water_content
    up = d(9) + (0.4 - d(9)) * (w(3) - w(9)) / (0.4 - w(9))
    down = up + (d(9) - up) * (d(6) - d(3)) / (d(9) - d(3))
    assert_allclose(SOILS[1].follow([9, 3, 6, 9, 12]), [d(9), up, down, d(9), d(12)], rtol=1e-13)


@pytest.mark.parametrize("soil", SOILS)
def test_steady_histories_give_the_main_branches(soil):
    assert_array_equal(soil.follow(SUCTION), soil.drying.water_content(SUCTION))
    back = SUCTION[::-1]
    assert_allclose(soil.follow(back, start="wetting"), soil.wetting.water_content(back), rtol=1e-12)


def test_air_is_trapped_in_proportion_to_the_water_that_was_lost():
    soil = vd.Hysteresis(DRYING, DRYING.wetting(trapped_air=0.2))
    theta = soil.follow([5, 0, 5])
    assert_allclose(theta[1:], [0.4 - 0.2 * (0.4 - theta[0]), theta[0]], rtol=1e-13)


@pytest.mark.parametrize("soil", SOILS)
def test_a_thousand_small_cycles_pump_no_water(soil):
    theta = soil.follow([12, 4, *[7.1, 7.0] * 1000])
    assert theta[2] < theta[3]
    assert_allclose(theta[2:].reshape(-1, 2), np.tile(theta[2:4], (1000, 1)), rtol=0, atol=1e-15)


@pytest.mark.parametrize("soil", SOILS)
@given(history=histories)
def test_any_history_stays_between_the_branches_and_moves_the_right_way(soil, history):
    theta = soil.follow(history)
    assert (theta <= soil.drying.water_content(history)).all()
    assert (theta >= np.minimum(*(each.water_content(history) for each in (soil.drying, soil.wetting)))).all()
    assert (np.diff(theta) * np.sign(np.diff(history)) <= 1e-15).all()
    # Steps on the way change nothing.
    finer = np.interp(np.arange(2 * len(history) - 1) / 2, np.arange(len(history)), history)
    assert_allclose(soil.follow(finer)[::2], theta, rtol=0, atol=1e-12)


def test_a_batch_equals_its_soils_and_a_gap_ends_a_history():
    soils = pickle.loads(pickle.dumps(vd.Hysteresis(DRYING.replace(alpha=[[0.1], [0.3]]))))
    history = np.array([[9, 3, 6, 1], [2, 8, np.nan, 4], [1, 2, 3, 0]])
    theta = soils.follow(history)
    assert_array_equal(theta, [[soils[i, 0].follow(row) for row in history] for i in range(2)])
    assert_array_equal(np.isnan(theta[0, 1]), [False, False, True, True])


def test_a_wetting_curve_above_its_drying_curve():
    with pytest.raises(vd.InputError, match="wetting curve holds up to"):
        vd.Hysteresis(WETTING, DRYING)
    with pytest.warns(vd.RangeWarning, match="In 1 of 2 soils"):
        theta = vd.Hysteresis(DRYING, WETTING.replace(alpha=[0.45, 0.05])).follow([9, 3])
    assert_array_equal(theta, [SOILS[1].follow([9, 3]), [np.nan] * 2])


CLAY = vd.ModifiedKovacs.from_texture(sand=20, clay=40, dry_density=1.4)
FLAT_SOMEWHERE = [
    CLAY,
    vd.BrooksCorey(psi_b=8, lam=2, theta_s=0.4, k_sat=1e-5, macropores=[0, 0.9], film_flow=True),
    vd.VanGenuchten(alpha=0.6, n=8, theta_s=0.4, theta_r=0.05, k_sat=1e-4, film_flow=True),
    DRYING.with_estimated_conductivity(),
]


@pytest.mark.parametrize("soil", FLAT_SOMEWHERE)
def test_a_soil_on_its_drying_curve_conducts_as_that_curve_says(soil):
    suction = [-1, 0, 0.1, 1, 5, 100, 1e4]
    expected = soil.conductivity(suction, outer=True)
    assert_allclose(vd.Hysteresis(soil).conductivity(suction), expected, rtol=1e-9)
    same = soil.wetting(ratio=1, trapped_air=0)
    assert_allclose(same.conductivity(suction, outer=True), expected, rtol=1e-9)


def test_macropores_are_empty_in_a_clay_that_is_still_saturated():
    assert vd.Hysteresis(CLAY).conductivity([0, 5])[1] == pytest.approx(8.1e-9, abs=5e-11)
    assert CLAY.wetting(trapped_air=0).conductivity(5) == pytest.approx(8.1e-9, abs=5e-11)


def test_macropores_follow_suction_on_rewetting():
    drying = DRYING.replace(macropores=0.9)
    history = np.array([0, 8, 0.3, 6, 0.1, 0])
    left = 1 - 0.9 * history**2 / (history**2 + 0.2**2)
    soil = vd.Hysteresis(drying)
    assert_allclose(soil.conductivity(history), mualem(soil.follow(history)) * left, rtol=1e-6)
    wetting = drying.wetting()
    assert_allclose(wetting.conductivity(history), mualem(wetting.water_content(history)) * left, rtol=1e-6)
