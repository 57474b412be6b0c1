import pickle
import warnings

import gstools
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vadose as vd
from vadose import fields

GRANULAR = vd.ModifiedKovacs.granular
INPUTS = {
    "d10": stats.lognorm(0.3, scale=0.02),
    "cu": stats.gamma(9, 1),
    "void_ratio": stats.uniform(0.5, 0.3),
}
ONE = INPUTS | {"cu": 8, "void_ratio": 0.7}
PLANE = gstools.Exponential(dim=2, len_scale=[5, 1], angles=0.4)
POINTS = np.random.default_rng(0).uniform(0, 20, (300, 2))
SITES = np.array([[2, 2], [2, 3], [9, 14.5], [15, 4]])
BOREHOLES = {"points": SITES, "d10": [0.03, 0.012, np.nan, 0.02], "void_ratio": [0.55, np.nan, 0.78, 0.6]}


def soils(inputs=INPUTS, **options):
    return vd.random_soil(GRANULAR, inputs, **{"covariance": PLANE, "points": POINTS, "seed": 1} | options)


def score(soil):
    return np.log(soil.d10 / 0.02) / 0.3


def test_marginals_and_rank_correlation():
    far = np.random.default_rng(0).uniform(0, 1e4, (10_000, 2))
    drawn = [soils(points=far, realisation=i, correlation={("d10", "cu"): -0.6}) for i in range(8)]
    values = {name: np.concatenate([getattr(soil, name) for soil in drawn]) for name in INPUTS}
    for name, distribution in INPUTS.items():
        assert stats.kstest(values[name], distribution.cdf).statistic < 0.008
    ranks = stats.spearmanr(np.array([*values.values()]), axis=1).statistic
    np.testing.assert_allclose(ranks, [[1, -0.6, 0], [-0.6, 1, 0], [0, 0, 1]], atol=0.015)


@pytest.mark.parametrize(
    "model",
    [
        gstools.Gaussian(dim=1, len_scale=2, var=7),
        gstools.Matern(dim=1, len_scale=3, nu=0.3),
        PLANE,
        gstools.JBessel(dim=1, len_scale=2, nu=0),
        gstools.JBessel(dim=2, len_scale=2, nu=0),
        gstools.Spherical(dim=2, len_scale=4, var=2, nugget=1),
        gstools.Exponential(dim=3, len_scale=[4, 2, 1], angles=[0.5, 0.3, -0.2]),
        gstools.Spherical(dim=3, len_scale=6) + gstools.Gaussian(dim=3, len_scale=1),
    ],
    ids=lambda model: f"{model.name}{model.dim}",
)
def test_variogram(model):
    rng = np.random.default_rng(1)
    lags = rng.normal(size=(8, model.dim)) * np.geomspace(0.1, 6, 8)[:, None]
    points = (rng.uniform(0, 1e4, (2000, model.dim)) + np.vstack([0 * lags[0], lags])[:, None]).reshape(
        -1, model.dim
    )
    layer = fields.Layer(GRANULAR, ONE, covariance=model)
    drawn = [
        fields.random_layers(
            {0: layer}, points=points, regions=np.zeros(len(points), int), seed=1, realisation=i
        )[0]
        for i in range(12)
    ]
    values = np.reshape([score(soil) for soil in drawn], (12, 9, -1))
    found = ((values[:, 1:] - values[:, :1]) ** 2).mean(axis=(0, 2)) / 2
    np.testing.assert_allclose(found, model.vario_spatial(lags.T) / model.sill, rtol=0.08)


def test_a_soil_depends_on_seed_number_and_position_alone():
    options = {
        "covariance": gstools.Exponential(dim=2, len_scale=[5, 1], angles=0.4, nugget=0.2),
        "boreholes": BOREHOLES,
        "correlation": {("d10", "void_ratio"): 0.5},
    }
    many = np.random.default_rng(0).uniform(0, 20, (20_000, 2))
    whole, part = soils(points=many, **options), soils(points=many[::-777], **options)
    for name in INPUTS:
        assert np.array_equal(getattr(whole, name)[::-777], getattr(part, name))
    assert np.array_equal(soils().d10, soils(ONE).d10)
    for other in (soils(seed=2), soils(realisation=1), soils(seed=0, realisation=2)):
        assert not np.isin(other.d10, soils().d10).any()


@pytest.mark.parametrize("nugget", [0, 0.3])
@pytest.mark.parametrize("origin", [0, 5e6])
def test_exact_at_boreholes(nugget, origin):
    soil = soils(
        points=SITES + origin,
        covariance=gstools.Exponential(dim=2, len_scale=[5, 1], angles=0.4, nugget=nugget),
        boreholes=BOREHOLES | {"points": SITES + origin},
        correlation={("d10", "void_ratio"): -0.7},
    )
    for name in ("d10", "void_ratio"):
        known = ~np.isnan(BOREHOLES[name])
        np.testing.assert_allclose(getattr(soil, name)[known], np.array(BOREHOLES[name])[known], rtol=1e-12)


def test_conditioning_adds_the_kriging_of_gstools():
    measured = np.array([0.03, 0.012, 0.025, 0.02])
    misses = np.log(measured / 0.02) / 0.3 - score(soils(ONE, points=SITES))
    kriged = gstools.krige.Simple(PLANE, SITES.T, misses)(POINTS.T, return_var=False)
    conditioned = soils(ONE, boreholes={"points": SITES, "d10": measured})
    np.testing.assert_allclose(score(conditioned) - score(soils(ONE)), kriged, atol=1e-10)


def test_a_measurement_informs_a_correlated_input():
    inputs = ONE | {"void_ratio": stats.norm(0.7, 0.02)}
    low, high = (
        soils(
            inputs,
            points=[[1, 1]],
            boreholes={"points": [[1, 1]], "void_ratio": [e]},
            correlation={("d10", "void_ratio"): 0.5},
        )
        for e in (0.7, 0.72)
    )
    assert score(high) - score(low) == pytest.approx(2 * np.sin(np.pi / 12))  # Pearson's r for Spearman's 0.5


def test_layers():
    regions = np.select([POINTS[:, 1] < 5, POINTS[:, 1] < 12], ["drain", "silt"], "loam")
    drain = GRANULAR(d10=0.3, cu=2, void_ratio=0.6)
    layers = {
        "silt": fields.Layer(GRANULAR, INPUTS, covariance=PLANE, boreholes=BOREHOLES),
        "loam": fields.Layer(
            vd.VanGenuchten, {"alpha": vd.lognormal(0.3, 0.5), "n": 1.5, "theta_s": 0.4}, covariance=PLANE
        ),
        "drain": drain,
    }
    site = fields.random_layers(layers, points=POINTS, regions=regions, seed=1)
    suction = POINTS[:, 1]
    for name in layers:
        own = regions == name
        assert np.array_equal(site.water_content(suction)[own], site[name].water_content(suction[own]))
    part = fields.random_layers(
        pickle.loads(pickle.dumps(layers)), points=POINTS[:2], regions=regions[:2], seed=1
    )
    assert np.array_equal(part.air_entry(), site.air_entry()[:2])
    with pytest.raises(vd.InputError, match="region 'loam' has no k_sat"):
        _ = site.k_sat
    with pytest.raises(vd.InputError, match=r"region 'loam', of \d+ cells, has no soil.*Did you mean 'loam'"):
        fields.random_layers(
            {"silt": drain, "drain": drain, "lome": drain}, points=POINTS, regions=regions, seed=1
        )


def test_constant_inputs_still_give_a_soil_per_point():
    assert soils(ONE | {"d10": 0.02}).shape == (300,)


def test_large_cells_warn():
    with pytest.warns(vd.RangeWarning, match="half a correlation length"):
        soils(ONE, cell_size=1)
    with warnings.catch_warnings(action="error"):
        soils(ONE, covariance=gstools.Exponential(dim=2, len_scale=[5, 1]), cell_size=[2, 0.4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": gstools.Exponential(dim=3)}, "dim=3, but the points have 2"),
        ({"points": POINTS.T}, r"their shape is \(2, 300\)"),
        ({"points": [[0, np.nan]]}, "not a coordinate"),
        ({"covariance": 5}, "must be a GSTools model"),
        ({"seed": None}, "seed must be a whole number"),
        (
            {"boreholes": {"points": [[1, 1], [1, 1]], "d10": [0.01, 0.02]}},
            r"at \[1.0, 1.0\], d10 is both 0.01 and 0.02",
        ),
        (
            {"boreholes": {"points": [[1, 1]], "void_ratio": [0.9]}},
            "void_ratio = 0.9 at index 0 is not inside",
        ),
        ({"boreholes": {"points": [[1, 1]], "d01": [0.01]}}, "Did you mean 'd10'"),
        ({"boreholes": {"points": [[1, 1]], "d10": [0.01, 0.02]}}, "1 points, but their d10"),
        ({"boreholes": {"d10": [0.01]}}, 'must map "points"'),
        (
            {
                "boreholes": {"points": [[9, 9], [1, 1], [1, 1.001]], "d10": [0.02, 0.01, 0.03]},
                "covariance": gstools.Gaussian(dim=2),
            },
            r"\[1.0, 1.0\] and \[1.0, 1.001\] are too close",
        ),
        (
            {
                "inputs": ONE | {"d10": vd.Samples([0.01, 0.02])},
                "boreholes": {"points": [[1, 1]], "d10": [0.015]},
            },
            "is no value of Samples",
        ),
        ({"inputs": ONE | {"void_ratio": stats.norm(0.2, 0.5)}}, "void_ratio = -.*drawn at.*bounds"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(vd.InputError, match=message):
        soils(**options)


def test_a_model_that_is_no_covariance_in_its_dimension_is_refused():
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(vd.InputError, match="Linear is not a valid"),
    ):
        soils(covariance=gstools.Linear(dim=2))


def test_summaries():
    soil, psi, weights = soils(), np.array([0, 10, 100.0]), POINTS[:, 0]
    summary, k = fields.summarise(soil, psi, weights=weights), soil.conductivity(psi, outer=True)
    np.testing.assert_allclose(
        summary.water_content, np.average(soil.water_content(psi, outer=True), 0, weights)
    )
    means = [stats.pmean(k, power, weights=weights[:, None]) for power in (1, 0, -1)]
    np.testing.assert_allclose([summary.arithmetic, summary.geometric, summary.harmonic], means, rtol=1e-12)
    assert summary.saturation[0] == pytest.approx(1)
    dry = fields.summarise(soil, 1e6)
    assert (dry.arithmetic, dry.geometric, dry.harmonic) == (0, 0, 0)


def test_binning_reports_its_true_error():
    soil = soils()
    few, many = (fields.bin_materials(soil, n) for n in (4, 40))
    assert (
        len(few.soils) == 4
        and many.theta_rmse < 0.6 * few.theta_rmse
        and many.log_k_rmse < 0.6 * few.log_k_rmse
    )
    theta = np.array([each.water_content(few.suction) for each in few.soils.values()])[few.ids]
    miss = np.abs(theta - soil.water_content(few.suction, outer=True))
    assert (few.theta_rmse, few.theta_error) == pytest.approx((np.sqrt(np.mean(miss**2)), miss.max()))
    assert fields.bin_materials(soil, 1000).log_k_error == 0


def test_binning_keeps_regions_apart_and_can_leave_k_sat_to_the_cells():
    batch = vd.VanGenuchten(alpha=0.1, n=2, theta_s=0.4, k_sat=np.geomspace(1e-8, 1e-4, 50))
    site = fields.Layered({"a": batch, "b": batch[0]}, {"a": np.arange(10, 60), "b": np.arange(10)})
    materials = fields.bin_materials(site, 6, cell_fields=True)
    assert list(materials.soils) == ["a 1", "b 1"] and materials.ids.tolist() == [1] * 10 + [0] * 50
    assert len(fields.bin_materials(site, 6).soils) == 6
    with pytest.raises(vd.InputError, match="2 regions need"):
        fields.bin_materials(site, 1)


def test_each_input_may_have_its_own_covariance():
    own = {
        "d10": PLANE,
        "cu": gstools.Gaussian(dim=2, len_scale=9),
        "void_ratio": gstools.Matern(dim=2, nu=2),
    }
    mixed = soils(covariance=own, boreholes=BOREHOLES)
    for name, covariance in own.items():
        alone = soils(covariance=covariance, boreholes=BOREHOLES)
        np.testing.assert_allclose(getattr(mixed, name), getattr(alone, name), rtol=1e-12)
    pair = {("d10", "cu"): 0.5}
    with pytest.raises(vd.InputError, match="d10 and cu are correlated, so they must share"):
        soils(covariance=own, correlation=pair)
    own["cu"] = gstools.Exponential(dim=2, var=3, len_scale=[5, 1], angles=0.4)
    assert np.array_equal(soils(covariance=own, correlation=pair).cu, soils(correlation=pair).cu)
    with pytest.raises(vd.InputError, match="no covariance for cu"):
        soils(covariance={"d10": PLANE})


def test_a_grid_has_the_soils_of_its_points():
    x, z = np.linspace(0, 20, 7), np.array([9.0, 4, 3])
    grid = soils(points=None, axes=[x, z], boreholes=BOREHOLES)
    listed = soils(points=[[a, b] for a in x for b in z], boreholes=BOREHOLES)
    assert np.array_equal(grid.d10, listed.d10.reshape(7, 3))
    assert fields.summarise(grid, 5, weights=grid.cu) == fields.summarise(listed, 5, weights=listed.cu)
    assert np.array_equal(
        fields.bin_materials(grid, 3).ids, fields.bin_materials(listed, 3).ids.reshape(7, 3)
    )
    assert soils(ONE | {"d10": 0.02}, points=None, axes=[x, z]).shape == (7, 3)
    with pytest.raises(vd.InputError, match="exactly one of points, axes and depth"):
        soils(axes=[x, z])


def test_a_measured_k_sat_acts_through_the_inputs_that_give_it():
    """k_sat goes as the square of D10, so with that alone uncertain, measuring one is measuring the other."""
    d10 = np.array([0.03, 0.012, 0.025, 0.02])
    k_sat = GRANULAR(d10=d10, cu=8, void_ratio=0.7).k_sat
    by_k, by_size = (
        soils(ONE, boreholes={"points": SITES} | each) for each in ({"k_sat": k_sat}, {"d10": d10})
    )
    np.testing.assert_allclose(by_k.d10, by_size.d10, rtol=1e-8)


def test_a_measured_k_sat_shares_itself_out_as_in_the_closed_form():
    """ln k_sat is 2 ln D10 + ln(cu) / 3 and a constant, so given it, the two are jointly normal."""
    inputs, sites = ONE | {"cu": stats.lognorm(0.9, scale=100)}, np.arange(400.0) * 97.3
    k_sat = np.full(400, np.e * GRANULAR(d10=0.02, cu=100, void_ratio=0.7).k_sat)
    found = score(
        soils(
            inputs,
            covariance=gstools.Exponential(dim=1),
            points=sites,
            boreholes={"points": sites, "k_sat": k_sat},
        )
    )
    assert (found.mean(), found.var()) == pytest.approx((0.6 / 0.45, 1 - 0.36 / 0.45), abs=0.04)


@given(st.integers(0, 1000), st.floats(-1, 1))
def test_exact_at_a_mixture_of_measurements(seed, shift):
    k_sat = np.exp(shift) * np.array([np.nan, 2e-6, 8e-6, np.nan])
    options = {"correlation": {("d10", "void_ratio"): -0.4}, "boreholes": BOREHOLES | {"k_sat": k_sat / 2}}
    soil = soils(
        INPUTS | {"void_ratio": stats.lognorm(0.2, scale=0.7)}, points=SITES, seed=seed, modes=50, **options
    )
    np.testing.assert_allclose(soil.k_sat[1:3], k_sat[1:3] / 2, rtol=1e-8)
    np.testing.assert_allclose(soil.d10[[0, 1, 3]], [0.03, 0.012, 0.02], rtol=1e-8)


def test_a_k_sat_that_the_inputs_cannot_give_and_the_remedy():
    holes = {"points": SITES[:2], "names": ["A", "B"], "d10": [np.nan, 0.02], "k_sat": [4e-6, 1e-7]}
    with pytest.raises(vd.InputError, match=r"1e-07 m/s, at B at \[2.0, 3.0\].*a distribution of its own"):
        soils(ONE, boreholes=holes)
    own = soils(ONE | {"k_sat": vd.lognormal(1e-6, 2)}, boreholes=holes, points=SITES[:2])
    np.testing.assert_allclose(own.k_sat, holes["k_sat"])
    with pytest.warns(vd.RangeWarning, match="over 4 standard deviations"):
        soils(ONE, boreholes={"points": SITES[:1], "k_sat": [2e-4]})


@pytest.mark.filterwarnings("error::vadose.errors.RangeWarning")
def test_boreholes_outside_the_cells_are_named():
    holes = {"points": [[500, 3], [21, 3], [4, -2]], "d10": [0.02] * 3, "names": ["far", "near", "deep"]}
    with pytest.warns(
        vd.RangeWarning, match=r"nothing: deep at \[4.0, -2.0\], far at \[500.0, 3.0\]\. .*depth"
    ):
        soils(ONE, boreholes=holes)
    soils(boreholes=BOREHOLES)


def test_labels_must_agree_and_masks_mean_unmeasured():
    points = pd.DataFrame(SITES, list("abcd"), ["x", "z"])
    d10, suction = pd.Series([0.03, 0.012, 0.025, 0.02], list("abcd")), points["z"]
    soil = soils(points=points, boreholes={"points": points, "d10": d10})
    site = fields.random_layers({0: soil}, points=points, regions=[0] * 4, seed=1)
    assert np.array_equal(site.saturation(suction), soil.saturation(suction))
    for call in (
        lambda: soils(boreholes={"points": points, "d10": d10[::-1]}),
        lambda: soil.saturation(suction[::-1]),
        lambda: site.saturation(suction[::-1]),
        lambda: fields.summarise(soil, 1, weights=suction[::-1]),
        lambda: fields.random_layers({0: soil}, points=points, regions=(0 * suction[::-1]), seed=1),
    ):
        with pytest.raises(vd.InputError, match="different labels"):
            call()
    with pytest.raises(vd.InputError, match="Give both in one order"):
        soils(points=points, boreholes={"points": points[["z", "x"]], "d10": d10})
    masked = BOREHOLES | {"d10": np.ma.masked_less([0.03, 0.012, -9999, 0.02], 0)}
    assert np.array_equal(soils(boreholes=masked).d10, soils(boreholes=BOREHOLES).d10)
    assert np.isnan(site.saturation(np.ma.masked_less([1, -9999, 1, 1], 0))).tolist() == [0, 1, 0, 0]
