"""Max-plus and min-plus on sympy expressions, whose letters stand for finite reals."""

from __future__ import annotations

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

import sympy

from semirings.arrays import Array
from semirings.errors import ElementError, MissingOperationError
from semirings.extrema import Max, Min, as_written, extremum
from semirings.inequalities import is_never_positive
from semirings.ordered import CompleteSemiring
from semirings.tropical import Tropical

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_INFINITIES = (sympy.oo, -sympy.oo)


class SymbolicTropical(Tropical):
    """sympy expressions. `leq` and `equal` say whether a relation holds for all real letters.

    That is decided for piecewise linear expressions. Of others, it is an error if it cannot be.
    """

    kind = "symbolic_"

    def __init__(self, maximize: bool) -> None:
        super().__init__(maximize, infinity=sympy.oo, one=sympy.Integer(0))

    def variant(self, maximize: bool, complete: bool) -> Tropical:
        if complete:
            return complete_symbolic_max_plus if maximize else complete_symbolic_min_plus
        return symbolic_max_plus if maximize else symbolic_min_plus

    def scalar(self, value: Any) -> sympy.Expr:
        if isinstance(value, str) and value.isidentifier():
            value = sympy.Symbol(value)
        elif isinstance(value, float) and math.isfinite(value):
            value = sympy.Rational(str(value))
        elif isinstance(value, Real):
            value = sympy.sympify(value, strict=True)
        if not isinstance(value, sympy.Expr):
            raise ElementError(
                f"{value!r} is not in {self}; give a number, a name or a sympy expression"
            )
        undefined = value.has(sympy.nan, sympy.zoo, *_INFINITIES) or value.is_extended_real is False
        if undefined and value not in _INFINITIES:
            raise ElementError(f"{value} is not in {self}: it is NaN, infinite or not real")
        return super().scalar(as_written(value))

    def _array_from(self, values: Any) -> Array:
        return super()._array_from(
            values.tolist() if isinstance(values, sympy.MatrixBase) else values
        )

    def array_checked(self, result: Array) -> Array:
        return self._array_from(result)

    def scalar_add(self, a: Any, b: Any) -> Any:
        return extremum(Max if self.maximize else Min, a, b)

    def scalar_meet(self, a: Any, b: Any) -> Any:
        return extremum(Min if self.maximize else Max, a, b)

    def scalar_leq(self, a: Any, b: Any) -> bool:
        return _decided(self._is_below(a, b), a, "≤", b)

    def scalar_equal(self, a: Any, b: Any) -> bool:
        forth = self._is_below(a, b)
        if forth is False or (back := self._is_below(b, a)) is False:
            return False
        return _decided(forth and back, a, "=", b)

    def _is_below(self, a: Any, b: Any) -> bool | None:
        if a == b or a in _INFINITIES or b in _INFINITIES:
            return a in (b, self.zero) or b == -self.zero
        return is_never_positive(a - b if self.maximize else b - a)

    def scalar_star(self, a: Any) -> Any:
        if (
            not self._is_below(a, self.one)
            and not (a if self.maximize else -a).is_extended_positive
        ):
            raise MissingOperationError(
                f"the star depends on the sign of {a}; declare the signs of its letters, "
                "as in sympy.Symbol('a', negative=True)"
            )
        return super().scalar_star(a)

    def format(self, element: Any, latex: bool = False) -> str:
        return sympy.latex(element) if latex else str(element)

    def elements(self) -> SearchStrategy[Any]:
        from hypothesis import strategies

        x, y = sympy.symbols("x y", real=True)
        return strategies.sampled_from([x, y, x + 1, y - x, 2 * x, sympy.Rational(-1, 2)])


def _decided(verdict: bool | None, a: Any, relation: str, b: Any) -> bool:
    if verdict is None:
        raise MissingOperationError(
            f"neither a proof nor a counterexample was found for {a} {relation} {b}; simplify the "
            "two sides, or substitute for the letters"
        )
    return verdict


class CompleteSymbolicTropical(SymbolicTropical, CompleteSemiring):
    """sympy expressions, with both infinities."""


symbolic_max_plus = SymbolicTropical(maximize=True)
"""Max-plus on sympy expressions. A string is the name of a letter."""
symbolic_min_plus = SymbolicTropical(maximize=False)
"""Min-plus on sympy expressions. A string is the name of a letter."""
complete_symbolic_max_plus = CompleteSymbolicTropical(maximize=True)
complete_symbolic_min_plus = CompleteSymbolicTropical(maximize=False)
