"""`vadose infer`, and its posterior in the other commands. The probes are simulated from a known soil."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from column_soils import showers

import vadose as vd
from vadose.cli.main import main

RECORD = showers(40, wetness=2)
WEATHER = vd.Weather(RECORD.rain, RECORD.evaporation, start="2021-01-01")
DATES = WEATHER.dates.astype("datetime64[D]")
N = 'inputs.n = { distribution = "uniform", low = 1.4, high = 2.2 }'
THETA_S = 'inputs.theta_s = { distribution = "uniform", low = 0.3, high = 0.5 }'
K_SAT = "inputs.k_sat = 1e-5"
FIELD = 'strata = 4\ninputs.k_sat = { distribution = "loguniform", low = 1e-6, high = 1e-4, length = 0.2 }'
STUDY = f"""version = 1
outputs = ["drainage"]
[column]
weather = "weather.csv"
initial_suction = 5
[[column.layers]]
name = "loam"
thickness = 0.5
model = "van-genuchten"
inputs.alpha = 0.3
{N}
{THETA_S}
{K_SAT}
correlation.n.theta_s = 0.2
[simulate]
samples = 16
seed = 1
[sweep]
loam_alpha = [0.2, 0.3]
[sensitivity]
samples = 64
seed = 1
[infer]
samples = 32
seed = 1
hold_back = [2021-02-01, 2021-02-09]
[[infer.measurements]]
file = "probes.csv"
column = ["top (%)", "low (%)"]
quantity = "water_content"
depth = [0.1, 0.4]
error = 0.003
[[infer.measurements]]
file = "probes.csv"
column = "total (mm)"
quantity = "drainage"
cumulative = true
error = 0.5
"""


def column(n, theta_s, k_sat=1e-5, thickness=0.5, alpha=0.3):
    soil = vd.VanGenuchten(alpha=alpha, n=n, theta_s=theta_s, k_sat=k_sat)
    return vd.Column([vd.Column.stack(thickness, soil) if np.ndim(k_sat) else (thickness, soil)])


def drainage(made):
    return made.simulate(WEATHER, initial_suction=5).drainage


def daily(made):
    """Each day's mean water content at both probes, and the drainage by its end."""
    series = made.simulate(WEATHER, initial_suction=5, times=np.arange(41), depth=[0.1, 0.4]).series
    return (series.water_content[1:] + series.water_content[:-1]) / 2, series.drainage[1:]


def vadose(words, *changes):
    text = STUDY
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    Path("study.toml").write_text(text)
    command, *options = words.split()
    return main([command, "study.toml", "--quiet", *options])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    weather = {"date": DATES, "rain (mm)": WEATHER.rain, "evaporation (mm)": WEATHER.evaporation}
    pd.DataFrame(weather).to_csv(folder / "weather.csv", index=False)
    theta, total = daily(column(1.6, 0.44))
    probes = {"date": DATES, "top (%)": 100 * theta[:, 0], "low (%)": 100 * theta[:, 1], "total (mm)": total}
    pd.DataFrame(probes).drop([5, 6]).to_csv(folder / "probes.csv", index=False)
    before = Path.cwd()
    os.chdir(folder)
    try:
        assert vadose("infer --output site.npz") == 0
    finally:
        os.chdir(before)
    return folder


@pytest.fixture(autouse=True)
def folder(site, tmp_path, monkeypatch):
    shutil.copytree(site, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_the_true_soil_is_found():
    draws = vd.load_study("site.npz").draws
    assert np.median(draws["loam_n"]) == pytest.approx(1.6, abs=0.05)
    assert np.median(draws["loam_theta_s"]) == pytest.approx(0.44, abs=0.015)


def test_what_is_held_back_is_scored_and_not_learned_from(capsys):
    probes = pd.read_csv("probes.csv", dtype=str)  # as text, so that the other readings keep their last bit
    top = probes["top (%)"].astype(float) + 10
    probes["top (%)"] = probes["top (%)"].where(probes["date"] < "2021-02-01", top.astype(str))
    probes.to_csv("probes.csv", index=False)
    assert vadose("infer") == 0
    found = vd.load_study("study_infer.npz")
    assert (found.draws["loam_n"] == vd.load_study("site.npz").draws["loam_n"]).all()
    assert Path("study_infer.png").exists()
    learned, held = (line.split() for line in capsys.readouterr().out.splitlines() if "at_0.1_m" in line)
    errors = daily(column(1.8, 0.4))[0][31:, 0] - top[-9:] / 100
    assert (learned[2], held[2], held[7]) == ("29", "9", "0")
    expected = [np.sqrt(np.mean(errors**2)), errors.mean(), 0.1, -0.1]
    assert list(map(float, held[3:7])) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("options", "old", "new", "words"),
    [
        ("", STUDY[STUDY.index("[[infer") :], "", "There are no measurements"),
        (
            "",
            '"weather.csv"',
            '{ file = "weather.csv", between = [2021-01-01, 2021-02-05] }',
            '"2021-02-05"]',
        ),
        ("", "0.4]", "40]", "depth = 40 is outside the column"),
        ("", "[0.1, 0.4]", "0.1", "depth needs as many"),
        ("", '"low (%)"', '"deep"', "has no column 'deep'"),
        ("", "error = 0.003", "error = 1", "as a fraction"),
        ("", '"water_content"', '"water"', "Unknown measured quantity"),
        ("--hold-back 2021 2021", "", "", "leaves nothing of water_content_at_0.1_m"),
        ("--hold-back 2022-01-01 2022-02-01", "", "", "holds no measurement"),
        ("--hold-back 2021-02-01 2021-01-01", "", "", "the first and the last day"),
        ("--output site.csv", "", "", ".npz"),
        ("--checkpoint probes.csv", "", "", "probes.csv"),
    ],
)
def test_refusals(options, old, new, words, capsys):
    assert vadose(f"infer {options}", (old, new)) == 2
    assert words in capsys.readouterr().err.splitlines()[-1]


NAMED = ("version = 1", 'version = 1\nposterior = "site.npz"')


def test_a_posterior_replaces_distributions_and_leaves_constants(capsys):
    thicker = ("thickness = 0.5", "thickness = 0.8")
    assert vadose("simulate --output key.npz", NAMED, thicker) == 0
    remarks = capsys.readouterr().err
    assert "Took loam_n, loam_theta_s" in remarks
    assert "loam_thickness = 0.5, and this file has 0.8" in remarks
    assert "warning" not in remarks
    assert vadose("simulate --output flag.npz --posterior site.npz", thicker) == 0
    learned = vd.load_study("site.npz").inputs()
    inputs = {"n": learned["loam_n"], "theta_s": learned["loam_theta_s"], "thickness": 0.8}
    expected = vd.monte_carlo(column, inputs, outputs=drainage, samples=16, seed=1)["drainage"].mean
    for name in ("key.npz", "flag.npz"):
        assert vd.load_study(name)["drainage"].mean == pytest.approx(expected)


def test_the_prior_can_be_had_again():
    assert vadose("column --output plain.csv") == 0
    assert vadose("column --output none.csv --posterior none", NAMED) == 0
    assert Path("none.csv").read_text() == Path("plain.csv").read_text()


def test_sensitivity_takes_a_posterior(capsys):
    assert vadose("sensitivity --output indices.csv", NAMED) == 0
    assert "Took loam_n" in capsys.readouterr().err


def test_infer_does_not_learn_from_its_own_output():
    first = vd.load_study("site.npz").draws["loam_n"]
    assert vadose("infer --plot figure.svg", NAMED) == 0
    assert (vd.load_study("site.npz").draws["loam_n"] == first).all()


@pytest.mark.filterwarnings("always::vadose.RangeWarning")
def test_an_edited_prior_is_said_to_have_no_effect(capsys):
    assert vadose("column --output out.csv", NAMED, ("high = 2.2", "high = 2.5")) == 0
    assert "loam_n from another distribution" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "changes", "message"),
    [
        ("simulate --output site.npz", [], "site.npz"),
        ("simulate --posterior absent.npz", [], "Make it with vadose infer"),
        ("simulate", [('name = "loam"', 'name = "clay"')], "gives none of them a distribution"),
        ("simulate", [(K_SAT, FIELD), (N, N.replace(" }", ", length = 1 }"))], "another field"),
        (
            "simulate",
            [("alpha = 0.3", "alpha = { samples = [0.2, 0.3] }"), ("n.theta_s", "n.alpha")],
            "has not learned loam_alpha",
        ),
    ],
)
def test_posteriors_that_do_not_fit(words, changes, message, capsys):
    assert vadose(words, NAMED, *changes) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_a_learned_field_keeps_its_profile(capsys):
    field = (K_SAT, FIELD)
    assert vadose("infer --plot field.png", NAMED, field) == 0
    assert vadose("column --output column.csv", NAMED, field) == 0
    assert vadose("sweep --output sweep.csv", NAMED, field) == 0
    assert "loam_k_sat is held at its median, from" in capsys.readouterr().out
    total = pd.read_csv("column.csv")["drainage_mm"].sum()
    assert pd.read_csv("sweep.csv")["drainage_mm"][1] == pytest.approx(total, rel=0.005)
    assert vadose("column", NAMED, field, ("thickness = 0.5", "thickness = 0.6")) == 2
    assert "another field" in capsys.readouterr().err
