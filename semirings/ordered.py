"""Idempotent semirings, with their natural order, and complete ones, with their residuals."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from semirings import arrays, rounding
from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.errors import ElementError, MissingOperationError


class IdempotentSemiring(Semiring):
    """A semiring with a ⊕ a = a, ordered by a ≤ b when a ⊕ b = b.

    A subclass may define meets and residuals. Where a residual would be a top that the semiring
    lacks, as zero \\ b is in max-plus, asking for it is an error.
    """

    def scalar_leq(self, a: Any, b: Any) -> bool:
        """a ≤ b for two elements."""
        return self.scalar_equal(self.scalar_add(a, b), b)

    def scalar_meet(self, a: Any, b: Any) -> Any:
        """a ∧ b for two elements. A semiring whose order is not total must define it."""
        if self.scalar_leq(a, b):
            return a
        if self.scalar_leq(b, a):
            return b
        raise MissingOperationError(
            f"{a!r} and {b!r} are not comparable in {self}, so it must be given a meet"
        )

    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        """a \\ b for two elements."""
        raise MissingOperationError(f"{self} was not given a left residual")

    def scalar_right_residual(self, b: Any, a: Any) -> Any:
        """b / a for two elements."""
        if self.commutative:
            return self.scalar_left_residual(a, b)
        raise MissingOperationError(
            f"{self} was not given a right residual, and is not declared commutative"
        )

    def as_idempotent(self, need: str = "residual") -> IdempotentSemiring:
        """This semiring, which is idempotent."""
        return self

    def _completed(self) -> IdempotentSemiring:
        """This semiring with a top: see `completion`."""
        from semirings.constructions.completed import Completed

        return self if hasattr(self, "top") else Completed(self)

    def array_leq(self, a: Array, b: Array) -> Array:
        """Unchecked `leq`."""
        return arrays.elementwise(self.scalar_leq, a, b).astype(bool)

    def array_meet(self, a: Array, b: Array) -> Array:
        """Unchecked `meet`."""
        return self._lifted(self.scalar_meet, a, b)

    def array_left_residual(self, a: Array, b: Array) -> Array:
        """Unchecked `left_residual`."""
        return self._lifted(self.scalar_left_residual, a, b)

    def array_right_residual(self, b: Array, a: Array) -> Array:
        """Unchecked `right_residual`."""
        return self._lifted(self.scalar_right_residual, b, a)

    def array_matresidual(self, a: Array, b: Array) -> Array:
        """Unchecked A \\ B of two matrices, or stacks of matrices."""
        if not hasattr(self, "top"):
            return self.array_from_completion(self._completed().array_matresidual(a, b))
        top = self.full((), self.top)
        return arrays.contract(
            self.array_left_residual, self.array_meet, top, arrays.transposed(a), b
        )

    def array_from_completion(self, values: Array) -> Array:
        """A residual that was computed in the completion, if it lies in this semiring."""
        try:
            return self._array_from(values)
        except ElementError:
            raise ElementError(
                f"the residual needs a top, which {self} lacks, since any x has zero ⊗ x ≤ b; "
                "work in completion(S)"
            ) from None

    def array_to_max_plus(self, values: Array) -> Array:
        """The image of an array under an isomorphism onto max-plus, where there is one."""
        raise MissingOperationError(
            f"eigenvalues and distances need max-plus, min-plus or max-times, not {self}"
        )

    def array_from_max_plus(self, values: Array) -> Array:
        """The inverse of `array_to_max_plus`."""
        raise MissingOperationError(f"{self} has no known isomorphism from max-plus")

    def _widened(self, values: Array) -> Array:
        """Floats moved up the natural order by a few roundings; exact values as they are."""
        if values.dtype.kind != "f":
            return values
        step = (rounding.ROUNDINGS * np.finfo(values.dtype).eps) * ~rounding.is_exact(values)
        with np.errstate(over="ignore"):
            return self.array_add(np.asarray(values * (1 - step)), np.asarray(values * (1 + step)))


class CompleteSemiring(IdempotentSemiring):
    """An idempotent semiring with a top, meets and both residuals.

    A subclass sets `top` and defines `scalar_left_residual`. It also defines
    `scalar_right_residual` unless it sets `commutative`, and `scalar_meet` unless its order is
    total.
    """

    @abstractmethod
    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        """a \\ b for two elements."""


def completion(semiring: Semiring) -> IdempotentSemiring:
    """The semiring with a top added, which every element but zero multiplies to top.

    A semiring that has a top is returned as it is. Products and matrices are completed entry by
    entry. Any other semiring should have no zero divisors, or the result is not associative.
    """
    require_semiring(semiring)
    return semiring.as_idempotent("completion")._completed()
