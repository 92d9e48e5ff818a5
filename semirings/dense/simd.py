"""The host's vector registers, and how to write instructions for them in LLVM IR.

numba cannot vectorize a maximum without `fastmath`, which would assume away the infinities.
"""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import config
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features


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
_MAY_FUSE = ("contract",)  # a product and a sum may become one instruction

Combine = Callable[["Vectors", Any, Any], Any]


class Vectors:
    """Emits vector instructions on one floating-point type, as wide as a register by default."""

    def __init__(self, builder: Any, real: Any, lanes: int | None = None) -> None:
        self.builder = builder
        self.bits = real.bitwidth
        self.lanes = lanes or 8 * TILE.vector_bytes // self.bits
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

    def gather(self, pointer: Any, step: Any, vector: int) -> Any:
        value = self.type(ir.Undefined)
        for lane in range(self.lanes):
            entry = self.builder.load(self.advance(pointer, step, vector * self.lanes + lane))
            value = self.builder.insert_element(value, entry, _INT32(lane))
        return value

    def store(self, value: Any, pointer: Any, vector: int = 0) -> None:
        self.builder.store(value, self._address(pointer, vector), align=self.bits // 8)

    def prefetch(self, pointer: Any, vector: int = 0) -> None:
        address = self.builder.bitcast(self._address(pointer, vector), cgutils.voidptr_t)
        for_writing, keep, data = _INT32(1), _INT32(3), _INT32(1)
        self._call("llvm.prefetch.p0", ir.VoidType(), address, for_writing, keep, data)

    def plus(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_MAY_FUSE)

    def times(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_MAY_FUSE)

    def maximum(self, candidate: Any, best: Any) -> Any:
        """One instruction that drops a NaN candidate: that is how -inf absorbs +inf."""
        return self._extremum("maxnum", ">", candidate, best)

    def minimum(self, candidate: Any, best: Any) -> Any:
        return self._extremum("minnum", "<", candidate, best)

    def variable(self, start: float) -> Any:
        """A variable that LLVM will keep in a register."""
        return cgutils.alloca_once_value(self.builder, self.constant(start))

    def update(self, variable: Any, combine: Combine, value: Any) -> None:
        self.builder.store(combine(self, value, self.builder.load(variable)), variable)

    def fold_lanes(self, combine: Combine, value: Any) -> Any:
        half = self.lanes
        while half := half // 2:
            swapped = self._shuffle(value, [i ^ half for i in range(self.lanes)])
            value = combine(self, swapped, value)
        return self.builder.extract_element(value, _INT32(0))

    def any(self, mask: Any) -> Any:
        bits = ir.IntType(self.lanes)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(mask, bits), bits(0))

    def advance(self, pointer: Any, count: Any, step: int = 1) -> Any:
        return self.builder.gep(pointer, [self.builder.mul(count, count.type(step))])

    def line(self, pointer: Any, number: Any) -> Any:
        return self.advance(pointer, number, TILE.vectors * self.lanes)

    def _extremum(self, name: str, comparison: str, candidate: Any, best: Any) -> Any:
        if _is_arm(self.builder.module.triple.partition("-")[0]):
            return self._call(f"llvm.{name}.v{self.lanes}f{self.bits}", self.type, candidate, best)
        wins = self.builder.fcmp_ordered(comparison, candidate, best)
        return self.builder.select(wins, candidate, best)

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


class Screen:
    """Emits a watch for NaN and one `forbidden` value, at one comparison for each load."""

    def __init__(self, simd: Vectors, forbidden: Any) -> None:
        self.simd, self.forbidden = simd, simd.broadcast(forbidden)
        mask = ir.VectorType(ir.IntType(1), simd.lanes)
        self.clean = cgutils.alloca_once_value(simd.builder, mask([1] * simd.lanes))

    def watch(self, value: Any) -> Any:
        builder = self.simd.builder
        differs = builder.fcmp_ordered("!=", value, self.forbidden)
        builder.store(builder.and_(builder.load(self.clean), differs), self.clean)
        return value

    def tripped(self) -> Any:
        builder, bits = self.simd.builder, ir.IntType(self.simd.lanes)
        return builder.icmp_signed("!=", builder.bitcast(builder.load(self.clean), bits), bits(-1))
