"""How much of sixty days of rain does a heterogeneous embankment hold? A random finite-element study.

The grain size of the fill is a random field that passes through the boreholes. OpenGeoSys solves each
realisation, on one of two Dask workers. The soils are made up.

Needs the `field`, `cluster` and `plot` extras, and `pip install ogs==6.5.9`. Give the number of realisations
as an argument. Writes embankment.png, and a checkpoint from which the same command resumes. Delete the
checkpoint if you change the study or the solver's files.
"""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import meshio
import numpy as np

import vadose as vd

HERE = Path(__file__).resolve().parent
OGS = shutil.which("ogs", path=sysconfig.get_path("scripts")) or "ogs"
RAIN = 1e-7 * 9 * 5184000  # m3 per metre: the project's rate, on 9 m of crest, for 60 days
BASE = vd.ModifiedKovacs.granular(d10=0.04, cu=5, void_ratio=0.6)
BOREHOLES = {
    "names": ["BH1", "BH1", "BH1", "BH2", "BH2"],
    "points": [[12, 4.4], [12, 3.1], [12, 1.6], [18, 3.2], [18, 1.8]],
    "d10": [0.021, 0.006, 0.011, 0.018, 0.007],  # mm
}
mesh = vd.mesh.read(HERE / "embankment.msh")


def embankment(d10):
    """One realisation, from the D10 of each cell of the fill."""
    fill = vd.ModifiedKovacs.granular(d10=d10, cu=9, void_ratio=0.7)
    return vd.fields.Layered({"fill": fill, "base": BASE}, mesh.regions)


def embankments(d10):
    return [embankment(row) for row in d10]


def solve(soil, case, project=HERE):
    """The saturation of each cell after the rain, or NaN if the solver fails in the folder `case`."""
    # OpenGeoSys takes porosity and permeability by cell, but curves only by material.
    materials = vd.fields.bin_materials(soil, 12, cell_fields=True)
    vd.export.opengeosys(case, materials.soils, cell_fields=True)
    data = vd.mesh.properties(mesh, soil, materials=materials, van_genuchten=False)
    vd.mesh.write(case / "embankment.vtu", mesh, data)
    for name in ("embankment.prj", "embankment.gml"):
        shutil.copyfile(project / name, case / name)
    if subprocess.run([OGS, "-l", "error", "embankment.prj"], cwd=case, check=False).returncode:
        return np.full(len(mesh), np.nan)
    result = meshio.read(case / "result_5184000.000000.vtu")
    suction = -result.point_data["pressure"][result.cells[0].data].mean(axis=1) / 1000
    return soil.saturation(suction)


def held(soils):
    """The water that each realisation has gained, in m3 per metre."""
    gains = []
    for soil in soils:
        with tempfile.TemporaryDirectory() as case:
            saturation = solve(soil, Path(case))
        at_rest = vd.mesh.properties(mesh, soil, water_table=0, van_genuchten=False)["saturation"]
        gains.append((soil.porosity * (saturation - at_rest)) @ mesh.volumes)
    return np.array(gains)


def run(samples):
    import gstools  # here, because each worker imports this file and has no use for these
    from distributed import Client, LocalCluster

    d10 = vd.Field(
        vd.lognormal(0.012, 0.4),
        gstools.Exponential(dim=2, len_scale=[6, 0.8]),
        points=mesh.centres[mesh.regions["fill"]],
        boreholes=BOREHOLES,
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        return vd.monte_carlo(
            embankments,
            {"d10": d10},
            outputs={"held": held},
            samples=samples,
            seed=1,
            invalid="drop",
            keep_draws=True,
            executor=client,
            checkpoint=f"embankment_{samples}.checkpoint",
            trust_checkpoint=True,  # vadose cannot see into the solver or its files
        )


def report(study):
    water = study["held"]
    failed = [int(number) for number in study.failed]
    print(f"{study.samples} realisations were solved, and {study.dropped} failed: {failed}.")
    print(f"Of {RAIN:.2f} m3 of rain per metre of embankment, {water.mean:.2f} m3 stayed in it on average.")
    print(f"The least was {water.minimum:.2f} m3, and the most {water.maximum:.2f} m3.")


def plot(study):
    import matplotlib.pyplot as plt

    water = study["held"].draws
    solved = np.setdiff1d(np.arange(study.samples + study.dropped), study.failed)
    figure, axes = plt.subplots(2, figsize=(7.5, 7.4), layout="constrained")
    for ax, word, row in zip(axes, ("least", "most"), (water.argmin(), water.argmax()), strict=True):
        number = int(solved[row])
        soil = embankment(**study.draw(number))
        vd.plot.section(mesh, soil, "k_sat", ax=ax, boreholes=BOREHOLES, water_table=0, limits=(1e-7, 3e-5))
        ax.set_title(f"Realisation {number} holds the {word}: {water[row]:.2f} m³ per metre", loc="left")
    figure.savefig("embankment.png", dpi=150)


if __name__ == "__main__":
    study = run(int(sys.argv[1]) if sys.argv[1:] else 6)
    report(study)
    plot(study)
