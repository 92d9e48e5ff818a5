"""S^dt W over a fixed sample of controls: exactly linear, for any elements."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mfem._base.clock import alarm
from mfem.assembly.axes import trajectory_factors
from mfem.assembly.nodes import extent
from mfem.assembly.trajectory.candidates import can_tilt, held_controls, sampled_controls, tilted
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.model.problem import Problem
from mfem.spaces import Space
from mfem.spaces.carried import carried
from mfem.spaces.discretization import Discretization
from mfem.spaces.kernels import Indices
from mfem.spaces.quadratic import hessian_matrix
from mfem.trajectories.plant import EXIT, SLACK, compile_plant, depths
from mfem.trajectories.segments import constant, follow
from mfem.trajectories.shooting import rate
from mfem.trajectories.stationary import endless_search, take_step
from operators import KernelOperator, KroneckerOperator, LinearOperator, argmax_product
from semirings import complete_max_plus
from semirings.witnesses import NOWHERE, Extremum

_ENTRIES_AT_ONCE = 2**16
_BLOWN_UP = 1e4  # widths of the nodes. A run that ends farther away would only overflow an element


def propagated(problem: Problem, discretization: Discretization, nodes: Points) -> LinearOperator:
    """The operator from coefficients to S^dt of their function, at the nodes."""
    d = replace(discretization, elements=arriving(problem, discretization))
    if isinstance(nodes, Grid) and (parts := trajectory_factors(problem, d)):
        blocks = (
            SampledTrajectories(factor, *sampled_runs(part, axis[:, None], d)).to_dense()
            for (part, factor), axis in zip(parts, nodes.axes, strict=True)
        )
        return KroneckerOperator(*(KernelOperator(complete_max_plus, block) for block in blocks))
    points, plant = as_array(nodes), compile_plant(problem)
    rewards, ends = sampled_runs(problem, points, d)
    if plant.boundary == EXIT:
        stopped = depths(plant.states, points) <= SLACK
        rewards[:, stopped], ends[:, stopped] = 0.0, points[stopped]
    return SampledTrajectories(d.elements, rewards, ends)


def arriving(problem: Problem, d: Discretization) -> Space:
    """The elements as they count at the end of a step, which is less under a discount."""
    return carried(d.elements, math.exp(-problem.discount * d.dt))


def sampled_runs(problem: Problem, nodes: Floats, d: Discretization) -> tuple[Floats, Floats]:
    """The reward and the end of one step, for each sampled control and then each node.

    A run that breaks a constraint has the reward -inf. One that exits stops on the boundary, where
    the function already holds the terminal reward. One that starts there may still go in.
    """
    if problem.horizon == math.inf:
        return _endless_runs(problem, nodes, d)
    plant, controls = compile_plant(problem), sampled_controls(problem, nodes, d.search)
    substeps = d.search.substeps if d.search else int(np.clip(4 * rate(problem) * d.dt + 1, 2, 256))
    rewards = np.empty((len(controls), len(nodes)))
    ends = np.empty((len(controls), *nodes.shape))
    run, check_time = partial(follow, plant, nodes, d.dt, substeps=substeps), alarm()
    farthest = _BLOWN_UP * (np.ptp(nodes, axis=0) + np.ptp(extent(d.elements.centers), axis=0) + 1)
    size = float(np.ptp(np.quantile(controls, [0.05, 0.95]))) if can_tilt(problem) else 0.0
    for reward, end, control in zip(rewards, ends, controls, strict=True):
        check_time()
        knots = constant(control, len(nodes))
        segments = tilted(run, knots, size) if can_tilt(problem) else run(knots)
        is_near = (np.abs(segments.states - nodes) < farthest).all(axis=1)
        feasible = (segments.margins >= -SLACK) & is_near
        reward[:] = np.where(feasible, segments.rewards, -np.inf)
        end[:] = np.where(feasible[:, None], segments.states, nodes)
    return rewards, ends


def _endless_runs(problem: Problem, nodes: Floats, d: Discretization) -> tuple[Floats, Floats]:
    search = endless_search(problem, d)
    steps = [
        take_step(problem, nodes, control[None], d.dt, search.substeps)
        for control in held_controls(problem, search)
    ]
    rewards, ends = np.array([s.rewards for s in steps]), np.array([s.ends for s in steps])
    is_near = (np.abs(ends - nodes) < _BLOWN_UP * (np.ptp(nodes, axis=0) + 1)).all(axis=-1)
    return np.where(is_near, rewards, -np.inf), np.where(is_near[..., None], ends, nodes)


class SampledTrajectories(LinearOperator):
    """Entry (j, i) is the best over the sampled controls of reward + w_i(end), from node j."""

    def __init__(self, elements: Space, rewards: Floats, ends: Floats) -> None:
        super().__init__(complete_max_plus, (rewards.shape[1], len(elements)))
        self._rewards, self._ends, self._elements = rewards, ends, elements
        self._at_ends = values_at(elements, ends)

    def _apply(self, x: Floats) -> Floats:
        return self._totals(self._at_ends @ x).max(axis=0)

    def _residual(self, y: Floats) -> Floats:
        rewards = self._rewards.reshape(*self._rewards.shape, *[1] * (y.ndim - 1))
        bounds = self.semiring.left_residual(rewards, y)
        return self._at_ends.residual(bounds.reshape(-1, *y.shape[1:]))

    def _argmax(self, x: Floats) -> tuple[Floats, Indices]:
        payoffs, columns = argmax_product(self._at_ends, x)
        totals = self._totals(payoffs)
        best, controls = totals.max(axis=0), totals.argmax(axis=0)[None]
        columns = np.take_along_axis(columns.reshape(totals.shape), controls, axis=0)[0]
        return best, np.where(best == -np.inf, NOWHERE, columns)

    def _columns(self, start: int, stop: int) -> Floats:
        centers = as_array(self._elements.centers)[start:stop]
        block = np.full((self.shape[0], stop - start), -np.inf)
        height = 1 + _ENTRIES_AT_ONCE // len(centers)
        tabulated = _tabulator(self._elements, centers)
        for first in range(0, len(block), height):
            rows = slice(first, first + height)
            for reward, end in zip(self._rewards[:, rows], self._ends[:, rows], strict=True):
                np.fmax(block[rows], tabulated(end, reward), out=block[rows])
        return block

    def _rows(self, start: int, stop: int) -> LinearOperator:
        block = copy.copy(self)
        block.shape = (stop - start, self.shape[1])
        block._rewards, block._ends = self._rewards[:, start:stop], self._ends[:, start:stop]
        block._at_ends = values_at(self._elements, block._ends)
        return block

    def _totals(self, payoffs: Floats) -> Floats:
        rewards = self._rewards.reshape(*self._rewards.shape, *[1] * (payoffs.ndim - 1))
        payoffs = payoffs.reshape(*self._rewards.shape, *payoffs.shape[1:])
        return self.semiring.mul(rewards, payoffs)

    def describe(self) -> str:
        return f"trajectories({len(self._rewards)} controls, {self._at_ends.describe()})"


def values_at(elements: Space, ends: Floats) -> LinearOperator:
    """W at the ends. On a line they are sorted, which makes it a Monge kernel."""
    points = ends.reshape(-1, ends.shape[-1])
    if elements.dimension > 1 or not elements.factors():
        return elements.at(points)
    nodes, places = np.unique(points, return_inverse=True)
    return _Selection(places.ravel(), len(nodes)) @ elements.at(Grid([nodes]))


class _Selection(LinearOperator):
    """x -> x[places]."""

    def __init__(self, places: np.ndarray, size: int) -> None:
        super().__init__(complete_max_plus, (len(places), size))
        self._places = places

    def _apply(self, x: Floats) -> Floats:
        return x[self._places]

    def _residual(self, y: Floats) -> Floats:
        least = np.full((self.shape[1], *y.shape[1:]), np.inf)
        np.minimum.at(least, self._places, y)
        return least

    def _argmax(self, x: Floats) -> tuple[Floats, Indices]:
        return Extremum(complete_max_plus, residual=False).of_single(self._apply(x), self._places)

    def describe(self) -> str:
        return f"selection {self.shape[0]}x{self.shape[1]}"


def _tabulator(elements: Space, centers: Floats) -> Callable[[Floats, Floats], Floats]:
    """From ends and their rewards to the table of reward + w(end), with a column a center."""
    if hessian_matrix(elements) is None:
        return lambda ends, rewards: elements.value_at(ends[:, None], centers) + rewards[:, None]
    # Multiplied out, the table is one matrix product. The shift keeps the terms small.
    middle = centers.mean(axis=0)
    y = centers - middle
    right = np.vstack([-elements.gradient(y).T, elements.profile(y), np.ones(len(y))])

    def table(ends: Floats, rewards: Floats) -> Floats:
        x, dropped = ends - middle, rewards == -np.inf
        heights = np.where(dropped, 0, rewards) + elements.profile(x)
        values = np.column_stack([x, np.ones(len(x)), heights]) @ right
        values[dropped] = -np.inf
        return values

    return table
