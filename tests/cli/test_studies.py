from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest

import vadose as vd
from vadose.cli.main import main
from vadose.studies.running import archive

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "sigma_tailings.toml"
STUDY = """
version = 1
model = "modified-kovacs.granular"
suction = [30, 100]
outputs = ["air_entry", "saturation"]
[inputs]
d10 = 0.004
cu = 9.8
void_ratio = { distribution = "uniform", low = 0.6, high = 0.8 }
[simulate]
samples = 2e4
seed = 1
quantiles = [0.025, 0.5]
exceedance = { saturation = 0.85 }
[sweep]
cu = [8, 10, 12]
conductivity_method = ["mualem", "fredlund"]
[sensitivity]
samples = 1024
[field]
anything = "is ignored here"
"""


def soil(void_ratio, cu=9.8):
    return vd.ModifiedKovacs.granular(d10=0.004, cu=cu, void_ratio=void_ratio)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY)


def test_simulate_writes_statistics_and_bands(capsys):
    assert main(["simulate", "study.toml"]) == 0
    out, err = capsys.readouterr()
    assert "20,000 random draws with seed 1" in out and "100%" in err
    table = pd.read_csv("study_simulate.csv").set_index("output")
    exact = soil(np.linspace(0.6, 0.8, 10_001)).saturation([30, 100], outer=True)
    np.testing.assert_allclose(table.loc["saturation", "mean"], exact.mean(0), atol=0.001)
    np.testing.assert_allclose(table.loc["saturation", "q2.5"], np.quantile(exact, 0.025, axis=0), atol=0.001)
    np.testing.assert_allclose(table.loc["saturation", "above_0.85"], (exact > 0.85).mean(0), atol=0.01)
    assert table.loc["air_entry", "q50"] == pytest.approx(soil(0.7).air_entry(), rel=0.01)
    assert Path("study_simulate.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("options", [[], ["--store", "grid.zarr"]])
def test_sweep_writes_a_row_for_each_soil_and_suction(capsys, options):
    assert main(["sweep", "study.toml", "--output", "out.csv", "--quiet", *options]) == 0
    out, err = capsys.readouterr()
    assert "void_ratio is held at its median, 0.7." in out and "%" not in err
    table = pd.read_csv("out.csv")
    assert list(table) == ["cu", "conductivity_method", "suction_kPa", "air_entry_kPa", "saturation"]
    assert len(table.drop_duplicates()) == 12
    np.testing.assert_allclose(table.saturation, soil(0.7, table.cu).saturation(table.suction_kPa))
    np.testing.assert_allclose(table.air_entry_kPa, soil(0.7, table.cu).air_entry())


def test_sensitivity_writes_indices():
    assert main(["sensitivity", "study.toml", "--seed", "3", "--output", "out.json"]) == 0
    table = pd.read_json("out.json")
    assert table.factor.tolist() == ["void_ratio"] * 3
    np.testing.assert_allclose(table[["first_order", "total"]], 1, atol=0.01)


@pytest.mark.parametrize("command", ["sweep", "sensitivity"])
def test_the_example_serves_the_other_commands_too(command):
    assert main([command, str(EXAMPLE), "--output", "out.npz", "--plot", "out.svg"]) == 0
    assert list(vd.load_study("out.npz")) == ["saturation", "conductivity"]
    assert "Suction (kPa)" in Path("out.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "old", "new", "message"),
    [
        (
            "simulate",
            "samples = 2e4",
            "sample = 2e4",
            "[simulate]: Unknown key 'sample'. Did you mean 'samples'?",
        ),
        ("simulate", "0.025", "2.5", "looks like percent"),
        ("simulate", "low = 0.6", "low = -0.6", 'invalid="drop"'),
        ("simulate", '"air_entry"', '"airentry"', "Did you mean 'air_entry'?"),
        ("simulate", "{ saturation", "{ saturaton", "Did you mean 'saturation'?"),
        ("simulate --output study.toml", "", "", "is the input"),
        ("simulate --output out.npz --checkpoint out.npz", "", "", "is the input"),
        ("simulate --plot out.gif", "", "", "Unknown plot extension"),
        ("sweep", "cu = [", "c_u = [", "Did you mean 'cu'?"),
        ("sweep", "[sweep]", "[field.more]", "needs its axes"),
        (
            "sweep",
            "cu = [8, 10, 12]",
            "cu = {from=2, to=9, count=1e6}\nd10 = {from=1, to=2, count=1e6}",
            "--store",
        ),
        ("sensitivity", "1024", "10", "samples must be a whole number from 64"),
    ],
)
def test_mistakes_give_one_line_and_no_files(capsys, words, old, new, message):
    Path("study.toml").write_text(STUDY.replace(old, new))
    assert main([*words.split(), "study.toml"]) == 2
    assert message in capsys.readouterr().err
    assert [each.name for each in Path().iterdir()] == ["study.toml"]


def test_a_scheduler_that_does_not_answer(monkeypatch, capsys):
    def silent(address, **options):
        raise OSError("Timed out")

    monkeypatch.setattr(distributed, "Client", silent)
    assert main(["simulate", "study.toml", "--scheduler", "mock"]) == 2
    assert "Cannot reach the Dask scheduler at mock: Timed out" in capsys.readouterr().err


def test_a_checkpoint_can_be_vouched_for(capsys):
    words = ["simulate", "study.toml", "--samples", "99", "--checkpoint", "kept", "--output", "out.csv"]
    assert main(words) == 0
    record, arrays = archive.read("kept")
    archive.write("kept", record | {"identity": "of other code"}, arrays)
    assert main(words) == 2 and "--trust-checkpoint" in capsys.readouterr().err
    assert main([*words, "--trust-checkpoint"]) == 0
