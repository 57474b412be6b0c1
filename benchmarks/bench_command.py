"""`vadose predict` as a whole process: its start, its first run, and a million soils."""

import os
import subprocess
import sys
import time
from pathlib import Path

import baselines
import pandas as pd
import pytest

EXAMPLE = Path(__file__).parents[1] / "docs" / "examples" / "aubertin_soils.csv"
PREDICT = [sys.executable, "-m", "vadose", "predict"]
CACHED = """
import numba, numpy as np

@numba.njit(cache=True)
def double(x):
    return 2 * x

double(np.ones(3))
"""
# A child's peak counts its parent's at the fork, so a small process in between does the measuring.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, **options).stdout


def test_second_run(race, tmp_path):
    (tmp_path / "cached.py").write_text(CACHED)
    race(
        "`vadose predict` on the example, second run",
        lambda: run(*PREDICT, EXAMPLE, "--output", tmp_path / "out.csv"),
        "a script that loads one cached Numba function",
        lambda: run(sys.executable, tmp_path / "cached.py"),
        within=1.5,
    )


def test_first_run(note, tmp_path):
    start = time.perf_counter()
    run(
        *PREDICT,
        EXAMPLE,
        "--output",
        tmp_path / "out.csv",
        env=os.environ | {"VADOSE_CACHE_DIR": str(tmp_path)},
    )
    note("`vadose predict` on the example, first run, compiling", time.perf_counter() - start, "s")


@pytest.mark.parametrize("suctions", [3, 23])
def test_a_million_soils_to_parquet(race, note, tmp_path, suctions):
    source, result = tmp_path / "soils.csv", tmp_path / "out.parquet"
    soils = pd.DataFrame(baselines.granular_soils(10**6)).rename(columns={"d10": "d10_mm"})
    soils.rename(index="soil {}".format).to_csv(source, index_label="name", float_format="%.5g")
    words = [*PREDICT, source, "--output", result, *(["--suction", "1,10,100"] if suctions == 3 else [])]
    run(*words)
    table = pd.read_parquet(result)
    assert len(table) == suctions * 10**6

    def pandas():
        pd.read_csv(source)
        table.to_parquet(tmp_path / "pandas.parquet")

    work = f"`vadose predict`, 1e6 soils at {suctions} suctions to Parquet, on all cores"
    race(
        work,
        lambda: run(*words),
        "pandas reading that input and writing that output",
        pandas,
        within=2,
        rounds=3,
    )
    if sys.platform == "linux":
        note(
            f"{work}: peak memory",
            int(run(sys.executable, "-c", PEAK, *words)) * 1024 / 1e6,
            "MB",
            at_most=1000,
        )
