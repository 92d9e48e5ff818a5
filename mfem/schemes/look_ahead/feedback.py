"""Reading a solution by looking one step ahead: values, controls and closed-loop runs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from mfem.geometry.grid import Floats, Grid, as_array
from mfem.geometry.sampling import bounding_box
from mfem.geometry.sets import Box
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.feasibility import continued
from mfem.schemes.look_ahead.graded import GradedElements
from mfem.schemes.look_ahead.nodal import control_search
from mfem.spaces.discretization import Discretization
from mfem.trajectories.angles import wrapped
from mfem.trajectories.controls import control_values, finer, halved
from mfem.trajectories.legs import constant, follow
from mfem.trajectories.payoff import Payoff, interpolated_payoff, terminal_payoff
from mfem.trajectories.plant import EXIT, SLACK, depths
from mfem.trajectories.search import Choice, Searcher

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
        self.searcher = Searcher(problem, replace(self.search, climbs=2))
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
        knots = constant(self._some_control, len(points), self.search.pieces)
        return self.searcher.score(points, 0.0, self.payoff(step), knots)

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
        knots = self.searcher.best(points, duration, self.payoff(step)).knots
        return wrapped(self.problem, knots[:, 0])

    def seeded(self, points: Floats, duration: float, step: int) -> tuple[Choice, Floats]:
        """The scheme's own choice, and the same controls as seeds for the finer search."""
        own = self.searcher.best(points, duration, self.payoff(step))
        return own, halved(
            own.knots
        ) if self.finer.search.pieces > self.search.pieces else own.knots

    @cached_property
    def finer(self) -> Searcher:
        return Searcher(self.problem, finer(self.problem, self.search))

    def depths(self, points: Floats) -> Floats:
        return depths(self.searcher.plant.states, points)

    def stopped(self, points: Floats) -> np.ndarray:
        """Which points lie on a boundary that ends a trajectory."""
        return (self.depths(points) <= SLACK) & (self.searcher.plant.boundary == EXIT)

    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        """The times, states, controls and reward of a closed-loop run."""
        times, states, controls, reward = [0.0], [start], [], 0.0
        if time > 0 and not self.stopped(start[None])[0]:
            for duration, control in self._commands(states, time):
                leg = follow(
                    self.searcher.plant, states[-1][None], duration, constant(control, 1), 1
                )
                reward += leg.rewards[0] if leg.margins[0] >= -GRAZE else -math.inf
                times.append(times[-1] + min(duration, leg.exit_times[0]))
                states.append(leg.states[0])
                controls.append(control)
                if leg.exited[0]:
                    break
        controls.append(controls[-1] if controls else self.controls(start[None], time)[0])
        reward += self.problem.terminal_values(states[-1][None])[0]
        return np.array(times), np.array(states), wrapped(self.problem, controls), float(reward)

    def _commands(self, states: list[Floats], time: float) -> Iterator[tuple[float, Floats]]:
        """Controls and how long to hold them, planned at each time step from the latest state."""
        last, duration = self._last_step(time)
        search = self.finer.search
        substeps = max(search.substeps, math.ceil(_RUN_INTERVALS / (last + 1) / search.pieces))
        planner = Searcher(self.problem, replace(search, substeps=substeps), hold=True)
        for step in range(last, -1, -1):
            state = states[-1][None]
            seeds = self.seeded(state, duration, step)[1]
            held = _held(planner.best(state, duration, self.payoff(step), seeds).knots[0], substeps)
            yield from ((duration / len(held), control) for control in held)
            duration = self.discretization.dt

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
