"""Runs of floats, fetched for each lane."""

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vadose.kernels.simd.internals import BaseContext, cgutils
from vadose.kernels.simd.lanes import INTEGERS, LANES, WIDTH

_PAIR = ir.VectorType(ir.DoubleType(), 2)


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, places: list[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(cgutils.int32_t, len(places)), places))


def _joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        places = list(range(2 * parts[0].type.count))
        parts = [_shuffled(builder, a, b, places) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@intrinsic(prefer_literal=True)
def gather_run(typing: object, base: types.CPointer, index: types.Type, count: types.Type) -> object:
    """The tuple base[index], base[index + 1] and so on, in each lane, for an even and constant `count`.

    It loads pairs and interleaves them, which takes a fraction of the time of `count` gathers.
    """

    def codegen(
        context: BaseContext, builder: ir.IRBuilder, signature: types.Type, values: list[ir.Value]
    ) -> ir.Value:
        whole = builder.fptosi(values[1], INTEGERS)
        starts = [builder.extract_element(whole, cgutils.int32_t(lane)) for lane in range(WIDTH)]
        rows = [builder.bitcast(builder.gep(values[0], [start]), _PAIR.as_pointer()) for start in starts]
        run = []
        for pair in range(count.literal_value // 2):
            pairs = [builder.load(builder.gep(row, [cgutils.int32_t(pair)]), align=8) for row in rows]
            even, odd = _joined(builder, pairs[::2]), _joined(builder, pairs[1::2])
            for member in (0, 1):
                places = [lane // 2 * 2 + member + lane % 2 * WIDTH for lane in range(WIDTH)]
                run.append(_shuffled(builder, even, odd, places))
        return context.make_tuple(builder, signature.return_type, run)

    if not isinstance(count, types.IntegerLiteral):
        return None
    return types.UniTuple(LANES, count.literal_value)(base, LANES, count), codegen
