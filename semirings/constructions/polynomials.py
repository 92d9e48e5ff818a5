"""Polynomials over a semiring, as the elements of another."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from semirings import arrays
from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.errors import ElementError, MissingOperationError
from semirings.ordered import IdempotentSemiring
from semirings.polynomial import Polynomial, unchecked

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_DRAWN_DEGREE = 3  # the laws are checked up to this degree
_DOUBLINGS = 5  # a series that goes on past 2⁵ terms is taken to go on for ever


class Polynomials(Semiring):
    """Polynomials in `x`, under their sum and product."""

    def __init__(self, base: Semiring) -> None:
        self.base, self.commutative = base, base.commutative
        self.name = f"polynomial_semiring({base})"
        self.zero, self.one = Polynomial(base, []), Polynomial(base, [base.one])
        self.x = Polynomial(base, [base.zero, base.one])

    def scalar_add(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return a._plus(b)

    def scalar_mul(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return a._times(b)

    def scalar_star(self, a: Polynomial) -> Polynomial:
        """(c ⊕ q)* = (c* q)* c* for the constant c: a polynomial if a power of c* q is zero."""
        constant, *rest = a.coefficients or [self.base.zero]
        loops = Polynomial(self.base, [self.base.scalar_star(constant)])
        total, power = loops, loops._times(Polynomial(self.base, [self.base.zero, *rest]))
        for _ in range(_DOUBLINGS):
            if power.degree < 0:
                return total
            total, power = total._plus(power._times(total)), power._times(power)
        raise ElementError(f"the powers of {a} add up to an infinite series, not to a polynomial")

    def scalar(self, value: Any) -> Polynomial:
        if isinstance(value, Polynomial) and value.semiring == self.base:
            return Polynomial(self.base, list(value.coefficients))
        if isinstance(value, Polynomial) and not isinstance(self.base, Polynomials):
            self.base.require_same(value.semiring)
        if not self.base.is_element(value):
            raise ElementError(f"{value!r} is not in {self}; write Polynomial(S, coefficients)")
        return Polynomial(self.base, [value])

    def is_element(self, value: Any) -> bool:
        if isinstance(value, Polynomial):
            return True
        leaf = value
        while isinstance(leaf, self.axis_types) and getattr(leaf, "ndim", 1) and len(leaf):  # type: ignore[arg-type]
            leaf = leaf[0]  # type: ignore[index]
        holds_polynomials = isinstance(leaf, Polynomial)
        return not holds_polynomials and (isinstance(value, tuple) or self.base.is_element(value))

    def array_checked(self, result: Array) -> Array:
        return arrays.elementwise(self.scalar, result)

    def elements(self) -> SearchStrategy[Polynomial]:
        from hypothesis import strategies

        from semirings.laws.drawing import scalar_variable

        coefficients = strategies.lists(
            scalar_variable(self.base).strategy, max_size=_DRAWN_DEGREE + 1
        )
        return coefficients.map(lambda values: Polynomial(self.base, values))

    def format(self, element: Polynomial, latex: bool = False) -> str:
        return element._text(latex)


class IdempotentPolynomials(Polynomials, IdempotentSemiring):
    """Polynomials, ordered degree by degree."""

    base: IdempotentSemiring

    def scalar_meet(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return a._by_degree(self.base.array_meet, b)

    def scalar_left_residual(self, a: Polynomial, b: Polynomial) -> Polynomial:
        shifts, bound = self._division(a, b)
        return self._quotient(self.base.array_matresidual(shifts, bound[:, None])[:, 0], a)

    def scalar_right_residual(self, b: Polynomial, a: Polynomial) -> Polynomial:
        if self.commutative:
            return self.scalar_left_residual(a, b)
        (shifts, bound), S = self._division(a, b), self.base._completed()
        top = S.full((), S.top)
        quotient = arrays.contract(S.array_right_residual, S.array_meet, top, bound[None], shifts)
        return self._quotient(self.base.array_from_completion(quotient[0]), a)

    def _division(self, a: Polynomial, b: Polynomial) -> tuple[Array, Array]:
        """The system a q ≤ b, with one more coefficient in q than in b: later ones equal it."""
        if a.degree < 0:
            raise ElementError(
                f"a residual by zero needs a top, which {self} lacks; work in completion(S)"
            )
        shifts = a._shifts(b.degree + 2)
        return shifts, b._array(len(shifts))

    def _quotient(self, coefficients: Array, divisor: Polynomial) -> Polynomial:
        if not self.base.scalar_equal(coefficients.item(-1), self.base.zero):
            raise MissingOperationError(
                f"{divisor} divides zero in {self}, so a residual by it is an infinite series"
            )
        return unchecked(self.base, coefficients)


def polynomial_semiring(base: Semiring) -> Polynomials:
    """The semiring of each `Polynomial` over `base`, which is idempotent if `base` is.

    Its `.x` is the indeterminate, and an element of `base` stands for a constant. It has no top.
    """
    require_semiring(base)
    return (IdempotentPolynomials if isinstance(base, IdempotentSemiring) else Polynomials)(base)
