import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from vadose import Grading, InputError, RangeWarning

SAND = Grading([0.01, 0.1, 1, 10], [0, 0.2, 0.7, 1], name="sand")
SILT = Grading([0.002, 0.02, 0.2], [0.2, 0.4, 0.9])


def test_diameters_are_linear_in_log_size():
    assert_allclose([SAND.d10, SAND.d50, SAND.d60, SAND.cu], 10 ** np.array([-1.5, -0.4, -0.2, 1.3]))
    assert isinstance(SAND.d10, float)
    assert_allclose(SAND.passing_at([0, 1e-3, 10**-1.5, 1, 10, np.inf]), [0, 0, 0.1, 0.7, 1, 1])


def test_points_come_in_any_order():
    shuffled = Grading([1, 10, 0.01, 0.1], [0.7, 1, 0, 0.2])
    assert_array_equal(shuffled.size, SAND.size)
    assert_array_equal(shuffled.passing, SAND.passing)


def test_a_flat_stretch_gives_its_least_size_and_a_step_its_only_one():
    assert Grading([0.1, 1, 2], [0.1, 0.1, 1]).d10 == 0.1
    assert Grading([0.01, 0.1, 1, 2], [0, 0.1, 0.1, 1]).d10 == pytest.approx(0.1)
    beads = Grading([0.5, 0.5], [1, 0])
    assert (beads.d10, beads.cu, beads.equivalent_diameter) == (0.5, 1, 0.5)
    assert_array_equal(beads.passing_at([0.4, 0.5]), [0, 1])


def test_extrapolation_must_be_asked_for():
    with pytest.raises(InputError, match=r"D10 was not measured.*20 % to 90 %.*extrapolate=True"):
        _ = SILT.cu
    assert_allclose(SILT.diameter([10, 100], extrapolate=True), [0.002 * 10**-0.5, 0.2 * 10**0.2])
    with pytest.raises(InputError, match="beyond the measured sizes"):
        SILT.passing_at(0.001)
    with pytest.raises(InputError, match="not measured"):
        Grading([1, 2], [0.5, 0.5]).diameter(10, extrapolate=True)


def test_equivalent_diameter_keeps_the_specific_surface():
    surface, _ = integrate.quad(lambda p: 1 / SAND.diameter(100 * p), 0, 1, points=[0.2, 0.7])
    assert SAND.equivalent_diameter == pytest.approx(1 / surface, rel=1e-9)
    with pytest.warns(RangeWarning, match="20% of a grading is finer"):
        open_ended = SILT.equivalent_diameter
    closed = Grading([0.0002, *SILT.size, 0.4], [0, *SILT.passing, 1])
    assert open_ended == pytest.approx(closed.equivalent_diameter)


@pytest.mark.parametrize(
    ("size", "passing", "message"),
    [
        ([0.1, 1, 2], [0.2, 0.6, 0.5], "falls: 0.6 passes 1 mm, but only 0.5 passes 2 mm"),
        ([0.1, 1], [0.9, 0.1], "retained"),
        ([0.1, 1], [10, 100], "percent"),
        ([0, 1], [0, 1], "size = 0"),
        ([0.1, 1, 2], [0, 1], "do not broadcast"),
        ([1], [1], "at least two"),
        (1, 1, "at least two"),
        ("fine", [0, 1], "number"),
    ],
)
def test_impossible_gradings_are_refused(size, passing, message):
    with pytest.raises(InputError, match=message):
        Grading(size, passing)


def test_a_stack_equals_its_members():
    short = Grading([0.1, 1], [0.05, 0.95])
    batch = Grading.stack([SAND, short, None])
    assert batch.shape == (3,)
    assert batch[:, None].diameter([10, 60]).shape == (3, 2)
    for name in ("d10", "cu", "equivalent_diameter"):
        assert_allclose(getattr(batch, name), [getattr(SAND, name), getattr(short, name), np.nan])
    assert_allclose(batch.passing_at(1), [0.7, 0.95, np.nan])
    assert_allclose(batch.diameter(99, extrapolate=True)[1], short.diameter(99, extrapolate=True))
    assert_array_equal(batch[1].size, short.size)
    with pytest.raises(InputError) as caught:
        _ = Grading.stack([SAND, SILT]).d10
    assert caught.value.index == (1,)


def test_nan_stays_in_its_own_curve():
    batch = Grading([0.1, 1, 10], [[0, 0.5, 1], [0, np.nan, 1]])
    assert_allclose(batch.d50, [1, np.nan])
    assert np.isnan(SAND.diameter(np.nan))
    assert np.isnan(SAND.passing_at(np.nan))
    assert_allclose(Grading.lognormal(d50=[1, np.nan], cu=2).cu, [2, np.nan])


@pytest.mark.parametrize("grading", [SAND, Grading.lognormal(d50=[0.1, 0.2], cu=3)])
def test_it_is_immutable_and_pickles(grading):
    copy = pickle.loads(pickle.dumps(grading))
    assert repr(copy) == repr(grading)
    assert_array_equal(copy.d10, grading.d10)
    with pytest.raises(AttributeError):
        copy.name = "other"
    with pytest.raises(ValueError, match="read-only"):
        copy.size[0] = 1


@given(st.floats(1e-3, 10), st.floats(1.01, 100))
def test_lognormal_matches_scipy(d50, cu):
    grading = Grading.lognormal(d50=d50, cu=cu)
    law = stats.lognorm(np.log(cu) / (stats.norm.ppf(0.6) - stats.norm.ppf(0.1)), scale=d50)
    assert_allclose(grading.diameter([3, 10, 50, 85]), law.ppf([0.03, 0.1, 0.5, 0.85]), rtol=1e-12)
    assert_allclose(grading.passing_at(1.1 * d50), law.cdf(1.1 * d50), rtol=1e-12)
    assert grading.d60 / grading.d10 == pytest.approx(cu, rel=1e-12)
    assert_allclose(grading.passing, law.cdf(grading.size), atol=4e-5)
    assert Grading.stack([grading]).cu == pytest.approx([cu], rel=1e-12)


def test_lognormal_equivalent_diameter_agrees_with_its_table():
    batch = Grading.lognormal(d50=[[0.1], [1]], cu=[1, 2, 5])
    assert batch.shape == (2, 3)
    assert batch[1, 2].d50 == 1
    assert_allclose(
        Grading(batch.size, batch.passing).equivalent_diameter, batch.equivalent_diameter, rtol=0.01
    )


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=12), st.floats(1, 100))
def test_passing_at_inverts_diameter(masses, percent):
    passing = np.cumsum([0, *masses]) / sum(masses)
    grading = Grading(np.geomspace(0.001, 20, passing.size), passing)
    assert grading.passing_at(grading.diameter(percent)) == pytest.approx(percent / 100)
