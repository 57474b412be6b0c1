"""Slips with a station's record that would change the evaporation in silence."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vadose as vd

DATES = pd.date_range("2021-01-01", periods=365)
AIR = 10 - 10 * np.cos(2 * np.pi * (np.arange(365) - 20) / 365)


def test_the_latitudes_of_a_square_grid_go_by_name():
    grid = {"lat": [30.0, 50.0], "lon": [1.0, 2.0], "time": DATES}
    air = xr.DataArray(np.broadcast_to(AIR, (2, 2, 365)), grid)
    found = vd.Weather.from_station(0 * air, temperature=air, latitude=air.lat).evaporation
    for row, latitude in enumerate(grid["lat"]):
        alone = vd.Weather.from_station(0, temperature=AIR, latitude=latitude, start="2021-01-01")
        assert found[row] == pytest.approx(np.tile(alone.evaporation, (2, 1)))


def test_the_other_hemisphere_is_questioned():
    with pytest.warns(UserWarning, match="sign of the latitude"):
        vd.Weather.from_station(0, temperature=AIR, latitude=-45, start="2021-01-01")


def test_a_mean_given_as_both_extremes_is_refused():
    with pytest.raises(vd.InputError, match="tmin equals tmax"):
        vd.Weather.from_station(0, tmin=AIR, tmax=AIR, latitude=45, start="2021-01-01")


def test_a_start_that_moves_the_dates_is_questioned():
    with pytest.warns(UserWarning, match="own first date"):
        vd.Weather(pd.Series(1.0, DATES), start="2021-07-01")
