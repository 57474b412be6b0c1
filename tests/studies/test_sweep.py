import errno
import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vadose as vd
from vadose.studies import sweep as module
from vadose.studies.grids import Chunks

GRANULAR = vd.ModifiedKovacs.granular
VOID_RATIO, D10, SUCTION = np.linspace(0.5, 0.9, 7), np.geomspace(0.002, 0.2, 9), np.geomspace(1, 1e4, 5)
GRID = {"void_ratio": VOID_RATIO, "cu": 5, "d10": D10}
SOILS = GRANULAR(void_ratio=VOID_RATIO[:, None], cu=5, d10=D10)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(module, "CHUNK_SOILS", 5)


@given(st.lists(st.integers(1, 7), min_size=1, max_size=4), st.integers(1, 60))
def test_chunks_run_through_the_grid_in_order(shape, most):
    chunks, numbers = Chunks.of(tuple(shape), most), np.arange(math.prod(shape)).reshape(shape)
    for i in range(chunks.count):
        assert numbers[chunks.box(i)].ravel().tolist() == list(range(chunks.before(i), chunks.before(i + 1)))
        assert 0 < chunks.before(i + 1) - chunks.before(i) <= most


def test_axes_come_in_order_and_suction_last():
    outputs = ["water_content", "conductivity", "air_entry", {"cover": lambda soil: soil.saturation(20)}]
    with ThreadPoolExecutor(2) as pool:
        results = [
            vd.sweep(GRANULAR, GRID, suction=SUCTION, outputs=outputs, executor=each) for each in (None, pool)
        ]
    for result in results:
        assert list(result.axes) == ["void_ratio", "d10"]
        np.testing.assert_allclose(result["water_content"], SOILS.water_content(SUCTION, outer=True), 1e-13)
        np.testing.assert_allclose(result["conductivity"], SOILS.conductivity(SUCTION, outer=True), 1e-12)
        np.testing.assert_allclose(result["air_entry"], SOILS.air_entry(), 1e-12)
        np.testing.assert_allclose(result["cover"], SOILS.saturation(20), 1e-13)
    assert vd.sweep(GRANULAR, GRID, suction=20)["saturation"].shape == (7, 9)


@pytest.mark.parametrize("name", [None, "grid.zarr"])
def test_axes_of_text_and_of_gradings(tmp_path, name):
    gradings, methods = [vd.Grading([0.001, top], [0, 1]) for top in (0.1, 0.5, 1)], ["mualem", "burdine"]
    inputs = {"grading": gradings, "conductivity_method": methods, "void_ratio": 0.7}
    result = vd.sweep(GRANULAR, inputs, suction=50, outputs="conductivity", store=name and tmp_path / name)
    expected = [
        [GRANULAR(grading=g, void_ratio=0.7).conductivity(50, method=m) for m in methods] for g in gradings
    ]
    np.testing.assert_allclose(result["conductivity"][...], expected, 1e-12)
    assert result.axes["conductivity_method"].tolist() == methods


def test_xarray_opens_a_store_with_labelled_axes(tmp_path):
    options = {"suction": SUCTION, "outputs": ["water_content", "air_entry"]}
    stored = vd.sweep(GRANULAR, GRID, store=tmp_path / "grid.zarr", **options)
    data = xr.open_zarr(tmp_path / "grid.zarr")
    xr.testing.assert_equal(data, vd.sweep(GRANULAR, GRID, **options).to_xarray())
    xr.testing.assert_equal(data, stored.to_xarray())
    assert data.water_content.dims == ("void_ratio", "d10", "suction")
    assert [data[name].units for name in ("d10", "suction", "air_entry")] == ["mm", "kPa", "kPa"]
    assert (data.version, data.complete) == (vd.__version__, "yes")
    assert [each.name for each in tmp_path.iterdir()] == ["grid.zarr"]


def test_a_store_resumes_after_a_full_disk_and_never_passes_for_whole(tmp_path, monkeypatch):
    path, write, writes = tmp_path / "grid.zarr", zarr.Array.__setitem__, []
    # On a busy machine soils could count as costly, and all be evaluated before the disk is full.
    monkeypatch.setattr("vadose.studies.running.runner.COSTLY", np.inf)

    def filling(array, box, values):
        writes.append(box)
        if len(writes) > 12:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(array, box, values)

    def run(**options):
        return vd.sweep(GRANULAR, GRID, suction=SUCTION, outputs="saturation", store=path, **options)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*resume"):
        patch.setattr(zarr.Array, "__setitem__", filling)
        run()
    assert not path.exists()
    for name in (path, f"{path}.partial"):
        with pytest.raises(vd.InputError, match="not finished"):
            vd.load_study(name)
    with pytest.raises(vd.InputError, match="differs in: inputs"):
        vd.sweep(GRANULAR, GRID | {"cu": 6}, suction=SUCTION, outputs="saturation", store=path)
    reports = []
    result = run(progress=lambda done, total: reports.append(done))
    assert 0 < reports[0] < reports[-1] == 63
    np.testing.assert_array_equal(
        result["saturation"], vd.sweep(GRANULAR, GRID, suction=SUCTION)["saturation"]
    )
    np.testing.assert_array_equal(run(progress=pytest.fail)["saturation"], result["saturation"])


def test_a_store_of_other_inputs_is_refused_and_kept(tmp_path):
    path, other = tmp_path / "grid.zarr", D10.copy()
    other[4] *= 1.001
    vd.sweep(GRANULAR, GRID, suction=SUCTION, store=path)
    for inputs, suction in (
        (GRID | {"d10": other}, SUCTION),
        (GRID, 2 * SUCTION),
        (dict(sorted(GRID.items())), SUCTION),
    ):
        with pytest.raises(vd.InputError, match="made by another study"):
            vd.sweep(GRANULAR, inputs, suction=suction, store=path)
    with pytest.raises(vd.InputError, match="not the store of a vadose sweep"):
        vd.sweep(GRANULAR, GRID, store=tmp_path)
    np.testing.assert_allclose(
        vd.load_study(path)["saturation"], SOILS.saturation(SUCTION, outer=True), 1e-13
    )


def test_a_sweep_that_cannot_fit_is_refused_at_once(tmp_path):
    inputs = {name: np.linspace(1, 2, 10_000) for name in ("d10", "cu", "void_ratio")}
    with pytest.raises(vd.InputError, match=r"1,000,000,000,000 soils would take 80.0 TB.*store="):
        vd.sweep(GRANULAR, inputs, suction=SUCTION)
    with pytest.raises(vd.InputError, match=r"976.0 TB in .*grid.zarr"):
        vd.sweep(GRANULAR, inputs, store=tmp_path / "grid.zarr")
    assert not list(tmp_path.iterdir())


def test_a_sweep_warns_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        vd.sweep(GRANULAR, GRID | {"d10": np.linspace(0.1, 0.581, 100)}, suction=20)
    assert [each.category for each in caught] == [vd.RangeWarning]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"d10": [0.1, 0.2, -1]}, r"d10 = -1 is outside .* index \(\d, 2\) of the sweep"),
        ({"tortuosity": [0, -3]}, r"tortuosity = -3 is so low .* index \(\d, \d, 1\) of the sweep"),
        ({"d10": []}, "must be a list of values"),
        ({"d10": np.ones((2, 2))}, "must be a list of values"),
        ({"d10": stats.uniform()}, "d10 is uncertain"),
        ({"d10": 0.1, "void_ratio": 0.6}, "at least one input that is an array"),
        ({"d_10": 0.1}, "Did you mean 'd10'"),
    ],
)
def test_bad_grids_are_named(changes, words):
    with pytest.raises(vd.InputError, match=words):
        vd.sweep(GRANULAR, GRID | changes, suction=20, outputs="conductivity")


def test_a_models_own_table_is_no_axis():
    soil = vd.PoreSizeCurve.from_suctions(stats.uniform(0, 100), theta_s=0.4)
    for make, fixed in ((vd.PoreSizeCurve, {"table": soil.table, "theta_s": 0.4}), (soil.replace, {})):
        found = vd.sweep(make, fixed | {"scale": [1, 2]}, suction=50)
        np.testing.assert_allclose(found["saturation"], [0.5, 0.75], rtol=1e-8)
        assert found.model.startswith("pore-size-curve")


def test_an_axis_gets_no_other_models_unit():
    found = vd.sweep(vd.Williams, {"a": [0.1, 0.3], "b": -4, "theta_s": 0.4}, suction=50)
    assert "a" not in found.units


def test_a_soil_of_which_only_text_varies():
    soil = vd.ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6)
    methods, outputs = ["mualem", "fredlund"], ["conductivity", lambda soils: soils.conductivity(5)]
    found = vd.sweep(soil.replace, {"conductivity_method": methods}, suction=5, outputs=outputs)
    for values in found.values():
        np.testing.assert_allclose(values, [soil.conductivity(5, method=each) for each in methods], 1e-9)
    with pytest.raises(vd.InputError, match="Did you mean 'd10'"):
        vd.sweep(soil.replace, {"d1": [0.1, 0.2]})
