"""Some columns of a batch as the transient kernel takes them: grids, tables and places to read results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.flow.strata import SECONDS_PER_DAY, Layer, Shape, curves_at, member_values, strata_at
from vadose.kernels.flow import newton
from vadose.kernels.flow.job import Integers
from vadose.kernels.flow.nodes import place_nodes
from vadose.kernels.flow.walk import HEAD, walk
from vadose.models.base import Model

PIECES = 640  # in a table, at the default tolerance
LEAST_HEAD, GREATEST_HEAD = 1e-7, 1.1e5  # m; the greatest is past oven dry
ROUNDS = 3  # each puts its samples where the last saw the curves change, and narrows a step about 30 times


def tables_of(soil: Model, members: Rows, fineness: float) -> Array:
    """The tables of some members of a batch of soils. One with an unknown parameter is NaN."""
    pieces = math.ceil(PIECES / fineness)
    tables = np.empty((len(members), pieces + 2, 3))
    head = np.tile(np.geomspace(LEAST_HEAD, GREATEST_HEAD, pieces + 2), (len(members), 1))
    k_sat = member_values(soil.k_sat, members) * SECONDS_PER_DAY
    for _ in range(ROUNDS):
        head[:, 0] = 0.0
        k, theta = curves_at(soil, members, head)
        walk(head, theta, k, k_sat, tables)
        head = np.maximum(tables[..., HEAD], LEAST_HEAD)
    tables[~np.isfinite(k + theta).all(axis=1)] = math.nan
    return tables


def all_tables(
    layers: Sequence[Layer], shape: Shape, columns: Rows, fineness: float
) -> tuple[Array, Integers]:
    """A table for each distinct soil of some columns, and the number of each stratum's table."""
    tables: list[Array] = []
    numbers = []
    for layer in layers:
        distinct, places = np.unique(layer.members(shape, columns), return_inverse=True)
        numbers.append(sum(map(len, tables)) + places.reshape(len(columns), -1))
        tables.append(tables_of(layer.soil, distinct, fineness))
    return np.concatenate(tables), np.hstack(numbers)


class Grid(NamedTuple):
    """The nodes of some columns. Shorter columns repeat their last node."""

    faces: Array  # the depths that bound the strata
    layers: Integers  # each layer's first stratum, and then the number of strata
    firsts: Integers  # each stratum's first node, and then the number of nodes
    depth: Array

    @classmethod
    def of(cls, layers: Sequence[Layer], faces: Array, roots: Array, fineness: float) -> Grid:
        """The grids for these `faces` and depths of `roots`, with cells `fineness` times the usual size."""
        starts = np.cumsum([0, *(layer.parts for layer in layers)])
        bounds = np.repeat(np.stack([starts[:-1], starts[1:]], axis=1), np.diff(starts), axis=0)
        firsts = np.empty(faces.shape, np.int64)
        place_nodes(faces, bounds, roots, fineness, np.empty((len(faces), 0)), firsts)
        depth = np.empty((len(faces), firsts.max()))
        place_nodes(faces, bounds, roots, fineness, depth, firsts)
        return cls(faces, starts, firsts, depth)

    def nodes(self, head: Array, origins: Integers, root_depth: Array) -> Array:
        """The fields that describe each node, given its head and the flat row of u = 0 for each stratum."""
        strata = strata_at(self.firsts.astype(float), np.broadcast_to(np.arange(head.shape[1]), head.shape))
        edges = np.hstack(
            [self.faces[:, :1], (self.depth[:, 1:] + self.depth[:, :-1]) / 2, self.faces[:, -1:]]
        )
        contact = np.diff(strata) > 0
        edges[:, 1:-1][contact] = self.faces[:, 1:-1].ravel()
        lengths = np.diff(self.depth) * np.where(contact, -1.0, 1.0)
        nodes = np.zeros((*head.shape, newton.ROOTS + 1))
        nodes[..., newton.U], nodes[..., newton.VOLUME] = head, np.diff(edges)
        nodes[..., newton.ORIGIN] = np.take_along_axis(origins, strata, axis=1)
        np.divide(1.0, lengths, out=nodes[:, :-1, newton.PER_LENGTH], where=lengths != 0)
        nodes[..., newton.ROOTS] = np.diff(np.minimum(edges / root_depth[:, None], 1.0))
        return nodes

    def probes(self, depths: Array) -> Array:
        """For each of the columns' `depths`: the node above, the share of its cell, and the stratum."""
        probes = np.empty((*depths.shape, 3))
        for column in range(len(depths) if depths.size else 0):
            nodes = self.depth[column, : self.firsts[column, -1]]
            above = np.minimum(np.searchsorted(nodes, depths[column], "right"), len(nodes) - 1) - 1
            probes[column, :, 0] = above
            probes[column, :, 1] = (depths[column] - nodes[above]) / (nodes[above + 1] - nodes[above])
        probes[..., 2] = strata_at(self.faces, depths)
        return probes
