"""The files that release 0.3.0 wrote keep opening. Running this file with that release made them."""

import contextlib
import json
import shutil
from pathlib import Path

import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import vadose as vd

SAMPLES = Path(__file__).parent / "format_4"
DEPTH = np.array([0.1, 0.3, 0.5, 0.7])


def total(field, offset):
    return field + offset[:, None]


def unchanged(values):
    return values


def infer(path=None, **options):
    field = vd.Field(stats.norm(), gstools.Exponential(dim=1, len_scale=0.4), depth=DEPTH)
    options |= {"observed": {"total": [1.0, 0.5, np.nan, 0.8]}, "error": {"total": 0.2}, "misfit": False}
    inputs = {"field": field, "offset": stats.norm()}
    return vd.infer(
        total, inputs, outputs={"total": unchanged}, samples=32, seed=1, checkpoint=path, **options
    )


def margin(x, y):
    return 3 - (x + y) / np.sqrt(2)


def search(path=None, **options):
    inputs = {"x": stats.norm(), "y": stats.norm()}
    return vd.failure_probability(
        margin, inputs, unchanged, precision=0.3, seed=1, checkpoint=path, **options
    )


def posterior_draws():
    inputs = vd.load_study(SAMPLES / "inference.npz").inputs()
    return vd.monte_carlo(
        total, inputs, outputs={"total": unchanged}, samples=4, seed=2, keep_draws=True
    ).draws


def resumed(study, tmp_path):
    """It is vouched for, since the digest of a function changes with Python's version."""
    path = shutil.copy(SAMPLES / f"unfinished_{study.__name__}.npz", tmp_path)
    return study(path, trust_checkpoint=True)


def test_a_saved_inference_gives_the_same_draws():
    expected = json.loads((SAMPLES / "draws.json").read_bytes())
    found = posterior_draws()
    assert found.keys() == expected.keys() == {"field", "offset"}
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-9)


def test_an_unfinished_inference_ends_as_the_saved_one(tmp_path):
    found, saved = resumed(infer, tmp_path), vd.load_study(SAMPLES / "inference.npz")
    for name in ("field", "offset"):
        assert_allclose(found.draws[name], saved.draws[name], rtol=0, atol=1e-7)


def test_an_unfinished_search_finds_the_normal_tail(tmp_path):
    found = resumed(search, tmp_path)
    low, high = found.interval(0.99)
    assert low < stats.norm.sf(3) < high
    assert found.probability == pytest.approx(search().probability, rel=1e-7)


@pytest.mark.parametrize("study", [infer, search])
def test_what_a_checkpoint_holds_is_not_evaluated_again(study, tmp_path, monkeypatch):
    sizes = []

    def counting(values):
        sizes.append(len(values))
        return values

    monkeypatch.setitem(globals(), "unchanged", counting)
    study()
    afresh = sum(sizes)
    sizes.clear()
    resumed(study, tmp_path)
    assert 16 < sum(sizes) < afresh - 16


def _interrupt_after(draws):
    def report(done, total):
        if done > draws:
            raise KeyboardInterrupt

    return report


if __name__ == "__main__":
    SAMPLES.mkdir()
    vd.save_study(infer(), SAMPLES / "inference.npz")
    draws = {name: values.tolist() for name, values in posterior_draws().items()}
    (SAMPLES / "draws.json").write_text(json.dumps(draws) + "\n")
    for study in (infer, search):
        with contextlib.suppress(KeyboardInterrupt):
            report = _interrupt_after(study().evaluations // 3)
            study(SAMPLES / f"unfinished_{study.__name__}.npz", progress=report)
