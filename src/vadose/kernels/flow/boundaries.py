"""The conditions at the surface and at the base of a column."""

from typing import NamedTuple

from vadose.kernels.flow.state import Lane
from vadose.kernels.flow.walk import Soil
from vadose.kernels.simd.jit import inline, uncounted
from vadose.kernels.simd.lanes import Lanes, Mask, fma, maximum, minimum, where

RIGID = 1e40  # the stiffness of a held base
BACKFLOW = 1e-12  # m of water in a step, beyond which a seepage face closes


class Relation(NamedTuple):
    """Something draws the flux `demand - stiffness * change` from a node, if u there changes so much."""

    demand: Lanes
    stiffness: Lanes


@inline
def drawn(relation: Relation, change: Lanes) -> Lanes:
    return fma(-relation.stiffness, change, relation.demand)


@inline
def base(lane: Lane[Lanes], soil: Soil, u: Lanes) -> Relation:
    """What the base draws from the last node: k if it drains freely, and nothing if it is closed.

    A water table, or an open seepage face, draws whatever brings u to its own.
    """
    squared = lane.drains * soil.cbrt_k * soil.cbrt_k
    free = Relation(squared * soil.cbrt_k, -3.0 * squared * soil.d_cbrt_k)
    held = lane.held > 0.0
    return Relation(where(held, RIGID * (lane.base_u - u), free.demand), where(held, RIGID, free.stiffness))


@uncounted
def seep(lane: Lane[float], u: float) -> None:
    """Open a seepage face whose soil is wetter than it, and close one that would draw water in."""
    closes = lane.held and lane.outflow * lane.step < -BACKFLOW
    opens = not lane.held and u < lane.base_u
    if opens or closes:
        lane.held = 1.0 - lane.held
        lane.unsettled = 1.0


@inline
def surface(lane: Lane[Lanes], column: Relation, u: Lanes) -> tuple[Lanes, Lanes, Mask]:
    """The change of u at the surface, the flux into it, and whether that flux is a given one.

    The surface takes the supply, unless that would leave it too wet or too dry. It is then held at its limit.
    """
    supplied = (column.demand - lane.supply) / column.stiffness
    rained_on = (column.demand - lane.most_inflow) / column.stiffness
    to_driest = maximum(lane.driest - u, rained_on)  # soil that is drier still gets no more than the rain
    change = maximum(minimum(supplied, to_driest), lane.wettest - u)
    inflow = where(change == rained_on, lane.most_inflow, drawn(column, change))
    inflow = where(change == supplied, lane.supply, inflow)
    return change, inflow, (change == supplied) | (change == rained_on)
