"""Any draw of a study can be had again."""

import pickle

import numpy as np
import pytest
from scipy import stats

import vadose as vd

INPUTS = {"x": stats.uniform(), "label": "clay", "y": vd.lognormal(2, 0.3), "z": vd.Samples([1, 2, 5])}


def total(v):
    return v["x"] + v["y"] + v["z"]


def run(constructor=dict, **options):
    return vd.monte_carlo(constructor, INPUTS, **{"outputs": total, "samples": 100, "seed": 1} | options)


@pytest.mark.parametrize("samples", [101, 20_003])
@pytest.mark.parametrize("sampler", ["random", "latin-hypercube", "sobol"])
def test_a_draw_is_the_one_that_was_evaluated(sampler, samples):
    options = {"sampler": sampler, "samples": samples, "correlation": {("x", "y"): 0.5}}
    study = run(**options)
    kept = run(keep_draws=True, **options)
    for i in (0, 37, samples - 1):
        assert study.draw(i) == {"label": "clay"} | {name: each[i] for name, each in kept.draws.items()}
        assert total(study.draw(i)) == kept["total"].draws[i]


@pytest.mark.parametrize("i", [-1, 100, 1.5, "1"])
def test_a_draw_that_was_not_made_is_refused(i):
    with pytest.raises(vd.InputError, match="i must be a whole number from 0 to 99"):
        run().draw(i)


def test_draws_outlive_a_checkpoint_and_a_pickle_but_not_a_saved_file(tmp_path):
    study = run(checkpoint=tmp_path / "kept", seed=None)
    assert run(checkpoint=tmp_path / "kept", seed=None).draw(5) == study.draw(5)
    assert pickle.loads(pickle.dumps(study)).draw(5) == study.draw(5)
    vd.save_study(study, tmp_path / "study.npz")
    with pytest.raises(vd.InputError, match=f"seed={study.seed}"):
        vd.load_study(tmp_path / "study.npz").draw(5)


def test_a_study_of_a_local_function_can_be_pickled():
    study = run(lambda **named: named)
    assert np.array_equal(pickle.loads(pickle.dumps(study))["total"].mean, study["total"].mean)


def failing(v):
    return np.where(v["x"] > 0.98, np.nan, v["y"])


def interrupt(done, total):
    if done > total / 2:
        raise KeyboardInterrupt


@pytest.mark.parametrize("samples", [300, 60_000])
def test_failed_draws_are_counted_and_named(samples, tmp_path):
    numbers = np.flatnonzero(run(samples=samples, keep_draws=True).draws["x"] > 0.98)
    words = f"{len(numbers):,} of the {samples:,} draws gave NaN.*: {numbers[0]}, {numbers[1]}"
    with pytest.warns(vd.ConvergenceWarning, match=words):
        assert np.array_equal(run(samples=samples, outputs=failing).failed, numbers)
    options = {"samples": samples, "outputs": failing, "invalid": "drop", "checkpoint": tmp_path / "kept"}
    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt, **options)
    study = run(**options)
    assert study.dropped == len(numbers)
    assert study.draw(study.failed[-1])["x"] > 0.98
    vd.save_study(study, tmp_path / "study.npz")
    assert np.array_equal(vd.load_study(tmp_path / "study.npz").failed, numbers)
