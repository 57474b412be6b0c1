import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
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


@numba.njit
def there_and_back(soils, i, suction):
    """The four values at each suction, and then the suction and k at that water content."""
    out = np.empty((6, len(suction)))
    for j, psi in enumerate(suction):
        out[0, j], out[1, j], out[2, j], out[3, j] = compiled.evaluate(soils, i, psi)
        out[4, j], out[5, j] = compiled.from_water_content(soils, i, out[0, j])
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


def test_four_values_against_the_closed_forms():
    psi = np.geomspace(1e-2, 1e4, 500)

    def formulas(psi):
        m = 1 - 1 / 1.56
        s = (1 + (0.37 * psi) ** 1.56) ** -m
        return np.array([0.078 + 0.352 * s, 2.9e-6 * s**0.5 * (1 - (1 - s ** (1 / m)) ** m) ** 2])

    theta, capacity, k, dk, _, _ = there_and_back(compiled.pack(MAKERS["loam"]()), 0, psi)
    np.testing.assert_allclose([theta, k], formulas(psi), rtol=1e-4)
    theta_slope, k_slope = formulas(psi + 1e-30j).imag / 1e-30
    np.testing.assert_allclose(-capacity * psi, theta_slope * psi, rtol=0, atol=1e-5)
    # A cubic that misses by e misses the slope by 3.1 e over its width, here at least 1/32 of the suction.
    np.testing.assert_allclose(dk * psi / k, k_slope * psi / k, rtol=0, atol=3.1e-4 * 32)


@pytest.mark.parametrize("name", MAKERS)
def test_water_content_leads_back_to_the_least_suction(name):
    soils = compiled.pack(MAKERS[name]())
    theta, capacity, k, _, suction, same_k = there_and_back(soils, 0, PSI)
    again = there_and_back(soils, 0, suction)
    np.testing.assert_allclose(again[0], theta, rtol=0, atol=1e-10)  # a ramp is steep enough to show an ulp
    np.testing.assert_allclose(again[2], same_k, rtol=1e-8)
    sloping = capacity * PSI > 1e-5
    np.testing.assert_allclose([suction[sloping], same_k[sloping]], [PSI[sloping], k[sloping]], rtol=1e-9)
    assert (suction[theta == theta[0]] <= PSI[0] * 1.01).all()


def test_the_ends_of_water_content():
    soils = compiled.pack([MAKERS["sharp"](), MAKERS["loam"]().replace(n=np.nan)])
    assert [compiled.from_water_content(soils, 0, theta) for theta in (0.4, 0.9)] == [(0, 1e-5)] * 2
    assert compiled.from_water_content(soils, 0, 0.4 - 1e-9)[0] == pytest.approx(2, rel=2e-6)  # its air entry
    assert compiled.from_water_content(soils, 0, 0.01) == (np.inf, pytest.approx(1e-25, abs=0))
    assert np.isnan([compiled.from_water_content(soils, *each) for each in ((0, np.nan), (1, 0.3))]).all()
    with pytest.raises(IndexError):
        compiled.from_water_content(soils, 2, 0.3)


@given(st.floats(1e-3, 1e4) | st.sampled_from([0.5, 2.0, 3.0]), st.floats(0.1, 8))
def test_a_kink_anywhere_is_followed_and_nothing_rises(psi_b, lam):
    soil = vd.BrooksCorey(psi_b=psi_b, lam=lam, theta_s=0.4, k_sat=1.0)
    near = np.geomspace(1e-9, 0.9, 300)
    psi = psi_b * np.concatenate([1 - near[::-1], 1 + near])
    theta, capacity, k, dk, _, _ = there_and_back(compiled.pack(soil), 0, psi)
    np.testing.assert_allclose(theta, soil.water_content(psi), rtol=0, atol=1e-6)
    np.testing.assert_allclose(k, soil.conductivity(psi), rtol=1.2e-4)
    assert np.diff([theta, k]).max() <= 1e-15 and capacity.min() >= 0 >= dk.max()


def test_a_step_becomes_a_narrow_ramp_on_which_k_stays_positive():
    soil = MAKERS["stepped"]()
    step = soil.suction(saturation=0.99)
    psi = step * (1 + np.linspace(-3e-6, 3e-6, 20_001))
    theta, capacity, k, *_ = there_and_back(compiled.pack(soil), 0, psi)
    drop = np.subtract(*soil.water_content(psi[[0, -1]]))
    assert drop > 0.1 and np.trapezoid(capacity, psi) == pytest.approx(drop, rel=1e-5)
    outside = np.abs(psi / step - 1) > 2e-6
    np.testing.assert_allclose(theta[outside], soil.water_content(psi[outside]), rtol=0, atol=1e-6)
    assert k.min() > 0 and (np.diff(k) <= 1e-15 * k[1:]).all()


def test_soils_are_the_same_alone_and_together():
    makers = [MAKERS[name] for name in ("sharp", "loam", "shrinking", "stepped")]
    together = compiled.pack([make() for make in makers])
    for i, make in enumerate(makers):
        np.testing.assert_allclose(
            curves(together, i, PSI), curves(compiled.pack(make()), 0, PSI), rtol=1e-14
        )


def test_single_soils_of_one_kind_are_packed_as_their_batch():
    batch = vd.ModifiedKovacs.granular(d10=[0.01, 0.05, 0.3], cu=[3, 6, 9], void_ratio=0.7)
    made = [vd.ModifiedKovacs.granular(d10=each.d10, cu=each.cu, void_ratio=0.7) for each in batch]
    other = made[0].replace(conductivity_method="mualem")
    mixed = compiled.pack([made[0], MAKERS["loam"](), made[1], other, made[2]])
    for i, member in ((0, 0), (2, 1), (4, 2)):
        np.testing.assert_array_equal(curves(mixed, i, PSI), curves(compiled.pack(batch), member, PSI))
    np.testing.assert_array_equal(curves(mixed, 3, PSI), curves(compiled.pack(other), 0, PSI))


@numba.njit
def stresses(soils, i, suction):
    return np.array([compiled.suction_stress(soils, i, psi) for psi in suction])


@pytest.mark.parametrize("name", MAKERS)
def test_suction_stress_and_porosity_follow_the_model(name):
    soil = MAKERS[name]()
    soils = compiled.pack(soil)
    psi = np.concatenate([[-50, 0], PSI, [np.nan]])
    expected = vd.derived.suction_stress(soil, psi)
    np.testing.assert_allclose(stresses(soils, 0, psi), expected, rtol=1.2e-4, atol=1.2e-6)
    assert compiled.porosity(soils, 0) == soil.porosity
    for function, arguments in ((compiled.porosity, (1,)), (compiled.suction_stress, (1, 5.0))):
        with pytest.raises(IndexError):
            function(soils, *arguments)


def test_soils_pickled_without_suction_stress_still_serve():
    whole = compiled.pack(MAKERS["loam"]())
    older = type(whole)(*whole[:8])  # as unpickling makes it
    assert compiled.evaluate(older, 0, 5.0) == compiled.evaluate(whole, 0, 5.0)
    with pytest.raises(vd.InputError, match="Pack them again"):
        compiled.suction_stress(older, 0, 5.0)


@numba.njit
def all_cells(soils, material, suction):
    out = np.empty((len(suction), 4))
    compiled.evaluate_cells(soils, material, suction, out)
    return out


@pytest.mark.parametrize("cells", [0, 1, 64, 1000])
def test_all_cells_at_once_are_each_cell_alone(cells):
    soils = compiled.pack([make() for make in MAKERS.values()])
    rng = np.random.default_rng(cells)
    material = rng.integers(-1, len(MAKERS) + 1, cells, dtype=np.int32)
    material[::97] = 2**31 - 1
    suction = rng.choice(np.append(PSI[::40], [-1, 0, 1e-12, 1e9, np.inf, np.nan]), cells)
    expected = np.full((cells, 4), np.nan)
    for j in np.flatnonzero((material >= 0) & (material < len(MAKERS))):
        expected[j] = compiled.evaluate(soils, material[j], suction[j])
    np.testing.assert_array_equal(all_cells(soils, material, suction), expected)
    compiled.evaluate_cells(soils, material.astype(np.int64), suction, out := np.empty((4, cells)).T)
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize(("materials", "shape"), [(2, (3, 4)), (3, (2, 4)), (3, (3, 3))])
def test_cells_of_unequal_arrays_are_refused(materials, shape):
    soils = compiled.pack(MAKERS["loam"]())
    with pytest.raises(vd.InputError, match="one length"):
        compiled.evaluate_cells(soils, np.zeros(materials, int), np.ones(3), np.empty(shape))


def test_cells_are_not_rounded_into_integers():
    soils = compiled.pack(MAKERS["loam"]())
    with pytest.raises(vd.InputError, match="floats"):
        compiled.evaluate_cells(soils, np.zeros(3, int), np.ones(3), np.empty((3, 4), int))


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


def test_the_type_that_0_1_0_left_in_users_caches_can_be_unpickled():
    assert pickle.loads(b"cvadose.kernels.splines\nSoils\n.") is type(compiled.pack(MAKERS["loam"]()))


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


def test_a_site_is_numbered_by_cell_and_a_mapping_in_its_order(tmp_path):
    sand = vd.VanGenuchten(alpha=[0.1, 0.2, 0.3], n=2, theta_s=0.4, k_sat=1e-5)
    clay = vd.VanGenuchten(alpha=0.01, n=2, theta_s=0.4, k_sat=1e-8)
    site = vd.fields.Layered(
        {"sand": sand, "clay": clay}, {"sand": np.array([4, 0, 1]), "clay": np.array([2, 3])}
    )
    for soils, alpha in ((site, [0.2, 0.3, 0.01, 0.01, 0.1]), (site.soils, [0.1, 0.2, 0.3, 0.01])):
        packed = compiled.pack(soils)
        found = [compiled.water_content(packed, i, 10.0) for i in range(len(packed.k_sat))]
        np.testing.assert_allclose(found, 0.4 / np.hypot(1, 10 * np.array(alpha)), rtol=0, atol=1e-6)
    each = [sand[1], sand[2], clay, clay, sand[0]]
    for export in (vd.export.c, vd.export.hydrus):
        written = [path.read_bytes() for path in export(tmp_path / "site", site)]
        assert written == [path.read_bytes() for path in export(tmp_path / "list", each)]
