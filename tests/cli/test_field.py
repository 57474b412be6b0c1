import re
from pathlib import Path

import gstools
import meshio
import numpy as np
import pandas as pd
import pytest

import vadose as vd
from vadose.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
MESHES = Path(__file__).parents[1] / "meshes" / "mesh_files"
# Version 1 of the format, kept as users wrote it.
STUDY = """version = 1
model = "granular"
[inputs]
d10 = { distribution = "lognormal", mean = 0.02, cv = 0.3 }
void_ratio = 0.7
cu = 8
[field]
mesh = "site.msh"
seed = 4
water_table = [[0, 2], [24, 0]]
van_genuchten = false
covariance = { model = "Matern", length = [8, 2], angles = 10, nugget = 0.1, nu = 0.7 }
boreholes = [{ at = [12, 3], d10 = 0.04 }]
"""
LAYERED = STUDY.replace("boreholes", "[field.layers.base]\n[field.layers.fill]\nboreholes")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.msh").write_bytes((EXAMPLES / "embankment.msh").read_bytes())

    def run(text, *options):
        Path("study.toml").write_text(text)
        return main(["field", "study.toml", *options])

    return run


def cell_data(path):
    return {name: blocks[0] for name, blocks in meshio.read(path).cell_data.items()}


def test_gives_what_the_library_gives(run):
    assert run(STUDY, "--first", "7") == 0
    mesh = vd.mesh.read("site.msh")
    soil = vd.random_soil(
        vd.ModifiedKovacs.granular,
        {"d10": vd.lognormal(0.02, 0.3), "cu": 8, "void_ratio": 0.7},
        covariance=gstools.Matern(2, 0.9, [8, 2], 0.1, angles=np.radians(10), nu=0.7),
        boreholes={"points": [[12, 3]], "d10": [0.04]},
        points=mesh,
        seed=4,
        realisation=7,
    )
    data, (x, z) = cell_data("realisations/realisation_0007.vtu"), mesh.centres.T
    np.testing.assert_allclose(data["k_sat"], soil.k_sat, rtol=1e-9)
    np.testing.assert_allclose(data["saturation"], soil.saturation(9.80665 * (z - 2 + x / 12)), rtol=1e-9)
    assert Path("realisations/section.png").stat().st_size > 10_000


def test_the_example(tmp_path, capsys):
    assert main(["field", str(EXAMPLES / "embankment.toml"), "-o", str(tmp_path)]) == 0
    first, second = (cell_data(tmp_path / f"realisation_000{i}.vtu") for i in range(2))
    assert np.array_equal(first["k_sat"] == second["k_sat"], first["region"] == 1)
    media = (tmp_path / "realisation_0001" / "media.xml").read_text()
    assert media.count("<medium") == second["MaterialIDs"].max() + 1 == 24 and "vg_alpha" not in second
    output = capsys.readouterr()
    assert "24 materials: water content off by" in output.out and "2/2" in output.err


def test_layers_inherit_and_complete_the_soil_at_the_top(run):
    text = LAYERED.replace("void_ratio = 0.7\n", "").replace("van_genuchten = false\n", "")
    text = text.replace("base]", "base]\ninputs.void_ratio = 0.5").replace(
        "fill]", "fill]\ninputs.void_ratio = 0.8"
    )
    assert run(text) == 0
    data = cell_data("realisations/realisation_0000.vtu")
    np.testing.assert_allclose(data["porosity"], np.where(data["region"] == 1, 0.5 / 1.5, 0.8 / 1.8))
    assert {"vg_alpha", "vg_log_k_error"} <= data.keys()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAYERED.replace("[field.layers.base]\n", ""), "The region 'base', of 192 cells, has no soil"),
        (LAYERED.replace("layers.base", "layers.bass"), "Did you mean 'base'"),
        (STUDY.replace("[8, 2]", "[8, 8, 2]"), "The mesh has 2 dimensions"),
        (STUDY.replace("[12, 3]", "[12]"), "at must have 2 coordinates"),
        (STUDY.replace("0.04 }", "0.04 }, { at = [12, 3], d10 = 0.01 }"), "The boreholes conflict"),
        (STUDY.replace("Matern", "Mattern"), "Did you mean 'matern'"),
        (STUDY.replace("nu = 0.7", "nu = -1"), "[field.covariance]: nu"),
        (STUDY.replace("covariance", "# "), "need a covariance"),
        (STUDY.replace("[24, 0]", "[0, 0]"), "x rising"),
        (STUDY.replace("site.msh", "gone.msh"), "no such file"),
        (STUDY.replace("seed", "sead"), "Did you mean 'seed'"),
        (STUDY.replace("seed", "# "), "There is no seed"),
        (STUDY + 'solver = "hydrus"', "A solver needs materials"),
        (STUDY.partition("[field]")[0], "no [field] table"),
    ],
    ids=lambda each: each[:20] if "\n" not in each else "",
)
def test_refusals(run, capsys, text, message):
    assert run(text) == 2
    assert message in capsys.readouterr().err and not list(Path().rglob("*.vtu"))


@pytest.mark.filterwarnings("default::vadose.errors.RangeWarning")
def test_a_failed_run_leaves_deck_mesh_and_plot_as_they_were(run, monkeypatch, capsys):
    def files():
        return {path: path.read_bytes() for path in Path("realisations").rglob("*") if path.is_file()}

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    text = STUDY + 'materials = 2\nsolver = "hydrus"'
    assert run(text) == 0
    before = files()
    with monkeypatch.context() as patch:
        patch.setattr(meshio.vtu, "write", full_disk)
        assert run(text, "--seed", "5") == 2 and files() == before
    assert "realisation_0000.vtu: No space" in (said := capsys.readouterr().err) and "staged" not in said
    assert run(text.replace("hydrus", "seepw"), "--seed", "5") == 0
    assert "earlier field: Mater.in, materials.in" in capsys.readouterr().err


def test_a_solver_of_tables_is_told_the_material_of_each_cell(run):
    Path("site.inp").write_bytes((MESHES / "parts.inp").read_bytes())
    text = STUDY.replace("site.msh", "site.inp").replace("[12, 3]", "[1, 3]")
    assert run(text + 'materials = 2\nsolver = "abaqus"') == 0
    cells = pd.read_csv("realisations/realisation_0000/cells.csv")
    assert cells.iloc[:, :6].to_numpy().tolist() == [[1, "A", 1, 0.5, 0.5, "A"], [2, "B", 1, 1.5, 2.5, "B"]]
    data, deck = (
        cell_data("realisations/realisation_0000.vtu"),
        Path("realisations/realisation_0000/materials.inp").read_text(),
    )
    assert cells["material number"].tolist() == (data["MaterialIDs"] + 1).tolist()
    for word, k_sat in zip(cells["keyword"], data["k_sat"], strict=True):
        stated = re.search(rf"NAME={word}\n.*?\*PERMEABILITY[^\n]*\n([^,]*)", deck, re.S)[1]
        assert float(stated) == pytest.approx(k_sat, rel=1e-9, abs=0)


@pytest.mark.filterwarnings("default::vadose.errors.RangeWarning")
def test_a_line_cell_that_is_left_out_is_reported(tmp_path, capsys):
    assert main(["field", str(MESHES / "with_lines.toml"), "-o", str(tmp_path)]) == 0
    assert "leaves out 1 line cell" in capsys.readouterr().err


def test_an_input_is_shown(run, capsys):
    assert run(STUDY, "--show", "d10", "--plot", "a.svg") == 0
    assert all(word in Path("a.svg").read_text() for word in ("D10 (mm)", "Water table", "Borehole"))
    assert run(STUDY, "--show", "sucton") == 2 and "Did you mean 'suction'" in capsys.readouterr().err
