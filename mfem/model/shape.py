"""What the form of a problem's formulas rules out: narrow features, and several hills."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form

_HIGHEST_BROAD_POWER = 4


def may_be_narrow(problem: Problem) -> bool:
    """Whether a rate or a constraint can have a bump that a Runge-Kutta step passes over."""
    form = standard_form(problem)
    return not all(map(_is_broad, [form.running, *problem.dynamics, *form.path]))


def _is_broad(formula: sp.Expr) -> bool:
    """Whether, between its jumps, it is made of sums, products, low powers and waves."""
    if formula.is_Pow and formula.exp.is_Integer and 0 < formula.exp <= _HIGHEST_BROAD_POWER:
        return _is_broad(formula.base)
    if formula.is_Piecewise:
        return all(_is_broad(branch.expr) for branch in formula.args)
    is_plain = formula.is_Atom or isinstance(formula, sp.Add | sp.Mul | sp.sin | sp.cos)
    return is_plain and all(map(_is_broad, formula.args))


def is_convex(problem: Problem) -> bool:
    """Whether the dynamics and equalities are affine, and costs and bounds convex quadratics."""
    form, variables = standard_form(problem), [*problem.states, *problem.controls]
    affine = [*problem.dynamics, *form.path_equalities, *form.final_equalities]
    for formula in affine:
        if (hessian := _hessian(formula, variables)) is None or hessian.any():
            return False
    for formula in (-form.running, -form.terminal, *form.path, *form.final):
        if (hessian := _hessian(formula, variables)) is None:
            return False
        if np.linalg.eigvalsh(hessian)[0] < -1e-12 * np.abs(hessian).max():
            return False
    return not problem.periodic


def _hessian(formula: sp.Expr, variables: Sequence[sp.Symbol]) -> np.ndarray | None:
    """Of a polynomial whose second derivatives are numbers, or None."""
    if not formula.is_polynomial(*variables):
        return None
    index = {symbol: i for i, symbol in enumerate(variables)}
    hessian = np.zeros((len(index), len(index)))
    for i, slope in gradient(formula, index).items():
        for j, curvature in gradient(slope, index).items():
            if not curvature.is_number:
                return None
            hessian[i, j] = curvature
    return hessian


def gradient(formula: sp.Expr, index: Mapping[sp.Symbol, int]) -> dict[int, sp.Expr]:
    """The derivatives that are not zero, taken term by term: a term has few of the symbols."""
    parts = defaultdict(list)
    for term in sp.Add.make_args(formula):
        for symbol in term.free_symbols & index.keys():
            parts[index[symbol]].append(term.diff(symbol))
    slopes = {i: sp.Add(*parts[i]) for i in sorted(parts)}
    return {i: slope for i, slope in slopes.items() if slope != 0}
