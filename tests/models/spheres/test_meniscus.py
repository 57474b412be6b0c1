from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import vadose as vd
from vadose import meniscus

REFERENCE = np.genfromtxt(Path(__file__).parents[2] / "reference/meniscus.csv", delimiter=",", names=True)
SUCTION = REFERENCE["suction_Pa"] / 1000
GRAINS = {
    "diameter": 2000 * REFERENCE["radius_m"],
    "wetting_angle": REFERENCE["wetting_angle_deg"],
    "surface_tension": REFERENCE["surface_tension_N_per_m"],
    "young_modulus": REFERENCE["young_modulus_Pa"] / 1000,
    "poisson_ratio": REFERENCE["poisson_ratio"],
}


@pytest.mark.parametrize(
    ("function", "column", "factor"),
    [
        (meniscus.volume, "volume_m3", 1e9),
        (meniscus.filling_angle, "filling_angle_rad", 180 / np.pi),
        (meniscus.overlap, "overlap_m", 1e3),
        (meniscus.force, "force_N", 1),
    ],
)
def test_reference_values(function, column, factor):
    assert_allclose(function(SUCTION, **GRAINS), factor * REFERENCE[column], rtol=1e-13)


def test_neck_radius_balances_the_reference_force():
    b, tension = meniscus.neck_radius(SUCTION, **GRAINS) / 1000, GRAINS["surface_tension"]
    assert_allclose(np.pi * b * (1000 * SUCTION * b + 2 * tension), REFERENCE["force_N"], rtol=1e-13)


def test_reference_volumes_give_their_suctions():
    found, positive = meniscus.suction(1e9 * REFERENCE["volume_m3"], **GRAINS), SUCTION > 0
    assert_allclose(found[positive], SUCTION[positive], rtol=1e-12)
    assert np.all(found[~positive] * GRAINS["diameter"][~positive] < 1e-14)


def test_round_trip_over_the_whole_range():
    rng, count = np.random.default_rng(1), 50_000
    grains = {
        "diameter": 10 ** rng.uniform(-4, 2, count),
        "wetting_angle": rng.uniform(0, 89.9, count),
        "young_modulus": np.where(rng.random(count) < 0.5, np.inf, 10 ** rng.uniform(6, 9, count)),
    }
    suction = np.minimum(10 ** rng.uniform(-4, 8, count) / grains["diameter"], 0.4 * grains["young_modulus"])
    volume = meniscus.volume(suction, **grains)
    found, wet = meniscus.suction(volume, **grains), volume > 0
    assert wet.mean() > 0.8  # in the rest, the flattened contact has swallowed the ring
    assert_allclose(found[wet], suction[wet], rtol=1e-10, atol=1e-10)


@given(st.floats(0, 89), st.sampled_from([np.inf, 1e6, 65e6]), st.floats(-4, 2))
def test_volume_falls_with_suction_and_with_angle(angle, modulus, log_diameter):
    grains = {"diameter": np.full(2, 10**log_diameter), "young_modulus": modulus}
    suction = np.geomspace(1e-3, 4e5, 60)[:, None]
    volume = meniscus.volume(suction, wetting_angle=[angle, angle + 0.5], **grains)
    assert np.all(np.diff(volume, axis=0) <= 0)
    assert np.all(volume[:, 1] <= volume[:, 0])


def test_limits_of_rigid_grains():
    assert meniscus.volume(np.inf, diameter=2) == meniscus.neck_radius(np.inf, diameter=2) == 0
    assert meniscus.force(np.inf, diameter=2, wetting_angle=60) == pytest.approx(np.pi * 1e-3 * 0.0728)
    assert meniscus.suction(0, diameter=2) == np.inf
    assert meniscus.suction(meniscus.volume(0, diameter=2), diameter=2) == pytest.approx(0, abs=1e-15)
    assert isinstance(meniscus.volume(1, diameter=2), float)


def test_a_batch_equals_its_members():
    together = meniscus.volume(SUCTION, **GRAINS)
    members = [{name: values[i] for name, values in GRAINS.items()} for i in range(len(SUCTION))]
    assert_array_equal(together, [meniscus.volume(s, **one) for s, one in zip(SUCTION, members, strict=True)])


@pytest.mark.parametrize("function", [meniscus.volume, meniscus.overlap, meniscus.suction])
@pytest.mark.parametrize("name", ["x", *GRAINS])
def test_nan_stays_in_its_cell(function, name):
    values = {"x": 1e-3, "diameter": np.ones(2), "wetting_angle": 5, "surface_tension": 0.07}
    values |= {"young_modulus": 1e7, "poisson_ratio": 0.2}
    values[name] = values[name] * np.array([1, np.nan])
    assert np.isnan(function(values.pop("x"), **values)).tolist() == [False, True]


def test_a_runaway_force_warns():
    with pytest.warns(vd.RangeWarning, match="not physical"):
        meniscus.force(1e5, diameter=0.3, young_modulus=65e6)


@pytest.mark.parametrize(
    ("function", "x", "grains", "message"),
    [
        (meniscus.suction, [0.1, 0.4], {}, r"0.4 at index 1 mm3 is beyond the largest meniscus.* 0.39653"),
        (meniscus.suction, -1, {}, "volume = -1"),
        (meniscus.suction, 1e-310, {}, "too small"),
        (meniscus.suction, 1e-40, {"young_modulus": 65e6}, "too small"),
        (meniscus.volume, -1, {}, "suction = -1"),
        (meniscus.volume, 1, {"wetting_angle": 90}, r"wetting_angle = 90 .*\[0, 90\) degrees"),
        (meniscus.volume, 100, {"young_modulus": 65}, "Hertz"),
        (meniscus.volume, [1, 2], {"wetting_angle": [0, 1, 2]}, "do not broadcast"),
    ],
)
def test_bad_input(function, x, grains, message):
    with pytest.raises(vd.InputError, match=message):
        function(x, diameter=2, **grains)
