import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import vadose as vd

SAND = vd.ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6)


def test_a_batch_converts_to_its_own_model_exactly():
    alpha, n = np.geomspace(1e-3, 5, 50)[:, None], np.linspace(1.1, 6, 170)  # more than one chunk
    found = vd.convert(
        vd.VanGenuchten(alpha=alpha, n=n, theta_s=0.4, theta_r=0.05, porosity=0.45), vd.VanGenuchten
    )
    assert found.converged.shape == (50, 170) and found.converged.all()
    assert_allclose([found.model.alpha, found.model.n], np.broadcast_arrays(alpha, n), rtol=1e-7)
    assert found.water_content_error.max() < 1e-9 and found.log_k_error.max() < 1e-6
    assert np.all(found.model.porosity == 0.45)


def test_the_match_and_its_errors_agree_with_scipy():
    suction = np.geomspace(0.5, 50, 30)

    def equation(psi, alpha, n, theta_r):
        return theta_r + (0.375 - theta_r) * (1 + (alpha * psi) ** n) ** (1 / n - 1)

    best, _ = optimize.curve_fit(equation, suction, SAND.water_content(suction), [0.3, 3, 0.02])
    found = vd.convert(SAND, vd.VanGenuchten, suction=suction)
    assert_allclose([found.model.alpha, found.model.n, found.model.theta_r], best, rtol=1e-3)
    assert (found.model.theta_s, found.model.k_sat) == (SAND.theta_s, SAND.k_sat)
    theta = found.model.water_content(suction) - SAND.water_content(suction)
    log_k = np.log10(found.model.relative_conductivity(suction) / SAND.relative_conductivity(suction))
    assert_allclose([found.water_content_error, found.log_k_error], np.abs([theta, log_k]).max(axis=1))
    assert_allclose(
        [found.water_content_rmse, found.log_k_rmse], np.mean(np.square([theta, log_k]), axis=1) ** 0.5
    )


def test_weighing_conductivity_brings_it_closer():
    plain = vd.convert(SAND, vd.VanGenuchten)
    weighed = vd.convert(SAND, vd.VanGenuchten, free="tortuosity", conductivity_weight=0.04)
    assert weighed.log_k_rmse < plain.log_k_rmse / 3 and weighed.model.k_sat == SAND.k_sat


def test_unknown_soils_stay_unknown_and_fixed_values_broadcast():
    found = vd.convert(SAND.replace(d10=[0.1, np.nan, 0.1]), vd.VanGenuchten, fixed={"theta_r": [0, 0, 0.02]})
    assert found.converged.tolist() == [True, False, True] and np.isnan(found.water_content_rmse[1])
    assert found.model.n[2] == pytest.approx(
        vd.convert(SAND, vd.VanGenuchten, fixed={"theta_r": 0.02}).model.n
    )


def test_the_void_ratio_carries_over():
    direct = vd.convert(SAND, vd.ModifiedKovacs)
    assert direct.model.void_ratio == pytest.approx(0.6) and direct.model.h_co == pytest.approx(SAND.h_co)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"suction": [1, 2]}, "more suctions"),
        ({"fixed": {"n": [2, 3]}}, "shape"),
        ({"fixed": {"n": 0.5}}, "exceed"),
        ({"free": ["tortuosity", "k_sat"], "conductivity_weight": 0.04}, "k_sat cannot be free"),
        ({"free": ["tortuosity"]}, "tortuosity shapes only k_r"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(vd.InputError, match=message):
        vd.convert(SAND, vd.VanGenuchten, **options)


def test_the_greatest_error_is_found_between_the_matched_suctions():
    soils = vd.ModifiedKovacs.granular(d10=[0.004, 0.1, 0.4], cu=[10, 4, 2], void_ratio=0.6)
    found = vd.convert(soils, vd.BrooksCorey)
    # Brooks and Corey's curve is furthest off at its corner, unless that lies where the other is still full.
    suction = np.column_stack([found.model.psi_b, np.tile(np.geomspace(0.01, 1500, 20_000), (3, 1))]).T
    expected = np.abs(found.model.water_content(suction) - soils.water_content(suction)).max(axis=0)
    assert_allclose(found.water_content_error, expected, rtol=1e-3)
