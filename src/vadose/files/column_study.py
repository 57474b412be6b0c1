"""The [column] table of a study file: layers, weather and conditions. docs/columns.md has its format.

The layers' inputs are named flat, as in `tailings_thickness` and `tailings_d10`, so any study can vary them.
"""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vadose.common.labels import Axes, Axis
from vadose.errors import unknown
from vadose.files.study_file import SOIL_KEYS, Section, read_input, read_soil
from vadose.flow.scenario import DEFAULT_OUTPUTS, Layers, Scenario
from vadose.readers.weather import read_weather
from vadose.surface.varying import Varying
from vadose.surface.weather import moment

_NUMBERS = (
    "initial_suction",
    "initial_water_content",
    "spin_up",
    "seepage_suction",
    "water_table",
    "surface_limit",
    "ponding",
    "root_depth",
    "tolerance",
)
_VARYING = ("water_table",)  # those of them that may change in time
_STARTS = ("initial_suction", "initial_water_content", "initial_flux")
_CLOCKS = ("times", "day_of_year", "dates")
_WEATHER_OPTIONS = {"columns": dict, "unit": str, "day_first": bool, "decimal": str}
_WEATHER_OPTIONS |= {"date_format": str, "timezone": str, "between": list, "missing": list, "gaps": str}


@dataclass(frozen=True)
class Layering:
    """What [[column.layers]] says, as the studies take it."""

    constructor: Layers
    inputs: dict[str, object]
    correlation: dict[tuple[str, str], float] | None


def read_layers(top: Section, *, supplied: Iterable[str] = ()) -> Layering:
    """The constructor, flat inputs and correlations of the layers. `supplied` inputs come from elsewhere."""
    tables = top.table("column").tables("layers")
    if not tables:
        raise top.error(
            "A column needs its layers, from the top down, each under a heading [[column.layers]]."
        )
    for key in (*SOIL_KEYS, "suction"):
        if key in top:
            raise top.error(f"{key} has no effect on a column, whose soils are under [[column.layers]].")
    names, supplied = _names(top), list(supplied)
    constructors, places = {}, {}
    inputs: dict[str, object] = {}
    correlation: dict[tuple[str, str], float] = {}
    for name, table in zip(names, tables, strict=True):
        table.allow("name", "thickness", *SOIL_KEYS)
        if not name.isidentifier() or names.count(name) > 1:
            raise table.error(f"A layer needs a name of its own, of letters, digits and _, not {name!r}.")
        keys = [flat.removeprefix(f"{name}_") for flat in supplied if _owner(flat, names) == name]
        soil = read_soil(table, supplied=[key for key in keys if key != "thickness"])
        own = dict(soil.inputs)
        if "thickness" in table:
            own = {"thickness": read_input(table, "thickness")} | own
        elif "thickness" not in keys:
            raise table.error("thickness is missing. It must be a number of m, or a distribution.")
        for key in dict.fromkeys([*own, *keys]):
            if f"{name}_{key}" in places:
                raise table.error(f"{name}_{key} would name an input of two layers. Rename one of them.")
            places[f"{name}_{key}"] = name, key
        constructors[name] = soil.constructor
        inputs |= {f"{name}_{key}": value for key, value in own.items()}
        correlation |= {(f"{name}_{a}", f"{name}_{b}"): r for (a, b), r in (soil.correlation or {}).items()}
    return Layering(Layers(constructors, places), inputs, correlation or None)


def _names(top: Section) -> list[str]:
    tables = top.table("column").tables("layers")
    return [table.get("name", str, f"layer{number}") for number, table in enumerate(tables, 1)]


def _owner(flat: str, names: list[str]) -> str | None:
    return max((name for name in names if flat.startswith(f"{name}_")), key=len, default=None)


def weather_path(top: Section) -> Path:
    """The weather file, which is named relative to the study file."""
    table = top.table("column")
    nested = isinstance(table.values.get("weather"), dict)
    return top.path.parent / (
        table.table("weather").get("file", str) if nested else table.get("weather", str)
    )


def read_varying(table: Section, key: str) -> float | Varying:
    """A number, or a table of `values` with their `times`, `day_of_year` or `dates`."""
    if isinstance(table.values.get(key), list):
        raise table.error(f"Say when each value holds, as in {key} = {{ values = [3, 2], times = [0, 90] }}.")
    if not isinstance(table.values.get(key), dict):
        return table.get(key, float)
    course = table.table(key).allow("values", *_CLOCKS)
    values = course.items("values", float)
    clocks = [clock for clock in _CLOCKS if clock in course]
    if len(clocks) != 1:
        raise course.error("Say when the values hold with one of times, day_of_year and dates.")
    with course.blame():
        if "dates" in course:
            return _dated(course, values)
        return Varying(values, **{clocks[0]: course.items(clocks[0], float)})


def _dated(course: Section, values: list[float]) -> Varying:
    """What a pandas Series with these dates would give, without the need for pandas."""
    given = course.get("dates", list)
    if not all(isinstance(each, str | datetime.date) for each in given):
        raise course.error(
            "Each of dates must be a date such as 2020-01-31. For days from the start, use times."
        )
    dates = np.array([moment("dates", each) for each in given])
    if len(dates) != len(values):
        raise course.error(f"There are {len(values)} values and {len(dates)} dates. Give a date for each.")
    varying = Varying(values)
    varying._time_axes = Axes([Axis(None, dates)])
    return varying


def read_scenario(top: Section) -> Scenario:
    """The weather and conditions of [column], and the file's `outputs`."""
    table = top.table("column").allow(
        "layers", "weather", "bottom", "initial_flux", "feddes", "depth", *_NUMBERS
    )
    conditions: dict[str, object] = {key: _number(table, key) for key in _NUMBERS if key in table}
    conditions |= {"bottom": table.get("bottom", str)} if "bottom" in table else {}
    conditions |= {"feddes": tuple(table.items("feddes", float))} if "feddes" in table else {}
    starts = [key for key in _STARTS if key in table]
    if len(starts) > 1:
        raise table.error(f"Give {starts[0]} or {starts[1]}, not both.")
    options = {}
    if isinstance(table.values.get("weather"), dict):
        given = table.table("weather").allow("file", "sheet", *_WEATHER_OPTIONS)
        options = {key: given.get(key, kind) for key, kind in _WEATHER_OPTIONS.items() if key in given}
        options |= {"sheet": given.values["sheet"]} if "sheet" in given else {}
        if "columns" in options:
            options["columns"] = {
                key: None if each == "none" else each for key, each in options["columns"].items()
            }
    wanted = tuple(dict.fromkeys(top.items("outputs", str, DEFAULT_OUTPUTS)))
    with table.blame():
        weather = read_weather(weather_path(top), **options)
    scenario = Scenario(
        weather,
        conditions,
        table.get("initial_flux", float, None),
        tuple(_names(top)),
        wanted,
    )
    for name in wanted:
        if name not in scenario.units:
            raise top.error(unknown("output of a column", name, scenario.choices))
    return scenario


def _number(table: Section, key: str) -> float | Varying:
    return read_varying(table, key) if key in _VARYING else table.get(key, float)
