"""Tables of retention and conductivity for solvers, which interpolate linearly between rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vadose.common import parallel
from vadose.common.batch import picked
from vadose.common.checks import Array, Range, Rows, count, single
from vadose.errors import InputError
from vadose.kernels.solvers.chords import (
    KR,
    SUCTION,
    THETA,
    find_rough,
    largest_errors,
    longest_chords,
    merge,
)
from vadose.models.base import Model

LEAST_SUCTION = 1e-6  # kPa: a tenth of a micrometre of head
MARGIN = 0.02  # the share of a tolerance that goes to the curve between the candidates for rows
WIDEST = 1.5  # the ratio of one row's suction to the last; solvers fail on longer chords, however accurate
SPACING_SHARE = 0.7  # the most of a budget of rows that WIDEST may use up; HYDRUS's 100 rows just keep it
CHUNK = 64  # soils at a time: enough to hide Python
# The intervals in a decade that all soils start from. Those above DRAINING suit a k_r as steep as suction^-5.
WET_DENSITY = 50
DRY_DENSITY = 450
DRAINING = 1.0  # kPa


class _Tolerances(NamedTuple):
    theta: float
    log_k: float

    def times(self, factor: float) -> tuple[float, float]:
        """A multiple of both, as the kernels take them: that of k_r is a ratio."""
        return factor * self.theta, 10 ** min(factor * self.log_k, 100.0)


@dataclass(frozen=True, eq=False)
class Table:
    """One soil's curves, from zero suction (kPa) upwards. No suction repeats, and no other column rises.

    Attributes
    ----------
    suction, water_content, relative_conductivity : ndarray
        The columns: suction in kPa, and two fractions.
    theta_error, log_k_error : float
        The largest errors of linear interpolation, in water content and in log10 k_r.
    soil : Model
        The soil that was tabulated.
    """

    suction: Array = field(repr=False)
    water_content: Array = field(repr=False)
    relative_conductivity: Array = field(repr=False)
    theta_error: float
    log_k_error: float
    soil: Model
    _floor: float = field(default=0.0, repr=False)  # of k_r

    def __len__(self) -> int:
        return len(self.suction)

    @property
    def saturation(self) -> Array:
        """Water content over the porosity at zero suction, as a solver with a rigid skeleton needs it."""
        return np.minimum(self.water_content / self.soil.porosity, 1.0)

    @property
    def conductivity(self) -> Array:
        """Hydraulic conductivity in m/s, for a soil with a k_sat."""
        return _k_sat(self.soil) * self.relative_conductivity


def tabulate(
    soil: Model,
    *,
    theta_tolerance: float = 2e-4,
    log_k_tolerance: float = 0.002,
    rows: int | None = None,
    max_suction: float = 1e6,
    k_floor: float | None = None,
    kr_floor: float | None = None,
) -> Any:
    """A `Table` of one soil, or a list of them for a batch, with rows placed where the curves bend.

    No row's suction is more than 1.5 times the last, and a step becomes a ramp about 0.01 % of its suction.

    Parameters
    ----------
    soil : Model
        One soil, or a batch.
    theta_tolerance, log_k_tolerance : float
        The errors allowed to linear interpolation, in water content and in log10 k_r. They hold from
        1e-6 kPa to `max_suction`, and down to k_r = 1e-11.
    rows : int, optional
        The most rows. If need be, both tolerances widen by the least factor that fits. With fewer than
        about 100, rows may also lie more than a factor of 1.5 apart.
    max_suction : float
        The suction of the last row, in kPa.
    k_floor, kr_floor : float, optional
        The least conductivity in m/s, or the least k_r.

    Returns
    -------
    Table, or a list of them in the order of `ravel`

    Examples
    --------
    >>> table = vd.tabulate(vd.VanGenuchten(alpha=0.37, n=1.56, theta_s=0.43), rows=100)
    >>> table.suction[[0, -1]].tolist()
    [0.0, 1000000.0]
    """
    if not isinstance(soil, Model):
        raise InputError(f"soil must be a model, such as vadose.VanGenuchten(...), not {soil!r:.60}.", "soil")
    tolerances = _Tolerances(
        single("theta_tolerance", theta_tolerance, Range(1e-7, 1, "[]")),
        single("log_k_tolerance", log_k_tolerance, Range(1e-5, 10, "[]")),
    )
    budget = math.inf if rows is None else count("rows", rows, 2)
    driest = single("max_suction", max_suction, Range(1e-3, 1e12, "[]", "kPa"))
    least_k = 0.0 if k_floor is None else single("k_floor", k_floor, Range(0, ends="[)", unit="m/s"))
    least_kr = 0.0 if kr_floor is None else single("kr_floor", kr_floor, Range(0, 1, "[)"))

    soils = [soil[index] for index in np.ndindex(soil.shape)] if soil.shape else [soil]
    floors = np.array([_floor(one, least_k, least_kr) for one in soils])
    grid = _grid(driest)
    tables: dict[int, Table] = {}

    def work(members: Rows) -> None:
        candidates = _candidates(picked(soil, members[:, None]), grid, floors[members], tolerances)
        for member, points in zip(members.tolist(), candidates, strict=True):
            kept = _choose(points, tolerances, budget)
            theta_error, ratio = largest_errors(points, kept)
            suction, theta, k = points.take(kept, axis=1)
            floor = floors.item(member)
            tables[member] = Table(suction, theta, k, theta_error, math.log10(ratio), soils[member], floor)

    parallel.run(work, parallel.runs(len(soils), CHUNK))
    return [tables[member] for member in range(len(soils))] if soil.shape else tables[0]


def continued(table: Table, max_suction: float) -> Table:
    """`table` with further rows of its soil's curves, up to `max_suction` in kPa."""
    whole = tabulate(table.soil, max_suction=max_suction, kr_floor=table._floor)
    further = whole.suction > table.suction[-1]
    return replace(
        table,
        suction=np.append(table.suction, whole.suction[further]),
        water_content=np.append(table.water_content, whole.water_content[further]),
        relative_conductivity=np.append(table.relative_conductivity, whole.relative_conductivity[further]),
        theta_error=max(table.theta_error, whole.theta_error),
        log_k_error=max(table.log_k_error, whole.log_k_error),
    )


def _k_sat(soil: Model) -> float:
    if soil.k_sat is None or math.isnan(soil.k_sat):
        raise InputError(f"This {type(soil).__name__} has no k_sat: give it one, in m/s.", "k_sat")
    return float(soil.k_sat)


def _floor(soil: Model, least_k: float, least_kr: float) -> float:
    """The least k_r of one soil."""
    floor = max(least_kr, least_k / _k_sat(soil)) if least_k else least_kr
    if floor >= 1:
        raise InputError(f"k_floor = {least_k:g} m/s is not below k_sat = {soil.k_sat:g} m/s.", "k_floor")
    return floor


def _with_thirds(ends: Array) -> Array:
    """The ends of intervals, along the last axis, with two points between each and the next."""
    inner = ends[..., :-1, None] + np.diff(ends)[..., None] * (np.arange(3) / 3)
    return np.concatenate([inner.reshape(*ends.shape[:-1], -1), ends[..., -1:]], axis=-1)


def _intervals(values: Array) -> Array:
    """A view of values at the points of `_with_thirds`, with each interval's four on a new last axis."""
    return sliding_window_view(values, 4, axis=-1)[..., ::3, :]


def _grid(driest: float) -> Array:
    """Zero, and the ends and thirds of the first intervals. No soil has a say, so none affects another."""
    decades = np.log10([LEAST_SUCTION, min(DRAINING, driest), driest])
    counts = np.append(0, np.cumsum(np.diff(decades) * [WET_DENSITY, DRY_DENSITY]))
    ends = 10 ** np.interp(np.linspace(0, counts[-1], math.ceil(counts[-1]) + 1), counts, decades)
    ends[[0, -1]] = LEAST_SUCTION, driest
    return np.append(0.0, _with_thirds(ends))


def _curves(soils: Model, suction: Array, floors: Array) -> tuple[Array, Array]:
    """Water content and k_r, with a row for each in a column of soils."""
    theta, k = np.empty((2, len(floors), suction.shape[-1]))  # as one block, which the allocator reuses
    soils.water_content(suction, out=theta)
    soils.relative_conductivity(suction, out=k)
    if floors.any():
        np.maximum(k, floors[:, None], out=k)
    return theta, k


def _own_curves(soils: Model, owners: Rows, suction: Array, floors: Array) -> tuple[Array, Array]:
    """As `_curves`, where each row of `suction` is for the one soil that the ascending `owners` name."""
    members, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    places = np.arange(len(members)).repeat(counts), np.arange(len(owners)) - firsts.repeat(counts)
    padded = np.full((len(members), counts.max(), suction.shape[1]), LEAST_SUCTION)
    padded[places] = suction
    some = soils if len(members) == len(soils) else soils[members]
    theta, k = _curves(some, padded.reshape(len(members), -1), floors[members])
    return theta.reshape(padded.shape)[places], k.reshape(padded.shape)[places]


def _rough(x: Array, theta: Array, k: Array, tolerances: _Tolerances) -> tuple[Rows, Array]:
    """The row of each interval whose chord strays, and its four suctions, water contents and k_r."""
    views = [_intervals(each) for each in (x, theta, k)]
    rough = np.empty(views[0].shape[:2], bool)
    find_rough(views[SUCTION], views[THETA], views[KR], *tolerances.times(MARGIN), rough)
    rows, columns = np.divmod(np.flatnonzero(rough), views[SUCTION].shape[1])
    return rows, np.array([each[rows, columns] for each in views])


def _candidates(soils: Model, grid: Array, floors: Array, tolerances: _Tolerances) -> Iterator[Array]:
    """For each in a column of soils, points so close that chords between them use up only the MARGIN."""
    theta, k = _curves(soils, grid, floors)
    if (unknown := np.flatnonzero(~np.isfinite(theta.sum(axis=1) + k.sum(axis=1)))).size:
        soil = soils[unknown[0], 0]
        raise InputError(f"A soil with an unknown (NaN) parameter has no table: {soil!r}.", "soil")
    owners, rough = _rough(np.broadcast_to(grid, k.shape)[:, 1:], theta[:, 1:], k[:, 1:], tolerances)
    probes = np.flatnonzero(np.arange(10) % 3)  # among the points of an interval that is cut in three
    all_owners = [owners[:0]]
    found = [np.empty((3, 0))]
    while owners.size:
        finer = np.empty((3, len(owners), 10))
        finer[..., ::3] = rough
        finer[SUCTION] = _with_thirds(rough[SUCTION])
        finer[THETA:, :, probes] = _own_curves(soils, owners, finer[SUCTION][:, probes], floors)
        all_owners.append(owners.repeat(len(probes)))
        found.append(finer[..., probes].reshape(3, -1))
        rows, rough = _rough(finer[SUCTION], finer[THETA], finer[KR], tolerances)
        owners = owners[rows]
    owners = np.concatenate(all_owners)
    further = np.hstack(found)
    further = further.take(np.lexsort((further[SUCTION], owners)), axis=1)
    ends = np.cumsum(np.bincount(owners, minlength=len(k)))
    for row, own in enumerate(np.split(further, ends[:-1], axis=1)):
        points = np.empty((3, len(grid) + own.shape[1]))
        merge(grid, theta[row], k[row], own, points)
        yield points


def _choose(points: Array, tolerances: _Tolerances, budget: float) -> Rows:
    """The indices of the candidates that become rows."""
    widest = max(WIDEST, (points[SUCTION, -1] / LEAST_SUCTION) ** (1 / (SPACING_SHARE * budget)))

    def within(log_factor: float) -> Rows:
        theta, ratio = tolerances.times((1 - MARGIN) * math.exp(log_factor))
        kept = np.empty(points.shape[1], np.int64)
        return kept[: longest_chords(points, theta, ratio, widest, kept)]

    if len(kept := within(0.0)) <= budget:
        return kept
    tight, loose = 0.0, 20.0
    for _ in range(14):
        middle = (tight + loose) / 2
        tight, loose = (tight, middle) if len(within(middle)) <= budget else (middle, loose)
    return within(loose)
