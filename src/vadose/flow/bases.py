"""The conditions at the base of a column."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, common_shape, known
from vadose.common.labels import axes_of
from vadose.errors import InputError, unknown
from vadose.flow.batches import Chunk, Course, Extent, Extents, Shape, extent_of
from vadose.kernels.flow import job
from vadose.surface.varying import Schedule, Varying, between_knots, schedule_of
from vadose.surface.weather import Weather
from vadose.units import KPA_PER_M

BOTTOMS = {
    "free-drainage": job.FREE_DRAINAGE,
    "water-table": job.WATER_TABLE,
    "seepage-face": job.SEEPAGE_FACE,
    "closed": job.CLOSED,
}
WATER_TABLE = Range(0, 1e4, "[]", "m below the surface")
SEEPAGE_SUCTION = Range(0, 1e3, "[]", "kPa")


@dataclass(frozen=True)
class Base:
    """One of the `BOTTOMS`, with the depth of any given water table, or the head of a seepage face."""

    bottom: str
    level: Schedule | None = None
    seepage_head: Array = field(default_factory=lambda: np.zeros(()))
    extents: Extents = field(default_factory=dict)
    squared_cosine: Array = field(
        default_factory=lambda: np.ones(())
    )  # of the slope, by which head grows with depth

    @classmethod
    def of(
        cls,
        bottom: str | None = None,
        water_table: ArrayLike | Varying | None = None,
        seepage_suction: ArrayLike | None = None,
        weather: Weather | None = None,
    ) -> Base:
        """From the arguments of `Column.simulate`. Without `weather`, nothing may change in time."""
        if bottom is None and seepage_suction is not None:
            bottom = "seepage-face"
        elif bottom is None:
            bottom = "free-drainage" if water_table is None else "water-table"
        if not isinstance(bottom, str) or bottom not in BOTTOMS:
            raise InputError(str(unknown("bottom", bottom, BOTTOMS)), "bottom")
        _refuse_idle("water_table", water_table, bottom, "water-table")
        _refuse_idle("seepage_suction", seepage_suction, bottom, "seepage-face")
        if seepage_suction is not None:
            head = known("seepage_suction", seepage_suction, SEEPAGE_SUCTION) / KPA_PER_M
            return cls(bottom, None, head, {"seepage_suction": extent_of(head, seepage_suction)})
        if water_table is None:
            return cls(bottom)
        if isinstance(water_table, Varying) and weather is None:
            raise InputError("Steady flow needs a water_table that stands still.", "water_table")
        level = schedule_of("water_table", water_table, WATER_TABLE, weather or Weather(0))
        return cls(
            bottom, level, extents={"water_table": Extent(level.values.shape[:-1], axes_of(water_table))}
        )

    @property
    def kind(self) -> int:
        return BOTTOMS[self.bottom]

    @property
    def knots(self) -> Array:
        """The days at which the water table changes its pace."""
        return np.empty(0) if self.level is None or self.level.knots is None else self.level.knots

    def first_head(self, chunk: Chunk, thickness: Array) -> Array:
        """The suction head at which the base of each column is held at the start, if it is."""
        if self.level is None:
            return chunk.values(self.seepage_head)
        values, knots = self.level
        if knots is not None:
            values = between_knots(values, knots, np.zeros(1))
        return (chunk.values(values[..., 0]) - thickness) * chunk.values(self.squared_cosine)

    def inputs(self, chunk: Chunk, thickness: Array, stops: Array) -> dict[str, Course]:
        """Its fields of the kernel's `Given`."""
        if self.level is None:
            return {"base_head": chunk.constant(self.seepage_head), "base_drift": chunk.constant(0.0)}
        own = np.arange(len(chunk))
        level = chunk.values(self.level.values, trailing=1)
        head = (level - thickness[:, None]) * chunk.values(self.squared_cosine)[:, None]
        if self.level.knots is None:
            return {"base_head": Course(head, own), "base_drift": chunk.constant(0.0)}
        head = between_knots(head, self.level.knots, stops)
        return {
            "base_head": Course(head[:, 1:], own, by_span=True),
            "base_drift": Course(np.diff(head) / np.diff(stops), own, by_span=True),
        }

    def picked(self, chunk: Chunk, shape: Shape) -> Base:
        """That of some columns, which make a batch of this `shape`."""
        level = self.level
        if level is not None:
            level = level._replace(values=chunk.values(level.values, trailing=1).reshape(*shape, -1))
        return replace(
            self, level=level, seepage_head=chunk.values(self.seepage_head).reshape(shape), extents={}
        )


def _refuse_idle(name: str, value: object, bottom: str, own: str) -> None:
    if value is not None and bottom != own:
        raise InputError(f"{name} has no effect with bottom={bottom!r}: use {own!r}.", name)


def spelled_out(
    water_table: ArrayLike | Varying | None, batch: Shape, intervals: int
) -> ArrayLike | Varying | None:
    """`water_table`, as a `Varying` if it is an array whose last axis can only be time."""
    if water_table is None or isinstance(water_table, Varying):
        return water_table
    level = known("water_table", water_table, WATER_TABLE)
    if not level.ndim or level.shape[-1] not in (1, intervals):
        try:
            common_shape({"columns": Extent(batch), "water_table": level})
        except InputError:
            raise InputError(
                f"water_table has the shape {level.shape}: give one depth, one for each of the {intervals:,} "
                f"intervals as Varying(water_table), or one for each column of the shape {batch}.",
                "water_table",
            ) from None
        return water_table
    if level.ndim <= len(batch) and level.shape[-1] == batch[-1]:
        if intervals > 1 and batch[-1] > 1:
            raise InputError(
                f"There are {intervals} intervals and as many columns, so water_table could vary with "
                "either. "
                "Pass Varying(water_table) for time, or water_table[..., None] for the columns.",
                "water_table",
            )
        return water_table
    if level.shape[-1] == 1:
        return Varying(water_table, times=[0])
    return Varying(water_table)
