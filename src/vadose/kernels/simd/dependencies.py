"""A digest of everything that Numba freezes into a kernel's machine code.

That is the kernel's bytecode, and the value of every global and captured name that it uses: constants,
arrays, the attributes that it reads from modules, and the compiled functions that it calls, each in turn.
It does not matter where a value came from or how it was imported.
"""

import functools
import hashlib
from collections.abc import Collection, Iterator
from pathlib import Path
from types import CodeType, EllipsisType, FunctionType, ModuleType

import numpy as np
from numba.extending import is_jitted

from vadose.kernels.simd.internals import options_of

# Numba implements what these hold, so its own version stands for them.
_KNOWN_TO_NUMBA = ("builtins", "math", "cmath", "operator", "_operator", "numpy", "numba")
_FOLDER = __name__.rpartition(".")[0] + "."
_first_digests: dict[FunctionType, str] = {}


class UnknownDependencyError(Exception):
    """A kernel uses something whose changes could go unseen, so it must not be kept on disk."""


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def code_digest(kernel: FunctionType) -> str:
    """A digest that changes whenever the machine code of `kernel` would. It is the same in every process."""
    return digest(_instructions(), _function(kernel, {}))


@functools.cache
def _instructions() -> str:
    """This folder defines the operators and intrinsics on lanes, which have no bytecode to follow."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    if not files:
        raise UnknownDependencyError("the source of vadose")
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _function(function: FunctionType, seen: dict[FunctionType, str]) -> str:
    if function not in seen:
        seen[function] = function.__qualname__  # what a recursive call finds
        codes = list(_nested(function.__code__))
        names = sorted({name for code in codes for name in code.co_names})
        used = (
            *((code.co_code, code.co_names, code.co_argcount, code.co_consts) for code in codes),
            *((name, function.__globals__[name]) for name in names if name in function.__globals__),
            *(cell.cell_contents for cell in function.__closure__ or ()),
            function.__defaults__,
        )
        seen[function] = digest(function.__module__, function.__qualname__, _value(used, names, seen))
        # Numba may hold code that it compiled from the old values, so neither digest could be trusted.
        if _first_digests.setdefault(function, seen[function]) != seen[function]:
            raise UnknownDependencyError(f"a global of {function.__qualname__}, which has changed")
    return seen[function]


def _value(value: object, names: Collection[str], seen: dict[FunctionType, str]) -> object:
    """What identifies a value, for a function that uses these `names` as globals or attributes."""
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_value(each, names, seen) for each in value]
    if isinstance(value, int | float | complex | str | bytes | slice | np.generic | EllipsisType | None):
        return value
    if isinstance(value, CodeType):  # `_nested` yields it too
        return None
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    if is_jitted(value):
        options = sorted((key, str(option)) for key, option in options_of(value).items())
        return options, _function(vars(value)["py_func"], seen)
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__module__, value.__qualname__, getattr(value, "_fields", ())
    is_module = isinstance(value, ModuleType)
    name = getattr(value, "__name__", "")
    home = name if is_module else getattr(value, "__module__", None) or type(value).__module__
    if name and (home.partition(".")[0] in _KNOWN_TO_NUMBA or (home.startswith(_FOLDER) and not is_module)):
        return home, name
    if is_module:
        # Each step uses up a name, so modules that hold each other cannot make this endless.
        read = sorted(vars(value).keys() & set(names))
        return [(each, _value(vars(value)[each], set(names) - {each}, seen)) for each in read]
    raise UnknownDependencyError(repr(value))
