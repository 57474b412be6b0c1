"""The errors and warnings of vadose, and the helpers that word them."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from types import FrameType, ModuleType

# Where `warn` puts its messages in place of issuing them, inside `common.quiet.quiet`.
WITHHELD: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


class InputError(ValueError):
    """Input that is impossible, ambiguous or unreadable. The message names the cause.

    Where one value is at fault, `argument` is the name it was passed under and `index` its position.
    """

    def __init__(self, message: str, argument: str | None = None, index: tuple[int, ...] | None = None):
        super().__init__(message)
        self.argument = argument
        self.index = index


class RangeWarning(UserWarning):
    """A value that is possible, but outside the evidence for a model."""


class ConvergenceWarning(UserWarning):
    """A calculation did not converge, so some results are NaN or less accurate than was asked."""


class MissingExtraError(ImportError):
    """An optional package is needed. The message holds the command that installs it."""


def warn(message: str) -> None:
    """Issue a `RangeWarning` that points at the first caller outside vadose."""
    if (withheld := WITHHELD.get()) is not None:
        withheld.append(message)
        return
    _issue(message, RangeWarning)


def warn_unconverged(message: str) -> None:
    """Issue a `ConvergenceWarning` that points at the first caller outside vadose."""
    _issue(message, ConvergenceWarning)


def _issue(message: str, category: type[Warning]) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "vadose":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names.values())}.")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional `module`, or say how to install the `extra` of vadose that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, from the {extra!r} extra of vadose. "
            f"Install it with: python -m pip install {_requirements(extra)}"
        ) from error


def _requirements(extra: str) -> str:
    """The packages of an extra by their own names, which works however vadose itself was installed."""
    from importlib import metadata

    try:
        lines = metadata.requires("vadose") or []
    except metadata.PackageNotFoundError:
        lines = []
    pairs = (line.replace('"', "'").partition(";") for line in lines)
    wanted = [f'"{package.strip()}"' for package, _, marker in pairs if f"'{extra}'" in marker]
    return " ".join(wanted) or f'".[{extra}]"'
