import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from solver_soils import MAKERS

import vadose as vd
from vadose import compiled

PSI = np.geomspace(1e-6, 9e5, 4001)


@numba.njit
def curves(soils, i, suction):
    out = np.empty((7, len(suction)))
    for j, psi in enumerate(suction):
        out[0, j] = compiled.water_content(soils, i, psi)
        out[1, j] = compiled.saturation(soils, i, psi)
        out[2, j] = compiled.relative_conductivity(soils, i, psi)
        out[3, j] = compiled.conductivity(soils, i, psi)
        out[4, j] = -compiled.capacity(soils, i, psi)
        out[5, j] = compiled.relative_conductivity_derivative(soils, i, psi)
        out[6, j] = compiled.conductivity_derivative(soils, i, psi)
    return out


@pytest.mark.parametrize("name", MAKERS)
def test_follows_the_model(name):
    soil = MAKERS[name]()
    theta, saturation, k_r, k, *slopes = curves(compiled.pack(soil), 0, PSI)
    np.testing.assert_allclose(theta, soil.water_content(PSI), rtol=0, atol=1e-6)
    np.testing.assert_allclose(saturation, soil.saturation(PSI), rtol=0, atol=1e-6)
    np.testing.assert_allclose(k_r, soil.relative_conductivity(PSI), rtol=1.2e-4, atol=1.1e-20)
    np.testing.assert_allclose(k, soil.k_sat * k_r, rtol=1e-15)
    np.testing.assert_allclose(-slopes[0] * PSI, soil.capacity(PSI) * PSI, rtol=1e-3, atol=2e-5)
    assert np.diff([theta, k_r]).max() <= 1e-15 and np.max(slopes) <= 0
    assert len(curves.signatures) == 1


def test_derivatives_are_those_of_the_values():
    soils, psi = compiled.pack(MAKERS["sand"]()), np.geomspace(1, 1e3, 300)
    slopes = (curves(soils, 0, psi * (1 + 1e-6)) - curves(soils, 0, psi * (1 - 1e-6))) / (2e-6 * psi)
    np.testing.assert_allclose(curves(soils, 0, psi)[4:], slopes[[0, 2, 3]], rtol=1e-5)


def test_tolerance():
    soil = MAKERS["loam"]()
    theta = curves(compiled.pack(soil, tolerance=1e-9), 0, PSI)[0]
    np.testing.assert_allclose(theta, soil.water_content(PSI), rtol=0, atol=1e-9)


def test_batches_and_kinds_are_numbered_in_order():
    batch = vd.VanGenuchten(alpha=np.geomspace(0.01, 1, 300)[:, None], n=[1.4, 3], theta_s=0.4)
    soils = pickle.loads(pickle.dumps(compiled.pack([batch, MAKERS["sand"]()])))
    found = np.array([curves(soils, i, np.array([5.0]))[:, 0] for i in range(601)])
    expected = [*batch.water_content(5).ravel(), MAKERS["sand"]().water_content(5)]
    np.testing.assert_allclose(found[:, 0], expected, rtol=0, atol=1e-6)
    assert np.isnan(found[:600, 3]).all()  # no k_sat
    for outside in (-1, 601):
        with pytest.raises(IndexError):
            curves(soils, outside, PSI)


def test_ends_and_nan():
    soils = compiled.pack(MAKERS["loam"]().replace(n=[1.56, np.nan]))
    psi = np.array([-np.inf, -3, 0, 1e-12, np.inf, np.nan])
    found = curves(soils, 0, psi)
    np.testing.assert_allclose(found[:, :3].T, [[0.43, 1, 1, 2.9e-6, 0, 0, 0]] * 3, rtol=1e-15)
    assert np.isfinite(found[:, :5]).all() and np.isnan(found[:, 5]).all()
    assert np.isnan(curves(soils, 1, psi)).all()
    assert compiled.water_content(soils, 0, 0.0) == 0.43


def test_refusals(monkeypatch):
    for soils, message in (([], "no soils"), ("sand", "must be a model"), (3, "must be a model")):
        with pytest.raises(vd.InputError, match=message):
            compiled.pack(soils)
    monkeypatch.setattr(compiled, "MOST_BYTES", 1000)
    with pytest.raises(vd.InputError, match="bin the cells"):
        compiled.pack(MAKERS["loam"]())


USER = """
import numba, vadose as vd
from vadose import compiled

@numba.njit(cache=True, parallel=True)
def total(soils):
    result = 0.0
    for i in numba.prange(2):
        result += compiled.saturation(soils, i, 10.0)
    return result

soils = compiled.pack(vd.VanGenuchten(alpha=[0.1, 0.2], n=2, theta_s=0.4))
print(total(soils), len(total.stats.cache_hits))
"""


def test_a_users_cache_is_hit_in_a_new_process(tmp_path):
    (script := tmp_path / "user.py").write_text(USER)
    for hits in (0, 1):
        run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
        assert "Warning" not in run.stderr
        assert list(map(float, run.stdout.split())) == pytest.approx([2**-0.5 + 5**-0.5, hits], abs=2e-6)


def test_the_richards_example_conserves_water_and_reaches_the_steady_state(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    path = Path(__file__).parents[2] / "docs" / "examples" / "richards_column.py"
    spec = importlib.util.spec_from_file_location("richards_column", path)
    spec.loader.exec_module(example := importlib.util.module_from_spec(spec))
    soil = MAKERS["loam"]()
    z, head, rain, drained, stored = example.infiltrate([soil, soil], days=300, steps=100)
    assert drained + stored == pytest.approx(rain, rel=1e-7)

    def slope(_, h):
        return example.RAIN / soil.conductivity(-9.80665 * h) - 1

    expected = solve_ivp(slope, (0, 2), [0], t_eval=z, rtol=1e-8, atol=1e-9).y[0]
    np.testing.assert_allclose(head, expected, rtol=0, atol=2e-3)
