"""What the transient kernel is given, what it fills in, and what it remembers between calls."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.kernels.simd.jit import reads, writes

Integers = NDArray[np.int64]
Record: TypeAlias = np.record  # in a kernel, its fields are attributes
Records: TypeAlias = np.ndarray

WEATHER, GIVEN_FLUX, GIVEN_HEAD = range(3)
FREE_DRAINAGE, WATER_TABLE, SEEPAGE_FACE, CLOSED = range(4)
# The terms of a water balance, in m. The first five are sums since the start.
TERMS = ("rain", "runoff", "evaporation", "transpiration", "drainage", "storage", "ponding")
RAINED, RAN_OFF, EVAPORATED, TRANSPIRED, DRAINED, STORED, PONDED = range(len(TERMS))
LEAST_WATER, MOST_WATER, LEAST_HEAD, GREATEST_HEAD = range(4)


class Columns(NamedTuple):
    """Some columns, with their grids and soils."""

    nodes: Array  # [column, node] holds the first five node fields, with the initial head in place of u
    firsts: Integers  # [column] holds each stratum's first node, and then the number of nodes
    layers: Integers  # [layer] is its first stratum, and then comes the number of strata
    tables: Array  # see walk.py
    table_numbers: Integers  # [column, stratum]
    limits: Array  # [column] holds the least and the greatest head at the surface, and the error of a step


class Forcing(NamedTuple):
    """What acts on the columns. A step never passes a stop: the end of an interval, or a time of output."""

    top: int
    bottom: int
    rain: Array  # [row, interval] in mm, or the given head in m of pressure; one interval stands for all
    evaporation: Array
    transpiration: Array
    water_table: Array  # m below the surface
    rows: Integers  # [column] holds its row in each of those four
    days: Array  # the length of each interval
    spans: Array  # days from each stop to the next; the first stop is the start
    intervals: Integers  # that each span lies in
    slots: Integers  # of each stop in the series, or -1
    feddes: Array  # four heads
    thickness: Array  # of each column


class Results(NamedTuple):
    """What is kept. A column that fails keeps the NaN that `totals` starts with."""

    totals: Array  # [column, term], with the change of storage for the storage
    heads: Array  # [column, node], at the end
    series: Array  # [column, slot, term]
    probes: Array  # [column, depth] holds the node above it, its share of the cell, and its stratum
    profiles: Array  # [column, slot, depth] holds the head and the water content
    extremes: Array  # [column, layer, kind], or no layers if they are not wanted
    iterations: Integers  # [column]


CLOCK = np.dtype(
    [
        ("column", np.int64),  # -1 in an idle lane
        ("stop", np.int64),  # the last one reached
        ("iterations", np.int64),  # in this step
        ("effort", np.int64),  # iterations since the last stop
        ("left", float),  # days to the next stop
        ("step", float),  # days
        ("old_step", float),
        ("wanted", float),  # the step that the error allows
        ("room", float),  # how much of the step before can be built on
        ("allowed", float),  # m of water: the error of a step
        ("careful", np.bool_),  # whether Newton's method has had trouble with this column
        ("final", np.bool_),  # whether the step ends the run
        ("start", float),  # the storage at the start
        ("sums", float, STORED),
        ("added", float, STORED),  # to the sums by the step before
    ],
    align=True,
)


def _plain(dimensions: int, dtype: types.Type = types.float64) -> types.Array:
    return writes(dimensions, dtype, "C")


# The kernel's types of the records above, field by field.
_F1, _F2, _F3, _F4 = map(_plain, (1, 2, 3, 4))
_INT, _I1, _I2, _GIVEN = types.int64, _plain(1, types.int64), _plain(2, types.int64), reads(2, layout="C")
WORKSPACE = (_F3, _F2, _plain(1, from_dtype(CLOCK)), _I1)  # the nodes, lanes, clocks and queue
COLUMNS = types.NamedTuple([_F3, _I2, _I1, _F3, _I2, _F2], Columns)
FORCING = types.NamedTuple([_INT, _INT, *[_GIVEN] * 4, _I2, _F1, _F1, _I1, _I1, _F1, _F1], Forcing)
RESULTS = types.NamedTuple([_F2, _F2, _F3, _F3, _F4, _F3, _I1], Results)
