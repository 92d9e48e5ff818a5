"""Products and residuals with the place of each extremum, and the walks that they trace."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from operators.base import LinearOperator, as_operator
from operators.dense import matrix_of
from semirings.arrays import Array


def argmax_product(A: LinearOperator, x: Any) -> tuple[Array, Array]:
    """A x, and for each entry a j whose term aᵢⱼ ⊗ xⱼ equals it; -1 if the entry is zero.

    `x` is a vector, a matrix or an operator. The semiring's order should be total. Of equal terms
    the first wins, unless A is made of other operators, whose ties are settled one by one.
    """
    A = as_operator(A, "argmax_product")
    values, columns = A._argmax(_operand(A, x, axis=1))
    return A.semiring._checked(values), columns


def argmin_residual(A: LinearOperator, y: Any) -> tuple[Array, Array]:
    """A \\ y, and for each entry an i whose term aᵢⱼ \\ yᵢ equals it; -1 if it is top."""
    A = as_operator(A, "argmin_residual")
    values, rows = A._argmin(_operand(A, y, axis=0))
    return A.semiring._checked(values), rows


def _operand(A: LinearOperator, x: Any, axis: int) -> Array:
    A.semiring._ordered("best term")
    if isinstance(x, LinearOperator):
        A.semiring._require_same(x.semiring)
        x = matrix_of(x)
    return A._vectors(x, axis)


def best_walks(
    A: LinearOperator, source: int, target: int, lengths: range
) -> Iterator[tuple[Any, list[int]]]:
    """For each length, the weight and the nodes of a best walk; no nodes if there is none."""
    weights = A.semiring.eye(A.shape[0], 1, -target)[:, 0]
    choices: list[Array] = []
    for length in lengths:
        while len(choices) < length:
            weights, following = argmax_product(A, weights)
            choices.append(following)
        if A.semiring.scalar_equal(weights.item(source), A.semiring.zero):
            yield A.semiring.zero, []
            continue
        walk = [source]
        for following in reversed(choices):
            walk.append(int(following[walk[-1]]))
        yield weights.item(source), walk
