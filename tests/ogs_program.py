"""OpenGeoSys, for the tests that run it."""

import shutil
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement


def ogs_program():
    """The path of the program. The test is skipped only on a machine where the test extra leaves it out."""
    if found := shutil.which("ogs", path=sysconfig.get_path("scripts")):
        return found
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    wanted = map(Requirement, project["project"]["optional-dependencies"]["test"])
    if next(each for each in wanted if each.name == "ogs").marker.evaluate():
        pytest.fail("OpenGeoSys is missing. It comes with the test extra.")
    pytest.skip("OpenGeoSys has no wheel for this machine.")
