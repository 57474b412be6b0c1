"""From a table of index properties to batches of models, for the commands that start from one."""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vadose.common.checks import Rows, refused_rows
from vadose.common.quiet import quiet
from vadose.errors import InputError, unknown
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.models.conductivity import METHODS
from vadose.models.declaration import Route

if TYPE_CHECKING:
    from vadose.readers.index_properties import SoilTable

DEFAULT = "modified-kovacs"


@dataclass(frozen=True)
class Group:
    """The `rows` of a table, in order, as one batch. `name` says which model it is."""

    name: str
    rows: Rows
    soil: Model


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `groups` reads."""
    options = parser.add_argument_group("model")
    options.add_argument(
        "--model", metavar="NAME", help=f"{', '.join(catalog.choices())} (default: {DEFAULT})"
    )
    options.add_argument(
        "--calibrated", action="store_true", help="correct granular soils towards measurements"
    )
    options.add_argument(
        "--path", choices=["drying", "wetting"], help="of a sphere packing (default: drying)"
    )
    options.add_argument(
        "--method", choices=list(METHODS), help="the conductivity integral (default: the model's)"
    )
    options.add_argument("--lower-limit", type=float, metavar="KPA", help="of that integral")
    options.add_argument("--tortuosity", type=float, metavar="Q", help="the exponent of S in k_r")


def _routes(arguments: argparse.Namespace) -> tuple[type[Model], tuple[Route, ...]]:
    name = (arguments.model or DEFAULT).lower().replace("_", "-").rpartition(".")[2]
    if name not in catalog.choices():
        raise unknown("model", arguments.model, catalog.choices())
    kind, choice = catalog.choices()[name]
    if arguments.calibrated and not choice.calibrated:
        raise InputError(f"--calibrated corrects the granular Modified Kovács model, not {name}.")
    if arguments.path and not declared.extras(kind).branches:
        raise InputError(f"--path is for sphere packings: {name} has only a drying curve.")
    return kind, choice.calibrated if arguments.calibrated else choice.routes


def groups(soils: "SoilTable", arguments: argparse.Namespace) -> list[Group]:
    """The batches that the options ask for. Rows that `--skip-invalid` leaves out are listed on stderr."""
    (kind, routes), columns = _routes(arguments), _Columns(soils)
    settings = {
        "conductivity_method": arguments.method,
        "lower_limit": arguments.lower_limit,
        "tortuosity": arguments.tortuosity,
    }
    found: list[Group] = []

    def refuse(row: int, quantity: str | None, reason: str) -> None:
        message = f"{soils.place(row, quantity)}: {reason}"
        if not arguments.skip_invalid:
            raise InputError(f"{message} With --skip-invalid the other rows go through.")
        print(f"Left out {message}", file=sys.stderr)

    left = np.ones(len(soils), bool)
    for route in routes:
        enough = [columns[name] >= least for name, least in route.least.items()]
        suits = np.all([left, *enough, *map(columns.known, route.needs)], axis=0)
        left &= ~suits
        options = settings | ({"path": arguments.path} if arguments.path else {})
        for rows, names in _by_known(
            columns, np.flatnonzero(suits), tuple(dict.fromkeys([*route.optional, "k_sat"]))
        ):
            found += _made(kind, route, columns, rows, (*route.needs, *names), options, refuse)
    for row in np.flatnonzero(left).tolist():
        wanted = dict.fromkeys(", ".join(route.needs) for route in routes)
        fullest = sorted(routes, key=lambda route: -len(route.needs))
        lacking = [[name for name in r.needs if not columns.known(name)[row]] for r in fullest]
        graded = columns.known("grading")[row]
        absent = min(lacking, key=lambda names: (graded and "liquid_limit" in names, len(names)))
        cure = ""
        if "void_ratio" in absent:
            absent, cure = ["void_ratio"], " Assume one with --void-ratio."
        elif graded and {"d10", "cu"} & set(absent):
            cure = " Its grading does not reach from 10 % to 60 % passing."
        refuse(row, absent[0], f"there is no {absent[0]}.{cure} The model needs ({') or ('.join(wanted)}).")
    if not found:
        raise InputError("No row is left to work on.")
    return found


class _Columns:
    """A table's quantities by the names of the constructors' arguments."""

    def __init__(self, soils: "SoilTable"):
        self._soils = soils
        self._known: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        soils = self._soils
        if name == "grading":
            return soils.gradings
        if name == "d50":  # from D10 and C_U, on a lognormal grading: z_10 / (z_10 - z_60) = 0.835
            return np.where(
                np.isnan(soils["d50"]), soils["d10"] * soils["cu"] ** 0.8349421311612643, soils["d50"]
            )
        return soils[name]

    def known(self, name: str) -> Any:
        if name not in self._known:
            values = self[name]
            if name == "grading":
                values = np.full(len(self._soils), np.nan) if values is None else values.size[:, 0]
            self._known[name] = ~np.isnan(values)
        return self._known[name]


def _by_known(
    columns: _Columns, rows: Rows, names: tuple[str, ...]
) -> Iterator[tuple[Rows, tuple[str, ...]]]:
    """The rows, split by which of these optional quantities they have. A blank cell means the default."""
    if rows.size and not names:
        yield rows, ()
    elif rows.size:
        known = columns.known(names[0])[rows]
        yield from ((part, (names[0], *more)) for part, more in _by_known(columns, rows[known], names[1:]))
        yield from _by_known(columns, rows[~known], names[1:])


def _made(
    kind: type[Model],
    route: Route,
    columns: _Columns,
    rows: Rows,
    names: tuple[str, ...],
    options: dict[str, Any],
    refuse: Callable[[int, str | None, str], None],
) -> list[Group]:
    constructor = getattr(kind, route.constructor) if route.constructor else kind
    label = route.constructor or catalog.name_of(kind)
    values = {route.renamed.get(name, name): columns[name] for name in names}

    def make(part: Any) -> Model:
        return constructor(**{name: column[part] for name, column in values.items()}, **options)

    try:
        return [Group(label, rows, make(rows))]
    except InputError as error:
        if error.argument in options:
            raise
    with quiet():
        refused = refused_rows(make, rows)
        for row in refused.tolist():
            try:
                make(row)
            except InputError as error:
                refuse(row, error.argument if error.argument in names else None, str(error))
    rows = np.setdiff1d(rows, refused)
    return [Group(label, rows, make(rows))] if rows.size else []
