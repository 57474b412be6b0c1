"""Sixty days of rain on a heterogeneous embankment, solved by OpenGeoSys. The soils are made up.

Needs the `field` and `plot` extras, and `pip install ogs==6.5.9`. Writes embankment.png, and the solver's
files in the folder embankment.
"""

import shutil
import subprocess
import sysconfig
from math import nan
from pathlib import Path

import gstools
import matplotlib.pyplot as plt
import meshio

import vadose as vd

here, case = Path(__file__).parent, Path("embankment")
mesh = vd.mesh.read(here / "embankment.msh")

boreholes = {
    "names": ["BH1", "BH1", "BH1", "BH2", "BH2"],
    "points": [[12, 4.4], [12, 3.1], [12, 1.6], [18, 3.2], [18, 1.8]],
    "d10": [0.021, 0.006, 0.011, nan, nan],
    "void_ratio": [0.64, nan, 0.72, nan, nan],
    "k_sat": [nan, nan, nan, 3e-6, 4e-7],
}
fill = vd.fields.Layer(
    vd.ModifiedKovacs.granular,
    {"d10": vd.lognormal(0.012, 0.4), "cu": 9, "void_ratio": vd.normal(0.7, 0.08, low=0.5, high=0.9)},
    correlation={("d10", "void_ratio"): -0.4},
    covariance=gstools.Exponential(dim=2, len_scale=[6, 0.8]),
    boreholes=boreholes,
)
base = vd.ModifiedKovacs.granular(d10=0.04, cu=5, void_ratio=0.6)
soil = vd.fields.random_layers({"fill": fill, "base": base}, points=mesh, seed=1)

# OpenGeoSys takes porosity and permeability by cell, but curves only by material.
materials = vd.fields.bin_materials(soil, 40, cell_fields=True)
print(materials)
vd.export.opengeosys(case, materials.soils, cell_fields=True)
data = vd.mesh.properties(mesh, soil, water_table=0, materials=materials, van_genuchten=False)
vd.mesh.write(case / "embankment.vtu", mesh, data)

for name in ("embankment.prj", "embankment.gml"):
    shutil.copyfile(here / name, case / name)
ogs = shutil.which("ogs", path=sysconfig.get_path("scripts")) or "ogs"
subprocess.run([ogs, "-l", "error", "embankment.prj"], cwd=case, check=True)

result = meshio.read(case / "result_5184000.000000.vtu")
suction = -result.point_data["pressure"][result.cells[0].data].mean(axis=1) / 1000
gained = (soil.water_content(suction) - data["water_content"]) @ mesh.volumes
print(f"Of {1e-7 * 9 * 5184000:.2f} m3 of rain per metre of embankment, {gained:.2f} m3 stayed in it.")

figure, axes = plt.subplots(3, figsize=(7.5, 9.6), layout="constrained")
vd.plot.section(mesh, soil, "k_sat", ax=axes[0], boreholes=boreholes, water_table=0)
axes[0].set_title("One realisation", loc="left")
for ax, values, title in (
    (axes[1], data["saturation"], "At rest above the water table"),
    (axes[2], soil.saturation(suction), "After 60 days of 8.6 mm a day on the crest"),
):
    vd.plot.section(mesh, values, "saturation", ax=ax, limits=(0, 1)).set_title(title, loc="left")
figure.savefig("embankment.png", dpi=150)
