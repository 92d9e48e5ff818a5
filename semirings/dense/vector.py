"""Matrix by vector: one pass over the matrix, in a few streams that run as it is stored."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, typeof, types

from semirings.dense.loops import (
    STREAMS,
    add_term,
    dot_lines,
    first_entry,
    is_invalid,
    line_length,
    raise_lines,
    report,
    shift,
    steps,
    streams,
    zero,
)
from semirings.dense.operations import Operations
from semirings.jit import kernel
from semirings.threads import parallel_for, thread_count

_ENTRIES_PER_TASK = 2**19
_LONGEST_RUN = 2**14  # so many entries of the result stay in the cache while the columns pass


def multiply_vector(
    ops: Operations,
    a: np.ndarray,
    x: np.ndarray,
    a_sign: float,
    x_sign: float,
    sign: float,
    forbidden: float,
) -> np.ndarray:
    """`sign` times the ⊕ over k of `(a_sign * a[i, k]) ⊗ (x_sign * x[k])`, for an idempotent ⊕.

    The arrays are aligned, not empty and of one dtype. Their entries are screened as in `report`.
    """
    rows, columns = a.shape
    signed, result = np.empty(columns, a.dtype), np.empty(rows, a.dtype)
    _compiled_copy(a.dtype)(x, x_sign, forbidden, signed)
    grain = -(-_ENTRIES_PER_TASK // columns)
    by_columns = rows > 1 and (columns == 1 or abs(a.strides[0]) < abs(a.strides[1]))
    if by_columns and rows > grain:
        grain = max(grain, min(-(-rows // thread_count()), _LONGEST_RUN))
    kind: type = type(ops)
    scan = _compiled(_scan_columns if by_columns else _scan_rows, kind, a.dtype)
    parallel_for(scan, rows, ops, a, signed, result, a_sign, sign, forbidden, grain=grain)
    return result


@cache
def _compiled(scan: Any, kind: type[Operations], dtype: np.dtype) -> Callable[..., None]:
    real, size = from_dtype(dtype), types.intp
    matrix = types.Array(real, 2, "A", readonly=True)
    return scan.compile(
        (size, size, typeof(kind()), matrix, real[::1], real[::1], real, real, real)
    )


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


@kernel
def _scan_rows(
    start: int,
    stop: int,
    ops: Operations,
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
    gap, invalid = -(-(stop - start) // STREAMS), False
    for first in range(start, start + gap):
        rows = streams(first_entry(a), down, first, gap, stop)
        totals, tripped = dot_lines(ops, rows, vector, lines, a_sign, forbidden)
        invalid |= tripped
        for n, i in enumerate(range(first, stop, gap)):
            row, best = rows[n], totals[n]
            for k in range(lines * line, len(x)):
                value = row[k * across]
                invalid |= is_invalid(value, forbidden)
                best = add_term(ops, best, a_sign * value, vector[k])
            y[i] = sign * best + 0.0
    report(invalid, forbidden)


@kernel
def _scan_columns(
    start: int,
    stop: int,
    ops: Operations,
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
        best[i] = zero(ops)
    gap, invalid = -(-len(x) // STREAMS) | 1, False  # at a power of two, they evict each other
    for first in range(gap):
        columns = streams(corner, across, first, gap, len(x))
        xs = streams(first_entry(x), 1, first, gap, len(x))
        invalid |= raise_lines(ops, best, columns, xs, lines, a_sign, forbidden)
        for i in range(lines * line, stop - start):
            for n in range(STREAMS):
                value = columns[n][i * down]
                invalid |= is_invalid(value, forbidden)
                best[i] = add_term(ops, best[i], a_sign * value, xs[n][0])
    for i in range(stop - start):
        best[i] = sign * best[i] + 0.0
    report(invalid, forbidden)
