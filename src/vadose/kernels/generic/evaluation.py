"""Kernels for any function of a soil and a suction, and for its inverse."""

import functools
import math
from typing import Any

from vadose.kernels.generic.curve import GREATEST_SUCTION, LEAST_SUCTION, Curve, bounded, unknown
from vadose.kernels.generic.layouts import Layouts, layouts
from vadose.kernels.simd.access import load_rows
from vadose.kernels.simd.elementary import quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, bits_add, bits_right, fma, minimum, some, splat, where

# Stretches a span by a rounding error or two, so that low + span is never short of high.
STRETCH = 1 + 2.0**-51


@functools.cache
def saturation_of(curve: Curve) -> Any:
    """The effective saturation of a curve, as a function of (soil, at)."""
    retention = curve.retention

    @inline
    def saturation(soil: Any, at: Any) -> Lanes:
        return retention(soil, at)[0]

    return saturation


def _loader(curve: Curve) -> Any:
    count, prepare = len(curve.parameters), curve.prepare

    @inline
    def load_soils(parameters: Any, table: Any, start: int) -> Any:
        values = load_rows(parameters, 0, count, start)
        low, high = load_rows(parameters, count, 2, start)
        low = where(unknown(values), math.nan, low)
        return prepare(values, table), low, (high - low) * STRETCH, high

    return load_soils


@functools.cache
def evaluation(curve: Curve, function: Any, limits: tuple[float, float] | None, capped: bool) -> Layouts:
    """Kernels for low + (high - low) function(soil, at), with the extra parameter rows low and high.

    `limits` are the function's values at suctions up to 0 and at infinity. Without them it is taken at
    1e-300 and 1e300 kPa. If `capped`, the function is at most 1 and the result reaches `high` exactly.
    """
    terms = curve.terms
    keep_ends, (wet, dry) = (1.0, (0.0, 0.0)) if limits is None else (0.0, limits)

    @inline
    def hoist(suction: Lanes) -> Any:
        # The ends and NaN cost the inner loop one multiply-add: value * keep + fill.
        keep = where((suction > 0.0) & (suction < math.inf), 1.0, keep_ends)
        fill = where(suction <= 0.0, wet, where(suction == math.inf, dry, suction * 0.0))
        return terms(*bounded(suction)), keep, fill

    @inline
    def evaluate(prepared: Any, point: Any) -> Lanes:
        soil, low, span, high = prepared
        at, keep, fill = point
        value = fma(function(soil, at), keep, fill)
        return minimum(high, fma(value, span, low)) if capped else fma(value, high - low, low)

    return layouts(_loader(curve), hoist, evaluate)


@functools.cache
def capacity(curve: Curve) -> Layouts:
    """Kernels for -dS/dpsi times (high - low), with the extra rows low = 0 and high."""
    terms, steepness = curve.terms, curve.steepness

    @inline
    def hoist(suction: Lanes) -> Any:
        within, logarithm = bounded(suction)
        return terms(within, logarithm), where(
            suction <= 0.0, 0.0, 1.0 / where(suction < within, within, suction)
        )

    @inline
    def evaluate(prepared: Any, point: Any) -> Lanes:
        soil, low, _, high = prepared
        return fma(steepness(soil, point[0]) * point[1], high, low)

    return layouts(_loader(curve), hoist, evaluate)


def _bisection(curve: Curve, function: Any) -> Any:
    terms = curve.terms

    @inline
    def solve(soil: Any, low: Lanes, span: Lanes, high: Lanes, target: Lanes) -> Lanes:
        # Positive floats are ordered as their bits are. Halving those ends on the very float at which the
        # forward function first gets down to the target, across steps and plateaus alike.
        wet, dry = splat(LEAST_SUCTION), splat(GREATEST_SUCTION)
        for _ in range(63):
            middle = bits_right(bits_add(wet, dry), 1)
            reached = fma(function(soil, terms(middle, quick_log(middle))), span, low) <= target
            wet, dry = where(reached, wet, middle), where(reached, middle, dry)
        return where(dry <= LEAST_SUCTION * STRETCH, 0.0, where(dry == GREATEST_SUCTION, math.inf, dry))

    return solve


def _closed_form(inverse: Any) -> Any:
    @inline
    def solve(soil: Any, low: Lanes, span: Lanes, high: Lanes, target: Lanes) -> Lanes:
        return inverse(soil, (target - low) / (high - low), (high - target) / (high - low))

    return solve


@functools.cache
def inversion(curve: Curve, function: Any) -> Layouts:
    """Kernels for the least suction at which a capped `evaluation` gets down to x, or inf if there is none.

    The extra rows are low, high, and the suction at which the function reaches 0.
    """
    count, load_scaled = len(curve.parameters), _loader(curve)
    closed = curve.inverse is not None and function is saturation_of(curve)
    solve = _closed_form(curve.inverse) if closed else _bisection(curve, function)

    @inline
    def load_soils(parameters: Any, table: Any, start: int) -> Any:
        return load_scaled(parameters, table, start), load_rows(parameters, count + 2, 1, start)[0]

    @inline
    def hoist(target: Lanes) -> Lanes:
        return target

    @inline
    def evaluate(prepared: Any, target: Lanes) -> Lanes:
        (soil, low, span, high), dry_suction = prepared
        suction = where(target >= high, 0.0, where(target == low, dry_suction, math.inf))
        between = (low < target) & (target < high)
        if some(between):
            suction = where(between, solve(soil, low, span, high, target), suction)
        return where(unknown((span, target)), math.nan, suction)

    return layouts(load_soils, hoist, evaluate)
