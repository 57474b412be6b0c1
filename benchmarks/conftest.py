"""Fixtures of the benchmarks. `python benchmarks/report.py` runs them all and writes the performance page."""

import io
import os
import subprocess
import tarfile
import time
import warnings
from pathlib import Path

import pytest

import vadose as vd

ROOT, RELEASE_COMMIT = Path(__file__).parents[1], "e4c11fb"


def pytest_addoption(parser):
    parser.addoption("--unsoda", type=Path, help="the folder of the UNSODA tables")
    parser.addoption("--release", type=Path, help="the src folder of vadose 0.2.0, if git cannot give it")
    parser.addoption("--long", action="store_true", help="include the runs that take minutes")


@pytest.fixture(autouse=True)
def one_quiet_thread():
    vd.set_threads(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vd.RangeWarning)
        yield


@pytest.fixture
def unsoda(request):
    return request.config.getoption("unsoda") or pytest.skip("needs --unsoda FOLDER")


@pytest.fixture
def long(request):
    return request.config.getoption("long") or pytest.skip("needs --long")


@pytest.fixture(scope="session")
def release(request, tmp_path_factory):
    """The environment in which `import vadose` gives the release."""
    source = request.config.getoption("release")
    if source is None:
        archive = subprocess.run(["git", "archive", RELEASE_COMMIT, "src"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip("needs the repository's history, or --release FOLDER")
        source = tmp_path_factory.mktemp("release") / "src"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source.parent, filter="data")
    return os.environ | {"PYTHONPATH": str(source), "PYTHONWARNINGS": "ignore"}


@pytest.fixture
def race(benchmark):
    """Time `ours` against `theirs`, in turns, and record the ratio of their best rounds.

    `faster` is the least wanted ratio of their time to ours; `within` is the greatest wanted ratio of ours
    to theirs. A slow baseline may do only the fraction `share` of the work. Returns both results, from a
    first call that is not timed, so that the caller can check that they agree and `note` how well.
    """

    def run(work, ours, baseline, theirs, *, faster=None, within=None, share=1.0, rounds=7):
        results, times = (ours(), theirs()), []

        def their_turn():
            start = time.perf_counter()
            theirs()
            times.append(time.perf_counter() - start)

        benchmark.pedantic(ours, setup=their_turn, rounds=rounds)
        benchmark.extra_info.update(
            work=work,
            baseline=baseline,
            seconds=benchmark.stats["min"],
            baseline_seconds=min(times) / share,
            faster=faster,
            within=within,
        )
        return results

    return run


@pytest.fixture
def note(benchmark):
    """Record a measured figure that is not a race, such as accuracy or memory, with its limit.

    Figures with a `size`, in soils, make up a curve in the plot of growth.
    """

    def record(what, value, unit="", *, at_most=None, at_least=None, size=None):
        figure = {"what": what, "value": float(value), "unit": unit, "at_most": at_most, "at_least": at_least}
        benchmark.extra_info.setdefault("notes", []).append(figure | {"size": size})

    yield record
    if benchmark.stats is None:  # pytest-benchmark keeps only what has been timed
        benchmark.pedantic(lambda: None)
