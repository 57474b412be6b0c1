"""The tables of the soils of some columns, as the transient kernel walks along them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.batch import picked
from vadose.common.checks import Array, Rows
from vadose.flow.batches import Chunk
from vadose.flow.strata import SECONDS_PER_DAY, Layer, curves_at, member_values
from vadose.kernels.flow.job import Integers
from vadose.kernels.flow.tabulation import mend, tabulate, working_space
from vadose.kernels.flow.walk import CBRT_K, CURVES, HEAD, LENGTH, THETA
from vadose.models.base import Model
from vadose.models.oxygen import diffusivity
from vadose.units import KPA_PER_M

Mask = NDArray[np.bool_]

PIECES = 640  # in a table, at the default tolerance
SAMPLES = 256  # at which all soils are sampled first
LEAST_HEAD = 1e-7  # m
GREATEST_HEAD = 1.1e5  # m, which is past oven dry
KINK_SHARE = 0.25  # of a table's rows, within which the roughness of one kink lies
MOST_MOVED = 3.0  # rows, by which a kink may make a cubic miss
ROUNDS = 3  # each puts its samples where the last saw the curves change, and narrows a step about 30 times


def pieces_at(fineness: float) -> int:
    return 2 * math.ceil(PIECES / 2 / fineness)


def fill_tables(soil: Model, members: Rows, tables: Array) -> None:
    """Fill those of some members of a batch of soils. One with an unknown parameter is NaN.

    Heads that all soils share are quickest, and serve smooth curves. Around a kink, the rows are then given
    exact values. A soil with steps is sampled again and again, at all its own table's heads.
    """
    fineness = PIECES / (tables.shape[1] - 2)
    samples = round(SAMPLES / math.sqrt(min(fineness, 1)))
    head = np.append(0.0, np.geomspace(LEAST_HEAD, GREATEST_HEAD, samples - 1))
    first, last = _fill_from(head, soil, members, tables, fineness**2).T
    stepped = last - first > KINK_SHARE * tables.shape[1]
    if (kinked := np.flatnonzero((last > 0) & ~stepped)).size:
        rows = np.minimum(
            first[kinked, None] + np.arange((last - first)[kinked].max() + 1), last[kinked, None]
        )
        stepped[kinked] = _mend(soil, members[kinked], tables, kinked, rows)
    own = tables[stepped]
    for _ in range(ROUNDS if len(own) else 0):
        head = np.maximum(own[..., HEAD], LEAST_HEAD)
        head[:, 0] = 0.0
        _fill_from(head, soil, members[stepped], own, 0.0)
    tables[stepped] = own


def _fill_from(head: Array, soil: Model, members: Rows, tables: Array, allowed: float) -> Rows:
    """From one row of heads for all, or one for each. Returns the first and last rough row of each."""
    k, theta = curves_at(soil, members, head)
    k_sat = member_values(soil.k_sat, members) * SECONDS_PER_DAY
    unknown = np.flatnonzero(~np.isfinite(k[:, 1] + theta[:, 1] + k_sat))
    k[unknown] = theta[unknown] = 1.0  # the kernel would find no rows for NaN
    rough = np.empty((len(members), 2), np.int64)
    work = working_space(max(head.shape[-1], tables.shape[1]))
    tabulate(np.atleast_2d(head), theta, k, k_sat, allowed, work, tables, rough)
    tables[unknown] = math.nan
    return rough


def _mend(soil: Model, members: Rows, tables: Array, which: Rows, rows: Rows) -> Mask:
    """Make some rows of some tables exact. Returns where that moved one so far as to show a step."""
    before = tables.reshape(-1, CURVES).take(which[:, None] * tables.shape[1] + rows, axis=0)
    k, theta = curves_at(soil, members, before[..., HEAD])
    k_sat = member_values(soil.k_sat, members)[:, None] * SECONDS_PER_DAY
    span = tables[which, 1, THETA] - tables[which, -1, THETA]
    moved = abs(k - before[..., CBRT_K] ** 3 / k_sat) + abs(theta - before[..., THETA]) / span[:, None]
    mend(which, rows, theta, np.cbrt(k_sat * k), working_space(tables.shape[1]), tables)
    return 2 * moved.max(axis=1) > MOST_MOVED * LENGTH / tables.shape[1]


class Tables(NamedTuple):
    """A table for each distinct soil of some columns, and the number of each stratum's table."""

    values: Array
    numbers: Integers
    airing: Array  # as in `job.Columns`

    @classmethod
    def of(cls, layers: Sequence[Layer], chunk: Chunk, fineness: float, oxygen: bool = False) -> Tables:
        found = [np.unique(layer.members(chunk), return_inverse=True) for layer in layers]
        starts = list(accumulate((len(distinct) for distinct, _ in found), initial=0))
        values = np.empty((starts[-1], pieces_at(fineness) + 2, CURVES))
        airing = np.empty(values.shape[:2] if oxygen else (0, 0))
        numbers = []
        for layer, (distinct, places), start in zip(layers, found, starts, strict=False):
            own = slice(start, start + len(distinct))
            numbers.append(start + places.reshape(len(chunk), -1))
            fill_tables(layer.soil, distinct, values[own])
            if oxygen:
                suction = values[own, :, HEAD] * KPA_PER_M
                airing[own] = np.cbrt(diffusivity(picked(layer.soil, distinct[:, None]), suction))
        return cls(values, np.hstack(numbers), airing)

    @property
    def known(self) -> Mask:
        """Whether all the soils of each column are."""
        return np.isfinite(self.values[:, 0].sum(axis=1))[self.numbers].all(axis=1)

    def only(self, some: Mask) -> Tables:
        return self._replace(numbers=self.numbers[some])

    def coarser(self) -> Tables:
        """With half as many pieces."""
        rows = np.r_[0, 1 : self.values.shape[1] : 2]
        return Tables(np.asarray(self.values.take(rows, axis=1)), self.numbers, np.empty((0, 0)))
