"""Modified Kovács, from index properties to water content and conductivity."""

import timeit
import tracemalloc
from pathlib import Path

import baselines
import numpy as np
import pytest

import vadose as vd
from vadose.kernels.simd.access import load, store
from vadose.kernels.simd.elementary import decay, quick_log
from vadose.kernels.simd.jit import kernel, writes
from vadose.kernels.simd.lanes import WIDTH

SOILS, SUCTION = baselines.granular_soils(100_000), np.geomspace(0.1, 1e5, 128)
THETA = "Modified Kovács water content, 1e5 soils at 128 suctions"
K_R = "Modified Kovács k_r (Fredlund), 1e5 soils at 128 suctions"


def first(count):
    return {name: values[:count] for name, values in SOILS.items()}


def water_content(soils=SOILS):
    return vd.ModifiedKovacs.granular(**soils).water_content(SUCTION, outer=True)


def conductivity(soils=SOILS):
    return vd.ModifiedKovacs.granular(**soils).relative_conductivity(SUCTION, outer=True)


def test_water_content_against_numpy(race, note):
    ours, theirs = race(
        THETA,
        water_content,
        "careful NumPy",
        lambda: baselines.numpy_water_content(**SOILS, suction=SUCTION),
        faster=10,
    )
    note(
        "Modified Kovács water content: greatest difference from NumPy",
        abs(ours - theirs).max(),
        at_most=1e-12,
    )


def test_water_content_against_a_compiled_loop(race):
    ours, theirs = race(
        THETA,
        water_content,
        "a plain njit loop",
        lambda: baselines.loop_water_content(**SOILS, suction=SUCTION),
        faster=25,
    )
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


def test_water_content_against_memory(race):
    race(
        THETA,
        water_content,
        "allocating and filling the result",
        lambda: np.full((100_000, 128), 0.3),
        within=2.5,
    )


def test_conductivity_against_numpy(race):
    ours, theirs = race(
        K_R,
        conductivity,
        "NumPy cumulative sum, 8,192 panels",
        lambda: baselines.numpy_fredlund(**first(2000), suction=SUCTION),
        faster=60,
        share=0.02,
    )
    np.testing.assert_allclose(ours[:2000], theirs, rtol=1e-4)  # the baseline's own error


def test_conductivity_accuracy(note):
    path = Path(__file__).parents[1] / "tests" / "reference" / "kovacs_granular.csv"
    d10, cu, void_ratio, suction, _, *expected = np.loadtxt(path, delimiter=",", skiprows=1).T
    soils = vd.ModifiedKovacs.granular(d10=d10, cu=cu, void_ratio=void_ratio)
    k_r = [soils.relative_conductivity(suction, method) for method in ("fredlund", "mualem", "burdine")]
    error = abs(np.divide(k_r, expected) - 1).max()
    note("Modified Kovács k_r: greatest relative error against 30-digit values", error, at_most=1e-6)


@pytest.mark.parametrize(("work", "function"), [(THETA, water_content), (K_R, conductivity)])
def test_two_threads(race, work, function):
    def on(threads):
        vd.set_threads(threads)
        return function()

    assert np.array_equal(
        *race(f"{work}, on two threads", lambda: on(2), "one thread", lambda: on(1), faster=1.6, rounds=15)
    )


def test_one_soil(race):
    soil, suction = vd.ModifiedKovacs.granular(d10=0.004, cu=9.8, void_ratio=0.72), SUCTION[:100]
    constants = baselines.numpy_constants(0.004, 9.8, 0.72)

    def numpy():
        return constants[-1] * (
            1 - baselines.numpy_deficit(constants, baselines.numpy_powers(suction / baselines.CM))
        )

    ours, theirs = race(
        "One built soil at 100 suctions, 1,000 times",
        lambda: [soil.water_content(suction) for _ in range(1000)],
        "NumPy",
        lambda: [numpy() for _ in range(1000)],
        faster=1,
    )
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("name", "function"), [("water content", water_content), ("k_r", conductivity)])
def test_growth_and_memory(note, name, function):
    for power in range(2, 7):
        soils = baselines.granular_soils(10**power)
        seconds = min(
            timeit.repeat(lambda soils=soils: function(soils), number=1, repeat=max(2, 20 - 3 * power))
        )
        note(f"Modified Kovács {name}", 1e9 * seconds / 128 / 10**power, "ns a point", size=10**power)
    tracemalloc.start()
    result = function()
    working = tracemalloc.get_traced_memory()[1] - result.nbytes
    tracemalloc.stop()
    note(f"Modified Kovács {name}: memory beyond the result, 1e5 soils", working / 1e6, "MB", at_most=100)


@kernel(writes(2))
def logarithms(values):
    for _ in range(2000):
        for start in range(0, 512, WIDTH):
            store(values, 1, start, quick_log(load(values, 0, start)))


@kernel(writes(2))
def exponentials(values):
    for _ in range(2000):
        for start in range(0, 512, WIDTH):
            store(values, 1, start, decay(load(values, 0, start))[1])


def test_where_the_time_goes(note):
    def best(function, count=128e5):
        return 1e9 * min(timeit.repeat(function, number=1, repeat=15)) / count

    soils, out, cached = vd.ModifiedKovacs.granular(**SOILS), np.empty((100_000, 128)), np.ones((2, 512))
    parts = {
        "water content, in all": best(water_content),
        "of that, making the batch": best(lambda: vd.ModifiedKovacs.granular(**SOILS)),
        "of that, the kernel, with `out=`": best(lambda: soils.water_content(SUCTION, outer=True, out=out)),
        "allocating and filling as large an array": best(lambda: np.full(out.shape, 0.3)),
        "one logarithm, in the first-level cache": best(lambda: logarithms(cached), 2000 * 512),
        "one exponential, likewise": best(lambda: exponentials(cached), 2000 * 512),
        "k_r, in all": best(lambda: conductivity(first(10_000)), 128e4),
        "of that, the march of each soil": best(lambda: soils[:10_000].relative_conductivity(0.0), 128e4),
    }
    for name, value in parts.items():
        note(f"Profile: {name}", value, "ns a point")
