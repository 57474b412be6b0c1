import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import vadose as vd
from vadose.models.kovacs import calibration
from vadose.models.kovacs.calibration import CURVE_ERRORS, ERRORS

calibrated = vd.ModifiedKovacs.calibrated
SAND = {"d10": 0.06, "cu": 4.0, "void_ratio": 0.7}
LOAM = {"grading": vd.Grading([0.002, 0.02, 0.063, 0.2, 2], [0.18, 0.42, 0.6, 0.85, 1]), "void_ratio": 0.8}
SUCTION = np.array([0, 0.3, 3, 10, 33, 300, 1500])
WHOLE = np.r_[0, np.geomspace(1e-4, 1e6, 120)]
each_kind = pytest.mark.parametrize(
    "inputs", [SAND, LOAM, LOAM | {"calibration": "broad-1"}], ids=["d10", "grading", "broad"]
)


def drawn(count, seed=0):
    return dict(zip(ERRORS, np.random.default_rng(seed).normal(size=(len(ERRORS), count)), strict=True))


def logarithmic(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@each_kind
def test_keeps_the_published_equations(inputs):
    soil, psi = calibrated(**inputs), SUCTION[1:] / 0.0980665
    h_co, psi_r, e = soil.h_co / 0.0980665, soil.psi_r / 0.0980665, soil.void_ratio
    capillary = 1 - ((h_co / psi) ** 2 + 1) ** soil.m * np.exp(-soil.m * (h_co / psi) ** 2)
    correction = 1 - np.log1p(psi / psi_r) / np.log1p(1e7 / psi_r)
    adhesion = np.minimum(soil.a_c * correction * h_co ** (2 / 3) / e ** (1 / 3) / psi ** (1 / 6), 1)
    assert_allclose(soil.water_content(SUCTION[1:]), soil.theta_s * (capillary + adhesion * (1 - capillary)))
    assert 0.8 * soil.porosity < soil.theta_s < soil.porosity


def test_the_third_coordinate_is_the_water_held_by_adhesion():
    soil = vd.ModifiedKovacs(**calibration.curve([0.0, -1.0, 1.0, 0.3, 0.2], 0.7), void_ratio=0.7)
    assert soil.theta_s * soil.adhesion_saturation(30) == pytest.approx(0.25, abs=1e-6)


def test_summary_of_a_grading_matches_a_sum_over_its_mass():
    size, passing = [0.0002, 0.002, 0.02, 0.063, 0.2, 2], [0, 0.18, 0.42, 0.6, 0.85, 1]
    logs = np.maximum(np.interp((np.arange(10**5) + 0.5) / 10**5, passing, np.log(size)), np.log(0.001))
    assert_allclose(
        list(calibration.describe(LOAM, typical=False).values()), [logs.mean(), logs.std(), 0.18], rtol=1e-6
    )


def test_a_grading_without_d10_predicts_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        loam = calibrated(**LOAM)
    # Rawls et al. (1982) give a loam 0.27 at 33 kPa and 0.12 at 1500 kPa.
    assert_allclose(loam.water_content([33, 1500]), [0.27, 0.12], atol=0.04)


def test_a_batch_of_gradings_is_its_members():
    members = [LOAM["grading"], vd.Grading([0.002, 0.05, 2], [0.02, 0.1, 1]), None]
    batch = calibrated(grading=vd.Grading.stack(members), void_ratio=0.8)
    for i in (0, 1):
        single = calibrated(grading=members[i], void_ratio=0.8)
        assert_allclose(batch.interval(SUCTION, outer=True)[1][i], single.interval(SUCTION)[1])
        assert_allclose(batch[i].conductivity(SUCTION), single.conductivity(SUCTION))
    assert np.isnan([batch.water_content(3)[2], batch.conductivity(3)[2], batch.interval(3)[0][2]]).all()


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({**SAND, "d10": 5}, "D10"),
        ({**SAND, "cu": 500}, "cu reaches 500"),
        ({**LOAM, "void_ratio": 0.2}, "void_ratio"),
        ({"grading": vd.Grading([2, 20], [0, 1]), "void_ratio": 0.6}, "mean size"),
        ({"grading": vd.Grading([0.075, 2], [0.4, 1]), "void_ratio": 0.6}, "clay is a guess"),
        ({"grading": vd.Grading([0.075, 2], [0.4, 1]), "void_ratio": 0.2}, "void_ratio.*a guess"),
    ],
)
def test_extrapolation_warns_once(inputs, words):
    with pytest.warns(vd.RangeWarning, match=words) as caught:
        soil = calibrated(**inputs)
        soil.interval(SUCTION)
    assert len(caught) == 1


def test_far_beyond_the_evidence_capillarity_scales_with_size():
    gravel = calibrated(d10=[10, 100], cu=3, void_ratio=0.6)
    assert gravel.h_co[0] / gravel.h_co[1] == pytest.approx(10, rel=1e-3)
    assert gravel.k_sat[1] / gravel.k_sat[0] == pytest.approx(100, rel=1e-3)


def test_extrapolation_has_no_corner():
    size = np.geomspace(1e-5, 100, 4001)
    assert np.abs(np.diff(np.log(calibrated(d10=size, cu=3, void_ratio=0.6).h_co), 2)).max() < 1e-4


@given(
    logarithmic(2e-9, 9e3),
    logarithmic(1, 9e8),
    logarithmic(2e-6, 99),
    st.lists(st.floats(-40, 40), min_size=7, max_size=7),
)
def test_any_draw_of_any_soil_is_physical(d10, cu, void_ratio, errors):
    soil = calibrated(d10=d10, cu=cu, void_ratio=void_ratio, **dict(zip(ERRORS, errors, strict=True)))
    theta, k = soil.water_content(WHOLE), soil.relative_conductivity(WHOLE)
    assert 0 < theta[0] <= soil.porosity and theta[-1] == 0 and np.all(np.diff(theta) <= 1e-15)
    assert k[0] == 1 and k[-1] == 0 and np.all(np.diff(k) <= 1e-7 * k[:-1])
    assert 0 < soil.k_sat < np.inf


@each_kind
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_band_holds_its_share_of_random_draws(inputs, level):
    soils, noise = calibrated(**inputs, **drawn(10_000)), np.random.default_rng(1).normal(size=(10_000, 1))
    fit = calibration.regression(soils._values)
    theta = soils.water_content(SUCTION, outer=True)
    theta = (theta + (fit.scatter[0] + fit.scatter[1] * theta) * noise).clip(0)
    k = soils.conductivity(SUCTION, outer=True) * 10 ** (fit.k_scatter[0] * noise)
    soil = calibrated(**inputs)
    for values, (low, high) in (
        (theta, soil.interval(SUCTION, level)),
        (k, soil.conductivity_interval(SUCTION, level)),
    ):
        assert_allclose([np.mean(values < low, 0), np.mean(values > high, 0)], (1 - level) / 2, atol=0.025)


@each_kind
def test_bands_fall_with_suction_and_nest(inputs):
    soil = calibrated(**inputs)
    for band, centre in (soil.interval, soil.water_content), (soil.conductivity_interval, soil.conductivity):
        (a, d), (b, c) = band(WHOLE, 0.99), band(WHOLE, 0.8)
        curves = np.array([a, b, centre(WHOLE), c, d])
        assert np.all(np.diff(curves, axis=0) >= 0) and np.all(np.diff(curves) <= 1e-9 * curves[:, 1:])
        assert a.min() == 0


@pytest.mark.parametrize(
    ("batch", "points"),
    [((), ()), ((3,), (3,)), ((3,), (2, 1)), ((2, 1, 3), (4, 3)), ((70, 1), (2,)), ((), (600,))],
)
def test_bands_broadcast(batch, points):
    rng = np.random.default_rng(0)
    size, suction = rng.uniform(0.01, 0.2, batch), rng.uniform(1, 50, points)
    low, high = calibrated(**{**SAND, "d10": size}).interval(suction)
    size, suction = np.broadcast_arrays(size, suction)
    assert np.shape(low) == size.shape
    for index in list(np.ndindex(size.shape))[:: 1 + size.size // 24]:
        assert_allclose(
            (low[index], high[index]), calibrated(**{**SAND, "d10": size[index]}).interval(suction[index])
        )


def test_bands_of_odd_suctions():
    soils = calibrated(**{**SAND, "d10": [0.05, 0.1]})
    low, _ = soils.interval([-1, 0, np.nan, np.inf], outer=True)
    assert_array_equal(low[:, 0], low[:, 1])
    assert np.isnan(low[:, 2]).all() and not low[:, 3].any()
    assert soils.interval([], outer=True)[0].shape == (2, 0)


def test_macropores_scale_the_plain_integral():
    soil = calibrated(**LOAM, macropores=0.9, tortuosity=0.5, k_sat=1e-5)
    plain = vd.ModifiedKovacs(h_co=soil.h_co, m=soil.m, a_c=soil.a_c, psi_r=soil.psi_r, void_ratio=0.8)
    expected = plain.relative_conductivity(SUCTION, "mualem") * (0.1 + 0.9 / (1 + (SUCTION / 0.2) ** 2))
    assert_allclose(soil.conductivity(SUCTION), 1e-5 * expected)
    suction = SUCTION.copy()
    assert soil.relative_conductivity(suction, out=suction) is suction
    assert_allclose(suction, expected)
    assert plain.macropores == 0


def test_clean_sands_have_few_macropores():
    assert calibrated(d10=0.4, cu=2, void_ratio=0.6).macropores < 0.1 < 0.9 < calibrated(**LOAM).macropores


def test_monte_carlo_draws_the_error():
    inputs = SAND | vd.ModifiedKovacs.calibrated_error()
    found = vd.monte_carlo(calibrated, inputs, suction=SUCTION, samples=2**13, seed=1)["water_content"]
    expected = calibrated(**SAND, **drawn(20_000)).water_content(SUCTION, outer=True)
    assert_allclose(found.std, expected.std(axis=0), rtol=0.05)


def test_plastic_error_spans_the_published_ranges():
    inputs = vd.ModifiedKovacs.plastic_error()
    assert_allclose([inputs["m"].support(), inputs["a_c"].support()], [(5e-6, 1.1e-4), (6e-4, 9e-4)])


@each_kind
def test_updating_agrees_with_plain_importance_sampling(inputs):
    prior, suction, errors = calibrated(**inputs), np.array([33, 1500]), drawn(200_000)
    measured = 1.25 * prior.water_content(suction)
    constant, share = calibration.regression(prior._values).scatter
    misfit = prior.replace(**errors).water_content(suction, outer=True) - measured
    weights = stats.t.pdf(misfit / (constant + share * measured), 4).prod(axis=1)
    values = np.array([errors[name] for name in CURVE_ERRORS])
    learned = prior.updated(suction, measured).posterior.array
    assert_allclose(learned[:, 0], np.average(values, 1, weights), atol=0.08)
    assert_allclose(learned[:, 1:] @ learned[:, 1:].T, np.cov(values, aweights=weights), atol=0.2)


def test_points_bring_the_curve_nearer_the_truth_and_narrow_the_band():
    truth, prior = calibrated(**SAND, **drawn(40)), calibrated(**SAND)
    points, others = [0.3, 3, 10, 33, 1500], [1, 5, 20, 100]
    soils = prior.updated(points, truth.water_content(points, outer=True))
    before, after = (
        np.std(s.water_content(others, outer=True) - truth.water_content(others, outer=True))
        for s in (prior, soils)
    )
    assert soils.shape == (40,) and after < 0.4 * before
    assert (
        np.diff(soils.interval(others, outer=True), axis=0).mean()
        < 0.6 * np.diff(prior.interval(others), axis=0).mean()
    )


def test_updates_add_up_and_skip_nan():
    prior = calibrated(**SAND)
    at_once = prior.updated([10, 1500], [0.2, 0.05]).water_content(SUCTION)
    assert_allclose(prior.updated(10, 0.2).updated(1500, 0.05).water_content(SUCTION), at_once, atol=0.01)
    batch = prior.updated([10, 33, 1500], [[0.2, np.nan, 0.05], [np.nan] * 3])
    assert_allclose(batch.water_content(SUCTION, outer=True), [at_once, prior.water_content(SUCTION)])


def test_an_updated_batch_indexes_pickles_and_is_rebuilt():
    soils = calibrated(d10=[[0.03], [0.06]], cu=4, void_ratio=0.7).updated([33], [[0.1], [0.12], [0.14]])
    expected = soils.water_content(SUCTION, outer=True)
    plain = {name: np.asarray(value).tolist() for name, value in soils._arguments().items()}
    for copy in pickle.loads(pickle.dumps(soils)), soils.replace(), calibrated(**plain):
        assert_array_equal(copy.water_content(SUCTION, outer=True), expected)
    for key in 1, (1, 2), (slice(None), 0), (slice(None), None), expected[..., 4] > 0.11:
        assert_allclose(soils[key].replace().water_content(SUCTION, outer=True), expected[key])
    assert plain["calibration"] == "unsoda-1"


def test_points_that_no_curve_meets_warn():
    with pytest.warns(vd.RangeWarning, match="misses 1 of"):
        calibrated(**SAND).updated([10, 33, 1500], [0.17, 0.11, 0.7])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: calibrated(d10=0.1, void_ratio=0.7), "either d10 and cu"),
        (lambda: calibrated(**LOAM, d10=0.1, cu=3), "either d10 and cu"),
        (lambda: calibrated(**SAND, calibration="unsoda-9"), "unsoda-9.*later release"),
        (lambda: calibrated(**SAND, error_m=np.inf), "error_m"),
        (lambda: calibrated(**SAND, error_m=[0, 1], error_a_c=[0, 1, 2]), "broadcast"),
        (lambda: calibrated(**SAND, posterior=[1, 2]), "posterior"),
        (lambda: calibrated(**SAND, macropores=1), "macropores"),
        (lambda: calibrated(**SAND).interval(1, 90), "level"),
        (lambda: calibrated(**SAND).interval(1, [0.5, 0.9]), "single number"),
        (lambda: calibrated(**SAND, error_m=[0, 1]).interval([1, 2, 3]), "outer=True"),
        (lambda: calibrated(**SAND).updated([33, 1500], [21, 8]), "percent"),
        (lambda: calibrated(**SAND).updated([33, 1500], [0.2]), "2 suctions and 1 water"),
        (lambda: calibrated(**SAND).updated(-33, 0.2), "suction"),
        (lambda: vd.ModifiedKovacs.granular(**SAND).interval(1), "calibrated"),
        (lambda: vd.ModifiedKovacs.granular(**SAND).updated(1, 0.2), "calibrated"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(vd.InputError, match=words):
        call()


def test_an_updated_batch_is_saved_with_its_calibration(tmp_path):
    soils = calibrated(**LOAM).updated([33], [[0.25], [0.3]])
    vd.save_model(soils, tmp_path / "soils.json")
    assert '"unsoda-1"' in (tmp_path / "soils.json").read_text()
    assert_array_equal(vd.load_model(tmp_path / "soils.json").interval(10), soils.interval(10))


@pytest.mark.parametrize(
    ("name", "inputs", "recorded"),
    [
        (
            "broad-1",
            {"d10": [0.06, 3], "cu": 4, "void_ratio": 0.7},
            [
                [0.361286, 0.0726015, 1.97284e-06, 1.65289e-11],
                [0.0428799, 0.013572, 2.91888e-08, 1.30434e-13],
            ],
        ),
        (
            "broad-1",
            {"grading": vd.Grading([0.002, 0.063, 2], [0.18, 0.6, 1]), "void_ratio": [0.8, 0.2]},
            [[0.400792, 0.230978, 5.00349e-08, 2.29755e-11], [0.157455, 0.157455, 7.34599e-09, 1.58583e-09]],
        ),
        (
            "broad-1",
            {"sand": [70, 5], "clay": [8, 90], "dry_density": 1.3, "system": "iso"},
            [[0.449553, 0.16024, 9.98893e-07, 7.55813e-11], [0.498417, 0.495856, 1.26121e-08, 1.38342e-10]],
        ),
        (
            "unsoda-1",
            {"d10": [0.06, 3], "cu": 4, "void_ratio": 0.7},
            [
                [0.3647472, 0.08343342, 3.576643e-06, 2.51908e-11],
                [0.02857018, 0.01202007, 1.096224e-08, 7.201241e-14],
            ],
        ),
        (
            "unsoda-1",
            {"grading": vd.Grading([0.002, 0.063, 2], [0.18, 0.6, 1]), "void_ratio": [0.8, 0.2]},
            [
                [0.4093263, 0.2509018, 7.574569e-08, 4.142553e-11],
                [0.1592558, 0.1592558, 1.542106e-08, 1.715381e-09],
            ],
        ),
    ],
)
def test_a_released_calibration_never_changes(name, inputs, recorded):
    """Saved soils rely on these values, recorded at its release: water content and k at 1 and 100 kPa."""
    errors = dict(zip(ERRORS, [0.5, -0.4, 0.3, -0.2, 0.6, -0.7, 0.8], strict=True))
    make = vd.ModifiedKovacs.from_texture if "sand" in inputs else calibrated
    soils = make(**inputs, **errors, calibration=name)
    found = [soils.water_content([1, 100], outer=True), soils.conductivity([1, 100], outer=True)]
    assert_allclose(np.hstack(found), recorded, rtol=1e-5)
