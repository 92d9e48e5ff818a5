"""An idempotent semiring with a top added."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any

from semirings.base import Adjoined
from semirings.errors import ElementError
from semirings.ordered import CompleteSemiring, IdempotentSemiring

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

TOP = Adjoined.TOP


class Completed(CompleteSemiring):
    """The elements of `base`, and a top that only zero absorbs."""

    top = TOP

    def __init__(self, base: IdempotentSemiring) -> None:
        self.base = base
        self.name = f"completion({base})"
        self.zero, self.one, self.commutative = base.zero, base.one, base.commutative

    def scalar(self, value: Any) -> Any:
        return value if value is TOP else self.base.scalar(value)

    def is_element(self, value: Any) -> bool:
        return value is TOP or self.base.is_element(value)

    def elements(self) -> SearchStrategy[Any] | list[Any] | None:
        return self.base.elements()

    def format(self, element: Any, latex: bool = False) -> str:
        if element is TOP:
            return r"\top" if latex else repr(TOP)
        return self.base.format(element, latex)

    def scalar_equal(self, a: Any, b: Any) -> bool:
        return a is b if a is TOP or b is TOP else self.base.scalar_equal(a, b)

    def scalar_add(self, a: Any, b: Any) -> Any:
        return TOP if a is TOP or b is TOP else self.base.scalar_add(a, b)

    def scalar_mul(self, a: Any, b: Any) -> Any:
        if a is TOP or b is TOP:
            return self.zero if self._is_zero(a) or self._is_zero(b) else TOP
        return self.base.scalar_mul(a, b)

    def scalar_meet(self, a: Any, b: Any) -> Any:
        if a is TOP or b is TOP:
            return b if a is TOP else a
        return self.base.scalar_meet(a, b)

    def scalar_left_residual(self, a: Any, b: Any) -> Any:
        if b is TOP or self._is_zero(a):
            return TOP
        return self.zero if a is TOP else self.base.scalar_left_residual(a, b)

    def scalar_right_residual(self, b: Any, a: Any) -> Any:
        if b is TOP or a is TOP or self._is_zero(a):
            return self.scalar_left_residual(a, b)
        return self.base.scalar_right_residual(b, a)

    def scalar_star(self, a: Any) -> Any:
        try:
            return TOP if a is TOP else self.base.scalar_star(a)
        except ElementError:
            if isinstance(a, Real):  # other powers may grow for ever, yet stay below some element
                return TOP
            raise

    def _is_zero(self, a: Any) -> bool:
        return self.scalar_equal(a, self.zero)
