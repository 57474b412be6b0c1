"""What changes in time, and what is reported for each depth and year. The weather is made up."""

import numpy as np
import pandas as pd
import pytest
from column_soils import GRAVEL, LOAM, SAND, G, showers

import vadose as vd

COVER = vd.Column([(0.3, SAND), (0.5, LOAM)])
RECORD = showers(800, wetness=2)
WEATHER = vd.Weather(RECORD.rain, 0.5 * RECORD.evaporation, 0.5 * RECORD.evaporation, start="2019-07-01")


@pytest.fixture(scope="module")
def run():
    depth = np.linspace(0, 0.8, 161)
    times = np.append(0, WEATHER.times)
    return COVER.simulate(WEATHER, initial_suction=10, root_depth=0.25, ponding=20, depth=depth, times=times)


def test_percolation_at_both_ends(run):
    series = run.series
    entered = series.rain - series.runoff - series.evaporation - series.ponding
    np.testing.assert_allclose(series.percolation[:, 0], entered, atol=1e-6)
    np.testing.assert_array_equal(series.percolation[:, -1], series.drainage)


def test_percolation_is_what_is_neither_taken_nor_stored_above(run):
    series = run.series
    below_roots = 80  # which is 0.4 m
    gained = series.water_content - series.water_content[0]
    stored = 1e3 * np.trapezoid(gained[:, below_roots:], series.depth[below_roots:])
    np.testing.assert_allclose(series.percolation[:, below_roots], series.drainage + stored, atol=0.1)
    in_root_zone = series.percolation[-1, 0] - series.percolation[-1, 56]
    assert in_root_zone == pytest.approx(
        run.transpiration + 1e3 * np.trapezoid(gained[-1, :57], dx=0.005), abs=1
    )


def test_calendar_years(run):
    years = run.by_year
    assert years.year.tolist() == [2019, 2020, 2021]
    assert years.days.tolist() == [184, 366, 250]
    assert years.whole.tolist() == [False, True, False]
    by_pandas = pd.Series(WEATHER.rain, WEATHER.dates).groupby(lambda date: date.year).sum()
    np.testing.assert_allclose(years.rain, by_pandas, rtol=1e-12)
    marks = [0, 184, 550, 800]
    np.testing.assert_allclose(years.percolation, np.diff(run.series.percolation[marks], axis=0), atol=1e-9)
    assert years.storage_change.sum() == pytest.approx(run.storage_change, abs=1e-5)


def test_years_without_dates_or_a_series():
    run = COVER.simulate(
        flux=[[1e-8], [2e-8]], days=[730], initial=COVER.steady([1e-8, 2e-8]), depth=[0.5], times=[]
    )
    assert run.series is None
    assert run.by_year.year.tolist() == [1, 2]
    assert run.by_year.whole.all()
    np.testing.assert_allclose(run.by_year.percolation[..., 0], [[315.36] * 2, [630.72] * 2], rtol=1e-3)


def base_suction(water_table, weather, times):
    column = vd.Column([(1, SAND)])
    return column.simulate(weather, water_table=water_table, times=times, depth=1).series.suction / G + 1


def test_a_water_table_moves_in_straight_lines_within_one_interval():
    level = vd.Varying([3.0, 1.5], times=[0, 100])
    found = base_suction(level, vd.Weather([0], days=150), [0, 20, 100, 150])
    np.testing.assert_allclose(found, [3, 2.7, 1.5, 1.5], rtol=1e-9)


def test_every_way_to_say_when():
    weather = vd.Weather([0] * 4, start="2021-03-01")
    dates = pd.date_range("2021-02-27", periods=8)
    for level in (
        vd.Varying([1, 2, 3, 4]),
        [1, 2, 3, 4],
        vd.Varying(pd.Series([9, 9, 1, 2, 3, 4, 9, 9], dates)),
    ):
        np.testing.assert_allclose(base_suction(level, weather, [1, 2, 3, 4]), [1, 2, 3, 4], rtol=1e-9)
    for level in (
        vd.Varying(pd.Series([1, 5], pd.to_datetime(["2021-03-01", "2021-03-05"]))),
        vd.Varying([0.5, 5.5], day_of_year=[59, 64]),
    ):
        np.testing.assert_allclose(base_suction(level, weather, [1, 2, 3, 4]), [2, 3, 4, 5], rtol=1e-9)


@pytest.mark.parametrize(
    ("level", "start", "message"),
    [
        (vd.Varying([1, 2]), None, "2 values, and the run 4 intervals"),
        (vd.Varying([1, 2], day_of_year=[1, 100]), None, "give its Weather a start"),
        (
            vd.Varying(pd.Series([1, 2], pd.date_range("2020-01-01", periods=2))),
            "2021-01-01",
            "does not cover",
        ),
        (vd.Varying([1, -2], times=[0, 1]), None, "water_table = -2"),
    ],
)
def test_refusals(level, start, message):
    with pytest.raises(vd.InputError, match=message):
        COVER.simulate(vd.Weather([0] * 4, start=start), water_table=level)


@pytest.mark.parametrize("other", ["initial_suction", "ponding", "surface_limit"])
def test_an_array_that_could_be_time_or_columns_is_refused(other):
    conditions = {"initial_suction": 5, other: [10, 20, 30]}
    with pytest.raises(vd.InputError, match=r"Varying\(water_table\) for time, or water_table\[..., None\]"):
        COVER.simulate(vd.Weather([0] * 3), water_table=[1, 2, 3], **conditions)
    assert COVER.simulate(vd.Weather([0] * 3), water_table=np.ones((3, 1)), **conditions).shape == (3,)


def test_a_part_of_the_weather():
    part = WEATHER.between("2020-01-01", "2020-12-31")
    assert (part.start, part.duration) == (np.datetime64("2020-01-01"), 366)
    np.testing.assert_array_equal(part.rain, WEATHER.rain[184:550])
    with pytest.raises(vd.InputError, match="runs from 2019-07-01"):
        WEATHER.between("2019", "2020")


def test_unequal_strata_are_their_own_layers():
    soils = LOAM.replace(n=[1.3, 1.5, 2.5])
    thicknesses = np.array([[0.05, 0.1, 0.15], [0.2, 0.01, 0.1]])
    stacked = vd.Column([vd.Column.stack(soils=soils, thicknesses=thicknesses), (0.2, GRAVEL)])
    layered = vd.Column([*zip(thicknesses.T, soils, strict=True), (0.2, GRAVEL)])
    np.testing.assert_allclose(stacked[1].steady(1e-8).storage, layered[1].steady(1e-8).storage, rtol=1e-9)
    one = stacked.simulate(showers(20), initial_suction=10, extremes="strata").extremes
    other = layered.simulate(showers(20), initial_suction=10, extremes=True).extremes
    np.testing.assert_allclose(one.greatest_saturation, other.greatest_saturation, atol=0.005)


def test_a_wick_holds_the_base_at_its_suction():
    profile = vd.Column([(1, LOAM)]).steady(0, seepage_suction=6)
    np.testing.assert_allclose(profile.suction, [6 + G, 6], rtol=1e-5)


def test_series_that_cannot_fit_are_refused_at_once():
    columns = vd.Column([(np.full(100_000, 1.0), LOAM)])
    with pytest.raises(vd.InputError, match=r"would take 1\.\d TB .* times=\[\]"):
        columns.simulate(vd.Weather(np.zeros(3650)), initial_suction=5, depth=np.linspace(0, 1, 100))
