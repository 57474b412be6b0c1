"""`vadose field`: realisations of a random field on a mesh, from a study file."""

import argparse
import importlib.util
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vadose.cli.shared.figures import check_plot, panels
from vadose.common.checks import count
from vadose.common.progress import progress
from vadose.common.writing import check_output
from vadose.errors import InputError, RangeWarning, unknown
from vadose.fields import mesh
from vadose.fields.binning import bin_materials
from vadose.files.field_study import FieldStudy, read_field_study
from vadose.solvers import export
from vadose.solvers.formats.materials import made


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, help="a TOML file with a [field] table")
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        default=Path("realisations"),
        metavar="FOLDER",
        help="default: realisations",
    )
    parser.add_argument("--realisations", type=int, metavar="N", help="how many (default: as in the file)")
    parser.add_argument(
        "--first", type=int, default=0, metavar="K", help="the number of the first (default: 0)"
    )
    parser.add_argument("--seed", type=int, help="default: as in the file")
    parser.add_argument("--compress", action="store_true", help="smaller VTU files, written more slowly")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="a section of the first (default: section.png in the folder)",
    )
    parser.add_argument(
        "--show", default="k_sat", metavar="NAME", help="the property to plot (default: k_sat)"
    )


def run(arguments: argparse.Namespace) -> None:
    study = read_field_study(arguments.study)
    seed = study.seed if arguments.seed is None else count("--seed", arguments.seed, 0)
    if seed is None:
        raise InputError("There is no seed: write seed = 1 under [field], or pass --seed.")
    first = count("--first", arguments.first, 0)
    total = (
        study.realisations
        if arguments.realisations is None
        else count("--realisations", arguments.realisations, 1)
    )
    folder, plot = made(arguments.output), arguments.plot
    if plot is None and importlib.util.find_spec("matplotlib"):
        plot = folder / "section.png"
    check_plot(plot, study.inputs)
    reports = []
    with progress("realisations") as report, warnings.catch_warnings():
        for done in range(total):
            path = folder / f"realisation_{first + done:04d}.vtu"
            check_output(path, inputs=study.inputs)
            soil, materials = study.realise(seed, first + done), None
            per_cell = {"cell_fields": True} if study.solver == "opengeosys" else {}
            if study.materials:
                materials = bin_materials(soil, study.materials, cell_fields=bool(per_cell))
                reports.append(f"{path.name}: {materials}")
            data = mesh.properties(
                study.mesh,
                soil,
                water_table=study.water_table,
                van_genuchten=study.van_genuchten,
                materials=materials,
            )
            if arguments.show not in data:
                raise unknown("property", arguments.show, data)
            if study.solver and materials:
                getattr(export, study.solver)(path.with_suffix(""), materials.soils, **per_cell)
            mesh.write(path, study.mesh, data, compress=arguments.compress)
            if plot and not done:
                _plot(plot, study, data[arguments.show], arguments.show, f"Seed {seed}, realisation {first}")
            warnings.simplefilter("ignore", RangeWarning)  # the later realisations would repeat them
            report(done + 1, total)  # the bar starts here, so that no warning breaks into it
    print(
        *reports,
        f"Wrote {total:,} realisation{'s' * (total > 1)} of {len(study.mesh):,} cells to {folder}.",
        sep="\n",
    )
    if plot:
        print(f"Plotted {arguments.show} of the first in {plot}.")


def _plot(path: Path, study: FieldStudy, values: Any, quantity: str, title: str) -> None:
    from vadose.plot.fields import section

    spans = np.ptp(study.mesh.centres, axis=0)
    height = np.clip(2 + 7 * spans[-1] / (spans[0] or 1), 3.5, 7)
    with panels(path, 1, (8, height)) as (ax,):
        section(study.mesh, values, quantity, ax=ax).set_title(title)
