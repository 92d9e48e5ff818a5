"""Matrix by vector: one pass over the matrix, in the order in which it is stored."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import from_dtype, types

from semirings.dense.simd import dot_lines, first_entry, line_length, shift
from semirings.jit import kernel
from semirings.threads import parallel_for, thread_count

_ENTRIES_PER_TASK = 2**19
_LONGEST_RUN = 2**14  # so many entries of the result stay in the cache while the columns pass


def multiply_vector(a: np.ndarray, x: np.ndarray, a_sign: float, sign: float) -> np.ndarray:
    """`sign` times the maximum over k of `a_sign * a[i, k] + sign * x[k]`.

    The arrays are aligned, not empty and of one dtype.
    """
    rows, columns = a.shape
    result = np.empty(rows, a.dtype)
    grain = -(-_ENTRIES_PER_TASK // columns)
    by_columns = rows > 1 and (columns == 1 or abs(a.strides[0]) < abs(a.strides[1]))
    if by_columns and rows > grain:
        grain = max(grain, min(-(-rows // thread_count()), _LONGEST_RUN))
    scan = _compiled(_scan_columns if by_columns else _scan_rows, a.dtype)
    parallel_for(scan, rows, a, np.multiply(x, sign), result, a_sign, sign, grain=grain)
    return result


@cache
def _compiled(scan: Callable[..., None], dtype: np.dtype) -> Callable[..., None]:
    real, size = from_dtype(dtype), types.intp
    matrix = types.Array(real, 2, "A", readonly=True)
    return scan.compile((size, size, matrix, real[::1], real[::1], real, real))  # type: ignore[attr-defined]


@kernel
def _scan_rows(
    start: int, stop: int, a: np.ndarray, x: np.ndarray, y: np.ndarray, a_sign: float, sign: float
) -> None:
    down, across = a.strides[0] // a.itemsize, a.strides[1] // a.itemsize
    vector = first_entry(x)
    line = line_length(vector)
    lines = len(x) // line if across == 1 else 0
    for i in range(start, stop):
        row = shift(first_entry(a), i * down)
        best = dot_lines(row, vector, lines, a_sign)
        for k in range(lines * line, len(x)):
            candidate = a_sign * row[k * across] + vector[k]
            best = candidate if candidate > best else best
        y[i] = sign * best + 0.0


@kernel
def _scan_columns(
    start: int, stop: int, a: np.ndarray, x: np.ndarray, y: np.ndarray, a_sign: float, sign: float
) -> None:
    down, across = a.strides[0] // a.itemsize, a.strides[1] // a.itemsize
    corner, result = shift(first_entry(a), start * down), shift(first_entry(y), start)
    for i in range(stop - start):
        result[i] = -np.inf
    last = len(x) - 1
    for k in range(0, len(x), 4):  # four columns a pass; at the end, the last one is repeated
        ks = (k, min(k + 1, last), min(k + 2, last), min(k + 3, last))
        xs = (x[ks[0]], x[ks[1]], x[ks[2]], x[ks[3]])
        for i in range(stop - start):
            best = result[i]
            for n in range(4):
                candidate = a_sign * corner[ks[n] * across + i * down] + xs[n]
                best = candidate if candidate > best else best
            result[i] = best
    for i in range(stop - start):
        result[i] = sign * result[i] + 0.0
