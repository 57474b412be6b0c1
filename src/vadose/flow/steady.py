"""Steady flow: climbs a batch of columns from the base to the surface, one stratum at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vadose.common import parallel
from vadose.common.batch import picked
from vadose.common.checks import Array, Rows, refuse
from vadose.errors import InputError
from vadose.flow.bases import Base
from vadose.flow.batches import Chunk, Extent, Shape
from vadose.flow.results import Profile
from vadose.flow.strata import SECONDS_PER_DAY, Layer, curves_at, faces_of, porosities, strata_at
from vadose.kernels.flow.job import Records
from vadose.kernels.flow.steady import BRACKET, LEAST_HEAD, POINTS, Bracket, March, climb, narrow
from vadose.kernels.simd.state import record_dtype
from vadose.models.base import Model
from vadose.units import KPA_PER_M

CHUNK = 4096  # columns
DRIEST = 1e7  # m of head, far beyond oven dry
LEAST_LOG_LIFT = -70.0  # ln(m/s)
GREATEST_LOG_LIFT = 10.0
FIRST_GUESSES = np.array([LEAST_HEAD * 1.001, 1e-4, 1e-2, 0.1, 1.0, 10.0, 1e3, DRIEST * 0.999])


def _goals(soil: Model, members: Rows, flux: Array) -> tuple[Array, Array]:
    """The head at which k_r falls to each relative `flux`, and the water content there.

    On a step of the curve, the water content divides the step as the flux divides that of k.
    """
    brackets = np.empty(len(flux), record_dtype(Bracket))
    brackets["wet"] = LEAST_HEAD
    brackets["dry"] = DRIEST
    brackets["wet_k"] = 1.0
    brackets["dry_k"] = 1e-300
    brackets["guess"] = math.inf
    wet = brackets["wet"]
    dry = brackets["dry"]
    asked = np.tile(FIRST_GUESSES, (len(flux), 1))
    sought = (flux > 0) & (flux < 1)
    active = np.flatnonzero(sought)
    while active.size:
        k, _ = curves_at(soil, members[active], asked[active], water=False)
        narrow(flux, active, k, brackets, asked)
        still_wide = (dry > wet * (1 + BRACKET)) & (wet > LEAST_HEAD) & (dry < DRIEST)
        active = active[still_wide[active]]
    saturated = (flux >= 1) | (sought & (wet == LEAST_HEAD))
    goal = np.select([saturated, dry == DRIEST], [0.0, math.inf], brackets["guess"])
    theta = picked(soil, members[:, None]).water_content(np.column_stack([wet, dry]) * KPA_PER_M)
    change = (theta[:, 1] - theta[:, 0]) * (brackets["wet_k"] - flux)
    return goal, theta[:, 0] + change / (brackets["wet_k"] - brackets["dry_k"])


def _cross(
    soil: Model, members: Rows, marches: Records, flux: Array, head: Array | None, heights: Array
) -> Array:
    """Take the `marches` through one stratum, and return the heads at `heights` above its base.

    Without a `head` at the base, it drains freely.
    """
    some = picked(soil, members[:, None])
    relative = flux / some.k_sat[:, 0]
    relative[relative == 1] += 1e-12  # at exactly k_sat the head would stand still anywhere below air entry
    marches["flux"] = relative
    marches["wet_theta"] = some.water_content(0.0)[:, 0]
    marches["goal"], marches["goal_theta"] = _goals(soil, members, relative)
    marches["head"] = marches["goal"] if head is None else head
    usable = np.isfinite(marches["head"] + relative + marches["wet_theta"])
    marches["head"][~usable] = math.nan
    heads = np.full(heights.shape, math.nan)
    asked = np.empty((len(members), POINTS))
    active = np.flatnonzero(usable)
    k = theta = np.empty((0, POINTS))
    while True:
        climb(marches, active, k, theta, heights, heads, asked)
        active = active[marches["width"][active] > 0]
        if not active.size:
            return heads
        k, theta = curves_at(soil, members[active], asked[active])


class Solution(NamedTuple):
    """Steady flow in some columns, in m. It is NaN where the flux cannot be carried."""

    head: Array  # at each depth
    theta: Array
    surface_head: Array
    storage: Array


@dataclass(frozen=True)
class Flow:
    """A steady `flux` in m/s, through layers that stand on a `base`."""

    layers: Sequence[Layer]
    flux: Array
    base: Base
    driest: Array | float = DRIEST

    def solve(self, chunk: Chunk, depths: Array) -> Solution:
        faces = faces_of(self.layers, chunk)
        flux = chunk.values(self.flux)
        head = None
        if self.base.bottom != "free-drainage":
            head = self.base.first_head(chunk, faces[:, -1])
        heads = np.full(depths.shape, math.nan)
        theta = np.full(depths.shape, math.nan)
        storage = np.zeros(len(chunk))
        stratum_of_depth = strata_at(faces, depths)
        strata = [(layer.soil, members) for layer in self.layers for members in layer.members(chunk).T]
        for number, (soil, members) in reversed(list(enumerate(strata))):
            bottom = faces[:, number + 1]
            thickness = bottom - faces[:, number]
            inside = stratum_of_depth == number
            heights = np.where(inside, np.clip(bottom[:, None] - depths, 0, thickness[:, None]), -1.0)
            marches = np.zeros(len(chunk), record_dtype(March))
            marches["thickness"] = thickness
            marches["driest"] = chunk.values(self.driest)
            found = _cross(soil, members, marches, flux, head, heights)
            head = marches["head"]
            storage += marches["water"]
            if inside.any():
                wet = picked(soil, members[:, None]).water_content(found * KPA_PER_M)
                wet = np.where(found == marches["goal"][:, None], marches["goal_theta"][:, None], wet)
                heads = np.where(inside, found, heads)
                theta = np.where(inside, wet, theta)
        assert head is not None
        for values in (heads, theta, storage):
            values[np.isnan(head)] = math.nan
        return Solution(heads, theta, head, storage)


def _refuse_at_base(flow: Flow, flux: Array) -> None:
    if flow.base.bottom == "closed":
        raise InputError(
            "No steady flux passes a closed base. For water at rest, use flux=0 and a water table.", "bottom"
        )
    if flow.base.bottom == "seepage-face":
        refuse(flux < 0, "flux", flux, "m/s is upward, and a seepage face lets no water in.")
    if flow.base.bottom == "free-drainage":
        refuse(flux <= 0, "flux", flux, "m/s must be downward, which is positive, to drain freely.")
        lowest = flow.layers[-1]
        k_sat = np.reshape(lowest.soil.k_sat, (*lowest.shape, lowest.parts))[..., -1]
        refuse(flux > k_sat, "flux", flux, "m/s exceeds the lowest soil's k_sat, so it cannot drain freely.")


def refuse_at_surface(flux: Array, head: Array, described: Array, ponding: Array) -> None:
    """Refuse a flux that leaves no `head` at the surface, or one that floods it."""
    refuse(
        np.isnan(head) & described,
        "flux",
        flux,
        "m/s is impossible: the soil cannot lift that much to the surface, or never conducts so little. "
        "greatest_evaporation() gives the most that a water table can feed.",
    )
    flooded = -1e3 * head > ponding + 1e-3
    if flooded.any():
        needed = f"{-1e3 * head.flat[flooded.argmax()]:.4g} mm of water stand on it"
        reason = f"m/s is more than the column can take, unless {needed}. Lower it, or allow that ponding."
        refuse(flooded, "flux", flux, reason)


def profile(flow: Flow, extent: Extent, depth: Array, ponding: Array) -> Profile:
    """The steady state at some depths, or an error that says why there is none."""
    shape = extent.shape
    flux = np.broadcast_to(flow.flux, shape)
    _refuse_at_base(flow, flux)
    size = math.prod(shape)
    depths = np.atleast_1d(depth)
    suction, theta, saturation = np.empty((3, size, depths.shape[-1]))
    surface_head, storage = np.empty((2, size))
    described = np.ones(size, bool)

    def work(columns: Rows) -> None:
        chunk = Chunk(shape, columns)
        own = chunk.values(depths, trailing=1)
        found = flow.solve(chunk, own)
        strata = strata_at(faces_of(flow.layers, chunk), own)
        pores = np.take_along_axis(porosities(flow.layers, chunk), strata, 1)
        suction[columns] = found.head * KPA_PER_M
        theta[columns] = found.theta
        saturation[columns] = np.minimum(found.theta / pores, 1)
        surface_head[columns] = found.surface_head
        storage[columns] = found.storage
        lost = chunk[np.isnan(found.surface_head)]
        if len(lost):
            described[lost.columns] = _described(flow.layers, lost)

    parallel.run(work, parallel.runs(size, CHUNK))
    refuse_at_surface(flux, surface_head.reshape(shape), described.reshape(shape), ponding)
    stored = storage.reshape(shape)
    with np.errstate(all="ignore"):
        days = stored / (abs(flux) * SECONDS_PER_DAY)
    with_depth = shape + depth.shape[-1:]
    return Profile(
        depth=depth[()],
        suction=suction.reshape(with_depth)[()],
        water_content=theta.reshape(with_depth)[()],
        saturation=saturation.reshape(with_depth)[()],
        storage=1e3 * stored,
        travel_time=days,
        drainage=flux + 0 * stored,
        lateral=0 * stored,
        _flux=flow.flux,
        _base=flow.base,
        _run=None,
        _extent=extent,
    )


def _described(layers: Sequence[Layer], chunk: Chunk) -> np.ndarray:
    """Whether no soil of these columns has an unknown (NaN) parameter."""
    soils = [picked(layer.soil, layer.members(chunk)) for layer in layers]
    values = [soil.conductivity(1.0) + soil.water_content(1.0) for soil in soils]
    return np.isfinite(np.hstack(values).sum(axis=1))


def greatest_lift(layers: Sequence[Layer], shape: Shape, base: Base, driest: Array) -> Array:
    """The upward flux, in m/s, at which the surface dries to the head `driest`, by bisection."""
    flux = np.zeros(shape)
    flow = Flow(layers, flux, base, driest)

    def work(columns: Rows) -> None:
        chunk = Chunk(shape, columns)
        low = np.full(len(chunk), LEAST_LOG_LIFT)
        high = np.full(len(chunk), GREATEST_LOG_LIFT)
        for _ in range(28):
            middle = (low + high) / 2
            flux.flat[columns] = -np.exp(middle)
            carried = ~np.isnan(flow.solve(chunk, np.empty((len(chunk), 0))).surface_head)
            low = np.where(carried, middle, low)
            high = np.where(carried, high, middle)
        cases = [~_described(layers, chunk), low == LEAST_LOG_LIFT, high == GREATEST_LOG_LIFT]
        flux.flat[columns] = np.select(cases, [math.nan, 0.0, math.inf], np.exp(low))

    parallel.run(work, parallel.runs(math.prod(shape), CHUNK // 8))
    return flux[()]
