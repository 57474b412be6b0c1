"""The slope, plants and snow of a study file's column, as the inputs of a study.

An input has the name of its key. The members of a list are numbered from 1, as in `feddes_3`.
"""

from collections.abc import Sequence
from typing import Any

from vadose.files.column_courses import course_table, is_course, timed
from vadose.files.study_file import Section, read_input
from vadose.flow.scenario import PLANTS, ROOTS, SLOPE, SNOW, Layers, Sites, numbered
from vadose.soil.grading import Grading
from vadose.surface.varying import Varying
from vadose.surface.vegetation import FEDDES, RANGES
from vadose.uncertainty.inputs import is_uncertain

_TABLES = {"vegetation": PLANTS, "snow": SNOW}


def site_key(name: str) -> str | None:
    """The key to which an input belongs, unless it is a layer's."""
    key, _, number = name.rpartition("_")
    if number.isdigit() and key in PLANTS:
        return key
    return name if name in (*SLOPE, *PLANTS, *SNOW) else None


def is_plain(value: object) -> bool:
    """Whether a value holds no distribution and no course."""
    members = value if isinstance(value, list) else [value]
    return not any(isinstance(each, dict) for each in members)


def read_site(
    column: Section, layers: Layers, supplied: Sequence[str]
) -> tuple[Layers | Sites, dict[str, object]]:
    """The constructor, and the inputs that it takes beyond those of the `layers`, which may be all it needs.

    `supplied` inputs come from elsewhere.
    """
    swept = {key for name in supplied if (key := site_key(name))}
    homes = _homes(column, swept)
    tables = tuple(name for name in _TABLES if name in column)
    inputs: dict[str, object] = {}
    lists: dict[str, Sequence[float] | Varying] = {}
    for key, table in homes.items():
        if key not in table or (table is column and key in ROOTS and _is_condition(column, key, swept)):
            continue
        if key in RANGES and is_course(table.values[key]):
            course = course_table(table, key)
            values, uncertain = _members(course, "values", key)
            lists[key] = timed(course, values)
            inputs |= uncertain
        elif key == "roots" and not isinstance(table.values[key], list):
            inputs[key] = table.get(key, str)
        elif key in ("roots", "feddes"):
            lists[key], uncertain = _members(table, key, key)
            inputs |= uncertain
        else:
            inputs[key] = _number(table, key)
    if "feddes" in swept:
        lists.setdefault("feddes", FEDDES)
    if not (tables or inputs or lists or swept):
        return layers, {}
    for key in lists.keys() & set(supplied):
        raise homes[key].error(f"{key} has several values. Sweep one of them by its number, as in {key}_2.")
    _check_needs(
        homes, {key for key, table in homes.items() if key in table} | swept, {*inputs, *lists, *swept}
    )
    return Sites(layers, tables, lists), inputs


def _homes(column: Section, swept: set[str]) -> dict[str, Section]:
    """The table in which each key would stand."""
    homes = dict.fromkeys((*SLOPE, *ROOTS), column)
    for name, keys in _TABLES.items():
        if name in column:
            homes |= dict.fromkeys(keys, column.table(name).allow(*keys))
        for key in keys:
            if key in swept and key not in homes:
                raise column.error(f"{key} is swept, so the file needs a table [column.{name}].")
    for key in ROOTS:
        if key in column and "vegetation" in column:
            raise column.error(f"Give {key} under [column.vegetation], and not beside it.")
    return homes


def _is_condition(column: Section, key: str, swept: set[str]) -> bool:
    """Whether a key of [column] is the same in every run, so that the scenario holds it."""
    return key not in swept and is_plain(column.values[key])


def _check_needs(homes: dict[str, Section], given: set[str], inputs: set[str]) -> None:
    """Refuse a key that means nothing without another."""
    has_plants = "leaf_area" in homes or any(site_key(name) == "feddes" for name in inputs)
    if has_plants and "root_depth" not in given:
        raise homes["root_depth"].error("root_depth is missing. It must be a number of m, or a distribution.")
    if "slope_length" in given and "slope" not in given:
        raise homes["slope"].error("slope_length has no effect without a slope, in degrees.")


def _number(table: Section, key: str) -> Any:
    """A constant, a distribution or measured samples."""
    if not isinstance(table.values[key], dict):
        return table.get(key, float)
    value = read_input(table, key)
    if isinstance(value, Grading):
        raise table.error(f"{key} must be a number or a distribution, not a grading.")
    return value


def _members(table: Section, key: str, name: str) -> tuple[list[float], dict[str, object]]:
    """The numbers of a list, and its uncertain members as inputs. A 0 keeps the place of each of those."""
    given = table.get(key, list)
    if not given:
        raise table.error(f"{key} is an empty list.")
    named = Section(table.path, table.name, numbered(name, given))
    members = {each: _number(named, each) for each in named.values}
    uncertain = {each: value for each, value in members.items() if is_uncertain(value)}
    return [0.0 if each in uncertain else value for each, value in members.items()], uncertain
