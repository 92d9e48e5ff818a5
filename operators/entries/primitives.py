"""The few machine operations that generated kernels and the search need, and numba lacks.

None of them branches, so loops that use them still vectorize and compile quickly.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

POINTER = types.CPointer(types.float64)
# (packet, rows in it, columns or node, first, last, weights, numbers); see `generation`.
PACKET_FUNCTION = types.int64(
    POINTER, types.int64, POINTER, types.int64, types.int64, POINTER, POINTER
)


@intrinsic
def select(typing: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second`."""
    result = typing.unify_types(first, second)
    return result(types.boolean, result, result), lambda _, builder, __, given: builder.select(
        *given
    )


def _extremum(comparison: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        first, second = given
        wins = builder.fcmp_ordered(comparison, first, second)
        is_nan = builder.fcmp_unordered("uno", first, first)
        return builder.select(builder.or_(wins, is_nan), first, second)

    return types.float64(types.float64, types.float64), generate


@intrinsic
def maximum(typing: Any, first: Any, second: Any) -> Any:
    """The greater number, or NaN if either is."""
    return _extremum(">")


@intrinsic
def minimum(typing: Any, first: Any, second: Any) -> Any:
    """The lesser number, or NaN if either is."""
    return _extremum("<")


@intrinsic
def rank(typing: Any, value: Any) -> Any:
    """A positive integer that grows with |value|. Unlike that of floats, its maximum vectorizes."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        integer = ir.IntType(64)
        magnitude = builder.and_(builder.bitcast(given[0], integer), integer(2**63 - 1))
        return builder.or_(magnitude, integer(1))

    return types.int64(types.float64), generate


@intrinsic
def call(
    typing: Any,
    address: Any,
    packet: Any,
    count: Any,
    table: Any,
    first: Any,
    last: Any,
    weights: Any,
    numbers: Any,
) -> Any:
    """Call the packet function at an address, so that its caller is compiled once for all."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args[1:], given[1:], strict=True)
        ]
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], prototype.as_pointer()), values)

    index = types.int64
    return index(index, packet, index, table, index, index, weights, numbers), generate
