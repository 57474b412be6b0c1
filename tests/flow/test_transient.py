"""Flow through time, against series solutions, steady states and water balances. The weather is made up."""

import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from column_soils import CLAY, GRAVEL, LOAM, SAND, G, exponential, genuchten, showers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import eigh_tridiagonal
from solver_soils import MAKERS

import vadose as vd

TERMS = ("runoff", "evaporation", "transpiration", "drainage", "storage_change")
CM_PER_HOUR = 0.01 / 3600


def srivastava_and_yeh(k_sats, hours, cells=2000):
    """Heights and pressure heads in cm, for 10 cm layers from the base up, as 0.1 cm/h steps to 0.9.

    In their soil Richards' equation is linear in k_r. This sums the modes of that equation on a fine grid.
    """
    dz, k_sat = 10 * len(k_sats) / cells, np.repeat(k_sats, cells // len(k_sats))
    # The steady flux down a cell is upper * k_r[i + 1] - lower * k_r[i], and k_r = 1 at the water table.
    lower = k_sat / np.expm1(dz)
    upper, storage = lower * np.exp(dz), np.append(np.full(cells - 1, 0.34 * dz), 0.17 * dz)

    def steady(flux):
        k = [1.0]
        for a, b in zip(upper, lower, strict=True):
            k.append((flux + b * k[-1]) / a)
        return np.array(k[1:])

    height = dz * np.arange(1, cells + 1)
    scale = np.sqrt(storage) * np.exp(height / 2)
    diagonal = (upper + np.append(lower[1:], 0)) / storage
    beside = -np.sqrt(upper[1:] * lower[1:] / (storage[1:] * storage[:-1]))
    rates, modes = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 120))
    amounts = modes.T @ (scale * (steady(0.1) - steady(0.9)))
    return height, np.log(steady(0.9) + (np.exp(-np.outer(hours, rates)) * amounts) @ modes.T / scale)


@pytest.mark.parametrize("k_sats", [[1], [1, 10]], ids=["one layer", "two layers"])
def test_srivastava_and_yeh_with_the_order_of_convergence(k_sats):
    hours = np.array([0.5, 1, 2, 5, 10])
    height, expected = (each[..., 49::50] for each in srivastava_and_yeh(k_sats, hours))
    column = vd.Column([(0.1, exponential(100, k * CM_PER_HOUR)) for k in reversed(k_sats)])
    start, errors = column.steady(0.1 * CM_PER_HOUR, bottom="water-table"), []
    for tolerance in (1e-3, 1e-4, 1e-5):
        run = column.simulate(
            flux=0.9 * CM_PER_HOUR,
            days=10 / 24,
            initial=start,
            bottom="water-table",
            tolerance=tolerance,
            times=hours / 24,
            depth=np.maximum(column.thickness - height / 100, 0),
        )
        errors.append(abs(-100 * run.series.suction / G - expected).max())
    assert errors[0] < 0.03  # cm, of heads that range over 2 to 5
    # Cells and steps shrink as the root of the tolerance, so tenfold here, and the order is 2.
    assert np.log(errors[0] / errors[2]) / np.log(10) > 1.7, errors


def texture_classes():
    path = Path(__file__).parents[1] / "reference" / "columns.csv"
    theta_r, theta_s, alpha, n, k_sat, *terms = np.loadtxt(
        path, delimiter=",", skiprows=1, usecols=range(1, 10)
    ).T
    return genuchten(alpha, n, k_sat / 86400, theta_s, theta_r), np.array(terms)


@pytest.mark.skipif("VADOSE_DE_BILT" not in os.environ, reason="needs KNMI's daily weather of De Bilt")
def test_ten_years_at_de_bilt():
    (soils, expected), record = texture_classes(), vd.read_weather(os.environ["VADOSE_DE_BILT"])
    decade = record.dates.astype("datetime64[Y]").astype(int) // 10 == 2
    weather = vd.Weather(record.rain[decade], record.evaporation[decade])
    run = vd.Column([(2, soils)]).simulate(weather, initial_suction=G)
    found = [run.drainage, run.evaporation, run.runoff, run.storage_change]
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.003 * weather.rain.sum())


@pytest.mark.parametrize("bottom", ["free-drainage", "water-table", "seepage-face"])
def test_a_constant_flux_leads_to_the_steady_state(bottom):
    column, depth = vd.Column([(0.3, SAND), (0.8, LOAM), (0.4, GRAVEL)]), [0, 0.2, 0.3, 0.7, 1.3]
    steady = column.steady(3e-8, bottom=bottom, depth=depth)
    run = column.simulate(
        flux=3e-8, days=2000, initial_suction=50, bottom=bottom, times=[1900, 2000], depth=depth
    )
    np.testing.assert_allclose(run.series.suction[1], steady.suction, rtol=0.01)
    np.testing.assert_allclose(run.series.saturation[1], steady.saturation, atol=0.003)
    assert run.series.storage[1] == pytest.approx(steady.storage, rel=0.002)
    assert np.diff(run.series.drainage)[0] == pytest.approx(3e-8 * 100 * 86400e3, rel=1e-4)


def test_water_at_rest_stays_at_rest():
    column = vd.Column([(0.5, CLAY), (0.5, GRAVEL), (1, LOAM)])
    depth = [0, 0.49, 1.7, 0.7]
    run = column.simulate(vd.Weather([0] * 5), water_table=[1.2, 3], depth=depth, times=5)
    at_rest = G * (np.array([[1.2], [3]]) - depth)
    np.testing.assert_allclose(run.series.suction[:, :3], at_rest[:, :3], rtol=1e-12)
    # The gravel is so dry that the rounding of its water content shows in its suction.
    np.testing.assert_allclose(
        *(GRAVEL.water_content(each[:, 3]) for each in (run.series.suction, at_rest)), 1e-12
    )
    np.testing.assert_allclose(run.drainage, 0, atol=1e-8)


def test_a_water_table_feeds_the_greatest_evaporation():
    column = vd.Column([(1, LOAM)])
    run = column.simulate(
        vd.Weather(0, [5000, 500], days=[1000, 100]), bottom="water-table", times=[1000, 1100]
    )
    greatest = column.greatest_evaporation(surface_limit=1471) * 100 * 86400e3
    assert np.diff(run.series.evaporation)[0] == pytest.approx(greatest, rel=0.02)


def test_a_water_table_that_moves():
    column, levels = vd.Column([(1, LOAM)]), np.array([1.0, 0.4, 0.8])
    run = column.simulate(vd.Weather(0, days=[500] * 3), water_table=levels, depth=0)
    np.testing.assert_allclose(run.series.suction, G * levels, rtol=1e-3)
    np.testing.assert_allclose(run.series.storage, column.steady(0, water_table=levels).storage, rtol=5e-4)


def test_a_closed_column_fills_then_ponds_and_then_runs_off():
    weather = vd.Weather([100] * 5)
    run = vd.Column([(0.5, LOAM)]).simulate(
        weather, initial_suction=G, bottom="closed", ponding=[0, 30], times=5
    )
    room = 500 * (0.43 - LOAM.water_content(G))
    np.testing.assert_allclose(run.runoff, [500 - room, 470 - room], atol=0.01)
    np.testing.assert_allclose(run.series.ponding, [0, 30], atol=1e-6)
    assert (run.drainage == 0).all()


def test_a_seepage_face_opens_only_once_the_base_is_saturated():
    weather = vd.Weather([0] * 5 + [20] * 20 + [0] * 20, [0] * 25 + [5] * 20)
    series = (
        vd.Column([(0.5, LOAM)]).simulate(weather, initial_suction=G, bottom="seepage-face", depth=0.5).series
    )
    assert (series.drainage[:8] == 0).all() and series.drainage[-1] > 200
    assert np.diff(series.drainage).min() > -1e-8 and series.suction.min() > -1e-6 and series.suction[-1] > 1


def test_a_given_head_infiltrates_as_green_and_ampt_say():
    """This soil wets in almost one step, as theirs does."""
    soil = vd.BrooksCorey(psi_b=2, lam=40, theta_s=0.4, k_sat=1e-6)
    run = vd.Column([(1, soil)]).simulate(head=0.05, days=1, initial_suction=20)
    drive = 0.4 * (0.05 + 2 / G * (1 + 1 / (3 * 40 + 1)))  # with the integral of k_r over head
    taken = run.rain / 1e3
    assert taken - drive * np.log1p(taken / drive) == pytest.approx(1e-6 * 86400, rel=0.02)


@pytest.mark.parametrize(("suction", "share"), [(0.5, 0), (1.75, 0.5), (20, 1), (425, 0.5), (900, 0)])
def test_feddes_reduction(suction, share):
    tight, weather = genuchten(0.5, 1.3, 1e-12), vd.Weather(0, transpiration=1e-3, days=0.01)
    run = vd.Column([(1, tight)]).simulate(weather, initial_suction=suction, bottom="closed", root_depth=0.4)
    assert run.transpiration == pytest.approx(1e-3 * share, abs=2e-6)


def test_roots_dry_their_own_depth_to_the_wilting_point():
    tight, weather = genuchten(0.5, 1.3, 1e-15), vd.Weather(0, transpiration=[5] * 300)
    run = vd.Column([(1, tight)]).simulate(weather, initial_suction=10, bottom="closed", root_depth=0.4)
    assert run.transpiration == pytest.approx(
        400 * (tight.water_content(10) - tight.water_content(800)), rel=0.015
    )


def test_a_run_goes_on_from_another_or_from_a_profile():
    column, weather = vd.Column([(0.3, SAND), (0.7, genuchten(1, 1.3, [2e-8, 1e-6]))]), showers(60, wetness=3)
    first, second = (
        vd.Weather(weather.rain[part], weather.evaporation[part]) for part in np.split(np.arange(60), 2)
    )
    options = {"ponding": 20, "tolerance": 1e-4}  # of 440 mm of rain
    whole = column.simulate(weather, initial_suction=G, **options)
    start = column.simulate(first, initial=([0, 1], [G, G]), **options)
    rest = column.simulate(second, initial=pickle.loads(pickle.dumps(start)), **options)
    for term in TERMS:
        np.testing.assert_allclose(
            getattr(start, term) + getattr(rest, term), getattr(whole, term), atol=0.04
        )


def test_extremes_bound_the_series_and_match_a_layers_water():
    column, weather = vd.Column([(0.5, LOAM)]), showers(40)
    run = column.simulate(weather, initial_suction=G, times=np.arange(0, 40.1, 0.125), extremes=True)
    saturation, extremes = run.series.storage / (500 * 0.43), run.extremes
    found = [extremes.least_saturation[0], extremes.greatest_saturation[0]]
    np.testing.assert_allclose(found, [saturation.min(), saturation.max()], atol=1e-3)
    assert extremes.least_suction[0] <= run.series.suction.min() + 1e-9
    assert extremes.greatest_suction[0] == pytest.approx(1471, rel=0.1)


def test_the_same_bits_alone_in_a_batch_and_on_any_threads():
    random = np.random.default_rng(1)
    silts = vd.ModifiedKovacs.granular(d10=random.uniform(0.002, 0.05, 37), cu=8, void_ratio=0.7)
    columns = vd.Column([(random.uniform(0.1, 1, 37), silts), (random.uniform(0.1, 3, 37), SAND)])
    dry = showers(30, wetness=3)
    weather = vd.Weather(dry.rain, dry.evaporation, 1)

    def results(some, threads):
        vd.set_threads(threads)
        try:
            run = some.simulate(weather, initial_suction=G, bottom="seepage-face", root_depth=0.15, depth=0.1)
        finally:
            vd.set_threads()
        return np.stack([*(getattr(run, term) for term in TERMS), run.series.suction[..., -1]])

    together = results(columns, 1)
    np.testing.assert_array_equal(results(columns, 3), together)
    np.testing.assert_array_equal(results(columns[::-3], 1), together[:, ::-3])
    np.testing.assert_array_equal(results(columns[36], 1), together[:, 36])


@settings(max_examples=8)
@given(
    seed=st.integers(0, 2**16),
    bottom=st.sampled_from(["free-drainage", "water-table", "seepage-face", "closed"]),
)
def test_random_columns_converge_and_keep_their_water(seed, bottom):
    random = np.random.default_rng(seed)

    def log(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), 16))

    layers = [
        (log(0.05, 2), genuchten(log(0.1, 100), 1 + log(0.05, 7), log(1e-9, 1e-2)))
        for _ in range(seed % 4 + 1)
    ]
    weather = showers(30, seed, wetness=2)
    run = vd.Column(layers).simulate(
        weather, initial_suction=log(1, 1000), bottom=bottom, ponding=log(0.1, 50)
    )
    assert run.converged.all() and abs(run.balance_error).max() < 1e-4
    np.testing.assert_allclose(run.rain, weather.rain.sum(), rtol=1e-12)
    assert (run.runoff >= 0).all() and (run.evaporation > -1e-3).all()
    assert (run.evaporation <= weather.evaporation.sum() + 1e-9).all()


@pytest.mark.parametrize("name", ["sharp", "stepped", "shrinking"])
def test_kinks_steps_and_shrinkage_lead_to_the_steady_state(name):
    column = vd.Column([(1.5, soil := MAKERS[name]())])
    weather = vd.Weather([*showers(10).rain, 0.01 * soil.k_sat * 86400e3 * 1e5], days=[1] * 10 + [1e5])
    run = column.simulate(weather, initial_suction=30, bottom="water-table", times=weather.duration)
    assert run.series.storage == pytest.approx(
        column.steady(0.01 * soil.k_sat, water_table=1.5).storage, rel=0.01
    )


def test_a_failure_is_flagged_and_spoils_no_other():
    columns = vd.Column([(0.2, genuchten([3.6, 3.6, np.nan], 1.56, 3e-6))])
    options = {"days": 10, "initial_suction": G, "bottom": "closed", "depth": 0.1, "extremes": True}
    with pytest.warns(vd.ConvergenceWarning, match="2 of 3 columns did not converge"):
        run = columns.simulate(flux=[1e-9, 1e-6, 1e-9], **options)  # the second overfills its closed column
    assert run.converged.tolist() == [True, False, False]
    assert np.isnan([run.drainage[1:], run.series.suction[1:, 0], run.extremes.least_saturation[1:, 0]]).all()
    assert run.storage_change[0] == columns[0].simulate(flux=1e-9, **options).storage_change


def test_progress_is_reported_and_an_interrupt_stops_every_thread():
    reports = []

    def interrupt(done, total):
        reports.append((done, total))
        if len(reports) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vd.Column([(np.full(64, 2.0), LOAM)]).simulate(showers(10**5), initial_suction=G, progress=interrupt)
    assert len(reports) <= 2 + 64 // 8 and 0 < reports[-1][0] < 0.1 * reports[-1][1]


def test_memory_does_not_grow_with_the_columns_times_the_weather():
    def peak(days):
        columns, weather = vd.Column([(np.full(32, 0.2), LOAM)]), vd.Weather(np.ones(days))
        tracemalloc.start()
        columns.simulate(weather, initial_suction=G, extremes=True)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    vd.set_threads(1)  # each thread has arrays of its own, and whether their peaks meet is chance
    try:
        assert peak(10) > 0 and peak(4000) - peak(10) < 4000 * 8 * 16  # a few arrays as long as the weather
    finally:
        vd.set_threads()


@pytest.mark.parametrize("ponding", [0, 10])
def test_a_start_under_pressure_brings_no_deeper_pond_than_is_allowed(ponding):
    clay = vd.Column([(1, vd.VanGenuchten.texture_class("silty clay"))])
    start = clay.steady(2e-7, bottom="water-table", ponding=1e4)  # this needs 2.6 m of water on it
    run = clay.simulate(vd.Weather([0]), initial=start, bottom="water-table", ponding=ponding, times=[0])
    assert run.series.ponding[0] == pytest.approx(ponding, abs=1e-6)
    assert run.runoff < 0.1


def test_rain_enters_a_soil_that_has_dried_to_nothing():
    table = vd.PoreSizeCurve.from_suctions(stats.beta(2.5, 3, 1, 200), theta_s=0.4).table
    soils = vd.PoreSizeCurve(table=table, scale=[1.1, 4.8, 6.5], theta_s=0.4, k_sat=1e-3)
    run = vd.Column([(0.1, soils)]).simulate(showers(120, wetness=2), initial_suction=500)
    assert np.abs(run.balance_error).max() < 1e-4
    assert (
        run.iterations.max() < 20_000
    )  # a node that overshoots sets off a cycle, which takes ten times more
