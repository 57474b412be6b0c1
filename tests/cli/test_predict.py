import csv
from pathlib import Path

import numpy as np
import pytest

import vadose as vd
from vadose.cli import predict
from vadose.cli.main import main

HEADER = "name,d10_mm,cu,d60_mm,void_ratio,porosity,liquid_limit,plastic_limit,specific_gravity,k_sat_m_s\n"
MIXED = (
    "Sigma,0.004,9.8,,0.72,,,,,\n"
    "Till,0.002,20,,0.438,,35.5,17,2.73,\n"
    "Silty sand,0.01,,0.08,,0.35,22,19,,2e-6\n"
    "=Clay,,,,1.5,,60,25,,\n"
)
COLUMNS = [
    "name",
    "model",
    "suction_kPa",
    "saturation",
    "water_content",
    "relative_conductivity",
    "conductivity_m_s",
]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(rows, *options, header=HEADER):
        Path("soils.csv").write_text(header + rows)
        status = main(["predict", "soils.csv", "--output", "out.csv", *options])
        written = Path("out.csv").read_text().splitlines() if Path("out.csv").exists() else []
        return status, list(csv.DictReader(written)), capsys.readouterr()

    return command


def column(rows, name):
    return [float(row[name] or "nan") for row in rows]


@pytest.mark.parametrize("rows_at_a_time", [3, 1000])
def test_each_soil_gets_its_model_in_the_order_of_the_file(run, monkeypatch, rows_at_a_time):
    monkeypatch.setattr(predict, "ROWS_AT_A_TIME", rows_at_a_time)
    status, rows, printed = run(MIXED, "--suction", "100,10")
    assert (status, list(rows[0])) == (0, COLUMNS)
    assert [row["name"] for row in rows[::2]] == ["Sigma", "Till", "Silty sand", "'=Clay"]
    assert [row["model"] for row in rows[::2]] == ["granular", "plastic", "granular", "plastic"]
    soils = [
        vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72),
        vd.ModifiedKovacs.plastic(liquid_limit=35.5, void_ratio=0.438, specific_gravity=2.73),
        vd.ModifiedKovacs.granular(d10=0.01, cu=8, void_ratio=0.35 / 0.65, k_sat=2e-6),
        vd.ModifiedKovacs.plastic(liquid_limit=60, void_ratio=1.5),
    ]
    for name in COLUMNS[3:]:
        expected = [getattr(soil, name.removesuffix("_m_s"))([100, 10]) for soil in soils]
        np.testing.assert_allclose(column(rows, name), np.ravel(expected), rtol=1e-9)
    assert "air entry" in printed.out
    assert "Silty sand" in printed.out


def test_table_a1_in_centimetres(run):
    rows = run("Sigma,0.004,9.8,,0.72,,,,,\n", "--suction", "281,1406", "--suction-unit", "cm")[1]
    assert column(rows, "saturation") == pytest.approx([0.895, 0.376], abs=6e-4)


@pytest.mark.parametrize(
    ("options", "models", "extra"),
    [
        (["--calibrated"], ["calibrated", "plastic", "calibrated", "plastic"], "water_content_low"),
        (["--model", "sphere-packing", "--path", "wetting"], ["graded"] * 3, "saturation"),
        (["--model", "uniform"], ["uniform"] * 3, "saturation"),
        (["--model", "shrinking-clay"], ["shrinking-clay"] * 3, "void_ratio"),
    ],
)
def test_other_models_and_their_plots(run, options, models, extra):
    rows = MIXED.replace(",22,19,", ",22,15,")
    status, rows, _ = run(rows, "--suction", "10", "--plot", "out.png", "--skip-invalid", *options)
    assert (status, [row["model"] for row in rows]) == (0, models)
    assert 0 < column(rows, extra)[0] <= 1
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (MIXED + "Bad,0.1,0.5,,0.6,,,,,\n", [], ["soils.csv", "row 6", '"cu"']),
        (MIXED + "Bad,0.1,3,,,,,,,\n", [], ["soils.csv", "row 6", "no void_ratio"]),
        (
            "Ok,,,,2,,60,25,,\nBad,,,,2,,120,15,,\n",
            ["--model", "shrinking-clay"],
            ["row 3", "shrinkage limit"],
        ),
        (MIXED, ["--suction", "1;10"], ["--suction"]),
        (MIXED, ["--model", "kovac"], ["Unknown model"]),
        (MIXED, ["--lower-limit", "-1"], ["lower_limit = -1"]),
        (MIXED, ["--path", "wetting"], ["sphere packings"]),
        (MIXED, ["--plot", "out.bmp"], [".png"]),
        (MIXED, ["--output", "soils.csv"], ["is the input"]),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(run, rows, options, words):
    status, written, printed = run(rows, *options)
    assert (status, written) == (2, [])
    assert all(word in printed.err for word in words), printed.err
    assert Path("soils.csv").read_text() == HEADER + rows


def test_bad_rows_can_be_skipped(run):
    status, rows, printed = run(
        "A,0.1,0.5,,0.6,,,,,\n" + MIXED + "B,,,,0.6,,,,,\n", "--suction", "1", "--skip-invalid"
    )
    assert (status, len(rows)) == (0, 4)
    assert "row 2" in printed.err
    assert "row 7" in printed.err


def test_examples_are_copied_but_never_over_a_users_file(tmp_path):
    (tmp_path / "sigma_tailings.toml").write_text("mine")
    assert main(["examples", str(tmp_path)]) == 0
    assert (tmp_path / "sigma_tailings.toml").read_text() == "mine"
    assert len(vd.read_soils(tmp_path / "aubertin_soils.csv")) == 63


def test_gradings_alone_need_a_void_ratio(tmp_path, capsys):
    path, output = tmp_path / "sieves.csv", tmp_path / "out.csv"
    path.write_text("size_mm,passing\n0.05,10\n0.2,60\n2,100\n")
    assert main(["predict", str(path)]) == 2
    assert "--void-ratio" in capsys.readouterr().err
    assert main(["predict", str(path), "--void-ratio", "0.6", "--suction", "5", "-o", str(output)]) == 0
    (row,) = csv.DictReader(output.read_text(encoding="utf-8-sig").splitlines())
    expected = vd.ModifiedKovacs.granular(d10=0.05, cu=4, void_ratio=0.6).water_content(5)
    assert float(row["water_content"]) == pytest.approx(expected)
