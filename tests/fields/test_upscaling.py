import gstools
import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import vadose as vd
from vadose.fields import upscale
from vadose.fields.places import grid_mesh

# How a quad, or a hexahedron, divides into cells that meet their neighbours' faces.
PIECES = {
    "line": [range(2)],
    "quad": [range(4)],
    "triangle": [(0, 1, 2), (0, 2, 3)],
    "hexahedron": [range(8)],
    "wedge": [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)],
    "pyramid": [
        (*face, 8)
        for face in ((0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))
    ],
    "tetra": [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)],
}


def soil(k_sat):
    return vd.VanGenuchten(alpha=0.1, n=2, theta_s=0.4, k_sat=k_sat)


def grid(*sizes):
    return [np.arange(size) + 0.5 for size in sizes]


def source(kind, *sizes):
    boxes = grid_mesh(grid(*sizes), sizes)
    points, nodes = boxes._source.points, boxes._source.cells[0].data
    if kind == "pyramid":  # around a node in the middle
        points, nodes = np.vstack([points, boxes.centres]), np.c_[nodes, len(points) + np.arange(len(nodes))]
    return meshio.Mesh(points, [(kind, np.vstack([nodes[:, each] for each in PIECES[kind]]))])


@pytest.mark.parametrize(("kind", "dimensions"), list(zip(PIECES, (1, 2, 2, 3, 3, 3, 3), strict=True)))
def test_layers_are_arithmetic_along_and_harmonic_across(kind, dimensions):
    cells = source(kind, *(3, 4, 5)[-dimensions:])
    points, level = cells.points, np.array([0, 0.1, 1, 1.5, 4, 4.2])
    layer = np.floor(vd.mesh.Mesh(cells).centres[:, -1]).astype(int)
    plan = points[:, :-1]
    plan += 0.2 * ((plan > 0) & (plan < plan.max(axis=0))) * np.sin(2 * plan + plan[:, ::-1])
    points[:, -1] = np.interp(points[:, -1], range(6), level)
    cells.points += 5e5
    # From gravel to silt: when dry they differ by over twenty decades.
    layers = vd.VanGenuchten(
        alpha=[5, 0.02, 0.3, 0.1, 1], n=[5, 1.4, 3, 2, 2], theta_s=0.4, k_sat=[1e-2, 1e-7, 1e-4, 1e-5, 1e-3]
    )
    suction = [0, 1, 10, 300]
    found = upscale(layers[layer], vd.mesh.Mesh(cells), suction)
    k, shares = layers.conductivity(suction, outer=True), np.diff(level) / 4.2
    means = np.array([shares @ k] * (dimensions - 1) + [1 / (shares @ (1 / k))])
    assert np.ptp(np.log10(k[:, -1])) > 20
    assert_allclose(found.conductivity, np.eye(dimensions)[..., None] * means, rtol=1e-4)
    assert_allclose(found.water_content, shares @ layers.water_content(suction, outer=True))


def test_an_isotropic_lognormal_plane_has_the_geometric_mean():
    """Matheron (1967)."""
    axes = grid(150, 150)
    inputs = {"alpha": 0.1, "n": 2, "theta_s": 0.4, "k_sat": stats.lognorm(1, scale=1e-5)}
    field = vd.random_soil(
        vd.VanGenuchten, inputs, covariance=gstools.Gaussian(2, 1, 3), axes=axes, seed=1, modes=20_000
    )
    means = vd.fields.summarise(field, 5)
    assert means.arithmetic > 2.5 * means.harmonic
    assert_allclose(upscale(field, axes, 5).conductivity / means.geometric, np.eye(2), atol=0.04)


def test_dipping_layers_give_the_rotated_tensor():
    x, z = np.meshgrid(*(axes := grid(128, 128)), indexing="ij")
    k = 1e-5 * np.exp(np.sin(2 * np.pi * (z - x) / 16))
    along, across = k.mean(), 1 / np.mean(1 / k)
    expected = np.array([[along + across, along - across], [along - across, along + across]]) / 2
    assert_allclose(upscale(soil(k), axes, 0).conductivity, expected, atol=0.015 * along)


def test_it_solves_the_same_equations_as_scikit_fem():
    import skfem
    from skfem.helpers import dot, grad

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 3, 9), np.geomspace(1, 2, 7))
    basis, x, z = skfem.Basis(mesh, skfem.ElementQuad1()), *mesh.p[:, mesh.t].mean(axis=1)
    k = np.exp(2 * np.cos(5 * (x - 1.5)) * z)  # mirrored in x, so the tensor is diagonal
    matrix = skfem.BilinearForm(lambda u, v, _: k[:, None] * dot(grad(u), grad(v))).assemble(basis)
    head = skfem.solve(*skfem.condense(matrix, x=mesh.p[0].copy(), D=np.flatnonzero(mesh.p[0] % 3 == 0)))
    ours = upscale(soil(1e-6 * k), vd.mesh.Mesh(meshio.Mesh(mesh.p.T, [("quad", mesh.t.T)])), 0)
    assert ours.conductivity[0, 0] == pytest.approx(1e-6 * head @ matrix @ head / 3, rel=1e-9, abs=0)


@given(st.integers(0, 1000), st.sampled_from([(4, 4), (9, 3), (3, 3, 3)]), st.floats(0.1, 30))
def test_every_direction_lies_between_the_bounds_of_wiener(seed, sizes, decades):
    k = 1e-3 * 10 ** -np.random.default_rng(seed).uniform(0, decades, sizes)
    tensor = upscale(soil(k), grid(*sizes), 0).conductivity
    assert (0.99 / np.mean(1 / k) <= np.diag(tensor)).all() and (np.diag(tensor) <= 1.01 * k.mean()).all()
    np.linalg.cholesky(tensor)


def test_a_block_that_a_few_cells_control_warns():
    with pytest.warns(vd.RangeWarning, match="no tensor describes"):
        found = upscale(soil(1e-3 * 10 ** -np.random.default_rng(111).uniform(0, 7, (4, 4))), grid(4, 4), 0)
    assert found.conductivity[0, 1] == 0 < found.conductivity[1, 1]


def test_a_layer_that_does_not_conduct_and_an_unknown_suction():
    sealed = vd.fields.Layered(
        {"a": vd.ModifiedKovacs.granular(d10=0.1, cu=4, void_ratio=0.6), "b": soil(1e-6)},
        {"a": np.array([0, 2]), "b": np.array([1, 3])},
    )
    found = upscale(sealed, grid_mesh(grid(2, 2), (2, 2)), np.ma.masked_less([1e6, -1], 0)).conductivity
    assert_allclose(found[..., 0], [[sealed["b"].conductivity(1e6) / 2, 0], [0, 0]], rtol=1e-4)
    assert np.isnan(found[..., 1]).all()


def test_parts_are_joined_where_their_nodes_meet_and_refused_where_not():
    below, above = source("quad", 2, 2), source("quad", 2, 2)

    def stacked():
        cells = np.vstack([below.cells[0].data, above.cells[0].data + 9])
        return vd.mesh.Mesh(
            meshio.Mesh(np.vstack([below.points, above.points + np.array([0, 2])]), [("quad", cells)])
        )

    layers = soil(np.repeat([1e-6, 4e-6], 4))
    assert_allclose(upscale(layers, stacked(), 0).conductivity, np.diag([2.5e-6, 1.6e-6]))
    above.points[above.points[:, 0] == 1, 0] = 0.7
    with pytest.raises(vd.InputError, match="nodes do not meet"):
        upscale(layers, stacked(), 0)


def test_a_shape_that_is_no_block_warns():
    cells = source("quad", 3, 3)
    cells.points[:, 0] += cells.points[:, 1]
    with pytest.warns(vd.RangeWarning, match="no block"):
        found = upscale(soil(1e-6 + np.arange(9) * 1e-18), vd.mesh.Mesh(cells), 0)
    assert_allclose(found.conductivity, 1e-6 * np.eye(2), rtol=1e-9)


def test_refusals():
    folded = source("quad", 2, 2)
    folded.points[4] = 5
    for arguments, message in [
        ((soil([[1e-6, np.nan]] * 2), grid(2, 2)), "k_sat = nan at index 1"),
        ((soil([[1e-6] * 3] * 2), grid(3, 2)), r"axes have \(3, 2\) points"),
        ((soil(None), vd.mesh.Mesh(source("quad", 2, 2))), "has no k_sat"),
        ((soil(1e-6), vd.mesh.Mesh(folded)), "folded over"),
        ((soil(1e-6), np.zeros((3, 2))), "must come from"),
    ]:
        with pytest.raises(vd.InputError, match=message):
            upscale(*arguments, 0)
