"""The look-ahead scheme's stiffness as a Kronecker product, when the states move independently."""

from dataclasses import replace
from functools import reduce

import numpy as np
import sympy as sp

from mfem.assembly.axes import axis_problems, axis_terms, sides
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sets import Box
from mfem.model.features import features
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.spaces import QuadraticSpace
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.payoff import single_element_payoffs, terminal_payoff
from mfem.trajectories.plant import confined
from mfem.trajectories.search import Searcher
from operators import KernelOperator, KroneckerOperator
from semirings import complete_max_plus

_LEAST_STATES = 3
"""With fewer, a search from each node is cheap, and needs no projection of the terminal reward."""


def factors(problem: Problem, grades: int = 1) -> bool:
    """Whether the stiffness is worth trying to factor."""
    return (
        grades == 1
        and len(problem.states) >= _LEAST_STATES
        and not features(problem)
        and not sp.Tuple(problem.running, problem.terminal).has(sp.oo, -sp.oo)
        and axis_problems(problem) is not None
    )


def projects_terminal(problem: Problem) -> bool:
    """Whether a factored first step starts from the terminal reward's projection."""
    return factors(problem) and axis_terms(problem.terminal, problem.states) is None


def factored_stiffness(
    problem: Problem, elements: GradedElements, dt: float, search: ControlSearch
) -> KroneckerOperator | None:
    """S^dt W at the nodes, if it factors and every node has a trajectory that stays on the grid."""
    if not factors(problem, elements.shape[1] // len(elements.flattest)):
        return None
    blocks = []
    for axis, part in enumerate(axis_problems(problem) or ()):
        starts = elements.nodes.axes[axis]
        space = QuadraticSpace(Grid([elements.centers.axes[axis]]), elements.flattest.hessian[axis])
        searcher, ends = _axis_searcher(problem, part, search), Grid([starts[[0, -1]]])
        if not part.periodic:
            searcher.plant = confined(searcher.plant, Box(ends.axes))
        columns = searcher.table(starts[:, None], dt, single_element_payoffs(ends, space))
        if not np.isfinite(columns).all():
            return None
        blocks.append(KernelOperator(complete_max_plus, columns.T))
    return KroneckerOperator(*blocks)


def factored_first_step(problem: Problem, nodes: Grid, dt: float, search: ControlSearch) -> Floats:
    """S^dt of a terminal reward that is a sum over the states too, at the nodes."""
    terms = [
        _axis_searcher(problem, part, search).values(axis[:, None], dt, terminal_payoff())
        for part, axis in zip(axis_problems(problem) or (), nodes.axes, strict=True)
    ]
    return reduce(np.add.outer, terms).ravel()


def _axis_searcher(problem: Problem, part: Problem, search: ControlSearch) -> Searcher:
    own = [problem.controls.index(u) for u in part.controls]
    box = sides(search.box, own) if search.box and own else None
    return Searcher(part, replace(search, samples=max(search.samples, 9), box=box))
