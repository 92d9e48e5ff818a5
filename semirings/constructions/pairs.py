"""The product of two semirings."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from semirings.arrays import Array
from semirings.base import Semiring, require_semiring
from semirings.errors import ElementError
from semirings.ordered import CompleteSemiring, IdempotentSemiring

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def _componentwise(operation: str) -> Callable[..., Any]:
    def method(self: Pairs, *pairs: Any) -> tuple[Any, ...]:
        return tuple(
            getattr(factor, operation)(*components)
            for factor, *components in zip(self.factors, *pairs, strict=True)
        )

    return method


class Pairs(Semiring):
    """Pairs of elements, operated on component by component."""

    def __init__(self, first: Semiring, second: Semiring) -> None:
        self.factors = (first, second)
        self.name = f"product_semiring({first}, {second})"
        self.zero, self.one = (first.zero, second.zero), (first.one, second.one)
        self.commutative = first.commutative and second.commutative
        if hasattr(first, "top") and hasattr(second, "top"):
            self.top = (first.top, second.top)

    scalar_add = _componentwise("scalar_add")
    scalar_mul = _componentwise("scalar_mul")
    scalar_star = _componentwise("scalar_star")

    def scalar_equal(self, a: Any, b: Any) -> bool:
        return all(_componentwise("scalar_equal")(self, a, b))

    def scalar(self, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, tuple) or len(value) != 2:
            raise ElementError(f"{value!r} is not in {self}, whose elements are tuples (a, b)")
        return _componentwise("scalar")(self, value)

    def array_checked(self, result: Array) -> Array:
        return self._array_from(result)

    def elements(self) -> SearchStrategy[Any]:
        from hypothesis import strategies

        from semirings.laws.drawing import scalar_variable

        return strategies.tuples(*(scalar_variable(factor).strategy for factor in self.factors))

    def format(self, element: Any, latex: bool = False) -> str:
        return f"({', '.join(_componentwise('format')(self, element, (latex, latex)))})"


class IdempotentPairs(Pairs, IdempotentSemiring):
    """Pairs in the product order, which is partial."""

    scalar_meet = _componentwise("scalar_meet")
    scalar_left_residual = _componentwise("scalar_left_residual")
    scalar_right_residual = _componentwise("scalar_right_residual")

    def _completed(self) -> IdempotentSemiring:
        return product_semiring(
            *(f.as_idempotent()._completed() for f in self.factors)
        ).as_idempotent()


class CompletePairs(IdempotentPairs, CompleteSemiring):
    """Pairs from two complete semirings."""


def product_semiring(first: Semiring, second: Semiring) -> Semiring:
    """The semiring of tuples (a, b). It is idempotent, or complete, if both factors are."""
    require_semiring(first)
    require_semiring(second)
    for level, kind in ((CompleteSemiring, CompletePairs), (IdempotentSemiring, IdempotentPairs)):
        if isinstance(first, level) and isinstance(second, level):
            return kind(first, second)
    return Pairs(first, second)
