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
