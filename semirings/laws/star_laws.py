"""The laws of a star or a closure that a semiring declares, in place of the library's own sums."""

import math
from collections.abc import Iterator, Sized
from typing import Any

from semirings import series
from semirings.arrays import Array
from semirings.base import Semiring
from semirings.errors import MissingOperationError
from semirings.laws import rounding
from semirings.laws.array_laws import gives, matrix, on_entries, product
from semirings.laws.statements import Claim, Claims, law
from semirings.ordered import IdempotentSemiring

_that = Claims.on_scalars
_NO_SUM = (ArithmeticError, ValueError, MissingOperationError)
_IDEMPOTENT_TERMS = 8  # more than the longest path in the matrices that are tried
_OTHER_TERMS = 64  # 1 + 1/2 + 1/4 + ... settles in floats
_LONGEST_ELEMENT = 200  # the powers of a set of words grow exponentially


def _declares(S: Semiring, method: str) -> bool:
    return getattr(getattr(S, method), "__func__", None) is not getattr(Semiring, method)


def _star(S: Semiring, a: Any) -> list[Any]:
    """The declared star in a list, which is empty if there is none or the powers have no sum."""
    try:
        return [S.scalar_star(a)] if _declares(S, "scalar_star") else []
    except _NO_SUM:
        return []


def _sum_of_powers(S: Semiring, M: Array, terms: int) -> Array | None:
    """M ⊕ M² ⊕ ..., if it settles within so many terms, and not by an overflow."""
    that, total = on_entries(S), M
    try:
        for _ in range(terms):
            following = that.add(M, product(S, M, total))
            if any(isinstance(x, Sized) and len(x) > _LONGEST_ELEMENT for x in following.flat):
                break
            if that.same(following, total):
                return total if _infinities(total) <= _infinities([M, S.zero, S.one]) else None
            total = following
    except _NO_SUM:
        pass
    return None


def _infinities(values: Any) -> set[float]:
    return {x for x in rounding.split_numbers(values)[1] if isinstance(x, float) and math.isinf(x)}


@law(Semiring, "a declared star solves x = 1 ⊕ a x")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    for star in _star(S, a):
        try:
            x = S.scalar(star)
        except _NO_SUM:
            if not _infinities(star):  # an infinity is one way to say that there is no sum
                raise
            return
        yield _that(S).equal(S.scalar_add(S.one, S.scalar_mul(a, x)), x)


@law(Semiring, "a declared star is the sum of the powers")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    if not _declares(S, "scalar_star"):
        return
    terms = _IDEMPOTENT_TERMS
    if not isinstance(S, IdempotentSemiring):  # such a sum settles only by rounding
        a, terms = rounding.map_numbers(rounding.inexact, a), _OTHER_TERMS
    for x in _star(S, a):
        if rounding.differ(_that(S).equal(S.scalar_add(S.one, S.scalar_mul(a, x)), x)):
            return  # the law above reports that
    if (powers := _sum_of_powers(S, matrix([a]), terms)) is not None:
        try:
            yield _that(S).equal(S.scalar_star(a), S.scalar_add(S.one, powers.item()))
        except MissingOperationError:
            return


@law(IdempotentSemiring, "a declared star is the least x with 1 ⊕ a x ≤ x")
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    x = S.scalar_add(S.one, b)
    if _declares(S, "scalar_star") and _that(S).at_most(S.scalar_mul(a, x), x).holds:
        yield from (_that(S).at_most(star, x) for star in _star(S, a))


@law(Semiring, "a declared closure of one element is a a*")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    yield from _closure(S, matrix([a]))


@law(Semiring, "a declared closure is the sum of the powers")
def _(S: Semiring, M: Array) -> Iterator[Claim]:
    yield from _closure(S, M)


def _closure(S: Semiring, M: Array) -> Iterator[Claim]:
    if not _declares(S, "array_plus"):
        return
    expected = _sum_of_powers(S, M, _IDEMPOTENT_TERMS)
    if expected is None and isinstance(S, IdempotentSemiring):
        try:
            expected = S.array_checked(series.matrix_plus(S, S._pack(M.copy()))).astype(object)
        except _NO_SUM:
            expected = None
    if expected is not None:
        yield from gives(S, S.array_plus, (M,), expected)
        return
    try:
        plus = S.array_checked(S.array_plus(S._pack(M.copy()))).astype(object)
    except _NO_SUM:
        return
    yield on_entries(S).equal(on_entries(S).add(M, product(S, M, plus)), plus)
