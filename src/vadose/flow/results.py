"""What steady flow and a run through time return. Every array starts with the shape of the batch."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.flow.bases import Base
from vadose.flow.batches import Extent
from vadose.flow.labelled import Result, each
from vadose.flow.surface import PONDING

FLOWS = ("rain", "runoff", "evaporation", "transpiration", "drainage")


@dataclass(frozen=True, eq=False)
class Profile(Result):
    """Steady flow through a batch of columns.

    Attributes
    ----------
    depth : ndarray
        In m. It is the last axis of the next three. A depth on a contact is in the lower layer.
    suction : ndarray
        In kPa, and negative below a water table.
    water_content, saturation : ndarray
    storage : ndarray
        The water in each column, in mm.
    travel_time : ndarray
        The days that water takes to cross each column, which is the storage over the flux.
    """

    depth: Array
    suction: Array = field(metadata=each("kPa", "depth"))
    water_content: Array = field(metadata=each("m3/m3", "depth"))
    saturation: Array = field(metadata=each("1", "depth"))
    storage: Array = field(metadata=each("mm"))
    travel_time: Array = field(metadata=each("days"))
    _flux: Array = field(repr=False)
    _base: Base = field(repr=False)
    _extent: Extent = field(repr=False)

    def _others(self, columns: Rows) -> dict[str, object]:
        level = self._base.level
        if level is not None:
            level = self._pick(level, columns, trailing=1)
        flux = np.asarray(self._pick(self._flux, columns, trailing=0))
        return super()._others(columns) | {"_flux": flux, "_base": Base(self._base.bottom, level, {})}


def conditions_of(profile: Profile) -> dict[str, Any]:
    """The arguments of `Column.steady` that give the same flow, under as much ponding as it needs."""
    base = profile._base
    level = None if base.level is None else base.level[..., 0]
    return {"flux": profile._flux, "bottom": base.bottom, "water_table": level, "ponding": PONDING.high}


@dataclass(frozen=True, eq=False)
class Series(Result):
    """A run's state at chosen times. Time is the last axis, or the last but one where there is depth.

    Attributes
    ----------
    times : ndarray
        In days from the start.
    depth : ndarray
        In m. A depth on a contact is in the lower layer.
    suction, water_content, saturation : ndarray
        At each time and depth. Suction is in kPa.
    rain, runoff, evaporation, transpiration, drainage : ndarray
        In mm, summed from the start.
    storage, ponding : ndarray
        All the water held, and the part of it that stands on the surface, in mm.
    """

    times: Array
    depth: Array
    suction: Array = field(metadata=each("kPa", "time", "depth"))
    water_content: Array = field(metadata=each("m3/m3", "time", "depth"))
    saturation: Array = field(metadata=each("1", "time", "depth"))
    rain: Array = field(metadata=each("mm", "time", name="cumulative_rain"))
    runoff: Array = field(metadata=each("mm", "time", name="cumulative_runoff"))
    evaporation: Array = field(metadata=each("mm", "time", name="cumulative_evaporation"))
    transpiration: Array = field(metadata=each("mm", "time", name="cumulative_transpiration"))
    drainage: Array = field(metadata=each("mm", "time", name="cumulative_drainage"))
    storage: Array = field(metadata=each("mm", "time"))
    ponding: Array = field(metadata=each("mm", "time"))
    _start: np.datetime64 | None = field(repr=False)
    _extent: Extent = field(repr=False)

    def _coordinates(self, batch: Sequence[Hashable]) -> dict[str, tuple[Any, ...]]:
        axis = ("time",)[: np.ndim(self.times)]
        days = (axis, self.times, {"units": "days"})
        if self._start is None:
            return super()._coordinates(batch) | {"time": days}
        dates = self._start + np.rint(self.times * 86400).astype("timedelta64[s]")
        return super()._coordinates(batch) | {"time": (axis, dates), "days": days}


@dataclass(frozen=True, eq=False)
class Extremes(Result):
    """The extremes over the start and every step of a run. The layer is the last axis.

    Attributes
    ----------
    least_saturation, greatest_saturation : ndarray
        Of the layer as a whole: its water over its pores.
    least_suction, greatest_suction : ndarray
        Anywhere in the layer, in kPa.
    """

    least_saturation: Array = field(metadata=each("1", "layer"))
    greatest_saturation: Array = field(metadata=each("1", "layer"))
    least_suction: Array = field(metadata=each("kPa", "layer"))
    greatest_suction: Array = field(metadata=each("kPa", "layer"))
    _extent: Extent = field(repr=False)


@dataclass(frozen=True, eq=False)
class Run(Result):
    """The water balance of a batch of columns, in mm, with one value for each column.

    Attributes
    ----------
    rain : ndarray
        What reached the surface. Under a given flux or head, it is what entered there.
    runoff, evaporation, transpiration : ndarray
    drainage : ndarray
        What left through the base, less what rose through it.
    storage_change : ndarray
        With ponded and elastic water.
    balance_error : ndarray
        Rain less all the terms above.
    converged : ndarray of bool
        Where it is False, every result is NaN.
    iterations : ndarray of int
        Of Newton's method, which measures the work.
    series : Series or None
        If `times` or `depth` was given.
    extremes : Extremes or None
        If they were asked for.
    """

    rain: Array = field(metadata=each("mm"))
    runoff: Array = field(metadata=each("mm"))
    evaporation: Array = field(metadata=each("mm"))
    transpiration: Array = field(metadata=each("mm"))
    drainage: Array = field(metadata=each("mm"))
    storage_change: Array = field(metadata=each("mm"))
    balance_error: Array = field(metadata=each("mm"))
    converged: NDArray[np.bool_] = field(metadata=each(""))
    iterations: NDArray[np.int64] = field(metadata=each(""))
    series: Series | None = field(repr=False)
    extremes: Extremes | None = field(repr=False)
    _end: tuple[Array, Array] = field(repr=False)  # the depths of the nodes, and their heads
    _extent: Extent = field(repr=False)

    def _others(self, columns: Rows) -> dict[str, object]:
        return {"_end": tuple(self._pick(each, columns, trailing=1) for each in self._end)}
