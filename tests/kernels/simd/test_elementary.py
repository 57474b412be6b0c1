import math

import mpmath
import numpy as np
import pytest

from vadose.kernels.simd.access import load, store
from vadose.kernels.simd.elementary import decay, exp, log, log1p, power, softplus
from vadose.kernels.simd.jit import kernel, reads, writes
from vadose.kernels.simd.lanes import WIDTH

NAMES = ["exp", "decay", "complement", "log", "log1p", "softplus", "power"]


@kernel(reads(2), writes(2))
def everything(x, out):
    for start in range(0, x.shape[1], WIDTH):
        v = load(x, 0, start)
        results = (exp(v), *decay(v), log(v), log1p(v), softplus(v), power(v, load(x, 1, start)))
        for row, result in enumerate(results):
            store(out, row, start, result)


def computed(name, x, y=1.0):
    out = np.empty((len(NAMES), len(x)))
    everything(np.array(np.broadcast_arrays(x, y), dtype=float), out)
    return out[NAMES.index(name)]


def spread(low, high):
    return np.exp(np.random.default_rng(0).uniform(math.log(low), math.log(high), 1500))


BOTH_SIGNS = np.concatenate([spread(1e-20, 700), -spread(1e-20, 700), np.linspace(-3, 3, 1501)])
AROUND_ONE = np.concatenate([1 + spread(1e-15, 1), 1 - spread(1e-15, 0.9), np.linspace(0.5, 3, 1500)])


@pytest.mark.parametrize(
    ("name", "exact", "x", "bound"),
    [
        ("exp", mpmath.exp, BOTH_SIGNS, 2e-15),
        ("decay", lambda u: mpmath.exp(-u), BOTH_SIGNS, 2e-15),
        ("complement", lambda u: -mpmath.expm1(-u), BOTH_SIGNS, 4e-15),
        ("log", mpmath.log, np.concatenate([spread(1e-323, 1e308), AROUND_ONE]), 2e-15),
        ("log1p", mpmath.log1p, np.concatenate([spread(1e-300, 1e300), AROUND_ONE - 1]), 2e-15),
        ("softplus", lambda u: mpmath.log1p(mpmath.exp(u)), BOTH_SIGNS, 4e-15),
    ],
)
def test_error_bounds(name, exact, x, bound):
    with mpmath.workdps(30):
        expected = [float(exact(mpmath.mpf(each))) for each in x]
    np.testing.assert_allclose(computed(name, x), expected, rtol=bound, atol=0)


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("exp", [0, -np.inf, np.inf, -800, 800, np.nan], [1, 0, np.inf, 0, np.inf, np.nan]),
        ("complement", [0, np.inf, 1e-310, np.nan], [0, 1, 1e-310, np.nan]),
        ("log", [1, 0, -1, np.inf, -np.inf, np.nan], [0, -np.inf, np.nan, np.inf, np.nan, np.nan]),
        ("log1p", [0, np.nan], [0, np.nan]),
        ("softplus", [-np.inf, np.inf, 1e300, np.nan], [0, np.inf, 1e300, np.nan]),
    ],
)
def test_special_values(name, x, expected):
    np.testing.assert_array_equal(computed(name, x), expected)


def test_power():
    x, y = spread(1e-10, 1e10), np.linspace(-5, 5, 1500)
    np.testing.assert_allclose(computed("power", x, y), x**y, rtol=5e-14)
    np.testing.assert_array_equal(computed("power", [0, 0, 0], [0, 2, -2]), [1, 0, np.inf])
