import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import vadose as vd
from vadose.fitting.problem import Problem

SUCTION = np.concatenate([[0], np.geomspace(0.3, 1500, 15)])
TRUTH = {"alpha": 0.2, "n": 1.8, "theta_s": 0.42, "theta_r": 0.08}
LOAM = vd.VanGenuchten(**TRUTH)
EXACT = LOAM.water_content(SUCTION)
NOISY = EXACT + np.random.default_rng(1).normal(0, 0.005, SUCTION.size)
SAND = {"d10": 0.05, "cu": 5, "void_ratio": 0.7}


def equation(psi, alpha, n, theta_s, theta_r):
    return theta_r + (theta_s - theta_r) * (1 + (alpha * psi) ** n) ** (1 / n - 1)


def values(fitted):
    return [getattr(fitted.model, name) for name in fitted.parameters]


@pytest.mark.parametrize(
    ("make", "unknown", "options"),
    [
        (vd.VanGenuchten, TRUTH, {}),
        (vd.FredlundXing, {"a": 8, "n": 3, "m": 0.7, "theta_s": 0.4}, {"fixed": {"psi_r": 1500}}),
        (vd.BrooksCorey, {"psi_b": 4, "lam": 0.6, "theta_s": 0.4, "theta_r": 0.05}, {}),
        (vd.ModifiedKovacs.granular, {"m": 0.07, "a_c": 0.02}, {"fixed": SAND}),
        (
            vd.ModifiedKovacs.granular,
            {"d10": 0.03},
            {"fixed": {"cu": 5, "void_ratio": 0.7, "m": None, "a_c": None}, "free": ["d10"]},
        ),
        (
            vd.ModifiedKovacs.granular,
            {"contact_angle": 35, "m": 0.1},
            {"fixed": SAND | {"a_c": 0.01}, "bounds": {"contact_angle": (0, 80)}},
        ),
        (
            vd.ShrinkingClay,
            {"m": 1e-4, "a_c": 6e-4},
            {"fixed": {"liquid_limit": 40, "plastic_limit": 20, "void_ratio": 0.9}},
        ),
    ],
)
def test_exact_points_give_back_their_parameters(make, unknown, options):
    suction = SUCTION * (100 if make is vd.ShrinkingClay else 1)
    fitted = vd.fit(
        make, suction, make(**unknown, **options.get("fixed", {})).water_content(suction), **options
    )
    assert fitted.converged and fitted.message == "" and fitted.rmse < 1e-10
    assert dict(zip(fitted.parameters, values(fitted), strict=True)) == pytest.approx(unknown, rel=1e-6)


def test_a_staircase_is_fitted():
    suction = np.geomspace(0.1, 100, 40)
    theta = vd.SpherePacking.uniform(diameter=0.3, void_ratio=0.6).water_content(suction)
    assert vd.fit(
        vd.SpherePacking, suction, theta, fixed={"void_ratio": 0.6}
    ).model.diameter == pytest.approx(0.3)


def test_whole_numbers_serve_as_bounds_of_an_argument_without_a_search():
    theta = vd.ModifiedKovacs.calibrated(**SAND, error_h_co=0.7).water_content(SUCTION)
    options = {"fixed": SAND, "bounds": {"error_h_co": (-3, 3)}}
    assert vd.fit(vd.ModifiedKovacs, SUCTION, theta, **options).model.error_h_co == pytest.approx(0.7)


def test_a_class_finds_the_constructor_that_takes_the_fixed_arguments():
    assert vd.fit(vd.ModifiedKovacs, SUCTION, NOISY, fixed=SAND).constructor == vd.ModifiedKovacs.granular
    clay = {"liquid_limit": 30, "void_ratio": 0.7}
    assert vd.fit("modified-kovacs", SUCTION, NOISY, fixed=clay).constructor == vd.ModifiedKovacs.plastic


def test_fredlund_xing_holds_psi_r_unless_it_is_freed():
    theta = vd.FredlundXing(a=8, n=3, m=0.7, psi_r=200, theta_s=0.4).water_content(SUCTION)
    held = vd.fit(vd.FredlundXing, SUCTION, theta)
    assert (held.model.psi_r, held.parameters) == (3000, ("a", "n", "m", "theta_s"))
    assert vd.fit(vd.FredlundXing, SUCTION, theta, free="psi_r").model.psi_r == pytest.approx(200)


def test_weights_and_statistics_agree_with_scipy():
    sigma = np.linspace(1, 3, SUCTION.size)
    best, covariance = optimize.curve_fit(equation, SUCTION, NOISY, list(TRUTH.values()), sigma, ftol=1e-14)
    fitted = vd.fit(vd.VanGenuchten, SUCTION, NOISY, weights=sigma**-2)
    assert_allclose(values(fitted), best, rtol=1e-6)
    assert_allclose(fitted.covariance, covariance, rtol=1e-3)
    reach = stats.t.ppf(0.95, 12) * covariance[2, 2] ** 0.5
    assert_allclose(
        fitted.confidence_intervals(0.9)["theta_s"], [best[2] - reach, best[2] + reach], rtol=1e-5
    )
    mean_square = np.average((equation(SUCTION, *best) - NOISY) ** 2, weights=sigma**-2)
    assert fitted.rmse == pytest.approx(mean_square**0.5)
    assert fitted.r_squared == pytest.approx(1 - mean_square / np.cov(NOISY, aweights=sigma**-2, ddof=0))
    assert fitted.aicc == pytest.approx(16 * np.log(mean_square) + 2 * 5 + 2 * 5 * 6 / (16 - 5 - 1))


def test_the_general_path_agrees_with_the_kernel(monkeypatch):
    compiled = vd.fit(vd.VanGenuchten, SUCTION, NOISY)
    assert compiled._problem._compiled(np.array([0])) is not None
    monkeypatch.setattr(Problem, "_compiled", lambda *_: None)
    assert_allclose(values(vd.fit(vd.VanGenuchten, SUCTION, NOISY)), values(compiled), rtol=1e-5)


def test_a_bound_holds_and_is_reported():
    fitted = vd.fit(vd.VanGenuchten, SUCTION, NOISY, bounds={"n": (None, 1.5)})
    best, _ = optimize.curve_fit(
        lambda x, a, s, r: equation(x, a, 1.5, s, r), SUCTION, NOISY, [0.2, 0.4, 0.05]
    )
    assert_allclose(values(fitted), np.insert(best, 1, 1.5), rtol=1e-4)
    assert fitted.converged and fitted.message == "On a bound: n."
    assert fitted.at_bound == {"alpha": False, "n": True, "theta_s": False, "theta_r": False}
    assert fitted.inputs()["n"] == 1.5


def test_what_the_points_leave_open_is_not_called_converged():
    # Beyond the air entry, only (theta_s - theta_r) psi_b^lam shows.
    suction = np.geomspace(10, 1000, 9)
    theta = vd.BrooksCorey(psi_b=2, lam=0.5, theta_s=0.4, theta_r=0.05).water_content(suction)
    fitted = vd.fit(vd.BrooksCorey, suction, theta)
    assert not fitted.converged and "do not determine psi_b, theta_s" in fitted.message
    assert fitted.standard_errors["psi_b"] == np.inf and fitted.model.lam == pytest.approx(0.5)
    with pytest.raises(vd.InputError, match="no uncertainty"):
        fitted.inputs()


def test_intervals_cover_the_truth_at_their_rate():
    theta = EXACT + np.random.default_rng(2).normal(0, 0.005, (2000, SUCTION.size))
    for name, (low, high) in vd.fit(vd.VanGenuchten, SUCTION, theta).confidence_intervals(0.9).items():
        assert np.mean((low < TRUTH[name]) & (TRUTH[name] < high)) == pytest.approx(0.9, abs=0.02)


@given(st.permutations(range(44)))
def test_a_curve_depends_on_neither_row_order_nor_its_neighbours(order):
    suction = np.concatenate([SUCTION, SUCTION, SUCTION[:12] * 3])
    theta = np.concatenate([NOISY, NOISY + 0.01, EXACT[:12]])
    groups = np.repeat(["b", "a"], [32, 12])
    both = vd.fit(vd.VanGenuchten, suction[order], theta[order], groups[order])
    alone = vd.fit(vd.VanGenuchten, suction[:32], theta[:32])
    assert both.groups.tolist() == ["a", "b"] and both.points.tolist() == [12, 32]
    assert_allclose(np.array(values(both))[:, 1], values(alone), rtol=1e-9)


def test_bad_curves_are_flagged_and_the_rest_go_on():
    theta = np.array([EXACT, EXACT * 100, EXACT * np.nan, EXACT, EXACT])
    theta[3, 4:7] = np.nan
    fitted = vd.fit(vd.VanGenuchten, SUCTION, theta, fixed={"n": [1.8, 1.8, 1.8, 1.8, np.nan]})
    assert fitted.converged.tolist() == [True, False, False, True, False]
    assert_allclose(fitted.model.alpha, [0.2, np.nan, np.nan, 0.2, np.nan])
    assert_array_equal(np.isnan(fitted.standard_errors["alpha"] + fitted.rmse), ~fitted.converged)
    assert fitted.skipped.tolist() == [0, 0, 16, 3, 0]
    assert "percent" in fitted.message[1] and "0 usable" in fitted.message[2] and "NaN" in fitted.message[4]


@pytest.mark.parametrize("d10", [{"y": 0.05, "x": 0.02}, np.repeat([0.05, 0.02], 16)])
def test_fixed_values_may_differ_between_groups(d10):
    soils = vd.ModifiedKovacs.granular(**SAND | {"d10": [0.05, 0.02]}, m=[0.1, 0.3])
    points = (
        np.tile(SUCTION, 2),
        soils.water_content(SUCTION, outer=True).ravel(),
        np.repeat(["y", "x"], 16),
    )
    fitted = vd.fit(vd.ModifiedKovacs, *points, fixed=SAND | {"d10": d10})
    assert_allclose([fitted.model.d10, fitted.model.m], [[0.02, 0.05], [0.3, 0.1]])
    with pytest.raises(vd.InputError, match="mapping by label"):
        vd.fit(vd.ModifiedKovacs, *points, fixed=SAND | {"d10": [0.05, 0.02]})


def test_hundreds_of_zero_and_repeated_suctions_are_weights():
    repeats = np.array([400, *range(1, 16)])
    repeated = vd.fit(vd.VanGenuchten, SUCTION.repeat(repeats), NOISY.repeat(repeats))
    assert_allclose(
        values(repeated), values(vd.fit(vd.VanGenuchten, SUCTION, NOISY, weights=repeats)), rtol=1e-5
    )


def test_saturation_and_gravimetric_points_give_the_same_soil():
    by_saturation = vd.fit(vd.VanGenuchten, SUCTION, saturation=EXACT / 0.45, fixed={"porosity": 0.45})
    by_mass = vd.fit(vd.VanGenuchten, SUCTION, gravimetric_water_content=EXACT / 1.46, dry_density=1.46)
    assert_allclose([values(by_saturation), values(by_mass)], [list(TRUTH.values())] * 2, rtol=1e-7)


def test_a_joint_fit_recovers_conductivity_with_honest_intervals():
    truth, at, rng = TRUTH | {"k_sat": 3e-6}, np.geomspace(0.5, 100, 9), np.random.default_rng(3)
    theta = EXACT + rng.normal(0, 0.004, (300, SUCTION.size))
    k = vd.VanGenuchten(**truth).conductivity(at) * 10 ** rng.normal(
        0, 0.3, (300, 9)
    )  # noisier than weighted
    k[:, 4] = 0
    fitted = vd.fit(vd.VanGenuchten, SUCTION, theta, conductivity=(at, k))
    assert fitted.converged.all() and np.all(fitted.skipped == 1)
    for name, (low, high) in fitted.confidence_intervals(0.9).items():
        assert np.mean((low < truth[name]) & (truth[name] < high)) == pytest.approx(0.9, abs=0.06)


def test_a_search_that_runs_into_the_models_limit_says_so():
    at = np.geomspace(0.5, 100, 9)
    rising = LOAM.conductivity(at, 1e-6) * LOAM.effective_saturation(at) ** -7
    fitted = vd.fit(
        vd.VanGenuchten, SUCTION, EXACT, fixed=TRUTH, free="tortuosity", conductivity=(at, rising)
    )
    assert fitted.model.tortuosity == pytest.approx(-2 / LOAM.m, abs=1e-3)
    assert fitted.converged and fitted.message == "On a bound: tortuosity."


def test_monte_carlo_draws_the_fits_own_intervals():
    fitted = vd.fit(vd.VanGenuchten, SUCTION, NOISY, fixed={"k_sat": 1e-6})
    outputs = {"n": lambda soil: soil.n, "k": "conductivity"}
    study = vd.monte_carlo(
        vd.VanGenuchten, fitted.inputs(), suction=[30], outputs=outputs, samples=20_000, seed=1
    )
    assert_allclose(study["n"].quantile([0.05, 0.95]), fitted.confidence_intervals(0.9)["n"], rtol=3e-3)
    low, high = study["k"].quantile([0.05, 0.95])
    assert low < LOAM.conductivity(30, 1e-6) < high < 3 * low


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"suction": SUCTION[:3], "water_content": EXACT[:3]}, "3 usable points, fewer than the 4"),
        ({"water_content": 100 * EXACT}, "looks like percent"),
        ({"suction": EXACT, "water_content": SUCTION}, "swapped"),
        ({"water_content": np.full(16, 0.3)}, "constant"),
        ({"water_content": EXACT[::-1]}, "does not fall"),
        ({"suction": -SUCTION}, "negative"),
        ({"suction": np.repeat([1, 10], 8)}, "2 distinct suctions"),
        ({"suction": np.append(SUCTION[:-1], np.inf)}, "infinite"),
        ({"suction": SUCTION[1:]}, "shape"),
        ({"suction": [], "water_content": []}, "no points"),
        ({"water_content": np.full(16, np.nan)}, "0 usable"),
        ({"groups": [1, 2]}, "one label for each"),
        ({"groups": ["a"] * 15 + [None]}, "none missing"),
        ({"weights": -EXACT}, "weights"),
        ({"fixed": {"alfa": 1}}, "Did you mean 'alpha'"),
        ({"fixed": {"n": 0.5}}, "must exceed 1"),
        ({"fixed": {"n": 2}, "free": ["n"]}, "n is fixed"),
        ({"fixed": TRUTH}, "nothing to fit"),
        ({"bounds": {"n": (3, 2)}}, "no room"),
        ({"bounds": {"n": 3}}, "pair"),
        ({"free": ["k_sat"]}, "measured conductivity"),
        ({"model": LOAM}, "kind of model"),
        ({"model": vd.ModifiedKovacs.granular}, "needs void_ratio"),
        ({"model": vd.FredlundXing, "free": ["theta_r"]}, "psi_r=None"),
        ({"water_content": None, "saturation": EXACT}, "fix the porosity"),
        ({"water_content": None, "gravimetric_water_content": EXACT}, "dry_density"),
        ({"conductivity": ([1, 2], [0, 0])}, "too few conductivities"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(vd.InputError, match=message):
        vd.fit(**{"model": vd.VanGenuchten, "suction": SUCTION, "water_content": EXACT} | changes)


def test_compare_prefers_the_true_model():
    fits = [vd.fit(each, SUCTION, NOISY) for each in (vd.BrooksCorey, vd.VanGenuchten)]
    ranking = vd.compare(fits)
    odds = (fits[1].rmse / fits[0].rmse) ** 16  # the likelihood ratio, as both have four parameters
    assert ranking.best == "van-genuchten" and repr(ranking).splitlines()[1].startswith("van-genuchten")
    assert ranking.weight["brooks-corey"] == pytest.approx(odds / (1 + odds))
    with pytest.raises(vd.InputError, match="same points"):
        vd.compare([fits[0], vd.fit(vd.VanGenuchten, SUCTION, EXACT)])


def test_compare_names_no_winner_without_points_to_spare():
    theta = np.array([NOISY, np.where(np.arange(16) % 3, np.nan, NOISY)])
    ranking = vd.compare([vd.fit(each, SUCTION, theta) for each in (vd.BrooksCorey, vd.VanGenuchten)])
    assert ranking.best.tolist() == ["van-genuchten", ""]


def test_a_class_with_macropores_means_the_calibration_as_in_release_0_1():
    theta = vd.ModifiedKovacs.calibrated(**SAND).water_content(SUCTION)
    options = {
        "fixed": {"cu": SAND["cu"], "void_ratio": SAND["void_ratio"], "macropores": 0},
        "free": ["d10"],
    }
    assert vd.fit(vd.ModifiedKovacs, SUCTION, theta, **options).model.d10 == pytest.approx(SAND["d10"])
