"""Trajectories that are steered by a solution's gradient, and the reward that they collect.

That reward is attained, so the true value is at least as much; and if the solution is right, the
feedback is nearly optimal and the two agree. It is a check that needs no exact value.
"""

from dataclasses import dataclass, replace

import numpy as np

from mfem.assembly.nodes import state_space
from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball, sample
from mfem.model.codegen import vectorized
from mfem.solution import Solution
from mfem.spaces.kernels import Indices
from mfem.trajectories.plant import depths, shape_of
from mfem.verification.reading import Reader

_SCANNED_CONTROLS = {1: 257, 2: 1100}  # by the number of controls


@dataclass(frozen=True)
class Runs:
    """Arrays with a row for each substep, and then a column for each trajectory."""

    steps: Indices  # the time step whose function steered
    states: Floats
    velocities: Floats  # zero after an exit
    gradients: Floats
    winners: Indices
    arrivals: Floats
    overruns: Floats  # by how much a substep ended outside a constraint, and was put back
    rewards: Floats  # one for each trajectory

    @property
    def ends(self) -> Floats:
        return self.arrivals[-1]

    def taken(self, columns: Indices) -> "Runs":
        """Only those trajectories."""
        histories = {name: each[:, columns] for name, each in vars(self).items() if each.ndim > 1}
        return replace(self, **histories, rewards=self.rewards[columns])


class Steering:
    """Simulates the problem, written with rewards, under the feedback of one solution."""

    def __init__(self, solution: Solution) -> None:
        self.problem = problem = solution.problem.maximizing
        self.coefficients = solution.coefficients
        self.reader = Reader(solution.discretization.elements)
        self.domain = state_space(problem)
        symbols = (*problem.states, *problem.controls)
        self.rates = vectorized([*problem.dynamics, problem.running], symbols)

    def run(self, starts: Floats, substeps: int, dither: Floats | None = None) -> Runs:
        """Midpoint steps, each with the control that is best halfway through it.

        The gradient is read `dither` away from the state, which sends copies of one start down
        the different sides of a kink.
        """
        problem, h = self.problem, self.problem.horizon / substeps
        x, velocity = starts.copy(), np.zeros_like(starts)
        running, moving = np.zeros(len(x)), np.ones(len(x))
        exits, log = problem.boundary == "exit", []
        shape = shape_of(self.domain, x.shape[1])
        shift = 0 if dither is None else dither
        if exits:
            moving = (depths(shape, x) > 0).astype(float)
        for step in (len(self.coefficients) - 1) * (1 - (np.arange(substeps) + 0.5) / substeps):
            seen = self.inside(x + h / 2 * velocity + shift, self.reader.spacing / 2)
            gradient, winner = self.reader.gradients(self.coefficients[round(step)], seen)
            if dither is not None and step % 1:
                other = int(np.floor(step) + np.ceil(step)) - round(step)
                turn = self.reader.gradients(self.coefficients[other], seen)[0] - gradient
                gradient = gradient + abs(step - round(step)) * turn
            control = self._control(seen, np.nan_to_num(gradient))
            middle = self.domain.project(x + h / 2 * self.rates(x, control)[:, :-1])
            rates = self.rates(middle, control) * moving[:, None]
            velocity, share = rates[:, :-1], np.ones(len(x))
            if exits:
                before, after = depths(shape, x), depths(shape, x + h * velocity)
                np.divide(before, before - after, out=share, where=(after < 0) & (moving > 0))
                moving[after <= 0] = 0
            ahead = x + h * share[:, None] * velocity
            kept = self.domain.project(ahead)
            log.append(
                (round(step), seen, velocity, gradient, winner, kept, (ahead - kept) * (not exits))
            )
            x, running = kept, running + h * share * rates[:, -1]
        rewards = running + problem.terminal_values(x)
        return Runs(*[*map(np.array, zip(*log, strict=True)), rewards])

    def _control(self, x: Floats, gradient: Floats) -> Floats:
        """The best control. Without a formula, a scan is accurate enough, and far quicker."""
        hamiltonian, allowed = self.problem.hamiltonian, self.problem.control_set
        if (
            hamiltonian.maximizer is not None
            or allowed is None
            or not allowed.bounding_box.is_bounded
            or allowed.dimension not in _SCANNED_CONTROLS
        ):
            return hamiltonian.control(x, gradient)
        controls = sample(allowed, _SCANNED_CONTROLS[allowed.dimension])
        rates = self.rates(np.repeat(x, len(controls), axis=0), np.tile(controls, (len(x), 1)))
        rates = rates.reshape(len(x), len(controls), -1)
        gains = rates[..., -1] + (rates[..., :-1] * gradient[:, None]).sum(axis=-1)
        return controls[np.fmax(gains, -np.inf).argmax(axis=1)]

    def inside(self, x: Floats, margin: Floats) -> Floats:
        """The points, wrapped and kept off the boundary, where all the outer elements tie."""
        x = np.nan_to_num(x)
        for axis, (low, high) in self.problem.periodic.items():
            x[:, axis] = low + (x[:, axis] - low) % (high - low)
        if isinstance(self.domain, Ball):
            shrink = max(0.5, 1 - margin.max() / self.domain.radius)
            center = self.domain.center
            return center + shrink * (self.domain.project(center + (x - center) / shrink) - center)
        margin = np.minimum(margin, (self.domain.high - self.domain.low) / 4)
        return np.clip(x, self.domain.low + margin, self.domain.high - margin)
