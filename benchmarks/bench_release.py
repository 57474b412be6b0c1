"""Today's code against release 0.2.0, which runs this same file in a process of its own.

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
from random_columns import temperate_weather
from scipy import stats

import vadose as vd

ROOT, BASELINE = Path(__file__).parents[1], "vadose 0.2.0"
COUNT = 100_000
INDEX, SUCTION = baselines.granular_soils(COUNT), np.geomspace(0.1, 1e5, 128)
OWN_SUCTION = 10 ** np.random.default_rng(3).uniform(-1, 5, COUNT)
NORMAL = np.random.default_rng(1).standard_normal((3, 256, 40))
SILTS = {
    "d10": stats.lognorm(0.3, scale=0.004),
    "cu": stats.lognorm(0.15, scale=9.8),
    "void_ratio": stats.uniform(0.6, 0.2),
}


def new_soils(count=COUNT):
    return vd.ModifiedKovacs.granular(**{name: each[:count] for name, each in INDEX.items()})


soils = functools.cache(new_soils)


@functools.cache
def listed_soils():
    return list(soils(500))


def column_tables():
    """No public call makes these alone. Returns the water content at saturation."""
    members = np.arange(2000)
    if vd.__version__ == "0.2.0":
        from vadose.flow.assembly import tables_of

        return tables_of(soils(2000), members, 1.0)[:, 1, 1]
    from vadose.flow.tables import fill_tables, pieces_at

    tables = np.empty((len(members), pieces_at(1.0) + 2, 4))
    fill_tables(soils(2000), members, tables)
    return tables[:, 1, 1]


def storm():
    strata = vd.ModifiedKovacs.granular(
        d10=0.01 * np.exp(0.5 * NORMAL[0]), cu=8, void_ratio=0.7 * np.exp(0.05 * NORMAL[1])
    )
    weather = vd.Weather(rain=[0, 60, 90, 20, 0], evaporation=1.0)
    column = vd.Column([vd.Column.stack(2.0, strata)])
    return column.simulate(weather, initial_suction=20, progress=False).storage_change


def loams(count=256, **options):
    alpha, n, k_sat = np.exp(NORMAL[:, :count, 0] * [[0.1], [0.02], [0.2]]) * [[0.367], [1.56], [2.89e-6]]
    column = vd.Column([(2, vd.VanGenuchten(alpha=alpha, n=n, theta_s=0.43, theta_r=0.078, k_sat=k_sat))])
    weather = vd.Weather(*temperate_weather(10))
    return column.simulate(weather, initial_suction=9.80665, progress=False, **options).drainage


def packed(what):
    found = vd.compiled.pack(what)
    return np.array([vd.compiled.water_content(found, i, 20.0) for i in range(0, 500, 50)])


def tabulated(batch):
    return np.array([np.interp(20, each.suction, each.water_content) for each in vd.tabulate(batch)])


def silts():
    return vd.ModifiedKovacs.granular(
        **{name: each.rvs(256, random_state=i) for i, (name, each) in enumerate(SILTS.items())}
    )


def monte_carlo():
    options = {"suction": SUCTION[::2], "samples": 10**6, "seed": 1, "outputs": "water_content"}
    return vd.monte_carlo(vd.ModifiedKovacs.granular, SILTS, **options)["water_content"].quantile(
        [0.05, 0.95]
    )


# The work, how many times faster it should be, and the relative difference allowed in its result
WORK = {
    "A column's table, for 2,000 soils": (column_tables, 10, 1e-8),
    "256 columns of 40 strata under a five-day storm": (storm, 4, 0.03),
    "`compiled.pack` of 2,000 soils": (lambda: packed(soils(2000)), 4, 1e-5),
    "`compiled.pack` of a list of 500 soils": (lambda: packed(listed_soils()), 4, 1e-5),
    "`tabulate` of 256 silts": (lambda: tabulated(silts()), 8, 2e-3),
    "`tabulate` of 256 soils from silt to gravel": (lambda: tabulated(soils(256)), 8, 0.05),
    "Ten years on 256 loams": (loams, 1.25, 2e-3),
    "Monte Carlo with quantiles, 1e6 soils by 64 suctions": (monte_carlo, 1.25, 1e-12),
    "k_r at one suction for each of 1e5 cells": (
        lambda: soils().relative_conductivity(OWN_SUCTION),
        1.5,
        1e-6,
    ),
    "Water content, 1e5 soils at 128 suctions": (
        lambda: new_soils().water_content(SUCTION, outer=True),
        1,
        1e-12,
    ),
    "k_r, 1e5 soils at 128 suctions": (
        lambda: new_soils().relative_conductivity(SUCTION, outer=True),
        1,
        1e-6,
    ),
    "Volume to suction, 1e5 menisci": (
        lambda: vd.meniscus.suction(1e-9 * OWN_SUCTION**0.5, diameter=0.08),
        1,
        1e-9,
    ),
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

        assert pickle.load(worker.stdout) == "0.2.0"
        yield ask


@pytest.mark.parametrize("name", WORK)
def test_against_the_release(race, before, name):
    _, faster, tolerance = WORK[name]
    ours, theirs = race(name, lambda: sample(name), BASELINE, lambda: before(name), faster=faster, rounds=5)
    np.testing.assert_allclose(ours, theirs, rtol=tolerance)


def test_the_loams_are_no_less_accurate(note, before):
    converged = loams(16, tolerance=3e-5)
    ours, theirs = (
        100 * abs(each[:16] / converged - 1).mean() for each in (loams(16), before("Ten years on 256 loams"))
    )
    note("Error in the drainage of the loams", ours, "%", at_most=theirs)
    note(f"The same for {BASELINE}", theirs, "%")


@pytest.mark.parametrize(
    ("command", "example"), [("predict", "aubertin_soils.csv"), ("column", "layered_cover.toml")]
)
def test_first_run(race, release, tmp_path, command, example):
    def run(environment):
        cold = environment | {"VADOSE_CACHE_DIR": tempfile.mkdtemp(dir=tmp_path)}
        words = [command, ROOT / "docs" / "examples" / example, "--output", tmp_path / "out.csv"]
        subprocess.run([sys.executable, "-m", "vadose", *words], env=cold, check=True, capture_output=True)

    work = f"The first `vadose {command}`, with compiling"
    race(work, lambda: run(os.environ), BASELINE, lambda: run(release), faster=1, rounds=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", vd.RangeWarning)
    vd.set_threads(1)
    pickle.dump(vd.__version__, sys.stdout.buffer)
    sys.stdout.flush()
    for line in sys.stdin:
        pickle.dump(sample(line.strip()), sys.stdout.buffer)
        sys.stdout.flush()
