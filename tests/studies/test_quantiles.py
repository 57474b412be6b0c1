"""The promises in rank, against the draws themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vadose as vd

LEVELS = np.linspace(0.01, 0.99, 491)
HARD = {
    "normal": lambda z: z,
    "skewed": lambda z: np.exp(12 * z),
    "wild": lambda z: np.exp(100 * z),
    "signed": lambda z: np.sinh(20 * z),
    "bounded": lambda z: np.tanh(4 * z),
    "just under 1": lambda z: -np.expm1(-np.exp(2 + z)),
    "narrow on an offset": lambda z: 1e6 + 1e-7 * z,
    "clusters": lambda z: np.round(3 * z) + 1e-9 * z,
    "a lump in the bulk": lambda z: np.where(abs(z - 0.3) < 0.004, 0.3 + 1e-12 * z, z),
    "rare clusters": lambda z: 1e-6 * z + 1e3 * (z > 3.3) + 1e9 * (z > 3.9),
    "clipped": lambda z: np.clip(z, -0.5, 2.9),
    "many values": lambda z: np.round(300 * z),
    "infinite": lambda z: np.where(abs(z) > 2, np.copysign(np.inf, z), z),
}


def of(function, distribution=None, **options):
    inputs, outputs = {"x": distribution or stats.norm()}, {"y": lambda batch: function(batch["x"])}
    return vd.monte_carlo(dict, inputs, outputs=outputs, **{"seed": 1, "keep_draws": True} | options)["y"]


def check_ranks(found):
    ordered = np.sort(found.draws)
    size, last = len(ordered), len(ordered) - 1
    low = ordered[np.floor((LEVELS - 0.001) * last).astype(int)]
    high = ordered[np.ceil((LEVELS + 0.001) * last).astype(int)]
    if np.isfinite(ordered).all():
        low, high = np.quantile(ordered, [LEVELS - 0.001, LEVELS + 0.001])
    quantiles = found.quantile(LEVELS)
    assert np.all((low <= quantiles) & (quantiles <= high))
    tail = np.geomspace(1, size, 150).astype(int) - 1
    values = ordered[np.concatenate([tail, last - tail, (LEVELS * last).astype(int)])]
    values = np.concatenate([values, np.nextafter(values, -np.inf)])
    for inclusive in (False, True):
        exact = 1 - ordered.searchsorted(values, "left" if inclusive else "right") / size
        error = np.abs(found.exceedance(values, inclusive=inclusive) - exact)
        assert np.all(error <= np.minimum(1e-3, 0.1 * np.minimum(exact, 1 - exact)) + 1e-15)


@pytest.mark.parametrize("samples", [300, 9_000, 400_000])
@pytest.mark.parametrize("name", HARD)
def test_any_output(name, samples):
    check_ranks(of(HARD[name], samples=samples))


@pytest.mark.parametrize("sampler", ["sobol", "latin-hypercube"])
def test_any_sampler(sampler):
    check_ranks(of(HARD["just under 1"], samples=70_001, sampler=sampler))


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(-12, 6)), min_size=1, max_size=4), st.integers(0, 99)
)
def test_any_mixture(parts, seed):
    def mixture(z):
        centres, spreads = np.array(parts)[(1e6 * abs(z)).astype(int) % len(parts)].T
        return centres + 10**spreads * z

    check_ranks(of(mixture, samples=25_000, seed=seed))


def test_the_soils_own_skewed_outputs():
    inputs = {"alpha": vd.lognormal(0.1, 0.5), "n": stats.uniform(1.1, 1), "theta_s": 0.4, "k_sat": 1e-6}
    outputs = ["capacity", "conductivity", {"dry": lambda soils: soils.suction(saturation=0.3)}]
    outputs += [{"k": lambda soils: soils.conductivity(100.0), "wet": lambda soils: soils.saturation(1e-3)}]
    options = {"suction": 1e4, "samples": 100_000, "seed": 1, "keep_draws": True}
    study = vd.monte_carlo(vd.VanGenuchten, inputs, outputs=outputs, **options)
    for found in study.values():
        check_ranks(found)
    assert study["dry"].quantile(0.5) == pytest.approx(90, abs=2)
    assert study["dry"].exceedance(100) == pytest.approx(0.472, abs=0.006)


def test_measured_values_are_counted_exactly():
    inputs = {"alpha": 0.1, "n": 2, "theta_s": vd.Samples([0.35, 0.40, 0.45])}
    found = vd.monte_carlo(vd.VanGenuchten, inputs, suction=0, seed=1, keep_draws=True)["water_content"]
    assert found.exceedance(0.4) == np.mean(found.draws > 0.4) == pytest.approx(1 / 3, abs=0.005)
    assert (
        found.exceedance(0.4, inclusive=True)
        == np.mean(found.draws >= 0.4)
        == pytest.approx(2 / 3, abs=0.005)
    )
    assert found.quantile(0.5) == 0.4


def test_64_values_are_counted_exactly_however_rare_and_close():
    values = np.concatenate([1 + 2e-16 * np.arange(0, 64, 2), np.geomspace(1e-9, 1e9, 32)])
    chances = np.where(np.arange(64) % 3, 1, 2e-4)
    found = of(
        lambda i: values[i.astype(int)],
        stats.rv_discrete(values=(range(64), chances / chances.sum())),
        samples=600_000,
    )
    np.testing.assert_array_equal(found.exceedance(values), (found.draws > values[:, None]).mean(1))
    np.testing.assert_array_equal(
        found.exceedance(values, inclusive=True), (found.draws >= values[:, None]).mean(1)
    )


def test_an_exceedance_has_the_interval_of_clopper_and_pearson():
    found = of(lambda z: z, samples=1000)
    for value in (1.0, 9.0, -9.0):
        exact = stats.binomtest(int((found.draws > value).sum()), 1000).proportion_ci(0.9)
        assert found.exceedance_interval(value, level=0.9) == pytest.approx(exact, abs=1.1e-3)
    assert found.exceedance_interval(9) == pytest.approx((0, 1 - 0.025**0.001))
    assert found.exceedance_interval([[1, 2]])[0].shape == (1, 2)
