"""Columns, weathers and results as batches: their labels, indexing, pickling and Datasets."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from column_soils import LOAM, SAND

import vadose as vd

SITES = pd.Index(["north", "mid", "south"], name="site")
THICKNESS = pd.Series([0.2, 0.3, 0.4], SITES)
COLUMNS = vd.Column([(THICKNESS, LOAM), (0.3, SAND)])
RAIN = pd.DataFrame([[9, 0], [0, 20], [5, 5]], SITES, pd.date_range("2020-02-28", periods=2))
WEATHER = vd.Weather(RAIN, evaporation=2)
SHUFFLED = pd.Series([1.0, 2.0, 3.0], SITES[::-1])


@pytest.fixture(scope="module")
def run():
    return COLUMNS.simulate(WEATHER, initial_suction=5, times=[0.5, 2], extremes=True)


@pytest.mark.parametrize("again", [lambda x: x[:], lambda x: pickle.loads(pickle.dumps(x))])
def test_labels_outlive_a_copy(again, run):
    plain = vd.Column([(0.5, LOAM)])
    calls = [
        lambda: again(COLUMNS).steady(1e-9 * SHUFFLED),
        lambda: plain.simulate(again(WEATHER), initial_suction=SHUFFLED),
        lambda: plain.simulate(flux=1e-9 * SHUFFLED, days=1, initial=again(COLUMNS.steady(1e-9))),
        lambda: vd.Column([(THICKNESS.values, LOAM), (0.3, SAND)]).simulate(
            flux=1e-9 * SHUFFLED, days=1, initial=again(run)
        ),
    ]
    for call in calls:
        with pytest.raises(vd.InputError, match="different labels"):
            call()


@pytest.mark.parametrize("key", [1, slice(1, None), [2, 0]])
def test_a_part_of_a_result_is_the_result_of_that_part(run, key):
    alone = COLUMNS[key].simulate(WEATHER[key], initial_suction=5, times=[0.5, 2], extremes=True)
    assert run[key].to_xarray().identical(alone.to_xarray())
    assert COLUMNS.steady(1e-8)[key].to_xarray().identical(COLUMNS[key].steady(1e-8).to_xarray())
    later = [COLUMNS[key].simulate(flux=0, days=1, initial=each).drainage for each in (run[key], alone)]
    np.testing.assert_array_equal(*later)


def test_a_dataset_has_units_labels_and_dates(run):
    data = run.to_xarray()
    assert data.rain.sel(site="mid") == pytest.approx(20)
    assert data.cumulative_rain.sel(site="north", time="2020-02-28T12:00") == pytest.approx(4.5)
    assert data.suction.dims == ("site", "time", "level")
    assert data.depth.sel(site="south").values.tolist() == pytest.approx([0, 0.4, 0.7])
    assert data.least_saturation.dims == ("site", "layer")
    assert (data.suction.units, data.drainage.units) == ("kPa", "mm")


def test_a_dataset_of_one_time_and_one_depth():
    data = vd.Column([(1, LOAM)]).simulate(flux=0, days=2, initial_suction=5, times=1, depth=0.5).to_xarray()
    assert data.suction.dims == ()
    assert (data.time, data.depth) == (1, 0.5)


def test_silencing_range_warnings_does_not_hide_a_failed_column():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", vd.RangeWarning)
        vd.monte_carlo(
            lambda flux: flux,
            {"flux": vd.Samples([1e-9, 1e-2])},
            outputs=lambda flux: (
                vd.Column([(0.1, LOAM)])
                .simulate(flux=flux, days=1, initial_suction=1, bottom="closed")
                .converged
            ),
            samples=8,
            seed=1,
        )
    assert [each.category for each in caught] == [vd.ConvergenceWarning]


def test_a_mask_must_have_the_labels_of_its_batch(run):
    for batch in (run, COLUMNS, WEATHER, LOAM.replace(n=1 + THICKNESS)):
        assert len(batch[THICKNESS > 0.25]) == 2
        with pytest.raises(vd.InputError, match="its mask"):
            batch[SHUFFLED > 1.5]


def test_an_open_mesh_keeps_the_labels_of_both_axes():
    thickness = pd.DataFrame([[0.2, 0.3], [0.4, 0.5], [0.6, 0.7]], SITES, pd.Index(["a", "b"], name="design"))
    storage = vd.Column([(thickness, LOAM)]).steady(1e-8)[np.ix_([2, 0], [1])].to_xarray().storage
    assert storage.sel(site="south", design="b") == vd.Column([(0.7, LOAM)]).steady(1e-8).storage
