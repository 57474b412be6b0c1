"""Draws of uncertain arguments, which all the cells of a map share, and each cell's statistics over them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.checks import Array, Range, known
from vadose.errors import InputError
from vadose.uncertainty.inputs import Inputs
from vadose.uncertainty.sampling import Sampler, checked_seed, whole_number

QUANTILES = (0.05, 0.5, 0.95)
MOST_SAMPLES = 10**6


@dataclass(frozen=True)
class Draws:
    """One Latin hypercube. A cell's result so depends on neither its place nor the chunks of the map."""

    values: dict[str, Array]
    count: int
    quantiles: Array
    seed: int

    @classmethod
    def of(
        cls,
        uncertain: Mapping[str, object],
        samples: int | None,
        quantiles: ArrayLike | None,
        seed: int | None,
    ) -> Draws | None:
        """From the arguments of `predict`, or None if nothing is uncertain."""
        if not uncertain:
            if any(each is not None for each in (samples, quantiles, seed)):
                raise InputError(
                    "samples, quantiles and seed need an uncertain argument, such as "
                    "k_sat=vd.lognormal(1e-5, 0.5).",
                    "samples",
                )
            return None
        if samples is None:
            raise InputError(
                f"{next(iter(uncertain))} is uncertain, so give samples=, such as 32.", "samples"
            )
        count = whole_number("samples", samples, 2, MOST_SAMPLES)
        wanted = QUANTILES if quantiles is None else quantiles
        levels = np.atleast_1d(known("quantiles", wanted, Range(0, 1, "[]")))
        if levels.ndim > 1 or not levels.size:
            raise InputError("quantiles must be a list of numbers from 0 to 1.", "quantiles")
        inputs = Inputs(dict, uncertain)
        for name in inputs.fields:
            raise InputError(f"{name} is a Field, which a map cannot take. Give it a distribution.", name)
        sampler = Sampler("latin-hypercube", checked_seed(seed), count, inputs.dimensions, count)
        return cls(inputs.arguments(sampler.scores(0)), count, levels, sampler.seed)

    def repeated(self, cells: int) -> dict[str, Array]:
        """The draws, once for each of so many cells."""
        return {name: each[np.tile(np.arange(self.count), cells)] for name, each in self.values.items()}

    def summary(self, name: str, values: Array) -> dict[str, Array]:
        """The quantiles, on a last axis, and the mean. `values` has a row for each draw of each cell."""
        by_cell = values.reshape(-1, self.count, *values.shape[1:])
        quantiles = np.quantile(by_cell, self.quantiles, axis=1)
        return {name: np.moveaxis(quantiles, 0, -1), f"{name}_mean": by_cell.mean(axis=1)}
