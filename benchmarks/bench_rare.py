"""Rare failures: their cost, their true scatter and their intervals, beside OpenTURNS' subset sampling."""

import numpy as np
import pytest
from scipy import special, stats

import vadose as vd

TRUE, SEEDS = 1e-4, 20


class Score:
    """A standard normal input without SciPy's checks."""

    ppf = staticmethod(special.ndtri)
    isf = staticmethod(lambda share: -special.ndtri(share))


def stacked(**values):
    return np.stack(list(values.values()))


def linear(scores):
    return -special.ndtri(TRUE) - scores.sum(axis=0) / len(scores) ** 0.5


def scatter(probabilities):
    """The root mean square of the error, in percent."""
    return 100 * np.sqrt(np.mean((np.array(probabilities) / TRUE - 1) ** 2))


def test_rare_failures(note):
    true, inputs = stats.norm.sf(4.9) + stats.norm.sf(4.8), dict.fromkeys("xyz", stats.norm())

    def margin(values):
        return np.minimum(4.9 - values["x"], 1000 * (4.8 + values["y"]))

    runs = [vd.failure_probability(dict, inputs, margin, seed=seed) for seed in range(60)]
    held = np.mean([low < true < high for low, high in (run.interval(0.95) for run in runs)])
    most = max(run.evaluations for run in runs)
    note("Rare failure: most evaluations for 1e-6 within 10 %, with two ways to fail", most, at_most=300_000)
    note("Rare failure: 95 % intervals that hold the true probability", 100 * held, "%", at_least=88)


@pytest.mark.parametrize("count", [17, 200])
@pytest.mark.parametrize(("precision", "most"), [(0.3, 6000), (0.1, 80_000)])
def test_the_cost_of_a_precision(note, count, precision, most):
    inputs = {f"x{i}": Score() for i in range(count)}
    runs = [
        vd.failure_probability(stacked, inputs, linear, precision=precision, seed=seed)
        for seed in range(SEEDS)
    ]
    case = f"Rare failure of 1e-4, {count} inputs, precision {precision}"
    note(f"{case}: most evaluations", max(run.evaluations for run in runs), at_most=most)
    note(f"{case}: true scatter", scatter([run.probability for run in runs]), "%", at_most=100 * precision)


@pytest.mark.parametrize("count", [17, 200])
def test_subset_sampling(note, count):
    ot = pytest.importorskip("openturns")
    margin = ot.PythonFunction(count, 1, func_sample=lambda draws: linear(np.asarray(draws).T)[:, None])
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(count))), ot.Less(), 0
    )
    probabilities = []
    costs = []
    for seed in range(SEEDS):
        ot.RandomGenerator.SetSeed(seed)
        before = margin.getEvaluationCallsNumber()
        method = ot.SubsetSampling(event)
        method.setMaximumOuterSampling(10)
        method.setBlockSize(100)
        method.run()
        probabilities.append(method.getResult().getProbabilityEstimate())
        costs.append(margin.getEvaluationCallsNumber() - before)
    case = f"Rare failure of 1e-4, {count} inputs, by OpenTURNS with 1,000 draws a level"
    note(f"{case}: most evaluations", max(costs))
    note(f"{case}: true scatter", scatter(probabilities), "%")
