import pickle
from pathlib import Path

import numpy as np
import pytest
import stieltjes
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd

CM = 0.0980665
TABLE = np.genfromtxt(Path(__file__).parents[2] / "reference/shrinkage_soils.csv", delimiter=",", names=True)
INDEX = {name: TABLE[name] for name in ("liquid_limit", "plastic_limit", "specific_gravity")}
CLAYS = vd.ShrinkingClay(**INDEX, void_ratio=TABLE["e_0"])
REFILLING = CLAYS[4].replace(m=1e-8)  # its saturation falls, rises by 0.07, and falls again
SUCTION = np.geomspace(0.01, 9e5, 41)


def saturation(clay, suction):
    """Aubertin et al.'s plastic equations in cm, at the void ratio of the moment."""
    e, psi = clay.shrinkage.void_ratio_at(suction), suction / CM
    rise = 150 * clay.specific_gravity * clay.liquid_limit**1.45
    psi_r, x = 0.86 * (rise / clay.final_void_ratio) ** 1.2, (rise / e / psi) ** 2
    capillary = -np.expm1(clay.m * (np.log1p(x) - x))
    correction = 1 - np.log1p(psi / psi_r) / np.log1p(1e7 / psi_r)
    adhesion = 7e-4 * correction * (rise / e) ** (2 / 3) / e ** (1 / 3) / psi ** (1 / 6)
    return 1 - (1 - np.minimum(adhesion, 1)) * (1 - capillary)


def test_all_quantities_agree_with_eq_1():
    e, filled = CLAYS.void_ratio_at(SUCTION, outer=True), CLAYS.saturation(SUCTION, outer=True)
    theta, column = CLAYS.water_content(SUCTION, outer=True), CLAYS[:, None]
    predicted = vd.shrinkage.predict(**INDEX, void_ratio=TABLE["e_0"])
    assert_allclose(e, predicted.void_ratio_at(SUCTION, outer=True), rtol=1e-13)
    assert_allclose(filled, saturation(column, SUCTION), rtol=1e-11)
    assert_allclose(theta, filled * e / (1 + e), rtol=1e-13)
    assert_allclose(
        theta, column.specific_gravity * column.gravimetric_water_content(SUCTION) / (1 + e), rtol=1e-13
    )
    assert_allclose(column.volumetric_strain(SUCTION), 1 - (1 + e) / (1 + column.void_ratio), atol=1e-14)


def test_the_ends():
    clay, ends = CLAYS[4], [-1, 0, 980665, np.inf]
    assert_array_equal(clay.water_content(ends), [2.69 / 3.69, 2.69 / 3.69, 0, 0])
    assert_array_equal(clay.relative_conductivity(ends), [1, 1, 0, 0])
    assert_array_equal(clay.void_ratio_at([0, np.inf]), [2.69, clay.final_void_ratio])


def test_air_enters_as_shrinkage_ends():
    done = CLAYS.volumetric_strain(CLAYS.suction(saturation=0.95)) / CLAYS.volumetric_strain(np.inf)
    assert_allclose([done.min(), done.max()], [0.78, 0.97], atol=0.005)
    psi_es = vd.shrinkage.segment_estimates(**INDEX, void_ratio=TABLE["e_0"]).psi_es
    assert_allclose(CLAYS.m, ((1 - CLAYS.final_void_ratio / CLAYS.void_ratio) * psi_es / CLAYS.h_co) ** 2)


def test_a_clay_at_its_shrinkage_limit_is_the_stiff_soil():
    clay = vd.ShrinkingClay(liquid_limit=35, shrinkage_limit=20, void_ratio=0.53 + 1e-12)
    stiff = vd.ModifiedKovacs.plastic(liquid_limit=35, void_ratio=0.53)
    assert_allclose(clay.water_content(SUCTION), stiff.water_content(SUCTION), rtol=1e-10)
    assert clay.k_sat == pytest.approx(stiff.k_sat)


@pytest.mark.parametrize("clay", [CLAYS[4], REFILLING])
def test_capacity_is_the_slope(clay):
    fall = clay.water_content(SUCTION * (1 - 1e-6)) - clay.water_content(SUCTION * (1 + 1e-6))
    assert_allclose(clay.capacity(SUCTION), fall / (2e-6 * SUCTION), rtol=1e-6)


@pytest.mark.parametrize("method", ["fredlund", "mualem", "burdine"])
@pytest.mark.parametrize("clay", [CLAYS[0], CLAYS[4], CLAYS[15], REFILLING])
def test_conductivity_integrates_the_running_minimum(clay, method):
    suction = np.append(np.geomspace(1e-2, 980665, 200_000), 980665)
    least = np.append(np.minimum.accumulate(saturation(clay, suction[:-1])), 0)
    places = np.searchsorted(suction, SUCTION[::2])
    e, e_0 = clay.void_ratio_at(suction[places]), clay.void_ratio
    expected = stieltjes.relative_conductivity(suction, least, places, method)
    expected *= e**3 / (1 + e) / (e_0**3 / (1 + e_0))
    assert_allclose(clay.relative_conductivity(suction[places], method), expected, rtol=1e-6)


def test_the_inverse_finds_the_first_crossing():
    suction = np.geomspace(1e-2, 9e5, 20_000)
    filled, targets = REFILLING.saturation(suction), np.linspace(0.05, 0.99, 48)
    assert np.max(filled - np.minimum.accumulate(filled)) > 0.05
    first = suction[np.argmax(filled <= targets[:, None], axis=1)]
    assert_allclose(REFILLING.suction(saturation=targets), first, rtol=1e-3)
    assert_allclose(REFILLING.suction(water_content=REFILLING.water_content(SUCTION)), SUCTION, rtol=1e-10)


def test_air_entry_is_continuous_where_an_inflection_flattens_and_vanishes():
    clays = vd.ShrinkingClay(liquid_limit=60, plastic_limit=np.linspace(16, 24, 401), void_ratio=1.5)
    entry = clays.air_entry()
    assert np.abs(np.diff(np.log(entry))).max() < 0.04
    t = np.linspace(6, 13, 100_001)
    for i in (50, 160, 165, 300):  # the second and the third lie to either side of its vanishing
        filled = saturation(clays[i], np.exp(t))
        slope = -np.gradient(filled, t)
        counted = (filled >= 0.6) & (slope > 1e-3)
        assert entry[i] == pytest.approx(
            np.exp(t[counted] - (1 - filled[counted]) / slope[counted]).max(), rel=1e-3
        )


def test_air_entry_is_that_of_the_degree_of_saturation():
    t = np.linspace(0, 12, 100_001)
    filled = saturation(CLAYS[4], np.exp(t))
    slope = -np.gradient(filled, t)
    i = slope.argmax()
    assert CLAYS[4].air_entry() == pytest.approx(np.exp(t[i] - (1 - filled[i]) / slope[i]), rel=1e-6)


@given(st.floats(20, 600), st.floats(0.25, 0.7), st.floats(0.7, 3), st.none() | st.floats(-9, 1))
def test_water_and_conductivity_never_rise(liquid_limit, plastic_share, softness, log_m):
    try:
        clay = vd.ShrinkingClay(
            liquid_limit=liquid_limit,
            plastic_limit=plastic_share * liquid_limit,
            void_ratio=softness * 0.0265 * liquid_limit,
            m=None if log_m is None else 10**log_m,
        )
    except vd.InputError:
        reject()
    suction = np.geomspace(1e-6, 2e6, 600)
    for curve in (clay.water_content, clay.gravimetric_water_content, clay.relative_conductivity):
        assert np.all(np.diff(curve(suction)) <= 0)


def test_a_batch_equals_its_soils_and_nan_stays_in_its_cell():
    batch = pickle.loads(pickle.dumps(REFILLING.replace(m=[1e-8, np.nan, 1e-2, 1e-6])))
    for method in ("water_content", "conductivity"):
        together = getattr(batch, method)(SUCTION, outer=True)
        assert np.isnan(together).any(axis=1).tolist() == [False, True, False, False]
        assert_array_equal(together, [getattr(each, method)(SUCTION) for each in batch])


def test_a_fitted_shrinkage_curve_can_replace_the_prediction():
    clay = CLAYS[4].replace(plastic_limit=None, final_void_ratio=0.511, half_suction=96.0, beta=0.519)
    assert clay.void_ratio_at(96) == pytest.approx((2.69 + 0.511) / 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plastic_limit": 90}, "above the liquid limit"),
        ({"void_ratio": 0.5}, "cannot shrink"),
        ({"void_ratio": 9, "m": 1e-9}, "water content would rise"),
        ({"beta": 4}, "water content would rise"),
        ({"shrinkage_limit": 20, "final_void_ratio": 0.5}, "only one"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(vd.InputError, match=message):
        CLAYS[4].replace(**changes)
