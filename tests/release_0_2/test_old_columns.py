"""The draws of a column study of 0.2.0 never pass for this release's, since columns have been corrected."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from release_0_2 import record

import vadose as vd
from vadose.studies import results

REFUSAL = r"columns that vadose 0\.2\.0 solved.*start again.*trust_checkpoint=True"
MIXED = r"columns that vadose 0\.2\.0 solved.*mixed"


def contents(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"
    }


def old_file(kind, state, tmp_path):
    shutil.copytree(record.STORED / state, tmp_path, dirs_exist_ok=True)
    return record.file_of(kind, tmp_path)


@pytest.mark.parametrize("state", ["finished", "unfinished"])
@pytest.mark.parametrize("kind", record.KINDS)
def test_it_is_refused_and_left_alone(kind, state, tmp_path):
    path = old_file(kind, state, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(vd.InputError, match=REFUSAL) as caught:
        record.column_study(kind, path)
    assert "run it with vadose 0.2.0" in str(caught.value)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("kind", record.KINDS)
def test_if_vouched_for_it_resumes_with_a_warning_and_stays_marked(kind, tmp_path):
    path = old_file(kind, "unfinished", tmp_path)
    reports = []
    with pytest.warns(UserWarning, match=MIXED):
        found = record.column_study(
            kind, path, trust_checkpoint=True, progress=lambda done, total: reports.append(done / total)
        )
    assert 1 / 3 < reports[0] < 1
    vd.save_study(found, tmp_path / "saved.npz")
    assert vd.load_study(tmp_path / "saved.npz").to_xarray().attrs["begun_by"] == "0.2.0"
    with pytest.raises(vd.InputError, match=REFUSAL) as caught:
        record.column_study(kind, path)
    assert "run it with" not in str(caught.value)  # which could no longer read it
    with pytest.warns(UserWarning, match=MIXED):
        assert record.column_study(kind, path, trust_checkpoint=True).to_xarray().identical(found.to_xarray())


def test_a_finished_checkpoint_names_the_release_of_its_numbers(tmp_path):
    path = old_file("monte_carlo", "finished", tmp_path)
    with pytest.warns(UserWarning, match=MIXED):
        found = record.column_study("monte_carlo", path, trust_checkpoint=True)
    assert found.to_xarray().attrs["begun_by"] == "0.2.0"


def drained(soils):
    return vd.Column([(0.2, soils)]).simulate(flux=1e-7, days=1, initial_suction=5).drainage


def in_a_thread(soils):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(drained, soils).result()


def stored(soils):
    return vd.Column([(0.2, soils)]).steady(flux=1e-8, bottom="water-table").storage


def lifted(soils):
    return vd.Column([(0.2, soils)]).greatest_evaporation()


def column_drainage(soils):
    """No column, for all its name."""
    return soils.saturation(5)


def simulate(output, path):
    inputs = {"alpha": vd.lognormal(0.3, 0.2), "n": 2, "theta_s": 0.4, "k_sat": 1e-5}
    return vd.monte_carlo(vd.VanGenuchten, inputs, outputs={"x": output}, samples=8, seed=1, checkpoint=path)


@pytest.mark.parametrize("output", [drained, in_a_thread, stored, lifted, column_drainage])
def test_columns_are_known_by_what_the_draws_run(output, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(results, "__version__", "0.3.0.dev0")
        first = simulate(output, tmp_path / "kept")
        assert "begun_by" not in simulate(output, tmp_path / "kept").to_xarray().attrs
    if output is column_drainage:
        np.testing.assert_array_equal(simulate(output, tmp_path / "kept")["x"].mean, first["x"].mean)
    else:
        with pytest.raises(vd.InputError, match=r"columns that vadose 0\.3\.0\.dev0 solved"):
            simulate(output, tmp_path / "kept")


def test_a_search_for_rare_failures_is_refused_too(tmp_path, monkeypatch):
    def search(**options):
        inputs = {"alpha": vd.lognormal(0.3, 0.2), "n": 2, "theta_s": 0.4, "k_sat": 1e-5}
        return vd.failure_probability(
            vd.VanGenuchten, inputs, stored, checkpoint=tmp_path / "kept", **options
        )

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(results, "__version__", "0.3.0.dev0")
        search(seed=1, progress=stop)
    with pytest.raises(vd.InputError, match=r"columns that vadose 0\.3\.0\.dev0 solved"):
        search()
