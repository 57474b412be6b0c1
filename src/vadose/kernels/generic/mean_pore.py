"""Mualem's whole integral of any curve, which measures the mean radius of its pores."""

import functools
import math

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SIGNATURE, At, Curve, GenericKernel, Soil, unknown
from vadose.kernels.generic.march import empty_table, marcher, starter, with_room
from vadose.kernels.generic.moments import MUALEM
from vadose.kernels.simd.access import load_rows, pointer, store
from vadose.kernels.simd.jit import kernel, writes
from vadose.kernels.simd.lanes import WIDTH, where


@functools.cache
def mualem_integral(curve: Curve[Soil, At]) -> GenericKernel:
    """A kernel whose one column is the integral of -dS / psi, in 1/kPa. `x` is not used.

    Its extra rows are the lower limit, the suction at which the soil is dry (or inf), and the order with
    which 1 - S vanishes (or inf).
    """
    count, prepare, start, march = len(curve.parameters), curve.prepare, starter(curve), marcher(curve)

    @kernel(*SIGNATURE, writes(2, layout="C"))
    def integrate(parameters: Array, table: Array, x: Array, out: Array, memory: Array) -> bool:
        for first in range(0, len(out), WIDTH):
            values, settings = load_rows(parameters, 0, count, first), load_rows(parameters, count, 3, first)
            lower_limit, dry_suction, order = settings
            soil, missing = prepare(values, pointer(table)), unknown(values) | unknown(settings)
            driest = start(soil, MUALEM, dry_suction, lower_limit)
            length, whole = march(soil, MUALEM, driest, lower_limit, order, ~missing, empty_table(memory))
            if not length:
                return False
            store(out.T, 0, first, where(missing, math.nan, whole))
        return True

    return with_room(integrate)
