"""A digest of a study's functions and inputs, and of everything that they refer to.

It follows what cloudpickle follows: a function's code, defaults, closure and globals, and an object's pickled
state. A pickle itself will not do. It holds an importable function only by name, so it misses an edit, and
its bytes change from one process to the next. Installed libraries count by name, and users' code by content.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import importlib
import re
import site
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from vadose.common.batch import Batch, arguments, constructor_of
from vadose.models import declared
from vadose.uncertainty.marginals import is_standard

# A change in these shows in the first values of a study, which a checkpoint holds too.
_OWN_STACK = {"vadose", "numpy", "scipy", "numba", *sys.stdlib_module_names}
# The names under which libraries reach for files, the environment, or code that is named only in a string.
_REACHES_OUT = re.compile(
    r"(read|load|open)(_\w+|txt|mat)?|(gen)?from(file|txt)|memmap|File|Path|ZipFile|connect|urlopen"
    r"|environ|getenv|argv|modules|system|popen|Popen|check_output|listdir|scandir|glob"
    r"|eval|exec|globals|input|__import__|import_module"
)
# From Python 3.14 a function computes a class's annotations, and it refers to all of Python's other notes.
_NOTES = ("_abc_impl", "__annotate__", "__annotate_func__")


class Fingerprint(NamedTuple):
    """`doubt` says why equal digests might not mean equal studies, and is empty if they do."""

    digest: str
    doubt: str


def fingerprint(*things: object) -> Fingerprint:
    """The same in every process, for the same things. What cannot be followed is only a doubt."""
    walk = _Walk()
    try:
        walk.add(things)
    except RecursionError:
        walk.doubts.append("objects that are nested too deeply to follow")
    return Fingerprint(walk.digest.hexdigest()[:32], next(iter(walk.doubts), ""))


@functools.cache
def _library_folders() -> tuple[Path, ...]:
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return tuple(
        Path(each).resolve() for each in (*paths, *site.getsitepackages(), site.getusersitepackages())
    )


def _library(name: object) -> tuple[object, ...] | None:
    """What stands for the content of an installed module, or None if it is the user's own."""
    package = str(name).partition(".")[0]
    file = getattr(sys.modules.get(str(name)), "__file__", None)
    if package == "vadose":
        return ()
    if file is None:  # built into Python, or else a notebook's or made on the spot
        return () if package in _OWN_STACK else None
    path = Path(file).resolve()
    if path.suffix in (".py", ".pyc", ".ipynb", "") and not any(map(path.is_relative_to, _library_folders())):
        return None
    if package in _OWN_STACK:
        return ()
    return str(
        getattr(sys.modules.get(package), "__version__", "")
    ), path.read_bytes() if path.is_file() else b""


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions and generator expressions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.doubts: list[str] = []
        self._seen: dict[int, tuple[int, object]] = {}  # holding each object keeps its id its own
        self._names: set[str] = set()  # that the function being walked uses

    def _write(self, kind: str, data: str | bytes = b"") -> None:
        raw = data.encode(errors="backslashreplace") if isinstance(data, str) else data
        self.digest.update(f"{kind} {len(raw)} ".encode() + raw)

    def _add_all(self, kind: str, members: Iterable[object]) -> None:
        self._write(kind)
        for member in members:
            self.add(member)
        self._write("end")

    def add(self, thing: object) -> None:
        kind = type(thing)
        if kind in (str, bytes):
            self._write(kind.__name__, thing)  # type: ignore[arg-type]
        elif kind in (bool, float, complex, range, slice) or thing is None or thing is ...:
            self._write(kind.__name__, repr(thing))
        elif kind is int:
            self._write("int", f"{thing:x}")
        elif isinstance(thing, np.ndarray | np.generic) and (kind is np.ndarray or np.isscalar(thing)):
            self._write(f"{thing.dtype} {thing.shape}", b"" if thing.dtype.hasobject else thing.tobytes())
            self._add_all("objects", thing.ravel().tolist() if thing.dtype.hasobject else ())
        elif kind is tuple:
            self._add_all("tuple", thing)  # type: ignore[arg-type]
        elif isinstance(thing, types.ModuleType) and (library := _library(thing.__name__)) is not None:
            self._library_module(thing, library)
        elif id(thing) in self._seen:
            self._write("again", str(self._seen[id(thing)][0]))
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add_all("object", self._members(thing))

    def _members(self, thing: object) -> Iterable[object]:
        """What a thing is made of."""
        match thing:
            case list() if type(thing) is list:
                return ["list", *thing]
            case dict() | types.MappingProxyType() if type(thing) in (dict, types.MappingProxyType):
                return ["dict", *thing.items()]
            case set() | frozenset() if type(thing) in (set, frozenset):  # their order changes between runs
                parts = sorted(map(fingerprint, thing))
                self.doubts += [part.doubt for part in parts if part.doubt]
                return ["set", *(part.digest for part in parts)]
            case types.FunctionType():
                return self._function(thing)
            case types.CodeType():
                signature = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames
                return thing.co_code, thing.co_consts, thing.co_names, thing.co_exceptiontable, *signature
            case types.MethodType() if declared.kind_of(thing) and _library(thing.__func__.__module__) == ():
                return thing.__self__, thing.__name__  # a constructor, whose wrappers may change
            case types.MethodType():
                return thing.__self__, thing.__func__
            case types.ModuleType():
                return sorted(item for item in vars(thing).items() if not item[0].startswith("__"))
            case type():
                return self._class(thing)
            case property():
                return thing.fget, thing.fset
            case staticmethod() | classmethod():
                return [thing.__func__]
            case functools.cached_property():
                return [thing.func]
            case Batch():
                return constructor_of(thing), thing.shape, arguments(thing)
            case PurePath():
                self.doubts.append(f"the file {thing}")
                return [str(thing)]
        return self._object(thing)

    def _named(self, module: object, name: str, library: tuple[object, ...]) -> tuple[object, ...]:
        """A library's function or class. Its module may move within the package from release to release."""
        if _REACHES_OUT.fullmatch(name):
            self.doubts.append(f"{name}, which reads from outside the program")
        return str(module).partition(".")[0], name, library

    def _library_module(self, module: types.ModuleType, library: tuple[object, ...]) -> None:
        for name in sorted(self._names):
            if _REACHES_OUT.fullmatch(name) and _offers(module, name, self._names):
                self.doubts.append(f"{name} of {module.__name__}, which reads from outside the program")
        self._add_all("module", (module.__name__, library))

    def _function(self, function: types.FunctionType) -> Iterator[object]:
        cells = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                cells.append(cell.cell_contents)
        home = function.__globals__.get("__name__")
        if (library := _library(home)) is not None:
            yield self._named(home, function.__qualname__, library)
            if "<locals>" in function.__code__.co_qualname:  # made for this study, or wrapping a user's code
                yield from cells
            return
        codes, outer = list(_codes(function.__code__)), self._names
        self._names = {name for code in codes for name in code.co_names}
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), *cells)
        for code in codes:
            steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
            for i, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    yield function.__globals__.get(step.argval, function.__builtins__.get(step.argval))  # type: ignore[attr-defined]
                elif step.opname == "IMPORT_NAME":
                    level, members = (each.argval for each in steps[i - 2 : i])
                    yield self._imported(step.argval, function.__globals__, members, level)
        self._names = outer

    def _imported(self, name: str, scope: dict[str, object], members: tuple[str, ...], level: int) -> object:
        try:
            return importlib.__import__(name, scope, {}, members or (), level)
        except (ImportError, TypeError):
            self.doubts.append(f"the module {name}, which cannot be imported")
            return None

    def _class(self, kind: type) -> Iterable[object]:
        if (library := _library(kind.__module__)) is not None and kind.__module__ not in ("abc", "types"):
            return self._named(kind.__module__, kind.__qualname__, library)
        # Python keeps its own notes on a class under special names, and adds to them as the class is used.
        own = [
            (name, member)
            for name, member in vars(kind).items()
            if name not in _NOTES and (callable(member) or not name.startswith("__"))
        ]
        return kind.__name__, kind.__bases__, *own

    def _object(self, thing: object) -> Iterable[object]:
        kind = type(thing)
        if is_standard(thing) and hasattr(thing, "dist"):
            return thing.dist.name, thing.args, thing.kwds, *thing.support()  # type: ignore[attr-defined]
        if kind.__module__.partition(".")[0] in ("numba", "functools") and hasattr(thing, "__wrapped__"):
            return kind.__name__, thing.__wrapped__  # compiled or cached, and otherwise that function
        try:
            reducer = copyreg.dispatch_table.get(kind)
            reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:  # a user's own `__reduce__` may raise anything
            self.doubts.append(f"a {kind.__name__}, which cannot be pickled")
            return [kind.__name__]
        if isinstance(reduced, str):  # it is pickled by name, as a built-in function is
            home = getattr(thing, "__module__", None) or kind.__module__
            if (library := _library(home)) is None:
                self.doubts.append(f"{reduced}, which is known only by its name")
            return self._named(home, reduced, library or ())
        make, given, state, items, pairs = (*reduced, None, None, None)[:5]
        if isinstance(state, dict):
            state = {name: value for name, value in state.items() if not _is_scratch(kind, name)}
        return kind, make, given, state, list(items or ()), list(pairs or ())


def _offers(module: types.ModuleType, name: str, used: set[str]) -> bool:
    """Whether a module has this name, or a submodule among the `used` names has, such as scipy.io."""
    inner = (sys.modules.get(f"{module.__name__}.{each}") for each in used)
    return any(name in dir(each) for each in (module, *inner) if each)


def _is_scratch(kind: type, name: object) -> bool:
    """Whether an attribute fills as its object is used, or is SciPy's own random generator."""
    if isinstance(getattr(kind, str(name), None), functools.cached_property):
        return True
    from_scipy = any(base.__module__.startswith("scipy.stats") for base in kind.__mro__)
    return from_scipy and (name in ("_random_state", "__doc__") or str(name).endswith("_cache"))
