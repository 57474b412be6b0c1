"""A column as a batch, and what it refuses."""

import pickle

import numpy as np
import pytest
from column_soils import LOAM, SAND, G, genuchten, showers

import vadose as vd

DRY = vd.Weather([0, 0, 0])


def test_broadcasting_indexing_and_pickling():
    columns = vd.Column([([[0.2], [0.4]], SAND), (1, genuchten([1, 2, 3], 1.5, 1e-6))])
    assert columns.shape == (2, 3) and len(columns) == 2 and columns[:, 1:].shape == (2, 2)
    one = pickle.loads(pickle.dumps(columns))[1, 2]
    assert one.shape == () and one.boundaries.tolist() == [0, 0.4, 1.4] and one.layers[1].soil.alpha == 3 / G
    assert repr(columns) == "<Column of shape (2, 3): 0.2 to 0.4 m of VanGenuchten over 1 m of VanGenuchten>"
    run = columns.simulate(vd.Weather([[[[1, 2]]], [[[0, 0]]]]), initial_suction=G, depth=[0.1, 0.5, 1])
    assert run.rain.shape == (2, 2, 3) and run.series.saturation.shape == (2, 2, 3, 2, 3)
    np.testing.assert_allclose(run.rain[:, 0, 0], [3, 0])
    assert columns[:0].simulate(DRY, initial_suction=G).drainage.shape == (0, 3)


def test_a_stack_is_its_thin_layers():
    soils = genuchten(np.random.default_rng(0).uniform(1, 8, (2, 10)), 1.6, 1e-6)
    stacked = vd.Column([(0.2, SAND), vd.Column.stack(1, soils)])
    apart = vd.Column([(0.2, SAND), *((0.1, soils[:, i]) for i in range(10))])
    assert stacked.shape == (2,) and len(stacked.strata) == 11 and stacked[1].layers[1].soil.shape == (10,)
    np.testing.assert_allclose(stacked.steady(1e-8).storage, apart.steady(1e-8).storage, rtol=1e-6)
    one, other = (each.simulate(showers(90), initial_suction=3, extremes=True) for each in (stacked, apart))
    np.testing.assert_allclose(one.drainage, other.drainage, atol=0.003 * one.rain[0])
    assert one.extremes.least_saturation.shape == (2, 2)


def test_a_stack_of_unlike_strata_sheds_a_storm_as_its_layers_do():
    low, high = np.log([[0.03, 0.1, 1e-8], [2, 4, 1e-4]])[..., None, None]
    alpha, excess, k_sat = np.exp(np.random.default_rng(2).uniform(low, high, (3, 8, 40)))
    soils = vd.VanGenuchten(alpha=alpha, n=1 + excess, theta_s=0.4, theta_r=0.05, k_sat=k_sat)
    stacked = vd.Column([vd.Column.stack(2, soils)])
    apart = vd.Column([(0.05, soils[:, i]) for i in range(40)])
    storm = vd.Weather([20, 80, 150, 40, 0])
    one, other = (each.simulate(storm, initial_suction=50).runoff for each in (stacked, apart))
    tolerances = abs(one - other) / (0.001 * 290)
    assert np.median(tolerances) < 0.1 and tolerances.max() < 2


def test_a_study_of_columns_shows_no_bar_of_their_own(capsys, monkeypatch):
    monkeypatch.setattr("vadose.common.progress.QUIET_SECONDS", 0.0)

    def cover(thickness):
        return vd.Column([(thickness, LOAM)])

    def balance(columns):
        return {"drainage": columns.simulate(DRY, initial_suction=1).drainage}

    found = vd.sweep(cover, {"thickness": [0.5, 1]}, outputs=[balance])
    assert "column-days" not in capsys.readouterr().err
    assert found["drainage"][1] == balance(cover(1))["drainage"]
    assert "column-days" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([(1, SAND), (0, LOAM)], "layer 2, thickness = 0 is outside"),
        ([(np.nan, LOAM)], "thickness = nan"),
        ([(1, vd.VanGenuchten(alpha=1, n=2, theta_s=0.4))], "layer 1 has no k_sat"),
        ([(LOAM, 1)], "must be a pair"),
        ([], "list of pairs"),
        ([([1, 2], genuchten([1, 2, 3], 2, 1e-6))], "do not broadcast"),
    ],
)
def test_bad_layers(layers, message):
    with pytest.raises(vd.InputError, match=message):
        vd.Column(layers)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"initial_suction": None}, "Give an initial_suction"),
        ({"weather": [1, 2]}, "must be a vadose.Weather"),
        ({"flux": 1e-9}, "exactly one of weather, flux and head"),
        ({"weather": None, "flux": 1e-9}, "Give the days"),
        ({"weather": vd.Weather(0, 0, 1)}, "give a root_depth"),
        ({"root_depth": 1.5}, "root_depth = 1.5 .*below the base"),
        ({"times": [1, 4]}, "times = 4 .*after the end"),
        ({"times": [2, 1]}, "ascending"),
        ({"water_table": [1, 2, 3]}, "could vary with either"),
        ({"water_table": [1, 2]}, "one for each of the 3 intervals"),
        ({"water_table": 2, "bottom": "closed"}, "water_table has no effect"),
        ({"tolerance": 0.5}, "tolerance"),
        ({"initial_suction": None, "initial": ([1, 0], [5, 5])}, "ascending depths"),
    ],
)
def test_bad_runs(arguments, message):
    with pytest.raises(vd.InputError, match=message):
        vd.Column([([1, 2, 3], LOAM)]).simulate(**{"weather": DRY, "initial_suction": G} | arguments)
