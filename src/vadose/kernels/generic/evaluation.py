"""Kernels for any function of a soil and a suction, and for its inverse."""

import functools
import math
from collections.abc import Callable

from vadose.common.checks import Array
from vadose.kernels.generic.curve import At, Curve, Scaled, Soil, bounded, unknown
from vadose.kernels.generic.layouts import Layouts, layouts
from vadose.kernels.generic.roots import Solver, searcher
from vadose.kernels.simd.access import Floats, load, load_rows
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Mask, fma, minimum, some, where

# Stretches a span by a rounding error or two, so that low + span is never short of high.
STRETCH = 1 + 2.0**-51


@functools.cache
def saturation_of(curve: Curve[Soil, At]) -> Callable[[Soil, At], Lanes]:
    """The effective saturation of a curve, as a function of (soil, at)."""
    retention = curve.retention

    @inline
    def saturation(soil: Soil, at: At) -> Lanes:
        filled, _ = retention(soil, at)
        return filled

    return saturation


@functools.cache
def _loader(curve: Curve[Soil, At]) -> Callable[[Array, Floats, int], Scaled[Soil]]:
    """The function that prepares WIDTH soils from the curve's rows, and the extra rows low and high."""
    count, prepare = len(curve.parameters), curve.prepare

    @inline
    def load_soils(parameters: Array, table: Floats, start: int) -> Scaled[Soil]:
        values = load_rows(parameters, 0, count, start)
        low, high = load_rows(parameters, count, 2, start)
        low = where(unknown(values), math.nan, low)
        return Scaled(prepare(values, table), low, (high - low) * STRETCH, high)

    return load_soils


@functools.cache
def evaluation(
    curve: Curve[Soil, At],
    function: Callable[[Soil, At], Lanes],
    limits: tuple[float, float] | None,
    capped: bool,
) -> Layouts:
    """Kernels for low + (high - low) function(soil, at), with the extra parameter rows low and high.

    `limits` are the function's values at suctions up to 0 and at infinity. Without them it is taken at
    1e-300 and 1e300 kPa. If `capped`, the function is at most 1 and the result reaches `high` exactly.
    """
    terms = curve.terms
    keep_ends, (wet, dry) = (1.0, (0.0, 0.0)) if limits is None else (0.0, limits)

    @inline
    def hoist(suction: Lanes) -> tuple[At, Lanes, Lanes]:
        # The inner loop takes value * keep + fill, which puts in the limits and NaN without a branch.
        keep = where((suction > 0.0) & (suction < math.inf), 1.0, keep_ends)
        fill = where(suction <= 0.0, wet, where(suction == math.inf, dry, suction * 0.0))
        return terms(*bounded(suction)), keep, fill

    @inline
    def evaluate(prepared: Scaled[Soil], point: tuple[At, Lanes, Lanes]) -> Lanes:
        soil, low, span, high = prepared
        at, keep, fill = point
        value = fma(function(soil, at), keep, fill)
        return minimum(high, fma(value, span, low)) if capped else fma(value, high - low, low)

    return layouts(_loader(curve), hoist, evaluate)


@functools.cache
def capacity(curve: Curve[Soil, At]) -> Layouts:
    """Kernels for -dS/dpsi times (high - low), with the extra rows low = 0 and high."""
    terms, steepness = curve.terms, curve.steepness

    @inline
    def hoist(suction: Lanes) -> tuple[At, Lanes]:
        within, logarithm = bounded(suction)
        inverse = where(suction <= 0.0, 0.0, 1.0 / where(suction < within, within, suction))
        return terms(within, logarithm), inverse

    @inline
    def evaluate(prepared: Scaled[Soil], point: tuple[At, Lanes]) -> Lanes:
        (soil, low, _, high), (at, inverse_suction) = prepared, point
        return fma(steepness(soil, at) * inverse_suction, high, low)

    return layouts(_loader(curve), hoist, evaluate)


def _closed_form(inverse: Callable[[Soil, Lanes, Lanes], Lanes]) -> Solver[Soil]:
    @inline
    def solve(scaled: Scaled[Soil], target: Lanes, active: Mask) -> Lanes:
        soil, low, _, high = scaled
        return inverse(soil, (target - low) / (high - low), (high - target) / (high - low))

    return solve


@functools.cache
def inversion(curve: Curve[Soil, At], function: Callable[[Soil, At], Lanes]) -> Layouts:
    """Kernels for the least suction at which a capped `evaluation` gets down to x, or inf if there is none.

    The extra rows are low, high, and the suction at which the function reaches 0.
    """
    count, load_scaled = len(curve.parameters), _loader(curve)
    solve = (
        _closed_form(curve.inverse)
        if curve.inverse and function is saturation_of(curve)
        else searcher(curve, function)
    )

    @inline
    def load_soils(parameters: Array, table: Floats, start: int) -> tuple[Scaled[Soil], Lanes]:
        return load_scaled(parameters, table, start), load(parameters, count + 2, start)

    @inline
    def hoist(target: Lanes) -> Lanes:
        return target

    @inline
    def evaluate(prepared: tuple[Scaled[Soil], Lanes], target: Lanes) -> Lanes:
        scaled, dry_suction = prepared
        suction = where(target >= scaled.high, 0.0, where(target == scaled.low, dry_suction, math.inf))
        between = (scaled.low < target) & (target < scaled.high)
        if some(between):
            suction = where(between, solve(scaled, target, between), suction)
        return where(unknown((scaled.span, target)), math.nan, suction)

    return layouts(load_soils, hoist, evaluate)
