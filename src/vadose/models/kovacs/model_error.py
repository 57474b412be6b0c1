"""The error of calibrated soils: as inputs of a study, and as bands from a fixed set of draws."""

import functools
import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from vadose.common.batch import picked
from vadose.common.checks import Array, Range, numbers
from vadose.common.labels import check_labels
from vadose.errors import InputError
from vadose.models.kovacs.calibration import ERRORS, regression

if TYPE_CHECKING:
    from vadose.models.kovacs.calibrated import _Calibrated

Inputs = dict[str, object]  # a SciPy distribution for each argument

# A Korobov lattice. Every coordinate takes each of the DRAWS equally likely values once.
DRAWS, MULTIPLIER = 509, 129
LEVEL = Range(0, 0.99, "(]")  # the draws resolve no rarer tails, and nor do the data
CHUNK = 512  # pairs of a soil and a suction, whose draws fill 2 MB


def standard_normal(*names: str) -> Inputs:
    """Independent standard normal distributions for these error arguments."""
    from scipy import stats

    return {name: stats.norm() for name in names}


def plastic_inputs() -> Inputs:
    """The best fits to clayey soils in section 5.3 of Aubertin et al. (2003). The distributions are ours."""
    from scipy import stats

    return {"m": stats.loguniform(5e-6, 1.1e-4), "a_c": stats.uniform(6e-4, 3e-4)} | standard_normal(
        "error_k_sat"
    )


@functools.cache
def draws() -> Array:
    """Evenly spread standard normal values: a row for each error argument, and one for laboratory scatter."""
    values = np.array([NormalDist().inv_cdf((i + 0.5) / DRAWS) for i in range(DRAWS)])
    steps = [pow(MULTIPLIER, row, DRAWS) for row in range(len(ERRORS) + 1)]
    return values[(np.outer(steps, np.arange(DRAWS)) + DRAWS // 2) % DRAWS]


def scatter(soil: "_Calibrated", water_content: Array) -> Array:
    """The standard deviation of a measured water content about the soil's own curve."""
    constant, share = regression(soil._values).scatter
    return constant + share * water_content


def columns(soil: "_Calibrated", height: int) -> Iterator[tuple[slice, "_Calibrated"]]:
    """The flattened batch in parts of shape (at most `height`, 1), which broadcast against draws."""
    count = math.prod(soil.shape)
    for top in range(0, count, height):
        rows = slice(top, min(top + height, count))
        yield rows, picked(soil, np.arange(rows.start, rows.stop)[:, None])


def evaluate(members: "_Calibrated", quantity: str, suction: Array) -> Array:
    """For members of shape (soils, draws) and suctions (soils or 1, points): (points, soils, draws)."""
    x = suction.T[..., None]
    if len(suction) > 1:
        x = np.repeat(x, members.shape[1], axis=-1)
    return getattr(members, quantity)(x)


def _measured(members: "_Calibrated", quantity: str, suction: Array) -> Array:
    """What a laboratory would measure on each member. Each falls with suction, so every quantile does."""
    values, noise = evaluate(members, quantity, suction), draws()[-1]
    fit = regression(members._values)
    if quantity == "conductivity":
        values *= 10 ** (fit.k_scatter[int(members._values["k_sat"] is not None)] * noise)
        return values
    values *= 1 + fit.scatter[1] * noise
    values += fit.scatter[0] * noise
    return values.clip(0, 1, out=values)


def band(
    soil: "_Calibrated", quantity: str, suction: ArrayLike, level: float, outer: bool
) -> tuple[Array, Array]:
    """The central interval of "water_content" or "conductivity" that holds the share `level` of the draws."""
    share = LEVEL.check("level", level)
    if share.ndim or np.isnan(share):
        raise InputError("level must be a single number, such as 0.9.", "level")
    below, part = divmod((1 - float(share)) / 2 * DRAWS - 0.5, 1)
    ranks = np.array([int(below), int(below) + 1])

    x = numbers("suction", suction)
    check_labels({} if outer else {"the soil": soil, "suction": suction})
    batch = soil.shape + (1,) * x.ndim if outer else soil.shape
    try:
        shape = np.broadcast_shapes(batch, x.shape)
    except ValueError:
        raise InputError(
            f"The soils, of shape {batch}, do not broadcast against suction, of shape {x.shape}. "
            "For every soil at every value, pass outer=True.",
            "suction",
        ) from None
    if not math.prod(shape):
        return np.empty(shape), np.empty(shape)

    # With the axes along which the soils vary in front, the suctions are a matrix with a row for each soil.
    axes = [axis - len(batch) for axis, size in enumerate(batch) if size > 1]
    front = list(range(len(axes)))
    arranged = np.moveaxis(np.broadcast_to(x, shape), axes, front)
    shared = not any(arranged.strides[: len(axes)])
    x = arranged[(0,) * len(axes)].reshape(1, -1) if shared else arranged.reshape(math.prod(soil.shape), -1)

    ends = np.empty((2, math.prod(soil.shape), x.shape[1]))
    for rows, soils in columns(soil, min(max(CHUNK // x.shape[1], 1), 64)):
        members = soils._drawn(dict(zip(ERRORS, draws(), strict=False)))
        for left in range(0, x.shape[1], CHUNK):
            these = slice(left, left + CHUNK)
            values = _measured(members, quantity, x[slice(1) if shared else rows, these])
            values.sort()
            for end, pair in zip(ends, (values[..., ranks], values[..., -1 - ranks]), strict=True):
                end[rows, these] = ((1 - part) * pair[..., 0] + part * pair[..., 1]).T
    low, high = (np.moveaxis(end.reshape(arranged.shape), front, axes)[()] for end in ends)
    return low, high
