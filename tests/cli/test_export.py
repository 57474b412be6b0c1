import re
from pathlib import Path

import numpy as np
import pytest

import vadose as vd
from vadose.cli.main import main

NUMBER = re.compile(r"\d[\d.]*(?:e-?\d+)?")
TABLE = "name,d10_mm,cu,void_ratio,liquid_limit\nclay,,,0.5,35\nsand,0.2,2,0.6,\nsand,0.1,3,0.5,\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("soils.csv").write_text(TABLE)
    loams = vd.VanGenuchten(alpha=0.36 / 0.980665, n=[1.56, 2], theta_s=0.43, theta_r=0.078)
    vd.save_model(loams, "fit.json", names=["a", "b"])


@pytest.mark.parametrize("solver", vd.export.__all__)
def test_a_table_gives_what_the_library_gives(solver):
    assert main(["export", "soils.csv", "--solver", solver]) == 0
    soils = {
        "clay": vd.ModifiedKovacs.plastic(liquid_limit=35, void_ratio=0.5),
        "sand": vd.ModifiedKovacs.granular(d10=0.2, cu=2, void_ratio=0.6),
        "sand (3)": vd.ModifiedKovacs.granular(d10=0.1, cu=3, void_ratio=0.5),
    }
    for path in getattr(vd.export, solver)("expected", soils):
        assert Path(solver, path.name).read_bytes() == path.read_bytes()


def test_a_saved_model():
    options = "--solver hydrus --van-genuchten --soil b --k-sat 1e-5 --time-unit seconds -o out"
    assert main(["export", "fit.json", *options.split()]) == 0
    assert Path("out/materials.in").read_text().splitlines()[3:] == ["0.078 0.43 0.036 2 0.001 0.5 b"]


@pytest.mark.filterwarnings("default::vadose.errors.RangeWarning")
def test_conversion_reports_its_error(capsys):
    assert main(["export", "soils.csv", "--solver", "pflotran", "--van-genuchten"]) == 0
    said = capsys.readouterr()
    assert "sand: van Genuchten, within 0.0" in said.out
    assert "warning: The van Genuchten parameters match water content only" in said.err


@pytest.mark.parametrize(
    ("solver", "settings", "account"),
    [
        ("hydrus", {}, "its own parameters"),
        ("hydrus", {"tortuosity": 1}, "its own parameters"),
        ("pflotran", {"tortuosity": 1}, "van Genuchten, within"),
        ("hydrus", {"conductivity_method": "burdine"}, "van Genuchten, within"),
    ],
)
def test_a_tied_m_and_the_same_m_written_out_are_one_soil(capsys, solver, settings, account):
    written = []
    for m in (None, 0.6):
        vd.save_model(vd.VanGenuchten(alpha=0.3, n=2.5, m=m, theta_s=0.4, k_sat=1e-5, **settings), "a.json")
        assert main(["export", "a.json", "--solver", solver, "--van-genuchten"]) == 0
        assert capsys.readouterr().out.startswith(f"a: {account}")
        written.append([float(word) for word in NUMBER.findall(Path(solver, "materials.in").read_text())])
    assert written[0] == pytest.approx(written[1], rel=1e-6, abs=0)


@pytest.mark.parametrize("added", [{"macropores": 0.5}, {"film_flow": True}, {"entry_suction": 0.5}])
def test_what_was_added_to_van_genuchten_is_not_converted_away(capsys, added):
    vd.save_model(vd.VanGenuchten(alpha=0.3, n=2.5, theta_s=0.4, k_sat=1e-5, **added), "a.json")
    assert main(["export", "a.json", "--solver", "hydrus", "--van-genuchten"]) == 2
    assert f"{next(iter(added))}: write a table" in capsys.readouterr().err and not Path("hydrus").exists()


@pytest.mark.parametrize(("language", "number"), [("c", 1), ("fortran", 2)])
def test_packed_soils_are_listed_with_their_numbers(capsys, language, number):
    assert main(["export", "fit.json", "--solver", language, "--k-sat", "1e-5"]) == 0
    assert f"b: soil number {number}\n" in capsys.readouterr().out


def test_table_options():
    assert (
        main(
            [
                "export",
                "soils.csv",
                *["--solver", "seepw", "--soil", "sand", "--rows", "30", "--k-floor", "1e-13"],
            ]
        )
        == 0
    )
    k = np.loadtxt("seepw/seepw.csv", delimiter=",", skiprows=1, usecols=4)
    assert len(k) <= 30 and k[-1] == pytest.approx(1e-13, abs=0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit.json --solver hydrus", "'a'. It has no k_sat"),
        ("fit.json --solver hydrus --model granular", "already made"),
        ("soils.csv --solver abaqus --van-genuchten", "does not apply to abaqus"),
        ("soils.csv --solver hydrus --rows 101", "at most 100 rows"),
        ("soils.csv --solver hydrus --rows 50 --van-genuchten", "--rows is for tables"),
        ("soils.csv --solver c --rows 50", "c takes splines"),
        ("fit.json --solver fortran", "'a'. It has no k_sat"),
        ("soils.csv --solver hydrus --soil snad", "Did you mean 'sand'"),
        ("plaxis.csv --solver plaxis -o .", "is the input"),
    ],
)
def test_refusals(capsys, words, message):
    Path("plaxis.csv").write_text(TABLE)
    assert main(["export", *words.split()]) == 2
    assert message in capsys.readouterr().err and Path("plaxis.csv").read_text() == TABLE
