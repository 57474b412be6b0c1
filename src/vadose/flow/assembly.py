"""Some columns of a batch as the transient kernel takes them: grids, tables and places to read results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.batch import picked
from vadose.common.checks import Array, Rows
from vadose.flow.batches import Chunk
from vadose.flow.strata import (
    ON_CONTACT,
    SECONDS_PER_DAY,
    Layer,
    curves_at,
    first_strata,
    member_values,
    strata_at,
)
from vadose.kernels.flow.job import Integers, Place, Probe, Records
from vadose.kernels.flow.nodes import place_nodes
from vadose.kernels.flow.walk import CURVES, HEAD, walk
from vadose.kernels.simd.state import record_dtype
from vadose.models.base import Model
from vadose.models.oxygen import diffusivity
from vadose.units import KPA_PER_M

Mask = NDArray[np.bool_]

PIECES = 640  # in a table, at the default tolerance
LEAST_HEAD = 1e-7  # m
GREATEST_HEAD = 1.1e5  # m, which is past oven dry
ROUNDS = 3  # each puts its samples where the last saw the curves change, and narrows a step about 30 times


def tables_of(soil: Model, members: Rows, fineness: float) -> Array:
    """The tables of some members of a batch of soils. One with an unknown parameter is NaN."""
    pieces = 2 * math.ceil(PIECES / 2 / fineness)
    tables = np.empty((len(members), pieces + 2, CURVES))
    head = np.tile(np.geomspace(LEAST_HEAD, GREATEST_HEAD, pieces + 2), (len(members), 1))
    k_sat = member_values(soil.k_sat, members) * SECONDS_PER_DAY
    for _ in range(ROUNDS):
        head[:, 0] = 0.0
        k, theta = curves_at(soil, members, head)
        walk(head, theta, k, k_sat, tables)
        head = np.maximum(tables[..., HEAD], LEAST_HEAD)
    tables[~np.isfinite(k + theta).all(axis=1)] = math.nan
    return tables


class Tables(NamedTuple):
    """A table for each distinct soil of some columns, and the number of each stratum's table."""

    values: Array
    numbers: Integers
    airing: Array  # as in `job.Columns`

    @classmethod
    def of(cls, layers: Sequence[Layer], chunk: Chunk, fineness: float, oxygen: bool = False) -> Tables:
        tables: list[Array] = []
        airing = []
        numbers = []
        for layer in layers:
            distinct, places = np.unique(layer.members(chunk), return_inverse=True)
            numbers.append(sum(map(len, tables)) + places.reshape(len(chunk), -1))
            tables.append(tables_of(layer.soil, distinct, fineness))
            if oxygen:
                suction = tables[-1][..., HEAD] * KPA_PER_M
                airing.append(np.cbrt(diffusivity(picked(layer.soil, distinct[:, None]), suction)))
        return cls(np.concatenate(tables), np.hstack(numbers), np.concatenate(airing or [np.empty((0, 0))]))

    @property
    def known(self) -> Mask:
        """Whether all the soils of each column are."""
        return np.isfinite(self.values.sum(axis=(1, 2)))[self.numbers].all(axis=1)

    def only(self, some: Mask) -> Tables:
        return self._replace(numbers=self.numbers[some])

    def coarser(self) -> Tables:
        """With half as many pieces."""
        rows = np.r_[0, 1 : self.values.shape[1] : 2]
        return Tables(np.ascontiguousarray(self.values[:, rows]), self.numbers, np.empty((0, 0)))


@dataclass(frozen=True)
class Grid:
    """The nodes of some columns. Shorter columns repeat their last node."""

    faces: Array  # the depths that bound the strata
    firsts: Integers  # each stratum's first node, and then the number of nodes
    depth: Array

    @classmethod
    def of(cls, layers: Sequence[Layer], faces: Array, outlines: Records, fineness: float) -> Grid:
        """The grids for these `faces` and `outlines`, with cells `fineness` times the usual size."""
        starts = first_strata(layers)
        bounds = np.repeat(np.stack([starts[:-1], starts[1:]], axis=1), np.diff(starts), axis=0)
        firsts = np.empty(faces.shape, np.int64)
        place_nodes(faces, bounds, outlines, fineness, np.empty((len(faces), 0)), firsts)
        depth = np.empty((len(faces), firsts.max()))
        place_nodes(faces, bounds, outlines, fineness, depth, firsts)
        return cls(faces, firsts, depth)

    def only(self, some: Mask) -> Grid:
        return Grid(self.faces[some], self.firsts[some], self.depth[some])

    @property
    def thickness(self) -> Array:
        return self.faces[:, -1]

    @cached_property
    def strata(self) -> Rows:
        """That of each node."""
        numbers = np.broadcast_to(np.arange(self.depth.shape[1], dtype=float), self.depth.shape)
        return strata_at(self.firsts.astype(float), numbers)

    @cached_property
    def edges(self) -> Array:
        """The depths that bound the nodes' volumes: halfway between the nodes, or at a contact."""
        halfway = (self.depth[:, 1:] + self.depth[:, :-1]) / 2
        halfway[np.diff(self.strata) > 0] = self.faces[:, 1:-1].ravel()
        return np.hstack([self.faces[:, :1], halfway, self.faces[:, -1:]])

    def places(self, tables: Tables, squared_cosine: Array) -> Records:
        """The nodes as the kernel takes them, as yet with no state."""
        lengths = (
            np.diff(self.depth) * np.where(np.diff(self.strata) > 0, -1.0, 1.0) * squared_cosine[:, None]
        )
        places = np.zeros(self.depth.shape, record_dtype(Place))
        places["head"] = places["water"] = math.nan
        places["table"] = np.take_along_axis(tables.numbers, self.strata, axis=1)
        places["volume"] = np.diff(self.edges)
        places["bottom"] = self.edges[:, 1:]
        np.divide(1.0, lengths, out=places["per_length"][:, :-1], where=lengths != 0)
        return places

    def probes(self, depths: Array) -> Records:
        """Where each of the columns' `depths` lies among their nodes."""
        last = self.firsts[:, -1:] - 1
        above = np.minimum(_counted(self.depth, depths), last) - 1
        cell = np.minimum(_counted(self.edges, depths) - 1, last)
        upper, lower = (np.take_along_axis(self.depth, above + each, axis=1) for each in (0, 1))
        top, bottom = (np.take_along_axis(self.edges, cell + each, axis=1) for each in (0, 1))
        probes = np.empty(depths.shape, record_dtype(Probe))
        probes["node"] = above
        probes["share"] = (depths - upper) / (lower - upper)
        probes["stratum"] = strata_at(self.faces, depths)
        probes["cell"] = cell
        probes["below"] = np.where(depths < self.thickness[:, None] - ON_CONTACT, bottom - depths, 0) / (
            bottom - top
        )
        return probes


def _counted(ascending: Array, values: Array) -> Rows:
    """How many of each row of `ascending` are not above each of that row's `values`."""
    counts = [np.searchsorted(*row, "right") for row in zip(ascending, values, strict=True)]
    return np.array(counts).reshape(values.shape)
