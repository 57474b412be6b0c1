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
SAMPLE = HERE / "samples" / "soils-1.bin"  # Brooks and Corey's soil of MAKERS, at a tolerance of 1e-4
KINDS = ("sand", "loam", "sharp", "stepped", "shrinking")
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
    ends = [-np.inf, -1, -0.0, 0, 5e-324, 1e-12, 2.0**-30, 2.0**24, 1e300, np.inf, np.nan]
    rows = []
    for i, kind in enumerate(KINDS):
        kink = MAKERS[kind]().suction(saturation=0.999999) * (1 + np.geomspace(1e-8, 0.1, 30) * [[-1], [1]])
        suction = np.concatenate([ends, kink.ravel(), 10 ** rng.uniform(-10, 8, 300)])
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


def test_a_file_of_version_1_opens(folder):
    psi = np.array([1.0, 2.5, 20.0])
    found, _ = run(folder, "values", SAMPLE, rows=[(0, each, 0.1375) for each in psi])
    theta, _, k, _, suction, _ = found.reshape(-1, 6).T
    effective = np.minimum(2 / psi, 1) ** 2
    np.testing.assert_allclose(theta, 0.05 + 0.35 * effective, rtol=0, atol=1e-4)
    np.testing.assert_allclose([k, suction], [1e-5 * effective**4, [4] * 3], rtol=0.01)


def test_a_damaged_file_is_refused(folder, tmp_path):
    whole = SAMPLE.read_bytes()
    places = [*range(32), *np.linspace(32, len(whole) - 1, 40, dtype=int)]
    damaged = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in places]
    damaged += [whole[:length] for length in (0, 7, 31, 32, 1000, -1)]
    damaged += [whole + b"\0", whole.replace(b"\n", b"\r\n"), bytes(len(whole))]
    paths = [tmp_path / f"{number}.bin" for number in range(len(damaged))]
    for path, content in zip(paths, damaged, strict=True):
        path.write_bytes(content)
    found, (opened, missing, *said) = run(folder, "values", SAMPLE, "missing", *paths, rows=[(0, 1, 0.3)])
    assert opened == "1 " and "cannot be opened" in missing and "another version" in said[8]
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
