"""Random fields of soil: any model, with inputs that vary in space, in layers, through boreholes."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of, with_labels
from vadose.common.checks import Array, count
from vadose.common.labels import check_labels
from vadose.errors import InputError, unknown, warn, with_remark
from vadose.fields.boreholes import Boreholes
from vadose.fields.layered import Cells, Layered
from vadose.fields.places import Places, depth_places, grid_places, places
from vadose.meshes.geometry import Mesh
from vadose.models.base import Model
from vadose.models.elevations import placed
from vadose.uncertainty.gaussian_field import Covariance, Scores
from vadose.uncertainty.inputs import Correlation, Inputs

if TYPE_CHECKING:
    from gstools import CovModel

Covariances: TypeAlias = "CovModel | Mapping[str, CovModel]"

MOST_MODES = 10**6


class Layer:
    """The statistics of one region of `random_layers`.

    Parameters
    ----------
    constructor, inputs, covariance, correlation, boreholes, modes
        As for `random_soil`.
    """

    def __init__(
        self,
        constructor: Callable[..., Model] | str,
        inputs: Mapping[str, object],
        *,
        covariance: Covariances,
        correlation: Correlation = None,
        boreholes: Mapping[str, ArrayLike] | None = None,
        modes: int = 1000,
    ):
        self._inputs = Inputs(constructor, inputs, correlation)
        for name in self._inputs.learned:
            raise InputError(
                f"{name} was learned from measurements, so its spread is doubt about one value, and not "
                "variation from place to place. Give it a distribution, or learn it as a Field.",
                name,
            )
        for name in self._inputs.fields:
            raise InputError(f"{name} is a Field already. Give random_soil its distribution.", name)
        self._covariances = _covariances(covariance, self._inputs)
        self._modes = count("modes", modes, 1)
        if self._modes > MOST_MODES:
            raise InputError(f"modes = {modes:,} is more than {MOST_MODES:,}.", "modes")
        self._boreholes = None if boreholes is None else Boreholes(boreholes, self._inputs)
        if self._boreholes is not None:
            self._check_dimensions(self._boreholes.sites, "boreholes")

    def _check_dimensions(self, points: Array, name: str) -> None:
        for covariance in self._covariances:
            if (found := points.shape[1]) != covariance.dimensions:
                raise InputError(
                    f"The covariance has dim={covariance.dimensions}, but the {name} have {found} "
                    f"coordinate{'s' * (found != 1)} each: their shape is {points.shape}.",
                    "covariance",
                )

    def _warn_of_large_cells(self, extents: Array, of_region: str) -> None:
        reach = np.zeros(len(extents))
        for covariance in {each for each in self._covariances if each.nugget < 1}:
            scales = np.linalg.norm(covariance.stretch, axis=0) / covariance.model.len_scale
            reach = np.maximum(reach, (extents * scales).max(axis=1))
        if (share := np.mean(reach > 0.5)) > 0.1:
            warn(
                f"{share:.0%} of the cells{of_region} span more than half a correlation length (up to "
                f"{reach.max():.2g}). Each takes the value at its centre, which varies more than its average "
                "would: refine the mesh."
            )

    def _realise(self, name: str, at: Places, seed: int, number: int) -> Model:
        inputs, of_region = self._inputs, name and f" of region {name!r}"
        self._check_dimensions(at.centres, "points")
        if at.extents is not None and len(at.centres):
            self._warn_of_large_cells(at.extents, of_region)
        # Streams go by name, so that adding a layer or an independent input changes no other.
        streams = [np.random.SeedSequence(_key(seed, number, name or "soil", each)) for each in inputs.names]
        scores = Scores(self._covariances, streams, self._modes)
        if self._boreholes is not None:
            self._boreholes.check_against(at, self._covariances, of_region)
            self._boreholes.condition(scores)
        arguments = inputs.arguments(scores(at.centres))
        for each in inputs.names:
            arguments[each] = arguments[each].reshape(at.shape)
        try:
            soil = inputs.constructor(**arguments)
        except InputError as error:
            if error.argument not in inputs.names or not error.index:
                raise
            raise with_remark(
                error,
                f"It was drawn at {at.centres.reshape(*at.shape, -1)[error.index].tolist()} from "
                f"{inputs.descriptions[error.argument]}: give that distribution bounds, or choose another.",
            ) from None
        if not isinstance(soil, Model):
            raise InputError(f"The constructor must return a model, not {soil!r:.60}.", "constructor")
        if not soil.shape:
            soil = soil[None][np.zeros(at.shape, np.intp)]
        if self._boreholes is not None and soil.shape[-len(at.shape) :] == at.shape:
            soil = placed(soil, at.elevation)  # with boreholes, it matters which way up the soils are used
        return with_labels(soil, {"points": at.rows}) if soil.shape[-1:] == at.shape else soil


def _covariances(given: Covariances, inputs: Inputs) -> list[Covariance]:
    """One for each uncertain input. Equal models share one, whose correlations are then computed once."""
    if not isinstance(given, Mapping):
        return [Covariance(given)] * len(inputs.names)
    for name in given:
        if name not in inputs.names:
            raise unknown("uncertain input", name, inputs.names)
    found: list[Covariance] = []
    for name in inputs.names:
        if name not in given:
            raise InputError(f"There is no covariance for {name}, which is uncertain.", "covariance")
        own = Covariance(given[name])
        found.append(next((each for each in found if each.equals(own)), own))
    for first, *others in inputs.groups():
        for other in others:
            # Mixing two fields to correlate them would also mix their covariances.
            if found[other] is not found[first]:
                raise InputError(
                    f"{inputs.names[first]} and {inputs.names[other]} are correlated, so they must share a "
                    "covariance. Give them the same, or leave out their correlation.",
                    "covariance",
                )
    return found


def random_soil(
    constructor: Callable[..., Model] | str,
    inputs: Mapping[str, object],
    *,
    covariance: Covariances,
    points: ArrayLike | Mesh | None = None,
    axes: Sequence[ArrayLike] | None = None,
    depth: ArrayLike | None = None,
    seed: int,
    realisation: int = 0,
    correlation: Correlation = None,
    boreholes: Mapping[str, ArrayLike] | None = None,
    modes: int = 1000,
    cell_size: ArrayLike | None = None,
) -> Model:
    """A batch of soils whose inputs vary in space.

    Each uncertain input is its distribution's quantile of a Gaussian field. A soil depends on `seed`,
    `realisation` and its position, and not on the other points.

    Parameters
    ----------
    constructor, inputs, correlation
        As for `monte_carlo`: a model, its inputs as values or distributions, and their rank correlations.
    covariance : GSTools model, or mapping
        One for all the uncertain inputs, or one for each by name. Lengths are in m; the variance is unused.
    points : array or Mesh
        Coordinates in m, of shape (n, dimensions).
    axes : list of arrays
        In place of `points`: the coordinates of a grid along each axis, in m. The last points up.
    depth : array
        In place of `points`: depths in m down one line, in the order that `Column.stack` takes. The
        covariance then has dim=1, and the boreholes give their "depth".
    seed, realisation : int
        Keep the seed, and count the realisations from 0.
    boreholes : mapping, optional
        "points" gives coordinates in m, and "names" may name them. Any uncertain input, or "k_sat" in m/s,
        gives the values that the field takes there, with NaN where it was not measured.
    modes : int
        The number of waves that a field is summed from.
    cell_size : float or array, optional
        In m, for bare points. Cells that are large against the correlation length bring a warning.

    Returns
    -------
    Model
        Of shape (n,), or with a dimension for each of the `axes`.

    Examples
    --------
    >>> import gstools, numpy as np, vadose as vd
    >>> inputs = {"d10": vd.lognormal(0.02, 0.3), "cu": 8, "void_ratio": 0.7}
    >>> covariance, axes = gstools.Exponential(dim=2, len_scale=5), [np.arange(20), np.arange(5)]
    >>> vd.random_soil(vd.ModifiedKovacs.granular, inputs, covariance=covariance, axes=axes, seed=1).shape
    (20, 5)
    """
    one_of(points=points, axes=axes, depth=depth)
    if depth is not None:
        at = depth_places(depth, cell_size)
        boreholes = _by_depth(boreholes)
    elif points is not None:
        at = places(points, cell_size)
    else:
        at = grid_places(axes, cell_size)
    layer = Layer(
        constructor, inputs, covariance=covariance, correlation=correlation, boreholes=boreholes, modes=modes
    )
    return layer._realise("", at, *_numbered(seed, realisation))


def _by_depth(boreholes: Mapping[str, ArrayLike] | None) -> Mapping[str, ArrayLike] | None:
    """The boreholes with their "depth" as their "points", which may hold the depths too."""
    if boreholes is None or not hasattr(boreholes, "keys") or "points" in boreholes:
        return boreholes
    if "depth" not in boreholes:
        raise InputError('boreholes must map "depth" to depths, and inputs to their values.', "boreholes")
    columns = {name: boreholes[name] for name in boreholes}
    columns["points"] = columns.pop("depth")
    return columns


def random_layers(
    layers: Mapping[str, Layer | Model] | Mapping[int, Layer | Model],
    *,
    points: ArrayLike | Mesh,
    seed: int,
    realisation: int = 0,
    regions: ArrayLike | None = None,
    cell_size: ArrayLike | None = None,
) -> Layered:
    """The soils of a site whose regions differ. The regions are independent of each other.

    Parameters
    ----------
    layers : mapping
        For each region, by name, a `Layer`, or a model if it is uniform.
    points, seed, realisation, cell_size
        As for `random_soil`.
    regions : array, optional
        The region of each point. A mesh has its own.

    Returns
    -------
    Layered
    """
    at = places(points, cell_size)
    check_labels({"points": at.rows, "regions": regions})
    cells, seed_and_number = _regions(points, regions, len(at.centres)), _numbered(seed, realisation)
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
    soils: dict[str, Model] = {}
    for name, members in cells.items():
        layer = given[name]
        try:
            soils[name] = (
                layer if isinstance(layer, Model) else layer._realise(name, at[members], *seed_and_number)
            )
        except InputError as error:
            raise InputError(f"In region {name!r}: {error}", error.argument) from None
    site = Layered(soils, cells)
    site._rows = at.rows
    return site


def _key(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(ascii(parts).encode()).digest()[:16])


def _numbered(seed: int, realisation: int) -> tuple[int, int]:
    return count("seed", seed, 0), count("realisation", realisation, 0)


def _regions(points: ArrayLike | Mesh, regions: ArrayLike | None, size: int) -> dict[str, Cells]:
    if regions is None and isinstance(points, Mesh):
        return points.regions
    if np.shape(regions) != (size,) or not size:  # type: ignore[arg-type]
        raise InputError(f"regions must name the region of each of the {size:,} points.", "regions")
    if np.ma.is_masked(regions):
        raise InputError("regions has masked values, but every point needs a region.", "regions")
    labels = np.asarray(regions)
    names, which = np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)
    return {str(name): np.flatnonzero(which == i) for i, name in enumerate(names.tolist())}
