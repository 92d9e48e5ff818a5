"""The operators of the look-ahead scheme: quadratic elements and point tests, both on grids."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.factored import (
    factored_first_step,
    factored_stiffness,
    projects_terminal,
)
from mfem.schemes.look_ahead.feasibility import continued, feasibility_margins
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.schemes.look_ahead.searched import SearchedTrajectories
from mfem.spaces.discretization import ControlSearch, Discretization
from mfem.trajectories.controls import default_samples
from mfem.trajectories.payoff import terminal_payoff
from mfem.trajectories.search import Searcher
from mfem.trajectories.shooting import has_unbounded_controls, rate, survey
from operators import LinearOperator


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

    def __init__(
        self,
        problem: Problem,
        discretization: Discretization,
        place: Callable[[LinearOperator], LinearOperator],
    ) -> None:
        self.mass = GradedElements(discretization)
        nodes = self.mass.nodes
        _check_nodes(problem, nodes)
        dt, search = discretization.dt, control_search(problem, discretization)
        self._problem, self._nodes, self._place = problem, nodes, place
        self._arguments = (problem, self.mass, dt, search)
        self.steps = discretization.steps(problem.horizon)
        self.margins: Floats | None = None
        self.initial = np.full(self.mass.shape[1], -np.inf)  # unread: the formula is used
        self._factored = factored_stiffness(*self._arguments)
        if self._factored is None:
            searcher = Searcher(problem, search)
            self.margins = feasibility_margins(problem, searcher, nodes, dt, self.steps)
        self._constant = place(self._factored or SearchedTrajectories(*self._arguments))

    def stiffness(self, step: int) -> LinearOperator:
        """S^dt W at the nodes, for the coefficients after that many steps."""
        if self.margins is None:
            return self._constant
        return self._place(SearchedTrajectories(*self._arguments, self.margins[step]))

    def first_values(self) -> Floats:
        """S^dt of the terminal reward, at the nodes."""
        (problem, _, dt, search), nodes = self._arguments, self._nodes
        if self._factored is None:
            return SearchedTrajectories(*self._arguments).advance(terminal_payoff())
        if not projects_terminal(problem):
            return factored_first_step(problem, nodes, dt, search)
        # A search from each node would cost more than all the other steps.
        return self._constant @ self.mass.residual(self.tested(terminal_at(problem, nodes.points)))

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
