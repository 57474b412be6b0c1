import numpy as np
import pytest
from numpy.testing import assert_allclose

import vadose as vd
from vadose.soil.texture import CLASS_MEANS


def test_a_class_is_carsel_and_parrishs_in_our_units():
    soil = vd.VanGenuchten.texture_class("Silt loam")  # alpha is 0.020 / cm, and k_sat 0.45 cm/h
    expected = [0.067, 0.45, 0.02 / 0.0980665, 1.41, 0.0045 / 3600]
    assert_allclose([soil.theta_r, soil.theta_s, soil.alpha, soil.n, soil.k_sat], expected)
    assert vd.VanGenuchten.texture_class("silt_loam", k_sat=1e-7).k_sat == 1e-7


def test_classes_make_a_batch_with_nan_for_blanks():
    soils = vd.VanGenuchten.texture_class([["sand", None], ["clay", "sand"]])
    assert_allclose(soils.n, [[2.68, np.nan], [1.09, 2.68]])
    assert vd.VanGenuchten.texture_class(list(CLASS_MEANS)).shape == (12,)


def test_an_unknown_class_is_refused():
    with pytest.raises(vd.InputError, match="sandy loam"):
        vd.VanGenuchten.texture_class(["sand", "sandy laom"])
