"""The conditions at the base of a column."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, common_shape, known
from vadose.common.labels import check_labels
from vadose.errors import InputError, unknown
from vadose.flow.batches import Chunk, Course, Extent, Extents, Shape, extent_of
from vadose.flow.surface import Surface
from vadose.kernels.flow import job

BOTTOMS = {
    "free-drainage": job.FREE_DRAINAGE,
    "water-table": job.WATER_TABLE,
    "seepage-face": job.SEEPAGE_FACE,
    "closed": job.CLOSED,
}
WATER_TABLE = Range(0, 1e4, "[]", "m below the surface")


@dataclass(frozen=True)
class Base:
    """One of the `BOTTOMS`. `level` is the depth of any given water table, with time as its last axis."""

    bottom: str
    level: Array | None
    extents: Extents

    @classmethod
    def of(cls, bottom: str | None = None, water_table: ArrayLike | None = None) -> Base:
        """A base that does not change. A `water_table` implies its condition."""
        if bottom is None:
            bottom = "free-drainage" if water_table is None else "water-table"
        if not isinstance(bottom, str) or bottom not in BOTTOMS:
            raise InputError(str(unknown("bottom", bottom, BOTTOMS)), "bottom")
        if water_table is None:
            return cls(bottom, None, {})
        if bottom != "water-table":
            raise InputError(
                f"water_table has no effect with bottom={bottom!r}: use 'water-table'.", "water_table"
            )
        level = known("water_table", water_table, WATER_TABLE)
        return cls(bottom, level[..., None], {"water_table": extent_of(level, water_table)})

    @classmethod
    def in_time(
        cls, bottom: str | None, water_table: ArrayLike | None, surface: Surface, batch: Shape
    ) -> Base:
        """A base whose `water_table` may have a depth for each interval."""
        base = cls.of(bottom, water_table)
        if base.level is None or not _runs_in_time(base.level[..., 0], batch, len(surface.weather.days)):
            return base
        check_labels({"the surface": surface.time_axes, "water_table": water_table})
        level = base.level[..., 0]
        return cls(base.bottom, level, {"water_table": extent_of(level, water_table, trailing=1)})

    @property
    def kind(self) -> int:
        return BOTTOMS[self.bottom]

    def head(self, chunk: Chunk, thickness: Array) -> Course:
        """The suction head at which the base of each column is held, if it is."""
        if self.level is None:
            return chunk.constant(0.0)
        level = chunk.course(self.level)
        return Course(level.values[level.rows] - thickness[:, None], np.arange(len(chunk)))

    def first_level(self, chunk: Chunk, thickness: Array) -> Array:
        """The depth of the water table at the start."""
        return thickness if self.level is None else chunk.values(self.level[..., 0])


def _runs_in_time(water_table: Array, batch: Shape, intervals: int) -> bool:
    """Whether the last axis of `water_table` is time, and not that of the batch."""
    if not water_table.ndim or water_table.shape[-1] not in (1, intervals):
        try:
            common_shape({"columns": Extent(batch), "water_table": water_table})
        except InputError:
            raise InputError(
                f"water_table has the shape {water_table.shape}: give one depth, one for each of the "
                f"{intervals:,} intervals, or one for each column of the shape {batch}.",
                "water_table",
            ) from None
        return False
    if water_table.ndim > len(batch) or water_table.shape[-1] != batch[-1]:
        return True
    if intervals > 1 and batch[-1] > 1:
        raise InputError(
            f"There are {intervals} intervals and as many columns, so water_table could vary with "
            "either. Pass water_table[None] for time, or water_table[..., None] for the columns.",
            "water_table",
        )
    return False
