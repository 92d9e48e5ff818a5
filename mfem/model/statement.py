"""The keys that go with a Hamiltonian, in words and formulas."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from mfem.model.printing import formula_text, latex_text
from mfem.model.standard_form import depends_on_time

if TYPE_CHECKING:
    from mfem.model.problem import Problem


def writer(definitions: Mapping[str, sp.Basic], latex: bool) -> Callable[[sp.Basic], str]:
    """Spells expressions, with the name of a definition wherever its formula stands whole."""
    names = {
        formula: sp.Symbol(name, real=True)
        for name, formula in definitions.items()
        if isinstance(formula, sp.Expr) and formula.free_symbols and not formula.is_Symbol
    }
    spell = latex_text if latex else formula_text
    return lambda expression: spell(expression.xreplace(names))


def statement(
    problem: "Problem", definitions: Mapping[str, sp.Basic], latex: bool
) -> Iterator[str]:
    """A line for each definition and condition, and for each key that changes what H means."""
    write = writer(definitions, latex)

    def words(text: str) -> str:
        return rf"\text{{{text}}}".replace("_", r"\_") if latex else text

    earlier: dict[str, sp.Basic] = {}
    for name, formula in definitions.items():
        yield f"{words('where ')}{write(sp.Symbol(name))} = {writer(earlier, latex)(formula)}"
        earlier[name] = formula
    if depends_on_time(problem):
        yield words("time: ") + write(problem.elapsed) + words(", counted from the start")
    if problem.discount:
        rate = f"{problem.discount:g}"
        yield words(f"discount: {rate}, so the value grows with the time to go at H - {rate} v")
    for key in ("constraints", "final"):
        yield from (words(f"{key}: ") + write(condition) for condition in getattr(problem, key))
    if problem.free_end:
        yield words("free_end: a run may end at any time at which the final conditions hold")
    if problem.horizon == math.inf:
        yield words("horizon: endless")
    if problem.average:
        yield words("average: H equals the best average per unit of time")
