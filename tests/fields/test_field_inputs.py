"""Fields as inputs of studies, against their covariance, kriging and closed forms."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import gstools
import numpy as np
import pytest
from scipy import stats

import vadose as vd
from vadose.uncertainty.inputs import Inputs

Z = np.linspace(0.05, 2.95, 30)
SPATIAL = gstools.Exponential(dim=1, len_scale=0.5)
CORRELATION = np.exp(-abs(Z - Z[:, None]) / 0.5)
NORMAL = stats.norm()
MEAN = {"mean": lambda made: made["x"].mean(axis=-1)}


def moments(field):
    """The mean and the covariance of a normal field, which is linear in its scores."""
    inputs = Inputs(dict, {"x": field})
    mean = inputs.arguments(np.zeros(inputs.dimensions))["x"].ravel()
    modes = inputs.arguments(np.eye(inputs.dimensions))["x"].reshape(inputs.dimensions, -1) - mean
    return mean, modes.T @ modes


def test_it_has_its_covariance_and_its_trend():
    field = vd.Field(stats.norm(3, 2), SPATIAL, depth=Z, trend=lambda z: 5 * z)
    mean, covariance = moments(field)
    assert mean == pytest.approx(3 + 5 * Z)
    assert covariance == pytest.approx(4 * CORRELATION, abs=1e-8)
    assert field.variance_kept == pytest.approx(1)


def test_a_grid_has_the_covariance_of_gstools():
    model = gstools.Gaussian(dim=2, len_scale=[4, 1], angles=0.3)
    axes = [np.arange(6.0), np.arange(4.0)]
    points = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(2, -1)
    _, covariance = moments(vd.Field(NORMAL, model, axes=axes))
    assert covariance[5] == pytest.approx(model.cov_spatial(points - points[:, [5]]), abs=1e-6)


@pytest.mark.parametrize("error", [0, 0.4])
def test_boreholes_give_simple_kriging(error):
    sites = np.array([0.45, 1.02, 2.6])
    values = np.array([4.0, 1.5, 3.5])
    boreholes = {"depth": sites, "x": values, "error": error}
    mean, covariance = moments(vd.Field(stats.norm(3, 2), SPATIAL, depth=Z, boreholes=boreholes))
    among = 4 * np.exp(-abs(sites - sites[:, None]) / 0.5) + error**2 * np.eye(3)
    across = 4 * np.exp(-abs(Z - sites[:, None]) / 0.5)
    weights = np.linalg.solve(among, across)
    assert mean == pytest.approx(3 + (values - 3) @ weights, abs=1e-6)
    assert covariance == pytest.approx(4 * CORRELATION - across.T @ weights, abs=1e-6)


@pytest.mark.parametrize("size", [0.1, 0.5, 2.0])
def test_cells_reduce_the_variance_as_vanmarcke_found(size):
    _, covariance = moments(vd.Field(NORMAL, SPATIAL, depth=size * np.arange(0.5, 4), cell_size=size))
    ratio = size / 0.5
    assert np.diag(covariance) == pytest.approx(2 * (ratio - 1 + np.exp(-ratio)) / ratio**2, rel=0.015)


@pytest.mark.parametrize("sampler", ["random", "latin-hypercube", "sobol"])
def test_the_spread_of_a_mean_over_depth(sampler):
    field = vd.Field(NORMAL, SPATIAL, depth=Z)
    study = vd.monte_carlo(dict, {"x": field}, outputs=MEAN, samples=8192, sampler=sampler, seed=1)
    assert study["mean"].std == pytest.approx(np.sqrt(CORRELATION.mean()), rel=0.025)


def test_correlated_fields_beside_a_plain_input():
    inputs = {"x": vd.Field(NORMAL, SPATIAL, depth=Z), "y": vd.Field(NORMAL, SPATIAL, depth=Z), "a": NORMAL}
    outputs = {
        "xy": lambda made: made["x"][:, 7] * made["y"][:, 9],
        "xa": lambda made: made["x"][:, 0] * made["a"],
    }
    study = vd.monte_carlo(
        dict, inputs, outputs=outputs, correlation={("x", "y"): 0.6}, samples=40000, seed=1
    )
    assert study["xy"].mean == pytest.approx(2 * np.sin(0.1 * np.pi) * CORRELATION[7, 9], abs=0.02)
    assert study["xa"].mean == pytest.approx(0, abs=0.02)


def test_a_field_is_one_factor():
    inputs = {"a": stats.norm(0, 0.5), "x": vd.Field(NORMAL, SPATIAL, depth=Z)}
    outputs = {"sum": lambda made: made["a"] + made["x"][:, 3]}
    result = vd.sensitivity(dict, inputs, outputs=outputs, samples=4096, seed=1)
    assert result.factors == ("a", "x")
    assert result["sum"].total == pytest.approx([0.2, 0.8], abs=0.03)


def test_a_rare_mean_over_depth():
    spread = np.sqrt(CORRELATION.mean())
    inputs = {"x": vd.Field(NORMAL, SPATIAL, depth=Z)}
    found = vd.failure_probability(
        dict, inputs, margin=lambda made: 3.5 * spread - made["x"].mean(-1), seed=1
    )
    assert found.probability == pytest.approx(stats.norm.sf(3.5), rel=0.3)
    assert found.likeliest["x"] == pytest.approx(3.5 * CORRELATION.mean(axis=1) / spread, abs=0.1)
    assert found.to_xarray()["likeliest_x"].shape == (30,)


def test_the_bits_are_the_same_on_an_executor_and_from_a_checkpoint(tmp_path):
    def study(field, **more):
        return vd.monte_carlo(dict, {"x": field}, outputs=MEAN, samples=40000, seed=2, **more)["mean"]

    def made():
        return vd.Field(vd.lognormal(1, 0.5), gstools.Exponential(dim=1, len_scale=0.5), depth=Z)

    plain = study(made(), checkpoint=tmp_path / "kept")
    with ThreadPoolExecutor(2) as executor:
        assert study(pickle.loads(pickle.dumps(made())), executor=executor).mean == plain.mean
    assert study(made(), checkpoint=tmp_path / "kept").std == plain.std


def test_a_column_of_random_strata():
    def column(k_sat):
        return vd.Column([vd.Column.stack(3.0, vd.VanGenuchten(alpha=0.3, n=2, theta_s=0.4, k_sat=k_sat))])

    def error(made):
        flux = made.layers[0].soil.k_sat.min(axis=-1)
        return made.steady(flux=1e-3 * flux, bottom="water-table").drainage / flux

    k_sat = vd.Field(vd.lognormal(1e-5, 0.8), SPATIAL, depth=Z)
    study = vd.monte_carlo(column, {"k_sat": k_sat}, outputs={"share": error}, samples=16, seed=1)
    assert study["share"].mean == pytest.approx(1e-3)


def test_an_impossible_point_names_its_field():
    k_sat = vd.Field(stats.norm(1e-5, 1e-5), SPATIAL, depth=Z)
    inputs = {"alpha": 0.3, "n": 2, "theta_s": 0.4, "k_sat": k_sat}
    with pytest.raises(vd.InputError, match="drawn from Field"):
        vd.monte_carlo(
            vd.VanGenuchten, inputs, outputs={"k": lambda soil: soil.k_sat[:, 0]}, samples=50, seed=1
        )


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"points": [[0, 0], [1, 1]]}, "dim=2"),
        ({"depth": [0.1, 0.2, 0.2]}, "repeats"),
        ({"points": [0.3, 0.2, 0.3]}, "repeats"),
        ({"depth": [0.3, 0.2]}, "top down"),
        ({}, "depth"),
        ({"depth": Z, "trend": [1, 2]}, "trend"),
        ({"depth": Z, "boreholes": {"depth": [1, 1], "x": [0, 1]}}, "conflict"),
    ],
)
def test_bad_fields_are_refused_by_name(arguments, named):
    with pytest.raises(vd.InputError, match=named):
        vd.Field(NORMAL, SPATIAL, **arguments)


def test_a_field_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("vadose.common.memory.available", lambda: 1e8)
    with pytest.raises(vd.InputError, match="The field would take"):
        vd.Field(NORMAL, SPATIAL, depth=np.arange(1e5))


def test_a_field_is_correlated_only_with_its_like():
    inputs = {"x": vd.Field(NORMAL, SPATIAL, depth=Z), "a": NORMAL}
    with pytest.raises(vd.InputError, match="both be fields"):
        vd.monte_carlo(dict, inputs, outputs=MEAN, correlation={("x", "a"): 0.5}, samples=10)


def test_a_distribution_of_several_numbers_is_refused():
    with pytest.raises(vd.InputError, match="one number"):
        vd.monte_carlo(dict, {"x": stats.multivariate_normal([0, 0])}, outputs=MEAN, samples=10)


def test_a_draw_made_again_is_the_one_that_was_kept():
    field = vd.Field(vd.lognormal(1, 0.5), gstools.Gaussian(dim=2), axes=[[0, 1, 2], [0, 1]])
    outputs = {"corner": lambda made: made["x"][:, 2, 0]}
    study = vd.monte_carlo(dict, {"x": field}, outputs=outputs, samples=5000, seed=1, keep_draws=True)
    assert np.array_equal(study.draw(4321)["x"], study.draws["x"][4321])
    assert study.draw(4321)["x"][2, 0] == study["corner"].draws[4321]


def test_a_rough_measurement_follows_bayes_rule():
    prior = stats.lognorm(0.3, scale=10)
    field = vd.Field(prior, SPATIAL, depth=Z, boreholes={"depth": [0.55], "x": [4], "error": 2})
    found = vd.monte_carlo(
        dict, {"x": field}, outputs={"x": lambda made: made["x"][:, 5]}, samples=20000, seed=1
    )
    x = np.linspace(1, 30, 3000)
    assert found["x"].mean == pytest.approx(
        np.average(x, weights=prior.pdf(x) * stats.norm.pdf(4, x, 2)), rel=0.01
    )


def test_a_measurement_in_another_unit_is_questioned():
    with pytest.warns(UserWarning, match="Check its unit"):
        vd.Field(vd.lognormal(10, 0.3), SPATIAL, depth=Z, boreholes={"depth": [0.55], "x": [14000]})


def test_a_measurement_on_a_point_holds_despite_a_nugget():
    rough = gstools.Exponential(dim=1, len_scale=0.5, nugget=1)
    mean, covariance = moments(vd.Field(NORMAL, rough, depth=Z, boreholes={"depth": [0.55], "x": [1.5]}))
    assert (mean[5], covariance[5, 5]) == pytest.approx((1.5, 0), abs=1e-6)
