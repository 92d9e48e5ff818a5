"""The theorem's discretization for a problem that has none, sized from an automatic solve."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mfem.assembly.nodes import state_space
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sampling import bounding_box, spread
from mfem.geometry.sets import Box
from mfem.model.problem import Problem
from mfem.solution import Solution
from mfem.spaces import LipschitzSpace, QuadraticSpace
from mfem.spaces.discretization import Discretization, traits

_CELLS = {1: 400, 2: 80, 3: 32}
_STARTS = 16
_MOMENTS = 5
_PROBES = 200
_REACH = 1 / 40  # of the region's width, for the differences
FEWEST_STEPS = 4


@dataclass(frozen=True)
class Fit:
    """Where optimal trajectories go and how fast, and how steep and concave the value is there."""

    box: Box
    limits: Box  # of the states: the constraints, and one period
    speed: Floats
    slope: Floats
    hessian: Floats
    horizon: float
    points: Floats  # that optimal trajectories may visit, at any time
    gradients: Floats  # of the value there

    @classmethod
    def of(cls, solution: Solution) -> Self:
        problem = solution.problem
        region, limits = problem.region.bounding_box, limits_of(problem)
        widths, n = region.high - region.low, region.dimension
        starts = spread(problem.region, _STARTS + min(2**n, 64))
        runs = [solution.trajectory(start) for start in starts[np.isfinite(solution(starts))]]
        steps = [np.diff(run.states, axis=0) / np.diff(run.times)[:, None] for run in runs]
        slowest = 0.1 * widths / problem.horizon
        speeds = np.abs(np.vstack([slowest, *steps]))
        speed = np.quantile(speeds[np.isfinite(speeds).all(axis=1)], 0.9, axis=0).clip(min=slowest)

        def visited(until: float, pad: Floats) -> Box:
            seen = [region.low, region.high, *(run.states[run.times <= until] for run in runs)]
            box = bounding_box(np.vstack(seen))
            ends = limits.project([box.low - pad, box.high + pad]).T
            for axis, period in problem.periodic.items():
                ends[axis] = period
            return Box(ends)

        box = visited(problem.horizon, widths / 8)
        wide = replace(solution, problem=problem.replace(region=_inner(box, solution)))
        slope, concavity, seen = np.zeros(n), np.zeros(n), [np.zeros((0, 2 * n))]
        for t in np.linspace(0, problem.horizon, _MOMENTS):
            x = spread(visited(problem.horizon - t, widths * 0) if t else box, _PROBES * n)
            x, first, second = _differences(wide, x, t, _REACH * widths)
            if len(x):  # but for the most extreme few points
                slope = np.maximum(slope, np.quantile(np.abs(first), 0.99, axis=0))
                concavity = np.maximum(concavity, np.quantile(second, 0.99, axis=0))
                seen.append(np.hstack([x, first]))
        slope = (
            np.maximum(slope, 0.05 * (slope * widths).max() / widths) if slope.any() else 1 / widths
        )
        hessian = np.maximum((1 + n / 2) * concavity, 3 * slope / (box.high - box.low))
        points, gradients = np.hsplit(np.random.default_rng(0).permutation(np.vstack(seen)), 2)
        return cls(box, limits, speed, slope, hessian, problem.horizon, points, gradients)

    def discretization(
        self, stiffness: str, cells: int | None = None, hessian: Floats | None = None
    ) -> Discretization:
        """Quadratic elements on the box widened by slope/hessian, and Lipschitz tests on X there.

        Beyond its tests, a solution is free to rise as steeply as they fall. So they go as far as
        the elements do.
        """
        box, cells = self.box, cells or _CELLS.get(self.box.dimension, 16)
        dx = (box.high - box.low) / cells
        hessian = np.diag(self.hessian) if hessian is None else hessian
        reach = self.slope / np.diag(hessian)
        if np.count_nonzero(hessian) > len(hessian) and len(self.gradients):
            reach = np.quantile(np.abs(self.gradients @ np.linalg.inv(hessian)), 0.99, axis=0)
        extra = np.ceil(1.1 * reach / dx)
        wide = Box(np.c_[box.low - extra * dx, box.high + extra * dx])
        elements = QuadraticSpace(Grid.spanning(wide, cells + 2 * extra + 1), hessian)
        low, high = self.limits.project([wide.low, wide.high])
        tested = Grid.spanning(Box(np.c_[low, high]), np.round((high - low) / dx) + 1)
        tests = LipschitzSpace(tested, 2 * self.slope)
        return self.paced(Discretization(self.horizon, elements, tests, stiffness))

    def paced(self, d: Discretization) -> Discretization:
        """With the time step that balances its own error against that of the projections."""
        assert isinstance(d.elements.centers, Grid)
        cells = self.horizon * (self.speed / d.elements.centers.spacing).max()
        cells_a_step = 3 if traits(d).integrates else 1
        return replace(d, dt=self.horizon / max(FEWEST_STEPS, math.ceil(cells / cells_a_step)))


def value_range(values: Floats) -> float:
    """How much the finite values vary, or their size if they do not."""
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite) or np.abs(finite).max() or 1.0) if len(finite) else 1.0


def limits_of(problem: Problem) -> Box:
    """The box around the state space, with one period of each periodic state."""
    box = state_space(problem).bounding_box
    ends = np.c_[box.low, box.high]
    for axis, period in problem.periodic.items():
        ends[axis] = period
    return Box(ends)


def _inner(box: Box, solution: Solution) -> object:
    """The box as a region, which must lie in the state space."""
    space = solution.problem.state_space
    return box if space is None or isinstance(space, Box) else space


def _differences(
    solution: Solution, x: Floats, t: float, reach: Floats
) -> tuple[Floats, Floats, Floats]:
    """The points at which the value has a slope and a concavity along each axis, and those."""
    region = solution.problem.region
    around = x[:, None, None] + np.array([-1, 0, 1])[:, None, None] * np.diag(reach)
    around = around[region.contains(around).all(axis=(1, 2))]
    values = solution.problem.sign * solution(around, t)
    is_finite = np.isfinite(values).all(axis=(1, 2))
    below, level, above = values[is_finite].swapaxes(0, 1)
    curvatures = (2 * level - above - below) / reach**2
    return around[is_finite, 1, 0], (above - below) / (2 * reach), curvatures
