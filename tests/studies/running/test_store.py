"""A store proves that its chunks are whole, and has one owner."""

import shutil
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import vadose as vd
from vadose.studies import sweep as module
from vadose.studies.running import locks

GRID = {"d10": [0.003, 0.004, 0.005, 0.006], "cu": 9.8, "void_ratio": [0.6, 0.7, 0.8]}
OLD = Path(__file__).parents[2] / "files" / "studies_1" / "sweep.zarr"
DAMAGE = {
    "deleted": Path.unlink,
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-8]),
    "flipped": lambda file: file.write_bytes(
        file.read_bytes()[:-2] + bytes([file.read_bytes()[-2] ^ 1]) + file.read_bytes()[-1:]
    ),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(module, "CHUNK_SOILS", 3)


def run(store=None, outputs="saturation", **options):
    return vd.sweep(vd.ModifiedKovacs.granular, GRID, suction=30, outputs=outputs, store=store, **options)


@pytest.mark.parametrize("file", ["saturation/c/2/0", "d10/c/0", "suction/checksums.npz"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_refused_by_a_reader_and_mended_by_the_sweep(damage, file, tmp_path):
    if damage == "flipped" and file.endswith("npz"):
        file = "saturation/c/0/0"
    run(path := tmp_path / "grid.zarr")
    DAMAGE[damage](path / file)
    with pytest.raises(vd.InputError, match="Run the sweep again"):
        vd.load_study(path)
    run(path)
    assert vd.load_study(path).to_xarray().equals(run().to_xarray())


def test_only_the_damaged_chunks_are_made_again(tmp_path):
    def counted(soils):
        sizes.append(len(soils))
        return np.where(soils.d10 > 0.0055, -np.nan, soils.porosity)

    sizes, path = [], tmp_path / "grid.zarr"
    run(path, counted)
    for number in (0, 2):
        (path / f"counted/c/{number}/0").unlink()
    sizes.clear()
    result = run(path, counted)
    assert sum(sizes[1:]) == 6
    np.testing.assert_array_equal(result["counted"], run(None, counted)["counted"])


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_a_store_of_0_1_0_is_refused(damage, tmp_path):
    shutil.copytree(OLD, path := tmp_path / "old.zarr")
    DAMAGE[damage](path / "cover/c/0")
    with pytest.raises(vd.InputError, match="damaged"):
        vd.load_study(path)


def test_a_second_process_is_refused_until_the_first_is_killed(tmp_path):
    script = "import pathlib, sys\nfrom vadose.studies.running.locks import owning\n"
    script += "with owning(pathlib.Path(sys.argv[1])): print(flush=True), input()"
    words, pipes = (
        [sys.executable, "-c", script, str(tmp_path / "grid.zarr")],
        dict.fromkeys(["stdin", "stdout"], -1),
    )
    with subprocess.Popen(words, **pipes) as owner:
        owner.stdout.readline()
        with pytest.raises(vd.InputError, match="Another run is writing"):
            run(tmp_path / "grid.zarr")
        owner.kill()
    run(tmp_path / "grid.zarr")
    assert [each.name for each in tmp_path.iterdir()] == ["grid.zarr"]


def test_a_second_run_in_one_process_is_refused(tmp_path):
    def second(done, total):
        with pytest.raises(vd.InputError, match="Another run is writing"):
            run(tmp_path / "grid.zarr")

    np.testing.assert_array_equal(
        run(tmp_path / "grid.zarr", progress=second)["saturation"], run()["saturation"]
    )


def test_the_lock_of_windows(tmp_path, monkeypatch):
    def locking(descriptor, mode, size):
        if busy:
            raise PermissionError(13, "Permission denied")

    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(locks, "sys", types.SimpleNamespace(platform="win32"))
    busy = True
    with pytest.raises(vd.InputError, match="Another run"), locks.owning(tmp_path / "grid.zarr"):
        pass
    busy = False
    with locks.owning(tmp_path / "grid.zarr"):
        assert len(list(tmp_path.iterdir())) == 1
    assert not list(tmp_path.iterdir())
