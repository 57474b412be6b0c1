"""The search for the least suction at which a falling function of a curve gets down to a target."""

import math
from collections.abc import Callable
from typing import TypeAlias

from vadose.kernels.generic.curve import GREATEST_SUCTION, LEAST_SUCTION, At, Curve, Scaled, Soil
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import (
    Lanes,
    Mask,
    bits_add,
    bits_right,
    fma,
    maximum,
    minimum,
    some,
    splat,
    where,
)

TOLERANCE = 2e-13  # of the suction
PATIENCE = (
    16  # trials. A soil that needs more has a step or a plateau there, and is bisected to the last bit.
)


@inline
def _step_to_root(a: Lanes, b: Lanes, f: Lanes, f_a: Lanes, f_b: Lanes) -> Lanes:
    """The root of the hyperbola through (0, f), (a, f_a) and (b, f_b) (Jarratt and Nudds 1965)."""
    p, q = f_a - f, f_b - f
    return a * b * (q - p) * f / ((a * q - b * p) * f - (b - a) * p * q)


Solver: TypeAlias = Callable[[Scaled[Soil], Lanes, Mask], Lanes]


def searcher(curve: Curve[Soil, At], function: Callable[[Soil, At], Lanes]) -> Solver[Soil]:
    """The function that searches. On a plateau it finds the wet end."""
    terms, estimate = curve.terms, curve.estimate
    first_ratio, quick_trials = math.exp(curve.estimate_error), 0 if curve.has_steps else PATIENCE

    @inline
    def search(scaled: Scaled[Soil], target: Lanes, active: Mask) -> Lanes:
        """Close in from both sides: the forward function is above the target at `wet`, and not at `dry`."""
        soil, low, span, high = scaled
        wet, dry = splat(LEAST_SUCTION), splat(GREATEST_SUCTION)
        start = exp(estimate(soil, (target - low) / span, (high - target) / span))
        x = minimum(maximum(start, 1e-100), 1e100)
        x1 = x2 = f1 = f2 = x  # the two trials before, and how far above the target they were
        for count in range(200):
            f = fma(function(soil, terms(x, quick_log(x))), span, low) - target
            reached = f <= 0.0
            wet, dry = where(active & ~reached, x, wet), where(active & reached, x, dry)
            middle = bits_right(bits_add(wet, dry), 1)  # positive floats are ordered as their bits are
            active &= dry - wet > TOLERANCE * dry if count < quick_trials else middle > wet
            if not some(active):
                break

            # Aim a little past the root, so that the next trial or the one after closes the other side.
            step = _step_to_root(x1 - x, x2 - x, f, f1, f2) if count > 1 else (x1 - x) * f / (f - f1)
            trial = fma(x, where(reached, -0.2 * TOLERANCE, 0.2 * TOLERANCE), x + step)
            usable = (wet < trial) & (trial < dry) & (trial < (1e3 if 0 < count < PATIENCE else 0.0) * x)
            if some(active & ~usable):
                # Go twice as far as last time in ln(suction), but no further than halfway.
                last = maximum(x, x1) / minimum(x, x1)
                ratio = maximum(last * last, 1 + TOLERANCE) if count else splat(first_ratio)
                stride = where(reached, maximum(x / ratio, middle), minimum(x * ratio, middle))
                trial = where(usable, trial, stride)
            x, x1, x2, f1, f2 = where(active, trial, x), x, x1, f, f1
        return where(dry <= 2 * LEAST_SUCTION, 0.0, where(dry == GREATEST_SUCTION, math.inf, dry))

    return search
