"""Boreholes from files, each against the same boreholes written out by hand."""

from pathlib import Path

import meshio
import numpy as np
import pytest

import vadose as vd
from vadose.files.field_study import read_field_study
from vadose.meshes.geometry import locate

MESH = Path(__file__).parents[2] / "docs" / "examples" / "embankment.msh"
STUDY = f"""version = 1
model = "granular"
[inputs]
d10 = {{ distribution = "lognormal", mean = 0.02, cv = 0.4 }}
void_ratio = {{ distribution = "normal", mean = 0.7, cv = 0.1, low = 0.4, high = 0.9 }}
cu = 8
[field]
mesh = '{MESH}'
modes = 50
covariance = {{ model = "exponential", length = [8, 2] }}
"""
BY_HAND = "boreholes = [{ at = [12, 3], d10 = 0.03 }, { at = [6, 0.5], k_sat = 2e-6 }]\n"
AGS = """"GROUP","LOCA"
"HEADING","LOCA_ID","LOCA_NATE","LOCA_NATN","LOCA_GL"
"UNIT","","m","m","m"
"DATA","BH1","1007.2","2009.6","5"
"DATA","BH2","1002.0","2006.0","3"
"DATA","BH3","1090.0","2000.0","3"

"GROUP","GRAT"
"HEADING","LOCA_ID","SAMP_TOP","SAMP_REF","SAMP_TYPE","SAMP_ID","GRAT_SIZE","GRAT_PERP"
"UNIT","","m","","","","mm","%"
"DATA","BH1","2.0","1","B","","0.002","1"
"DATA","BH1","2.0","1","B","","0.03","10"
"DATA","BH1","2.0","1","B","","0.3","60"
"DATA","BH1","2.0","1","B","","2","100"

"GROUP","PTST"
"HEADING","LOCA_ID","SAMP_TOP","SAMP_REF","SAMP_TYPE","SAMP_ID","PTST_K"
"UNIT","","m","","","","m/s"
"DATA","BH2","2.5","1","U","","2E-6"
"DATA","BH3","2.5","1","U","","9E-6"
"""


@pytest.fixture
def site(tmp_path):
    def site(text, table="", study=STUDY):
        (tmp_path / "holes").write_text(table)
        (tmp_path / "a.toml").write_text(study + text)
        return read_field_study(tmp_path / "a.toml").site

    return site


def k_sat(site):
    return site.realise(1, 0).k_sat


@pytest.mark.parametrize(
    ("options", "table"),
    [
        ("", "x,z,d10 (mm),k_sat (m/s)\n12,3,0.03,\n6,0.5,,2e-6\n"),
        ("", "hole;x (m);y (m);D10 (um);k_sat (cm/s)\nA;12;3;30;\nB;6;0,5;;0,0002\n"),
        (", ground_level = 5", "x,depth (m),d10 (mm),k_sat (m/s)\n12,2,0.02,\n12,2,0.045,\n6,4.5,,2e-6\n"),
        (
            ', strata = "fill", origin = [100, 0]',
            "easting,depth,ground level,stratum,d10 (mm),k_sat (m/s)\n"
            "112,2,5,fill,0.03,\n106,2.5,3,fill,,2e-6\n108,1,3,peat,1,\n",
        ),
        (f", origin = [1000, 2000], bearing = {np.degrees(np.arctan2(3, 4))}, within = 5", AGS),
    ],
    ids=["x and z", "units", "depths", "strata", "AGS"],
)
def test_a_file_gives_what_its_values_give(site, options, table):
    read = site(f'boreholes = {{ file = "holes"{options} }}', table)
    np.testing.assert_allclose(k_sat(read), k_sat(site(BY_HAND)), rtol=1e-7)
    assert "of d10, 1 of k_sat" in read.accounts[0]


def test_samples_go_to_the_layer_that_they_lie_in(site):
    layers = "[field.layers.base]\n{}\n[field.layers.fill]\n{}\n"
    read = site(
        'boreholes = "holes"\n' + layers.format("", ""), "x,z,d10 (mm),cu\n12,0.98,0.04,\n12,1.02,0.01,7\n"
    )
    own = layers.format(
        *(f"boreholes = [{{ at = [12, {z}], d10 = {d} }}]" for z, d in ((0.98, 0.04), (1.02, 0.01)))
    )
    assert np.array_equal(k_sat(read), k_sat(site(own))) and "being constant here: cu" in read.accounts[1]


def test_a_point_is_in_its_own_cell_and_not_the_nearest():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [9, 0], [9, 1]]
    mesh = vd.mesh.Mesh(meshio.Mesh(points, [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 5], [1, 5, 2]])]))
    assert locate(mesh, np.array([[1.5, 0.01], [1.5, 0.5], [0.9, 0.5], [-3, 0]])).tolist() == [1, 2, 0, 0]


def test_the_parameters_of_a_model_in_their_own_units(site):
    study = (
        STUDY.replace("granular", "van-genuchten").replace("d10", "alpha").replace("void_ratio", "theta_s")
    )
    read = site(
        'boreholes = "holes"', "x,z,alpha (1/m),theta_s\n12,3,0.2,0.6\n", study.replace("cu =", "n =")
    )
    assert read.boreholes[0]["alpha"] == pytest.approx([0.2 / 9.80665])


def test_an_input_has_its_own_covariance(site):
    own = STUDY.replace("[8, 2] }", '[8, 2], d10 = { model = "gaussian", length = 3 } }')
    mixed, other = (
        site("", study=each).realise(1, 0)["soil"]
        for each in (own, STUDY.replace('"exponential", length = [8, 2]', '"gaussian", length = 3'))
    )
    assert np.array_equal(mixed.d10, other.d10)
    assert np.array_equal(mixed.void_ratio, site("").realise(1, 0)["soil"].void_ratio)
    with pytest.raises(vd.InputError, match="Did you mean 'd10'"):
        site("", study=own.replace("d10 = { model", "d01 = { model"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (AGS, "say where it lies"),
        ("x,depth,d10 (mm)\n1,2,0.03\n", "ground_level = 0"),
        ("name,d10 (mm)\na,0.03\n", "lack a position"),
        ("hole,x,z,void ratio\nBH7,12,3,0.95\n", r"not inside.*borehole BH7 at \[12.0, 3.0\]"),
    ],
    ids=range(4),
)
def test_refusals(site, table, message):
    with pytest.raises(vd.InputError, match=message):
        site('boreholes = "holes"', table)


def test_samples_that_cannot_serve_are_reported(site):
    with pytest.warns(vd.RangeWarning, match="no position, and are left out: b"):
        site('boreholes = "holes"', "name,x,z,d10 (mm)\na,12,3,0.03\nb,,3,0.02\n")
    with pytest.warns(vd.RangeWarning, match="the field ignores it"):
        site('boreholes = "holes"', "x,z,cu,liquid limit\n12,3,7,30\n")
