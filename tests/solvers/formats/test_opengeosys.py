"""Exported files, run in OpenGeoSys and checked against independent solutions."""

import subprocess
from xml.etree import ElementTree

import gstools
import meshio
import numpy as np
import pytest
from ogs_program import ogs_program
from scipy.integrate import solve_ivp
from solver_soils import MAKERS

import vadose as vd
from vadose import fields

G, HEIGHT, CELLS = 9.80665, 2.0, 200
Z = np.linspace(0, HEIGHT, CELLS + 1)
TAILINGS = {"d10": 0.02, "cu": 8, "void_ratio": 0.7}
RANDOM = {"d10": vd.lognormal(0.02, 0.3), "cu": 8, "void_ratio": vd.normal(0.7, 0.12, low=0.4, high=0.94)}

PROJECT = """<?xml version="1.0" encoding="UTF-8"?>
<OpenGeoSysProject>
  <mesh>column.vtu</mesh><geometry>column.gml</geometry>
  <processes><process>
    <name>flow</name><type>RICHARDS_FLOW</type><integration_order>2</integration_order>
    <process_variables><process_variable>pressure</process_variable></process_variables>
    <specific_body_force>0 -9.80665</specific_body_force><mass_lumping>true</mass_lumping>
  </process></processes>
  <media><include file="media.xml"/></media>
  <curves><include file="curves.xml"/></curves>
  <parameters>{fields}
    <parameter><name>start</name><type>Function</type><expression>-9806.65 * {start}</expression></parameter>
    <parameter><name>zero</name><type>Constant</type><value>0</value></parameter>
    <parameter><name>rain</name><type>Constant</type><value>{rain}</value></parameter>
  </parameters>
  <process_variables><process_variable>
    <name>pressure</name><components>1</components><order>1</order><initial_condition>start</initial_condition>
    <boundary_conditions>{bottom}
      <boundary_condition><geometrical_set>ends</geometrical_set><geometry>top</geometry>
        <type>Neumann</type><parameter>rain</parameter></boundary_condition>
    </boundary_conditions>
  </process_variable></process_variables>
  <time_loop>
    <processes><process ref="flow">
      <nonlinear_solver>picard</nonlinear_solver>
      <convergence_criterion><type>DeltaX</type><norm_type>INFINITY_N</norm_type><abstol>0.05</abstol>
      </convergence_criterion>
      <time_discretization><type>BackwardEuler</type></time_discretization>
      <time_stepping><type>IterationNumberBasedTimeStepping</type>
        <t_initial>0</t_initial><t_end>{end}</t_end>
        <initial_dt>10</initial_dt><minimum_dt>1e-4</minimum_dt><maximum_dt>{step}</maximum_dt>
        <number_iterations>1 8 16 24</number_iterations><multiplier>1.6 1.2 0.9 0.5</multiplier>
      </time_stepping>
    </process></processes>
    <output><type>VTK</type><prefix>result</prefix><fixed_output_times>{end}</fixed_output_times>
      <variables><variable>pressure</variable></variables></output>
  </time_loop>
  <nonlinear_solvers><nonlinear_solver><name>picard</name><type>Picard</type><max_iter>30</max_iter>
    <linear_solver>direct</linear_solver></nonlinear_solver></nonlinear_solvers>
  <linear_solvers><linear_solver><name>direct</name>
    <eigen><solver_type>SparseLU</solver_type><scaling>true</scaling></eigen></linear_solver></linear_solvers>
</OpenGeoSysProject>
"""
WATER_TABLE = """<boundary_condition><geometrical_set>ends</geometrical_set><geometry>bottom</geometry>
  <type>Dirichlet</type><parameter>zero</parameter></boundary_condition>"""
GEOMETRY = """<?xml version="1.0" encoding="UTF-8"?>
<OpenGeoSysGLI><name>ends</name>
  <points><point id="0" x="0" y="0" z="0"/><point id="1" x="0.01" y="0" z="0"/>
    <point id="2" x="0" y="2" z="0"/><point id="3" x="0.01" y="2" z="0"/></points>
  <polylines><polyline id="0" name="bottom"><pnt>0</pnt><pnt>1</pnt></polyline>
    <polyline id="1" name="top"><pnt>2</pnt><pnt>3</pnt></polyline></polylines>
</OpenGeoSysGLI>
"""


def column(regions=0):
    """One quadrilateral wide."""
    nodes = np.column_stack([np.tile([0, 0.01], CELLS + 1), Z.repeat(2)])
    quads = 2 * np.arange(CELLS)[:, None] + [0, 1, 3, 2]
    data = {"MaterialIDs": [np.zeros(CELLS, np.int64) + regions]}
    return vd.mesh.Mesh(meshio.Mesh(nodes, [("quad", quads)], cell_data=data))


def solve(folder, mesh, data, rain, *, start="(min(y, 0.3) + 2 * (y > 1))", end=2e7, step=1e6, closed=False):
    """The pressure heads at Z when `end` seconds have passed, from the suction heads `start`."""
    vd.mesh.write(folder / "column.vtu", mesh, data)
    included = '<include file="parameters.xml"/>' if (folder / "parameters.xml").exists() else ""
    bottom = "" if closed else WATER_TABLE
    project = PROJECT.format(fields=included, start=start, rain=rain, bottom=bottom, end=end, step=step)
    (folder / "column.prj").write_text(project)
    (folder / "column.gml").write_text(GEOMETRY)
    run = subprocess.run(
        [ogs_program(), "-l", "error", "column.prj"], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-2000:]
    last = ElementTree.parse(folder / "result.pvd").findall(".//DataSet")[-1]
    assert float(last.get("timestep")) == pytest.approx(end)
    return meshio.read(folder / last.get("file")).point_data["pressure"].ravel()[::2] / (1000 * G)


def steady(soils, rain):
    """dh/dz = q/K - 1 up from the water table, on the models themselves, in layers of equal thickness."""
    heads = [0.0]
    for soil, start in zip(soils, range(0, CELLS, each := CELLS // len(soils)), strict=True):
        z = Z[start : start + each + 1]

        def slope(_, h, soil=soil):
            return rain / soil.conductivity(-G * h) - 1

        heads += list(solve_ivp(slope, z[[0, -1]], heads[-1:], t_eval=z[1:], rtol=1e-7, atol=1e-8).y[0])
    return np.array(heads)


def assert_agree(heads, expected):
    assert np.abs(expected + Z).max() > 0.3  # the rain matters
    assert np.abs(heads - expected).max() < 2e-3


def test_modified_kovacs_column(tmp_path):
    soil = vd.ModifiedKovacs.granular(**TAILINGS)
    vd.export.opengeosys(tmp_path, {'tailings <&"> --> é-': soil})
    assert_agree(solve(tmp_path, column(), {}, 5e-7), steady([soil], 5e-7))


def test_van_genuchten_column_with_trapped_air(tmp_path):
    soil = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.39, theta_r=0.078, porosity=0.43, k_sat=2.9e-6)
    vd.export.opengeosys(tmp_path, soil, van_genuchten=True)
    assert_agree(solve(tmp_path, column(), {}, 1e-7), steady([soil], 1e-7))


def test_rain_on_a_dry_uniform_sand(tmp_path):
    soil = MAKERS["uniform"]()
    vd.export.opengeosys(tmp_path, soil)
    assert_agree(solve(tmp_path, column(), {}, 1e-6, start="y", end=3e5), steady([soil], 1e-6))


def test_capillary_barrier(tmp_path):
    sand, silt = (
        vd.ModifiedKovacs.granular(d10=0.15, cu=3, void_ratio=0.6),
        vd.ModifiedKovacs.granular(**TAILINGS),
    )
    vd.export.opengeosys(tmp_path, {"sand": sand, "silt": silt})
    heads = solve(tmp_path, column(np.arange(CELLS) >= CELLS // 2), {}, 1e-7)
    assert_agree(heads, steady([sand, silt], 1e-7))
    suction = -G * heads
    assert silt.saturation(suction[102]) > 2 * sand.saturation(suction[98])  # it holds the water back


@pytest.fixture
def field():
    mesh, covariance = column(), gstools.Exponential(dim=2, len_scale=0.3)
    return mesh, vd.random_soil(
        vd.ModifiedKovacs.granular, RANDOM, covariance=covariance, points=mesh, seed=3
    )


def test_random_field_with_a_material_for_each_cell(tmp_path, field):
    mesh, soil = field
    materials = fields.bin_materials(soil, CELLS, cell_fields=True)
    vd.export.opengeosys(tmp_path, materials.soils, cell_fields=True)
    data = vd.mesh.properties(mesh, soil, materials=materials, van_genuchten=False)
    assert_agree(solve(tmp_path, mesh, data, 5e-7), steady(soil, 5e-7))


def test_transient_water_balance_of_a_binned_field(tmp_path, field):
    mesh, soil = field
    materials = fields.bin_materials(soil, 8, cell_fields=True)
    vd.export.opengeosys(tmp_path, materials.soils, cell_fields=True)
    data = vd.mesh.properties(mesh, soil, materials=materials, van_genuchten=False)
    # OpenGeoSys solves for pressure, so it loses mass in proportion to the time step.
    heads = solve(tmp_path, mesh, data, 5e-7, start="(y + 2)", end=2e5, step=100, closed=True)

    def stored(h):
        suction, curves = -G * (h[1:] + h[:-1]) / 2, list(materials.soils.values())
        saturation = [curves[i].saturation(psi) for i, psi in zip(materials.ids, suction, strict=True)]
        return HEIGHT * np.mean(soil.porosity * saturation)

    assert stored(heads) - stored(-Z - 2) == pytest.approx(5e-7 * 2e5, rel=5e-3)


def test_a_capillary_barrier_in_time_agrees_with_a_column(tmp_path):
    sand = vd.VanGenuchten(alpha=0.6, n=3, theta_s=0.38, theta_r=0.03, k_sat=5e-5)
    silt = vd.ModifiedKovacs.granular(**TAILINGS)
    vd.export.opengeosys(tmp_path, {"sand": sand, "silt": silt})
    barrier, regions = vd.Column([(1, silt), (1, sand)]), column(np.arange(CELLS) >= CELLS // 2)
    for seconds, broken_through in ((1.5e5, False), (4.5e5, True)):
        heads = solve(tmp_path, regions, {}, 7e-7, start="y", end=seconds, step=400)
        run = barrier.simulate(
            flux=7e-7, days=seconds / 86400, bottom="water-table", depth=HEIGHT - Z, tolerance=1e-4
        )
        ours = -run.series.suction[0] / G
        assert (ours[90] > -0.5) == broken_through
        assert np.abs(ours + Z)[101:].min() > 0.1  # all the silt has wetted
        assert np.abs(ours - heads).max() < 0.005
