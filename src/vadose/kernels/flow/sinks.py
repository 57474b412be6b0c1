"""Processes that take water from the nodes.

A sink takes strength * weight * response from each node. The strength changes in time, the weight belongs to
the node, and the response is a function of the soil there. docs/architecture.md shows how to add one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from vadose.kernels.flow.boundaries import Relation
from vadose.kernels.flow.job import FIRST_SINK
from vadose.kernels.flow.state import Column
from vadose.kernels.flow.walk import Soil
from vadose.kernels.simd.jit import inline
from vadose.kernels.simd.lanes import Lanes, maximum, minimum, where
from vadose.kernels.simd.state import State

T = TypeVar("T")
Response = Callable[[Soil, Any], tuple[Lanes, Lanes]]
Withdrawal = Callable[[Column[Lanes], int, Soil, Relation], Relation]


class Process(NamedTuple):
    """A sink as the kernel knows it.

    `response(soil, settings)` returns the response, and by how much that falls for each m of suction head.
    Where it rises instead, the fall is given as 0.
    """

    response: Response
    settings: type


class Feddes(State[T]):
    too_wet: T  # the head up to which roots take nothing
    wet_slope: T  # of the rise from there, in 1/m
    stressed: T  # the head from which they take less than they want
    wilted: T  # and nothing
    dry_slope: T


@inline
def feddes(soil: Soil, limits: Feddes[Lanes]) -> tuple[Lanes, Lanes]:
    """The share of the potential that roots take up (Feddes et al. 1978)."""
    if_wet = (soil.head - limits.too_wet) * limits.wet_slope
    if_dry = (limits.wilted - soil.head) * limits.dry_slope
    share = maximum(minimum(minimum(if_wet, if_dry), 1.0), 0.0)
    is_stressed = (soil.head > limits.stressed) & (soil.head < limits.wilted)
    return share, where(is_stressed, limits.dry_slope, 0.0)


UPTAKE = Process(feddes, Feddes)


def withdrawal_by(processes: tuple[Process, ...]) -> Withdrawal:
    """A function that adds what all the processes take from node i to the node's own relation."""
    withdraw: Withdrawal = _nothing
    for number, process in enumerate(processes):
        withdraw = _and_then(withdraw, process.response, number, len(processes))
    return withdraw


@inline
def _nothing(column: Column[Lanes], i: int, soil: Soil, own: Relation) -> Relation:
    return own


def _and_then(earlier: Withdrawal, response: Response, number: int, count: int) -> Withdrawal:
    @inline
    def withdraw(column: Column[Lanes], i: int, soil: Soil, own: Relation) -> Relation:
        own = earlier(column, i, soil, own)
        term = column.terms[FIRST_SINK + number]
        draw = column.draws[i * count + number]
        share, fall = response(soil, column.given)
        wanted = term.strength * draw.weight
        draw.slope = wanted * fall * soil.d_head
        draw.rate = wanted * share
        term.rate += draw.rate
        return Relation(own.demand + draw.rate, own.stiffness + draw.slope)

    return withdraw
