"""Inputs of a study file's layers that are fields in depth. The weather is made up."""

from pathlib import Path

import gstools
import numpy as np
import pandas as pd
import pytest
from column_soils import showers
from scipy import stats

import vadose as vd
from vadose.cli.main import main

WEATHER = showers(5, wetness=2)
STUDY = """version = 1
outputs = ["drainage", "loam_least_saturation"]
[column]
weather = { file = "weather.csv", unit = "mm" }
initial_suction = 3
[[column.layers]]
name = "loam"
thickness = 0.5
strata = 4
model = "van-genuchten"
correlation = { k_sat.alpha = 0.6 }
[column.layers.inputs]
k_sat = { distribution = "loguniform", low = 1e-6, high = 1e-4, length = 0.2, covariance = "gaussian" }
alpha = { distribution = "uniform", low = 0.2, high = 0.4, length = 0.2, covariance = "gaussian" }
n = { distribution = "uniform", low = 1.6, high = 2 }
theta_s = 0.4
[[column.layers]]
thickness = 0.2
model = "van-genuchten"
inputs = { alpha = 0.5, n = 2, theta_s = 0.35, k_sat = 1e-5 }
[simulate]
samples = 4
seed = 1
sampler = "random"
[sweep]
loam_n = [1.6, 1.7, 1.8, 1.9]
[sensitivity]
samples = 64
seed = 1
"""
SAND = vd.VanGenuchten(alpha=0.5, n=2, theta_s=0.35, k_sat=1e-5)


@pytest.fixture(autouse=True)
def weather(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2020-01-01", periods=5)
    table = pd.DataFrame({"date": dates, "rain": WEATHER.rain, "pet": WEATHER.evaporation})
    table.to_csv("weather.csv", index=False)


def command(name, text, output="out.npz"):
    Path("cover.toml").write_text(text)
    return main([name, "cover.toml", "--output", output, "--quiet"])


def stacked(k_sat, alpha, n):
    soils = vd.VanGenuchten(k_sat=k_sat, alpha=alpha, n=n[:, None], theta_s=0.4)
    return vd.Column([vd.Column.stack(0.5, soils), (0.2, SAND)])


def drainage(column):
    return column.simulate(WEATHER, initial_suction=3).drainage


def uniform_drainage(k_sat=1e-5, n=1.8):
    return drainage(
        vd.Column([(0.5, vd.VanGenuchten(k_sat=k_sat, alpha=0.3, n=n, theta_s=0.4)), (0.2, SAND)])
    )


def in_python(study, covariance=gstools.Gaussian, **options):
    def field(distribution):
        depth = [0.0625, 0.1875, 0.3125, 0.4375]
        return vd.Field(distribution, covariance(dim=1, len_scale=0.2), depth=depth, cell_size=0.125)

    inputs = {
        "k_sat": field(stats.loguniform(1e-6, 1e-4)),
        "alpha": field(stats.uniform(0.2, 0.2)),
        "n": stats.uniform(1.6, 0.4),
    }
    correlation = {("k_sat", "alpha"): 0.6}
    return study(stacked, inputs, correlation=correlation, outputs={"drainage": drainage}, seed=1, **options)


@pytest.mark.parametrize(
    ("text", "covariance"),
    [
        (STUDY, gstools.Gaussian),
        (STUDY.replace(', covariance = "gaussian"', ""), gstools.Exponential),
        (STUDY.replace("[column]", "[column]\nslope = 0"), gstools.Gaussian),
    ],
    ids=["named", "default", "site"],
)
def test_as_many_draws_as_strata_give_what_python_does(text, covariance):
    assert command("simulate", text) == 0
    found = vd.load_study("out.npz")["drainage"]
    expected = in_python(vd.monte_carlo, covariance, samples=4, sampler="random")["drainage"]
    np.testing.assert_allclose([found.mean, found.std], [expected.mean, expected.std], rtol=1e-5)


def test_correlated_fields_are_one_factor():
    assert command("sensitivity", STUDY) == 0
    found = vd.load_study("out.npz")
    expected = in_python(vd.sensitivity, samples=64)
    assert len(found.factors) == 2
    np.testing.assert_allclose(found["drainage"].total, expected["drainage"].total, rtol=1e-4)


def test_one_column_holds_a_field_at_its_median(capsys):
    assert command("column", STUDY, "out.csv") == 0
    assert "loam_k_sat is held at its median, 1e-05." in capsys.readouterr().out
    np.testing.assert_allclose(pd.read_csv("out.csv")["drainage_mm"].sum(), uniform_drainage(), atol=1e-4)


@pytest.mark.parametrize(
    ("key", "values"), [("n", [1.6, 1.7, 1.8, 1.9]), ("k_sat", [1e-6, 2e-6, 4e-6, 8e-6])]
)
def test_a_sweep_holds_a_field_or_replaces_it(key, values):
    assert command("sweep", STUDY.replace("loam_n = [1.6, 1.7, 1.8, 1.9]", f"loam_{key} = {values}")) == 0
    np.testing.assert_allclose(
        vd.load_study("out.npz")["drainage"], uniform_drainage(**{key: values}), rtol=1e-5
    )


def test_a_draw_with_an_impossible_stratum_can_be_dropped():
    text = STUDY.replace("low = 0.2, high = 0.4", "low = -0.05, high = 0.4")
    assert command("simulate", text.replace("samples = 4", 'samples = 16\ninvalid = "drop"')) == 0
    assert vd.load_study("out.npz").dropped > 0


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (
            "simulate",
            "thickness = 0.5",
            "thickness = { samples = [0.4, 0.5] }",
            "thickness must be one number",
        ),
        ("sweep", "loam_n =", "loam_thickness =", "thickness must be one number"),
        ("simulate", "strata = 4", "", "k_sat is a field, so the layer needs its strata"),
        ("simulate", "strata = 4", "strata = 0", "strata must be from 2"),
        ("simulate", "thickness = 0.5", "thickness = 2e-4", "fewer strata"),
        ("simulate", "thickness = 0.2", "thickness = 0.2\nstrata = 3", "strata has no effect"),
        ("simulate", "length = 0.2", "length = -1", "length must be a positive"),
        ("simulate", "length = 0.2, ", "", "length is missing"),
        ("simulate", '"gaussian"', '"gausian"', "gaussian"),
        ("simulate", "k_sat.alpha", "k_sat.n", "must both be fields"),
    ],
)
def test_bad_fields_are_refused_by_name(name, old, new, words, capsys):
    assert command(name, STUDY.replace(old, new)) != 0
    assert words in capsys.readouterr().err
