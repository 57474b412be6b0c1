"""Records what release 0.2.0 stored and computed, in stored/ and computed.json. It is run with it, once:

    PYTHONPATH=<its src folder>:tests python tests/release_0_2/record.py

The tests make the same calls with today's package.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import vadose as vd
from vadose.cli.main import main

HERE = Path(__file__).parent
TESTS = HERE.parent
STORED = HERE / "stored"
GRANULAR = vd.ModifiedKovacs.granular
KINDS = ("monte_carlo", "sensitivity", "sweep")
SUCTION = [0.3, 3, 30, 300, 30_000]
RESULTS = {
    "monte_carlo": TESTS / "files/studies_2/monte_carlo.npz",
    "sensitivity": STORED / "sensitivity.npz",
    "sweep": STORED / "sweep.npz",
    "store": STORED / "finished/sweep.zarr",
}


def numbers(result):
    return {name: each.values.tolist() for name, each in result.to_xarray().data_vars.items()}


def simulated(folder):
    """The statistics of a study file that draws from the covariance of the saved fit."""
    shutil.copy(STORED / "fit.json", folder)
    study = folder / "study.toml"
    study.write_text(
        'version = 1\nmodel = "fit.json"\nsuction = [10, 100]\n[simulate]\nsamples = 256\nseed = 1'
    )
    assert main(["simulate", str(study), "--quiet", "--output", str(folder / "out.npz")]) == 0
    found = vd.load_study(folder / "out.npz")["water_content"]
    return [found.mean.tolist(), found.std.tolist()]


def swept_cover(folder):
    """The sweep that the command makes of the released study file of a column."""
    study = HERE / "examples" / "layered_cover.toml"
    assert main(["sweep", str(study), "--quiet", "--output", str(folder / "cover.npz")]) == 0
    return numbers(vd.load_study(folder / "cover.npz"))


def file_of(kind, folder):
    return folder / f"{kind}.{'zarr' if kind == 'sweep' else 'npz'}"


def soil_study(kind, path):
    """The calls that left tests/studies/running/unfinished_2."""
    options = {"suction": 30, "outputs": "saturation"}
    if kind == "sweep":
        grid = {"d10": [0.003, 0.004, 0.005, 0.006], "cu": 9.8, "void_ratio": [0.6, 0.7, 0.8]}
        return vd.sweep(GRANULAR, grid, store=path, **options)
    inputs = {"d10": vd.lognormal(0.004, 0.2, high=0.01), "cu": vd.Samples(np.linspace(8, 12, 30))}
    inputs |= {"void_ratio": stats.uniform(0.6, 0.2)}
    samples = 60_000 if kind == "monte_carlo" else 1024
    return getattr(vd, kind)(GRANULAR, inputs, samples=samples, seed=1, checkpoint=path, **options)


def lined(k_sat):
    sand = vd.VanGenuchten.texture_class("sand")
    liner = vd.VanGenuchten(alpha=0.02, n=1.2, theta_s=0.4, theta_r=0.05, k_sat=k_sat)
    return vd.Column([(0.3, sand), (0.007, liner), (0.3, sand)])


def excess(columns):
    """The mm over a limit. Most draws give 0 in every release, so the first few show no correction."""
    return np.maximum(columns.simulate(head=0, days=365, initial_suction=1).drainage - 110, 0)


def column_study(kind, path, **options):
    if kind == "sweep":
        return vd.sweep(
            lined, {"k_sat": np.linspace(1e-11, 6e-11, 48)}, outputs=excess, store=path, **options
        )
    options |= {"samples": 64, "seed": 2, "checkpoint": path}
    return getattr(vd, kind)(lined, {"k_sat": vd.lognormal(3e-11, 0.3)}, outputs=excess, **options)


def interrupt(done, total):
    if done > total / 3:
        raise KeyboardInterrupt


def _store(folder):
    for state in ("finished", "unfinished"):
        (STORED / state).mkdir(parents=True)
    for kind in KINDS:
        column_study(kind, file_of(kind, STORED / "finished"))
        with contextlib.suppress(KeyboardInterrupt):
            column_study(kind, file_of(kind, STORED / "unfinished"), progress=interrupt)
    suction = np.geomspace(0.5, 1500, 14)
    true = vd.VanGenuchten(alpha=0.1, n=1.8, theta_s=0.4, theta_r=0.06)
    measured = true.water_content(suction) + 0.004 * np.sin(7.0 * np.arange(14))
    vd.save_model(vd.fit(vd.VanGenuchten, suction, measured), STORED / "fit.json")
    shutil.copytree(TESTS / "studies/running/unfinished_2", folder, dirs_exist_ok=True)
    resumed = {kind: soil_study(kind, file_of(kind, folder)) for kind in KINDS}
    for kind in ("sensitivity", "sweep"):
        vd.save_study(resumed[kind], RESULTS[kind])
    return {kind: numbers(each) for kind, each in resumed.items()}


def _packed():
    """What the soil of tests/solvers/formats/samples/soils-1.bin gives."""
    soil = vd.BrooksCorey(psi_b=2, lam=2, theta_s=0.4, theta_r=0.05, k_sat=1e-5)
    soils = vd.compiled.pack([soil], tolerance=1e-4)
    return [vd.compiled.evaluate(soils, 0, float(each)) for each in SUCTION]


if __name__ == "__main__":
    assert vd.__version__ == "0.2.0"
    with tempfile.TemporaryDirectory() as name:
        computed = {"resumed": _store(Path(name)), "packed": _packed()}
        computed["fit"] = vd.load_model(STORED / "fit.json").water_content(SUCTION).tolist()
        computed["simulated"] = simulated(Path(name))
        computed["cover"] = swept_cover(Path(name))
    computed["results"] = {name: numbers(vd.load_study(path)) for name, path in RESULTS.items()}
    (HERE / "computed.json").write_text(json.dumps(computed) + "\n")
