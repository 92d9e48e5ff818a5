"""The meet A ∧ B of two operators, and the right residual B / A."""

from __future__ import annotations

from operators.base import LinearOperator
from operators.composite import Scaling
from operators.dense import computed, matrix_of
from operators.indexing import entries
from operators.sparse import SparseOperator
from semirings import arrays, completion
from semirings.arrays import Array


def meet(A: LinearOperator, B: LinearOperator) -> LinearOperator:
    """The greatest operator below both, entry by entry. It is sparse if either is."""
    S = A.semiring.as_idempotent("meet")
    for sparse, other in ((A, B), (B, A)):
        if isinstance(sparse, SparseOperator):
            weights = S.array_meet(sparse.weights, entries(other, sparse.tails, sparse.heads))
            return sparse._reweighted(S.array_checked(weights))
    return computed(S, S.array_meet(matrix_of(A), matrix_of(B)))


def right_residual(B: LinearOperator, A: LinearOperator) -> LinearOperator:
    """The greatest X with X A ≤ B."""
    S = A.semiring.as_idempotent()
    if isinstance(A, Scaling):
        if isinstance(B, SparseOperator) and S.equal(S.right_residual(S.zero, A.scalar), S.zero):
            return B._reweighted(S.right_residual(B.weights, A.beside(B.weights)))
        matrix = matrix_of(B)
        return computed(S, S.array_right_residual(matrix, A.beside(matrix)))
    if S.commutative:
        return A.T.residual(B.T).T
    return computed(S, rows_residual(matrix_of(B), A))


def rows_residual(rows: Array, A: LinearOperator) -> Array:
    """The greatest matrix X with X A ≤ `rows`, unchecked."""
    S = A.semiring.as_idempotent()
    if S.commutative:
        return A.T._residual(rows.T).T
    complete = completion(S)
    term, top = complete.array_right_residual, complete.full((), complete.top)
    return S.array_from_completion(
        arrays.contract(term, complete.array_meet, top, rows, matrix_of(A).T)
    )
