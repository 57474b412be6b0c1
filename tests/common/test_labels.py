"""Labels that disagree are refused, and what a mask hides is NaN."""

import inspect
import pickle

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


CLAYS = vd.ShrinkingClay(liquid_limit=60 + N, plastic_limit=25, void_ratio=2)
GRADINGS = vd.Grading([0.01, 1], pd.DataFrame({0: N / 100, 1: 1.0}))
TANGENT = {"theta_i": 0.2, "psi_p": 100, "theta_s": 0.4, "psi_r": None}


@pytest.mark.parametrize(
    "mix",
    [
        lambda x: vd.k_sat.mbonimpa(d10=ALPHA, cu=x, void_ratio=0.7),
        lambda x: vd.k_sat.kozeny_carman(specific_surface=ALPHA, void_ratio=x),
        lambda x: vd.meniscus.force(1, diameter=ALPHA, wetting_angle=x),
        lambda x: vd.meniscus.suction(1e-7 * x, diameter=ALPHA),
        lambda x: vd.derived.available_water(SOILS, x),
        lambda x: vd.derived.available_water(SOILS[0], N, 100 * x),
        lambda x: vd.derived.suction_stress(SOILS, x),
        lambda x: vd.derived.oxygen_diffusivity(SOILS, x),
        lambda x: vd.laws.campbell(N / 10, k_sat=1, theta_s=0.4, n=x),
        lambda x: vd.laws.vanapalli_gamma(clay=N / 10, silt=x / 10, porosity=0.4),
        lambda x: vd.shrinkage.shrinkage_limit(liquid_limit=60 + N, plastic_limit=25 + x),
        lambda x: vd.shrinkage.segment_estimates(liquid_limit=60 + N, plastic_limit=25, void_ratio=x),
        lambda x: vd.FredlundXing.graphical(psi_i=N, **TANGENT | {"psi_p": 100 * x}),
        lambda x: vd.FredlundXing.graphical(psi_i=N, **TANGENT).water_content(x),
        lambda x: vd.SpherePacking.uniform(diameter=ALPHA, void_ratio=0.7).domain(x),
        lambda x: vd.SpherePacking.uniform(diameter=1, void_ratio=0.7).domain(N, x / 4),
        lambda x: vd.VanGenuchten.texture_class(N.index.to_series()).water_content(x),
        lambda x: vd.VanGenuchten.texture_class(N.index.to_series()).replace(theta_r=x / 100),
        lambda x: vd.ModifiedKovacs.from_texture(sand=40 + N, clay=20, dry_density=1.4).interval(x),
        lambda x: vd.Hysteresis(SOILS, SOILS.replace(alpha=2 * ALPHA[x.index], n=x)),
        lambda x: SOILS[0].conductivity(x, k_sat=N),
        lambda x: SOILS[0].relative_conductivity(1, lower_limit=N, tortuosity=x),
        lambda x: SOILS.with_estimated_conductivity().conductivity_interval(x),
        lambda x: SOILS.wetting().with_estimated_conductivity().conductivity(x),
        lambda x: SOILS.replace(alpha=1).water_content(x),
        lambda x: CLAYS.conductivity(x),
        lambda x: CLAYS.shrinkage.void_ratio_at(x),
        lambda x: GRADINGS.diameter(10 * x),
        lambda x: GRADINGS.passing_at(x / 10),
    ],
)
@pytest.mark.filterwarnings("ignore::vadose.RangeWarning")
def test_every_pairing_heeds_labels(mix):
    mix(N)
    with pytest.raises(vd.InputError, match="different labels"):
        mix(SWAPPED)


@pytest.mark.parametrize(
    ("batch", "use"),
    [
        (SOILS, lambda soils, x: soils.water_content(x)),
        (SOILS, lambda soils, x: soils.replace(theta_r=x / 100)),
        (SOILS.wetting(), lambda soils, x: soils.conductivity(x)),
        (vd.Hysteresis(SOILS), lambda soils, x: soils.follow(x.to_frame())),
        (CLAYS.shrinkage, lambda curves, x: curves.void_ratio_at(x)),
        (GRADINGS, lambda gradings, x: gradings.diameter(10 * x)),
        (vd.Grading.lognormal(d50=ALPHA, cu=3), lambda gradings, x: gradings.diameter(x)),
    ],
)
def test_labels_follow_the_members(batch, use):
    for key in (slice(None, None, -1), [1, 0]):
        turned = pickle.loads(pickle.dumps(batch[key]))
        use(turned, SWAPPED)
        with pytest.raises(vd.InputError, match="different labels"):
            use(turned, N)
    use(batch[0], SWAPPED)
    assert batch[[]].shape == (0,)


def test_a_replaced_argument_takes_its_labels_away():
    turned = SOILS[:].replace(alpha=ALPHA[::-1], n=SWAPPED)
    assert_array_equal(turned.water_content(SWAPPED), SOILS.water_content(N)[::-1])
    assert SOILS.replace(alpha=ALPHA.values, n=2).water_content(SWAPPED).shape == (2,)


def test_constructors_show_their_own_arguments():
    assert list(inspect.signature(vd.Hysteresis).parameters) == ["drying", "wetting"]
    assert {"d10", "k_sat"} <= inspect.signature(vd.ModifiedKovacs.granular).parameters.keys()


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
        (lambda: COLUMNS.simulate(vd.Weather(DAILY), water_table=DAILY[::-1]), "must ascend"),
        (lambda: vd.Weather(hourly), "days = 1"),
        (lambda: vd.Weather(DAILY.drop(DATES[1])), "fill the gap"),
        (lambda: vd.Weather(pd.DataFrame({"a": DAILY, "b": DAILY})), "transpose"),
    ]:
        with pytest.raises(vd.InputError, match=words):
            make()


def test_a_masked_start_is_refused():
    with pytest.raises(vd.InputError, match="initial_suction = nan at index 1"):
        COLUMNS.simulate(RAIN, initial_suction=np.ma.array([1, -9999], mask=[0, 1]))
