"""A soil as a table that walks along its curves in even strides, and the look-ups in it.

Neither suction nor its logarithm is a good unknown for Newton's method: k has an infinite slope at saturation
in a fine van Genuchten soil, and water content has steps in a packing. The length along the curves,

    ln(1 cm + h) + 2 (1 - k_r) + 2 (1 - S)

for a suction head h, gives all three bounded slopes. The unknown u is that length, counted in rows of the
table from the point where the soil starts to drain, so a look-up needs no search. Row j + 1 holds the head,
the water content, the cube root of k and the flux potential at u = j. Row 0 is at u = -1, and its piece goes
on for ever: there the soil is saturated, and stores only elastic water. Straight pieces keep every curve
monotone.
"""

from typing import NamedTuple

from vadose.common.checks import Array
from vadose.kernels.simd.access import Pointer
from vadose.kernels.simd.blocks import gather_run
from vadose.kernels.simd.jit import inline, uncounted
from vadose.kernels.simd.lanes import Lanes, floor, fma, maximum, minimum

HEAD, THETA, CBRT_K, POTENTIAL, CURVES = range(5)
LENGTH = 20.0  # of a whole walk, roughly
HEAD_SCALE = 0.01  # m


class Soil(NamedTuple):
    """The soil at a node, and how much each of its values changes as u grows by 1."""

    head: Lanes  # of suction, in m
    theta: Lanes
    cbrt_k: Lanes  # the cube root of k, which is in m/day
    potential: Lanes  # the integral of k from this head to oven dry, in m2/day
    d_head: Lanes
    d_theta: Lanes
    d_cbrt_k: Lanes
    d_potential: Lanes


@inline
def look_up(tables: Pointer[float], origin: Lanes, u: Lanes, pieces: float) -> Soil:
    """The soil at u, in the table whose flat row of u = 0 is `origin`."""
    piece = minimum(maximum(floor(u), -1.0), pieces - 1.0)
    rows = gather_run(tables, CURVES * (origin + piece), 8)
    share = u - piece
    d_head = rows[CURVES + HEAD] - rows[HEAD]
    d_theta = rows[CURVES + THETA] - rows[THETA]
    d_cbrt_k = rows[CURVES + CBRT_K] - rows[CBRT_K]
    d_potential = rows[CURVES + POTENTIAL] - rows[POTENTIAL]
    return Soil(
        fma(share, d_head, rows[HEAD]),
        fma(share, d_theta, rows[THETA]),
        fma(share, d_cbrt_k, rows[CBRT_K]),
        fma(share - 1.0, d_potential, rows[CURVES + POTENTIAL]),
        d_head,
        d_theta,
        d_cbrt_k,
        d_potential,
    )


@uncounted
def row_of(table: Array, u: float) -> int:
    """The row that starts the piece in which u lies."""
    return int(min(max(u + 1.0, 0.0), len(table) - 2.0))


@uncounted
def value_at(table: Array, curve: int, u: float) -> float:
    """One curve of one table at u."""
    row = row_of(table, u)
    return table[row, curve] + (u + 1.0 - row) * (table[row + 1, curve] - table[row, curve])


@uncounted
def position(table: Array, head: float) -> float:
    """The u of a head, or the end of the table if that is wetter."""
    low = 0
    high = len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, HEAD] <= head:
            low = middle
        else:
            high = middle
    return low - 1.0 + min((head - table[low, HEAD]) / (table[high, HEAD] - table[low, HEAD]), 1.0)
