"""S^dt W over a fixed sample of constant controls: exactly linear, for any elements."""

import copy
from dataclasses import replace

import numpy as np

from mfem.assembly.trajectory.separable import axis_problems
from mfem.discretization import ControlSearch, Discretization
from mfem.grid import Floats, Grid, Points, as_array
from mfem.model.problem import Problem
from mfem.spaces import Space
from mfem.trajectories.controls import control_values
from mfem.trajectories.plant import EXIT, SLACK, depths
from mfem.trajectories.search import Searcher
from mfem.trajectories.shooting import survey
from operators import KernelOperator, KroneckerOperator, LinearOperator
from semirings import complete_max_plus

_SAMPLES = {1: 17, 2: 7, 3: 5}
_UNBOUNDED_SAMPLES = {1: 49, 2: 15, 3: 7}


def propagated(problem: Problem, discretization: Discretization, nodes: Points) -> LinearOperator:
    """The operator from coefficients to S^dt of their function, at the nodes."""
    elements, dt = discretization.elements, discretization.dt
    parts = axis_problems(problem) if discretization.search is None else None
    factors = elements.factors()
    if parts and factors and isinstance(nodes, Grid):
        blocks = (
            SampledTrajectories(part, factor, axis[:, None], dt, default_search(part, dt))
            for part, factor, axis in zip(parts, factors, nodes.axes, strict=True)
        )
        return KroneckerOperator(*(KernelOperator(complete_max_plus, b.to_dense()) for b in blocks))
    search = discretization.search or default_search(problem, dt)
    if search.box is None:
        search = replace(search, box=survey(problem).controls)
    return SampledTrajectories(problem, elements, as_array(nodes), dt, search)


def default_search(problem: Problem, dt: float) -> ControlSearch:
    """Enough controls and Runge-Kutta steps for a discretization that names none."""
    scales = survey(problem)
    samples = _SAMPLES if scales.controls is None else _UNBOUNDED_SAMPLES
    substeps = int(np.clip(np.ceil(4 * scales.rate * dt), 2, 256))
    return ControlSearch(samples.get(len(problem.controls), 3), 1, substeps, 0, scales.controls)


class SampledTrajectories(LinearOperator):
    """Entry (j, i) is the best over the sampled controls of reward + w_i(end), from node j.

    A trajectory that breaks a constraint is dropped. One that exits stops on the boundary, where
    the function already holds the terminal reward.
    """

    def __init__(
        self, problem: Problem, elements: Space, nodes: Floats, dt: float, search: ControlSearch
    ) -> None:
        super().__init__(complete_max_plus, (len(nodes), len(elements)))
        searcher = Searcher(problem, replace(search, rounds=0))
        controls = control_values(problem, search)
        rewards = np.empty((len(controls), len(nodes)))
        ends = np.empty((len(controls), *nodes.shape))
        for reward, end, control in zip(rewards, ends, controls, strict=True):
            legs = searcher.follow(nodes, dt, control)
            reward[:] = legs.values
            end[:] = np.where(np.isfinite(legs.values)[:, None], legs.states, nodes)
        if searcher.plant.boundary == EXIT:
            stopped = depths(searcher.plant.states, nodes) <= SLACK
            rewards[:, stopped], ends[:, stopped] = 0.0, nodes[stopped]
        self._rewards, self._ends, self._elements = rewards, ends, elements
        self._at_ends = elements.at(ends.reshape(-1, nodes.shape[1]))

    def _apply(self, x: Floats) -> Floats:
        return self._best(self._at_ends @ x)

    def _residual(self, y: Floats) -> Floats:
        rewards = self._rewards.reshape(*self._rewards.shape, *[1] * (y.ndim - 1))
        bounds = self.semiring.left_residual(rewards, y)
        return self._at_ends.residual(bounds.reshape(-1, *y.shape[1:]))

    def _columns(self, start: int, stop: int) -> Floats:
        some = self._elements.recentered(as_array(self._elements.centers)[start:stop])
        block = np.full((self.shape[0], stop - start), -np.inf)
        for reward, end in zip(self._rewards, self._ends, strict=True):
            np.fmax(block, some.at(end).to_dense() + reward[:, None], out=block)
        return block

    def _rows(self, start: int, stop: int) -> LinearOperator:
        block = copy.copy(self)
        block.shape = (stop - start, self.shape[1])
        block._rewards, block._ends = self._rewards[:, start:stop], self._ends[:, start:stop]
        block._at_ends = self._elements.at(block._ends.reshape(-1, self._ends.shape[2]))
        return block

    def _best(self, payoffs: Floats) -> Floats:
        rewards = self._rewards.reshape(*self._rewards.shape, *[1] * (payoffs.ndim - 1))
        payoffs = payoffs.reshape(*self._rewards.shape, *payoffs.shape[1:])
        return self.semiring.mul(rewards, payoffs).max(axis=0)

    def describe(self) -> str:
        return f"trajectories({len(self._rewards)} controls, {self._at_ends.describe()})"
