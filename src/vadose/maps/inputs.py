"""Which columns of a DataFrame, or variables of a Dataset, are a constructor's arguments."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vadose.common.checks import Rows
from vadose.common.quiet import quiet
from vadose.errors import InputError, warn
from vadose.models import catalog, declared
from vadose.readers.reading import listed
from vadose.readers.soil_table import scale, unit_under

Settings = tuple[tuple[str, Any], ...]  # names and values
MOST_TRIED = 100  # different values of a column, in search of one that the constructor takes


class Inputs(NamedTuple):
    """The arguments that the data hold. A setting, such as `path`, is one value for a whole batch."""

    keys: dict[str, Hashable]  # in the data: those of the numbers, and then those of the settings
    factors: dict[str, float]  # for each number, from the unit of the data to that of the library
    settings: tuple[str, ...]


def inputs_of(
    make: declared.Constructor, data: Any, stated: Mapping[Hashable, object], arguments: Mapping[str, object]
) -> Inputs:
    """What `data` adds to the `arguments`. `stated` has each key of the data, and any unit given for it."""
    units = declared.units(make)
    parameters = declared.parameters(make)
    numbers: dict[str, Hashable] = {}
    factors: dict[str, float] = {}
    settings: dict[str, Hashable] = {}
    for name, required in declared.arguments_of(make).items():
        if name in arguments:
            continue
        unit = units.get(name, "")
        heading = _heading(make, name)
        key = _key(heading, unit, stated) or _key(name, unit, stated)
        if key is None:
            if required:
                known = listed(list(map(str, stated)))
                raise InputError(f"The data have no {heading!r}, only {known}. Rename one.", "data")
        elif parameters and name not in parameters:
            settings[name] = key
        elif (factor := _factor(key, name, unit, stated[key], required)) is not None:
            numbers[name] = key
            factors[name] = factor
    settings = _taken(make, data, settings, {**dict.fromkeys(numbers, math.nan), **arguments})
    if not numbers and not settings:
        known = ", ".join(declared.arguments_of(make))
        raise InputError(f"The data hold none of the arguments {known}.", "data")
    return Inputs(numbers | settings, factors, tuple(settings))


def stated_units(make: declared.Constructor, data: Any) -> dict[Hashable, object]:
    """Each variable of a Dataset that may be an argument, and any unit given for it."""
    own_names = tuple(declared.arguments_of(make))
    return {
        key: each.attrs.get("units")
        for key, each in data.variables.items()
        if key not in data.dims or str(key).lower().startswith(own_names)  # an axis "l" is no tortuosity
    }


def groups(
    make: declared.Constructor, names: Sequence[str], columns: Sequence[np.ndarray], cells: Rows
) -> Iterator[tuple[Settings, Rows]]:
    """The `cells` by the settings that they share. A blank is the default, or else leaves its cell out."""
    if not cells.size:
        return
    if not names:
        yield (), cells
        return
    name = names[0]
    codes, values = _coded(columns[0][cells])
    for code in np.unique(codes):
        if code < 0 and declared.arguments_of(make)[name]:
            continue
        own = ((name, values[code]),) if code >= 0 else ()
        for others, members in groups(make, names[1:], columns[1:], cells[codes == code]):
            yield own + others, members


def _coded(column: object) -> tuple[Rows, list[Any]]:
    """The place of each cell among the different values, which is -1 for a blank, and those values."""
    import pandas as pd

    cells = pd.Series(np.asarray(column, dtype=object).ravel(), dtype=object)
    codes, values = pd.factorize(cells.mask(cells == ""))
    return codes, list(values)


def _heading(make: declared.Constructor, name: str) -> str:
    """What a table calls an argument. The `name` of a texture class is in the column "texture_class"."""
    for kind, choice in catalog.choices().values():
        for route in choice.routes:
            for heading, argument in route.renamed.items():
                if argument == name and getattr(kind, route.constructor, kind) == make:
                    return heading
    return name


def _key(name: str, unit: str, stated: Mapping[Hashable, object]) -> Hashable | None:
    """The key that stands for `name`: the name itself, else that with a unit, else another spelling."""
    if name in stated:
        return name
    keys = [key for key in stated if unit_under(str(key), name, unit) is not None]
    keys = [key for key in keys if str(key).lower().startswith(name)] or keys
    if len(keys) > 1:
        raise InputError(f"{keys[0]!r} and {keys[1]!r} could each be {name}. Drop one.", "data")
    return next(iter(keys), None)


def _factor(key: Hashable, name: str, unit: str, stated: object, required: bool) -> float | None:
    """From the unit of a column to the library's `unit`, or None if the column is passed over."""
    given = str(stated or unit_under(str(key), name, unit) or "")
    if given:
        factor = scale(given, unit)
        if factor is None:
            wanted = unit or "a pure number"
            raise InputError(f"{key!r} is in {given!r}, which cannot be converted to {wanted}.", "data")
        return factor
    if not unit or str(key).lower().replace("_", "").startswith(name.replace("_", "")):
        return 1.0
    # A name from another program, such as "hb", suggests that program's unit.
    problem = f"{key!r} may be {name}, but has no unit. Put one in its heading, as in '{key} ({unit})'."
    if required:
        raise InputError(problem, "data")
    warn(f"{problem} It is ignored.")
    return None


def _taken(
    make: declared.Constructor, data: Any, offered: dict[str, Hashable], others: Mapping[str, object]
) -> dict[str, Hashable]:
    """The `offered` settings, less those with no value that the constructor takes, such as paths of files."""
    optional = [name for name in offered if not declared.arguments_of(make)[name]]
    if not optional:
        return offered
    values: dict[str, list[Any]] = {}
    objections: dict[str, str] = {}
    for name, key in offered.items():
        try:
            values[name] = _coded(data[key])[1][:MOST_TRIED]
        except (TypeError, ValueError):
            values[name] = []
            objections[name] = "Its cells are not single values."
    accepted = {name: values[name][0] for name in offered if name not in optional and values[name]}
    for name in optional * 2:  # twice, since one setting may need a later one
        for value in values[name]:
            try:
                with quiet():
                    make(**{**others, **accepted, name: value})
            except InputError as error:
                objections[name] = str(error)
            else:
                accepted[name] = value
                objections.pop(name, None)
                break
    for name, objection in objections.items():
        warn(f"{offered[name]!r} is ignored, since it holds no {name} that the model takes. {objection}")
    return {name: key for name, key in offered.items() if name not in objections}
