"""Steady flow on a slope, where the flux changes with depth: the end of a run that has settled."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vadose.common.checks import Array, refuse
from vadose.flow.batches import Extent
from vadose.flow.keeping import Kept
from vadose.flow.results import Profile
from vadose.flow.sinks import Lateral
from vadose.flow.slope import Slope
from vadose.flow.start import Start
from vadose.flow.steady import Flow, refuse_at_surface
from vadose.flow.strata import SECONDS_PER_DAY
from vadose.flow.surface import SURFACE_LIMIT, Surface
from vadose.flow.transient.problem import Problem
from vadose.flow.transient.solving import solve
from vadose.units import KPA_PER_M

DAYS = 1e7
WATCHED = 0.1 * DAYS  # at the end, over which the rates are taken
TOLERANCE = 2e-4
UNSETTLED = 1e-3  # of the flux


def profile(flow: Flow, slope: Slope, extent: Extent, depth: Array, ponding: Array) -> Profile:
    """The steady state at some depths, or an error that says why there is none."""
    flux = np.broadcast_to(flow.flux, extent.shape)
    if flow.base.bottom != "water-table":
        refuse(flux <= 0, "flux", flux, "m/s must be downward, which is positive, without a water table.")
    surface = Surface.of(flux=flow.flux, days=DAYS, surface_limit=SURFACE_LIMIT.high)
    depths = np.atleast_1d(depth)
    with_surface = np.concatenate([np.zeros((*depths.shape[:-1], 1)), depths], axis=-1)
    kept = Kept.of(flow.layers, surface.weather, [DAYS - WATCHED, DAYS], with_surface)
    base = replace(flow.base, squared_cosine=slope.squared_cosine)
    start = Start.of(flow.layers, initial_suction=None if base.bottom == "water-table" else 1.0)
    problem = Problem(flow.layers, extent, surface, base, start, kept, [Lateral(slope)], TOLERANCE, year=DAYS)
    run = solve(problem, progress=False).as_run()
    series = run.series
    assert series is not None

    def rate(sums: Array) -> Array:
        return (sums[..., 1] - sums[..., 0]) / (1e3 * WATCHED * SECONDS_PER_DAY)

    drainage = rate(series.drainage)
    lateral = rate(series.lateral)
    settled = abs(drainage + lateral - flux) <= UNSETTLED * (abs(flux) + lateral) + 1e-18
    surface_head = np.where(settled, series.suction[..., 1, 0] / KPA_PER_M, math.nan)
    refuse_at_surface(flux, surface_head, np.asarray(run.converged), ponding)
    shape = extent.shape + depth.shape[-1:]
    storage = series.storage[..., 1]
    with np.errstate(all="ignore"):
        days = 1e-3 * storage / (abs(flux) * SECONDS_PER_DAY)
    return Profile(
        depth=depth[()],
        suction=series.suction[..., 1, 1:].reshape(shape)[()],
        water_content=series.water_content[..., 1, 1:].reshape(shape)[()],
        saturation=series.saturation[..., 1, 1:].reshape(shape)[()],
        storage=storage[()],
        travel_time=days,
        drainage=drainage,
        lateral=lateral,
        _flux=flow.flux,
        _base=flow.base,
        _run=run,
        _extent=extent,
    )
