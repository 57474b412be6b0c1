"""Modified Kovács against the tables and worked examples of Aubertin et al. (2003)."""

import warnings

import numpy as np
import pytest

import vadose as vd

CM = 0.0980665
granular, plastic = vd.ModifiedKovacs.granular, vd.ModifiedKovacs.plastic
SIGMA = granular(d10=0.004, cu=9.8, void_ratio=0.72)

# Suction in cm, S_c, S_a, S and theta. The last suction of Table A-1 is misprinted as 1e6.
TABLE_A1 = [
    (1, 1.000, 1.264, 1.000, 0.419),
    (10, 1.000, 0.861, 1.000, 0.419),
    (141, 0.999, 0.552, 1.000, 0.418),
    (281, 0.793, 0.490, 0.895, 0.374),
    (422, 0.455, 0.456, 0.704, 0.295),
    (563, 0.254, 0.433, 0.577, 0.242),
    (703, 0.148, 0.416, 0.502, 0.210),
    (844, 0.090, 0.402, 0.456, 0.191),
    (984, 0.058, 0.391, 0.426, 0.178),
    (1125, 0.038, 0.381, 0.405, 0.169),
    (1266, 0.026, 0.372, 0.389, 0.163),
    (1406, 0.019, 0.365, 0.376, 0.158),
    (1688, 0.010, 0.351, 0.358, 0.150),
    (2110, 0.004, 0.336, 0.339, 0.142),
    (10000, 0.000, 0.231, 0.231, 0.097),
    (10000000, 0.000, 0.000, 0.000, 0.000),
]
TABLE_A2 = [
    (1, 1.000, 2.778, 1.000, 0.305),
    (9.8, 1.000, 1.899, 1.000, 0.305),
    (196, 1.000, 1.152, 1.000, 0.305),
    (392, 1.000, 1.027, 1.000, 0.305),
    (784, 0.916, 0.914, 0.993, 0.302),
    (1176, 0.668, 0.855, 0.952, 0.290),
    (1568, 0.462, 0.814, 0.900, 0.274),
    (1960, 0.328, 0.784, 0.855, 0.260),
    (2940, 0.161, 0.733, 0.776, 0.236),
    (3920, 0.094, 0.698, 0.727, 0.221),
    (4900, 0.061, 0.672, 0.692, 0.211),
    (5880, 0.043, 0.652, 0.667, 0.203),
    (7840, 0.024, 0.621, 0.630, 0.192),
    (43120, 0.001, 0.459, 0.460, 0.140),
    (372400, 0.000, 0.278, 0.278, 0.085),
    (838880, 0.000, 0.206, 0.206, 0.063),
    (1486660, 0.000, 0.154, 0.154, 0.047),
    (2916480, 0.000, 0.094, 0.094, 0.029),
    (10000000, 0.000, 0.000, 0.000, 0.000),
]
# Table A-2 does not follow from its own heading, but from these values.
TILL = vd.ModifiedKovacs(h_co=159489 * CM, m=6e-5, a_c=7.173e-4, psi_r=7.66e5 * CM, void_ratio=0.438)


@pytest.mark.parametrize(("soil", "table"), [(SIGMA, TABLE_A1), (TILL, TABLE_A2)])
def test_appendix_tables(soil, table):
    head, capillary, adhesion, saturation, theta = np.transpose(table)
    psi = head * CM
    # Three decimals are printed, from suctions that are themselves rounded.
    np.testing.assert_allclose(soil.capillary_saturation(psi), capillary, rtol=0, atol=1e-3)
    np.testing.assert_allclose(soil.adhesion_saturation(psi), adhesion, rtol=0, atol=1e-3)
    np.testing.assert_allclose(soil.saturation(psi), saturation, rtol=0, atol=6e-4)
    np.testing.assert_allclose(soil.water_content(psi), theta, rtol=0, atol=6e-4)


def test_headings_of_the_tables():
    assert (round(SIGMA.h_co / CM), round(SIGMA.psi_r / CM), round(SIGMA.m, 3)) == (1206, 4603, 0.102)
    till = plastic(liquid_limit=35.5, void_ratio=0.438, specific_gravity=2.65)
    assert till.h_co / CM == pytest.approx(159489 * 397.5 / 394.8, rel=5e-4)  # eq. 13 in place of eq. 12
    assert (till.m, till.a_c) == (3e-5, 7e-4)
    assert TILL.residual_suction() / CM == pytest.approx(1505828, rel=1e-4)


def test_worked_examples():
    assert granular(d10=0.1, cu=5, void_ratio=0.6).h_co / CM == pytest.approx(69, abs=0.5)
    assert granular(d10=0.005, cu=20, void_ratio=0.6).h_co / CM == pytest.approx(990, rel=2e-3)
    clays = plastic(liquid_limit=[40, 80], void_ratio=0.8, specific_gravity=2.7)
    np.testing.assert_allclose(clays.h_co / CM, [106500, 290968], rtol=1e-4)
    assert granular(d10=0.06, cu=10, void_ratio=0.6).psi_r / CM == pytest.approx(190, abs=1)
    expected = 0.86 * (405 / 0.8) ** 1.2 * np.array([40, 80]) ** 1.74
    np.testing.assert_allclose(
        [clays.psi_r / CM, clays.residual_suction(21) / CM], [expected] * 2, rtol=1e-12
    )


def test_derived_properties():
    d_h = (1 + 1.17 * np.log10(9.8)) * 0.004
    assert SIGMA.equivalent_diameter == pytest.approx(d_h)
    assert SIGMA.specific_surface == pytest.approx(10 / (2650 * d_h * 1e-3) / 1000)
    assert SIGMA.residual_suction(19) == pytest.approx(SIGMA.psi_r)
    assert SIGMA.residual_suction(20) / SIGMA.psi_r == pytest.approx(0.93, abs=0.005)
    np.testing.assert_allclose(SIGMA.saturation([SIGMA.psi_90, SIGMA.psi_95]), [0.9, 0.95], rtol=1e-13)
    pore = 0.72 * d_h / 10
    assert SIGMA.air_entry_estimate() / CM == pytest.approx(0.43 / pore**0.84)
    assert SIGMA.air_entry_estimate(22, "measured-linear") / CM == pytest.approx(0.15 / pore)
    assert SIGMA.air_entry_estimate(22, "model") / CM == pytest.approx(0.6 / pore**0.8)
    assert SIGMA.air_entry_estimate(23) == pytest.approx(SIGMA.h_co / 5.3)
    assert 1.7 * (SIGMA.air_entry_estimate(23, "model") / CM) ** 1.2 == pytest.approx(SIGMA.h_co / CM)


@pytest.mark.parametrize("soil", [SIGMA, TILL, granular(d10=0.58, cu=1.3, void_ratio=0.75)])
def test_air_entry_is_the_tangent_construction(soil):
    t = np.linspace(-3, 8, 200001)
    s = soil.saturation(np.exp(t))
    slope = -np.gradient(s, t)
    steepest = slope.argmax()
    assert soil.air_entry() == pytest.approx(
        np.exp(t[steepest] - (1 - s[steepest]) / slope[steepest]), rel=1e-6
    )


def test_presets_of_the_capillary_rise_can_be_replaced():
    assert SIGMA.replace(shape_factor=6).h_co == pytest.approx(0.6 * SIGMA.h_co)
    assert SIGMA.replace(contact_angle=60, surface_tension=0.0365).h_co == pytest.approx(SIGMA.h_co / 4)
    in_metres = 0.073 / 9800 * 2700 * 500 / 0.72  # eq. 4; the paper rounds its constant by 0.7 %
    measured = SIGMA.replace(specific_surface=0.5, specific_gravity=2.7)
    assert measured.h_co == pytest.approx(in_metres * 100 * CM, rel=0.007)
    clay = plastic(liquid_limit=35, void_ratio=0.72, specific_gravity=2.7, specific_surface=0.5)
    assert clay.h_co == pytest.approx(measured.h_co)


def test_a_grading_stands_for_d10_and_cu():
    grading = vd.Grading([0.001, 0.004, 0.0392, 0.2], [0.02, 0.1, 0.6, 1])
    assert granular(grading=grading, void_ratio=0.72).h_co == pytest.approx(SIGMA.h_co)


def test_saturated_conductivity():
    assert SIGMA.k_sat == pytest.approx(980 * 0.72**5 / 1.72 * 9.8 ** (1 / 3) * 0.0004**2 / 100)
    assert vd.k_sat.chapuis(d10=0.2, void_ratio=0.6) == pytest.approx(
        2.4622 * (0.04 * 0.216 / 1.6) ** 0.7825 / 100
    )
    surface = 2700 * 200 * 35**1.45
    clay = plastic(liquid_limit=35, void_ratio=0.5, specific_gravity=2.7)
    assert clay.conductivity(0) == pytest.approx(9.8e6 * 0.125 / (5 * 1.5 * surface**2), abs=0, rel=1e-12)
    assert SIGMA.replace(k_sat=1e-5).conductivity(0) == 1e-5
    with pytest.raises(vd.InputError, match="no k_sat"):
        TILL.conductivity(1)


def test_physical_limits():
    psi = [-np.inf, -1, 0, 1e-300, 980665, 1e12, np.inf, np.nan]
    np.testing.assert_array_equal(SIGMA.saturation(psi), [1, 1, 1, 1, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(SIGMA.capacity(psi), [0] * 7 + [np.nan])
    np.testing.assert_array_equal(SIGMA.suction(saturation=[1, 0, np.nan]), [0, 980665, np.nan])
    np.testing.assert_array_equal(SIGMA.adhesion_saturation([0, np.inf]), [np.inf, 0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cu": [2, 0.9]}, r"cu = 0.9 at index 1 is outside the allowed range, \[1,"),
        ({"void_ratio": 0}, "void_ratio = 0"),
        ({"d10": np.inf}, "d10 = inf"),
        ({"d10": [0.1, 0.2], "cu": [2, 3, 4]}, r"d10 \(2,\), cu \(3,\)"),
        ({"contact_angle": 90}, "contact_angle = 90"),
        ({"cu": None}, "d10 and cu"),
    ],
)
def test_impossible_values(change, cause):
    with pytest.raises(vd.InputError, match=cause):
        SIGMA.replace(**change)


def test_one_warning_for_all_that_is_outside_the_evidence():
    with warnings.catch_warnings(record=True, action="always") as caught:
        granular(d10=[2, 3], cu=80, void_ratio=0.5)
    assert [each.category for each in caught] == [vd.RangeWarning]
    assert "d10 reaches 3" in str(caught[0].message)
    assert "cu reaches 80" in str(caught[0].message)
    assert caught[0].filename == __file__
