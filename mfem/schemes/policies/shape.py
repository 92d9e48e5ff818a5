"""What the form of a problem's formulas rules out: narrow features, and several hills."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.schemes.policies.derivatives import gradient

_HIGHEST_BROAD_POWER = 4


def is_broad(formula: sp.Expr) -> bool:
    """Whether it is made of sums, products, low powers and waves, and so has no narrow bump."""
    if formula.is_Pow and formula.exp.is_Integer and 0 < formula.exp <= _HIGHEST_BROAD_POWER:
        return is_broad(formula.base)
    is_plain = formula.is_Atom or isinstance(formula, sp.Add | sp.Mul | sp.sin | sp.cos)
    return is_plain and all(map(is_broad, formula.args))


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
