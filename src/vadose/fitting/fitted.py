"""What a fit found, and how far to trust it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import Array, Range, single
from vadose.common.quiet import quiet
from vadose.errors import InputError, require, unknown
from vadose.fitting import doubts, statistics
from vadose.fitting.minimise import Minimum
from vadose.fitting.points import Flags, Groups
from vadose.fitting.problem import Problem, take
from vadose.fitting.unknowns import name_of
from vadose.models.base import Model
from vadose.models.declared import arguments

if TYPE_CHECKING:
    import pandas

LEVEL = Range(0, 1)


class Fit:
    """The result of `fit`. Each figure is a scalar for one curve, and otherwise an array along `groups`.

    Attributes
    ----------
    model
        The fitted soils. One that could not be fitted is NaN.
    parameters
        The names of the fitted arguments, in the order of `covariance`.
    converged
        Whether the search came to rest at a minimum that determines every parameter.
    message
        Why not, which parameters sit on a bound, and what else may mislead; or empty.
    at_bound
        Whether each parameter sits on a bound, by name.
    rmse, r_squared
        Of the measured retention, with its weights.
    conductivity_rmse
        In log10 k.
    aicc
        Lower is better, among fits to the same points.
    points, skipped
        How many rows were used, and how many left out for a NaN or a weight of 0.
    """

    def __init__(self, problem: Problem, found: Minimum, groups: Groups, defects: NDArray[Any]):
        low = problem.low
        if "tortuosity" in problem.names:  # the model's own limit is a bound too
            x, least = problem.limited(found.x, np.arange(len(groups)))
            low, row, found = low.copy(), problem.names.index("tortuosity"), found._replace(x=x)
            low[row] = np.fmax(low[row], least)
        self._problem, self._x, self._shape = problem, found.x, groups.shape
        self.groups = groups.labels
        self.parameters = tuple(each.name for each in problem.unknowns)
        self._every = np.arange(len(groups))
        self.model: Model = (
            problem.model(found.x, self._every) if self._shape else problem.model(found.x[:, 0], 0)
        )

        kinds = problem.kinds
        products, fitted = found.products[None], np.flatnonzero(~np.isnan(found.x[0]))
        if problem.conductivity:
            products = np.full((2, *found.products.shape), np.nan)
            products[..., fitted] = problem.by_kind(fitted, found.x[:, fitted])
        side = len(found.x) + 1
        products = np.where(np.isnan(found.x[0]), np.nan, products)
        self._products = products.swapaxes(1, 2).reshape(len(kinds), -1, side, side)
        self._counts = np.array([each.length for each in kinds])
        self._bounded = ((found.x <= low) | (found.x >= problem.high)).T

        points, squares = problem.points, self._products[..., -1, -1]
        means = squares / [each.each(np.add, each.weight) for each in kinds]
        self.rmse = self._shaped(np.sqrt(means[0]))
        self.conductivity_rmse = self._shaped(np.sqrt(means[1])) if problem.conductivity else None
        with np.errstate(all="ignore"):
            self.r_squared = self._shaped(1 - means[0] / points.mean(points.centred(points.value) ** 2))
        self.aicc = self._shaped(statistics.aicc(means * self._counts, self._counts, side - 1))
        self.points = self._shaped(self._counts.sum(axis=0))
        self.skipped = self._shaped(sum(each.skipped for each in kinds))
        self.at_bound = self._by_name(self._bounded.T)

        _, loose = statistics.invert(self._products[..., :-1, :-1].sum(axis=0) * self._both(~self._bounded))
        loose &= ~self._bounded
        self.converged = self._shaped(found.settled & ~loose.any(axis=1))
        messages = defects.copy()
        for i in fitted[(~found.settled | (loose | self._bounded).any(axis=1))[fitted]]:
            messages[i] = self._remarks(found.settled[i], loose[i], self._bounded[i])
        soils, self._limits = problem.trial(found.x[:, fitted], fitted), np.full(len(groups), np.nan)
        with quiet():
            self._limits[fitted] = doubts.lower_limits(soils)
            remarks = [
                *doubts.wet_end(problem, soils, fitted),
                *doubts.saturated_conductivity(problem, soils, fitted),
            ]
        if not problem.conductivity:
            remarks += doubts.hanging(soils, fitted, self._limits[fitted])
        for i, remark in remarks:
            messages[i] = f"{messages[i]} {remark}".lstrip()
        self.message = self._shaped(messages)

    @property
    def covariance(self) -> Array:
        """Of the parameters in their own units, on the last two axes."""
        pairs = zip(self._problem.unknowns, self._x, strict=True)
        slopes = np.array([np.ones_like(x) if each.origin is None else np.exp(x) for each, x in pairs]).T
        return self._shaped(self._covariance * self._both(slopes))

    @property
    def standard_errors(self) -> dict[str, Any]:
        """Infinite for a parameter that the points leave open, and NaN with no point to spare."""
        return self._by_name(np.sqrt(np.einsum("...ii->i...", self.covariance)).reshape(self._x.shape))

    def confidence_intervals(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """(low, high) for each parameter, in its own unit, at a confidence `level` from 0 to 1.

        They come from Student's t in the coordinates of the search, and stay within the bounds.
        """
        reach = self._student(single("level", level, LEVEL)) * np.sqrt(np.einsum("cii->ic", self._covariance))
        with np.errstate(over="ignore"):
            return {
                each.name: tuple(self._shaped(each.value(x + sign * half, self._every)) for sign in (-1, 1))
                for each, x, half in zip(self._problem.unknowns, self._x, reach, strict=True)
            }

    def inputs(self, group: Any = None) -> dict[str, Any]:
        """The constructor's arguments for a study, with the fitted ones uncertain. `group` picks one curve.

        They are jointly normal in the coordinates of the search, cut off at their bounds, and widened so
        that 90 % of the normal spans 90 % of Student's t. A parameter that sits on a bound stays there.
        """
        from scipy.special import ndtri

        from vadose.uncertainty.inputs import Joint

        i = self._place(group)
        if not np.ravel(self.converged)[i]:
            raise InputError(f"This fit gives no uncertainty to draw from. {np.ravel(self.message)[i]}")
        held, problem = self._bounded[[i]], self._problem
        spread = statistics.covariance(self._products[:, [i]], self._counts[:, [i]], held)[0]
        spread *= (self._student(0.9, held.sum())[i] / ndtri(0.95)) ** 2
        values = {name: take(value, i) for name, value in problem.fixed.items()}
        pairs = zip(problem.unknowns, self._x[:, i], strict=True)
        values |= {each.name: float(each.value(x, i)) for each, x in pairs}
        drawn = np.flatnonzero(~held[0])
        unknowns = [problem.unknowns[k] for k in drawn]
        joint = Joint(
            [each.name for each in unknowns],
            self._x[drawn, i],
            spread[np.ix_(drawn, drawn)],
            origins=[each.origin for each in unknowns],
            bounds=[(each.low[i], each.high[i]) for each in unknowns],
        )
        return values | joint.members()

    @property
    def constructor(self) -> Any:
        """The constructor that was fitted, which takes `inputs()`."""
        return self._problem.make

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each curve, indexed by its group: its errors, and its arguments with theirs."""
        return require("pandas", "cluster").DataFrame(columns(self), self.groups).rename_axis("group")

    def __repr__(self) -> str:
        title = f"Fit of {name_of(self.constructor)} to"
        if self._shape:
            converged, median = np.count_nonzero(self.converged), np.nanmedian(self.rmse)
            summary = f"{len(self._every)} curves: {converged} converged, median RMSE {median:.3g}"
            if count := np.count_nonzero(unpinned(self)):
                summary += f"; k of {count} is pinned by no measurement"
            return f"<{title} {summary}>"
        lines = [f"{title} {self.points} points" + (f" ({self.skipped} skipped)" if self.skipped else "")]
        for name, error in self.standard_errors.items():
            lines.append(f"  {name:<12}{getattr(self.model, name):<12.5g}+/- {error:.2g}")
        if self._limits[0] > 0 and "lower_limit" not in self.parameters:
            lines.append(f"  {'lower_limit':<12}{self._limits[0]:<12.5g}kPa, of the integral for k_r")
        lines.append(f"  RMSE {self.rmse:.3g}, R2 {self.r_squared:.5f}, AICc {self.aicc:.1f}")
        if self.conductivity_rmse is not None:
            lines[-1] += f", RMSE of log10 k {self.conductivity_rmse:.3g}"
        lines.append(f"  {'Converged.' if self.converged else 'NOT converged.'} {self.message}".rstrip())
        if unpinned(self)[0]:
            lines.append(f"  {doubts.UNPINNED}.")
            lines.append("  For flow, fit conductivity= too, or use model.with_estimated_conductivity().")
        return "\n".join(lines)

    @cached_property
    def _covariance(self) -> Array:
        result = statistics.covariance(self._products, self._counts, np.zeros_like(self._bounded))
        return np.where(np.isnan(self._x[0])[:, None, None], np.nan, result)

    def _student(self, level: float, held: int = 0) -> Array:
        from scipy.special import stdtrit

        spare = self._counts.sum(axis=0) - len(self.parameters) + held
        return stdtrit(np.where(spare > 0, spare, np.nan), (1 + level) / 2)

    def _place(self, group: Any) -> int:
        labels = [None] if self.groups is None else self.groups.tolist()
        if group is None and len(labels) > 1:
            raise InputError("This fit holds several curves: name one of its groups.", "group")
        if group is not None and group not in labels:
            raise unknown("group", group, map(str, labels[:20]))
        return 0 if group is None else labels.index(group)

    def _remarks(self, settled: bool, loose: Flags, bounded: Flags) -> str:
        def listed(chosen: Flags) -> str:
            return ", ".join(name for name, each in zip(self.parameters, chosen, strict=True) if each)

        remarks = [] if settled else ["The search ran out of steps, or into values that the model refuses."]
        remarks += [f"The points do not determine {listed(loose)}."] if loose.any() else []
        remarks += [f"On a bound: {listed(bounded)}."] if bounded.any() else []
        return " ".join(remarks)

    def _shaped(self, values: Any) -> Any:
        return values if self._shape else values[0]

    def _by_name(self, rows: NDArray[Any]) -> dict[str, Any]:
        return dict(zip(self.parameters, map(self._shaped, rows), strict=True))

    @staticmethod
    def _both(factors: NDArray[Any]) -> Array:
        return factors[:, :, None] * factors[:, None]


def unpinned(fitted: Fit) -> Flags:
    """Which curves were fitted, but to no unsaturated conductivity."""
    return doubts.unpinned(fitted._problem) & ~np.isnan(fitted._x[0])


def columns(fitted: Fit) -> dict[str, NDArray[np.generic]]:
    """A fit as a table, with a row for each curve."""
    table = {"points": fitted.points, "converged": fitted.converged, "rmse": fitted.rmse}
    if fitted.conductivity_rmse is not None:
        table["rmse_log10_k"] = fitted.conductivity_rmse
    table |= {"r_squared": fitted.r_squared, "aicc": fitted.aicc}
    errors = fitted.standard_errors
    for name, value in arguments(fitted.model).items():
        if isinstance(value, np.ndarray):
            table |= {name: value} | ({f"{name}_standard_error": errors[name]} if name in errors else {})
    if np.any(fitted._limits > 0):
        table["lower_limit"] = fitted._limits
    table["message"] = fitted.message
    return {name: np.broadcast_to(values, fitted._every.shape) for name, values in table.items()}
