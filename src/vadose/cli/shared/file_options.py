"""The options that every command shares for reading a file, and their way to the readers."""

import argparse
import inspect
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypedDict, TypeVar

from vadose.errors import LeftOutWarning


class _Account(Protocol):
    """What every reader's result says of itself."""

    @property
    def description(self) -> str: ...
    @property
    def skipped(self) -> list[str]: ...


class _Option(TypedDict, total=False):
    action: str
    type: type
    choices: list[str]
    metavar: str
    help: str


Result = TypeVar("Result", bound=_Account)

_LISTED = 20
_OPTIONS: dict[str, _Option] = {
    "sheet": {"metavar": "TITLE", "help": "the sheet of a workbook, by title or by number from 1"},
    "columns": {
        "metavar": "LIST",
        "help": 'what the columns hold: all in order, as "name,suction_kPa,theta", or some, as "theta=C"',
    },
    "suction_unit": {
        "metavar": "UNIT",
        "help": "for suctions without one: kPa, hPa, MPa, bar, cm, m, pF, ...",
    },
    "size_unit": {"metavar": "UNIT", "help": "for grain sizes without one: mm, um, cm, m, in or phi"},
    "conductivity_unit": {"metavar": "UNIT", "help": "for conductivities without one: m/s, cm/day, ..."},
    "amounts": {
        "choices": ["passing", "retained", "cumulative-retained"],
        "help": "what the amounts of a grading are, where its headings do not say",
    },
    "specific_gravity": {"type": float, "metavar": "GS", "help": "for soils that have none"},
    "void_ratio": {"type": float, "metavar": "E", "help": "for soils that have none"},
    "texture_system": {
        "choices": ["usda", "iso"],
        "help": "whether silt ends at 0.05 mm (usda) or at 0.063 mm (iso), where the headings do not say",
    },
    "porosity": {"type": float, "metavar": "N", "help": "turns saturation into volumetric water content"},
    "dry_density": {
        "type": float,
        "metavar": "G/CM3",
        "help": "turns gravimetric water content into volumetric",
    },
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, where 1,234 is unclear"},
    "skip_invalid": {"action": "store_true", "help": "go on with the good rows, and list the bad ones"},
}


def add_options(parser: argparse.ArgumentParser, *readers: Callable[..., object]) -> None:
    """Add the options that any of the `readers` takes, such as `read_soils`."""
    taken = {name for reader in readers for name in inspect.signature(reader).parameters}
    group = parser.add_argument_group("reading the input")
    for name, settings in _OPTIONS.items():
        if name in taken:
            group.add_argument("--" + name.replace("_", "-"), **settings)


def keywords(arguments: argparse.Namespace, reader: Callable[..., object]) -> dict[str, object]:
    """The options that were given, as keywords of `reader`."""
    taken = inspect.signature(reader).parameters
    given = {name: getattr(arguments, name, None) for name in _OPTIONS if name in taken}
    return {name: value for name, value in given.items() if value is not None}


def read(reader: Callable[..., Result], path: Path, arguments: argparse.Namespace) -> Result:
    """Read `path`, and say on the standard error how it was read and what was left out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LeftOutWarning)  # it is listed below
        result = reader(path, **keywords(arguments, reader))
    print(f"Read {result.description}", file=sys.stderr)
    # Whoever asks for bad rows to be skipped gets them all; other lists are only of titles and blanks.
    shown = result.skipped if getattr(arguments, "skip_invalid", False) else result.skipped[:_LISTED]
    sys.stderr.writelines(f"Left out {message}\n" for message in shown)
    if len(shown) < len(result.skipped):
        print(f"Left out {len(result.skipped) - len(shown):,} more.", file=sys.stderr)
    return result
