"""`Lanes`: a Numba type that holds WIDTH floats in vector registers, and its arithmetic.

Code on lanes is vectorised by construction, on any processor, and reads as scalar code does. Plain numbers
mix with lanes freely. A comparison gives a `Mask`, which `where` selects by and `every` or `some` branch on.
A lane's result must not depend on its neighbours, so a branch may only skip work that changes nothing.

The body of an `instruction` runs while a kernel compiles, and writes the LLVM code for it. Kernels call it
without its first argument, the builder.
"""

import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Concatenate, NamedTuple, ParamSpec, Protocol, TypeAlias, TypeVar, overload

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from vadose.kernels.simd.internals import BaseContext, Signature, cgutils

P = ParamSpec("P")
R = TypeVar("R")
Several = TypeVar("Several", bound=tuple[object, ...])
Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Context: TypeAlias = BaseContext


class Mask(ABC):
    """A truth value in each lane, as type checkers see it. It exists only in compiled code."""

    @abstractmethod
    def __and__(self, other: "Mask") -> "Mask": ...
    @abstractmethod
    def __invert__(self) -> "Mask": ...

    __or__ = __and__


class Lanes(ABC):
    """WIDTH floats, as type checkers see them. They exist only in compiled code."""

    @abstractmethod
    def __add__(self, other: "Operand") -> "Lanes": ...
    @abstractmethod
    def __neg__(self) -> "Lanes": ...
    @abstractmethod
    def __lt__(self, other: "Operand") -> Mask: ...

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __add__
    __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __lt__  # type: ignore[assignment]
    __abs__ = __neg__


Operand: TypeAlias = Lanes | float
Pair: TypeAlias = tuple[Lanes, Lanes]
Values: TypeAlias = tuple[Lanes, ...]


def _features() -> str:
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES
    try:
        return binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""
    except RuntimeError:
        return ""


# Two registers' worth: the second hides the latency of the first, and a third would not fit.
WIDTH = 16 if "+avx512f" in _features() else 8
FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)
_FIRST = cgutils.int32_t(0)


class _VectorType(types.Type):
    def __init__(self, name: str):
        super().__init__(name)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, vector: _VectorType):
        super().__init__(manager, vector, FLOATS if vector == LANES else BITS)


LANES, MASK = _VectorType("Lanes"), _VectorType("Mask")


def broadcast(builder: Builder, scalar: Value) -> Value:
    """An LLVM vector with `scalar` in every lane."""
    vector = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(vector, scalar, _FIRST)
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))


def call(builder: Builder, name: str, result: ir.Type, *arguments: Value) -> Value:
    """Call an LLVM intrinsic."""
    signature = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@lower_cast(types.Boolean, _VectorType)
@lower_cast(types.Number, _VectorType)
def _to_lanes(context: Context, builder: Builder, kind: types.Type, _: object, value: Value) -> Value:
    return broadcast(builder, context.cast(builder, value, kind, types.float64))


class Site(NamedTuple):
    """Where in a kernel an instruction is being written, and for which Numba types."""

    context: Context
    builder: Builder
    signature: Signature


def generic_instruction(
    typer: Callable[..., "Signature | None"], literal: bool = False
) -> Callable[[Callable[Concatenate[Site, P], R]], Callable[P, R]]:
    """Make an instruction whose signature `typer` finds from the Numba types of the arguments.

    The body gets a `Site` in place of the builder. With `literal`, the type of a constant holds its value.
    """

    def decorate(emit: Callable[..., R]) -> Callable[..., R]:
        @functools.wraps(emit)
        def definition(_: object, *kinds: types.Type) -> object:
            def write(context: Context, builder: Builder, signature: Signature, values: Value) -> Value:
                result = emit(Site(context, builder, signature), *values)
                return context.get_dummy_value() if result is None else result

            signature = typer(*kinds)
            return signature and (signature, write)

        return intrinsic(prefer_literal=literal)(definition)

    return decorate


def instruction(signature: Signature) -> Callable[[Callable[Concatenate[Builder, P], R]], Callable[P, R]]:
    """Make an instruction with one Numba signature. A number is spread wherever that asks for LANES."""
    return lambda emit: generic_instruction(lambda *_: signature)(
        functools.wraps(emit)(lambda site, *values: emit(site.builder, *values))  # type: ignore[arg-type, call-arg]
    )


def _operator(names: str, operand: _VectorType, result: _VectorType, emit: Callable[..., Value]) -> None:
    """Teach Numba the binary operators of these names."""

    def typer(a: types.Type, b: types.Type) -> _VectorType | None:
        numbers = sum(operand == LANES and isinstance(each, types.Number) for each in (a, b))
        return result if operand in (a, b) and (a == b or numbers) else None

    def write(context: Context, builder: Builder, signature: Signature, values: Sequence[Value]) -> Value:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, kind, operand) for value, kind in pairs))

    for operation in (getattr(operator, name) for name in names.split()):
        type_callable(operation)(lambda context: typer)
        for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(operation, *pair)(write)


def _unary(operation: object, operand: _VectorType, emit: Callable[[Builder, Value], Value]) -> None:
    type_callable(operation)(lambda context: lambda a: operand if a == operand else None)
    lower_builtin(operation, _VectorType)(lambda context, builder, _, values: emit(builder, *values))


def _llvm(name: str, builder: Builder, *vectors: Value) -> Value:
    return call(builder, f"llvm.{name}.v{WIDTH}f64", FLOATS, *vectors)


_operator("add iadd", LANES, LANES, Builder.fadd)
_operator("sub isub", LANES, LANES, Builder.fsub)
_operator("mul imul", LANES, LANES, Builder.fmul)
_operator("truediv itruediv", LANES, LANES, Builder.fdiv)
_operator("lt", LANES, MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator("le", LANES, MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_operator("gt", LANES, MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_operator("ge", LANES, MASK, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_operator("eq", LANES, MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_operator("ne", LANES, MASK, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_operator("and_ iand", MASK, MASK, Builder.and_)
_operator("or_ ior", MASK, MASK, Builder.or_)
_unary(operator.invert, MASK, Builder.not_)
_unary(operator.neg, LANES, Builder.fneg)
_unary(abs, LANES, functools.partial(_llvm, "fabs"))


@instruction(LANES(LANES))
def splat(builder: Builder, x: Operand) -> Lanes:
    """A number in every lane. A variable that will hold lanes has to start as lanes."""
    return x  # type: ignore[return-value]


@instruction(LANES())
def lane_numbers(builder: Builder) -> Lanes:
    """0, 1, 2 and so on."""
    return ir.Constant(FLOATS, [float(i) for i in range(WIDTH)])


@instruction(LANES(LANES, LANES, LANES))
def fma(builder: Builder, a: Operand, b: Operand, c: Operand) -> Lanes:
    """a * b + c, in one instruction where the processor has it."""
    return _llvm("fmuladd", builder, a, b, c)


@instruction(LANES(LANES))
def sqrt(builder: Builder, x: Operand) -> Lanes:
    """The square root."""
    return _llvm("sqrt", builder, x)


@instruction(LANES(LANES))
def floor(builder: Builder, x: Operand) -> Lanes:
    """The greatest whole number that is not above x."""
    return _llvm("floor", builder, x)


@instruction(LANES(LANES))
def exponent(builder: Builder, power: Lanes) -> Lanes:
    """The k of a normal float 2^k. AVX-512 has an instruction for it."""
    if WIDTH == 16:
        halves = (_shuffle(builder, power, power, first, 8) for first in (0, 8))
        every_lane, usual_rounding = ir.IntType(8)(-1), cgutils.int32_t(4)
        name = "llvm.x86.avx512.mask.getexp.pd.512"
        low, high = (call(builder, name, x.type, x, x, every_lane, usual_rounding) for x in halves)
        return _shuffle(builder, low, high, 0, WIDTH)
    # Under the exponent of 2^52, the lowest bits of a float count whole numbers.
    biased = builder.lshr(builder.bitcast(power, INTEGERS), INTEGERS([52] * WIDTH))
    whole = builder.bitcast(builder.or_(biased, INTEGERS([0x433 << 52] * WIDTH)), FLOATS)
    return builder.fsub(whole, FLOATS([2.0**52 + 1023] * WIDTH))


@instruction(LANES(LANES, LANES))
def minimum(builder: Builder, a: Operand, b: Operand) -> Lanes:
    """The lesser, and `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@instruction(LANES(LANES, LANES))
def maximum(builder: Builder, a: Operand, b: Operand) -> Lanes:
    """The greater, and `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


class _Where(Protocol):
    @overload
    def __call__(self, mask: Mask, a: Operand, b: Operand, /) -> Lanes: ...
    @overload
    def __call__(self, mask: Mask, a: Several, b: Several, /) -> Several: ...


def _select(builder: Builder, mask: Value, a: Value, b: Value) -> Value:
    """`a` in the lanes where `mask` holds, else `b`. They may be tuples of one type, and nested."""
    if a.type == FLOATS:
        return builder.select(mask, a, b)
    for i in range(len(a.type)):
        a = builder.insert_value(a, _select(builder, mask, *(builder.extract_value(x, i) for x in (a, b))), i)
    return a


where: _Where = generic_instruction(
    lambda mask, a, b: a(MASK, a, a) if isinstance(a, types.BaseTuple) else LANES(MASK, LANES, LANES)
)(functools.wraps(_select)(lambda site, *values: _select(site.builder, *values)))


@instruction(types.boolean(MASK))
def every(builder: Builder, mask: Mask) -> bool:
    """Whether the mask holds in all lanes."""
    return builder.icmp_unsigned("==", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(-1))


@instruction(types.boolean(MASK))
def some(builder: Builder, mask: Mask) -> bool:
    """Whether the mask holds in any lane."""
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


@instruction(types.int64(MASK))
def how_many(builder: Builder, mask: Mask) -> int:
    """The number of lanes in which the mask holds."""
    return builder.ctpop(builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64)))


def _shuffle(builder: Builder, a: Value, b: Value, first: int, count: int) -> Value:
    places = ir.Constant(ir.VectorType(cgutils.int32_t, count), list(range(first, first + count)))
    return builder.shuffle_vector(a, b, places)


@instruction(types.float64(LANES))
def total(builder: Builder, x: Lanes) -> float:
    """The sum over the lanes, taken pairwise."""
    count = WIDTH
    while count := count // 2:
        x = builder.fadd(_shuffle(builder, x, x, 0, count), _shuffle(builder, x, x, count, count))
    return builder.extract_element(x, _FIRST)


@instruction(LANES(LANES, LANES))
def following(builder: Builder, x: Lanes, after: Operand) -> Lanes:
    """In each lane the next lane of `x`, and in the last the first of `after`."""
    return _shuffle(builder, x, after, 1, WIDTH)


def _backwards(builder: Builder, x: Value, after: Value, combine: Callable[[Value, Value], Value]) -> Value:
    running, results = builder.extract_element(after, _FIRST), x
    for lane in map(cgutils.int32_t, reversed(range(WIDTH))):
        running = combine(running, builder.extract_element(x, lane))
        results = builder.insert_element(results, running, lane)
    return results


@instruction(LANES(LANES, LANES))
def sum_back(builder: Builder, x: Lanes, after: Operand) -> Lanes:
    """The running sum of `x` from its last lane to its first, starting from the first lane of `after`."""
    return _backwards(builder, x, after, builder.fadd)


@instruction(LANES(LANES, LANES))
def max_back(builder: Builder, x: Lanes, after: Operand) -> Lanes:
    """The running maximum, in the same way."""
    return _backwards(builder, x, after, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@generic_instruction(lambda x, coefficients: LANES(LANES, types.UniTuple(LANES, len(coefficients))))
def polynomial(site: Site, x: Lanes, coefficients: Sequence[Operand]) -> Lanes:
    """c[0] + c[1] x + c[2] x^2 + ...: by pairs (Estrin) down to five terms, then in turn (Horner)."""
    builder = site.builder
    terms = cgutils.unpack_tuple(builder, coefficients)
    while len(terms) > 5:
        odd_one = terms[-1:] if len(terms) % 2 else []
        couples = zip(terms[::2], terms[1::2], strict=False)
        terms = [_llvm("fmuladd", builder, high, x, low) for low, high in couples] + odd_one
        x = builder.fmul(x, x)
    return functools.reduce(lambda high, low: _llvm("fmuladd", builder, high, x, low), reversed(terms))


def _bitwise(operation: Callable[[Builder, Value, Value], Value]) -> Callable[[Lanes, Lanes | int], Lanes]:
    """An instruction for an integer operation on the bits of lanes, with other lanes' bits or an integer."""

    @generic_instruction(lambda x, y: LANES(LANES, y if y == LANES else types.int64))
    def bitwise(site: Site, x: Value, y: Value) -> Lanes:
        builder = site.builder
        other = builder.bitcast(y, INTEGERS) if y.type == FLOATS else broadcast(builder, y)
        return builder.bitcast(operation(builder, builder.bitcast(x, INTEGERS), other), FLOATS)

    return bitwise


bits_and = _bitwise(Builder.and_)
bits_or = _bitwise(Builder.or_)
bits_add = _bitwise(Builder.add)
bits_left = _bitwise(Builder.shl)
bits_right = _bitwise(Builder.lshr)
