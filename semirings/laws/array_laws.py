"""The laws that tie a semiring's `array_*` methods to its `scalar_*` ones.

Single pairs of scalars find a fault at some value, and seeded matrices a fault in the indexing.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from semirings import arrays
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.laws.statements import Claim, Claims, law
from semirings.ordered import IdempotentSemiring

Binary = Callable[[Any, Any], Any]

_truths = Claims(max)


def on_entries(S: Semiring) -> Claims:
    """Claims about arrays that rest on the scalar operations alone."""
    return Claims(
        lambda a, b: arrays.elementwise(S.scalar_add, a, b),
        lambda a, b: a.shape == b.shape and all(arrays.elementwise(S.scalar_equal, a, b).flat),
    )


def matrix(*rows: list[Any]) -> Array:
    """An object array of those rows, whose entries may be sequences."""
    return np.fromiter((x for row in rows for x in row), object).reshape(len(rows), -1)


def contraction(term: Binary, total: Callable[[list[Any]], Any], a: Array, b: Array) -> Array:
    """The total over k of `term(a[..., i, k], b[..., k, j])`, one scalar at a time."""
    terms = arrays.elementwise(term, a[..., :, None, :], arrays.transposed(b)[..., None, :, :])
    result = np.empty(terms.shape[:-1], object)
    for index in np.ndindex(result.shape):
        result[index] = total(list(terms[index]))
    return result


def product(S: Semiring, a: Array, b: Array) -> Array:
    """The matrix product, from its definition."""
    return contraction(S.scalar_mul, lambda terms: reduce(S.scalar_add, terms, S.zero), a, b)


def gives(
    S: Semiring, method: Callable[..., Array], operands: tuple[Array, ...], expected: Array
) -> Iterator[Claim]:
    """That an array method returns `expected`, and leaves its operands as they were."""
    stored = [S._pack(operand.copy(order="K")) for operand in operands]
    before = [operand.copy() for operand in stored]
    result = np.asarray(method(*stored))
    yield (_truths if expected.dtype == bool else on_entries(S)).equal(result, expected)
    for operand, original in zip(stored, before, strict=True):
        if operand.tobytes() != original.tobytes():
            yield on_entries(S).equal(operand, original)


def _entrywise(S: Semiring, name: str, x: Array, y: Array) -> Iterator[Claim]:
    expected = arrays.elementwise(getattr(S, f"scalar_{name}"), x, y)
    expected = expected.astype(bool) if name in ("equal", "leq") else expected
    return gives(S, getattr(S, f"array_{name}"), (x, y), expected)


def _residuals(S: Semiring, x: Array, y: Array) -> Iterator[Claim]:
    if not hasattr(S, "top"):  # nothing is divided by zero
        x = arrays.elementwise(lambda a: S.one if S.scalar_equal(a, S.zero) else a, x)
    yield from _entrywise(S, "left_residual", x, y)
    yield from _entrywise(S, "right_residual", y, x)


def _matrix_product(S: Semiring, a: Array, b: Array) -> Iterator[Claim]:
    return gives(S, S.array_matmul, (a, b), product(S, a, b))


def _matrix_residual(S: IdempotentSemiring, a: Array, b: Array) -> Iterator[Claim]:
    """Without a top, a zero in A bounds nothing, and a column of them has no residual."""
    unbounded, has_top = object(), hasattr(S, "top")

    def term(x: Any, y: Any) -> Any:
        is_void = not has_top and S.scalar_equal(x, S.zero)
        return unbounded if is_void else S.scalar_left_residual(x, y)

    def meet(terms: list[Any]) -> Any:
        bounds = [each for each in terms if each is not unbounded]
        return reduce(S.scalar_meet, bounds) if bounds else getattr(S, "top", unbounded)

    expected = contraction(term, meet, arrays.transposed(a), b)
    if not any(entry is unbounded for entry in expected.flat):
        yield from gives(S, S.array_matresidual, (a, b), expected)


def _crossed(a: Array, b: Array) -> tuple[Array, Array]:
    """A column of A and a row of B, which broadcast against each other."""
    return a[..., :, :1], b[..., :1, :]


@law(Semiring, "array sums and products match scalar ones")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    for name in ("add", "mul", "equal"):
        yield from _entrywise(S, name, arrays.box(a), matrix([b]))
    yield from _matrix_product(S, matrix([a], [S.one]), matrix([b]))
    yield from _matrix_product(S, matrix([a, b]), matrix([S.one], [S.one]))


@law(Semiring, "matrix products match scalar ones")
def _(S: Semiring, A: Array, B: Array) -> Iterator[Claim]:
    yield from _matrix_product(S, A, B)


@law(Semiring, "array sums and products broadcast")
def _(S: Semiring, A: Array, B: Array) -> Iterator[Claim]:
    for name in ("add", "mul", "equal") if A.shape[-1] else ():
        yield from _entrywise(S, name, *_crossed(A, B))
        yield from _entrywise(S, name, A, A[..., ::-1, ::-1])


@law(IdempotentSemiring, "array meets and residuals match scalar ones", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    yield from _entrywise(S, "leq", matrix([a]), matrix([b]))
    yield from _entrywise(S, "meet", matrix([a]), matrix([b]))
    yield from _residuals(S, matrix([a]), matrix([b]))


@law(IdempotentSemiring, "array residuals of a column are meets", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    yield from _matrix_residual(S, matrix([a]), matrix([b]))
    yield from _matrix_residual(S, matrix([S.one], [S.one]), matrix([a], [b]))


@law(IdempotentSemiring, "matrix residuals match scalar ones", partial=True)
def _(S: IdempotentSemiring, A: Array, B: Array) -> Iterator[Claim]:
    yield from _matrix_residual(S, arrays.transposed(A), B)


@law(IdempotentSemiring, "array meets and residuals broadcast", partial=True)
def _(S: IdempotentSemiring, A: Array, B: Array) -> Iterator[Claim]:
    if A.shape[-1]:
        yield from _entrywise(S, "leq", *_crossed(A, B))
        yield from _entrywise(S, "meet", *_crossed(A, B))
        yield from _residuals(S, *_crossed(A, B))
