"""Vectors of 32 float32 lanes, for the sampling loop of a long search.

The hot loops mix comparisons, counts and bit masks, which LLVM does not vectorise unaided. These
are portable LLVM operations: each target splits the vector into the registers it has.
Loads and stores count offsets from the start of a contiguous array, and check no bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32  # float32 entries of a vector: several registers, to hide their latency
FOLDED = 8  # lanes that a partial sum keeps in memory
# Bit masks for `key_of`: rank entries by magnitude, or by signed value.
BY_MAGNITUDE = 0x7FFFFFFF
BY_VALUE = -1

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_FLAGS = ("contract", "reassoc", "nsz")


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("spancca.vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()


def _operation(result: Any, *operands: Any) -> Callable[[Any], Any]:
    """Turn `emit(builder, *values)` into an intrinsic. An operand of None is an array's data."""

    def define(emit: Any) -> Any:
        """Return the intrinsic, with the name and the docstring of `emit`."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            unpacked = [
                context.make_array(kind)(context, builder, value).data if wanted is None else value
                for wanted, kind, value in zip(operands, signature.args, values, strict=True)
            ]
            emitted = emit(builder, *unpacked)
            return context.get_dummy_value() if result is types.void else emitted

        def typed(*given: Any) -> Any:
            kinds = (g if w is None else w for w, g in zip(operands, given, strict=True))
            return result(*kinds), generate

        # Numba reads the number of operands from the typing function's signature.
        typers = (
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
        )
        typer = typers[len(operands) - 1]
        typer.__name__ = emit.__name__
        typer.__doc__ = emit.__doc__
        return intrinsic(typer)

    return define


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    picks = ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, picks)


def _broadcast(builder: Any, scalar: Any) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(blank, scalar, _INT(0)), [0] * LANES)


def _fold(builder: Any, vector: Any, width: int) -> Any:
    """Add the vector's halves together until it has `width` lanes."""
    while (count := vector.type.count) > width:
        low = _shuffle(builder, vector, range(count // 2))
        high = _shuffle(builder, vector, range(count // 2, count))
        is_integer = vector.type.element == _INT
        vector = builder.add(low, high) if is_integer else builder.fadd(low, high, flags=_FLAGS)
    return vector


def _address(builder: Any, data: Any, offset: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _above(builder: Any, keys: Any, threshold: Any) -> Any:
    return builder.fcmp_ordered(">", keys, _broadcast(builder, threshold))


@_operation(_vector, None, types.intp)
def load(builder: Any, data: Any, offset: Any) -> Any:
    return builder.load(_address(builder, data, offset, _FLOATS), align=4)


@_operation(types.void, None, types.intp, _vector)
def store(builder: Any, data: Any, offset: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, data, offset, _FLOATS), align=4)


@_operation(types.void, None, types.intp, _vector)
def add_folded(builder: Any, data: Any, offset: Any, vector: Any) -> None:
    """Add the vector into FOLDED partial sums in memory."""
    folded = _fold(builder, vector, FOLDED)
    address = _address(builder, data, offset, folded.type)
    builder.store(builder.fadd(builder.load(address, align=4), folded), address, align=4)


@_operation(_vector, types.float32)
def splat(builder: Any, scalar: Any) -> Any:
    return _broadcast(builder, scalar)


@_operation(_vector, _vector, _vector)
def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=_FLAGS)


@_operation(_vector, _vector, _vector, _vector)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))


@_operation(_vector, _vector, _vector)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_vector, _vector)
def square_root(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
    return builder.call(root, [vector])


@_operation(_vector, _vector, types.int32)
def key_of(builder: Any, vector: Any, order: Any) -> Any:
    """What entries are ranked by, for `order` BY_MAGNITUDE or BY_VALUE."""
    bits = builder.and_(builder.bitcast(vector, _INTS), _broadcast(builder, order))
    return builder.bitcast(bits, _FLOATS)


@_operation(_vector, _vector, types.float32, _vector)
def where_above(builder: Any, keys: Any, threshold: Any, vector: Any) -> Any:
    """The vector, zeroed in the lanes whose key does not exceed the threshold."""
    return builder.select(_above(builder, keys, threshold), vector, ir.Constant(_FLOATS, None))


@_operation(types.int64, _vector, types.float32)
def bits_above(builder: Any, keys: Any, threshold: Any) -> Any:
    """Bit i is set where lane i exceeds the threshold."""
    bits = builder.bitcast(_above(builder, keys, threshold), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


@_operation(_vector, _vector, types.float32, _vector)
def tally_above(builder: Any, keys: Any, threshold: Any, tally: Any) -> Any:
    """Count in each lane, as integers kept in the vector's bits; start from `splat(0)`."""
    minus_ones = builder.sext(_above(builder, keys, threshold), _INTS)
    return builder.bitcast(builder.sub(builder.bitcast(tally, _INTS), minus_ones), _FLOATS)


@_operation(types.int64, _vector)
def tally_total(builder: Any, tally: Any) -> Any:
    folded = _fold(builder, builder.bitcast(tally, _INTS), 1)
    return builder.zext(builder.extract_element(folded, _INT(0)), ir.IntType(64))


@_operation(types.int64, types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(1))
