"""The reference file is Table 1 of Mbonimpa, Aubertin, Bussière and Maqsoud."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd
from vadose import shrinkage

CM = 0.0980665
TABLE = np.genfromtxt(Path(__file__).parents[2] / "reference/shrinkage_soils.csv", delimiter=",", names=True)
INDEX = {name: TABLE[name] for name in ("liquid_limit", "plastic_limit", "specific_gravity")}
INDEX["void_ratio"] = E_0 = TABLE["e_0"]
E_L = TABLE["specific_gravity"] * TABLE["liquid_limit"] / 100
ENDS = {"void_ratio": E_0, "final_void_ratio": TABLE["e_s"]}
SMOOTH = shrinkage.Smooth(
    **ENDS, half_suction=CM * TABLE["alpha"] ** (-1 / TABLE["beta"]), beta=TABLE["beta"]
)
SEGMENTS = shrinkage.ThreeSegment(**ENDS, psi_p=CM * TABLE["psi_p_cm"], psi_es=CM * TABLE["psi_es_cm"])
SUCTION = np.geomspace(0.01, 1e6, 25)


def test_the_smooth_curve_is_eq_4():
    expected = TABLE["e_s"] + (E_0 - TABLE["e_s"]) / (
        1 + TABLE["alpha"] * (SUCTION[:, None] / CM) ** TABLE["beta"]
    )
    assert_allclose(SMOOTH.void_ratio_at(SUCTION, outer=True), expected.T, rtol=1e-13)
    assert_allclose(SMOOTH.alpha, TABLE["alpha"], rtol=1e-13)


def test_the_three_segments_give_the_slopes_of_table_1():
    assert len(TABLE) == 17
    assert_allclose(SEGMENTS.c_psi, TABLE["c_psi"], atol=1e-3)
    assert_allclose(SEGMENTS.void_ratio_at(10 * SEGMENTS.psi_p), E_0 - TABLE["c_psi"], atol=1e-3)
    assert_allclose(SEGMENTS.void_ratio_at(SEGMENTS.psi_es), TABLE["e_s"], rtol=1e-13)


@pytest.mark.parametrize("curves", [SMOOTH, SEGMENTS])
def test_the_ends(curves):
    expected = [E_0[4], E_0[4], TABLE["e_s"][4], np.nan]
    assert_array_equal(curves[4].void_ratio_at([-1, 0, np.inf, np.nan]), expected)
    assert isinstance(curves[4].void_ratio_at(1), float)


@pytest.mark.parametrize("measured", [None, TABLE["shrinkage_limit"]])
def test_predictions_are_eqs_5_to_10(measured):
    liquid = TABLE["liquid_limit"]
    limit = liquid - 1.22 * (liquid - TABLE["plastic_limit"]) if measured is None else measured
    e_s = TABLE["specific_gravity"] * limit / 100
    curve = shrinkage.predict(**INDEX, shrinkage_limit=measured)
    assert_allclose(curve.final_void_ratio, e_s)
    assert_allclose(curve.alpha, 0.009 * (E_L / E_0) ** -3.1)
    assert_allclose(curve.beta, 0.63 * ((E_0 - e_s) / E_L) ** -0.22)
    psi_p, psi_es, c_psi = shrinkage.segment_estimates(**INDEX, shrinkage_limit=measured)
    assert_allclose(
        psi_es / CM, 0.6 * liquid**2.12 / (limit / 100) ** 1.46, rtol=1e-3
    )  # the second form of eq. 6
    assert_allclose(psi_p / CM, 14.4 * (E_L / E_0) ** 2.79)
    assert_allclose(c_psi, 0.212 * np.log((E_0 - e_s) / E_0) + 0.501)


def test_predictions_come_near_the_fits_of_table_1():
    """The bounds are those that the manual states."""
    limit = shrinkage.shrinkage_limit(
        liquid_limit=TABLE["liquid_limit"], plastic_limit=TABLE["plastic_limit"]
    )
    assert np.median(np.abs(limit - TABLE["shrinkage_limit"])) < 4
    error = shrinkage.predict(**INDEX).void_ratio_at(SUCTION, outer=True) - SMOOTH.void_ratio_at(
        SUCTION, outer=True
    )
    rmse = np.sqrt(np.mean(error**2, axis=1))
    assert np.median(rmse) < 0.1
    assert rmse.max() < 0.26


@pytest.mark.parametrize("curves", [SMOOTH, SEGMENTS])
def test_fits_recover_all_17_soils(curves):
    for curve in curves:
        fit = type(curve).fit(SUCTION, curve.void_ratio_at(SUCTION))
        assert fit.converged
        assert fit.rmse < 1e-9
        assert_allclose(list(fit.model._arguments().values()), list(curve._arguments().values()), rtol=1e-6)


@pytest.mark.parametrize("curves", [SMOOTH, SEGMENTS])
def test_noisy_fits_beat_the_truth_in_any_order(curves):
    rng, suction = np.random.default_rng(1), np.append(SUCTION[::2], [0, 0])
    for curve in curves[::3]:
        noise = rng.normal(0, 0.02, suction.size)
        measured = curve.void_ratio_at(suction) + noise
        fit = type(curve).fit(suction, measured)
        assert fit.rmse < np.sqrt(np.mean(noise**2))
        assert fit.rmse == pytest.approx(np.sqrt(np.mean((fit.model.void_ratio_at(suction) - measured) ** 2)))
    again = type(curve).fit([*suction[::-1], 5], [*measured[::-1], np.nan])
    assert (again.rmse, again.skipped) == (fit.rmse, 1)


@pytest.mark.parametrize("curve", [SMOOTH[4], SEGMENTS[4]])
def test_an_unmeasured_end_warns_unless_it_is_held(curve, recwarn):
    suction = SUCTION[SUCTION < 200]
    measured = curve.void_ratio_at(suction)
    held = type(curve).fit(suction, measured, final_void_ratio=0.511).model
    assert not recwarn
    assert held.final_void_ratio == 0.511
    assert held.void_ratio_at(3000) == pytest.approx(curve.void_ratio_at(3000))
    with pytest.warns(vd.RangeWarning, match="hardly fix final_void_ratio"):
        type(curve).fit(suction, measured)


@pytest.mark.parametrize(
    ("suction", "measured", "message"),
    [
        ([1, 1, 10, 100], [2, 2, 1.5, 1], "3 different suctions cannot fix 4"),
        ([1, 10, 100, 1000], [1, 1, 1, 1], "does not fall"),
        ([1, 10, 100, 1000], [1, 1.2, 1.5, 2], "does not fall"),
        ([-1, -10, -100, -1000], [2, 1.5, 1.2, 1], "suction = -1"),
        ([1, 10, 100, 1000], [2, 1], "one length"),
    ],
)
def test_bad_points(suction, measured, message):
    with pytest.raises(vd.InputError, match=message):
        shrinkage.Smooth.fit(suction, measured)


@pytest.mark.parametrize(
    ("function", "changes", "message"),
    [
        (shrinkage.predict, {"plastic_limit": 70}, "plastic_limit = 70 % is above the liquid limit"),
        (shrinkage.predict, {"shrinkage_limit": 70}, "shrinkage_limit = 70 % is above the liquid limit"),
        (shrinkage.predict, {"plastic_limit": [30, 10]}, "at index 1 .* eq. 5 .* measured shrinkage_limit"),
        (shrinkage.predict, {"plastic_limit": None}, "Give a plastic_limit"),
        (shrinkage.predict, {"plastic_limit": 0.3}, "percent"),
        (shrinkage.predict, {"void_ratio": 0.6}, "not above 0.6201, .* cannot shrink"),
        (shrinkage.segment_estimates, {"void_ratio": 0.65}, "eq. 8"),
    ],
)
def test_limits_outside_the_relations(function, changes, message):
    with pytest.raises(vd.InputError, match=message):
        function(**{"liquid_limit": 60, "plastic_limit": 30, "void_ratio": 2} | changes)


def test_impossible_curves():
    with pytest.raises(vd.InputError, match="must be above psi_p"):
        SEGMENTS[0].replace(psi_es=1)
    with pytest.raises(vd.InputError, match="must not exceed the initial"):
        SMOOTH[0].replace(final_void_ratio=1)
