"""The equation A x = b, and the inverse and trace of a matrix."""

from __future__ import annotations

from typing import Any, NamedTuple

from operators.base import LinearOperator, as_operator, as_square
from operators.dense import KernelOperator, matrix_of
from semirings import completion
from semirings.arrays import Array


class Subsolution(NamedTuple):
    """The greatest x with A x ≤ b, and whether A x = b. If not, nothing solves the equation."""

    x: Array
    is_solution: bool


def solve(A: LinearOperator, b: Any) -> Subsolution:
    """Solve A x = b as far as it can be solved. On floats, equality is up to rounding."""
    A = as_operator(A, "solve")
    S, b = A.semiring.as_idempotent(), A._vectors(b, axis=0)
    x = A.residual(b)
    generous = S._widened(A._residual(S._widened(b)))
    return Subsolution(x, bool(S.array_leq(b, S._widened(A._apply(generous))).all()))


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
