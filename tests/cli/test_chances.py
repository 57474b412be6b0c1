"""`vadose simulate --sweep`, and the `start` of `vadose infer`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vadose as vd
from vadose.cli.chances import verdict
from vadose.cli.main import main

RAIN = np.where(np.arange(730) % 73 == 9, np.where(np.arange(730) < 365, 30.0, 60.0), 0)
WEATHER = vd.Weather(RAIN, 2.0, start="2021-01-01")
STUDY = """version = 1
outputs = ["yearly_drainage_greatest"]
limits = { yearly_drainage_greatest = 60 }
[column]
weather = "weather.csv"
initial_suction = 100
tolerance = 0.01
[[column.layers]]
name = "a"
thickness = 0.4
model = "van-genuchten"
inputs = { alpha = 0.2, theta_s = 0.4, k_sat = 5e-6, n = { distribution = "uniform", low = 1.3, high = 2 } }
[sweep]
a_thickness = [1.0, 0.3, 0.6]
[simulate]
samples = 32
seed = 1
target = 0.5
[infer]
samples = 16
seed = 1
start = 2022-10-01
[[infer.measurements]]
file = "probe.csv"
column = "theta"
quantity = "water_content"
depth = 0.2
error = 0.005
"""
LEAST = '["a_least_saturation"]\nlimits = { a_least_saturation = 0.2 }'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = WEATHER.dates.astype("datetime64[D]")
    pd.DataFrame({"date": dates, "rain (mm)": RAIN, "PET (mm)": 2.0}).to_csv("weather.csv", index=False)
    pd.DataFrame({"date": dates[-60:], "theta": 0.2 + np.arange(60) / 1e4}).to_csv("probe.csv", index=False)


def command(words, old="", new=""):
    assert old in STUDY
    Path("s.toml").write_text(STUDY.replace(old, new))
    name, *options = words.split()
    return main([name, "s.toml", "--quiet", *options])


def column(n, thickness):
    return vd.Column([(thickness, vd.VanGenuchten(alpha=0.2, theta_s=0.4, k_sat=5e-6, n=n))])


def test_each_value_has_the_chance_of_the_same_draws(capsys):
    assert command("simulate --sweep") == 0
    drawn = vd.monte_carlo(
        dict, {"n": stats.uniform(1.3, 0.7)}, outputs=lambda a: a["n"], samples=32, seed=1, keep_draws=True
    )
    run = column(drawn.draws["n"], [[0.3], [0.6], [1.0]]).simulate(
        WEATHER, initial_suction=100, tolerance=0.01
    )
    counts = (run.by_year.drainage > 60).any(axis=-1).sum(axis=-1)
    assert len(set(counts)) == 3
    table = pd.read_csv("s_chances.csv")
    np.testing.assert_allclose(table["chance"], counts / 32)
    intervals = [stats.binomtest(count, 32).proportion_ci() for count in counts]
    np.testing.assert_allclose(table[["low", "high"]], intervals)
    assert "exceeds 60 mm in at least one of the weather's 2 whole years" in capsys.readouterr().out
    assert Path("s_chances.png").exists()


def test_a_least_value_fails_below_its_limit(capsys):
    edit = ('["yearly_drainage_greatest"]\nlimits = { yearly_drainage_greatest = 60 }', LEAST)
    assert command("simulate --sweep --output s.npz", *edit) == command("simulate --sweep", *edit) == 0
    found = vd.load_study("s.npz")["a_least_saturation at a_thickness = 0.3"]
    row = pd.read_csv("s_chances.csv").iloc[0]
    assert 0 < row["chance"] == 1 - found.exceedance(0.2) < 1
    interval = stats.binomtest(round(32 * row["chance"]), 32).proportion_ci()
    np.testing.assert_allclose([row["low"], row["high"]], interval)
    assert "a_least_saturation is not above 0.2" in capsys.readouterr().out


def test_a_posterior_knows_its_model_and_its_constants(capsys):
    assert command("infer --output a.npz") == 0
    words = "column --posterior a.npz --output c.csv"
    assert command(words, "theta_s = 0.4", "theta_s = 0.4, theta_r = 0.1") == 0
    assert "with a_theta_r = the default, and this file has 0.1" in capsys.readouterr().err
    assert command(words, '"van-genuchten"', '"gardner"') == 2
    assert "learned the layer a as van-genuchten, and this file has gardner" in capsys.readouterr().err


@pytest.mark.filterwarnings("always::vadose.RangeWarning")
def test_depths_out_of_the_order_of_their_headings_are_questioned(capsys):
    probe = pd.read_csv("probe.csv")
    probe.assign(**{"VWC 10 cm": 0.2, "VWC 0,3 m": 0.21}).to_csv("probe.csv", index=False)
    old = 'column = "theta"\nquantity = "water_content"\ndepth = 0.2'
    for depths, questioned in (([0.1, 0.3], False), ([0.3, 0.1], True)):
        new = f'column = [3, 4]\nquantity = "water_content"\ndepth = {depths}'
        assert command("infer --output a.npz", old, new) == 0
        assert ("not in the order of the headings" in capsys.readouterr().err) == questioned


def test_a_checkpoint_serves_only_its_own_values(capsys):
    words = "simulate --sweep --samples 4 --checkpoint c.npz --output s.npz"
    assert command(words) == command(words) == 0
    assert "yearly_drainage_greatest at a_thickness = 0.6" in vd.load_study("s.npz")
    assert command(words, "0.3, 0.6]", "0.3, 0.7]") == 2
    assert "c.npz" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        ([(0.2, 0.4), (0.03, 0.11), (0, 0.05)], ["below 0.1 is 3.", "For 2, 50 draws cannot tell"]),
        ([(0.2, 0.4), (0.2, 0.3), (0.1, 0.2)], ["No x of the sweep"]),
        ([(0, 0.05), (0, 0.05), (0.2, 0.3)], ["below 0.1 is 1.", "not shown for 3"]),
        ([(np.nan, np.nan), (0, 0.05), (0, 0.05)], ["below 0.1 is 2.", "For 1, some runs did not converge"]),
    ],
)
def test_the_verdict_goes_by_the_upper_end(ends, words):
    low, high = np.transpose(ends)
    table = {"x": np.array([1.0, 2, 3]), "chance": (low + high) / 2, "low": low, "high": high}
    assert all(part in line for part, line in zip(words, verdict("x", table, 0.1, 50), strict=True))


def test_a_start_is_the_same_as_shorter_weather():
    assert command("infer --output a.npz") == 0
    lines = Path("weather.csv").read_text().splitlines()
    Path("weather.csv").write_text("\n".join([lines[0], *lines[-92:]]))
    assert command("infer --output b.npz", "start = 2022-10-01", "") == 0
    np.testing.assert_array_equal(vd.load_study("a.npz").draws["a_n"], vd.load_study("b.npz").draws["a_n"])


@pytest.mark.parametrize(
    ("words", "old", "new", "message"),
    [
        ("simulate --sweep", "target = 0.5", "target = 5", "between 0 and 1"),
        ("simulate --sweep", "target = 0.5", "precision = 1", "only samples"),
        ("simulate --sweep", "limits", "# limits", "needs a limit"),
        ("simulate --sweep", "[sweep]", "[sweep]\na_alpha = [1, 2]", "one axis"),
        ("simulate --sweep", "a_thickness", "a_thikness", "thikness"),
        ("simulate --sweep", "[1.0, 0.3", "[1.0, -0.3", "thickness"),
        ("infer", "2022-10-01", "2030-01-01", "cannot start on 2030-01-01"),
        ("infer", "2022-10-01", "2022", "must be a day"),
        ("infer", "2022-10-01", "2022-12-01", "after the first measurement"),
        ("infer", "tolerance", "water_table = { values = [3, 2], times = [0, 90] }\ntolerance", "would move"),
        ("infer", "samples = 16", "samples = 16\nmax_evaluations = 5", "max_evaluations"),
    ],
)
def test_refusals(words, old, new, message, capsys):
    assert command(words, old, new) == 2
    assert message in capsys.readouterr().err
