"""Max-plus and min-plus on Python's integers and fractions, which neither round nor wrap."""

from __future__ import annotations

import math
from fractions import Fraction
from numbers import Rational
from typing import TYPE_CHECKING, Any

from semirings.arrays import Array
from semirings.errors import ElementError
from semirings.ordered import CompleteSemiring
from semirings.tropical import Tropical

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


class ExactTropical(Tropical):
    """Integers and fractions, with the float infinities for zero and top."""

    kind = "exact_"

    def __init__(self, maximize: bool) -> None:
        super().__init__(maximize, one=0)

    def variant(self, maximize: bool, complete: bool) -> Tropical:
        if complete:
            return complete_exact_max_plus if maximize else complete_exact_min_plus
        return exact_max_plus if maximize else exact_min_plus

    def scalar(self, value: Any) -> Any:
        value = super().scalar(value)
        if isinstance(value, float):
            if math.isinf(value):
                return value
            if not value.is_integer() and Fraction(repr(value)) != value:
                raise ElementError(
                    f"the float {value} has been rounded, and {self} is exact; "
                    f"write Fraction('{value}')"
                )
            value = Fraction(value)
        if not isinstance(value, Rational):
            raise ElementError(f"{value!r} is not in {self}, which holds integers and fractions")
        numerator, denominator = int(value.numerator), int(value.denominator)
        return numerator if denominator == 1 else Fraction(numerator, denominator)

    def array_checked(self, result: Array) -> Array:
        return self._array_from(result)

    def elements(self) -> SearchStrategy[Any]:
        from hypothesis import strategies

        return strategies.integers() | strategies.fractions(max_denominator=12)


class CompleteExactTropical(ExactTropical, CompleteSemiring):
    """Integers and fractions, with both infinities."""


exact_max_plus = ExactTropical(maximize=True)
"""Max-plus on integers and fractions."""
exact_min_plus = ExactTropical(maximize=False)
"""Min-plus on integers and fractions."""
complete_exact_max_plus = CompleteExactTropical(maximize=True)
complete_exact_min_plus = CompleteExactTropical(maximize=False)
