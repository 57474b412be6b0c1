"""Monte Carlo: against NumPy and the bare kernel, as it grows, and on a cluster."""

import json
import pickle
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest
from baselines import numpy_water_content
from scipy import stats

import vadose as vd
from vadose.studies.monte_carlo import BLOCK, _Totals
from vadose.studies.running import runner

SUCTION, LEVELS = np.geomspace(0.1, 1e5, 64), [0.05, 0.5, 0.95]
INPUTS = {
    "d10": stats.lognorm(0.3, scale=0.004),
    "cu": stats.lognorm(0.15, scale=9.8),
    "void_ratio": stats.uniform(0.6, 0.2),
}
WORK = "Monte Carlo, 1e6 soils by 64 suctions, with mean, deviation and three quantiles"


def simulate(samples=10**6, **options):
    options |= {"suction": SUCTION, "samples": samples, "seed": 1, "outputs": "water_content"}
    found = vd.monte_carlo(vd.ModifiedKovacs.granular, INPUTS, **options)["water_content"]
    return found.mean, found.std, found.quantile(LEVELS)


def draw(count):
    rng = np.random.default_rng(1)
    d10, cu = rng.lognormal(np.log([[0.004], [9.8]]), [[0.3], [0.15]], (2, count))
    return {"d10": d10, "cu": cu, "void_ratio": rng.uniform(0.6, 0.8, count)}


def numpy_study():
    theta = numpy_water_content(**draw(10**6), suction=SUCTION)
    rows = np.empty(theta.shape[::-1])  # selection is much faster along rows
    for top in range(0, len(theta), 2048):
        rows[:, top : top + 2048] = theta[top : top + 2048].T
    moments = np.array([(row.mean(), row.std(ddof=1)) for row in rows])
    return *moments.T, np.quantile(rows, LEVELS, axis=1, overwrite_input=True), rows


def test_against_numpy(race):
    ours, theirs = race(WORK, simulate, "NumPy with np.quantile", numpy_study, faster=6, rounds=3)
    # The draws differ, so they agree within five standard errors of a difference.
    (mean, std, quantiles), (their_mean, their_std, _, rows) = ours, theirs
    assert np.all(np.abs([mean - their_mean, std - their_std]) < 5 * np.sqrt(2e-6) * std)
    for level, quantile in zip(LEVELS, quantiles, strict=True):
        error = 5 * np.sqrt(2e-6 * level * (1 - level))
        np.testing.assert_allclose((rows < quantile[:, None]).mean(axis=1), level, atol=error)


def test_against_the_bare_kernel(race):
    soils, out = vd.ModifiedKovacs.granular(**draw(8000)), np.empty((len(SUCTION), 8000))

    def bare():
        for _ in range(125):
            soils.water_content(SUCTION[:, None], out=out)
        return out

    ours, theirs = race(WORK, simulate, "the bare kernel on as many points", bare, within=2.5)
    np.testing.assert_allclose(ours[0], theirs.mean(axis=1), atol=0.003)


def test_quantile_error(note):
    options = {"suction": SUCTION, "samples": 10**5, "seed": 1, "keep_draws": True}
    found = vd.monte_carlo(vd.ModifiedKovacs.granular, INPUTS, **options)["water_content"]
    levels = np.linspace(0.01, 0.99, 99)
    exact = np.quantile(found.draws, levels, axis=0)
    error = np.abs(found.quantile(levels) - exact) / (exact[-1] - exact[0])
    note("Monte Carlo: worst quantile error, of the 1 to 99 % range", 100 * error.max(), "%", at_most=0.1)
    ranks = (found.draws[:, None] < found.quantile(levels[::7])).mean(axis=0)
    error = np.abs(ranks - levels[::7, None])
    note("Monte Carlo: worst quantile error, in rank", 100 * error.max(), "%", at_most=0.1)


def alone(*sizes):
    """(seconds, peak MB) after each of these studies, in a process of their own."""
    if not Path("/proc/self/status").exists():
        pytest.skip("reads the peak memory from Linux")
    words = [sys.executable, __file__, *map(str, sizes)]
    return json.loads(subprocess.run(words, check=True, capture_output=True).stdout)


def test_growth(note):
    *small, (medium, _), (large, peak) = alone(*[10**6] * 4, 10**7, 10**8)
    least = min(seconds for seconds, _ in small)
    for name, seconds in (("1e6", least), ("1e7", medium), ("1e8", large)):
        note(f"Monte Carlo: {name} soils by 64 suctions", seconds, "s")
    note("Monte Carlo: time for each soil at 1e8, over that at 1e6", large / least / 100, at_most=1.25)
    note("Monte Carlo: growth of peak memory from 1e6 to 1e8 soils", peak - small[0][1], "MB", at_most=50)


def test_a_billion_soils(long, note):
    (_, before), (seconds, peak) = alone(10**6, 10**9)
    note("Monte Carlo: 1e9 soils by 64 suctions", seconds, "s")
    note("Monte Carlo: peak memory at 1e9 soils", peak, "MB")
    note("Monte Carlo: growth of peak memory from 1e6 to 1e9 soils", peak - before, "MB", at_most=50)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"host": "127.0.0.1", "local_directory": str(tmp_path_factory.mktemp("dask"))}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_dask_against_threads(race, client):
    vd.set_threads(2)
    ours, theirs = race(
        "Monte Carlo, 1e7 soils by 64 suctions, on two Dask workers",
        lambda: simulate(10**7, executor=client),
        "two threads",
        lambda: simulate(10**7),
        faster=0.8,
        rounds=2,
    )
    for each, other in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(each, other)


def test_columns_on_dask(race, client):
    """A year of made-up weather: showers on a third of the days, and evaporation that follows the seasons."""
    rng, days = np.random.default_rng(1), np.arange(365)
    rain, potential = rng.exponential(6, 365) * (rng.random(365) < 1 / 3), 1.6 - 1.4 * np.cos(days / 58.1)
    weather = vd.Weather(rain=rain, evaporation=potential)
    inputs = {"alpha": vd.lognormal(0.37, 0.3), "n": stats.uniform(1.4, 0.4), "k_sat": vd.lognormal(3e-6, 1)}

    def column(**drawn):
        return vd.Column([(2.0, vd.VanGenuchten(theta_s=0.43, theta_r=0.078, **drawn))])

    def balance(columns):
        run = columns.simulate(weather, initial_suction=9.8)
        return {"drainage": run.drainage, "runoff": run.runoff}

    def study(**options):
        return vd.monte_carlo(column, inputs, outputs=balance, samples=1000, seed=1, **options)

    work = "Monte Carlo, 1,000 columns under a year of weather, on two Dask workers"
    ours, theirs = race(work, lambda: study(executor=client), "one thread", study, faster=1.6, rounds=3)
    assert ours.to_xarray().identical(theirs.to_xarray())


def test_the_cost_of_a_task(note, monkeypatch):
    """What docs/clusters.md needs to say where a large cluster hits a limit."""

    class Meter(Executor):
        _max_workers = 1

        def submit(self, task, *arguments):
            start, future = time.perf_counter(), Future()
            future.set_result(task(*arguments))
            seconds, size = time.perf_counter() - start, len(pickle.dumps(future.result()))
            tasks.append((len(arguments[2].blocks), seconds, size))
            sent.append(len(arguments[1]))
            return future

    tasks, sent, merges, add = [], [], [], _Totals.add

    def timed(totals, part, blocks):
        start = time.perf_counter()
        add(totals, part, blocks)
        if len(merges) < len(tasks):  # the pilot runs in the caller
            merges.append(time.perf_counter() - start)

    monkeypatch.setattr(_Totals, "add", timed)
    monkeypatch.setattr(_Totals, "task_end", lambda totals, start: start + (1 if start < 16 else 512))
    monkeypatch.setattr(_Totals, "tasks_each", 1)
    monkeypatch.setattr(runner, "TASK_SECONDS", 1e3)
    simulate((256 + 512 + 1) * BLOCK, executor=Meter())
    costs = np.column_stack([tasks, merges])
    (_, _, size, merge), longest = costs[:8].min(axis=0), costs[costs[:, 0] == 512][0]
    note("Monte Carlo: a worker's time for a block of 16,384 soils", 1e3 * longest[1] / 512, "ms")
    note("Monte Carlo: size of a task", sent[-1] / 1e3, "kB")
    note("Monte Carlo: size of a task's summary", size / 1e6, "MB")
    note("Monte Carlo: growth of a summary with each block", (longest[2] - size) / 511 / 1e3, "kB")
    note("Monte Carlo: the caller's time to merge a summary", 1e3 * merge, "ms")
    note("Monte Carlo: growth of that time with each block", 1e6 * (longest[3] - merge) / 511, "µs")


if __name__ == "__main__":
    vd.set_threads(1)
    measured = []
    for size in map(int, sys.argv[1:]):
        start = time.perf_counter()
        simulate(size)
        peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
        measured.append((time.perf_counter() - start, int(peak) * 1024 / 1e6))
    print(json.dumps(measured))
