"""The innermost loops, as numba intrinsics on raw pointers.

A line is one row of a tile, a few vectors long. The loops that read the caller's matrices also
report whether they met NaN or a `forbidden` value, which saves a pass to validate them. ⊕ and ⊗
are those of the argument `ops`, an instance of `Operations`.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from semirings.dense.simd import TILE, Screen, Vectors
from semirings.jit import kernel, subroutine

STREAMS = 8  # so many runs of memory at once, far apart, are read faster than one


@subroutine
def is_invalid(value: float, forbidden: float) -> bool:
    return (value != value) | (value == forbidden)


@kernel(inline="always")
def steps(matrix: Any) -> tuple[int, int]:
    """The strides, counted in entries."""
    return matrix.strides[0] // matrix.itemsize, matrix.strides[1] // matrix.itemsize


@subroutine
def report(invalid: bool, forbidden: float) -> None:
    """Raise FloatingPointError for an invalid entry, unless `forbidden` is NaN: then all goes."""
    if invalid and forbidden == forbidden:
        raise FloatingPointError


@intrinsic
def first_entry(typing: Any, array: Any) -> Any:
    """A pointer to an array's first entry. It does not keep the array alive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def shift(typing: Any, pointer: Any, entries: Any) -> Any:
    """`pointer + entries`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return pointer(pointer, types.intp), emit


@intrinsic
def streams(typing: Any, pointer: Any, step: Any, first: Any, gap: Any, stop: Any) -> Any:
    """`pointer + step * min(first + n * gap, stop - 1)` for each n below `STREAMS`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, step, number, gap, stop = args
        last, pointers = builder.sub(stop, stop.type(1)), []
        for _ in range(STREAMS):
            clipped = builder.select(builder.icmp_signed("<", number, last), number, last)
            pointers.append(builder.gep(pointer, [builder.mul(clipped, step)]))
            number = builder.add(number, gap)
        return context.make_tuple(builder, signature.return_type, pointers)

    return types.UniTuple(pointer, STREAMS)(pointer, *[types.intp] * 4), emit


@intrinsic
def line_length(typing: Any, pointer: Any) -> Any:
    """The entries in a line, which is one row of a tile, as a compile-time constant."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.intp_t(TILE.vectors * Vectors(builder, pointer.dtype).lanes)

    return types.intp(pointer), emit


@intrinsic
def copy_line(typing: Any, target: Any, source: Any, step: Any, sign: Any, forbidden: Any) -> Any:
    """`target[j] = sign * source[j * step]` along one line. The step None is a quicker 1."""
    real, contiguous = source.dtype, step == types.none

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, source, stride, sign, forbidden = args
        simd = Vectors(builder, real)
        signs, screen = simd.broadcast(sign), Screen(simd, forbidden)
        for vector in range(TILE.vectors):
            value = simd.load(source, vector) if contiguous else simd.gather(source, stride, vector)
            simd.store(builder.fmul(signs, screen.watch(value)), target, vector)
        return screen.tripped()

    return types.boolean(target, source, step, real, real), emit


@intrinsic
def zero(typing: Any, ops: Any) -> Any:
    """The ⊕ of no terms."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.float32, ops.instance_class.zero)

    return types.float32(ops), emit


@intrinsic
def add_term(typing: Any, ops: Any, total: Any, a: Any, b: Any) -> Any:
    """`total ⊕ a ⊗ b` for single numbers, past the last whole line."""
    real, semiring = b, ops.instance_class

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        simd = Vectors(builder, real, lanes=1)
        total, a, b = map(simd.broadcast, args[1:])
        return simd.fold_lanes(
            semiring.add, semiring.add(simd, semiring.multiply(simd, a, b), total)
        )

    return real(ops, real, real, real), emit


@intrinsic
def dot_lines(
    typing: Any, ops: Any, rows: Any, x: Any, lines: Any, sign: Any, forbidden: Any
) -> Any:
    """For each of a tuple of rows, the ⊕ of `(sign * row[k]) ⊗ x[k]` over whole lines."""
    real, semiring = x.dtype, ops.instance_class
    totals = types.UniTuple(real, len(rows))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, rows, x, lines, sign, forbidden = args
        simd = Vectors(builder, real)
        signs, screen = simd.broadcast(sign), Screen(simd, forbidden)
        best = [(row, simd.variable(semiring.zero)) for row in cgutils.unpack_tuple(builder, rows)]
        with cgutils.for_range(builder, lines) as loop:
            for vector in range(TILE.vectors):
                right = simd.load(simd.line(x, loop.index), vector)
                for row, variable in best:
                    left = screen.watch(simd.load(simd.line(row, loop.index), vector))
                    term = semiring.multiply(simd, simd.times(signs, left), right)
                    simd.update(variable, semiring.add, term)
        found = [simd.fold_lanes(semiring.add, builder.load(variable)) for _, variable in best]
        result = context.make_tuple(builder, totals, found), screen.tripped()
        return context.make_tuple(builder, signature.return_type, result)

    return types.Tuple((totals, types.boolean))(ops, rows, x, types.intp, real, real), emit


@intrinsic
def raise_lines(
    typing: Any, ops: Any, y: Any, columns: Any, xs: Any, lines: Any, sign: Any, forbidden: Any
) -> Any:
    """Add `(sign * columns[n][i]) ⊗ xs[n][0]` to `y[i]`, for every n and over whole lines."""
    real, semiring = y.dtype, ops.instance_class

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _, y, columns, xs, lines, sign, forbidden = args
        simd = Vectors(builder, real)
        signs, screen = simd.broadcast(sign), Screen(simd, forbidden)
        columns = cgutils.unpack_tuple(builder, columns)
        xs = [simd.broadcast(builder.load(x)) for x in cgutils.unpack_tuple(builder, xs)]
        with cgutils.for_range(builder, lines) as loop:
            target = simd.line(y, loop.index)
            for vector in range(TILE.vectors):
                best = simd.load(target, vector)
                for column, x in zip(columns, xs, strict=True):
                    left = screen.watch(simd.load(simd.line(column, loop.index), vector))
                    term = semiring.multiply(simd, simd.times(signs, left), x)
                    best = semiring.add(simd, term, best)
                simd.store(best, target, vector)
        return screen.tripped()

    return types.boolean(ops, y, columns, xs, types.intp, real, real), emit


@intrinsic
def multiply_tile(
    typing: Any,
    ops: Any,
    a: Any,
    a_step: Any,
    b: Any,
    depth: Any,
    c: Any,
    c_step: Any,
    sign: Any,
    merge: Any,
) -> Any:
    """`sign * c[i, j]` becomes the ⊕ of `a[i, k] ⊗ b[k, j]`, and of itself if `merge`.

    The rows of `a` and `c` are `a_step` and `c_step` apart; `b` is `depth` consecutive lines.
    """
    real, semiring = a.dtype, ops.instance_class

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, a, a_step, b, depth, c, c_step, sign, merge = args
        simd = Vectors(builder, real)
        cells = [(row, vector) for row in range(TILE.rows) for vector in range(TILE.vectors)]
        best = {cell: simd.variable(semiring.zero) for cell in cells}
        a_rows = [simd.advance(a, a_step, row) for row in range(TILE.rows)]
        c_rows = [simd.advance(c, c_step, row) for row in range(TILE.rows)]
        for row, vector in cells:
            simd.prefetch(c_rows[row], vector)

        with cgutils.for_range(builder, depth) as loop:
            line = simd.line(b, loop.index)
            rights = [simd.load(line, vector) for vector in range(TILE.vectors)]
            for row in range(TILE.rows):
                left = simd.broadcast(builder.load(simd.advance(a_rows[row], loop.index)))
                for vector, right in enumerate(rights):
                    simd.update(
                        best[row, vector], semiring.add, semiring.multiply(simd, left, right)
                    )

        signs = simd.broadcast(sign)
        with builder.if_then(merge):
            for row, vector in cells:
                old = builder.fmul(signs, simd.load(c_rows[row], vector))
                simd.update(best[row, vector], semiring.add, old)
        for row, vector in cells:
            signed = simd.plus(
                simd.times(signs, builder.load(best[row, vector])), simd.constant(0.0)
            )
            simd.store(signed, c_rows[row], vector)  # adding zero has turned -0.0 into 0.0

    return types.void(ops, a, types.intp, b, types.intp, c, types.intp, real, types.boolean), emit
