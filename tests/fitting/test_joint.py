"""Two modes, joint fits with conductivity, and what a fit says of its doubts."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import vadose as vd
from vadose.fitting.problem import Problem

SUCTION = np.geomspace(0.1, 1e4, 24)
DENSE = np.geomspace(0.1, 1e4, 150)
LOAM = vd.VanGenuchten(alpha=0.2, n=1.6, theta_s=0.42, theta_r=0.06, k_sat=2e-6, tortuosity=-0.8)
THETA = LOAM.water_content(SUCTION)


def values(soil, names):
    return [getattr(soil, name) for name in names]


@pytest.mark.parametrize("suction", [SUCTION, DENSE])
def test_two_modes_are_found_with_the_coarser_first(suction):
    # The second mode is the coarser here, as the starts often have it.
    soil = vd.Durner(alpha_1=0.01, n_1=1.4, alpha_2=[0.5, 2], n_2=3, weight=0.8, theta_s=0.5, theta_r=0.05)
    fitted = vd.fit(vd.Durner, suction, soil.water_content(suction, outer=True))
    expected = np.broadcast_arrays([0.5, 2], 3, 0.01, 1.4, 0.2, 0.5, 0.05)
    assert_allclose(values(fitted.model, fitted.parameters), expected, rtol=1e-4)


def test_too_few_points_for_two_modes():
    theta = np.array([THETA, np.where(np.arange(24) % 5 == 0, THETA, np.nan)])
    fitted = vd.fit(vd.Durner, SUCTION, theta)
    assert "too few for two modes" in fitted.message[1]
    assert np.isnan(fitted.rmse).tolist() == [False, True]


@pytest.mark.parametrize("suction", [SUCTION, DENSE])
def test_a_joint_fit_in_kernels_agrees_with_the_general_way(suction, monkeypatch):
    noise = np.random.default_rng(1).normal(size=(2, len(suction)))
    theta, k = LOAM.water_content(suction) + 0.004 * noise[0], LOAM.conductivity(suction) * 1.5 ** noise[1]

    def fit():
        return vd.fit(vd.VanGenuchten, suction, theta, conductivity=(suction, k), free=["tortuosity"])

    quick = fit()
    assert len(quick._problem._compiled(np.array([0]))) == 2
    monkeypatch.setattr(Problem, "_compiled", lambda *_: None)
    monkeypatch.setattr(Problem, "thinned", lambda problem: problem)
    general = fit()
    assert_allclose(values(quick.model, quick.parameters), values(general.model, quick.parameters), rtol=1e-4)
    assert_allclose(quick.covariance, general.covariance, rtol=2e-3)
    misses = np.log10(quick.model.conductivity(suction) / k)
    assert quick.conductivity_rmse == pytest.approx(np.sqrt(np.mean(misses**2)))


@pytest.mark.parametrize("soil", [vd.Kosugi(psi_m=20, sigma=1.5, theta_s=0.4), LOAM.replace(n=3)])
def test_the_models_least_tortuosity_is_a_bound(soil):
    x = SUCTION[:18]
    k = soil.conductivity(x, k_sat=1e-6, tortuosity=0) * soil.effective_saturation(x) ** -3.5
    points = {"conductivity": (x, k), "conductivity_weight": 1e-3}
    fitted = vd.fit(type(soil), x, soil.water_content(x), free=["tortuosity"], **points)
    least = -2 if isinstance(soil, vd.Kosugi) else -2 - 2 / (fitted.model.n - 1)
    assert (fitted.converged, fitted.at_bound["tortuosity"]) == (True, True)
    assert fitted.model.tortuosity == pytest.approx(least)
    assert np.isfinite(fitted.model.conductivity(10))


def test_a_wet_end_that_is_a_guess():
    assert "far above the wettest point" in vd.fit(vd.VanGenuchten, SUCTION[10:], THETA[10:]).message
    assert vd.fit(vd.VanGenuchten, SUCTION, THETA).message == ""


def test_a_measured_k_sat_that_the_fit_misses():
    k = (np.append(0, SUCTION), np.append(2e-4, LOAM.conductivity(SUCTION)))
    fitted = vd.fit(vd.VanGenuchten, SUCTION, THETA, conductivity=k, fixed={"tortuosity": -0.8})
    assert "times below the one measured at saturation" in fitted.message


def test_a_conductivity_that_hangs_on_the_lower_limit():
    gentle = vd.FredlundXing(a=50, n=0.3, m=1, psi_r=3000, theta_s=0.4)
    with pytest.warns(vd.RangeWarning, match="k_r hangs on the lower limit"):
        fitted = vd.fit(vd.FredlundXing, SUCTION, gentle.water_content(SUCTION))
    limit = fitted.model.air_entry()
    assert f"lower_limit {limit:.5g}" in repr(fitted)
    assert fitted.model.relative_conductivity(10) > 3 * fitted.model.relative_conductivity(
        10, lower_limit=limit / 10
    )
    assert vd.fit(vd.FredlundXing, SUCTION, gentle.replace(n=2).water_content(SUCTION)).message == ""


def test_fits_on_threads_leave_warnings_on():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: vd.fit(vd.VanGenuchten, SUCTION, THETA), range(8)))
        vd.ModifiedKovacs.granular(d10=5, cu=2, void_ratio=0.7)
    assert [each.category for each in caught] == [vd.RangeWarning]


def test_labels_and_masks():
    with pytest.raises(vd.InputError, match="paired by position"):
        vd.fit(vd.VanGenuchten, pd.Series(SUCTION), pd.Series(THETA)[::-1])
    rows = pd.DataFrame([THETA, 0.9 * THETA], index=[1, 0])
    with pytest.raises(vd.InputError, match="paired by position"):
        vd.fit(vd.VanGenuchten, SUCTION, rows, fixed={"theta_s": pd.Series([0.378, 0.42])})
    wet = xr.DataArray([0.378, 0.42], {"soil": ["b", "a"]})
    fitted = vd.fit(
        vd.VanGenuchten, np.tile(SUCTION, 2), rows.values.ravel(), np.repeat(["a", "b"], 24), {"theta_s": wet}
    )
    table = fitted.to_pandas()
    assert_allclose(table.loc[["a", "b"], ["theta_s", "n"]], [[0.42, 1.6], [0.378, 1.6]], rtol=1e-6)
    assert vd.compare([fitted]).to_pandas().loc[("van-genuchten", "b"), "akaike_weight"] == 1

    hidden = np.ma.masked_equal(np.where(np.arange(24) == 5, -9999, THETA), -9999)
    assert vd.fit(vd.VanGenuchten, SUCTION, [hidden, hidden]).skipped.tolist() == [1, 1]


def test_a_fit_says_when_no_measurement_pins_its_conductivity():
    said = "pinned by no measurement"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = vd.fit(vd.VanGenuchten, SUCTION, THETA)
    assert said in str(plain)
    assert "with_estimated_conductivity()" in str(plain)
    assert plain.message == ""
    assert said in str(vd.fit(vd.VanGenuchten, SUCTION, THETA, fixed={"k_sat": 2e-6}))
    assert said in str(vd.fit(vd.VanGenuchten, SUCTION, THETA, conductivity=([0.0], [2e-6])))
    measured = (SUCTION, LOAM.conductivity(SUCTION))
    assert said not in str(vd.fit(vd.VanGenuchten, SUCTION, THETA, conductivity=measured))


def test_a_batch_counts_the_curves_whose_conductivity_is_not_pinned():
    suction = [0.0, 0.0, 10.0]
    measured = (suction, LOAM.conductivity(suction), [0, 1, 1])
    fitted = vd.fit(vd.VanGenuchten, SUCTION, [THETA, THETA], conductivity=measured)
    assert "k of 1 is pinned by no measurement" in str(fitted)
