"""Kernel operators whose entries are computed as they are needed, and never stored."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from multipledispatch.dispatcher import MDNotImplementedError
from numpy.typing import ArrayLike

from operators import rules
from operators.base import LinearOperator
from operators.composite import Scaling
from operators.entries.function import Entry, Function, OpaqueEntry, TracedEntry, as_entry
from operators.entries.points import PointSet
from semirings import Semiring
from semirings.arrays import Array
from semirings.float_tropical import FloatTropical
from semirings.floats import FloatSemiring

_ENTRIES_AT_ONCE = 1 << 21


class MatrixFreeKernel(LinearOperator):
    """The operator with aᵢⱼ = entry(rows[i], columns[j]), over a semiring of floats.

    `rows` and `columns` are tables with one point a row, or lists of numbers. `entry` takes two
    arrays of coordinates, and is compiled:

        MatrixFreeKernel(max_plus, lambda y, x: -np.sum((y - x) ** 2), rows, columns)

    If it uses only arithmetic, numpy's elementwise functions, and `np.where` on single numbers,
    its code is vectorized and cached on disk, and serves for any values of its constants. Any
    other function that numba can compile works too, more slowly.
    """

    def __init__(
        self,
        semiring: Semiring,
        entry: Function | Entry,
        rows: ArrayLike | PointSet,
        columns: ArrayLike | PointSet,
    ) -> None:
        self._row_set = rows if isinstance(rows, PointSet) else PointSet(rows)
        self._column_set = columns if isinstance(columns, PointSet) else PointSet(columns)
        self.rows, self.columns = self._row_set.points, self._column_set.points
        super().__init__(semiring, (len(self.rows), len(self.columns)))
        if not isinstance(semiring, FloatSemiring):
            raise TypeError(
                f"compiled entries are floats, and the elements of {semiring} are not: "
                "use KernelOperator(S, rows)"
            )
        if not isinstance(entry, TracedEntry | OpaqueEntry):
            entry = as_entry(entry, self.rows, self.columns)
        self._entry = entry

    def _apply(self, x: Array) -> Array:
        if self._searches(x):
            return self._best(self._sign * x)[0] * self._sign
        semiring, vectors = self.semiring, x.reshape(len(x), *x.shape[1:] or (1,))
        result = semiring.zeros((self.shape[0], vectors.shape[1]))
        for rows, block in self._row_blocks():
            result[rows] = semiring.array_matmul(block, vectors)
        return result.reshape(self.shape[:1] + x.shape[1:])

    def _residual(self, y: Array) -> Array:
        transposed = self._transposed
        if transposed._searches(y):  # A \ y = -(Aᵀ (-y)), infinities included
            return 0 - transposed._apply(-y)
        semiring, vectors = self.semiring.as_idempotent(), y.reshape(len(y), *y.shape[1:] or (1,))
        result = semiring.zeros((self.shape[1], vectors.shape[1]))
        for columns, block in transposed._row_blocks():
            result[columns] = semiring.array_matresidual(block.T, vectors)
        return result.reshape(self.shape[1:] + y.shape[1:])

    def _argmax(self, x: Array) -> tuple[Array, Array]:
        if not self._searches(x):
            return super()._argmax(x)
        values, columns = self._best(self._sign * x)
        return self._sign * values, columns

    def _argmin(self, y: Array) -> tuple[Array, Array]:
        if not self._searches(y):
            return super()._argmin(y)
        values, rows = self._transposed._argmax(-y)
        return 0 - values, rows

    def _rows(self, start: int, stop: int) -> MatrixFreeKernel:
        return type(self)(self.semiring, self._entry, self.rows[start:stop], self._column_set)

    def _transpose(self) -> MatrixFreeKernel:
        return self._transposed

    def _columns(self, start: int, stop: int) -> Array:
        return self._block(self.rows, self.columns[start:stop])

    def to_dense(self) -> Array:
        return self._block(self.rows, self.columns)

    def describe(self) -> str:
        return f"matrix-free {self.shape[0]}x{self.shape[1]}"

    @cached_property
    def _transposed(self) -> MatrixFreeKernel:
        return type(self)(self.semiring, self._entry.swapped(), self._column_set, self._row_set)

    @property
    def _sign(self) -> int:
        return -1 if isinstance(self.semiring, FloatTropical) and not self.semiring.maximize else 1

    @cached_property
    def _gain(self) -> Entry:
        """The entry, turned so that the search always maximizes."""
        return self._entry if self._sign > 0 else self._entry.negated()

    def _searches(self, x: Array) -> bool:
        """Whether to search for each vector, rather than share blocks of entries between them."""
        return isinstance(self.semiring, FloatTropical) and min(self.shape) > 0 and x.ndim == 1

    def _best(self, weights: Array) -> tuple[Array, Array]:
        """Each row's greatest gain + weight, and the first column that gives it."""
        from operators.entries.search import scan_all

        return scan_all(self._gain.scan, self.rows, self.columns, weights)

    def _row_blocks(self) -> Any:
        height = max(1, _ENTRIES_AT_ONCE // max(1, self.shape[1]))
        for start in range(0, self.shape[0], height):
            rows = slice(start, start + height)
            yield rows, self._block(self.rows[rows], self.columns)

    def _block(self, rows: Array, columns: Array) -> Array:
        from operators.entries.search import all_entries

        if not len(rows) or not len(columns):
            return np.empty((len(rows), len(columns)))
        return self.semiring.array_checked(all_entries(self._entry.scan, rows, columns))


def _tropical_program(kernel: MatrixFreeKernel) -> Function:
    if not isinstance(kernel.semiring, FloatTropical) or not isinstance(kernel._entry, TracedEntry):
        raise MDNotImplementedError
    return kernel._entry.program


@rules.compose.register(MatrixFreeKernel, Scaling)
def _scale(kernel: MatrixFreeKernel, scaling: Scaling) -> MatrixFreeKernel:
    entry, shift = _tropical_program(kernel), float(scaling.scalar)
    if not np.isfinite(shift):
        raise MDNotImplementedError
    points = kernel._row_set, kernel._column_set
    return type(kernel)(kernel.semiring, lambda y, x: entry(y, x) + shift, *points)


rules.compose.add((Scaling, MatrixFreeKernel), lambda scaling, kernel: _scale(kernel, scaling))


@rules.add.register(MatrixFreeKernel, MatrixFreeKernel)
def _add(left: MatrixFreeKernel, right: MatrixFreeKernel) -> MatrixFreeKernel:
    """Two kernels on the same points are one kernel, and take one pass."""
    first, second = _tropical_program(left), _tropical_program(right)
    same_points = np.array_equal(left.rows, right.rows) and np.array_equal(
        left.columns, right.columns
    )
    if type(left) is not type(right) or not same_points:
        raise MDNotImplementedError
    add = np.maximum if left._sign > 0 else np.minimum
    points = left._row_set, left._column_set
    return type(left)(left.semiring, lambda y, x: add(first(y, x), second(y, x)), *points)
