"""`vadose column`, and the studies of a column's file. The weather is made up."""

import pickle

import numpy as np
import pandas as pd
import pytest
from column_soils import showers

import vadose as vd
from vadose.cli.main import main
from vadose.files.column_study import read_layers, read_scenario
from vadose.files.study_file import read_study

WEATHER = showers(20, wetness=2)
STUDY = """version = 1
outputs = ["drainage", "silt_least_saturation", "oxygen_flux"]
[column]
weather = { file = "weather.csv", unit = "mm" }
initial_suction = 3
depth = [0.1]
[[column.layers]]
name = "silt"
thickness = { distribution = "uniform", low = 0.2, high = 0.6 }
model = "granular"
inputs = { d10 = 0.01, cu = 8, void_ratio = 0.7 }
[[column.layers]]
thickness = 0.3
model = "van-genuchten"
[column.layers.inputs]
alpha = 1.5
n = 2.7
theta_s = 0.4
k_sat = { distribution = "loguniform", low = 1e-5, high = 1e-3 }
[simulate]
samples = 16
seed = 1
exceedance = { drainage = 0 }
[sweep]
silt_thickness = [0.4, 0.5]
[sensitivity]
samples = 64
seed = 1
"""
FIXED = STUDY.replace('{ distribution = "loguniform", low = 1e-5, high = 1e-3 }', "1e-4")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2020-12-22", periods=20)
    pd.DataFrame({"date": dates, "rain": WEATHER.rain, "pet": WEATHER.evaporation}).to_csv(
        "weather.csv", index=False
    )
    (tmp_path / "cover.toml").write_text(STUDY)
    return tmp_path / "cover.toml"


def median_column():
    silt = vd.ModifiedKovacs.granular(d10=0.01, cu=8, void_ratio=0.7)
    return vd.Column([(0.4, silt), (0.3, vd.VanGenuchten(alpha=1.5, n=2.7, theta_s=0.4, k_sat=1e-4))])


def median_run(**options):
    column = median_column()
    return column, column.simulate(WEATHER, initial_suction=3, **options)


def test_the_balance_by_year_the_series_and_the_plot(study, capsys):
    assert main(["column", "cover.toml"]) == 0
    series, table = median_run(depth=0.1)[1].series, pd.read_csv("cover_column.csv")
    np.testing.assert_allclose(table["drainage_mm"].cumsum(), series.drainage, atol=1e-4)
    np.testing.assert_allclose(table["suction_kPa_at_0.1_m"], series.suction, rtol=1e-5)
    np.testing.assert_allclose(table["percolation_mm_at_0.1_m"].cumsum(), series.percolation, atol=1e-4)
    assert table["date"][10] == "2021-01-01" and study.with_name("cover_column.png").stat().st_size > 10**4
    years = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines() if line}
    assert years["2020*"][:2] == ["10", f"{WEATHER.rain[:10].sum():.1f}"]
    assert years["all"][5] == f"{series.drainage[-1]:.1f}"


def test_a_sweep_gives_what_python_does():
    assert main(["sweep", "cover.toml", "--output", "out.npz", "--quiet"]) == 0
    found = vd.load_study("out.npz")
    run = median_run(extremes=True)[1]
    expected = [run.drainage, run.extremes.least_saturation[0]]
    np.testing.assert_allclose([found["drainage"][0], found["silt_least_saturation"][0]], expected, rtol=1e-5)


def swept(study, text):
    study.write_text(text)
    assert main(["sweep", "cover.toml", "--output", "out.npz", "--quiet"]) == 0
    return {name: values[0] for name, values in vd.load_study("out.npz").items()}


def long_weather(days):
    made = showers(days)
    dates = pd.date_range("2020-12-22", periods=days)
    pd.DataFrame({"date": dates, "rain": made.rain, "pet": made.evaporation}).to_csv(
        "weather.csv", index=False
    )
    return vd.Weather(made.rain, made.evaporation, start="2020-12-22")


def test_the_oxygen_flux_is_the_mean_over_the_whole_run(study):
    weather = long_weather(400)
    column = median_column()
    run = column.simulate(weather, initial_suction=3, times=np.arange(0.05, 400, 0.1))  # ten in every day
    expected = vd.derived.oxygen_flux(column, run).mean()
    assert swept(study, STUDY)["oxygen_flux"] == pytest.approx(expected, rel=1e-2)


LEVELS = [1.5, 0.8]
DATED = vd.Varying(pd.Series(LEVELS, pd.to_datetime(["2020-12-20", "2021-01-15"])))


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ("initial_water_content = 0.2\nspin_up = 9", {"initial_water_content": 0.2, "spin_up": 9}),
        ("initial_suction = 3\nseepage_suction = 2", {"initial_suction": 3, "seepage_suction": 2}),
        (
            "water_table = { values = [1.5, 0.8], times = [0, 9] }",
            {"water_table": vd.Varying(LEVELS, times=[0, 9])},
        ),
        (
            "water_table = { values = [1.5, 0.8], day_of_year = [5, 350] }",
            {"water_table": vd.Varying(LEVELS, day_of_year=[5, 350])},
        ),
        ('water_table = { values = [1.5, 0.8], dates = [2020-12-20, "2021-01-15"] }', {"water_table": DATED}),
    ],
)
def test_conditions_give_what_python_does(study, keys, options):
    run = median_column().simulate(vd.read_weather("weather.csv", unit="mm"), **options)
    found = swept(study, FIXED.replace("initial_suction = 3", keys))
    assert found["drainage"] == pytest.approx(run.drainage, rel=1e-5)


def test_yearly_outputs_leave_out_years_that_are_not_whole(study):
    run = median_column().simulate(
        long_weather(1120), initial_suction=3, times=[10, 375, 740, 1105], depth=0.4
    )
    drained = np.sort(np.diff(run.series.drainage))
    expected = {
        "yearly_drainage_mean": drained.sum() / 3,
        "yearly_drainage_greatest": drained[2],
        "yearly_drainage_q97.5": 0.05 * drained[1] + 0.95 * drained[2],
        "layer2_yearly_percolation_q50": drained[1],
        "silt_yearly_percolation_greatest": np.diff(run.series.percolation).max(),
    }
    found = swept(
        study, FIXED.replace('["drainage", "silt_least_saturation", "oxygen_flux"]', str([*expected]))
    )
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_lowest_layer_that_is_too_tight_for_the_initial_flux_starts_saturated(study):
    text = STUDY.replace("initial_suction = 3", "initial_flux = 1e-7").replace(
        "oxygen_flux", "layer2_greatest_saturation"
    )
    text = text.replace("low = 1e-5, high = 1e-3", "low = 1e-9, high = 1e-6")
    assert swept(study, text)["layer2_greatest_saturation"] == pytest.approx(1)
    assert main(["simulate", "cover.toml", "--output", "out.npz", "--quiet"]) == 0
    found = vd.load_study("out.npz")
    assert (found.samples, found.dropped) == (16, 0)


def test_limits_are_judged_and_marked(study, capsys):
    study.write_text(
        STUDY.replace("[column]", "limits = { silt_least_saturation = 1.25, oxygen_flux = 0 }\n[column]")
    )
    assert main(["sweep", "cover.toml", "--plot", "sweep.svg", "--quiet"]) == 0
    said = capsys.readouterr().out
    assert "silt_least_saturation stays under 1.25 for silt_thickness = 0.4, 0.5." in said
    assert "oxygen_flux stays under 0 kg/m2/s for no silt_thickness" in said
    assert main(["simulate", "cover.toml", "--output", "out.csv", "--plot", "draws.svg", "--quiet"]) == 0
    assert pd.read_csv("out.csv")["above_1.25"][1] == 0
    for name in ("sweep.svg", "draws.svg"):
        assert "stroke-dasharray" in study.with_name(name).read_text()


def test_weather_without_dates(capsys):
    days = np.arange(1, 21)
    pd.DataFrame({"day": days, "rain": WEATHER.rain, "pet": WEATHER.evaporation}).to_csv(
        "weather.csv", index=False
    )
    assert main(["column", "cover.toml"]) == 0
    np.testing.assert_array_equal(pd.read_csv("cover_column.csv")["days"], days)
    said = capsys.readouterr()
    assert said.err.startswith("Read ") and " 1* " in said.out


@pytest.mark.parametrize("command", ["sweep", "simulate"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("oxygen_flux", "yearly_drainage_q95", "yearly_drainage_q95 needs a whole year"),
        ("oxygen_flux", "yearly_drainage_q101", "Unknown output"),
        ("oxygen_flux", "clay_yearly_percolation_mean", "Unknown output"),
        ("[column]", "limits = { runoff = 3 }\n[column]", "must be among the outputs"),
        ('oxygen_flux"]', 'yearly_drainage_q97.5"]\nlimits = { yearly_drainage_q97.5 = 3 }', "needs quotes"),
    ],
)
def test_bad_outputs_and_limits(study, capsys, command, old, new, message):
    study.write_text(STUDY.replace(old, new))
    assert main([command, "cover.toml", "--quiet"]) == 2
    assert message in capsys.readouterr().err


def test_monte_carlo_and_sensitivity():
    assert main(["simulate", "cover.toml", "--output", "out.csv", "--checkpoint", "kept.npz", "--quiet"]) == 0
    drainage = pd.read_csv("out.csv").iloc[0]
    assert drainage["minimum"] < median_run()[1].drainage < drainage["maximum"]
    assert (drainage["unit"], drainage["above_0"]) == ("mm", 1)
    assert main(["sensitivity", "cover.toml", "--output", "out.csv", "--quiet"]) == 0
    assert set(pd.read_csv("out.csv")["factor"]) == {"silt_thickness", "layer2_k_sat"}


def test_model_error_joins_the_flat_inputs_and_all_of_it_pickles(study):
    study.write_text(STUDY.replace('model = "granular"', 'model = "calibrated"\nmodel_error = true'))
    top = read_study(study)
    layers, scenario = pickle.loads(pickle.dumps((read_layers(top), read_scenario(top))))
    assert any(name.startswith("silt_error") for name in layers.inputs)
    study = vd.monte_carlo(layers.constructor, layers.inputs, outputs=[scenario], samples=4, seed=1)
    assert study["drainage"].std > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness = 0.3", "thickness = 0", "layer 'layer2': thickness = 0"),
        ("thickness = 0.3", "", "thickness is missing"),
        ('name = "silt"', 'name = "layer2"', "a name of its own"),
        ("silt_least_saturation", "silt_least_saturaton", "Did you mean 'silt_least_saturation'"),
        ("initial_suction = 3", 'bottom = "open"', "Unknown bottom 'open'"),
        ("version = 1", 'version = 1\nmodel = "granular"', "model has no effect on a column"),
        ("depth = [0.1]", "initial_water_content = 0.2", "not both"),
        ("depth = [0.1]", "water_table = { values = [1, 2] }", "one of times, day_of_year and dates"),
        ("depth = [0.1]", "water_table = { values = [1, 2], dates = [2020-12-22] }", "a date for each"),
        ("depth = [0.1]", "water_table = { values = [1, 2], dates = [1, 2] }", "dates must be a date"),
        ("weather.csv", "none.csv", "none.csv"),
    ],
)
def test_bad_files(study, capsys, old, new, message):
    study.write_text(STUDY.replace(old, new))
    assert main(["column", "cover.toml"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("command", ["column", "simulate"])
def test_the_weather_is_never_written_over(command, capsys):
    assert main([command, "cover.toml", "--output", "weather.csv"]) == 2
    assert "is the input" in capsys.readouterr().err
