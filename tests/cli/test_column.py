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


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2020-12-22", periods=20)
    pd.DataFrame({"date": dates, "rain": WEATHER.rain, "pet": WEATHER.evaporation}).to_csv(
        "weather.csv", index=False
    )
    (tmp_path / "cover.toml").write_text(STUDY)
    return tmp_path / "cover.toml"


def median_run(**options):
    silt = vd.ModifiedKovacs.granular(d10=0.01, cu=8, void_ratio=0.7)
    column = vd.Column([(0.4, silt), (0.3, vd.VanGenuchten(alpha=1.5, n=2.7, theta_s=0.4, k_sat=1e-4))])
    return column, column.simulate(WEATHER, initial_suction=3, **options)


def test_the_balance_by_year_the_series_and_the_plot(study, capsys):
    assert main(["column", "cover.toml"]) == 0
    series, table = median_run(depth=0.1)[1].series, pd.read_csv("cover_column.csv")
    np.testing.assert_allclose(table["drainage_mm"].cumsum(), series.drainage, atol=1e-4)
    np.testing.assert_allclose(table["suction_kPa_at_0.1_m"], series.suction, rtol=1e-5)
    assert table["date"][10] == "2021-01-01" and study.with_name("cover_column.png").stat().st_size > 10**4
    years = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines() if line}
    assert years["2020"][:2] == ["10", f"{WEATHER.rain[:10].sum():.1f}"]
    assert years["all"][5] == f"{series.drainage[-1]:.1f}"


def test_a_sweep_gives_what_python_does():
    assert main(["sweep", "cover.toml", "--output", "out.npz", "--quiet"]) == 0
    found, (column, run) = vd.load_study("out.npz"), median_run(depth=np.linspace(0, 0.7, 101), extremes=True)
    expected = [run.drainage, run.extremes.least_saturation[0], vd.derived.oxygen_flux(column, run).mean()]
    np.testing.assert_allclose([found[name][0] for name in found], expected, rtol=1e-5)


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
