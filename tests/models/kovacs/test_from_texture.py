import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd
from vadose.models.kovacs import predictors
from vadose.models.kovacs.calibration import ERRORS

from_texture = vd.ModifiedKovacs.from_texture
LOAM = {"sand": 40, "silt": 40, "clay": 20, "dry_density": 1.4}
SUCTION = np.array([0, 1, 10, 33, 1500])


@pytest.mark.parametrize(
    ("sand", "clay", "density", "measured", "spread"),
    [  # Rawls et al. (1982): the mean water contents at 33 and 1500 kPa, and their least standard deviation
        (92, 3, 1.49, [0.091, 0.033], 0.026),
        (65, 10, 1.45, [0.207, 0.095], 0.064),
        (40, 18, 1.42, [0.270, 0.117], 0.048),
        (20, 15, 1.32, [0.330, 0.133], 0.055),
        (32, 34, 1.42, [0.318, 0.197], 0.068),
        (20, 55, 1.39, [0.396, 0.272], 0.064),
    ],
)
def test_usual_soils_lie_near_the_means_of_their_classes(sand, clay, density, measured, spread):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        soil = from_texture(sand=sand, clay=clay, dry_density=density)
    low, high = soil.interval([33, 1500])
    assert_allclose(soil.water_content([33, 1500]), measured, atol=spread)
    assert np.all((low < measured) & (measured < high))


@pytest.mark.parametrize(
    "same",
    [
        {"silt": None},
        {"dry_density": None, "void_ratio": 2.65 / 1.4 - 1},
        {"dry_density": 1.4 * 2.8 / 2.65, "specific_gravity": 2.8},
        {"sand": 40.8, "silt": 40.8, "clay": 20.4},
        {"system": "USDA", "calibration": "broad-1"},
    ],
)
def test_ways_to_say_the_same(same):
    soil, other = from_texture(**LOAM), from_texture(**LOAM | same)
    assert_allclose(other.water_content(SUCTION), soil.water_content(SUCTION), rtol=1e-12)
    assert other.void_ratio == pytest.approx(2.65 / 1.4 - 1)


def typical_sizes(count=10**5):
    """Sizes in mm at equal steps of mass, for a soil from 0.0002 to 2 mm with the typical density."""
    edges = np.log([2e-4, 0.02, 0.05, 0.5, 2])
    mass = np.r_[0, np.cumsum(np.diff(edges) * [1, 2, 4, 1])]
    return np.exp(np.interp((np.arange(count) + 0.5) / count, mass / mass[-1], edges))


@pytest.mark.parametrize("sieves", [[0.002, 0.05, 2], [0.002, 0.063, 2], [0.002, 0.01, 0.01, 0.2, 1, 2]])
def test_any_sieves_give_the_same_summary_of_a_typical_soil(sieves):
    size = typical_sizes()
    logs, passing = np.log(np.maximum(size, 0.001)), np.array([np.mean(size < sieve) for sieve in sieves])
    expected = [logs.mean(), logs.std(), np.mean(size < 0.002), np.mean(size < 0.05)]
    assert_allclose(predictors.of_grading(vd.Grading(sieves, passing), typical=True), expected, rtol=1e-4)
    if len(sieves) == 3:
        percent = dict(zip(("clay", "silt", "sand"), 100 * np.diff(passing, prepend=0), strict=True))
        assert_allclose(predictors.of_texture(percent, sieves[1]), expected, rtol=1e-4)


def test_the_same_percentages_are_coarser_in_the_iso_system():
    assert from_texture(**LOAM, system="iso").k_sat > from_texture(**LOAM).k_sat
    assert from_texture(**LOAM, system="iso").water_content(33) < from_texture(**LOAM).water_content(33)


@given(
    st.floats(0, 100),
    st.floats(0, 1),
    st.floats(0.05, 2.6),
    st.lists(st.floats(-9, 9), min_size=7, max_size=7),
)
def test_any_draw_of_any_texture_is_physical(sand, share, density, errors):
    drawn = dict(zip(ERRORS, errors, strict=True))
    soil = from_texture(sand=sand, clay=share * (100 - sand), dry_density=density, **drawn)
    theta = soil.water_content(np.r_[0, np.geomspace(1e-3, 1e6, 60)])
    assert 0 < theta[0] <= soil.porosity and theta[-1] == 0 and np.all(np.diff(theta) <= 1e-15)
    assert 0 < soil.k_sat < np.inf


def test_a_batch_indexes_updates_and_is_saved(tmp_path):
    soils = from_texture(sand=[80, 30, np.nan], clay=[[5], [15]], dry_density=1.5, system="iso")
    theta = soils.water_content(SUCTION, outer=True)
    assert np.isnan(theta[:, 2]).all() and np.isnan(soils.interval(10)[0][:, 2]).all()
    single = from_texture(sand=30, clay=15, dry_density=1.5, system="iso")
    assert_allclose(soils[1, 1].conductivity_interval(SUCTION), single.conductivity_interval(SUCTION))
    assert single.silt == 55
    wetter = single.updated(33, theta[1, 1, 3] + 0.05)
    assert theta[1, 1, 3] + 0.02 < wetter.water_content(33) < theta[1, 1, 3] + 0.05
    vd.save_model(soils, tmp_path / "soils.json")
    for copy in vd.load_model(tmp_path / "soils.json"), pickle.loads(pickle.dumps(soils)):
        assert_array_equal(copy.water_content(SUCTION, outer=True), theta)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sand": 0.4, "silt": 0.4, "clay": 0.2}, "fractions"),
        ({"sand": [40, 20]}, "80 at index 1 is less than 100"),
        ({"sand": 90, "silt": None}, "sand . clay = 110 is more than 100"),
        ({"sand": None, "silt": None}, "at least two"),
        ({"clay": -1}, "clay"),
        ({"dry_density": 1400}, "kg/m3"),
        ({"dry_density": 14}, "unit weight"),
        ({"dry_density": None}, "exactly one"),
        ({"void_ratio": 0.7}, "exactly one"),
        ({"system": "isss"}, "usda"),
        ({"calibration": "unsoda-1"}, "takes no texture"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(vd.InputError, match=words):
        from_texture(**LOAM | change)


@pytest.mark.parametrize("change", [{"sand": 5, "silt": 5, "clay": 90}, {"dry_density": 0.3}])
def test_unusual_soils_warn(change):
    with pytest.warns(vd.RangeWarning, match="calibration"):
        from_texture(**LOAM | change)


@pytest.mark.parametrize(
    "parts",
    [{"sand": 0.8, "clay": 0.05}, {"silt": 0.7, "clay": 0.3}, {"sand": [40, np.nan, 0.8], "silt": 0.1}],
)
def test_two_parts_that_look_like_fractions_get_a_warning(parts):
    with pytest.warns(vd.RangeWarning, match="look like fractions"):
        vd.ModifiedKovacs.from_texture(**parts, dry_density=1.5)
