"""Processes that take water from the nodes.

A sink takes strength * weight * response from each node. The strength changes in time, the weights add up to
1 over the sink's reach, and the response is a function of the soil at the node. docs/architecture.md shows
how to add one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from vadose.kernels.flow.boundaries import Relation
from vadose.kernels.flow.job import FIRST_SINK, Columns
from vadose.kernels.flow.state import Column
from vadose.kernels.flow.walk import Soil
from vadose.kernels.simd.jit import inline, uncounted
from vadose.kernels.simd.lanes import Lanes, maximum, minimum, where
from vadose.kernels.simd.state import State

MISMATCH = 0.005  # of the strength that a compensating sink should have, beyond which it is tried again

T = TypeVar("T")
Response = Callable[[Soil, Any], tuple[Lanes, Lanes]]
Withdrawal = Callable[[Column[Lanes], int, Soil, Relation], Relation]


class Process(NamedTuple):
    """A sink as the kernel knows it.

    `response(soil, settings)` returns the response, and by how much that falls as u grows by 1.
    Where it rises instead, the fall is given as 0.
    """

    response: Response
    settings: type
    is_linear_when_saturated: bool = False  # so that saturated nodes need no second iteration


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
    return share, where(is_stressed, limits.dry_slope * soil.d_head, 0.0)


@inline
def conductivity(soil: Soil, settings: State[Lanes]) -> tuple[Lanes, Lanes]:
    """k, with which water runs along a slope."""
    squared = soil.cbrt_k * soil.cbrt_k
    return squared * soil.cbrt_k, -3.0 * squared * soil.d_cbrt_k


UPTAKE = Process(feddes, Feddes)
ALONG_SLOPE = Process(conductivity, State, is_linear_when_saturated=True)


@uncounted
def spread(column: Column[float], columns: Columns, number: int, sink: int) -> None:
    """Share a sink's weight among the nodes within its reach, which may go beyond the base."""
    shares = columns.shares[number, sink]
    steps = len(shares) - 1
    reach = column.terms[FIRST_SINK + sink].reach
    count = int(column.lane.last) + 1
    above = 0.0
    for i in range(count):
        place = steps * min(columns.places[number, i].bottom / reach, 1.0)
        step = min(int(place), steps - 1)
        share = (shares[step] + (place - step) * (shares[step + 1] - shares[step])) * (reach > 0.0)
        column.draws[i * column.sinks + sink].weight = share - above
        above = share
    if 0.0 < above < 1.0:
        for i in range(count):
            column.draws[i * column.sinks + sink].weight /= above


@uncounted
def compensate(column: Column[float]) -> None:
    """Let the nodes that respond make up for those that do not (Jarvis 1989), by what the iteration found."""
    for sink in range(column.sinks):
        term = column.terms[FIRST_SINK + sink]
        if term.compensation < 1.0 and term.strength > 0.0:
            term.response = min(term.rate / term.strength, 1.0)
            strength = term.wanted / max(term.response, term.compensation)
            if abs(strength - term.strength) > MISMATCH * strength:
                column.lane.unsettled = 1.0
            term.strength = strength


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
        draw.slope = wanted * fall
        draw.rate = wanted * share
        term.rate += draw.rate
        return Relation(own.demand + draw.rate, own.stiffness + draw.slope)

    return withdraw
