"""What takes water from within a column. The kernel's side of each is in kernels/flow/sinks.py."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, common_shape, known, refuse
from vadose.errors import InputError
from vadose.flow.assembly import Grid
from vadose.flow.batches import Chunk, Course, Extents, extent_of
from vadose.flow.start import SUCTION
from vadose.flow.strata import Layer, boundaries
from vadose.flow.surface import Surface
from vadose.kernels.flow.sinks import UPTAKE, Process
from vadose.units import KPA_PER_M

USUAL_FEDDES = (1.0, 2.5, 50.0, 800.0)  # kPa


class Sink(Protocol):
    """A process that takes strength * weight * response from each node, in m/day."""

    @property
    def term(self) -> str:
        """Its name in the water balance."""

    @property
    def process(self) -> Process: ...

    @property
    def extents(self) -> Extents: ...

    @property
    def edge(self) -> ArrayLike:
        """A depth at which it ends abruptly, and the grid should be fine, or infinity."""

    def weights(self, chunk: Chunk, grid: Grid) -> Array:
        """For each column and node."""

    def strength(self, chunk: Chunk) -> Course: ...

    def settings(self, chunk: Chunk) -> dict[str, Course]:
        """The fields of its process's settings."""


@dataclass(frozen=True)
class Roots:
    """Roots that take up the weather's transpiration evenly down to their `edge`."""

    surface: Surface
    edge: Array
    limits: Array  # Feddes' four, as heads in m
    extents: Extents
    term = "transpiration"
    process = UPTAKE

    def weights(self, chunk: Chunk, grid: Grid) -> Array:
        return np.diff(np.minimum(grid.edges / chunk.values(self.edge)[:, None], 1.0))

    def strength(self, chunk: Chunk) -> Course:
        return self.surface.rate(self.surface.weather.transpiration, chunk)

    def settings(self, chunk: Chunk) -> dict[str, Course]:
        too_wet, thriving, stressed, wilted = self.limits
        return {
            "too_wet": chunk.constant(too_wet),
            "wet_slope": chunk.constant(1.0 / (thriving - too_wet)),
            "stressed": chunk.constant(stressed),
            "wilted": chunk.constant(wilted),
            "dry_slope": chunk.constant(1.0 / (wilted - stressed)),
        }


def roots_of(
    layers: Sequence[Layer], surface: Surface, root_depth: ArrayLike | None, feddes: Sequence[float]
) -> list[Roots]:
    """The roots that the arguments of `Column.simulate` ask for, if any."""
    limits = known("feddes", feddes, SUCTION) / KPA_PER_M
    if limits.shape != (4,) or not limits[0] < limits[1] <= limits[2] < limits[3]:
        raise InputError("feddes must be four ascending suctions, in kPa.", "feddes")
    if root_depth is None:
        if surface.weather.transpiration.any():
            raise InputError("The weather has transpiration: give a root_depth, in m.", "root_depth")
        return []
    depth = known("root_depth", root_depth, Range(0, unit="m"))
    thickness = boundaries(layers)[..., -1]
    common_shape({"the columns": thickness, "root_depth": depth})
    refuse(depth > thickness + 1e-9, "root_depth", depth, "m is below the base of the column.")
    return [Roots(surface, depth, limits, {"root_depth": extent_of(depth, root_depth)})]
