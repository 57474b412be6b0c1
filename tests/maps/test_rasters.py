import dask
import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import vadose as vd
from vadose.maps import cells

CORE = ["layer", "time"]
CURVE = {"alpha": 0.3, "n": 1.6, "theta_s": 0.4}


def make_column(k_sat, thickness, rain):
    soils = vd.VanGenuchten(**CURVE, k_sat=k_sat)
    column = vd.Column([(thickness[..., i], soils[..., i]) for i in range(k_sat.shape[-1])])
    weather = vd.Weather(rain=rain, evaporation=1, start="2020-12-20")
    return column.simulate(weather, initial_suction=5)


def yearly(run):
    return run.by_year.drainage


def total(depth, rain):
    assert not np.isnan(depth).any()
    assert not np.isnan(rain).any()
    return depth.sum(axis=-1) * rain.sum(axis=-1)


def same(value):
    return value


@pytest.fixture
def land():
    random = np.random.default_rng(1)
    return xr.Dataset(
        {
            "k_sat": (("layer", "y", "x"), random.uniform(1e-6, 1e-5, (3, 2, 2)), {"units": "m/s"}),
            "thickness": (("x", "layer", "y"), random.uniform(0.2, 0.4, (2, 3, 2)), {"units": "m"}),
            "rain": (("time", "x"), random.uniform(0, 12, (20, 2)), {"units": "mm"}),
        },
        {"x": [10, 20], "time": np.arange(20)},
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_map_of_columns_is_each_column_alone(land, lazy, monkeypatch):
    monkeypatch.setattr(cells, "MOST_ROWS", 2)
    land.k_sat[1, 0, 0] = nan
    data = land.chunk(x=1, y=1, time=7, layer=1) if lazy else land
    found = vd.predict(make_column, data, outputs={"yearly": yearly}, core=CORE, dims={"yearly": "year"})
    assert found.yearly.dims == ("y", "x", "year")
    assert (found.yearly.chunks is not None) == lazy
    assert found.x.values.tolist() == [10, 20]
    found = found.compute()
    assert found.yearly[0, 0].isnull().all()
    for y, x in [(0, 1), (1, 0), (1, 1)]:
        alone = make_column(**{name: each.values for name, each in land.isel(y=y, x=x).items()})
        assert_array_equal(found.yearly[y, x], yearly(alone))


def test_a_lazy_map_computes_nothing_and_unknown_cells_never_reach_the_constructor():
    depth = xr.DataArray([[1, 2], [nan, 1], [3, 4]], dims=("x", "layer"))
    rain = xr.DataArray([[1, 1], [2, nan]], dims=("time", "y"))
    data = xr.Dataset({"depth": depth, "rain": rain}).chunk(1)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        found = vd.predict(total, data, outputs={"total": same}, core=CORE)
    assert_array_equal(found.total, [[9, nan], [nan, nan], [21, nan]])
    assert vd.predict(total, data.compute() * nan, outputs={"a": same}, core=CORE).a.isnull().all()


@pytest.mark.parametrize("absent", [[0], [1], [2], [0, 1], [0, 2]])
def test_a_layer_of_no_thickness_is_absent(land, absent):
    land.thickness[0, absent, 0] = 0
    land.k_sat[absent, 0, 0] = nan
    land.thickness[1, :, 1] = 0
    outputs = {"drainage": lambda run: run.drainage}
    found = vd.predict(make_column, land, outputs=outputs, core=CORE).drainage
    cell = land.isel(x=0, y=0).drop_isel(layer=absent)
    without = make_column(**{name: each.values for name, each in cell.items()})
    assert_allclose(found[0, 0], without.drainage, rtol=2e-3)
    assert found.isnull().values.tolist() == [[False, False], [False, True]]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_function_may_give_several_results_and_one_by_layer(lazy):
    def ground(thickness, theta, layer):
        return {"water": (thickness * theta).sum(axis=-1), "scaled": theta * layer}

    variables = {"thickness": (("x", "layer"), [[1, 0], [2, 3]]), "theta": ("layer", [0.1, 0.2])}
    data = xr.Dataset(variables, {"layer": [1, 10]})
    found = vd.predict(
        ground, data.chunk(1) if lazy else data, outputs=same, core="layer", dims={"scaled": "layer"}
    )
    assert_allclose(found.water, [0.1, 0.8])
    assert_allclose(found.scaled, [[0.1, nan], [0.1, 2]])


def test_a_model_keeps_its_layers_and_a_column_of_them_needs_core():
    def storage(soils):
        return vd.Column([vd.Column.stack(1.0, soils)]).steady(0.0, water_table=0).storage

    theta_s = xr.DataArray([[30, 40], [20, 30]], dims=("layer", "x"), attrs={"units": "%"})
    data = xr.Dataset({"theta_s": theta_s, "alpha": ("x", [0.1, 0.2])})
    options = {"n": 2, "k_sat": 1e-5, "suction": [0, 10]}
    outputs = {"storage": storage, "theta": "water_content"}
    found = vd.predict(vd.VanGenuchten, data, outputs=outputs, core=["layer"], **options)
    assert_allclose(found.storage, [250, 350])
    assert_allclose(found.theta.sel(suction=10), np.array([[0.3, 0.2], [0.4, 0.3]]) / np.sqrt([[2], [5]]))
    with pytest.raises(vd.InputError, match=r"core=\["):
        vd.predict(vd.VanGenuchten, data, outputs=outputs, **options)


def test_samples_give_each_cell_its_quantiles_and_mean_in_one_batch():
    batches = []

    def shifted(level, error):
        batches.append(len(level))
        return level + error

    data = xr.Dataset({"level": ("x", [1, nan, 5])})
    options = {
        "outputs": {"a": same},
        "error": stats.uniform(),
        "samples": 100,
        "quantiles": [0.1, 0.5],
        "seed": 1,
    }
    found = vd.predict(shifted, data, **options)
    assert batches == [200, 100]  # and then one cell alone, to see that the cells do not mix
    # A Latin hypercube has one draw in each hundredth.
    assert_allclose(found.a, [[1.1, 1.5], [nan, nan], [5.1, 5.5]], atol=0.01)
    assert_allclose(found.a_mean, [1.5, nan, 5.5], atol=0.005)
    assert found["quantile"].values.tolist() == [0.1, 0.5]
    xr.testing.assert_identical(vd.predict(shifted, data.chunk(1), **options).compute(), found)


def test_a_models_own_argument_may_be_uncertain():
    data = xr.Dataset({"alpha": ("x", [0.1, 0.2])})
    found = vd.predict(
        vd.VanGenuchten, data, suction=10, n=2, theta_s=stats.uniform(0.3, 0.2), samples=200, seed=1
    )
    assert_allclose(found.water_content_mean, 0.4 / np.sqrt([2, 5]), atol=5e-4)


def test_a_constructor_keeps_an_argument_of_its_own_called_seed():
    data = xr.Dataset({"a": ("x", [1.0])})
    assert vd.predict(lambda a, seed: a + seed, data, outputs=same, seed=2).same == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"core": ["layers"]}, "Did you mean 'layer'"),
        ({"dims": {}}, "Name each of its own axes"),
        ({"dims": {"yearly": "layer"}}, "match any dimension"),
        ({"dims": {"yearly": "x"}}, "runs over cells"),
        ({"dims": {"yearly": "year", "annual": "year"}}, "Unknown output in dims"),
        ({"outputs": {"yearly": lambda run: 1.0}}, "for each of the 4 cells"),
        ({"samples": 8}, "need an uncertain argument"),
        ({"rain": stats.uniform()}, "give samples="),
        ({"snow": 1}, "Unknown input 'snow'"),
    ],
)
def test_refusals_name_the_cause(land, options, message):
    usual = {"outputs": {"yearly": yearly}, "core": CORE, "dims": {"yearly": "year"}}
    with pytest.raises(vd.InputError, match=message):
        vd.predict(make_column, land, **usual | options)


def test_shrinking_an_absent_layer_is_refused_with_the_reason(land):
    def halved(k_sat, thickness, rain):
        return make_column(k_sat, thickness / 2, rain)

    land.thickness[0, 1, 0] = 0
    with pytest.raises(vd.InputError, match=r"In a cell of the map: .* An absent layer arrives"):
        vd.predict(halved, land, outputs={"drainage": lambda run: run.drainage}, core=CORE)


def test_settings_alone_give_the_means_of_carsel_and_parrish():
    data = xr.Dataset({"texture_class": ("x", ["sand", "", "silt loam", "sand"])})
    assert_allclose(vd.predict("texture-class", data, outputs="n", core=[]).n, [2.68, nan, 1.41, 2.68])


def test_a_constructor_that_mixes_cells_is_questioned():
    data = xr.Dataset({"a": (("x", "layer"), np.arange(1.0, 10).reshape(3, 3)), "b": ("x", [1.0, 2, 3])})
    with pytest.warns(UserWarning, match="depends on the other cells"):
        vd.predict(lambda a, b: a * b, data, outputs={"sum": lambda made: made.sum(axis=1)}, core=["layer"])
