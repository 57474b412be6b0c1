"""A model against measured curves, and the two ways to get the products that the minimiser needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vadose.common.checks import Array, refused_rows
from vadose.errors import InputError
from vadose.fitting.points import Indices, Points
from vadose.fitting.unknowns import Constructor, Unknown, starting_points
from vadose.kernels.fitting import least_squares
from vadose.models.base import Model
from vadose.models.declared import KernelInput, kernel_input, shrinks

Products = Callable[[Array, Array], Array]
"""From a row of curve numbers and the coordinates, a column of products for each."""

NUDGE = 1e-6  # wider than the kernel's, to stand clear of the noise of a quadrature
MOST_VALUES = 2**20
LEAST_CONDUCTIVITY = 1e-300


def take(value: Any, curves: Any) -> Any:
    """Some curves' share of a value that is either common to all or held for each."""
    return value[curves] if getattr(value, "shape", ()) else value


@dataclass(frozen=True)
class Problem:
    """`points` are measurements of `factor` times the model's `method`. `conductivity` holds log10 k."""

    make: Constructor
    fixed: dict[str, Any]
    unknowns: list[Unknown]
    points: Points
    method: str = "water_content"
    factor: Any = 1.0
    conductivity: Points | None = None

    @cached_property
    def low(self) -> Array:
        return np.array([each.coordinate(each.low) for each in self.unknowns])

    @cached_property
    def high(self) -> Array:
        return np.array([each.coordinate(each.high) for each in self.unknowns])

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

    def products(self, curves: Indices) -> Products:
        """The quickest way to the products for these curves."""
        return self._compiled(curves) or (lambda which, x: self.shares(which[0].astype(int), x).sum(axis=0))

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
            with np.errstate(all="ignore"):
                soils = self.model(variants[:, :, some, None], curves[some, None])
                retained = getattr(soils, self.method)(data[0][0][some])
                if self.conductivity:
                    k = soils.conductivity(data[1][0][some])
                    found[1][:, some] = np.log10(np.maximum(k, LEAST_CONDUCTIVITY))
                found[0][:, some] = take(self.factor, curves[some, None]) * retained

        refused_rows(fill, np.arange(len(curves)))
        return [
            (each - value) * np.sqrt(weight) for each, (_, value, weight) in zip(found, data, strict=True)
        ]

    def refusal(self, curve: int) -> InputError | None:
        """What the model says against a curve's first start, if anything."""
        try:
            soil = self.model(starting_points(self.unknowns, np.array([curve]), 1)[:, 0, 0], curve)
            if self.conductivity:
                soil.conductivity(1.0)
        except InputError as error:
            return error
        return None

    def _rows(self, soils: Model, inputs: KernelInput) -> Array:
        """The curve's parameters, theta_r, theta_s, and what turns water content into the `method`."""
        scale = 1 / soils.porosity if self.method == "saturation" else 1.0
        return np.array([np.broadcast_to(row, soils.shape) for row in (*inputs.rows, scale)])

    def _targets(self, x: Array, curve: Any) -> list[int] | None:
        """The row that each unknown sets, if a trial around x shows that it changes nothing else."""
        size, same = len(x), np.full(len(x) + 1, curve)
        inward = np.where(2 * x > self.low[:, curve] + self.high[:, curve], -1e-3, 1e-3)
        probes = x[:, None] + np.eye(size, size + 1) * inward[:, None]
        soils = self.model(probes, same)
        inputs = kernel_input(soils)
        assert inputs is not None
        names = [*inputs.curve.parameters, "theta_r", "theta_s"]
        if any(each.name not in names for each in self.unknowns):
            return None
        targets, rows = [names.index(each.name) for each in self.unknowns], self._rows(soils, inputs)
        expected = np.repeat(rows[:, -1:], size + 1, axis=1)
        expected[targets] = [each.value(row, same) for each, row in zip(self.unknowns, probes, strict=True)]
        return targets if np.array_equal(rows, expected) else None

    def _compiled(self, curves: Indices) -> Products | None:
        """The kernel's way, for retention that is linear in S and unknowns that are rows of the curve."""
        if self.conductivity:
            return None
        size, x = len(self.unknowns), starting_points(self.unknowns, curves, 1)[..., 0]
        try:
            inputs = kernel_input(soils := self.model(x, curves))
            if inputs is None or (shrinks(soils) and self.method != "water_content"):
                return None
            rows = self._rows(soils, inputs)
            missing = np.isnan(rows).any(axis=0)
            targets = self._targets(x[:, missing.argmin()], curves[missing.argmin()])
        except InputError:
            return None
        if targets is None:
            return None

        points, kernel = self.points, least_squares.products(inputs.curve)
        rows[-1] *= np.where(missing, np.nan, take(self.factor, curves))  # a curve need not pass NaN on
        known = np.vstack([rows, points.first[curves], points.length[curves]])
        origins = np.array(
            [math.nan if each.origin is None else each.origin for each in self.unknowns], float
        )
        shared = (known, inputs.table, self._measured, np.array(targets, np.int64), origins)
        column = np.empty(len(points.length))
        column[curves] = np.arange(len(curves))

        def products(which: Array, trial: Array) -> Array:
            found = np.empty(((size + 1) ** 2, trial.shape[1]))
            kernel(*shared, column[which.astype(int)], trial, found)
            return found

        return products

    @cached_property
    def _measured(self) -> Array:
        return np.array([self.points.suction, self.points.value, np.sqrt(self.points.weight)])
