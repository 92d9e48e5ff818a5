"""The laws of semirings, by the class that promises them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from hypothesis.strategies import SearchStrategy

from semirings.arrays import Array
from semirings.base import Semiring
from semirings.errors import MissingOperationError
from semirings.laws.drawing import detached, infinite_examples, scalar_variable
from semirings.laws.statements import Claim, Claims, Setting, Source, law, setting_of
from semirings.ordered import IdempotentSemiring

_that = Claims.on_scalars


@setting_of.register
def _setting(semiring: Semiring, elements: Source) -> Setting:
    source = semiring.elements() if elements is None else elements
    scalars = scalar_variable(semiring, source)
    if isinstance(source, SearchStrategy):
        scalars.corners.extend(map(semiring.scalar, infinite_examples(source)))
    return Setting(semiring, dict.fromkeys("abc", scalars))


@law(Semiring, "operations leave their operands unchanged")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    for operation in (S.scalar_add, S.scalar_mul):
        operands = detached(a), detached(b)
        operation(*operands)
        yield from map(_that(S).equal, operands, (a, b))


@law(Semiring, "addition is associative")
def _(S: Semiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    add = S.scalar_add
    yield _that(S).equal(add(add(a, b), c), add(a, add(b, c)))


@law(Semiring, "addition is commutative")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    yield _that(S).equal(S.scalar_add(a, b), S.scalar_add(b, a))


@law(Semiring, "zero is the additive identity")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    yield _that(S).equal(S.scalar_add(a, S.zero), a)
    yield _that(S).equal(S.scalar_add(S.zero, a), a)


@law(Semiring, "multiplication is associative")
def _(S: Semiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    mul = S.scalar_mul
    yield _that(S).equal(mul(mul(a, b), c), mul(a, mul(b, c)))


@law(Semiring, "one is the multiplicative identity")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    yield _that(S).equal(S.scalar_mul(a, S.one), a)
    yield _that(S).equal(S.scalar_mul(S.one, a), a)


@law(Semiring, "left distributivity")
def _(S: Semiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    add, mul = S.scalar_add, S.scalar_mul
    yield _that(S).equal(mul(a, add(b, c)), add(mul(a, b), mul(a, c)))


@law(Semiring, "right distributivity")
def _(S: Semiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    add, mul = S.scalar_add, S.scalar_mul
    yield _that(S).equal(mul(add(a, b), c), add(mul(a, c), mul(b, c)))


@law(Semiring, "zero annihilates")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    yield _that(S).equal(S.scalar_mul(a, S.zero), S.zero)
    yield _that(S).equal(S.scalar_mul(S.zero, a), S.zero)


@law(Semiring, "multiplication commutes if declared to")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    if S.commutative:
        yield _that(S).equal(S.scalar_mul(a, b), S.scalar_mul(b, a))


@law(Semiring, "a declared star solves x = 1 ⊕ a x")
def _(S: Semiring, a: Any) -> Iterator[Claim]:
    if getattr(S.scalar_star, "__func__", None) is Semiring.scalar_star:
        return
    try:
        x = S.scalar(S.scalar_star(a))
    except (ArithmeticError, ValueError, MissingOperationError):  # these powers have no sum
        return
    yield _that(S).equal(S.scalar_add(S.one, S.scalar_mul(a, x)), x)


@law(Semiring, "array sums and products match scalar ones")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    x, y = _matrix(S, a), _matrix(S, b)
    yield _that(S).equal(S.array_add(x, y).item(), S.scalar_add(a, b))
    yield _that(S).equal(S.array_mul(x, y).item(), S.scalar_mul(a, b))
    yield _that(S).equal(S.array_matmul(x, y).item(), S.scalar_mul(a, b))


@law(IdempotentSemiring, "addition is idempotent")
def _(S: IdempotentSemiring, a: Any) -> Iterator[Claim]:
    yield _that(S).equal(S.scalar_add(a, a), a)


@law(IdempotentSemiring, "the order is that of addition")
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    natural, truths = S.scalar_equal(S.scalar_add(a, b), b), Claims(max)
    yield truths.equal(S.scalar_leq(a, b), natural)
    yield truths.equal(S.array_leq(_matrix(S, a), _matrix(S, b)).item(), natural)


@law(IdempotentSemiring, "top is the greatest element")
def _(S: IdempotentSemiring, a: Any) -> Iterator[Claim]:
    if hasattr(S, "top"):
        yield _that(S).at_most(a, S.top)


@law(IdempotentSemiring, "meet is the greatest lower bound", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    yield _that(S).at_most(S.scalar_meet(a, b), a)
    yield _that(S).at_most(S.scalar_meet(a, b), b)
    yield _that(S).at_most(c, S.scalar_meet(S.scalar_add(a, c), S.scalar_add(b, c)))


# "a c ≤ b exactly when c ≤ a \ b" is tried as two inequalities. Few drawn triples would meet its
# premise, whereas a c ⊕ b stands for every b that does.
@law(IdempotentSemiring, "Galois connection of the left residual", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    if _divides(S, a):
        yield _that(S).at_most(S.scalar_mul(a, S.scalar_left_residual(a, b)), b)
        yield _that(S).at_most(c, S.scalar_left_residual(a, S.scalar_add(S.scalar_mul(a, c), b)))


@law(IdempotentSemiring, "Galois connection of the right residual", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    if _divides(S, a):
        yield _that(S).at_most(S.scalar_mul(S.scalar_right_residual(b, a), a), b)
        yield _that(S).at_most(c, S.scalar_right_residual(S.scalar_add(S.scalar_mul(c, a), b), a))


@law(IdempotentSemiring, "array meets and residuals match scalar ones", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    x, y = _matrix(S, a), _matrix(S, b)
    if _divides(S, a):
        yield _that(S).equal(S.array_meet(x, y).item(), S.scalar_meet(a, b))
        yield _that(S).equal(S.array_left_residual(x, y).item(), S.scalar_left_residual(a, b))
        yield _that(S).equal(S.array_right_residual(y, x).item(), S.scalar_right_residual(b, a))


def _divides(S: Semiring, a: Any) -> bool:
    return hasattr(S, "top") or not S.scalar_equal(a, S.zero)


def _matrix(S: Semiring, a: Any) -> Array:
    return S._pack(np.fromiter([a], object).reshape(1, 1))
