"""Moving lanes to and from memory. Nothing here checks bounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

from llvmlite import ir
from numba import types

from vadose.common.checks import Array
from vadose.kernels.simd.internals import cgutils
from vadose.kernels.simd.lanes import (
    BITS,
    FLOATS,
    INTEGERS,
    LANES,
    WIDTH,
    Builder,
    Lanes,
    Operand,
    Signature,
    Site,
    Value,
    Values,
    broadcast,
    call,
    generic_instruction,
    instruction,
)

T = TypeVar("T")


class Pointer(ABC, Generic[T]):
    """The address of a run of values. Unlike an array it has no reference count, so tuples carry it free."""

    @abstractmethod
    def __getitem__(self, index: int, /) -> T: ...
    @abstractmethod
    def __setitem__(self, index: int, value: T, /) -> None: ...


Floats: TypeAlias = Pointer[float]

_POINTER, _INDEX = types.CPointer(types.float64), types.int64
_ADDRESSES = ir.VectorType(ir.DoubleType().as_pointer(), WIDTH)
_INT = ir.IntType(64)
_ALIGNMENT = cgutils.int32_t(8)
_ALL = ir.Constant(BITS, [1] * WIDTH)


def _addresses(builder: Builder, base: Value, byte_offsets: Value) -> Value:
    first = broadcast(builder, builder.ptrtoint(base, _INT))
    return builder.inttoptr(builder.add(first, byte_offsets), _ADDRESSES)


def _gather(builder: Builder, addresses: Value) -> Value:
    name = f"llvm.masked.gather.v{WIDTH}f64.v{WIDTH}p0"
    return call(builder, name, FLOATS, addresses, _ALIGNMENT, _ALL, ir.Constant(FLOATS, None))


def _scatter(builder: Builder, addresses: Value, value: Value, mask: Value) -> None:
    name = f"llvm.masked.scatter.v{WIDTH}f64.v{WIDTH}p0"
    call(builder, name, ir.VoidType(), value, addresses, _ALIGNMENT, mask)


def _array(site: Site, value: Value) -> Value:
    """The fields of the array that is an instruction's first argument."""
    return site.context.make_array(site.signature.args[0])(site.context, site.builder, value)


class _Run:
    """WIDTH elements of a row of a two-dimensional array, which may be strided or reach past its end."""

    def __init__(self, site: Site, value: Value, row: Value, start: Value):
        array, builder = _array(site, value), site.builder
        self._row_stride, self._stride = cgutils.unpack_tuple(builder, array.strides)
        self._builder = builder
        self._left = builder.sub(builder.extract_value(array.shape, 1), start)
        offset = builder.add(builder.mul(row, self._row_stride), builder.mul(start, self._stride))
        self.address = cgutils.pointer_add(builder, array.data, offset, FLOATS.as_pointer())
        full = builder.icmp_signed(">=", self._left, _INT(WIDTH))
        self.contiguous = builder.and_(full, builder.icmp_signed("==", self._stride, _INT(8)))

    def scattered(self) -> tuple[Value, Value]:
        """Each lane's offset in bytes, with the last repeated past the end, and the mask of those within."""
        builder, lanes = self._builder, ir.Constant(INTEGERS, list(range(WIDTH)))
        last = broadcast(builder, builder.sub(self._left, _INT(1)))
        within = builder.icmp_signed("<=", lanes, last)
        return builder.mul(builder.select(within, lanes, last), broadcast(builder, self._stride)), within

    def load(self, count: int) -> list[Value]:
        """This run, and those below it: `count` in all."""
        builder, rows = self._builder, [self.address]
        for _ in range(count - 1):
            rows.append(cgutils.pointer_add(builder, rows[-1], self._row_stride))
        with builder.if_else(self.contiguous, likely=True) as (contiguous, otherwise):
            with contiguous:
                whole, first = [builder.load(row, align=8) for row in rows], builder.block
            with otherwise:
                offsets, second = self.scattered()[0], builder.block
                gathered = [_gather(builder, _addresses(builder, row, offsets)) for row in rows]
        loaded = [builder.phi(FLOATS) for _ in rows]
        for result, one, other in zip(loaded, whole, gathered, strict=True):
            result.add_incoming(one, first)
            result.add_incoming(other, second)
        return loaded


def _on_matrix(result: types.Type, array: types.Type, *others: types.Type) -> "Signature | None":
    fits = isinstance(array, types.Array) and array.ndim == 2 and array.dtype == types.float64
    return result(array, *others) if fits else None


@generic_instruction(lambda array, row, start: _on_matrix(LANES, array, _INDEX, _INDEX))
def load(site: Site, array: Array, row: int, start: int) -> Lanes:
    """array[row, start : start + WIDTH]. Lanes past the end repeat the last element."""
    return _Run(site, array, row, start).load(1)[0]


def _type_of_rows(array: types.Type, first: object, count: types.Type, start: object) -> "Signature | None":
    if not isinstance(count, types.IntegerLiteral):
        return None
    return _on_matrix(types.UniTuple(LANES, count.literal_value), array, _INDEX, count, _INDEX)


@generic_instruction(_type_of_rows, literal=True)
def load_rows(site: Site, array: Array, first: int, count: int, start: int) -> Values:
    """A tuple of `load`s from `count` rows, beginning at row `first`. The count must be a constant."""
    kind = site.signature.return_type
    return site.context.make_tuple(site.builder, kind, _Run(site, array, first, start).load(kind.count))


@generic_instruction(lambda array, row, start, value: _on_matrix(types.void, array, _INDEX, _INDEX, LANES))
def store(site: Site, array: Array, row: int, start: int, value: Operand) -> None:
    """array[row, start : start + WIDTH] = value. Lanes past the end are dropped."""
    run, builder = _Run(site, array, row, start), site.builder
    with builder.if_else(run.contiguous, likely=True) as (contiguous, otherwise):
        with contiguous:
            builder.store(value, run.address, align=8)
        with otherwise:
            offsets, within = run.scattered()
            _scatter(builder, _addresses(builder, run.address, offsets), value, within)


@generic_instruction(lambda array: _POINTER(array))
def pointer(site: Site, array: Array) -> Floats:
    """The `Pointer` to the first element of an array, which must outlive it."""
    return _array(site, array).data


@generic_instruction(lambda array, example: types.CPointer(example)(array, example))
def room_in(site: Site, array: Array, example: T) -> Pointer[T]:
    """A contiguous array's memory as room for values like `example`. Aligning skips up to WIDTH floats."""
    builder, size = site.builder, 8 * WIDTH
    address = builder.add(builder.ptrtoint(_array(site, array).data, _INT), _INT(size - 1))
    kind = site.context.get_value_type(site.signature.return_type)
    return builder.inttoptr(builder.and_(address, _INT(-size)), kind)


def _type_of_stack(example: types.Type, count: types.Type) -> "Signature | None":
    example = types.unliteral(example)
    return types.CPointer(example)(example, count) if isinstance(count, types.IntegerLiteral) else None


@generic_instruction(_type_of_stack, literal=True)
def stack(site: Site, example: T, count: int) -> Pointer[T]:
    """Room on the stack for a constant `count` of values like `example`. Index it as an array."""
    kind, size = site.signature.args
    return cgutils.alloca_once(site.builder, site.context.get_data_type(kind), size=size.literal_value)


def _indexed(builder: Builder, base: Value, index: Value) -> Value:
    offsets = builder.shl(builder.fptosi(index, INTEGERS), broadcast(builder, _INT(3)))
    return _addresses(builder, base, offsets)


@instruction(LANES(_POINTER, LANES))
def gather(builder: Builder, base: Floats, index: Lanes) -> Lanes:
    """base[index] in each lane, for whole numbers. A NaN index would read anywhere."""
    return _gather(builder, _indexed(builder, base, index))


@instruction(types.void(_POINTER, LANES, LANES))
def scatter(builder: Builder, base: Floats, index: Lanes, value: Operand) -> None:
    """base[index] = value in each lane."""
    _scatter(builder, _indexed(builder, base, index), value, _ALL)


def _spread(builder: Builder, item: Value, read: Callable[..., Value], *path: int) -> Value:
    """`item` with each of its vectors replaced by the float read(vector, *path to it), in every lane."""
    if item.type == FLOATS:
        return broadcast(builder, read(item, *path))
    for i in range(len(item.type) if isinstance(item.type, ir.Aggregate) else 0):
        item = builder.insert_value(item, _spread(builder, builder.extract_value(item, i), read, *path, i), i)
    return item


@generic_instruction(lambda value, lane: value(value, _INDEX))
def pick(site: Site, value: T, lane: int) -> T:
    """One lane of `value` spread over all of them, through any nesting of tuples."""
    return _spread(site.builder, value, lambda vector, *_: site.builder.extract_element(vector, lane))


@generic_instruction(lambda values, index, lane: values.dtype(values, _INDEX, _INDEX))
def pick_from(site: Site, values: Pointer[T], index: int, lane: int) -> T:
    """The same as pick(values[index], lane), but it reads only that lane from memory."""
    builder = site.builder

    def read(_: Value, *path: int) -> Value:
        vector = builder.gep(values, [index, *map(cgutils.int32_t, path)])
        return builder.load(builder.gep(builder.bitcast(vector, FLOATS.element.as_pointer()), [lane]))

    return _spread(builder, builder.load(builder.gep(values, [index])), read)


@instruction(types.float64(LANES, _INDEX))
def element(builder: Builder, value: Lanes, lane: int) -> float:
    """One lane of `value`, as a float."""
    return builder.extract_element(value, lane)
