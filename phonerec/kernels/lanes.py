"""A row of float32 values that lives in SIMD registers, for loops that the compiler would not block itself.

LLVM splits the row into whatever registers the processor has. Inside a kernel there are:

    filled(x)                   a row of LANES copies of x
    load(array, index)          the row that starts at a flat index of a contiguous float32 array
    store(array, index, row)    the reverse
    prefetch(array, index)      a hint that this part of the array will be read soon

These work lane by lane, and also take plain float32:

    + - * /, larger(a, b), floor(x)
    two_to(n)                   2 ** n, for a whole number n
    exponent(x), mantissa(x)    e and m of a positive x = m * 2 ** e, with 1 <= m < 2
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, models, overload, register_model

CPU_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 32 if "+avx512f" in CPU_FEATURES else 16  # four rows of sums then fill eight registers

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_ROW = ir.VectorType(_FLOAT, LANES)
_FLAGS = ("contract", "nsz")


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _ROW)


def _broadcast(builder: Any, value: Any) -> Any:
    """A number as a row of copies. A row stays as it is."""
    if value.type == _ROW:
        return value
    first = builder.insert_element(_ROW(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)([0] * LANES))


def _like(value: Any, element: Any) -> Any:
    """The LLVM type `element`, or a row of it if `value` is a row."""
    return ir.VectorType(element, LANES) if isinstance(value.type, ir.VectorType) else element


def _integer(like: Any, number: int) -> Any:
    """An int32 constant, or a row of it if `like` is a row."""
    return _like(like, _INT)([number] * LANES if isinstance(like.type, ir.VectorType) else number)


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    """An intrinsic of two rows or numbers, whose code `build(builder, a, b)` emits."""

    def typed(_: Any, a: Any, b: Any) -> Any:
        is_row = _lanes in (a, b)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(_broadcast(builder, value) if is_row else value for value in values))

        kinds = (operand if operand == _lanes else types.float32 for operand in (a, b))
        return (_lanes if is_row else types.float32)(*kinds), generate

    return intrinsic(typed)


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    """An intrinsic of one row or number, whose code `build(builder, x)` emits."""

    def typed(_: Any, x: Any) -> Any:
        kind = x if x == _lanes else types.float32
        return kind(kind), lambda context, builder, signature, values: build(builder, *values)

    return intrinsic(typed)


def _define(python: Any, instruction: str) -> None:
    """Make a Python operator emit an LLVM instruction when either operand is a row."""
    function = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    overload(python, inline="always")(
        lambda a, b: (lambda a, b: function(a, b)) if _lanes in (a, b) else None
    )


for _python, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_python, _instruction)


def _floor(builder: Any, x: Any) -> Any:
    name = f"llvm.floor.v{LANES}f32" if x.type == _ROW else "llvm.floor.f32"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(x.type, [x.type]), name), [x]
    )


def _two_to(builder: Any, whole: Any) -> Any:
    biased = builder.add(builder.fptosi(whole, _like(whole, _INT)), _integer(whole, 127))
    return builder.bitcast(builder.shl(biased, _integer(whole, 23)), whole.type)


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.ashr(builder.bitcast(x, _like(x, _INT)), _integer(x, 23))
    return builder.sitofp(builder.sub(biased, _integer(x, 127)), x.type)


def _mantissa(builder: Any, x: Any) -> Any:
    fraction = builder.and_(builder.bitcast(x, _like(x, _INT)), _integer(x, 0x007FFFFF))
    return builder.bitcast(builder.or_(fraction, _integer(x, 0x3F800000)), x.type)


larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
floor, two_to, exponent, mantissa = map(_unary, (_floor, _two_to, _exponent, _mantissa))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(start, _ROW.as_pointer())


def _filled(_: Any, value: Any) -> Any:
    return _lanes(types.float32), lambda context, builder, signature, values: _broadcast(builder, *values)


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), typ=_ROW, align=4)

    return _lanes(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _lanes), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])  # data, to be read, into every cache

    return types.void(array, types.intp), generate


filled, load, store, prefetch = map(intrinsic, (_filled, _load, _store, _prefetch))
