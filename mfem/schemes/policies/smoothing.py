"""Make formulas fit for Newton's method: take a maximum apart, round a kink, and find the jumps."""

import itertools
import math
from collections.abc import Callable, Iterable
from functools import reduce

import sympy as sp

_STEPS = (sp.sign, sp.floor, sp.ceiling, sp.Heaviside, sp.Mod)


def branches(formula: sp.Expr, most: int, sign: int = 1) -> list[sp.Expr]:
    """At most that many formulas whose maximum is `formula`, or minimum if `sign` is -1."""
    factor, rest = formula.as_coeff_Mul()
    if isinstance(formula, sp.Max if sign > 0 else sp.Min):
        found = [each for part in formula.args for each in branches(part, most, sign)]
    elif isinstance(formula, sp.Abs) and sign > 0:
        found = [*branches(formula.args[0], most), *branches(-formula.args[0], most)]
    elif isinstance(formula, sp.Add):
        parts = [branches(term, most, sign) for term in formula.args]
        if not 1 < math.prod(map(len, parts)) <= most:
            return [formula]
        found = [sp.Add(*terms) for terms in itertools.product(*parts)]
    elif factor != 1 and not formula.is_number:
        found = [factor * each for each in branches(rest, most, sign if factor > 0 else -sign)]
    else:
        return [formula]
    return found if len(found) <= most else [formula]


def jumps_in(formula: sp.Expr, symbols: Iterable[sp.Symbol]) -> bool:
    """Whether the formula has a step or a case that turns on any of the symbols."""
    switches = [node.args[0] for node in formula.atoms(*_STEPS)]
    switches += [case.cond for node in formula.atoms(sp.Piecewise) for case in node.args]
    return any(not each.free_symbols.isdisjoint(symbols) for each in switches)


def rounded(
    formula: sp.Expr, width: Callable[[sp.Expr], sp.Expr], is_declared: Callable[[sp.Expr], bool]
) -> sp.Expr:
    """The formula with each |a| as sqrt(a^2 + e^2), where e = `width(a)`, and so for max and norms.

    A root or logarithm of an a for which `is_declared(a)` says that a >= 0 is a condition is taken
    of max(a, 0), so that a run may break that condition on its way to keeping it.
    """

    def absolute(a: sp.Expr, original: sp.Expr) -> sp.Expr:
        return sp.sqrt(a**2 + width(original) ** 2)

    def visit(node: sp.Basic) -> sp.Basic:
        if node.is_Atom or node.is_Relational:
            return node
        args = [visit(each) for each in node.args]
        if isinstance(node, sp.Abs):
            return absolute(args[0], node.args[0])
        if isinstance(node, sp.Max | sp.Min):
            sign, gap = (1 if isinstance(node, sp.Max) else -1), node.args[0] - node.args[1]
            return reduce(lambda a, b: (a + b + sign * absolute(a - b, gap)) / 2, args)
        if isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_integer):
            base = node.args[0]
            if is_declared(base):
                args[0] = (args[0] + absolute(args[0], base)) / 2
            elif node.is_Pow and base.is_nonnegative and base.is_positive is None:
                args[0] += width(sp.sqrt(base)) ** 2
        if all(new is old for new, old in zip(args, node.args, strict=True)):
            return node
        return node.func(*args, evaluate=False) if node.is_Piecewise else node.func(*args)

    return visit(formula)
