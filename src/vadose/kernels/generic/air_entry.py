"""The tangent at the wettest inflection of any curve, which gives its air entry."""

import functools
import math
from typing import Any

from vadose.kernels.generic.curve import SIGNATURE, Curve, unknown
from vadose.kernels.simd.access import load_rows, pointer, store
from vadose.kernels.simd.elementary import exp
from vadose.kernels.simd.jit import Kernel, inline, kernel
from vadose.kernels.simd.lanes import WIDTH, Lanes, some, splat, where

LOG_RANGE = 690.0
ONSET = 1e-6  # the search starts where the soil has lost this much of its water
STRIDE = 0.25
GOLDEN = (3 - math.sqrt(5)) / 2


@functools.cache
def tangent(curve: Curve) -> Kernel:
    """A kernel whose three columns are: air entry, and the suction and the steepness at the inflection.

    On S against ln(suction), the tangent at the wettest local maximum of the steepness meets S = 1 at the
    air entry. `x` is not used.
    """
    count, prepare, terms = len(curve.parameters), curve.prepare, curve.terms
    retention, steepness = curve.retention, curve.steepness

    @inline
    def deficit(soil: Any, t: Lanes) -> Lanes:
        return retention(soil, terms(exp(t), t))[1]

    @inline
    def slope(soil: Any, t: Lanes) -> Lanes:
        return steepness(soil, terms(exp(t), t))

    @kernel(*SIGNATURE)
    def find(parameters: Any, table: Any, x: Any, out: Any) -> None:
        columns = out.T
        for start in range(0, len(out), WIDTH):
            values = load_rows(parameters, 0, count, start)
            soil, missing = prepare(values, pointer(table)), unknown(values)

            wet, dry = splat(-LOG_RANGE), splat(LOG_RANGE)
            for _ in range(16):
                middle = 0.5 * (wet + dry)
                begun = deficit(soil, middle) > ONSET
                wet, dry = where(begun, wet, middle), where(begun, middle, dry)

            # Walk drier until the steepness falls. The best point is then bracketed by its neighbours.
            best, greatest, rising = dry - STRIDE, splat(0.0), ~missing
            while some(rising):
                trial = slope(soil, best + STRIDE)
                rising &= (trial >= greatest) & (best < LOG_RANGE)
                best, greatest = where(rising, (best + STRIDE, trial), (best, greatest))

            # Golden sections need no smoothness: the maximum may sit on a kink.
            wet, dry = best - STRIDE, best + STRIDE
            for _ in range(40):
                probe = best + GOLDEN * (where(dry - best > best - wet, dry, wet) - best)
                trial = slope(soil, probe)
                best, greatest, loser = where(trial > greatest, (probe, trial, best), (best, greatest, probe))
                wet, dry = where(loser < best, (loser, dry), (wet, loser))

            best = where(missing, math.nan, best)
            store(columns, 0, start, exp(best - deficit(soil, best) / greatest))
            store(columns, 1, start, exp(best))
            store(columns, 2, start, where(missing, math.nan, greatest))

    return find
