"""S^dt W at the nodes of a grid, with the control optimized anew for each function."""

import numpy as np

from mfem.discretization import ControlSearch
from mfem.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.model.sets import Ball
from mfem.spaces import QuadraticSpace
from mfem.trajectories.payoff import Payoff, element_payoff
from mfem.trajectories.plant import SLACK, compile_plant, depths
from mfem.trajectories.search import Searcher
from operators import LinearOperator, argmax_product
from semirings import complete_max_plus


def envelope(
    elements: QuadraticSpace, nodes: Grid, coefficients: Floats, margins: Floats | None
) -> Payoff:
    """The function with these coefficients, in the form that trajectories read.

    Each cell is served by the elements that are greatest at its corners. That is exact at the
    nodes, and leaves out the elements that point tests allow to stick up inside a cell.
    """
    assert isinstance(elements.centers, Grid)
    # Every element centered far enough out ties at an outer node. Just inside, the right one wins.
    nudges = 1e-3 * nodes.spacing
    probes = Grid(map(np.clip, nodes.axes, nodes.low + nudges, nodes.high - nudges))
    winners = argmax_product(elements.at(probes), coefficients)[1]
    indices = np.unravel_index(np.maximum(winners, 0), elements.centers.shape)
    centers = [axis[index] for axis, index in zip(elements.centers.axes, indices, strict=True)]
    return element_payoff(nodes, coefficients[winners], centers, elements.hessian, margins)


class SearchedTrajectories(LinearOperator):
    """Entry (j, i) is the best of reward + w_i(end) over the controls, from node j.

    Applying it takes one search from each node, not one for each entry, so it is linear only up
    to the error of that search. A node outside the state space, or with no trajectory that ends
    where `margins` is not negative, gets -inf.
    """

    def __init__(
        self,
        problem: Problem,
        elements: QuadraticSpace,
        nodes: Grid,
        dt: float,
        search: ControlSearch,
        margins: Floats | None = None,
        rows: range | None = None,
    ) -> None:
        self._rows_kept = range(len(nodes)) if rows is None else rows
        super().__init__(complete_max_plus, (len(self._rows_kept), len(elements)))
        self._problem, self._elements, self._nodes = problem, elements, nodes
        self._dt, self._search, self._margins = dt, search, margins

    def advance(self, payoff: Payoff) -> Floats:
        """S^dt of any payoff, at the nodes."""
        starts = self._nodes.points[self._rows_kept.start : self._rows_kept.stop]
        searcher = Searcher(self._problem, self._search)
        if not isinstance(self._problem.state_space, Ball):
            return searcher.values(starts, self._dt, payoff)
        inside = depths(compile_plant(self._problem).states, starts) >= -SLACK
        values = np.full(len(starts), -np.inf)
        values[inside] = searcher.values(starts[inside], self._dt, payoff)
        return values

    def _apply(self, x: Floats) -> Floats:
        if x.ndim == 2:
            return np.reshape([self._apply(column) for column in x.T], (-1, self.shape[0])).T
        return self.advance(envelope(self._elements, self._nodes, x, self._margins))

    def _residual(self, y: Floats) -> Floats:
        return self.semiring.matresidual(self.to_dense(), y)

    def _rows(self, start: int, stop: int) -> LinearOperator:
        shared = (self._problem, self._elements, self._nodes, self._dt, self._search, self._margins)
        return SearchedTrajectories(*shared, self._rows_kept[start:stop])

    def describe(self) -> str:
        return f"searched trajectories {self.shape[0]}x{self.shape[1]}"
