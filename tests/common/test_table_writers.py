import json
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from vadose import InputError
from vadose.common import table_writers as output
from vadose.common.table_writers import Labels, check_table, write_table
from vadose.common.writing import atomic
from vadose.errors import MissingExtraError

NAMES = ["sand", 'é "fine", wet\nsilt', "sand", "clay"]
VALUES = np.array([0.1 + 0.2, np.nan, np.inf, -np.inf, 1e-300, 5, 6, 7])
READERS = {
    "csv": lambda path: pd.read_csv(path, float_precision="round_trip"),
    "xlsx": pd.read_excel,
    "json": lambda path: pd.DataFrame(json.loads(path.read_text(), parse_constant=pytest.fail)),
    "PARQUET": pd.read_parquet,
}
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes")


def chunks():
    for rows in (np.arange(0), np.arange(5), np.arange(5, 8)):
        yield {
            "name": Labels(NAMES, rows // 2),
            "x %": VALUES[rows],
            "n": rows,
            "ok": rows > 2,
            "s": rows.astype("U1") + "a",
        }


@pytest.mark.parametrize("suffix", READERS)
def test_every_format_reads_back(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    assert write_table(path, chunks()) == 8
    table = READERS[suffix](path)
    assert table["name"].tolist() == np.repeat(NAMES, 2).tolist()
    assert_allclose(table["x %"].astype(float), VALUES, rtol=1e-15 if suffix == "xlsx" else 0)
    assert table["n"].tolist() == list(range(8))
    assert table["ok"].tolist() == [False] * 3 + [True] * 5
    assert table["s"][7] == "7a"
    assert list(tmp_path.iterdir()) == [path]


@given(st.lists(st.floats(), min_size=1))
def test_csv_keeps_every_bit(tmp_path, values):
    write_table(tmp_path / "x.csv", [{"x": values}])
    assert_array_equal(READERS["csv"](tmp_path / "x.csv")["x"], values)


def test_formulas_stay_text(tmp_path):
    names = ["=cmd()", "+A1", "-2+3", "@SUM(A1)", " =1", "#N/A", "-1.5", "bell\x07"]
    write_table(tmp_path / "a.xlsx", [{"=name": names}])
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active]
    assert [cell.value for cell in cells] == ["=name", *names[:-1], "bell\ufffd"]
    assert {cell.data_type for cell in cells} == {"s"}
    write_table(tmp_path / "a.csv", [{"=name": names}])
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines == ["'=name", *("'" + name for name in names[:5]), *names[5:]]


@pytest.mark.parametrize("suffix", READERS)
def test_a_failure_leaves_the_old_file(tmp_path, suffix):
    def interrupted():
        yield from chunks()
        raise KeyboardInterrupt

    path = tmp_path / f"out.{suffix}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(path, interrupted())
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_refusals_come_before_any_work(tmp_path, monkeypatch):
    work = map(pytest.fail, ["work was started"])
    (tmp_path / "folder.csv").mkdir()
    for name, message in [
        ("a.parqet", "Did you mean '.parquet'"),
        ("no/a.csv", "does not exist"),
        ("folder.csv", "folder"),
    ]:
        with pytest.raises(InputError, match=message):
            write_table(tmp_path / name, work)
    with pytest.raises(InputError, match="1,048,575 rows"):
        check_table(tmp_path / "a.xlsx", rows=2**20)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(MissingExtraError, match="pip install"):
        write_table(tmp_path / "a.parquet", work)


def test_a_stream_that_outgrows_a_sheet_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "XLSX_ROWS", 6)
    with pytest.raises(InputError, match="does not fit"):
        write_table(tmp_path / "a.xlsx", chunks())
    assert not list(tmp_path.iterdir())


@posix
def test_the_input_is_never_replaced(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("data")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("in.csv", "soft.csv", "hard.csv", f"../{tmp_path.name}/in.csv"):
        with pytest.raises(InputError, match="is the input"):
            write_table(tmp_path / name, chunks(), inputs=[source])
    assert source.read_text() == "data"


@posix
def test_links_and_permissions_survive(tmp_path):
    plain, new, link = tmp_path / "plain", tmp_path / "new.png", tmp_path / "link.png"
    plain.touch()
    with atomic(new) as temporary:
        assert temporary.suffix == ".png"
    assert new.stat().st_mode == plain.stat().st_mode
    new.chmod(0o640)
    link.symlink_to(new)
    with atomic(link) as temporary:
        temporary.write_text("second")
    assert (link.is_symlink(), new.read_text(), new.stat().st_mode & 0o777) == (True, "second", 0o640)


@pytest.mark.parametrize("suffix", READERS)
def test_byte_order_and_masks_do_not_change_values(tmp_path, suffix):
    hidden = np.ma.masked_less([4, -9999], 0)
    table = {"a": np.array([1.5, 2], ">f8"), "b": np.array([1, 2], ">i4"), "c": hidden}
    write_table(path := tmp_path / f"a.{suffix}", [table | {"d": np.longdouble([5, 6])}])
    assert_array_equal(READERS[suffix](path), [[1.5, 1, 4, 5], [2, 2, np.nan, 6]])


@posix
def test_a_full_disk_is_one_error_and_no_more(tmp_path):
    script = """
import gc, resource, signal, numpy, openpyxl, vadose.common.table_writers as output
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for limit, rows in ((100, 1), (2000, 1), (2000, 5000)):  # it strikes the sheet's end, the archive, a row
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        output.write_table("a.xlsx", [{"a": numpy.arange(rows)}])
    except output.InputError as error:
        print(error)
    gc.collect()
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.count("Cannot write a.xlsx") == 3 and not run.stderr and not list(tmp_path.iterdir())
