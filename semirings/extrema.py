"""Max and Min that stay as they are written.

sympy simplifies its own whenever it rebuilds an expression, as any substitution does. That is
slow, and can drop a live term: Max(0, Min(-x, Max(5, x)), Min(2, x)) becomes 0 at x = 1.
"""

from typing import Any

import sympy as sp


class _AsWritten:
    """Evaluates among constants alone, and equals sympy's own with the same arguments."""

    args: tuple[sp.Expr, ...]
    _plain: Any

    def __new__(cls, *arguments: Any, **_: Any) -> Any:
        values = [sp.sympify(each, strict=True) for each in arguments]
        if not any(value.free_symbols for value in values):
            return cls._plain(*values)
        return cls._plain.__new__(cls, *values, evaluate=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, self._plain) and self.args == other.args

    __hash__ = sp.Expr.__hash__

    def fdiff(self, argindex: int) -> sp.Expr:
        others = list(self.args)
        lead = others.pop(argindex - 1) - type(self)(*others)
        return sp.Heaviside(lead if self._plain is sp.Max else -lead)


class Max(_AsWritten, sp.Max):
    _plain = sp.Max


class Min(_AsWritten, sp.Min):
    _plain = sp.Min


def as_written(expression: sp.Expr) -> sp.Expr:
    """The expression with these in place of sympy's own, so that nothing later drops a term."""
    if not any(type(part) in (sp.Max, sp.Min) for part in expression.atoms(sp.Max, sp.Min)):
        return expression
    kind = {sp.Max: Max, sp.Min: Min}.get(expression.func, expression.func)
    return kind(*map(as_written, expression.args))


def extremum(kind: type[Max | Min], a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """`kind(a, b)`, flattened, and without the terms that plainly never win."""
    sign, dual = (1, sp.Min) if kind is Max else (-1, sp.Max)
    if sign * sp.oo in (a, b):
        return sign * sp.oo

    def terms(value: sp.Expr) -> list[sp.Expr]:
        found = value.args if isinstance(value, kind._plain) else [value]
        return [term for term in found if term != -sign * sp.oo]

    def loses(term: sp.Expr, other: sp.Expr) -> bool:
        is_absorbed = isinstance(term, dual) and other in term.args
        return is_absorbed or bool((sign * (term - other)).is_extended_nonpositive)

    rights = [term for term in terms(b) if not any(loses(term, other) for other in terms(a))]
    lefts = [term for term in terms(a) if not any(loses(term, other) for other in rights)]
    return kind(*lefts, *rights)
