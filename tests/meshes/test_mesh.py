import sys
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest

import vadose as vd
from vadose import fields

EMBANKMENT = Path(__file__).parents[2] / "docs" / "examples" / "embankment.msh"
MESHES = Path(__file__).parent / "mesh_files"
LOAM = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=2.9e-6)
CUBE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]


def mixed(**data):
    """A boundary line, a square and two triangles, upright in the x-z plane."""
    nodes = [[0, 3, 0], [1, 3, 0], [1, 3, 1], [0, 3, 1], [3, 3, 0], [3, 3, 1]]
    cells = [("line", [[0, 1]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 5], [1, 5, 2]])]
    return meshio.Mesh(np.array(nodes, float), cells, **data)


def test_mixed_cells_and_named_regions_from_gmsh(tmp_path):
    tags = {name: [[7], [7], [7, 2]] for name in ("gmsh:physical", "gmsh:geometrical")}
    names = {"edge": np.array([2, 1]), "core": np.array([7, 2])}
    meshio.write(tmp_path / "a.msh", mixed(cell_data=tags, field_data=names), "gmsh22")
    mesh = vd.mesh.read(tmp_path / "a.msh")
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"2": [2], "core": [0, 1]}
    np.testing.assert_allclose(mesh.centres, [[0.5, 0.5], [7 / 3, 1 / 3], [5 / 3, 2 / 3]])
    np.testing.assert_allclose(mesh.volumes, 1)
    assert mesh.extents.tolist() == [[1, 1], [2, 1], [2, 1]]


def test_regions_from_cell_sets():
    sets = {"all": [[0], [0], [0, 1]], "a": [None, [0], [1]], "b": [[], [], [0]], "edge": [[0], [], []]}
    assert {k: v.tolist() for k, v in vd.mesh.Mesh(mixed(cell_sets=sets)).regions.items()} == {
        "a": [0, 2],
        "b": [1],
    }
    sets["left"] = [[], [0], []]
    with pytest.raises(vd.InputError, match="'a' and 'left' overlap"):
        vd.mesh.Mesh(mixed(cell_sets=sets))
    assert list(vd.mesh.Mesh(mixed(cell_sets=sets), regions=["a"]).regions) == ["a", "unassigned"]


def test_volumes_of_solids(tmp_path):
    cells = [
        ("hexahedron", [range(8)]),
        ("wedge", [[0, 1, 2, 4, 5, 6]]),
        ("pyramid", [range(5)]),
        ("tetra", [[0, 1, 3, 4]]),
        ("tetra10", [[0, 1, 3, 4, *[6] * 6]]),
    ]
    mesh = vd.mesh.Mesh(meshio.Mesh(np.array(CUBE) * [1.0, 2, 3], cells))
    np.testing.assert_allclose(mesh.volumes, [6, 3, 2, 1, 1])
    vd.mesh.write(tmp_path / "a.vtu", mesh, {"v": mesh.volumes}, compress=True)
    np.testing.assert_array_equal(vd.mesh.read(tmp_path / "a.vtu").centres, mesh.centres)


def test_properties_survive_the_file(tmp_path):
    own = {"MaterialIDs": [[9], [4], [4, 1]], "age": [[0.0], [1.0], [2.0, 3.0]]}
    mesh = vd.mesh.Mesh(mixed(cell_data=own))
    sand = vd.ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6)
    soil = fields.random_layers({4: LOAM, 1: sand}, points=mesh, seed=1)
    data = vd.mesh.properties(mesh, soil, water_table=lambda centres: 0.5 * centres[:, 0] - 0.75)
    vd.mesh.write(tmp_path / "a.vtu", mesh, data | {'é<"&': np.float32([1, 2, 3])})
    found = {
        name: np.concatenate(blocks) for name, blocks in meshio.read(tmp_path / "a.vtu").cell_data.items()
    }
    assert all(np.array_equal(found[name], data[name]) for name in data)
    assert found["age"].tolist() == found['é<"&'].tolist() == [1, 2, 3]
    assert found["MaterialIDs"].tolist() == [4, 4, 1] and found["MaterialIDs"].dtype == np.int32
    np.testing.assert_allclose(found["porosity"], [0.43, 0.43, 0.375])
    np.testing.assert_allclose(found["permeability"][0], 2.9e-6 * 1e-3 / 9806.65)
    theta = 0.078 + 0.352 * (1 + (0.37 * 9.80665) ** 1.56) ** (1 / 1.56 - 1)
    np.testing.assert_allclose(found["saturation"][:2], [theta / 0.43, 1])
    np.testing.assert_allclose(
        [found[f"vg_{name}"][0] for name in ("alpha", "n", "theta_r")], [0.37, 1.56, 0.078], 1e-5
    )
    nearest = vd.VanGenuchten(
        **{name: found[f"vg_{name}"][2] for name in ("alpha", "n", "theta_r", "theta_s")}
    )
    psi = np.geomspace(0.1, 1500, 50)
    assert np.abs(nearest.water_content(psi) - sand.water_content(psi)).max() < 3 * found["vg_rmse"][2] < 0.03


@pytest.mark.filterwarnings("error::vadose.errors.RangeWarning")
def test_van_genuchten_parameters_own_up_to_their_conductivity():
    mesh, sand = vd.mesh.Mesh(mixed()), vd.ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6)
    assert vd.mesh.properties(mesh, LOAM)["vg_log_k_error"].max() < 1e-3
    with pytest.warns(vd.RangeWarning, match="k_r is off by more than a factor of ten in 3 of 3 cells"):
        data = vd.mesh.properties(mesh, sand)
    nearest = vd.VanGenuchten(**{key: data[f"vg_{key}"][0] for key in ("alpha", "n", "theta_r", "theta_s")})
    psi = np.geomspace(0.1, 1500, 200)
    psi = psi[sand.relative_conductivity(psi) > 1e-10]
    worst = np.abs(np.log10(nearest.relative_conductivity(psi) / sand.relative_conductivity(psi))).max()
    assert 5 < 0.7 * worst < data["vg_log_k_error"][0] < 1.02 * worst


def test_an_earlier_soil_leaves_nothing_behind(tmp_path):
    mesh = vd.mesh.Mesh(mixed())
    vd.mesh.write(
        tmp_path / "a.vtu", mesh, vd.mesh.properties(mesh, LOAM, water_table=0) | {"age": [1, 2, 3]}
    )
    mesh = vd.mesh.read(tmp_path / "a.vtu")
    data = vd.mesh.properties(mesh, LOAM.replace(n=3), van_genuchten=False)
    vd.mesh.write(tmp_path / "b.vtu", mesh, data)
    assert set(meshio.read(tmp_path / "b.vtu").cell_data) == {*data, "age"}


def test_the_example_mesh():
    mesh = vd.mesh.read(EMBANKMENT)
    assert list(mesh.regions) == ["base", "fill"] and mesh.volumes.sum() == pytest.approx(5 * (24 + 9) / 2)


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.vtk", "a.inp", "a.mesh", "a.xyz"])
@pytest.mark.parametrize("content", [b"", b"\x00\xffnot a mesh\n", EMBANKMENT.read_bytes()[:9000]], ids=len)
def test_a_damaged_file_is_refused_quietly(tmp_path, capsys, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(vd.InputError, match=name):
        vd.mesh.read(tmp_path / name)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("name", "kind"), [("a.msh", "ansys"), ("a.dat", "tecplot"), ("a.mdpa", "mdpa")])
def test_a_file_cut_short_does_not_hang(tmp_path, name, kind):
    meshio.write(
        path := tmp_path / name, meshio.Mesh(np.array(CUBE, float), [("hexahedron", [range(8)])]), kind
    )
    assert vd.mesh.read(path).volumes == pytest.approx([1])
    path.write_bytes(path.read_bytes()[:170])
    with pytest.raises(vd.InputError, match=name):
        vd.mesh.read(path)


def test_refusals(tmp_path):
    mesh = vd.mesh.Mesh(mixed(cell_data={"age": [[0.5], [1.5], [2, 3]]}))
    vd.mesh.write(path := tmp_path / "a.vtu", mesh, {})
    for call, message in [
        (lambda: vd.mesh.write(tmp_path / "a.msh", mesh, {}), r"only \.vtu"),
        (lambda: vd.mesh.write(path, vd.mesh.read(path), {}), "is the input"),
        (lambda: vd.mesh.write(path, mesh, {"k": [1, 2]}), "each of the 3 cells"),
        (lambda: vd.mesh.write(path, mesh, {"MaterialIDs": [1, 2, 0.5]}), "whole number"),
        (lambda: vd.mesh.properties(mesh, LOAM.replace(n=[2, 3])), "each of the 3 cells"),
        (lambda: vd.mesh.properties(mesh, LOAM.replace(n=[2, 3, np.nan])), "at index 2 is unknown"),
        (lambda: vd.mesh.read(path, regions="age"), "cannot mark regions"),
        (lambda: vd.mesh.read(path, regions="aeg"), "Did you mean 'age'"),
        (lambda: vd.mesh.Mesh(meshio.Mesh(CUBE, [("tetra", [[0, 1, 3, 8]])])), "nodes that it does not have"),
    ]:
        with pytest.raises(vd.InputError, match=message):
            call()


def test_a_cell_in_two_physical_groups_counts_once(tmp_path):
    once = vd.mesh.read(MESHES / "overlap_22.msh")
    assert len(once) == 1 and list(once.regions) == ["fill"]
    assert list(vd.mesh.read(MESHES / "overlap_22.msh", regions=["all"]).regions) == ["all"]
    mesh = vd.mesh.read(MESHES / "overlap_41.msh")
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"fill": [1], "base": [0]}
    assert vd.mesh.properties(mesh, LOAM, van_genuchten=False)["region"].tolist() == [3, 2]
    text = (MESHES / "overlap_41.msh").read_text()
    (tmp_path / "a.msh").write_text(text[: text.index("$Phys")] + text[text.index("$Entities") :])
    assert list(vd.mesh.read(tmp_path / "a.msh").regions) == ["2", "3"]
    (tmp_path / "a.msh").write_text(text.replace("2 1 2 0", "1 2 0"))
    with pytest.raises(vd.InputError, match="'all' and 'base' overlap"):
        vd.mesh.read(tmp_path / "a.msh")


def test_repeats_that_lie_in_other_blocks():
    source = mixed()
    cells = [(block.type, np.asfortranarray(block.data)) for block in [*source.cells, *source.cells[:0:-1]]]
    tags = {"gmsh:physical": [[1], [1], [1, 1], [5, 6], [6]]}
    mesh = vd.mesh.Mesh(meshio.Mesh(source.points, cells, cell_data=tags))
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {"5": [1], "6": [0, 2]}


def test_cells_that_are_left_out_are_reported_and_masks_are_nan(tmp_path):
    with pytest.warns(vd.RangeWarning, match="leaves out 1 line cell"):
        vd.mesh.write(tmp_path / "a.vtu", vd.mesh.Mesh(mixed()), {"age": np.ma.masked_less([1, -99, 3], 0)})
    np.testing.assert_array_equal(np.hstack(meshio.read(tmp_path / "a.vtu").cell_data["age"]), [1, np.nan, 3])


@pytest.mark.parametrize(
    ("kind", "corners", "size", "volume"),
    [(18, [0, 1, 2, 4, 5, 6], 15, 1 / 2), (19, range(5), 13, 1 / 3), (21, range(3), 10, 1 / 2)],
    ids=["wedge15", "pyramid13", "triangle10"],
)
def test_cells_of_higher_order(tmp_path, kind, corners, size, volume):
    nodes = "".join(f"{i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(CUBE, 1))
    row = " ".join(str(each + 1) for each in [*corners, *[0] * size][:size])
    (tmp_path / "a.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n{nodes}$EndNodes\n"
        f"$Elements\n1\n1 {kind} 2 1 1 {row}\n$EndElements\n"
    )
    vd.mesh.write(tmp_path / "a.vtu", vd.mesh.read(tmp_path / "a.msh"), {})
    assert vd.mesh.read(tmp_path / "a.vtu").volumes == pytest.approx([volume])


def test_xdmf_is_read_or_names_its_package(tmp_path, monkeypatch):
    meshio.write(tmp_path / "a.xdmf", mixed())
    assert vd.mesh.read(tmp_path / "a.xdmf").volumes == pytest.approx([1, 1, 1])
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        vd.mesh.read(tmp_path / "a.xdmf")


def test_cell_data_whose_labels_disagree_are_refused(tmp_path):
    age = pd.Series([1.0, 2, 3])
    with pytest.raises(vd.InputError, match="different labels"):
        vd.mesh.write(tmp_path / "a.vtu", vd.mesh.Mesh(mixed()), {"age": age, "depth": age[::-1]})
    with pytest.raises(vd.InputError, match="different labels"):
        vd.mesh.properties(vd.mesh.Mesh(mixed()), LOAM.replace(n=1 + age), water_table=age[::-1])
