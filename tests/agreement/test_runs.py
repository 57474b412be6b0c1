"""One long run and two halves; a steady profile and a run that has settled."""

import numpy as np
import pytest
from agreement.pairs import MODELS, singles, waits

import vadose as vd

TERMS = ["rain", "runoff", "evaporation", "transpiration", "drainage", "storage_change"]
TOLERANCE = 1e-3  # the default, as a share of the rain
MM_A_DAY = 1000 * 86400  # in 1 m/s
SAND = vd.VanGenuchten.texture_class("sand")
LOAM = vd.VanGenuchten.texture_class("loam")
COVER = vd.Column([(0.3, LOAM), (0.4, SAND)])
RAIN = np.random.default_rng(1).gamma(0.3, 25, 20)
CONDITIONS = {
    "free drainage": {},
    "water table": {"bottom": "water-table", "water_table": 1.0},
    "water table within": {"bottom": "water-table", "water_table": 0.5},
    "seepage face": {"bottom": "seepage-face"},
    "closed": {"bottom": "closed"},
    "closed under a pond": {"bottom": "closed", "ponding": 50, "initial_suction": 0.2},
    "roots": {"root_depth": 0.4},
}


def weather(rain, roots=False):
    return vd.Weather(rain, evaporation=2, transpiration=1.5 * roots)


def assert_sum(parts, whole):
    for term in TERMS:
        total = sum(getattr(part, term) for part in parts)
        assert total == pytest.approx(getattr(whole, term), abs=TOLERANCE * whole.rain), term


def assert_halves(column, initial_suction=10, **conditions):
    roots = "root_depth" in conditions
    whole = column.simulate(weather(RAIN, roots), initial_suction=initial_suction, **conditions)
    first = column.simulate(weather(RAIN[:10], roots), initial_suction=initial_suction, **conditions)
    second = column.simulate(weather(RAIN[10:], roots), initial=first, **conditions)
    assert_sum([first, second], whole)


@pytest.mark.parametrize("conditions", CONDITIONS.values(), ids=CONDITIONS)
def test_two_halves_under_any_conditions(conditions):
    assert_halves(COVER, **conditions)


NEVER_DRAINS = {"gallipoli": waits("A soil that is saturated at the surface's limit does not converge.")}


@pytest.mark.parametrize("name", [pytest.param(name, marks=NEVER_DRAINS.get(name, ())) for name in MODELS])
def test_two_halves_in_any_soil(name):
    assert_halves(
        vd.Column([(0.5, singles(name)[0])]), tolerance=TOLERANCE / 3
    )  # three runs, each with its error


def test_days_and_half_days():
    whole = COVER.simulate(weather(RAIN), initial_suction=10)
    halved = vd.Weather(np.repeat(RAIN / 2, 2), evaporation=1, days=0.5)
    assert_sum([COVER.simulate(halved, initial_suction=10)], whole)


def test_one_layer_and_its_two_halves():
    whole = vd.Column([(0.6, LOAM)]).simulate(weather(RAIN), initial_suction=10)
    for column in (
        vd.Column([(0.3, LOAM)] * 2),
        vd.Column([vd.Column.stack(0.6, LOAM.replace(n=[LOAM.n] * 3))]),
    ):
        assert_sum([column.simulate(weather(RAIN), initial_suction=10)], whole)


def test_totals_and_the_end_of_a_series():
    whole = COVER.simulate(weather(RAIN), initial_suction=10)
    watched = COVER.simulate(weather(RAIN), initial_suction=10, times=[0.3, 7.7, 20], extremes=True)
    assert_sum([watched], whole)
    for term in TERMS[:-1]:
        assert getattr(watched.series, term)[-1] == pytest.approx(getattr(watched, term), abs=1e-9)


def assert_no_water_is_lost(first, second):
    at_start = second.series.storage[-1] - second.storage_change
    assert at_start == pytest.approx(first.series.storage[-1], abs=1e-6)


def test_going_on_with_another_tolerance():
    column = vd.Column([(10, LOAM)])
    first = column.simulate(flux=2e-8, days=120, initial_suction=1500, depth=[0])
    assert_no_water_is_lost(first, column.simulate(flux=0, days=1, initial=first, tolerance=3e-3, depth=[0]))


def test_going_on_from_a_pond():
    column = vd.Column([(0.5, LOAM)])
    first = column.simulate(vd.Weather([300], days=0.1), initial_suction=10, ponding=50, depth=[0])
    assert_no_water_is_lost(first, column.simulate(flux=0, days=1, initial=first, depth=[0]))


def assert_settles(column, flux, **base):
    depth = np.array([0.1, 0.45, 0.8]) * column.boundaries[-1]
    profile = column.steady(flux, depth=depth, **base)
    series = column.simulate(
        flux=flux, days=2e4, initial_suction=3, times=[1.9e4, 2e4], depth=depth, **base
    ).series
    assert np.diff(series.drainage)[0] / 1e3 == pytest.approx(flux * MM_A_DAY, rel=TOLERANCE)
    np.testing.assert_allclose(series.suction[-1], profile.suction, rtol=0.01, atol=0.01)
    assert series.storage[-1] == pytest.approx(profile.storage, rel=5 * TOLERANCE)


SHARP = waits("A sharp edge of the capillary fringe moves the storage by a share of one cell's water.")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[SHARP] * (name in ("modified-kovacs", "sphere-packing.uniform")))
        for name in MODELS
    ],
)
def test_any_soil_settles_to_its_steady_profile(name):
    soil = singles(name)[0]
    assert_settles(vd.Column([(1.0, soil)]), 0.02 * soil.k_sat, bottom="water-table")


@pytest.mark.parametrize("base", ["free drainage", "water table", "water table within", "seepage face"])
def test_a_cover_settles_to_its_steady_profile(base):
    assert_settles(COVER, 2e-8, **CONDITIONS[base])


def test_a_run_from_a_steady_profile_stays_there():
    profile = COVER.steady(2e-8, bottom="water-table")
    run = COVER.simulate(flux=2e-8, days=100, initial=profile, bottom="water-table")
    assert run.drainage == pytest.approx(run.rain, rel=TOLERANCE)


def test_the_greatest_evaporation_and_a_run_that_has_dried():
    column = vd.Column([(1.0, LOAM)])
    series = column.simulate(flux=-1e-6, days=2000, bottom="water-table", times=[1900, 2000]).series
    expected = column.greatest_evaporation(surface_limit=1471) * MM_A_DAY
    assert np.diff(series.evaporation)[0] / 100 == pytest.approx(expected, rel=0.01)


def test_a_thin_liner_passes_its_steady_flux():
    liner = vd.VanGenuchten(alpha=0.02, n=1.2, theta_s=0.4, theta_r=0.05, k_sat=3e-11)
    column = vd.Column([(0.3, SAND), (0.007, liner), (0.3, SAND)])
    series = column.simulate(head=0, days=2000, initial_suction=1, times=[1900, 2000]).series
    flux = np.diff(series.drainage)[0] / 100 / MM_A_DAY
    assert column.steady(flux, bottom="free-drainage", ponding=1000).suction[0] == pytest.approx(0, abs=0.05)


def test_the_oxygen_flux_of_a_settled_run():
    gravel = vd.VanGenuchten(alpha=5, n=3, theta_s=0.35, k_sat=1e-3)
    column = vd.Column([(0.6, LOAM), (20, gravel)])
    profile = column.steady(1e-8, bottom="free-drainage")
    run = column.simulate(flux=1e-8, days=10, initial=profile, depth=np.linspace(0, 20.6, 21))
    expected = vd.derived.oxygen_flux(column, profile)
    assert vd.derived.oxygen_flux(column, run)[-1] == pytest.approx(expected, rel=0.02)
