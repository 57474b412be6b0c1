"""Reading tables: a million soils beside pandas, and the growth of time with size."""

import subprocess
import sys

import numpy as np
import pandas as pd

import vadose as vd


def test_a_million_soils(race, tmp_path):
    random, count = np.random.default_rng(1), 10**6
    table = {
        "name": [f"soil {k}" for k in range(count)],
        "d10_mm": random.uniform(0.001, 0.3, count).round(5),
        "cu": random.uniform(1.5, 20, count).round(2),
        "void_ratio": random.uniform(0.4, 1, count).round(3),
        "liquid_limit": np.where(random.random(count) < 0.3, random.uniform(30, 90, count).round(1), np.nan),
    }
    pd.DataFrame(table).to_csv(path := tmp_path / "soils.csv", index=False)
    ours, theirs = race(
        "Read and check a million soils",
        lambda: vd.read_soils(path),
        "pandas.read_csv",
        lambda: pd.read_csv(path),
        within=1.5,
        rounds=3,
    )
    np.testing.assert_allclose(ours["liquid_limit"], theirs["liquid_limit"], rtol=1e-14)


def test_time_is_linear_in_the_number_of_curves(race, tmp_path):
    small, large = tmp_path / "small.csv", tmp_path / "large.csv"
    for path, count in ((small, 1000), (large, 10_000)):
        lines = (f"S{k},{2**j},{0.45 - 0.03 * j:.2f}\n" for k in range(count) for j in range(12))
        path.write_text("sample,suction_kPa,theta\n" + "".join(lines))
    ours, theirs = race(
        "Read 10,000 retention curves",
        lambda: vd.read_retention(large),
        "ten times 1,000 curves",
        lambda: vd.read_retention(small),
        within=1.5,
        share=0.1,
        rounds=3,
    )
    assert (len(ours), len(theirs)) == (10_000, 1000)


def test_a_million_rows_of_weather(race, note, tmp_path):
    random = np.random.default_rng(1)
    count = 10**6
    table = {
        "date": pd.date_range("1900-01-01", periods=count, freq="h"),
        "rain (mm)": (random.exponential(1, count) * (random.random(count) < 0.1)).round(1),
        "evaporation (mm)": random.uniform(0, 0.3, count).round(3),
    }
    pd.DataFrame(table).to_csv(path := tmp_path / "weather.csv", index=False)
    ours, theirs = race(
        "Read and check a million rows of weather",
        lambda: vd.read_weather(path),
        "pandas.read_csv with its dates",
        lambda: pd.read_csv(path, parse_dates=["date"]),
        within=3,
        rounds=3,
    )
    np.testing.assert_array_equal(ours.dates, theirs["date"])
    np.testing.assert_allclose(ours.rain, theirs["rain (mm)"], rtol=1e-14)
    script = "import sys, vadose; vadose.read_weather(sys.argv[1]); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True).stdout
    note(
        "Memory for a million rows of weather",
        int(status.split("VmHWM:")[1].split()[0]) / 1024,
        "MB",
        at_most=500,
    )
