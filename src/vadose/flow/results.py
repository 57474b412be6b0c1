"""What steady flow and a run through time return. Every array starts with the shape of the batch."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array
from vadose.flow.bases import PONDING


@dataclass(frozen=True, eq=False)
class Profile:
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
    suction: Array
    water_content: Array
    saturation: Array
    storage: Array
    travel_time: Array
    _conditions: tuple[Array, str, Array | None] = field(repr=False)  # the flux, bottom and water table


class Conditions(TypedDict):
    flux: Array
    bottom: str
    water_table: Array | None
    ponding: float


def conditions_of(profile: Profile) -> Conditions:
    """The arguments of `Column.steady` that give the same flow, under as much ponding as it needs."""
    flux, bottom, level = profile._conditions
    return {"flux": flux, "bottom": bottom, "water_table": level, "ponding": PONDING.high}


@dataclass(frozen=True, eq=False)
class Series:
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
    suction: Array
    water_content: Array
    saturation: Array
    rain: Array
    runoff: Array
    evaporation: Array
    transpiration: Array
    drainage: Array
    storage: Array
    ponding: Array


@dataclass(frozen=True, eq=False)
class Extremes:
    """The extremes over the start and every step of a run. The layer is the last axis.

    Attributes
    ----------
    least_saturation, greatest_saturation : ndarray
        Of the layer as a whole: its water over its pores.
    least_suction, greatest_suction : ndarray
        Anywhere in the layer, in kPa.
    """

    least_saturation: Array
    greatest_saturation: Array
    least_suction: Array
    greatest_suction: Array


@dataclass(frozen=True, eq=False)
class Run:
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

    rain: Array
    runoff: Array
    evaporation: Array
    transpiration: Array
    drainage: Array
    storage_change: Array
    balance_error: Array
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    series: Series | None = field(repr=False)
    extremes: Extremes | None = field(repr=False)
    _end: tuple[Array, Array] = field(repr=False)  # the depths of the nodes, and their heads
