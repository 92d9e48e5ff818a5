"""What the formulas alone say of a start: that it is barred, or that its run can end at once."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import sympy as sp

from mfem.geometry.grid import Floats
from mfem.model.checks import is_barred
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.schemes.policies.optimizer import Best

_ROUNDING = 1e-9  # a start that breaks a condition by less is on its boundary


def begun(problem: Problem, states: Floats, span: float, keep: bool = True) -> Best:
    """A search from those states with `span` to go, before any run is made."""
    best = Best(np.column_stack([states, np.full(len(states), span)]), keep)
    elapsed = [problem.horizon - span if problem.horizon < math.inf else 0.0]
    exits, final, terminal = (each(states, elapsed) for each in _functions(problem))
    barred = is_barred(problem, states, elapsed[0])
    is_leaving = (exits > -_ROUNDING).any(axis=1)
    ends = (is_leaving | problem.free_end) & (final <= _ROUNDING).all(axis=1) & ~barred
    best.costs[ends] = np.nan_to_num(-terminal[ends, 0], nan=np.inf, posinf=np.inf)
    best.is_settled[:] = barred | is_leaving
    return best


@lru_cache(maxsize=16)
def _functions(problem: Problem) -> list[Callable[..., Floats]]:
    form = standard_form(problem)
    groups = (
        form.exits,
        [*form.final, *map(sp.Abs, form.final_equalities)],
        [form.terminal],
    )
    return [vectorized(group, (*problem.states, problem.elapsed)) for group in groups]
