"""Which way is up, in a block of two cells that is 10 m long in y, and 2 m and 1 m wide in x and z."""

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import vadose as vd
from vadose.cli.main import main
from vadose.files.field_study import read_field_study
from vadose.meshes.sections import cut

CORNERS = [(x, y, z) for y in (0, 5, 10) for x, z in ((0, 1), (2, 1), (2, 0), (0, 0))]
NODES = "".join(f"{label}, {x}, {y}, {z}\n" for label, (x, y, z) in enumerate(CORNERS, 1))
BLOCK = f"*Node\n{NODES}*Element, type=C3D8P\n1,1,2,3,4,5,6,7,8\n2,5,6,7,8,9,10,11,12\n"
SOIL = vd.VanGenuchten(alpha=0.1, n=2, theta_s=0.4, k_sat=1e-6)
STUDY = """version = 1
model = "granular"
[inputs]
d10 = { distribution = "lognormal", mean = 0.02, cv = 0.3 }
void_ratio = 0.7
cu = 8
[field]
mesh = "block.inp"
up = "y"
seed = 1
modes = 50
van_genuchten = false
water_table = [[0, 0], [2, 2]]
covariance = { model = "exponential", length = 20 }
"""


@pytest.fixture
def deck(tmp_path):
    def deck(loads="", block=BLOCK):
        (tmp_path / "block.inp").write_text(f"{block}*Step\n*Dload\n{loads}\n*End Step\n")
        return tmp_path / "block.inp"

    return deck


def elevations(mesh):
    return vd.mesh.properties(mesh, SOIL, water_table=0, van_genuchten=False)["suction"] / 9.80665


@pytest.mark.parametrize(
    ("loads", "up", "expected"),
    [
        (", GRAV, 9.81, 0., -1., 0.", None, [2.5, 7.5]),
        ('"a, b", grav, -9.81, , 1', None, [2.5, 7.5]),
        ("all, GRAV, <g>, 0, -1", None, [2.5, 7.5]),
        ("all, BY, -20", None, [2.5, 7.5]),
        (", GRAV, 9.81, 0, 1, 0", None, [-2.5, -7.5]),
        (", GRAV, 9.81, -1, 0, 0\nall, BY, -20", None, [1, 1]),
        (", GRAV, 9.81, 0, -1, 0", "z", [0.5, 0.5]),
        ("top, P1, 10", None, [0.5, 0.5]),
        ("", "y", [2.5, 7.5]),
        ("", "-z", [-0.5, -0.5]),
    ],
)
def test_suction_rises_against_gravity(deck, loads, up, expected):
    mesh = vd.mesh.read(deck(loads), up=up)
    assert_allclose(elevations(mesh), expected)
    assert_allclose(mesh.centres, [[1, 2.5, 0.5], [1, 7.5, 0.5]])


@pytest.mark.parametrize("loads", [", GRAV, 9.81, 0.2, -1, 0", ", GRAV, 1, 1, 0, 0\n, GRAV, 9.81, 0, -1, 0"])
def test_gravity_off_the_axes_warns(deck, loads):
    with pytest.warns(vd.RangeWarning, match="y is taken as up"):
        assert_allclose(elevations(vd.mesh.read(deck(loads))), [2.5, 7.5])


def test_a_plane_mesh(deck):
    path = deck("all, BZ, -20", "*Node\n1,0,0\n2,2,0\n3,2,4\n4,0,4\n*Element, type=CAX4P\n1,1,2,3,4\n")
    assert_allclose(elevations(vd.mesh.read(path)), [2])
    assert_allclose(elevations(vd.mesh.read(path, up="x")), [1])
    for up in ("z", "north", 1):
        with pytest.raises(vd.InputError, match="up must be an axis"):
            vd.mesh.read(path, up=up)


def test_any_mesh_takes_up_and_is_cut_upright(tmp_path):
    source = meshio.Mesh(np.array(CORNERS, float), [("hexahedron", [range(8), range(4, 12)])])
    source.write(tmp_path / "block.vtu")
    for mesh in (vd.mesh.Mesh(source, up="y"), vd.mesh.read(tmp_path / "block.vtu", up="y")):
        assert_allclose(elevations(mesh), [2.5, 7.5])
        assert cut(mesh, "x", None).names == ["z", "y"]


@pytest.mark.parametrize(
    "table",
    ["x,y,z,d10 (mm)\n1.5,7,0.25,0.03\n", "easting,northing,elevation,d10 (mm)\n1.5,-0.25,7,0.03\n"],
)
def test_a_study_takes_up_and_says_what_it_read(deck, tmp_path, capsys, table):
    deck()
    study = tmp_path / "study.toml"
    study.write_text(STUDY + 'boreholes = "holes.csv"')
    (tmp_path / "holes.csv").write_text(table)
    assert_allclose(read_field_study(study).site.boreholes[0]["points"], [[1.5, 7, 0.25]])
    assert main(["field", str(study), "-o", str(tmp_path)]) == 0
    (suction,) = meshio.read(tmp_path / "realisation_0000.vtu").cell_data["suction"]
    assert_allclose(suction / 9.80665, [1.5, 6.5])
    said = capsys.readouterr().err
    assert "block.inp: 2 cells in 1 region; coordinates x, y, z in m, with y pointing up." in said
    assert "holes.csv: 1 soil" in said
