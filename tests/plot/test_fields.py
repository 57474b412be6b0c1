import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure

import vadose as vd
from vadose.plot.fields import section

# Two boxes of 1 by 2 by 3 m, one above the other.
NODES = np.array([[x, y, z] for z in (0.0, 3, 6) for x, y in ((0, 0), (1, 0), (1, 2), (0, 2))])
BOXES = vd.mesh.Mesh(meshio.Mesh(NODES, [("hexahedron", [range(8), range(4, 12)])]))


def areas(ax):
    """Of all that is drawn with each value."""
    patches = ax.collections[0]
    corners = [path.vertices.T for path in patches.get_paths()]
    each = [abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in corners]
    return np.bincount(patches.get_array().astype(int), each).tolist()


@pytest.mark.parametrize(
    ("normal", "at", "expected"),
    [("y", None, [3, 3]), ("y", 0, [3, 3]), ("x", 1, [6, 6]), ("z", 4.1, [0, 2])],
)
def test_a_cut_covers_each_cell_exactly(normal, at, expected):
    assert areas(section(BOXES, [0, 1], ax=Figure().add_subplot(), normal=normal, at=at)) == pytest.approx(
        expected
    )


def test_a_cut_that_misses_is_refused():
    with pytest.raises(vd.InputError, match="spans 0 to 2 m"):
        section(BOXES, [0, 1], ax=Figure().add_subplot(), at=3)


def test_mixed_cells_in_a_plane_and_a_profile():
    mesh = vd.mesh.Mesh(meshio.Mesh(NODES[:4], [("quad", [range(4)]), ("triangle", [range(3)])]))
    ax = section(mesh, [1, 2], "k_sat", ax=Figure().add_subplot())
    assert areas(ax) == [0, 2, 1] and ax.figure.axes[1].get_ylabel() == "Saturated conductivity (m/s)"
    column = vd.mesh.Mesh(meshio.Mesh(NODES[::4], [("line", [[1, 2], [0, 1]])]))
    ax = section(column, [0.3, 0.4], "porosity", ax=Figure().add_subplot())
    assert ax.lines[0].get_xydata().tolist() == [[0.4, 1.5], [0.3, 4.5]] and ax.get_ylabel() == "z (m)"


def test_bare_points_and_a_grid():
    points = np.array([[0, 0, 0], [1, 0, 2], [0, 5, 1], [3, 5, 1.0]])
    flat = section(points[:, ::2], [1, 2, 3, 4], ax=Figure().add_subplot()).collections[0]
    assert flat.get_offsets().tolist() == points[:, ::2].tolist()
    near = section(points, [1, 2, 3, 4], ax=Figure().add_subplot(), at=4).collections[0]
    assert near.get_array().tolist() == [3, 4]
    assert (
        areas(section([[0, 2], [0, 1, 3]], [[0, 1, 2], [3, 4, 5]], ax=Figure().add_subplot()))
        == [2, 3, 4] * 2
    )


def test_an_input_with_boreholes_and_the_water_table():
    sand, loam = (
        vd.ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6),
        vd.VanGenuchten(alpha=0.1, n=2, theta_s=0.4),
    )
    site = vd.fields.Layered({"a": sand, "b": loam}, {"a": np.array([1]), "b": np.array([0])})
    holes = {"points": [[0.5, 1.8, 5], [0.5, 1.8, 4]], "d10": [0.1, np.nan], "names": ["BH1", "BH1"]}
    ax = section(BOXES, site, "d10", ax=Figure().add_subplot(), boreholes=holes, water_table=-1)
    cells, samples, measured = ax.collections
    assert set(cells.get_array().compressed()) == {0.1} and ax.figure.axes[1].get_ylabel() == "D10 (mm)"
    assert samples.get_offsets().tolist() == [[0.5, 5], [0.5, 4]]
    assert measured.get_facecolor().tolist() == [list(cells.to_rgba(0.1))]
    assert [text.get_text() for text in ax.texts] == ["BH1 (+0.8 m)"]
    assert set(ax.lines[0].get_ydata()) == {-1} and ax.get_ylim()[0] < -1
    with pytest.raises(vd.InputError, match="Did you mean 'd10'"):
        section(BOXES, site, "d01", ax=Figure().add_subplot())
