"""Models by name, for commands and files. A model joins by being defined in this package."""

import functools
import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator

from vadose import models
from vadose.errors import unknown
from vadose.models.base import Model
from vadose.models.declaration import Choice, Route
from vadose.models.declared import arguments_of, kind_of, parameters


def _descendants(kind: type[Model]) -> Iterator[type[Model]]:
    for child in kind.__subclasses__():
        if child.__module__.startswith(models.__name__) and not child.__name__.startswith("_"):
            yield child
        yield from _descendants(child)


def name_of(kind: type, constructor: str = "") -> str:
    """Such as "van-genuchten" for a class, and "modified-kovacs.granular" for one of its constructors."""
    words = re.sub(r"(?<=[a-z])(?<!Mc)(?=[A-Z0-9])", "-", kind.__name__).lower()
    return f"{words}.{constructor.replace('_', '-')}" if constructor else words


@functools.cache
def constructors() -> dict[str, Callable[..., Model]]:
    """Every way to make a model: each class with an `__init__`, and its class methods that return `Self`."""
    for module in pkgutil.walk_packages(models.__path__, f"{models.__name__}."):
        importlib.import_module(module.name)
    found: dict[str, Callable[..., Model]] = {}
    for kind in _descendants(Model):
        if kind.__init__ is not Model.__init__:
            found[name_of(kind)] = kind
        for name, method in inspect.getmembers(kind, inspect.ismethod):
            if not name.startswith("_") and str(method.__annotations__.get("return")).endswith("Self"):
                found[name_of(kind, name)] = method
    return dict(sorted(found.items()))


@functools.cache
def choices() -> dict[str, tuple[type[Model], Choice]]:
    """The names that commands offer for making soils from a table, each with its class and its routes.

    A class that declares none of its own name is made from columns named after its arguments.
    """
    found: dict[str, tuple[type[Model], Choice]] = {}
    for name, make in constructors().items():
        kind, needed = kind_of(make) or Model, arguments_of(make)
        columns = [each for each in needed if each in parameters(make)]
        found |= {own: (kind, choice) for own, choice in kind._choices.items()}
        undeclared = name not in kind._choices if make is kind else not kind._choices
        if undeclared and all(each in columns for each in needed if needed[each]):
            needs, optional = ([each for each in columns if needed[each] == must] for must in (True, False))
            found[name] = (
                kind,
                Choice((Route("" if make is kind else make.__name__, (*needs,), (*optional,)),)),
            )
    return found


def constructor(name: str) -> Callable[..., Model]:
    """The constructor with this name. Case and hyphens do not matter, and "granular" is enough."""

    def bare(text: str) -> str:
        return re.sub(r"[-_ ]", "", text).lower().replace("á", "a")

    known = constructors()
    matches = [full for full in known if bare(str(name)) in (bare(full), bare(full.rpartition(".")[2]))]
    if len(matches) != 1:
        raise unknown("model", name, known)
    return known[matches[0]]
