"""Moving lanes to and from memory. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from vadose.kernels.simd.lanes import BITS, FLOATS, INTEGERS, LANES, WIDTH, broadcast, call

Pointer = Any
"""The address of floats. Unlike an array it has no reference count, so tuples carry it for free."""

_POINTER = types.CPointer(types.float64)
_ADDRESSES = ir.VectorType(ir.DoubleType().as_pointer(), WIDTH)
_INT = ir.IntType(64)
_ALIGNMENT = cgutils.int32_t(8)
_ALL = ir.Constant(BITS, [1] * WIDTH)


def _addresses(builder: Any, base: Any, byte_offsets: Any) -> Any:
    return builder.inttoptr(
        builder.add(broadcast(builder, builder.ptrtoint(base, _INT)), byte_offsets), _ADDRESSES
    )


def _gather(builder: Any, addresses: Any) -> Any:
    name = f"llvm.masked.gather.v{WIDTH}f64.v{WIDTH}p0"
    return call(builder, name, FLOATS, addresses, _ALIGNMENT, _ALL, ir.Constant(FLOATS, None))


def _scatter(builder: Any, addresses: Any, value: Any, mask: Any) -> None:
    name = f"llvm.masked.scatter.v{WIDTH}f64.v{WIDTH}p0"
    call(builder, name, ir.VoidType(), value, addresses, _ALIGNMENT, mask)


class _Run:
    """WIDTH elements of a row of a two-dimensional array, which may be strided or reach past its end."""

    def __init__(self, context: Any, builder: Any, kind: types.Array, value: Any, row: Any, start: Any):
        array = context.make_array(kind)(context, builder, value)
        row_stride, self._stride = cgutils.unpack_tuple(builder, array.strides)
        self._builder = builder
        self._left = builder.sub(builder.extract_value(array.shape, 1), start)
        offset = builder.add(builder.mul(row, row_stride), builder.mul(start, self._stride))
        self.address = cgutils.pointer_add(builder, array.data, offset, FLOATS.as_pointer())
        full = builder.icmp_signed(">=", self._left, _INT(WIDTH))
        self.contiguous = builder.and_(full, builder.icmp_signed("==", self._stride, _INT(8)))

    def scattered(self) -> tuple[Any, Any]:
        """Each lane's address, with the last repeated past the end, and the mask of those within."""
        builder, lanes = self._builder, ir.Constant(INTEGERS, list(range(WIDTH)))
        last = broadcast(builder, builder.sub(self._left, _INT(1)))
        within = builder.icmp_signed("<=", lanes, last)
        offsets = builder.mul(builder.select(within, lanes, last), broadcast(builder, self._stride))
        return _addresses(builder, self.address, offsets), within

    def load(self) -> Any:
        builder = self._builder
        slot = cgutils.alloca_once(builder, FLOATS)
        with builder.if_else(self.contiguous, likely=True) as (contiguous, otherwise):
            with contiguous:
                builder.store(builder.load(self.address, align=8), slot)
            with otherwise:
                builder.store(_gather(builder, self.scattered()[0]), slot)
        return builder.load(slot)


def _is_matrix(array: types.Type) -> bool:
    return isinstance(array, types.Array) and array.ndim == 2 and array.dtype == types.float64


@intrinsic
def load(typing: Any, array: Any, row: Any, start: Any) -> Any:
    """array[row, start : start + WIDTH]. Lanes past the end repeat the last element."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _Run(context, builder, array, *values).load()

    return (LANES(array, types.int64, types.int64), codegen) if _is_matrix(array) else None


@intrinsic(prefer_literal=True)
def load_rows(typing: Any, array: Any, first: Any, count: Any, start: Any) -> Any:
    """A tuple of `load`s from `count` rows, beginning at row `first`. The count must be a constant."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = (builder.add(values[1], _INT(i)) for i in range(count.literal_value))
        loaded = [_Run(context, builder, array, values[0], row, values[3]).load() for row in rows]
        return context.make_tuple(builder, signature.return_type, loaded)

    if not (_is_matrix(array) and isinstance(count, types.IntegerLiteral)):
        return None
    return types.UniTuple(LANES, count.literal_value)(array, types.int64, count, types.int64), codegen


@intrinsic
def store(typing: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """array[row, start : start + WIDTH] = value. Lanes past the end are dropped."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        run = _Run(context, builder, array, *values[:3])
        with builder.if_else(run.contiguous, likely=True) as (contiguous, otherwise):
            with contiguous:
                builder.store(values[3], run.address, align=8)
            with otherwise:
                addresses, within = run.scattered()
                _scatter(builder, addresses, values[3], within)
        return context.get_dummy_value()

    return (types.void(array, types.int64, types.int64, LANES), codegen) if _is_matrix(array) else None


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """The `Pointer` to the first element of an array, which must outlive it."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return _POINTER(array), codegen


def _indexed(builder: Any, base: Any, index: Any) -> Any:
    return _addresses(
        builder, base, builder.shl(builder.fptosi(index, INTEGERS), broadcast(builder, _INT(3)))
    )


@intrinsic
def gather(typing: Any, base: Any, index: Any) -> Any:
    """base[index] in each lane, for a `Pointer` and whole numbers. A NaN index would read anywhere."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _gather(builder, _indexed(builder, *values))

    return LANES(_POINTER, LANES), codegen


@intrinsic
def scatter(typing: Any, base: Any, index: Any, value: Any) -> Any:
    """base[index] = value in each lane."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _scatter(builder, _indexed(builder, *values[:2]), values[2], _ALL)
        return context.get_dummy_value()

    return types.void(_POINTER, LANES, LANES), codegen


@intrinsic(prefer_literal=True)
def stack(typing: Any, example: Any, count: Any) -> Any:
    """Room on the stack for a constant `count` of values like `example`. Index it as an array."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(example), size=count.literal_value)

    if not isinstance(count, types.IntegerLiteral):
        return None
    return types.CPointer(example)(example, count), codegen


@intrinsic
def pick(typing: Any, value: Any, lane: Any) -> Any:
    """One lane of `value` spread over all of them, through any nesting of tuples."""

    def spread(builder: Any, kind: types.Type, item: Any, index: Any) -> Any:
        if kind == LANES:
            return broadcast(builder, builder.extract_element(item, index))
        for i, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
            item = builder.insert_value(
                item, spread(builder, member, builder.extract_value(item, i), index), i
            )
        return item

    return value(value, types.int64), lambda context, builder, _, values: spread(builder, value, *values)


@intrinsic
def element(typing: Any, value: Any, lane: Any) -> Any:
    """One lane of `value`, as a float."""
    return types.float64(LANES, types.int64), lambda context, builder, _, values: builder.extract_element(
        *values
    )
