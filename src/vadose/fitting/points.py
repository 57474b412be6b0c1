"""Measured points, checked and sorted into curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vadose.common.checks import NON_NEGATIVE, Array, numbers
from vadose.common.labels import axes_of, check_labels, leading
from vadose.errors import InputError
from vadose.kernels.generic.curve import GREATEST_SUCTION, LEAST_SUCTION
from vadose.soil.grading import Grading

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
MANY = 32  # points in a curve, beyond which a search starts on fewer


def is_batch(value: Any) -> bool:
    """Whether an argument has a value for each soil. A model's own kind of sequence is one value."""
    return type(value) in (list, tuple) or getattr(value, "shape", ()) != ()


@dataclass(frozen=True)
class Points:
    """Curves end to end, each in the order of its suctions. `length` and `skipped` count each one's rows."""

    suction: Array
    value: Array
    weight: Array
    length: Indices
    skipped: Indices

    @staticmethod
    def sort(suction: Array, value: Array, weight: Array, curve: Indices, curves: int) -> Points:
        """Leave out rows with a NaN or no weight, and put the rest in an order of their own."""
        usable = ~np.isnan(suction) & ~np.isnan(value) & (weight > 0)
        rows = np.flatnonzero(usable)
        # Complex numbers sort by both parts at once, and a stable sort is quick on rows that are in order.
        keys = np.column_stack([curve[rows], suction[rows]]).astype(float).view(complex).ravel()
        order = keys.argsort(kind="stable")
        rows, same = rows[order], keys[order[1:]] == keys[order[:-1]]
        if (tied := np.flatnonzero(np.append(same, False) | np.append(False, same))).size:
            own = rows[tied]
            rows[tied] = own[np.lexsort((weight[own], -value[own], suction[own], curve[own]))]
        length, skipped = (np.bincount(curve[each], minlength=curves) for each in (usable, ~usable))
        return Points(suction[rows], value[rows], weight[rows], length, skipped)

    @cached_property
    def first(self) -> Indices:
        return np.cumsum(self.length) - self.length

    def each(self, operation: np.ufunc, values: NDArray[Any]) -> Array:
        """A reduction over every curve, which is NaN for one without points."""
        result = np.full(len(self.length), np.nan)
        result[self.length > 0] = operation.reduceat(values, self.first[self.length > 0], dtype=float)
        return result

    def mean(self, values: Array) -> Array:
        return self.each(np.add, self.weight * values) / self.each(np.add, self.weight)

    def centred(self, values: Array) -> Array:
        return values - np.repeat(self.mean(values), self.length)

    @cached_property
    def least(self) -> Array:
        return self.each(np.minimum, self.value)

    @cached_property
    def greatest(self) -> Array:
        return self.each(np.maximum, self.value)

    def halfway(self) -> Array:
        """About the suction at which each curve has lost half the water that it loses in all."""
        wetter = self.each(np.add, self.value > np.repeat((self.least + self.greatest) / 2, self.length))
        place = self.first + np.minimum(np.nan_to_num(wetter).astype(int), self.length - 1)
        before, after = self.suction.take([place - 1, place], mode="clip")
        return np.where(before > 0, np.sqrt(before * after), np.where(after > 0, after / 3, 1.0))

    @cached_property
    def rows(self) -> Array:
        """A row for each point, as the kernel of the products reads them."""
        suction = np.minimum(self.suction, GREATEST_SUCTION)
        logarithm = np.log(np.maximum(suction, LEAST_SUCTION))
        return np.column_stack([suction, logarithm, self.value, np.sqrt(self.weight)])

    def thinned(self, fineness: float) -> Points:
        """Curves of many points with close neighbours merged into their mean, which takes all their weight.

        Neighbours are close if they share a fifth of a decade of suction and a twelfth of the curve's range,
        each divided by the `fineness`.
        """
        many = np.repeat(self.length > MANY, self.length)
        if not many.any():
            return self
        curve = np.repeat(np.arange(len(self.length)), self.length)
        with np.errstate(all="ignore"):  # a flawed curve may hold anything
            log_suction = np.log10(np.maximum(self.suction, 1e-300))
            # The running minimum does not scatter. Each curve is lowered so as to start below the one before.
            share = np.nan_to_num((self.value - self.least[curve]) / (self.greatest - self.least)[curve])
            cells = np.floor(
                [curve, 5 * fineness * log_suction, 12 * fineness * np.minimum.accumulate(share - 2 * curve)]
            )
            starts = np.flatnonzero((np.diff(cells, prepend=np.nan) != 0).any(axis=0) | ~many)
            weight = np.add.reduceat(self.weight, starts)
            mean_log, value = (
                np.add.reduceat(self.weight * each, starts) / weight for each in (log_suction, self.value)
            )
            merged = many[starts] & (self.suction[starts] > 0)
            suction = np.where(merged, 10**mean_log, self.suction[starts])
        value = np.where(many[starts], value, self.value[starts])
        return Points(
            suction, value, weight, np.bincount(curve[starts], minlength=len(self.length)), self.skipped
        )

    def padded(self, curves: Indices) -> tuple[Array, Array, Array]:
        """Suctions, values and weights, with a row for each of `curves`. The padding has no weight."""
        length = self.length[curves, None]
        steps = np.arange(length.max())
        places = self.first[curves, None] + np.minimum(steps, length - 1)
        return self.suction[places], self.value[places], self.weight[places] * (steps < length)


class Groups:
    """Which curve each row belongs to. Curves come in the sorted order of their `labels`."""

    def __init__(self, labels: Any, shape: tuple[int, ...], measured: object = None):
        """`measured` is the argument that held the points, whose own labels other arguments must match."""
        self._measured, self._by_row = measured, labels is None
        self.labels, self.shape, self._in_order = None, shape[:-1], True
        if labels is None:
            self.curve = np.repeat(np.arange(np.prod(self.shape, dtype=int)), shape[-1])
            self.labels = np.arange(shape[0]) if self.shape else None
            return
        check_labels({"the points": measured, "groups": labels})
        rows = np.asarray(labels)
        if rows.shape != shape or rows.ndim != 1:
            raise InputError(
                f"groups must hold one label for each point: its shape is {rows.shape}.", "groups"
            )
        try:
            self.labels, firsts, self.curve = np.unique(rows, return_index=True, return_inverse=True)
            if np.any(self.labels != self.labels) or np.ma.is_masked(labels):
                raise TypeError
        except TypeError:
            raise InputError("groups must be all numbers or all text, with none missing.", "groups") from None
        self.shape, self._in_order = self.labels.shape, bool(np.all(np.diff(firsts) > 0))

    def __len__(self) -> int:
        return 1 if self.labels is None else len(self.labels)

    def locate(self, labels: Any, rows: int) -> Indices:
        """The curves of further rows, which carry labels of the same kind."""
        if (labels is None) != (self.labels is None):
            raise InputError(
                "Give groups for both retention and conductivity, or for neither.", "conductivity"
            )
        if self.labels is None:
            return np.zeros(rows, int)
        places = {label: i for i, label in enumerate(self.labels.tolist())}
        given = np.ravel(labels).tolist()
        if len(given) != rows:
            raise InputError(f"conductivity has {rows} points but {len(given)} labels.", "conductivity")
        if strays := [label for label in given if label not in places]:
            raise InputError(f"{strays[0]!r} has conductivities, but no retention points.", "conductivity")
        return np.array([places[label] for label in given], int)

    def spread(self, name: str, value: Any) -> Any:
        """One value for all curves, or one for each: given by label, by row or by curve."""
        if not (isinstance(value, Mapping) or is_batch(value)):
            return value
        index = axes[0].labels if len(axes := axes_of(value)) == 1 and np.ndim(value) == 1 else None
        if index is not None and len(value) == len(self.curve):
            check_labels({"the points": self._measured, name: value})
        elif index is not None and self._by_row and leading(self._measured):
            check_labels({"the rows of points": leading(self._measured), name: value})
        elif index is not None:
            value = dict(zip(index, np.asarray(value), strict=True))
        if by_label := isinstance(value, Mapping):
            labels = [None] if self.labels is None else self.labels.tolist()
            if missing := [label for label in labels if label not in value]:
                raise InputError(f"{name} has no value for the group {missing[0]!r}.", name)
            value = [value[label] for label in labels]
        if isinstance(value, list | tuple) and any(isinstance(each, Grading) for each in value):
            value = Grading.stack(value)
        if not isinstance(value, Grading):
            value = numbers(name, value).astype(float)
        if by_label:
            return value
        if value.shape == self.curve.shape and isinstance(value, np.ndarray):
            least, greatest = np.full((2, len(self)), np.nan)
            np.fmin.at(least, self.curve, value)
            np.fmax.at(greatest, self.curve, value)
            if np.any(least < greatest):
                raise InputError(f"{name} has a value for each point, and they differ within a curve.", name)
            return least
        if value.shape != (len(self),):
            raise InputError(f"{name} has the shape {value.shape}, but there are {len(self)} curves.", name)
        if not self._in_order:
            reason = "the groups do not come in sorted order, so it is unclear which is whose"
            raise InputError(
                f"{name} has a value for each curve, but {reason}. Pass a mapping by label.", name
            )
        return value


def columns(suction: Any, name: str, value: Any, weights: Any = None) -> list[Array]:
    """Suctions, values and weights in one shape: that of one curve, or a row for each."""
    x, y = numbers("suction", suction), numbers(name, value)
    w = NON_NEGATIVE.check("weights", np.ones(y.shape[-1:]) if weights is None else weights)
    check_labels({"suction": suction, name: value, "weights": weights})
    if y.ndim not in (1, 2):
        raise InputError(f"{name} must be a list of points, or a row of them for each curve.", name)
    if not y.size:
        raise InputError(f"There are no points to fit: {name} is empty.", name)
    for other, array in (("suction", x), ("weights", w)):
        if array.shape not in (y.shape, y.shape[-1:]):
            raise InputError(f"{other} has the shape {array.shape}, but {name} has {y.shape}.", other)
    return [np.broadcast_to(each, y.shape).astype(float) for each in (x, y, w)]


def defects(points: Points, quantity: str, ceiling: Any, parameters: int, two_modes: bool) -> NDArray[Any]:
    """Why each curve cannot be fitted, or "". No true value of the `quantity` is above `ceiling`."""
    psi, name = points.suction, quantity.replace("_", " ")
    is_new = np.diff(psi, prepend=np.nan) != 0
    is_new[points.first[points.length > 0]] = True
    rank = np.cumsum(is_new)
    distinct, driest = points.each(np.add, is_new), points.each(np.maximum, psi)
    high = points.greatest > ceiling
    rising = points.mean(points.centred(points.value) * points.centred(rank)) >= 0
    advice = " That is too few for two modes: fit a model with one." if two_modes else ""
    checks = [
        (
            points.length < parameters,
            "There are {n} usable points, fewer than the {p} parameters to fit." + advice,
        ),
        (points.each(np.add, np.isinf(psi) | np.isinf(points.value)) > 0, "A point is infinite."),
        (
            (high & (driest <= 1)) | (points.greatest > 100 * ceiling) | ((points.least < -1) & (driest > 0)),
            "The {name} runs from {low:g} to {top:g}: the columns look swapped. Suction comes first.",
        ),
        (points.each(np.minimum, psi) < 0, "A suction is negative. Suction is positive: negate a pressure."),
        (high, "The {name} reaches {top:g}. It looks like percent: divide it by 100."),
        (points.least < 0, "The {name} falls to {low:g}, below 0."),
        (points.least == points.greatest, "The {name} is constant, at {top:g}: it shows no curve."),
        (
            distinct < max(parameters, 2),
            "There are {d:g} distinct suctions, too few for {p} parameters." + advice,
        ),
        (rising, "The {name} does not fall as the suction rises."),
    ]
    found = np.full(len(points.length), "", object)
    for holds, text in reversed(checks):
        for i in np.flatnonzero(holds):
            facts = {
                "n": points.length[i],
                "d": distinct[i],
                "low": points.least[i],
                "top": points.greatest[i],
            }
            found[i] = text.format(name=name, p=parameters, **facts)
    return found
