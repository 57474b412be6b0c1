"""Threads, processes, caches, signals and pipes."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import vadose as vd

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or permissions")
SOILS = vd.ModifiedKovacs.granular(d10=np.geomspace(0.002, 0.5, 20_000), cu=5, void_ratio=0.6)
PSI = np.geomspace(0.1, 1e5, 128)
# (1 + 2^2)^-1/2
ONE_KERNEL = "import vadose; print(f'{vadose.VanGenuchten(alpha=1, n=2, theta_s=0.4).saturation(2):.9f}')"
ANSWER = f"{5**-0.5:.9f}\n"


def python(code, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, text=True, stdout=pipe, stderr=pipe
    )


def compiles(process):
    """Whether the process had to compile, once it has given the right answer."""
    out, err = process.communicate(timeout=200)
    assert (process.returncode, out) == (0, ANSWER), err
    return "compiling" in err


@pytest.fixture
def two_threads():
    vd.set_threads(2)
    yield
    vd.set_threads()


def test_importing_loads_nothing_heavy():
    code = "import sys, vadose; print({'numba', 'matplotlib', 'scipy.stats'} & set(sys.modules))"
    assert python(code).communicate()[0] == "set()\n"
    code = f"{ONE_KERNEL}; import sys; print({{'pandas', 'matplotlib', 'scipy.stats'}} & set(sys.modules))"
    assert python(code).communicate()[0] == ANSWER + "set()\n"


def test_eight_threads_at_once(two_threads):
    def work(i):
        if i % 5 == 4:
            vd.set_threads(2 + i % 2)
        return SOILS.water_content(PSI, outer=True), SOILS[::10].relative_conductivity(PSI, outer=True)

    with ThreadPoolExecutor(8) as pool:
        results = pool.map(work, range(16))
        vd.set_threads(1)
        theta, k = work(0)
        assert all(np.array_equal(each[0], theta) and np.array_equal(each[1], k) for each in results)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_workers_after_the_pool_was_used(start, two_threads):
    expected = SOILS.water_content(PSI[:, None])
    with multiprocessing.get_context(start).Pool(2) as pool:
        results = pool.map_async(SOILS.water_content, [PSI[:, None]] * 2).get(120)
    assert all(np.array_equal(each, expected) for each in results)


def test_four_processes_fill_an_empty_cache_and_damage_is_repaired(tmp_path):
    racers = [python(ONE_KERNEL, VADOSE_CACHE_DIR=tmp_path) for _ in range(4)]
    assert any([compiles(each) for each in racers])  # noqa: C419, so that all are waited for
    assert not compiles(python(ONE_KERNEL, VADOSE_CACHE_DIR=tmp_path))
    (stored,) = (path for path in tmp_path.rglob("*") if path.is_file())
    content = bytearray(stored.read_bytes())
    content[len(content) // 2] ^= 1
    stored.write_bytes(content)
    assert compiles(python(ONE_KERNEL, VADOSE_CACHE_DIR=tmp_path))
    assert not compiles(python(ONE_KERNEL, VADOSE_CACHE_DIR=tmp_path))


def test_a_read_only_install_with_nowhere_to_cache(tmp_path):
    site = shutil.copytree(
        Path(vd.__file__).parent, tmp_path / "vadose", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "file").touch()  # nobody can make a folder below it, not even root
    before = set(tmp_path.rglob("*"))
    site.chmod(0o555)
    try:
        settings = {
            "PYTHONPATH": tmp_path,
            "PYTHONDONTWRITEBYTECODE": 1,
            "VADOSE_CACHE_DIR": tmp_path / "file" / "x",
        }
        assert compiles(python(ONE_KERNEL, **settings))
    finally:
        site.chmod(0o755)
    assert set(tmp_path.rglob("*")) == before


def test_an_edit_to_a_callee_is_never_run_stale(tmp_path):
    site = shutil.copytree(Path(vd.__file__).parent, tmp_path / "vadose")
    settings = {"PYTHONPATH": tmp_path, "VADOSE_CACHE_DIR": tmp_path / "cache"}
    assert compiles(python(ONE_KERNEL, **settings))
    callee = site / "kernels" / "simd" / "elementary.py"
    callee.write_text(
        callee.read_text(encoding="utf-8").replace("LN2_LOW = ", "LN2_LOW = 0.01 + "), encoding="utf-8"
    )
    assert python(ONE_KERNEL, **settings).communicate()[0] not in ("", ANSWER)


@posix_only
def test_ctrl_c_stops_a_long_call_between_chunks():
    process = python(
        "import signal, vadose as vd\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "soils = vd.ModifiedKovacs.granular(d10=[[0.01]] * 3000, cu=[4] * 3000, void_ratio=0.6)\n"
        "soils[:9, :9].relative_conductivity(50)\n"
        "try:\n"
        "    print('ready', flush=True)\n"
        "    while True: soils.relative_conductivity(50)\n"
        "except KeyboardInterrupt:\n"
        "    print('stopped', flush=True)\n"
    )
    try:
        assert process.stdout.readline() == "ready\n"
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        sent = time.monotonic()
        assert process.stdout.readline() == "stopped\n"
        assert time.monotonic() - sent < 1
    finally:
        process.kill()
        process.communicate()


@posix_only
def test_a_closed_pipe_ends_the_command_quietly_with_its_file_written(tmp_path):
    (tmp_path / "soils.csv").write_text("name,d10_mm,cu,void_ratio\n" + "sand,0.1,3,0.6\n" * 300)
    words = ["predict", str(tmp_path / "soils.csv"), "--suction", "5", "--output", str(tmp_path / "out.csv")]
    process = python(f"from vadose.cli.main import main; raise SystemExit(main({words!r}))")
    process.stdout.close()
    assert "Error" not in process.stderr.read()
    assert process.wait() == 141
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 301


@pytest.mark.parametrize("n", [0, -1, 1.5, "2"])
def test_impossible_thread_counts(n):
    with pytest.raises(vd.InputError, match="at least 1"):
        vd.set_threads(n)
