"""Retention of packed spheres: a class of equal grains, and the sum of many classes.

    drying:   S = 1 below nucleation, S_n from there to percolation, then that of the menisci
    wetting:  S = 1 up to coalescence, then that of the menisci

For a uniform soil the lanes hold soils or suctions, as everywhere. For a graded soil they hold its classes,
and the soils and suctions take turns, so that no class is ever gathered.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numba
import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SIGNATURE, Curve, Point, unknown
from vadose.kernels.simd.access import Floats, element, load_rows, pick, pointer, store
from vadose.kernels.simd.elementary import exp, log
from vadose.kernels.simd.jit import inline, kernel
from vadose.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    Pair,
    Values,
    fma,
    lane_numbers,
    max_back,
    maximum,
    minimum,
    some,
    splat,
    total,
    where,
)
from vadose.kernels.spheres import meniscus
from vadose.kernels.spheres.meniscus import Wetting, drainage, sigma_of_filling, volume, wetting

_R2, _R3, _PI = math.sqrt(2), math.sqrt(3), math.pi
# Face-centred cubic, body-centred cubic, simple cubic and diamond. Lengths are in grain radii.
VOID_RATIOS = (3 * _R2 / _PI - 1, 8 / (_R3 * _PI) - 1, 6 / _PI - 1, 16 / (_R3 * _PI) - 1)
CONTACTS = (12.0, 8.0, 6.0, 4.0)
TOUCHING = (30.0, math.degrees(math.acos(1 / 3)) / 2, 45.0, math.degrees(math.acos(-1 / 3)) / 2)  # menisci
THROATS = (2 / _R3 - 1, _R3 / _R2 - 1, _R2 - 1, 4 * _R2 / 3 - 1)
CAVITIES = (_R3 / _R2 - 1, math.sqrt(5 / 3) - 1, _R3 - 1, 1.0)
_BUBBLES = (2 * CAVITIES[0] ** 3 + (_R2 - 1) ** 3, 6 * CAVITIES[1] ** 3, CAVITIES[2] ** 3, 1.0)
NUCLEATED = tuple(float(each) for each in 1 - np.divide(_BUBBLES, VOID_RATIOS))

UNIFORM = (
    "diameter",
    "void_ratio",
    "surface_tension",
    "drying_angle",
    "wetting_angle",
    "young_modulus",
    "poisson_ratio",
    "_wetting",
)
GRADED = ("_first", "_blocks", *UNIFORM[3:])
STEP = 1e-12  # half the width that the integrals give a step


class Pores(NamedTuple):
    """The pores of one class of grains. Suctions are in kPa."""

    nucleation: Lanes
    percolation: Lanes
    coalescence: Lanes
    lower_limit: Lanes  # of the integrals: 0.1 T / R, unless that is near nucleation or past it
    reach: Lanes  # sigma per kPa
    nucleated: Lanes  # S_n
    menisci: Lanes  # S per unit of one ring's volume
    weight: Lanes  # the share of the soil's pores


FIELDS = len(Pores._fields)


class Path(NamedTuple):
    wetting: Lanes  # 1 or 0
    angle: Wetting
    softness: Lanes  # kappa times reach


class Uniform(NamedTuple):
    grains: Pores
    path: Path


RingShape: TypeAlias = Callable[[Lanes, Wetting, Lanes], meniscus.Ring]
OfClass: TypeAlias = Callable[[Pores, Path, Lanes], Lanes]


@inline
def _between_lattices(e: Lanes, values: tuple[float, ...]) -> Lanes:
    result = splat(values[0])
    for i in range(3):
        slope = (values[i + 1] - values[i]) / (VOID_RATIOS[i + 1] - VOID_RATIOS[i])
        result = where(e > VOID_RATIOS[i], fma(e - VOID_RATIOS[i], slope, values[i]), result)
    return result


@inline
def pores(diameter: Lanes, e: Lanes, tension: Lanes, dry: Wetting, wet: Wetting, weight: Lanes) -> Pores:
    """Between the lattices their geometry is interpolated. Beyond them the pores scale with e."""
    lattice = minimum(maximum(e, VOID_RATIOS[0]), VOID_RATIOS[3])
    laplace = 2.0 * tension / diameter
    unit = laplace * lattice / e
    nucleation = 2.0 * dry.cos * unit / _between_lattices(lattice, CAVITIES)
    return Pores(
        nucleation,
        2.0 * dry.cos * unit / _between_lattices(lattice, THROATS),
        maximum(sigma_of_filling(_between_lattices(lattice, TOUCHING), wet), 0.0) * unit,
        minimum(0.1 * laplace, 0.5 * nucleation),
        1.0 / unit,
        _between_lattices(lattice, NUCLEATED),
        (3 / (8 * math.pi)) * _between_lattices(lattice, CONTACTS) / lattice,
        weight,
    )


@inline
def path_of(values: Values) -> Path:
    drying_angle, wetting_angle, young_modulus, poisson_ratio, is_wetting = values
    angle = wetting(where(is_wetting > 0.0, wetting_angle, drying_angle))
    return Path(is_wetting, angle, meniscus.compliance(splat(1.0), young_modulus, poisson_ratio))


@inline
def _steps(grains: Pores, path: Path) -> Pair:
    """The least suctions at which a class has lost water, and at which only its menisci are left."""
    past = grains.coalescence * (1 + 2.0**-52)  # at coalescence itself the pores are full
    return where(path.wetting > 0.0, (past, past), (grains.nucleation, grains.percolation))


@inline
def _step_below(grains: Pores, path: Path, suction: Lanes) -> Lanes:
    """The suction of a class's driest step whose wet side lies below this suction, or 0."""
    onset, drained = _steps(grains, path)
    reach = suction * (1 + STEP / 2)
    return maximum(where(onset < reach, onset, 0.0), where(drained < reach, drained, 0.0))


@inline
def side_below(step: Lanes, log_suction: Lanes) -> Lanes:
    """The `kink` at a step: its dry side, and from there its wet side."""
    t = log(step)
    return where(t + STEP < log_suction, t + STEP, t - STEP)


@functools.cache
def _one_class(ring: RingShape) -> tuple[OfClass, OfClass]:
    """S and -dS / d ln(suction) of a class whose menisci are `meniscus.rigid` or `meniscus.elastic`."""

    @inline
    def saturation(grains: Pores, path: Path, suction: Lanes) -> Lanes:
        onset, drained = _steps(grains, path)
        held = where(suction < onset, 1.0, grains.nucleated)
        if some(suction >= drained):
            sigma = minimum(suction * grains.reach, 1e100)
            water = volume(ring(sigma, path.angle, path.softness / grains.reach))
            held = where(suction >= drained, grains.menisci * water, held)
        return held

    @inline
    def steepness(grains: Pores, path: Path, suction: Lanes) -> Lanes:
        _, emptied = _steps(grains, path)
        drained = suction >= emptied
        if not some(drained):
            return splat(0.0)
        sigma = minimum(suction * grains.reach, 1e100)
        rate = drainage(ring(sigma, path.angle, path.softness / grains.reach), sigma, path.angle)
        return where(drained & (sigma < 1e100), grains.menisci * rate, 0.0)

    return saturation, steepness


@inline
def _prepare_uniform(values: Values, table: Floats) -> Uniform:
    diameter, e, tension, dry, wet = values[:5]
    return Uniform(pores(diameter, e, tension, wetting(dry), wetting(wet), splat(1.0)), path_of(values[3:]))


@inline
def _uniform_kink(soil: Uniform, log_suction: Lanes) -> Lanes:
    return side_below(_step_below(soil.grains, soil.path, exp(log_suction)), log_suction)


@functools.cache
def uniform(ring: RingShape) -> Curve[Uniform, Point]:
    """The curve of equal spheres."""
    saturation, slope = _one_class(ring)

    @inline
    def retention(soil: Uniform, at: Point) -> Pair:
        held = saturation(soil.grains, soil.path, at.suction)
        return held, 1.0 - held

    @inline
    def steepness(soil: Uniform, at: Point) -> Lanes:
        return slope(soil.grains, soil.path, at.suction)

    return Curve(UNIFORM, _prepare_uniform, retention, steepness, kink=_uniform_kink, has_steps=True)


@kernel(*SIGNATURE)
def uniform_suctions(parameters: Array, table: Array, x: Array, out: Array) -> None:
    """The columns are the first four of `Pores`, and coalescence again. `x` is not used."""
    columns = out.T
    for start in range(0, len(out), WIDTH):
        values = load_rows(parameters, 0, 8, start)
        grains = _prepare_uniform(values, pointer(table)).grains
        for column, value in enumerate((*grains[:4], grains.coalescence)):
            store(columns, column, start, where(unknown(values), math.nan, value))


class Mixture(NamedTuple):
    """A graded soil: a run of blocks in the table. A block is the `Pores` of WIDTH classes."""

    table: Floats
    first: Lanes
    blocks: Lanes
    path: Path


@inline
def _prepare_graded(values: Values, table: Floats) -> Mixture:
    first, blocks = where(unknown(values), (splat(0.0), splat(0.0)), values[:2])
    return Mixture(table, first, blocks, path_of(values[2:]))


@inline
def block(table: Floats, number: int) -> Pores:
    a, b, c, d, e, f, g, h = load_rows(numba.carray(table, (2**40, WIDTH)), number * FIELDS, FIELDS, 0)
    return Pores(a, b, c, d, e, f, g, h)


def _over_classes(
    add: Callable[[Pair, Pores, Path, Lanes], Pair], finish: Callable[[Pair], Pair]
) -> Callable[[Mixture, Lanes], Pair]:
    """A function of (mixture, x) that keeps two sums over the blocks of each lane's soil.

    They start at 0, `add` takes in each block, and `finish` gathers their lanes into one value each.
    """

    @inline
    def fold(soil: Mixture, x: Lanes) -> Pair:
        result = own = (splat(0.0), splat(0.0))
        for lane in range(WIDTH):
            first, point = element(soil.first, lane), element(x, lane)
            blocks, before = element(soil.blocks, lane), max(lane - 1, 0)
            # Lanes often repeat their neighbour: past the end of an array, and while one soil is integrated.
            same_soil = first == element(soil.first, before) and blocks == element(soil.blocks, before)
            if not (lane and same_soil and point == element(x, before)):
                path, sums = pick(soil.path, lane), (splat(0.0), splat(0.0))
                for number in range(int(first), int(first + blocks)):
                    sums = add(sums, block(soil.table, number), path, splat(point))
                own = finish(sums)
            result = where(lane_numbers() == lane, own, result)
        return result

    return fold


@inline
def _totals(sums: Pair) -> Pair:
    first, second = sums
    return splat(total(first)), splat(total(second))


@inline
def _nearer_step(found: Pair, grains: Pores, path: Path, suction: Lanes) -> Pair:
    nearest, unused = found
    return maximum(_step_below(grains, path, suction), nearest), unused


@inline
def _greatest(found: Pair) -> Pair:
    nearest, unused = found
    return splat(element(max_back(nearest, 0.0), 0)), unused


@functools.cache
def graded(ring: RingShape) -> Curve[Mixture, Point]:
    """The curve of a mixture: the mean of its classes' curves, weighted by their pores."""
    saturation, slope = _one_class(ring)

    @inline
    def add_water(sums: Pair, grains: Pores, path: Path, suction: Lanes) -> Pair:
        held, (water, air) = saturation(grains, path, suction), sums
        return fma(grains.weight, held, water), fma(grains.weight, 1.0 - held, air)

    @inline
    def add_slope(sums: Pair, grains: Pores, path: Path, suction: Lanes) -> Pair:
        rate, unused = sums
        return fma(grains.weight, slope(grains, path, suction), rate), unused

    water, slopes = _over_classes(add_water, _totals), _over_classes(add_slope, _totals)
    steps = _over_classes(_nearer_step, _greatest)

    @inline
    def retention(soil: Mixture, at: Point) -> Pair:
        held, lost = water(soil, at.suction)
        return where(lost > 0.0, minimum(held, 1.0), 1.0), lost

    @inline
    def steepness(soil: Mixture, at: Point) -> Lanes:
        rate, _ = slopes(soil, at.suction)
        return rate

    @inline
    def kink(soil: Mixture, log_suction: Lanes) -> Lanes:
        nearest, _ = steps(soil, exp(log_suction))
        return side_below(nearest, log_suction)

    return Curve(GRADED, _prepare_graded, retention, steepness, kink=kink, has_steps=True)
