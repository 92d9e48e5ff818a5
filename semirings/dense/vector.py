"""Matrix by vector: one pass over the matrix, in the order in which it is stored."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, types

from semirings.dense.loops import (
    dot_lines,
    first_entry,
    is_invalid,
    line_length,
    raise_lines,
    report,
    shift,
    steps,
)
from semirings.jit import kernel, subroutine
from semirings.threads import parallel_for, thread_count

_ENTRIES_PER_TASK = 2**19
_LONGEST_RUN = 2**14  # so many entries of the result stay in the cache while the columns pass


def multiply_vector(
    a: np.ndarray, x: np.ndarray, a_sign: float, x_sign: float, sign: float, forbidden: float
) -> np.ndarray:
    """`sign` times the maximum over k of `a_sign * a[i, k] + x_sign * x[k]`.

    The arrays are aligned, not empty and of one dtype. Their entries are screened as in `report`.
    """
    rows, columns = a.shape
    signed, result = np.empty(columns, a.dtype), np.empty(rows, a.dtype)
    _compiled_copy(a.dtype)(x, x_sign, forbidden, signed)
    grain = -(-_ENTRIES_PER_TASK // columns)
    by_columns = rows > 1 and (columns == 1 or abs(a.strides[0]) < abs(a.strides[1]))
    if by_columns and rows > grain:
        grain = max(grain, min(-(-rows // thread_count()), _LONGEST_RUN))
    scan = _compiled(_scan_columns if by_columns else _scan_rows, a.dtype)
    parallel_for(scan, rows, a, signed, result, a_sign, sign, forbidden, grain=grain)
    return result


@cache
def _compiled(scan: Any, dtype: np.dtype) -> Callable[..., None]:
    real, size = from_dtype(dtype), types.intp
    matrix = types.Array(real, 2, "A", readonly=True)
    return scan.compile((size, size, matrix, real[::1], real[::1], real, real, real))


@cache
def _compiled_copy(dtype: np.dtype) -> Callable[..., None]:
    real = from_dtype(dtype)
    return _signed_copy.compile((types.Array(real, 1, "A", readonly=True), real, real, real[::1]))


@kernel
def _signed_copy(x: np.ndarray, sign: float, forbidden: float, copy: np.ndarray) -> None:
    invalid = False
    for k in range(len(x)):
        invalid |= is_invalid(x[k], forbidden)
        copy[k] = sign * x[k]
    report(invalid, forbidden)


@subroutine
def _four(first: int, stop: int) -> tuple[int, int, int, int]:
    """Four streams at once read memory faster than one. At the end, the last is repeated."""
    return first, min(first + 1, stop - 1), min(first + 2, stop - 1), min(first + 3, stop - 1)


@subroutine
def _pointers(corner: Any, step: int, numbers: tuple[int, int, int, int]) -> tuple[Any, ...]:
    p, q, r, s = numbers
    return (
        shift(corner, p * step),
        shift(corner, q * step),
        shift(corner, r * step),
        shift(corner, s * step),
    )


@kernel
def _scan_rows(
    start: int,
    stop: int,
    a: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    a_sign: float,
    sign: float,
    forbidden: float,
) -> None:
    down, across = steps(a)
    vector = first_entry(x)
    line = line_length(vector)
    lines = len(x) // line if across == 1 else 0
    invalid = False
    for first in range(start, stop, 4):
        rows = _pointers(first_entry(a), down, _four(first, stop))
        maxima, tripped = dot_lines(rows, vector, lines, a_sign, forbidden)
        invalid |= tripped
        for n in range(min(4, stop - first)):
            row, best = rows[n], maxima[n]
            for k in range(lines * line, len(x)):
                value = row[k * across]
                invalid |= is_invalid(value, forbidden)
                candidate = a_sign * value + vector[k]
                best = candidate if candidate > best else best
            y[first + n] = sign * best + 0.0
    report(invalid, forbidden)


@kernel
def _scan_columns(
    start: int,
    stop: int,
    a: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    a_sign: float,
    sign: float,
    forbidden: float,
) -> None:
    down, across = steps(a)
    corner, best = shift(first_entry(a), start * down), shift(first_entry(y), start)
    line = line_length(best)
    lines = (stop - start) // line if down == 1 else 0
    for i in range(stop - start):
        best[i] = -np.inf
    invalid = False
    for first in range(0, len(x), 4):
        p, q, r, s = _four(first, len(x))
        columns, xs = _pointers(corner, across, (p, q, r, s)), (x[p], x[q], x[r], x[s])
        invalid |= raise_lines(best, columns, xs, lines, a_sign, forbidden)
        for i in range(lines * line, stop - start):
            for n in range(4):
                value = columns[n][i * down]
                invalid |= is_invalid(value, forbidden)
                candidate = a_sign * value + xs[n]
                best[i] = candidate if candidate > best[i] else best[i]
    for i in range(stop - start):
        best[i] = sign * best[i] + 0.0
    report(invalid, forbidden)
