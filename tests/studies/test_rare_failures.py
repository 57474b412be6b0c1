from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import vadose as vd
from vadose.studies.rare.margins import Draws
from vadose.studies.rare.moves import Kind, Step, move
from vadose.studies.rare.splitting import Splitting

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


def scores(count):
    """Inputs x0, x1 and so on, whose constructor stacks them as rows."""
    return (lambda **values: np.stack(list(values.values()))), {f"x{i}": Score() for i in range(count)}


class Counted:
    """A margin that notes the size of each batch, and is interrupted after so many draws."""

    def __init__(self, margin, most=np.inf):
        self.margin = margin
        self.most = most
        self.sizes = []

    def __call__(self, x):
        if sum(self.sizes) > self.most:
            raise KeyboardInterrupt
        self.sizes.append(x.shape[1])
        return self.margin(x)


def linear(x):
    return stats.norm.isf(1e-4) - x.sum(axis=0) / len(x) ** 0.5


def corner(x, edge):
    """Fails where all but the first score are above the edge."""
    return 1e3 * (edge - x[1:]).max(axis=0)


@pytest.mark.parametrize("count", [17, 200])
def test_the_cost_follows_the_precision(count):
    found = vd.failure_probability(*scores(count), linear, precision=0.3, seed=1)
    assert found.converged and found.evaluations <= 6000 and "may have missed" in repr(found)
    assert found.probability == pytest.approx(1e-4, rel=0.4)
    assert found.reliability_index == pytest.approx(stats.norm.isf(found.probability))
    assert found.shares == {"margin": 1.0}


def test_the_default_search_of_17_inputs_is_the_full_one():
    found = vd.failure_probability(*scores(17), linear, seed=1)
    assert found.converged and found.evaluations <= 80_000 and "missed" not in repr(found)


def test_a_hidden_way_is_found_beside_a_plain_one():
    def margin(x):
        return np.minimum(4.9 - x[0], 1000 * (4.8 + x[1]))

    found = vd.failure_probability(*scores(3), margin, seed=1)
    assert found.probability == pytest.approx(TAIL(4.9) + TAIL(4.8), rel=0.3)


@pytest.mark.filterwarnings("ignore::vadose.ConvergenceWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    most=st.integers(1, 40) | st.integers(1, 4000),
    margin=st.sampled_from(
        [
            linear,
            lambda x: x[0],
            lambda x: 1 + 0 * x[0],
            lambda x: np.where(x[0] > 2.5, -np.inf, np.inf),
            lambda x: {"a": 3 - x[0], "b": corner(x, 1), "c": np.exp(x[2])},
        ]
    ),
)
def test_the_budget_is_a_cap_and_the_count_is_true(most, margin):
    counted = Counted(margin)
    found = vd.failure_probability(*scores(4), counted, max_evaluations=most, seed=most)
    low, high = found.interval()
    assert found.evaluations == sum(counted.sizes) <= most
    assert 0 <= low <= found.probability <= high <= 1


@pytest.mark.parametrize("most", [1, 100])
def test_a_tiny_budget_gives_the_binomial_bound(most):
    with pytest.warns(vd.ConvergenceWarning, match="only an upper bound"):
        found = vd.failure_probability(*scores(17), linear, max_evaluations=most, seed=1)
    assert not found.failed and not found.converged and found.importance is None
    assert found.probability == pytest.approx(1 - 0.025 ** (1 / max(most - 1, 1)))


@pytest.mark.filterwarnings("ignore::vadose.ConvergenceWarning")
def test_the_cap_holds_when_a_way_that_the_scouts_missed_turns_up():
    margin = Counted(lambda x: np.minimum(5.5 - x[0], corner(x, 0.7)))
    found = vd.failure_probability(*scores(9), margin, max_evaluations=150_000, seed=2)
    assert found.evaluations == sum(margin.sizes) <= 150_000


def test_thinning_leaves_the_estimate_unbiased():
    def margin(x):
        return Draws(x, 1 - x[0], np.ones(x.shape[1], int), np.arange(x.shape[1]))

    # Each survivor is to have 1,000 children, for which there is no room.
    step = Step(0.0, 1.0, np.log(1e-3), True, (Kind.ANYWHERE,), {Kind.ANYWHERE: 0.5}, None, None, 0.0)
    method = Splitting(margin, 1, 1.0, np.random.default_rng(1), [step])
    draws, weights = method.descend(20_000, 45_000)
    assert draws.size <= 25_000
    assert method.weight * weights.sum() / 20_000 == pytest.approx(TAIL(1), rel=0.05)


def test_a_wrong_guide_keeps_the_distribution():
    def margin(x):
        return Draws(x, 1 - x[0], np.ones(x.shape[1], int), np.arange(x.shape[1]))

    rng = np.random.default_rng(1)
    tail = stats.truncnorm(0.5, np.inf, scale=2)
    draws = margin(np.stack([tail.rvs(20_000, rng), 2 * rng.standard_normal(20_000)]))
    step = Step(0.0, 2.0, 0.0, True, (), {Kind.GUIDED: 0.7}, None, np.array([0.8, 0.6]), 1.7)
    for _ in range(10):
        draws, _, accepted = move(draws, step, Kind.GUIDED, margin, rng)
    assert accepted > 0.2
    assert stats.kstest(draws.scores[0], tail.cdf).pvalue > 0.001
    assert stats.kstest(draws.scores[1] / 2, "norm").pvalue > 0.001


def test_a_way_that_the_least_margin_hides_is_found_by_name():
    found = vd.failure_probability(
        *scores(13), lambda x: {"load": 5.5 - x[0], "corner": corner(x, 0.3)}, precision=0.2, seed=0
    )
    assert found.probability == pytest.approx(TAIL(0.3) ** 12, rel=0.5)
    assert found.shares["load"] == pytest.approx(TAIL(5.5) / TAIL(0.3) ** 12, rel=1)


def test_overlapping_ways_count_once():
    found = vd.failure_probability(
        *scores(2), lambda x: {"a": 3 - x[0], "again": 3 - x[0], "b": 3 - x[1]}, seed=1
    )
    assert found.probability == pytest.approx(1 - (1 - TAIL(3)) ** 2, rel=0.1)
    assert found.shares == pytest.approx({"a": 0.25, "again": 0.25, "b": 0.5}, abs=0.05)
    assert np.mean(found.failures["x1"] > 3) == pytest.approx(0.5, abs=0.07)


def test_idle_ways_cost_little_and_raise_the_high_end():
    def margin(x):
        return {"flat": 1 + 0 * x[0], "remote": 30 - x[0], "real": linear(x)}

    found = vd.failure_probability(*scores(3), margin, precision=0.3, seed=1)
    assert found.converged and found.shares == {"flat": 0, "remote": 0, "real": 1}
    assert found.evaluations < 20_000
    assert found.interval()[1] > 3.6 / found.evaluations  # no fewer draws could rule out the flat way


def test_importance_is_the_squared_direction_cosine():
    found = vd.failure_probability(*scores(30), lambda x: 4 - 0.6 * x[0] + 0.8 * x[1], precision=0.2, seed=1)
    assert list(found.importance.values()) == pytest.approx([0.36, 0.64] + [0] * 28, abs=0.03)
    assert sum(found.importance.values()) == pytest.approx(1)
    distances = 0.6 * found.failures["x0"] - 0.8 * found.failures["x1"]
    assert distances.min() > 4 and 100 < len(distances) <= 1000
    assert distances.mean() == pytest.approx(stats.norm.pdf(4) / TAIL(4), abs=0.05)
    assert found.failures["x2"].std() == pytest.approx(1, abs=0.2)


def test_an_input_that_fails_at_both_ends_is_important():
    found = vd.failure_probability(*scores(5), lambda x: 4 - abs(x[2]), precision=0.2, seed=1)
    assert found.probability == pytest.approx(2 * TAIL(4), rel=0.5)
    assert found.importance["x2"] > 0.95


def test_an_interrupted_search_resumes_and_can_be_extended(tmp_path):
    def run(margin, **more):
        return vd.failure_probability(*scores(3), margin, precision=0.3, **more)

    kept = {"checkpoint": tmp_path / "log.npz", "trust_checkpoint": True}
    with pytest.raises(KeyboardInterrupt):
        run(Counted(linear, 1000), seed=5, max_evaluations=50_000, **kept)
    rest = Counted(linear)
    found = run(rest, **kept)
    assert found.to_xarray().identical(run(linear, seed=5).to_xarray())
    assert sum(rest.sizes) < found.evaluations - 950
    with pytest.raises(vd.InputError, match="another study"):
        run(Counted(lambda x: 2 - x[0]), **kept)


def test_named_ways_come_back_from_a_file(tmp_path):
    found = vd.failure_probability(
        *scores(2), lambda x: {"a": 3 - x[0], "never": np.exp(x[1])}, precision=0.3, seed=1
    )
    vd.save_study(found, tmp_path / "found.npz")
    loaded = vd.load_study(tmp_path / "found.npz")
    data = loaded.to_xarray()
    assert data.identical(found.to_xarray()) and repr(loaded) == repr(found)
    assert data.share.sel(way="a") == 1 and data.importance.sel(input="x0") > 0.95
    assert data.failures_x0.min() > 3


def test_files_of_format_3_give_the_numbers_that_they_gave():
    folder = Path(__file__).parents[1] / "files" / "studies_3"
    found = vd.load_study(folder / "failure.npz")
    assert found.probability == pytest.approx(1.0106988132345e-4, rel=1e-9)
    assert found.interval() == pytest.approx((8.391266205615e-5, 1.217351548674e-4), rel=1e-9)
    assert found.shares is found.importance is found.failures is None
    assert vd.load_study(folder / "bound.npz").probability == pytest.approx(2.0969424723e-18, rel=1e-9, abs=0)
