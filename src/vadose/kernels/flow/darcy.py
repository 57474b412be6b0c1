"""Darcy's law across the cell between two nodes.

The flux down from node a to node b is k (1 + p), where the pull p is (h_b - h_a) / dz for suction heads h.
Between water at rest and free drainage, p runs from -1 to 0. Any pull beyond that range is capillarity's
alone, and acts on the mean of k over the heads between the nodes (Kirchhoff's). That is exact for steady
flow, however sharp a front. So, with p cut to that range as c,

    q = K (1 + c) + mean(k) (p - c),    K = (r_a + w (r_b - r_a))^3

for cube roots r of k, and water at rest stays at rest. With w = 1/2 the scheme is of second order. Where
gravity outruns capillarity across a cell, w falls towards 0, which keeps it monotone. The short cell across a
contact takes its k from the side that the water comes from.
"""

from typing import NamedTuple

from vadose.kernels.flow.walk import Soil
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, fma, maximum, minimum, where

MONOTONE = 0.8  # the share of its limit that the downstream node's weight may reach
LEAST_SLOPE = 0.1  # of that which the head alone gives, so that the elimination stays positive
TINY = 1e-150


class Face(NamedTuple):
    flux: Lanes  # downward
    falls: Lanes  # by how much, as u grows by 1 at the upper node
    rises: Lanes  # and as it does at the lower
    conductance: Lanes  # K / dz


@inline
def darcy(upper: Soil, lower: Soil, per_length: Lanes) -> Face:
    """The flux through a cell. `per_length` is 1 / dz, and negative across a contact."""
    reach = abs(per_length)
    pull = (lower.head - upper.head) * reach
    cut = where(per_length > 0.0, minimum(maximum(pull, -1.0), 0.0), pull)
    beyond = pull != cut
    per_pull = where(beyond, 1.0 / pull, 0.0)
    mean_k = (upper.potential - lower.potential) * reach * per_pull
    weight = _weight(upper, lower, per_length, pull, 1.0 + cut)
    cbrt_k = fma(weight, lower.cbrt_k - upper.cbrt_k, upper.cbrt_k)
    k = cbrt_k * cbrt_k * cbrt_k
    flux = fma(k, 1.0 + cut, mean_k * (pull - cut))

    # The rest is its slopes, for Newton's method.
    share = (pull - cut) * per_pull
    shared_k = where(beyond, mean_k * (1.0 - share), k)
    by_upper_head = fma(shared_k, upper.d_head, -share * upper.d_potential) * reach
    by_lower_head = fma(shared_k, lower.d_head, -share * lower.d_potential) * reach
    swing = 3.0 * cbrt_k * cbrt_k * (1.0 + cut)
    falls = maximum(fma(swing * (weight - 1.0), upper.d_cbrt_k, by_upper_head), LEAST_SLOPE * by_upper_head)
    rises = maximum(fma(swing * weight, lower.d_cbrt_k, by_lower_head), LEAST_SLOPE * by_lower_head)
    return Face(flux, falls, rises, where(beyond, mean_k, k) * reach)


@inline
def _weight(upper: Soil, lower: Soil, per_length: Lanes, pull: Lanes, gradient: Lanes) -> Lanes:
    """The lower node's weight w."""
    rise = lower.cbrt_k - upper.cbrt_k
    both = upper.cbrt_k + lower.cbrt_k
    # w = 1 / (2 + Pe^2 / 3), for the cell's Peclet number Pe = 6 rise / (both pull).
    capillary = both * pull
    capillary *= capillary
    below = fma(2.0, capillary, fma(12.0 * rise, rise, TINY))
    # It is capped, so that wetting the lower node never draws more water towards it.
    cap = (MONOTONE / 0.75) * per_length * -lower.d_potential
    cap_below = fma(both * both, abs(lower.d_cbrt_k * gradient), TINY)
    capped = cap * below < capillary * cap_below
    weight = where(capped, cap, capillary) / where(capped, cap_below, below)
    return where(per_length > 0.0, weight, where(gradient < 0.0, 1.0, 0.0))
