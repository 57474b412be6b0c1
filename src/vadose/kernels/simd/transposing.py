"""Loading a record for each lane, by transposing them in registers. Nothing here checks bounds."""

from llvmlite import ir
from numba import types

from vadose.kernels.simd.access import Floats
from vadose.kernels.simd.lanes import LANES, WIDTH, Builder, Lanes, Value, Values, instruction

RECORD = 8  # floats, which fill a cache line
_POINTER = types.CPointer(types.float64)
_INT = ir.IntType(64)
_FIELDS = ir.VectorType(ir.DoubleType(), RECORD)


def _shuffled(builder: Builder, a: Value, b: Value, places: list[int]) -> Value:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(places))(places))


def _transposed(builder: Builder, rows: list[Value]) -> list[Value]:
    """A square of RECORD vectors, by swapping ever larger blocks across its diagonal."""
    for block in (1, 2, 4):
        upper = [j + RECORD - block if j & block else j for j in range(RECORD)]
        lower = [j + block for j in upper]
        rows = [
            _shuffled(builder, rows[i & ~block], rows[i | block], lower if i & block else upper)
            for i in range(RECORD)
        ]
    return rows


@instruction(types.UniTuple(LANES, RECORD)(_POINTER, LANES))
def load_records(builder: Builder, base: Floats, number: Lanes) -> Values:
    """The fields of the record with each lane's whole `number`. It is much faster than a gather for each."""
    numbers = builder.fptosi(number, ir.VectorType(ir.IntType(32), WIDTH))
    first = builder.bitcast(base, _FIELDS.as_pointer())
    places = [builder.gep(first, [builder.extract_element(numbers, _INT(lane))]) for lane in range(WIDTH)]
    records = [builder.load(place, align=8) for place in places]
    low = _transposed(builder, records[:RECORD])
    high = _transposed(builder, records[-RECORD:])
    fields = [_shuffled(builder, a, b, list(range(WIDTH))) for a, b in zip(low, high, strict=True)]
    result = ir.ArrayType(fields[0].type, RECORD)(ir.Undefined)
    for i, each in enumerate(fields):
        result = builder.insert_value(result, each, i)
    return result
