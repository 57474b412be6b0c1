"""A batch of layered soil columns, and the flow of water through them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import Indexed, one_of, picked, with_labels
from vadose.common.checks import Array, Range, known, single
from vadose.common.labels import Axes, axes_of, check_labels, indexed, leading
from vadose.common.progress import Report
from vadose.common.solved import note_column
from vadose.errors import InputError, warn
from vadose.flow import steady
from vadose.flow.bases import Base, spelled_out
from vadose.flow.batches import Chunk, Extent, Shape, extent_of, joint_extent
from vadose.flow.keeping import Kept
from vadose.flow.results import Profile, Run
from vadose.flow.sinks import plants_of, question_daily_values, sinks_of
from vadose.flow.slope import Slope
from vadose.flow.start import Initial, Start
from vadose.flow.strata import (
    THICKNESS,
    Layer,
    Stack,
    boundaries,
    checked_depths,
    checked_layer,
    like,
    thicknesses_of,
)
from vadose.flow.surface import FLUX, PONDING, SURFACE_LIMIT, USUAL_LIMIT, Surface
from vadose.flow.transient import settling
from vadose.flow.transient.problem import TOLERANCE, Problem
from vadose.flow.transient.solving import solve
from vadose.models.base import Model
from vadose.models.elevations import runs_upward
from vadose.surface.snow import Snow
from vadose.surface.varying import Varying
from vadose.surface.vegetation import FEDDES, Vegetation
from vadose.surface.weather import Weather
from vadose.units import KPA_PER_M

TOLERANCES = Range(1e-7, 1e-2, "[]")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Column(Indexed):
    """A batch of vertical columns of layered soil, through which water flows by Richards' equation.

    The grid is rigid, so a shrinking clay keeps its volume, and a step in a curve is a narrow ramp. There is
    no heat, vapour, solute or hysteresis. A column can be indexed and pickled, as a model can.

    Parameters
    ----------
    layers : sequence of (thickness, soil)
        From the top down. Thicknesses are in m, and soils are any models with a `k_sat`. All of them
        broadcast into the `shape` of the batch. `Column.stack` makes a layer of many thin ones.
    slope : array_like, optional
        In degrees. Water then also leaves along the layers. Depths stay vertical, and amounts are for
        each m² of the map.
    slope_length : array_like, optional
        On the map, in m, from the top of the slope to its drain. The column stands at the lower end.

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
    _axes: Axes
    _slope: Slope | None

    def __init__(
        self,
        layers: Iterable[tuple[ArrayLike, Model]],
        *,
        slope: ArrayLike | None = None,
        slope_length: ArrayLike | None = None,
    ):
        given = list(layers) if isinstance(layers, Iterable) and not isinstance(layers, Model) else []
        if not given:
            raise InputError(
                "layers must be a list of pairs (thickness in m, soil), from the top down.", "layers"
            )
        checked = []
        extents = {}
        for number, pair in enumerate(given, 1):
            layer = checked_layer(pair, f"layer {number}")
            checked.append(layer)
            labels = leading(layer.soil) if isinstance(layer, Stack) else axes_of(layer.soil)
            extents[f"thickness {number}"] = extent_of(layer.thickness, pair[0])
            extents[f"soil {number}"] = Extent(layer.shape, labels)
        incline = Slope.of(slope, slope_length)
        if incline is not None:
            extents["slope"] = extent_of(incline.angle, slope)
            extents["slope_length"] = extent_of(incline.length, slope_length)
        extent = joint_extent(extents)
        vars(self).update(layers=tuple(checked), _slope=incline, shape=extent.shape, _axes=axes_of(extent))

    @property
    def _extent(self) -> Extent:
        return Extent(self.shape, self._axes)

    @staticmethod
    def stack(
        thickness: ArrayLike | None = None,
        soils: Model | None = None,
        *,
        thicknesses: ArrayLike | None = None,
    ) -> Layer:
        """One layer made of thin ones, such as soils from `random_soil`.

        It is quicker than as many layers, since its cells are small only where the soil changes sharply.

        Parameters
        ----------
        thickness : array_like, optional
            Of the whole layer, in m. Its strata are then equally thick.
        soils : Model
            A batch whose last axis runs down the layer. Its other axes run over columns.
        thicknesses : array_like, optional
            In place of `thickness`: that of each stratum, in m, on a last axis.

        Returns
        -------
        An item for the `layers` of a column.
        """
        if not isinstance(soils, Model) or not soils.shape or not soils.shape[-1]:
            raise InputError("A stack needs a batch of soils, whose last axis runs down the layer.", "soils")
        name, given = one_of(thickness=thickness, thicknesses=thicknesses)
        checked = known(name, given, THICKNESS)
        if runs_upward(soils):
            warn(
                "These soils follow boreholes, and their last axis runs upward, but a stack runs down: the "
                "layer is upside down. Make them with random_soil(depth=...) and the depths of the "
                "boreholes, or pass soils[..., ::-1]."
            )
        if name == "thickness":
            if checked.shape[-1:] == soils.shape[-1:] != (1,):
                warn(
                    f"thickness has {soils.shape[-1]} values, as many as the strata, but each is taken as "
                    "that of a whole layer of equal strata, in a column of its own. Give the thickness of "
                    "each stratum as thicknesses=, which also serves for several columns."
                )
            return Stack(given if axes_of(given) else checked, soils)
        if checked.shape[-1:] != soils.shape[-1:]:
            raise InputError(
                f"thicknesses needs {soils.shape[-1]} on its last axis: one for each soil.", name
            )
        check_labels({"soils": soils, name: given})
        labelled = with_labels(soils, {name: given})
        return like(Stack(checked, soils), checked.sum(axis=-1), labelled, checked)

    @property
    def slope(self) -> Array:
        """Of each column, in degrees."""
        return np.broadcast_to(0.0 if self._slope is None else self._slope.angle, self.shape)[()]

    @property
    def slope_length(self) -> Array | None:
        """Of each column, in m, if that was given."""
        return None if self._slope is None else np.broadcast_to(self._slope.length, self.shape)[()]

    def _profile(self, flow: steady.Flow, extent: Extent, depth: Array, ponding: Array) -> Profile:
        if self._slope is None:
            return steady.profile(flow, extent, depth, ponding)
        self._slope.question(boundaries(self.layers)[..., -1], flow.base.bottom)
        return settling.profile(flow, self._slope, extent, depth, ponding)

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
            if not isinstance(layer, Stack):
                strata.append(layer)
                continue
            for i in range(layer.parts):
                thin = (
                    layer.thickness / layer.parts if layer.thicknesses is None else layer.thicknesses[..., i]
                )
                strata.append(Layer(thin, layer.soil[..., i]))
        return tuple(strata)

    def steady(
        self,
        flux: ArrayLike,
        *,
        bottom: str | None = None,
        water_table: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        ponding: ArrayLike = 0.0,
        seepage_suction: ArrayLike | None = None,
    ) -> Profile:
        """The state under a steady flux, to a relative error of 1e-5, or of about 1e-3 on a slope.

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
        seepage_suction : array_like, optional
            That of a seepage face, in kPa. The default is 0.

        Returns
        -------
        Profile
            `suction` (kPa), `water_content` and `saturation` with depth as their last axis, and each column's
            `storage` (mm), `travel_time` (days), and `drainage` and `lateral` flow (m/s).
        """
        base = Base.of(bottom, water_table, seepage_suction)
        downward = known("flux", flux, FLUX)
        depths = checked_depths(self.layers, depth)
        pond = known("ponding", ponding, PONDING)
        extents = {
            "the columns": self._extent,
            "flux": extent_of(downward, flux),
            **base.extents,
            "depth": extent_of(depths, depth, trailing=1),
            "ponding": extent_of(pond, ponding),
        }
        note_column()
        return self._profile(steady.Flow(self.layers, downward, base), joint_extent(extents), depths, pond)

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
        if np.any(self.slope):
            raise InputError("greatest_evaporation is for level ground. On a slope, simulate it.", "slope")
        driest = known("surface_limit", surface_limit, SURFACE_LIMIT) / KPA_PER_M
        base = Base.of("water-table", water_table)
        extents = {
            "the columns": self._extent,
            **base.extents,
            "surface_limit": extent_of(driest, surface_limit),
        }
        note_column()
        return steady.greatest_lift(self.layers, joint_extent(extents).shape, base, driest)

    def simulate(
        self,
        weather: Weather | None = None,
        *,
        flux: ArrayLike | None = None,
        head: ArrayLike | None = None,
        days: ArrayLike | None = None,
        initial_suction: ArrayLike | None = None,
        initial_water_content: ArrayLike | None = None,
        initial: Initial | None = None,
        spin_up: float = 0.0,
        bottom: str | None = None,
        water_table: ArrayLike | Varying | None = None,
        seepage_suction: ArrayLike | None = None,
        surface_limit: ArrayLike = USUAL_LIMIT,
        ponding: ArrayLike = 0.0,
        vegetation: Vegetation | None = None,
        snow: Snow | None = None,
        root_depth: ArrayLike | Varying | None = None,
        feddes: Sequence[float] = FEDDES,
        tolerance: float = TOLERANCE,
        times: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        extremes: bool | str = False,
        progress: bool | Report | None = None,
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
        initial_water_content : array_like
            In place of that: a water content for every depth.
        initial : Profile, Run or (depths, suctions)
            Or else a steady state, the end of another run with all its water, or suctions in kPa to
            interpolate.
        spin_up : float
            The first so many days are also run once beforehand, and the run goes on from their end.
        bottom : {"free-drainage", "water-table", "seepage-face", "closed"}, optional
            The default is free drainage, or the `water_table` if there is one.
        water_table : array_like or Varying, optional
            Its depth in m. The base is held at the pressure of water at rest with it. The default is the base
            of the column.
        seepage_suction : array_like, optional
            The suction in kPa at which a seepage face lets water out, as a wick does. The default is 0.
        surface_limit : array_like
            The suction in kPa beyond which evaporation cannot dry the surface. The default is 150 m of head.
        ponding : array_like
            The mm of water that stand on the surface before any runs off.
        vegetation : Vegetation, optional
        snow : Snow, optional
            It needs weather with a temperature.
        root_depth : array_like or Varying, optional
            In place of `vegetation`: roots take up the weather's transpiration evenly down to so many m.
        feddes : four floats
            Uptake rises from none to full between the first two suctions, in kPa, and falls to none between
            the last two.
        tolerance : float
            The error to aim at, as a share of the largest term of the balance. It sets the grid and the
            steps.
        times, depth : array_like, optional
            Either asks for a series, at these days from the start and these depths in m. The defaults are the
            end of each interval and the `boundaries`. With `times=[]` the depths serve `by_year` alone.
        extremes : bool or "strata"
            Whether to keep the least and greatest saturation and suction of each layer, or of each stratum.
        progress : bool or callable, optional
            A bar, or a function of (done, total). By default a bar shows after 3 s, except in a study.

        Returns
        -------
        Run
            Each column's `rain`, `runoff`, `evaporation`, `transpiration`, `drainage`, `lateral`,
            `storage_change` and `balance_error` in mm, whether it `converged`, the same `by_year`, and the
            `series` and `extremes` asked for.
        """
        surface = Surface.of(weather, flux, head, days, surface_limit, ponding)
        intervals = len(surface.weather.days)
        thickness = boundaries(self.layers)[..., -1]
        plants = plants_of(thickness, vegetation, root_depth, feddes)
        start = Start.of(self.layers, initial_suction, initial_water_content, initial)
        kept = Kept.of(self.layers, surface.weather, times, depth, extremes)
        extents = {"the columns": self._extent} | start.extents | kept.extents
        question_daily_values(plants, joint_extent(extents | surface.extents).shape, intervals)
        surface = surface.under(plants, snow)
        # What the last axis of a plain water table means depends on the batch that all the rest make.
        level = spelled_out(water_table, joint_extent(extents | surface.extents).shape, intervals)
        base = Base.of(bottom, level, seepage_suction, surface.weather)
        if self._slope is not None:
            self._slope.question(thickness, base.bottom)
            base = replace(base, squared_cosine=self._slope.squared_cosine)
        if snow is None and start.winter.pack.any():
            warn("The initial run ended under snow, which runs off at once. To keep it, pass snow=Snow().")
        sinks = sinks_of(surface.cover, self._slope)
        accuracy = single("tolerance", tolerance, TOLERANCES)
        problem = Problem(self.layers, self._extent, surface, base, start, kept, sinks, accuracy)
        before = single("spin_up", spin_up, Range(0, surface.weather.duration * (1 + 1e-9), "[]", "days"))
        note_column()
        return solve(problem, before, progress).as_run()

    def __getitem__(self, key: Any) -> Column:
        columns = np.arange(math.prod(self.shape)).reshape(self.shape)[key]
        chunk = Chunk(self.shape, columns.ravel())
        layers = []
        for layer in self.layers:
            members = layer.members(chunk).reshape(*columns.shape, layer.parts)
            if not isinstance(layer, Stack):
                members = members[..., 0]
            soil = picked(layer.soil, members) if layer.shape else layer.soil
            thicknesses = thicknesses_of(layer)
            if thicknesses is not None:
                thicknesses = chunk.values(thicknesses, trailing=1).reshape(members.shape)
            layers.append(like(layer, np.broadcast_to(layer.thickness, self.shape)[key], soil, thicknesses))
        length = None if self.slope_length is None else np.asarray(self.slope_length)[key]
        angle = None if length is None else np.asarray(self.slope)[key]
        part = Column(layers, slope=angle, slope_length=length)
        vars(part)["_axes"] = indexed(self._axes, self.shape, key)
        return part

    def __repr__(self) -> str:
        def show(layer: Layer) -> str:
            least = f"{layer.thickness.min(initial=1e9):.4g}"
            most = f"{layer.thickness.max(initial=0):.4g}"
            thickness = least if least == most else f"{least} to {most}"
            parts = f" in {layer.parts} strata" if isinstance(layer, Stack) else ""
            return f"{thickness} m of {type(layer.soil).__name__}{parts}"

        batch = f" of shape {self.shape}" if self.shape else ""
        return f"<Column{batch}: {' over '.join(map(show, self.layers))}>"
