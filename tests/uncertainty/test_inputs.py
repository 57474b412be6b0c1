import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

import vadose as vd
from vadose.uncertainty.inputs import Inputs, Joint
from vadose.uncertainty.sampling import Sampler, tabulated

GRANULAR = vd.ModifiedKovacs.granular


def scores(rows, count=100_000):
    return np.random.default_rng(0).standard_normal((rows, count))


@pytest.mark.parametrize("make", [vd.normal, vd.lognormal])
def test_a_stated_mean_and_spread_are_those_of_the_distribution(make):
    for distribution in (make(0.7, 0.2), make(0.7, std=0.14)):
        assert (distribution.mean(), distribution.std()) == pytest.approx((0.7, 0.14), rel=1e-12)


@pytest.mark.parametrize("make", [vd.normal, vd.lognormal])
def test_bounds_cut_off_the_tails(make):
    whole, cut = make(0.7, 0.2), make(0.7, 0.2, low=0.6, high=1.0)
    x = np.linspace(0.6, 1.0, 9)[1:-1]
    share = (whole.cdf(x) - whole.cdf(0.6)) / (whole.cdf(1.0) - whole.cdf(0.6))
    assert cut.support() == pytest.approx((0.6, 1.0))
    np.testing.assert_allclose([cut.cdf(x), 1 - cut.sf(x)], [share, share])
    np.testing.assert_allclose([cut.ppf(share), cut.isf(1 - share)], [x, x])
    assert cut.mean() == pytest.approx(whole.expect(lb=0.6, ub=1.0, conditional=True))
    assert cut.mean() == pytest.approx(cut.expect())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mean": 1}, "exactly one of cv and std"),
        ({"mean": 1, "cv": 25}, "percent"),
        ({"mean": 0, "cv": 0.1}, "give std"),
        ({"mean": 1, "cv": -0.1}, "cv = -0.1"),
        ({"mean": 1, "cv": 0.1, "low": 2}, "must lie between"),
        ({"mean": [1, 2], "cv": 0.1}, "one number"),
    ],
)
def test_impossible_statements(options, words):
    with pytest.raises(vd.InputError, match=words):
        vd.normal(**options)


DISTRIBUTIONS = [
    stats.lognorm(2.5, scale=0.004),
    stats.beta(0.3, 0.4, loc=1),
    stats.triang(0.3, loc=-1, scale=3),
    stats.cauchy(),
    stats.poisson(4),
    stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=True),
    stats.truncate(stats.Normal(mu=1, sigma=2), 0, 9),
    stats.Uniform(a=2, b=3),
    vd.lognormal(3, 0.5, high=4),
]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_fast_draws_are_the_distributions_own_quantiles(distribution):
    z = np.linspace(-4.5, 4.5, 5003)[None]
    expected = (distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf)(ndtr(z[0]))
    fast = tabulated(Inputs(dict, {"x": distribution}), 10**6)
    np.testing.assert_allclose(fast.arguments(z)["x"], expected, rtol=1e-9, atol=1e-12)
    low, high = distribution.support()
    far = fast.arguments([[-8.2, -6, -5.9, 5.9, 6, 8.2]])["x"]
    assert np.all((low <= far) & (far <= high) & np.isfinite(far))


def test_samples_are_drawn_equally_often():
    inputs = tabulated(Inputs(dict, {"x": vd.Samples([3, 1, 2, 2])}), 10**6)
    z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    values, counts = np.unique(inputs.arguments([z])["x"], return_counts=True)
    assert (values.tolist(), counts.tolist()) == ([1, 2, 3], [1000, 2000, 1000])


@pytest.mark.parametrize("method", ["latin-hypercube", "sobol"])
def test_each_block_has_one_draw_in_each_stratum(method):
    plan = Sampler.plan(method, 1, 2**14, 3, 2**14)
    first, second = plan.scores(0), plan.scores(1)
    for block in (first, second):
        assert np.all(np.sort(np.floor(ndtr(block) * plan.size)) == np.arange(plan.size))
    assert plan.blocks == 16
    assert not np.any(first == second)


def test_rank_correlation_holds_for_any_marginals():
    marginals = {"a": stats.lognorm(2), "b": 5.0, "c": stats.uniform(), "d": stats.t(3)}
    wanted = np.array([[1, -0.6, 0], [-0.6, 1, 0.4], [0, 0.4, 1]])
    table = pd.DataFrame(wanted, list("acd"), list("acd")).loc[list("dac"), list("dac")]
    for correlation in ({("c", "a"): -0.6, ("c", "d"): 0.4}, wanted, table):
        drawn = Inputs(dict, marginals, correlation).arguments(scores(3))
        found = stats.spearmanr([drawn[name] for name in "acd"], axis=1).statistic
        np.testing.assert_allclose(found, wanted, atol=0.007)


def test_a_fit_keeps_its_covariance():
    mean, covariance = [np.log(0.5), 0.4], [[0.04, -0.0018], [-0.0018, 1e-4]]
    drawn = Inputs(dict, Joint(["n", "theta_s"], mean, covariance, origins=[1, None]).members()).arguments(
        scores(2)
    )
    coordinates = [np.log(drawn["n"] - 1), drawn["theta_s"]]
    np.testing.assert_allclose(np.mean(coordinates, axis=1), mean, rtol=0.005)
    np.testing.assert_allclose(np.cov(coordinates), covariance, rtol=0.02)


def test_a_bound_on_a_fit_is_like_rejecting_draws():
    mean, covariance = [1, 0.01], [[1, 0.0198], [0.0198, 4e-4]]
    joint = Joint(["a", "b"], mean, covariance, bounds=[(-np.inf, np.inf), (0, 1)])
    drawn = Inputs(dict, joint.members()).arguments(scores(2))
    free = np.random.default_rng(1).multivariate_normal(mean, covariance, 200_000)
    a, b = free[free[:, 1] > 0].T
    assert drawn["b"].min() >= 0
    assert stats.ks_2samp(drawn["a"] - 49.5 * drawn["b"], a - 49.5 * b).pvalue > 0.001
    assert stats.ks_2samp(drawn["a"], a).pvalue > 0.001


JOINT = Joint(["p", "q"], [0, 0.1], [[1, 0.05], [0.05, 0.01]], origins=[1, None], bounds=[(1, 30), (0, 1)])
MIXED = Inputs(
    dict,
    {
        "a": stats.gamma(2),
        **JOINT.members(),
        "b": stats.Normal(mu=3, sigma=2),
        "c": stats.uniform(),
        "k": "text",
    },
    {("a", "b"): 0.8},
)


@given(st.lists(st.floats(-3, 3), min_size=5, max_size=5))
def test_values_give_their_scores_back(z):
    values = MIXED.arguments(z)
    assert values.pop("k") == "text"
    own = MIXED.own_scores(values)
    np.testing.assert_allclose([own[name] for name in MIXED.names], MIXED.factor @ z, atol=1e-8)


def test_dependent_inputs_form_groups():
    assert MIXED.groups() == [[0, 3], [1, 2], [4]]


def test_a_measurement_outside_its_distribution():
    with pytest.raises(vd.InputError, match=r"c = 1.5 at index 1 is not inside"):
        MIXED.own_scores({"c": [0.5, 1.5]})


UNCERTAIN = {
    "d10": stats.uniform(),
    "cu": stats.uniform(),
    "m": stats.uniform(),
    "void_ratio": stats.uniform(),
}


@pytest.mark.parametrize(
    ("changes", "correlation", "words"),
    [
        ({"void_ration": 1}, None, "Did you mean 'void_ratio'"),
        ({"cu": [2, 3]}, None, "ambiguous.*Samples"),
        ({"cu": stats.norm([2, 3])}, None, "one distribution"),
        ({"cu": stats.norm(2, -1)}, None, "impossible parameters"),
        ({"cu": stats.lognorm}, None, "lacks its parameters"),
        ({"cu": 2}, {("d10", "cu"): 0.5}, "cu is a constant"),
        ({}, {("d1", "cu"): 0.5}, "Did you mean 'd10'"),
        ({}, {("d10", "cu"): 50}, "outside the allowed range"),
        ({}, {("d10", "cu"): 0.5, ("cu", "d10"): 0.4}, "one number"),
        ({}, {("d10", "cu"): -1}, "not positive definite: d10 and cu .* perfectly"),
        (
            {},
            {("d10", "cu"): 0.9, ("cu", "void_ratio"): 0.9, ("m", "d10"): 0.1},
            r"of d10 and cu \(0.9\), d10 and void_ratio \(0\), cu and void_ratio \(0.9\) conflict",
        ),
        ({}, np.eye(3), "a row and a column for each"),
        ({}, np.tri(4), "symmetric"),
    ],
)
def test_bad_inputs_are_named(changes, correlation, words):
    with pytest.raises(vd.InputError, match=words):
        Inputs(GRANULAR, UNCERTAIN | changes, correlation)


def test_a_missing_input_is_named():
    with pytest.raises(vd.InputError, match="lack void_ratio"):
        Inputs(GRANULAR, {"d10": 0.1, "cu": 3})


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_scipys_discrete_distributions_of_both_kinds_agree():
    scores, values = np.linspace(-6, 6, 49)[None], {"x": [0, 3, 10]}
    new, old = (Inputs(dict, {"x": each}) for each in (stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3)))
    np.testing.assert_array_equal(new.arguments(scores)["x"], old.arguments(scores)["x"])
    ends = stats.norm.ppf(0.7**10 / 2), stats.norm.isf(0.3**10 / 2)
    np.testing.assert_allclose(new.own_scores(values)["x"][[0, 2]], ends)
    np.testing.assert_allclose(new.own_scores(values)["x"], old.own_scores(values)["x"])
