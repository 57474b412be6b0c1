"""The errors and warnings of vadose, and the helpers that word them."""

import copy
import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from types import FrameType, ModuleType

# Where `warn` puts its messages in place of issuing them, inside `common.quiet.quiet`.
WITHHELD: ContextVar[list[str] | None] = ContextVar("withheld", default=None)
# The same for `warn_unconverged`, inside `common.quiet.gathering_unconverged`.
UNCONVERGED: ContextVar[list[str] | None] = ContextVar("unconverged", default=None)


class InputError(ValueError):
    """Input that is impossible, ambiguous or unreadable. The message names the cause.

    Where one value is at fault, `argument` is the name it was passed under and `index` its position.
    The message is made of parts, which are kept: "<within>: <subject> at index <index> <reason>". `within`
    holds the places around the fault, such as a file and a layer, from the outermost. The index is named
    only after a `subject`.
    """

    def __init__(
        self,
        message: str,
        argument: str | None = None,
        index: tuple[int, ...] | None = None,
        *,
        subject: str = "",
        within: tuple[object, ...] = (),
    ):
        self.reason = message
        self.argument = argument
        self.index = index
        self.subject = subject
        self.within = within
        self._marked: object = None  # every place at fault, if `common.checks.refuse` knew them
        super().__init__(self._words())

    def _words(self) -> str:
        words = [f"{place}:" for place in self.within]
        if self.subject:
            words.append(self.subject)
        if self.subject and self.index:
            position = self.index[0] if len(self.index) == 1 else self.index
            words.append(f"at index {position}")
        return " ".join([*words, str(self.reason)])


def amended(error: InputError, **parts: object) -> InputError:
    """A copy of `error` with other parts, such as `index` or `within`, and the message that they make."""
    other = copy.copy(error)
    vars(other).update(parts)
    other.args = (other._words(),)
    return other


def inside(place: object, error: InputError) -> InputError:
    """`error` within one more place, such as "In layer 2"."""
    return amended(error, within=(place, *error.within))


def with_remark(error: InputError, sentence: str) -> InputError:
    """`error` with one more sentence at its end."""
    return amended(error, reason=f"{error.reason} {sentence}")


def without_index(error: InputError) -> InputError:
    """`error` with no word of its index, which counts within a chunk that the user never sees."""
    reason = f"{error.subject} {error.reason}" if error.subject else error.reason
    return amended(error, subject="", reason=reason, _marked=None)


class RangeWarning(UserWarning):
    """A value that is possible, but outside the evidence for a model."""


class LeftOutWarning(RangeWarning):
    """Part of a file was left out. The result lists it too, in `skipped`."""


class ConvergenceWarning(UserWarning):
    """A calculation did not converge, so some results are NaN or less accurate than was asked."""


class MissingExtraError(ImportError):
    """An optional package is needed. The message holds the command that installs it."""


def warn(message: str, category: type[RangeWarning] = RangeWarning) -> None:
    """Issue a `RangeWarning` that points at the first caller outside vadose."""
    if (withheld := WITHHELD.get()) is not None:
        withheld.append(message)
        return
    _issue(message, category)


def warn_unconverged(message: str) -> None:
    """Issue a `ConvergenceWarning` that points at the first caller outside vadose."""
    if (gathered := UNCONVERGED.get()) is not None:
        gathered.append(message)
        return
    _issue(message, ConvergenceWarning)


def _issue(message: str, category: type[Warning]) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "vadose":
        level += 1
        frame = frame.f_back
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
