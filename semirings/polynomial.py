"""Polynomials in one indeterminate, which commutes with their coefficients."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from semirings import series
from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.element import Element
from semirings.roots import Root, tropical_roots


def _infix(operation: str, reflected: bool = False) -> Callable[[Polynomial, Any], Any]:
    def method(self: Polynomial, other: Any) -> Any:
        S = self.semiring
        if isinstance(other, Polynomial) and _is_coefficient(self, other):
            self = Polynomial(S := other.semiring, [self])
        elif isinstance(other, Polynomial) and _is_coefficient(other, self):
            other = Polynomial(S, [other])
        elif not isinstance(other, Polynomial):
            if not S.is_element(other) or getattr(other, "semiring", S) != S:
                return NotImplemented
            other = Polynomial(S, [other])
        S.require_same(other.semiring)
        result = getattr(Polynomial, operation)(*((other, self) if reflected else (self, other)))
        return unchecked(S, S.array_checked(result._array()))

    return method


def _is_coefficient(p: Polynomial, q: Polynomial) -> bool:
    """Whether q is a polynomial over polynomials such as p."""
    one = q.semiring.one
    return isinstance(one, Polynomial) and (one.semiring == p.semiring or _is_coefficient(p, one))


class Polynomial:
    """c₀ ⊕ c₁ x ⊕ c₂ x² ⊕ ..., with `coefficients` in any `semiring`, the lowest degree first.

    `+` and `*` take polynomials and scalars, `**` a whole exponent, and `p(x)` evaluates entry by
    entry. `==` compares coefficients, though different ones may give the same function. The tuple
    `.coefficients` does not end in a zero. `polynomial_semiring(S)` has these as its elements.
    """

    __array_ufunc__ = None  # or `np.float64(1) + p` would be an array

    def __init__(self, semiring: Semiring, coefficients: Any) -> None:
        require_semiring(semiring)
        values = semiring.asarray(coefficients)
        if values.ndim != 1:
            raise ValueError(
                f"the coefficients are a list, from degree 0 upwards, not of shape {values.shape}"
            )
        self.semiring, self.coefficients = semiring, _trimmed(semiring, values)

    @staticmethod
    def from_roots(semiring: Semiring, roots: Iterable[tuple[Any, int]]) -> Polynomial:
        """The product of (x ⊕ value)^multiplicity, over pairs such as `roots()` gives."""
        product = Polynomial(semiring, [semiring.one])
        for value, multiplicity in roots:
            product *= Polynomial(semiring, [value, semiring.one]) ** multiplicity
        return product

    @property
    def degree(self) -> int:
        """The highest power whose coefficient is not zero; -1 if there is none."""
        return len(self.coefficients) - 1

    def roots(self, *, tolerance: float | None = None) -> list[Root]:
        """Each x at which the best term changes, the greatest first, over a tropical semiring.

        A root's multiplicity is the change in that term's degree. The semiring's zero is a root if
        c₀ is zero, so the multiplicities add up to the degree. As a function, the polynomial is its
        last coefficient times `from_roots` of them. Roots that only the rounding of the
        coefficients keeps apart are one; `tolerance` takes the place of that rounding.
        """
        return tropical_roots(self.semiring, self._array(), tolerance)

    def __call__(self, x: Any) -> Any:
        S, points, coefficients = self.semiring, self.semiring.asarray(x), self._array()
        values = S.zeros(points.shape)
        for k in reversed(range(len(coefficients))):
            values = S.array_add(S.array_mul(values, points), coefficients[k, ...])
        values = S.array_checked(values)
        if isinstance(x, Element):
            return Element(S, values)
        return values if values.ndim else values.item()

    __add__, __radd__ = _infix("_plus"), _infix("_plus", reflected=True)
    __mul__, __rmul__ = _infix("_times"), _infix("_times", reflected=True)

    def __pow__(self, exponent: int) -> Polynomial:
        if operator.index(exponent) < 0:
            raise ValueError(f"the exponent {exponent} is negative")
        if exponent == 0:
            return Polynomial(self.semiring, [self.semiring.one])
        return series.repeated(operator.mul, self, operator.index(exponent))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polynomial):
            return NotImplemented
        return (self.semiring, self.degree) == (other.semiring, other.degree) and all(
            map(self.semiring.scalar_equal, self.coefficients, other.coefficients)
        )

    def __hash__(self) -> int:
        return hash((self.semiring, self.degree))  # equal coefficients need not hash alike

    def __repr__(self) -> str:
        coefficients = ", ".join(map(self.semiring.format, self.coefficients))
        return f"Polynomial({self.semiring}, [{coefficients}])"

    def __str__(self) -> str:
        return self._text(latex=False)

    def _repr_latex_(self) -> str:
        return f"${self._text(latex=True)}$"

    def _text(self, latex: bool) -> str:
        S, terms = self.semiring, []
        for k, value in enumerate(self.coefficients):
            text = S.format(value, latex)
            text = f"({text})" if k and (" " in text or isinstance(value, Polynomial)) else text
            power = "x" if k == 1 else f"x^{{{k}}}" if latex else f"x^{k}"
            if not S.scalar_equal(value, S.zero):
                terms.append(
                    text if k == 0 else power if S.scalar_equal(value, S.one) else f"{text} {power}"
                )
        return (r" \oplus " if latex else " ⊕ ").join(reversed(terms)) or S.format(S.zero, latex)

    def _array(self, length: int = 0, shift: int = 0) -> Array:
        """The coefficients after `shift` zeros, and before enough zeros to reach that length."""
        zero, tail = (self.semiring.zero,), length - shift - len(self.coefficients)
        return self.semiring._pack(
            np.fromiter(zero * shift + self.coefficients + zero * tail, object)
        )

    def _shifts(self, count: int) -> Array:
        """The matrix whose columns are p, p x, p x², ..., as a view that stores each entry once."""
        padded = self._array(max(self.degree, 0) + 2 * count - 1, count - 1)
        return sliding_window_view(padded, count)[:, ::-1]

    def _by_degree(
        self, operation: Callable[[Array, Array], Array], other: Polynomial
    ) -> Polynomial:
        length = 1 + max(self.degree, other.degree)
        return unchecked(self.semiring, operation(self._array(length), other._array(length)))

    def _plus(self, other: Polynomial) -> Polynomial:
        return self._by_degree(self.semiring.array_add, other)

    def _times(self, other: Polynomial) -> Polynomial:
        S = self.semiring
        if S.commutative and other.degree > self.degree:
            return other._times(self)
        right = other._array(1)
        return unchecked(S, S.array_matmul(self._shifts(len(right)), right[:, None])[:, 0])


def unchecked(semiring: Semiring, coefficients: Array) -> Polynomial:
    """The polynomial whose coefficients an `array_*` method has just returned."""
    polynomial = Polynomial.__new__(Polynomial)
    polynomial.semiring, polynomial.coefficients = semiring, _trimmed(semiring, coefficients)
    return polynomial


def _trimmed(semiring: Semiring, coefficients: Array) -> tuple[Any, ...]:
    values = coefficients.tolist()
    while values and semiring.scalar_equal(values[-1], semiring.zero):
        values.pop()
    return tuple(values)
