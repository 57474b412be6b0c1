"""What the transient kernel is given, and what it fills in. Lengths are in m, and times in days."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.kernels.simd.jit import writes
from vadose.kernels.simd.state import records_type

Integers = NDArray[np.int64]
Records = NDArray[Any]  # in a kernel, the fields of each are attributes

Int = Annotated[int, types.int64]
Floats1 = Annotated[Array, writes(1, layout="C")]
Floats2 = Annotated[Array, writes(2, layout="C")]
Floats3 = Annotated[Array, writes(3, layout="C")]
Integers1 = Annotated[Integers, writes(1, types.int64, "C")]
Integers2 = Annotated[Integers, writes(2, types.int64, "C")]

WEATHER, GIVEN_FLUX, GIVEN_HEAD = range(3)
FREE_DRAINAGE, WATER_TABLE, SEEPAGE_FACE, CLOSED = range(4)
# The terms of every water balance. Each sink adds one after them.
TERMS = ("rain", "runoff", "evaporation", "drainage")
RAIN, RUNOFF, EVAPORATION, DRAINAGE, FIRST_SINK = range(len(TERMS) + 1)


class Limits:
    """What holds for one column throughout a run."""

    started: bool  # whether its first state is known
    wettest: float  # the least head at the surface
    driest: float  # and the greatest
    ponds: bool  # whether water can stand on it
    ceiling: float  # the greatest head that the start and the surface can explain
    allowed: float  # the error of a step, in m of water


class Place:
    """A node of a column's grid."""

    head: float  # at the start
    water: float  # in its soil then, or NaN for what it holds at that head
    table: int  # the number of its soil's
    volume: float
    bottom: float  # the depth at which that ends
    per_length: float  # of the cell below, in 1/m, and negative across a contact


class Columns(NamedTuple):
    """Some columns, with their grids and soils. All but the last three run over them first."""

    limits: Annotated[Records, records_type(Limits, 1)]
    places: Annotated[Records, records_type(Place, 2)]
    shares: Floats3  # of each sink's weight, above even steps of its reach
    firsts: Integers2  # each stratum's first node, and then the number of nodes
    table_numbers: Integers2  # of each stratum
    tables: Floats3  # see walk.py
    airing: Floats2  # the cube root of oxygen's diffusivity at each row of each table, if that is wanted
    groups: (
        Integers1  # the first stratum of each group whose extremes are kept, and then the number of strata
    )


class Forcing(NamedTuple):
    """What acts on the columns. A step never passes a stop: the end of an interval, or a time of output.

    The inputs are the fields of `Given` and of the sinks' settings, and then those of each sink's `Term`.
    """

    top: Int
    bottom: Int
    values: Floats1
    starts: Integers2  # in `values`, for each column and input
    by_interval: Integers1  # for each input: 1 if it has a value for each interval, and else 0
    by_span: Integers1  # the same, if it has one for each span
    spans: Floats1  # from each stop to the next; the first stop is the start
    intervals: Integers1  # that each span lies in


class Held:
    """The water that a column holds."""

    storage: float
    pond: float  # the part of it that stands on the surface
    resistance: float  # to oxygen: the integral of dz over its diffusivity, in s/m


class Probe:
    """A depth at which a column is watched."""

    node: int  # the one above it
    share: float  # of the way from there to the next
    stratum: int
    cell: int  # the node whose volume holds it
    below: float  # the share of that volume that lies below it


class Reading:
    head: float
    theta: float


class Extreme:
    least_water: float
    most_water: float
    least_head: float
    greatest_head: float


class Final:
    """A node at the end of a run."""

    depth: float
    bottom: float  # of its volume
    head: float
    water: float  # in its soil


class Log(NamedTuple):
    """What is written down at some of the stops, for each column and slot."""

    slots: Integers1  # that of each stop, or -1
    probes: Annotated[Records, records_type(Probe, 2)]  # of each column
    sums: Floats3  # of each term
    held: Annotated[Records, records_type(Held, 2)]
    percolation: Floats3  # past each probe
    readings: Annotated[Records, records_type(Reading, 3)]  # at each probe, or at none


class Outcome:
    """How a column's run ended."""

    converged: bool
    iterations: int
    storage: float  # that the soil and the pond hold at u, which checks the books
    moved: float  # the water that the nodes have gained or lost, summed over them
    conductance: float  # to oxygen, summed over the days, if that is wanted


class Results(NamedTuple):
    """What is kept of each column."""

    outcomes: Annotated[Records, records_type(Outcome, 1)]
    finals: Annotated[Records, records_type(Final, 2)]
    years: Log  # whose first slot is the start, and whose last is the end
    series: Log
    extremes: Annotated[Records, records_type(Extreme, 2)]  # of each group of strata
    sums_oxygen: Int
