from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, special, stats

import vadose as vd

TAIL = stats.norm.sf
PLANE = dict.fromkeys("xy", stats.norm())


class Score:
    """A standard normal input without SciPy's checks, which would take most of these tests' time."""

    ppf = staticmethod(special.ndtri)
    isf = staticmethod(lambda share: -special.ndtri(share))


def under_parabola(distance, curvature):
    return integrate.quad(
        lambda y: stats.norm.pdf(y) * TAIL(distance + curvature * y * y), -12, 12, epsabs=0
    )[0]


KNOWN = {
    "curved away": (lambda v: 4.5 + 0.5 * v["y"] ** 2 - v["x"], under_parabola(4.5, 0.5)),
    "curved towards": (lambda v: 6 - 0.2 * v["y"] ** 2 - v["x"], under_parabola(6, -0.2)),
    "two ways, in other units": (
        lambda v: np.minimum(4.9 - v["x"], 1000 * (4.8 + v["y"])),
        1 - (1 - TAIL(4.9)) * (1 - TAIL(4.8)),
    ),
    "a step": (lambda v: np.where(v["x"] > 4.753, -1.0, 1.0), TAIL(4.753)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_interval_holds_a_known_probability(name):
    (margin, true), inputs = KNOWN[name], dict.fromkeys("xy", Score())
    runs = [vd.failure_probability(dict, inputs, margin, precision=0.2, seed=seed) for seed in range(20)]
    held = [low < true < high for low, high in (run.interval(0.95) for run in runs)]
    assert sum(held) >= stats.binom.ppf(0.005, 20, 0.95)
    assert np.mean([run.probability for run in runs]) == pytest.approx(true, rel=3 * 0.2 / 20**0.5)


def test_one_in_a_million_among_many_inputs():
    def margin(values):
        sizes.append(len(values["x0"]))
        return 4.753 - sum(values.values()) / 20**0.5

    sizes = []
    found = vd.failure_probability(dict, {f"x{i}": Score() for i in range(20)}, margin, seed=1)
    assert found.converged and found.cv <= 0.1 and found.evaluations == sum(sizes) <= 300_000
    assert found.probability == pytest.approx(TAIL(4.753), rel=0.3)
    np.testing.assert_allclose(list(found.likeliest.values()), 4.753 / 20**0.5, atol=0.02)


def test_correlated_lognormal_inputs_on_any_executor():
    inputs = {"strength": stats.lognorm(0.2, scale=5), "load": stats.lognorm(0.3), "unused": 3}
    options = {"seed": 1, "correlation": {("strength", "load"): 6 / np.pi * np.arcsin(0.25)}}
    found = vd.failure_probability(dict, inputs, lambda v: v["strength"] - v["load"], **options)
    low, high = found.interval(0.999)
    assert low < TAIL(np.log(5) / np.sqrt(0.2**2 + 0.3**2 - 0.2 * 0.3)) < high
    # The covariance of the logarithms times the normal to the margin points at the likeliest failure.
    assert list(found.likeliest.values()) == pytest.approx([5 ** (6 / 7)] * 2, rel=0.01)
    with ThreadPoolExecutor(2) as pool:
        other = vd.failure_probability(
            dict, inputs, lambda v: v["strength"] - v["load"], executor=pool, **options
        )
    assert (other.probability, other.likeliest) == (found.probability, found.likeliest)


def test_a_soil_that_dries():
    inputs = {"alpha": stats.lognorm(0.3, scale=0.01), "n": 2, "theta_s": 0.4}
    found = vd.failure_probability(vd.VanGenuchten, inputs, lambda soils: soils.saturation(15) - 0.85, seed=1)
    critical = np.sqrt(0.85**-2 - 1) / 15
    assert found.probability == pytest.approx(inputs["alpha"].sf(critical), rel=0.3)
    assert found.likeliest["alpha"] == pytest.approx(critical, rel=1e-3)


@pytest.mark.parametrize(
    ("margin", "most"),
    [
        (lambda v: 1 + np.exp(v["x"]), 1e-12),
        (lambda v: np.maximum(v["x"], 0), 2e-3),
        (lambda v: 1 + 0 * v["x"], 1e-3),
    ],
)
def test_a_margin_that_never_fails_gives_a_bound(margin, most):
    found = vd.failure_probability(dict, PLANE, margin, seed=1)
    assert found.interval() == (0, found.probability) and 0 < found.probability < most
    assert not found.failed and found.likeliest is None and "below" in repr(found)


def test_impossible_draws_are_refused_only_if_they_matter():
    def run(cv):
        inputs = {"alpha": stats.lognorm(0.3, scale=0.01), "n": 2, "theta_s": vd.normal(0.4, cv)}
        return vd.failure_probability(
            vd.VanGenuchten, inputs, lambda soils: soils.saturation(15) - 0.85, seed=1
        )

    assert run(0.14).probability == pytest.approx(TAIL(np.log(np.sqrt(0.85**-2 - 1) / 0.15) / 0.3), rel=0.3)
    with pytest.raises(vd.InputError, match=r"A draw is impossible: theta_s = -.*bounds"):
        run(0.25)


def test_it_stops_at_a_limit():
    with pytest.warns(UserWarning, match="not reached"):
        found = vd.failure_probability(
            dict, PLANE, lambda v: 3 - v["x"], precision=1e-3, max_evaluations=5e4, seed=1
        )
    assert not found.converged and found.evaluations < 7e4


@pytest.mark.parametrize(
    ("margin", "words"),
    [
        (lambda v: v["x"] > 3, "below 0 where it fails"),
        (lambda v: np.column_stack([v["x"], v["y"]]), "np.minimum"),
        (
            lambda v: np.where(v["y"] > 3, np.nan, 5 - v["x"]),
            r"NaN with a probability of about 0.00\d, as at x",
        ),
        (3, "must be a function"),
    ],
)
def test_bad_margins_are_named(margin, words):
    with pytest.raises(vd.InputError, match=words):
        vd.failure_probability(dict, PLANE, margin, seed=1)
