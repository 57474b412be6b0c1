"""From a table of index properties to batches of models, for the commands that start from one."""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

import vadose as vd
from vadose.common.checks import Rows, refused_rows
from vadose.common.quiet import quiet
from vadose.errors import InputError, unknown
from vadose.models.base import METHODS, Model

if TYPE_CHECKING:
    from vadose.readers.index_properties import SoilTable

PLASTIC_FROM = 30.0  # the liquid limit at which a soil with both kinds of data counts as plastic


@dataclass(frozen=True)
class Recipe:
    """One way to make models from columns. A row suits it if it has all that it `needs`."""

    name: str
    maker: str
    needs: tuple[str, ...]
    optional: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    condition: Callable[["SoilTable"], Any] = lambda soils: True
    takes_path: bool = False

    @property
    def constructor(self) -> Callable[..., Model]:
        kind, _, method = self.maker.partition(".")
        return getattr(getattr(vd, kind), method) if method else getattr(vd, kind)


SIZES, LIMITS = ("d10", "cu", "void_ratio"), ("liquid_limit", "void_ratio")
GRANULAR = Recipe("granular", "ModifiedKovacs.granular", SIZES)
PLASTIC = Recipe("plastic", "ModifiedKovacs.plastic", LIMITS, ("specific_gravity",))
CLAYEY = replace(PLASTIC, condition=lambda soils: soils["liquid_limit"] >= PLASTIC_FROM)
CALIBRATED = (
    Recipe("calibrated", "ModifiedKovacs.calibrated", ("grading", "void_ratio")),
    Recipe("calibrated", "ModifiedKovacs.calibrated", SIZES),
)
GRADED = (
    Recipe("graded", "SpherePacking.graded", ("grading", "void_ratio"), takes_path=True),
    Recipe("graded", "SpherePacking.graded", ("d50", "cu", "void_ratio"), takes_path=True),
)
UNIFORM = Recipe(
    "uniform", "SpherePacking.uniform", ("d50", "void_ratio"), (), {"d50": "diameter"}, takes_path=True
)
SHRINKING = Recipe(
    "shrinking-clay", "ShrinkingClay", (*LIMITS, "plastic_limit"), ("specific_gravity", "shrinkage_limit")
)
# Each row takes the first recipe that suits it.
MODELS: dict[str, tuple[Recipe, ...]] = {
    "modified-kovacs": (CLAYEY, GRANULAR, PLASTIC),
    "granular": (GRANULAR,),
    "plastic": (PLASTIC,),
    "calibrated": (*CALIBRATED, PLASTIC),
    "sphere-packing": (*GRADED, UNIFORM),
    "graded": GRADED,
    "uniform": (UNIFORM,),
    "shrinking-clay": (SHRINKING,),
}


@dataclass(frozen=True)
class Group:
    """The `rows` of a table, in order, as one batch. `name` says which model it is."""

    name: str
    rows: Rows
    soil: Model


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that `groups` reads."""
    options = parser.add_argument_group("model")
    options.add_argument("--model", metavar="NAME", help=f"{', '.join(MODELS)} (default: the first)")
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


def _recipes(arguments: argparse.Namespace) -> tuple[Recipe, ...]:
    name = (arguments.model or "modified-kovacs").lower().replace("_", "-").rpartition(".")[2]
    if name not in MODELS:
        raise unknown("model", arguments.model, MODELS)
    if arguments.calibrated and name not in ("modified-kovacs", "granular", "calibrated"):
        raise InputError(f"--calibrated corrects the granular Modified Kovács model, not {name}.")
    if arguments.path and not MODELS[name][0].takes_path:
        raise InputError(f"--path is for sphere packings: {name} has only a drying curve.")
    if arguments.calibrated:
        return CALIBRATED if name == "granular" else (CLAYEY, *CALIBRATED, PLASTIC)
    return MODELS[name]


def groups(soils: "SoilTable", arguments: argparse.Namespace) -> list[Group]:
    """The batches that the options ask for. Rows that `--skip-invalid` leaves out are listed on stderr."""
    recipes, columns = _recipes(arguments), _Columns(soils)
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
    for recipe in recipes:
        suits = (
            left & recipe.condition(soils) & np.all([columns.known(name) for name in recipe.needs], axis=0)
        )
        left &= ~suits
        options = settings | ({"path": arguments.path} if arguments.path else {})
        for rows, names in _by_known(columns, np.flatnonzero(suits), (*recipe.optional, "k_sat")):
            found += _made(recipe, columns, rows, (*recipe.needs, *names), options, refuse)
    for row in np.flatnonzero(left).tolist():
        wanted = dict.fromkeys(", ".join(recipe.needs) for recipe in recipes)
        fullest = sorted(recipes, key=lambda recipe: -len(recipe.needs))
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
    recipe: Recipe,
    columns: _Columns,
    rows: Rows,
    names: tuple[str, ...],
    options: dict[str, Any],
    refuse: Callable[[int, str | None, str], None],
) -> list[Group]:
    values = {recipe.renamed.get(name, name): columns[name] for name in names}

    def make(part: Any) -> Model:
        return recipe.constructor(**{name: column[part] for name, column in values.items()}, **options)

    try:
        return [Group(recipe.name, rows, make(rows))]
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
    return [Group(recipe.name, rows, make(rows))] if rows.size else []
