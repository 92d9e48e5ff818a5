"""The discretization of an endless horizon, and the next one after an audit."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mfem.adaptive.fitting import Fit, limits_of, value_range
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sampling import bounding_box, spread
from mfem.geometry.sets import Box, FiniteSet
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.schemes.endless.game import ripple
from mfem.schemes.scheme import Request
from mfem.spaces import PointSpace, QuadraticSpace
from mfem.spaces.discretization import ControlSearch, Discretization
from mfem.trajectories.controls import control_values
from mfem.trajectories.shooting import control_box
from mfem.trajectories.stationary import control_range, time_scale
from mfem.verification.estimate.stationary import Audit, Shape

# By the number of states, or of controls. The last of each serves for more.
_FIRST_CELLS = (128, 48, 18, 10)
_GROWTH = (2.0, 1.7, 1.35, 1.25)  # of the cells along an axis: about three times the nodes
_FIRST_SAMPLES = (11, 5, 3)
_SAMPLES_ON_A_LINE = 3  # times as many, since there the nodes are cheap and close
_MOST_SAMPLES = (129, 21, 7, 3)

_FIRST_STEP = (0.25, 0.4, 0.6)  # of the time scale: the fastest runs then cross a few cells
_PACE = 0.6  # dt and the controls' spacing go as dx to this power, which levels dt² and dx²/dt
_PAD = (
    0.15  # of the visited states' extent. The value is wrong near the edge, where runs are put back
)
_HEADROOM = 0.5  # more Hessian for each state, for the curvature that lies across the axes
_RIPPLES_A_STEP = 0.3  # that a value loses. If it lies farther under its runs, it is being cut off
_RESHARPENING = (0.7, 4.0)  # the least and the greatest factor on the Hessian, for one level
_SATURATED = 0.5  # of the Hessian. A value that bends less is not being cut off
_ROUGHEST = 2.0  # so the ripple stays under a quarter of what a step's reward varies by
_MEMORY = 4  # time scales, over which the losses of a run with no discount add up
_EDGE_PACE = 0.3  # for dt, where some values are infinite: their edge is off by about dx/dt


def _by(table: tuple[float, ...], count: int) -> float:
    return table[min(max(count, 1), len(table)) - 1]


@dataclass(frozen=True)
class Plan:
    """Point tests on a box that holds the optimal runs, and quadratic elements around it."""

    problem: Problem
    request: Request
    box: Box
    cells: float
    dt: float
    samples: float
    controls: Box | None
    stake: float  # how much the rewards vary, per unit of time
    hessian: Floats
    slope: Floats

    @classmethod
    def first(cls, problem: Problem, request: Request, margin: float) -> Self:
        """A coarse plan on the region, with that many of its widths around it."""
        region, n, scale = problem.region.bounding_box, len(problem.states), time_scale(problem)
        widths, controls = region.high - region.low, control_range(problem)
        box = _allowed(problem, region.low - margin * widths, region.high + margin * widths)
        samples = _by(_FIRST_SAMPLES, len(problem.controls))
        x, samples = spread(problem.region, 64), samples * (2 if controls and n > 1 else 1)
        running = vectorized([problem.running], problem.states + problem.controls)
        values = control_values(problem, ControlSearch(samples=3, box=controls))
        with np.errstate(all="ignore"):
            stake = scale * value_range(running(x[:, None], values))
            if problem.terminal.free_symbols:
                stake += value_range(problem.terminal_values(x))
        return cls(
            *(problem, request, box, _by(_FIRST_CELLS, n), scale * _by(_FIRST_STEP, n)),
            *(samples * _SAMPLES_ON_A_LINE if n == 1 else samples, controls, stake / scale),
            *(16 * stake / widths**2, 4 * stake / widths),  # a hill of that height in the region
        )

    @property
    def grid(self) -> Grid:
        counts = np.full(self.box.dimension, round(self.cells))
        if self.request.dx is not None:
            counts = np.ceil((self.box.high - self.box.low) / self.request.dx - 1e-9)
        return Grid.spanning(self.box, counts + 1)

    @property
    def discretization(self) -> Discretization:
        problem, grid, dt = self.problem, self.grid, self.request.dt or self.dt
        extra = np.ceil(1.2 * self.slope / self.hessian / grid.spacing).clip(1, grid.shape)
        wide = Box(np.c_[grid.low - extra * grid.spacing, grid.high + extra * grid.spacing])
        elements = QuadraticSpace(Grid.spanning(wide, grid.shape + 2 * extra), self.hessian)
        pieces = 1
        if isinstance(problem.control_set, FiniteSet):  # it chatters in place of a value between
            pieces = 4 if len(problem.control_set.points) <= 3 else 2
        substeps = 4 * dt / time_scale(problem) + 1
        search = ControlSearch(
            samples=int(min(self.samples, _by(_MOST_SAMPLES, len(problem.controls)))) | 1,
            pieces=pieces,
            substeps=min(math.ceil(max(substeps, 2) / pieces), 1024),
            box=self.controls,
        )
        return Discretization(dt, elements, PointSpace(grid), "trajectory", search)

    def __str__(self) -> str:
        return (
            f"{self.grid} on {self.box}, dt {self.dt:.3g}, hessian {self.hessian}, {self.controls}"
        )

    def is_cramped(self, audit: Audit) -> bool:
        """Whether runs come near an edge of the box that is not the problem's own."""
        limits, room, x = limits_of(self.problem), 2 * self.grid.spacing, audit.visited
        low = (x < self.box.low + room) & (self.box.low > limits.low)
        return bool((low | ((x > self.box.high - room) & (self.box.high < limits.high))).any())

    def following(self, audit: Audit, shape: Shape, *, finer: bool, has_edge: bool = False) -> Self:
        """Fitted to where the runs went, and to the value there."""
        problem, n = self.problem, self.box.dimension
        region = problem.region.bounding_box
        seen = bounding_box(np.vstack([region.low, region.high, audit.visited]))
        room = _PAD * (seen.high - seen.low) + self.grid.spacing
        growth = _by(_GROWTH, n) if finer else 1.0
        plan = replace(
            self,
            box=_allowed(problem, seen.low - room, seen.high + room),
            cells=self.cells * growth,
            dt=self.dt / growth ** (_EDGE_PACE if has_edge else _PACE),
            samples=self.samples * growth**_PACE,
            controls=self.controls and control_box(problem, audit.controls, self.controls),
        )
        if not len(shape.points):
            return plan
        widths, slope = plan.box.high - plan.box.low, np.abs(shape.gradients).max(axis=0)
        slope = np.maximum(slope, max(0.05 * (slope * widths).max(), 1e-12) / widths)
        hessian = (1 + _HEADROOM * n) * shape.hessian(plan.grid.spacing)
        # The value bends no more than the elements let it, so only the runs show a need for more.
        d = self.discretization
        steps = (1 / problem.discount if problem.discount else _MEMORY * time_scale(problem)) / d.dt
        cut = max(-audit.gaps.min(), 0) / (_RIPPLES_A_STEP * steps * ripple(d))
        cut = np.where(shape.concavity > _SATURATED * self.hessian, cut, 0)
        factor = np.sqrt(2 * cut).clip(_RESHARPENING[0] * finer, _RESHARPENING[1])
        # Toward an edge of the infinite values it steepens, as far as the nodes follow it.
        hessian = np.maximum(hessian, factor.clip(min=has_edge * growth) * self.hessian)
        sharpest = _ROUGHEST * self.stake * plan.dt / plan.grid.spacing**2
        hessian = np.minimum(np.maximum(hessian, 3 * slope / widths), sharpest)
        return replace(plan, hessian=hessian, slope=np.minimum(slope, hessian * widths / 3))

    def fit(self, audit: Audit, shape: Shape) -> Fit:
        """The same scales, for a scheme that is tuned by trial."""
        problem, scale = self.problem, time_scale(self.problem)
        dynamics = vectorized(problem.dynamics, problem.states + problem.controls)
        slowest = 0.1 * (self.box.high - self.box.low) / scale
        controls = audit.controls[:: 1 + len(audit.controls) // 32]
        speeds = np.abs(dynamics(shape.points[:, None], controls)).reshape(-1, len(slowest))
        speed = np.quantile(np.vstack([slowest, speeds]), 0.95, axis=0).clip(min=slowest)
        return Fit(
            *(self.box, limits_of(problem), speed, self.slope, self.hessian),
            *(4 * self.request.dt if self.request.dt else 2 * scale, shape.points, shape.gradients),
        )


def _allowed(problem: Problem, low: Floats, high: Floats) -> Box:
    """That box within the state space, and with the whole of each period."""
    ends = limits_of(problem).project([low, high]).T
    for axis, period in problem.periodic.items():
        ends[axis] = period
    return Box(ends)
