"""The exported C and Fortran, compiled with warnings as errors and run."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from solver_soils import MAKERS

import vadose as vd
from vadose import compiled

HERE = Path(__file__).parent
# Brooks and Corey's soil of MAKERS, at a tolerance of 1e-4, in each version of the file. Vadose 0.2.0 made 1.
SAMPLES = {version: HERE / "samples" / f"soils-{version}.bin" for version in (1, 2)}
KINDS = ("sand", "loam", "sharp", "stepped", "shrinking")
ENDS = [-np.inf, -1, -0.0, 0, 5e-324, 1e-12, 2.0**-30, 2.0**24, 1e300, np.inf, np.nan]
STRICT = "-O2 -Wall -Wextra -pedantic -Werror -Wconversion"
COMMANDS = {
    "c": f"cc -std=c99 {STRICT} -Wshadow -I. driver.c -lm",
    "portable c": f"cc {STRICT} -DVADOSE_NO_VECTORS -I. driver.c -lm",
    "c++": f"c++ -std=c++11 {STRICT} -Wshadow -I. -x c++ driver.c",
    "fortran": f"gfortran -std=f2008 {STRICT} -fcheck=all vadose_soils.f90 driver.f90",
}


@pytest.fixture(scope="module")
def soils():
    return compiled.pack([MAKERS[kind]() for kind in KINDS])


@pytest.fixture(scope="module", params=COMMANDS)
def folder(request, tmp_path_factory, soils):
    """Holds the exported files, and the driver built on them."""
    words = COMMANDS[request.param].split()
    if not shutil.which(words[0]) and not os.environ.get("VADOSE_REQUIRE_COMPILERS"):
        pytest.skip(f"needs {words[0]}")
    path = shutil.copytree(HERE / "programs", tmp_path_factory.mktemp("sources"), dirs_exist_ok=True)
    (vd.export.fortran if request.param == "fortran" else vd.export.c)(path, soils)
    built = subprocess.run([*words, "-o", "driver"], cwd=path, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return path


def run(folder, *words, rows=()):
    """The numbers that the driver prints, and its line about each file."""
    text = "".join(f"{i} {suction:.17g} {theta:.17g}\n" for i, suction, theta in rows)
    done = subprocess.run(
        [folder / "driver", *words], cwd=folder, input=text, capture_output=True, text=True, check=True
    )
    return np.array(done.stdout.split(), float), done.stderr.splitlines()


def test_gives_what_python_gives(folder, soils):
    rng = np.random.default_rng(1)
    rows = []
    for i, kind in enumerate(KINDS):
        kink = MAKERS[kind]().suction(saturation=0.999999) * (1 + np.geomspace(1e-8, 0.1, 30) * [[-1], [1]])
        suction = np.concatenate([ENDS, kink.ravel(), 10 ** rng.uniform(-10, 8, 300)])
        theta = np.append(
            rng.uniform(0, 0.8, len(suction) - 3), [0, np.nan, compiled.water_content(soils, i, 0.0)]
        )
        rows += [(i, *pair) for pair in zip(suction, theta, strict=True)]
    expected = [
        (*compiled.evaluate(soils, i, suction), *compiled.from_water_content(soils, i, theta))
        for i, suction, theta in rows
    ]
    found, said = run(folder, "values", "soils.bin", rows=rows)
    assert said == ["5 "]
    np.testing.assert_allclose(found.reshape(-1, 6), expected, rtol=1e-12)


@pytest.mark.parametrize("cells", [0, 1, 64, 65, 3000])
def test_all_cells_are_each_cell_alone_with_the_porosity_and_stress_of_python(folder, soils, cells):
    rng = np.random.default_rng(cells)
    material = rng.choice([*range(5), *range(-1, 6), -(2**31), 2**31 - 2], cells)
    kinks = [MAKERS[kind]().suction(saturation=0.999999) for kind in KINDS]
    near = np.outer(kinks, 1 + np.geomspace(1e-8, 0.1, 10)).ravel()
    suction = rng.choice(np.concatenate([ENDS * 3, near, 10 ** rng.uniform(-10, 8, 200)]), cells)
    rows = [(i, psi, 0.3) for i, psi in zip(material, suction, strict=True)]
    found = run(folder, "cells", "soils.bin", rows=rows)[0].reshape(cells, 7)
    alone = run(folder, "values", "soils.bin", rows=rows)[0].reshape(cells, 6)
    np.testing.assert_array_equal(found[:, :4], alone[:, :4])
    expected = np.full((cells, 6), np.nan)
    for j in np.flatnonzero((material >= 0) & (material < 5)):
        given = soils, int(material[j]), suction[j]
        expected[j] = (
            *compiled.evaluate(*given),
            compiled.porosity(*given[:2]),
            compiled.suction_stress(*given),
        )
    np.testing.assert_allclose(found[:, :6], expected, rtol=1e-12)


def test_fortran_refuses_arrays_that_do_not_match(folder):
    if not (folder / "vadose_soils.f90").exists():
        pytest.skip("in C, the length is the caller's")
    found, (_, *said) = run(folder, "unequal", "soils.bin")
    assert ["must have one length" in line for line in said] == [True] * 3
    assert found.size == 8 and np.isnan(found).all()


def test_a_number_without_a_soil_gives_nan(folder):
    found, _ = run(folder, "values", "soils.bin", rows=[(-1, 1, 0.3), (5, 1, 0.3)])
    assert found.size == 12 and np.isnan(found).all()


def test_a_richards_solver_conserves_water_and_reaches_the_steady_state(folder):
    (drained, stored, *head), _ = run(folder, "column", "soils.bin")
    assert drained + stored == pytest.approx(2e-7 * 300 * 86400, rel=1e-9) and stored > 0.1
    soil = MAKERS["loam"]()

    def slope(_, h):
        return 2e-7 / soil.conductivity(-9.80665 * h) - 1

    expected = solve_ivp(slope, (0, 2), [0], t_eval=np.linspace(0, 2, 101), rtol=1e-8, atol=1e-9).y[0]
    np.testing.assert_allclose(head, expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize("version", SAMPLES)
def test_a_file_of_each_version_opens(folder, version):
    psi = np.array([1.0, 2.5, 20.0])
    rows = [(0, each, 0.1375) for each in psi]
    found, _ = run(folder, "values", SAMPLES[version], rows=rows)
    theta, _, k, _, suction, _ = found.reshape(-1, 6).T
    effective = np.minimum(2 / psi, 1) ** 2
    np.testing.assert_allclose(theta, 0.05 + 0.35 * effective, rtol=0, atol=1e-4)
    np.testing.assert_allclose([k, suction], [1e-5 * effective**4, [4] * 3], rtol=0.01)
    cells = run(folder, "cells", SAMPLES[version], rows=rows)[0].reshape(-1, 7).T
    np.testing.assert_array_equal(cells[[0, 2, 6]], [theta, k, [version] * 3])
    added = {1: np.full((2, 3), np.nan), 2: [[0.4] * 3, psi * effective]}
    np.testing.assert_allclose(cells[4:6], added[version], rtol=0.01)


def test_soils_pickled_without_suction_stress_make_a_file_of_version_1(folder, soils, tmp_path):
    older, _ = vd.export.c(tmp_path, type(soils)(*soils[:8]))  # as unpickling makes it
    rows = [(i, 7.0, 0.3) for i in range(5)]
    old, new = (run(folder, "cells", path, rows=rows)[0].reshape(5, 7) for path in (older, "soils.bin"))
    np.testing.assert_array_equal(old[:, :4], new[:, :4])
    assert np.isnan(old[:, 4:6]).all() and (old[:, 6] == 1).all() and (new[:, 6] == 2).all()


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_a_damaged_file_is_refused(folder, sample, tmp_path):
    whole = sample.read_bytes()
    places = [*range(32), *np.linspace(32, len(whole) - 1, 40, dtype=int)]
    damaged = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in places]
    damaged += [whole[:length] for length in (0, 7, 31, 32, 1000, -1)]
    damaged += [whole + b"\0", whole.replace(b"\n", b"\r\n"), bytes(len(whole))]
    paths = [tmp_path / f"{number}.bin" for number in range(len(damaged))]
    for path, content in zip(paths, damaged, strict=True):
        path.write_bytes(content)
    found, (opened, missing, *said) = run(folder, "values", sample, "missing", *paths, rows=[(0, 1, 0.3)])
    assert opened == "1 " and "cannot be opened" in missing and "another version" in said[9]
    assert [line[:2] == "0 " and "damaged" in line for line in said] == [True] * len(damaged)
    assert np.isnan(found).all()  # none of the soils loaded earlier is left


def test_models_and_packed_soils_give_one_file(tmp_path):
    batch = MAKERS["loam"]().replace(n=[1.56, 2])
    forms = (batch, compiled.pack(batch), [batch[0], batch[1]], {"a": batch[0], "b": batch[1]})
    assert len({vd.export.c(tmp_path, soils)[0].read_bytes() for soils in forms}) == 1


def test_refusals(tmp_path):
    loam = MAKERS["loam"]()
    with pytest.raises(vd.InputError, match=r"material numbered 2\. It has no k_sat"):
        vd.export.fortran(tmp_path, loam.replace(k_sat=[1e-5, np.nan]))
    with pytest.raises(vd.InputError, match="must be a model"):
        vd.export.c(tmp_path, {"loam": vd.tabulate(loam)})
    assert not list(tmp_path.iterdir())
