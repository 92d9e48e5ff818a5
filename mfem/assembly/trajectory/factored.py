"""The look-ahead scheme's stiffness as a Kronecker product, when the states move independently."""

from dataclasses import replace
from functools import reduce

import numpy as np

from mfem.assembly.trajectory.separable import axis_problems, shares
from mfem.discretization import ControlSearch
from mfem.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.model.sets import Box
from mfem.spaces import QuadraticSpace
from mfem.trajectories.payoff import element_payoff, terminal_payoff
from mfem.trajectories.plant import confined
from mfem.trajectories.search import Searcher
from operators import KernelOperator, KroneckerOperator
from semirings import complete_max_plus

_LEAST_STATES = 3
"""With fewer, one search from each node is cheap, and needs no projection of the terminal reward."""


def factored_stiffness(
    problem: Problem, elements: QuadraticSpace, nodes: Grid, dt: float, search: ControlSearch
) -> KroneckerOperator | None:
    """S^dt W at the nodes, if it factors and every node has a trajectory that stays on the grid."""
    parts = axis_problems(problem) if len(problem.states) >= _LEAST_STATES else None
    if parts is None or problem.terminal.has(np.inf, -np.inf):
        return None
    assert isinstance(elements.centers, Grid)
    factors = []
    for axis, part in enumerate(parts):
        starts, hessian = nodes.axes[axis], elements.hessian[[axis]]
        searcher, ends = _axis_searcher(problem, part, search), Grid([starts[[0, -1]]])
        if not part.periodic:
            searcher.plant = confined(searcher.plant, Box(ends.axes))
        columns = [
            searcher.values(
                starts[:, None], dt, element_payoff(ends, np.zeros(2), [center], hessian, None)
            )
            for center in elements.centers.axes[axis]
        ]
        if not np.isfinite(columns).all():
            return None
        factors.append(KernelOperator(complete_max_plus, np.transpose(columns)))
    return KroneckerOperator(*factors)


def factored_first_step(
    problem: Problem, nodes: Grid, dt: float, search: ControlSearch
) -> Floats | None:
    """S^dt of the terminal reward at the nodes, if that is a sum over the states too."""
    if shares(problem.terminal, [{x} for x in problem.states]) is None:
        return None
    terms = [
        _axis_searcher(problem, part, search).values(axis[:, None], dt, terminal_payoff())
        for part, axis in zip(axis_problems(problem) or (), nodes.axes, strict=True)
    ]
    return reduce(np.add.outer, terms).ravel()


def _axis_searcher(problem: Problem, part: Problem, search: ControlSearch) -> Searcher:
    own = [problem.controls.index(u) for u in part.controls]
    box = search.box and own and Box(np.c_[search.box.low[own], search.box.high[own]])
    return Searcher(part, replace(search, samples=max(search.samples, 9), box=box or None))
