"""Kernel operators whose matrix is stored whole."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from operators import rules
from operators.base import LinearOperator, as_columns, like
from operators.composite import Identity, Scaling
from semirings import Semiring, display
from semirings.arrays import Array


class KernelOperator(LinearOperator):
    """The operator (A x)ᵢ = ⊕ⱼ aᵢⱼ ⊗ xⱼ with the given rows.

    `rows` is a nested list or an array, which is copied unless `copy` is false. A `scipy.sparse`
    matrix gives a `SparseOperator` instead. `.matrix` is the stored, read-only array.
    """

    def __new__(cls, semiring: Any = None, rows: Any = None, *_: Any, **__: Any) -> Any:
        sparse = sys.modules.get("scipy.sparse")
        if sparse is not None and sparse.issparse(rows):
            from operators.sparse import SparseOperator

            return SparseOperator(semiring, rows)
        return super().__new__(cls)

    def __init__(self, semiring: Semiring, rows: Any, *, copy: bool = True) -> None:
        super().__init__(semiring, (0, 0))
        matrix = semiring.asarray(rows)
        if matrix.ndim != 2:
            raise ValueError(f"a kernel is a matrix, a list of rows, not of shape {matrix.shape}")
        self.shape = (matrix.shape[0], matrix.shape[1])
        self.matrix = matrix.copy() if copy else matrix.view()
        self.matrix.flags.writeable = False

    def _apply(self, x: Array) -> Array:
        return like(x, self.semiring.array_matmul(self.matrix, as_columns(x)))

    def _residual(self, y: Array) -> Array:
        return like(y, self.semiring.as_idempotent().array_matresidual(self.matrix, as_columns(y)))

    def _transpose(self) -> LinearOperator:
        return KernelOperator(self.semiring, self.matrix.T, copy=False)

    def _columns(self, start: int, stop: int) -> Array:
        return self.matrix[:, start:stop]

    def _rows(self, start: int, stop: int) -> LinearOperator:
        return KernelOperator(self.semiring, self.matrix[start:stop], copy=False)

    def to_dense(self) -> Array:
        return self.matrix.copy()

    def describe(self) -> str:
        return f"dense {self.shape[0]}x{self.shape[1]}"

    def __repr__(self) -> str:
        return display.array_text(self.semiring, self.matrix, f"KernelOperator({self.semiring}, ")

    def _repr_latex_(self) -> str:
        return f"${display.array_latex(self.semiring, self.matrix)}$"


def matrix_of(operator: LinearOperator) -> Array:
    """The matrix of any operator, for reading only."""
    return operator.matrix if isinstance(operator, KernelOperator) else operator.to_dense()


def computed(semiring: Semiring, result: Array) -> KernelOperator:
    """The operator whose matrix an unchecked computation has just returned."""
    return KernelOperator(semiring, semiring.array_checked(result), copy=False)


@rules.compose.register((KernelOperator, Scaling), KernelOperator)
def _compose(left: LinearOperator, right: KernelOperator) -> KernelOperator:
    return computed(left.semiring, left._apply(right.matrix))


@rules.compose.register(KernelOperator, Scaling)
def _scale(left: KernelOperator, right: Scaling) -> KernelOperator:
    return computed(left.semiring, left.semiring.array_mul(left.matrix, right.beside(left.matrix)))


@rules.add.register(KernelOperator, (KernelOperator, Identity))
@rules.add.register(Identity, KernelOperator)
def _add(left: LinearOperator, right: LinearOperator) -> KernelOperator:
    return computed(left.semiring, left.semiring.array_add(matrix_of(left), matrix_of(right)))


@rules.residuate.register(LinearOperator, LinearOperator)
def _residuate(left: LinearOperator, right: LinearOperator) -> KernelOperator:
    if isinstance(right, KernelOperator):
        return computed(left.semiring, left._residual(right.matrix))
    blocks = [left._residual(block) for _, block in right._column_blocks()]
    return computed(left.semiring, np.concatenate(blocks, axis=1))
