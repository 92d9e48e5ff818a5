"""S^dt W at the nodes of a grid, with the control optimized anew for each function."""

import copy

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.payoff import Payoff
from mfem.trajectories.plant import SLACK, depths
from mfem.trajectories.search import Searcher
from operators import LinearOperator


class SearchedTrajectories(LinearOperator):
    """Entry (j, i) is the best of reward + w_i(end) over the controls, from node j.

    Applying it takes one search from each node, not one for each entry, so it is linear only up
    to the error of that search. A node outside the state space, or with no trajectory that ends
    where `margins` is not negative, gets -inf.
    """

    def __init__(
        self,
        problem: Problem,
        elements: GradedElements,
        dt: float,
        search: ControlSearch,
        margins: Floats | None = None,
    ) -> None:
        super().__init__(elements.semiring, elements.shape)
        self._problem, self._elements, self._margins = problem, elements, margins
        self._dt, self._search, self._first_row = dt, search, 0

    def advance(self, payoff: Payoff) -> Floats:
        """S^dt of any payoff, at the nodes."""
        starts = self._elements.nodes.points[self._first_row :][: self.shape[0]]
        searcher = Searcher(self._problem, self._search)
        if not isinstance(self._problem.state_space, Ball):
            return searcher.values(starts, self._dt, payoff)
        inside = depths(searcher.plant.states, starts) >= -SLACK
        values = np.full(len(starts), -np.inf)
        values[inside] = searcher.values(starts[inside], self._dt, payoff)
        return values

    def _apply(self, x: Floats) -> Floats:
        if x.ndim == 2:
            return np.reshape([self._apply(column) for column in x.T], (-1, self.shape[0])).T
        return self.advance(self._elements.payoff(x, self._margins))

    def _residual(self, y: Floats) -> Floats:
        return self.semiring.matresidual(self.to_dense(), y)

    def _rows(self, start: int, stop: int) -> LinearOperator:
        block = copy.copy(self)
        block.shape, block._first_row = (stop - start, self.shape[1]), self._first_row + start
        return block

    def describe(self) -> str:
        return f"searched trajectories {self.shape[0]}x{self.shape[1]}"
