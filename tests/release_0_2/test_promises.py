"""Programs written for release 0.2.0 keep working, and the files that it stored open.

manual/ holds the examples of its manual, and examples/ the files that came with it, where they differ from
those of 0.1.0. record.py made the rest.
"""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from ogs_program import ogs_program
from release_0_2 import record
from release_0_2.steps import RELEASED, Step, is_as_released, left_to_run, needed

import vadose as vd
from vadose.cli.main import main

HERE = Path(__file__).parent
COMPUTED = json.loads((HERE / "computed.json").read_bytes())
LEFT = left_to_run()
SCRIPTS = [path.name for path in sorted(HERE.glob("examples/*.py")) if not is_as_released(path.name)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for place in (tmp_path / "examples", tmp_path / "docs/examples"):
        place.mkdir(parents=True)
        for path in RELEASED.values():
            shutil.copy(path, place)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")
    vd.set_threads()


def assert_same(found, expected, rtol):
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=rtol, err_msg=name)


def test_a_step_is_left_out_only_if_it_is_covered_and_nothing_needs_it():
    imports, unused, new = (Step(True, text) for text in ("import numpy as np", "x = 1", "y = np.pi"))
    save, export = Step(False, "fit --save silt.json"), Step(False, "export silt.json")
    steps = [imports, unused, save, new, export]
    assert needed(steps, {imports, unused, save}) == [imports, save, new, export]
    assert needed(steps, set()) == steps
    assert needed(steps, set(steps)) == []


@pytest.mark.parametrize("page", LEFT)
def test_examples_run(page, folder):
    variables = {"__name__": "manual"}
    for step in LEFT[page]:
        if step.python:
            exec(compile(step.text, page, "exec"), variables)
        else:
            assert main(shlex.split(step.text)) == 0, step.text


@pytest.mark.parametrize("script", SCRIPTS)
def test_worked_study(script, folder, capsys):
    if script == "embankment.py":
        ogs_program()
    runpy.run_path(str(folder / "examples" / script), run_name="__main__")
    assert list(folder.glob("*.png")) or "drained" in capsys.readouterr().out


def test_the_study_files_in_the_manual(folder):
    field, inputs = (
        re.findall(r"```toml\n(.*?)```", (HERE / "manual" / page).read_text(encoding="utf-8"), re.DOTALL)[0]
        for page in ("fields.txt", "studies.txt")
    )
    Path("examples/field.toml").write_text(field)
    Path("study.toml").write_text(f'version = 1\nmodel = "granular"\nsuction = [10, 100]\n{inputs}')
    assert main(["field", "examples/field.toml", "--output", "realisations"]) == 0
    assert main(["simulate", "study.toml", "--samples", "500", "--output", "statistics.csv"]) == 0
    assert list(Path("realisations").rglob("*.vtu")) and Path("statistics.csv").stat().st_size


def test_a_saved_fit_keeps_its_curve_and_its_covariance(tmp_path):
    curve = vd.load_model(record.STORED / "fit.json").water_content(record.SUCTION)
    assert_allclose(curve, COMPUTED["fit"], rtol=1e-9)
    assert_allclose(record.simulated(tmp_path), COMPUTED["simulated"], rtol=1e-9)


def test_a_column_study_file_means_the_same_cover(tmp_path):
    """Runs agree within their tolerance. Oxygen flux is now integrated on the column's own nodes."""
    found, old = record.swept_cover(tmp_path), COMPUTED["cover"]
    assert found.keys() == old.keys()
    for name, tolerance in {"drainage": 1e-3, "silt_least_saturation": 1e-3, "oxygen_flux": 0.02}.items():
        assert_allclose(found[name], old[name], rtol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", record.RESULTS)
def test_a_saved_study_or_a_store_holds_the_same_values(name):
    assert_same(record.numbers(vd.load_study(record.RESULTS[name])), COMPUTED["results"][name], 1e-9)


@pytest.mark.parametrize("kind", record.KINDS)
def test_an_unfinished_study_of_soils_ends_as_it_did_then(kind, tmp_path):
    shutil.copytree(record.TESTS / "studies/running/unfinished_2", tmp_path, dirs_exist_ok=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*mixed")
        found = record.soil_study(kind, record.file_of(kind, tmp_path))
    assert_same(record.numbers(found), COMPUTED["resumed"][kind], 1e-7)


def test_packed_soils_give_the_same_values_in_c(tmp_path):
    if not shutil.which("cc") and not os.environ.get("VADOSE_REQUIRE_COMPILERS"):
        pytest.skip("needs cc")
    formats = record.TESTS / "solvers/formats"
    vd.export.c(tmp_path, vd.VanGenuchten.texture_class("sand"))
    subprocess.run(
        ["cc", "-I.", formats / "programs/driver.c", "-lm", "-o", "driver"], cwd=tmp_path, check=True
    )
    rows = "".join(f"0 {suction} 0.2\n" for suction in record.SUCTION)
    words = [tmp_path / "driver", "values", formats / "samples/soils-1.bin"]
    printed = subprocess.run(words, input=rows, capture_output=True, text=True, check=True).stdout
    assert_allclose(np.array(printed.split(), float).reshape(-1, 6)[:, :4], COMPUTED["packed"], rtol=1e-9)
