"""The study file: one TOML format for every command that takes uncertain inputs. docs/studies.md has it.

Each command reads its own table through a `Section`, and leaves the others alone.
"""

import math
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vadose.common.batch import picked
from vadose.common.checks import Array
from vadose.common.decoding import decoded
from vadose.common.writing import FilePath
from vadose.errors import InputError, unknown
from vadose.files.saved_models import read_fitted, read_saved
from vadose.models import catalog, declared
from vadose.models.base import Model
from vadose.quantities import table as quantities
from vadose.soil.grading import Grading
from vadose.studies.outputs import DEFAULT, Output
from vadose.uncertainty.inputs import Samples, check_names

VERSION = 1
MOST_BYTES = 2**24
MOST_STEPS = 10**7
SOIL_KEYS = ("model", "soil", "model_error", "inputs", "correlation")
COMMANDS = ("simulate", "sweep", "sensitivity", "field", "column", "infer")
DISTRIBUTIONS = ("normal", "lognormal", "uniform", "loguniform", "triangular")
REQUIRED: Any = object()
_KINDS = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True)
class Section:
    """A table of a study file. Its errors name the file and the table."""

    path: Path
    name: str
    values: dict[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __str__(self) -> str:
        return f"{self.path}, [{self.name}]" if self.name else str(self.path)

    def error(self, message: object) -> InputError:
        return InputError(str(message), within=(self,))

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Put this place before the message of an `InputError` that has none."""
        try:
            yield
        except InputError as error:
            if any(isinstance(place, Section) for place in error.within):
                raise
            raise self.error(error) from None

    def allow(self, *keys: str) -> "Section":
        """Refuse any other key, with the nearest as a suggestion."""
        for key in self.values:
            if key not in keys:
                raise self.error(unknown("key", key, keys))
        return self

    def get(self, key: str, kind: type, default: Any = REQUIRED) -> Any:
        """The value of a key, which must be a float, int, str, bool, list or dict. 1e6 counts as an int."""
        if key not in self.values:
            if default is REQUIRED:
                raise self.error(f"{key} is missing. It must be {_KINDS[kind]}.")
            return default
        return self._as(kind, key, self.values[key])

    def _as(self, kind: type, key: str, value: Any) -> Any:
        if kind is float and type(value) is int and abs(value) < 1e308:
            return float(value)
        if kind is int and type(value) is float and value.is_integer():
            return int(value)
        if type(value) is not kind or value != value:
            raise self.error(f"{key} must be {_KINDS[kind]}, not {value!r:.60}.")
        return value

    def items(self, key: str, kind: type, default: Any = REQUIRED) -> Any:
        """A list of values of one kind. One value alone counts as a list of one."""
        if key not in self.values:
            return self.get(key, list, default)
        values = self.values[key] if isinstance(self.values[key], list) else [self.values[key]]
        if not values:
            raise self.error(f"{key} is an empty list.")
        return [self._as(kind, key, value) for value in values]

    def table(self, key: str) -> "Section":
        """A table within this one, empty if it is left out."""
        return Section(self.path, f"{self.name}.{key}".lstrip("."), self.get(key, dict, {}))

    def tables(self, key: str) -> list["Section"]:
        """An array of tables, [[key]]."""
        name = f"{self.name}.{key}".lstrip(".")
        return [
            Section(self.path, f"{name} {i}", each) for i, each in enumerate(self.items(key, dict, []), 1)
        ]

    def series(self, key: str, spacing: str = "linear") -> Array:
        """A list of numbers, or {from, to, count} with an optional spacing of "linear" or "log"."""
        if not isinstance(self.values.get(key), dict):
            return np.array(self.items(key, float))
        steps = self.table(key).allow("from", "to", "count", "spacing")
        first, last, count = steps.get("from", float), steps.get("to", float), steps.get("count", int)
        spacing = steps.get("spacing", str, spacing)
        if spacing not in ("linear", "log"):
            raise steps.error(unknown("spacing", spacing, ("linear", "log")))
        if not (1 <= count <= MOST_STEPS and math.isfinite(last - first)):
            raise steps.error(f"count must be from 1 to {MOST_STEPS:,}, between finite ends.")
        if spacing == "log" and min(first, last) <= 0:
            raise steps.error('A log spacing needs ends above 0. Otherwise write spacing = "linear".')
        return np.geomspace(first, last, count) if spacing == "log" else np.linspace(first, last, count)


@dataclass(frozen=True)
class Soil:
    """What `model`, `model_error`, [inputs] and [correlation] say, as the studies take it."""

    constructor: Callable[..., Model]
    inputs: dict[str, Any]
    correlation: dict[tuple[str, str], float] | None


def read_study(path: FilePath) -> Section:
    """The top table of a study file, with its version and its keys checked."""
    top = Section(Path(path), "", {})
    try:
        with top.path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if len(data) > MOST_BYTES:
        raise top.error(f"A study file may hold {MOST_BYTES >> 20} MB at most.")
    text = decoded(data).replace("\N{NO-BREAK SPACE}", " ")  # as pasted
    try:
        top.values.update(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise top.error(f"This is not valid TOML: {error}.") from None
    if "version" not in top:
        raise top.error(f"A study file starts with the line: version = {VERSION}")
    if (version := top.get("version", int)) != VERSION:
        advice = " Upgrade vadose." if version > VERSION else ""
        raise top.error(f"This file has version {version}, and this vadose reads version {VERSION}.{advice}")
    return top.allow("version", *SOIL_KEYS, "suction", "outputs", "limits", "posterior", *COMMANDS)


def read_soil(section: Section, default: Soil | None = None, *, supplied: Iterable[str] = ()) -> Soil:
    """The soil that a table describes with `SOIL_KEYS`.

    Without a `model` of its own it takes that of `default`, whose inputs and correlations it overrides one
    by one. `supplied` names inputs that come from elsewhere.
    """
    inherited = None if "model" in section else default
    with section.blame():
        base, fitted = (inherited, False) if inherited else named_model(section)
    constructor, table, pairs = base.constructor, section.table("inputs"), section.table("correlation")
    inputs = base.inputs | {key: read_input(table, key) for key in table.values}
    if "model_error" in section and not fitted:
        errors = _model_error(section, constructor)
        inputs = {key: value for key, value in inputs.items() if key in table or key not in errors}
        if section.get("model_error", bool):
            inputs |= {key: value for key, value in errors.items() if key not in inputs}
    with table.blame():
        check_names(constructor, dict.fromkeys(supplied) | inputs)
    correlation: dict[tuple[str, str], float] = {}
    for first in pairs.values:
        if not isinstance(pairs.values[first], dict):
            raise pairs.error("Write each pair of inputs as in: d10.cu = -0.5")
        row = pairs.table(first)
        correlation |= {(first, second): row.get(second, float) for second in row.values}
    for pair, value in ((inherited and inherited.correlation) or {}).items():
        if pair[::-1] not in correlation:
            correlation.setdefault(pair, value)
    return Soil(constructor, inputs, correlation or None)


def saved_files(section: Section) -> Iterator[Path]:
    """The saved models that a table, or any table within it, names."""
    yield from filter(None, [_saved_file(section)])
    for value in section.values.values():
        for each in value if isinstance(value, list) else [value]:
            yield from saved_files(Section(section.path, "", each)) if isinstance(each, dict) else ()


def measured_paths(top: Section) -> list[Path]:
    """The files of measurements, which are named relative to the study file."""
    return [top.path.parent / each.get("file", str) for each in top.table("infer").tables("measurements")]


def _saved_file(section: Section) -> Path | None:
    """The file of a saved model or fit, if `model` names one. It is relative to the study file."""
    name = section.values.get("model")
    return section.path.parent / name if isinstance(name, str) and name.lower().endswith(".json") else None


def named_model(section: Section) -> tuple[Soil, bool]:
    """The constructor that `model` names, with the arguments of a saved soil; and whether that is a fit."""
    if (path := _saved_file(section)) is None:
        if "soil" in section:
            raise InputError('soil picks one from a saved batch, as after model = "fits.json".')
        return Soil(catalog.constructor(section.get("model", str)), {}, None), False
    soils, names = read_saved(path)
    names = names or [str(number) for number in range(1, math.prod(soils.shape) + 1)]
    if len(names) != 1 and "soil" not in section:
        raise InputError(f'{path} holds {len(names):,} soils. Pick one, as in soil = "{"".join(names[:1])}".')
    if (name := str(section.values.get("soil", names[0]))) not in names:
        raise unknown("soil", name, names[:50])
    soil = picked(soils, np.array(names.index(name)))
    inputs, fitted = declared.arguments(soil), read_fitted(path, names.index(name))
    if fitted is not None and section.get("model_error", bool, True):
        if not fitted:
            raise InputError(
                f"The fit of {name} in {path} gave no covariance. To study it without one, write "
                "model_error = false."
            )
        inputs |= fitted
    return Soil(declared.constructor_of(soil), inputs, None), fitted is not None


def read_outputs(top: Section) -> list[Output]:
    """The `outputs`, each the name of a quantity that some model has."""
    known = quantities.names()
    names = top.items("outputs", str, list(DEFAULT))
    for name in names:
        if name not in known:
            raise top.error(unknown("output", name, known))
    return [Output.of(name, name) for name in names]


def read_limits(top: Section, outputs: Iterable[str]) -> dict[str, float]:
    """The `limits`, each a number for one of the `outputs`."""
    table = top.table("limits")
    names = list(outputs)
    for name, value in table.values.items():
        if isinstance(value, dict) and (meant := [each for each in names if each.startswith(f"{name}.")]):
            raise table.error(f'A name with a point needs quotes, as in "{meant[0]}" = 3.')
        if name not in names:
            raise table.error(f"{name} has a limit, so it must be among the outputs: {', '.join(names)}.")
        if not math.isfinite(table.get(name, float)):
            raise table.error(f"The limit of {name} must be finite.")
    return {name: table.get(name, float) for name in table.values}


def _model_error(section: Section, constructor: Any) -> dict[str, Any]:
    """The inputs that draw a model's own error. A constructor NAME offers them as its class's NAME_error."""

    def offer(make: Any) -> Any:
        return getattr(getattr(make, "__self__", None), f"{make.__name__}_error", None)

    if offer(constructor) is None and section.get("model_error", bool):
        known = " and ".join(name for name, make in catalog.constructors().items() if offer(make))
        raise section.error(f"The model_error is known only for {known}, and for a saved fit.")
    return (offer(constructor) or dict)()


def read_input(section: Section, key: str) -> Any:
    """One input: a constant, a distribution, measured samples, or a grading. "none" stands for None."""
    value = section.values[key]
    if isinstance(value, str | bool):
        return None if str(value).lower() == "none" else value
    if isinstance(value, list):
        raise section.error(
            f"{key} is a list, which is ambiguous here. Write measured values as {key} = "
            "{samples = [...]}, and the axes of a sweep under [sweep]."
        )
    if not isinstance(value, dict):
        return section.get(key, float)
    table = section.table(key)
    with table.blame():
        if "distribution" in table:
            return _distribution(table)
        if "samples" in table:
            return Samples(table.allow("samples").items("samples", float))
        if "size" in table or "passing" in table:
            return Grading(table.allow("size", "passing").items("size", float), table.items("passing", float))
    table.allow("distribution", "samples", "size", "passing", "mean", "cv", "std", "low", "mode", "high")
    raise table.error('Name the distribution, as in distribution = "normal".')


def _distribution(table: Section) -> Any:
    from scipy import stats

    from vadose.uncertainty import distributions

    name = table.get("distribution", str)
    if name.startswith("scipy."):
        return _from_scipy(table, name.rpartition(".")[2])
    if name not in DISTRIBUTIONS:
        raise unknown("distribution", name, (*DISTRIBUTIONS, "scipy.NAME"))
    if name in ("normal", "lognormal"):
        table.allow("distribution", "mean", "cv", "std", "low", "high")
        options = {key: table.get(key, float, None) for key in ("cv", "std", "low", "high")}
        return getattr(distributions, name)(table.get("mean", float), **options)
    table.allow("distribution", "low", "high", *["mode"] * (name == "triangular"))
    low, high = table.get("low", float), table.get("high", float)
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"low = {low:g} must be below high = {high:g}, and both finite.")
    if name == "uniform":
        return stats.uniform(loc=low, scale=high - low)
    if name == "loguniform":
        if low <= 0:
            raise InputError("A loguniform distribution needs low above 0.")
        return stats.loguniform(low, high)
    if not low <= (mode := table.get("mode", float)) <= high:
        raise InputError(f"mode = {mode:g} must lie between low and high.")
    return stats.triang((mode - low) / (high - low), loc=low, scale=high - low)


def _from_scipy(table: Section, name: str) -> Any:
    from scipy import stats

    known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous | stats.rv_discrete)}
    if name not in known:
        raise unknown("SciPy distribution", name, known)
    shapes = (known[name].shapes or "").replace(",", " ").split()
    placing = ["loc", "scale"] if isinstance(known[name], stats.rv_continuous) else ["loc"]
    table.allow("distribution", *shapes, *placing)
    keys = [*shapes, *(key for key in placing if key in table)]
    return known[name](**{key: table.get(key, float) for key in keys})
