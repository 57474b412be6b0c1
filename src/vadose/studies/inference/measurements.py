"""Measured values of a study's outputs, and the misfit of the model to them.

A model's residuals last for weeks, so a year of daily values is worth far fewer independent ones. Each value
is therefore given the long-run variance of its series: the variance of the residuals times their integrated
autocorrelation time, summed up to the first negative lag (after Geyer 1992). The residuals' mean is left out
of it, since that is what the inputs are to explain. This choice is ours. Whitening the residuals as an
autoregression favours the timing of each storm over the level, and predicted measured ground less well.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from vadose.common.checks import Array, Rows, numbers, refuse
from vadose.errors import InputError, unknown
from vadose.studies.outputs import Layout
from vadose.studies.running.archive import Arrays

REACH = 3.0  # errors of measurement beyond the members' range


class Series(NamedTuple):
    """The measurements of one `column` of an output: their `times`, and their `places` among all."""

    name: str
    column: int
    times: Rows
    places: slice


@dataclass(frozen=True)
class Misfit:
    """The variance that residuals have beyond their errors, and the number of them that are worth one."""

    variance: float
    repeats: float

    @staticmethod
    def of(residuals: Array, errors: Array) -> Misfit:
        centred = residuals - np.average(residuals, weights=errors**-2)
        variance = excess_variance(centred**2, errors)
        scaled = centred / np.sqrt(errors**2 + variance)
        spectrum = abs(np.fft.rfft(scaled, 2 * len(scaled))) ** 2
        covariances = np.fft.irfft(spectrum)[: len(scaled)] / len(scaled)
        lasting = np.logical_and.accumulate(covariances > 0)
        return Misfit(variance, max(2 * covariances[lasting].sum() - covariances[0], 1))

    def memory(self, errors: Array) -> float:
        """The measurements over which an autoregression with these repeats forgets by a factor of e."""
        if not self.variance or self.repeats == 1:
            return 0.0
        own = 1 + (self.repeats - 1) * (1 + np.mean(errors**2) / self.variance)
        return 1 / math.log1p(2 / (own - 1))


def excess_variance(squares: Array, errors: Array) -> float:
    """What must be added to that of the errors to explain some squared residuals (Paule and Mandel 1982)."""

    def surplus(variance: float) -> float:
        return float(np.mean(squares / (errors**2 + variance))) - 1

    if surplus(0) <= 0:
        return 0.0
    return float(brentq(surplus, 0, 2 * squares.mean(), xtol=1e-12 * squares.mean()))


class Measurements:
    """The checked `observed` and `error` of a study. `values` and `errors` hold one series after another."""

    def __init__(self, observed: Mapping[str, ArrayLike], error: Mapping[str, ArrayLike] | ArrayLike):
        if not isinstance(observed, Mapping):
            raise InputError(
                'observed must map outputs to measured values, as in {"theta": values}.', "observed"
            )
        if not observed:
            raise InputError("observed holds no measurements.", "observed")
        if not isinstance(error, Mapping):
            error = dict.fromkeys(observed, error)
        for name in error.keys() - observed.keys():
            raise InputError(f"There is an error for {name!r}, which is not observed.", "error")
        self.observed = {name: _checked_values(name, values) for name, values in observed.items()}
        self.error = {name: _checked_errors(name, error, each) for name, each in self.observed.items()}
        self.series = list(self._series())
        self.values = self.pick(self.observed)
        self.errors = self.pick(self.error)

    def _series(self) -> Iterator[Series]:
        first = 0
        for name, values in self.observed.items():
            for column, series in enumerate(self._by_time(name, values).T):
                if (times := np.flatnonzero(~np.isnan(series))).size:
                    yield Series(name, column, times, slice(first, first + times.size))
                    first += times.size

    def _by_time(self, name: str, values: Array, *members: int) -> Array:
        return values.reshape(len(np.atleast_1d(self.observed[name])), -1, *members)

    def pick(self, outputs: Arrays, *members: int) -> Array:
        """The values at the places that were measured, for one draw or for each of so many `members`."""
        tables = {name: self._by_time(name, outputs[name], *members) for name in self.observed}
        return np.concatenate([tables[each.name][each.times, each.column] for each in self.series])

    @property
    def digest(self) -> str:
        """Tells these measurements from any others, for a checkpoint."""
        places = [(each.name, each.column, each.times.tolist()) for each in self.series]
        return hashlib.sha256(repr((places, self.values.tolist(), self.errors.tolist())).encode()).hexdigest()

    def check(self, layout: Mapping[str, Layout]) -> None:
        """Refuse measurements that are not those of the outputs."""
        for name, values in self.observed.items():
            if name not in layout:
                raise unknown("output in observed", name, layout)
            if values.shape != layout[name].shape:
                raise InputError(
                    f"observed[{name!r}] has the shape {values.shape}, and one draw's output has the shape "
                    f"{layout[name].shape}. Give it that, with time first and NaN where nothing was "
                    "measured.",
                    "observed",
                )

    def label(self, series: Series) -> str:
        place = np.unravel_index(series.column, self.observed[series.name].shape[1:])
        if not place:
            return series.name
        return f"{series.name}[:, {', '.join(map(str, place))}]"

    def beyond(self, predicted: Array) -> Array:
        """How far each measurement lies outside the members, as a share of their range over its series."""
        low = predicted.min(axis=1) - REACH * self.errors
        high = predicted.max(axis=1) + REACH * self.errors
        outside = np.maximum(low - self.values, self.values - high)
        for each in self.series:
            outside[each.places] /= high[each.places].max() - low[each.places].min()
        return outside

    def residuals(self, predicted: Array) -> Array:
        return self.values - np.median(predicted, axis=1)

    def deviations(self, predicted: Array) -> Array:
        """The standard deviations at which the measurements may be taken as independent."""
        residuals = self.residuals(predicted)
        variances = self.errors**2
        for each in self.series:
            misfit = Misfit.of(residuals[each.places], self.errors[each.places])
            variances[each.places] = (variances[each.places] + misfit.variance) * misfit.repeats
        return np.sqrt(variances)

    def bands(self, name: str, predicted: Array | None) -> Arrays:
        """The "misfit" and "memory" of each series of an output, and the "noise" of a new measurement.

        Without `predicted` values there is no misfit. A series that was not measured has that of the others.
        """
        shape = self.observed[name].shape
        errors = self._by_time(name, self.error[name]) ** 2
        variance = np.full(errors.shape[1], np.nan)
        memory = variance.copy()
        usual = variance.copy()  # the variance of the errors, for times at which none was given
        own = [each for each in self.series if each.name == name]
        for each in own:
            measured = self.errors[each.places]
            usual[each.column] = np.mean(measured**2)
            variance[each.column] = memory[each.column] = 0
            if predicted is None:
                continue
            members = predicted[each.places]
            residuals = self.values[each.places] - np.median(members, axis=1)
            # The fit has taken up part of the misfit, and the members' spread says how much.
            variance[each.column] = excess_variance(residuals**2 + members.var(axis=1), measured)
            spacing = np.median(np.diff(each.times)) if each.times.size > 1 else 1
            memory[each.column] = spacing * Misfit.of(residuals, measured).memory(measured)
        for values in (variance, memory, usual):
            values[np.isnan(values)] = np.nanmean(values)
        noise = np.sqrt(np.where(np.isnan(errors), usual, errors) + variance)
        return {
            "misfit": np.sqrt(variance).reshape(shape[1:]),
            "memory": memory.reshape(shape[1:]),
            "noise": noise.reshape(shape),
        }


def _checked_values(name: str, given: ArrayLike) -> Array:
    label = f"observed[{name!r}]"
    values = np.array(numbers(label, given), dtype=float)
    refuse(np.isinf(values), label, values, "is not a measurement. Write NaN where there is none.")
    if np.isnan(values).all():
        raise InputError(f"{label} holds no measurements: it is empty, or all NaN.", "observed")
    return values


def _checked_errors(name: str, given: Mapping[str, ArrayLike], values: Array) -> Array:
    label = f"error[{name!r}]"
    if name not in given:
        raise InputError(f"{label} is missing. Give the standard deviation of one measurement.", "error")
    errors = np.asarray(numbers(label, given[name]), dtype=float)
    try:
        errors = np.broadcast_to(errors, values.shape)
    except ValueError:
        raise InputError(
            f"{label} has the shape {errors.shape}, and the measurements {values.shape}.", "error"
        ) from None
    unfit = ~((errors > 0) & np.isfinite(errors))
    refuse(unfit & ~np.isnan(values), label, errors, "must be a standard deviation above 0.")
    return np.where(unfit, np.nan, errors)
