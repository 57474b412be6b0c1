"""What steady flow and a run through time return. Every array starts with the shape of the batch."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Rows
from vadose.flow.bases import Base
from vadose.flow.batches import Chunk, Extent
from vadose.flow.labelled import Result, each
from vadose.flow.surface import PONDING
from vadose.kernels.flow.job import Integers, Records
from vadose.units import KPA_PER_M

FLOWS = ("rain", "runoff", "evaporation", "transpiration", "drainage", "lateral")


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
    drainage, lateral : ndarray
        The parts of the flux that leave through the base and along a slope, in m/s.
    """

    depth: Array
    suction: Array = field(metadata=each("kPa", "depth"))
    water_content: Array = field(metadata=each("m3/m3", "depth"))
    saturation: Array = field(metadata=each("1", "depth"))
    storage: Array = field(metadata=each("mm"))
    travel_time: Array = field(metadata=each("days"))
    drainage: Array = field(metadata=each("m/s"))
    lateral: Array = field(metadata=each("m/s"))
    _flux: Array = field(repr=False)
    _base: Base = field(repr=False)
    _run: Run | None = field(repr=False)  # that settled to it, on a slope
    _extent: Extent = field(repr=False)

    def _others(self, columns: Rows) -> dict[str, object]:
        flux = np.asarray(self._pick(self._flux, columns, trailing=0))
        base = self._base.picked(Chunk(self.shape, columns.ravel()), columns.shape)
        return super()._others(columns) | {"_flux": flux, "_base": base}


def conditions_of(profile: Profile) -> dict[str, Any]:
    """The arguments of `Column.steady` that give the same flow, under as much ponding as it needs."""
    base = profile._base
    conditions = {"flux": profile._flux, "bottom": base.bottom, "ponding": PONDING.high}
    if base.level is not None:
        conditions["water_table"] = base.level.values[..., 0]
    if base.bottom == "seepage-face":
        conditions["seepage_suction"] = base.seepage_head * KPA_PER_M
    return conditions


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
    rain, runoff, evaporation, transpiration, drainage, lateral : ndarray
        In mm, summed from the start.
    percolation : ndarray
        The net mm that have passed down through each depth since the start.
    storage, ponding, snow : ndarray
        All the water held, and the parts of it that stand on the surface and lie as snow, in mm.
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
    percolation: Array = field(metadata=each("mm", "time", "depth", name="cumulative_percolation"))
    lateral: Array = field(metadata=each("mm", "time", name="cumulative_lateral"))
    snow: Array = field(metadata=each("mm", "time"))
    _resistance: Array = field(repr=False, metadata=each("s/m", "time"))  # to oxygen
    _boundaries: Array = field(repr=False, metadata=each("m", "layer"))
    _start: np.datetime64 | None = field(repr=False)
    _extent: Extent = field(repr=False)

    def _coordinates(self, batch: Sequence[Hashable]) -> dict[str, tuple[Any, ...]]:
        axis = ("time",)[: np.ndim(self.times)]
        days = (axis, self.times, {"units": "days"})
        if self._start is None:
            return super()._coordinates(batch) | {"time": days}
        dates = self._start + np.rint(self.times * 86400).astype("timedelta64[s]")
        return super()._coordinates(batch) | {"time": (axis, dates), "days": days}


def is_of(series: Series, boundaries: Array) -> bool:
    """Whether a series can be that of columns with these `boundaries`."""
    try:
        return bool(np.allclose(series._boundaries, boundaries, rtol=1e-9, atol=0))
    except ValueError:
        return False


def resistance_of(series: Series) -> Array:
    """The integral of dz over oxygen's diffusivity at each time, on the column's own nodes, in s/m."""
    return series._resistance


@dataclass(frozen=True, eq=False)
class Yearly(Result):
    """A run's water balance in each year, in mm. The year is the last axis, or the last but one before depth.

    Attributes
    ----------
    year : ndarray of int
        The calendar year. Without dates, each 365 days are a year, counted from 1.
    days : ndarray
        How many days of each year the run covers.
    whole : ndarray of bool
        Whether it covers all of them.
    depth : ndarray
        In m.
    rain, runoff, evaporation, transpiration, drainage, lateral, storage_change : ndarray
    percolation : ndarray
        The net water that passed down through each depth.
    """

    year: NDArray[np.int64]
    days: Array
    whole: NDArray[np.bool_]
    depth: Array
    rain: Array = field(metadata=each("mm", "year", name="yearly_rain"))
    runoff: Array = field(metadata=each("mm", "year", name="yearly_runoff"))
    evaporation: Array = field(metadata=each("mm", "year", name="yearly_evaporation"))
    transpiration: Array = field(metadata=each("mm", "year", name="yearly_transpiration"))
    drainage: Array = field(metadata=each("mm", "year", name="yearly_drainage"))
    lateral: Array = field(metadata=each("mm", "year", name="yearly_lateral"))
    storage_change: Array = field(metadata=each("mm", "year", name="yearly_storage_change"))
    percolation: Array = field(metadata=each("mm", "year", "depth", name="yearly_percolation"))
    _extent: Extent = field(repr=False)

    def _coordinates(self, batch: Sequence[Hashable]) -> dict[str, tuple[Any, ...]]:
        years = {"year": (("year",), self.year), "whole_year": (("year",), self.whole)}
        return super()._coordinates(batch) | years


@dataclass(frozen=True, eq=False)
class Extremes(Result):
    """The extremes over the start and every step of a run. The layer, or the stratum, is the last axis.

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


class End(NamedTuple):
    """The state in which a batch of columns ended. All but `finals` have the shape of the batch."""

    finals: Records  # the nodes of all the columns
    spans: Integers  # from the first of a column's to the one after its last
    pond: Array  # m, and NaN for a column that failed
    pack: Array  # mm of snow
    frost: Array  # its index
    thickness: Array


@dataclass(frozen=True, eq=False)
class Run(Result):
    """The water balance of a batch of columns, in mm, with one value for each column.

    Attributes
    ----------
    rain : ndarray
        What fell, as rain or snow. Under a given flux or head, it is what entered there.
    runoff, evaporation, transpiration : ndarray
    drainage : ndarray
        What left through the base, less what rose through it.
    lateral : ndarray
        What left along a slope.
    storage_change : ndarray
        With snow, and ponded and elastic water.
    balance_error : ndarray
        Rain less all the terms above.
    converged : ndarray of bool
        Where it is False, every result is NaN.
    iterations : ndarray of int
        Of Newton's method, which measures the work.
    by_year : Yearly
        The same terms for each year, and the percolation.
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
    lateral: Array = field(metadata=each("mm"))
    by_year: Yearly = field(repr=False)
    _mean_conductance: Array = field(repr=False, metadata=each("m/s"))  # to oxygen, if that was asked for
    _end: End = field(repr=False)
    _extent: Extent = field(repr=False)

    def _others(self, columns: Rows) -> dict[str, object]:
        end = self._end
        spans = self._pick(end.spans, columns, trailing=1)
        others = (np.asarray(self._pick(each, columns, trailing=0)) for each in end[2:])
        return {"_end": End(end.finals, spans, *others)}
