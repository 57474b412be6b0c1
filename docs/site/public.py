"""Lists the public interface, for the site's reference and for the test of docstrings."""

import functools
import inspect
import re
import sys

import vadose

# Public types whose constructors are private, since only our functions make them
EXPORTED_RESULTS = (
    *("Run", "Series", "Yearly", "Extremes", "Profile"),
    *("Fit", "Comparison", "Conversion"),
    *("Study", "Statistics", "Sensitivity", "Indices", "Sweep", "Failure"),
    *("Inference", "Prediction"),
    *("SoilTable", "RetentionCurve", "ConductivityCurve"),
)


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("vadose.")


def members(owner):
    """The public members of a module, or the methods and properties of a class, by name."""
    if inspect.ismodule(owner):
        return {name: getattr(owner, name) for name in owner.__all__ if not name.startswith("_")}
    found = {name: inspect.getattr_static(owner, name) for name in dir(owner) if not name.startswith("_")}
    return {name: function for name, each in found.items() if is_ours(function := function_of(each))}


def function_of(member):
    """The plain function behind a property, a class method or a compiled function."""
    for wrapped in ("fget", "func", "__func__", "py_func"):
        member = getattr(member, wrapped, member)
    return member if inspect.isfunction(member) else None


@functools.cache
def names():
    """Every public function and class, by its name under `vadose`."""
    found = {}
    for name, value in members(vadose).items():
        inside = members(value) if inspect.ismodule(value) else {}
        found |= {f"{name}.{key}": each for key, each in inside.items()} or {name: value}
    return found


@functools.cache
def results():
    """The classes that are not exported, but that something public returns or holds."""
    found, waiting = [], list(names().values())
    for thing in waiting:
        for kind in _returned(thing):
            if kind not in waiting:
                found.append(kind)
                waiting.append(kind)
    return found


def is_result(kind):
    """Whether users get this class only from functions, and never call it."""
    return kind in results() or kind in [names()[name] for name in EXPORTED_RESULTS]


def _returned(thing):
    """The classes of ours that the annotations of a function's result, or of a class's members, name."""
    if inspect.isclass(thing):
        written = [(thing, each) for name, each in inspect.get_annotations(thing).items() if name[0] != "_"]
        written += [
            (thing, base) for base in getattr(thing, "__orig_bases__", ()) if hasattr(base, "__args__")
        ]
        functions = members(thing).values()
    else:
        written, functions = [], filter(None, [function_of(thing)])
    written += [(function, function.__annotations__.get("return")) for function in functions]
    for owner, annotation in written:
        scope = vars(sys.modules[owner.__module__])
        for word in re.findall(r"\w+", str(annotation)):
            if inspect.isclass(kind := scope.get(word)) and is_ours(kind) and word[0] != "_":
                yield kind
