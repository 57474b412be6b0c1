import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vadose as vd
from vadose.common import parallel
from vadose.common.checks import refuse

GRANULAR = vd.ModifiedKovacs.granular
TAILINGS = {"d10": stats.lognorm(0.3, scale=0.004), "cu": 9.8, "void_ratio": stats.uniform(0.6, 0.2)}
LEVELS = np.linspace(0.01, 0.99, 197)


def of(distribution, function=lambda x: x, **options):
    """The statistics of a function of one input, with no soil involved."""
    options = {"seed": 1, "outputs": {"y": lambda batch: function(batch["x"])}} | options
    return vd.monte_carlo(dict, {"x": distribution}, **options)["y"]


def check_quantiles(found, logarithmic=False):
    exact, ours = np.quantile(found.draws, LEVELS, axis=0), found.quantile(LEVELS)
    if logarithmic:
        np.testing.assert_array_equal(ours == 0, exact == 0)
        greatest = np.maximum(exact[-1], 1e-300)  # zeros are exact, so the range is that of the rest
        exact, ours = (np.log(np.where(each > 0, each, greatest)) for each in (exact, ours))
    assert np.all(np.abs(ours - exact) <= np.maximum(1e-3 * np.ptp(exact, axis=0), 1e-9))


@pytest.mark.parametrize(
    "inputs",
    [
        TAILINGS,
        {"d10": vd.normal(0.1, 1e-8), "cu": vd.normal(3, 1e-6), "void_ratio": 0.6},
        {
            "d10": stats.loguniform(1e-4, 10),
            "cu": stats.pareto(1.5),
            "void_ratio": vd.Samples([0.3, 0.5, 0.9]),
        },
    ],
    ids=["usual", "narrow", "wide"],
)
def test_statistics_are_those_of_the_draws(inputs):
    suction = [0, *np.geomspace(0.1, 9e5, 12), 1e6]
    outputs = [
        "saturation",
        "water_content",
        "capacity",
        "relative_conductivity",
        "conductivity",
        "air_entry",
    ]
    study = vd.monte_carlo(
        GRANULAR, inputs, suction=suction, samples=20_003, seed=1, outputs=outputs, keep_draws=True
    )
    soil = GRANULAR(**inputs | study.draws)
    for name, found in study.items():
        draws = soil.air_entry() if name == "air_entry" else getattr(soil, name)(suction, outer=True)
        np.testing.assert_array_equal(found.draws, draws)
        np.testing.assert_array_equal([found.minimum, found.maximum], [draws.min(0), draws.max(0)])
        np.testing.assert_allclose(found.mean, draws.mean(0), rtol=1e-11)
        np.testing.assert_allclose(found.std, (draws - draws[0]).std(0, ddof=1), rtol=1e-7, atol=1e-150)
        check_quantiles(found, "conductivity" in name)


@pytest.mark.parametrize("samples", [2, 37, 1000, 150_001])
@pytest.mark.parametrize(
    "function",
    [
        lambda z: np.exp(12 * z),
        lambda z: -np.exp(6 * z),
        lambda z: np.tan(np.pi * stats.norm.cdf(z)),
        lambda z: 0.3 + 1e-8 * z,
        lambda z: 1e6 + 1e-3 * z,
        lambda z: 1e-3 * z + 1e4 * (z > 2.3),
        lambda z: 1e-3 * z + 1e4 * (z > 2.35),
        lambda z: np.round(z),
        lambda z: np.clip(z, -0.5, 0.1),
    ],
)
def test_quantiles_of_hard_distributions(function, samples):
    check_quantiles(of(stats.norm(), function, samples=samples, keep_draws=True))


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=30), st.integers(2, 300))
def test_quantiles_rise_from_the_least_draw_to_the_greatest(values, samples):
    found = of(vd.Samples(values), samples=samples, keep_draws=True)
    quantiles = found.quantile(np.linspace(0, 1, 41))
    assert (quantiles[0], quantiles[-1]) == (found.draws.min(), found.draws.max())
    assert np.all(np.diff(quantiles) >= 0)
    assert np.all(np.diff(found.exceedance(np.sort(values))) <= 0)


def test_a_small_output_keeps_its_relative_accuracy():
    found = of(stats.lognorm(0.5, scale=1e-14), samples=20_000, keep_draws=True)
    np.testing.assert_allclose(found.quantile(LEVELS), np.quantile(found.draws, LEVELS), rtol=0.003)


def test_exceedance_and_far_tails():
    found = of(stats.norm(), samples=10**6, keep_draws=True)
    values = np.array([-9, -2, 0.3, 3, 4, 9])
    np.testing.assert_allclose(found.exceedance(values), (found.draws > values[:, None]).mean(1), 1e-4, 2e-6)
    np.testing.assert_allclose(
        found.quantile([1e-5, 0.9999]), np.quantile(found.draws, [1e-5, 0.9999]), atol=0.01
    )


def test_saturated_and_dry_draws_are_counted_exactly():
    inputs = {"h_co": stats.loguniform(1, 1e3), "m": 0.1, "a_c": 0.01, "psi_r": 100, "void_ratio": 0.6}
    options = {"suction": [1, 10, 1e6], "samples": 50_001, "seed": 1, "keep_draws": True}
    found = vd.monte_carlo(vd.ModifiedKovacs, inputs, outputs="saturation", **options)["saturation"]
    saturated = (found.draws == 1).mean(0)
    assert 0.1 < saturated[1] < saturated[0] < 0.9
    np.testing.assert_array_equal(found.exceedance(1, inclusive=True), saturated)
    np.testing.assert_array_equal(found.exceedance([1, 0]), [[0, 0, 0], [1, 1, 0]])
    np.testing.assert_array_equal(found.quantile(LEVELS) == 1, np.quantile(found.draws, LEVELS, axis=0) == 1)


def test_conductivity_that_is_zero_for_some_draws():
    def make(k_sat, scale):
        return GRANULAR(d10=0.1, cu=3, void_ratio=0.6, k_sat=k_sat * scale)

    inputs = {"k_sat": stats.loguniform(1e-30, 1), "scale": vd.Samples([1e-290, 1, 1])}
    options = {"suction": [0, 9.8e5], "samples": 30_000, "seed": 1, "keep_draws": True}
    found = vd.monte_carlo(make, inputs, outputs="conductivity", **options)["conductivity"]
    dry = (found.draws == 0).sum(0)
    assert dry[0] == 0 < dry[1] < 15_000
    np.testing.assert_array_equal(found.exceedance(0), (30_000 - dry) / 30_000)
    np.testing.assert_array_equal(found.quantile(LEVELS) == 0, np.quantile(found.draws, LEVELS, axis=0) == 0)
    upper = LEVELS[LEVELS > 0.4]
    exact = np.log(np.quantile(found.draws, upper, axis=0))
    np.testing.assert_allclose(np.log(found.quantile(upper)), exact, atol=1e-3 * np.log(1e300))


@pytest.mark.parametrize("sampler", ["random", "latin-hypercube", "sobol"])
def test_the_standard_error_is_valid_for_the_sampler(sampler):
    runs = [of(stats.uniform(), np.exp, samples=1100, seed=seed, sampler=sampler) for seed in range(40)]
    errors, claimed = np.array([(run.mean - (np.e - 1), run.standard_error) for run in runs]).T
    assert np.sqrt(np.mean(errors**2) / np.mean(claimed**2)) == pytest.approx(1, abs=0.35)
    assert (claimed.mean() < 0.002) == (sampler != "random")


def test_it_stops_at_a_precision():
    options = {"suction": [30, 100], "seed": 1, "outputs": ["saturation", "conductivity"]}
    study = vd.monte_carlo(GRANULAR, TAILINGS, samples=10**9, precision={"saturation": 4e-4}, **options)
    assert study.converged
    assert 3e-4 < study["saturation"].standard_error.max() <= 4e-4
    with pytest.warns(UserWarning, match="not reached"):
        assert vd.monte_carlo(GRANULAR, TAILINGS, samples=999, precision=0.01, **options).converged is False


def test_functions_of_the_batch():
    def cover(soil):
        return soil.saturation(30)

    outputs = [
        "saturation",
        cover,
        {"wet": lambda s: cover(s) > 0.85, "row": lambda s: s.saturation([30, 50], outer=True)},
    ]
    study = vd.monte_carlo(GRANULAR, TAILINGS, suction=[30, 50], samples=20_000, seed=1, outputs=outputs)
    assert list(study) == ["saturation", "cover", "wet", "row"]
    np.testing.assert_array_equal(study["row"].mean, study["saturation"].mean)
    assert study["cover"].mean == study["saturation"].mean[0]
    assert study["wet"].mean == pytest.approx(study["cover"].exceedance(0.85), abs=3e-4)


def test_shapes_and_many_suctions():
    one = vd.monte_carlo(GRANULAR, TAILINGS, suction=30, samples=100, seed=1)["saturation"]
    many = vd.monte_carlo(GRANULAR, TAILINGS, suction=np.linspace(1, 30, 300), samples=100, seed=1)[
        "saturation"
    ]
    assert np.isscalar(one.mean) and np.isscalar(one.quantile(0.5))
    assert many.quantile([[0.1, 0.5]]).shape == many.exceedance([[0.1, 0.5]]).shape == (1, 2, 300)
    assert (many.mean[-1], many.quantile(0.5)[-1]) == (one.mean, one.quantile(0.5))


def test_constants_of_every_kind():
    inputs = {
        "grading": vd.Grading([0.001, 0.1], [0, 1]),
        "void_ratio": 0.7,
        "m": None,
        "conductivity_method": "mualem",
    }
    found = vd.monte_carlo(GRANULAR, inputs, suction=50, samples=10, outputs="conductivity")["conductivity"]
    assert found.mean == found.quantile(0.3) == GRANULAR(**inputs).conductivity(50)
    assert found.std == 0


def test_nan_stays_at_its_suction_and_infinity_is_a_value():
    found = vd.monte_carlo(GRANULAR, TAILINGS, suction=[30, np.nan], samples=100, seed=1)["saturation"]
    for statistic in (found.mean, found.std, found.minimum, found.quantile(0.5), found.exceedance(0.5)):
        assert np.isnan(statistic).tolist() == [False, True]
    found = of(stats.uniform(), lambda x: np.where(x > 0.8, np.inf, x), samples=20_000)
    assert found.mean == found.quantile(0.9) == np.inf
    assert (found.quantile(0.5), found.exceedance(5)) == pytest.approx((0.5, 0.2), abs=0.01)


LOOSE = TAILINGS | {"void_ratio": vd.normal(0.6, 0.5)}


def test_an_impossible_draw_names_its_input_and_the_remedy():
    with pytest.raises(
        vd.InputError, match=r'void_ratio = -[\d.]+ is outside.*norm\(.*bounds.*invalid="drop"'
    ):
        vd.monte_carlo(GRANULAR, LOOSE, samples=10**12, seed=1)


def test_rare_impossible_draws_stop_a_long_run_before_it_starts():
    with pytest.raises(vd.InputError, match="void_ratio = -"):
        vd.monte_carlo(
            GRANULAR, TAILINGS | {"void_ratio": vd.normal(0.6, 0.18)}, samples=1e10, progress=pytest.fail
        )


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_impossible_draws_are_dropped_and_counted(sampler):
    inputs = LOOSE | {"tortuosity": stats.uniform(-2.1, 3)}
    options = {"samples": 20_000, "seed": 1, "keep_draws": True, "sampler": sampler}
    drawn = vd.monte_carlo(dict, inputs, outputs=lambda batch: batch["d10"], **options).draws
    possible = (drawn["void_ratio"] >= 1e-6) & (drawn["tortuosity"] >= -2)
    study = vd.monte_carlo(GRANULAR, inputs, suction=30, outputs="conductivity", invalid="drop", **options)
    assert (study.samples, study.dropped) == (possible.sum(), (~possible).sum())
    np.testing.assert_array_equal(study.draws["d10"], drawn["d10"][possible])
    assert study["conductivity"].mean == pytest.approx(study["conductivity"].draws.mean())


def test_an_error_with_a_mask_drops_all_its_draws_at_once():
    def positive(x):
        calls.append(x)
        refuse(x < 0, "x", x, "is negative.")
        return x

    calls = []
    study = vd.monte_carlo(positive, {"x": stats.norm()}, samples=5000, seed=1, outputs=abs, invalid="drop")
    assert study.dropped == len({each for call in calls for each in call[call < 0]})
    assert len(calls) < 25


def test_a_fit_gives_the_spread_that_refitting_would():
    true = vd.VanGenuchten(alpha=0.1, n=1.8, theta_s=0.4, theta_r=0.06)
    suction, rng = np.geomspace(0.5, 1500, 60), np.random.default_rng(1)
    fitted = vd.fit(vd.VanGenuchten, suction, true.water_content(suction) + rng.normal(0, 0.003, 60))
    found = vd.monte_carlo(vd.VanGenuchten, fitted.inputs(), suction=suction, samples=20_000, seed=1)
    # A least-squares curve with p parameters through n points has a mean variance of p / n times theirs.
    assert np.mean(found["water_content"].std ** 2) == pytest.approx(4 / 56 * fitted.rmse**2, rel=0.1)


def test_a_study_warns_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vd.monte_carlo(
            GRANULAR, TAILINGS | {"cu": stats.uniform(30, 20)}, suction=30, samples=200_000, seed=1
        )
        GRANULAR(d10=5, cu=2, void_ratio=0.6)
    assert [(each.category, each.filename) for each in caught] == [(vd.RangeWarning, __file__)] * 2
    assert "cu reaches" in str(caught[0].message)


def test_memory_does_not_grow_with_the_samples():
    def peak(samples):
        tracemalloc.start()
        with parallel.serial():
            vd.monte_carlo(GRANULAR, TAILINGS, suction=[30, 100], samples=samples, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(200_000) + 10**6 > peak(2_000_000)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"samples": 1}, "samples must be a whole number"),
        ({"samples": 10.5}, "samples must be a whole number"),
        ({"samples": np.nan}, "samples must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 10**400}, "seed must be a whole number"),
        ({"sampler": "sobel"}, "Did you mean 'sobol'"),
        ({"outputs": ["saturaton"]}, "Did you mean 'saturation'"),
        ({"outputs": []}, "at least one output"),
        ({"outputs": [lambda s: 1, lambda s: 2]}, "a name of its own"),
        ({"outputs": lambda soil: soil.porosity.mean()}, r"for each of the \d+ soils"),
        ({"suction": [[1, 2]]}, "suction must be"),
        ({"invalid": "skip"}, "raise, drop"),
        ({"precision": {"capacity": 1}}, "output in precision"),
        ({"executor": "cluster"}, "Dask Client"),
        ({"samples": 1e13, "keep_draws": True, "invalid": "drop"}, "PB of memory.*keep_draws"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(vd.InputError, match=words):
        vd.monte_carlo(GRANULAR, TAILINGS, **{"samples": 100, "seed": 1} | options)


def test_an_impossible_constant_is_not_blamed_on_a_draw():
    with pytest.raises(vd.InputError, match=r"^cu = 0.5 is outside"):
        vd.monte_carlo(GRANULAR, TAILINGS | {"cu": 0.5}, invalid="drop")
    with pytest.raises(vd.InputError, match="Only 0 of the first 100"):
        vd.monte_carlo(GRANULAR, TAILINGS | {"cu": stats.uniform()}, samples=100, invalid="drop")
