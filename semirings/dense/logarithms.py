"""The product of log-sum-exp: log Σₖ exp(a[i, k] + b[k, j]).

Shifting each row of a and column of b by its maximum makes it an ordinary product. That fails
where an entry's largest term lies far below the two shifts, and the entry is then summed term
by term, relative to that largest one. Most often few terms matter there, and the rest are skipped.
"""

import math
from operator import attrgetter
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from semirings.dense.loops import first_entry, shift
from semirings.dense.operations import PlusTimes
from semirings.dense.products import product, signed_product
from semirings.dense.simd import TILE, Vectors
from semirings.jit import kernel
from semirings.threads import parallel_for

_LEAST_EXPONENT = -354.0  # no product of two such exponentials is a slow subnormal
_NEGLIGIBLE = -50.0  # a million terms this far below the largest add up to one rounding
_DEEPEST = -_LEAST_EXPONENT + _NEGLIGIBLE
_CANCELLATION = 8.0  # shifts may exceed a result by this factor, which costs it three bits
_LOG_OF_SUM = 4.0  # about what a result exceeds its largest term by, when many terms matter
_MOST_FAILURES = 0.8  # past this share of the entries, the ordinary product saves nothing
_DEGREE = 13  # of the Taylor series that is exact to a rounding within log(2) / 2 of 0
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in a float's last bits
_VECTORS = 4  # of columns at once: one branch then skips enough terms to pay for itself
_WIDTH = _VECTORS * TILE.vector_bytes // 8
_DEPTH = 2**14 // (8 * _WIDTH)  # a panel of b this deep stays in the first-level cache
_TERMS_PER_TASK = 2**20


@np.errstate(all="ignore")
def log_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The product of two matrices that are not empty. An overflow gives +inf."""
    dtype = np.result_type(a, b)
    a, b = a.astype(np.float64, copy=False), b.astype(np.float64, copy=False)
    peaks = product(a, b, maximize=True)
    shifted = _Shifted(a, b, peaks, balance=False)
    if shifted.failures:
        shifted = min(shifted, _Shifted(a, b, peaks, balance=True), key=attrgetter("failures"))
    if shifted.failures > _MOST_FAILURES * peaks.size:
        return _term_by_term(a, b, peaks).astype(dtype, copy=False)
    result = shifted.product()
    if shifted.failures:
        block = np.ix_(shifted.rows, shifted.columns)
        result[block] = _term_by_term(a[shifted.rows], b[:, shifted.columns], peaks[block])
    return result.astype(dtype, copy=False)


class _Shifted:
    """The ordinary product of shifted exponentials, and the `rows` and `columns` where it fails.

    To `balance` is to first move the maximum of each row of b into the column of a that meets it.
    """

    def __init__(self, a: np.ndarray, b: np.ndarray, peaks: np.ndarray, balance: bool) -> None:
        if balance:
            moved = _maxima(b, axis=1)
            a, b = a + moved.T, b - moved
        self.a, self.b, self.left, self.right = a, b, _maxima(a, axis=1), _maxima(b, axis=0)
        gaps = self.left + self.right
        gaps -= peaks
        rounded = gaps - self.right if balance else gaps
        holds = (gaps <= _DEEPEST) & (rounded <= _CANCELLATION * (np.abs(peaks) + _LOG_OF_SUM))
        holds |= peaks == -np.inf
        holds &= peaks < np.inf
        self.rows, self.columns = (np.flatnonzero(~holds.all(axis)) for axis in (1, 0))
        self.failures = len(self.rows) * len(self.columns)

    def product(self) -> np.ndarray:
        factors = _exponentials(self.a - self.left), _exponentials(self.b - self.right)
        sums = signed_product(PlusTimes(), *factors)
        return np.fmax(np.log(sums, out=sums) + (self.left + self.right), -np.inf, out=sums)


def _maxima(matrix: np.ndarray, axis: int) -> np.ndarray:
    maxima = matrix.max(axis, keepdims=True)
    return np.where(maxima > -np.inf, maxima, 0)


def _exponentials(exponents: np.ndarray) -> np.ndarray:
    kept = exponents >= _LEAST_EXPONENT
    np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents), out=exponents)
    return np.multiply(exponents, kept, out=exponents)


def _term_by_term(a: np.ndarray, b: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """peaks[i, j] + log Σₖ exp(a[i, k] + b[k, j] - peaks[i, j])."""
    (rows, columns), padding = peaks.shape, ((0, 0), (0, -peaks.shape[1] % _WIDTH))
    panels = np.pad(b, padding, constant_values=-np.inf).reshape(len(b), -1, _WIDTH).swapaxes(0, 1)
    operands = [
        np.require(m, requirements=("C", "A", "W")) for m in (a, panels, np.pad(peaks, padding))
    ]
    sums = np.zeros_like(operands[-1])
    grain = max(_TERMS_PER_TASK // panels.size, 32)  # so many rows repay the loading of a panel
    parallel_for(_sum_rows, rows, *operands, sums, grain=grain)
    return peaks + np.log(np.maximum(sums[:, :columns], 1))  # an infinite peak has no terms


@kernel
def _sum_rows(
    start: int, stop: int, a: np.ndarray, panels: np.ndarray, peaks: np.ndarray, sums: np.ndarray
) -> None:
    inner, columns = a.shape[1], peaks.shape[1]
    for n in range(len(panels)):
        for k in range(0, inner, _DEPTH):
            panel = shift(first_entry(panels), (n * inner + k) * _WIDTH)
            for i in range(start, stop):
                row, place = shift(first_entry(a), i * inner + k), i * columns + n * _WIDTH
                peak, total = shift(first_entry(peaks), place), shift(first_entry(sums), place)
                _add_exponentials(row, panel, min(_DEPTH, inner - k), peak, total)


@intrinsic
def _add_exponentials(typing: Any, a: Any, b: Any, depth: Any, peaks: Any, sums: Any) -> Any:
    """Add `exp(a[k] + b[k, j] - peaks[j])` to `sums[j]`, over k and for `_WIDTH` columns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        a, b, depth, peaks, sums = args
        simd = Vectors(builder, types.float64)
        tops, floor = [simd.load(peaks, v) for v in range(_VECTORS)], simd.constant(_NEGLIGIBLE)
        with cgutils.for_range(builder, depth) as loop:
            left = simd.broadcast(builder.load(simd.advance(a, loop.index)))
            row = simd.advance(b, loop.index, _WIDTH)
            gaps = [
                builder.fsub(simd.plus(left, simd.load(row, v)), tops[v]) for v in range(_VECTORS)
            ]
            largest = floor
            for gap in gaps:
                largest = simd.maximum(gap, largest)
            with builder.if_then(simd.any(builder.fcmp_ordered(">", largest, floor)), likely=False):
                for v, gap in enumerate(gaps):
                    term = _exp(simd, simd.maximum(gap, simd.constant(_LEAST_EXPONENT)))
                    simd.store(builder.fadd(simd.load(sums, v), term), sums, v)

    return types.void(a, b, types.intp, peaks, sums), emit


def _exp(simd: Vectors, x: Any) -> Any:
    """2ⁿ exp(x - n log 2), for x from `_LEAST_EXPONENT` to 0. LLVM's own is not vectorized."""
    builder, words = simd.builder, ir.VectorType(ir.IntType(64), simd.lanes)
    rounded = simd.plus(simd.times(x, simd.constant(1 / math.log(2))), simd.constant(_ROUNDER))
    n = builder.fsub(rounded, simd.constant(_ROUNDER))
    rest = simd.plus(simd.times(n, simd.constant(-math.log(2))), x)
    series = simd.constant(1 / math.factorial(_DEGREE))
    for power in reversed(range(_DEGREE)):
        series = simd.plus(simd.times(series, rest), simd.constant(1 / math.factorial(power)))
    exponent = builder.shl(builder.bitcast(rounded, words), words([52] * simd.lanes))
    return builder.bitcast(builder.add(builder.bitcast(series, words), exponent), simd.type)
