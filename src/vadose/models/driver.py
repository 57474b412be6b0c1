"""Runs a generic kernel over any broadcast of soils against points, in chunks, on the thread pool."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vadose.common import parallel
from vadose.common.checks import Array, numbers
from vadose.errors import InputError
from vadose.kernels.generic.curve import SHARING
from vadose.kernels.simd.lanes import WIDTH

Shape = tuple[int, ...]

# A chunk is about a millisecond of work, counted in evaluations of a plain curve. That is long enough to
# hide Python, and short enough to share out evenly and to answer Ctrl-C.
CHUNK = 2**20
MOST_SOILS = 2**13  # so that a chunk's parameters stay in the second-level cache
HUGE_PAGE = 2**18  # floats


def apply(
    kernel: Callable[..., None],
    rows: Sequence[ArrayLike],
    table: Array,
    batch: Shape,
    name: str,
    points: ArrayLike,
    outer: bool = False,
    out: Array | None = None,
    cost: tuple[float, float] = (1, 1),
) -> Array:
    """The result of a kernel with `curve.SIGNATURE`, for a batch of soils at the points called `name`.

    `rows` are the kernel's parameters, each a number or an array that broadcasts to the shape `batch`.
    `cost` is the work per soil and per point. The row `curve.SHARING` is added here.
    """
    x = numbers(name, points)
    if outer and batch:
        rows = [np.asarray(row)[(..., *(None,) * x.ndim)] for row in rows]
        batch += (1,) * x.ndim
    shape = _broadcast(batch, name, x.shape) if batch else x.shape
    result = _allocated(shape) if out is None else output_array(out, shape)
    if out is not None and np.may_share_memory(x, out):
        x = x.copy()
    if not batch and 0 < x.size * cost[1] <= CHUNK:  # spare one soil the planning below
        parameters = np.array([*rows, True], float, ndmin=2).T
        kernel(parameters, table, _floats(x.reshape(1, -1)), result.reshape(1, -1))
    elif result.size:
        _in_chunks(kernel, rows, table, batch, x, result, cost)
    return result if shape or out is not None else result[()]


def _broadcast(batch: Shape, name: str, points: Shape) -> Shape:
    try:
        return np.broadcast_shapes(batch, points)
    except ValueError:
        raise InputError(
            f"The soils, of shape {batch}, do not broadcast against {name}, of shape {points}. "
            "For every soil at every value, pass outer=True.",
            name,
        ) from None


def _allocated(shape: Shape) -> Array:
    """A new array. A large one covers whole huge pages: small ones at its ends would cost 5 % of a sweep."""
    size = math.prod(shape)
    if size < 16 * HUGE_PAGE:
        return np.empty(shape)
    buffer = np.empty(size + 2 * HUGE_PAGE)
    start = -(buffer.ctypes.data // 8) % HUGE_PAGE
    return buffer[start : start + size].reshape(shape)


def output_array(out: object, shape: Shape) -> Array:
    """The caller's `out`, if a result of this shape can go there."""
    if not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == float and out.flags.carray):
        raise InputError(f"out must be a writable, C-contiguous float64 array of shape {shape}.", "out")
    return out


def _floats(block: Array) -> Array:
    return block if block.dtype == float and block.flags.aligned else block.astype(float)


def _matrix(array: Array, split: int) -> Callable[[slice, slice], Array]:
    """Blocks of `array`, seen as a matrix whose rows are its first `split` axes. Only a block is copied."""
    above, below = array.shape[:split] or (1,), array.shape[split:] or (1,)
    try:
        view = array.reshape((math.prod(above), math.prod(below)), copy=False)
    except ValueError:
        whole = array.reshape(above + below)

        def block(rows: slice, columns: slice) -> Array:
            i = np.unravel_index(np.arange(*rows.indices(math.prod(above)))[:, None], above)
            j = np.unravel_index(np.arange(*columns.indices(math.prod(below))), below)
            return whole[(*i, *j)]

        return block
    return lambda rows, columns: view[rows, columns]


def _row(row: Array, shape: Shape) -> Callable[[slice], Array | float]:
    """Runs of a parameter's values, once broadcast to `shape` and flattened."""
    if row.size == 1:
        return lambda soils: row.item()
    if row.size == math.prod(shape):
        return row.reshape(-1).__getitem__
    block = _matrix(np.broadcast_to(row, shape), 0)
    return lambda soils: block(slice(1), soils)


def _is_one_row_of_many(batch: Shape, points: Shape) -> bool:
    """Whether soils of the shape (n, 1) have points of the shape (n, m), where n happens to be 1.

    Those points are the soil's own, as they are for any other n. Any further axes count as the second.
    """
    return len(batch) == len(points) > 1 and math.prod(batch) == points[0] == 1


def _in_chunks(
    kernel: Callable[..., None],
    rows: Sequence[ArrayLike],
    table: Array,
    batch: Shape,
    x: Array,
    result: Array,
    cost: tuple[float, float],
) -> None:
    own_row = _is_one_row_of_many(batch, x.shape)

    # Arrange the axes as (soils, points), in the one of two ways that leaves the result a plain matrix.
    shape = result.shape
    batch = (1,) * (len(shape) - len(batch)) + batch
    varying = [axis for axis, size in enumerate(batch) if size > 1]
    first, split = (varying[0], varying[-1] + 1) if varying else (0, 0)
    x = x.reshape((1,) * (len(shape) - x.ndim) + x.shape)
    if math.prod(shape[split:]) == 1 and first:
        soil_shape = shape[first:]
        out = result.reshape(-1, math.prod(soil_shape)).T
        x = x.transpose(*range(first, x.ndim), *range(first))
        point_shape, padded = shape[:first], (1,) * first + soil_shape
    else:
        soil_shape, point_shape = shape[:split], shape[split:]
        out = result.reshape(math.prod(soil_shape), -1)
        padded = soil_shape + (1,) * len(point_shape)
    depth = len(soil_shape)
    shared = math.prod(x.shape[:depth]) == 1 and not own_row
    x_block = _matrix(x if shared else np.broadcast_to(x, soil_shape + point_shape), depth)
    row_blocks = [_row(np.asarray(row), padded) for row in rows]

    soils, points = out.shape
    height = min(int(CHUNK / (cost[0] + points * cost[1])), MOST_SOILS) // WIDTH * WIDTH or WIDTH
    width = max(int(CHUNK / (min(height, soils) * cost[1])) // WIDTH * WIDTH, WIDTH)
    across = -(-points // width)

    def work(number: int) -> None:
        top, left = number // across * height, number % across * width
        these, those = slice(top, top + height), slice(left, left + width)
        target = out[these, those]
        parameters = np.empty((len(rows) + 1, len(target)))
        for i, block in enumerate(row_blocks):
            parameters[i] = block(these)
        parameters[SHARING] = shared
        kernel(parameters, table, _floats(x_block(slice(1) if shared else these, those)), target)

    parallel.run(work, range(-(-soils // height) * across))
