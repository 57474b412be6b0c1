"""The worked random finite-element study, with OpenGeoSys on two Dask workers."""

import functools
import runpy
import shutil
from pathlib import Path

import distributed
import matplotlib.pyplot as plt
import numpy as np
from ogs_program import ogs_program

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


def project(folder, iterations):
    """The solver's files for only the last hour of rain, which takes one step."""
    folder.mkdir()
    shutil.copy(EXAMPLES / "embankment.gml", folder)
    text = (EXAMPLES / "embankment.prj").read_text(encoding="utf-8")
    text = text.replace("<t_initial>0<", "<t_initial>5180400<")
    text = text.replace("<minimum_dt>1<", "<minimum_dt>3600<")
    text = text.replace("<max_iter>25<", f"<max_iter>{iterations}<")
    (folder / "embankment.prj").write_text(text, encoding="utf-8")
    return folder


def test_a_failed_solve_is_named_and_the_study_resumes(tmp_path, monkeypatch, capsys):
    ogs_program()
    monkeypatch.chdir(tmp_path)
    in_threads = functools.partial(distributed.LocalCluster, processes=False, protocol="tcp://")
    monkeypatch.setattr(distributed, "LocalCluster", in_threads)  # which start far sooner than processes
    example = runpy.run_path(str(EXAMPLES / "embankment.py"))["run"].__globals__
    sound = project(tmp_path / "sound", iterations=25)
    hopeless = project(tmp_path / "hopeless", iterations=1)
    solved = tmp_path / "solved"
    solved.mkdir()
    solve = example["solve"]

    def is_doomed(soil):
        return soil["fill"].k_sat[0] > 6e-6

    def solve_some(soil, case):
        (solved / case.name).touch()
        return solve(soil, case, hopeless if is_doomed(soil) else sound)

    example["solve"] = solve_some
    study = example["run"](4)
    doomed = [i for i in range(4) if is_doomed(example["embankment"](**study.draw(i)))]
    example["report"](study)
    assert doomed
    assert (
        f"{4 - len(doomed)} realisations were solved, and {len(doomed)} failed: {doomed}."
        in capsys.readouterr().out
    )
    assert np.all(study["held"].draws > 0)
    example["plot"](study)
    plt.close("all")
    assert (tmp_path / "embankment.png").exists()

    before = len(list(solved.iterdir()))
    resumed = example["run"](4)
    assert len(list(solved.iterdir())) == before + 2  # the two that every study tries first
    assert list(resumed.failed) == doomed
    np.testing.assert_array_equal(resumed["held"].draws, study["held"].draws)
