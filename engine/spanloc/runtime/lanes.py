"""Eight float64 numbers that a kernel handles as one, in the processor's vector registers.

Without fastmath the compiler will not vectorise a sum by itself, as that reorders it. Here the
order is spelt out, so the result is the same on every machine. Uncompiled, lanes are NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from spanloc.runtime.arrays import Floats
from spanloc.runtime.interpreter import with_twin

LANES = 8


def aligned(size: int) -> Floats:
    """Zeros whose groups of lanes each lie within one line of the cache."""
    cells = np.zeros(size + LANES)
    return cells[-cells.ctypes.data // cells.itemsize % LANES :][:size]


def _vector() -> Any:
    return ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _vector())


_LANES = _Lanes()


def _address(context: Any, builder: Any, signature: Any, array: Any, k: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, array).data
    return builder.gep(builder.bitcast(data, _vector().as_pointer()), [k])


def _load(typing: Any, array: Any, k: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, *arguments), align=8)

    return _LANES(array, types.int64), emit


def _store(typing: Any, array: Any, k: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, *arguments[:2]), align=8)

    return types.none(array, types.int64, _LANES), emit


def _splat(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _vector()(None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), emit


def _total(typing: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], ir.IntType(32)(x)) for x in range(LANES)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2])]
        return parts[0]

    return types.float64(_LANES), emit


def _least(typing: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, numbers = arguments[0], ir.VectorType(ir.IntType(32), LANES)
        for step in (4, 2, 1):
            partners = numbers([lane ^ step for lane in range(LANES)])
            other = builder.shuffle_vector(vector, vector, partners)
            vector = builder.select(builder.fcmp_ordered("<", vector, other), vector, other)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_LANES), emit


def _if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _LANES(*[_LANES] * 4), emit


def _lesser(typing: Any, a: Any, b: Any) -> Any:
    """Without the fence, lowering a stored value becomes a masked store, which is slow on AMD."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_vector(), [_vector()])
        fence = get_or_insert_function(builder.module, kind, f"llvm.arithmetic.fence.v{LANES}f64")
        return builder.call(
            fence, [builder.select(builder.fcmp_ordered("<", *arguments), *arguments)]
        )

    return _LANES(_LANES, _LANES), emit


def _arithmetic(instruction: str) -> Any:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _, builder, __, x: getattr(builder, instruction)(*x)

    return typed


def _each(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_vector(), [_vector()])
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, arguments)

    return lambda typing, values: (_LANES(_LANES), emit)


def _either(compiled: Any, plain: Callable[..., Any]) -> Any:
    return with_twin(intrinsic(compiled), plain)


load = _either(_load, lambda array, k: array[LANES * k : LANES * (k + 1)].copy())
"""`load(array, k)` is the k-th eight numbers of a flat, contiguous array."""
store = _either(_store, lambda array, k, x: np.copyto(array[LANES * k : LANES * (k + 1)], x))
splat = _either(_splat, lambda value: np.full(LANES, float(value)))
total = _either(_total, np.sum)
if_less = _either(_if_less, lambda a, b, then, otherwise: np.where(a < b, then, otherwise))
plus = _either(_arithmetic("fadd"), operator.add)
minus = _either(_arithmetic("fsub"), operator.sub)
times = _either(_arithmetic("fmul"), operator.mul)
over = _either(_arithmetic("fdiv"), operator.truediv)
root = _either(_each("sqrt"), np.sqrt)
floored = _either(_each("floor"), np.floor)
ceiled = _either(_each("ceil"), np.ceil)
least = _either(_least, np.min)
lesser = _either(_lesser, lambda a, b: np.where(a < b, a, b))
