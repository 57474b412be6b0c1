"""What a model's kernel file provides. Every other kernel is written in terms of it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from vadose.common.checks import Array
from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.elementary import exp, quick_log
from vadose.kernels.simd.jit import inline, reads, writes
from vadose.kernels.simd.lanes import Lanes, Mask, Pair, Values, maximum, minimum, splat, where

LEAST_SUCTION, GREATEST_SUCTION = 1e-300, 1e300

SIGNATURE = (reads(2), reads(1), reads(2), writes(2))
"""The arguments of every generic kernel: (parameters, table, x, out).

`parameters` has a column per soil: the curve's own rows, then those that the kernel names, and last the row
`SHARING`. `table` is contiguous and shared by all soils. `out` has a row per soil, and so has `x` unless all
share one row.
"""
SHARING = -1  # the row that is 1 if the soils share their points, and 0 if each has its own, even a lone one
GenericKernel: TypeAlias = Callable[[Array, Array, Array, Array], None]

Soil = TypeVar("Soil")  # what a curve prepares from a soil's parameters
At = TypeVar("At")  # what it prepares from a suction


class Point(NamedTuple):
    """What most curves need of a suction."""

    suction: Lanes  # kPa
    log_suction: Lanes


class Scaled(NamedTuple, Generic[Soil]):
    """A soil, and the ends of the range that its function is scaled to. An unknown soil has NaN for `low`."""

    soil: Soil
    low: Lanes
    span: Lanes
    high: Lanes


@inline
def plain_terms(suction: Lanes, log_suction: Lanes) -> Point:
    """The `terms` of a curve that names none."""
    return Point(suction, log_suction)


@inline
def no_kink(soil: object, log_suction: Lanes) -> Lanes:
    """The `kink` of a smooth curve."""
    return splat(-math.inf)


@inline
def no_estimate(soil: object, saturation: Lanes, deficit: Lanes) -> Lanes:
    """The `estimate` of a curve that has none: 20 kPa."""
    return splat(3.0)


@inline
def knee(place: Lanes, sharpness: Lanes, log_suction: Lanes) -> Lanes:
    """A `kink` for a smooth bend at ln(suction) = `place`, which is 1 / sharpness wide.

    A sharp bend could lie unseen between the nodes of a wide panel, so panels break at it and on either side.
    """
    found = splat(-math.inf)
    for offset in (-14.0, -4.0, 0.0, 4.0, 14.0):
        edge = place + offset / sharpness
        found = where((sharpness > 12.0) & (edge < log_suction), edge, found)
    return found


@dataclass(frozen=True, eq=False)
class Curve(Generic[Soil, At]):
    """A retention curve as `inline` functions on lanes. Suctions are in kPa, from 1e-300 to 1e300.

    parameters: the names of the values that make a soil.
    prepare(values, table): a tuple, `soil`, of whatever depends on the soil alone. `values` is a tuple in
        the order of `parameters`, and `table` is a `Pointer`. NaN may give nonsense, but no endless loop.
    terms(suction, log_suction): a tuple, `at`, of whatever depends on the suction alone, such as a `Point`.
    quick_terms(log_suction): `at` and 1 / suction, if the curve has a quicker way than through `terms`.
    retention(soil, at): the effective saturation S and 1 - S, both finite and to full relative precision.
    steepness(soil, at): -dS / d ln(suction).
    kink(soil, log_suction): the greatest ln(suction) below this one at which S has a kink, else -inf.
        A step is two kinks, 1e-12 to either side of it. The dry end needs none.
    inverse(soil, S, deficit): the suction for 0 < S < 1, where there is a closed form.
    estimate(soil, S, deficit): a quick guess at the logarithm of that suction, at which searches start.
    estimate_error: about how far off that may be.
    gradient(soil, at): S and its derivative by each member of `soil`, if those are all lanes, for fits.
    has_steps: whether S jumps. Inversion then goes on to the last bit, since one bit can cross a step.
    """

    parameters: tuple[str, ...]
    prepare: Callable[[Values, Floats], Soil]
    retention: Callable[[Soil, At], Pair]
    steepness: Callable[[Soil, At], Lanes]
    terms: Callable[[Lanes, Lanes], At] = plain_terms  # type: ignore[assignment]
    kink: Callable[[Soil, Lanes], Lanes] = no_kink
    inverse: Callable[[Soil, Lanes, Lanes], Lanes] | None = None
    estimate: Callable[[Soil, Lanes, Lanes], Lanes] = no_estimate
    estimate_error: float = 2.0
    has_steps: bool = False
    quick_terms: Callable[[Lanes], tuple[At, Lanes]] | None = None
    gradient: Callable[[Soil, At], tuple[Lanes, Values]] | None = None


@functools.cache
def from_logarithm(curve: Curve[Soil, At]) -> Callable[[Lanes], tuple[At, Lanes]]:
    """The function that gives `at` and 1 / suction from ln(suction), to about 1e-14."""
    terms = curve.terms

    @inline
    def through_terms(log_suction: Lanes) -> tuple[At, Lanes]:
        suction = exp(log_suction)
        return terms(suction, log_suction), 1.0 / suction

    return curve.quick_terms or through_terms


@inline
def bounded(suction: Lanes) -> Pair:
    """A suction brought into the range that curves accept, and its logarithm. NaN becomes the least."""
    suction = minimum(maximum(suction, LEAST_SUCTION), GREATEST_SUCTION)
    return suction, quick_log(suction)


@inline
def unknown(values: Values) -> Mask:
    """The mask of the soils that have a NaN among these values."""
    mask = values[0] != values[0]
    for value in values:
        mask |= value != value
    return mask
