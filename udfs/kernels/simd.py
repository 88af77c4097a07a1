"""Vectors for Numba kernels: 16 float32 lanes, masks over 64 bytes, and a few wide loads and copies.

LLVM does not vectorise a loop of 48 turns that ends in a prefix sum, so the kernels say it outright. It lowers these
vectors to what the processor has: one AVX-512 register, two of AVX2, or four of NEON. No access checks its bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES, BYTES = 16, 64
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_I32, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float32x16")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, type_: Any) -> None:
        super().__init__(manager, type_, _FLOATS)


_VECTOR = _VectorType()


def _lowered(result: Any, arguments: list[Any], emit: Callable[..., Any]) -> Any:
    """Return what an intrinsic must: its signature, and `emit` as a code generator. An array is passed as its data."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = [
            context.make_array(type_)(context, builder, value).data if isinstance(type_, types.Array) else value
            for type_, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *plain)

    return result(*arguments), generate


def _address(builder: Any, data: Any, offset: Any, type_: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), type_.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    type_ = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, type_, name), values)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """A lane past the vector's end gives zero."""
    return builder.shuffle_vector(vector, vector.type(None), ir.VectorType(_I32, len(lanes))(lanes))


def _spread(builder: Any, value: Any, count: int = LANES) -> Any:
    return _shuffle(
        builder, builder.insert_element(ir.VectorType(value.type, count)(None), value, _I32(0)), [0] * count
    )


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v16f32", _FLOATS, a, b, c)


def _across(builder: Any, vector: Any, join: Callable[[Any, Any], Any]) -> Any:
    for distance in (8, 4, 2, 1):
        vector = join(vector, _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)]))
    return builder.extract_element(vector, _I32(0))


def _bits(builder: Any, flags: Any) -> Any:
    whole = builder.bitcast(flags, ir.IntType(flags.type.count))
    return whole if whole.type == _I64 else builder.zext(whole, _I64)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Return 16 values of a contiguous float32 array, from a flat offset on."""
    return _lowered(_VECTOR, [array, types.intp], lambda b, data, at: b.load(_address(b, data, at, _FLOATS), align=4))


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(builder: Any, data: Any, at: Any, value: Any) -> None:
        builder.store(value, _address(builder, data, at, _FLOATS), align=4)

    return _lowered(types.void, [array, types.intp, _VECTOR], emit)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _lowered(_VECTOR, [types.float32], _spread)


@intrinsic
def spread(_: Any, array: Any, offset: Any) -> Any:
    """Return the value at a flat offset of a contiguous float32 array, in every lane."""
    return _lowered(_VECTOR, [array, types.intp], lambda b, data, at: _spread(b, b.load(b.gep(data, [at]))))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _lowered(_VECTOR, [_VECTOR] * 3, _fused)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    return _lowered(_VECTOR, [_VECTOR] * 2, _larger)


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    return _lowered(types.float32, [_VECTOR], lambda b, value: _across(b, value, lambda x, y: _larger(b, x, y)))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    return _lowered(types.float32, [_VECTOR], lambda b, value: _across(b, value, b.fadd))


@intrinsic
def running_sum(_: Any, vector: Any) -> Any:
    def emit(builder: Any, sums: Any) -> Any:
        for distance in (1, 2, 4, 8):
            shifted = [lane - distance if lane >= distance else LANES for lane in range(LANES)]
            sums = builder.fadd(sums, _shuffle(builder, sums, shifted))
        return sums

    return _lowered(_VECTOR, [_VECTOR], emit)


@intrinsic
def last_lane(_: Any, vector: Any) -> Any:
    """Return the last lane's value, in every lane."""
    return _lowered(_VECTOR, [_VECTOR], lambda b, value: _shuffle(b, value, [LANES - 1] * LANES))


@intrinsic
def above(_: Any, a: Any, b: Any) -> Any:
    """Return a bit for each lane in which a > b."""
    return _lowered(types.uint64, [_VECTOR] * 2, lambda builder, x, y: _bits(builder, builder.fcmp_ordered(">", x, y)))


@intrinsic
def exp(_: Any, vector: Any) -> Any:
    """Return exp(x) for x <= 0, to 1 part in 100,000, and exp(-40) for anything lower."""

    def emit(builder: Any, x: Any) -> Any:
        power = builder.fmul(_larger(builder, x, _FLOATS(-40.0)), _FLOATS(1.4426950216293335))
        whole = builder.fptosi(builder.fsub(power, _FLOATS(0.5)), _INTEGERS)
        part, value = builder.fsub(power, builder.sitofp(whole, _FLOATS)), _FLOATS(0.0013333557872101665)
        for coefficient in (0.009618128649890423, 0.05550410971045494, 0.24022650718688965, 0.6931471824645996, 1.0):
            value = _fused(builder, value, part, _FLOATS(coefficient))
        return builder.bitcast(
            builder.add(builder.bitcast(value, _INTEGERS), builder.shl(whole, _INTEGERS(23))), _FLOATS
        )

    return _lowered(_VECTOR, [_VECTOR], emit)


@intrinsic
def equal_bytes(_: Any, array: Any, offset: Any, byte: Any) -> Any:
    """Return a bit for each of 64 bytes, from the offset on, that equals `byte`."""

    def emit(builder: Any, data: Any, at: Any, value: Any) -> Any:
        bytes_ = builder.load(_address(builder, data, at, ir.VectorType(value.type, BYTES)), align=1)
        return _bits(builder, builder.icmp_unsigned("==", bytes_, _spread(builder, value, BYTES)))

    return _lowered(types.uint64, [array, types.intp, types.uint8], emit)


@intrinsic
def same_bytes(_: Any, array: Any, offset: Any, other_offset: Any) -> Any:
    """Return a bit for each of 64 bytes, from the offset on, that equals its counterpart from the other offset on."""

    def emit(builder: Any, data: Any, *places: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), BYTES)
        first, second = (builder.load(_address(builder, data, at, vector), align=1) for at in places)
        return _bits(builder, builder.icmp_unsigned("==", first, second))

    return _lowered(types.uint64, [array, types.intp, types.intp], emit)


@intrinsic
def copy_bytes(_: Any, source: Any, offset: Any, target: Any, target_offset: Any) -> Any:
    """Copy 64 bytes."""

    def emit(builder: Any, data: Any, at: Any, out: Any, out_at: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), BYTES)
        bytes_ = builder.load(_address(builder, data, at, vector), align=1)
        builder.store(bytes_, _address(builder, out, out_at, vector), align=1)
        return at

    return _lowered(types.intp, [source, types.intp, target, types.intp], emit)


@intrinsic
def add_four(_: Any, source: Any, offset: Any, target: Any, target_offset: Any) -> Any:
    """Add four values of a contiguous float32 array to four of a contiguous float64 array, at flat offsets."""

    def emit(builder: Any, data: Any, at: Any, out: Any, out_at: Any) -> None:
        narrow, wide = ir.VectorType(ir.FloatType(), 4), ir.VectorType(ir.DoubleType(), 4)
        values, sums = builder.load(_address(builder, data, at, narrow), align=4), _address(builder, out, out_at, wide)
        builder.store(builder.fadd(builder.load(sums, align=8), builder.fpext(values, wide)), sums, align=8)

    return _lowered(types.void, [source, types.intp, target, types.intp], emit)


@intrinsic
def eight_bytes(_: Any, array: Any, offset: Any) -> Any:
    """Return eight bytes, from the offset on, as one number in which the first is the lowest."""
    return _lowered(types.uint64, [array, types.intp], lambda b, data, at: b.load(_address(b, data, at, _I64), align=1))


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring the value at a flat offset of a contiguous array into the processor's cache."""

    def emit(builder: Any, data: Any, at: Any) -> None:
        for_reading, into_every_level, as_data = _I32(0), _I32(3), _I32(1)
        address = _address(builder, data, at, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, into_every_level, as_data)

    return _lowered(types.void, [array, types.intp], emit)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of the lowest bit that is set; 64 if none is."""
    return _lowered(types.int64, [types.uint64], lambda b, value: b.cttz(value, ir.IntType(1)(0)))


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    return _lowered(types.int64, [types.uint64], lambda b, value: b.ctpop(value))


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lowered(_VECTOR, [_VECTOR] * 2, lambda builder, x, y: getattr(builder, instruction)(x, y))

    @overload(python_operator)
    def for_vectors(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if a == _VECTOR and b == _VECTOR else None


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operator, _instruction)
