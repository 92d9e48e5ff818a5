"""Write a sympy expression as a formula that the parser reads back, or as LaTeX."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from mfem.model.tokens import canonical, spelled

_LATEX_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
}
_WORD = "[A-Za-z0-9Α-ΡΣ-Ωα-ρσ-ω]+"


class _FormulaPrinter(StrPrinter):
    def __init__(self, taken: Collection[str]) -> None:
        super().__init__()
        self._taken = {canonical(name) for name in taken}

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return spelled(symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, value: sp.Float) -> str:
        return repr(float(value))

    def _print_Pi(self, _: Any) -> str:
        return "acos(-1)" if "pi" in self._taken else "pi"

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    # sympy writes these three as names, which may be the user's.
    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "sqrt(-1)"

    def _print_NaN(self, _: Any) -> str:
        return "(0/0)"

    def _print_ComplexInfinity(self, _: Any) -> str:
        return "(1/0)"

    def _print_Infinity(self, _: Any) -> str:
        return "∞" if "inf" in self._taken else "inf"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-" + self._print(sp.oo)

    def _print_BooleanTrue(self, _: Any) -> str:
        return "0 < 1" if "True" in self._taken else "True"

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        if power.exp in (sp.S.Half, -sp.S.Half, -1):
            return super()._print_Pow(power)
        return "^".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in power.args)

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_And(self, condition: sp.And) -> str:
        return " and ".join(f"({self._print(part)})" for part in condition.args)

    def _print_Or(self, condition: sp.Or) -> str:
        return " or ".join(f"({self._print(part)})" for part in condition.args)

    def _print_Not(self, condition: sp.Not) -> str:
        return f"~({self._print(condition.args[0])})"

    def _print_ITE(self, condition: sp.ITE) -> str:
        return self._print(condition.to_nnf(simplify=False))


def formula_text(expression: sp.Basic, taken: Collection[str] = ()) -> str:
    """Spell an expression in the syntax of problem files, where `taken` names hide constants."""
    names = [*taken, *(symbol.name for symbol in expression.atoms(sp.Symbol))]
    return _FormulaPrinter(names).doprint(expression)


def latex_text(expression: sp.Basic) -> str:
    """Typeset an expression. A name that is not a plain identifier is escaped, and set as text."""
    names = {symbol: _latex_name(symbol.name) for symbol in expression.atoms(sp.Symbol)}
    return sp.latex(expression, symbol_names=names)


def _latex_name(name: str) -> str:
    plain = canonical(name)
    if re.fullmatch(f"{_WORD}(_{_WORD})?", plain) and not _has_modifier(plain):
        return re.sub("[Α-ω]", _greek_command, sp.latex(sp.Symbol(plain)))
    return r"\text{" + "".join(_LATEX_ESCAPES.get(c, c) for c in name) + "}"


def _greek_command(letter: re.Match[str]) -> str:
    """Write θ as a command, since pdfLaTeX refuses the letter itself."""
    word = unicodedata.name(letter[0]).split()[-1].replace("LAMDA", "LAMBDA")
    return "{" + sp.latex(sp.Symbol(word.title() if letter[0].isupper() else word.lower())) + "}"


def _has_modifier(name: str) -> bool:
    """Whether sympy would read the end of a name as markup, and typeset `xabs` as |x|."""
    endings = ("abs", "norm", "avg", "mag", "prime", "prm", "rm", "bm", "cal", "scr", "bold")
    return any(part.lower().endswith(endings) for part in name.split("_"))
