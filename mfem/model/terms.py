"""Expressions as sums of coefficient * shape, and the symbolic steps that maximizing them takes.

The shapes (u, u^2, u*v, |u|, cos u, ...) hold the controls, and the coefficients hold everything
else. Nothing is expanded or simplified beyond that, so a result keeps the user's own
subexpressions, and takes milliseconds.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from mfem.model.arithmetic import piecewise, unevaluated
from semirings.extrema import Max, Min

Terms = dict[sp.Expr, sp.Expr]


class Optimum(NamedTuple):
    """A maximum, and a point where it is reached."""

    value: sp.Expr
    point: tuple[sp.Expr, ...]


def negated(value: sp.Expr) -> sp.Expr:
    """Return -value, with the sign moved inside the branches of Max and Piecewise."""
    if value.is_Add:
        return sp.Add(*map(negated, value.args))
    if isinstance(value, sp.Max):
        return Min(*map(negated, value.args))
    if isinstance(value, sp.Piecewise):
        return piecewise(*((negated(branch), condition) for branch, condition in value.args))
    return -value


def collected(node: sp.Expr, controls: set[sp.Symbol]) -> Terms:
    """Map each shape to its coefficient. The shape 1 has the part with no control."""
    if controls.isdisjoint(node.free_symbols):
        return {sp.S.One: node}
    if node.is_Add:
        return _summed(pair for term in node.args for pair in collected(term, controls).items())
    if node.is_Mul or (node.is_Pow and node.exp == 2):
        terms = {sp.S.One: sp.S.One}
        for factor in node.args if node.is_Mul else [node.base] * 2:
            pairs = itertools.product(terms.items(), collected(factor, controls).items())
            terms = _summed((left * right, a * b) for (left, a), (right, b) in pairs)
        return terms
    return {node: sp.S.One}


def _summed(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Terms:
    groups = defaultdict(list)
    for shape, coefficient in pairs:
        groups[shape].append(coefficient)
    sums = {shape: sp.Add(*group) for shape, group in groups.items()}
    return {shape: total for shape, total in sums.items() if total != 0}


def evaluated(terms: Terms, controls: Sequence[sp.Symbol], point: Sequence[sp.Expr]) -> Optimum:
    """Return the terms' value at a point, as a candidate for their maximum."""
    values = dict(zip(controls, point, strict=True))
    return Optimum(
        sp.Add(*(c * shape.xreplace(values) for shape, c in terms.items())), tuple(point)
    )


def at_least(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """Return left >= right, written the way one would by hand."""
    if left.is_number and not right.is_number:
        return at_least(-right, -left)
    if right.is_number and left.could_extract_minus_sign():
        return unevaluated(sp.Le, -left, -right)
    return unevaluated(sp.Ge, left, right)


def above(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """Return left > right."""
    return unevaluated(sp.Gt, left, right)


def is_positive(weight: sp.Expr) -> bool:
    """Whether a weight is positive everywhere. sympy alone does not see that of 2 + cos x."""
    if weight.is_positive is not None:
        return weight.is_positive
    waves = weight.atoms(sp.sin, sp.cos, sp.tanh)
    span = weight.xreplace(dict.fromkeys(waves, sp.AccumBounds(-1, 1)))
    return isinstance(span, sp.AccumBounds) and bool(span.min.is_positive)


def best_of(candidates: Sequence[Optimum]) -> Optimum:
    """Return the greatest of the candidates, with the point that goes with it."""
    if len(candidates) == 1:
        return candidates[0]
    values = [candidate.value for candidate in candidates]
    # The first candidate that no later one beats is a best one.
    wins = [at_least(values[i], Max(*values[i + 1 :])) for i in range(len(values) - 1)]
    axes = zip(*(candidate.point for candidate in candidates), strict=True)
    point = [piecewise(*zip(axis, [*wins, sp.true], strict=True)) for axis in axes]
    return Optimum(Max(*values), tuple(point))
