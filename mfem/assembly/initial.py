r"""The first coefficients, W \ phi."""

from functools import reduce

import numpy as np
import sympy as sp

from mfem._base.errors import InputError
from mfem.assembly.axes import axis_terms, sides
from mfem.assembly.nodes import sample, window
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.geometry.sets import Ball, Box
from mfem.model.codegen import componentwise
from mfem.model.problem import Problem
from mfem.spaces import Space
from mfem.spaces.discretization import Discretization

INITIAL_NODES = 2**16


def initial(problem: Problem, discretization: Discretization) -> Floats:
    """The greatest coefficients whose function is at most the terminal reward, on a sample of X.

    An element that is finite everywhere lies under no reward that is -inf somewhere. So there the
    reward is replaced by a penalty: only the elements centered where it is finite are used, and
    they are kept under its finite part.
    """
    elements, tests = discretization.elements, discretization.tests
    domain, states = window(problem, elements), problem.states
    factors = elements.factors() if isinstance(domain, Box) else None
    terms = factors and axis_terms(problem.terminal, states)
    if not (factors and terms):
        return _projection(problem.terminal, states, domain, elements, tests)
    marks, box = tests.factors() or factors, domain.bounding_box
    parts = [
        _projection(terms[k], states[k : k + 1], sides(box, [k]), factors[k], marks[k])
        for k in range(len(states))
    ]
    return reduce(np.add.outer, parts).ravel()


def _projection(
    reward: sp.Expr,
    states: tuple[sp.Symbol, ...],
    domain: Box | Ball,
    elements: Space,
    tests: Space,
) -> Floats:
    nodes = sample(domain, elements, tests, INITIAL_NODES)
    values = _values(reward, states, nodes)
    forbidden = values == -np.inf
    coefficients = elements.at(nodes).residual(np.where(forbidden, np.inf, values))
    if forbidden.any():
        centers = domain.project(as_array(elements.centers))
        coefficients[_values(reward, states, centers) == -np.inf] = -np.inf
    # An element that no node sees would otherwise have the coefficient +inf.
    coefficients[coefficients == np.inf] = -np.inf
    if not np.isfinite(coefficients).any():
        raise InputError(
            "the terminal reward is finite at no element's center: take a smaller dx (--dx), "
            "centers that include the target, or a wider target"
        )
    return coefficients


def _values(reward: sp.Expr, states: tuple[sp.Symbol, ...], points: Points) -> Floats:
    is_grid = isinstance(points, Grid)
    columns = np.ix_(*points.axes) if isinstance(points, Grid) else tuple(points.T)
    (values,) = componentwise([reward], states)(*columns)
    values = np.broadcast_to(values, points.shape if is_grid else len(points)).ravel()
    if not (values < np.inf).all():
        point = as_array(points)[np.argmin(values < np.inf)]
        place = ", ".join(f"{x.name} = {at:g}" for x, at in zip(states, point, strict=True))
        raise InputError(
            f"terminal is NaN, or infinitely good, at {place}, where the elements reach: give a "
            "state_space on which it is defined, or centers in a smaller box"
        )
    return values
