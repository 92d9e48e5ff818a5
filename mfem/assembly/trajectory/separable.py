"""Problems whose states move independently, so that S^dt is a Kronecker product."""

from functools import lru_cache

import numpy as np
import sympy as sp

from mfem.assembly.separability import shares
from mfem.geometry.sets import Box
from mfem.model.problem import Problem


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
                state_space=_sides(space, [axis]),
                control_set=_sides(allowed, own),
                region=_sides(problem.region.bounding_box, [axis]),
                periodic=period and {x.name: list(period)},
            )
        )
    return tuple(parts)


def _sides(box: object, axes: list[int]) -> Box | None:
    if not isinstance(box, Box) or not axes:
        return None
    return Box(np.column_stack([box.low[axes], box.high[axes]]))
