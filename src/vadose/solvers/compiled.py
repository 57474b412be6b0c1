"""Any model inside your own `numba.njit` code.

`pack` turns models into splines, which have one Numba type whatever the model. So a solver compiles once,
may use `cache=True`, and can mix models. The other functions take (soils, i, suction): the packed soils,
the number of one of them, and a suction in kPa. They work in `njit` code, `prange` included, and in Python.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from vadose.common import parallel
from vadose.common.checks import Array, Range, single
from vadose.errors import InputError
from vadose.kernels.solvers.splines import (
    GREATEST_SUCTION,
    LEAST_SUCTION,
    LOG_KR,
    SATURATION,
    WATER,
    Packed,
    scalar,
    spline,
)
from vadose.models.base import Model

__all__ = [
    "capacity",
    "conductivity",
    "conductivity_derivative",
    "pack",
    "relative_conductivity",
    "relative_conductivity_derivative",
    "saturation",
    "water_content",
]

LEAST_KR = 1e-20
HALVINGS = 21  # of the first pieces, which leaves a step as a ramp about 1e-6 of its suction wide
CORNER = 1e-4  # the jump in slope, against ln(suction), that keeping a piece monotone may leave at a knot
MOST_BYTES = 2**32
_CHUNK = 512  # soils
_FIRST_KNOTS = np.linspace(math.log(LEAST_SUCTION), math.log(GREATEST_SUCTION), 14)


def pack(soils: Model | Iterable[Model], *, tolerance: float = 1e-6) -> Packed:
    """Prepare a model, or several of any kinds, for the other functions of this module.

    Soils are numbered from 0 in the order given, and within a batch as `ravel` does. The splines are
    within about `tolerance` of the water content and the saturation, and 100 times that of ln k_r.
    """
    allowed = single("tolerance", tolerance, Range(1e-9, 1e-2, "[]"))
    models = [soils] if isinstance(soils, Model) or not isinstance(soils, Iterable) else list(soils)
    if not all(isinstance(model, Model) for model in models):
        raise InputError(f"soils must be a model or a list of models, not {soils!r:.60}.", "soils")
    chunks = [
        (model, np.arange(start, min(start + _CHUNK, size)))
        for model in models
        for size in [math.prod(model.shape)]
        for start in range(0, size, _CHUNK)
    ]
    if not chunks:
        raise InputError("There are no soils to pack.", "soils")
    parts: list[Any] = [None] * len(chunks)

    def work(number: int) -> None:
        model, members = chunks[number]
        column = model[np.unravel_index(members[:, None], model.shape)] if model.shape else model[None, None]
        parts[number] = _pack_column(column, allowed)

    work(0)
    total = sum(len(members) for _, members in chunks)
    if (size := parts[0].knots.nbytes / len(parts[0].spans) * total) > MOST_BYTES:
        raise InputError(
            f"Splines for {total:,} soils would take {size / 1e9:.0f} GB. Pack a part at a time, raise the "
            "tolerance, or bin the cells into materials first."
        )
    parallel.run(work, range(1, len(chunks)))
    offsets = np.cumsum([0, *(len(part.knots) for part in parts)])
    return Packed(
        np.concatenate([part.knots for part in parts]),
        np.concatenate([part.spans + offset for part, offset in zip(parts, offsets, strict=False)]),
        np.concatenate([part.scales for part in parts]),
    )


def _pack_column(soil: Model, tolerance: float) -> Packed:
    """Pack a batch of shape (n, 1)."""

    def log_kr(suction: Array) -> Array:
        return np.log(np.hypot(soil.relative_conductivity(suction), LEAST_KR))

    curves = [(soil.water_content, tolerance / 10), (log_kr, 100 * tolerance)]
    probes = np.exp(_FIRST_KNOTS)
    mismatch = np.abs(soil.saturation(probes) * soil.porosity - soil.water_content(probes))
    if deforms := bool((mismatch > 1e-12).any()):
        curves.append((soil.saturation, tolerance))
    knots: list[Array] = []
    spans = []
    for function, allowed in curves:
        rows, counts = _fit(function, len(soil), allowed)
        ends = np.cumsum(counts) + sum(len(each) for each in knots)
        knots.append(rows)
        spans.append(np.column_stack([ends - counts, ends - 2]))
    scales = np.empty((len(soil), 2))
    scales[:, :1] = math.nan if soil.k_sat is None else soil.k_sat
    scales[:, 1:] = 1.0 if deforms else 1 / soil.porosity
    return Packed(
        np.concatenate(knots), np.stack(spans if deforms else [*spans, spans[WATER]], axis=1), scales
    )


def _sample(function: Callable[[Array], Array], soils: int, owner: Any, t: Array, step: float) -> Array:
    """Knots (t, value, slope) of the soils `owner`, which is sorted. Models take a rectangle of suctions."""
    counts = np.bincount(owner, minlength=soils)
    place = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    suction = np.zeros((soils, counts.max(), 3))
    suction[owner, place] = np.exp(t)[:, None] * np.exp([-step, 0.0, step])
    wetter, value, drier = function(suction.reshape(soils, -1)).reshape(suction.shape)[owner, place].T
    return np.column_stack([t, value, (drier - wetter) / (2 * step)])


def _fit(function: Callable[[Array], Array], soils: int, tolerance: float) -> tuple[Array, Any]:
    """Every soil's knots, and how many each has. A piece is halved until its middle is right."""
    owner, width = np.arange(soils).repeat(len(_FIRST_KNOTS)), _FIRST_KNOTS[1] - _FIRST_KNOTS[0]
    knots = _sample(function, soils, owner, np.tile(_FIRST_KNOTS, soils), 1e-4)
    at_zero = np.zeros((soils, 3))
    at_zero[:, 0], at_zero[:, 1:2] = math.inf, function(np.zeros(1))  # it sorts last
    owners, found = [np.arange(soils), owner], [at_zero, knots]
    within = owner[1:] == owner[:-1]
    owner, left, right = owner[1:][within], knots[:-1][within], knots[1:][within]
    for _ in range(HALVINGS):
        middle = _sample(function, soils, owner, left[:, 0] + width / 2, min(1e-4, width / 256))
        rise = right[:, 1] - left[:, 1]
        low, high = np.minimum(3 * rise, 0), np.maximum(3 * rise, 0)
        start, end = (np.clip(side[:, 2] * width, low, high) for side in (left, right))
        # The miss in the value measures an error that is even about the middle, and in the slope an odd one.
        even = left[:, 1] + rise / 2 + (start - end) / 8 - middle[:, 1]
        odd = 1.5 * rise - (start + end) / 4 - middle[:, 2] * width
        corner = np.abs(start / width - left[:, 2]) + np.abs(end / width - right[:, 2])
        rough = (np.abs(even) + 0.3 * np.abs(odd) > tolerance) | (corner > CORNER)
        if not rough.any():
            break
        owner, left, middle, right = owner[rough], left[rough], middle[rough], right[rough]
        owners.append(owner)
        found.append(middle)
        owner, width = owner.repeat(2), width / 2
        left, right = (np.stack(pair, axis=1).reshape(-1, 3) for pair in ((left, middle), (middle, right)))
    owner, knots = np.concatenate(owners), np.concatenate(found)
    return knots[np.lexsort((knots[:, 0], owner))], np.bincount(owner)


@scalar
def water_content(soils: Packed, i: int, suction: float) -> float:
    """Volumetric water content."""
    return spline(soils, i, WATER, suction)[0]


@scalar
def saturation(soils: Packed, i: int, suction: float) -> float:
    """Degree of saturation."""
    return min(spline(soils, i, SATURATION, suction)[0] * soils.scales[i, 1], 1.0)


@scalar
def capacity(soils: Packed, i: int, suction: float) -> float:
    """-d(theta)/d(suction) in 1/kPa: the exact slope of `water_content`, so that mass is conserved."""
    return 0.0 - spline(soils, i, WATER, suction)[1]


@scalar
def relative_conductivity(soils: Packed, i: int, suction: float) -> float:
    """k_r. It levels off at 1e-20, so that a dry soil leaves no zero on a matrix's diagonal."""
    return math.exp(spline(soils, i, LOG_KR, suction)[0])


@scalar
def relative_conductivity_derivative(soils: Packed, i: int, suction: float) -> float:
    """d(k_r)/d(suction) in 1/kPa: the exact slope of `relative_conductivity`, which is 0 or negative."""
    value, slope = spline(soils, i, LOG_KR, suction)
    return math.exp(value) * slope


@scalar
def conductivity(soils: Packed, i: int, suction: float) -> float:
    """k_sat times k_r, in m/s. It is NaN for a soil without k_sat."""
    return relative_conductivity(soils, i, suction) * soils.scales[i, 0]


@scalar
def conductivity_derivative(soils: Packed, i: int, suction: float) -> float:
    """dk/d(suction), in m/s per kPa."""
    return relative_conductivity_derivative(soils, i, suction) * soils.scales[i, 0]
