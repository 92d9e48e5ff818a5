"""S^dt of a function at the nodes of a grid, by a search for the best control from each."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball
from mfem.model.problem import Problem
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.payoff import Payoff
from mfem.trajectories.plant import SLACK, depths
from mfem.trajectories.search import Searcher


def searched(
    problem: Problem, search: ControlSearch, dt: float, payoff: Payoff, starts: Floats
) -> Floats:
    """The best of reward + payoff(end) that a search finds from each start.

    This is max-plus linear in the payoff only up to the error of the search, so it is no operator.
    A start outside the state space, or with no feasible trajectory, gets -inf.
    """
    searcher = Searcher(problem, search)
    if not isinstance(problem.state_space, Ball):
        return searcher.values(starts, dt, payoff)
    inside = depths(searcher.plant.states, starts) >= -SLACK
    values = np.full(len(starts), -np.inf)
    values[inside] = searcher.values(starts[inside], dt, payoff)
    return values
