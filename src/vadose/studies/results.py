"""What studies return: mappings from the name of an output to what was found, with the record of the run."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from vadose._version import __version__
from vadose.errors import require, unknown
from vadose.models import catalog
from vadose.studies.indices import Indices
from vadose.studies.outputs import LOGARITHMIC, UNITS, Outputs
from vadose.studies.running.archive import MARKS, Arrays, Record
from vadose.studies.running.fingerprint import fingerprint
from vadose.studies.summaries import Statistics
from vadose.uncertainty.inputs import Inputs

# The units of a sweep's axes. A name such as `a`, whose unit depends on the model, is better left without.
_INPUT_UNITS = {
    "mm": ("d10", "d50", "diameter"),
    "kPa": ("h_co", "psi_r", "psi_b", "psi_m", "psi_s", "half_suction", "lower_limit", "young_modulus"),
    "1/kPa": ("alpha",),
    "m/s": ("k_sat",),
    "m2/g": ("specific_surface",),
    "N/m": ("surface_tension",),
    "percent": ("liquid_limit", "plastic_limit", "shrinkage_limit"),
    "degrees": ("contact_angle", "drying_angle", "wetting_angle"),
}
INPUT_UNITS = {name: unit for unit, names in _INPUT_UNITS.items() for name in names}


def _name(function: Callable[..., Any]) -> str:
    owner = getattr(function, "__self__", function)  # a class, or the soil whose `replace` this is
    kind = owner if isinstance(owner, type) else type(owner)
    if kind.__module__.startswith("vadose."):
        return catalog.name_of(kind, "" if kind is function else function.__name__)
    return getattr(function, "__name__", type(function).__name__)


def record_of(kind: str, inputs: Inputs, outputs: Outputs, shapes: Sequence[Sequence[int]]) -> Record:
    """What every study records, as JSON holds it."""
    names, ranks = inputs.names, inputs.ranks
    return {
        "kind": kind,
        "version": __version__,
        "model": _name(inputs.constructor),
        "inputs": inputs.descriptions,
        "correlation": [[names[i], names[j], float(ranks[i, j])] for i, j in np.argwhere(np.triu(ranks, 1))],
        "suction": outputs.suction.tolist(),
        "fingerprint": fingerprint(inputs.constructor, inputs.given, [each.source for each in outputs.all]),
        "outputs": {
            each.name: {"quantity": each.quantity, "curve": each.is_curve, "shape": list(shape)}
            for each, shape in zip(outputs.all, shapes, strict=True)
        },
    }


def section(arrays: Mapping[str, Any], prefix: object) -> Arrays:
    """The arrays named "<prefix>.<name>", by name."""
    start = f"{prefix}."
    return {key.removeprefix(start): array for key, array in arrays.items() if key.startswith(start)}


class Result(Mapping[str, Any]):
    """Outputs by name, with the `model`, `inputs` (in words), `suction`, `units` and `version` of the run."""

    kind: ClassVar[str]
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, record: Record, arrays: Mapping[str, Any]):
        self._record, self._arrays = {k: v for k, v in record.items() if k not in MARKS}, dict(arrays)
        self._outputs: dict[str, Record] = record["outputs"]
        self.model: str = record["model"]
        self.version: str = record["version"]
        self.inputs: dict[str, str] = dict(record["inputs"])
        self.suction = np.array(record["suction"], dtype=float)
        self.units = {"suction": "kPa"} | {k: UNITS.get(v["quantity"], "") for k, v in self._outputs.items()}

    def _output(self, number: int, name: str) -> Any:
        raise NotImplementedError

    def __getitem__(self, name: str) -> Any:
        if name not in self._outputs:
            raise KeyError(str(unknown("output", name, self._outputs)))
        return self._output(list(self._outputs).index(name), name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model}: {', '.join(self)}>"

    def _dimensions(self, name: str) -> tuple[str, ...]:
        """Those of one soil's value of an output."""
        output = self._outputs[name]
        return ("suction" if output["curve"] else f"{name}_index",) * len(output["shape"])

    def _attributes(self) -> dict[str, Any]:
        """The record as text and numbers, which NetCDF can hold too."""
        plain = {k: v for k, v in self._record.items() if k not in ("suction", "outputs", "axes")}
        return {
            k: v if type(v) is str or (type(v) is int and v < 2**63) else json.dumps(v)
            for k, v in plain.items()
        }

    def _dataset(self, variables: dict[str, Any], **coordinates: Any) -> Any:
        suction = (("suction",) * self.suction.ndim, self.suction, {"units": "kPa"})
        coordinates["suction"] = suction
        return require("xarray", "cluster").Dataset(variables, coordinates, self._attributes())


class _Sampled(Result):
    def __init__(self, record: Record, arrays: Mapping[str, Any]):
        super().__init__(record, arrays)
        self.seed: int = record["seed"]
        self.sampler: str = record["sampler"]
        self.samples: int = record["samples"]
        self.correlation = {(first, second): value for first, second, value in record["correlation"]}


class Study(_Sampled):
    """A Monte Carlo study: the `Statistics` of each output.

    `samples` counts the draws in the statistics, and `dropped` the impossible ones that were left out.
    `converged` says whether a requested precision was reached. `draws` holds the inputs' values, if kept.
    """

    kind = "monte_carlo"

    def __init__(self, record: Record, arrays: Mapping[str, Any]):
        super().__init__(record, arrays)
        self.dropped: int = record["dropped"]
        self.converged: bool | None = record["converged"]
        kept = any(key.endswith(".draws") for key in arrays)
        self.draws = section(arrays, "input") if kept else None

    def _output(self, number: int, name: str) -> Statistics:
        output = self._outputs[name]
        logarithmic, stratified = output["quantity"] in LOGARITHMIC, self.sampler != "random"
        summary = section(self._arrays, number)
        return Statistics(self.units[name], tuple(output["shape"]), summary, logarithmic, stratified)

    def to_xarray(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Any:
        """A Dataset with variables such as saturation_mean, _std, _standard_error and _quantile."""
        variables: dict[str, Any] = {}
        levels = np.atleast_1d(quantiles)
        for name, found in self.items():
            dimensions, unit = self._dimensions(name), {"units": found.unit}
            for statistic in ("mean", "std", "standard_error", "minimum", "maximum"):
                variables[f"{name}_{statistic}"] = dimensions, getattr(found, statistic), unit
            variables[f"{name}_quantile"] = ("quantile", *dimensions), found.quantile(levels), unit
            if found.draws is not None:
                variables[name] = ("draw", *dimensions), found.draws, unit
        drawn = {name: ("draw", values) for name, values in (self.draws or {}).items() if name not in self}
        return self._dataset(variables, quantile=levels, **drawn)


class Sensitivity(_Sampled):
    """The Sobol `Indices` of each output. `factors` names their rows: inputs, or sets of dependent ones."""

    kind = "sensitivity"

    def __init__(self, record: Record, arrays: Mapping[str, Any]):
        super().__init__(record, arrays)
        self.factors: tuple[str, ...] = tuple(record["factors"])

    def _output(self, number: int, name: str) -> Indices:
        found = section(self._arrays, number)
        return Indices(self.factors, tuple(self._outputs[name]["shape"]), found["sums"], found["shift"])

    def to_xarray(self, level: float = 0.95) -> Any:
        """A Dataset with variables such as saturation_first_order and _total, and their _low and _high."""
        variables: dict[str, Any] = {}
        for name, found in self.items():
            dimensions = ("factor", *self._dimensions(name))
            for order in ("first_order", "total"):
                low, high = getattr(found, f"{order}_interval")(level)
                variables[f"{name}_{order}"] = dimensions, getattr(found, order), {"units": "1"}
                for end, values in (("low", low), ("high", high)):
                    variables[f"{name}_{order}_{end}"] = dimensions, values, {"units": "1", "level": level}
        return self._dataset(variables, factor=list(self.factors))


class Sweep(Result):
    """An array for each output, with a dimension for each of `axes` and then suction.

    The arrays of a sweep in a store are Zarr's: slice them to read.
    """

    kind = "sweep"

    def __init__(self, record: Record, arrays: Mapping[str, Any]):
        super().__init__(record, arrays)
        self.axes = {name: np.asarray(arrays[f"axis.{name}"][...]) for name in record["axes"]}
        self.shape = tuple(map(len, self.axes.values()))
        self.units |= {name: INPUT_UNITS[name] for name in self.axes if name in INPUT_UNITS}

    def _output(self, number: int, name: str) -> Any:
        return self._arrays[f"{number}.values"]

    def to_xarray(self) -> Any:
        """A Dataset with a variable for each output. One in a store is read only as it is used."""
        variables = {}
        for name, values in self.items():
            if not isinstance(values, np.ndarray):
                values = require("dask.array", "cluster").from_zarr(values)
            variables[name] = (*self.axes, *self._dimensions(name)), values, {"units": self.units[name]}
        axes = {
            name: (name, values, {"units": self.units[name]} if name in self.units else {})
            for name, values in self.axes.items()
        }
        return self._dataset(variables, **axes)


KINDS = {kind.kind: kind for kind in (Study, Sensitivity, Sweep)}
