"""The host's vector registers, and the inner loops that are written for them in LLVM IR.

numba cannot vectorize a maximum without `fastmath`, which would assume away the infinities.
"""

import platform
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic


@dataclass(frozen=True)
class Tile:
    """A block of the product that stays in registers: `rows` by `vectors` of `vector_bytes`."""

    rows: int
    vectors: int
    vector_bytes: int


def choose_tile(machine: str, features: str) -> Tile:
    """The tile for a processor, given as `platform.machine()` and LLVM's feature list."""
    if _is_arm(machine):
        return Tile(4, 4, 16)
    if "+avx512f" in features.split(","):
        return Tile(8, 2, 64)
    return Tile(6, 2, 32)  # with two operands, a broadcast and a sum, all 16 registers of AVX2


def _is_arm(machine: str) -> bool:
    return machine.lower() in ("aarch64", "arm64")


TILE = choose_tile(
    platform.machine(),
    get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES,
)

_INT32 = ir.IntType(32)


class Vectors:
    """Emits vector instructions on one floating-point type."""

    def __init__(self, builder: Any, real: Any) -> None:
        self.builder = builder
        self.bits = real.bitwidth
        self.lanes = 8 * TILE.vector_bytes // self.bits
        self.type = ir.VectorType(
            ir.DoubleType() if self.bits == 64 else ir.FloatType(), self.lanes
        )

    def constant(self, value: float) -> Any:
        return ir.Constant(self.type, [value] * self.lanes)

    def broadcast(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, _INT32(0))
        return self._shuffle(first, [0] * self.lanes)

    def load(self, pointer: Any, vector: int = 0) -> Any:
        return self.builder.load(self._address(pointer, vector), align=self.bits // 8)

    def store(self, value: Any, pointer: Any, vector: int = 0) -> None:
        self.builder.store(value, self._address(pointer, vector), align=self.bits // 8)

    def prefetch(self, pointer: Any, vector: int = 0) -> None:
        address = self.builder.bitcast(self._address(pointer, vector), cgutils.voidptr_t)
        for_writing, keep, data = _INT32(1), _INT32(3), _INT32(1)
        self._call("llvm.prefetch.p0", ir.VoidType(), address, for_writing, keep, data)

    def maximum(self, candidate: Any, best: Any) -> Any:
        """One instruction that drops a NaN candidate: that is how -inf absorbs +inf."""
        if _is_arm(self.builder.module.triple.partition("-")[0]):
            return self._call(f"llvm.maxnum.v{self.lanes}f{self.bits}", self.type, candidate, best)
        return self.builder.select(self.builder.fcmp_ordered(">", candidate, best), candidate, best)

    def running_maximum(self) -> Any:
        """A variable that starts at -inf, and that LLVM will keep in a register."""
        return cgutils.alloca_once_value(self.builder, self.constant(float("-inf")))

    def update(self, variable: Any, candidate: Any) -> None:
        self.builder.store(self.maximum(candidate, self.builder.load(variable)), variable)

    def greatest_lane(self, value: Any) -> Any:
        half = self.lanes
        while half := half // 2:
            value = self.maximum(self._shuffle(value, [i ^ half for i in range(self.lanes)]), value)
        return self.builder.extract_element(value, _INT32(0))

    def advance(self, pointer: Any, count: Any, step: int = 1) -> Any:
        return self.builder.gep(pointer, [self.builder.mul(count, count.type(step))])

    def line(self, pointer: Any, number: Any) -> Any:
        return self.advance(pointer, number, TILE.vectors * self.lanes)

    def _address(self, pointer: Any, vector: int) -> Any:
        element = self.builder.gep(pointer, [_INT32(vector * self.lanes)])
        return self.builder.bitcast(element, self.type.as_pointer())

    def _shuffle(self, value: Any, lanes: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(_INT32, self.lanes), lanes)
        return self.builder.shuffle_vector(value, value, mask)

    def _call(self, name: str, result: Any, *args: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in args])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, args)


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
def line_length(typing: Any, pointer: Any) -> Any:
    """The entries in a line, which is one row of a tile, as a compile-time constant."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.intp_t(TILE.vectors * Vectors(builder, pointer.dtype).lanes)

    return types.intp(pointer), emit


@intrinsic
def copy_line(typing: Any, target: Any, source: Any, sign: Any) -> Any:
    """`target[j] = sign * source[j]` along one line."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        simd = Vectors(builder, source.dtype)
        signs = simd.broadcast(args[2])
        for vector in range(TILE.vectors):
            simd.store(builder.fmul(signs, simd.load(args[1], vector)), args[0], vector)

    return types.void(target, source, source.dtype), emit


@intrinsic
def dot_lines(typing: Any, rows: Any, x: Any, lines: Any, sign: Any) -> Any:
    """For each of a tuple of rows, the maximum of `sign * row[k] + x[k]` over whole lines."""
    maxima = types.UniTuple(x.dtype, len(rows))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        simd = Vectors(builder, x.dtype)
        signs = simd.broadcast(args[3])
        best = [(row, simd.running_maximum()) for row in cgutils.unpack_tuple(builder, args[0])]
        with cgutils.for_range(builder, args[2]) as loop:
            for vector in range(TILE.vectors):
                right = simd.load(simd.line(args[1], loop.index), vector)
                for row, variable in best:
                    left = builder.fmul(signs, simd.load(simd.line(row, loop.index), vector))
                    simd.update(variable, builder.fadd(left, right))
        found = [simd.greatest_lane(builder.load(variable)) for _, variable in best]
        return context.make_tuple(builder, maxima, found)

    return maxima(rows, x, types.intp, x.dtype), emit


@intrinsic
def raise_lines(typing: Any, y: Any, columns: Any, xs: Any, lines: Any, sign: Any) -> Any:
    """Raise `y[i]` to `sign * columns[n][i] + xs[n]`, for every n and over whole lines."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        simd = Vectors(builder, y.dtype)
        signs = simd.broadcast(args[4])
        pointers, weights = (cgutils.unpack_tuple(builder, value) for value in args[1:3])
        with cgutils.for_range(builder, args[3]) as loop:
            target = simd.line(args[0], loop.index)
            for vector in range(TILE.vectors):
                best = simd.load(target, vector)
                for column, weight in zip(pointers, weights, strict=True):
                    left = builder.fmul(signs, simd.load(simd.line(column, loop.index), vector))
                    best = simd.maximum(builder.fadd(left, simd.broadcast(weight)), best)
                simd.store(best, target, vector)

    return types.void(y, columns, xs, types.intp, y.dtype), emit


@intrinsic
def multiply_tile(
    typing: Any, a: Any, a_step: Any, b: Any, depth: Any, c: Any, c_step: Any, sign: Any, merge: Any
) -> Any:
    """`sign * c[i, j]` becomes the maximum of `a[i, k] + b[k, j]`, and of itself if `merge`.

    The rows of `a` and `c` are `a_step` and `c_step` apart; `b` is `depth` consecutive lines.
    """
    real = a.dtype

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        a, a_step, b, depth, c, c_step, sign, merge = args
        simd = Vectors(builder, real)
        cells = [(row, vector) for row in range(TILE.rows) for vector in range(TILE.vectors)]
        best = {cell: simd.running_maximum() for cell in cells}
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
                    simd.update(best[row, vector], builder.fadd(left, right))

        signs = simd.broadcast(sign)
        with builder.if_then(merge):
            for row, vector in cells:
                simd.update(best[row, vector], builder.fmul(signs, simd.load(c_rows[row], vector)))
        for row, vector in cells:
            signed = builder.fmul(signs, builder.load(best[row, vector]))
            simd.store(builder.fadd(signed, simd.constant(0.0)), c_rows[row], vector)  # no -0.0

    return types.void(a, types.intp, b, types.intp, c, types.intp, real, types.boolean), emit
