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

import math
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array
from vadose.kernels.simd.access import Pointer
from vadose.kernels.simd.blocks import gather_run
from vadose.kernels.simd.jit import inline, kernel, reads, uncounted, writes
from vadose.kernels.simd.lanes import Lanes, floor, fma, maximum, minimum

HEAD, THETA, CBRT_K, POTENTIAL, CURVES = range(5)
LENGTH = 20.0  # of a whole walk, roughly
HEAD_SCALE = 0.01  # m
COMPRESSIBILITY = 4.5e-6  # of water, for each m of head
# Two floors keep the equations regular where a soil is utterly dry, and move no visible water.
LEAST_DRAINED = 1e-9  # water content lost over a whole walk
LEAST_CBRT_K = 1e-9  # k = 1e-27 m/day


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


@kernel(reads(2), reads(2), reads(2), reads(1), writes(3, layout="C"))
def walk(head: Array, theta: Array, relative_k: Array, k_sat: Array, tables: Array) -> None:
    """Fill each soil's table from its curves at ascending heads, the first of which is 0."""
    points = head.shape[1]
    pieces = tables.shape[1] - 2
    length = np.empty(points)
    water = np.empty(points)
    k = np.empty(points)
    for soil in range(len(tables)):
        h = head[soil]
        table = tables[soil]
        span = max(theta[soil, 0] - theta[soil, -1], 1e-3)
        water[0] = theta[soil, 0]
        k[0] = 1.0
        first = 0  # the last point at which the soil is still saturated
        for i in range(points):
            water[i] = min(theta[soil, i], water[max(i - 1, 0)])
            k[i] = min(relative_k[soil, i], k[max(i - 1, 0)])
            drained = 2.0 * (1.0 - k[i] + (water[0] - water[i]) / span)
            length[i] = math.log(HEAD_SCALE + h[i]) + drained
            if drained < 1e-9 and i < points - 2:
                first = i
        stride = (length[-1] - length[first]) / pieces
        i = first
        for j in range(pieces + 1):
            goal = length[first] + j * stride
            while i < points - 2 and length[i + 1] <= goal:
                i += 1
            share = min((goal - length[i]) / max(length[i + 1] - length[i], 1e-300), 1.0)
            table[j + 1, HEAD] = h[i] + share * (h[i + 1] - h[i])
            table[j + 1, THETA] = water[i] + share * (water[i + 1] - water[i]) - LEAST_DRAINED * j / pieces
            table[j + 1, CBRT_K] = np.cbrt(k_sat[soil] * (k[i] + share * (k[i + 1] - k[i]))) + LEAST_CBRT_K
        rise = (HEAD_SCALE + h[first]) * LENGTH / pieces
        table[0, HEAD] = table[1, HEAD] - rise
        table[0, THETA] = table[1, THETA] * (1.0 + COMPRESSIBILITY * rise)
        table[0, CBRT_K] = table[1, CBRT_K]
        table[-1, POTENTIAL] = 0.0
        for j in range(pieces, -1, -1):
            wet = table[j, CBRT_K]
            dry = table[j + 1, CBRT_K]
            mean_k = 0.25 * (wet + dry) * (wet * wet + dry * dry)
            table[j, POTENTIAL] = table[j + 1, POTENTIAL] + mean_k * (table[j + 1, HEAD] - table[j, HEAD])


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
