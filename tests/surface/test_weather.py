import pickle

import numpy as np
import pytest

import vadose as vd


def test_intervals_and_dates():
    weather = pickle.loads(pickle.dumps(vd.Weather(np.ones(48), 0.1, days=1 / 24, start="2020-02-28")))
    assert weather.duration == 2 and weather.evaporation.shape == (48,) and weather.shape == ()
    assert str(weather.dates[25]) == "2020-02-29T01:00:00"
    assert vd.Weather([[1, 2], [3, 4], [5, 6]], days=[1, 2.5]).times.tolist() == [1, 3.5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rain": [1, -0.5]}, "rain = -0.5 at index 1 is negative"),
        ({"rain": [1, np.nan]}, "rain = nan at index 1 is a gap"),
        ({"rain": [1, 2], "evaporation": [-9999, 1]}, "evaporation = -9999 at index 0 is a mark"),
        ({"rain": [1, 9999]}, "is a mark"),
        ({"rain": [1, 2], "transpiration": [1, 2, 3]}, "do not broadcast"),
        ({"rain": []}, "empty"),
        ({"rain": 1, "days": 0}, "days = 0"),
        ({"rain": 1, "start": "spring"}, "start must be a date"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(vd.InputError, match=message):
        vd.Weather(**arguments)
