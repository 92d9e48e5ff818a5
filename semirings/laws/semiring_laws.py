"""The laws of semirings, by the class that promises them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from hypothesis.strategies import SearchStrategy

from semirings.base import Semiring
from semirings.laws import rounding
from semirings.laws.coverage import Operation, distinct, enumerated
from semirings.laws.drawing import (
    infinite_examples,
    scalar_variable,
    source_of,
    special_elements,
    survey,
)
from semirings.laws.matrices import sample_matrices
from semirings.laws.statements import Claim, Claims, Setting, Source, detached, law, setting_of
from semirings.ordered import IdempotentSemiring

_that = Claims.on_scalars
_truths = Claims(max)
_NOTATIONS = {
    "add": "{} ⊕ {}",
    "mul": "{} ⊗ {}",
    "meet": "{} ∧ {}",
    "left_residual": "{} \\ {}",
    "right_residual": "{} / {}",
}


@setting_of.register
def semiring_setting(S: Semiring, elements: Source) -> Setting:
    """Scalars a, b and c, and matrices of them."""
    source = source_of(S, elements)
    scalars = scalar_variable(S, source)
    values, is_all = survey(scalars, source, S.scalar)
    if is_all:
        operations = [
            Operation(notation, getattr(S, f"scalar_{name}"), (values, values))
            for name, notation in _NOTATIONS.items()
            if hasattr(S, f"scalar_{name}")
        ]
        scalars = enumerated(scalars, values, operations, S.scalar_equal)
    elif isinstance(source, SearchStrategy):
        infinite = map(S.scalar, infinite_examples(source, values))
        scalars = replace(scalars, corners=distinct([*scalars.corners, *infinite]))
    return Setting(S, dict.fromkeys("abc", scalars), samples=partial(sample_matrices, S, values))


def _belongs(S: Semiring, value: Any) -> Iterator[Claim]:
    yield _that(S).equal(value, S.scalar(value))
    yield Claim(value, S, S.is_element(value), (value, "∉", S))


@law(Semiring, "operations leave their operands unchanged")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    for operation in (S.scalar_add, S.scalar_mul):
        operands = detached(a), detached(b)
        operation(*operands)
        yield from map(_that(S).equal, operands, (a, b))


@law(Semiring, "results are elements")
def _(S: Semiring, a: Any, b: Any) -> Iterator[Claim]:
    if not rounding.near_float_limits([a, b]):
        for value in (*special_elements(S), S.scalar_add(a, b), S.scalar_mul(a, b)):
            yield from _belongs(S, value)


@law(Semiring, "equal elements behave alike")
def _(S: Semiring, a: Any, b: Any, c: Any) -> Iterator[Claim]:
    are_equal = bool(S.scalar_equal(a, b))
    if a is b:
        yield _truths.equal(are_equal, True)
    # An equality of floats may have a tolerance, and then it is not quite an equivalence.
    elif are_equal and not any(map(rounding.is_float, rounding.split_numbers([a, b, c])[1])):
        yield _truths.equal(S.scalar_equal(a, c), S.scalar_equal(b, c))
        for operation in (S.scalar_add, S.scalar_mul):
            yield _that(S).equal(operation(a, c), operation(b, c))
            yield _that(S).equal(operation(c, a), operation(c, b))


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


@law(IdempotentSemiring, "addition is idempotent")
def _(S: IdempotentSemiring, a: Any) -> Iterator[Claim]:
    yield _that(S).equal(S.scalar_add(a, a), a)


@law(IdempotentSemiring, "the order is that of addition")
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    yield _truths.equal(S.scalar_leq(a, b), S.scalar_equal(S.scalar_add(a, b), b))


@law(IdempotentSemiring, "top is the greatest element")
def _(S: IdempotentSemiring, a: Any) -> Iterator[Claim]:
    if hasattr(S, "top"):
        yield _that(S).at_most(a, S.top)


@law(IdempotentSemiring, "meets and residuals are elements", partial=True)
def _(S: IdempotentSemiring, a: Any, b: Any) -> Iterator[Claim]:
    if not rounding.near_float_limits([a, b]):
        yield from _belongs(S, S.scalar_meet(detached(a), detached(b)))
        if _divides(S, a):
            yield from _belongs(S, S.scalar_left_residual(detached(a), detached(b)))
            yield from _belongs(S, S.scalar_right_residual(detached(b), detached(a)))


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


def _divides(S: Semiring, a: Any) -> bool:
    return hasattr(S, "top") or not S.scalar_equal(a, S.zero)
