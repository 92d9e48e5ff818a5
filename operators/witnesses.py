"""Products and residuals with the place of each extremum, and the walks that they trace."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from operators.base import LinearOperator, as_operator
from operators.dense import KernelOperator, matrix_of
from semirings import Element, arrays
from semirings.arrays import Array
from semirings.witnesses import Extremum, screened_argmax


def argmax_product(A: LinearOperator | Element, x: Any) -> tuple[Array, Array]:
    """A x, and for each entry a j whose term aᵢⱼ ⊗ xⱼ equals it; -1 if the entry is zero.

    `x` is a vector, a matrix, a batch of matrices or an operator. `A` is an operator, or an infix
    batch of matrices `S(stack)`, and batches broadcast as in `numpy.matmul`. The semiring's order
    should be total. Of equal terms the first wins, unless A is made of other operators, whose ties
    are settled one by one.
    """
    found = None
    if type(A) is KernelOperator and type(x) is np.ndarray:
        found = screened_argmax(A.semiring, A.matrix, x)
    return found or _witnessed(A, x, residual=False)


def argmin_residual(A: LinearOperator | Element, y: Any) -> tuple[Array, Array]:
    """A \\ y, and for each entry an i whose term aᵢⱼ \\ yᵢ equals it; -1 if it is top.

    The arguments are as for `argmax_product`.
    """
    return _witnessed(A, y, residual=True)


def _witnessed(A: LinearOperator | Element, x: Any, residual: bool) -> tuple[Array, Array]:
    if not (isinstance(A, Element) and len(A.shape) > 2):
        A = as_operator(A, "argmin_residual" if residual else "argmax_product")
    S = A.semiring.as_idempotent("best term")
    if isinstance(x, LinearOperator):
        S.require_same(x.semiring)
        x = matrix_of(x)
    x = S.asarray(x)
    if isinstance(A, Element):
        values, places = _of_stack(A, x, residual)
    else:
        search, length = (A._argmin, A.shape[0]) if residual else (A._argmax, A.shape[1])
        if x.ndim == 0 or x.shape[-min(x.ndim, 2)] != length:
            raise ValueError(
                f"shape {x.shape} does not fit an operator of shape {A.shape}: give a vector of "
                f"length {length}, a matrix of such columns, or a batch of such matrices"
            )
        values, places = search(x) if x.ndim <= 2 else _side_by_side(search, x)
    return S.array_checked(values), places


def _side_by_side(search: Callable[[Array], tuple[Array, Array]], x: Array) -> tuple[Array, Array]:
    """One search for all the columns of a batch."""
    x = np.moveaxis(x, -2, 0)
    found = search(x.reshape(len(x), math.prod(x.shape[1:])))
    values, places = (np.moveaxis(f.reshape(len(f), *x.shape[1:]), 0, -2) for f in found)
    return values, places


def _of_stack(A: Element, x: Array, residual: bool) -> tuple[Array, Array]:
    S, stack = A.semiring.as_idempotent(), arrays.transposed(A.values) if residual else A.values
    stack, x, index = arrays.as_matrices(stack, x, f"combine shapes {A.shape} and {x.shape}")
    extremum = Extremum(S, residual)
    values, places = extremum.of_stacks(stack, x)
    values = S.array_from_completion(values) if residual else values
    return values[index], extremum.attained(places)[index]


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
