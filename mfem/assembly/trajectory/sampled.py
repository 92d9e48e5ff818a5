"""S^dt W over a fixed sample of constant controls: exactly linear, for any elements."""

import copy
from dataclasses import replace

import numpy as np

from mfem.assembly.trajectory.separable import axis_problems
from mfem.discretization import ControlSearch, Discretization
from mfem.grid import Floats, Grid, Points, as_array
from mfem.model.problem import Problem
from mfem.model.sets import Ball
from mfem.sampling import bounding_box
from mfem.spaces import Space
from mfem.trajectories.controls import control_values
from mfem.trajectories.legs import constant, follow
from mfem.trajectories.plant import EXIT, SLACK, compile_plant, depths
from mfem.trajectories.shooting import has_unbounded_controls, rate, survey
from operators import KernelOperator, KroneckerOperator, LinearOperator
from semirings import complete_max_plus

_SAMPLES = {1: 17, 2: 7, 3: 5}
_UNBOUNDED_SAMPLES = {1: 41, 2: 15, 3: 7}


def propagated(problem: Problem, discretization: Discretization, nodes: Points) -> LinearOperator:
    """The operator from coefficients to S^dt of their function, at the nodes."""
    elements, dt, search = discretization.elements, discretization.dt, discretization.search
    parts = axis_problems(problem) if search is None else None
    if parts and isinstance(nodes, Grid) and (factors := elements.factors()):
        blocks = (
            SampledTrajectories(part, factor, axis[:, None], dt, None).to_dense()
            for part, factor, axis in zip(parts, factors, nodes.axes, strict=True)
        )
        return KroneckerOperator(*(KernelOperator(complete_max_plus, block) for block in blocks))
    return SampledTrajectories(problem, elements, as_array(nodes), dt, search)


def _controls(problem: Problem, nodes: Floats, search: ControlSearch | None) -> Floats:
    """Unbounded controls are sampled finely as the region needs them, and as far as the nodes do."""
    unbounded = has_unbounded_controls(problem)
    if search is None:
        samples = (_UNBOUNDED_SAMPLES if unbounded else _SAMPLES).get(len(problem.controls), 3)
        search = ControlSearch(samples=samples)
    if search.box is not None or not unbounded:
        return control_values(problem, search)
    near = survey(problem).controls
    assert near is not None
    extent = problem.state_space if isinstance(problem.state_space, Ball) else bounding_box(nodes)
    far = survey(problem.replace(region=extent)).controls
    coarse = control_values(problem, replace(search, samples=search.samples // 2 + 1 | 1, box=far))
    fine = control_values(problem, replace(search, box=near))
    return np.vstack([fine, coarse[~near.contains(coarse)]])


class SampledTrajectories(LinearOperator):
    """Entry (j, i) is the best over the sampled controls of reward + w_i(end), from node j.

    A trajectory that breaks a constraint is dropped. One that exits stops on the boundary, where
    the function already holds the terminal reward.
    """

    def __init__(
        self,
        problem: Problem,
        elements: Space,
        nodes: Floats,
        dt: float,
        search: ControlSearch | None,
    ) -> None:
        super().__init__(complete_max_plus, (len(nodes), len(elements)))
        plant, controls = compile_plant(problem), _controls(problem, nodes, search)
        substeps = search.substeps if search else int(np.clip(4 * rate(problem) * dt + 1, 2, 256))
        rewards = np.empty((len(controls), len(nodes)))
        ends = np.empty((len(controls), *nodes.shape))
        for reward, end, control in zip(rewards, ends, controls, strict=True):
            legs = follow(plant, nodes, dt, constant(control, len(nodes)), substeps)
            feasible = legs.margins >= -SLACK
            reward[:] = np.where(feasible, legs.rewards, -np.inf)
            end[:] = np.where(feasible[:, None], legs.states, nodes)
        if plant.boundary == EXIT:
            stopped = depths(plant.states, nodes) <= SLACK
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
