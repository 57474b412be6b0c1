"""Today's code against release 0.1.0, which runs this same file in a process of its own.

That release comes from the repository's history, or from the `src` folder given with `--release`.
"""

import functools
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import baselines
import numpy as np
import pytest

import vadose as vd

ROOT, BASELINE = Path(__file__).parents[1], "vadose 0.1.0"
COUNT = 100_000
INDEX, SUCTION = baselines.granular_soils(COUNT), np.geomspace(0.1, 1e5, 128)
SATURATION = np.random.default_rng(2).uniform(0.01, 0.99, COUNT)
OWN_SUCTION = 10 ** np.random.default_rng(3).uniform(-1, 5, COUNT)
GRADINGS = {"d50": np.geomspace(0.02, 1, 64), "cu": np.linspace(15, 1.5, 64), "void_ratio": 0.6}


@functools.cache
def soils():
    return vd.ModifiedKovacs.granular(**INDEX)


def water_content():
    return vd.ModifiedKovacs.granular(**INDEX).water_content(SUCTION, outer=True)


# The work, how many times faster it should be, and the relative difference allowed in its result
WORK = {
    "Suction from saturation, 1e5 soils": (lambda: soils().suction(saturation=SATURATION), 4, 1e-12),
    "Air entry, 1e5 soils": (lambda: soils().air_entry(), 3, 1e-9),
    "k_r at one suction for each of 1e5 cells": (lambda: soils().relative_conductivity(OWN_SUCTION), 2, 1e-6),
    "Conversion to van Genuchten, 5e4 soils": (
        lambda: vd.convert(soils()[:50_000], vd.VanGenuchten).model.water_content(33),
        2.5,
        2e-2,
    ),
    "k_r of 64 graded packings at 128 suctions": (
        lambda: vd.SpherePacking.graded(**GRADINGS).relative_conductivity(SUCTION, outer=True),
        10,
        1e-6,
    ),
    "Water content, 1e5 soils at 128 suctions": (water_content, 1.3, 1e-12),
}


def sample(name):
    """Do the work, and return little enough of its result that sending it costs nothing."""
    result = WORK[name][0]().reshape(-1)
    return result[:: result.size // 1000 + 1].copy()


@pytest.fixture(scope="module")
def before(release):
    """`sample`, as the release does it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, __file__], env=release, **pipes) as worker:

        def ask(name):
            worker.stdin.write(f"{name}\n".encode())
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        assert "kernels/lanes.py" in pickle.load(worker.stdout), "the baseline is not release 0.1.0"
        yield ask


@pytest.mark.parametrize("name", WORK)
def test_against_the_release(race, before, name):
    _, faster, tolerance = WORK[name]
    ours, theirs = race(name, lambda: sample(name), BASELINE, lambda: before(name), faster=faster)
    np.testing.assert_allclose(ours, theirs, rtol=tolerance)


def test_first_prediction(race, release, tmp_path):
    def predict(environment):
        cold = environment | {"VADOSE_CACHE_DIR": tempfile.mkdtemp(dir=tmp_path)}
        words = ["predict", ROOT / "docs" / "examples" / "aubertin_soils.csv", "-o", tmp_path / "out.csv"]
        subprocess.run([sys.executable, "-m", "vadose", *words], env=cold, check=True, capture_output=True)

    work = "The first `vadose predict`, with compiling"
    race(work, lambda: predict(os.environ), BASELINE, lambda: predict(release), faster=2, rounds=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", vd.RangeWarning)
    vd.set_threads(1)
    home = Path(vd.__file__).parent
    pickle.dump([path.relative_to(home).as_posix() for path in home.glob("kernels/*.py")], sys.stdout.buffer)
    sys.stdout.flush()
    for line in sys.stdin:
        pickle.dump(sample(line.strip()), sys.stdout.buffer)
        sys.stdout.flush()
