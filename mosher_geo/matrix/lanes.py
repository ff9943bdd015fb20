"""Operations on one row of a [vertex, lane] array, as single vector instructions.

Each lane is one origin. Stating the vectors outright keeps a row in registers, and does not leave
vectorising to the compiler's judgement. LLVM splits them to fit whatever processor it finds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from mosher_geo.model.arrays import FloatArray

LANES = 16
_CACHE_LINE = 64


def lane_array(rows: int) -> FloatArray:
    """An unfilled [row, lane] array whose rows do not straddle cache lines."""
    flat = np.empty(rows * LANES + _CACHE_LINE // 8)
    skip = -flat.ctypes.data % _CACHE_LINE // 8
    return flat[skip : skip + rows * LANES].reshape(rows, LANES)


class _Row(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Row({element})")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row: _Row) -> None:
        element = manager.lookup(row.element).get_value_type()
        super().__init__(manager, row, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where the row given by the first two arguments, an array and an index, starts."""
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, arguments[0]).data
    row = context.get_value_type(_Row(array.dtype))
    number = context.cast(builder, arguments[1], index, types.intp)
    return builder.gep(builder.bitcast(data, row.as_pointer()), [number])


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic  # type: ignore[untyped-decorator]
def load_row(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _Row(array.dtype)(array, index), emit


@intrinsic  # type: ignore[untyped-decorator]
def store_row(_: Any, array: Any, index: Any, row: Any) -> Any:
    """`array[index] = row`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, index, _Row(array.dtype)), emit


@intrinsic  # type: ignore[untyped-decorator]
def full_row(_: Any, array: Any, value: Any) -> Any:
    """A row fit for `array`, with `value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, context.cast(builder, arguments[1], value, array.dtype))

    return _Row(array.dtype)(array, value), emit


@intrinsic  # type: ignore[untyped-decorator]
def relaxed(_: Any, best: Any, before: Any, cost: Any) -> Any:
    """`min(best, before + cost)`: one multiply-and-add of the (min, +) algebra."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        offer = builder.fadd(arguments[1], _repeated(builder, arguments[2]))
        return builder.select(builder.fcmp_ordered("<", offer, arguments[0]), offer, arguments[0])

    return best(best, before, types.float64), emit


@intrinsic  # type: ignore[untyped-decorator]
def where_less(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """`np.where(left < right, chosen, otherwise)`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return chosen(left, right, chosen, otherwise), emit
