"""The search for each curve's least sum of squares: many rough descents, and then one exact one.

The starts are scaled to the suction at which the points are half drained. From the best, the search hops
along each shape parameter and descends again, since a kink leaves a minimum between any two measured
suctions. Two modes have many minima, and take more starts. A curve of more than 32 points is searched with
close neighbours merged, and then finished on all its points.

The residuals come from a compiled kernel when the fitted arguments are the curve's own parameters, theta_s
and theta_r. Other fits call the public constructor on batches, which is slower.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Array
from vadose.fitting.overlap import Shares, overlaps
from vadose.fitting.points import Flags, Indices
from vadose.fitting.problem import Problem, Products
from vadose.fitting.unknowns import MOST_STARTS, starting_points
from vadose.kernels.fitting.least_squares import CONTROLS, RUNNING, SETTLED, STATUS, advance
from vadose.kernels.simd.lanes import WIDTH
from vadose.models import declared

# The fall in the sum of squares at which a descent is over, as a share of it, and the most steps it may take
ROUGH, EXACT = (1e-6, 60), (1e-12, 1000)
HOPS, MOST_HOPS = (-2.0, -0.5, -0.1, 0.1, 0.5, 2.0), 6
LINEAR = ("theta_s", "theta_r", "k_sat")  # the residuals are linear in their coordinates
TWO_MODE_STARTS = 108
CURVES_PER_CHUNK = 160


class Minimum(NamedTuple):
    """Coordinates, the products there, and whether the descent came to rest. The last axis is the problem."""

    x: Array
    products: Array
    settled: Flags


def descend(
    problem: Problem,
    products: Products,
    curves: Indices,
    x: Array,
    low: Array,
    high: Array,
    effort: tuple[float, int],
) -> Minimum:
    """Descend from each column of x, within its bounds and with theta_r below theta_s."""
    if not overlaps(problem):
        return _descend(products, curves, x, low, high, effort)
    shares = Shares(problem)
    start = shares.from_plain(x, curves)
    found = _descend(shares.products(products), curves, start, *shares.bounds(low, high), effort)
    x = shares.to_plain(found.x, curves)
    plain = products(curves[None].astype(float), x)
    return Minimum(x, np.where(np.isfinite(found.products[-1]), plain, np.inf), found.settled)


def _descend(
    products: Products, curves: Indices, x: Array, low: Array, high: Array, effort: tuple[float, int]
) -> Minimum:
    size, count = x.shape
    tolerance, steps = effort
    kept, control = np.full(((size + 1) ** 2, count), np.inf), np.zeros((len(CONTROLS), count))
    result = Minimum(np.empty_like(x), np.empty_like(kept), np.empty(count, bool))
    which, trial, best, places = curves[None].astype(float), x.copy(), x.copy(), np.arange(count)
    for step in range(1, steps + 1):
        advance(tolerance, products(which, trial), low, high, trial, best, kept, control)
        running = control[STATUS] == RUNNING
        left = np.count_nonzero(running) if step < steps else 0
        if left == 0 or left < 0.6 * len(places) - WIDTH:  # worth packing the lanes again
            result.x[:, places], result.products[:, places] = best, kept
            result.settled[places] = control[STATUS] == SETTLED
            if left == 0:
                break
            state = (places, which, low, high, trial, best, kept, control)
            places, which, low, high, trial, best, kept, control = (a.compress(running, -1) for a in state)
    return result


def _best_of(
    problem: Problem, products: Products, curves: Indices, x: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The end of each curve's best descent and its sum of squares, from arrays by (unknown, curve, start)."""
    starts, low, high = (np.broadcast_to(each, x.shape).reshape(len(x), -1) for each in (x, low, high))
    found = descend(problem, products, np.repeat(curves, x.shape[2]), starts, low, high, ROUGH)
    winners = found.products[-1].reshape(x.shape[1:]).argmin(axis=1) + np.arange(len(curves)) * x.shape[2]
    return found.x[:, winners], found.products[-1, winners]


def _neighbours(x: Array, low: Array, high: Array, shaping: list[int]) -> tuple[Array, Array, Array]:
    """Starts and bounds around x: each coordinate that shapes the curve takes every hop, and is once held.

    Kinks and steps leave a minimum between any two measured suctions, which a hop gets out of. A descent can
    also stall on a kink, and holding the coordinate that makes the kink lets the others go on.
    """
    axes = np.eye(len(x))[:, None, shaping]
    hops = np.concatenate([axes * hop for hop in (0, *HOPS)], axis=2)
    held = np.concatenate([axes * (hop == 0) for hop in (0, *HOPS)], axis=2) > 0
    x, low, high = x[..., None], low[..., None], high[..., None]
    return np.clip(x + hops, low, high), np.where(held, x, low), np.where(held, x, high)


def _rough(problem: Problem, products: Products, curves: Indices, starts: Array, hop: bool) -> Array:
    """The end of the best descent from the starts, and then, if it may `hop`, from any better hops."""
    low, high = problem.low[:, curves], problem.high[:, curves]
    x, squares = _best_of(problem, products, curves, starts, low[..., None], high[..., None])
    shaping = [k for k, name in enumerate(problem.names) if name not in LINEAR]
    hopping = np.flatnonzero(hop & np.isfinite(squares) & bool(shaping))
    for _ in range(MOST_HOPS):
        if not hopping.size:
            break
        around = _neighbours(x[:, hopping], low[:, hopping], high[:, hopping], shaping)
        before = squares[hopping]
        x[:, hopping], squares[hopping] = _best_of(problem, products, curves[hopping], *around)
        hopping = hopping[squares[hopping] < 0.999 * before]
    return x


def _coarser_first(problem: Problem, x: Array, curves: Indices) -> Array:
    """The same curves with their two modes in order, where all of both is free and the bounds allow it."""
    modes, names = declared.modes(problem.make), problem.names
    if modes is None or not {*modes.first, *modes.second, modes.weight} <= set(names):
        return x
    values = {each.name: each.value(row, curves) for each, row in zip(problem.unknowns, x, strict=True)}
    disordered = values[modes.first[0]] < values[modes.second[0]]
    values |= {
        a: values[b]
        for a, b in zip((*modes.first, *modes.second), (*modes.second, *modes.first), strict=True)
    }
    values[modes.weight] = 1 - values[modes.weight]
    allowed = [
        (each.low[curves] <= values[each.name]) & (values[each.name] <= each.high[curves])
        for each in problem.unknowns
    ]
    with np.errstate(invalid="ignore"):
        swapped = [each.coordinate(values[each.name]) for each in problem.unknowns]
    return np.where(disordered & np.all(allowed, axis=0), swapped, x)


def search(problem: Problem, curves: Indices, thinned: Problem | None = None) -> Minimum:
    """The least minimum of each curve that the starts lead to, or hops from there.

    The starts and hops are tried on the `thinned` problem, if there is one.
    """
    products, low, high = problem.products(curves), problem.low[:, curves], problem.high[:, curves]
    thinned, smooth = thinned or problem, declared.is_smooth(problem.make)
    dense = thinned.points.length[curves] < problem.points.length[curves]
    quick, x = products if thinned is problem else thinned.products(curves), np.empty_like(low)
    # Many points leave most smooth curves a single minimum, so two starts and no hops will do.
    simple = dense & smooth & (not problem.has_false_minima)
    for these, most in ((simple, 2), (~simple, TWO_MODE_STARTS if problem.two_modes else MOST_STARTS)):
        if these.any():
            starts = starting_points(problem.unknowns, curves[these], most)
            x[:, these] = _rough(problem, quick, curves[these], starts, most > 2)
    # The points themselves can hold minima that the merged ones lack. Those of two modes are merged far less.
    rugged = dense & ~simple & (not problem.two_modes)
    if rugged.any():
        x[:, rugged] = _rough(problem, products, curves[rugged], x[:, rugged, None], True)
    found = descend(problem, products, curves, x, low, high, EXACT)

    x, again, way = _coarser_first(problem, found.x, curves), np.zeros(len(curves), bool), products
    if "tortuosity" in problem.names:
        # Kernels know nothing of the model's limit. The general way holds the exponent on it.
        x, least = problem.limited(x, curves)
        again = x[problem.names.index("tortuosity")] <= least
        way = problem.general_products if again.any() else products
    if (again := again | (x != found.x).any(axis=0) & np.isfinite(found.products[-1])).any():
        redone = descend(problem, way, curves[again], x[:, again], low[:, again], high[:, again], EXACT)
        for whole, part in zip(found, redone, strict=True):
            whole[..., again] = part

    if products != problem.general_products:  # kernels refuse nothing
        return found
    # A descent also comes to rest against values that the model refuses, which is no minimum.
    sides = 1e-4 * np.hstack([np.eye(len(x)), -np.eye(len(x))])[:, None]
    near = np.clip(found.x[..., None] + sides, low[..., None], high[..., None]).reshape(len(x), -1)
    beside = products(np.repeat(curves, 2 * len(x))[None].astype(float), near)[-1]
    return found._replace(settled=found.settled & np.isfinite(beside).reshape(len(curves), -1).all(axis=1))


def minimise(problem: Problem, curves: Indices) -> Minimum:
    """`search` on all cores. The result covers every curve of the problem, with NaN for those left out."""
    size, count = problem.low.shape
    result = Minimum(
        np.full((size, count), np.nan), np.full(((size + 1) ** 2, count), np.nan), np.zeros(count, bool)
    )
    curves = curves[np.argsort(problem.points.length[curves], kind="stable")]  # lanes of like length
    thinned = problem.thinned()

    def work(start: int) -> None:
        part = curves[start : start + CURVES_PER_CHUNK]
        for whole, found in zip(result, search(problem, part, thinned), strict=True):
            whole[..., part] = found

    parallel.run(work, range(0, len(curves), CURVES_PER_CHUNK))
    result.x[:, ~np.isfinite(result.products[-1])] = np.nan
    return result
