"""Water content, capacity, k and its slope in a user's own loop, in Numba and in C."""

import ctypes
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from compiled_loops import CELLS, by_hand, case, fused

import vadose as vd
from vadose import compiled

HERE = Path(__file__).parent
FEW, MANY = 4, 20_000
TARGETS = {FEW: 3, MANY: 1}
BY_HAND = "van Genuchten and Mualem by hand in the same loop"


class Cells:
    """A million cells, with their Modified Kovács soils packed and as van Genuchten's parameters."""

    def __init__(self, materials):
        self.soils, self.material, self.suction = case(materials)
        self.packed, self.out = compiled.pack(self.soils), np.empty((2, CELLS, 4))
        self.nearest = near = vd.convert(self.soils, vd.VanGenuchten).model
        self.parameters = np.column_stack(
            [near.alpha, near.n, near.m, near.theta_r, near.theta_s - near.theta_r, near.k_sat]
        )
        self.work = f"θ, capacity, k and dk of 1e6 cells of {materials:,} Modified Kovács materials"
        self.target = TARGETS[materials]

    def fused(self):
        return fused(self.packed, self.material, self.suction, self.out[0])

    def check(self):
        """Each side has computed its own soils. Returns our largest relative error in k."""
        material, suction = self.material[:5000], self.suction[:5000]
        for found, soils in zip(self.out[:, :5000], (self.soils, self.nearest), strict=True):
            soil, wet = soils[material], soils[material].relative_conductivity(suction) > 1e-12
            k = [soil.conductivity(suction * factor) for factor in (1, 0.9999, 1.0001)]
            np.testing.assert_allclose(found[:, 0], soil.water_content(suction), rtol=0, atol=1e-6)
            np.testing.assert_allclose(found[:, 1], soil.capacity(suction), rtol=0.01, atol=1e-5)
            np.testing.assert_allclose(found[wet, 2], k[0][wet], rtol=2e-4)
            steep = wet & (k[1] - k[2] > 1e-5 * k[0])
            np.testing.assert_allclose(found[steep, 3], ((k[2] - k[1]) / (2e-4 * suction))[steep], rtol=0.1)
        k_r = self.soils[material].relative_conductivity(suction)
        return np.abs(self.out[0, :5000, 2] / self.soils[material].k_sat / k_r - 1)[k_r > 1e-17].max()


@pytest.fixture(scope="module", params=[FEW, MANY])
def cells(request):
    vd.set_threads()
    return Cells(request.param)


def test_numba(race, note, cells):
    race(
        f"{cells.work}, in a user's njit loop",
        cells.fused,
        BY_HAND,
        lambda: by_hand(cells.parameters, cells.material, cells.suction, cells.out[1]),
        faster=cells.target,
    )
    if (error := cells.check()) and len(cells.soils) == MANY:
        note("Largest relative error of k from vadose.compiled", error, at_most=2e-4)
        note(
            "Memory of a packed Modified Kovács soil", sum(x.nbytes for x in cells.packed) / MANY / 1e3, "kB"
        )


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c(race, cells, tmp_path):
    data, _ = vd.export.c(tmp_path, cells.packed)
    flags = ["-O2", "-fno-math-errno", "-shared", "-fPIC", "-I", tmp_path, "-o", tmp_path / "loops.so"]
    subprocess.run(["cc", *flags, HERE / "compiled_loops.c", "-lm"], check=True)
    library = ctypes.CDLL(tmp_path / "loops.so")
    assert not library.load(bytes(data))
    data.unlink()
    given = ctypes.c_long(CELLS), cells.material.ctypes, cells.suction.ctypes
    cells.out[:] = np.nan
    race(
        f"{cells.work}, in a user's C loop",
        lambda: library.fused(*given, cells.out[0].ctypes),
        BY_HAND,
        lambda: library.by_hand(*given, cells.out[1].ctypes, cells.parameters.ctypes),
        faster=cells.target,
    )
    cells.check()


def test_against_the_release(race, cells, release):
    words = [sys.executable, HERE / "compiled_loops.py", str(len(cells.soils))]
    with subprocess.Popen(
        words, env=release, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as old:

        def one_pass():
            print(file=old.stdin, flush=True)
            return float(old.stdout.readline())

        ours, theirs = race(
            f"{cells.work}, in a user's njit loop",
            cells.fused,
            "Four calls of vadose 0.1.0",
            one_pass,
            rounds=4,
        )
    assert ours[:, 0].mean() == pytest.approx(theirs, abs=1e-6)
