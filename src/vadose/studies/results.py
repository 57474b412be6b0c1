"""What studies return: mappings from the name of an output to what was found, with the record of the run."""

from __future__ import annotations

import functools
import json
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from vadose._version import __version__
from vadose.errors import InputError, require, unknown
from vadose.models import catalog, declared
from vadose.studies.draws import Recipe
from vadose.studies.indices import COUNT, LEAST_SHARE, Indices
from vadose.studies.outputs import Layout, Outputs
from vadose.studies.quantiles import Statistics
from vadose.studies.running.archive import Arrays, section
from vadose.studies.running.records import MARKS, OutputRecord, Record
from vadose.uncertainty.inputs import Inputs
from vadose.uncertainty.sampling import whole_number

if TYPE_CHECKING:
    from xarray import Dataset

Found = TypeVar("Found", covariant=True)  # what a study finds of one output


@functools.cache
def input_units() -> dict[str, str]:
    """The units on which all models agree. A user's constructor may hand such an input to any of them."""
    found: dict[str, set[str]] = {}
    for kind in set(map(declared.kind_of, catalog.constructors().values())):
        for name, parameter in declared.parameters(kind).items():
            found.setdefault(name, set()).add(parameter.allowed.unit)
    agreed = {name: unit for name, (unit, *others) in found.items() if unit and not others}
    # A user's phi is a friction angle, and the errors of a model are scores.
    return {name: unit for name, unit in agreed.items() if not name.startswith(("phi", "error_"))}


def name_of(function: Callable[..., object]) -> str:
    """That of a constructor, as a study file spells it."""
    kind = declared.kind_of(function)
    if kind and kind.__module__.startswith("vadose."):
        return catalog.name_of(kind, "" if kind is function else function.__name__)
    return getattr(function, "__name__", type(function).__name__)


def record_of(kind: str, inputs: Inputs, outputs: Outputs) -> Record:
    """What every study records, as JSON holds it."""
    names, ranks = inputs.names, inputs.ranks
    return {
        "kind": kind,
        "version": __version__,
        "model": name_of(inputs.constructor),
        "inputs": inputs.descriptions,
        "correlation": [(names[i], names[j], float(ranks[i, j])) for i, j in np.argwhere(np.triu(ranks, 1))],
        "suction": outputs.suction.tolist(),
        "outputs": {name: _entry(each) for name, each in outputs.layout.items()},
    }


def _entry(output: Layout) -> OutputRecord:
    return OutputRecord(
        quantity=output.quantity,
        curve=output.curve,
        shape=list(output.shape),
        unit=output.unit,
        event=output.event,
    )


def _layout(entry: OutputRecord) -> Layout:
    return Layout(entry["quantity"], entry["curve"], tuple(entry["shape"]), entry["unit"], entry["event"])


class Result(Mapping[str, Found]):
    """Outputs by name, with the `model`, `inputs`, `suction`, `units` and `version` of the run."""

    kind: ClassVar[str]
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, record: Record, arrays: Arrays):
        self._record = {key: value for key, value in record.items() if key not in MARKS}
        self._arrays = dict(arrays)
        self._outputs = {name: _layout(entry) for name, entry in record["outputs"].items()}
        self.model: str = record["model"]
        self.version: str = record["version"]
        self.suction = np.array(record["suction"], dtype=float)
        self.units = {"suction": "kPa"} | {name: each.unit for name, each in self._outputs.items()}

    @functools.cached_property
    def inputs(self) -> dict[str, str]:
        """Each input, in words."""
        return dict(self._record["inputs"])  # type: ignore[call-overload]

    def _output(self, number: int, name: str) -> Found:
        raise NotImplementedError

    def __getitem__(self, name: str) -> Found:
        if name not in self._outputs:
            raise KeyError(str(unknown("output", name, self._outputs)))
        return self._output(list(self._outputs).index(name), name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model}: {', '.join(self)}>"

    def _dataset(self, variables: dict[str, object], **coordinates: object) -> Dataset:
        suction = (("suction",) * self.suction.ndim, self.suction, {"units": "kPa"})
        coordinates["suction"] = suction
        return require("xarray", "cluster").Dataset(variables, coordinates, attributes(self))


def contents(result: Result[object]) -> tuple[Mapping[str, object], Arrays]:
    """All that a file must hold of a result."""
    return result._record, result._arrays


def layout(result: Result[object], name: str) -> Layout:
    return result._outputs[name]


def dimensions(result: Result[object], name: str) -> tuple[str, ...]:
    """The names of those of one soil's value of an output."""
    output = layout(result, name)
    if output.curve:
        return ("suction",) * len(output.shape)
    return _numbered_axes(name, len(output.shape))


def _numbered_axes(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_index{f'_{axis + 1}' if axis else ''}" for axis in range(count))


def attributes(result: Result[object]) -> dict[str, object]:
    """The settings in the record, for a Dataset or a store."""
    return as_attributes({k: v for k, v in result._record.items() if k not in ("suction", "outputs", "axes")})


def as_attributes(entries: Mapping[str, object]) -> dict[str, object]:
    """The entries as text and as integers of 32 bits, which every kind of NetCDF can hold."""
    return {
        k: v if type(v) is str or (type(v) is int and v < 2**31) else json.dumps(v)
        for k, v in entries.items()
    }


class _Sampled(Result[Found]):
    def __init__(self, record: Record, arrays: Arrays):
        super().__init__(record, arrays)
        self.seed: int = record["seed"]
        self.sampler: str = record["sampler"]
        self.samples: int = record["samples"]
        self.correlation = {(first, second): value for first, second, value in record["correlation"]}


class Study(_Sampled[Statistics]):
    """A Monte Carlo study: the `Statistics` of each output.

    `samples` counts the draws in the statistics, and `dropped` the impossible ones that were left out.
    `failed` numbers the first 10,000 draws that were dropped or gave NaN, as `draw` takes them.
    `converged` says whether a requested precision was reached. `draws` holds the inputs' values, if kept.
    """

    kind = "monte_carlo"
    _recipe: Recipe | None = None

    def __init__(self, record: Record, arrays: Arrays, recipe: Recipe | None = None):
        super().__init__(record, arrays)
        self._recipe = recipe
        self.dropped: int = record["dropped"]
        self.failed = arrays.get("failed.numbers")
        self.converged: bool | None = record["converged"]
        kept = any(key.endswith(".draws") for key in arrays)
        self.draws = section(arrays, "input") if kept else None

    def draw(self, i: int) -> dict[str, Any]:
        """The constructor's arguments in draw `i`, constants included, made again from the seed.

        Draws count from 0, and dropped ones count too. `constructor(**study.draw(i))` is that one system.
        """
        if self._recipe is None:
            raise InputError(
                "A study from a file lacks its distributions, so it cannot make a draw again. Repeat the "
                f"call of monte_carlo with seed={self.seed}. With its checkpoint, that is quick."
            )
        return self._recipe.arguments(whole_number("i", i, 0, self.samples + self.dropped - 1))

    def __getstate__(self) -> dict[str, Any]:
        """The statistics can be pickled even where the user's functions cannot."""
        try:
            pickle.dumps(self._recipe)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"_recipe": None}
        return vars(self)

    def _output(self, number: int, name: str) -> Statistics:
        output, summary = self._outputs[name], section(self._arrays, number)
        return Statistics(output.unit, output.shape, summary, output.logarithmic, self.sampler != "random")

    def to_xarray(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Dataset:
        """A Dataset with variables such as saturation_mean, _std, _standard_error and _quantile.

        `quantiles` holds the levels, from 0 to 1.
        """
        variables: dict[str, object] = {}
        levels = np.atleast_1d(quantiles)
        for name, found in self.items():
            own, unit = dimensions(self, name), {"units": found.unit}
            for statistic in ("mean", "std", "standard_error", "minimum", "maximum"):
                variables[f"{name}_{statistic}"] = own, getattr(found, statistic), unit
            variables[f"{name}_quantile"] = ("quantile", *own), found.quantile(levels), unit
            if found.draws is not None:
                variables[name] = ("draw", *own), found.draws, unit
        drawn = {
            name: (("draw", *_numbered_axes(name, values.ndim - 1)), values)
            for name, values in (self.draws or {}).items()
            if name not in self
        }
        return self._dataset(variables, quantile=levels, **drawn)


class Sensitivity(_Sampled[Indices]):
    """The Sobol `Indices` of each output. `factors` names their rows: inputs, or sets of dependent ones."""

    kind = "sensitivity"

    def __init__(self, record: Record, arrays: Arrays):
        super().__init__(record, arrays)
        self.factors: tuple[str, ...] = tuple(record["factors"])

    def _output(self, number: int, name: str) -> Indices:
        found = section(self._arrays, number)
        enough = found["sums"][:, COUNT].sum(axis=0) >= LEAST_SHARE * self.samples
        sums = np.where(enough, found["sums"], np.nan)
        return Indices(self.factors, self._outputs[name].shape, sums, found["shift"])

    def to_xarray(self, level: float = 0.95) -> Dataset:
        """A Dataset with variables such as saturation_first_order and _total, and their _low and _high.

        `level` is the confidence of the intervals, from 0 to 1.
        """
        variables: dict[str, object] = {}
        for name, found in self.items():
            own = ("factor", *dimensions(self, name))
            for order in ("first_order", "total"):
                low, high = getattr(found, f"{order}_interval")(level)
                variables[f"{name}_{order}"] = own, getattr(found, order), {"units": "1"}
                for end, values in (("low", low), ("high", high)):
                    variables[f"{name}_{order}_{end}"] = own, values, {"units": "1", "level": level}
        return self._dataset(variables, factor=list(self.factors))


class Sweep(Result[Any]):
    """An array for each output, with a dimension for each of `axes` and then suction.

    The arrays of a sweep in a store are Zarr's: slice them to read.
    """

    kind = "sweep"

    def __init__(self, record: Record, arrays: Arrays):
        super().__init__(record, arrays)
        self.axes = {name: np.asarray(arrays[f"axis.{name}"][...]) for name in record["axes"]}
        self.shape = tuple(map(len, self.axes.values()))
        self.units |= {name: unit for name, unit in input_units().items() if name in self.axes}

    def _output(self, number: int, name: str) -> Any:
        return self._arrays[f"{number}.values"]

    def to_xarray(self) -> Dataset:
        """A Dataset with a variable for each output. One in a store is read only as it is used."""
        variables: dict[str, object] = {}
        for name, values in self.items():
            if not isinstance(values, np.ndarray):
                values = require("dask.array", "cluster").from_zarr(values)
            variables[name] = (*self.axes, *dimensions(self, name)), values, {"units": self.units[name]}
        axes = {
            name: (name, values, {"units": self.units[name]} if name in self.units else {})
            for name, values in self.axes.items()
        }
        return self._dataset(variables, **axes)
