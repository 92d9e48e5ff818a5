"""Entries, rows, columns and submatrices of an operator, without forming its matrix."""

from __future__ import annotations

from functools import reduce, singledispatch
from typing import Any

import numpy as np

from operators.base import LinearOperator
from operators.composite import Identity, Sum
from operators.dense import KernelOperator, computed
from operators.kronecker import KroneckerOperator
from operators.matrix_free import MatrixFreeKernel
from operators.sparse import SparseOperator
from semirings import arrays
from semirings.arrays import Array
from semirings.tropical import Tropical

_LARGEST_STORED = 4096  # entries; a submatrix this small is cheaper to store than to keep lazy
_LINES_AT_ONCE = 64  # rows or columns: enough to share the cost of a call, and little is wasted


def subscript(A: LinearOperator, key: Any) -> Any:
    """`A[key]`, by numpy's rules: an element, a vector, or an operator for a matrix."""
    parts = key if isinstance(key, tuple) else (key,)
    if len(parts) > 2:
        raise IndexError(f"an operator has two axes, and got {len(parts)} indices")
    parts = tuple(slice(None) if part is ... else part for part in (*parts, ..., ...)[:2])
    rows, columns = map(_places, parts, A.shape, ("row", "column"))
    is_sliced = any(isinstance(part, slice) for part in parts)
    if is_sliced and rows.ndim == columns.ndim == 1:
        return submatrix(A, rows, columns)
    if rows.shape[1:] == columns.shape[:-1] == (1,):  # as from numpy.ix_
        return submatrix(A, rows[:, 0], columns[0])
    if max(rows.ndim, columns.ndim) > 1:
        raise IndexError("an index must be a vector; np.ix_(rows, columns) gives a submatrix")
    if rows.size != columns.size and 1 not in (rows.size, columns.size):
        raise IndexError(
            f"{rows.size} rows and {columns.size} columns do not pair up; "
            "np.ix_(rows, columns) gives a submatrix"
        )
    rows, columns = np.broadcast_arrays(rows, columns)
    values = A.semiring.array_checked(entries(A, rows.ravel(), columns.ravel()))
    return values if rows.ndim else values.item()


def _places(index: Any, length: int, name: str) -> Array:
    """An index as an array of places from 0 to `length - 1`."""
    if isinstance(index, slice):
        return np.arange(*index.indices(length))
    places = np.asarray(index)
    if places.dtype == bool and places.shape == (length,):
        return np.flatnonzero(places)
    if places.size and places.dtype.kind not in "iu":
        raise IndexError(
            f"a {name} index is an integer, a slice, a list of integers or a mask of "
            f"length {length}, not {index!r}"
        )
    if (outside := places[(places < -length) | (places >= length)]).size:
        raise IndexError(f"there is no {name} {outside[0]} among {length}")
    return np.asarray(places.astype(np.intp) % max(1, length))


@singledispatch
def submatrix(A: LinearOperator, rows: Array, columns: Array) -> LinearOperator:
    """Those rows and columns, as the product of A with the matrices that select them."""
    shape = (len(rows), len(columns))
    if shape[0] * shape[1] <= _LARGEST_STORED and not isinstance(A, SparseOperator):
        values = entries(A, np.repeat(rows, shape[1]), np.tile(columns, shape[0]))
        return computed(A.semiring, values.reshape(shape))
    return _selection(A, rows, axis=0) @ A @ _selection(A, columns, axis=1).T


def _selection(A: LinearOperator, places: Array, axis: int) -> LinearOperator:
    """x -> x[places], on vectors as long as that axis of A."""
    S, numbers = A.semiring, np.arange(len(places))
    if len(places) == A.shape[axis] and (places == numbers).all():
        return Identity(S, len(places))
    ones = S.ones(len(places))
    if isinstance(A, SparseOperator):
        ones = ones.astype(arrays.common_dtype(A.weights, ones))
    return SparseOperator.from_arcs(S, (len(places), A.shape[axis]), numbers, places, ones)


@submatrix.register
def _(A: KernelOperator, rows: Array, columns: Array) -> LinearOperator:
    return KernelOperator(A.semiring, A.matrix[np.ix_(rows, columns)], copy=False)


@submatrix.register
def _(A: MatrixFreeKernel, rows: Array, columns: Array) -> LinearOperator:
    return type(A)(A.semiring, A._entry, A.rows[rows], A.columns[columns])


@singledispatch
def entries(A: LinearOperator, rows: Array, columns: Array) -> Array:
    """The unchecked entries in `rows[k]` and `columns[k]`, for two vectors of valid places."""
    S = A.semiring
    if not len(rows):
        return S.zeros(0)
    by_rows = isinstance(S, Tropical) and (
        len(np.unique(rows)) * _LINES_AT_ONCE < len(np.unique(columns))
    )
    lines, along = (rows, columns) if by_rows else (columns, rows)
    order, parts, done = np.argsort(lines), [], 0
    lines, along = lines[order], along[order]
    width = max(1, min(_LINES_AT_ONCE, arrays.TERMS_AT_ONCE // max(A.shape)))
    while done < len(lines):
        run = slice(done, int(np.searchsorted(lines, lines[done] + width)))
        start, stop = int(lines[done]), int(lines[run][-1]) + 1
        block = _tropical_rows(A, start, stop) if by_rows else A._columns(start, stop)
        parts.append(block[along[run], lines[run] - start])
        done = run.stop
    return np.concatenate(parts)[np.argsort(order)]


def _tropical_rows(A: LinearOperator, start: int, stop: int) -> Array:
    """Those rows, as columns. The residual of -eᵢ is row i with its signs changed."""
    return 0 - A._residual(0 - A.semiring.eye(A.shape[0], stop - start, -start))


@entries.register
def _(A: KernelOperator, rows: Array, columns: Array) -> Array:
    return A.matrix[rows, columns]


@entries.register
def _(A: SparseOperator, rows: Array, columns: Array) -> Array:
    arcs, ends = A.bounds[rows], A.bounds[rows + 1]
    for bit in reversed(range(int((ends - arcs).max(initial=0)).bit_length())):
        ahead = np.minimum(arcs + (1 << bit), ends)  # a binary search of all the rows at once
        arcs = np.where(A.heads[ahead - 1] < columns, ahead, arcs)
    stored = np.flatnonzero(arcs < ends)
    stored = stored[A.heads[arcs[stored]] == columns[stored]]
    values = A.semiring.zeros(len(rows))
    values = values.astype(arrays.common_dtype(A.weights, values))
    values[stored] = A.weights[arcs[stored]]
    return values


@entries.register
def _(A: Sum, rows: Array, columns: Array) -> Array:
    return reduce(A.semiring.array_add, (entries(term, rows, columns) for term in A.terms))


@entries.register
def _(A: KroneckerOperator, rows: Array, columns: Array) -> Array:
    values = A.semiring.ones(len(rows))
    for factor in reversed(A.factors if len(rows) else ()):
        (rows, i), (columns, j) = divmod(rows, factor.shape[0]), divmod(columns, factor.shape[1])
        values = A.semiring.array_mul(entries(factor, i, j), values)
    return values


@entries.register
def _(A: MatrixFreeKernel, rows: Array, columns: Array) -> Array:
    values = np.empty(len(rows))
    for start in range(0, len(rows), _LINES_AT_ONCE):
        run = slice(start, start + _LINES_AT_ONCE)
        values[run] = A._block(A.rows[rows[run]], A.columns[columns[run]]).diagonal()
    return values
