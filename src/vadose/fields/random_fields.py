"""Random fields of soil: any model, with inputs that vary in space, in layers, through boreholes."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import NON_NEGATIVE, Array, count, numbers, refuse
from vadose.errors import InputError, unknown, warn
from vadose.fields.gaussian_field import Covariance, Scores
from vadose.fields.layered import Cells, Layered
from vadose.models.base import Model
from vadose.uncertainty.inputs import Inputs, repeated

MOST_MODES = 10**6
MOST_MEASUREMENTS = 10_000  # their covariance matrix is dense


class Layer:
    """The statistics of one region, in the arguments of `random_soil`."""

    def __init__(
        self,
        constructor: Callable[..., Model],
        inputs: Mapping[str, Any],
        *,
        covariance: Any,
        correlation: Any = None,
        boreholes: Mapping[str, ArrayLike] | None = None,
        modes: int = 1000,
    ):
        self._inputs, self._covariance = Inputs(constructor, inputs, correlation), Covariance(covariance)
        self._modes = count("modes", modes, 1)
        if self._modes > MOST_MODES:
            raise InputError(f"modes = {modes:,} is more than {MOST_MODES:,}.", "modes")
        self._measured = None if boreholes is None else self._boreholes(boreholes)

    def _boreholes(self, boreholes: Mapping[str, ArrayLike]) -> tuple[Array, Array] | None:
        """Distinct sites, and a row of scores at them for each uncertain input."""
        if not hasattr(boreholes, "keys") or "points" not in boreholes:
            raise InputError(
                'boreholes must map "points" to coordinates, and inputs to their values there.', "boreholes"
            )
        inputs = self._inputs
        points = self._suited(_coordinates("boreholes", boreholes["points"]), "boreholes")
        values = {
            name: np.atleast_1d(numbers(name, boreholes[name])) for name in boreholes if name != "points"
        }
        for name, column in values.items():
            if column.shape != (len(points),):
                raise InputError(
                    f"The boreholes have {len(points)} points, but their {name} has the shape "
                    f"{column.shape}. Write NaN where it was not measured.",
                    "boreholes",
                )
        own = inputs.own_scores(values)
        sites, site = np.unique(points, axis=0, return_inverse=True)
        scores = np.full((len(inputs.names), len(sites)), np.nan)
        for name, column in values.items():
            known = ~np.isnan(column)
            if name in inputs.marginals:
                back = inputs.marginals[name].value(np.where(known, own[name], 0.0))
                missed = known & ~np.isclose(back, column, rtol=1e-6, atol=0)
                refuse(missed, name, column, f"at a borehole is no value of {inputs.descriptions[name]}.")
            merged = np.full(len(sites), np.nan)
            merged[site[known]] = column[known]
            if (clash := np.flatnonzero(known & (merged[site] != column))).size:
                raise InputError(
                    f"The boreholes conflict: at {points[clash[0]].tolist()}, {name} is both "
                    f"{column[clash[0]]:g} and {merged[site[clash[0]]]:g}.",
                    "boreholes",
                )
            scores[inputs.names.index(name), site[known]] = own[name][known]
        if (size := np.count_nonzero(~np.isnan(scores))) > MOST_MEASUREMENTS:
            raise InputError(
                f"The boreholes hold {size:,} values. The limit is {MOST_MEASUREMENTS:,} a layer."
            )
        used = ~np.isnan(scores).all(axis=0)
        return (sites[used], scores[:, used]) if size else None

    def _suited(self, points: Array, name: str) -> Array:
        wanted, found = self._covariance.dimensions, points.shape[1]
        if found != wanted:
            raise InputError(
                f"The covariance has dim={wanted}, but the {name} have {found} "
                f"coordinate{'s' * (found != 1)} each: their shape is {points.shape}.",
                "covariance",
            )
        return points

    def _realise(self, name: str, points: Array, extents: Array | None, seed: int, number: int) -> Model:
        inputs, covariance = self._inputs, self._covariance
        self._suited(points, "points")
        if extents is not None and inputs.names and covariance.nugget < 1:
            reach = (extents * np.linalg.norm(covariance.stretch, axis=0)).max(
                axis=1
            ) / covariance.model.len_scale
            if (share := np.mean(reach > 0.5)) > 0.1:
                warn(
                    f"{share:.0%} of the cells{name and f' of region {name!r}'} span more than half a "
                    f"correlation length (up to {reach.max():.2g}). Each takes the value at its centre, "
                    "which varies more than its average would: refine the mesh."
                )
        # Streams go by name, so that adding a layer or an independent input changes no other.
        streams = [np.random.SeedSequence(_key(seed, number, name or "soil", each)) for each in inputs.names]
        scores = Scores(covariance, streams, self._modes)
        if self._measured is not None:
            scores.condition(self._measured[0], inputs.factor, self._measured[1])
        try:
            soil = inputs.constructor(**inputs.arguments(scores(points)))
        except InputError as error:
            if error.argument not in inputs.names or not error.index:
                raise
            raise InputError(
                f"{error} It was drawn at {points[error.index[0]].tolist()} from "
                f"{inputs.descriptions[error.argument]}: give that distribution bounds, or choose another.",
                error.argument,
                error.index,
            ) from None
        if not isinstance(soil, Model):
            raise InputError(f"The constructor must return a model, not {soil!r:.60}.", "constructor")
        return repeated(soil, len(points))


def random_soil(
    constructor: Callable[..., Model],
    inputs: Mapping[str, Any],
    *,
    covariance: Any,
    points: Any,
    seed: int,
    realisation: int = 0,
    correlation: Any = None,
    boreholes: Mapping[str, ArrayLike] | None = None,
    modes: int = 1000,
    cell_size: ArrayLike | None = None,
) -> Model:
    """A batch with a soil at each of `points`, which is an (n, dimensions) array in m, or a mesh.

    `inputs` and their rank `correlation` are as for `monte_carlo`. Each uncertain input is its distribution's
    quantile of a Gaussian field with the shape of `covariance`, a GSTools model, summed from `modes` waves.
    `boreholes` maps "points" to coordinates, and inputs to the values that the field must take there (NaN
    if not measured). A soil depends on `seed`, `realisation` and its position, not on the other points.
    A mesh, or a `cell_size` in m, brings a warning if cells are large against the correlation length.
    """
    layer = Layer(
        constructor, inputs, covariance=covariance, correlation=correlation, boreholes=boreholes, modes=modes
    )
    return layer._realise("", *_places(points, cell_size), *_numbered(seed, realisation))


def random_layers(
    layers: Mapping[Any, Layer | Model],
    *,
    points: Any,
    seed: int,
    realisation: int = 0,
    regions: ArrayLike | None = None,
    cell_size: ArrayLike | None = None,
) -> Layered:
    """The soils of a site. `layers` maps each region to a `Layer`, or to a model if it is uniform.

    `regions` names the region of each point, and defaults to those of a mesh. Layers are independent of
    each other, and the rest is as for `random_soil`.
    """
    centres, extents = _places(points, cell_size)
    cells, seed_and_number = _regions(points, regions, len(centres)), _numbered(seed, realisation)
    if not isinstance(layers, Mapping):
        raise InputError("layers must map the names of regions to a Layer or a model each.", "layers")
    given = {str(name): layer for name, layer in layers.items()}
    for name, members in cells.items():
        if name not in given:
            spare = [each for each in given if each not in cells]
            hint = f" {unknown('region', spare[0], cells)}" if spare else ""
            raise InputError(f"The region {name!r}, of {len(members):,} cells, has no soil.{hint}", "layers")
        if not isinstance(given[name], Layer | Model):
            raise InputError(
                f"The region {name!r} needs a Layer or a model, not {given[name]!r:.60}.", "layers"
            )
    soils: dict[str, Any] = {}
    for name, members in cells.items():
        layer, sizes = given[name], None if extents is None else extents[members]
        try:
            if isinstance(layer, Layer):
                layer = layer._realise(name, centres[members], sizes, *seed_and_number)
            soils[name] = layer
        except InputError as error:
            raise InputError(f"In region {name!r}: {error}", error.argument) from None
    return Layered(soils, cells)


def _key(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:16])


def _numbered(seed: int, realisation: int) -> tuple[int, int]:
    return count("seed", seed, 0), count("realisation", realisation, 0)


def _coordinates(name: str, value: ArrayLike) -> Array:
    points = np.asarray(numbers(name, value), float)
    if points.ndim not in (1, 2):
        raise InputError(f"{name} must have the shape (n, dimensions), not {points.shape}.", name)
    refuse(~np.isfinite(points), name, points, "is not a coordinate.")
    return points[:, None] if points.ndim == 1 else points


def _places(points: Any, cell_size: ArrayLike | None) -> tuple[Array, Array | None]:
    """Coordinates, and the extents of the cells around them if those are known."""
    meshed = hasattr(points, "centres")
    centres = _coordinates("points", points.centres if meshed else points)
    if cell_size is None or not len(centres):
        return centres, points.extents if meshed else None
    sizes = NON_NEGATIVE.check("cell_size", cell_size)
    if sizes.shape not in ((), centres.shape[1:], centres.shape):
        raise InputError(
            "cell_size must be one length, one for each axis, or shaped like points.", "cell_size"
        )
    return centres, np.broadcast_to(sizes, centres.shape)


def _regions(points: Any, regions: ArrayLike | None, size: int) -> dict[str, Cells]:
    if regions is None and hasattr(points, "regions"):
        return points.regions
    if np.shape(regions) != (size,) or not size:  # type: ignore[arg-type]
        raise InputError(f"regions must name the region of each of the {size:,} points.", "regions")
    labels = np.asarray(regions)
    names, which = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
    return {str(name): np.flatnonzero(which == i) for i, name in enumerate(names.tolist())}
