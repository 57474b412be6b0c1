"""A small file, the same rows repeated past every size at which a reader changes path, and a DataFrame."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from agreement.pairs import assert_same, or_refused

import vadose as vd
from vadose.common import limits
from vadose.readers.formats import bulk, sheet

pd = pytest.importorskip("pandas")

PERIOD = 6  # rows, after which every sample repeats its values
OPTIONAL = ["pyarrow", "openpyxl", "python_calamine", "pandas"]
PAST_HEAD = PERIOD * (limits.HEAD_ROWS // PERIOD + 15)


class Sample(NamedTuple):
    header: list[str]
    key: Callable[[int], str]  # the first cell of a row
    rows: list[list[str]]  # the other cells, of one period
    values: Callable[[object], dict]  # from what the reader returns, with one value for each row


def day(row):
    return str(np.datetime64("1950-01-01") + row)


def specimen(row):
    return f"S{row // PERIOD}"


def joined(*attributes):
    def values(found):
        return {name: np.concatenate([getattr(each, name) for each in found]) for name in attributes}

    return values


def cells(text):
    return [row.split() for row in text.split("|")]


SAMPLES = {
    "read_weather": Sample(
        ["date", "rain (mm)", "evaporation (mm)"],
        day,
        cells("0 1.5|12.5 0.25|3 2.125|0 3.5|0.2 1.75|40 0.5"),
        lambda found: {"rain": found.rain, "evaporation": found.evaporation, "days": found.days},
    ),
    "read_soils": Sample(
        ["name", "d10 (mm)", "cu", "void ratio"],
        lambda row: f"S{row}",
        cells("0.004 9.8 0.72|0.1 3 0.6|0.02 8 0.7|0.2 2.5 0.55|0.01 12 1.125|0.05 4 0.65"),
        lambda found: {name: found[name] for name in ("d10", "cu", "void_ratio")},
    ),
    "read_retention": Sample(
        ["sample", "suction (kPa)", "theta"],
        specimen,
        cells("0.5 0.44|3 0.42|10 0.355|33 0.28|100 0.21|1500 0.12"),
        joined("suction", "water_content"),
    ),
    "read_conductivity": Sample(
        ["sample", "suction (kPa)", "K (cm/day)"],
        specimen,
        cells("0.5 25.5|3 4.25|10 0.5|33 0.02|100 0.001|1500 0.00001"),
        joined("suction", "conductivity"),
    ),
    "read_gradings": Sample(
        ["sample", "size (mm)", "passing (%)"],
        specimen,
        cells("0.063 4.5|0.125 12.5|0.25 40.25|0.5 75.5|1 92.5|2 100"),
        joined("size", "passing"),
    ),
}
READERS = [name for name in dir(vd) if name.startswith("read_")]
every_reader = pytest.mark.parametrize("reader", [name for name in READERS if name in SAMPLES])


def table(reader, count):
    sample = SAMPLES[reader]
    return [list(sample.header)] + [[sample.key(row), *sample.rows[row % PERIOD]] for row in range(count)]


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def late(line):
    """The form of a file that has this line after its last period but one."""
    return lambda rows: text(rows[:-PERIOD]) + line + text(rows[-PERIOD:])


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


FORMS = {
    "commas": text,
    "tabs": lambda rows: text(rows, "\t"),
    "decimal commas": lambda rows: text(rows, ";").replace(".", ","),
    "spaces": lambda rows: text(rows, "   "),
    "padded": lambda rows: text(rows, " , "),
    "quoted": lambda rows: text(quoted(rows)),
    "windows": lambda rows: "\ufeff" + text(rows, end="\r\n"),
    "closing commas": lambda rows: text(rows, end=",\n"),
    "title": lambda rows: "Plot near Tübingen\n\n" + text(rows),
    "no last line end": lambda rows: text(rows).rstrip(),
    "blank lines at the end": lambda rows: text(rows) + "\n\n",
    "late blank line": late("\n"),
    "late comment": late("# checked, by hand, twice\n"),
}


@pytest.fixture
def read(tmp_path):
    def read(reader, source):
        if isinstance(source, str):
            path = tmp_path / "table.csv"
            path.write_bytes(source.encode())
            source = path
        return SAMPLES[reader].values(getattr(vd, reader)(source))

    return read


@pytest.fixture(params=["as installed", "without optional packages"])
def packages(request, monkeypatch):
    if request.param != "as installed":
        block(monkeypatch, *OPTIONAL)


@pytest.fixture
def low_thresholds(monkeypatch):
    """Lets a few hundred rows take the paths of a large file."""
    monkeypatch.setattr(bulk, "FROM_BYTES", 0)
    monkeypatch.setattr(sheet, "_BLOCK", 64)


def block(monkeypatch, *packages):
    loaded = [name for name in sys.modules if name.partition(".")[0] in packages]
    for name in {*packages, *loaded}:
        monkeypatch.setitem(sys.modules, name, None)


def repeated(values, count):
    return {name: np.resize(column, count) for name, column in values.items()}


def test_every_reader_has_a_sample():
    assert READERS
    assert [name for name in READERS if name not in SAMPLES] == [], "Add a sample to SAMPLES."


@every_reader
@pytest.mark.parametrize("form", FORMS)
def test_a_file_of_any_form_past_the_head(reader, form, read, packages, low_thresholds):
    small = read(reader, text(table(reader, PERIOD)))
    for count in (2 * PERIOD, PAST_HEAD):
        assert_same(read(reader, FORMS[form](table(reader, count))), repeated(small, count))


@every_reader
def test_a_file_that_ends_near_the_end_of_the_head(reader, read, packages, low_thresholds):
    count = limits.HEAD_ROWS // PERIOD * PERIOD
    expected = repeated(read(reader, text(table(reader, PERIOD))), count)
    for comments in range(PERIOD + 2):
        assert_same(read(reader, "# a remark\n" * comments + text(table(reader, count))), expected)


@every_reader
def test_a_large_file(reader, read, packages):
    """No threshold is lowered here. Long remarks make up the size, as more rows would take longer."""
    count = 4 * PAST_HEAD
    header, *rows = table(reader, count)
    remark = "x" * (bulk.FROM_BYTES // count)
    content = text([[*header, "remarks"], *([*row, remark] for row in rows)])
    assert_same(read(reader, content), repeated(read(reader, text(table(reader, PERIOD))), count))


@pytest.mark.parametrize("reader", ["read_weather", "read_soils"])
def test_a_file_of_several_blocks(reader, read, packages):
    count = sheet._BLOCK + PAST_HEAD
    expected = repeated(read(reader, text(table(reader, PERIOD))), count)
    assert_same(read(reader, text(table(reader, count))), expected)


@every_reader
@pytest.mark.parametrize("count", [PERIOD, PAST_HEAD])
def test_a_dataframe(reader, count, read, tmp_path, low_thresholds):
    expected = read(reader, text(table(reader, count)))
    path = tmp_path / "table.csv"
    frame = pd.read_csv(path)
    assert_same(read(reader, frame), expected)
    assert_same(read(reader, frame.set_index(frame.columns[0])), expected)
    assert_same(read(reader, frame.convert_dtypes()), expected)
    assert_same(read(reader, frame.astype(object)), expected)
    assert_same(read(reader, frame.astype("category")), expected)
    assert_same(read(reader, frame.set_axis(frame.index[::-1])), expected)
    assert_same(read(reader, pd.read_csv(path, dtype=str)), expected)
    assert_same(read(reader, frame.to_csv()), expected)


@every_reader
@pytest.mark.parametrize("missing", OPTIONAL)
def test_a_workbook(reader, missing, read, tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    expected = read(reader, text(table(reader, PAST_HEAD)))
    path = tmp_path / "table.xlsx"
    pd.read_csv(tmp_path / "table.csv").to_excel(path, index=False)
    block(monkeypatch, missing)
    if missing == "openpyxl":
        with pytest.raises((vd.InputError, ImportError), match="files"):
            read(reader, path)
    else:
        assert_same(read(reader, path), expected)


ODD_CELLS = ["", "n/a", "NaN", "inf", "-9999", "<0.1", "T", "+0.5", "5e-1", "5D-1", ".5", "0x1", "1_0"]
ODD_CELLS += ["0.5 %", "0.5 cm", '"0,5"', "\u00a00.5", "\u22120.5", "0.5,7"]


@every_reader
@pytest.mark.parametrize("cell", ODD_CELLS)
def test_an_odd_cell_reads_alike_early_and_late(reader, cell, read, monkeypatch, low_thresholds):
    def last_period(count):
        rows = table(reader, count)
        rows[-PERIOD][-1] = cell
        try:
            values = read(reader, text(rows))
        except vd.InputError:
            return None
        return {name: column[count - PERIOD :] for name, column in values.items()}

    early = last_period(5 * PERIOD)
    with_arrow = last_period(PAST_HEAD)
    block(monkeypatch, "pyarrow")
    without = last_period(PAST_HEAD)
    assert (with_arrow is None) == (without is None)
    found = [each for each in (early, with_arrow, without) if each is not None]
    for each in found[1:]:
        assert_same(each, found[0])


def units_of(header):
    return [each.partition("(")[2].rstrip(")") for each in header]


SECOND_HEADERS = {
    "headings": lambda header: text([header]),
    "headings in a comment": lambda header: "# " + text([header]),
    "units alone": lambda header: text([units_of(header)]),
}


@every_reader
@pytest.mark.parametrize("line", SECOND_HEADERS.values(), ids=SECOND_HEADERS)
def test_two_tables_in_different_units_as_one_file_and_as_two(reader, line, read, packages, low_thresholds):
    for count in (2 * PERIOD, PAST_HEAD):
        rows = table(reader, count)
        header = [each.replace("(mm)", "(cm)").replace("(kPa)", "(hPa)") for each in rows[0]]
        first = read(reader, text(rows[:-PERIOD]))
        second = read(reader, text([header, *rows[-PERIOD:]]))
        with or_refused():
            both = read(reader, late(line(header))(rows))
            assert_same(both, {name: np.concatenate([first[name], second[name]]) for name in first})


@pytest.mark.parametrize("count", [PERIOD, PAST_HEAD])
@pytest.mark.parametrize(
    ("heading", "quantity", "cell"),
    [
        ("k_sat (m/s)", "k_sat", "2e-6"),
        ("liquid limit", "liquid_limit", "45"),
        ("Gs", "specific_gravity", "2.7"),
    ],
)
def test_a_column_that_is_blank_until_its_last_row(
    count, heading, quantity, cell, tmp_path, packages, low_thresholds
):
    header, *rows = table("read_soils", count)
    path = tmp_path / "soils.csv"
    path.write_text(text([[*header, heading], *([*row, ""] for row in rows[:-1]), [*rows[-1], cell]]))
    assert vd.read_soils(path)[quantity][-1] == pytest.approx(float(cell))


@pytest.mark.parametrize("unit", ["D", "h", "m"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M"])
def test_dates_as_text_and_as_dates(unit, form, tmp_path, packages, low_thresholds):
    dates = np.datetime64("2020-02-27T00:00") + np.arange(PAST_HEAD) * np.timedelta64(1, unit)
    rain = np.resize([0, 1.5, 3], PAST_HEAD)
    rows = [[f"{date:{form}}", str(mm)] for date, mm in zip(dates.tolist(), rain, strict=True)]
    path = tmp_path / "weather.csv"
    path.write_text(text([["date", "rain (mm)", "evaporation (mm)"], *([*row, "0"] for row in rows)]))
    with or_refused():
        found = vd.read_weather(path)
        assert_same({"dates": found.dates, "rain": found.rain}, {"dates": dates, "rain": rain})


INDEXES = {
    "stamps": lambda dates: dates,
    "periods": lambda dates: dates.to_period("D"),
    "date objects": lambda dates: pd.Index(dates.date),
    "with a time zone": lambda dates: dates.tz_localize("Europe/Amsterdam"),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_dated_series_and_its_dataframe(index):
    dates = pd.date_range("2020-03-20", periods=20)  # the clocks change in these days
    frame = pd.DataFrame({"rain (mm)": np.arange(20.0), "evaporation (mm)": 1.0}, index(dates))
    for weather in (vd.read_weather(frame), vd.Weather(frame["rain (mm)"])):
        np.testing.assert_allclose(weather.rain, np.arange(20))
        assert weather.duration == pytest.approx(20, abs=1 / 23)
    gapped = frame.drop(frame.index[5])
    with pytest.raises(vd.InputError):
        vd.read_weather(gapped)
    with pytest.raises(vd.InputError):
        vd.Weather(gapped["rain (mm)"])
