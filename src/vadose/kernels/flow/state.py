"""What the transient kernel remembers of the column in each lane. Fluxes are in m/day, and water in m."""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numba import types

from vadose.kernels.flow.job import FIRST_SINK, Integers, Records
from vadose.kernels.simd.access import Pointer
from vadose.kernels.simd.jit import uncounted, writes
from vadose.kernels.simd.lanes import WIDTH, Lanes
from vadose.kernels.simd.state import (
    State,
    every_lane,
    one_lane,
    record_dtype,
    records_type,
    state_type,
    state_zeros,
)

T = TypeVar("T")


class Node(State[T]):
    u: T  # the unknown; see walk.py
    origin: T  # the flat row of u = 0 in its table
    table: T  # these three are as in `Place`
    volume: T
    per_length: T
    full: T  # the water that it holds at saturation
    empty: T  # and when oven dry
    old_u: T  # at the start of the step
    water: T  # on the books at the start of the step
    old_gain: T  # of water, over the step before
    gain: T  # of water, over this step
    capacity: T  # the water lost as u grows by 1
    conductance: T  # of the cell below, in 1/day
    offset: T  # u is to change by offset + factor * (the change at the node above)
    factor: T
    leeway: T  # the change of u that would move a negligible amount of water
    change: T  # of u, that the last iteration asked for
    moved: T  # and what it allowed
    head: T  # as `held_water` last found it
    first_water: T  # in its soil, at the start of the run
    passed: T  # the water that has left through its bottom, as `record` last found it
    kept: T  # and that which it has stored or lost to sinks


class Draw(State[T]):
    """One sink at one node."""

    weight: T
    rate: T
    slope: T  # by how much less it takes as u grows by 1
    added: T  # these two are as in `Term`
    total: T


class Given(State[T]):
    """What acts on the ends of the column in this interval. The settings of the sinks follow these fields."""

    rain: T
    evaporation: T  # the potential
    surface_head: T  # if that is given
    base_head: T  # at a water table or an open seepage face, at the next stop
    base_drift: T  # how fast that head grows until then


class Term(State[T]):
    """A term of the water balance."""

    wanted: T  # by a sink: its rate if the soil set no limit
    reach: T  # the depth down to which it has weight
    compensation: T  # the mean response down to which it makes up for that, by a greater strength
    strength: T
    response: T  # the mean, as last found
    rate: T  # in this step
    added: T  # to the total by the step before
    total: T


SINK_INPUTS = ("strength", "reach", "compensation")  # which set the first fields of its term


class Lane(State[T]):
    """What an iteration is told, and what it reports. A truth value is 1 or 0."""

    last: T  # the number of the last node
    step: T  # days; a step solves gain - memory * old_gain = step * (the net inflow)
    memory: T
    ratio: T  # of this step's length to that of the one before
    negligible: T  # water
    damped: T  # whether a node that turns back may go only half as far as it came
    supply: T  # rain less potential evaporation
    most_inflow: T  # into a surface that is too dry
    wettest: T  # the range of u at the surface
    driest: T
    ponds: T
    drains: T  # whether the base drains freely
    held: T  # whether it is held at base_u
    base_u: T

    inflow: T
    outflow: T
    unsettled: T  # whether another iteration is needed
    shift: T  # the water that the iteration moved
    bend: T  # the water by which the gains differ from those of the step before, at the same rate
    verdict: T  # on the step: KEEP, UNDO or GO_ON
    room: T  # how often the kept step's gains could be repeated before some node is full or empty


KEEP, GO_ON, UNDO = 1.0, 0.0, -1.0
IDLE = -1


class Clock:
    """Where a lane's column is in time, in days."""

    column: int  # or IDLE
    stop: int  # the last one reached
    left: float  # to the next stop
    step: float
    old_step: float
    wanted: float  # the step that the error allows
    room: float  # how much of the step before can be built on
    allowed: float  # as in `Limits`
    iterations: int  # in this step
    effort: int  # iterations since the last stop
    careful: bool  # whether Newton's method has had trouble with this column
    final: bool  # whether the step ends the run


class Memory(NamedTuple):
    """The arrays that hold all of this between calls."""

    nodes: np.ndarray  # with a spare one after the longest column
    draws: np.ndarray  # node by node, and within that sink by sink
    given: np.ndarray
    terms: np.ndarray
    lane: np.ndarray
    clocks: Records
    started: Integers  # the number of columns that have been given a lane


def new_memory(nodes: int, settings: tuple[type, ...]) -> Memory:
    """Memory for columns of so many `nodes`, with a sink for each class of `settings`."""
    clocks = np.zeros(WIDTH, record_dtype(Clock))
    clocks["column"] = IDLE
    return Memory(
        nodes=state_zeros(nodes + 1, Node),
        draws=state_zeros(nodes * len(settings) + 1, Draw),
        given=state_zeros(1, Given, *settings),
        terms=state_zeros(FIRST_SINK + len(settings), Term),
        lane=state_zeros(1, Lane),
        clocks=clocks,
        started=np.zeros(1, np.int64),
    )


def memory_type(settings: tuple[type, ...]) -> types.Type:
    fields = {
        "nodes": state_type(Node),
        "draws": state_type(Draw),
        "given": state_type(Given, *settings),
        "terms": state_type(Term),
        "lane": state_type(Lane),
        "clocks": records_type(Clock, 1),
        "started": writes(1, types.int64, "C"),
    }
    return types.NamedTuple([fields[name] for name in Memory._fields], Memory)


class Column(NamedTuple, Generic[T]):
    """The memory as the columns in all the lanes, if T is `Lanes`, or as that in one, if T is `float`."""

    nodes: Pointer[Node[T]]
    draws: Pointer[Draw[T]]
    given: Any  # a `Given`, with the fields of the sinks' settings
    terms: Pointer[Term[T]]
    lane: Lane[T]
    sinks: int


@uncounted
def all_columns(memory: Memory) -> Column[Lanes]:
    return Column(
        every_lane(memory.nodes),
        every_lane(memory.draws),
        every_lane(memory.given)[0],
        every_lane(memory.terms),
        every_lane(memory.lane)[0],
        len(memory.terms) - FIRST_SINK,
    )


@uncounted
def column_in(memory: Memory, lane: int) -> Column[float]:
    return Column(
        one_lane(memory.nodes, lane),
        one_lane(memory.draws, lane),
        one_lane(memory.given, lane)[0],
        one_lane(memory.terms, lane),
        one_lane(memory.lane, lane)[0],
        len(memory.terms) - FIRST_SINK,
    )
