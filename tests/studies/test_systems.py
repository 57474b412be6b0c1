"""Costly outputs, systems of the user's own, and a study for each soil."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import vadose as vd

UNCERTAIN = {"alpha": stats.loguniform(0.02, 0.2), "friction": stats.uniform(28, 8)}
GRID = {"alpha": np.geomspace(0.02, 0.2, 20), "friction": np.linspace(28, 36, 15)}
KINDS = {
    "monte_carlo": (lambda **options: vd.monte_carlo(Slope, UNCERTAIN, samples=300, seed=1, **options), 300),
    "sobol": (
        lambda **options: vd.monte_carlo(Slope, UNCERTAIN, samples=300, seed=1, sampler="sobol", **options),
        300,
    ),
    "sensitivity": (lambda **options: vd.sensitivity(Slope, UNCERTAIN, samples=80, seed=1, **options), 320),
    "sweep": (lambda checkpoint=None, **options: vd.sweep(Slope, GRID, store=checkpoint, **options), 300),
}


@dataclass
class Slope:
    alpha: np.ndarray
    friction: np.ndarray


def stability(slope):
    stress = vd.derived.suction_stress(vd.VanGenuchten(alpha=slope.alpha, n=2, theta_s=0.4), 20)
    return {"stress": stress, "safety": np.tan(np.radians(slope.friction)) * (1 + stress / 20)}


def costly(log):
    def slow(slope):
        log.append((threading.get_ident(), len(slope.alpha)))
        time.sleep(5e-4 * len(slope.alpha))
        return stability(slope)

    return slow


def same(first, second):
    return first.to_xarray().identical(second.to_xarray())


@pytest.mark.parametrize("kind", KINDS)
def test_costly_draws_are_evaluated_once_and_shared_out(kind):
    (run, draws), log, reports = KINDS[kind], [], []
    with ThreadPoolExecutor(3) as pool:
        result = run(outputs=costly(log), executor=pool, progress=lambda done, total: reports.append(done))
    shares = Counter()
    for thread, count in log:
        shares[thread] += count
    assert draws <= shares.total() <= 1.1 * draws
    assert shares.pop(threading.get_ident()) <= 16 and len(shares) == 3
    assert len(set(reports)) > 4 and reports[-1] == draws
    assert list(result) == ["stress", "safety"] and same(result, run(outputs=stability))


@pytest.mark.parametrize("kind", KINDS)
def test_a_costly_study_resumes_within_its_first_block(kind, tmp_path):
    def interrupt(done, total):
        if done > total / 3:
            raise KeyboardInterrupt

    (run, draws), log = KINDS[kind], []
    with pytest.raises(KeyboardInterrupt):
        run(outputs=costly([]), checkpoint=tmp_path / "kept", progress=interrupt)
    resumed = run(outputs=costly(log), checkpoint=tmp_path / "kept")
    assert sum(count for _, count in log) < 0.75 * draws
    assert same(resumed, run(outputs=stability))


def test_a_system_gives_the_statistics_of_its_draws():
    study = vd.monte_carlo(Slope, UNCERTAIN, outputs=stability, samples=500, seed=1, keep_draws=True)
    for name, values in stability(Slope(**study.draws)).items():
        np.testing.assert_array_equal(study[name].draws, values)
        assert study[name].quantile(0.3) == pytest.approx(np.quantile(values, 0.3), rel=1e-12)
    with pytest.raises(vd.InputError, match="returned a Slope, which has no saturation"):
        vd.monte_carlo(Slope, UNCERTAIN)


def test_a_result_may_have_any_shape():
    outputs = {"table": lambda slope: slope.friction[:, None, None] * np.arange(6).reshape(2, 3)}
    study = vd.monte_carlo(Slope, UNCERTAIN, outputs=outputs, samples=50, seed=1, keep_draws=True)
    np.testing.assert_allclose(
        study["table"].mean, study.draws["friction"].mean() * np.arange(6).reshape(2, 3)
    )
    assert study.to_xarray().table.dims == ("draw", "table_index", "table_index_2")


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ([stability, {"stress": lambda slope: slope.alpha}], "a name of its own, not 'stress'"),
        (lambda slope: {}, "empty mapping"),
        (lambda slope: {f"n{len(slope.alpha)}": slope.alpha}, "the same names"),
    ],
)
def test_bad_mappings_are_named(outputs, words):
    with pytest.raises(vd.InputError, match=words):
        vd.monte_carlo(Slope, UNCERTAIN, outputs=outputs, samples=100)


def test_draws_with_a_nan_are_dropped_and_counted():
    def holed(slope):
        return {"friction": slope.friction, "holed": np.where(slope.friction > 35.996, np.nan, slope.alpha)}

    options = {"outputs": holed, "samples": 40_000, "seed": 1, "keep_draws": True}
    with pytest.warns(vd.ConvergenceWarning, match="draws gave NaN"):
        every = vd.monte_carlo(Slope, UNCERTAIN, **options)
    study = vd.monte_carlo(Slope, UNCERTAIN, invalid="drop", **options)
    kept = ~np.isnan(every["holed"].draws)
    assert np.isnan(every["holed"].mean) and 0 < study.dropped == (~kept).sum()
    for name, found in study.items():
        assert found.mean == pytest.approx(every[name].draws[kept].mean(), rel=1e-12)


def test_a_models_extra_curves_are_outputs():
    inputs, suction = {"liquid_limit": 60, "plastic_limit": 25, "void_ratio": [1.2, 1.5]}, [100, 1e4]
    result = vd.sweep(vd.ShrinkingClay, inputs, suction=suction, outputs="gravimetric_water_content")
    expected = vd.ShrinkingClay(**inputs).gravimetric_water_content(suction, outer=True)
    np.testing.assert_allclose(result["gravimetric_water_content"], expected, 1e-12)
    assert result.units["gravimetric_water_content"] == "kg/kg"


def test_each_soil_of_a_batch_gets_its_own_study(tmp_path):
    soils, inputs = vd.VanGenuchten(alpha=[0.1, 0.3], n=2, theta_s=0.4), {"n": stats.uniform(1.5, 1)}
    options, reports = {"suction": 30, "samples": 200}, []
    studies = vd.monte_carlo(soils.replace, inputs, checkpoint=tmp_path / "kept", **options)
    listed = [inputs | {"alpha": alpha, "theta_s": 0.4} for alpha in (0.1, 0.3)]
    options["seed"] = studies[0].seed
    again = vd.monte_carlo(
        vd.VanGenuchten, listed, progress=lambda *counts: reports.append(counts), **options
    )
    for study, other, each in zip(studies, again, listed, strict=True):
        alone = vd.monte_carlo(vd.VanGenuchten, each, **options)
        assert study["saturation"].mean == other["saturation"].mean == alone["saturation"].mean
    assert reports[-1] == (400, 400) and len(list((tmp_path / "kept").iterdir())) == 2
    with pytest.raises(vd.InputError, match="Soil 1: alpha = -1"):
        vd.sensitivity(vd.VanGenuchten, [listed[0], listed[1] | {"alpha": -1}], **options)


@pytest.mark.parametrize("study", [vd.monte_carlo, vd.sensitivity, vd.sweep])
def test_too_many_suctions_are_refused_at_once(study):
    with pytest.raises(vd.InputError, match="1,000,000 suctions at most"):
        study(pytest.fail, {}, suction=np.broadcast_to(1.0, 10**7))
