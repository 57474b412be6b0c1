"""`vadose field`: realisations of a random field on a mesh, from a study file."""

import argparse
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from vadose.cli.shared.figures import check_plot, panels
from vadose.common.checks import count
from vadose.common.progress import reporter
from vadose.common.quiet import quiet
from vadose.common.table_writers import Labels, write_table
from vadose.common.writing import Unwritable, atomic, check_output
from vadose.errors import InputError, amended, warn
from vadose.fields import mesh
from vadose.fields.binning import Materials, bin_materials
from vadose.fields.layered import cell_values
from vadose.files.field_study import FieldStudy, read_field_study
from vadose.meshes.geometry import axis_names, cell_table, level_axes, vertical
from vadose.solvers import export
from vadose.solvers.formats.materials import made, materials

BY_CELL = "opengeosys"  # the solver that reads the VTU file, and from it each cell's material, porosity and k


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
        "--show", default="k_sat", metavar="NAME", help="the property or input to plot (default: k_sat)"
    )


def run(arguments: argparse.Namespace) -> None:
    study = read_field_study(arguments.study)
    sys.stderr.writelines(f"Read {line}\n" for line in dict.fromkeys(study.descriptions))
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
    reports = list(study.site.accounts)
    with reporter(True, "realisations") as report:
        for done in range(total):
            name = f"realisation_{first + done:04d}"
            check_output(folder / f"{name}.vtu", inputs=study.inputs)
            # The later realisations would repeat the warnings of the first.
            with quiet() if done else ExitStack(), _together(folder, study.inputs) as stage:
                soil, binned = study.site.realise(seed, first + done), None
                if study.materials:
                    binned = bin_materials(soil, study.materials, cell_fields=study.solver == BY_CELL)
                    reports.append(f"{name}.vtu: {binned}")
                data = mesh.properties(
                    study.mesh,
                    soil,
                    water_table=study.water_table,
                    van_genuchten=study.van_genuchten,
                    materials=binned,
                )
                shown = (
                    data[arguments.show]
                    if arguments.show in data
                    else cell_values(soil, arguments.show, data)
                )
                if study.solver and binned:
                    _export(stage / name, study.solver, study.mesh, binned)
                mesh.write(stage / f"{name}.vtu", study.mesh, data, compress=arguments.compress)
                _warn_of_strays(folder / name, stage / name)
                if plot and not done:
                    target = stage / plot.name if plot.parent == folder else plot
                    _plot(target, study, shown, arguments.show, f"Seed {seed}, realisation {first}")
            report(done + 1, total)  # the bar starts here, so that no warning breaks into it
    print(
        *reports,
        f"Wrote {total:,} realisation{'s' * (total > 1)} of {len(study.mesh):,} cells to {folder}.",
        sep="\n",
    )
    if plot:
        print(f"Plotted {arguments.show} of the first in {plot}.")


@contextmanager
def _together(folder: Path, inputs: list[Path]) -> Iterator[Path]:
    """Yield an empty folder, whose files replace those of `folder` only once all of them can."""
    with tempfile.TemporaryDirectory(prefix=".staged-", dir=folder) as stage:
        try:
            yield Path(stage)
        except InputError as error:
            places = tuple(_unstaged(place, Path(stage), folder) for place in error.within)
            raise amended(error, within=places) from None
        with ExitStack() as stack:
            for file in sorted(filter(Path.is_file, Path(stage).rglob("*"))):
                target = made(folder / file.parent.relative_to(stage)) / file.name
                check_output(target, inputs=inputs)
                temporary = stack.enter_context(atomic(target))
                shutil.copymode(temporary, file)
                shutil.move(file, temporary)


def _unstaged(place: object, stage: Path, folder: Path) -> object:
    """The place of an error, with a staged file under the name that it was to get."""
    if isinstance(place, Unwritable) and Path(place.path).is_relative_to(stage):
        return Unwritable(folder / Path(place.path).relative_to(stage), place.action)
    return place


def _export(folder: Path, solver: str, cells: mesh.Mesh, binned: Materials) -> None:
    if solver == BY_CELL:
        export.opengeosys(folder, binned.soils, cell_fields=True)
        return
    getattr(export, solver)(folder, binned.soils)
    found = materials(solver, binned.soils)
    table: dict[str, Labels | ArrayLike] = {
        **cell_table(cells),
        "material number": binned.ids + 1,
        "material": Labels([each.name for each in found], binned.ids),
        "keyword": Labels([each.word for each in found], binned.ids),
    }
    write_table(folder / "cells.csv", [table])


def _warn_of_strays(old: Path, new: Path) -> None:
    if strays := sorted(file.name for file in old.glob("[!.]*") if not (new / file.name).exists()):
        warn(
            f"{old} also holds files that this run does not write, and that may be of an earlier field: "
            f"{', '.join(strays):.200}."
        )


def _plot(path: Path, study: FieldStudy, values: ArrayLike, quantity: str, title: str) -> None:
    from vadose.plot.fields import section

    layers, boreholes = study.site.boreholes, None
    if layers:
        boreholes = {
            key: np.concatenate([each.get(key, [np.nan] * np.size(each["names"])) for each in layers])
            for key in ("points", "names", quantity)
        }
    spans = np.ptp(study.mesh.centres, axis=0)
    up = vertical(study.mesh).axis
    level = level_axes(study.mesh) or [up]
    height = np.clip(2 + 7 * spans[up] / (spans[level[0]] or 1), 3.5, 7)
    normal = axis_names(study.mesh)[level[-1]]
    with panels(path, 1, (8, height)) as (ax,):
        section(
            study.mesh,
            values,
            quantity,
            ax=ax,
            normal=normal,
            boreholes=boreholes,
            water_table=study.water_table,
        )
        ax.set_title(title, loc="left")
