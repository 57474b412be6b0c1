"""Files of probes and lysimeters. All the numbers are made up."""

import numpy as np
import pandas as pd
import pytest

import vadose as vd
from vadose.readers.monitoring.records import read_records

ZERO = np.datetime64("2021-03-01", "s").astype(np.int64)


@pytest.fixture
def read(tmp_path):
    def reading(text, quantity, columns=(2,), **options):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return read_records(tmp_path / "file.csv", list(columns), quantity, **options)

    return reading


def table(heading, values, days=None):
    days = range(len(values)) if days is None else days
    rows = [f"{np.datetime64('2021-03-01') + day},{value}" for day, value in zip(days, values, strict=True)]
    return "\n".join([f"date,{heading}", *rows]) + "\n"


def rows(record):
    """Days since 1 March, and the value."""
    return np.column_stack([(record.begin - ZERO) / 86400, (record.end - ZERO) / 86400, record.values])


def test_gaps_blanks_and_marks_are_left_out(read):
    text = table("theta", [0.3, "", -9999, "NAN", -7999, 0.2], [0, 1, 2, 3, 4, 9])
    (record,) = read(text, "water_content", missing=[-7999])
    assert rows(record).tolist() == [[0, 1, 0.3], [9, 10, 0.2]]


@pytest.mark.parametrize(
    ("heading", "written", "quantity", "options", "expected"),
    [
        ("VWC 10 cm (%)", 25, "water_content", {}, 0.25),
        ("VWC", "25%", "water_content", {}, 0.25),
        ("VWC", 25, "water_content", {"unit": "%"}, 0.25),
        ("theta_0.05_m", 0.25, "water_content", {}, 0.25),
        ("Sr_pct", 80, "saturation", {}, 0.8),
        ("psi 30 cm (hPa)", 250, "suction", {}, 25),
        ("suction_kPa_at_0.3_m", 25, "suction", {}, 25),
        ("Matric potential (kPa)", -25, "suction", {}, 25),
        ("h", -100, "suction", {"unit": "-cm"}, 9.80665),
        ("pF 30cm", 2, "suction", {}, 9.80665),
        ("percolation_mm_at_0.1_m", 2, "percolation", {}, 2),
        ("Drainage (in)", 1, "drainage", {}, 25.4),
        ("Drainage (0.1 mm)", 20, "drainage", {}, 2),
        ("runoff (mm/h)", 0.5, "runoff", {}, 12),
    ],
)
def test_units(read, heading, written, quantity, options, expected):
    (record,) = read(table(heading, [written] * 3), quantity, [heading], **options)
    assert record.values == pytest.approx([expected] * 3)


@pytest.mark.parametrize(
    ("heading", "values", "quantity", "words"),
    [
        ("VWC", [25, 26], "water_content", "probably in percent"),
        ("VWC", [0.2, 0.3, 0.3, 7999], "water_content", r"missing=\[7999"),
        ("VWC (%)", [0.2, 0.3], "water_content", "no value is above 1"),
        ("w (g/g)", [0.2, 0.3], "water_content", "by mass"),
        ("VWC", [0.2, "frozen"], "water_content", "missing=\\['frozen'"),
        ("psi_30cm", [20, 30], "suction", "has no unit"),
        ("tension (30 cm)", [20, 30], "suction", "has no unit"),
        ("h (cm)", [-20, -30], "suction", "suction or a pressure"),
        ("log suction (kPa)", [1, 2], "suction", "no clear unit"),
        ("percolation (1 m)", [1, 2], "percolation", "no clear unit"),
        ("outflow (L)", [1, 2], "drainage", "no clear unit"),
        ("cumulative drainage (mm)", [1, 2], "drainage", "running total"),
        ("drainage (mm)", [1, 7999], "drainage", "heaviest rain"),
    ],
)
def test_what_is_unclear_is_refused(read, heading, values, quantity, words):
    with pytest.raises(vd.InputError, match=words):
        read(table(heading, values), quantity)


def test_unknown_columns_and_repeated_dates_are_refused(read):
    with pytest.raises(vd.InputError, match=r"no column 'thetta'.*\"theta\""):
        read(table("theta", [0.2, 0.3]), "water_content", ["thetta"])
    with pytest.raises(vd.InputError, match="named twice"):
        read(table("theta", [0.2, 0.3]), "water_content", ["theta", 2])
    with pytest.raises(vd.InputError, match="2021-03-01 is repeated"):
        read(table("theta", [0.2] * 4, [0, 1, 0, 1]), "water_content")


def test_a_daily_amount_covers_its_own_day_and_no_gap(read):
    (record,) = read(table("q (mm)", [1, 2, 1, 4, 3, 1], [0, 1, 2, 3, 8, 9]), "drainage")
    assert rows(record)[3:].tolist() == [[3, 4, 4], [8, 9, 3], [9, 10, 1]]


def test_a_weekly_amount_is_that_since_the_row_before_unless_that_is_missing(read):
    found = read(table("q (mm)", [9, 2, "", 7, 3, 8, 1], [0, 7, 14, 21, 28, 42, 49]), "drainage")
    assert rows(found[0]).tolist() == [[1, 8, 2], [22, 29, 3], [43, 50, 1]]
    assert "left out 3 amounts" in found.description


def test_irregular_amounts_and_rates(read):
    (record,) = read(table("q (mm/day)", [9, 2, 1, 3], [0, 5, 14, 20]), "drainage")
    assert rows(record).tolist() == [[1, 6, 10], [6, 15, 9], [15, 21, 18]]


def test_months_must_say_which_end_is_dated(read):
    text = table("q (mm)", [5, 2, 6], [0, 31, 61])
    with pytest.raises(vd.InputError, match="first of each month"):
        read(text, "drainage")
    assert rows(read(text, "drainage", dated="start")[0]).tolist() == [[0, 31, 5], [31, 61, 2]]


def test_a_total_reaches_across_gaps_but_not_across_a_reset(read):
    (record,) = read(table("q (mm)", [10, 12, "", 17, 1, 3], [0, 1, 2, 6, 7, 8]), "runoff", cumulative=True)
    assert rows(record).tolist() == [[1, 2, 2], [2, 7, 5], [8, 9, 2]]


def test_a_total_that_is_not_said_to_be_one_is_questioned(read):
    with pytest.warns(vd.RangeWarning, match="running total"):
        read(table("q (mm)", range(12)), "drainage")


def test_a_logger_with_rows_of_units_that_dates_each_day_by_its_end(read):
    text = (
        '"TOA5","plot","CR1000"\n"TIMESTAMP","RECORD","VW_Avg","Q_Tot"\n"TS","RN","%","mm"\n"","","Avg","Tot"\n'
        '"2021-03-02 00:00:00",0,25,1\n"2021-03-03 00:00:00",1,26,4\n"2021-03-04 00:00:00",2,"NAN",2\n'
    )
    assert read(text, "water_content", ["VW_Avg"])[0].values.tolist() == [0.25, 0.26]
    assert rows(read(text, "drainage", ["Q_Tot"], dated="end")[0]).tolist() == [[1, 2, 4], [2, 3, 2]]


@pytest.mark.parametrize("date", ["date", "emptied"])
def test_a_row_of_units_is_not_the_header(read, date):
    (record,) = read(f"{date},collected\n,mm\n2021-03-01,1\n2021-03-02,2\n", "drainage", ["collected"])
    assert record.values.tolist() == [1, 2]


def test_timed_readings_are_moments_in_order(read):
    text = "Datum;Zeit;10 cm;30 cm\n14.03.2021;18:00;0,2;0,4\n14.03.2021;06:00;0,3;0,1\n"
    deep, shallow = read(text, "water_content", ["30 cm", "10 cm"])
    assert rows(deep).tolist() == [[13.25, 13.25, 0.1], [13.75, 13.75, 0.4]]
    assert shallow.values.tolist() == [0.3, 0.2]


def test_the_sheet_that_has_the_column_is_found(tmp_path):
    dates = pd.date_range("2021-03-01", periods=2)
    with pd.ExcelWriter(tmp_path / "site.xlsx") as book:
        pd.DataFrame({"date": dates, "rain": [1, 2]}).to_excel(book, sheet_name="weather", index=False)
        pd.DataFrame({"date": dates, "P1": [0.1, 0.2]}).to_excel(book, sheet_name="probes", index=False)
    (record,) = read_records(tmp_path / "site.xlsx", ["P1"], "water_content")
    assert rows(record).tolist() == [[0, 1, 0.1], [1, 2, 0.2]]
