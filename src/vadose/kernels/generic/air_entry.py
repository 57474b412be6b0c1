"""The tangent at the wettest inflection of any curve, which gives its air entry. Here t is ln(suction)."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SIGNATURE, At, Curve, GenericKernel, Soil, from_logarithm, unknown
from vadose.kernels.simd.access import load_rows, pointer, store
from vadose.kernels.simd.elementary import exp
from vadose.kernels.simd.jit import inline, kernel, routine
from vadose.kernels.simd.lanes import WIDTH, Lanes, Mask, maximum, minimum, some, splat, where

LOG_RANGE = 690.0
ONSET = 1e-6  # the search starts where the soil has lost this much of its water
STRIDE = 0.25
GOLDEN = (3 - math.sqrt(5)) / 2
PAST_KINK = 1e-11
NEAR = 1e-6  # a smooth maximum that is missed by this moves the air entry by its square


class Trial(NamedTuple):
    t: Lanes
    height: Lanes


def climber(
    height: Callable[[Soil, Lanes], Lanes], kink: Callable[[Soil, Lanes], Lanes]
) -> Callable[[Soil, Trial, Trial, Trial, Mask], Trial]:
    """The function that finds a maximum of height(soil, t), which may sit on a kink."""

    @inline
    def climb(soil: Soil, second: Trial, best: Trial, third: Trial, active: Mask) -> Trial:
        """From a trial between two lower ones, by parabolas and golden sections, after Brent (1973)."""
        wet, dry, last_step = second.t, third.t, splat(STRIDE)
        corner = kink(soil, dry) + PAST_KINK
        for count in range(60):
            a, b = second.t - best.t, third.t - best.t
            p, q = b * (best.height - second.height), a * (best.height - third.height)
            step = 0.5 * (b * p - a * q) / (p - q)  # to the top of the parabola through the three best trials
            usable = (
                (wet < best.t + step) & (best.t + step < dry) & (best.t != corner) & (splat(count) < 12.0)
            )
            active &= ~(usable & (abs(step) < NEAR) & (abs(last_step) < 1e3 * NEAR))
            wider = where(dry - best.t > best.t - wet, dry, wet) - best.t
            active &= abs(wider) > where(best.t == corner, 1.1 * NEAR, 1e-9)
            if not some(active):
                break
            # On a kink, a short step to each side tells whether it is the top.
            short = where(wider > 0.0, NEAR, -NEAR)
            step = where(usable, where(abs(step) < 0.5 * NEAR, 0.5 * short, step), GOLDEN * wider)
            t = best.t + where(best.t == corner, short, step)
            if count == 0:
                t = where((wet < corner) & (corner < dry) & (best.t != corner), corner, t)

            trial, last_step = Trial(t, height(soil, t)), t - best.t
            best, loser = where(active & (trial.height > best.height), (trial, best), (best, trial))
            wet, dry = where(loser.t < best.t, (loser.t, dry), (wet, loser.t))
            second, third = where(second.height < third.height, (third, second), (second, third))
            third = where(loser.height < third.height, third, loser)
        return best

    return climb


@functools.cache
def tangent(curve: Curve[Soil, At]) -> GenericKernel:
    """A kernel whose three columns are: air entry, and the suction and the steepness at the inflection.

    On S against ln(suction), the tangent at the wettest local maximum of the steepness meets S = 1 at the
    air entry. `x` is not used.
    """
    count, prepare, terms, estimate = (
        len(curve.parameters),
        curve.prepare,
        from_logarithm(curve),
        curve.estimate,
    )
    retention, steepness, first_stride = curve.retention, curve.steepness, curve.estimate_error
    kink = curve.kink

    @routine
    def deficit(soil: Soil, t: Lanes) -> Lanes:
        _, lost = retention(soil, terms(t)[0])
        return lost

    @routine
    def slope(soil: Soil, t: Lanes) -> Lanes:
        return steepness(soil, terms(t)[0])

    @inline
    def onset(soil: Soil, active: Mask) -> Lanes:
        """A t less than a stride past the onset of drainage, where little has drained yet."""
        wet, dry, lost_at_dry = splat(-LOG_RANGE), splat(LOG_RANGE), splat(1.0)
        t = minimum(maximum(estimate(soil, splat(1 - ONSET), splat(ONSET)), -200.0), 200.0)
        stride = first_stride
        while some(active):
            lost = deficit(soil, t)
            begun = lost > ONSET
            wet = where(active & ~begun, t, wet)
            dry, lost_at_dry = where(active & begun, (t, lost), (dry, lost_at_dry))
            active &= dry - wet > where(lost_at_dry < 0.1, 1.01 * STRIDE, 1e-9)
            middle = 0.5 * (wet + dry)
            t, stride = where(begun, maximum(t - stride, middle), minimum(t + stride, middle)), 2.0 * stride
        corner = kink(soil, dry) + PAST_KINK  # the steepness may be greatest right where drainage starts
        return where(corner > wet, corner, dry)

    climb = climber(slope, kink)

    @kernel(*SIGNATURE)
    def find(parameters: Array, table: Array, x: Array, out: Array) -> None:
        columns = out.T
        for start in range(0, len(out), WIDTH):
            values = load_rows(parameters, 0, count, start)
            soil, known = prepare(values, pointer(table)), ~unknown(values)

            # Walk drier until the steepness falls. The best point is then bracketed by its neighbours.
            t, rising = onset(soil, known), known
            wet = best = dry = Trial(t - 1.01 * STRIDE, splat(0.0))
            while some(rising):
                dry = where(rising, Trial(t, slope(soil, t)), dry)
                rising &= (dry.height >= best.height) & (t < LOG_RANGE)
                wet, best = where(rising, (best, dry), (wet, best))
                t += STRIDE

            t, greatest = where(known, climb(soil, wet, best, dry, known), Trial(t * math.nan, t * math.nan))
            for column, value in enumerate((exp(t - deficit(soil, t) / greatest), exp(t), greatest)):
                store(columns, column, start, value)

    return find
