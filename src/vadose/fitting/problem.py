"""A model against measured curves, and the two ways to get the products that the minimiser needs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from vadose.common.checks import Array, refused_rows
from vadose.common.quiet import quiet
from vadose.errors import InputError
from vadose.fitting.points import Indices, Points
from vadose.fitting.unknowns import Constructor, Unknown, fits_two_modes, frees_more, starting_points
from vadose.kernels.fitting.products import LEAST_CONDUCTIVITY, products
from vadose.models.base import Model
from vadose.models.declaration import Number
from vadose.models.declared import (
    KernelInput,
    kernel_input,
    least_tortuosity,
    log_conductivity_input,
    shrinks,
    with_conductivity,
)

Products = Callable[[Array, Array], Array]
"""From a row of curve numbers and the coordinates, a column of products for each."""

NUDGE = 1e-6  # wider than the kernel's, to stand clear of the noise of a quadrature
MOST_VALUES = 2**20


def take(value: Any, curves: Any) -> Any:
    """Some curves' share of a value that is either common to all or held for each."""
    return value[curves] if getattr(value, "shape", ()) else value


@dataclass(frozen=True)
class Problem:
    """`points` are measurements of `factor` times the model's `method`.

    `conductivity` holds log10 of its `k_method`.
    """

    make: Constructor
    fixed: dict[str, Any]
    unknowns: list[Unknown]
    points: Points
    method: str = "water_content"
    factor: Any = 1.0
    conductivity: Points | None = None
    k_method: str = "conductivity"
    # What `_sources` has found for a kind of point and a curve. A thinned problem shares it.
    known_sources: dict[tuple[int, int], list[int] | None] = field(default_factory=dict)

    @cached_property
    def low(self) -> Array:
        return np.array([each.coordinate(each.low) for each in self.unknowns])

    @cached_property
    def high(self) -> Array:
        return np.array([each.coordinate(each.high) for each in self.unknowns])

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.unknowns]

    @cached_property
    def two_modes(self) -> bool:
        return fits_two_modes(self.make, self.names)

    @cached_property
    def has_false_minima(self) -> bool:
        """Whether parts of the curve can stand in for each other, however many and exact the points are.

        Two modes can, and so can adsorbed water, for which theta_r has several starts.
        """
        adsorbs = any(each.name == "theta_r" and len(each.starts) > 1 for each in self.unknowns)
        return self.two_modes or adsorbs or frees_more(self.make, self.names)

    @property
    def kinds(self) -> list[Points]:
        """The points of retention, and those of conductivity if there are any."""
        return [self.points, self.conductivity] if self.conductivity else [self.points]

    def measurements(self) -> list[bytes]:
        """Equal for two problems exactly if their points are."""
        return [
            a.tobytes() for each in self.kinds for a in (each.suction, each.value, each.weight, each.length)
        ]

    def model(self, x: Array, curves: Any) -> Model:
        """The soils at the coordinates x, which has a row for each unknown."""
        free = {each.name: each.value(row, curves) for each, row in zip(self.unknowns, x, strict=True)}
        return self.make(**{name: take(value, curves) for name, value in self.fixed.items()}, **free)

    def trial(self, x: Array, curves: Any) -> Model:
        """As `model`. A search passes through soils outside any evidence. Only its end is worth a warning."""
        with quiet():
            return self.model(x, curves)

    def thinned(self) -> Problem:
        """Nearly the same problem with fewer points, or itself if it has few."""
        kinds = [each.thinned(4 if self.two_modes else 1) for each in self.kinds]
        if all(thin is whole for thin, whole in zip(kinds, self.kinds, strict=True)):
            return self
        return replace(self, points=kinds[0], conductivity=kinds[1] if self.conductivity else None)

    def products(self, curves: Indices) -> Products:
        """The quickest way to the products for these curves."""
        if not (parts := self._compiled(curves)):
            return self.general_products
        return parts[0] if len(parts) == 1 else lambda which, x: parts[0](which, x) + parts[1](which, x)

    def by_kind(self, curves: Indices, x: Array) -> Array:
        """As `shares`, in the quickest way."""
        parts = self._compiled(curves)
        return (
            np.array([part(curves[None].astype(float), x) for part in parts])
            if parts
            else self.shares(curves, x)
        )

    def general_products(self, which: Array, x: Array) -> Array:
        return self.shares(which[0].astype(int), x).sum(axis=0)

    def shares(self, curves: Indices, x: Array) -> Array:
        """The products of retention, and of conductivity if it was measured, through the public interface."""
        size, blocks = len(x), self.kinds
        found = np.empty((len(blocks), (size + 1) ** 2, len(curves)))
        batch = max(1, MOST_VALUES // ((size + 1) * max(each.length[curves].max() for each in blocks)))
        for start in range(0, len(curves), batch):
            part = slice(start, start + batch)
            nudges = np.where(x[:, part] + NUDGE > self.high[:, curves[part]], -NUDGE, NUDGE)
            variants = x[:, None, part] + np.eye(size, size + 1)[..., None] * nudges[:, None]
            for block, columns in enumerate(self._residuals(curves[part], variants)):
                with np.errstate(all="ignore"):
                    columns[:-1] = (columns[:-1] - columns[-1]) / nudges[..., None]
                    found[block, :, part] = np.einsum("anp,bnp->abn", columns, columns).reshape(
                        len(found[0]), -1
                    )
        return found

    def _residuals(self, curves: Indices, variants: Array) -> list[Array]:
        """Weighted residuals by (variant, problem, point). They are NaN where the model refuses a problem."""
        data = [each.padded(curves) for each in self.kinds]
        found = [np.full((variants.shape[1], *suction.shape), np.nan) for suction, _, _ in data]

        def fill(some: Indices) -> None:
            with np.errstate(all="ignore"), quiet():
                soils = self.model(variants[:, :, some, None], curves[some, None])
                if "tortuosity" in self.names:  # its limit may depend on the other unknowns
                    soils = with_conductivity(
                        soils, tortuosity=np.maximum(soils.tortuosity, least_tortuosity(soils))
                    )
                retained = getattr(soils, self.method)(data[0][0][some])
                if self.conductivity:
                    k = getattr(soils, self.k_method)(data[1][0][some])
                    found[1][:, some] = np.log10(np.maximum(k, LEAST_CONDUCTIVITY))
                found[0][:, some] = take(self.factor, curves[some, None]) * retained

        refused_rows(fill, np.arange(len(curves)))
        return [
            (each - value) * np.sqrt(weight) for each, (_, value, weight) in zip(found, data, strict=True)
        ]

    def refusal(self, curve: int) -> InputError | None:
        """What the model says against a curve's first start, if anything."""
        try:
            soil = self.trial(starting_points(self.unknowns, np.array([curve]), 1)[:, 0, 0], curve)
            if self.conductivity:
                getattr(soil, self.k_method)(1.0)
        except InputError as error:
            return error
        return None

    def limited(self, x: Array, curves: Indices) -> tuple[Array, Array]:
        """The coordinates with a free tortuosity raised to the model's least, and that least."""
        row, least = self.names.index("tortuosity"), least_tortuosity(self.trial(x, curves))
        x = x.copy()
        x[row] = np.maximum(x[row], least)
        return x, np.broadcast_to(least, x[row].shape)

    def _compiled(self, curves: Indices) -> list[Products] | None:
        """The kernels' way for each kind of point, if each unknown is itself a parameter of a closed form."""
        x = starting_points(self.unknowns, curves, 1)[..., 0]
        try:
            soils = self.trial(x, curves)
            parts = [self._kernel(each, soils, x, curves) for each in range(len(self.kinds))]
        except InputError:
            return None
        ready = [part for part in parts if part]
        return ready if len(ready) == len(parts) else None

    def _input(self, kind: int, soils: Model) -> tuple[KernelInput, Array] | None:
        """What the kernel needs for one kind of point, and its rows up to the factor."""
        more: list[Number]
        if kind:
            inputs, more = log_conductivity_input(soils), [1.0]
        elif shrinks(soils) and self.method != "water_content":
            return None
        else:
            inputs, more = (
                kernel_input(soils),
                [1.0, 1 / soils.porosity if self.method == "saturation" else 1.0],
            )
        return inputs and (
            inputs,
            np.array([np.broadcast_to(row, soils.shape) for row in (*inputs.rows, *more)]),
        )

    def _sources(self, kind: int, x: Array, curve: int) -> list[int] | None:
        """The unknown that each row equals, or -1 for a constant, if a trial around x shows no other row."""
        size, same = len(x), np.full(len(x) + 1, curve)
        inward = np.where(2 * x > self.low[:, curve] + self.high[:, curve], -1e-3, 1e-3)
        probes = x[:, None] + np.eye(size, size + 1) * inward[:, None]
        if (found := self._input(kind, self.trial(probes, same))) is None:
            return None
        values = [each.value(row, same) for each, row in zip(self.unknowns, probes, strict=True)]
        sources = []
        for row in found[1]:
            matches = [k for k, value in enumerate(values) if np.array_equal(row, value)]
            if not matches and np.any(row != row[0]):
                return None
            sources.append(matches[0] if matches else -1)
        return sources[:-1] if sources[-1] < 0 else None

    def _kernel(self, kind: int, soils: Model, x: Array, curves: Indices) -> Products | None:
        if (found := self._input(kind, soils)) is None:
            return None
        (inputs, rows), points = found, self.kinds[kind]
        missing = np.isnan(rows).any(axis=0)
        if (key := (kind, int(curves[missing.argmin()]))) not in self.known_sources:
            self.known_sources[key] = self._sources(kind, x[:, missing.argmin()], key[1])
        if (sources := self.known_sources[key]) is None:
            return None
        # A curve need not pass NaN on.
        rows[-1] *= np.where(missing, np.nan, 1.0 if kind else take(self.factor, curves))
        known = np.vstack([rows, points.first[curves], points.length[curves]])
        origins = np.array(
            [math.nan if each.origin is None else each.origin for each in self.unknowns], float
        )
        kernel, shared = (
            products(inputs.curve),
            (known, inputs.table, points.rows, np.array(sources, np.int64), origins),
        )
        column = np.empty(len(points.length))
        column[curves] = np.arange(len(curves))

        def compiled(which: Array, trial: Array) -> Array:
            result = np.empty(((len(x) + 1) ** 2, trial.shape[1]))
            kernel(*shared, column[which.astype(int)], trial, result)
            return result

        return compiled
