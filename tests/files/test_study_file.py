from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vadose as vd
from vadose.files.study_file import read_soil, read_study

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "sigma_tailings.toml"
VERSION_1 = """\
version = 1
model = "granular"
suction = { from = 1, to = 100, count = 3 }

[inputs]
grading = { size = [0.001, 0.1], passing = [0, 1] }
void_ratio = { distribution = "normal", mean = 0.7, std = 0.05 }
m = { distribution = "triangular", low = 0.1, mode = 0.1, high = 0.4 }
a_c = { distribution = "uniform", low = 0.01, high = 0.03 }
psi_r = { distribution = "loguniform", low = 10, high = 1000 }
k_sat = { distribution = "lognormal", mean = 1e-6, cv = 2 }
tortuosity = { samples = [1, 0.5] }
shape_factor = { distribution = "scipy.gamma", a = 3, loc = 6, scale = 2 }
contact_angle = 10 # degrés
conductivity_method = "mualem"

[correlation]
k_sat.void_ratio = 0.6

[field.regions.core]
inputs = { contact_angle = 0 }
correlation = { void_ratio.k_sat = 0.2 }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_version_1_with_every_kind_of_input(tmp_path, encoding):
    (tmp_path / "study.toml").write_text(VERSION_1.replace("model ", "model\xa0"), encoding, newline="\r\n")
    top = read_study(tmp_path / "study.toml")
    soil = read_soil(top)
    assert soil.constructor == vd.ModifiedKovacs.granular
    means = {
        "void_ratio": 0.7,
        "m": 0.2,
        "a_c": 0.02,
        "psi_r": 990 / np.log(100),
        "k_sat": 1e-6,
        "shape_factor": 12,
    }
    assert {name: soil.inputs[name].mean() for name in means} == pytest.approx(means)
    assert soil.inputs["grading"].d50 == pytest.approx(0.01)
    assert soil.inputs["tortuosity"].values.tolist() == [0.5, 1]
    assert (soil.inputs["contact_angle"], soil.inputs["conductivity_method"]) == (10, "mualem")
    assert soil.correlation == {("k_sat", "void_ratio"): 0.6}
    np.testing.assert_allclose(top.series("suction", "log"), [1, 10, 100])

    core = read_soil(top.table("field").table("regions").table("core"), soil)
    assert core.inputs == soil.inputs | {"contact_angle": 0}
    assert core.correlation == {("void_ratio", "k_sat"): 0.2}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "", "starts with the line: version = 1"),
        ("version = 1", "version = 2", "has version 2.*Upgrade"),
        ("version = 1", "version = ", "not valid TOML.*line 1"),
        ("suction =", "suctions =", "Did you mean 'suction'"),
        ('"granular"', '"granula"', "Unknown model"),
        ("a_c =", "ac =", r"\[inputs\]: Unknown input 'ac'. Did you mean 'a_c'"),
        ("std =", "sd =", r"\[inputs.void_ratio\]: .*Did you mean 'std'"),
        ('"normal"', '"normel"', "Did you mean 'normal'"),
        ('distribution = "normal",', "", "Name the distribution"),
        ('distribution = "normal"', 'distrib = "normal"', "Did you mean 'distribution'"),
        ("scipy.gamma", "scipy.gama", "Did you mean 'gamma'"),
        ("a = 3, ", "", "a is missing"),
        ("mean = 0.7", 'mean = "0,7"', "mean must be a number"),
        ("mode = 0.1", "mode = 0.5", "between low and high"),
        ("high = 0.03", "high = 0.01", "must be below high"),
        ("contact_angle = 10", "contact_angle = [10, 20]", "ambiguous"),
        ("contact_angle = 10", "contact_angle = nan", "must be a number"),
        ("k_sat.void_ratio = 0.6", "k_sat = 0.6", "each pair"),
        ("from = 1,", "from = 0,", "ends above 0"),
        ("count = 3", "count = 1e12", "count must be"),
    ],
)
def test_mistakes_are_named_with_their_place(tmp_path, old, new, words):
    (tmp_path / "study.toml").write_text(VERSION_1.replace(old, new, 1), "utf-8")
    with pytest.raises(vd.InputError, match=f"study.toml.*{words}"):
        top = read_study(tmp_path / "study.toml")
        read_soil(top), top.series("suction", "log")


@given(st.integers(0, len(VERSION_1)), st.integers(0, 12), st.text('01e.-[]{}",=\nainf', max_size=4))
def test_a_damaged_file_gives_a_soil_or_an_input_error(tmp_path, start, length, text):
    (tmp_path / "study.toml").write_text(VERSION_1[:start] + text + VERSION_1[start + length :], "utf-8")
    try:
        assert callable(read_soil(read_study(tmp_path / "study.toml")).constructor)
    except vd.InputError as error:
        assert "study.toml" in str(error)


def test_the_example_rounds_the_published_specimens():
    table = np.genfromtxt(EXAMPLE.with_name("aubertin_soils.csv"), delimiter=",", names=True, dtype=None)
    sigma = table[["Sigma" in name and "bentonite" not in name for name in table["name"]]]
    inputs = read_soil(read_study(EXAMPLE)).inputs
    for name, column in (("d10", "d10_mm"), ("cu", "cu"), ("void_ratio", "void_ratio")):
        assert inputs[name].mean() == pytest.approx(sigma[column].mean(), rel=0.01)
        assert inputs[name].std() == pytest.approx(sigma[column].std(ddof=1), rel=0.1)


def soil_of(tmp_path, text):
    (tmp_path / "study.toml").write_text(f"version = 1\n{text}")
    top = read_study(tmp_path / "study.toml")
    return top, read_soil(top)


def test_the_models_own_error(tmp_path):
    text = 'model = "calibrated"\nmodel_error = true\ninputs = {d10 = 0.1, cu = 4, void_ratio = 0.6}\n'
    top, soil = soil_of(tmp_path, text + "field.off.model_error = false\nfield.own.inputs.error_m = 1")
    assert list(soil.inputs) == ["d10", "cu", "void_ratio", *vd.ModifiedKovacs.calibrated_error()]
    assert soil.inputs["error_m"].std() == 1
    assert list(read_soil(top.table("field").table("off"), soil).inputs) == ["d10", "cu", "void_ratio"]
    assert read_soil(top.table("field").table("own"), soil).inputs == soil.inputs | {"error_m": 1}
    with pytest.raises(vd.InputError, match=r"only for modified-kovacs.calibrated and .*plastic"):
        soil_of(tmp_path, text.replace("calibrated", "van-genuchten"))


def test_none_gives_the_uncorrected_fredlund_xing_curve(tmp_path):
    inputs = 'inputs = {a = 10, n = 2, m = 1, psi_r = "none", theta_s = 0.4, theta_r = 0.1}'
    _, soil = soil_of(tmp_path, f'model = "fredlund-xing"\n{inputs}')
    assert soil.constructor(**soil.inputs).water_content(10) == pytest.approx(0.1 + 0.3 / np.log(np.e + 1))
