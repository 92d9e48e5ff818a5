"""A hint that an entry will soon be read, for loops that jump about a large array."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from semirings.arrays import Array


def prefetch(array: Array, index: int) -> None:
    """In compiled code, start to load `array[index]` into the cache. Any index is harmless."""


@overload(prefetch)
def _compiled(array, index):  # type: ignore[no-untyped-def]
    return lambda array, index: _hint(array, index * array.strides[0])


@intrinsic
def _hint(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = context.make_array(array)(context, builder, args[0]).data
        address = builder.gep(builder.bitcast(first, cgutils.voidptr_t), [args[1]])
        for_reading, keep, data = map(cgutils.int32_t, (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, for_reading, keep, data])

    return types.void(array, types.intp), emit
