"""Any curve moved to lower suctions: S(psi) becomes S(ratio psi)."""

import functools
from typing import Generic, NamedTuple

from vadose.kernels.generic.curve import GREATEST_SUCTION, At, Curve, Point, Soil
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import quick_log
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Pair, Values, minimum


class Moved(NamedTuple, Generic[Soil]):
    drying: Soil  # what the curve's own `prepare` gives
    ratio: Lanes
    log_ratio: Lanes


@functools.cache
def moved(curve: Curve[Soil, At]) -> Curve[Moved[Soil], Point]:
    """The curve with one more parameter, the ratio, which is at least 1."""
    prepare, terms, retention, steepness = curve.prepare, curve.terms, curve.retention, curve.steepness
    kink, inverse = curve.kink, curve.inverse

    @inline
    def prepare_moved(values: Values, table: Floats) -> Moved[Soil]:
        return Moved(prepare(values[:-1], table), values[-1], quick_log(values[-1]))

    @inline
    def on_drying(soil: Moved[Soil], at: Point) -> At:
        suction, log_suction = at
        return terms(minimum(suction * soil.ratio, GREATEST_SUCTION), log_suction + soil.log_ratio)

    @inline
    def retention_moved(soil: Moved[Soil], at: Point) -> Pair:
        return retention(soil.drying, on_drying(soil, at))

    @inline
    def steepness_moved(soil: Moved[Soil], at: Point) -> Lanes:
        return steepness(soil.drying, on_drying(soil, at))

    @inline
    def kink_moved(soil: Moved[Soil], log_suction: Lanes) -> Lanes:
        # The margin keeps rounding from finding the same kink twice.
        return kink(soil.drying, log_suction + soil.log_ratio - 1e-13) - soil.log_ratio

    @inline
    def inverse_moved(soil: Moved[Soil], saturation: Lanes, deficit: Lanes) -> Lanes:
        return inverse(soil.drying, saturation, deficit) / soil.ratio  # type: ignore[misc]

    names, closed = (*curve.parameters, "ratio"), inverse_moved if inverse else None
    return Curve(names, prepare_moved, retention_moved, steepness_moved, kink=kink_moved, inverse=closed)
