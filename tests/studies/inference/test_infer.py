import copy
import pickle
import re
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import gstools
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, special, stats

import vadose as vd

pytestmark = pytest.mark.filterwarnings("error::vadose.errors.ConvergenceWarning")
DAYS = np.arange(1.0, 41)
DRYING = {"wet": vd.normal(0.35, std=0.04), "dry": vd.normal(0.1, std=0.03), "days": vd.lognormal(12, 0.5)}


class Score:
    """A standard normal input without SciPy's checks, which would take most of these tests' time."""

    ppf = staticmethod(special.ndtri)
    isf = staticmethod(lambda share: -special.ndtri(share))


def drying(wet, dry, days):
    return dry[:, None] + (wet - dry)[:, None] * np.exp(-DAYS / days[:, None])


def same(values):
    return values


def readings(seed=0):
    truth = drying(np.array([0.38]), np.array([0.08]), np.array([7.0]))[0]
    return truth + np.random.default_rng(seed).normal(0, 0.01, DAYS.size)


def learn(constructor=drying, observed=None, **options):
    observed = readings() if observed is None else observed
    options = {"outputs": {"y": same}, "error": 0.01, "seed": 1} | options
    return vd.infer(constructor, DRYING, observed={"y": observed}, **options)


def linear(scores, measurements, seed, **options):
    """What `infer` finds, the matrix, and the exact mean and covariance of the scores."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((measurements, scores)) / scores**0.5
    observed = matrix @ rng.standard_normal(scores) + 0.1 * rng.standard_normal(measurements)
    found = vd.infer(
        lambda **x: np.column_stack(list(x.values())) @ matrix.T,
        {f"x{i}": Score() for i in range(scores)},
        outputs={"y": same},
        observed={"y": observed},
        error=0.1,
        misfit=False,
        seed=seed,
        **options,
    )
    covariance = np.linalg.inv(np.eye(scores) + matrix.T @ matrix / 0.01)
    return found, matrix, covariance @ matrix.T @ observed / 0.01, covariance


@pytest.mark.parametrize("scores", [3, 300])
def test_a_linear_problem_gives_its_exact_posterior(scores):
    found, matrix, mean, covariance = linear(scores, 20, 1, samples=5000)
    spread = np.sqrt(np.diag(matrix @ covariance @ matrix.T))
    assert found.converged
    np.testing.assert_allclose((found["y"].mean - matrix @ mean) / spread, 0, atol=0.05)
    np.testing.assert_allclose(found["y"].std, spread, rtol=0.02)
    np.testing.assert_allclose(np.cov(list(found.draws.values())), covariance, atol=0.01)
    low, high = found["y"].interval(0.9)
    np.testing.assert_allclose((high - low) / 2, 1.645 * np.hypot(spread, 0.1), rtol=0.02)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 30), st.integers(0, 1000))
def test_few_members_suffice_for_any_small_linear_problem(scores, measurements, seed):
    found, _, mean, covariance = linear(scores, measurements, seed, samples=40)
    draws = np.array(list(found.draws.values()))
    spread = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((draws.mean(axis=1) - mean) / spread, 0, atol=0.1)
    np.testing.assert_allclose(draws.std(axis=1, ddof=1), spread, rtol=0.1)


def test_with_more_scores_than_members_the_prior_is_kept_elsewhere():
    found, matrix, *_ = linear(300, 5, 1, samples=60)
    with pytest.warns(vd.RangeWarning, match="times as widely") as caught:
        inputs = found.inputs()
    again = vd.monte_carlo(
        lambda **x: np.column_stack(list(x.values())),
        inputs,
        outputs={"x": same},
        samples=4000,
        keep_draws=True,
        seed=1,
    )
    variances = np.linalg.eigvalsh(np.cov(again["x"].draws.T))
    assert variances[5] > 0.8 * (1 - (300 / 4000) ** 0.5) ** 2  # the edge of Marchenko and Pastur
    assert found["y"].std == pytest.approx(0.1, rel=0.05)
    stated = float(re.search(r"about (\S+) times", str(caught[0].message))[1])
    assert (again["x"].draws @ matrix.T).std(axis=0).mean() == pytest.approx(0.1 * stated, rel=0.25)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_member_is_left_behind_a_threshold(seed):
    rain = np.array([5, 10, 15, 20, 25, 30, 35, 45])
    observed = 0.6 * np.maximum(rain - 28, 0)

    def runoff(held, share):
        return share[..., None] * np.maximum(rain - held[..., None], 0)

    grid = np.meshgrid(np.linspace(0, 50, 500), np.linspace(0, 1, 500))
    weights = np.exp(-0.5 * (((runoff(*grid) - observed) / 0.3) ** 2).sum(axis=-1))
    spread = np.cov(grid[0].ravel(), aweights=weights.ravel()) ** 0.5
    prior = {"held": stats.uniform(0, 50), "share": stats.uniform(0, 1)}
    options = {"outputs": {"y": same}, "error": 0.3, "misfit": False, "seed": seed}
    found = vd.infer(runoff, prior, observed={"y": observed}, **options)
    assert found.draws["held"].std() == pytest.approx(spread, rel=0.2)


def test_a_curved_problem_agrees_with_weighted_draws_of_the_prior():
    rng = np.random.default_rng(0)
    prior = {name: each.rvs(400_000, random_state=rng) for name, each in DRYING.items()}
    weights = np.exp(-0.5 * (((drying(**prior) - readings()) / 0.01) ** 2).sum(axis=1))
    found = learn(misfit=False)
    for name, values in prior.items():
        mean = np.average(values, weights=weights)
        spread = np.average((values - mean) ** 2, weights=weights) ** 0.5
        assert found.draws[name].mean() == pytest.approx(mean, abs=0.2 * spread)
        assert found.draws[name].std() == pytest.approx(spread, rel=0.15)
        assert found.prior_draws[name].std() == pytest.approx(DRYING[name].std(), rel=0.2)


def test_intervals_hold_the_truth_over_twin_experiments():
    rng = np.random.default_rng(0)
    inputs = dict.fromkeys("abc", Score())

    def model(a, b, c):
        return drying(0.35 + 0.04 * a, 0.1 + 0.03 * b, 12 * np.exp(0.5 * c))

    held = []
    for seed in range(100):
        truth = rng.standard_normal((3, 1))
        observed = {"y": model(*truth)[0] + rng.normal(0, 0.01, DAYS.size)}
        found = vd.infer(model, inputs, outputs={"y": same}, observed=observed, error=0.01, seed=seed)
        low, high = np.quantile(list(found.draws.values()), [0.05, 0.95], axis=1)
        held += list((low < truth[:, 0]) & (truth[:, 0] < high))
    assert 0.85 <= np.mean(held) <= 0.95


@pytest.mark.parametrize("every", [1, 3])
def test_the_size_and_memory_of_a_misfit_are_learned(every):
    rng = np.random.default_rng(3)
    count = 30_000
    kept = np.exp(-1 / 10)
    misfit = signal.lfilter([0.03 * (1 - kept**2) ** 0.5], [1, -kept], rng.standard_normal(count))
    measured = 0.3 + np.column_stack([misfit, np.zeros(count)]) + rng.normal(0, 0.01, (count, 2))
    observed = np.full(measured.shape, np.nan)
    observed[::every] = measured[::every]
    found = vd.infer(
        lambda a, b: np.broadcast_to(np.column_stack([a, b])[:, None], (len(a), count, 2)),
        dict.fromkeys("ab", vd.normal(0.25, std=0.05)),
        outputs={"y": same},
        observed={"y": observed},
        error=0.01,
        samples=12,
        seed=1,
    )
    np.testing.assert_allclose(found["y"].misfit, [0.03, 0], atol=0.002)
    assert found["y"].memory[0] == pytest.approx(10, rel=0.25)
    step = kept**every
    of_the_mean = ((0.03**2 * (1 + step) / (1 - step) + 0.01**2) * every / count) ** 0.5
    assert found["y"].std[0, 0] == pytest.approx(of_the_mean, rel=0.15)
    low, high = found["y"].interval(0.9)
    np.testing.assert_allclose(((low < measured) & (measured < high)).mean(axis=0), 0.9, atol=0.015)


def test_a_field_is_learned_as_kriging_would():
    depth = np.linspace(0, 2, 300)
    covariance = gstools.Matern(dim=1, len_scale=0.5, nu=1.5)
    observed = np.full(depth.size, np.nan)
    observed[[30, 150, 260]] = 1.0, -0.5, 0.8
    field = vd.Field(stats.norm(), covariance, depth=depth)
    options = {"outputs": {"y": same}, "seed": 1}
    found = vd.infer(lambda k: k, {"k": field}, observed={"y": observed}, error=0.2, misfit=False, **options)
    sites = ~np.isnan(observed)
    links = covariance.correlation(abs(depth[:, None] - depth[sites]))
    gain = links @ np.linalg.inv(links[sites] + 0.04 * np.eye(3))
    again = vd.monte_carlo(lambda k: k, found.inputs(), samples=4000, **options)
    for each in (found, again):
        np.testing.assert_allclose(each["y"].mean, gain @ observed[sites], atol=0.05)
        np.testing.assert_allclose(each["y"].std, np.sqrt(1 - (gain * links).sum(axis=1)), rtol=0.05)


def test_the_posterior_serves_other_studies_with_its_correlations():
    found, _, mean, covariance = linear(3, 1, 4)
    inputs = found.inputs()
    some = {"b": inputs["x2"], "a": copy.deepcopy(inputs["x0"]), "c": Score()}
    weights = np.array([1, 0, -2])
    centre = weights @ mean
    spread = (weights @ covariance @ weights + 1) ** 0.5

    def total(values):
        return values["a"] - 2 * values["b"] + values["c"]

    study = vd.monte_carlo(dict, some, outputs=total, samples=40_000, seed=1)
    assert study["total"].mean == pytest.approx(centre, abs=0.03 * spread)
    assert study["total"].std == pytest.approx(spread, rel=0.02)
    rare = vd.failure_probability(dict, some, lambda v: centre + 4 * spread - total(v), seed=1)
    assert rare.probability == pytest.approx(stats.norm.sf(4), rel=0.35)
    indices = vd.sensitivity(dict, some, outputs=total, samples=4096, seed=1)
    assert indices.factors == ("b + a", "c")
    np.testing.assert_allclose(indices["total"].total, [1 - spread**-2, spread**-2], atol=0.03)
    with pytest.raises(vd.InputError, match="covariance of its posterior"):
        vd.monte_carlo(dict, some, outputs=total, correlation={("a", "c"): 0.5})
    with pytest.raises(vd.InputError, match="given twice"):
        vd.monte_carlo(dict, some | {"c": inputs["x0"]}, outputs=total)


def test_learning_in_two_steps_is_learning_at_once(tmp_path):
    first, second = readings(), readings()
    first[::2] = second[1::2] = np.nan
    vd.save_study(learn(observed=first, misfit=False), tmp_path / "first.npz")
    options = {"outputs": {"y": same}, "error": 0.01, "misfit": False, "seed": 2}
    both = vd.infer(drying, vd.load_study(tmp_path / "first.npz").inputs(), observed={"y": second}, **options)
    vd.save_study(both, tmp_path / "both.npz")
    again = vd.monte_carlo(drying, vd.load_study(tmp_path / "both.npz").inputs(), outputs={"y": same}, seed=1)
    whole = learn(misfit=False)["y"]
    for each in (both, again):
        np.testing.assert_allclose((each["y"].mean - whole.mean) / whole.std, 0, atol=0.3)
        np.testing.assert_allclose(each["y"].std, whole.std, rtol=0.15)


def test_a_saved_posterior_gives_the_same_draws_for_every_kind_of_input(tmp_path):
    suction = np.geomspace(1, 1000, 12)
    theta = vd.VanGenuchten(alpha=0.1, n=1.6, theta_s=0.4).water_content(suction)
    fitted = vd.fit(vd.VanGenuchten, suction, theta + 0.004 * np.cos(np.arange(12) ** 2)).inputs()
    field = vd.Field(
        vd.lognormal(1, 0.5), gstools.Gaussian(dim=1), depth=[0.1, 0.5, 2], trend=lambda depth: depth
    )
    inputs = {"alpha": fitted["alpha"], "n": fitted["n"], "field": field, "name": "clay", "size": 2}
    inputs |= {"few": vd.Samples([1, 2, 5]), "count": stats.poisson(3), "even": stats.uniform(-1, 2)}

    def total(values):
        return values["n"] + values["field"].sum(axis=1) + values["few"] + values["count"] + values["even"]

    correlation = {("few", "even"): 0.5}
    found = vd.infer(
        dict, inputs, outputs=total, observed={"total": 14}, error=3, correlation=correlation, seed=1
    )
    vd.save_study(found, tmp_path / "found.npz")
    options = {"outputs": total, "samples": 3000, "keep_draws": True, "seed": 1}
    live = vd.monte_carlo(dict, found.inputs(), **options)
    for other in (vd.load_study(tmp_path / "found.npz"), pickle.loads(pickle.dumps(found))):
        assert other.inputs()["name"] == "clay" and other.evaluations == found.evaluations
        assert other["total"].interval() == found["total"].interval()
        again = vd.monte_carlo(dict, other.inputs(), **options)
        for name, values in live.draws.items():
            np.testing.assert_allclose(again.draws[name], values, rtol=1e-5)


def test_its_statistics_are_those_of_its_members():
    found = learn()
    members = drying(**found.draws)
    np.testing.assert_array_equal(found["y"].draws, members)
    np.testing.assert_array_equal(found["y"].exceedance([0.1, 0.2])[1], (members > 0.2).mean(axis=0))
    assert found.draw(7)["days"] == found.draws["days"][7]
    data = found.to_xarray()
    np.testing.assert_array_equal(data["y_high"], found["y"].interval()[1])
    np.testing.assert_array_equal(data["y_quantile"].sel(quantile=0.5), np.quantile(members, 0.5, axis=0))


def test_any_executor_and_a_resumed_run_give_the_same_bits(tmp_path):
    whole = learn()
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(learn(executor=pool)["y"].draws, whole["y"].draws)

    def stop(done, total):
        if done > 700:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        learn(checkpoint=tmp_path / "kept.npz", progress=stop)
    reports = []
    resumed = learn(checkpoint=tmp_path / "kept.npz", seed=None, progress=lambda *each: reports.append(each))
    np.testing.assert_array_equal(resumed["y"].draws, whole["y"].draws)
    assert reports[0][0] >= 600 and reports[-1] == (whole.evaluations,) * 2
    with pytest.raises(vd.InputError, match="differs in: measurements"):
        learn(observed=readings(1), checkpoint=tmp_path / "kept.npz")


def test_other_processes_give_the_same_bits():
    prior = {"d10": vd.lognormal(0.004, 0.5), "cu": 9.8, "void_ratio": vd.lognormal(0.7, 0.1)}
    options = {"suction": [20, 40], "observed": {"saturation": [0.9, 0.6]}, "error": 0.03, "seed": 1}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        there = vd.infer("granular", prior, executor=pool, **options)
    np.testing.assert_array_equal(there.draws["d10"], vd.infer("granular", prior, **options).draws["d10"])


def test_members_that_fail_are_counted_and_spoil_nothing():
    def flaky(wet, dry, days):
        lost = (wet * 1e6 % 1 < 0.1) | (days > 20)
        counts.append(lost.sum())
        return np.where(lost[:, None], np.nan, drying(wet, dry, days))

    counts = []
    found, whole = learn(flaky), learn()
    assert found.dropped == sum(counts) and 0 < len(found.failed) == 200 - found.samples
    assert np.isnan(flaky(**{name: each[None] for name, each in found.draw(found.failed[0]).items()})).all()
    np.testing.assert_allclose((found["y"].mean - whole["y"].mean) / whole["y"].std, 0, atol=0.25)
    np.testing.assert_allclose(found["y"].std, whole["y"].std, rtol=0.15)


def test_doubtful_results_warn():
    def messages(work):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            work()
        return " ".join(str(each.message) for each in caught)

    assert not messages(learn)
    assert "outside all that the prior gave" in messages(lambda: learn(observed=100 * readings()))
    assert "-9999 of y, at step 5" in messages(lambda: learn(observed=np.where(DAYS == 6, -9999, readings())))
    assert "collapsed on a fit" in messages(lambda: learn(error=0.001, misfit=False))
    assert "collapsed: the measurements fix" in messages(lambda: linear(100, 100, 1, samples=20))
    assert "not come to rest" in messages(lambda: learn(error=1e-4, misfit=False, max_evaluations=600))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"observed": np.full(40, np.nan)}, "holds no measurements"),
        ({"observed": np.ones((1, 40))}, r"shape \(1, 40\).*shape \(40,\)"),
        ({"observed": np.full(40, np.inf)}, "not a measurement"),
        ({"outputs": {"z": same}}, "Unknown output in observed 'y'"),
        ({"error": 0}, "above 0"),
        ({"error": [0.1, 0.2]}, r"error\['y'\] has the shape"),
        ({"error": {"z": 1}}, "not observed"),
        ({"max_evaluations": 100}, "max_evaluations"),
        ({"constructor": lambda **_: np.nan * drying(**_)}, "only 0 of the 200 members run. One gives NaN"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(vd.InputError, match=words):
        learn(**options)
