"""Random fields, meshes, and the cost of k_r in a solver."""

import subprocess
import sys
import warnings

import gstools
import meshio
import numpy as np
import pyamg
import pytest
import skfem
from skfem.helpers import dot, grad

import vadose as vd

CELLS, SHARE = 10**6, 0.03
COVARIANCE = gstools.Exponential(dim=3, len_scale=5)
INPUTS = {
    "d10": vd.lognormal(0.02, 0.4),
    "cu": vd.lognormal(8, 0.2),
    "void_ratio": vd.normal(0.7, 0.08, low=0.4, high=0.94),
}


def block(side=100):
    """A cube of hexahedra, each 1 m across."""
    nodes = np.indices((side + 1,) * 3, float).reshape(3, -1).T
    number = np.arange(len(nodes)).reshape((side + 1,) * 3)
    corners = number[[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4]
    return meshio.Mesh(nodes, [("hexahedron", number[:-1, :-1, :-1].reshape(-1, 1) + corners)])


def bare_field(points):
    """GSTools at its best: set up beforehand, with its default 1,000 modes, on one thread."""
    gstools.config.NUM_THREADS = 1
    field, part = gstools.SRF(COVARIANCE, seed=1), np.ascontiguousarray(points[: int(SHARE * len(points))].T)
    return lambda: field(part)


def preprocess(source, path):
    mesh = vd.mesh.Mesh(source)
    soil = vd.random_soil(vd.ModifiedKovacs.granular, INPUTS, covariance=COVARIANCE, points=mesh, seed=1)
    data = vd.mesh.properties(mesh, soil, water_table=95)
    vd.mesh.write(path, mesh, data)
    return data


def test_field(race):
    points = np.random.default_rng(1).uniform(0, 100, (CELLS, 3))
    inputs = {"d10": vd.lognormal(0.02, 0.4), "cu": 8, "void_ratio": 0.7}
    soil, scores = race(
        "A soil at each of 1e6 scattered points, from one field of 1,000 modes",
        lambda: vd.random_soil(
            vd.ModifiedKovacs.granular, inputs, covariance=COVARIANCE, points=points, seed=1
        ),
        "GSTools, the bare field",
        bare_field(points),
        faster=30,
        share=SHARE,
        rounds=5,
    )
    assert np.log(soil.d10).std() / np.sqrt(np.log1p(0.4**2)) == pytest.approx(scores.std(), rel=0.1)


def test_million_cells(race, note, tmp_path):
    source = block()
    data, _ = race(
        "1e6 hexahedra: three random inputs, cell properties, van Genuchten parameters and a VTU file",
        lambda: preprocess(source, tmp_path / "block.vtu"),
        "GSTools, one bare field",
        bare_field(vd.mesh.Mesh(source).centres),
        within=1,
        share=SHARE,
        rounds=2,
    )
    note("Largest RMS error of a cell's van Genuchten curve, in water content", data["vg_rmse"].max())


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_million_cells_memory(note, tmp_path):
    run = subprocess.run([sys.executable, __file__, tmp_path / "block.vtu"], capture_output=True, check=True)
    note(
        "Peak memory of a process that takes 1e6 hexahedra to a VTU file",
        int(run.stdout) / 1e6,
        "GB",
        at_most=2,
    )


def test_one_k_r_per_cell(race):
    rng = np.random.default_rng(1)
    soil = vd.ModifiedKovacs.granular(**{name: each.rvs(10**5, rng) for name, each in INPUTS.items()})
    own, sweep = 10 ** rng.uniform(0, 3, 10**5), np.geomspace(0.1, 1e6, 128)
    out = np.empty((10**5, 128))
    race(
        "k_r of 1e5 Modified Kovács cells, each at its own suction",
        lambda: soil.relative_conductivity(own),
        "As many points of our water-content sweep",
        lambda: soil.water_content(sweep, outer=True, out=out),
        within=500,
        share=128,
    )


def lognormal_block(side, dimensions):
    axes = [np.arange(float(side))] * dimensions
    inputs = {"alpha": 0.1, "n": 2, "theta_s": 0.4, "k_sat": vd.lognormal(1e-6, 3)}
    covariance = gstools.Exponential(dim=dimensions, len_scale=4)
    return vd.random_soil(vd.VanGenuchten, inputs, covariance=covariance, axes=axes, seed=1), axes


def general_library(k, side):
    """The same three solves by scikit-fem, with its own basis and PyAMG's usual solver."""
    mesh = skfem.MeshHex.init_tensor(*[np.arange(side + 1.0)] * 3)
    own = k[tuple(mesh.p[:, mesh.t].mean(axis=1).astype(int))][:, None]
    form = skfem.BilinearForm(lambda u, v, _: own * dot(grad(u), grad(v)))
    matrix, found = form.assemble(skfem.Basis(mesh, skfem.ElementHex1(), intorder=2)), []
    for linear in mesh.p:
        inner, load, head, free = skfem.condense(
            matrix, x=linear.copy(), D=np.flatnonzero(linear % side == 0)
        )
        head[free] = pyamg.smoothed_aggregation_solver(inner).solve(load, tol=1e-7, accel="cg")
        found.append(head @ matrix @ head / side**3)
    return found


def test_upscale(race):
    soil, axes = lognormal_block(24, 3)
    ours, theirs = race(
        "The conductivity tensor of 14,000 hexahedra at two suctions",
        lambda: vd.fields.upscale(soil, axes, [0, 5]),
        "scikit-fem with PyAMG",
        lambda: [general_library(soil.conductivity(suction), 24) for suction in (0, 5)],
        rounds=2,
    )
    np.testing.assert_allclose(ours.conductivity.diagonal(), theirs, rtol=0.02)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_upscale_memory(note, long):
    run = subprocess.run([sys.executable, __file__, "upscale"], capture_output=True, check=True)
    note("Peak memory of a process that upscales 1e6 hexahedra", int(run.stdout) / 1e6, "GB", at_most=4)


if __name__ == "__main__":
    from pathlib import Path

    warnings.simplefilter("ignore", vd.RangeWarning)
    if sys.argv[1] == "upscale":
        vd.fields.upscale(*lognormal_block(100, 3), 0)
    else:
        preprocess(block(), sys.argv[1])
    print(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def test_draws_of_a_field(race):
    depth = np.linspace(0.05, 2.95, 30)
    field = vd.Field(vd.lognormal(1e-5, 0.8), gstools.Exponential(dim=1, len_scale=0.5), depth=depth)
    factor = np.linalg.cholesky(np.exp(-abs(depth - depth[:, None]) / 0.5))
    first = {"first": lambda made: made["k_sat"][:, 0]}
    study, _ = race(
        "Monte Carlo, 100,000 draws of a lognormal field of 30 points",
        lambda: vd.monte_carlo(dict, {"k_sat": field}, outputs=first, samples=100_000, seed=1),
        "NumPy's normals times a Cholesky factor",
        lambda: np.random.default_rng(1).standard_normal((100_000, 30)) @ factor.T,
        within=3,
    )
    assert study["first"].mean == pytest.approx(1e-5, rel=0.02)
