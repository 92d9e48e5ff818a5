"""The operators of the look-ahead scheme: quadratic elements and point tests, both on grids."""

from dataclasses import replace
from functools import partial

import numpy as np

from mfem._base.errors import InputError
from mfem._base.resources import Resources
from mfem.geometry.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.factored import (
    factored_first_step,
    factored_stiffness,
    projects_terminal,
)
from mfem.schemes.look_ahead.feasibility import continued, feasibility_margins
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.schemes.look_ahead.searched import searched
from mfem.spaces.discretization import ControlSearch, Discretization
from mfem.trajectories.controls import default_samples
from mfem.trajectories.payoff import terminal_payoff
from mfem.trajectories.search import Searcher
from mfem.trajectories.shooting import has_unbounded_controls, rate, survey


def control_search(problem: Problem, discretization: Discretization) -> ControlSearch:
    """The discretization's search, completed where it is silent."""
    search = discretization.search
    if search is None:
        substeps = int(np.clip(np.ceil(2 * rate(problem) * discretization.dt), 2, 256))
        search = ControlSearch(samples=default_samples(problem), substeps=substeps)
    if search.box is None and has_unbounded_controls(problem):
        return replace(search, box=survey(problem).controls)
    return search


class NodalSystem:
    """The mass and the stiffness, and the feasible set at each step, which the stiffness obeys."""

    def __init__(self, problem: Problem, d: Discretization, resources: Resources) -> None:
        self.mass = GradedElements(d)
        nodes, search = self.mass.nodes, control_search(problem, d)
        _check_nodes(problem, nodes)
        self._problem, self._nodes, self._resources = problem, nodes, resources
        self._dt, self._search = d.dt, search
        self.margins: Floats | None = None
        factored = factored_stiffness(problem, self.mass, d.dt, search)
        self._stiffness = None if factored is None else resources.place(factored)
        if factored is None:
            searcher, steps = Searcher(problem, search), d.steps(problem.horizon)
            self.margins = feasibility_margins(problem, searcher, nodes, d.dt, steps)

    def advanced(self, step: int, coefficients: Floats) -> Floats:
        """S^dt of the value after that many steps, at the nodes. At 0 that is the formula."""
        problem, nodes = self._problem, self._nodes
        if self._stiffness is None:
            margins = None if self.margins is None else self.margins[step]
            payoff = self.mass.payoff(coefficients, margins) if step else terminal_payoff()
            payoff = payoff._replace(to_go=step * self._dt)
            advance = partial(searched, problem, self._search, self._dt, payoff)
            return np.concatenate(self._resources.spread(advance, nodes.points))
        if step == 0:
            if not projects_terminal(problem):
                return factored_first_step(problem, nodes, self._dt, self._search)
            # A search from each node would cost more than all the other steps.
            coefficients = self.mass.residual(self.tested(terminal_at(problem, nodes.points)))
        return self._stiffness @ coefficients

    def describe_stiffness(self) -> str:
        if self._stiffness is not None:
            return self._stiffness.describe()
        text = "searched trajectories {}x{}".format(*self.mass.shape)
        return text if self._resources.client is None else f"distributed({text})"

    def tested(self, values: Floats) -> Floats:
        """The bounds that the next function must keep under."""
        return continued(values, self._nodes)


def terminal_at(problem: Problem, points: Floats) -> Floats:
    """The terminal reward, and -inf where its formula has no finite value."""
    values = problem.terminal_values(points)
    return np.where(np.isfinite(values), values, -np.inf)


def _check_nodes(problem: Problem, nodes: Grid) -> None:
    for axis, (low, high) in problem.periodic.items():
        if not np.allclose(
            [nodes.low[axis], nodes.high[axis]], [low, high], atol=1e-6 * (high - low)
        ):
            raise InputError(
                f"the tests must span one period of {problem.states[axis].name}: "
                f"give them the interval [{low!r}, {high!r}] and a count"
            )
