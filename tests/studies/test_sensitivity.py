import numpy as np
import pytest
from scipy import stats

import vadose as vd

GRANULAR = vd.ModifiedKovacs.granular
ANGLES = dict.fromkeys("xyz", stats.uniform(-np.pi, 2 * np.pi))
# Ishigami's function with a = 7 and b = 0.1: the variances due to x, to y, and to x with z
V_X, V_Y, V_XZ = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
FIRST, TOTAL = np.array([[V_X, V_Y, 0], [V_X + V_XZ, V_Y, V_XZ]]) / (V_X + V_Y + V_XZ)


def ishigami(v):
    return 1e6 + np.sin(v["x"]) * (1 + 0.1 * v["z"] ** 4) + 7 * np.sin(v["y"]) ** 2


def test_the_indices_of_ishigamis_function():
    found = vd.sensitivity(dict, ANGLES, outputs=ishigami, samples=2**17, seed=1)["ishigami"]
    np.testing.assert_allclose([found.first_order, found.total], [FIRST, TOTAL], atol=0.002)
    assert found.std == pytest.approx(np.sqrt(V_X + V_Y + V_XZ), rel=1e-3)


@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_intervals_hold_the_true_indices_as_often_as_they_claim(sampler):
    held = []
    for seed in range(25):
        found = vd.sensitivity(dict, ANGLES, outputs=ishigami, samples=2048, seed=seed, sampler=sampler)[
            "ishigami"
        ]
        for true, (low, high) in (
            (FIRST, found.first_order_interval(0.8)),
            (TOTAL, found.total_interval(0.8)),
        ):
            held.append((low < true) & (true < high))
    assert np.mean(held) == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("logarithm", [False, True])
def test_indices_along_a_curve_match_scipys(logarithm):
    inputs = {
        "d10": stats.lognorm(0.2, scale=0.004),
        "cu": stats.uniform(8, 4),
        "void_ratio": stats.uniform(0.6, 0.2),
    }
    suction = [0, 30, 300]

    def curves(x):
        k = GRANULAR(**dict(zip(inputs, x, strict=True))).conductivity(suction, outer=True).T
        return np.log(k) if logarithm else k

    expected = stats.sobol_indices(func=curves, n=2**12, dists=list(inputs.values()), rng=1)
    options = {"outputs": ["conductivity", "saturation"], "log_conductivity": logarithm}
    result = vd.sensitivity(GRANULAR, inputs, suction=suction, seed=1, **options)
    np.testing.assert_allclose(result["conductivity"].first_order, expected.first_order.T, atol=0.02)
    np.testing.assert_allclose(result["conductivity"].total, expected.total_order.T, atol=0.02)
    assert not result["saturation"].total[:, 0].any()


def test_correlated_inputs_are_one_factor():
    inputs, correlation = dict.fromkeys("xyz", stats.norm()), {("x", "z"): 6 / np.pi * np.arcsin(0.25)}
    outputs = {"sum": lambda v: v["x"] + v["y"] + v["z"]}
    result = vd.sensitivity(dict, inputs, correlation=correlation, outputs=outputs, seed=1)
    assert result.factors == ("x + z", "y")
    np.testing.assert_allclose(
        [result["sum"].first_order, result["sum"].total], [[0.75, 0.25]] * 2, atol=0.003
    )


def test_bad_inputs():
    with pytest.raises(vd.InputError, match="at least one uncertain"):
        vd.sensitivity(GRANULAR, {"d10": 0.1, "cu": 3, "void_ratio": 0.6})
    with pytest.raises(vd.InputError, match=r"void_ratio = -.*high=...\)\.$"):
        vd.sensitivity(GRANULAR, {"d10": 0.1, "cu": 3, "void_ratio": stats.norm()}, seed=1)


def holed_sum(limit, **options):
    """Of x + y, both uniform from 0 to 1, with NaN where x is over the limit."""
    outputs = {"sum": lambda v: np.where(v["x"] > limit, np.nan, v["x"] + v["y"]), "whole": lambda v: v["y"]}
    inputs = dict.fromkeys("xy", stats.uniform())
    return vd.sensitivity(dict, inputs, outputs=outputs, samples=2**13, seed=1, **options)


def test_samples_with_a_nan_are_counted_and_the_rest_give_the_indices(tmp_path):
    for _ in ("run", "resumed"):
        with pytest.warns(vd.ConvergenceWarning, match="sum is NaN in .* of the 8,192 samples") as caught:
            result = holed_sum(0.9, checkpoint=tmp_path / "kept")
        (warning,) = caught
        count = int(str(warning.message).split()[4].replace(",", ""))
        assert count == pytest.approx(8192 * (1 - 0.9**2), rel=0.01)  # a sample has two values of x
    shares = np.array([0.9**2, 1]) / (0.9**2 + 1)
    np.testing.assert_allclose([result["sum"].first_order, result["sum"].total], [shares] * 2, atol=0.005)
    np.testing.assert_allclose(result["whole"].total, [0, 1], atol=0.005)
    assert np.isfinite(result["sum"].total_interval()).all()


@pytest.mark.parametrize("limit", [0.5, -1])
def test_too_many_nan_give_no_indices(limit):
    with pytest.warns(vd.ConvergenceWarning, match="too many to leave out"):
        assert np.isnan(holed_sum(limit)["sum"].total).all()


def test_an_infinite_output_is_named():
    with pytest.warns(vd.ConvergenceWarning, match="far is infinite in some draws"):
        vd.sensitivity(dict, ANGLES, outputs={"far": lambda v: np.where(v["x"] > 3, np.inf, 1)}, seed=1)
