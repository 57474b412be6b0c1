"""Starting a run: from another, after a spin-up, and from a water content."""

import numpy as np
import pytest
from column_soils import CLAY, GRAVEL, LOAM, SAND, showers
from hypothesis import given, settings
from hypothesis import strategies as st

import vadose as vd

COVER = vd.Column([(0.3, SAND), (0.5, LOAM), (0.2, GRAVEL)])
LATER = {
    "flux": {"flux": 0, "days": 1},
    "head": {"head": 0.02, "days": 0.1},
    "weather": {"weather": vd.Weather([3.0], 1), "ponding": 10},
    "roots": {"weather": vd.Weather([0.0], 1, 2), "root_depth": 0.37},
}


@settings(max_examples=25)
@given(
    rain=st.sampled_from([0, 30, 900]),
    bottom=st.sampled_from(["closed", "free-drainage", "water-table"]),
    later=st.sampled_from(list(LATER)),
    tolerance=st.sampled_from([3e-4, 1e-3, 1e-2]),
    column=st.sampled_from([COVER, vd.Column([(0.45, LOAM), (0.55, SAND)])]),
)
def test_no_water_is_lost_whatever_changes(rain, bottom, later, tolerance, column):
    first = COVER.simulate(vd.Weather([rain], 2), initial_suction=300, bottom=bottom, ponding=50, times=1)
    second = column.simulate(initial=first, tolerance=tolerance, times=0, **LATER[later])
    assert second.series.storage == pytest.approx(first.series.storage, abs=1e-6)
    assert second.balance_error == pytest.approx(0, abs=1e-6)


def test_a_pond_soaks_in_under_a_flux_and_spills_under_weather():
    column = vd.Column([(2, LOAM)])
    first = column.simulate(vd.Weather([300], days=0.1), initial_suction=10, ponding=50)
    soaked = column.simulate(flux=0, days=1, initial=first, times=1, depth=0)
    assert (soaked.runoff, soaked.series.percolation) == pytest.approx((0, 50), abs=1e-6)
    spilled = column.simulate(vd.Weather([0]), initial=first, ponding=10, times=1, depth=0)
    assert (spilled.runoff, spilled.series.percolation) == pytest.approx((40, 10), abs=1e-6)


def test_a_spin_up_is_a_run_beforehand():
    weather = showers(40)
    first = COVER.simulate(vd.Weather(weather.rain[:25], weather.evaporation[:25]), initial_suction=300)
    by_hand = COVER.simulate(weather, initial=first)
    spun = COVER.simulate(weather, initial_suction=300, spin_up=25)
    assert spun.drainage == pytest.approx(by_hand.drainage, abs=1e-3 * spun.rain)
    assert spun.storage_change == pytest.approx(by_hand.storage_change, abs=1e-3 * spun.rain)
    with pytest.raises(vd.InputError, match="spin_up = 41 is outside"):
        COVER.simulate(weather, initial_suction=300, spin_up=41)


def test_a_start_from_a_water_content():
    run = COVER.simulate(flux=0, days=1, initial_water_content=[0.1, 0.3], times=0, depth=[0.1, 0.3, 0.8])
    np.testing.assert_allclose(run.series.storage, [100, 300], rtol=1e-9)
    np.testing.assert_allclose(run.series.water_content, [[0.1] * 3, [0.3] * 3], rtol=1e-9)
    with pytest.raises(vd.InputError, match="more than the soil of layer 1 can hold"):
        COVER.simulate(flux=0, days=1, initial_water_content=0.5)
    with pytest.raises(vd.InputError, match="less than the soil of layer 1 holds when dry"):
        COVER.simulate(flux=0, days=1, initial_water_content=0.01)


def test_going_on_has_the_same_bits_in_a_batch_of_unequal_grids():
    columns = vd.Column([([0.05, 0.4, 3], LOAM), (0.2, SAND)])
    together = columns.simulate(showers(20), initial_suction=30, spin_up=10).drainage
    alone = [each.simulate(showers(20), initial_suction=30, spin_up=10).drainage for each in columns]
    np.testing.assert_array_equal(together, alone)


def test_soils_that_cannot_be_so_dry_say_so():
    first = COVER.simulate(flux=0, days=1, initial_suction=1500)
    with pytest.warns(vd.RangeWarning, match="less water than these soils hold"):
        vd.Column([(1, CLAY)]).simulate(flux=0, days=1, initial=first)
