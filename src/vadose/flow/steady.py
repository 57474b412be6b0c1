"""Steady flow: climbs a batch of columns from the base to the surface, one stratum at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vadose.common import parallel
from vadose.common.batch import picked
from vadose.common.checks import Array, Rows, common_shape, refuse
from vadose.errors import InputError
from vadose.flow.results import Profile
from vadose.flow.strata import (
    SECONDS_PER_DAY,
    Layer,
    Shape,
    boundaries,
    curves_at,
    faces_of,
    porosities,
    strata_at,
    values_of,
)
from vadose.kernels.flow.steady import BRACKET, LEAST_HEAD, MARCH, POINTS, climb, narrow
from vadose.models.base import Model
from vadose.units import KPA_PER_M

CHUNK = 4096  # columns
DRIEST = 1e7  # m of head, far beyond oven dry
FIRST_GUESSES = np.array([LEAST_HEAD * 1.001, 1e-4, 1e-2, 0.1, 1.0, 10.0, 1e3, DRIEST * 0.999])


def _goals(soil: Model, members: Rows, flux: Array) -> tuple[Array, Array]:
    """The head at which k_r falls to each relative `flux`, and the water content there.

    On a step of the curve, the water content divides the step as the flux divides that of k.
    """
    brackets = np.tile([LEAST_HEAD, DRIEST, 1.0, 1e-300, math.inf], (len(flux), 1))
    asked = np.tile(FIRST_GUESSES, (len(flux), 1))
    active = sought = np.flatnonzero((flux > 0) & (flux < 1))
    while active.size:
        narrow(flux, active, curves_at(soil, members[active], asked[active], water=False)[0], brackets, asked)
        wet, dry = brackets[active, 0], brackets[active, 1]
        active = active[(dry > wet * (1 + BRACKET)) & (wet > LEAST_HEAD) & (dry < DRIEST)]
    wet, dry, wet_k, dry_k, guess = brackets.T
    theta = picked(soil, members[:, None]).water_content(brackets[:, :2] * KPA_PER_M)
    goal = np.where(flux >= 1, 0.0, math.inf)
    goal[sought] = np.where(wet == LEAST_HEAD, 0.0, np.where(dry == DRIEST, math.inf, guess))[sought]
    return goal, theta[:, 0] + (theta[:, 1] - theta[:, 0]) * (wet_k - flux) / (wet_k - dry_k)


def _cross(
    soil: Model,
    members: Rows,
    flux: Array,
    thickness: Array,
    head: Array | None,
    driest: Array,
    heights: Array,
) -> tuple[np.ndarray, Array]:
    """The finished marches through one stratum, and the heads at `heights` above its base.

    Without a `head` at the base, it drains freely.
    """
    marches, some = np.zeros(len(members), MARCH), picked(soil, members[:, None])
    relative = flux / some.k_sat[:, 0]
    relative[relative == 1] += 1e-12  # at exactly k_sat the head would stand still anywhere below air entry
    marches["flux"], marches["thickness"], marches["driest"] = relative, thickness, driest
    marches["wet_theta"] = some.water_content(0.0)[:, 0]
    marches["goal"], marches["goal_theta"] = _goals(soil, members, relative)
    marches["head"] = marches["goal"] if head is None else head
    usable = np.isfinite(marches["head"] + relative + marches["wet_theta"])
    marches["head"][~usable] = math.nan
    heads, asked = np.full(heights.shape, math.nan), np.empty((len(members), POINTS))
    active, curves = np.flatnonzero(usable), (np.empty((0, POINTS)),) * 2
    while True:
        climb(marches, active, curves[0], curves[1], heights, heads, asked)
        if not (active := active[marches["width"][active] > 0]).size:
            return marches, heads
        curves = curves_at(soil, members[active], asked[active])


@dataclass(frozen=True)
class Flow:
    """A steady `flux` in m/s, through layers that stand on a `bottom`, for a batch of this `shape`."""

    layers: Sequence[Layer]
    shape: Shape
    flux: Array
    bottom: str
    water_table: Array | None
    driest: Array | float = DRIEST

    def solve(self, columns: Rows, depths: Array) -> tuple[Array, Array, Array, Array]:
        """Head and water content at the `depths` of some columns, and their surface heads and storage, in m.

        They are NaN where the flux cannot be carried.
        """
        faces = faces_of(self.layers, self.shape, columns)
        flux, driest = (values_of(each, self.shape, columns) for each in (self.flux, self.driest))
        head = None if self.bottom == "free-drainage" else np.zeros(len(columns))
        if self.water_table is not None:
            head = values_of(self.water_table, self.shape, columns) - faces[:, -1]
        heads, theta = np.full((2, *depths.shape), math.nan)
        storage, strata, number = np.zeros(len(columns)), strata_at(faces, depths), faces.shape[1] - 1
        for layer in reversed(self.layers):
            for members in layer.members(self.shape, columns).T[::-1]:
                number -= 1
                base, inside = faces[:, number + 1], strata == number
                thickness = base - faces[:, number]
                heights = np.where(inside, np.clip(base[:, None] - depths, 0, thickness[:, None]), -1.0)
                marches, found = _cross(layer.soil, members, flux, thickness, head, driest, heights)
                head = marches["head"]
                storage += marches["water"]
                if inside.any():
                    wet = picked(layer.soil, members[:, None]).water_content(found * KPA_PER_M)
                    wet = np.where(found == marches["goal"][:, None], marches["goal_theta"][:, None], wet)
                    heads, theta = np.where(inside, found, heads), np.where(inside, wet, theta)
        assert head is not None
        lost = np.isnan(head)
        heads[lost], theta[lost], storage[lost] = math.nan, math.nan, math.nan
        return heads, theta, head, storage


def _refuse_at_base(flow: Flow) -> None:
    flux = np.broadcast_to(flow.flux, flow.shape)
    if flow.bottom == "closed":
        raise InputError(
            "No steady flux passes a closed base. For water at rest, use flux=0 and a water table.", "bottom"
        )
    if flow.bottom == "seepage-face":
        refuse(flux < 0, "flux", flux, "m/s is upward, and a seepage face lets no water in.")
    if flow.bottom == "free-drainage":
        refuse(flux <= 0, "flux", flux, "m/s must be downward, which is positive, to drain freely.")
        lowest = flow.layers[-1]
        k_sat = np.reshape(lowest.soil.k_sat, (*lowest.shape, lowest.parts))[..., -1]
        refuse(flux > k_sat, "flux", flux, "m/s exceeds the lowest soil's k_sat, so it cannot drain freely.")


def profile(flow: Flow, depth: Array, ponding: Array) -> Profile:
    """The steady state at some depths, or an error that says why there is none."""
    _refuse_at_base(flow)
    size, depths = math.prod(flow.shape), np.atleast_1d(depth)
    suction, theta, saturation = np.empty((3, size, depths.shape[-1]))
    surface, storage, described = np.empty(size), np.empty(size), np.ones(size, bool)

    def work(columns: Rows) -> None:
        own = values_of(depths, flow.shape, columns, trailing=1)
        heads, wet, surface[columns], storage[columns] = flow.solve(columns, own)
        strata = strata_at(faces_of(flow.layers, flow.shape, columns), own)
        pores = np.take_along_axis(porosities(flow.layers, flow.shape, columns), strata, 1)
        suction[columns], theta[columns], saturation[columns] = (
            heads * KPA_PER_M,
            wet,
            np.minimum(wet / pores, 1),
        )
        if (lost := columns[np.isnan(surface[columns])]).size:
            described[lost] = _described(flow.layers, flow.shape, lost)

    parallel.run(work, parallel.runs(size, CHUNK))
    flux, stored = np.broadcast_to(flow.flux, flow.shape), storage.reshape(flow.shape)
    refuse(
        (np.isnan(surface) & described).reshape(flow.shape),
        "flux",
        flux,
        "m/s is impossible: the soil cannot lift that much to the surface, or never conducts so little. "
        "greatest_evaporation() gives the most that a water table can feed.",
    )
    if (flooded := -1e3 * surface.reshape(flow.shape) > ponding + 1e-3).any():
        needed = f"{-1e3 * surface[flooded.argmax()]:.4g} mm of water stand on it"
        reason = f"m/s is more than the column can take, unless {needed}. Lower it, or allow that ponding."
        refuse(flooded, "flux", flux, reason)
    with np.errstate(all="ignore"):
        days = stored / (abs(flux) * SECONDS_PER_DAY)
    shape = flow.shape + depth.shape[-1:]
    return Profile(
        depth=depth[()],
        suction=suction.reshape(shape)[()],
        water_content=theta.reshape(shape)[()],
        saturation=saturation.reshape(shape)[()],
        storage=1e3 * stored,
        travel_time=days,
        _conditions=(flow.flux, flow.bottom, flow.water_table),
    )


def _described(layers: Sequence[Layer], shape: Shape, columns: Rows) -> np.ndarray:
    """Whether no soil of these columns has an unknown (NaN) parameter."""
    soils = [picked(layer.soil, layer.members(shape, columns)) for layer in layers]
    values = [soil.conductivity(1.0) + soil.water_content(1.0) for soil in soils]
    return np.isfinite(np.hstack(values).sum(axis=1))


def greatest_lift(layers: Sequence[Layer], shape: Shape, water_table: Array | None, driest: Array) -> Array:
    """The upward flux, in m/s, at which the surface dries to the head `driest`, by bisection."""
    water_table = boundaries(layers)[..., -1] if water_table is None else water_table
    shape = common_shape(
        {"the columns": np.broadcast_to(0, shape), "water_table": water_table, "surface_limit": driest}
    )
    flux = np.zeros(shape)

    def work(columns: Rows) -> None:
        low, high = np.full(len(columns), -70.0), np.full(len(columns), 10.0)  # ln(m/s)
        flow = Flow(layers, shape, flux, "water-table", water_table, driest)
        for _ in range(28):
            middle = (low + high) / 2
            flux.flat[columns] = -np.exp(middle)
            carried = ~np.isnan(flow.solve(columns, np.empty((len(columns), 0)))[2])
            low, high = np.where(carried, middle, low), np.where(carried, high, middle)
        found = np.where(low == -70, 0.0, np.where(high == 10, math.inf, np.exp(low)))
        flux.flat[columns] = np.where(_described(layers, shape, columns), found, math.nan)

    parallel.run(work, parallel.runs(math.prod(shape), CHUNK // 8))
    return flux[()]
