"""A checkpoint or a store resumes its own study, and no other."""

import importlib
import shutil
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import vadose as vd
from vadose.studies.running.fingerprint import fingerprint

GRANULAR = vd.ModifiedKovacs.granular
INPUTS = {"d10": vd.lognormal(0.004, 0.2), "cu": 9.8, "void_ratio": 0.7}
OLD = Path(__file__).parent / "unfinished_1"
# Each defines `limit()` from a number. The draws at hand give the same values for both numbers.
PLACES = {
    "global": "X = {}\ndef limit(): return X",
    "dict": "X = dict(a=[{}])\ndef limit(): return X['a'][0]",
    "set": "X = set([{}, 'a', 'b'])\ndef limit(): return min(X - set('ab'))",
    "attribute": "import types\nX = types.SimpleNamespace(a={})\ndef limit(): return X.a",
    "class": "class X:\n a = {}\ndef limit(): return X.a",
    "method": "class X:\n def a(self): return {}\nx = X()\ndef limit(): return x.a()",
    "property": "class X:\n a = property(lambda self: {})\nclass Y(X): pass\nlimit = lambda y=Y(): y.a",
    "dataclass": "from dataclasses import *\n@dataclass\nclass X:\n a: int = {}\ndef limit(): return X().a",
    "annotated": "class X:\n a: int = {}\ndef limit(): return X.a",
    "named tuple": "import typing\nclass X(typing.NamedTuple):\n a: int = {}\ndef limit(): return X().a",
    "enum": "import enum\nclass X(enum.Enum):\n A = {}\ndef limit(): return X.A.value",
    "generator": "X = {}\ndef limit(): return next(X for _ in 'a')",
    "closure": "limit = (lambda x: lambda: x)({})",
    "partial": "import functools\nlimit = functools.partial(abs, {})",
    "cached": "import functools\nX = {}\n@functools.cache\ndef limit(): return X",
    "compiled": "import numba\nX = {}\nlimit = numba.njit(lambda: X)",
    "array": "import numpy as np\nX = np.ma.array([{}])\ndef limit(): return X[0]",
    "table": "import pandas as pd\nX = pd.DataFrame(dict(a=[{}]))\ndef limit(): return X.a[0]",
    "soil": "import vadose as vd\nX = vd.Gardner(alpha={}, n=2, theta_s=0.4)\ndef limit(): return X.alpha",
}


def output_from(place, number):
    scope = {"__name__": "notebook"}
    exec(PLACES[place].format(number) + "\ndef dry(soils): return soils.saturation(limit()) < 0.85", scope)
    return scope["dry"]


def simulate(path, outputs, inputs=INPUTS, **options):
    return vd.monte_carlo(GRANULAR, inputs, outputs=outputs, samples=100, seed=4, checkpoint=path, **options)


def sweep(path, outputs, **options):
    return vd.sweep(GRANULAR, INPUTS | {"d10": [0.003, 0.004]}, outputs=outputs, store=path, **options)


@pytest.mark.parametrize("place", PLACES)
def test_a_change_in_anything_that_a_function_refers_to_is_refused(place, tmp_path):
    simulate(tmp_path / "kept", output_from(place, 10))
    simulate(tmp_path / "kept", output_from(place, 10))
    with pytest.raises(vd.InputError, match="another study, which differs in: functions or data"):
        simulate(tmp_path / "kept", output_from(place, 14))


def test_a_store_is_refused_likewise_and_may_be_vouched_for(tmp_path):
    sweep(tmp_path / "kept", output_from("global", 10))
    with pytest.raises(vd.InputError, match="trust_checkpoint=True"):
        sweep(tmp_path / "kept", output_from("global", 14))
    sweep(tmp_path / "kept", output_from("dict", 10), trust_checkpoint=True, progress=pytest.fail)
    with pytest.raises(vd.InputError, match="give other values"):
        sweep(tmp_path / "kept", output_from("global", 100), trust_checkpoint=True)


@pytest.mark.parametrize("line", ["from settings import LIMIT", "import settings; LIMIT = settings.LIMIT"])
def test_an_edit_of_an_imported_module_is_refused(line, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    scope = {"__name__": "notebook"}
    exec(f"def dry(soils):\n {line}\n return soils.saturation(LIMIT) < 0.85", scope)
    (tmp_path / "settings.py").write_text("LIMIT = 10")
    importlib.invalidate_caches()
    simulate(tmp_path / "kept", scope["dry"])
    del sys.modules["settings"]
    (tmp_path / "settings.py").write_text("LIMIT = 14.0")
    with pytest.raises(vd.InputError, match="functions or data"):
        simulate(tmp_path / "kept", scope["dry"])
    del sys.modules["settings"]


@pytest.mark.parametrize(
    "make",
    [
        lambda p: stats.rv_discrete(values=([0.004, 0.2], [1 - p, p])),
        lambda p: stats.rv_discrete(values=([0.004, 0.2], [1 - p, p]))(),
        lambda p: stats.rv_histogram(([1 - p, p], [0.004, 0.005, 0.006])),
        lambda p: stats.Mixture(
            [stats.Uniform(a=0.004, b=0.005), stats.Uniform(a=0.1, b=0.2)], weights=[1 - p, p]
        ),
        lambda p: stats.truncate(stats.Normal(mu=0.004, sigma=1e-4), 0.001 + 1e-9 * p),
        lambda p: vd.Samples([*np.linspace(0.004, 0.005, 999), 0.004 + p]),
    ],
)
def test_a_change_in_the_far_tail_of_a_distribution_is_refused(make, tmp_path):
    same = make(1e-6)
    if isinstance(same, stats.Mixture) and np.isnan(same.icdf(0.5)):
        pytest.skip("This SciPy cannot invert the mixture.")
    for d10 in (same, same, make(1e-6)):
        simulate(tmp_path / "kept", "air_entry", INPUTS | {"d10": d10})
        stats.norm.rvs()  # moves the generator that all of SciPy's distributions hold
    with pytest.raises(vd.InputError, match="another study"):
        simulate(tmp_path / "kept", "air_entry", INPUTS | {"d10": make(5e-5)})


@pytest.mark.parametrize("reach", ["lock", "open", "loadtxt", "path", "environment"])
def test_what_cannot_be_followed_runs_but_resumes_only_if_vouched_for(reach, tmp_path):
    lock, name = threading.Lock(), str(tmp_path / "limit.txt")
    Path(name).write_text("10")

    def by_open():
        with open(name) as file:  # noqa: PTH123
            return float(file.read())

    def by_environment():
        import os

        return float(os.environ.get("LIMIT_OF_SUCTION", "10"))

    limit = {
        "lock": lambda: 10 + lock.locked(),
        "open": by_open,
        "loadtxt": lambda: np.loadtxt(name),
        "path": lambda: float(Path(name).read_text()),
        "environment": by_environment,
    }[reach]
    outputs = {"wet": lambda soils: soils.saturation(limit())}
    mean = simulate(tmp_path / "kept", outputs)["wet"].mean
    with pytest.raises(vd.InputError, match=r"no telling.*trust_checkpoint=True"):
        simulate(tmp_path / "kept", outputs)
    assert simulate(tmp_path / "kept", outputs, trust_checkpoint=True)["wet"].mean == mean
    with pytest.raises(vd.InputError, match="differs in: suction"):
        simulate(tmp_path / "kept", outputs, suction=5, trust_checkpoint=True)


def test_suctions_may_differ_by_rounding_as_between_processors(tmp_path):
    suction = np.geomspace(1, 1e4, 9)
    options = {"samples": 64, "seed": 1, "checkpoint": tmp_path / "kept"}
    first = vd.monte_carlo(GRANULAR, INPUTS, suction=suction, **options)
    again = vd.monte_carlo(GRANULAR, INPUTS, suction=np.nextafter(suction, 0), **options)
    np.testing.assert_array_equal(again["saturation"].mean, first["saturation"].mean)
    with pytest.raises(vd.InputError, match="differs in: suction"):
        vd.monte_carlo(GRANULAR, INPUTS, suction=suction * (1 + 1e-12), **options)


def test_the_digest_is_the_same_in_another_process():
    script = f"""
    from vadose.studies.running.fingerprint import fingerprint
    found = []
    for source in {[source for name, source in PLACES.items() if name not in ("compiled", "table", "soil")]}:
        exec(source.format(10), scope := dict(__name__="notebook"))
        found.append(fingerprint(scope["limit"]))
    """
    exec(script := textwrap.dedent(script), scope := {})
    printed = subprocess.run([sys.executable, "-c", script + "print(found)"], check=True, capture_output=True)
    assert printed.stdout.decode().strip() == str(scope["found"])
    assert not any(each.doubt for each in scope["found"])


def test_columns_and_weather_are_followed():
    def cover(thickness, rain):
        soil = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, k_sat=3e-6)
        return fingerprint(
            vd.Column([(thickness, soil)]), vd.Weather(rain=[0, rain], evaporation=[1, 1]), vd.derived
        )

    assert cover(1, 5) == cover(1, 5) and not cover(1, 5).doubt
    assert len({cover(1, 5), cover(2, 5), cover(1, 6)}) == 3


def cover(soils):
    return soils.saturation(20)


def as_in_samples(kind, outputs, path=None, cu=8, **options):
    """The calls that left the samples."""
    options |= {"suction": 30, "outputs": outputs}
    if kind == "sweep":
        grid = {"d10": [0.003, 0.004, 0.005, 0.006], "cu": 1.8 + cu, "void_ratio": [0.6, 0.7, 0.8]}
        return vd.sweep(GRANULAR, grid, store=path, **options)
    inputs = {"d10": vd.lognormal(0.004, 0.2, high=0.01), "cu": vd.Samples(np.linspace(8, 12, 30))}
    inputs |= {"void_ratio": stats.uniform(0.6, 0.2)}
    inputs["cu"] = vd.Samples([8, cu, *inputs["cu"].values[2:]]) if cu != 8 else inputs["cu"]
    samples = 60_000 if kind == "monte_carlo" else 1024
    return getattr(vd, kind)(GRANULAR, inputs, samples=samples, seed=1, checkpoint=path, **options)


@pytest.mark.parametrize("outputs", ["saturation", cover], ids=["built_in", "own"])
@pytest.mark.parametrize("kind", ["monte_carlo", "sensitivity", "sweep"])
def test_unfinished_studies_of_0_1_0_resume(kind, outputs, tmp_path):
    own, reports = callable(outputs), []
    shutil.copytree(OLD, tmp_path / "old")
    path = tmp_path / "old" / f"{kind}_{'own' if own else 'built_in'}.{'zarr' if kind == 'sweep' else 'npz'}"
    with pytest.raises(
        vd.InputError, match="may have been made" if own and kind != "sweep" else "another study"
    ):
        as_in_samples(kind, outputs, path, cu=8.5)
    if own:
        with pytest.raises(vd.InputError, match="trust_checkpoint=True"):
            as_in_samples(kind, outputs, path)
    options = {"trust_checkpoint": own, "progress": lambda done, total: reports.append(done / total)}
    resumed, fresh = as_in_samples(kind, outputs, path, **options), as_in_samples(kind, outputs)
    assert 1 / 3 < reports[0] < 2 / 3
    for name, values in fresh.to_xarray().data_vars.items():
        np.testing.assert_allclose(resumed.to_xarray()[name], values, 1e-4 if "quantile" in name else 1e-9)
    assert (
        as_in_samples(kind, outputs, path).to_xarray().equals(resumed.to_xarray())
    )  # it has an identity now


@pytest.mark.parametrize("kind", ["monte_carlo", "sensitivity", "sweep"])
def test_unfinished_studies_of_format_2_resume(kind, tmp_path):
    shutil.copytree(OLD.with_name("unfinished_2"), tmp_path / "old")
    path, reports = tmp_path / "old" / f"{kind}.{'zarr' if kind == 'sweep' else 'npz'}", []
    resumed = as_in_samples(
        kind, "saturation", path, progress=lambda done, total: reports.append(done / total)
    )
    assert 1 / 3 < reports[0] < 1
    for name, values in as_in_samples(kind, "saturation").to_xarray().data_vars.items():
        np.testing.assert_allclose(resumed.to_xarray()[name], values, 1e-9)


def test_a_checkpoint_from_before_plastic_error_had_k_sat_goes_on_without_it(tmp_path):
    path = shutil.copy(OLD / "plastic_error.npz", tmp_path)
    inputs = {"liquid_limit": 35, "void_ratio": 0.6} | vd.ModifiedKovacs.plastic_error()
    with pytest.warns(UserWarning, match="begun without error_k_sat"):
        found = vd.sensitivity(
            vd.ModifiedKovacs.plastic, inputs, suction=[1000], samples=128, checkpoint=path
        )
    in_release_0_1 = [[0.0013970750497982198], [1.0050181076106994]]
    np.testing.assert_allclose(found["saturation"].total, in_release_0_1, rtol=1e-12)


def interrupt(done, total):
    if done > total / 3:
        raise KeyboardInterrupt


def keeping(path=None, samples=64, **options):
    """The call that left the sample of format 3."""
    options = {"suction": [10, 30], "sampler": "sobol", "keep_draws": True, "seed": 1} | options
    return vd.monte_carlo(GRANULAR, INPUTS, samples=samples, checkpoint=path, **options)


@pytest.mark.parametrize("samples", [64, 70_000])
def test_kept_draws_outlive_an_interruption(samples, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        keeping(tmp_path / "kept", samples, progress=interrupt)
    fresh = keeping(None, samples).to_xarray()
    assert keeping(tmp_path / "kept", samples, keep_draws=False).to_xarray().equals(fresh)
    assert keeping(tmp_path / "kept", samples).to_xarray().equals(fresh)


def test_draws_that_were_not_kept_cannot_be_had(tmp_path):
    keeping(tmp_path / "kept", keep_draws=False)
    with pytest.raises(vd.InputError, match="begun without keep_draws"):
        keeping(tmp_path / "kept")


def test_an_unfinished_study_of_format_3_resumes_with_its_draws(tmp_path):
    path = shutil.copy(OLD.with_name("unfinished_3") / "monte_carlo.npz", tmp_path)
    reports = []
    resumed = keeping(path, progress=lambda done, total: reports.append(done / total))
    assert 1 / 3 < reports[0] < 1
    soils = GRANULAR(**INPUTS | resumed.draws)
    np.testing.assert_allclose(resumed["saturation"].draws, soils.saturation([10, 30], outer=True), 1e-9)
    np.testing.assert_allclose(resumed.draws["d10"], keeping().draws["d10"], 1e-9)
