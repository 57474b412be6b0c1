import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd

granular, plastic = vd.ModifiedKovacs.granular, vd.ModifiedKovacs.plastic
SAND, CLAY = {"d10": 0.06, "cu": 4, "void_ratio": 0.7}, {"liquid_limit": 35, "void_ratio": 0.7}
BOTH = [(granular, SAND, vd.ModifiedKovacs.granular_error), (plastic, CLAY, vd.ModifiedKovacs.plastic_error)]


def test_errors_of_zero_leave_the_published_soil():
    soil, same = granular(**SAND), granular(**SAND, **dict.fromkeys(vd.ModifiedKovacs.granular_error(), 0))
    assert_array_equal(same.water_content([0, 5, 500]), soil.water_content([0, 5, 500]))
    assert same.k_sat == soil.k_sat and plastic(**CLAY, error_k_sat=0).k_sat == plastic(**CLAY).k_sat


@pytest.mark.parametrize(("name", "spread"), [("h_co", 0.5), ("m", 1.0), ("a_c", 0.8), ("theta_s", 0.2)])
def test_each_error_scales_its_preset_by_the_stated_spread(name, spread):
    drawn = granular(**SAND, **{f"error_{name}": [-2, 1]})
    expected = [-2 * spread, 0 if name == "theta_s" else spread]  # the pores can be no more than full
    assert_allclose(np.log(getattr(drawn, name) / getattr(granular(**SAND), name)), expected, atol=1e-12)
    assert_allclose(drawn.porosity, 0.7 / 1.7)


def test_what_was_given_has_no_error():
    soil = granular(**SAND, m=0.1, k_sat=1e-5, error_m=2, error_k_sat=2)
    assert (soil.m, soil.k_sat) == (0.1, 1e-5)


@pytest.mark.parametrize(("make", "inputs", "error"), BOTH)
def test_a_study_gives_k_sat_a_band_of_the_stated_spread(make, inputs, error):
    study = vd.monte_carlo(
        make, inputs | error(), suction=[0], outputs=["conductivity"], samples=2**14, seed=1
    )
    band = np.log10(study["conductivity"].quantile([0.05, 0.95]) / make(**inputs).k_sat)
    assert_allclose(band.ravel(), [-1.645 * 1.1, 1.645 * 1.1], atol=0.05)
