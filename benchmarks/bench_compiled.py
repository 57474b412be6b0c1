"""Water content, capacity, k and its slope in a user's own loop, in Numba, C and Fortran."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from compiled_loops import CELLS, all_cells, by_hand, case, fused

import vadose as vd
from vadose import compiled

HERE = Path(__file__).parent
FEW, MANY = 4, 20_000
TARGETS = {(FEW, "fused"): 3, (MANY, "fused"): 1, (MANY, "all_cells"): 2.5}
CALLS = {"fused": "in a user's {} loop", "all_cells": "by evaluate_cells in {}"}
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

    def race(self, race, call, language, ours, theirs):
        """Time one way of calling against the formulas by hand. Returns what `check` does."""
        self.out[:] = np.nan
        work = f"{self.work}, {CALLS[call].format(language)}"
        race(work, ours, BY_HAND, theirs, faster=TARGETS.get((len(self.soils), call)))
        return self.check()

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


@pytest.mark.parametrize("call", CALLS)
def test_numba(race, note, cells, call):
    loop = {"fused": fused, "all_cells": all_cells}[call]
    error = cells.race(
        race,
        call,
        "njit",
        lambda: loop(cells.packed, cells.material, cells.suction, cells.out[0]),
        lambda: by_hand(cells.parameters, cells.material, cells.suction, cells.out[1]),
    )
    if (len(cells.soils), call) == (MANY, "all_cells"):
        note("Largest relative error of k from vadose.compiled", error, at_most=2e-4)
        note(
            "Memory of a packed Modified Kovács soil", sum(x.nbytes for x in cells.packed) / MANY / 1e3, "kB"
        )


@pytest.fixture(scope="module", params=["C", "Fortran"])
def built(request, cells, tmp_path_factory):
    """A language, its loops with the soils loaded, and the cells' materials as it numbers them."""
    folder = tmp_path_factory.mktemp("loops")
    compiler = {"C": "cc", "Fortran": "gfortran"}[request.param]
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    if request.param == "C":
        data, _ = vd.export.c(folder, cells.packed)
        sources = [HERE / "compiled_loops.c"]
        material = cells.material
    else:
        data, module = vd.export.fortran(folder, cells.packed)
        sources = [module, HERE / "compiled_loops.f90"]
        material = cells.material + 1
    flags = ["-O2", "-fno-math-errno", "-shared", "-fPIC", "-I.", "-o", "loops.so"]
    subprocess.run([compiler, *flags, *sources, "-lm"], cwd=folder, check=True)
    library = ctypes.CDLL(folder / "loops.so")
    assert not library.load(bytes(data))
    data.unlink()
    yield request.param, library, material
    library.load(b"")  # which frees the soils


@pytest.mark.parametrize("call", CALLS)
def test_exported(race, cells, built, call):
    language, library, material = built
    given = ctypes.c_long(CELLS), material.ctypes, cells.suction.ctypes
    cells.race(
        race,
        call,
        language,
        lambda: getattr(library, call)(*given, cells.out[0].ctypes),
        lambda: library.by_hand(*given, cells.out[1].ctypes, cells.parameters.ctypes),
    )
