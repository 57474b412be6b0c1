"""A run through time as a whole: the columns, with all their conditions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from vadose.flow.bases import Base
from vadose.flow.batches import Extent, joint_extent
from vadose.flow.keeping import Kept
from vadose.flow.sinks import Sink
from vadose.flow.start import Start
from vadose.flow.strata import Layer
from vadose.flow.surface import Surface
from vadose.flow.transient.stops import Stops, Years
from vadose.kernels.flow import job

TOLERANCE = 1e-3  # the default, for which the sizes of cells, tables and steps are stated


@dataclass(frozen=True)
class Problem:
    """Columns of some `layers`, which make a batch of the extent `columns`, with all their conditions."""

    layers: Sequence[Layer]
    columns: Extent
    surface: Surface
    base: Base
    start: Start
    kept: Kept
    sinks: Sequence[Sink] = ()
    tolerance: float = TOLERANCE
    days: float = math.inf  # after which it ends, if the weather lasts longer
    year: float = 365.0  # days, where there are no dates

    @cached_property
    def extent(self) -> Extent:
        """That of the whole batch."""
        extents = {"the columns": self.columns}
        extents |= self.surface.extents | self.base.extents | self.start.extents | self.kept.extents
        return joint_extent(extents)

    @property
    def terms(self) -> list[str]:
        return [*job.TERMS, *(sink.term for sink in self.sinks)]

    @property
    def fineness(self) -> float:
        """The size of cells, relative to that at the default tolerance. The error goes as its square."""
        return math.sqrt(self.tolerance / TOLERANCE)

    @cached_property
    def years(self) -> Years:
        weather = self.surface.weather
        return Years.of(weather.start, min(weather.duration, self.days), self.year)

    @cached_property
    def stops(self) -> Stops:
        return Stops.of(self.surface.weather, self.years.marks, self.kept.slots, self.base.knots)
