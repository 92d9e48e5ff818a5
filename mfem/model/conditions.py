"""Conditions as functions of the variables: g <= 0 and h == 0."""

import sympy as sp

from mfem.model.arithmetic import absolute, piecewise
from semirings.extrema import Max, Min

_MOST_PIECES = 64  # a sum of k absolute values has 2^k


def violation(condition: sp.Basic) -> sp.Expr:
    """One function that is <= 0 on the closure of the set where a condition holds."""
    condition = _normal(condition)
    if isinstance(condition, sp.And | sp.Or):
        combine = Max if isinstance(condition, sp.And) else Min
        return combine(*map(violation, condition.args))
    if isinstance(condition, sp.Eq):
        return absolute(condition.lhs - condition.rhs)
    if isinstance(condition, sp.Ne):
        return -absolute(condition.lhs - condition.rhs)
    if condition in (sp.true, sp.false):
        return sp.S.NegativeOne if condition else sp.S.One
    return condition.lts - condition.gts


def split(condition: sp.Basic) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Functions, smooth where that can be had, with all g <= 0 and h == 0 on its closure."""
    inequalities, equalities = [], []
    for part in sp.And.make_args(_normal(condition)):
        options = sp.Or.make_args(part)
        if all(isinstance(option, sp.Eq) for option in options):
            equalities.append(sp.Mul(*(each.lhs - each.rhs for each in sp.ordered(options))))
        elif part != sp.true and not isinstance(part, sp.Ne):
            inequalities += smooth_pieces(violation(part))
    inequalities = list(sp.ordered(set(inequalities)))
    for g in list(inequalities):
        if g in inequalities and -g in inequalities and g != 0:
            inequalities = [each for each in inequalities if each not in (g, -g)]
            equalities.append(g)
    return inequalities, list(sp.ordered(equalities))


def finite_part(reward: sp.Expr, barred: sp.Expr = -sp.oo) -> tuple[sp.Expr, sp.Basic]:
    """A formula with no branch equal to `barred`, and the condition under which it is `reward`."""
    if not reward.has(sp.oo, -sp.oo):
        return reward, sp.true
    if reward == barred:
        return sp.S.Zero, sp.false
    if isinstance(reward, sp.Piecewise):
        return _finite_branches(reward, barred)
    if reward.is_Mul:
        factor = sp.Mul(*(each for each in reward.args if not each.has(sp.oo, -sp.oo)))
        rest = sp.Mul(*(each for each in reward.args if each.has(sp.oo, -sp.oo)))
        if not rest.is_Mul and (factor.is_nonnegative or factor.is_nonpositive):
            value, holds = finite_part(rest, barred if factor.is_nonnegative else -barred)
            return factor * value, holds
    if not isinstance(reward, sp.Add | sp.Max | sp.Min):
        return reward, sp.true
    values, conditions = zip(*(finite_part(each, barred) for each in reward.args), strict=True)
    if not isinstance(reward, sp.Max if barred < 0 else sp.Min):
        return reward.func(*values), sp.And(*conditions)
    holds = sp.Or(*conditions)  # the best of several options needs only one to be finite
    return piecewise((reward, holds), (reward.func(*values), sp.true)), holds


def _finite_branches(reward: sp.Piecewise, barred: sp.Expr) -> tuple[sp.Expr, sp.Basic]:
    result, holds = finite_part(reward.args[-1].expr, barred)
    for branch, case in reversed(reward.args[:-1]):
        value, own = finite_part(branch, barred)
        if holds == sp.false:
            result, holds = value, case & own
        elif own == sp.false:
            holds = ~case & holds
        else:
            result = result if value == result else piecewise((value, case), (result, sp.true))
            if own == sp.true:
                holds = case | holds
            else:
                holds = ~case | own if holds == sp.true else (case & own) | (~case & holds)
    return result, holds


def _normal(condition: sp.Basic) -> sp.Basic:
    """The condition with `and` and `or` as its only connectives."""
    return condition.to_nnf(simplify=False) if condition.has(sp.Not, sp.ITE) else condition


def smooth_pieces(g: sp.Expr) -> list[sp.Expr]:
    """Functions whose greatest is g, with the convex kinks of g taken apart."""
    pieces, pending = [], [g]
    while pending:
        piece = pending.pop()
        if options := _options(piece):
            pending += options
        else:
            pieces.append(_without_root(piece))
        if len(pieces) + len(pending) > _MOST_PIECES:
            return [g]
    return [piece for piece in pieces if not (piece.is_number and piece <= 0)]


def _options(g: sp.Expr) -> list[sp.Expr]:
    """Functions whose greatest is g, each with one kink fewer; none if g has no convex kink."""
    terms = sp.Add.make_args(g)
    for index, term in enumerate(terms):
        factor, kink = term.as_independent(*term.free_symbols, as_Add=False)
        if isinstance(kink, sp.Abs) and factor.is_positive:
            sides = (kink.args[0], -kink.args[0])
        elif isinstance(kink, sp.Max if factor.is_positive else sp.Min):
            sides = kink.args
        else:
            continue
        return [sp.Add(*terms[:index], factor * side, *terms[index + 1 :]) for side in sides]
    return []


def _without_root(g: sp.Expr) -> sp.Expr:
    """A bound on a Euclidean norm as one on its square, with the same slope where it is met."""
    constant, term = g.as_independent(*g.free_symbols, as_Add=True)
    factor, root = term.as_independent(*g.free_symbols, as_Add=False)
    is_norm = root.is_Pow and root.exp == sp.S.Half and root.base.is_nonnegative
    if not is_norm or not (radius := -constant / factor).is_positive:
        return g
    return factor * (root.base - radius**2) / (2 * radius)
