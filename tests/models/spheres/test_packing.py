import dataclasses
import pickle

import numpy as np
import pytest
import stieltjes
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd

uniform, graded = vd.SpherePacking.uniform, vd.SpherePacking.graded

UNIT = 2 * 0.0728  # mm: for grains of this diameter, sigma is the suction in kPa
THREE_SIZES = vd.Grading([0.02, 0.02, 0.2, 0.2, 1, 1], [0, 0.2, 0.2, 0.5, 0.5, 1])
SAND = vd.Grading([0.05, 0.1, 0.25, 0.5, 2], [0.04, 0.15, 0.55, 0.9, 0.98])
SUCTION = np.geomspace(1e-2, 1e6, 49)
both_paths = pytest.mark.parametrize("path", ["drying", "wetting"])
both_kinds = pytest.mark.parametrize(
    "soil",
    [uniform(diameter=0.08, void_ratio=0.55), graded(grading=SAND, void_ratio=0.7)],
    ids=["uniform", "graded"],
)


@pytest.mark.parametrize(
    ("name", "void_ratio", "contacts", "nucleated", "touching"),
    [
        ("dodecahedral", 0.350474, 12, 0.732444, 30),
        ("octahedral", 0.470210, 8, 0.685578, 35.2643897),
        ("cubic", 0.909859, 6, 0.568829, 45),
        ("tetrahedral", 1.940421, 4, 0.484648, None),
    ],
)
def test_the_four_packings(name, void_ratio, contacts, nucleated, touching):
    soil = uniform(diameter=2, packing=name)
    assert soil.void_ratio == pytest.approx(void_ratio, abs=5e-7)
    assert soil.saturation(soil.nucleation_suction) == pytest.approx(nucleated, abs=5e-7)
    water = contacts / 2 * vd.meniscus.volume(7, diameter=2)
    assert soil.saturation(7) == pytest.approx(water / (4 / 3 * np.pi * soil.void_ratio), rel=1e-13)
    if touching:
        angle = vd.meniscus.filling_angle(soil.coalescence_suction, diameter=2, wetting_angle=5)
        assert angle == pytest.approx(touching)


def test_thresholds_at_any_void_ratio():
    soil = uniform(diameter=UNIT, void_ratio=[0.3505, 0.4702, 0.55, 0.65, 0.9099, 1.9404], wetting_angle=0)
    assert_allclose(soil.coalescence_suction, [4.10, 2.38, 1.97, 1.53, 0.71, 0], atol=0.005)
    assert_allclose(soil.nucleation_suction, [8.90, 6.87, 5.39, 4.24, 2.73, 2.00], atol=0.005)
    assert_allclose(soil.percolation_suction, [12.93, 8.90, 7.72, 6.62, 4.83, 2.26], atol=0.005)


def test_glass_beads():
    soil = uniform(diameter=[0.08, 0.3], void_ratio=0.55)
    assert_allclose(soil.nucleation_suction, [9.81, 2.62], atol=0.005)
    assert_allclose(soil.air_entry(), [14.05, 3.75], atol=0.005)
    assert_allclose(soil.replace(path="wetting").air_entry(), [3.15, 0.84], atol=0.005)


def test_beyond_the_lattices_the_pores_scale_with_the_void_ratio():
    for name, factor in (("dodecahedral", 0.5), ("tetrahedral", 3)):
        lattice = uniform(diameter=0.1 * factor, packing=name)
        beyond = uniform(diameter=0.1, void_ratio=factor * lattice.void_ratio)
        assert_allclose(beyond.saturation(SUCTION), lattice.saturation(SUCTION), rtol=1e-13)


def test_each_step_is_where_its_suction_says():
    soil = uniform(diameter=0.08, void_ratio=0.55)
    wetting = soil.replace(path="wetting")
    assert soil.saturation(np.nextafter(soil.nucleation_suction, 0)) == 1
    assert soil.saturation(soil.percolation_suction) < 0.1
    assert wetting.saturation(wetting.coalescence_suction) == 1
    nucleated = soil.saturation(soil.nucleation_suction)
    steps = [0, soil.nucleation_suction, soil.nucleation_suction, soil.percolation_suction, np.inf]
    assert_array_equal(soil.suction(saturation=[1, 0.9, nucleated, 0.3, 0]), steps)
    assert wetting.suction(saturation=0.5) == pytest.approx(wetting.coalescence_suction, rel=1e-15)
    assert uniform(diameter=0.08, packing="tetrahedral", path="wetting").suction(saturation=0.5) == 0


def test_domains():
    soil = uniform(diameter=0.08, void_ratio=0.55)
    assert soil.domain([-1, 5, 12, 20, np.nan]).tolist() == ["D4", "D4", "D2", "D1", ""]
    assert soil.domain([-1, 0, 5, 20], saturation=0.9).tolist() == ["D3", "D2", "D2", "D1"]
    assert set(soil.replace(path="wetting").domain(SUCTION)) == {"D4", "D1"}


def test_the_worked_example():
    soil = graded(grading=THREE_SIZES, void_ratio=0.6, rule="split")
    classes = soil.classes()
    assert_allclose([classes.diameter, classes.fraction], [[1, 0.2, 0.02], [0.5, 0.3, 0.2]])
    assert_allclose(classes.void_ratio, [0.759054, 0.488587, 0.369484], atol=5e-7)
    assert classes.dominant == 2
    assert classes.virtual_compactness == pytest.approx(1 / 1.312602, abs=5e-7)
    assert_allclose(soil.saturation([1, 5, 100]), [0.388686, 0.291329, 0.005608], atol=5e-7)
    wetting = soil.replace(path="wetting")
    assert_allclose(wetting.saturation([1, 5, 100]), [0.388414, 0.139910, 0.005544], atol=5e-7)


def test_compactness_follows_eqs_30_to_32():
    d, y, beta, e, virtual, dominant = graded(grading=SAND, void_ratio=0.7).classes()
    x = np.log10(d / 1000)
    assert_allclose(beta, 0.4860 - 0.13539 * x - 0.03147 * x**2, rtol=1e-13)
    assert_allclose(e, 0.7 * (1 / beta - 1) / (y @ (1 / beta - 1)), rtol=1e-13)
    compactness = []
    for i in range(len(d)):
        wall, loosening = 1 - (1 - d[i] / d[:i]) ** 1.5, np.sqrt(1 - (1 - d[i + 1 :] / d[i]) ** 1.02)
        coarser = (1 - beta[i] + wall * beta[i] * (1 - 1 / beta[:i])) @ y[:i]
        compactness.append(beta[i] / (1 - coarser - (1 - loosening * beta[i] / beta[i + 1 :]) @ y[i + 1 :]))
    assert (virtual, dominant) == (pytest.approx(min(compactness), rel=1e-12), np.argmin(compactness))


def test_classes_cover_the_grading_and_its_open_ends():
    classes = graded(grading=SAND, void_ratio=0.7, classes_per_decade=0).classes()
    assert_allclose(classes.diameter**2, [8, 1, 0.125, 0.025, 0.005, 0.00025])
    assert_allclose(classes.fraction, [0.02, 0.08, 0.35, 0.4, 0.11, 0.04])
    assert len(graded(grading=SAND, void_ratio=0.7).classes().diameter) == 10 + 20 + 10 + 13 + 10 + 32


@both_paths
@pytest.mark.parametrize("rule", ["limit", "split"])
def test_a_graded_soil_is_the_sum_of_its_classes(path, rule):
    soil = graded(grading=SAND, void_ratio=0.7, path=path, rule=rule)
    classes = soil.classes()
    parts = uniform(diameter=classes.diameter, void_ratio=classes.void_ratio, path=path)
    share = classes.fraction * classes.void_ratio / 0.7
    assert share.sum() == pytest.approx(1, rel=1e-14)
    assert_allclose(soil.saturation(SUCTION), share @ parts.saturation(SUCTION, outer=True), rtol=1e-13)
    order = np.argsort(parts.air_entry())
    entry = parts.air_entry()[order][np.searchsorted(share[order].cumsum(), 0.1)]
    assert soil.air_entry() == pytest.approx(entry, rel=1e-13)


def test_elastic_grains_hold_elastic_menisci():
    soil, suction = uniform(diameter=0.08, packing="cubic", young_modulus=65e6), np.array([1e2, 1e6])
    water = vd.meniscus.volume(suction, diameter=0.08, young_modulus=65e6)
    assert_allclose(soil.water_content(suction), 3 * water / 0.08**3, rtol=1e-13)
    fall = soil.water_content(suction * (1 - 1e-6)) - soil.water_content(suction * (1 + 1e-6))
    assert_allclose(soil.capacity(suction), fall / (2e-6 * suction), rtol=1e-7)
    assert soil.water_content(1e9) == soil.capacity(1e9) == 0


@both_kinds
@both_paths
def test_capacity_and_steps_add_up_to_the_water_content(soil, path):
    soil = soil.replace(path=path)
    steps, falls = soil.steps()
    edges = np.unique(np.log(np.concatenate([steps[steps > 0], np.geomspace(1e-14, 1e12, 100)])))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    suction = np.exp(edges[:-1, None] + half * (nodes + 1))
    smooth = np.sum(soil.capacity(suction) * suction * half * weights)
    assert 0.01 * soil.porosity < smooth < falls.sum()
    assert smooth + falls.sum() == pytest.approx(soil.porosity, rel=1e-12)
    assert np.isfinite(soil.capacity([*steps, 1e300])).all()


@both_paths
@pytest.mark.parametrize("method", ["fredlund", "mualem", "burdine"])
@pytest.mark.parametrize(
    ("soil", "coarsest"),
    [
        (uniform(diameter=0.08, void_ratio=0.55), 0.08),
        (uniform(diameter=0.08, void_ratio=1.9), 0.08),
        (graded(grading=SAND, void_ratio=0.9), 4 / 2**0.05),
    ],
)
def test_conductivity_is_exact_across_steps(soil, coarsest, path, method):
    soil, limit = soil.replace(path=path), 0.1 * UNIT / coarsest
    steps = soil.steps()[0]
    sides = np.outer(steps[steps > 0], [1 - 1e-14, 1 + 1e-14]).ravel()
    suction = np.sort(np.concatenate([np.geomspace(1e-3, 1e9, 100_000), sides, [limit]]))
    places = np.searchsorted(suction, [2e-3, *SUCTION[::4], *sides[:4], *sides[-2:]])
    expected = stieltjes.relative_conductivity(suction, soil.saturation(suction), places, method, limit)
    assert_allclose(soil.relative_conductivity(suction[places], method), expected, rtol=1e-6)


def test_the_default_lower_limit_keeps_the_drying_steps():
    soil = uniform(diameter=0.1, void_ratio=0.6, drying_angle=89.9)
    suction = soil.percolation_suction * np.array([0.9, 2])
    assert_allclose(soil.relative_conductivity(suction), soil.relative_conductivity(suction, lower_limit=0))


def test_a_step_at_zero_suction_needs_a_lower_limit():
    with pytest.raises(vd.InputError, match="lower_limit"):
        uniform(diameter=0.1, void_ratio=1.9, path="wetting").relative_conductivity(1, lower_limit=0)


@given(st.floats(-6, 4), st.floats(1, 30), st.floats(-3, 2), st.floats(0, 89.9))
def test_curves_fall_and_wetting_stays_below_drying(log_size, cu, log_e, angle):
    shared = {"void_ratio": 10**log_e, "drying_angle": angle}
    suction = np.concatenate([[0], np.geomspace(1e-9, 1e12, 120), [1e300, np.inf]])
    for soil in (uniform(diameter=10**log_size, **shared), graded(d50=10**log_size, cu=cu, **shared)):
        drying, wetting = soil.saturation(suction), soil.replace(path="wetting").saturation(suction)
        k = soil.relative_conductivity(suction)
        for curve in (drying, wetting, k):
            assert (curve[0], curve[-1]) == (1, 0)
            assert np.all(np.diff(curve) <= 1e-15 * curve[1:])
        assert np.all(wetting <= drying)


@both_kinds
def test_the_inverse_is_the_least_suction_that_gets_there(soil):
    target = soil.porosity * np.geomspace(1e-9, 0.999, 40)
    suction = soil.suction(water_content=target)
    assert np.all(soil.water_content(suction) <= target)
    assert np.all(soil.water_content(np.nextafter(suction, 0)) > target)


@pytest.mark.parametrize(
    "batch",
    [
        uniform(diameter=[[0.1], [np.nan], [2]], void_ratio=[0.4, 1], path="wetting"),
        graded(d50=[[0.1], [np.nan], [2]], cu=[1, 7], void_ratio=0.6, drying_angle=[0, 20]),
        graded(
            grading=vd.Grading.stack([SAND, None, THREE_SIZES])[:, None], void_ratio=[0.4, 1], rule="split"
        ),
    ],
)
def test_a_batch_equals_its_soils_and_nan_stays_in_its_cell(batch):
    batch = pickle.loads(pickle.dumps(batch))
    for method in ("water_content", "conductivity"):
        together = getattr(batch, method)(SUCTION, outer=True)
        assert np.isnan(together).any(axis=-1).tolist() == [[False] * 2, [True] * 2, [False] * 2]
        for index in np.ndindex(batch.shape):
            assert_array_equal(together[index], getattr(batch[index], method)(SUCTION))
    assert_array_equal(batch.air_entry(), [[each.air_entry() for each in row] for row in batch])


def test_chunks_of_classes_do_not_depend_on_where_they_are_cut():
    rng = np.random.default_rng(1)
    batch = graded(d50=rng.uniform(0.1, 1, 1500), cu=rng.uniform(1, 9, 1500), void_ratio=0.6)
    parts = [batch[start : start + 7].water_content(SUCTION, outer=True) for start in range(0, 1500, 7)]
    assert_array_equal(batch.water_content(SUCTION, outer=True), np.concatenate(parts))


def test_k_sat_is_estimated_only_from_a_measured_d10():
    expected = vd.k_sat.mbonimpa(d10=SAND.d10, cu=SAND.cu, void_ratio=0.7)
    assert graded(grading=SAND, void_ratio=0.7).k_sat == expected
    with pytest.warns(vd.RangeWarning, match="30% of a grading is finer"):
        assert graded(grading=vd.Grading([0.05, 1], [0.3, 1]), void_ratio=0.7).k_sat is None


def test_a_grading_without_d10_costs_only_its_own_k_sat():
    short, flat = vd.Grading([0.05, 1], [0.05, 0.5]), vd.Grading([0.05, 1], [0, 0])
    soils = graded(grading=vd.Grading.stack([short, SAND, flat, None]), void_ratio=0.7)
    assert_allclose(soils.conductivity(5), [np.nan, soils[1].conductivity(5), np.nan, np.nan], rtol=1e-12)


@pytest.mark.parametrize("kind", [vd.SpherePacking, vd.Model])
def test_a_class_without_a_constructor_of_its_own_says_what_to_call(kind):
    with pytest.raises(vd.InputError, match="Make a soil with"):
        kind()


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (uniform, {"diameter": 1, "wetting_angle": 90}, r"wetting_angle = 90 .*\[0, 90\)"),
        (uniform, {"diameter": 1, "drying_angle": 20, "wetting_angle": 10}, "below the drying_angle"),
        (uniform, {"diameter": 1, "packing": "cubic"}, "exactly one of void_ratio and packing"),
        (uniform, {"diameter": 1, "void_ratio": None, "packing": "cubik"}, "Did you mean 'cubic'"),
        (uniform, {"diameter": 1, "path": "dry"}, "Did you mean 'drying'"),
        (uniform, {"diameter": 1, "young_modulus": 65}, "young_modulus = 65 .* kPa"),
        (graded, {"d50": 1}, "either d50 and cu, or a grading"),
        (graded, {"grading": SAND, "rule": "paper"}, "Unknown rule"),
        (graded, {"grading": SAND, "classes_per_decade": 2.5}, "whole number"),
        (graded, {"grading": SAND, "classes_per_decade": 1024, "rule": "split"}, "lower classes_per_decade"),
        (vd.SpherePacking, {"diameter": 1}, "SpherePacking.uniform or"),
    ],
)
def test_bad_input(make, arguments, message):
    with pytest.raises(vd.InputError, match=message):
        make(**{"void_ratio": 0.6} | arguments).saturation(1)


@both_paths
@pytest.mark.parametrize(
    "soil",
    [
        graded(d50=[0.02, np.nan, 0.3], cu=[15, 2, 1.5], void_ratio=[0.6, 0.6, 1.8]),
        graded(grading=vd.Grading([0.01, 0.02, 2, 4], [0, 0.3, 0.3, 1]), void_ratio=0.5, rule="split"),
        graded(d50=0.1, cu=3, void_ratio=0.7, drying_angle=70, classes_per_decade=8),
    ],
)
def test_the_table_of_treads_conducts_as_the_sum_over_the_classes_does(soil, path):
    soil, suction = soil.replace(path=path), np.geomspace(1e-3, 1e12, 90)
    summed = dataclasses.replace(soil._conduction, kernel=lambda _: None)
    expected = summed.evaluate(soil, suction, True, None, relative=True)
    assert_allclose(soil.relative_conductivity(suction, outer=True), expected, rtol=5e-7)
