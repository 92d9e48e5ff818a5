"""The places where a problem's formulas jump, as modes that a step holds fixed.

A mode is a comparison's truth or a floor's value. With the modes held, the formulas are smooth, so
a Runge-Kutta step keeps its order, and it is cut where one of them changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from mfem.model.conditions import smooth_pieces, violation
from mfem.model.problem import Problem

_STEPS = (sp.sign, sp.floor, sp.ceiling, sp.Heaviside)
_KINKS = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.Mod, *_STEPS)


class Switched(NamedTuple):
    """Formulas in which `symbols` stand for the first of the `modes`. The rest are only watched."""

    formulas: list[sp.Expr]
    symbols: list[sp.Symbol]
    modes: list[sp.Expr]


def switched(
    problem: Problem, formulas: Sequence[sp.Expr], conditions: Sequence[sp.Basic]
) -> Switched:
    """Take the jumps out of the formulas, and watch the boundaries of the conditions too."""
    held: dict[sp.Basic, sp.Symbol] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node.is_Atom or not node.free_symbols:
            return node
        if isinstance(node, (Relational, *_STEPS)):
            symbol = held.setdefault(node, sp.Dummy(f"mode{len(held)}", real=True))
            return sp.Gt(symbol, sp.S.Half) if isinstance(node, Relational) else symbol
        args = [visit(each) for each in node.args]
        if all(new is old for new, old in zip(args, node.args, strict=True)):
            return node
        return node.func(*args, evaluate=False) if node.is_Piecewise else node.func(*args)

    smooth = [visit(formula) for formula in formulas]
    watched = {each for condition in conditions for each in condition.atoms(Relational)}
    sides = [*held, *sp.ordered(watched)]
    for comparison in [each for each in sides if isinstance(each, Relational)]:
        sides += _boundaries(problem, comparison)
    modes = [_as_number(each) for each in dict.fromkeys(sides)]
    return Switched(smooth, list(held.values()), modes)


def _boundaries(problem: Problem, comparison: Relational) -> list[sp.Basic]:
    """Comparisons that change on the way through a set, however thin it is.

    A strip has two sides, each of which is crossed once. A curved boundary may be crossed twice
    between two checks, and then the rate of its function changes sign between the crossings.
    """
    if isinstance(comparison, sp.Eq | sp.Ne):
        return []
    g = violation(comparison)
    pieces = max(smooth_pieces(g), smooth_pieces(-g), key=len)
    found = pieces if len(pieces) > 1 else []
    for piece in pieces:
        if piece.has(*_KINKS):
            continue
        slopes = [piece.diff(x) for x in problem.states]
        if any(slope.has(*problem.states) for slope in slopes):
            rates = (slope * f for slope, f in zip(slopes, problem.dynamics, strict=True))
            found = [*found, sp.Add(piece.diff(problem.elapsed), *rates)]
    return [sp.Lt(each, 0, evaluate=False) for each in found]


def _as_number(mode: sp.Basic) -> sp.Expr:
    if isinstance(mode, Relational):
        return sp.Piecewise((1, mode), (0, True), evaluate=False)
    return mode
