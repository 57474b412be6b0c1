"""A graded packing's curve as a table of its treads, for the integrals of conductivity.

The integrals break at every step, and each value of S is a sum over all the classes. So their cost would grow
as the square of the number of classes. But the water in a class's menisci is smooth in t = ln(suction). Over
a span of t that holds a dozen steps it is a polynomial, and each step only adds one class to the sum of
those. On a tread, between two steps,

    S = (the steps still to come) + P(t),    1 - S = (the steps passed) - P(t)

Steps of no height carry the table on into dry soil. A tread that is still wider than a span, as in a gap of
the grading, is left to the sum over the classes. So are elastic grains, whose menisci end in a kink.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.conductivity import conductivity
from vadose.kernels.generic.curve import Curve, Point, unknown
from vadose.kernels.simd.access import Floats, element, gather, load, load_rows, store
from vadose.kernels.simd.blocks import gather_run
from vadose.kernels.simd.elementary import exp
from vadose.kernels.simd.jit import inline, kernel, reads, routine, writes
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    Pair,
    Values,
    every,
    floor,
    fma,
    minimum,
    polynomial,
    some,
    splat,
    where,
)
from vadose.kernels.spheres.meniscus import rigid, volume
from vadose.kernels.spheres.packing import (
    FIELDS,
    GRADED,
    STEP,
    Mixture,
    Pores,
    graded,
    path_of,
    side_below,
)

SPAN, TERMS = 0.7, 8  # in t, and of a polynomial: it is then within 1e-7 of the menisci's water
_CHEBYSHEV = SPAN / 2 * np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
NODES = np.resize(_CHEBYSHEV, (1, WIDTH))
FURTHER = np.exp(np.arange(-3, 24, 0.99 * SPAN))  # kPa: the steps of no height
POWERS = np.linalg.inv(np.vander(_CHEBYSHEV, increasing=True)).T.astype(
    float, order="C"
)  # a row for each node

# A tread's row: the suctions of its ends, room for its soil's first row, the t about which P is taken (NaN
# without one), the two sums of steps, and the coefficients of P. During sorting, DROP and CLASS describe the
# step at its start.
START, END, OWNER, CENTRE, TO_COME, PASSED, COEFFICIENTS = range(7)
DROP, CLASS = PASSED, CENTRE
ROW = COEFFICIENTS + TERMS
NUCLEATION, PERCOLATION, COALESCENCE, _, REACH, NUCLEATED, MENISCI, WEIGHT = range(len(Pores._fields))
NO_MENISCI = -1.0
SPARE = -(-ROW // FIELDS)  # blocks at the start of the table, which hold the treads that were last looked up


@inline
def _insert(treads: Array, first: int, end: int, suction: float, drop: float, drains: float) -> int:
    """Sort a step into the rows from `first` to `end`, and return their new end. It seldom has far to go."""
    row = end
    while row > first and treads[row - 1, START] > suction:
        for column in (START, DROP, CLASS):
            treads[row, column] = treads[row - 1, column]
        row -= 1
    treads[row, START], treads[row, DROP], treads[row, CLASS] = suction, drop, drains
    return end + 1


@inline
def _steps(classes: Array, first: int, count: int, wetting: bool, treads: Array, row: int) -> int:
    """Write the steps of some blocks of classes from this row on, after one for zero suction."""
    end = _insert(treads, row, row, 0.0, 0.0, NO_MENISCI)
    for number in range(first * WIDTH, (first + count) * WIDTH):
        block, lane = divmod(number, WIDTH)
        weight, left = classes[block, WEIGHT, lane], 1.0 if wetting else classes[block, NUCLEATED, lane]
        if weight > 0.0:
            drained = classes[block, COALESCENCE, lane] * (1 + 2.0**-52)
            if not wetting:
                end = _insert(
                    treads, row, end, classes[block, NUCLEATION, lane], weight * (1 - left), NO_MENISCI
                )
                drained = classes[block, PERCOLATION, lane]
            end = _insert(treads, row, end, drained, weight * left, float(number))
    for suction in FURTHER:
        if suction > treads[end - 1, START]:
            end = _insert(treads, row, end, suction, 0.0, NO_MENISCI)
    return end


@kernel(reads(2), reads(3, layout="C"), writes(2, layout="C"), writes(2))
def tabulate(parameters: Array, classes: Array, treads: Array, ranges: Array) -> None:
    """Fill `treads`, and the two rows of `ranges` with each soil's first tread and the end of them."""
    end, drains = 0, np.empty(len(treads), np.int64)
    for soil in range(parameters.shape[1]):
        values, first = load_rows(parameters[:, soil : soil + 1], 0, 7, 0), end
        path, known = path_of(values[2:]), not some(unknown(values))
        blocks = (int(parameters[0, soil]), int(parameters[1, soil])) if known else (0, 0)
        end = _steps(classes, *blocks, some(path.wetting > 0.0), treads, first)
        ranges[0, soil], ranges[1, soil] = first, end
        to_come, passed, following = 0.0, 0.0, math.inf
        for row in range(end - 1, first - 1, -1):
            treads[row, END], treads[row, TO_COME] = following, to_come
            following, drains[row] = treads[row, START], treads[row, CLASS]
            to_come += treads[row, DROP]

        # The sum starts empty, and is then 0 over any width.
        centre, added, water, suctions, empty = 0.0, first, splat(0.0), splat(0.0), True
        for row in range(first, end):
            treads[row, PASSED] = passed = passed + treads[row, DROP]
            wet, dry = math.log(treads[row, START]), math.log(treads[row, END])
            if empty and drains[row] != NO_MENISCI:
                centre, empty = -math.inf, False
            if not (empty or dry - wet <= SPAN):
                treads[row, CENTRE] = math.nan
                continue
            if not empty and dry > centre + SPAN / 2:
                centre, added, water = wet + SPAN / 2, first, splat(0.0)
                suctions = exp(centre + load(NODES, 0, 0))
            for number in drains[added : row + 1]:
                if number != NO_MENISCI:
                    block, lane = divmod(number, WIDTH)
                    reach, share = classes[block, REACH, lane], classes[block, WEIGHT, lane]
                    rings = volume(rigid(suctions * reach, path.angle, splat(0.0)))
                    water = fma(share * classes[block, MENISCI, lane], rings, water)
            added, coefficients, treads[row, CENTRE] = row + 1, splat(0.0), centre
            for node in range(TERMS):
                coefficients = fma(element(water, node), load(POWERS, node, 0), coefficients)
            store(treads, row, COEFFICIENTS, coefficients)


SUMMED = graded(rigid)
_prepare_mixture, _summed, _summed_steepness = SUMMED.prepare, SUMMED.retention, SUMMED.steepness


class Staircase(NamedTuple):
    """A graded soil, whose treads lie from `first` to `end` in the mixture's table, seen as rows of ROW."""

    mixture: Mixture
    first: Lanes
    end: Lanes


@routine
def _look_up(table: Floats, first: Lanes, end: Lanes, suction: Lanes) -> None:
    """Copy each lane's last tread that starts at or below its suction to the start of the table."""
    low, count = first, end - first
    while some(count > 1.0):
        half = floor(0.5 * count)
        low = where(gather(table, ROW * (low + half)) <= suction, low + half, low)
        count -= half
    for field, value in enumerate(gather_run(table, ROW * low, ROW)):
        store(numba.carray(table, (ROW, WIDTH)), field, 0, first if field == OWNER else value)


@inline
def _tread(soil: Staircase, suction: Lanes) -> Values:
    """The row of the tread that holds a suction. The nodes of a panel share one, so it is mostly at hand."""
    held = numba.carray(soil.mixture.table, (ROW, WIDTH))
    start, end, owner = load_rows(held, 0, 3, 0)
    if not every((start <= suction) & (suction < end) & (owner == soil.first)):
        _look_up(soil.mixture.table, soil.first, soil.end, suction)
    return load_rows(held, 0, ROW, 0)


@inline
def prepare(values: Values, table: Floats) -> Staircase:
    return Staircase(_prepare_mixture(values[2:], table), values[0], values[1])


@inline
def retention(soil: Staircase, at: Point) -> Pair:
    row = _tread(soil, at.suction)
    water = polynomial(at.log_suction - row[CENTRE], row[COEFFICIENTS:])
    level, wide = (minimum(row[TO_COME] + water, 1.0), row[PASSED] - water), water != water
    if some(wide):
        table, first, blocks, path = soil.mixture
        return where(wide, _summed(Mixture(table, first, where(wide, blocks, 0.0), path), at), level)
    return level


@inline
def steepness(soil: Staircase, at: Point) -> Lanes:
    return _summed_steepness(soil.mixture, at)


@inline
def kink(soil: Staircase, log_suction: Lanes) -> Lanes:
    return side_below(_tread(soil, exp(log_suction) * (1 + STEP / 2))[START], log_suction)


CURVE = Curve(("first", "end", *GRADED), prepare, retention, steepness, kink=kink, has_steps=True)


def graded_conductivity(parameters: Array, table: Array, x: Array, out: Array) -> None:
    """What `conductivity(graded(rigid))` gives, from the same arguments."""
    classes, offset = table.reshape(-1, FIELDS, WIDTH), SPARE * FIELDS * WIDTH
    taken, most = (
        -(-(offset + table.size) // ROW),
        2 * len(classes) * WIDTH + len(out) * (len(FURTHER) + 1),
    )
    whole, ranges = np.empty((taken + most, ROW)), np.empty((2, len(out)))
    whole.reshape(-1)[: offset + table.size] = np.append(np.zeros(offset), table)
    tabulate(parameters, classes, whole[taken:], ranges)
    rows = np.vstack([ranges + taken, parameters[0] + SPARE, parameters[1:]])
    conductivity(CURVE)(rows, whole.reshape(-1), x, out)
