"""Darcy's law across the cell between two nodes.

The flux down from node a to node b is

    q = K (1 + (h_b - h_a) / dz),    K = (r_a + w (r_b - r_a))^3

for suction heads h and cube roots r of k, so water at rest stays at rest. With w = 1/2, K is close to the
logarithmic mean, which is right for an exponential soil, and the scheme is of second order. Where gravity
outruns capillarity across a cell, w falls towards 0, which keeps the scheme monotone. The short cell across a
contact takes K from the side that the water comes from.
"""

from typing import NamedTuple

from vadose.kernels.flow.walk import Soil
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, fma, maximum, where

MONOTONE = 0.8  # the share of its limit that the downstream node's weight may reach
LEAST_SLOPE = 0.1  # of that which the head alone gives, so that the elimination stays positive
TINY = 1e-200


class Face(NamedTuple):
    flux: Lanes  # downward
    falls: Lanes  # by how much, as u grows by 1 at the upper node
    rises: Lanes  # and as it does at the lower
    conductance: Lanes  # K / dz


@inline
def darcy(upper: Soil, lower: Soil, per_length: Lanes) -> Face:
    """The flux through a cell. `per_length` is 1 / dz, and negative across a contact."""
    pull = (lower.head - upper.head) * abs(per_length)
    gradient = 1.0 + pull
    weight, cap = _weight(upper, lower, per_length, pull, gradient)
    cbrt_k = fma(weight, lower.cbrt_k - upper.cbrt_k, upper.cbrt_k)
    k = cbrt_k * cbrt_k * cbrt_k
    flux = k * gradient

    # The rest is its slopes, for Newton's method.
    per_cbrt_k = 3.0 * cbrt_k * cbrt_k
    # A steeper gradient lowers the cap, which draws K towards the upstream node's.
    upstream_excess = where(gradient < 0.0, lower.cbrt_k - upper.cbrt_k, upper.cbrt_k - lower.cbrt_k)
    conductance = (k + maximum(per_cbrt_k * cap * upstream_excess, 0.0)) * abs(per_length)
    swing = per_cbrt_k * gradient
    by_upper_head = conductance * upper.d_head
    by_lower_head = conductance * lower.d_head
    falls = maximum(fma(swing * (weight - 1.0), upper.d_cbrt_k, by_upper_head), LEAST_SLOPE * by_upper_head)
    rises = maximum(fma(swing * weight, lower.d_cbrt_k, by_lower_head), LEAST_SLOPE * by_lower_head)
    return Face(flux, falls, rises, conductance)


@inline
def _weight(upper: Soil, lower: Soil, per_length: Lanes, pull: Lanes, gradient: Lanes) -> tuple[Lanes, Lanes]:
    """The lower node's weight w, and the downstream node's where that is capped, or else 0."""
    rise = lower.cbrt_k - upper.cbrt_k
    both = upper.cbrt_k + lower.cbrt_k
    # w = 1 / (2 + Pe^2 / 3), for the cell's Peclet number Pe = 6 rise / (both pull).
    capillary = both * pull
    capillary *= capillary
    weight = capillary / fma(2.0, capillary, fma(12.0 * rise, rise, TINY))
    # The downstream node's weight is capped, so that wetting it never draws more water towards it.
    upward = gradient < 0.0
    d_head = where(upward, upper.d_head, lower.d_head)
    d_cbrt_k = where(upward, upper.d_cbrt_k, lower.d_cbrt_k)
    cap = (MONOTONE / 6.0) * both * maximum(per_length, 0.0) * d_head / (abs(d_cbrt_k * gradient) + TINY)
    capped = cap < where(upward, 1.0 - weight, weight)
    return where(capped, where(upward, 1.0 - cap, cap), weight), where(capped, cap, 0.0)
