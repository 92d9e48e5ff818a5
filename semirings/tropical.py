"""Max-plus and min-plus: what the float, exact and symbolic kinds share."""

from __future__ import annotations

import math
from abc import abstractmethod
from numbers import Real
from typing import Any

import numpy as np

from semirings import arrays
from semirings.arrays import Array
from semirings.errors import ElementError
from semirings.ordered import CompleteSemiring, IdempotentSemiring


class Tropical(IdempotentSemiring):
    """Numbers under max or min, and +. Zero absorbs top.

    The unchecked operations accept and return top even if the semiring lacks it, so that a
    computation may pass through the completion. `array_checked` keeps it out of the results.
    """

    commutative = True
    axis_types = arrays.SEQUENCES
    kind = ""

    def __init__(self, maximize: bool, infinity: Any = math.inf, one: Any = 0.0) -> None:
        self.maximize = maximize
        self.zero, self.one = (-infinity if maximize else infinity), one
        self.name = self.kind + ("max_plus" if maximize else "min_plus")
        complete = f"completion({self})" if self.kind else f"complete_{self}"
        self.advice = f"for that top, which a residual by zero or an overflow gives, use {complete}"
        if isinstance(self, CompleteSemiring):
            self.name, self.top = f"complete_{self.name}", -self.zero

    @abstractmethod
    def variant(self, maximize: bool, complete: bool) -> Tropical:
        """The tropical semiring on the same kind of numbers."""

    @property
    def dual(self) -> Tropical:
        """Min-plus for max-plus, and the reverse."""
        return self.variant(not self.maximize, hasattr(self, "top"))

    def to_dual(self, values: Any) -> Array:
        """The isomorphism x -> -x onto `dual`."""
        return _negated(self.asarray(values))

    def power(self, a: Any, exponent: Any) -> Array:
        """`exponent` times a, entry by entry. The exponent may be negative, or a fraction."""
        if not isinstance(exponent, Real) or not math.isfinite(exponent):
            raise ValueError(f"the exponent must be a finite number, not {exponent!r}")
        a = self.asarray(a)
        if exponent == 0:
            return self.ones(a.shape)
        with np.errstate(over="ignore"):
            return self.array_checked(np.asarray(a * self.scalar(exponent) + 0, a.dtype))

    def array_to_max_plus(self, values: Array) -> Array:
        return values if self.maximize else _negated(values)

    array_from_max_plus = array_to_max_plus

    def _completed(self) -> Tropical:
        return self.variant(self.maximize, True)

    def array_from_completion(self, values: Array) -> Array:
        return values

    def scalar(self, value: Any) -> Any:
        value = super().scalar(value)
        if not hasattr(self, "top") and value == -self.zero:
            raise ElementError(f"{value} is not in {self}; {self.advice}")
        return value

    def scalar_add(self, a: Any, b: Any) -> Any:
        return max(a, b) if self.maximize else min(a, b)

    def scalar_meet(self, a: Any, b: Any) -> Any:
        return min(a, b) if self.maximize else max(a, b)

    def scalar_mul(self, a: Any, b: Any) -> Any:
        for absorbing in (self.zero, -self.zero):
            if absorbing in (a, b):
                return absorbing
        return a + b

    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        if a == self.zero or b == -self.zero:
            return -self.zero
        return self.scalar_mul(-a, b)

    def scalar_star(self, a: Any) -> Any:
        if self.scalar_leq(a, self.one):
            return self.one
        if not hasattr(self, "top"):
            raise ElementError(f"the powers of {a} are unbounded, and {self} has no top")
        return self.top

    def array_matresidual(self, a: Array, b: Array) -> Array:
        top = self._completed().full((), -self.zero)
        return arrays.contract(
            self.array_left_residual, self.array_meet, top, arrays.transposed(a), b
        )


def _negated(values: Array) -> Array:
    return np.asarray(0 - values, values.dtype)  # unlike -x, this never gives -0.0
