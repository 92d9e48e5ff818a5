"""Quadratic forms, held as the symmetric Q of (s, 1).Q (s, 1) / 2."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Box
from mfem.spaces.kernels import PairFunction


@lru_cache(maxsize=64)
def quadratic_form(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> Floats | None:
    """The form of the expression, if it is a quadratic in the symbols."""
    if degree(expression, set(symbols)) > 2:
        return None
    form = np.zeros((len(symbols) + 1,) * 2)
    for powers, coefficient in sp.Poly(expression, *symbols).terms():
        i, j = np.repeat(np.arange(len(form)), [*powers, 2 - sum(powers)])
        form[i, j] += float(coefficient)
    return form + form.T if np.isfinite(form).all() else None


def degree(expression: sp.Expr, symbols: set[sp.Symbol]) -> float:
    """The degree in those symbols as written, found without expanding anything."""
    if expression.is_Symbol or symbols.isdisjoint(expression.free_symbols):
        return float(expression in symbols)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return int(expression.exp) * degree(expression.base, symbols)
    if not (expression.is_Add or expression.is_Mul):
        return math.inf
    degrees = [degree(each, symbols) for each in expression.args]
    return max(degrees) if expression.is_Add else sum(degrees)


def evaluate_form(form: Floats, blocks: Sequence[Floats]) -> Any:
    """The form's value, where s is the blocks' coordinates, end to end."""
    s = [block[..., k] for block in blocks for k in range(block.shape[-1])]
    total = form[-1, -1] / 2
    for i, coordinate in enumerate(s):
        factor = sum((form[i, j] * s[j] for j in range(i)), start=form[i, -1])
        total = total + coordinate * factor + form[i, i] / 2 * coordinate**2
    return total


def multiplied_out(entry: PairFunction, box: Box) -> PairFunction:
    """An entry that is known to be quadratic, as a(y) + b(x) + c(y).x.

    A compiled kernel then does a few operations for each pair of points, whatever H is. The
    coefficients come from differences, taken at the scale of the box and about its middle.
    """
    n, middle = box.dimension, (box.low + box.high) / 2
    scale = np.tile(np.where(box.high > box.low, box.high - middle, 1), 2)

    def at(steps: Floats) -> Floats:
        return entry(middle + steps[..., :n], middle + steps[..., n:])

    steps, origin = np.diag(scale), at(np.zeros(2 * n))
    hessian = at(steps[:, None] + steps) - at(steps)[:, None] - at(steps) + origin
    hessian /= np.outer(scale, scale)
    gradient = (at(steps) - at(-steps)) / (2 * scale)
    form = np.block([[hessian, gradient[:, None]], [gradient, origin]])
    of_y, of_x = (np.ix_(axes, axes) for axes in ([*range(n), -1], range(n, 2 * n + 1)))

    def collected(y: Floats, x: Floats) -> Any:
        y, x = y - middle, x - middle
        coupling = np.sum((y @ hessian[:n, n:]) * x, axis=-1)
        return evaluate_form(form[of_y], [y]) + coupling + evaluate_form(form[of_x], [x])

    return collected
