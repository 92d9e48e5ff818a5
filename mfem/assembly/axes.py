"""Splitting by axes: where everything is a sum over them, an operator is a Kronecker product."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from mfem.geometry.sets import Box
from mfem.model.problem import Problem
from mfem.spaces import Space
from mfem.spaces.discretization import Discretization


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


def axis_terms(expression: sp.Expr, states: Sequence[sp.Symbol]) -> list[sp.Expr] | None:
    """A function of the states as one term for each, if it is written as such a sum."""
    return shares(expression, [{x} for x in states])


def trajectory_factors(problem: Problem, d: Discretization) -> list[tuple[Problem, Space]]:
    """Each axis's problem and elements, if the sampled `trajectory` stiffness splits."""
    has_box = d.search is not None and d.search.box is not None
    parts, factors = None if has_box else axis_problems(problem), d.elements.factors()
    return list(zip(parts, factors, strict=True)) if parts and factors else []


@lru_cache(maxsize=16)
def axis_problems(problem: Problem) -> tuple[Problem, ...] | None:
    """A problem for each state, if each has its own controls and its own share of the reward.

    Each has its share of the terminal reward if that is a sum too, and otherwise none.
    """
    states, space, allowed = problem.states, problem.state_space, problem.control_set
    boxes = all(isinstance(each, Box | None) for each in (space, allowed))
    if len(states) < 2 or not boxes or problem.boundary == "exit":
        return None
    groups = [{x} | f.free_symbols for x, f in zip(states, problem.dynamics, strict=True)]
    if sum(map(len, groups)) != len(set().union(*groups)):
        return None
    running = shares(problem.running, groups)
    if running is None:
        return None
    terminal = shares(problem.terminal, groups) or [sp.S.Zero] * len(states)
    parts = []
    for axis, x in enumerate(states):
        own = [index for index, u in enumerate(problem.controls) if u in groups[axis]]
        period = problem.periodic.get(axis)
        parts.append(
            Problem(
                states=[x],
                controls=[problem.controls[index] for index in own] or None,
                dynamics=[problem.dynamics[axis]],
                running=running[axis],
                terminal=terminal[axis],
                horizon=problem.horizon,
                discount=problem.discount,
                state_space=space and sides(space.bounding_box, [axis]),
                control_set=sides(allowed.bounding_box, own) if allowed and own else None,
                region=sides(problem.region.bounding_box, [axis]),
                periodic=period and {x.name: list(period)},
            )
        )
    return tuple(parts)


def sides(box: Box, axes: list[int]) -> Box:
    """The box along those axes alone."""
    return Box(np.column_stack([box.low[axes], box.high[axes]]))
