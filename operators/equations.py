"""The equation A x = b, and the inverse and trace of a matrix."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from operators.base import LinearOperator, as_columns, as_operator, as_square
from operators.dense import KernelOperator, matrix_of
from semirings import completion, covering, rounding
from semirings.arrays import Array

_MOST_READ = 1 << 22  # entries of a structured operator; of more, products pick those that matter


class Subsolution(NamedTuple):
    """The greatest x with A x ≤ b, and whether A x = b. If not, nothing solves the equation."""

    x: Array
    is_solution: bool


def solve(A: LinearOperator, b: Any, *, tolerance: float | None = None) -> Subsolution:
    """Solve A x = b as far as it can be solved.

    Args:
        A: An operator over an idempotent semiring with residuals.
        b: A vector, or a matrix of columns.
        tolerance: How far each entry of A and b may be from the one that was meant, in max-plus,
            min-plus or max-times; by default, its rounding.

    Returns:
        The greatest `x` with A x ≤ b, and whether it `is_solution`.
    """
    A = as_operator(A, "solve")
    S, b = A.semiring.as_idempotent(), A._vectors(b, axis=0)
    rounding.require_tolerance(tolerance)
    x = A.residual(b)
    if not covering.is_judged_by_entries(S, tolerance):
        return Subsolution(x, covering.is_reached(S, A._apply, A._residual, b))
    for each, target, reached in zip(*(as_columns(v).T for v in (x, b, A._apply(x))), strict=True):
        if not np.array_equal(reached, target):
            near = _near_entries(A, each, target, tolerance)
            if not covering.is_covered(S, near, reached, target, tolerance):
                return Subsolution(x, False)
    return Subsolution(x, True)


def _near_entries(A: LinearOperator, x: Array, b: Array, tolerance: Any) -> covering.Entries:
    """The entries that may attain a row of A x or of A \\ b."""
    from operators.indexing import entries
    from operators.sparse import SparseOperator

    if isinstance(A, SparseOperator):
        return A.tails, A.heads, A.weights
    if isinstance(A, KernelOperator) or math.prod(A.shape) <= _MOST_READ:
        return covering.near_entries(A.semiring, A._column_blocks(), x, b, tolerance)
    rows = np.append(np.arange(len(b)), A._argmin(b)[1])
    columns = np.append(A._argmax(x)[1], np.arange(len(x)))
    rows, columns = (places[(rows >= 0) & (columns >= 0)] for places in (rows, columns))
    return rows, columns, entries(A, rows, columns)


def inverse(A: LinearOperator) -> LinearOperator:
    """The X with A X = I, over an idempotent semiring, or an error if there is none."""
    A = as_square(A, "inverse")
    complete = completion(A.semiring.as_idempotent("inverse by residuation"))
    x, is_solution = solve(KernelOperator(complete, matrix_of(A)), complete.eye(A.shape[0]))
    if not is_solution:
        raise ValueError(
            "the operator has no inverse: in max-plus that takes exactly one finite entry in each "
            "row and column; A.residual is the nearest thing to one"
        )
    return KernelOperator(A.semiring, x)


def trace(A: LinearOperator) -> Any:
    """The ⊕ of the diagonal."""
    A = as_square(A, "trace")
    S = A.semiring
    parts = [S.sum(block.diagonal(-start)).item() for start, block in A._column_blocks()]
    return S.sum(parts).item()
