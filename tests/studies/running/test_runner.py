"""One seed gives the same bits wherever a study runs, and however often it is stopped."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import vadose as vd
from vadose.cli.main import main
from vadose.common import parallel
from vadose.studies.running import workers

GRANULAR = vd.ModifiedKovacs.granular
INPUTS = {
    "d10": stats.lognorm(0.3, scale=0.004),
    "cu": stats.Uniform(a=8, b=12),
    "void_ratio": vd.lognormal(0.7, 0.1, high=0.9),
}
EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "sigma_tailings.toml"
SLOW_COMMAND = """
import time
from vadose.cli.main import main
from vadose.studies import summaries
from vadose.studies.running import runner
runner.SAVE_SECONDS, merge = 0, summaries.merge
summaries.merge = lambda *arguments: (time.sleep(0.5), merge(*arguments))
main()
"""


def simulate(**options):
    usual = {"suction": [10, 30, 100], "samples": 700_001, "seed": 1, "correlation": {("d10", "cu"): -0.5}}
    return vd.monte_carlo(GRANULAR, INPUTS, **usual | options)


def analyse(**options):
    return vd.sensitivity(GRANULAR, INPUTS, suction=[30, 100], samples=2**14, seed=1, **options)


def same(first, second):
    return first.to_xarray().identical(second.to_xarray())


@pytest.fixture(scope="module")
def expected():
    with parallel.serial():
        return simulate()


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "study.toml").write_text(EXAMPLE.read_text("utf-8").replace(', "conductivity"', ""), "utf-8")
    return str(tmp_path / "study.toml")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"local_directory": str(tmp_path_factory.mktemp("dask")), "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "run",
    [simulate, analyse, lambda: simulate(sampler="sobol"), lambda: simulate(precision=3e-4)],
    ids=["random", "sensitivity", "sobol", "precision"],
)
def test_any_number_of_threads(run):
    results = []
    for threads in (1, 3):
        vd.set_threads(threads)
        results.append(run())
    vd.set_threads(None)
    assert same(*results)


def test_the_seed_decides(expected):
    assert not np.any(simulate(seed=2)["saturation"].mean == expected["saturation"].mean)
    unseeded = simulate(seed=None, samples=100)
    assert same(unseeded, simulate(seed=unseeded.seed, samples=100))
    assert unseeded.seed != simulate(seed=None, samples=100).seed


def test_a_pool_of_processes(expected):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert same(simulate(executor=pool), expected)


def test_few_tasks_are_in_flight():
    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            events.append(1)
            return super().submit(*arguments)

    events = []
    with Counting(2) as pool:
        simulate(executor=pool, progress=lambda done, total: events.append(-1 if done else 0))
    assert events.count(1) > 10
    assert np.cumsum(events).max() == 5


def test_a_cluster_runs_every_kind_of_study(client, tmp_path):
    outputs = {"cover": lambda soil: soil.saturation(30)}
    assert same(simulate(executor=client, outputs=outputs), simulate(outputs=outputs))
    assert same(analyse(executor=client), analyse())
    grid = {"d10": np.geomspace(0.002, 0.2, 200), "cu": 5, "void_ratio": np.linspace(0.5, 0.9, 200)}
    for store in (None, tmp_path / "grid.zarr"):
        assert same(vd.sweep(GRANULAR, grid, executor=client, store=store), vd.sweep(GRANULAR, grid))


def test_the_command_takes_a_scheduler(client, study_file, tmp_path):
    for name, options in (("here.csv", []), ("there.csv", ["--scheduler", client.scheduler.address])):
        assert (
            main(["simulate", study_file, "--samples", "4e4", "--output", str(tmp_path / name), *options])
            == 0
        )
    assert (tmp_path / "here.csv").read_text() == (tmp_path / "there.csv").read_text()


def test_a_worker_killed_in_mid_run_changes_nothing(client, expected):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(done, total):
        if 0 < done < total / 2 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    assert same(simulate(executor=client, progress=kill), expected)
    assert not victims


def interrupt(done, total):
    if done > total / 3:
        raise KeyboardInterrupt


@pytest.mark.parametrize("run", [simulate, analyse])
def test_a_study_resumes_after_ctrl_c(run, tmp_path):
    path, reports = tmp_path / "study.checkpoint", []
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=path, progress=interrupt)
    with pytest.raises(vd.InputError, match="not a result"):
        vd.load_study(path)
    assert same(run(checkpoint=path, progress=lambda done, total: reports.append(done / total)), run())
    assert 1 / 3 < reports[0] < 2 / 3
    assert same(run(checkpoint=path), run())


def test_a_study_without_a_seed_resumes_with_its_own(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        simulate(seed=None, checkpoint=tmp_path / "kept", progress=interrupt)
    study = simulate(seed=None, checkpoint=tmp_path / "kept")
    assert same(study, simulate(seed=study.seed))


def test_a_study_resumes_after_a_full_disk(tmp_path, monkeypatch, expected):
    saves = []

    def filling(descriptor):
        saves.append(descriptor)
        if len(saves) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*resume"):
        patch.setattr(os, "fsync", filling)
        simulate(checkpoint=tmp_path / "kept")
    assert [each.name for each in tmp_path.iterdir()] == ["kept"]
    assert same(simulate(checkpoint=tmp_path / "kept"), expected)


def test_the_command_resumes_after_a_kill(study_file, tmp_path):
    kept = tmp_path / "kept"
    words = ["simulate", study_file, "--samples", "3e5", "--threads", "1", "--quiet", "--output"]
    resumable = [*words, str(tmp_path / "resumed.csv"), "--checkpoint", str(kept)]
    with subprocess.Popen([sys.executable, "-c", SLOW_COMMAND, *resumable]) as process:
        while process.poll() is None and not (kept.exists() and blocks_done(kept)):
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "resumed.csv").exists()
    assert main(resumable) == main([*words, str(tmp_path / "straight.csv")]) == 0
    vd.set_threads(None)
    assert (tmp_path / "resumed.csv").read_text() == (tmp_path / "straight.csv").read_text()


def blocks_done(checkpoint):
    with np.load(checkpoint) as archive:
        return archive["done"]


def test_a_checkpoint_of_another_study_is_refused_and_kept(tmp_path):
    def rare(limit):
        return {"dry": lambda soil: soil.saturation(10) < limit}

    path = tmp_path / "kept"
    options = {"samples": 1000, "checkpoint": path, "outputs": rare(0.1)}
    simulate(**options)
    before = path.read_bytes()
    for changes, words in [
        ({"seed": 2}, "seed"),
        ({"samples": 1001}, "samples"),
        ({"correlation": None}, "correlation"),
        ({"outputs": rare(0.2)}, "functions or data"),
    ]:
        with pytest.raises(vd.InputError, match=f"another study, which differs in: {words}"):
            simulate(**options | changes)
    assert simulate(**options | {"outputs": rare(0.1)}).samples == 1000
    assert path.read_bytes() == before
    path.write_text("my notes")
    with pytest.raises(vd.InputError, match="not written by a vadose study"):
        simulate(**options)


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(vd.InputError, match="Install one version"):
        workers._perform_packed("0.0", b"", workers.Task(range(1)))
