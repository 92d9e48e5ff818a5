"""Sums over axes, whose operators are Kronecker products."""

import sympy as sp


def shares(expression: sp.Expr, groups: list[set[sp.Symbol]]) -> list[sp.Expr] | None:
    """The expression as a sum with one term for each group of symbols, if it is written as one."""
    found: list[list[sp.Expr]] = [[] for _ in groups]
    pending = [expression]
    while pending:
        term = pending.pop()
        owners = [k for k, group in enumerate(groups) if term.free_symbols <= group]
        if owners:
            found[owners[0]].append(term)
            continue
        factor, rest = term.as_independent(*term.free_symbols, as_Add=False)
        if not isinstance(rest, sp.Add):
            return None
        pending += [factor * each for each in rest.args]
    return [sp.Add(*terms) for terms in found]
