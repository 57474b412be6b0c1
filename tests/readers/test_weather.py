"""Tables of made-up weather, in the spellings that people use."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vadose as vd

START, RAIN = datetime(2020, 2, 10), [0, 12.7, 2.54, 0, 25.4]
HEADER = "date,rain (mm),PET (mm)"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("weather") / "weather.csv"

    def read(*lines, **options):
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return vd.read_weather(path, **options)

    return read


def rows(form, hours=24, start=START, rain=RAIN):
    return [f"{start + timedelta(hours=hours * i):{form}},{each},2" for i, each in enumerate(rain)]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%d-%b-%y",
        '"%B %d, %Y"',
        "%a %d %b %Y",
    ],
)
def test_daily_dates(read, form):
    weather = read(HEADER, *rows(form))
    assert weather.start == START and weather.days.tolist() == [1] * 5
    assert weather.rain.tolist() == RAIN and weather.evaporation.tolist() == [2] * 5


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("Timestamp", "%Y-%m-%dT%H:%M:%SZ"),
        ("time", "%Y-%m-%d %H:%M"),
        ("date", "%m/%d/%Y %I:%M %p"),
        ("date", "%Y%m%d%H"),
        ("Date,Time", "%d.%m.%Y,%H:%M"),
        ("year,month,day,hour", "%Y,%m,%d,%H"),
        ("YEAR,DOY,HR", "%Y,%j,%H"),
    ],
)
def test_hourly_dates(read, heading, form):
    start = datetime(2020, 2, 29, 22)
    weather = read(f"{heading},Precipitation (mm/h),ET0 (mm/day)", *rows(form, 1, start))
    assert weather.start == start and weather.duration == pytest.approx(5 / 24)
    np.testing.assert_allclose([weather.rain, weather.evaporation], [RAIN, [2 / 24] * 5])


@given(
    start=st.datetimes(datetime(1950, 1, 1), datetime(2049, 1, 1)),
    form=st.sampled_from(["%d/%m/%Y", "%m/%d/%y"]),
)
def test_a_fortnight_tells_the_day_from_the_month(read, start, form):
    assert read(HEADER, *rows(form, start=start, rain=[1] * 14)).start == np.datetime64(start.date())


def test_a_day_and_month_that_could_be_swapped_are_a_question(read):
    lines = [HEADER, *rows("%d/%m/%Y", start=datetime(2020, 3, 1))]
    with pytest.raises(vd.InputError, match=r"'01/03/2020' start with the day or the month\?"):
        read(*lines)
    assert read(*lines, day_first=True).start == datetime(2020, 3, 1)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [("Rain (in)", 25.4), ("rain_inches", 25.4), ("Rain in mm", 1), ("PRCP [cm]", 10), ("P (0.1 mm)", 0.1)],
)
def test_units(read, heading, factor):
    np.testing.assert_allclose(read(f"date,{heading},pet_mm", *rows("%F")).rain, factor * np.array(RAIN))


def test_missing_units_are_mm_only_if_nothing_else_fits(read):
    assert read("date,rain,evaporation", *rows("%F")).rain.tolist() == RAIN
    lines = ["date,rain,evaporation", "2020-01-01,0.5,0.1"]
    with pytest.raises(vd.InputError, match="in mm or in inches"):
        read(*lines)
    assert read(*lines, unit="in").rain.tolist() == [12.7]


def test_a_title_a_row_of_units_commas_and_the_newest_row_first(read):
    lines = ["Rain at the station", "Datum;Tmax;Niederschlag;Verdunstung", ";°C;mm;mm"]
    weather = read(*lines, "14.01.2020;3,5;1,5;0,4", "13.01.2020;-2;T;0,25", "Summe;;1,5;0,65")
    assert weather.rain.tolist() == [0, 1.5] and weather.evaporation.tolist() == [0.25, 0.4]


def test_named_columns(read):
    lines = ["# STN,YYYYMMDD,RH,EV24", "260,20200101,58,3", "260,20200102,6,4"]
    weather = read(*lines, columns={"rain": "RH", "evaporation": 4}, unit="0.1 mm")
    np.testing.assert_allclose([weather.rain, weather.evaporation], [[5.8, 0.6], [0.3, 0.4]])
    with pytest.warns(vd.RangeWarning, match="no potential evaporation"):
        read(*lines, columns={"rain": "RH"}, unit="0.1 mm")


def test_a_workbook_and_a_frame(tmp_path):
    dates, book = [START + timedelta(i) for i in range(5)], openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Daily")
    for row in [HEADER.split(","), *zip(dates, RAIN, [2] * 5, strict=True)]:
        sheet.append(row)
    book.save(tmp_path / "weather.xlsx")
    frame = pd.DataFrame({"rain_mm": RAIN, "transpiration_mm": 2}, index=pd.DatetimeIndex(dates))
    for weather in map(vd.read_weather, (tmp_path / "weather.xlsx", frame)):
        assert weather.start == START and weather.rain.tolist() == RAIN


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "gap between 2020-02-11 and 2020-02-13"),
        ("2020-02-11,1,2", "row 4.*2020-02-11 is repeated"),
        ("2020-02-12,-1,2", "row 4.*rain = -1 is negative"),
        ("2020-02-12,-9999,2", "rain = -9999 is a mark"),
        ("2020-02-12,1,", "row 4.*evaporation is a gap"),
        ("2020-02-12,999,2", "999 mm is too much rain"),
        ("2020-02-12,1,99", "99 mm cannot evaporate"),
        ("2020-02-12,wet,2", "'wet' is not a plain number"),
        ("2020-02-30,1,2", "'2020-02-30' is not a date"),
    ],
)
def test_bad_rows(read, line, message):
    lines = rows("%F")
    lines[2] = line
    with pytest.raises(vd.InputError, match=message):
        read(HEADER, *lines)


def test_two_columns_of_rain_are_a_question(read):
    with pytest.raises(vd.InputError, match=r"which of .* is the rain\?"):
        read("date,rain A (mm),rain B (mm)", *rows("%F"))


def test_a_file_of_over_a_mebibyte_is_read_whole(read):
    dates = np.datetime64("1900-01-01") + np.arange(60_000)
    weather = read(HEADER, *(f"{date},1.250,2.000" for date in dates))
    assert weather.duration == 60_000
    assert weather.rain.sum() == 75_000
