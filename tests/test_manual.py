"""Every example in the manual runs, every link leads somewhere, and the reference is whole."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import vadose as vd
from vadose.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^\$|python -m) vadose (.*?)(?= && |$)", re.MULTILINE)
TESTED_WITH_THEIR_RESULTS = {"embankment.py", "richards_column.py"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for place in ("examples", "docs/examples"):
        shutil.copytree(ROOT / "docs" / "examples", tmp_path / place)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")
    vd.set_threads()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, folder):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / target).exists(), target
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for command in COMMAND.findall(code):
            assert main(shlex.split(command)) == 0, command


@pytest.mark.parametrize(
    "name",
    sorted({path.name for path in (ROOT / "docs" / "examples").glob("*.py")} - TESTED_WITH_THEIR_RESULTS),
)
def test_worked_study(name, folder):
    runpy.run_path(str(folder / "examples" / name), run_name="__main__")
    assert list(folder.glob("*.png"))


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in [*vd.__all__, *vd.plot.__all__] if f"`{name}`" not in text] == []
    assert all(getattr(vd, name) is not None for name in vd.__all__)
