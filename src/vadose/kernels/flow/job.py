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

    wettest: float  # the least head at the surface
    driest: float  # and the greatest
    ponds: bool  # whether water can stand on it
    allowed: float  # the error of a step, in m of water


class Place:
    """A node of a column's grid."""

    head: float  # at the start
    table: int  # the number of its soil's
    volume: float
    per_length: float  # of the cell below, in 1/m, and negative across a contact


class Columns(NamedTuple):
    """Some columns, with their grids and soils. All but `tables` and `groups` run over them first."""

    limits: Annotated[Records, records_type(Limits, 1)]
    places: Annotated[Records, records_type(Place, 2)]
    weights: Floats3  # of each sink at each node
    firsts: Integers2  # each stratum's first node, and then the number of nodes
    table_numbers: Integers2  # of each stratum
    tables: Floats3  # see walk.py
    groups: (
        Integers1  # the first stratum of each group whose extremes are kept, and then the number of strata
    )


class Forcing(NamedTuple):
    """What acts on the columns. A step never passes a stop: the end of an interval, or a time of output.

    The inputs are the fields of `Given` and of the sinks' settings, and then the strength of each sink.
    """

    top: Int
    bottom: Int
    values: Floats1
    starts: Integers2  # in `values`, for each column and input
    strides: Integers1  # of each input: 1 if it has a value for each interval, and else 0
    spans: Floats1  # from each stop to the next; the first stop is the start
    intervals: Integers1  # that each span lies in
    slots: Integers1  # of each stop in the series, or -1


class Held:
    """The water that a column holds."""

    storage: float
    pond: float  # the part of it that stands on the surface


class Probe:
    """A depth at which a column is watched."""

    node: int  # the one above it
    share: float  # of the way from there to the next
    stratum: int


class Reading:
    head: float
    theta: float


class Extreme:
    least_water: float
    most_water: float
    least_head: float
    greatest_head: float


class Results(NamedTuple):
    """What is kept of each column. One that fails keeps the NaN that its `totals` start with."""

    totals: Floats2  # of each term
    storage_change: Floats1
    iterations: Integers1
    heads: Floats2  # of each node, at the end
    sums: Floats3  # of each term, up to each slot
    held: Annotated[Records, records_type(Held, 2)]  # at each slot
    probes: Annotated[Records, records_type(Probe, 2)]
    readings: Annotated[Records, records_type(Reading, 3)]  # at each slot and probe
    extremes: Annotated[Records, records_type(Extreme, 2)]  # of each group of strata
