"""Menisci and sphere packings against SciPy and NumPy, and against the sands of UNSODA."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import brentq, elementwise
from unsoda import load, with_grading

import vadose as vd

TENSION = 0.0728
SUCTION = np.geomspace(0.1, 1e5, 128)

# Void ratio, contacts, throat, cavity and saturation after nucleation of the four lattices
R2, R3 = math.sqrt(2), math.sqrt(3)
LATTICE = np.array([3 * R2, 8 / R3, 6, 16 / R3]) / math.pi - 1
CONTACTS = np.array([12, 8, 6, 4])
THROAT = np.array([2 / R3, R3 / R2, R2, 4 * R2 / 3]) - 1
CAVITY = np.array([R3 / R2, math.sqrt(5 / 3), R3, 2]) - 1
NUCLEATED = 1 - (np.array([2, 6, 1, 1]) * CAVITY**3 + [(R2 - 1) ** 3, 0, 0, 0]) / LATTICE


def ring_volume(sigma, maths=np):
    """Fisher's volume for rigid grains and no wetting angle, in the closed form that costs the least."""
    b = 4 / (3 + maths.sqrt(9 + 8 * sigma))
    t = 1 - b  # tan(gamma / 2)
    r = b * b / (2 * t)
    return 2 * math.pi * r * r * (1 - maths.atan(t) * (1 - t * t) / t)


def surplus(sigma, wanted, maths=np):
    """Nearly linear in sigma, so that SciPy too needs few steps."""
    return maths.sqrt(2 * math.pi / ring_volume(sigma, maths)) - wanted


def brentq_suction(volume, radius):
    wanted = np.sqrt(2 * math.pi * radius**3 / volume)
    roots = [brentq(surplus, 0, y, (y, math), xtol=1e-13, rtol=1e-12) for y in wanted.tolist()]
    return np.array(roots) * TENSION / radius


def find_root_suction(volume, radius):
    """In blocks that stay in the cache."""
    blocks = np.array_split(np.sqrt(2 * math.pi * radius**3 / volume), volume.size // 2**14 + 1)
    tolerances = {"xatol": 1e-13, "xrtol": 1e-12}
    roots = [elementwise.find_root(surplus, (0, y), args=(y,), tolerances=tolerances).x for y in blocks]
    return np.concatenate(roots) * TENSION / radius


def numpy_graded(size, passing, void_ratio, suction):
    """Drying curves, a soil at a time so that its classes by suctions stay in the cache."""
    theta = np.empty((len(size), len(suction)))
    for i, (log_size, mass, e) in enumerate(zip(np.log10(size), np.diff(passing), void_ratio, strict=True)):
        width = np.diff(log_size)
        pieces = np.ceil(32 * width - 1e-9).astype(int)
        step, y = np.repeat(width / pieces, pieces), np.repeat(mass / pieces, pieces)
        log_d = log_size[0] + step.cumsum() - step / 2
        x = log_d.clip(math.log10(0.0016), math.log10(50)) - 3
        own = 1 / (0.4860 - x * (0.13539 + 0.03147 * x)) - 1
        own *= e / (y @ own)
        lattice = own.clip(LATTICE[0], LATTICE[-1])
        z, throat, cavity, nucleated = (
            np.interp(lattice, LATTICE, each) for each in (CONTACTS, THROAT, CAVITY, NUCLEATED)
        )
        sigma = suction[:, None] * (10**log_d * own / lattice / (2 * TENSION))
        held = ring_volume(sigma)
        held *= 3 * z / (8 * math.pi * lattice)
        np.copyto(held, nucleated, where=sigma < 2 / throat)
        np.copyto(held, 1.0, where=sigma < 2 / cavity)
        theta[i] = held @ (y * own / (1 + e))
    return theta


def soils(count):
    rng = np.random.default_rng(1)
    d50, cu = np.exp(rng.uniform(np.log([0.02, 1.5]), np.log([1, 15]), (count, 2))).T
    return {"d50": d50, "cu": cu, "void_ratio": rng.uniform(0.4, 0.9, count)}


@pytest.mark.parametrize(
    ("name", "baseline", "faster", "count"),
    [
        ("a loop over scipy.optimize.brentq", brentq_suction, 100, 10**4),
        ("scipy.optimize.elementwise.find_root", find_root_suction, 5, 10**6),
    ],
    ids=["brentq", "find_root"],
)
def test_volume_to_suction(race, note, name, baseline, faster, count):
    suction = np.exp(np.random.default_rng(1).uniform(np.log(0.1), np.log(1e5), 10**6))
    volume = vd.meniscus.volume(suction, diameter=0.08)
    ours, theirs = race(
        "Volume to suction, 1e6 menisci",
        lambda: vd.meniscus.suction(volume, diameter=0.08),
        name,
        lambda: baseline(volume[:count], 0.04),
        faster=faster,
        share=count / 10**6,
        rounds=5,
    )
    note(
        "Relative error of the round trip from suction to volume",
        np.abs(ours / suction - 1).max(),
        at_most=1e-10,
    )
    np.testing.assert_allclose(theirs, ours[:count], rtol=1e-10)


def test_graded_curves(race):
    inputs = soils(2000)
    grading = vd.Grading.lognormal(d50=inputs["d50"], cu=inputs["cu"])
    ours, theirs = race(
        "Graded packings, 2,000 soils by 128 suctions",
        lambda: vd.SpherePacking.graded(**inputs).water_content(SUCTION, outer=True),
        "NumPy",
        lambda: numpy_graded(grading.size, grading.passing, inputs["void_ratio"], SUCTION),
        faster=5,
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-11)


@pytest.mark.parametrize("count", [10**4, 10**5])
def test_graded_memory(note, count):
    packing, out = vd.SpherePacking.graded(**soils(count)), np.empty((count, SUCTION.size))
    packing[:2].water_content(SUCTION, outer=True)
    tracemalloc.start()
    packing.water_content(SUCTION, outer=True, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    note(f"Working memory for {count:,} graded packings by 128 suctions", peak / 1e6, "MB", at_most=20)


def test_unsoda_sands(note, unsoda):
    sands = [each for each in with_grading(load(unsoda, least_points=4)) if each.texture == "sand"]
    errors = [
        vd.SpherePacking.graded(grading=each.grading, void_ratio=each.void_ratio).water_content(each.suction)
        - each.water_content
        for each in sands
        if each.grading.size.size >= 4
    ]
    median = np.median([np.sqrt(np.mean(each**2)) for each in errors])
    note(
        f"Median RMSE in water content of graded packings, {len(errors)} UNSODA sands", median, at_most=0.055
    )
