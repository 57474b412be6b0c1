"""Weather files as stations write them. All are made up, and the totals are summed from their rows."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vadose as vd

FILES = Path(__file__).with_name("weather_files")


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("weather") / "weather.txt"

    def write(*lines):
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


def daily(*cells, start="2021-03-01"):
    return [f"{np.datetime64(start) + np.timedelta64(k, 'D')},{cell}" for k, cell in enumerate(cells)]


def hourly(*cells):
    return [f"2021-03-01 {k:02}:00,{cell}" for k, cell in enumerate(cells)]


@pytest.mark.parametrize(
    ("name", "options", "start", "intervals", "rain", "evaporation"),
    [
        ("two_digit_year_and_day.WTH", {"unit": "mm"}, "2019-01-01", 3, 6.5, 0),
        ("year_and_day_packed.WTH", {"unit": "mm"}, "2019-01-01", 3, 6.5, 0),
        ("daylength_as_date.txt", {}, "2015-01-01", 3, 8.5, 0),
        ("etref_not_seen.csv", {"unit": "mm"}, "2022-06-01", 3, 1.6, 9.6),
        ("trace_minus_one.csv", {}, "2021-03-01", 3, 15.4, 2),
        ("float_dates.csv", {}, "2017-01-01", 3, 9, 0),
        ("float_year_month_day.csv", {}, "2017-01-01", 3, 9, 0),
        ("year_dash_day.txt", {}, "2019-01-01", 3, 6.5, 3.4),
        ("day_numbers.IN", {"unit": "cm"}, None, 3, 15, 1.3),
        ("unnamed_date_column.csv", {"columns": {"rain": "RH"}, "unit": "m"}, "2022-06-01T01", 3, 1.6, 0),
        ("bare_comment_mark.csv", {}, "2022-06-01", 3, 1.6, 0),
        ("logger_four_header_lines.dat", {}, "2022-06-01T01", 3, 1.6, 0),
        ("negative_evaporation.csv", {}, "2021-01-10", 3, 7.5, 0.7),
        ("one_blank_day.csv", {"gaps": "fill"}, "2021-05-01", 3, 7.5 * 3 / 2, 8),
        ("year_365_days.csv", {"gaps": "fill"}, "2016-12-29", 5, 12 * 5 / 4, 0),
    ],
)
def test_files(name, options, start, intervals, rain, evaporation):
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        weather = vd.read_weather(FILES / name, **options)
    assert weather.start == (start and np.datetime64(start))
    assert len(weather.days) == intervals
    assert weather.rain.sum() == pytest.approx(rain)
    assert weather.evaporation.sum() == pytest.approx(evaporation)
    assert f"with {rain:.1f}".removesuffix(".0") + " mm of rain" in weather.description


def knmi(days, first_evaporation=0, mark=""):
    """A file in the form of the Dutch weather service: a long legend, codes, tenths, and blanks."""
    legend = [
        f"{mark}C{k:<8}= Iets, of niets (in 0.1 m/s) / Something, or nothing (in 0.1 m/s)" for k in range(45)
    ]
    legend += [
        f"{mark}DR        = Duur (in 0.1 uur) / Precipitation duration (in 0.1 hour)",
        f"{mark}RH        = Som (in 0.1 mm) (-1: spoor) / Daily precipitation (in 0.1 mm) (-1 for <0.05 mm)",
        f"{mark}RHX       = Hoogste (in 0.1 mm) / Maximum hourly precipitation (in 0.1 mm)",
        f"{mark}EV24      = Verdamping (in 0.1 mm) / Potential evapotranspiration (Makkink) (in 0.1 mm)",
    ]
    rows = [
        f"  260,{date:%Y%m%d},   12,{(34, 0, -1, 120)[k % 4]:5},    3,{7 if k >= first_evaporation else '':5}"
        for k, date in enumerate(pd.date_range("1901-01-01", periods=days))
    ]
    return ["SOURCE: made up", "", *legend, "", "# STN,YYYYMMDD,   DR,   RH,  RHX, EV24", "", *rows]


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize(
    "options", [{}, {"columns": {"rain": "RH", "evaporation": "EV24"}, "unit": "0.1 mm"}]
)
def test_codes_under_a_legend(write, mark, options):
    weather = vd.read_weather(write(*knmi(400, mark=mark)), **options)
    assert weather.duration == 400
    assert weather.rain.sum() == pytest.approx(1540)
    assert weather.evaporation.sum() == pytest.approx(280)


@pytest.mark.parametrize(
    ("unit", "mm"),
    [
        *[(each, 0.1) for each in ("(mm/10)", "(10ths of mm)", "(1/10 mm)", "[0,1 mm]", "(tenths of a mm)")],
        *[
            (each, 1 / 24)
            for each in ("(mm/Tag)", "(mm/24h)", "(mm d-1)", "(mm·day⁻¹)", "mm per day", "(mm/j)")
        ],
        *[(each, 1) for each in ("(mm corrected)", "(l/m²)", "(kg m-2)", "hourly (mm)", "gauge 2 (mm)")],
        *[(each, 1) for each in ("at 2 m (mm)", "in gauge A mm", "(mm/h)", "_1h_mm", "(millimetres)")],
        ("(kg m-2 s-1)", 3600),
        ("(kg/m^2/s)", 3600),
        ("(hundredths of an inch)", 0.254),
        ("(m of water equivalent)", 1000),
        ("(mm/10min)", 6),
    ],
)
def test_every_part_of_a_unit_counts(write, unit, mm):
    weather = vd.read_weather(write(f'date,"rain {unit}"', *hourly(0.01, 0.02)))
    np.testing.assert_allclose(weather.rain, [0.01 * mm, 0.02 * mm])


@pytest.mark.parametrize(
    "unit",
    [
        *[
            "(mm x 10)",
            "(mm*10)",
            "x10 (mm)",
            "(10^-1 mm)",
            "(0.2 mm)",
            "(10 mm)",
            "(mm/month)",
            "(mm/fortnight)",
        ],
        *["(mm, tenths)", "(mm Woche-1)", "(mm foo-1)", "daily (mm)", "24h (mm)", "rate (mm)", "(W/m2)"],
        *["(mm) (in)", "(mm) 1/10", "(mm) [0.1]", "(mm) per day", "(1e-3 m)"],
    ],
)
def test_a_unit_that_is_not_understood_whole_is_refused(write, unit):
    path = write(f'date,"rain {unit}"', *hourly(1, 2))
    with pytest.raises(vd.InputError, match="is not clear"):
        vd.read_weather(path)
    assert vd.read_weather(path, unit="mm").rain.tolist() == [1, 2]


@pytest.mark.parametrize(
    "heading", ["EvapoTranspiration", "Evapo-transpiration", "ETref", "RefET", "et0_fao_evapotranspiration"]
)
def test_evapotranspiration_is_evaporation(write, heading):
    weather = vd.read_weather(write(f"date,rain (mm),{heading} (mm)", *daily("1,2")))
    assert (weather.evaporation[0], weather.transpiration[0]) == (2, 0)


@pytest.mark.parametrize(
    ("heading", "cells", "start"),
    [
        ("anything", (20210301, 20210302), "2021-03-01"),
        ("date", (44256, 44257), "2021-03-01"),
        ("Day", (44256, 44257), "2021-03-01"),
        ("YYMMDD", (210301, 210302), "2021-03-01"),
        ("year,day", ("2021,60", "2021,61"), "2021-03-01"),
        ("year,month,day", ("2021,Mar,1", "2021,Mar,2"), "2021-03-01"),
        ("station,when", ("20200101,20210301", "20200101,20210302"), "2021-03-01"),
    ],
)
def test_numbers_as_dates(write, heading, cells, start):
    weather = vd.read_weather(write(f"{heading},rain (mm)", *(f"{cell},1" for cell in cells)))
    assert weather.start == np.datetime64(start)
    assert weather.duration == 2


@pytest.mark.parametrize("heading", ["pressure", "year,m,day"])
def test_other_numbers_are_no_dates(write, heading):
    cells = ["31100", "31101"] if heading == "pressure" else ["2021,3,1", "2021,3,2"]
    with pytest.raises(vd.InputError, match="found no dates"):
        vd.read_weather(write(f"{heading},rain (mm)", *(f"{cell},1" for cell in cells)))


@given(st.datetimes(pd.Timestamp("1700-01-01"), pd.Timestamp("2200-01-01")), st.integers(1, 1440))
def test_dates_agree_with_the_standard_library(write, start, minutes):
    dates = pd.date_range(start.replace(microsecond=0), periods=5, freq=f"{minutes}min")
    lines = [f"{date:%A} {date.day} {date:%B %Y %I:%M:%S %p},1" for date in dates]
    np.testing.assert_array_equal(vd.read_weather(write("date,rain (mm)", *lines)).dates, dates)


@pytest.mark.parametrize("frequency", ["D", "h"])
def test_a_time_zone_keeps_the_intervals_even(frequency):
    dates = pd.date_range("2021-03-01", "2021-11-30", freq=frequency, tz="Europe/Amsterdam")
    weather = vd.read_weather(pd.DataFrame({"rain (mm)": 1.0}, index=dates))
    assert weather.rain.sum() == len(dates)
    assert weather.start == np.datetime64("2021-03-01")


def local_time(first, last):
    dates = pd.date_range(first, last, freq="h", tz="Europe/Amsterdam")
    return ["date,rain (mm)", *(f"{date:%Y-%m-%d %H:%M},1" for date in dates)]


def options_in(message):
    """The keywords that a message spells out."""
    pattern = r"(\w+)=('[^']*'|\{[^}]*\}|\[[^]]*\]|\([^)]*\)|True)"
    return [(name, ast.literal_eval(value)) for name, value in re.findall(pattern, message)]


@pytest.mark.parametrize(
    ("lines", "taken", "rain"),
    [
        (["date,rain A (mm),rain B (mm)", *daily("1,5", "2,5")], ["columns"], 10),
        (["date,rain", *daily(1, 2)], ["unit"], 3),
        (["date,rain,ET0 (mm)", *daily("1,1", "2,1")], ["columns"], 3),
        (["date,rain (mm)", *daily(2, "", 2)], ["gaps"], 6),
        (["date,rain (mm)", *daily("", 2, 2, -9999)], ["gaps"], 8),
        (["date,rain (mm)", *daily(2, -7777, 2)], ["missing", "gaps"], 6),
        (["date,rain (mm)", *daily(2, 999, 2)], ["missing", "gaps"], 6),
        (["date,rain (mm)", *daily(2, "broken", 2)], ["missing", "gaps"], 6),
        (["date,rain (mm),PET (mm)", *daily("1,", "2,")], ["columns"], 3),
        (["date,rain (mm),pev (m)", *daily("1,-0.003", "2,-0.002")], ["columns"], 3),
        (["date,rain (mm)", "19001,1", "19002,2"], ["date_format"], 3),
        (["date,rain (mm)", "01/02/2021,1", "02/02/2021,2"], ["day_first"], 3),
        (local_time("2021-03-27", "2021-03-29"), ["timezone"], 48),
        (local_time("2021-10-30", "2021-11-01"), ["timezone"], 50),
        (knmi(800, first_evaporation=400), ["between"], 1540),
        (["tAtm,Prec (cm)", "0.5,2", "1.0,4"], ["unit"], 30),
    ],
)
def test_following_a_refusal_reads_the_file(write, lines, taken, rain):
    path = write(*lines)
    with pytest.raises(vd.InputError) as refusal:
        vd.read_weather(path)
    advice = options_in(str(refusal.value))
    options = {name: value for name, value in advice if name in taken}
    assert vd.read_weather(path, **options).rain.sum() == pytest.approx(rain)


def test_filling_says_what_it_made_up(write):
    lines = daily(*["3,1"] * 10, ",", "3,4", *["3,1"] * 8)
    del lines[9]
    weather = vd.read_weather(write("date,rain (mm),PET (mm)", *lines), gaps="fill")
    assert weather.evaporation[8:12].tolist() == [1, 2, 3, 4]
    assert "filled 2 missing values of rain, which made up 6 mm" in weather.description


def test_rows_that_are_absent_at_the_ends_are_gaps(write):
    path = write("date,rain (mm)", *daily(*[2] * 29, start="2021-03-02"))
    with pytest.raises(vd.InputError, match="no rows from 2021-03-01"):
        vd.read_weather(path, between=("2021-03", "2021-03"))
    assert vd.read_weather(path, between=("2021-03", "2021-03"), gaps="fill").rain.tolist() == [2] * 31


@pytest.mark.parametrize("cells", [[1] * 400 + [""] * 32 + [1], [1, ""] * 20])
def test_too_much_is_not_filled(write, cells):
    with pytest.raises(vd.InputError, match=r"gap of 32 days|too many to fill"):
        vd.read_weather(write("date,rain (mm)", *daily(*cells)), gaps="fill")


def test_hourly_evaporation_is_filled_from_the_same_hour(write):
    demand = np.tile(np.maximum(np.sin(np.arange(24) * np.pi / 12), 0), 5)
    frame = pd.DataFrame(
        {"rain (mm)": 0.0, "PET (mm)": demand}, pd.date_range("2021-06-01", periods=120, freq="h")
    )
    weather = vd.read_weather(frame.drop(frame.index[48:60]), gaps="fill")
    np.testing.assert_allclose(weather.evaporation, demand)


def test_dew_and_rounding_count_as_nothing(write):
    weather = vd.read_weather(write("date,rain (mm),PET (mm)", *daily("-1e-15,1", "2,-0.3", "1,1")))
    assert weather.rain.tolist() == [0, 2, 1]
    assert weather.evaporation.tolist() == [1, 0, 1]
    assert "rounding" in weather.description and "dew" in weather.description


def test_a_decimal_comma_far_down_the_file(write):
    lines = [line.replace(",", ";", 1) for line in daily(*[0] * 300, "1,500", "0,25")]
    assert vd.read_weather(write("date;rain (mm)", *lines)).rain.sum() == 1.75


def test_other_units_further_down_are_refused(write):
    with pytest.raises(vd.InputError, match="other headings"):
        vd.read_weather(write("date,rain (mm)", *daily(1), "date,rain (in)", *daily(1, start="2021-03-02")))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.Index(pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-04"]).date),
        pd.Index(["2020-01-01", "2020-01-02", "2020-01-04"]),
    ],
)
def test_dates_of_any_type_must_fit_the_intervals(index):
    with pytest.raises(vd.InputError, match="but that interval has days = 1"):
        vd.Weather(pd.Series(60.0, index))


def test_a_series_gives_its_start():
    assert vd.Weather(pd.Series(1.0, pd.period_range("2020-02-03", periods=3))).start == np.datetime64(
        "2020-02-03"
    )


def test_hourly_evaporation_that_is_counted_downward_is_no_dew(write):
    cells = [f"0,{-0.3 if 9 <= hour < 18 else 0.001}" for hour in range(24)]
    with pytest.raises(vd.InputError, match="counted downward"):
        vd.read_weather(write("date,rain (mm),pev (mm)", *hourly(*cells)))


def test_a_running_total_that_restarts_each_day_gets_a_warning(write):
    with pytest.warns(vd.RangeWarning, match="running total"):
        vd.read_weather(write("date,rain (mm),PET (mm)", *hourly(*(f"{k / 10},0" for k in range(24)))))


def test_a_legend_overrules_a_symbol_and_hours_may_end_their_intervals(write):
    legend = [
        "P   = Air pressure (in 0.1 hPa)",
        "20-24 RH : precipitation amount in 0.1 mm",
        "YYYYMMDD,HH,P,RH",
    ]
    weather = vd.read_weather(write(*legend, *(f"20210301,{hour},10132,5" for hour in range(1, 25))))
    assert weather.start == np.datetime64("2021-03-01")
    assert weather.rain.sum() == pytest.approx(12)


def test_columns_that_one_space_parts_keep_their_headings(write):
    rows = [f"2019010{k}   {k} 0{k}-01-2019   30.5  25    {k}.5  25" for k in (1, 2)]
    weather = vd.read_weather(
        write("Date      Day Date2      T.Max Smx Rain Srn", *rows), unit="mm", columns={"date": 1}
    )
    assert weather.rain.tolist() == [1.5, 2.5]
