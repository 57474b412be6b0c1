"""A column's layers and its conditions, in the form that a study varies and runs."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, known
from vadose.errors import InputError, amended, inside
from vadose.flow.column import Column
from vadose.flow.results import FLOWS, Run, Series
from vadose.flow.strata import THICKNESS, checked_layer
from vadose.flow.surface import PONDING
from vadose.models.base import Model
from vadose.surface.weather import Weather

TOTALS = (*FLOWS, "storage_change", "balance_error")
EXTREMES = {
    "least_saturation": "1",
    "greatest_saturation": "1",
    "least_suction": "kPa",
    "greatest_suction": "kPa",
}
DEFAULT_OUTPUTS = ("drainage", "evaporation", "runoff")
OXYGEN_TIMES, OXYGEN_DEPTHS = 200, 101  # at which a run is sampled for its mean oxygen flux


@dataclass(frozen=True)
class Layers:
    """Makes a batch of columns from flat inputs. `places` gives each input's layer and its name there."""

    constructors: Mapping[str, Callable[..., Model]]  # by the name of the layer, from the top down
    places: Mapping[str, tuple[str, str]]

    @property
    def __name__(self) -> str:
        return f"Column of {', '.join(self.constructors)}"

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in self.places]
        )

    def __call__(self, **inputs: ArrayLike) -> Column:
        layers = []
        for name, constructor in self.constructors.items():
            own = {key: inputs[flat] for flat, (layer, key) in self.places.items() if layer == name}
            thickness = own.pop("thickness")
            try:
                layers.append(
                    checked_layer(
                        (known("thickness", thickness, THICKNESS), constructor(**own)), "this layer"
                    )
                )
            except InputError as error:
                named = amended(error, argument=error.argument and f"{name}_{error.argument}")
                raise inside(f"In the layer {name!r}", named) from None
        return Column(layers)


@dataclass(frozen=True)
class Scenario:
    """The weather and conditions of a run. As an output of a study, it gives the results `wanted`."""

    weather: Weather
    conditions: Mapping[str, object]
    initial_flux: float | None  # m/s, for a steady start
    layers: tuple[str, ...]
    mean_oxygen_flux: Callable[[Column, Series], Array]
    wanted: tuple[str, ...] = DEFAULT_OUTPUTS

    @property
    def units(self) -> dict[str, str]:
        """Of every output that it can give."""
        by_layer = {f"{layer}_{name}": unit for layer in self.layers for name, unit in EXTREMES.items()}
        return dict.fromkeys(TOTALS, "mm") | by_layer | {"oxygen_flux": "kg/m2/s"}

    def simulate(self, column: Column, **more: object) -> Run:
        """A run of the column, with `more` arguments that say what to keep."""
        options = {**self.conditions, **more}
        if self.initial_flux is not None:
            base: dict[str, object] = {
                key: options[key] for key in ("bottom", "water_table") if key in options
            }
            base["ponding"] = PONDING.high  # a draw that is too tight for the flux starts saturated
            options["initial"] = column.steady(self.initial_flux, **base)  # type: ignore[arg-type]
        return column.simulate(self.weather, **options)  # type: ignore[arg-type]

    def __call__(self, column: Column) -> dict[str, Array]:
        kept: dict[str, object] = {"extremes": any(name.endswith(tuple(EXTREMES)) for name in self.wanted)}
        if "oxygen_flux" in self.wanted:
            ends = self.weather.times
            kept["times"] = ends[np.unique(np.linspace(0, len(ends) - 1, OXYGEN_TIMES).round().astype(int))]
            kept["depth"] = np.linspace(0, column.thickness, OXYGEN_DEPTHS, axis=-1)
        run = self.simulate(column, progress=False, **kept)
        found = {name: getattr(run, name) for name in TOTALS}
        if run.series:
            found["oxygen_flux"] = self.mean_oxygen_flux(column, run.series)
        for name in EXTREMES if run.extremes else ():
            values = np.moveaxis(getattr(run.extremes, name), -1, 0)
            found |= {f"{layer}_{name}": each for layer, each in zip(self.layers, values, strict=True)}
        return {name: found[name] for name in self.wanted}
