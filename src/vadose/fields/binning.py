"""Cells into a few materials, for solvers that cannot take a curve for each."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vadose.common.checks import NON_NEGATIVE, Array, Rows, count
from vadose.errors import InputError
from vadose.fields.layered import Layered, layered
from vadose.models.base import Model

THETA_WEIGHT = 10.0  # 0.01 of water content counts as much as 0.1 of log10 k
LEAST_KR = 1e-8  # differences below this do not count
SAMPLE = 20_000  # the cells of a region that place its materials


@dataclass(frozen=True)
class Materials:
    """`soils` maps each material's name to its soil, and `ids` gives each cell's material, counted from 0.

    The errors are those of a cell's material against the cell, over all cells and the `suction`s (kPa):
    the root mean square and the largest, in water content and in log10 of conductivity.
    """

    soils: dict[str, Model] = field(repr=False)
    ids: NDArray[np.int32] = field(repr=False)
    suction: Array = field(repr=False)
    theta_rmse: float
    theta_error: float
    log_k_rmse: float
    log_k_error: float

    def __str__(self) -> str:
        return (
            f"{len(self.soils)} materials: water content off by {self.theta_rmse:.2g} (RMS) and at most "
            f"{self.theta_error:.2g}, log10 k by {self.log_k_rmse:.2g} and at most {self.log_k_error:.2g}"
        )


def bin_materials(
    soil: Model | Layered, n: int, *, cell_fields: bool = False, suction: ArrayLike | None = None
) -> Materials:
    """Group cells into at most `n` materials, by k-means on their retention and conductivity curves.

    Each material is the soil of its most typical cell, and stays within one region.

    Parameters
    ----------
    soil : Model or Layered
        A soil for each cell.
    n : int
        At least the number of regions.
    cell_fields : bool
        Whether the solver keeps each cell's own porosity and k_sat, so that only the curves' shapes count.
    suction : array, optional
        Where the curves are compared, in kPa. By default 0, and 23 values from the air entry to 30 times it.

    Returns
    -------
    Materials
        `soils` by name, each cell's material as `ids` from 0, and the errors, which `print` shows.
    """
    cells = layered(soil)
    if count("n", n, 1) < len(cells.soils):
        raise InputError(f"{len(cells.soils)} regions need at least as many materials, not {n}.", "n")
    models = list(cells.soils.values())
    rng = np.random.default_rng(0)
    samples = [
        model[np.sort(rng.permutation(len(model))[: max(SAMPLE, 4 * n)])] if model.shape else model[None]
        for model in models
    ]
    psi = _suctions(samples) if suction is None else NON_NEGATIVE.check("suction", suction).ravel()
    if not psi.size:
        raise InputError("suction is empty.", "suction")

    def curves(batch: Model) -> Array:
        water = batch.water_content(psi, outer=True) * THETA_WEIGHT
        log_k = np.log10(np.maximum(batch.relative_conductivity(psi, outer=True), LEAST_KR))
        if cell_fields:
            water /= batch.porosity[:, None]
        else:
            log_k += np.log10(batch.conductivity(0.0))[:, None]
        if not np.isfinite(both := np.hstack([water, log_k])).all():
            raise InputError("Cells with an unknown (NaN) parameter cannot be binned.", "soil")
        return both

    features = [curves(sample) for sample in samples]
    weights = [len(members) / len(each) for members, each in zip(cells.cells.values(), features, strict=True)]
    soils: dict[str, Model] = {}
    ids, squares, worst = np.empty(len(cells), np.int32), np.zeros(2), np.zeros(2)
    for name, sample, points, centres in zip(
        cells, samples, features, _split(features, weights, n), strict=True
    ):
        typical = _typical(points, centres)
        for part, members in Layered({name: cells[name]}, {name: cells.cells[name]})._chunks():
            own = curves(part if part.shape else part[None])
            nearest = _nearest(own, points[typical])
            misses = np.abs(own - points[typical[nearest]]).reshape(len(own), 2, -1)
            misses[:, 0] *= np.reshape(part.porosity if cell_fields else 1.0, (-1, 1)) / THETA_WEIGHT
            squares += (misses**2).mean(axis=(0, 2)) * len(members)
            ids[members], worst = len(soils) + nearest, np.maximum(worst, misses.max(axis=(0, 2)))
        soils |= {f"{name} {number}": sample[row] for number, row in enumerate(typical, 1)}
    rmse = np.sqrt(squares / len(cells)).tolist()
    return Materials(
        soils, ids.reshape(soil.shape or 1), psi, rmse[0], float(worst[0]), rmse[1], float(worst[1])
    )


def _suctions(samples: list[Model]) -> Array:
    entries = np.concatenate([sample.air_entry() for sample in samples])
    entries = entries[entries > 0]
    low, high = np.quantile(entries, [0.01, 0.99]) if entries.size else (0.1, 1.0)
    return np.append(0.0, np.geomspace(low, 30 * high, 23))


def _split(features: list[Array], weights: list[float], n: int) -> list[Array]:
    """Each region's first centres. The group with the most scatter is cut across its main axis, in turn."""

    def group(region: int, points: Array) -> tuple[float, int, Array]:
        return weights[region] * len(points) * points.var(axis=0).sum(), region, points

    groups = [group(*each) for each in enumerate(features)]
    while len(groups) < n:
        groups.sort(key=lambda each: each[0])
        scatter, region, points = groups[-1]
        if scatter < 1e-18 * len(points):
            break
        offsets = points - points.mean(axis=0)
        side = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1] > 0
        groups[-1:] = group(region, points[side]), group(region, points[~side])
    return [
        np.array([points.mean(axis=0) for _, region, points in groups if region == wanted])
        for wanted in range(len(features))
    ]


def _nearest(points: Array, centres: Array) -> Rows:
    from scipy.cluster.vq import vq

    pieces = np.array_split(points, math.ceil(len(points) * len(centres) / 2**22))
    return np.concatenate([vq(piece, centres, check_finite=False)[0] for piece in pieces])


def _typical(points: Array, centres: Array) -> Rows:
    """Lloyd's iteration, and then the rows of `points` nearest to the centres."""
    for _ in range(8):
        nearest = _nearest(points, centres)
        sizes = np.bincount(nearest)
        totals = np.column_stack([np.bincount(nearest, column) for column in points.T])
        centres = totals[sizes > 0] / sizes[sizes > 0, None]
    return np.unique(_nearest(centres, points))
