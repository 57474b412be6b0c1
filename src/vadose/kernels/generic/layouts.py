"""The three loops that apply a function to soils and points, one for each way that they lie in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from vadose.common.checks import Array
from vadose.kernels.generic.curve import SIGNATURE, At, Soil
from vadose.kernels.simd.access import Floats, load, pick_from, pointer, stack, store
from vadose.kernels.simd.jit import Kernel, inline, kernel
from vadose.kernels.simd.lanes import WIDTH, Lanes, splat

TILE_VECTORS = 16
TILE = TILE_VECTORS * WIDTH

Slow = TypeVar("Slow")
Fast = TypeVar("Fast")
Loader: TypeAlias = Callable[[Array, Floats, Array, int], Fast]


def _outer(
    load_slow: Loader[Slow], load_fast: Loader[Fast], combine: Callable[[Slow, Fast], Lanes], transposed: bool
) -> Kernel:
    """Every item of one kind against every item of the other. The fast kind runs along the lanes.

    A tile of the fast kind is prepared once, and stays in the first-level cache while the slow kind passes.
    """

    @kernel(*SIGNATURE)
    def outer(parameters: Array, table: Array, x: Array, result: Array) -> None:
        out = result.T if transposed else result
        rows, columns = out.shape
        tile = stack(load_fast(parameters, pointer(table), x, 0), TILE_VECTORS)
        block = stack(load_slow(parameters, pointer(table), x, 0), 1)
        for left in range(0, columns, TILE):
            vectors = (min(TILE, columns - left) + WIDTH - 1) // WIDTH
            for v in range(vectors):
                tile[v] = load_fast(parameters, pointer(table), x, left + v * WIDTH)
            for top in range(0, rows, WIDTH):
                block[0] = load_slow(parameters, pointer(table), x, top)
                for lane in range(min(WIDTH, rows - top)):
                    slow = pick_from(block, 0, lane)
                    for v in range(vectors):
                        store(out, top + lane, left + v * WIDTH, combine(slow, tile[v]))

    return outer


@dataclass(frozen=True)
class Layouts:
    """Three kernels with the same results. Each compiles only if it is used."""

    by_soil: Kernel
    by_point: Kernel
    paired: Kernel

    def __call__(self, parameters: Array, table: Array, x: Array, out: Array) -> None:
        soils, points = out.shape
        if len(x) > 1 or (points < WIDTH // 4 and soils > 4 * WIDTH):
            self.paired(parameters, table, x, out)
        elif soils > 1 and out.strides[0] < out.strides[1]:
            self.by_point(parameters, table, x, out)
        else:
            self.by_soil(parameters, table, x, out)


def layouts(
    load_soils: Callable[[Array, Floats, int], Soil],
    hoist: Callable[[Lanes], At],
    evaluate: Callable[[Soil, At], Lanes],
) -> Layouts:
    """The kernels for out = evaluate(load_soils(parameters, table, start), hoist(x))."""

    @inline
    def soils_at(parameters: Array, table: Floats, x: Array, start: int) -> Soil:
        return load_soils(parameters, table, start)

    @inline
    def points_at(parameters: Array, table: Floats, x: Array, start: int) -> At:
        return hoist(load(x, 0, start))

    @inline
    def swapped(point: At, soil: Soil) -> Lanes:
        return evaluate(soil, point)

    @kernel(*SIGNATURE)
    def paired(parameters: Array, table: Array, x: Array, out: Array) -> None:
        x_columns, out_columns = x.T, out.T
        for start in range(0, len(out), WIDTH):
            soil = load_soils(parameters, pointer(table), start)
            for j in range(len(out_columns)):
                own = load(x_columns, j, start) if len(x) > 1 else splat(x[0, j])
                store(out_columns, j, start, evaluate(soil, hoist(own)))

    return Layouts(
        _outer(soils_at, points_at, evaluate, False), _outer(points_at, soils_at, swapped, True), paired
    )
