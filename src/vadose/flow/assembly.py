"""Some columns of a batch as the transient kernel takes them: grids, tables and places to read results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.flow.strata import (
    ON_CONTACT,
    Layer,
    first_strata,
    strata_at,
)
from vadose.flow.tables import Mask, Tables
from vadose.kernels.flow.job import Integers, Place, Probe, Records
from vadose.kernels.flow.nodes import place_nodes
from vadose.kernels.flow.walk import CBRT_K, HEAD, POTENTIAL
from vadose.kernels.simd.state import record_dtype

SHARP = 10.0  # the ratio of k_sat, or of capillary length, from which two strata meet as layers do


def contacts_of(layers: Sequence[Layer], tables: Tables) -> Mask:
    """Which faces of each column need small cells: those of its layers, and the sharp ones within a stack."""
    saturated = tables.values[tables.numbers, 1]
    k_sat = saturated[..., CBRT_K] ** 3
    capillary_length = saturated[..., POTENTIAL] / k_sat + saturated[..., HEAD]
    contacts = np.zeros((len(k_sat), k_sat.shape[1] + 1), bool)
    contacts[:, 1:-1] = abs(np.diff(np.log([k_sat, capillary_length]))).max(axis=0) > math.log(SHARP)
    contacts[:, first_strata(layers)] = True
    return contacts


@dataclass(frozen=True)
class Grid:
    """The nodes of some columns. Shorter columns repeat their last node."""

    faces: Array  # the depths that bound the strata
    firsts: Integers  # each stratum's first node, and then the number of nodes
    depth: Array

    @classmethod
    def of(cls, faces: Array, contacts: Mask, outlines: Records, fineness: float) -> Grid:
        """Grids between these `faces`, finer at the `contacts`. `fineness` scales their cells."""
        tops = np.maximum.accumulate(np.where(contacts, faces, 0.0), axis=1)
        bottoms = np.minimum.accumulate(np.where(contacts, faces, math.inf)[:, ::-1], axis=1)[:, ::-1]
        bounds = np.stack([tops[:, :-1], bottoms[:, 1:]], axis=-1)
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
