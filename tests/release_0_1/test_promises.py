"""Programs written for release 0.1.0 keep working, and the models and study files that it stored open.

manual/ holds the examples of its manual, and examples/ the files that came with it. record.py made the rest.
Its saved studies and stores are tested in tests/files, and its checkpoints in tests/studies/running.
"""

import functools
import itertools
import json
import re
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from manual_examples import run_blocks
from numpy.testing import assert_allclose
from ogs_program import ogs_program
from release_0_1 import record

import vadose as vd
from vadose.cli.main import main

HERE = Path(__file__).parent
INTERFACE = json.loads((HERE / "interface.json").read_bytes())
COMPUTED = json.loads((HERE / "computed.json").read_bytes())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for place in ("examples", "docs/examples"):
        shutil.copytree(HERE / "examples", tmp_path / place)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")
    vd.set_threads()


def positional(arguments):
    before_star = itertools.takewhile(lambda each: not each.startswith("*"), arguments)
    return [each.partition("=")[0] for each in before_star]


def changed(old, new):
    """The arguments that `new` has lost, moved or given another default, and further ones that it needs."""
    names = [each.partition("=")[0] for each in new]
    lost = [each for each in old if each != "*" and each not in new and each not in names]
    moved = [name for i, name in enumerate(positional(old)) if positional(new)[i : i + 1] != [name]]
    return lost + moved + [each for each in new if re.fullmatch(r"\w+", each) and each not in old]


def breaks(owner, members):
    """What `owner` no longer offers of the `members` that were recorded."""
    found = {name: "gone" for name in members if name not in dir(owner) and not hasattr(owner, name)}
    for name, old in members.items():
        if (
            old is not None
            and name not in found
            and (faults := changed(old, record.member(owner, name) or []))
        ):
            found[name] = faults
    return found


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (["a=0", "b=1", "d=3", "*", "e=4", "c=2"], []),
        (["a", "b=1", "c=2"], []),
        (["a", "b=1"], ["c=2"]),
        (["a", "b=5", "*", "c=2"], ["b=1"]),
        (["a", "d=3", "b=1", "*", "c=2"], ["b"]),
        (["a", "*", "b=1", "c=2"], ["b"]),
        (["a", "b=1", "*", "c=2", "d"], ["d"]),
    ],
)
def test_a_changed_signature_is_noticed(new, expected):
    assert changed(["a", "b=1", "*", "c=2"], new) == expected


@pytest.mark.parametrize("path", INTERFACE["names"])
def test_names_and_arguments(path):
    assert breaks(functools.reduce(getattr, path.split(".")[1:], vd), INTERFACE["names"][path]) == {}


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_flags(command):
    today = record.flags(command)
    for flag, old in INTERFACE["commands"][command].items():
        new = today[flag]
        assert (new["default"], new["values"]) == (old["default"], old["values"]), flag
        assert new["required"] <= old["required"], flag
        assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), flag


@pytest.mark.parametrize("page", sorted((HERE / "manual").iterdir()), ids=lambda page: page.stem)
def test_examples_run_and_their_results_keep_their_members(page, folder):
    found = {}
    for block, variables in enumerate(run_blocks(page)):
        for expression, members in INTERFACE["results"].get(f"{page.stem} {block}", {}).items():
            found[expression] = breaks(eval(expression, variables), members)
    assert not any(found.values()), found


@pytest.mark.parametrize("script", sorted((HERE / "examples").glob("*.py")), ids=lambda script: script.stem)
def test_worked_study(script, folder, capsys):
    if script.stem == "embankment":
        ogs_program()
    runpy.run_path(str(folder / "examples" / script.name), run_name="__main__")
    assert list(folder.glob("*.png")) or "= drained 429.0 mm + stored 89.4 mm" in capsys.readouterr().out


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


@pytest.mark.parametrize("name", COMPUTED)
def test_a_saved_model_gives_the_same_values(name):
    model, computed = vd.load_model(HERE / "models" / f"{name}.json"), COMPUTED[name]
    for attribute, value in computed["attributes"].items():
        assert_allclose(getattr(model, attribute), np.array(value), rtol=1e-9, err_msg=attribute)
    for quantity in record.QUANTITIES:
        tolerance = 1e-5 if quantity == "conductivity" else 1e-9  # the first may be a numerical integral
        values = getattr(model, quantity)(record.SUCTION, outer=True)
        assert_allclose(values, computed[quantity], rtol=tolerance, err_msg=quantity)
