"""Tables of retention and conductivity for solvers, which interpolate linearly between rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vadose.common.checks import Array, Range, Rows, count, single
from vadose.errors import InputError
from vadose.kernels.solvers.chords import longest_chords
from vadose.models.base import Model

LEAST_SUCTION = 1e-6  # kPa: a tenth of a micrometre of head
NARROWEST = 1e-4  # the width of a step's ramp, relative to its suction; single precision resolves it
LEAST_KR = 1e-12  # errors below this do not count, or a k_r that ends at 0 would take endless rows
MARGIN = 0.02  # the share of a tolerance that goes to the curve between the candidates for rows
WIDEST = 1.5  # the ratio of one row's suction to the last; solvers fail on longer chords, however accurate
SPACING_SHARE = 0.7  # the most of a budget of rows that WIDEST may use up; HYDRUS's 100 rows just keep it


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

    No row's suction is more than 1.5 times the last, and a step becomes a ramp 0.01 % of its suction wide.

    Parameters
    ----------
    soil : Model
        One soil, or a batch.
    theta_tolerance, log_k_tolerance : float
        The errors allowed to linear interpolation, in water content and in log10 k_r. They hold from
        1e-6 kPa to `max_suction`, and down to k_r = 1e-12.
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
    tolerances = np.array(
        [
            [single("theta_tolerance", theta_tolerance, Range(1e-7, 1, "[]"))],
            [single("log_k_tolerance", log_k_tolerance, Range(1e-5, 10, "[]"))],
        ]
    )
    budget = math.inf if rows is None else count("rows", rows, 2)
    driest = single("max_suction", max_suction, Range(1e-3, 1e12, "[]", "kPa"))
    least_k = 0.0 if k_floor is None else single("k_floor", k_floor, Range(0, ends="[)", unit="m/s"))
    least_kr = 0.0 if kr_floor is None else single("kr_floor", kr_floor, Range(0, 1, "[)"))

    def table(one: Model) -> Table:
        floor = max(least_kr, least_k / _k_sat(one)) if least_k else least_kr
        if floor >= 1:
            raise InputError(f"k_floor = {least_k:g} m/s is not below k_sat = {one.k_sat:g} m/s.", "k_floor")
        x, y = _candidates(one, driest, floor, MARGIN * tolerances)
        kept = _choose(x, y, (1 - MARGIN) * tolerances, budget)
        chords = np.array([np.interp(x, x[kept], curve[kept]) for curve in y])
        theta_error, log_k_error = _errors(chords, y).max(axis=1).tolist()
        return Table(x[kept], y[0, kept], y[1, kept], theta_error, log_k_error, one, floor)

    return [table(soil[index]) for index in np.ndindex(soil.shape)] if soil.shape else table(soil)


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


def _errors(a: Array, b: Array) -> Array:
    """Between two pairs of rows (theta, k_r)."""
    return np.abs([a[0] - b[0], np.log10(np.maximum(a[1], LEAST_KR) / np.maximum(b[1], LEAST_KR))])


def _candidates(soil: Model, driest: float, floor: float, tolerances: Array) -> tuple[Array, Array]:
    """Suctions so close that chords between them meet the tolerances, and (theta, k_r) at each."""

    def curves(suction: Array) -> Array:
        return np.array([soil.water_content(suction), np.maximum(soil.relative_conductivity(suction), floor)])

    x = np.concatenate([[0.0], np.geomspace(LEAST_SUCTION, driest, 600)])
    y = curves(x)
    if not np.isfinite(y).all():
        raise InputError(f"A soil with an unknown (NaN) parameter has no table: {soil!r}.", "soil")
    rough = np.arange(1, len(x) - 1)
    while rough.size:
        # Two probes, because a chord crosses the curve near the middle wherever there is an inflection.
        share = np.array([[1 / 3], [2 / 3]])
        probes = (x[rough] + share * (x[rough + 1] - x[rough])).T.ravel()
        chords = y[:, None, rough] + share * (y[:, None, rough + 1] - y[:, None, rough])
        found = curves(probes)
        missed = (_errors(chords.transpose(0, 2, 1).reshape(2, -1), found) > tolerances).any(axis=0)
        corner = (y[1, rough] > LEAST_KR) & (y[1, rough + 1] < LEAST_KR)  # the error in k_r can peak here
        again = (missed.reshape(-1, 2).any(axis=1) | corner) & (x[rough + 1] > x[rough] * (1 + 3 * NARROWEST))
        x, y = np.insert(x, rough.repeat(2) + 1, probes), np.insert(y, rough.repeat(2) + 1, found, axis=1)
        rough = ((rough + 2 * np.arange(rough.size))[again, None] + np.arange(3)).ravel()
    return x, np.minimum.accumulate(y, axis=1)


def _choose(x: Array, y: Array, tolerances: Array, budget: float) -> Rows:
    """The indices of the candidates that become rows."""
    widest = max(WIDEST, (x[-1] / LEAST_SUCTION) ** (1 / (SPACING_SHARE * budget)))

    def within(log_factor: float) -> Rows:
        theta, decades = tolerances[:, 0] * math.exp(log_factor)
        ratio = 10 ** min(decades, 100.0)
        low = np.array([y[0] - theta, np.where(y[1] / ratio > LEAST_KR, y[1] / ratio, -1.0)])
        high = np.array([y[0] + theta, np.maximum(y[1], LEAST_KR) * ratio])
        kept = np.empty(len(x), np.int64)
        return kept[: longest_chords(x, y, low, high, widest, kept)]

    if len(kept := within(0.0)) <= budget:
        return kept
    tight, loose = 0.0, 20.0
    for _ in range(14):
        middle = (tight + loose) / 2
        tight, loose = (tight, middle) if len(within(middle)) <= budget else (middle, loose)
    return within(loose)
