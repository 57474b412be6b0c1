"""A keyword, a column of a table, a study file and the command."""

import json

import numpy as np
import pytest
from agreement.pairs import (
    CONSTANTS,
    COUNT,
    MODELS,
    SUCTION,
    assert_same,
    batch,
    drawn,
    every_model,
    maker,
    takes,
)

import vadose as vd
from vadose.cli.main import main
from vadose.models import catalog, declared

pd = pytest.importorskip("pandas")

LISTED = ",".join(map(str, SUCTION))
OUTPUTS = ["water_content", "saturation", "conductivity"]
# Each keyword that is not drawn, with a value that is not its default, and its flag in the command.
KEYWORDS = {
    "conductivity_method": ("burdine", "--method=burdine"),
    "lower_limit": (0.5, "--lower-limit=0.5"),
    "tortuosity": (2.5, "--tortuosity=2.5"),
    "macropores": (0.5, "--macropores=0.5"),
    "film_flow": (True, "--film-flow"),
    "path": ("wetting", "--path=wetting"),
    "system": ("iso", "--texture-system=iso"),
}
# The models that text can describe.
WRITTEN = [name for name in MODELS if all(np.isscalar(each) for each in CONSTANTS.get(name, {}).values())]
# The name that the command has for each constructor whose arguments are plain columns.
CHOSEN = {
    catalog.name_of(kind, choice.routes[0].constructor): chosen
    for chosen, (kind, choice) in catalog.choices().items()
    if len({route.constructor for route in choice.routes}) == 1
}
# A graded packing is left out, as the command has no way to set its number of classes.
COMMANDED = [name for name in WRITTEN if name in CHOSEN and name != "sphere-packing.graded"]


def settings(name):
    """No further keyword, and then each that the constructor takes."""
    found = [{}] + [{key: value} for key, (value, _) in KEYWORDS.items() if takes(name, key)]
    for setting in found:
        if "conductivity_method" in setting:
            setting["lower_limit"] = KEYWORDS["lower_limit"][0]  # or the integral may diverge
    return found


def by_keyword(name, setting):
    soils = maker(name)(**drawn(name, COUNT), **setting)
    return {output: getattr(soils, output)(SUCTION, outer=True) for output in OUTPUTS}


def by_frame(name, frame, **keywords):
    constants = CONSTANTS.get(name, {})
    found = vd.predict(
        catalog.constructor(name), frame, suction=SUCTION, outputs=OUTPUTS, **constants, **keywords
    )
    return {output: np.asarray(found[output]) for output in OUTPUTS}


def with_units(name, setting):
    units = declared.units(catalog.constructor(name))
    frame = pd.DataFrame(drawn(name, COUNT) | setting)
    return frame.rename(columns={key: f"{key} ({unit})" for key, unit in units.items()})


def for_command(name, setting):
    """The table, under the headings that the command knows."""
    frame = with_units(name, setting)
    for heading, argument in catalog.choices()[CHOSEN[name]][1].routes[0].renamed.items():
        frame.columns = frame.columns.str.replace(argument, heading)
    return frame


@pytest.fixture
def command(tmp_path):
    def run(*words):
        output = tmp_path / "output.csv"
        assert main([*map(str, words), "--output", str(output)]) == 0
        return pd.read_csv(output)

    return run


def curves_in(table):
    return {
        output: table.filter(regex=f"^{output}(_m_s)?$").to_numpy().reshape(-1, COUNT) for output in OUTPUTS
    }


@pytest.mark.parametrize("name", WRITTEN)
def test_a_dataframe(name):
    for setting in settings(name):
        expected = by_keyword(name, setting)
        assert_same(by_frame(name, pd.DataFrame(drawn(name, COUNT)), **setting), expected)
        assert_same(by_frame(name, with_units(name, setting)), expected)


@pytest.mark.parametrize("name", WRITTEN)
def test_a_dataset(name):
    xr = pytest.importorskip("xarray")
    for setting in settings(name):
        frame = pd.DataFrame(drawn(name, COUNT) | setting)
        assert_same(by_frame(name, xr.Dataset.from_dataframe(frame)), by_keyword(name, setting))


@pytest.mark.parametrize("name", COMMANDED)
@pytest.mark.parametrize("given_as", ["flags", "columns"])
def test_the_command_on_a_table(name, given_as, command, tmp_path):
    path = tmp_path / "soils.csv"
    differing = []
    for setting in settings(name):
        words = ["predict", path, "--model", CHOSEN[name], "--suction", LISTED]
        if given_as == "flags":
            words += [KEYWORDS[key][1] for key in setting]
            for_command(name, {}).to_csv(path, index=False)
        else:
            for_command(name, setting).to_csv(path, index=False)
        found = curves_in(command(*words))
        expected = by_keyword(name, setting)
        if not all(np.allclose(found[key], expected[key], rtol=1e-9, atol=0) for key in OUTPUTS):
            differing.append(setting)
    assert not differing, differing


@every_model
def test_the_command_on_a_saved_model(name, command, tmp_path):
    vd.save_model(batch(name), tmp_path / "soils.json")
    for setting in ({}, {"tortuosity": 2.5}):
        flags = [KEYWORDS[key][1] for key in setting]
        table = command("predict", tmp_path / "soils.json", "--suction", LISTED, *flags)
        assert_same(curves_in(table), by_keyword(name, setting))


def toml(values):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


@pytest.mark.parametrize("name", WRITTEN)
def test_a_study_file(name, tmp_path):
    first = {key: float(values[0]) for key, values in drawn(name, COUNT).items()}
    axis = {"k_sat": [first.pop("k_sat")]}
    head = toml({"version": 1, "model": name, "suction": SUCTION.tolist(), "outputs": OUTPUTS})
    path = tmp_path / "study.toml"
    for setting in settings(name):
        inputs = first | CONSTANTS.get(name, {}) | setting
        path.write_text(f"{head}[inputs]\n{toml(inputs)}[sweep]\n{toml(axis)}")
        assert main(["sweep", str(path), "--quiet", "--output", str(tmp_path / "study.npz")]) == 0
        study = vd.load_study(tmp_path / "study.npz")
        expected = {output: values[:1] for output, values in by_keyword(name, setting).items()}
        assert_same({output: np.asarray(study[output]) for output in OUTPUTS}, expected)


def test_a_monte_carlo_study_file(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        'version = 1\nmodel = "van-genuchten"\nsuction = [3, 30]\n[inputs]\ntheta_s = 0.4\n'
        'alpha = { distribution = "lognormal", mean = 0.3, cv = 0.3 }\n'
        'n = { distribution = "normal", mean = 2, std = 0.2, low = 1.5 }\n'
        "[correlation]\nalpha.n = 0.5\n[simulate]\nsamples = 500\nseed = 3\n"
    )
    assert main(["simulate", str(path), "--quiet", "--output", str(tmp_path / "study.npz")]) == 0
    inputs = {"theta_s": 0.4, "alpha": vd.lognormal(0.3, 0.3), "n": vd.normal(2, std=0.2, low=1.5)}
    correlation = {("alpha", "n"): 0.5}
    study = vd.monte_carlo(
        vd.VanGenuchten, inputs, suction=[3, 30], samples=500, seed=3, correlation=correlation
    )
    found = vd.load_study(tmp_path / "study.npz")
    np.testing.assert_allclose(found["saturation"].mean, study["saturation"].mean, rtol=1e-12)


@pytest.mark.parametrize(
    "conditions",
    [
        {"bottom": "closed", "ponding": 20},
        {"bottom": "water-table", "water_table": 1.5, "tolerance": 3e-3},
        {"root_depth": 0.3, "feddes": [0.5, 1, 5, 100], "surface_limit": 100},
    ],
    ids=["pond", "water table", "roots"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_column_study_file(conditions, command, tmp_path):
    rain = [120, 0, 0, 8, 0]
    rows = "".join(f"2020-01-0{day},{mm},3,1\n" for day, mm in enumerate(rain, 1))
    (tmp_path / "weather.csv").write_text("date,rain (mm),evaporation (mm),transpiration (mm)\n" + rows)
    inputs = {"alpha": 0.37, "n": 1.56, "theta_s": 0.43, "theta_r": 0.078, "k_sat": 1e-6}
    terms = ["runoff", "evaporation", "transpiration", "drainage"]
    conditions = {"initial_suction": 10, "root_depth": 0.4} | conditions
    path = tmp_path / "study.toml"
    path.write_text(
        toml({"version": 1, "outputs": terms})
        + f'[column]\nweather = "weather.csv"\n{toml(conditions)}'
        + '[[column.layers]]\nname = "loam"\nthickness = 0.5\nmodel = "van-genuchten"\n'
        + f"[column.layers.inputs]\n{toml(inputs)}[sweep]\nloam_thickness = [0.5]\n"
    )
    run = vd.Column([(0.5, vd.VanGenuchten(**inputs))]).simulate(vd.Weather(rain, 3, 1), **conditions)
    expected = {term: getattr(run, term) for term in terms}
    for verb in ("column", "sweep"):
        table = command(verb, path, "--quiet")
        found = {term: table.filter(regex=f"^{term}").to_numpy().sum() for term in terms}
        assert_same(found, expected, atol=1e-3 * sum(rain))


def test_the_command_that_fits(command, tmp_path):
    suction = np.geomspace(0.3, 1500, 12)
    theta = vd.VanGenuchten(alpha=0.3, n=1.8, theta_s=0.4, theta_r=0.05).water_content(suction).round(2)
    pd.DataFrame({"suction (kPa)": suction, "theta": theta}).to_csv(tmp_path / "lab.csv", index=False)
    flags = ["--model=van-genuchten", "--fix=theta_r=0.04", "--bound=n=1.1:1.7"]
    command("fit", tmp_path / "lab.csv", *flags, "--save", tmp_path / "fit.json")
    fitted = vd.fit(vd.VanGenuchten, suction, theta, fixed={"theta_r": 0.04}, bounds={"n": (1.1, 1.7)})
    expected = fitted.model.water_content(SUCTION)
    saved = vd.load_model(tmp_path / "fit.json").water_content(SUCTION, outer=True)
    np.testing.assert_allclose(saved.ravel(), expected, rtol=1e-6)
    (tmp_path / "output.csv").rename(tmp_path / "parameters.csv")
    table = command("predict", tmp_path / "parameters.csv", "--suction", LISTED)
    np.testing.assert_allclose(table["water_content"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "output"),
    [(vd.VanGenuchten, "available_water"), (vd.VanGenuchten, "k_sat"), ("van-genuchten", "air_entry")],
)
def test_a_study_takes_what_predict_takes(model, output):
    inputs = {"n": 2, "theta_s": 0.4, "k_sat": 1e-6}
    expected = vd.predict(model, pd.DataFrame({"alpha": [0.3]}), outputs=[output], **inputs)[output]
    study = vd.monte_carlo(
        model, inputs | {"alpha": vd.Samples([0.3, 0.3])}, outputs=[output], samples=4, seed=1
    )
    assert study[output].mean == pytest.approx(expected.item())
