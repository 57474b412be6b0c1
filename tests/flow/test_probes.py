"""Matching measurements to a column's times."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vadose as vd
from vadose.flow.probes import DAY, Probe, Probes, Steps, steps_of_amounts, steps_of_readings
from vadose.flow.scenario import Scenario

HOUR = 3600
DAILY = vd.Weather(rain=[20, 0, 5, 0, 0, 9], evaporation=2)
HOURLY = vd.Weather(rain=np.ones(144), days=1 / 24)


def in_hours(begin, end, values):
    return Steps(np.array(begin) * HOUR, np.array(end) * HOUR, np.array(values, float))


def test_readings_in_one_interval_are_averaged_and_a_gap_keeps_its_place():
    hours = [30, 36, 42, 81]
    found = steps_of_readings(in_hours(hours, hours, [1, 2, 6, 4]), DAILY)
    np.testing.assert_array_equal(found, in_hours([30, 48, 81], [42, 72, 81], [3, np.nan, 4]))


def test_a_daily_value_stands_for_its_day_under_hourly_weather():
    found = steps_of_readings(in_hours([24, 72], [48, 96], [1, 2]), HOURLY)
    np.testing.assert_array_equal(found, in_hours([24, 48, 72], [48, 72, 96], [1, np.nan, 2]))


def test_amounts_are_added_within_an_interval_but_not_across_a_gap():
    begin = np.array([0, 6, 12, 18, 24, 36, 42])
    found = steps_of_amounts(in_hours(begin, begin + 6, [1, 2, 3, 4, 5, 6, 7]), DAILY)
    np.testing.assert_array_equal(found, in_hours([0, 24, 30, 36], [24, 30, 36, 48], [10, 5, np.nan, 13]))


@given(st.sets(st.integers(0, 143), min_size=1))
def test_steps_hold_all_the_water_and_only_the_time_that_was_measured(hours):
    begin = np.array(sorted(hours))
    found = steps_of_amounts(in_hours(begin, begin + 1, np.ones(len(begin))), DAILY)
    known = ~np.isnan(found.values)
    assert found.values[known].sum() == len(hours)
    assert (found.values[known] * HOUR == (found.end - found.begin)[known]).all()


def test_a_state_that_is_linear_in_time_is_read_at_the_middle_of_each_step():
    seconds = np.array([0, 10, 15, 40])
    probe = Probe("suction", 0.1, np.array([0, 10, 15]), np.array([15, 10, 40]))
    assert probe.read(2.0 * seconds, seconds) == pytest.approx([15, 20, 55])


def test_probes_in_a_batch_of_columns():
    column = vd.Column([([0.2, 0.5], vd.VanGenuchten.texture_class("sandy loam"))])
    steps = np.array([1, 3]) * DAY, np.array([2, 6]) * DAY
    probes = {"wet": Probe("water_content", 0.3, *steps), "out": Probe("drainage", None, *steps)}
    found = Probes(Scenario(DAILY, {"initial_suction": 2}, None, ("only",)), probes)(column)
    series = column.simulate(DAILY, initial_suction=2, depth=[[0.2], [0.3]]).series
    theta = series.water_content[1, :, 0]
    assert np.isnan(found["wet"][0]).all()
    assert found["wet"][1] == pytest.approx([theta[:2].mean(), np.trapezoid(theta[2:]) / 3])
    assert found["out"] == pytest.approx(series.drainage[:, [1, 5]] - series.drainage[:, [0, 2]])
