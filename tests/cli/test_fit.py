import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vadose as vd
from vadose.cli.main import main
from vadose.files.saved_models import read_saved

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
SUCTION = np.geomspace(0.3, 1500, 12)


@pytest.fixture(autouse=True)
def points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    theta = vd.VanGenuchten(alpha=[0.1, 0.4], n=2, theta_s=0.4, theta_r=0.05).water_content(
        SUCTION, outer=True
    )
    rows = [
        f"{name},{x},{y}"
        for name, row in zip("za", theta, strict=True)
        for x, y in zip(SUCTION, row, strict=True)
    ]
    Path("lab.csv").write_text("\n".join(["sample,suction_kPa,theta", *rows, "short,1,0.4", "short,9,0.2"]))


def test_models_are_compared_written_saved_and_plotted_in_the_files_order(capsys):
    words = "fit lab.csv --model brooks-corey --model van-genuchten --fix n=2"
    words += " -o out.csv --save m.json --plot p.png"
    assert main(words.split()) == 0
    rows = list(csv.DictReader(Path("out.csv").read_text(encoding="utf-8-sig").splitlines()))
    best = [
        (row["name"], row["model"], round(float(row["alpha"]), 6)) for row in rows if row["best"] == "True"
    ]
    assert best == [("z", "van-genuchten", 0.1), ("a", "van-genuchten", 0.4)]
    assert "2 usable points" in rows[-1]["message"] and "NOT fitted" in capsys.readouterr().out
    model, names = read_saved("m.json")
    assert names == ["z", "a", "short"] and Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert_allclose(model.alpha, [0.1, 0.4, np.nan])


def test_a_joint_fit_finds_the_soil_that_the_examples_were_simulated_from():
    files = [
        str(EXAMPLES / "laboratory.csv"),
        "--conductivity",
        str(EXAMPLES / "laboratory_conductivity.csv"),
    ]
    assert main(["fit", *files, "--model", "fredlund-xing", "--bound", "n=1:5", "--save", "m.json"]) == 0
    soil = vd.load_model("m.json")
    assert_allclose([soil.a, soil.n, soil.m, soil.k_sat], [18, 2.2, 0.85, 2e-6], rtol=0.2)


def test_conductivity_is_estimated_written_saved_and_plotted(capsys):
    words = "fit lab.csv --estimate-conductivity --fix k_sat=1e-4 -o out.csv --save m.json --plot p.png"
    assert main(words.split()) == 0
    soils = vd.VanGenuchten(alpha=[0.1, 0.4], n=2, theta_s=0.4, theta_r=0.05, k_sat=1e-4)
    soils = soils.with_estimated_conductivity()
    rows = list(csv.DictReader(Path("out.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert_allclose(
        [float(row["k_10_kPa_low"]) for row in rows[:2]], soils.conductivity_interval(10)[0], 1e-4
    )
    assert_allclose(vd.load_model("m.json").conductivity(10), [*soils.conductivity(10), np.nan], 1e-4)
    assert "90 % band" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--estimate-conductivity --fix tortuosity=1", "sets tortuosity itself"),
        ("--model genuchten", "van-genuchten"),
        ("--fix n", "NAME=VALUE"),
        ("--fix theta_s=two", "must be a number"),
        ("--free lam", "Unknown argument"),
        ("--bound n=2", "LOW:HIGH"),
        ("--save lab.csv", "is the input"),
        ("--save a.json -o a.json", "two outputs"),
    ],
)
def test_bad_options_are_refused(words, message, capsys):
    assert main(["fit", "lab.csv", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["lab.csv"]


def test_mixed_branches_are_not_fitted_unasked(capsys):
    theta = vd.VanGenuchten(alpha=[0.05, 0.5], n=1.6, theta_s=0.4).water_content(SUCTION, outer=True)
    rows = [f"both,{x},{y}" for x, pair in zip(SUCTION, theta.T, strict=True) for y in pair]
    with Path("lab.csv").open("a") as file:
        file.write("\n" + "\n".join(rows))
    assert main(["fit", "lab.csv"]) == 2
    assert "'both' seems to mix drying and wetting" in capsys.readouterr().err
    assert main(["fit", "lab.csv", "--skip-invalid"]) == 0
    assert "both" not in capsys.readouterr().out
    assert main(["fit", "lab.csv", "--allow-mixed"]) == 0
    assert "both: 24 points" in capsys.readouterr().out


def test_saturation_is_fitted_as_it_stands_or_with_a_void_ratio(capsys):
    saturation = (1 + (0.1 * SUCTION) ** 2) ** -0.5
    np.savetxt("sr.csv", np.c_[SUCTION, saturation], delimiter=",", header="suction_kPa,Sr")
    for extra, theta_s in (([], 1), (["--fix", "void_ratio=0.6"], 0.375), (["--fix", "theta_s=0.4"], 0.4)):
        assert main(["fit", "sr.csv", "-o", "out.csv", *extra]) == 0
        (row,) = csv.DictReader(Path("out.csv").read_text(encoding="utf-8-sig").splitlines())
        assert_allclose([float(row["alpha"]), float(row["theta_s"])], [0.1, theta_s], rtol=1e-6)
        assert ("degrees of saturation" in capsys.readouterr().out) == (not extra)
    assert main(["fit", "sr.csv", "--save", "model.json"]) == 2


def test_every_model_is_tried_and_ranked(tmp_path, capsys):
    suction = np.geomspace(0.3, 3000, 12)
    theta = vd.Kosugi(psi_m=30, sigma=1.5, theta_s=0.4, theta_r=0.05).water_content(suction)
    np.savetxt(tmp_path / "lab.csv", np.c_[suction, theta], header="suction_kPa water_content", comments="")
    assert main(["fit", str(tmp_path / "lab.csv"), "--model", "all", "--fix", "theta_s=0.4"]) == 0
    out = capsys.readouterr().out
    assert out.splitlines()[1].startswith("  kosugi: ") and "(best)" in out.splitlines()[1]
    assert all(f"  {name}: RMSE" in out for name in ("pdi", "williams", "van-genuchten", "durner"))


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ([], 1),
        (["--estimate-conductivity"], 1),
        (["--conductivity", str(EXAMPLES / "laboratory_conductivity.csv")], 0),
    ],
)
def test_the_report_says_when_no_measurement_pins_conductivity(options, times, capsys):
    assert main(["fit", str(EXAMPLES / "laboratory.csv"), *options]) == 0
    report = capsys.readouterr().out
    assert report.count("pinned by no measurement") == times
    assert report.count("--conductivity") == times
