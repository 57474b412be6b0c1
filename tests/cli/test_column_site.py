"""A slope, plants and snow in a column's study file, against the same in Python. The weather is made up."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vadose as vd
from vadose.cli.main import main
from vadose.files.column_study import read_layers, read_scenario
from vadose.files.study_file import read_study

START = "2021-03-01"
# A dry frost, then snow, rain on frozen ground, and showers
RAIN = np.array([0, 0, 0, 0, 0, 20, 15, 0, 0, 30, 0, 0, 0, 12, 0, 0, 25, 0, 0, 0.0])
TEMPERATURE = np.repeat([-20.0, 5, 12], [6, 4, 10])
LOAM = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=2e-5)
OUTPUTS = ("drainage", "lateral", "transpiration", "runoff")
BARE = """version = 1
outputs = ["drainage", "lateral", "transpiration", "runoff"]
[[column.layers]]
name = "loam"
thickness = 0.5
model = "van-genuchten"
inputs = { alpha = 0.37, n = 1.56, theta_s = 0.43, theta_r = 0.078, k_sat = 2e-5 }
[column]
weather = { file = "weather.csv", unit = "mm" }
initial_suction = 5
"""
SLOPE = "slope = 10\nslope_length = 4\n"
PLANTS = """[column.vegetation]
leaf_area = { values = [0.5, 3], day_of_year = [60, 80] }
root_depth = 0.3
roots = [3, 2, 1]
crop_factor = { values = [1, 1.2], dates = [2021-03-01, 2021-03-21] }
compensation = 0.8
feddes = [0.1, 0.5, 6, 200]
"""
SNOW = "[column.snow]\nmelt_factor = 2\nfrozen_intake = 0.5\n"
FULL = BARE + SLOPE + PLANTS + SNOW
RELEASED = "date rain_mm runoff_mm evaporation_mm transpiration_mm drainage_mm storage_mm ponding_mm"


def write_weather(days=20, start=START, **more):
    made = vd.Weather(np.resize(RAIN, days), np.full(days, 3.0))
    columns = {"date": pd.date_range(start, periods=days), "rain": made.rain, "pet": made.evaporation}
    pd.DataFrame(columns | more).to_csv("weather.csv", index=False)
    return vd.Weather(made.rain, made.evaporation, start=start, **more)


@pytest.fixture(autouse=True)
def weather(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_weather(temperature=TEMPERATURE)


def in_python(weather, slope=10, slope_length=4, melt_factor=2, frozen_intake=0.5, **changes):
    plants = {
        "leaf_area": vd.Varying([0.5, 3], day_of_year=[60, 80]),
        "root_depth": 0.3,
        "roots": [3, 2, 1],
        "crop_factor": vd.Varying([1, 1.2], times=[0, 20]),
        "compensation": 0.8,
        "feddes": (0.1, 0.5, 6, 200),
    }
    return vd.Column([(0.5, LOAM)], slope=slope, slope_length=slope_length).simulate(
        weather,
        vegetation=vd.Vegetation(**plants | changes),
        snow=vd.Snow(melt_factor=melt_factor, frozen_intake=frozen_intake),
        initial_suction=5,
        depth=0.25,
    )


def command(name, text, output="out.npz"):
    Path("cap.toml").write_text(text)
    return main([name, "cap.toml", "--output", output, "--quiet"])


def studied(name, text):
    assert command(name, text) == 0
    return vd.load_study("out.npz")


def test_the_command_gives_what_python_does(weather, capsys):
    assert command("column", FULL, "out.csv") == 0
    table = pd.read_csv("out.csv")
    run = in_python(weather)
    for name in OUTPUTS:
        assert getattr(run, name) > 0.1
        np.testing.assert_allclose(table[f"{name}_mm"].cumsum(), getattr(run.series, name), atol=1e-4)
    assert run.series.snow.max() > 1
    np.testing.assert_allclose(table["snow_mm"], run.series.snow, atol=1e-4)
    (total,) = (line.split() for line in capsys.readouterr().out.splitlines() if line.split()[:1] == ["all"])
    assert total[-2:] == [f"{run.storage_change:.1f}", f"{run.lateral:.1f}"]


@pytest.mark.parametrize(
    ("keys", "added"),
    [
        ("", []),
        (SLOPE, ["lateral_mm"]),
        ("[column.snow]", ["snow_mm"]),
        (SLOPE + SNOW, ["lateral_mm", "snow_mm"]),
    ],
)
def test_new_columns_come_last_and_only_where_they_apply(capsys, keys, added):
    assert command("column", BARE + keys, "out.csv") == 0
    at_depth = [
        f"{name}_at_0.25_m" for name in ("water_content", "saturation", "suction_kPa", "percolation_mm")
    ]
    assert list(pd.read_csv("out.csv")) == [*RELEASED.split(), *at_depth, *added]
    (heading,) = (line for line in capsys.readouterr().out.splitlines() if "storage change" in line)
    assert heading.split()[6:] == ["drainage", "storage", "change", *["lateral"] * ("lateral_mm" in added)]


@pytest.mark.parametrize(
    ("axis", "values", "argument"),
    [
        ("slope", [0, 20], None),
        ("slope_length", [2, 9], None),
        ("root_depth", [0.1, 0.4], None),
        ("compensation", [0.3, 1], None),
        ("melt_factor", [1, 5], None),
        ("frozen_intake", [0, 1], None),
        ("feddes_3", [2, 50], lambda x: {"feddes": (0.1, 0.5, x, 200)}),
        ("roots_1", [0, 9], lambda x: {"roots": [x, 2, 1]}),
        ("leaf_area_2", [1, 5], lambda x: {"leaf_area": vd.Varying([0.5, x], day_of_year=[60, 80])}),
        ("crop_factor_1", [0.5, 2], lambda x: {"crop_factor": vd.Varying([x, 1.2], times=[0, 20])}),
    ],
)
def test_every_number_can_be_swept(weather, axis, values, argument):
    found = studied("sweep", f"{FULL}[sweep]\n{axis} = {values}")
    runs = [in_python(weather, **(argument(each) if argument else {axis: each})) for each in values]
    assert runs[0].drainage != runs[1].drainage
    for name in OUTPUTS:
        np.testing.assert_allclose(found[name], [getattr(run, name) for run in runs], rtol=1e-9)


def test_a_sweep_of_the_shapes_of_roots(weather):
    text = FULL.replace("roots = [3, 2, 1]\n", "") + '[sweep]\nroots = ["uniform", "linear"]'
    expected = [in_python(weather, roots=shape).drainage for shape in ("uniform", "linear")]
    np.testing.assert_allclose(studied("sweep", text)["drainage"], expected, rtol=1e-9)


def test_an_empty_table_of_snow_means_the_defaults(weather):
    found = studied("sweep", BARE + "[column.snow]\n[sweep]\nloam_thickness = [0.5]")
    run = vd.Column([(0.5, LOAM)]).simulate(weather, snow=vd.Snow(), initial_suction=5)
    assert found["drainage"][0] == pytest.approx(run.drainage, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "axis", "options"),
    [
        ("root_depth = 0.3", "root_depth = [0.2]", {"root_depth": 0.2}),
        ("root_depth = 0.3", "feddes_3 = [4]", {"root_depth": 0.3, "feddes": (1, 2.5, 4, 800)}),
        ("feddes = [1, 2, 3, 90]", "root_depth = [0.2]", {"root_depth": 0.2, "feddes": (1, 2, 3, 90)}),
        (
            "root_depth = { values = [0.1, 0.4], times = [0, 20] }",
            "loam_thickness = [0.5]",
            {"root_depth": vd.Varying([0.1, 0.4], times=[0, 20])},
        ),
    ],
)
def test_roots_without_a_table_of_vegetation_stay_uniform(keys, axis, options):
    weather = write_weather(transpiration=np.full(20, 3.0))
    found = studied("sweep", f"{BARE}{keys}\n[sweep]\n{axis}")
    run = vd.Column([(0.5, LOAM)]).simulate(weather, initial_suction=5, **options)
    assert found["transpiration"][0] == pytest.approx(run.transpiration, rel=1e-9)


def uniform(low, high):
    return f'{{ distribution = "uniform", low = {low}, high = {high} }}'


UNCERTAIN = (
    FULL.replace("slope = 10", f"slope = {uniform(5, 15)}")
    .replace("[0.5, 3]", f"[0.5, {uniform(2, 4)}]")
    .replace("6, 200", f"{uniform(4, 8)}, 200")
    .replace("melt_factor = 2", f"melt_factor = {uniform(1, 3)}")
)


def test_monte_carlo_gives_what_python_does(weather):
    def drainage(drawn):
        peak = drawn["peak"]
        leaves = vd.Varying(np.stack([np.full_like(peak, 0.5), peak], axis=-1), day_of_year=[60, 80])
        feddes = (0.1, 0.5, drawn["stressed"], 200)
        return in_python(weather, drawn["slope"], 4, drawn["melt"], leaf_area=leaves, feddes=feddes).drainage

    ranges = {"slope": (5, 10), "stressed": (4, 4), "peak": (2, 2), "melt": (1, 2)}
    inputs = {name: stats.uniform(*each) for name, each in ranges.items()}
    expected = vd.monte_carlo(dict, inputs, outputs={"drainage": drainage}, samples=16, seed=1)["drainage"]
    found = studied("simulate", UNCERTAIN + "[simulate]\nsamples = 16\nseed = 1")["drainage"]
    np.testing.assert_allclose([found.mean, found.std], [expected.mean, expected.std], rtol=1e-9)


def test_sensitivity_names_the_inputs():
    found = studied("sensitivity", UNCERTAIN + "[sensitivity]\nsamples = 64\nseed = 1")
    totals = dict(zip(found.factors, found["lateral"].total, strict=True))
    assert set(totals) == {"slope", "leaf_area_2", "feddes_3", "melt_factor"}
    assert max(totals, key=totals.get) == "slope"


def test_the_chance_of_failure_of_a_pickled_file():
    weather = write_weather(2)
    Path("cap.toml").write_text(f"{BARE}tolerance = 0.01\nslope = {uniform(5, 15)}\nslope_length = 4")
    top = read_study("cap.toml")
    layers, scenario = pickle.loads(pickle.dumps((read_layers(top), read_scenario(top))))
    cap = vd.Column([(0.5, LOAM)], slope=12, slope_length=4)
    limit = cap.simulate(weather, initial_suction=5, tolerance=0.01).lateral  # which steeper slopes exceed
    found = vd.failure_probability(
        layers.constructor,
        layers.inputs,
        lambda site: limit - scenario(site)["lateral"],
        precision=0.3,
        seed=1,
    )
    assert found.probability == pytest.approx(0.3, rel=0.3)


def test_yearly_lateral_flow():
    weather = write_weather(740, "2020-12-27")
    text = BARE.replace('"runoff"]', '"yearly_lateral_mean", "yearly_lateral_greatest"]')
    found = studied("sweep", text + SLOPE + "[sweep]\nslope = [10]")
    cap = vd.Column([(0.5, LOAM)], slope=10, slope_length=4)
    years = np.diff(cap.simulate(weather, initial_suction=5, times=[5, 370, 735]).series.lateral)
    assert found["yearly_lateral_mean"][0] == pytest.approx(years.mean(), rel=1e-6)
    assert found["yearly_lateral_greatest"][0] == pytest.approx(years.max(), rel=1e-6)


def test_from_a_station_to_percolation():
    station = {"rain": RAIN, "tmin": TEMPERATURE - 5, "tmax": TEMPERATURE + 5}
    pd.DataFrame({"date": pd.date_range(START, periods=20)} | station).to_csv("weather.csv", index=False)
    assert command("column", FULL.replace('unit = "mm"', 'unit = "mm", latitude = 46'), "out.csv") == 0
    run = in_python(vd.Weather.from_station(**station, latitude=46, start=START))
    assert run.transpiration > 1
    passed = pd.read_csv("out.csv")["percolation_mm_at_0.25_m"].cumsum()
    np.testing.assert_allclose(passed, run.series.percolation, atol=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("leaf_area =", "leaf_aera =", "[column.vegetation]: Unknown key 'leaf_aera'"),
        ("melt_factor", "melt", "[column.snow]: Unknown key 'melt'"),
        ("slope = 10", "slope = 70", "slope = 70"),
        ("slope = 10", 'slope = "steep"', "slope must be a number"),
        ("slope = 10", "", "slope_length has no effect without a slope"),
        ("slope_length = 4", "", "A slope needs its slope_length"),
        ("slope = 10", "slope = 10\nroot_depth = 0.2", "Give root_depth under [column.vegetation]"),
        ("root_depth = 0.3", "", "root_depth is missing"),
        ("root_depth = 0.3", "root_depth = [0.1, 0.3]", "Say when each value holds"),
        ("[0.5, 3]", "[0.5, -3]", "leaf_area_2 = -3"),
        ("[0.5, 3]", '[0.5, "a"]', "leaf_area_2 must be a number"),
        ("[0.5, 3]", "[0.5, 3, 1]", "day_of_year must be 3 ascending days"),
        ("[3, 2, 1]", '"deep"', "Unknown shape of roots 'deep'"),
        ("6, 200", "600, 200", "four ascending suctions"),
        ("6, 200", "6", "four ascending suctions"),
        ("compensation = 0.8", "compensation = { size = [1, 2], passing = [0, 1] }", "not a grading"),
        ("frozen_intake = 0.5", "frozen_intake = 50", "frozen_intake = 50"),
    ],
)
def test_bad_keys_and_values(capsys, old, new, message):
    assert command("column", FULL.replace(old, new), "out.csv") == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "axis", "message"),
    [
        (BARE, "leaf_area", "needs a table [column.vegetation]"),
        (BARE, "melt_factor", "needs a table [column.snow]"),
        (BARE, "feddes_1", "root_depth is missing"),
        (FULL, "leaf_area", "as in leaf_area_2"),
        (FULL, "feddes_5", "Unknown input 'feddes_5'"),
        (FULL, "root_depth_1", "Unknown input 'root_depth_1'"),
        (FULL.replace("[3, 2, 1]", '"linear"'), "roots", "only among the names"),
    ],
)
def test_bad_axes(capsys, text, axis, message):
    assert command("sweep", f"{text}[sweep]\n{axis} = [0.2, 0.3]") == 2
    assert message in capsys.readouterr().err


def test_snow_needs_a_temperature(capsys):
    write_weather()
    assert command("column", FULL, "out.csv") == 2
    assert "[column.snow] needs the air's temperature" in capsys.readouterr().err
