import contextlib
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import vadose as vd
from vadose.studies.running import archive

GRANULAR = vd.ModifiedKovacs.granular
INPUTS = {"d10": stats.lognorm(0.3, scale=0.004), "cu": 9.8, "void_ratio": stats.uniform(0.6, 0.2)}
OPTIONS = {"suction": [30, 100], "outputs": ["conductivity", {"cover": lambda soil: soil.saturation(20)}]}
SAMPLES = Path(__file__).parent / "studies_1"
RUNS = {
    "monte_carlo": lambda: vd.monte_carlo(GRANULAR, INPUTS, samples=200, seed=7, keep_draws=True, **OPTIONS),
    "sensitivity": lambda: vd.sensitivity(GRANULAR, INPUTS, samples=256, seed=7, **OPTIONS),
    "sweep": lambda **more: vd.sweep(
        GRANULAR, {"d10": [0.003, 0.004], "cu": 9.8, "void_ratio": 0.7}, **OPTIONS, **more
    ),
}


@pytest.mark.parametrize("kind", RUNS)
def test_a_result_comes_back_whole(tmp_path, kind):
    result = RUNS[kind]()
    vd.save_study(result, tmp_path / "result.npz")
    loaded = vd.load_study(tmp_path / "result.npz")
    assert loaded.to_xarray().identical(result.to_xarray())
    assert (loaded.model, loaded.version, loaded.inputs["cu"]) == (
        "modified-kovacs.granular",
        vd.__version__,
        "9.8",
    )
    assert (loaded.units["conductivity"], loaded.units["suction"]) == ("m/s", "kPa")
    assert kind == "sweep" or (loaded.seed, loaded.inputs["d10"]) == (7, "lognorm(0.3, scale=0.004)")
    loaded.to_xarray().to_netcdf(tmp_path / "result.nc", engine="scipy")


def uniform_failure(threshold):
    """Its probability is the threshold, or 0."""
    inputs = {"d10": stats.uniform(0.1, 1), "cu": 4, "void_ratio": 0.7}
    return vd.failure_probability(GRANULAR, inputs, lambda soils: soils.d10 - 0.1 - threshold, seed=7)


@pytest.mark.parametrize("threshold", [1e-4, -1])
def test_a_failure_comes_back_whole(tmp_path, threshold):
    found = uniform_failure(threshold)
    vd.save_study(found, tmp_path / "failure.npz")
    loaded = vd.load_study(tmp_path / "failure.npz")
    assert isinstance(loaded, vd.Failure)
    assert loaded.interval(0.8) == found.interval(0.8)
    assert loaded.to_xarray().identical(found.to_xarray())
    loaded.to_xarray().to_netcdf(tmp_path / "failure.nc", engine="scipy")


def test_a_stored_failure_still_loads():
    """The file holds `uniform_failure(1e-4)`."""
    found = vd.load_study(SAMPLES.with_name("studies_2") / "failure.npz").to_xarray()
    assert found.probability_low < 1e-4 < found.probability_high
    assert 0.1 < found.likeliest_d10 < 0.1001
    assert found.likeliest_d10.units == "mm"


def test_files_of_format_1_still_load():
    study = vd.load_study(SAMPLES / "monte_carlo.npz")
    k = GRANULAR(cu=9.8, **study.draws).conductivity([30, 100], outer=True)
    np.testing.assert_allclose(study["conductivity"].std, k.std(0, ddof=1), 1e-5)
    np.testing.assert_allclose(
        study["conductivity"].quantile([0.1, 0.9]), np.quantile(k, [0.1, 0.9], axis=0), 0.005
    )
    indices = vd.load_study(SAMPLES / "sensitivity.npz")
    np.testing.assert_allclose(indices["conductivity"].total[:, 1].sum(), 1, atol=0.2)
    for name in ("sweep.npz", "sweep.zarr"):
        expected = GRANULAR(d10=[0.003, 0.004], cu=9.8, void_ratio=0.7).saturation(20)
        np.testing.assert_allclose(vd.load_study(SAMPLES / name)["cover"], expected, 1e-12)


def test_a_later_format_is_refused_by_name(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(archive, "VERSION", 99)
        vd.save_study(RUNS["sweep"](), tmp_path / "later.npz")
        RUNS["sweep"](store=tmp_path / "later.zarr")
    for name in ("later.npz", "later.zarr"):
        with pytest.raises(vd.InputError, match=r"format version 99.*Upgrade"):
            vd.load_study(tmp_path / name)


def test_other_files_are_refused(tmp_path):
    whole = (SAMPLES / "monte_carlo.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[:2000])
    (tmp_path / "flipped.npz").write_bytes(whole[:300] + bytes(20) + whole[320:])
    np.savez(tmp_path / "other.npz", x=[1])
    np.savez(tmp_path / "pickled.npz", record=np.array([{}]))
    shutil.copytree(SAMPLES / "sweep.zarr", tmp_path / "part.zarr", ignore=shutil.ignore_patterns("cover"))
    for path in [*tmp_path.iterdir(), tmp_path, tmp_path / "none.npz"]:
        with pytest.raises(vd.InputError, match=path.name):
            vd.load_study(path)


def test_a_study_without_a_seed_goes_to_netcdf(tmp_path):
    study = vd.monte_carlo(GRANULAR, INPUTS, samples=20, **OPTIONS)
    study.to_xarray().to_netcdf(tmp_path / "study.nc", engine="scipy")
    assert int(xr.load_dataset(tmp_path / "study.nc", engine="scipy").seed) == study.seed


@pytest.mark.parametrize("version", [1, 2])
def test_no_flipped_bit_changes_a_result(tmp_path, version):
    path = SAMPLES.with_name(f"studies_{version}") / "monte_carlo.npz"
    whole, expected = path.read_bytes(), vd.load_study(path)["cover"].quantile([0.1, 0.9])
    np.testing.assert_allclose(expected, np.quantile(vd.load_study(path)["cover"].draws, [0.1, 0.9]), 1e-3)
    # The directory at the end has no checksum, and a damaged length there hides the entries after it.
    entries = [i for i in range(len(whole)) if whole.startswith(b"PK\x01\x02", i)]
    for place in [*range(0, len(whole), 499), *(i + offset for i in entries for offset in (10, 31, 33, 47))]:
        (tmp_path / "flipped.npz").write_bytes(whole[:place] + bytes([whole[place] ^ 8]) + whole[place + 1 :])
        with contextlib.suppress(vd.InputError):
            study = vd.load_study(tmp_path / "flipped.npz")
            np.testing.assert_array_equal(study["cover"].quantile([0.1, 0.9]), expected)
            assert list(study.draws) == ["d10", "void_ratio"] and study["cover"].draws is not None
