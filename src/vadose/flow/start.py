"""The state from which a run starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import one_of
from vadose.common.checks import FRACTION, Array, Range, common_shape, known, refuse
from vadose.common.labels import leading
from vadose.errors import InputError, warn
from vadose.flow.assembly import Grid
from vadose.flow.bases import Base
from vadose.flow.batches import Chunk, Extent, Extents, extent_of
from vadose.flow.cover import NO_WINTER, Winter
from vadose.flow.results import End, Profile, Run
from vadose.flow.steady import Flow
from vadose.flow.strata import Layer, boundaries
from vadose.flow.tables import Tables
from vadose.kernels.flow.carrying import carry_over, fill_evenly
from vadose.kernels.flow.job import Records
from vadose.units import KPA_PER_M

SUCTION = Range(-1e5, 1e6, "[]", "kPa")
DEPTH = Range(0, ends="[)", unit="m")
SLIGHT = 1e-6  # m of water, which the top node takes over where it is too little for a pond

Initial = Profile | Run | tuple[ArrayLike, ArrayLike]


class Ground(NamedTuple):
    """Some columns, ready for their first state."""

    chunk: Chunk
    grid: Grid
    tables: Tables
    base: Base


class Start(NamedTuple):
    """An initial state.

    `fill` gives the nodes their heads, and perhaps their water. It returns the pond that an earlier run left
    on each column, or None if there was no such run.
    """

    fill: Callable[[Ground, Records], Array | None]
    extents: Extents
    winter: Winter = NO_WINTER

    @classmethod
    def of(
        cls,
        layers: Sequence[Layer],
        initial_suction: ArrayLike | None = None,
        initial_water_content: ArrayLike | None = None,
        initial: Initial | None = None,
    ) -> Start:
        """From the arguments of `Column.simulate`. The default is rest above the water table."""
        if initial_suction is None and initial_water_content is None and initial is None:
            return _from_heads(_at_rest, {})
        name, given = one_of(
            initial_suction=initial_suction, initial_water_content=initial_water_content, initial=initial
        )
        if name == "initial_suction":
            return _uniform_suction(given)
        if name == "initial_water_content":
            return _uniform_water(layers, given)
        if isinstance(given, Profile) and given._run is not None:
            given = given._run
        if isinstance(given, Profile):
            flow = Flow(layers, given._flux, given._base)
            return _from_heads(
                lambda at: flow.solve(at.chunk, at.grid.depth).head, {"initial": given._extent}
            )
        if isinstance(given, Run):
            return after(layers, given._end, given._extent)
        if isinstance(given, tuple | list) and len(given) == 2:
            return _profile(*given)
        raise InputError(
            f"initial must be a steady profile, a run, or a pair (depths, suctions), not {given!r:.60}.",
            "initial",
        )


def _from_heads(heads: Callable[[Ground], Array], extents: Extents) -> Start:
    def fill(ground: Ground, places: Records) -> None:
        places["head"] = heads(ground)

    return Start(fill, extents)


def _at_rest(ground: Ground) -> Array:
    if ground.base.bottom != "water-table":
        raise InputError(
            "Give an initial_suction in kPa, an initial_water_content, or an initial state.",
            "initial_suction",
        )
    thickness = ground.grid.thickness
    height = thickness[:, None] - ground.grid.depth
    at_base = ground.base.first_head(ground.chunk, thickness)
    return at_base[:, None] + height * ground.chunk.values(ground.base.squared_cosine)[:, None]


def _uniform_suction(suction: ArrayLike) -> Start:
    head = known("initial_suction", suction, SUCTION) / KPA_PER_M
    return _from_heads(
        lambda at: at.chunk.values(head)[:, None], {"initial_suction": extent_of(head, suction)}
    )


def _uniform_water(layers: Sequence[Layer], given: ArrayLike) -> Start:
    name = "initial_water_content"
    theta = known(name, given, FRACTION)
    for number, layer in enumerate(layers, 1):
        common_shape({"the columns": Extent(layer.shape), name: theta})
        held = layer.soil.water_content([SUCTION.high, 0], outer=True).reshape(*layer.shape, layer.parts, 2)
        for bad, reason in (
            (theta < held[..., 0].max(axis=-1) - 1e-9, "less than the soil of layer {} holds when dry"),
            (theta > held[..., 1].min(axis=-1) + 1e-9, "more than the soil of layer {} can hold"),
        ):
            refuse(bad, name, theta, f"is {reason.format(number)}. Change it, or give an initial_suction.")

    def fill(ground: Ground, places: Records) -> None:
        fill_evenly(ground.chunk.values(theta), places, ground.tables.values)

    return Start(fill, {name: extent_of(theta, given)})


def _profile(depths: ArrayLike, suctions: ArrayLike) -> Start:
    depth = known("the initial depth", depths, DEPTH)
    head = known("the initial suction", suctions, SUCTION) / KPA_PER_M
    if not depth.ndim or not depth.size or depth.shape[-1:] != head.shape[-1:] or (np.diff(depth) <= 0).any():
        raise InputError(
            "initial needs ascending depths, and a suction for each on its last axis.", "initial"
        )

    def heads(at: Ground) -> Array:
        known_depths = at.chunk.values(depth, trailing=1)
        rows = zip(at.grid.depth, known_depths, at.chunk.values(head, trailing=1), strict=True)
        return np.array([np.interp(*row) for row in rows])

    shape = common_shape({"the initial depths": depth, "their suctions": head})[:-1]
    return _from_heads(heads, {"initial": Extent(shape, leading(suctions))})


def after(layers: Sequence[Layer], end: End, extent: Extent) -> Start:
    """The state in which a run of this `extent` ended, with all its water."""
    thickness = boundaries(layers)[..., -1]
    common_shape({"the columns": thickness, "initial": extent})
    reason = "m is the thickness of that run, but not of this column."
    refuse(abs(end.thickness - thickness) > 1e-6, "initial", end.thickness, reason)

    def fill(ground: Ground, places: Records) -> Array:
        pond = np.array(ground.chunk.values(end.pond))
        good = ~np.isnan(pond)
        grid = ground.grid.only(good)
        spans = ground.chunk[good].values(end.spans, trailing=1)
        filled = places[good]
        left = np.empty(len(filled))
        carry_over(
            end.finals, spans, filled, grid.firsts[:, -1], grid.depth, grid.edges, ground.tables.values, left
        )
        places[good] = filled
        pond[good] += left
        if (lacking := pond < -1e2 * SLIGHT).any():
            warn(
                f"The initial run ended with up to {-1e3 * pond[lacking].min():.3g} mm less water than these "
                "soils hold when oven dry. They start oven dry."
            )
            pond[lacking] = 0.0
        slight = pond < SLIGHT
        places["water"][slight, 0] += pond[slight]
        pond[slight] = 0.0
        return pond

    return Start(fill, {"initial": extent}, Winter(end.pack, end.frost, np.zeros(())))
