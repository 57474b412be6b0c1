"""Picks the examples of the 0.2.0 manual that no other test runs."""

import ast
import filecmp
import re
from pathlib import Path
from typing import NamedTuple

from manual_examples import BLOCK, COMMAND

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
TODAY = ROOT / "docs" / "examples"
# A file that did not change between the two releases is held once, with the first.
RELEASED = {
    path.name: path
    for folder in (HERE.with_name("release_0_1"), HERE)
    for path in sorted((folder / "examples").glob("*.*"))
}
FILE = re.compile(r"[\w-]+\.[a-z]+\b")


class Step(NamedTuple):
    """A block of Python, or one command."""

    python: bool
    text: str

    def names(self, made):
        """The variables and the files that the step may make, or else those that it may need."""
        if not self.python:
            return set(FILE.findall(self.text)) - RELEASED.keys()
        found = set()
        for node in ast.walk(ast.parse(self.text)):
            match node:
                case ast.Name() if isinstance(node.ctx, ast.Store) == made:
                    found.add(node.id)
                case ast.alias() if made:
                    found.add(node.asname or node.name.partition(".")[0])
                case ast.FunctionDef() | ast.ClassDef() if made:
                    found.add(node.name)
                case ast.Constant(value=str(text)):
                    found |= set(FILE.findall(text)) - RELEASED.keys()
        return found


def steps_of(page):
    found = []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            found.append(Step(True, code))
        found += [Step(False, each.replace("docs/examples", "examples")) for each in COMMAND.findall(code)]
    return found


def is_as_released(text):
    """Whether today's examples hold the same files as the text names, and as those name in turn."""
    for name in set(FILE.findall(text)) & RELEASED.keys():
        if not (TODAY / name).exists() or not filecmp.cmp(RELEASED[name], TODAY / name, shallow=False):
            return False
        inner = RELEASED[name].read_text(encoding="utf-8").replace(name, "")
        if name.endswith((".toml", ".py")) and not is_as_released(inner):
            return False
    return True


def needed(steps, covered):
    """The steps that are not `covered`, with the earlier ones that make what they use."""
    kept = []
    wanted = set()
    for step in reversed(steps):
        if step not in covered or wanted & step.names(made=True):
            kept.insert(0, step)
            wanted = (wanted - step.names(made=True)) | step.names(made=False)
    return kept


def left_to_run():
    """The steps of each released page, less those that today's manual or an earlier page runs unchanged."""
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    covered = {step for page in pages for step in steps_of(page) if is_as_released(step.text)}
    for page in HERE.with_name("release_0_1").glob("manual/*.txt"):
        covered |= {step for step in steps_of(page) if not set(FILE.findall(step.text)) & RELEASED.keys()}
    left = {}
    for page in sorted(HERE.glob("manual/*.txt")):
        if steps := needed(steps_of(page), covered):
            left[page.stem] = steps
            covered |= set(steps)
    return left
