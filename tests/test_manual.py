"""Every example in the manual runs, every link leads somewhere, and the reference is whole."""

import inspect
import re
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import public
import pytest
from manual_examples import run_blocks

import vadose as vd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    list(run_blocks(page))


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


def undocumented(function, own, *classes):
    """The arguments that neither a docstring nor those of the classes name, or that it has no docstring."""
    text = " ".join([own or "", *(kind.__doc__ or "" for kind in classes if public.is_ours(kind))])
    arguments = inspect.signature(function).parameters.keys() - {"self", "cls"}
    return sorted(name for name in arguments if not re.search(rf"\b{name}\b", text)) if own else ["docstring"]


def test_every_public_docstring_names_its_arguments():
    found = {}
    for thing in [*public.names().values(), *public.results()]:
        if inspect.isclass(thing):
            called = not public.is_result(thing) and not issubclass(thing, BaseException)
            found[thing.__name__] = undocumented(
                thing if called else lambda: 0, thing.__doc__, *thing.__mro__
            )
            for name, function in public.members(thing).items():
                own = inspect.getdoc(function)
                found[f"{thing.__name__}.{name}"] = undocumented(function, own, *thing.__mro__)
        elif function := public.function_of(thing):
            found[f"{function.__module__}.{function.__name__}"] = undocumented(function, function.__doc__)
    assert {name: missing for name, missing in found.items() if missing} == {}
