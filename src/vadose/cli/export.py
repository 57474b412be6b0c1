"""`vadose export`: material input for a seepage solver, from a table of soils or a saved model."""

import argparse
import inspect
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import vadose as vd
from vadose.cli.shared import model_options
from vadose.common.writing import check_output
from vadose.errors import InputError, unknown, warn
from vadose.fields.equivalents import warn_of_conductivity
from vadose.models.base import Model
from vadose.models.declared import formula, with_conductivity
from vadose.solvers import export
from vadose.solvers.formats.formulas import HYDRUS, VAN_GENUCHTEN, Formulas
from vadose.solvers.formats.hydrus import METRES, MOST_ROWS, SECONDS
from vadose.solvers.tables import Table, tabulate

MOST_SOILS = 100_000
TABLE_OPTIONS = {
    "theta_tolerance": (float, "X", "the error allowed in water content (default: 0.0002)"),
    "log_k_tolerance": (float, "X", "the error allowed in log10 k_r (default: 0.002)"),
    "rows": (int, "N", "the most rows of a table"),
    "max_suction": (float, "KPA", "of the last row (default: 1e6)"),
    "k_floor": (float, "M/S", "the least conductivity"),
    "kr_floor": (float, "X", "the least relative conductivity"),
}

FIRST_NUMBERS = {"c": 0, "fortran": 1}  # the languages that take packed soils, and how they count


class Prepared(NamedTuple):
    """A soil as a writer takes it, what became of it in words, and its error in log10 k_r."""

    soil: Model | Table
    account: str
    log_k_error: float = 0.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        required=True,
        type=str.lower,
        choices=export.__all__,
        help="c and fortran are for a solver of your own",
    )
    parser.add_argument("--output", "-o", type=Path, metavar="FOLDER", help="default: the solver's name")
    parser.add_argument("--soil", action="append", metavar="NAME", help="only this soil; may be repeated")
    parser.add_argument("--k-sat", type=float, metavar="M/S", help="for soils that have none")
    parser.add_argument(
        "--van-genuchten",
        action="store_true",
        default=None,
        help="the nearest parameters in water content, in place of tables; their k_r can be far off",
    )
    parser.add_argument("--length-unit", choices=list(METRES), help="of a HYDRUS project (default: cm)")
    parser.add_argument("--time-unit", choices=list(SECONDS), help="of a HYDRUS project (default: days)")
    tables = parser.add_argument_group("tables")
    for name, (kind, metavar, text) in TABLE_OPTIONS.items():
        tables.add_argument(_flag(name), type=kind, metavar=metavar, help=text)
    model_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    writer, folder = getattr(export, arguments.solver), arguments.output or Path(arguments.solver)
    options, spacing = (
        _given(arguments, "van_genuchten", "length_unit", "time_unit"),
        _given(arguments, *TABLE_OPTIONS),
    )
    for name in options.keys() - inspect.signature(writer).parameters:
        raise InputError(f"{_flag(name)} does not apply to {arguments.solver}.")
    if arguments.van_genuchten and spacing:
        raise InputError(f"{_flag(next(iter(spacing)))} is for tables, and --van-genuchten writes none.")
    if arguments.solver in FIRST_NUMBERS and spacing:
        raise InputError(f"{_flag(next(iter(spacing)))} is for tables, and {arguments.solver} takes splines.")
    if arguments.solver == "hydrus" and spacing.setdefault("rows", MOST_ROWS) > MOST_ROWS:
        raise InputError(f"HYDRUS takes tables of at most {MOST_ROWS} rows.")
    if folder.is_dir():  # of the files written, only these can be read as soils
        check_output(folder / f"{arguments.solver}.csv", inputs=[arguments.soils])

    prepared = {}
    for place, (name, soil) in enumerate(_soils(arguments).items()):
        try:
            if arguments.solver in FIRST_NUMBERS:
                prepared[name] = Prepared(soil, f"soil number {FIRST_NUMBERS[arguments.solver] + place}")
            elif arguments.van_genuchten:
                prepared[name] = _converted(soil, HYDRUS if arguments.solver == "hydrus" else VAN_GENUCHTEN)
            else:
                table = tabulate(soil, **spacing)
                prepared[name] = _within(table, f"{len(table)} rows", table.theta_error, table.log_k_error)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    paths = writer(folder, {name: each.soil for name, each in prepared.items()}, **options)
    if arguments.van_genuchten:
        warn_of_conductivity([each.log_k_error for each in prepared.values()], "soils")
    lines = [f"{name}: {each.account}" for name, each in prepared.items()]
    more = f" and {len(paths) - 3:,} more" if len(paths) > 3 else ""
    print(*lines, f"Wrote {', '.join(path.name for path in paths[:3])}{more} to {folder}.", sep="\n")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _within(soil: Model | Table, form: str, theta: float, log_k: float) -> Prepared:
    return Prepared(soil, f"{form}, within {theta:.2g} in water content and {log_k:.2g} in log10 k_r", log_k)


def _converted(soil: Model, formulas: Formulas) -> Prepared:
    """The soil itself if the solver's formulas give it, and otherwise the nearest van Genuchten soil."""
    obstacle, lacking = formulas.obstacle(soil), formulas.lacks(soil)
    if not obstacle:
        return Prepared(soil, "its own parameters")
    if lacking and (formula(soil) or "entry_suction" in lacking):  # converting would only drop them
        raise InputError(f"The solver cannot take it as parameters. {obstacle}")
    if lacking:
        warn(f"Van Genuchten's parameters leave out a soil's {' and '.join(lacking)}. Tables do not.")
    found = vd.convert(soil, vd.VanGenuchten)
    return _within(found.model, "van Genuchten", float(found.water_content_error), float(found.log_k_error))


def _soils(arguments: argparse.Namespace) -> dict[str, Model]:
    """The soils that were asked for, in the order of the file or of --soil, under distinct names."""
    served, _ = model_options.soils(arguments)
    named: dict[str, tuple[Model, int]] = {}
    for number, (row, place) in enumerate(served.singles().items(), 1):
        name = served.names[row]
        while name in named:
            name = f"{name} ({number})"
        named[name] = place
    for name in arguments.soil or ():
        if name not in named:
            raise unknown("soil", name, list(named)[:200])
    if len(chosen := arguments.soil or named) > MOST_SOILS:
        raise InputError(f"{len(chosen):,} soils are too many materials for a solver: pick some with --soil.")
    soils = {name: named[name][0][named[name][1]] for name in chosen}
    return {
        name: with_conductivity(
            soil, k_sat=arguments.k_sat if soil.k_sat is None or np.isnan(soil.k_sat) else None
        )
        for name, soil in soils.items()
    }
