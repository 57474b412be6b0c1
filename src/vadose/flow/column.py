"""A batch of layered soil columns, and the flow of water through them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import picked
from vadose.common.checks import Array, Range, common_shape, single
from vadose.common.labels import check_labels, labelled, leading
from vadose.errors import InputError
from vadose.flow import steady, transient
from vadose.flow.bases import PONDING, SURFACE_LIMIT, checked_base
from vadose.flow.conditions import (
    FLUX,
    Initial,
    checked_roots,
    checked_start,
    checked_times,
    checked_top,
    in_time,
)
from vadose.flow.results import Profile, Run
from vadose.flow.strata import Layer, Shape, Stack, boundaries, checked_depths, known
from vadose.kernels.flow.job import WEATHER
from vadose.models.base import Model
from vadose.surface.weather import Weather
from vadose.units import KPA_PER_M

THICKNESS = Range(1e-4, 1e3, "[]", "m")
TOLERANCE = Range(1e-7, 1e-2, "[]")


def _checked_layer(number: int, layer: object) -> Layer:
    if not (isinstance(layer, tuple | list) and len(layer) == 2 and isinstance(layer[1], Model)):
        raise InputError(
            f"Layer {number} must be a pair (thickness in m, soil), not {layer!r:.60}.", "layers"
        )
    try:
        thickness = known("thickness", layer[0], THICKNESS)
    except InputError as error:
        error.args = (f"In layer {number}, {error}",)
        raise
    soil = layer[1]
    if soil.k_sat is None or (not soil.shape and math.isnan(soil.k_sat)):
        raise InputError(
            f"The {type(soil).__name__} of layer {number} has no k_sat: give it one, in m/s.", "k_sat"
        )
    return Stack(thickness, soil) if isinstance(layer, Stack) else Layer(thickness, soil)


def _batch(shapes: dict[str, Shape]) -> Shape:
    return common_shape({name: np.broadcast_to(0, shape) for name, shape in shapes.items()})


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Column:
    """A batch of vertical columns of layered soil, through which water flows by Richards' equation.

    The grid is rigid, so a shrinking clay keeps its volume, and a step in a curve is a narrow ramp. There is
    no heat, snow, vapour, solute or hysteresis. A column can be indexed and pickled, as a model can.

    Parameters
    ----------
    layers : sequence of (thickness, soil)
        From the top down. Thicknesses are in m, and soils are any models with a `k_sat`. All of them
        broadcast into the `shape` of the batch. `Column.stack` makes a layer of many thin ones.

    Attributes
    ----------
    layers : tuple
        The pairs, which also have the attributes `thickness` and `soil`.
    shape : tuple of int

    Examples
    --------
    >>> loam = vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43, theta_r=0.078, k_sat=2.9e-6)
    >>> vd.Column([([1, 2, 5], loam)]).steady(flux=1e-8, bottom="water-table").travel_time.shape
    (3,)
    """

    layers: tuple[Layer, ...]
    shape: Shape

    def __init__(self, layers: Iterable[tuple[ArrayLike, Model]]):
        given = list(layers) if isinstance(layers, Iterable) and not isinstance(layers, Model) else []
        if not given:
            raise InputError(
                "layers must be a list of pairs (thickness in m, soil), from the top down.", "layers"
            )
        checked = tuple(_checked_layer(number, layer) for number, layer in enumerate(given, 1))
        shapes: dict[str, Shape] = {}
        parts: dict[str, object] = {}
        for number, layer in enumerate(checked, 1):
            shapes |= {f"thickness {number}": layer.thickness.shape, f"soil {number}": layer.shape}
            soil = leading(layer.soil) if isinstance(layer, Stack) else layer.soil
            parts |= {f"thickness {number}": layer.thickness, f"soil {number}": soil}
        vars(labelled(self, parts)).update(layers=checked, shape=_batch(shapes))

    @staticmethod
    def stack(thickness: ArrayLike, soils: Model) -> Layer:
        """One layer made of equally thick thin ones, such as soils from `random_soil`.

        Parameters
        ----------
        thickness : array_like
            Of the whole layer, in m.
        soils : Model
            A batch whose last axis runs down the layer. Its other axes run over columns.

        Returns
        -------
        An item for the `layers` of a column.
        """
        if not isinstance(soils, Model) or not soils.shape or not soils.shape[-1]:
            raise InputError("A stack needs a batch of soils, whose last axis runs down the layer.", "soils")
        return Stack(known("thickness", thickness, THICKNESS), soils)

    @property
    def boundaries(self) -> Array:
        """The depths of the surface, the contacts between layers and the base, in m, on a last axis."""
        return np.broadcast_to(boundaries(self.layers), (*self.shape, len(self.layers) + 1))

    @property
    def thickness(self) -> Array:
        """Of each whole column, in m."""
        return self.boundaries[..., -1][()]

    @property
    def strata(self) -> tuple[Layer, ...]:
        """The layers, with each stack taken apart into its thin ones."""
        strata: list[Layer] = []
        for layer in self.layers:
            thin = layer.thickness / layer.parts
            stacked = isinstance(layer, Stack)
            strata += [Layer(thin, layer.soil[..., i]) for i in range(layer.parts)] if stacked else [layer]
        return tuple(strata)

    def steady(
        self,
        flux: ArrayLike,
        *,
        bottom: str | None = None,
        water_table: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        ponding: ArrayLike = 0.0,
    ) -> Profile:
        """The state under a steady flux, to a relative error of 1e-5.

        Parameters
        ----------
        flux : array_like
            In m/s, positive downward. It broadcasts against the batch. One that cannot flow is refused.
        bottom : {"free-drainage", "water-table", "seepage-face"}, optional
            The default is free drainage, or the `water_table` if there is one.
        water_table : array_like, optional
            Its depth in m. The default is the base of the column.
        depth : array_like, optional
            In m, on a last axis. The default is the `boundaries`.
        ponding : array_like
            The mm of water that may stand on the surface to drive the flux.

        Returns
        -------
        Profile
            `suction` (kPa), `water_content` and `saturation` with depth as their last axis, and each column's
            `storage` (mm) and `travel_time` (days).
        """
        bottom, level = checked_base(bottom, water_table)
        q, depths, pond = (
            known("flux", flux, FLUX),
            checked_depths(self.layers, depth),
            known("ponding", ponding, PONDING),
        )
        shapes = {
            "flux": q.shape,
            "water_table": () if level is None else level.shape,
            "depth": depths.shape[:-1],
            "ponding": pond.shape,
        }
        flow = steady.Flow(self.layers, _batch({"the columns": self.shape, **shapes}), q, bottom, level)
        sources: dict[str, object] = {"the columns": self, "flux": flux, "water_table": water_table}
        sources |= {"ponding": ponding, "depth": leading(depth)}
        check_labels(sources)
        return labelled(steady.profile(flow, depths, pond), sources)

    def greatest_evaporation(
        self, *, water_table: ArrayLike | None = None, surface_limit: ArrayLike = 1e6
    ) -> Array:
        """The greatest steady evaporation that a water table can feed (Gardner 1958).

        Parameters
        ----------
        water_table : array_like, optional
            Its depth in m. The default is the base of the column.
        surface_limit : array_like
            The greatest suction of the surface, in kPa. The default is oven dry.

        Returns
        -------
        ndarray
            In m/s, for each column. It is positive: the flux is its negative.
        """
        driest = known("surface_limit", surface_limit, SURFACE_LIMIT) / KPA_PER_M
        check_labels({"the columns": self, "water_table": water_table, "surface_limit": surface_limit})
        return steady.greatest_lift(
            self.layers, self.shape, checked_base("water-table", water_table)[1], driest
        )

    def simulate(
        self,
        weather: Weather | None = None,
        *,
        flux: ArrayLike | None = None,
        head: ArrayLike | None = None,
        days: ArrayLike | None = None,
        initial_suction: ArrayLike | None = None,
        initial: Initial | None = None,
        bottom: str | None = None,
        water_table: ArrayLike | None = None,
        surface_limit: ArrayLike = 1471.0,
        ponding: ArrayLike = 0.0,
        root_depth: ArrayLike | None = None,
        feddes: Sequence[float] = (1.0, 2.5, 50.0, 800.0),
        tolerance: float = transient.TOLERANCE,
        times: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        extremes: bool = False,
        progress: bool | transient.Report | None = None,
    ) -> Run:
        """Flow through time, under weather or under a given flux or head.

        Arrays broadcast against the batch. A column's result has the same bits in any batch.

        Parameters
        ----------
        weather : Weather
        flux, head : array_like
            In place of weather: a flux into the surface in m/s, or the pressure head there in m, which is
            the depth of a pond or, if negative, a suction.
        days : float or array_like
            How long the flux or head acts. With a list of intervals, its last axis has a value for each.
        initial_suction : array_like
            In kPa, at every depth. Over a water table, the default start is rest.
        initial : Profile, Run or (depths, suctions)
            In place of that: a steady state, the end of another run, or suctions in kPa to interpolate.
        bottom : {"free-drainage", "water-table", "seepage-face", "closed"}, optional
            The default is free drainage, or the `water_table` if there is one.
        water_table : array_like, optional
            Its depth in m: one, one for each column, or one for each interval on a last axis. The base is
            held at the pressure of water at rest with it. The default is the base of the column.
        surface_limit : array_like
            The suction in kPa beyond which evaporation cannot dry the surface. The default is 150 m of head.
        ponding : array_like
            The mm of water that stand on the surface before any runs off.
        root_depth : array_like, optional
            In m. Roots take up transpiration evenly down to it.
        feddes : four floats
            Uptake rises from none to full between the first two suctions, in kPa, and falls to none between
            the last two.
        tolerance : float
            The error to aim at, as a share of the water that moves. It sets the grid and the steps.
        times, depth : array_like, optional
            Either asks for a series, at these days from the start and these depths in m. The defaults are the
            end of each interval and the `boundaries`.
        extremes : bool
            Whether to keep each layer's least and greatest saturation and suction.
        progress : bool or callable, optional
            A bar, or a function of (done, total). By default a bar shows after 3 s, except in a study.

        Returns
        -------
        Run
            Each column's `rain`, `runoff`, `evaporation`, `transpiration`, `drainage`, `storage_change` and
            `balance_error` in mm, whether it `converged`, and the `series` and `extremes` asked for.
        """
        top, (bottom, level) = checked_top(weather, flux, head, days), checked_base(bottom, water_table)
        forcings = {"rain": top.rain, "evaporation": top.evaporation, "transpiration": top.transpiration}
        shapes = {"the columns": self.shape} | {name: each.shape[:-1] for name, each in forcings.items()}
        sources: dict[str, object] = {"the columns": self, "the surface": leading(top.labels)}
        if level is None:
            level = boundaries(self.layers)[..., -1:]
        else:
            level = in_time(level, _batch(shapes), len(top.clock.days))
            timed = level.ndim == np.ndim(water_table)  # type: ignore[arg-type]
            check_labels({"the surface": top.labels, "water_table": water_table} if timed else {})
            sources["water_table"] = leading(water_table) if timed else water_table
        sources |= {"initial_suction": initial_suction, "surface_limit": surface_limit, "ponding": ponding}
        sources |= {"root_depth": root_depth, "depth": leading(depth)}
        sources["initial"] = leading(initial[1:]) if isinstance(initial, tuple | list) else initial
        check_labels(sources)
        start = checked_start(
            self.layers, initial_suction, initial, level if bottom == "water-table" else None
        )
        driest, pond = (
            known("surface_limit", surface_limit, SURFACE_LIMIT),
            known("ponding", ponding, PONDING),
        )
        if top.kind != WEATHER and pond.any():
            raise InputError(
                "ponding applies to weather. A given flux or head sets the surface itself.", "ponding"
            )
        roots, limits = checked_roots(self.layers, top, root_depth, feddes)
        depths = checked_depths(self.layers, depth)
        kept = (
            None
            if times is None and depth is None
            else checked_times(top.clock, top.clock.times if times is None else times)
        )
        shapes |= {"water_table": level.shape[:-1], "the start": start.shape, "surface_limit": driest.shape}
        shapes |= {"ponding": pond.shape, "root_depth": roots.shape, "depth": depths.shape[:-1]}
        problem = transient.Problem(
            layers=self.layers,
            shape=_batch(shapes),
            top=top,
            start=start,
            bottom=bottom,
            water_table=level,
            driest=driest / KPA_PER_M,
            ponding=pond / 1e3,
            root_depth=roots,
            feddes=limits,
            tolerance=single("tolerance", tolerance, TOLERANCE),
            times=kept,
            depth=depths,
            extremes=bool(extremes),
        )
        return labelled(transient.simulate(problem, progress), sources)

    def __getitem__(self, key: object) -> Column:
        columns = np.arange(math.prod(self.shape)).reshape(self.shape)[key]  # type: ignore[call-overload]
        layers = []
        for layer in self.layers:
            members = layer.members(self.shape, columns.ravel()).reshape(*columns.shape, layer.parts)
            members = members if isinstance(layer, Stack) else members[..., 0]
            soil = picked(layer.soil, members) if layer.shape else layer.soil
            thickness = np.broadcast_to(layer.thickness, self.shape)[key]  # type: ignore[call-overload]
            layers.append(type(layer)(thickness, soil))
        return Column(layers)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("A single Column has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[Column]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        def show(layer: Layer) -> str:
            least, most = (
                f"{each:.4g}" for each in (layer.thickness.min(initial=1e9), layer.thickness.max(initial=0))
            )
            parts = f" in {layer.parts} strata" if isinstance(layer, Stack) else ""
            return (
                f"{least if least == most else f'{least} to {most}'} m of {type(layer.soil).__name__}{parts}"
            )

        batch = f" of shape {self.shape}" if self.shape else ""
        return f"<Column{batch}: {' over '.join(map(show, self.layers))}>"
