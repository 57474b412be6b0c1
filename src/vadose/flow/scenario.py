"""A column's layers, its site and its conditions, in the form that a study varies and runs."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Batch, Value
from vadose.common.checks import NON_NEGATIVE, Array, known
from vadose.errors import InputError, amended, inside
from vadose.flow import steady
from vadose.flow.bases import Base
from vadose.flow.batches import joint_extent
from vadose.flow.column import Column
from vadose.flow.keeping import MeanOxygen
from vadose.flow.results import FLOWS, Profile, Run, Yearly
from vadose.flow.strata import THICKNESS, checked_layer, like, thicknesses_of
from vadose.flow.surface import FLUX
from vadose.flow.transient.stops import Years
from vadose.models.base import Model
from vadose.models.oxygen import ATMOSPHERE
from vadose.surface.snow import Snow
from vadose.surface.varying import Varying
from vadose.surface.vegetation import RANGES, SUCTION, Vegetation
from vadose.surface.weather import Weather

TOTALS = (*FLOWS, "storage_change", "balance_error")
EXTREMES = {
    "least_saturation": "1",
    "greatest_saturation": "1",
    "least_suction": "kPa",
    "greatest_suction": "kPa",
}
DEFAULT_OUTPUTS = ("drainage", "evaporation", "runoff")
SLOPE = ("slope", "slope_length")
ROOTS = ("root_depth", "feddes")  # which `simulate` also takes without a Vegetation
PLANTS = ("leaf_area", "root_depth", "roots", "crop_factor", "compensation", "feddes")
SNOW = ("melt_factor", "frozen_intake")
_MEMBERS = RANGES | {"roots": NON_NEGATIVE, "feddes": SUCTION}
YEARLY = re.compile(
    r"(?:yearly_(?P<term>drainage|lateral)|(?P<layer>\w+)_yearly_percolation)_"
    r"(?P<statistic>mean|greatest|q(?:100|[0-9]{1,2}(?:\.[0-9]+)?))"
)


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
        for name in self.constructors:
            own = {key: inputs[flat] for flat, (layer, key) in self.places.items() if layer == name}
            thickness = own.pop("thickness")
            try:
                layer = self._layer(name, known("thickness", thickness, THICKNESS), own)
                layers.append(checked_layer(layer, "this layer"))
            except InputError as error:
                named = amended(error, argument=error.argument and f"{name}_{error.argument}")
                raise inside(f"In the layer {name!r}", named) from None
        return Column(layers)

    def _layer(self, name: str, thickness: Array, own: dict[str, Any]) -> tuple[Array, Model]:
        return thickness, self.constructors[name](**own)


@dataclass(frozen=True)
class FieldLayers(Layers):
    """Layers with some inputs that are `fields`: their last axis runs down the equal strata of a stack.

    A field that is given as one number is the same at every depth.
    """

    fields: tuple[tuple[str, str], ...]  # the layer of each, and its name there

    def _layer(self, name: str, thickness: Array, own: dict[str, Any]) -> tuple[Array, Model]:
        fields = {key: value for key, value in own.items() if (name, key) in self.fields and np.ndim(value)}
        if not fields:
            return super()._layer(name, thickness, own)
        beside = {key: value[..., None] for key, value in own.items() if getattr(value, "shape", ())}
        return Column.stack(thickness, self.constructors[name](**own | beside | fields))


class Site(Batch):
    """A batch of columns, with the arguments of `simulate` that give them plants and snow."""

    column = Value[Column]()

    def __init__(self, column: Column, **conditions: Any):
        self._keep({"column": column, **conditions})

    @property
    def conditions(self) -> dict[str, Any]:
        return {name: value for name, value in self._arguments().items() if name != "column"}

    @staticmethod
    def of(made: Column | Site) -> Site:
        """From what `Layers` or `Sites` made."""
        return made if isinstance(made, Site) else Site(made)


def numbered(key: str, members: Sequence[Any] | Varying) -> dict[str, Any]:
    """The members of a list or of a course, under their names as inputs."""
    values = members.values if isinstance(members, Varying) else members
    return {f"{key}_{number}": value for number, value in enumerate(values, 1)}


@dataclass(frozen=True)
class Sites:
    """Makes a `Site` from flat inputs: those of the `layers`, and those of a slope, plants and snow."""

    layers: Layers
    covers: tuple[str, ...]  # "vegetation" and "snow", if it has them
    lists: Mapping[str, Sequence[float] | Varying]  # an input such as feddes_3 replaces one member

    @property
    def __name__(self) -> str:
        return self.layers.__name__

    @property
    def __signature__(self) -> inspect.Signature:
        keys = [*SLOPE, *ROOTS]
        if "vegetation" in self.covers:
            keys += PLANTS
        if "snow" in self.covers:
            keys += SNOW
        parameters = list(self.layers.__signature__.parameters.values())
        for key in dict.fromkeys(keys):
            names = numbered(key, self.lists[key]) if key in self.lists else [key]
            parameters += [
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names
            ]
        return inspect.Signature(parameters)

    def __call__(self, **inputs: Any) -> Site:
        if not isinstance(inputs.get("roots", ""), str):
            raise InputError('roots can vary only among the names of shapes, such as "linear".', "roots")
        given = inputs | {key: self._listed(key, inputs) for key in self.lists}

        def among(keys: Sequence[str]) -> dict[str, Any]:
            return {key: given[key] for key in keys if key in given}

        conditions = among(ROOTS)
        if "vegetation" in self.covers:
            conditions = {"vegetation": Vegetation(**among(PLANTS))}
        if "snow" in self.covers:
            conditions["snow"] = Snow(**among(SNOW))
        # The columns take the shape of the whole batch, so that no array of it is mistaken for time.
        layered = self.layers(**inputs)
        others = [
            getattr(each, "shape", ()) for name, each in inputs.items() if name not in self.layers.places
        ]
        shape = np.broadcast_shapes(layered.shape, *others)
        top, *lower = layered.layers
        top = like(top, np.broadcast_to(top.thickness, shape), top.soil, thicknesses_of(top))
        return Site(Column([top, *lower], **among(SLOPE)), **conditions)

    def _listed(self, key: str, inputs: Mapping[str, Any]) -> Sequence[Array] | Array | Varying:
        """One of the `lists`, with the inputs in their places."""
        given = self.lists[key]
        members = [
            known(name, inputs.get(name, value), _MEMBERS[key])
            for name, value in numbered(key, given).items()
        ]
        if key == "feddes":
            return members
        values = np.stack(np.broadcast_arrays(*members), axis=-1)
        if not isinstance(given, Varying):
            return values
        course = Varying(values, times=given.times, day_of_year=given.day_of_year)
        course._time_axes = given._time_axes
        return course


@dataclass(frozen=True)
class Scenario:
    """The weather and conditions of a run. As an output of a study, it gives the results `wanted`."""

    weather: Weather
    conditions: Mapping[str, Any]
    initial_flux: float | None  # m/s, for a steady start
    layers: tuple[str, ...]
    wanted: tuple[str, ...] = DEFAULT_OUTPUTS

    @property
    def units(self) -> dict[str, str]:
        """Of every output that it can give. Of the yearly ones, which are endless, only those `wanted`."""
        by_layer = {f"{layer}_{name}": unit for layer in self.layers for name, unit in EXTREMES.items()}
        yearly = dict.fromkeys(self._yearly, "mm")
        return dict.fromkeys(TOTALS, "mm") | by_layer | {"oxygen_flux": "kg/m2/s"} | yearly

    @property
    def choices(self) -> list[str]:
        """The names of the outputs, with q95 standing for any quantile."""
        terms = [
            "yearly_drainage",
            "yearly_lateral",
            *(f"{layer}_yearly_percolation" for layer in self.layers),
        ]
        return [*self.units, *(f"{term}_{each}" for term in terms for each in ("mean", "greatest", "q95"))]

    @property
    def _yearly(self) -> dict[str, re.Match[str]]:
        matches = filter(None, map(YEARLY.fullmatch, self.wanted))
        return {match[0]: match for match in matches if match["layer"] in (None, *self.layers)}

    def has_lower_limit(self, name: str) -> bool:
        """Whether an output is a layer's least value, which fails by being too low."""
        return name.endswith(("_least_saturation", "_least_suction"))

    def failing(self, name: str, limit: float) -> str:
        """In words, what it means that an output is beyond a limit."""
        amount = f"{limit:g} {self.units[name]}".removesuffix(" 1")
        if (output := self._yearly.get(name)) is None:
            return f"{name} is {'not ' * self.has_lower_limit(name)}above {amount}"
        term = f"percolation below {output['layer']}"
        if output["term"]:
            term = {"drainage": "drainage", "lateral": "lateral flow"}[output["term"]]
        count = Years.of(self.weather.start, self.weather.duration, 365).whole.sum()
        years = f"the weather's {count} whole year{'s' * int(count != 1)}"
        if output["statistic"] == "greatest":
            return f"{term} exceeds {amount} in at least one of {years}"
        if output["statistic"] == "mean":
            return f"{term} exceeds {amount} a year as a mean of {years}"
        return f"{term} exceeds {amount} at percentile {output['statistic'][1:]} of {years}"

    def simulate(self, made: Column | Site, **more: Any) -> Run:
        """A run of the column, with `more` arguments that say what to keep."""
        site = Site.of(made)
        options = {**self.conditions, **site.conditions, **more}
        if self.initial_flux is not None:
            options["initial"] = self._steady_start(site.column, self.initial_flux)
        return site.column.simulate(self.weather, **options)

    def _steady_start(self, column: Column, flux: float) -> Profile:
        """Steady flow, in which a layer that is too tight for the `flux` is saturated."""
        given = self.conditions
        base = Base.of(
            given.get("bottom"), given.get("water_table"), given.get("seepage_suction"), self.weather
        )
        carried = known("initial_flux", flux, FLUX)
        if base.bottom == "free-drainage" and column.slope_length is None:
            carried = np.minimum(carried, column.strata[-1].soil.k_sat)
        extent = joint_extent({"the columns": column._extent, **base.extents})
        return column._profile(
            steady.Flow(column.layers, carried, base), extent, np.empty(0), np.asarray(math.inf)
        )

    def __call__(self, made: Column | Site) -> dict[str, Array]:
        extremes = any(name.endswith(tuple(EXTREMES)) for name in self.wanted)
        times = MeanOxygen() if "oxygen_flux" in self.wanted else None
        run = self.simulate(made, progress=False, extremes=extremes, times=times)
        found = {name: getattr(run, name) for name in TOTALS}
        found["oxygen_flux"] = ATMOSPHERE * run._mean_conductance
        for name in EXTREMES if run.extremes else ():
            values = np.moveaxis(getattr(run.extremes, name), -1, 0)
            found |= {f"{layer}_{name}": each for layer, each in zip(self.layers, values, strict=True)}
        found |= {name: self._over_years(run.by_year, match) for name, match in self._yearly.items()}
        # A study repeats a single site where only text varies.
        return {name: found[name] + np.zeros(made.shape) for name in self.wanted}

    def _over_years(self, years: Yearly, output: re.Match[str]) -> Array:
        """A statistic of the whole years. The depths of `years` are the boundaries of the layers."""
        if not years.whole.any():
            raise InputError(
                f"{output[0]} needs a whole year, and the {self.weather.duration:g} days of weather hold "
                "none. A year runs from 1 January, or is 365 days without dates. Give a longer record.",
                "outputs",
            )
        if output["term"]:
            amounts = getattr(years, output["term"])
        else:
            amounts = years.percolation[..., self.layers.index(output["layer"]) + 1]
        amounts = amounts[..., years.whole]
        if output["statistic"] == "mean":
            return amounts.mean(axis=-1)
        if output["statistic"] == "greatest":
            return amounts.max(axis=-1)
        return np.percentile(amounts, float(output["statistic"].removeprefix("q")), axis=-1)


@dataclass(frozen=True)
class Alternatives:
    """Makes the same draws into a batch of columns for each of the `values` of the input `axis`."""

    constructor: Layers | Sites
    axis: str
    values: tuple[float, ...]

    @property
    def __name__(self) -> str:
        return self.constructor.__name__

    def __call__(self, **inputs: Any) -> dict[float, Column | Site]:
        return {value: self.constructor(**inputs, **{self.axis: value}) for value in self.values}


@dataclass(frozen=True)
class Compared:
    """As an output of a study, the results of a `scenario` for each of the `Alternatives` of an `axis`."""

    scenario: Scenario
    axis: str

    def name(self, output: str, value: float) -> str:
        return f"{output} at {self.axis} = {value:.10g}"

    def __call__(self, made: Mapping[float, Column | Site]) -> dict[str, Array]:
        return {
            self.name(output, value): found
            for value, columns in made.items()
            for output, found in self.scenario(columns).items()
        }
