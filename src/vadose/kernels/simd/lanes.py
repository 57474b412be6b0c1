"""`Lanes`: a Numba type that holds WIDTH floats in vector registers, and its arithmetic.

Code on lanes is vectorised by construction, on any processor, and reads as scalar code does. Plain numbers
mix with lanes freely. A comparison gives a `Mask`, which `where` selects by and `every` or `some` branch on.
A lane's result must not depend on its neighbours, so a branch may only skip work that changes nothing.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
Mask = Any


def _width() -> int:
    """Two registers' worth: the second hides the latency of the first, and a third would spill."""
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return 16 if "+avx512f" in features else 8


WIDTH = _width()
FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    def __init__(self, name: str):
        super().__init__(name)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType):
        super().__init__(manager, vector, FLOATS if vector == LANES else BITS)


LANES, MASK = _VectorType("Lanes"), _VectorType("Mask")


def broadcast(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(vector, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic."""
    signature = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def as_vector(context: Any, builder: Any, kind: types.Type, value: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    return broadcast(builder, context.cast(builder, value, kind, types.float64))


def _codegen(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `emit(builder, *vectors)`."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(as_vector(context, builder, kind, value) for kind, value in pairs))

    return codegen


def _binary(operations: list[Any], operand: types.Type, result: types.Type, emit: Callable[..., Any]) -> None:
    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        fits = all(
            each == operand or (operand == LANES and isinstance(each, types.Number)) for each in (a, b)
        )
        return result if fits and operand in (a, b) else None

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(operation, *pair)(_codegen(emit))


def _unary(operation: Any, operand: types.Type, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda a: operand if a == operand else None)
    lower_builtin(operation, _VectorType)(_codegen(emit))


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *vectors: call(builder, f"llvm.{name}.v{WIDTH}f64", FLOATS, *vectors)


_binary([operator.add, operator.iadd], LANES, LANES, ir.IRBuilder.fadd)
_binary([operator.sub, operator.isub], LANES, LANES, ir.IRBuilder.fsub)
_binary([operator.mul, operator.imul], LANES, LANES, ir.IRBuilder.fmul)
_binary([operator.truediv, operator.itruediv], LANES, LANES, ir.IRBuilder.fdiv)
_binary([operator.lt], LANES, MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_binary([operator.le], LANES, MASK, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_binary([operator.gt], LANES, MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_binary([operator.ge], LANES, MASK, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_binary([operator.eq], LANES, MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_binary([operator.ne], LANES, MASK, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_binary([operator.and_, operator.iand], MASK, MASK, ir.IRBuilder.and_)
_binary([operator.or_, operator.ior], MASK, MASK, ir.IRBuilder.or_)
_unary(operator.invert, MASK, ir.IRBuilder.not_)
_unary(operator.neg, LANES, ir.IRBuilder.fneg)
_unary(abs, LANES, _llvm("fabs"))


@intrinsic
def splat(typing: Any, x: Any) -> Any:
    """A number in every lane. A variable that will hold lanes has to start as lanes."""
    return LANES(x), _codegen(lambda builder, x: x)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, 2 and so on."""
    return LANES(), _codegen(lambda builder: ir.Constant(FLOATS, [float(i) for i in range(WIDTH)]))


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return LANES(a, b, c), _codegen(_llvm("fmuladd"))


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return LANES(x), _codegen(_llvm("sqrt"))


@intrinsic
def floor(typing: Any, x: Any) -> Any:
    return LANES(x), _codegen(_llvm("floor"))


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The lesser, and `b` if either is NaN."""
    return LANES(a, b), _codegen(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The greater, and `b` if either is NaN."""
    return LANES(a, b), _codegen(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, else `b`. They may be tuples of one type."""

    def select(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = values[1]
        for i in range(len(a)):
            options = (builder.extract_value(each, i) for each in values[1:])
            chosen = builder.insert_value(chosen, builder.select(values[0], *options), i)
        return chosen

    if isinstance(a, types.BaseTuple):
        return a(MASK, a, a), select
    return LANES(MASK, a, b), _codegen(ir.IRBuilder.select)


def _compare_mask(comparison: str, bits: int) -> Callable[..., Any]:
    word = ir.IntType(WIDTH)
    return _codegen(
        lambda builder, mask: builder.icmp_unsigned(comparison, builder.bitcast(mask, word), word(bits))
    )


@intrinsic
def every(typing: Any, mask: Any) -> Any:
    return types.boolean(MASK), _compare_mask("==", -1)


@intrinsic
def some(typing: Any, mask: Any) -> Any:
    return types.boolean(MASK), _compare_mask("!=", 0)


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum over the lanes, taken pairwise."""

    def emit(builder: Any, x: Any) -> Any:
        while x.type.count > 1:
            half = x.type.count // 2
            places = ir.VectorType(cgutils.int32_t, half)
            halves = (ir.Constant(places, list(range(start, start + half))) for start in (0, half))
            x = builder.fadd(*(builder.shuffle_vector(x, x, each) for each in halves))
        return builder.extract_element(x, cgutils.int32_t(0))

    return types.float64(LANES), _codegen(emit)


@intrinsic
def following(typing: Any, x: Any, after: Any) -> Any:
    """In each lane the next lane of `x`, and in the last the first of `after`."""
    places = ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), list(range(1, WIDTH + 1)))
    return LANES(LANES, LANES), _codegen(lambda builder, x, after: builder.shuffle_vector(x, after, places))


def _backwards(combine: Callable[..., Any]) -> Any:
    """An intrinsic that accumulates `x` from its last lane to its first, starting from `after`'s first."""

    def emit(builder: Any, x: Any, after: Any) -> Any:
        running, results = builder.extract_element(after, cgutils.int32_t(0)), x
        for lane in map(cgutils.int32_t, reversed(range(WIDTH))):
            running = combine(builder, running, builder.extract_element(x, lane))
            results = builder.insert_element(results, running, lane)
        return results

    return intrinsic(lambda typing, x, after: (LANES(LANES, LANES), _codegen(emit)))


sum_back = _backwards(ir.IRBuilder.fadd)
max_back = _backwards(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + c[2] x^2 + ..., in Estrin's order, whose chain of dependent steps is short."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        power = values[0]
        pairs = zip(coefficients, cgutils.unpack_tuple(builder, values[1]), strict=True)
        terms = [as_vector(context, builder, kind, value) for kind, value in pairs]
        while len(terms) > 1:
            odd_one = terms[-1:] if len(terms) % 2 else []
            couples = zip(terms[::2], terms[1::2], strict=False)
            terms = [_llvm("fmuladd")(builder, high, power, low) for low, high in couples] + odd_one
            power = builder.fmul(power, power)
        return terms[0]

    return LANES(LANES, coefficients), codegen


def _bitwise(operation: Callable[..., Any]) -> Any:
    """An intrinsic for an integer operation on the bits of lanes, with other lanes' bits or an integer."""

    def typer(typing: Any, x: Any, y: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            other = builder.bitcast(values[1], INTEGERS) if y == LANES else broadcast(builder, values[1])
            return builder.bitcast(operation(builder, builder.bitcast(values[0], INTEGERS), other), FLOATS)

        return LANES(LANES, y if y == LANES else types.int64), codegen

    return intrinsic(typer)


bits_and = _bitwise(ir.IRBuilder.and_)
bits_or = _bitwise(ir.IRBuilder.or_)
bits_add = _bitwise(ir.IRBuilder.add)
bits_left = _bitwise(ir.IRBuilder.shl)
bits_right = _bitwise(ir.IRBuilder.lshr)
