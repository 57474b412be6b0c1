"""State with names, and the Numba types that follow from the names.

A `State` declares floats that each lane has. Its rows lie in memory field by field, with the lanes side by
side, so that vector code reads `row.head` as `Lanes`, and scalar code reads it as the float of one lane.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any, Generic, TypeVar, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from vadose.kernels.simd.access import Pointer
from vadose.kernels.simd.internals import AttributeTemplate, BaseContext, Signature
from vadose.kernels.simd.lanes import FLOATS, LANES, WIDTH, Builder, Site, Value, generic_instruction

T = TypeVar("T")
_INDEX = ir.IntType(64)


class State(Generic[T]):
    """A subclass annotates its fields with T, which is `Lanes` or `float`. It exists only in kernels."""


def names_of(*kinds: type) -> list[str]:
    """The fields of some classes of state, in order."""
    return [name for kind in kinds for name in get_type_hints(kind)]


@functools.cache
def _lanes_dtype(*kinds: type) -> np.dtype:
    return np.dtype([(name, float, WIDTH) for name in names_of(*kinds)])


def state_zeros(count: int, *kinds: type) -> np.ndarray:
    """Rows with the fields of these `kinds` of state, each of which starts a vector."""
    dtype = _lanes_dtype(*kinds)
    size = count * dtype.itemsize // 8
    buffer = np.zeros(size + WIDTH)
    start = -(buffer.ctypes.data // 8) % WIDTH
    return buffer[start : start + size].view(dtype)


def state_type(*kinds: type) -> types.Array:
    """The type of what `state_zeros` makes."""
    return types.Array(numba.from_dtype(_lanes_dtype(*kinds)), 1, "C")


@functools.cache
def record_dtype(kind: type) -> np.dtype:
    """The records whose fields a class annotates, as float, int or bool."""
    scalars = {float: np.float64, int: np.int64, bool: np.bool_}
    return np.dtype([(name, scalars[each]) for name, each in get_type_hints(kind).items()], align=True)


def records_type(kind: type, dimensions: int) -> types.Array:
    return types.Array(numba.from_dtype(record_dtype(kind)), dimensions, "C")


def tuple_type(kind: type) -> types.Type:
    """The type of a named tuple, each of whose fields is another such, or is `Annotated` with its type."""
    hints = get_type_hints(kind, include_extras=True).values()
    fields = [tuple_type(each) if isinstance(each, type) else each.__metadata__[0] for each in hints]
    return types.BaseTuple.from_types(fields, kind)


class _RowType(types.Type):
    """The address of a row of state, whose fields are of the type `item`. Indexing gives a later row."""

    def __init__(self, names: tuple[str, ...], item: types.Type):
        self.names = names
        self.item = item
        super().__init__(f"Row({item}: {' '.join(names)})")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _RowType):
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RowType

    def generic_resolve(self, kind: _RowType, name: str) -> types.Type | None:
        return kind.item if name in kind.names else None


def _address(builder: Builder, kind: _RowType, row: Value, name: str) -> Value:
    address = builder.gep(row, [_INDEX(kind.names.index(name) * WIDTH)])
    return builder.bitcast(address, FLOATS.as_pointer()) if kind.item == LANES else address


@lower_getattr_generic(_RowType)
def _read(context: BaseContext, builder: Builder, kind: _RowType, row: Value, name: str) -> Value:
    return builder.load(_address(builder, kind, row, name))


@lower_setattr_generic(_RowType)
def _write(
    context: BaseContext, builder: Builder, signature: Signature, values: Sequence[Value], name: str
) -> None:
    kind, given = signature.args
    row, value = values
    builder.store(context.cast(builder, value, given, kind.item), _address(builder, kind, row, name))


def _type_of_row(kind: types.Type, index: types.Type) -> types.Type | None:
    return kind if isinstance(kind, _RowType) and isinstance(index, types.Integer) else None


type_callable(operator.getitem)(lambda context: _type_of_row)


@lower_builtin(operator.getitem, _RowType, types.Integer)
def _later_row(
    context: BaseContext, builder: Builder, signature: Signature, values: Sequence[Value]
) -> Value:
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    return builder.gep(values[0], [builder.mul(index, _INDEX(len(signature.args[0].names) * WIDTH))])


def _rows_of(array: types.Array, item: types.Type) -> _RowType:
    return _RowType(tuple(name for name, _ in array.dtype.members), item)


def _first_float(site: Site, array: Value) -> Value:
    data = site.context.make_array(site.signature.args[0])(site.context, site.builder, array).data
    return site.builder.bitcast(data, ir.DoubleType().as_pointer())


@generic_instruction(lambda array: _rows_of(array, LANES)(array))
def every_lane(site: Site, array: np.ndarray) -> Pointer[Any]:
    """The rows of an array from `state_zeros`, whose fields are then `Lanes`."""
    return _first_float(site, array)


@generic_instruction(lambda array, lane: _rows_of(array, types.float64)(array, types.int64))
def one_lane(site: Site, array: np.ndarray, lane: int) -> Pointer[Any]:
    """The rows of an array from `state_zeros`, whose fields are then the floats of one lane."""
    return site.builder.gep(_first_float(site, array), [lane])


@generic_instruction(lambda row, number, value: types.void(row, types.int64, types.float64))
def set_field(site: Site, row: State[float], number: int, value: float) -> None:
    """Set a field of one lane by its place among the fields."""
    site.builder.store(value, site.builder.gep(row, [site.builder.mul(number, _INDEX(WIDTH))]))


@generic_instruction(lambda row: types.void(row))
def clear(site: Site, row: State[float]) -> None:
    """Set every field of one lane to 0."""
    kind = site.signature.args[0]
    for name in kind.names:
        site.builder.store(ir.DoubleType()(0.0), _address(site.builder, kind, row, name))
