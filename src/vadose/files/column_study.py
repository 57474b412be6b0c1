"""The [column] table of a study file: layers, weather and conditions. docs/columns.md has its format.

The layers' inputs are named flat, as in `tailings_thickness` and `tailings_d10`, so any study can vary them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vadose.errors import unknown
from vadose.files.column_boreholes import read_boreholes
from vadose.files.column_courses import read_varying
from vadose.files.column_fields import read_layer_soil
from vadose.files.column_site import is_plain, read_site, site_key
from vadose.files.study_file import SOIL_KEYS, Section, Soil, read_input
from vadose.flow.scenario import DEFAULT_OUTPUTS, ROOTS, SLOPE, FieldLayers, Layers, Scenario, Sites
from vadose.readers.weather import read_weather
from vadose.studies.results import name_of
from vadose.surface.varying import Varying
from vadose.uncertainty.inputs import Spatial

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
_OTHERS = ("layers", "weather", "bottom", "initial_flux", "feddes", "depth", "vegetation", "snow")
DATED_OPTIONS = {"columns": dict, "unit": str, "day_first": bool, "decimal": str}  # of any table with dates
DATED_OPTIONS |= {"date_format": str, "timezone": str, "between": list, "missing": list}
_WEATHER_OPTIONS = DATED_OPTIONS | {"gaps": str}
_WEATHER_OPTIONS |= dict.fromkeys(("latitude", "longitude", "elevation", "wind_height"), float)


@dataclass(frozen=True)
class Layering:
    """The layers of a column, with any slope, plants and snow, as the studies take it."""

    constructor: Layers | Sites
    inputs: dict[str, object]
    correlation: dict[tuple[str, str], float] | None
    models: dict[str, str]  # the name of each layer's
    descriptions: tuple[str, ...]  # of the boreholes that were read


def read_layers(top: Section, *, supplied: Iterable[str] = ()) -> Layering:
    """The constructor, flat inputs and correlations of the column. `supplied` inputs come from elsewhere."""
    column = _column(top)
    tables = column.tables("layers")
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
    descriptions = []
    for name, table in zip(names, tables, strict=True):
        table.allow("name", "thickness", "strata", "boreholes", *SOIL_KEYS)
        if not name.isidentifier() or names.count(name) > 1:
            raise table.error(f"A layer needs a name of its own, of letters, digits and _, not {name!r}.")
        keys = [flat.removeprefix(f"{name}_") for flat in supplied if _owner(flat, names) == name]
        if "boreholes" in table:
            soil, description = _sampled_soil(table, name, keys)
            descriptions.append(description)
        else:
            soil = read_layer_soil(table, keys)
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
    fields = [flat for flat, value in inputs.items() if isinstance(value, Spatial) and flat not in supplied]
    layers = Layers(constructors, places)
    if fields:
        layers = FieldLayers(constructors, places, tuple(places[flat] for flat in fields))
    constructor, others = read_site(column, layers, supplied)
    models = {name: name_of(each) for name, each in constructors.items()}
    return Layering(constructor, inputs | others, correlation or None, models, tuple(descriptions))


def _sampled_soil(layer: Section, name: str, supplied: list[str]) -> tuple[Soil, str]:
    """The soil of a layer that has boreholes, and an account of them. The file's own words come first."""
    pairs = layer.table("correlation")
    stated = [
        {first, second} for first, row in pairs.values.items() if isinstance(row, dict) for second in row
    ]
    sampled = read_boreholes(layer, name, [*layer.table("inputs").values, *supplied], stated)
    soil = read_layer_soil(layer, [*supplied, *sampled.inputs])
    correlation = sampled.correlation | (soil.correlation or {})
    return replace(soil, inputs=soil.inputs | sampled.inputs, correlation=correlation), sampled.description


def _column(top: Section) -> Section:
    return top.table("column").allow(*_OTHERS, *SLOPE, *_NUMBERS)


def _names(top: Section) -> list[str]:
    tables = top.table("column").tables("layers")
    return [table.get("name", str, f"layer{number}") for number, table in enumerate(tables, 1)]


def _owner(flat: str, names: list[str]) -> str | None:
    if site_key(flat):
        return None
    return max((name for name in names if flat.startswith(f"{name}_")), key=len, default=None)


def weather_path(top: Section) -> Path:
    """The weather file, which is named relative to the study file."""
    table = top.table("column")
    nested = isinstance(table.values.get("weather"), dict)
    return top.path.parent / (
        table.table("weather").get("file", str) if nested else table.get("weather", str)
    )


def reader_options(table: Section, kinds: Mapping[str, type]) -> dict[str, Any]:
    """The keywords of a reader that a table gives: its `sheet`, and those of these `kinds`."""
    options = {key: table.get(key, kind) for key, kind in kinds.items() if key in table}
    if "sheet" in table:
        options["sheet"] = table.values["sheet"]
    if "columns" in options:
        chosen = options["columns"]
        options["columns"] = {key: None if each == "none" else each for key, each in chosen.items()}
    return options


def read_scenario(top: Section) -> Scenario:
    """The weather and conditions of [column], and the file's `outputs`."""
    table = _column(top)
    fixed = [key for key, value in table.values.items() if key not in ROOTS or is_plain(value)]
    conditions: dict[str, object] = {key: _number(table, key) for key in _NUMBERS if key in fixed}
    conditions |= {"bottom": table.get("bottom", str)} if "bottom" in table else {}
    conditions |= {"feddes": tuple(table.items("feddes", float))} if "feddes" in fixed else {}
    starts = [key for key in _STARTS if key in table]
    if len(starts) > 1:
        raise table.error(f"Give {starts[0]} or {starts[1]}, not both.")
    options = {}
    if isinstance(table.values.get("weather"), dict):
        given = table.table("weather").allow("file", "sheet", *_WEATHER_OPTIONS)
        options = reader_options(given, _WEATHER_OPTIONS)
    wanted = tuple(dict.fromkeys(top.items("outputs", str, DEFAULT_OUTPUTS)))
    with table.blame():
        weather = read_weather(weather_path(top), **options)
    if "snow" in table and weather.temperature is None:
        raise table.error(
            f"[column.snow] needs the air's temperature, and none was read from {weather_path(top)}."
        )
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
