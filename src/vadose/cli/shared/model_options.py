"""From a table of soils, or a saved model, to batches of models, for the commands that start from one."""

import argparse
import math
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from vadose.cli.shared import file_options
from vadose.common.batch import picked
from vadose.errors import InputError
from vadose.models import catalog, declared
from vadose.models.conductivity import METHODS
from vadose.readers.index_properties import read_soils
from vadose.readers.reading import counted, listed
from vadose.readers.soil_table import SoilTable
from vadose.sites.serving import Group, Request, Served, serve

_SETTINGS = {"method": "conductivity_method"} | {
    each: each for each in ("lower_limit", "tortuosity", "macropores", "film_flow")
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file of soils, and the options that `soils` reads."""
    parser.add_argument("soils", type=Path, help="a table of soils, an AGS file, or a saved model (.json)")
    options = parser.add_argument_group("model")
    names = ", ".join(catalog.choices())
    options.add_argument("--model", metavar="NAME", help=f"{names} (default: by the data of each row)")
    options.add_argument(
        "--calibrated", action="store_true", help="correct granular soils towards measurements"
    )
    options.add_argument(
        "--calibration", metavar="NAME", help="as --calibrated, with this one, such as broad-1"
    )
    options.add_argument(
        "--path", choices=["drying", "wetting"], help="of a sphere packing (default: drying)"
    )
    options.add_argument(
        "--method", choices=list(METHODS), help="the conductivity integral (default: the model's)"
    )
    options.add_argument("--lower-limit", type=float, metavar="KPA", help="of that integral")
    options.add_argument("--tortuosity", type=float, metavar="Q", help="the exponent of S in k_r")
    options.add_argument(
        "--macropores",
        type=float,
        metavar="SHARE",
        help="of k_sat; 0 turns them off, as for a laboratory's k_sat",
    )
    options.add_argument(
        "--film-flow",
        action="store_true",
        default=None,
        help="add the flow in films, which rules in a dry soil",
    )
    options.add_argument(
        "--by", metavar="COLUMN", help="a low, a central and a high soil for each stratum or group"
    )
    options.add_argument(
        "--level",
        type=float,
        default=0.9,
        help="the probability of a band, and from low to high (default: 0.9)",
    )
    file_options.add_options(parser, read_soils)


def soils(arguments: argparse.Namespace) -> tuple[Served, dict[str, list[Group]]]:
    """The soils that the options ask for, and with `--by` the samples of each group.

    What was left out, and what was chosen on the user's behalf, is said on the standard error.
    """
    if not 0 < arguments.level < 1:
        raise InputError(f"--level must lie between 0 and 1, not {arguments.level:g}.")
    given = {keyword: getattr(arguments, name) for name, keyword in _SETTINGS.items()}
    settings = {keyword: value for keyword, value in given.items() if value is not None}
    if arguments.soils.suffix.lower() == ".json":
        return _saved(arguments, settings), {}
    table = file_options.read(read_soils, arguments.soils, arguments)
    labels = table.labels(arguments.by) if arguments.by else None
    if labels is not None and not any(labels):
        raise InputError(
            f"{arguments.soils} gives no {arguments.by} for any soil. Choose from {listed(table.headings)}."
        )
    settings |= {"path": arguments.path} if arguments.path else {}
    request = Request(arguments.model, arguments.calibrated, arguments.calibration, settings, _as_flag)
    served = serve(table, request)
    _account(table, served, arguments.skip_invalid)
    if labels is None:
        return served, {}
    from vadose.sites.design_curves import design  # only this needs the fitting, which is slow to import

    found = design(served, labels, arguments.level)
    sys.stderr.writelines(f"{remark}\n" for remark in found.soils.remarks)
    return found


def _as_flag(name: str, value: str | None) -> str:
    """A choice, as it is typed on the command line."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return flag
    return f"{flag} {value}"


def _account(table: SoilTable, served: Served, skip_invalid: bool) -> None:
    """List the rows that get no model. Only in a site investigation are they to be expected."""
    for row, quantity, reason in served.unserved:
        if table.is_site:
            print(f"Left out {table.names[row]} ({table.place(row, quantity)}): {reason}", file=sys.stderr)
        elif skip_invalid:
            print(f"Left out {table.place(row, quantity)}: {reason}", file=sys.stderr)
        else:
            rest = " With --skip-invalid the other rows go through." if served.groups else ""
            raise InputError(f"{table.place(row, quantity)}: {reason}{rest}")
    if not served.groups:
        loose = any(each.quantity == "void_ratio" for each in served.unserved)
        raise InputError(
            f"No row is left to work on.{' Assume a void ratio with --void-ratio.' if loose else ''}"
        )
    counts = Counter[str]()
    for each in served.groups:
        counts[each.name] += len(each.rows)
    models = ", ".join(f"{count:,} by {name}" for name, count in counts.items())
    sys.stderr.writelines(
        f"{line}\n" for line in [f"Served {len(served):,} of {len(table):,}: {models}.", *served.remarks]
    )


def _saved(arguments: argparse.Namespace, settings: dict[str, float | str]) -> Served:
    from vadose.files.saved_models import read_saved

    for name in ("model", "calibrated", "calibration", "path", "by"):
        if getattr(arguments, name):
            raise InputError(f"A saved model is already made: leave out --{name}.")
    model, names = read_saved(arguments.soils)
    model = declared.with_conductivity(model, **settings)  # type: ignore[arg-type]
    flat = picked(model, np.arange(math.prod(model.shape)))
    print(f"Read {arguments.soils}: {counted(len(flat), 'saved soil')}.", file=sys.stderr)
    stem, rows = arguments.soils.stem, np.arange(len(flat))
    names = names or ([f"{stem} {row + 1}" for row in rows] if model.shape else [stem])
    return Served(names, [Group(catalog.name_of(type(model)), rows, flat)])
