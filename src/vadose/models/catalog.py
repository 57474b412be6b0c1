"""Models by name, for functions, commands and files. A model joins by being defined in this package."""

import functools
import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator
from typing import Any

from vadose import models
from vadose.errors import InputError, unknown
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


def constructor(model: object, argument: str = "model") -> Callable[..., Any]:
    """The constructor that a user means: the one given as this `argument`, or the one of that name.

    Case and hyphens do not matter in a name, and "granular" is enough.
    """
    if isinstance(model, str):
        return _named(model)
    if isinstance(model, Model) or not callable(model):
        raise InputError(
            f'{argument} must be a kind of model, such as vadose.VanGenuchten or "van-genuchten", or another '
            f"constructor, not {model!r:.60}.",
            argument,
        )
    return model


def _bare(text: str) -> str:
    return re.sub(r"[-_ ]", "", text).lower().replace("á", "a")


def _named(name: str) -> Callable[..., Model]:
    """The constructor of this name, or else the only one that a command's choice of this name stands for."""
    known = constructors()
    matches = [full for full in known if _bare(name) in (_bare(full), _bare(full.rpartition(".")[2]))]
    if len(matches) == 1:
        return known[matches[0]]
    for chosen, (kind, choice) in choices().items():
        first, *others = choice.routes
        if _bare(chosen) == _bare(name.rpartition(".")[2]) and first.constructor and not others:
            return getattr(kind, first.constructor)
    raise unknown("model", name, known)
