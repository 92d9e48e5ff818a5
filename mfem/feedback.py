"""Reading a solution by looking one step ahead: values, controls and closed-loop runs."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mfem.assembly.trajectory.feasibility import continued
from mfem.assembly.trajectory.graded import GradedElements
from mfem.assembly.trajectory.nodal import control_search
from mfem.discretization import Discretization
from mfem.grid import Floats, Grid, as_array
from mfem.model.problem import Problem
from mfem.model.sets import Box
from mfem.sampling import bounding_box
from mfem.trajectories.controls import control_values, finer, halved
from mfem.trajectories.payoff import Payoff, interpolated_payoff, terminal_payoff, zero_payoff
from mfem.trajectories.plant import EXIT, SLACK, depths
from mfem.trajectories.search import Legs, Searcher

_KEPT_BYTES = 2**27
_RUN_INTERVALS = 200
GRAZE = 1e-4
"""A run may cut this share of the state space's size off a constraint and still count."""


class Feedback:
    """(S^s v_h)(x) and the control that attains it, for a problem of rewards.

    An optimal trajectory may start on a kink but does not run into one, so looking ahead reads
    v_h only where it is accurate.
    """

    def __init__(
        self,
        problem: Problem,
        discretization: Discretization,
        method: str,
        coefficients: Floats,
        margins: Floats | None,
    ) -> None:
        self.problem, self.discretization = problem, discretization
        self._coefficients, self._margins = coefficients, margins
        self._looks_ahead = discretization.looks_ahead(method)
        own = discretization if self._looks_ahead else replace(discretization, search=None)
        self.search = control_search(problem, own)
        self.searcher = Searcher(problem, self.search, thorough=True)
        self._payoffs: dict[int, Payoff] = {}

    @cached_property
    def elements(self) -> GradedElements:
        return GradedElements(self.discretization)

    def payoff(self, step: int) -> Payoff:
        """The value after that many time steps."""
        payoff = self._payoffs.get(step)
        if payoff is None:
            if sum(each.table.nbytes for each in list(self._payoffs.values())) > _KEPT_BYTES:
                self._payoffs.clear()
            payoff = self._payoffs[step] = self._tabulated(step)
        return payoff

    def read(self, points: Floats, step: int) -> Floats:
        """The function of that time step itself, without looking ahead."""
        knots = np.zeros((len(points), 2 * self.search.pieces, len(self.problem.controls)))
        knots[:] = self._some_control
        return self.searcher.retrace(points, 0.0, self.payoff(step), knots).values

    @cached_property
    def _some_control(self) -> Floats:
        return control_values(self.problem, self.search)[0]

    def values(self, points: Floats, time: float) -> Floats:
        step, duration = self._last_step(time)
        values = self.searcher.values(points, duration, self.payoff(step))
        stopped = self.stopped(points)
        if stopped.any():
            values[stopped] = self.problem.terminal_values(points[stopped])
        return values

    def controls(self, points: Floats, time: float) -> Floats:
        step, duration = self._last_step(max(time, 1e-3 * self.discretization.dt))
        return self.searcher.legs(points, duration, self.payoff(step)).knots[:, 0].copy()

    def improved(self, points: Floats, duration: float, step: int) -> tuple[Legs, Legs, Legs]:
        """The scheme's own legs, the same controls integrated finely, and the best finer ones."""
        payoff = self.payoff(step)
        own = self.searcher.legs(points, duration, payoff)
        seeds = halved(own.knots) if self._finer.search.pieces > self.search.pieces else own.knots
        retraced = self._finer.retrace(points, duration, payoff, seeds)
        return own, retraced, self._finer.legs(points, duration, payoff, seeds)

    @cached_property
    def _finer(self) -> Searcher:
        return Searcher(self.problem, finer(self.problem, self.search))

    def depths(self, points: Floats) -> Floats:
        return depths(self.searcher.plant.states, points)

    def stopped(self, points: Floats) -> np.ndarray:
        """Which points lie on a boundary that ends a trajectory."""
        return (self.depths(points) <= SLACK) & (self.searcher.plant.boundary == EXIT)

    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        """The times, states, controls and reward of a closed-loop run."""
        times, states, controls, reward = [0.0], [start], [], 0.0
        last, duration = self._last_step(time)
        search = finer(self.problem, self.search)
        substeps = max(search.substeps, math.ceil(_RUN_INTERVALS / (last + 1) / search.pieces))
        search = replace(search, substeps=min(substeps, 1024))
        planner = Searcher(self.problem, search, hold=True)
        stepper = Searcher(self.problem, replace(search, pieces=1, substeps=1, rounds=0))
        nothing = zero_payoff(len(start))
        done = time == 0 or self.stopped(start[None])[0]
        for step in () if done else range(last, -1, -1):
            seeds = self.improved(states[-1][None], duration, step)[2].knots
            knots = planner.legs(states[-1][None], duration, self.payoff(step), seeds).knots[0]
            held = _held(knots, search.substeps)
            for control in held:
                h = duration / len(held)
                leg = stepper.retrace(states[-1][None], h, nothing, np.tile(control, (1, 2, 1)))
                done = leg.exited[0]
                if not done and leg.margins[0] < -GRAZE:
                    reward = -math.inf
                reward += leg.rewards[0]
                times.append(times[-1] + min(h, leg.exit_times[0]))
                states.append(leg.states[0])
                controls.append(control)
                if done:
                    break
            if done:
                break
            duration = self.discretization.dt
        controls.append(controls[-1] if controls else self.controls(start[None], time)[0])
        reward += self.problem.terminal_values(states[-1][None])[0]
        return np.array(times), np.array(states), np.array(controls), float(reward)

    def _last_step(self, time: float) -> tuple[int, float]:
        """The latest time step before `time`, and how long before it is."""
        dt = self.discretization.dt
        step = max(0, math.ceil(time / dt - 1e-6) - 1)
        return step, time - step * dt

    def _tabulated(self, step: int) -> Payoff:
        if step == 0:
            return terminal_payoff()
        if self._looks_ahead:
            margins = None if self._margins is None else self._margins[step]
            return self.elements.payoff(self._coefficients[step], margins)
        nodes, space = self._sample, self.problem.state_space
        values = self.discretization.elements.at(nodes) @ self._coefficients[step]
        if space is not None:
            values[~space.contains(nodes.points)] = -np.inf
        return interpolated_payoff(nodes, continued(values, nodes))

    @cached_property
    def _sample(self) -> Grid:
        """Where a function with any kind of elements is tabulated."""
        elements = self.discretization.elements
        region = self.problem.region.bounding_box
        box = bounding_box(np.vstack([as_array(elements.centers), region.low, region.high]))
        if self.problem.state_space is not None:
            box = Box(self.problem.state_space.bounding_box.project([box.low, box.high]).T)
        return Grid.spanning(box, max(3, round(min(len(elements), 10**6) ** (1 / box.dimension))))


def _held(knots: Floats, substeps: int) -> Floats:
    """The control at the middle of each substep."""
    along = (np.arange(substeps)[:, None] + 0.5) / substeps
    first, second = knots[0::2, None], knots[1::2, None]
    return (first + along * (second - first)).reshape(len(first) * substeps, knots.shape[1])
