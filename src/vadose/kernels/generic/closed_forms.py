"""Kernels for a relative conductivity that has a closed form."""

import dataclasses
import functools
from typing import Any

from vadose.kernels.generic.curve import Curve
from vadose.kernels.generic.evaluation import evaluation
from vadose.kernels.generic.layouts import Layouts
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes


@functools.cache
def closed_conductivity(curve: Curve, formula: Any) -> Layouts:
    """Kernels for scale * formula(soil, exponent, at). The extra rows are the exponent, 0 and the scale."""
    prepare = curve.prepare

    @inline
    def with_exponent(values: Any, table: Any) -> Any:
        return prepare(values[:-1], table), values[-1]

    @inline
    def relative(prepared: Any, at: Any) -> Lanes:
        return formula(prepared[0], prepared[1], at)

    widened = dataclasses.replace(curve, parameters=(*curve.parameters, "exponent"), prepare=with_exponent)
    return evaluation(widened, relative, (1.0, 0.0), True)
