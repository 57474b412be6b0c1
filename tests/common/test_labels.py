"""Labels that disagree are refused, and what a mask hides is NaN."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd

ALPHA, N = pd.Series({"clay": 0.1, "sand": 1.0}), pd.Series({"clay": 1.2, "sand": 3.0})
SOILS = vd.VanGenuchten(alpha=ALPHA, n=N, theta_s=0.4, k_sat=1e-6)
SWAPPED = N[::-1]
MAP = xr.DataArray([[1.2, 1.5], [2.0, 3.0]], dims=("y", "x"))


def test_labels_that_agree_give_plain_arrays():
    theta = SOILS.water_content(pd.Series(33.0, N.index))
    assert type(theta) is np.ndarray
    assert_allclose(theta, [0.4 * (1 + 3.3**1.2) ** (-1 / 6), 0.4 * (1 + 33.0**3) ** (-2 / 3)])
    assert_array_equal(SOILS.replace(n=SWAPPED.values).n, [3.0, 1.2])
    assert SOILS.water_content(SWAPPED, outer=True).shape == (2, 2)
    assert vd.VanGenuchten(alpha=MAP, n=MAP[0], theta_s=0.4).shape == (2, 2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: vd.VanGenuchten(alpha=ALPHA, n=SWAPPED, theta_s=0.4),
        lambda: vd.VanGenuchten(alpha=ALPHA, n=2, theta_s=0.4, k_sat=SWAPPED),
        lambda: vd.VanGenuchten(alpha=MAP, n=MAP.T, theta_s=0.4),
        lambda: vd.VanGenuchten(alpha=MAP, n=MAP[:, 0], theta_s=0.4),
        lambda: vd.VanGenuchten(alpha=ALPHA, n=SWAPPED.to_xarray(), theta_s=0.4),
        lambda: vd.VanGenuchten(alpha=[ALPHA, SWAPPED], n=2, theta_s=0.4),
        lambda: vd.VanGenuchten(alpha=[ALPHA, ALPHA], n=SWAPPED, theta_s=0.4),
        lambda: SOILS.replace(n=SWAPPED),
        lambda: SOILS.water_content(SWAPPED),
        lambda: SOILS.replace(macropores=0.5).conductivity(SWAPPED),
        lambda: SOILS.conductivity(10, k_sat=SWAPPED),
        lambda: SOILS.suction(saturation=SWAPPED / 4),
        lambda: SOILS.suction(conductivity=SWAPPED * 1e-9),
        lambda: SOILS.pore_size_distribution(SWAPPED),
        lambda: SOILS.wetting(ratio=SWAPPED),
        lambda: SOILS.wetting().water_content(SWAPPED),
        lambda: vd.Hysteresis(SOILS).follow(pd.DataFrame({0: SWAPPED, 1: SWAPPED})),
        lambda: vd.ModifiedKovacs.granular(d10=ALPHA, cu=SWAPPED, void_ratio=0.7),
        lambda: vd.ModifiedKovacs.granular(grading=vd.Grading.lognormal(d50=ALPHA, cu=3), void_ratio=SWAPPED),
        lambda: vd.ModifiedKovacs.calibrated(d10=ALPHA, cu=3, void_ratio=0.7).interval(SWAPPED),
        lambda: vd.ShrinkingClay(liquid_limit=60 + ALPHA, plastic_limit=25, void_ratio=SWAPPED),
        lambda: vd.SpherePacking.uniform(diameter=ALPHA, void_ratio=SWAPPED),
        lambda: vd.Grading.lognormal(d50=ALPHA, cu=SWAPPED),
        lambda: vd.Grading(ALPHA, SWAPPED / 4),
        lambda: vd.Grading.lognormal(d50=ALPHA, cu=3).passing_at(SWAPPED),
        lambda: vd.meniscus.volume(SWAPPED, diameter=ALPHA),
        lambda: vd.k_sat.chapuis(d10=ALPHA, void_ratio=SWAPPED),
        lambda: vd.shrinkage.predict(liquid_limit=60 + N, plastic_limit=25, void_ratio=2).void_ratio_at(
            SWAPPED
        ),
        lambda: vd.shrinkage.predict(liquid_limit=60, plastic_limit=25, void_ratio=1 + N).void_ratio_at(
            SWAPPED
        ),
    ],
)
def test_labels_that_disagree_are_refused(call):
    with pytest.raises(vd.InputError, match="paired by position"):
        call()


def test_hidden_and_missing_values_are_nan():
    row = np.ma.masked_equal([10.0, -9999], -9999)
    expected = [SOILS[0].water_content(10), np.nan]
    for suction in (row, [row, row], ([row],), [10, np.ma.masked], pd.Series([10, None], dtype="Float64")):
        theta = SOILS[0].water_content(suction)
        assert_array_equal(theta, np.broadcast_to(expected, theta.shape))
    assert_array_equal(vd.VanGenuchten(alpha=[row], n=2, theta_s=0.4).alpha, [[10, np.nan]])


LOAM, RAIN = vd.VanGenuchten.texture_class("loam"), vd.Weather([10, 0, 5])
COLUMNS, DATES = vd.Column([(1, SOILS)]), pd.date_range("2020-01-01", periods=3)
DAILY = pd.Series([1.0, 2.0, 3.0], DATES)


@pytest.mark.parametrize(
    "mix",
    [
        lambda x: vd.Column([(x, SOILS)]),
        lambda x: vd.Column([(N, LOAM), (x, LOAM)]),
        lambda x: COLUMNS.steady(1e-9 * x),
        lambda x: COLUMNS.steady(1e-9, water_table=x),
        lambda x: COLUMNS.greatest_evaporation(water_table=x),
        lambda x: COLUMNS.simulate(RAIN, initial_suction=x),
        lambda x: COLUMNS.simulate(RAIN, water_table=x),
        lambda x: COLUMNS.simulate(RAIN, initial_suction=1, ponding=x),
        lambda x: COLUMNS.simulate(flux=1e-9 * x, days=1, initial_suction=1),
        lambda x: COLUMNS.simulate(vd.Weather(pd.DataFrame(1.0, x.index, DATES)), initial_suction=1),
        lambda x: COLUMNS.simulate(RAIN, initial=vd.Column([(1, SOILS.replace(alpha=1, n=x))]).steady(1e-9)),
        lambda x: vd.derived.oxygen_flux(COLUMNS, vd.Column([(1, LOAM)]).steady(1e-9 * x)),
    ],
)
def test_columns_refuse_labels_that_disagree(mix):
    mix(N)
    with pytest.raises(vd.InputError, match="different labels"):
        mix(SWAPPED)


def test_weather_heeds_its_dates():
    hourly = DAILY.set_axis(pd.date_range("2020-01-01", periods=3, freq="h"))
    summer_time = DAILY.set_axis(pd.date_range("2020-03-28", periods=3, tz="Europe/London"))
    assert vd.Weather(hourly, days=1 / 24).duration == pytest.approx(3 / 24)
    assert vd.Weather(summer_time).duration == 3
    for make, words in [
        (lambda: vd.Weather(DAILY, DAILY.shift(freq="D")), "different labels"),
        (lambda: COLUMNS.simulate(vd.Weather(DAILY), water_table=DAILY[::-1]), "different labels"),
        (lambda: vd.Weather(hourly), "days = 1"),
        (lambda: vd.Weather(DAILY.drop(DATES[1])), "fill the gap"),
        (lambda: vd.Weather(pd.DataFrame({"a": DAILY, "b": DAILY})), "transpose"),
    ]:
        with pytest.raises(vd.InputError, match=words):
            make()


def test_a_masked_start_is_refused():
    with pytest.raises(vd.InputError, match="initial_suction = nan at index 1"):
        COLUMNS.simulate(RAIN, initial_suction=np.ma.array([1, -9999], mask=[0, 1]))
