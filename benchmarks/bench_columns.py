"""Flow in columns: speed against the method of HYDRUS, and convergence. The weather is made up."""

import os

import numpy as np
import picard
import pytest
from random_columns import any_runs, batches, temperate_air, temperate_weather

import vadose as vd

TERMS = ("rain", "runoff", "evaporation", "transpiration", "drainage", "storage_change")
G, COLUMNS = 9.80665, 256
RAIN, DEMAND = temperate_weather(10)
WEATHER = vd.Weather(RAIN, DEMAND)
SPREAD = np.exp(np.random.default_rng(1).normal(0, [[0.1], [0.02], [0.2]], (3, COLUMNS)))
ALPHA, N, K_SAT = SPREAD * [[3.6], [1.56], [0.2496]]  # around the loam of Carsel and Parrish, in m and days
LOAMS = vd.VanGenuchten(alpha=ALPHA / G, n=N, theta_s=0.43, theta_r=0.078, k_sat=K_SAT / 86400)
SEASON = [110, 160, 255, 305]
GRASS = vd.Vegetation(
    leaf_area=vd.Varying([0.5, 2.5, 2.5, 0.5], day_of_year=SEASON),
    root_depth=vd.Varying([0.3, 0.5, 0.5, 0.3], day_of_year=SEASON),
    compensation=0.5,
)
SNOW = vd.Snow(frozen_intake=0.2)


def drainage(soils, **options):
    column = vd.Column([(2, soils)])
    return column.simulate(WEATHER, initial_suction=G, progress=False, **options).drainage


def test_ten_years_of_loam(race, note):
    few, lengths, supply = 3, picard.cells(2.0), (RAIN - DEMAND) / 1e3

    def baseline():
        tables = (picard.table_of(0.078, 0.43, ALPHA[i], N[i], K_SAT[i]) for i in range(few))
        return np.array([picard.simulate(table, lengths, supply, -1.0) for table in tables])

    ours, theirs = race(
        "Ten years of daily weather on 2 m of loam, 256 columns",
        lambda: drainage(LOAMS),
        "the method of HYDRUS in Numba",
        baseline,
        faster=12,
        share=few / COLUMNS,
        rounds=2,
    )
    converged = drainage(LOAMS[:few], tolerance=3e-5)
    our_error, their_error = (100 * abs(each / converged - 1).max() for each in (ours[:few], theirs[:, 0]))
    note("Error in drainage, against a 33 times finer tolerance", our_error, "%", at_most=their_error)
    note("The same for the baseline", their_error, "%")
    note("The baseline's iterations for a column", theirs[:, 1].mean())
    assert our_error < their_error < 3


def test_one_column_alone(race):
    lengths, supply = picard.cells(2.0), (RAIN - DEMAND) / 1e3
    ours, theirs = race(
        "The same, one column alone",
        lambda: drainage(LOAMS[0]),
        "the method of HYDRUS in Numba",
        lambda: picard.simulate(
            picard.table_of(0.078, 0.43, ALPHA[0], N[0], K_SAT[0]), lengths, supply, -1.0
        ),
        faster=1,
        rounds=3,
    )
    assert ours == pytest.approx(theirs[0], rel=0.03)


def test_plants_snow_and_a_slope(race):
    level = vd.Column([(2, LOAMS)])
    sloping = vd.Column([(2, LOAMS)], slope=5, slope_length=30)
    wintry = vd.Weather(RAIN, DEMAND, temperature=temperate_air(10), start="2001-01-01")
    planted = vd.Weather(RAIN, 0.3 * DEMAND, 0.7 * DEMAND)
    start = {"initial_suction": G, "progress": False}
    ours, _ = race(
        "Ten years on 256 loams with seasonal grass, compensation, snow, frost and a slope",
        lambda: sloping.simulate(wintry, vegetation=GRASS, snow=SNOW, **start),
        "those loams with uniform roots alone",
        lambda: level.simulate(planted, root_depth=0.5, **start),
        within=1.5,
        rounds=2,
    )
    assert ours.converged.all()


def test_modified_kovacs_against_van_genuchten(race):
    soils = vd.ModifiedKovacs.granular(d10=0.006 * SPREAD[0, :64], cu=12, void_ratio=0.75)
    equivalent = vd.convert(soils, vd.VanGenuchten).model
    ours, theirs = race(
        "Ten years on 64 columns of Modified Kovács silt",
        lambda: drainage(soils),
        "the same silts converted to van Genuchten",
        lambda: drainage(equivalent),
        within=1.2,
        rounds=2,
    )
    np.testing.assert_allclose(ours, theirs, rtol=0.1)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_threads(race):
    def on(threads):
        vd.set_threads(threads)
        return drainage(LOAMS[:128])

    two, one = race(
        "Ten years on 128 columns, on two threads",
        lambda: on(2),
        "one thread",
        lambda: on(1),
        faster=1.7,
        rounds=2,
    )
    np.testing.assert_array_equal(two, one)


def steady_race(race, model, count):
    random = np.random.default_rng(2)

    def around(value, spread):
        return value * np.exp(random.normal(0, spread, count))

    if model == "van Genuchten":
        classes = ((1.5, 2.7, 8e-5), (0.2, 1.4, 1e-6), (5, 3, 1e-3))
        soils = [
            vd.VanGenuchten(alpha=around(alpha, 0.2), n=around(n, 0.03), theta_s=0.4, k_sat=around(k, 0.5))
            for alpha, n, k in classes
        ]
    else:
        classes = ((0.15, 3, 0.6), (0.004, 10, 0.72), (1, 3, 0.55))
        soils = [
            vd.ModifiedKovacs.granular(d10=around(d10, 0.2), cu=cu, void_ratio=around(e, 0.03))
            for d10, cu, e in classes
        ]
    cover, suction = vd.Column(list(zip((0.3, 0.8, 0.4), soils, strict=True))), np.geomspace(0.1, 1e5, 128)
    out = np.empty((count, 128))
    profile, _ = race(
        f"{count:,} steady profiles of three {model} layers",
        lambda: cover.steady(flux=3e-9, bottom="water-table", depth=[0.3, 0.7]),
        "k_r of those soils at 128 suctions",
        lambda: [soil.relative_conductivity(suction, outer=True, out=out) for soil in soils],
        within=10,
        rounds=2,
    )
    assert np.isfinite(profile.storage).all()


@pytest.mark.parametrize("model", ["van Genuchten", "Modified Kovács"])
def test_steady_profiles(race, model):
    steady_race(race, model, 50_000)


@pytest.mark.parametrize("model", ["van Genuchten", "Modified Kovács"])
def test_a_million_steady_profiles(race, long, model):
    steady_race(race, model, 1_000_000)


def test_convergence(note, long):
    vd.set_threads()
    rain, demand = temperate_weather(1)
    bare, planted = vd.Weather(2 * rain, demand), vd.Weather(2 * rain, 0.3 * demand, 0.7 * demand)
    runs = [
        columns.simulate(bare if conditions["root_depth"] is None else planted, progress=False, **conditions)
        for _, columns, conditions in batches(125, 80)
    ]
    errors = np.concatenate([run.balance_error for run in runs])
    what = f"Failures among {len(errors):,} random columns of one to four layers, in a year of doubled rain"
    note(what, sum(np.count_nonzero(~run.converged) for run in runs), at_most=0)
    note("Their greatest error in the water balance", np.nanmax(abs(errors)), "mm", at_most=1e-3)


def test_convergence_with_plants_snow_and_a_slope(note, long):
    vd.set_threads()
    rain, demand = temperate_weather(1)
    weather = vd.Weather(2 * rain, demand, temperature=temperate_air(1), start="2001-01-01")
    failures = 0
    for _, level, conditions in batches(125, 80):
        columns = vd.Column(level.layers, slope=8, slope_length=30)
        conditions |= {"root_depth": None, "vegetation": GRASS, "snow": SNOW}
        failures += np.count_nonzero(~columns.simulate(weather, progress=False, **conditions).converged)
    note("Failures among 10,000 random columns with grass, snow and a slope", failures, at_most=0)


def test_the_tolerance_holds(note, long):
    vd.set_threads()
    errors = []
    for columns, conditions in any_runs(63, 16):
        runs = [columns.simulate(tolerance=each, progress=False, **conditions) for each in (1e-3, 3e-5)]
        found, converged = (np.array([getattr(run, term) for term in TERMS]) for run in runs)
        errors += list(
            abs(found - converged).max(axis=0) / np.maximum(abs(converged).max(axis=0), 1e-4) / 1e-3
        )
    what = f"Error of {len(errors):,} random runs, in tolerances of the largest term"
    note(f"{what}: 95 % are within", np.quantile(errors, 0.95), at_most=3)
    note(f"{what}: the greatest", np.max(errors), at_most=10)
