"""Both cubics of a packed piece at once, in the two halves of one vector register.

With many materials a call waits for memory, and the processor overlaps only as many calls as it has room to
queue their arithmetic. Halving that arithmetic lets it wait for twice as many pieces at a time.
"""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vadose.kernels.simd.internals import BaseContext, Signature, cgutils
from vadose.kernels.simd.lanes import call

_PAIR = ir.VectorType(ir.DoubleType(), 2)


def _generate(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> ir.Value:
    pieces, piece, x, scale = arguments
    data = context.make_array(signature.args[0])(context, builder, pieces).data
    row = builder.bitcast(builder.gep(data, [builder.mul(piece, piece.type(8))]), _PAIR.as_pointer())
    c0, c1, c2, c3 = (builder.load(cgutils.gep(builder, row, power), align=8) for power in range(4))
    add, times, zero = builder.fadd, builder.fmul, ir.Constant(_PAIR, [0.0, 0.0])

    def pair(first: ir.Value, second: ir.Value) -> ir.Value:
        return builder.insert_element(
            builder.insert_element(zero, first, cgutils.int32_t(0)), second, cgutils.int32_t(1)
        )

    # Horner's rule, whose partial sums give the slope too. Rounding may not make that negative.
    x, scale = pair(x, x), pair(ir.DoubleType()(1.0), scale)
    top = times(c3, x)
    upper = add(top, c2)
    lower = add(times(upper, x), c1)
    value, fall = add(times(lower, x), c0), add(times(add(top, upper), x), lower)
    fall = builder.select(builder.fcmp_ordered("<", fall, zero), zero, fall)
    scaled = times(value, scale), times(fall, scale)
    found = [builder.extract_element(each, cgutils.int32_t(curve)) for curve in (0, 1) for each in scaled]
    return context.make_tuple(builder, signature.return_type, found)


@intrinsic
def both_cubics(
    _: object, pieces: types.Array, piece: types.Type, x: types.Type, scale: types.Type
) -> tuple[Signature, Callable[..., ir.Value]] | None:
    """Water content and its fall per kPa, and `scale` times k_r and its fall, at `x` from the dry end."""
    if pieces.layout != "C" or pieces.dtype != types.float64:
        return None
    return types.UniTuple(types.float64, 4)(pieces, types.uint64, types.float64, types.float64), _generate


@intrinsic
def prefetch(_: object, array: types.Array, row: types.Integer) -> tuple[Signature, Callable[..., ir.Value]]:
    """Ask for the start of a row to be brought into the cache. A row that does not exist does no harm."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        fields = context.make_array(signature.args[0])(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(fields.strides, 0))
        address = cgutils.pointer_add(builder, fields.data, offset, cgutils.voidptr_t)
        for_reading, to_stay, of_data = map(cgutils.int32_t, (0, 3, 1))
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, to_stay, of_data)
        return context.get_dummy_value()

    return types.void(array, types.intp), generate
