"""Tables of retention and conductivity for solvers, which interpolate linearly between rows."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vadose.common.checks import Array, Range, count, single
from vadose.errors import InputError
from vadose.kernels.solvers.chords import longest_chords
from vadose.models.base import Model

LEAST_SUCTION = 1e-6  # kPa: a tenth of a micrometre of head
NARROWEST = 1e-4  # the width of a step's ramp, relative to its suction; single precision resolves it
LEAST_KR = 1e-12  # errors below this do not count, or a k_r that ends at 0 would take endless rows
MARGIN = 0.02  # the share of a tolerance that goes to the curve between the candidates for rows


@dataclass(frozen=True, eq=False)
class Table:
    """One soil's curves, from zero suction (kPa) upwards. No suction repeats, and no other column rises.

    `theta_error` and `log_k_error` are the largest errors of linear interpolation, in water content and
    in log10 k_r.
    """

    suction: Array = field(repr=False)
    water_content: Array = field(repr=False)
    relative_conductivity: Array = field(repr=False)
    theta_error: float
    log_k_error: float
    soil: Model

    def __len__(self) -> int:
        return len(self.suction)

    @property
    def saturation(self) -> Array:
        """Water content over the porosity at zero suction, as a solver with a rigid skeleton needs it."""
        return np.minimum(self.water_content / self.soil.porosity, 1.0)

    @property
    def conductivity(self) -> Array:
        """In m/s."""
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

    Linear interpolation stays within `theta_tolerance` of the water content and `log_k_tolerance` of
    log10 k_r, from 1e-6 kPa to `max_suction`, and down to k_r = 1e-12. If that takes more than `rows`
    rows, both tolerances widen by the least factor that fits. Conductivity is held at `k_floor` (m/s) or
    k_r at `kr_floor`, if given. A step in a curve becomes a ramp, 0.01 % of its suction wide.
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
        return Table(x[kept], y[0, kept], y[1, kept], theta_error, log_k_error, one)

    return [table(soil[index]) for index in np.ndindex(soil.shape)] if soil.shape else table(soil)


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


def _choose(x: Array, y: Array, tolerances: Array, budget: float) -> Any:
    """The indices of the candidates that become rows."""

    def within(log_factor: float) -> Any:
        theta, decades = tolerances[:, 0] * math.exp(log_factor)
        ratio = 10 ** min(decades, 100.0)
        low = np.array([y[0] - theta, np.where(y[1] / ratio > LEAST_KR, y[1] / ratio, -1.0)])
        high = np.array([y[0] + theta, np.maximum(y[1], LEAST_KR) * ratio])
        kept = np.empty(len(x), np.int64)
        return kept[: longest_chords(x, y, low, high, kept)]

    if len(kept := within(0.0)) <= budget:
        return kept
    tight, loose = 0.0, 20.0
    for _ in range(14):
        middle = (tight + loose) / 2
        tight, loose = (tight, middle) if len(within(middle)) <= budget else (middle, loose)
    return within(loose)
