"""Abaqus input files. Each expected position is worked out by hand."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vadose as vd

MESHES = Path(__file__).parent / "mesh_files"
NODES = "*NODE\n1,0.,0.\n2,1.,0.\n3,1.,1.\n4,0.,1.\n5,1.,2.\n6,0.,2.\n"
SQUARES = NODES + "*ELEMENT, TYPE=CPE4P\n10,1,2,3,4\n30,4,3,5,6\n"
PART = f"*Part, name=P\n{SQUARES}*Elset, elset=low\n10,\n*End Part\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, **options):
        path.write_text(text)
        return vd.mesh.read(path, **options)

    path = tmp_path_factory.mktemp("decks") / "a.inp"
    return read


def regions(mesh):
    return {name: cells.tolist() for name, cells in mesh.regions.items()}


def assembly(*instances, rest=""):
    placed = [f"*Instance, name=I{i}, part=p\n{each}\n*End Instance\n" for i, each in enumerate(instances, 1)]
    return f"{PART}*Assembly, name=A\n{''.join(placed)}{rest}*End Assembly\n"


def test_parts_instances_and_sets():
    parts = vd.mesh.read(MESHES / "parts.inp")
    assert parts.volumes.tolist() == [1, 9] and regions(parts) == {"A": [0], "B": [1]}
    assert vd.mesh.read(MESHES / "instance.inp").centres.tolist() == [[0.5, 10.5]]
    assert regions(vd.mesh.read(MESHES / "elset_mixed.inp")) == {"b": [1], "unassigned": [0]}
    assert regions(vd.mesh.read(MESHES / "CPE4P.inp")) == {"a": [0], "b": [1]}


@given(st.floats(-360, 360), st.floats(-50, 50), st.floats(-50, 50))
def test_an_instance_is_shifted_and_then_turned(read, degrees, shift, pivot):
    mesh = read(assembly(f"{shift}, 0., 0.\n{pivot}, 1., 0., {pivot}, 1., 3., {degrees}"))
    about = pivot + 1j
    expected = about + (np.array([0.5 + 0.5j, 0.5 + 1.5j]) + shift - about) * np.exp(1j * np.radians(degrees))
    np.testing.assert_allclose(mesh.centres @ [1, 1j], expected, atol=1e-12)


def test_sets_across_instances(read):
    rest = (
        "*Node\n1, 0., 0., 7.\n*Element, type=SPRINGA, elset=spring\n1, 1, I1.3\n"
        "*Elset, elset=top, instance=I1, generate\n2, 2000000000, 7\n*Elset, elset=TOP\ni2.30\n"
        '*Elset, elset="both, low"\nI1.low, I2.LOW\n'
    )
    text = assembly("", "5., 0., 0.", rest=rest)
    mesh = read(text, regions=["top", "both, low"])
    assert regions(mesh) == {"top": [1, 3], "both, low": [0, 2]}
    assert mesh.centres.tolist() == [[0.5, 0.5], [0.5, 1.5], [5.5, 0.5], [5.5, 1.5]]
    assert regions(read(text, regions=["I2.low", "I1"])) == {"I2.low": [2], "I1": [0, 1], "unassigned": [3]}
    with pytest.raises(vd.InputError, match=r"overlap.*'I1.low'"):
        read(text)


def test_sections_tell_the_soils_from_other_sets(read):
    text = SQUARES + (
        "*Elset, elset=_Picked1, internal\n10\n*Elset, elset=core\n30\n*Elset, elset=rain\n30\n"
        "*Solid Section, elset=_picked1, material=Sand\n,\n*Solid Section, elset=CORE, material=Clay\n"
        "*Step\n*Node Print\nU\n*Element Output, elset=core\nS\n*End Step\n"
    )
    assert regions(read(text)) == {"Sand": [0], "core": [1]}


def test_a_mesh_within_its_instance_and_a_part_never_placed(read):
    text = f"{PART}*Part, name=Q\n*End Part\n*Assembly\n*Instance, name=Q1, part=Q\n0, -2\n{SQUARES}"
    assert read(text + "*End Instance\n*End Assembly").centres.tolist() == [[0.5, -1.5], [0.5, -0.5]]


def test_local_axes_in_a_file_without_parts(read):
    assert read("*System\n3., 1., 0., 3., 2., 0.\n" + SQUARES).centres.tolist() == [[2.5, 1.5], [1.5, 1.5]]
    assert read("*System\n3., 1., 0.\n*System\n" + SQUARES).centres[0].tolist() == [0.5, 0.5]


def test_includes_and_loose_spelling(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "Nodes.txt").write_text("1\t, 0.\n** é\n\n2, 2.D0,\n3, 2, 1, 0, 0, 0, 1\n", "cp1252")
    (tmp_path / "sub" / "cells.inp").write_text("*element,\n type = cax3, el set=Fill,\n7, 1, 2,\n3,\n")
    text = "*Heading\r\n a, b\r\n*node, input=sub\\Nodes.txt\r\n*INCLUDE, INPUT=sub/cells.inp\r\n"
    (tmp_path / "a.INP").write_bytes(text.encode("utf-8-sig"))
    mesh = vd.mesh.read(tmp_path / "a.INP")
    assert mesh.volumes.tolist() == [1] and list(mesh.regions) == ["Fill"]


@pytest.mark.parametrize(
    ("kinds", "corners", "size", "volume"),
    [
        ("CPE3 CAX3T CPS3 DC2D3 S3R", [0, 1, 2], 3, 0.5),
        ("CPE4 CPE4RP CPE4PH CAX4P CPEG4 CGAX4 S4R5", [0, 1, 2, 3], 4, 1),
        ("CPE6MP CAX6MP STRI65", [0, 1, 2], 6, 0.5),
        ("CPE8RP CAX8P S8R5", [0, 1, 2, 3], 8, 1),
        ("C3D4P", [0, 1, 3, 4], 4, 1 / 6),
        ("C3D10MP", [0, 1, 3, 4], 10, 1 / 6),
        ("C3D6P", [0, 1, 2, 4, 5, 6], 6, 0.5),
        ("C3D15", [0, 1, 2, 4, 5, 6], 15, 0.5),
        ("C3D8P C3D8RPT", range(8), 8, 1),
        ("C3D20RP", range(8), 20, 1),
        ("T2D3 B22", [0, 8, 1], 3, 1),
    ],
)
def test_element_types(read, kinds, corners, size, volume):
    points = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))] + [(0.5, 0, 0)]
    nodes = "".join(f"{i + 1}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(points))
    row = [str(each + 1) for each in [0, *corners, *[8] * size][: size + 1]]
    lines = ",\n".join(", ".join(row[i : i + 16]) for i in range(0, len(row), 16))
    for kind in kinds.split():
        assert read(f"*Node\n{nodes}*Element, type={kind}\n{lines}").volumes == pytest.approx([volume])


def test_what_meshio_writes(tmp_path):
    cells = [("line", [[0, 1]]), ("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]
    sets = {"a": [np.array(each, int) for each in ([], [], [0])]}
    points = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0]]
    meshio.write(tmp_path / "a.inp", meshio.Mesh(points, cells, cell_sets=sets))
    mesh = vd.mesh.read(tmp_path / "a.inp")
    assert mesh.volumes.tolist() == [1, 0.5] and regions(mesh) == {"a": [1], "unassigned": [0]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARES + "*ELGEN\n10, 3\n", r"\*ELGEN at line 11 of a.inp makes or moves"),
        (SQUARES + "*ELEM, TYPE=CPE4\n", "in full"),
        (SQUARES.replace("CPE4P", "CINPE4"), "type CINPE4"),
        (SQUARES.replace("*NODE", "*NODE, SYSTEM=C"), "cylindrical"),
        (SQUARES.replace("CPE4P", "CPE4P, OFFSET=10"), "option OFFSET"),
        (SQUARES.replace("5,1.,2.", "5,<width>,2."), "where numbers"),
        (SQUARES.replace("5,1.,2.", "4,1.,2."), "node 4 a second position"),
        (SQUARES.replace("5,6", "5,7"), "node 7, which is not defined"),
        (SQUARES.replace("30,", "10,"), "element 10 is defined twice"),
        (SQUARES.replace("3,4\n", "3\n"), "element 10 3 nodes"),
        (SQUARES + "*ELSET, ELSET=a\n20\n", "element 20, which is not defined"),
        (SQUARES + "*ELSET, ELSET=a\nb\n", "no set defined above"),
        (SQUARES + "*INCLUDE, INPUT=a.inp\n", "includes itself"),
        (SQUARES + "*INCLUDE, INPUT=b.inp\n", "no such file"),
        (assembly("").removesuffix("*End Assembly\n"), "cut short"),
        (assembly("").replace("part=p", "part=q"), "part q, which is not defined"),
        (assembly("").replace("part=p", "library=old"), "option LIBRARY"),
        (assembly("0,0,0,0,0,1,90"), "line of 3 numbers"),
        (assembly("0,0,0\n0,0,1,0,0,1,90"), "do not define an axis"),
    ],
    ids=lambda each: each if "\n" not in each else "",
)
def test_refusals(read, text, message):
    with pytest.raises(vd.InputError, match=message):
        read(text)
