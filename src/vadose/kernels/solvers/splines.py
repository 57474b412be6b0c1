"""Packed soils, and the scalar code on them that users' own loops call.

Each soil's curves are cut into pieces, and each piece holds two cubics in one cache line. The piece for a
suction is read off the bits of that number: the exponent picks an octave, whose entry says how many bits of
the mantissa pick the piece. That takes no logarithm and no search.

A cubic's variable is the distance from the piece's dry end, in kPa. That is where the curves are least, so
k_r keeps its relative precision however steeply it falls.

Numba keeps this code inside a user's cached function, and looks only at the types of its arguments. So a
change in what the arrays of `Packed` mean has to come with a change in its fields. The sources in
solvers/formats/ repeat this file in C and Fortran.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.kernels.simd.internals import UNCOUNTED
from vadose.kernels.simd.pairs import both_cubics

FIRST_OCTAVE, OCTAVES = -30, 54
LEAST_SUCTION = 2.0**FIRST_OCTAVE  # kPa; from zero to here a curve is straight
GREATEST_SUCTION = 2.0 ** (FIRST_OCTAVE + OCTAVES)
MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
WATER, KR = range(2)  # the curves of a piece

Indices = NDArray[np.int32]
Function = TypeVar("Function", bound=Callable[..., object])


class Packed(NamedTuple):
    """Soils packed for compiled code, as `vadose.compiled.pack` returns them. The fields are private."""

    # A soil's pieces run from wet to dry. Its first is a constant for zero suction and below, its second is
    # straight up to LEAST_SUCTION, and its last is a constant from GREATEST_SUCTION on.
    pieces: Array  # [piece, power, curve] is a coefficient
    ends: Array  # [piece] is the suction at its dry end
    k_sat: Array  # [soil]
    # An entry (offset, shift) leads to the piece `offset + (mantissa >> shift)`. Around a kink, where pieces
    # differ in width, the shift is negative, and it leads to the branch `offset + (mantissa >> -shift)`.
    octaves: Indices  # [soil * OCTAVES + octave] is an entry
    branches: Indices  # [branch] is an entry
    first: Indices  # [soil] is its first piece; a last item is the number of pieces
    porosity: Array  # [soil]
    saturations: Array  # [piece, power, 0] is a coefficient; it is empty unless some soil shrinks
    stressed: Array = np.empty((0, 4, 1))  # likewise, of suction stress over suction; 0.2 had none


def scalar(function: Function) -> Function:
    """Compile a function that allocates nothing, without reference counts, which would cost more than it."""
    return numba.njit(function, nogil=True, error_model="numpy", forceinline=True, **UNCOUNTED)


@scalar
def check_number(soils: Packed, i: int) -> None:
    if not 0 <= i < len(soils.k_sat):
        raise IndexError("vadose.compiled: there is no soil with this number.")


@scalar
def entry_of(i: int, suction: float) -> int:
    """The entry of a suction's octave, if it has one."""
    octave = (np.float64(suction).view(np.int64) >> MANTISSA_BITS) - (EXPONENT_BIAS + FIRST_OCTAVE)
    return np.int64(i) * OCTAVES + octave  # type: ignore[return-value]


@scalar
def locate(soils: Packed, i: int, suction: float) -> tuple[np.uint64, float]:
    """The piece that holds a suction, and the distance from there to the piece's dry end.

    Indices are unsigned, which spares Numba's test for negative ones.
    """
    check_number(soils, i)
    bits = np.float64(suction).view(np.int64)
    octave = (bits >> MANTISSA_BITS) - (EXPONENT_BIAS + FIRST_OCTAVE)
    if not 0 <= octave < OCTAVES:
        if suction <= 0.0:
            return np.uint64(soils.first[i]), 0.0
        if suction >= GREATEST_SUCTION:
            return np.uint64(soils.first[i + 1] - 1), 0.0
        return np.uint64(soils.first[i] + 1), LEAST_SUCTION - suction  # NaN comes here too
    mantissa, entry = bits & (2**MANTISSA_BITS - 1), np.uint64(entry_of(i, suction))
    offset, shift = soils.octaves[entry, 0], soils.octaves[entry, 1]
    while shift < 0:
        entry = np.uint64(offset + (mantissa >> -shift))
        offset, shift = soils.branches[entry, 0], soils.branches[entry, 1]
    end = np.int64(((bits >> shift) + 1) << shift).view(np.float64)
    return np.uint64(offset + (mantissa >> shift)), end - suction


@scalar
def gain(cubics: Array, piece: np.uint64, curve: int, x: float) -> float:
    """How far one cubic lies above its dry end, at the distance `x` from there."""
    return x * (cubics[piece, 1, curve] + x * (cubics[piece, 2, curve] + x * cubics[piece, 3, curve]))


@scalar
def locate_water(soils: Packed, i: int, theta: float) -> tuple[np.uint64, float]:
    """As `locate`, for the least suction at which the water content is down to `theta`."""
    check_number(soils, i)
    pieces, low, high = soils.pieces, np.int64(soils.first[i]), np.int64(soils.first[i + 1] - 1)
    if math.isnan(theta + pieces[low, 0, WATER]):
        return np.uint64(low), math.nan
    if theta >= pieces[low, 0, WATER]:
        return np.uint64(low), 0.0
    if theta < pieces[high, 0, WATER]:
        return np.uint64(high), 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if pieces[np.uint64(middle), 0, WATER] > theta else (low, middle)

    # Newton's method, with a bisection whenever it would leave the bracket.
    piece, wanted = np.uint64(high), theta - pieces[high, 0, WATER]
    below, above = 0.0, soils.ends[high] - soils.ends[low]
    x = above * wanted / (pieces[low, 0, WATER] - pieces[high, 0, WATER])
    for _ in range(60):
        miss = gain(pieces, piece, WATER, x) - wanted
        if abs(miss) <= 1e-15 * wanted:
            break
        below, above = (x, above) if miss < 0.0 else (below, x)
        x -= miss / both_cubics(pieces, piece, x, 1.0)[1]
        if not below < x < above:
            x = 0.5 * (below + above)
    return piece, x
