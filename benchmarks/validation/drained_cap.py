"""One storm on a drained cap, in a sloping column and in a section solved by OpenGeoSys.

    python benchmarks/validation/drained_cap.py [FINENESS]

Topsoil lies on sand, and the sand on a tight liner. The soils are made up. The section's ends are vertical
and closed, and its drain is the last stretch of the liner. Both start with the same water, and with no
pressure on the liner. A FINENESS of 2 halves the section's cells and steps.

Needs `pip install ogs==6.5.9 meshio`.
"""

import math
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np

import vadose as vd

TOPSOIL = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=2.9e-6)
SAND = vd.VanGenuchten(alpha=1.48, n=2.68, theta_s=0.43, theta_r=0.045, k_sat=2e-4)
CONTACT = 0.5  # m below the surface, vertically
LINER = 0.8  # likewise
SLOPE = 10  # degrees
LENGTH = 20  # m on the map
STORM = 80  # mm
STORM_DAYS = 0.5
DAYS = 10
SHOWN_DAYS = (0.5, 1, 2, 3, 5, 10)

DRAIN_WIDTH = 0.2  # m on the map
DRAIN_LEAKANCE = 1e-6  # m/s for each Pa, which holds the drain near no pressure
STEP = 600  # s

DAY = 86400
PA_PER_M = 9806.65
RAIN = STORM / 1000 / (STORM_DAYS * DAY)  # m/s
COSINE = math.cos(math.radians(SLOPE))
TANGENT = math.tan(math.radians(SLOPE))

GEOMETRY = """<?xml version="1.0" encoding="UTF-8"?>
<OpenGeoSysGLI>
  <name>outline</name>
  <points>{points}</points>
  <polylines>
    <polyline id="0" name="surface"><pnt>0</pnt><pnt>1</pnt></polyline>
    <polyline id="1" name="drain"><pnt>2</pnt><pnt>3</pnt></polyline>
  </polylines>
</OpenGeoSysGLI>
"""

PROJECT = """<?xml version="1.0" encoding="UTF-8"?>
<OpenGeoSysProject>
  <mesh>cap.vtu</mesh>
  <geometry>cap.gml</geometry>
  <processes><process>
    <name>seepage</name><type>RICHARDS_FLOW</type><integration_order>2</integration_order>
    <process_variables><process_variable>pressure</process_variable></process_variables>
    <specific_body_force>0 -9.80665</specific_body_force>
    <mass_lumping>true</mass_lumping>
  </process></processes>
  <media>
    <include file="media.xml"/>
  </media>
  <curves><curve>
    <name>storm</name><coords>0 {storm_end} {dry_start} {end}</coords><values>1 1 0 0</values>
  </curve></curves>
  <parameters>
    <parameter><name>start</name><type>MeshNode</type><field_name>start</field_name></parameter>
    <parameter><name>zero</name><type>Constant</type><value>0</value></parameter>
    <parameter><name>leakance</name><type>Constant</type><value>{leakance}</value></parameter>
    <parameter><name>rate</name><type>Constant</type><value>{rate}</value></parameter>
    <parameter>
      <name>rain</name><type>CurveScaled</type><curve>storm</curve><parameter>rate</parameter>
    </parameter>
  </parameters>
  <process_variables><process_variable>
    <name>pressure</name><components>1</components><order>1</order>
    <initial_condition>start</initial_condition>
    <boundary_conditions>
      <boundary_condition>
        <geometrical_set>outline</geometrical_set><geometry>surface</geometry>
        <type>Neumann</type><parameter>rain</parameter>
      </boundary_condition>
      <boundary_condition>
        <geometrical_set>outline</geometrical_set><geometry>drain</geometry>
        <type>Robin</type><alpha>leakance</alpha><u_0>zero</u_0>
      </boundary_condition>
    </boundary_conditions>
  </process_variable></process_variables>
  <time_loop>
    <processes><process ref="seepage">
      <nonlinear_solver>picard</nonlinear_solver>
      <convergence_criterion>
        <type>DeltaX</type><norm_type>INFINITY_N</norm_type><abstol>1</abstol>
      </convergence_criterion>
      <time_discretization><type>BackwardEuler</type></time_discretization>
      <time_stepping>
        <type>FixedTimeStepping</type><t_initial>0</t_initial><t_end>{end}</t_end>
        <timesteps>{steps}</timesteps>
      </time_stepping>
    </process></processes>
    <output>
      <type>VTK</type><prefix>result</prefix><suffix>_{{:timestep}}</suffix>
      <timesteps><pair><repeat>1</repeat><each_steps>1</each_steps></pair></timesteps>
      <variables><variable>pressure</variable></variables>
    </output>
  </time_loop>
  <nonlinear_solvers><nonlinear_solver>
    <name>picard</name><type>Picard</type><max_iter>100</max_iter><linear_solver>direct</linear_solver>
  </nonlinear_solver></nonlinear_solvers>
  <linear_solvers><linear_solver>
    <name>direct</name><eigen><solver_type>SparseLU</solver_type><scaling>true</scaling></eigen>
  </linear_solver></linear_solvers>
</OpenGeoSysProject>
"""


class Storm(NamedTuple):
    """What became of the storm, at each of the `days`. Amounts are in mm over the map."""

    days: np.ndarray
    outflow: np.ndarray  # since the start
    water_depth: np.ndarray  # the greatest pressure head on the liner, in mm
    balance_error: float


def starting_head(depth):
    """In m. No water crosses the layers, and the liner is just saturated."""
    return (depth - LINER) * COSINE**2


def stages(fineness):
    """How many steps to take, and of how many s. They are short while the front moves."""
    step = STEP / fineness
    return [
        (round(DAY / (step / 4)), step / 4),
        (round(3 * DAY / step), step),
        (round((DAYS - 4) * DAY / (3 * step)), 3 * step),
    ]


def in_column(days):
    column = vd.Column([(CONTACT, TOPSOIL), (LINER - CONTACT, SAND)], slope=SLOPE, slope_length=LENGTH)
    ends = np.array([0, LINER])
    run = column.simulate(
        flux=[RAIN, 0],
        days=[STORM_DAYS, DAYS - STORM_DAYS],
        initial=(ends, -starting_head(ends) * PA_PER_M / 1000),
        bottom="closed",
        times=days,
        depth=[LINER],
    )
    head = -1000 * run.series.suction[:, 0] / PA_PER_M
    return Storm(days, run.series.lateral, 1000 * head, run.balance_error)


def divided(marks, counts, fineness):
    """Nodes that cut each stretch between the marks into its count of cells."""
    places = fineness * np.cumsum([0, *counts])
    return np.interp(np.arange(places[-1] + 1), places, marks)


def write_mesh(folder, x, depth):
    """Nodes run down each vertical line, and the lines run down the slope."""
    xs, depths = np.meshgrid(x, depth, indexing="ij")
    points = np.stack([xs, -xs * TANGENT - depths, 0 * xs], axis=-1)
    node = np.arange(xs.size).reshape(xs.shape)
    quads = np.stack([node[:-1, 1:], node[1:, 1:], node[1:, :-1], node[:-1, :-1]], axis=-1).reshape(-1, 4)
    in_sand = depths.ravel()[quads].mean(axis=1) > CONTACT
    mesh = meshio.Mesh(
        points.reshape(-1, 3),
        [("quad", quads)],
        point_data={"start": PA_PER_M * starting_head(depths.ravel())},
        cell_data={"MaterialIDs": [in_sand.astype(np.int32)]},
    )
    mesh.write(folder / "cap.vtu")

    drain = np.searchsorted(x, LENGTH - DRAIN_WIDTH)
    corners = np.array([points[0, 0], points[-1, 0], points[drain, -1], points[-1, -1]])
    listed = [f'<point id="{i}" x="{each[0]}" y="{each[1]}" z="0"/>' for i, each in enumerate(corners)]
    (folder / "cap.gml").write_text(GEOMETRY.format(points="".join(listed)))


def write_project(folder, fineness):
    vd.export.opengeosys(folder, {"topsoil": TOPSOIL, "sand": SAND}, van_genuchten=True)
    pairs = [f"<pair><repeat>{n}</repeat><delta_t>{step}</delta_t></pair>" for n, step in stages(fineness)]
    project = PROJECT.format(
        storm_end=STORM_DAYS * DAY,
        dry_start=STORM_DAYS * DAY + 1,
        end=DAYS * DAY,
        leakance=DRAIN_LEAKANCE,
        rate=RAIN * COSINE,  # for each m of the sloping surface
        steps="".join(pairs),
    )
    (folder / "cap.prj").write_text(project)


def stored(pressure, x, depth):
    """The water in the section, in mm over the map."""
    suction = np.maximum(-pressure / 1000, 0)
    water = 0
    for soil, within in ((TOPSOIL, depth <= CONTACT), (SAND, depth >= CONTACT)):
        water += np.trapezoid(soil.water_content(suction[:, within]), depth[within])
    return 1000 * np.trapezoid(water, x) / LENGTH


def solve_section(x, depth, fineness):
    """The pressure in Pa, by step, place and depth."""
    ogs = shutil.which("ogs", path=sysconfig.get_path("scripts")) or "ogs"
    steps = sum(count for count, _ in stages(fineness))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_mesh(folder, x, depth)
        write_project(folder, fineness)
        subprocess.run([ogs, "-l", "error", "cap.prj"], cwd=folder, check=True)
        results = [meshio.read(folder / f"result_{i}.vtu").point_data["pressure"] for i in range(steps + 1)]
    return np.reshape(results, (-1, len(x), len(depth)))


def in_section(fineness):
    x = divided([0, LENGTH - 3, LENGTH - 1, LENGTH - DRAIN_WIDTH, LENGTH], [34, 8, 8, 4], fineness)
    depth = divided([0, CONTACT - 0.1, CONTACT, LINER], [8, 4, 15], fineness)
    pressure = solve_section(x, depth, fineness)
    steps = np.concatenate([np.full(count, step) for count, step in stages(fineness)])

    # The outflow comes from the drain's own law, so the balance is a true check.
    on_liner = pressure[1:, :, -1]
    drain = x >= LENGTH - DRAIN_WIDTH
    discharge = DRAIN_LEAKANCE * np.trapezoid(on_liner[:, drain], x[drain]) / COSINE
    outflow = 1000 * np.cumsum(discharge * steps) / LENGTH
    gained = stored(pressure[-1], x, depth) - stored(pressure[0], x, depth)
    head = on_liner.max(axis=1) / PA_PER_M
    return Storm(np.cumsum(steps) / DAY, outflow, 1000 * head, STORM - outflow[-1] - gained)


def summary(storm):
    rows = {f"outflow by day {day}, mm": np.interp(day, storm.days, storm.outflow) for day in SHOWN_DAYS}
    rate = np.diff(storm.outflow) / np.diff(storm.days)
    rows["peak outflow, mm/day"] = rate.max()
    rows["day of that peak"] = storm.days[1:][rate.argmax()]
    rows["greatest head on the liner, mm"] = storm.water_depth.max()
    rows["day of that head"] = storm.days[storm.water_depth.argmax()]
    rows["error of the balance, mm"] = storm.balance_error
    return rows


def main(fineness=1):
    section = in_section(fineness)
    ours = summary(in_column(section.days))
    print(f"{'':36}{'column':>9}{'section':>9}")
    for name, value in summary(section).items():
        print(f"{name:36}{ours[name]:9.2f}{value:9.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
