"""Mualem's whole integral of any curve, which measures the mean radius of its pores."""

import functools
import math

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SIGNATURE, At, Curve, GenericKernel, Soil, unknown
from vadose.kernels.generic.march import FIELDS, LOG_RANGE, marcher
from vadose.kernels.generic.moments import MUALEM
from vadose.kernels.simd.access import load_rows, pointer, store
from vadose.kernels.simd.elementary import log
from vadose.kernels.simd.jit import kernel
from vadose.kernels.simd.lanes import WIDTH, maximum, minimum, where

REACH = 30.0  # in ln(suction) beyond the lower limit, where water weighs 1e-13 of what it does there


@functools.cache
def mualem_integral(curve: Curve[Soil, At]) -> GenericKernel:
    """A kernel whose one column is the integral of -dS / psi, in 1/kPa. `x` is not used.

    Its extra rows are the lower limit, the suction at which the soil is dry (or inf), and the order with
    which 1 - S vanishes (or inf).
    """
    count, prepare, march = len(curve.parameters), curve.prepare, marcher(curve)

    @kernel(*SIGNATURE)
    def integrate(parameters: Array, table: Array, x: Array, out: Array) -> None:
        edges = np.empty((64, FIELDS * WIDTH))
        for first in range(0, len(out), WIDTH):
            values, settings = load_rows(parameters, 0, count, first), load_rows(parameters, count, 3, first)
            lower_limit, dry_suction, order = settings
            soil, missing = prepare(values, pointer(table)), unknown(values) | unknown(settings)
            limit = maximum(log(lower_limit), -LOG_RANGE)
            start = minimum(log(dry_suction) - 1e-12, maximum(limit, 0.0) + REACH)
            edges, _, whole = march(soil, MUALEM, start, limit, order, ~missing, edges)
            store(out.T, 0, first, where(missing, math.nan, whole))

    return integrate
