import numpy as np
import pandas as pd
import pytest

import vadose as vd

# Example 18 of FAO-56. A dew point of 12.07 °C is its vapour pressure of 1.409 kPa.
UCCLE = {"rain": 0, "tmin": 12.3, "tmax": 21.5, "latitude": 50.8, "elevation": 100, "start": "2019-07-06"}
MEASURED = {"dew_point": 12.07, "radiation": 22.07, "wind": 2.78, "wind_height": 10}
station = vd.Weather.from_station


def test_daily_example():
    assert station(**UCCLE, **MEASURED).evaporation == pytest.approx([3.88], abs=0.005)


def test_hourly_example():
    """Example 19 of FAO-56 gives 0.63 mm. ASCE has 0.24 by day in place of its coefficient 0.34."""
    air = {"temperature": 38, "humidity": 52, "wind": 3.3, "radiation": 2.45}
    place = {"latitude": 16.22, "longitude": -16.25, "elevation": 8}
    hour = station(0, **air, **place, start=pd.Timestamp("2019-10-01 14:00-01:00"), days=1 / 24)
    ratio = (0.358 + 0.0673 * (1 + 0.34 * 3.3)) / (0.358 + 0.0673 * (1 + 0.24 * 3.3))
    assert hour.evaporation == pytest.approx([0.63 * ratio], abs=0.006)


def test_stand_ins():
    weather = station(**UCCLE)
    by_hand = station(**UCCLE, dew_point=12.3, wind=2, radiation=0.16 * 9.2**0.5 * 41.09)
    assert weather.evaporation == pytest.approx(by_hand.evaporation, rel=1e-3)
    assert all(f"no {name}" in weather.description for name in ("humidity", "radiation", "wind"))


@pytest.mark.parametrize("count", [1, 8, 24, 144])
def test_oudin_at_any_step(count):
    weather = station(np.zeros(count), temperature=17, latitude=50.8, start="2019-07-06", days=1 / count)
    assert weather.evaporation.sum() == pytest.approx(41.09 * 22 / 245, rel=3e-3)


@pytest.mark.parametrize("days", [1, 1 / 8, 1 / 24])
@pytest.mark.parametrize("air", [{"radiation": 0}, {"humidity": 80}, {"tmin": -25, "tmax": -15}])
def test_polar_night(air, days):
    weather = station(np.zeros(24), temperature=-20, **air, latitude=[80, 90], start="2019-12-10", days=days)
    assert weather.shape == (2,)
    assert (weather.evaporation < 0.3 * days).all()


def test_labels_dates_and_gaps():
    dates = pd.date_range("2019-07-05", periods=3)
    tmax = pd.DataFrame([[21, np.nan, 22], [20, 20, 20]], ["a", "b"], dates)
    given = UCCLE | {"tmax": tmax, "start": None, "latitude": pd.Series([50.8, 10], ["a", "b"])}
    weather = station(**given, gaps="fill")
    assert weather.evaporation[0, 1] == pytest.approx(station(**UCCLE).evaporation[0])
    assert "filled 1 missing value of tmax" in weather.description
    with pytest.raises(vd.InputError, match="different labels"):
        station(**given | {"latitude": given["latitude"][::-1]}, gaps="fill")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tmin": 285, "tmax": 295}, "tmin.*kelvins"),
        ({"tmin": 54, "tmax": 71}, "tmax.*°F"),
        ({"tmin": 22}, "tmin.*above tmax"),
        ({"humidity": 0.7}, "humidity.*fraction"),
        ({"radiation": 255}, "radiation.*W/m²"),
        ({"radiation": 22, "latitude": -50.8}, "sign of the latitude"),
        ({"wind": [1, np.nan]}, "wind.*gaps='fill'"),
        ({"start": None}, "start"),
        ({"days": 7}, "days = 7"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(vd.InputError, match=message):
        station(**UCCLE | change)
