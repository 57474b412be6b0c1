"""Leaves and roots, where their uptake has a closed form. test_hydrus.py has the rest."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vadose as vd

LOAM = vd.VanGenuchten.texture_class("loam")
COLUMN = vd.Column([(1.0, LOAM)])
MOIST = {"initial_suction": 10}
GENTLE = vd.Weather(np.zeros(4), 0.5)
# Nothing flows in it, so each depth loses only what its roots take
TIGHT = vd.VanGenuchten(alpha=0.05, n=2, theta_s=0.4, k_sat=1e-16)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(leaf_area=st.floats(0, 6), crop_factor=st.floats(0.1, 1.5))
def test_leaves_split_the_demand_as_ritchie_did(leaf_area, crop_factor):
    plants = vd.Vegetation(leaf_area=leaf_area, root_depth=0.5, crop_factor=crop_factor)
    run = COLUMN.simulate(GENTLE, vegetation=plants, **MOIST)
    on_soil = np.exp(-0.463 * leaf_area)
    assert run.evaporation == pytest.approx(2 * crop_factor * on_soil, abs=1e-6)
    assert run.transpiration == pytest.approx(2 * crop_factor * (1 - on_soil), abs=1e-6)


@pytest.mark.parametrize(
    ("roots", "density"),
    [
        ("uniform", lambda x: 1 + 0 * x),
        ("linear", lambda x: 2 * (1 - x)),
        ("exponential", lambda x: np.log(100) * 0.01**x / 0.99),
        ([1, 3], lambda x: np.where(x < 0.5, 0.5, 1.5)),
    ],
)
def test_each_depth_gives_its_share(roots, density):
    depth = np.array([0.1, 0.2, 0.6, 0.9])
    plants = vd.Vegetation(root_depth=0.8, roots=roots)
    weather = vd.Weather([0], transpiration=2)
    run = vd.Column([(1.0, TIGHT)]).simulate(weather, vegetation=plants, depth=depth, tolerance=1e-4, **MOIST)
    lost = TIGHT.water_content(10) - run.series.water_content[-1]
    assert lost == pytest.approx(0.002 / 0.8 * density(depth / 0.8) * (depth < 0.8), abs=2e-5)


@pytest.mark.parametrize(("compensation", "share"), [(1, 0.5), (0.8, 0.625), (0.5, 1), (0.2, 1)])
def test_moist_roots_make_up_for_wilted_ones(compensation, share):
    column = vd.Column([(0.5, TIGHT), (0.5, TIGHT)])
    plants = vd.Vegetation(root_depth=1, roots="uniform", compensation=compensation)
    start = ([0.4999, 0.5001], [1000, 10])
    run = column.simulate(vd.Weather([0], transpiration=1), vegetation=plants, initial=start)
    assert run.transpiration == pytest.approx(share, rel=0.01)


def test_seasons_follow_the_calendar():
    leaves = vd.Varying([0, 2], day_of_year=[100, 200])
    weather = vd.Weather([0.0], 0.5, start="2021-05-30")  # day 150
    run = COLUMN.simulate(weather, vegetation=vd.Vegetation(leaf_area=leaves, root_depth=0.5), **MOIST)
    assert run.evaporation == pytest.approx(0.5 * np.exp(-0.463), rel=0.005)


def test_growing_roots_agree_with_a_run_for_each_depth():
    weather = vd.Weather([0, 0], transpiration=[20, 20], days=10)
    growing = vd.Vegetation(root_depth=vd.Varying([0.2, 0.7]))
    whole = COLUMN.simulate(weather, vegetation=growing, **MOIST)
    half = vd.Weather([0], transpiration=20, days=10)
    first = COLUMN.simulate(half, vegetation=vd.Vegetation(root_depth=0.2), **MOIST)
    second = COLUMN.simulate(half, vegetation=vd.Vegetation(root_depth=0.7), initial=first)
    assert whole.transpiration == pytest.approx(first.transpiration + second.transpiration, rel=0.003)


def test_every_number_may_differ_by_column():
    numbers = {
        "leaf_area": [1, 3],
        "root_depth": [0.2, 0.6],
        "crop_factor": [1, 0.8],
        "compensation": [1, 0.5],
    }
    wilted = [200, 1500]
    weather = vd.Weather(np.zeros(30), 4)
    plants = vd.Vegetation(**numbers, feddes=(1, 2.5, 50, wilted))
    batch = COLUMN.simulate(weather, vegetation=plants, **MOIST)
    for i in range(2):
        one = vd.Vegetation(
            **{name: each[i] for name, each in numbers.items()}, feddes=(1, 2.5, 50, wilted[i])
        )
        assert COLUMN.simulate(weather, vegetation=one, **MOIST).transpiration == batch.transpiration[i]


def test_root_depth_is_short_for_uniform_roots():
    weather = vd.Weather(np.zeros(20), 1, 3)
    short = COLUMN.simulate(weather, root_depth=0.3, **MOIST)
    long = COLUMN.simulate(weather, vegetation=vd.Vegetation(root_depth=0.3, roots="uniform"), **MOIST)
    assert short.transpiration == long.transpiration


def test_ground_without_roots_is_bare():
    run = COLUMN.simulate(GENTLE, vegetation=vd.Vegetation(leaf_area=3, root_depth=0), **MOIST)
    assert run.evaporation == pytest.approx(2)
    assert run.transpiration == 0


def test_a_root_depth_for_each_day_is_questioned():
    with pytest.warns(UserWarning, match=r"Varying\(root_depth\)"):
        COLUMN.simulate(vd.Weather(np.zeros(3), 1, 1), root_depth=[0.1, 0.2, 0.3], **MOIST)


def test_roots_without_transpiration_are_questioned():
    with pytest.warns(UserWarning, match="leaf_area"):
        COLUMN.simulate(GENTLE, root_depth=1, **MOIST)


@pytest.mark.parametrize(
    ("weather", "plants", "named"),
    [
        (vd.Weather([0], 1, 1), {"leaf_area": 2}, "leaf_area.*transpiration|transpiration.*leaf_area"),
        (GENTLE, {"leaf_area": vd.Varying([0, 2], day_of_year=[100, 200])}, "leaf_area.*start"),
        (GENTLE, {"leaf_area": -1}, "leaf_area"),
        (GENTLE, {"leaf_area": 1, "roots": "linar"}, "linear"),
        (GENTLE, {"leaf_area": 1, "roots": [0, 0]}, "roots"),
        (GENTLE, {"leaf_area": 1, "compensation": 0}, "compensation"),
        (GENTLE, {"leaf_area": 1, "feddes": (1, 2.5, 900, 800)}, "feddes"),
    ],
)
def test_bad_plants_are_refused_by_name(weather, plants, named):
    with pytest.raises(vd.InputError, match=named):
        COLUMN.simulate(weather, vegetation=vd.Vegetation(root_depth=0.5, **plants), **MOIST)


def test_roots_are_cut_off_at_the_base():
    # Linear roots to 2 m have the density (2 - z) / 1.5 in a column of 1 m
    depth = np.array([0.2, 0.8])
    plants = vd.Vegetation(root_depth=2, roots="linear")
    run = vd.Column([(1.0, TIGHT)]).simulate(vd.Weather([0], 0, 2), vegetation=plants, depth=depth, **MOIST)
    lost = TIGHT.water_content(10) - run.series.water_content[-1]
    assert lost == pytest.approx(0.002 * (2 - depth) / 1.5, abs=2e-5)


@pytest.mark.parametrize("plants", [{"root_depth": 50}, {"root_depth": 0.5, "feddes": (10, 25, 500, 8000)}])
def test_centimetres_are_questioned(plants):
    with pytest.warns(UserWarning, match="in cm"):
        vd.Vegetation(**plants)


def test_months_are_not_taken_for_days_in_silence():
    with pytest.warns(UserWarning, match="months"):
        vd.Varying(np.ones(12), day_of_year=range(1, 13))
