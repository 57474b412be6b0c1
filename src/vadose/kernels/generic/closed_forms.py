"""Kernels for a relative conductivity that has a closed form."""

import dataclasses
import functools
from collections.abc import Callable

from vadose.kernels.generic.curve import At, Curve, Soil
from vadose.kernels.generic.evaluation import evaluation
from vadose.kernels.generic.layouts import Layouts
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, Values


@functools.cache
def with_exponent(curve: Curve[Soil, At]) -> Curve:
    """The curve with one more parameter, last. It prepares the pair (soil, exponent), for a closed form."""
    prepare = curve.prepare

    @inline
    def prepare_pair(values: Values, table: Floats) -> tuple[Soil, Lanes]:
        return prepare(values[:-1], table), values[-1]

    names = (*curve.parameters, "exponent")
    return dataclasses.replace(curve, parameters=names, prepare=prepare_pair, gradient=None)  # type: ignore[arg-type]


@functools.cache
def closed_conductivity(curve: Curve[Soil, At], formula: Callable[[Soil, Lanes, At], Lanes]) -> Layouts:
    """Kernels for scale * formula(soil, exponent, at). The extra rows are the exponent, 0 and the scale."""

    @inline
    def relative(prepared: tuple[Soil, Lanes], at: At) -> Lanes:
        soil, exponent = prepared
        return formula(soil, exponent, at)

    return evaluation(with_exponent(curve), relative, (1.0, 0.0), True)
