"""The inputs of a study file's layer that are random fields in depth, each with a value for each stratum."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vadose.common.checks import Array, known
from vadose.files.study_file import Section, Soil, read_soil
from vadose.flow.strata import THICKNESS
from vadose.uncertainty.inputs import Inputs, Spatial

FIELD_KEYS = ("length", "covariance")
MOST_STRATA = 1000


def read_layer_soil(layer: Section, supplied: Iterable[str]) -> Soil:
    """The soil of a layer, in which an input with a `length` is a field."""
    supplied = list(supplied)
    given = layer.table("inputs")
    fields = [key for key, value in given.values.items() if _is_field(value)]
    plain = given.values | {key: _distribution(given.table(key)) for key in fields}
    soil = read_soil(
        replace(layer, values=layer.values | {"inputs": plain}),
        supplied=[key for key in supplied if key != "thickness"],
    )
    if not fields:
        if "strata" in layer:
            raise layer.error("strata has no effect without a field. Give a distribution a length, in m.")
        return soil
    if "thickness" in supplied or isinstance(layer.values.get("thickness", {}), dict):
        raise layer.error(
            f"{fields[0]} is a field, so the layer's thickness must be one number, neither uncertain nor "
            "swept. Fix the thickness, or take the length away."
        )
    if "strata" not in layer:
        raise layer.error(f"{fields[0]} is a field, so the layer needs its strata, as in strata = 20.")
    made = {key: _field(layer, given.table(key), soil.inputs[key]) for key in fields}
    return replace(soil, inputs=soil.inputs | made)


def medians(inputs: Inputs) -> dict[str, Any]:
    """The arguments with each uncertain one at its median. A field that is even in depth is one number."""
    arguments = inputs.arguments(np.zeros(inputs.dimensions))
    return arguments | {name: arguments[name][0] for name in inputs.fields if not np.ptp(arguments[name])}


@dataclass(frozen=True)
class Holding:
    """A constructor with some arrays `held`, which a sweep would otherwise take for axes."""

    constructor: Callable[..., Any]
    held: Mapping[str, Array]

    @property
    def __name__(self) -> str:
        return self.constructor.__name__

    def __call__(self, **inputs: Any) -> Any:
        return self.constructor(**self.held, **inputs)


def _is_field(value: object) -> bool:
    return isinstance(value, dict) and any(key in value for key in FIELD_KEYS)


def _distribution(table: Section) -> dict[str, Any]:
    return {key: value for key, value in table.values.items() if key not in FIELD_KEYS}


def _field(layer: Section, table: Section, distribution: object) -> Spatial:
    """Averaged over each stratum, so that more strata resolve the same soil."""
    from vadose.fields.field import Field
    from vadose.files.field_study import read_covariance

    strata = layer.get("strata", int)
    if not 2 <= strata <= MOST_STRATA:
        raise layer.error(f"strata must be from 2 to {MOST_STRATA:,}, not {strata}.")
    with layer.blame():
        size = float(known("thickness", layer.get("thickness", float), THICKNESS)) / strata
    if size < THICKNESS.low:
        raise layer.error(f"Each stratum must be {THICKNESS.low:g} m thick or more. Give fewer strata.")
    length = table.get("length", float)
    if not 1e-9 < length < 1e12:
        raise table.error(f"length must be a positive number of m, not {length:g}.")
    keys = {"model": table.get("covariance", str, "exponential"), "length": length}
    covariance = read_covariance(replace(table, values=keys), 1)
    with table.blame():
        return Field(distribution, covariance, depth=(np.arange(strata) + 0.5) * size, cell_size=size)
