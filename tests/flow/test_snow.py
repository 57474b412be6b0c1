"""Snow and frost, against sums by hand."""

import numpy as np
import pytest

import vadose as vd

COLUMN = vd.Column([(1.0, vd.VanGenuchten.texture_class("sandy loam"))])
MOIST = {"initial_suction": 10}
FALLS = np.array([10.0, 8, 0, 4, 0, 0])
AIR = np.array([-3.0, 1, -1, 3, 4, 4])
WINTER = vd.Weather(FALLS, 0.5, temperature=AIR)


def test_the_pack_grows_and_melts():
    run = COLUMN.simulate(WINTER, snow=vd.Snow(melt_factor=2), depth=[0.0], **MOIST)
    # On the second day half of the 8 mm is snow, and 2 mm melt
    assert run.series.snow[-6:] == pytest.approx([10, 12, 12, 6, 0, 0])
    assert run.evaporation == pytest.approx(1.0)
    assert run.series.percolation[-1, 0] == pytest.approx(21.0, abs=1e-4)


def test_the_pack_is_storage():
    weather = vd.Weather([30.0], 1, temperature=-3)
    run = COLUMN.simulate(weather, snow=vd.Snow(), bottom="closed", **MOIST)
    assert run.rain == pytest.approx(30)
    assert run.storage_change == pytest.approx(30)
    assert run.by_year.storage_change == pytest.approx([30])
    assert abs(run.balance_error) < 1e-6


@pytest.mark.parametrize(("cold_days", "runoff"), [(6, [0, 0, 0]), (8, [8, 4, 0])])
def test_frozen_ground_sheds_water(cold_days, runoff):
    # The index is 10 (1 - 0.97^days) / 0.03, and then 0.97 of that less 2: 52 after 6 days, and 68 after 8
    weather = vd.Weather([0] * cold_days + [8], temperature=[-10] * cold_days + [2])
    run = COLUMN.simulate(weather, snow=vd.Snow(frozen_intake=[0, 0.5, 1]), **MOIST)
    assert run.runoff == pytest.approx(runoff, abs=1e-9)
    assert np.abs(run.balance_error).max() < 1e-6


def test_going_on_keeps_the_pack_and_the_frost():
    falls = np.array([0.0] * 9 + [20, 0, 0])
    air = np.array([-12.0] * 10 + [3, 3])
    snow = vd.Snow(frozen_intake=0.25)
    first = COLUMN.simulate(vd.Weather(falls[:10], temperature=air[:10]), snow=snow, **MOIST)
    second = COLUMN.simulate(vd.Weather(falls[10:], temperature=air[10:]), snow=snow, initial=first)
    whole = COLUMN.simulate(vd.Weather(falls, temperature=air), snow=snow, **MOIST)
    assert second.runoff == pytest.approx(0.75 * 18)
    assert whole.runoff == pytest.approx(second.runoff)
    assert whole.storage_change == pytest.approx(first.storage_change + second.storage_change, abs=0.02)


def test_a_spin_up_leaves_its_pack():
    run = COLUMN.simulate(WINTER, snow=vd.Snow(melt_factor=2), spin_up=3, depth=[0.0], **MOIST)
    assert run.series.snow[-6] == pytest.approx(12 + 10)


def test_a_pack_runs_off_in_a_run_without_snow():
    first = COLUMN.simulate(vd.Weather([30.0], temperature=-3), snow=vd.Snow(), **MOIST)
    with pytest.warns(UserWarning, match="ended under snow"):
        second = COLUMN.simulate(vd.Weather([0.0]), initial=first)
    assert second.runoff == pytest.approx(30)
    assert abs(second.balance_error) < 1e-6


def test_hard_frost_without_snow_is_questioned():
    with pytest.warns(UserWarning, match="10 days of frost"):
        COLUMN.simulate(vd.Weather(np.ones(10), temperature=-12), **MOIST)


def test_snow_needs_a_temperature():
    with pytest.raises(vd.InputError, match="snow needs weather with a temperature"):
        COLUMN.simulate(vd.Weather([1.0]), snow=vd.Snow(), **MOIST)
