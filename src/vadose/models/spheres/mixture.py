"""From gradings to the table of classes that the kernels of a graded packing read.

Under the rule "limit", each class has its own void ratio, from the compactness of rounded grains (eq. 32 of
Monnet et al. 2016). Under "split", De Larrard's dominant class takes that of the whole mixture (eq. 31), and
the coarser and the finer remainders are then treated likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from vadose.common.checks import Array, Rows
from vadose.errors import InputError
from vadose.kernels.simd.lanes import WIDTH
from vadose.kernels.spheres import mixture
from vadose.kernels.spheres.packing import FIELDS
from vadose.soil.grading import Grading, intervals

MOST_TO_SPLIT = 2048  # classes. Time grows as their cube.


class Classes(NamedTuple):
    """The classes of grains in one soil, from coarse to fine, and how they pack together."""

    diameter: Array  # mm
    fraction: Array  # of the solids
    compactness: Array  # of each class alone: solid volume over total volume
    void_ratio: Array  # of each class in this soil
    virtual_compactness: float  # de Larrard's: the densest that the mixture could be
    dominant: int  # the index of the class that sets it


class Mixtures(NamedTuple):
    """A batch of gradings, and the rules that turn them into classes."""

    grading: Grading
    rule: str
    classes_per_decade: int

    def members(self) -> Array:
        """The number of each grading, as a row of parameters that broadcasts like the gradings."""
        return np.arange(math.prod(self.grading.shape), dtype=float).reshape(self.grading.shape)

    def table(self, soils: Array) -> tuple[Array, Array, Array]:
        """Each soil's first block and number of blocks, NaN if it is unknown, and the flat table.

        `soils` has the rows member, void ratio, surface tension, drying angle and wetting angle.
        """
        members, which = np.unique(soils[0].astype(np.int64), return_inverse=True)
        classes, bounds = self._cut(members)
        if self.rule == "split":
            _split(classes, bounds)
        blocks = -(-np.diff(bounds) // WIDTH)[which]
        table = np.empty((blocks.sum() * FIELDS, WIDTH))
        mixture.tabulate(classes, bounds, which, soils[1:], table)
        known = (blocks > 0) & ~np.isnan(soils.sum(axis=0))
        return np.where(known, blocks.cumsum() - blocks, np.nan), blocks.astype(float), table.reshape(-1)

    def classes(self, void_ratio: float) -> Classes:
        """Those of a single grading."""
        alone, bounds = self._cut(np.zeros(1, np.int64))
        if not bounds[1]:
            raise InputError("This grading is unknown, so it has no classes.", "grading")
        mixed = alone.copy()
        dominant = int(_split(mixed, bounds)[0])
        diameter, fraction, e = mixed if self.rule == "split" else alone
        e = e * void_ratio / (fraction @ e)
        return Classes(diameter, fraction, 1 / (1 + alone[2]), e, 1 / (1 + mixed[2, dominant]), dominant)

    def _cut(self, members: Rows) -> tuple[Array, Rows]:
        shape = self.grading.shape
        size, mass = intervals(self.grading[np.unravel_index(members, shape)] if shape else self.grading)
        log_size, mass = np.atleast_2d(np.log(size), mass)
        pieces = np.ceil(np.diff(log_size) * (self.classes_per_decade / math.log(10)) - 1e-9).clip(1)
        pieces = np.where((mass > 0) & (pieces >= 1), pieces, 0).astype(np.int64)  # none where it is NaN
        bounds = np.concatenate([[0], pieces.sum(axis=1).cumsum()])
        classes = np.empty((3, bounds[-1]))
        mixture.cut(log_size, mass, pieces, classes)
        return classes, bounds


def _split(classes: Array, bounds: Rows) -> Rows:
    """Apply the split rule in place, and return the dominant class of each grading."""
    counts = np.diff(bounds)
    if counts.max(initial=0) > MOST_TO_SPLIT:
        raise InputError(
            f"A grading has {counts.max()} classes, and de Larrard's interactions take at most "
            f"{MOST_TO_SPLIT}: lower classes_per_decade.",
            "classes_per_decade",
        )
    dominants = np.zeros(len(counts), np.int64)
    mixture.split(classes, bounds, dominants)
    return dominants
