"""Reading a stationary solution by looking one step ahead: values, controls and runs."""

import math
from dataclasses import dataclass

import numpy as np

from mfem.assembly.nodes import typical_spacing
from mfem.assembly.trajectory import values_at
from mfem.assembly.trajectory.candidates import held_controls
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sets import FiniteSet
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.schemes.endless import cells
from mfem.schemes.endless.nodal import put_back
from mfem.schemes.scheme import Arrays, Reader
from mfem.spaces import Space
from mfem.spaces.discretization import Discretization
from mfem.trajectories.controls import spacing
from mfem.trajectories.plant import compile_plant
from mfem.trajectories.segments import constant, follow
from mfem.trajectories.stationary import endless_search, take_step, time_scale

_RUNS_AT_ONCE = 2**17
_ZOOMS = 2  # around the best sampled control, each four times as fine
_FARTHEST = 1e100  # an element would overflow beyond it
_STILL = 2.0  # cells. The ripple of the elements keeps a run astir within them
_RESTING = 2  # time scales that it must stay so
_LONGEST = 60  # time scales, for a run that neither rests nor ends


@dataclass(frozen=True)
class Decision:
    """The best step from each of some states."""

    values: Floats
    controls: Floats  # (states, pieces, m)
    stop_times: Floats  # inf if the run goes on

    def where(self, kept: np.ndarray) -> "Decision":
        return Decision(self.values[kept], self.controls[kept], self.stop_times[kept])


class StationaryReader(Reader):
    """v(x) = the best of one step's reward, less the rate, and the discounted W λ where it ends."""

    def __init__(
        self, problem: Problem, d: Discretization, elements: Space, arrays: Arrays
    ) -> None:
        self.problem, self.discretization, self._elements = problem, d, elements
        self.search, self.rate = endless_search(problem, d), float(arrays["rate"])
        self.discount = math.exp(-problem.discount * d.dt)
        self.sampled = held_controls(problem, self.search)
        self._coefficients, self._floors = arrays["coefficients"][0], None
        if (margins := arrays.get("margins")) is not None:
            assert isinstance(d.tests.centers, Grid)
            self._floors = cells.least_corners(d.tests.centers, np.where(margins < 0, -np.inf, 0))

    @property
    def times(self) -> Floats:
        return np.array([0, math.inf])

    def values(self, points: Floats, time: float = math.inf) -> Floats:
        return self.decide(points).values

    def controls(self, points: Floats, time: float) -> Floats:
        return self.decide(points).controls[:, 0]

    def decide(self, points: Floats) -> Decision:
        """Try the sampled controls, and then finer ones around the best."""
        if len(points) * len(self.sampled) > max(_RUNS_AT_ONCE, len(self.sampled)):
            halves = (vars(self.decide(half)).values() for half in np.array_split(points, 2))
            return Decision(*map(np.concatenate, zip(*halves, strict=True)))
        best, allowed = self._best(points, self.sampled[:, None]), self.problem.control_set
        if isinstance(allowed, FiniteSet) or not self.problem.controls:
            return best
        strides = np.diag(spacing(self.problem, self.search))
        moves = np.vstack([0 * strides[:1], *(k / 4 * strides for k in (-2, -1, 1, 2))])
        for zoom in range(_ZOOMS):
            trials = best.controls + moves[:, None, None] / 4**zoom
            best = self._best(points, trials if allowed is None else allowed.project(trials))
        return best

    def outlook(self, points: Floats, controls: Floats) -> tuple[Floats, ...]:
        """The totals, rewards, ends and stop times for controls of shape (k, points or 1, ...)."""
        d, shape = self.discretization, (len(controls), len(points))
        held = np.broadcast_to(controls, (*shape, *controls.shape[2:]))
        held = held.reshape(math.prod(shape), *controls.shape[2:])
        step = take_step(
            self.problem, np.tile(points, (shape[0], 1)), held, d.dt, self.search.substeps
        )
        totals = step.rewards - self.rate * d.dt
        read = step.ends
        if self._floors is not None:
            grid = d.tests.centers
            assert isinstance(grid, Grid)
            read, tolls = put_back(d, read)
            totals += self._floors[cells.faces(grid, read)] - tolls
        going = (totals > -np.inf) & (np.abs(read).max(axis=1) < _FARTHEST)
        totals[~going] = -np.inf
        if going.any():
            totals[going] += self.discount * (
                values_at(self._elements, read[going]) @ self._coefficients
            )
        stop_times = np.where(
            (step.stops >= totals) & (step.stops > -np.inf), step.stop_times, np.inf
        )
        found = np.maximum(totals, step.stops), step.rewards, step.ends, stop_times
        return tuple(each.reshape(*shape, *each.shape[1:]) for each in found)

    def _best(self, points: Floats, controls: Floats) -> Decision:
        totals, _, _, stop_times = self.outlook(points, controls)
        best = totals.argmax(axis=0), np.arange(len(points))
        held = np.broadcast_to(controls, (*totals.shape, *controls.shape[2:]))
        return Decision(totals[best], held[best], stop_times[best])

    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        """With no duration, a discounted run that does not end gets the value where it is left."""
        problem, d, scale = self.problem, self.discretization, time_scale(self.problem)
        dynamics = vectorized(problem.dynamics, problem.states + problem.controls)
        still = _STILL * np.nan_to_num(typical_spacing(d.elements.centers))
        if isinstance(problem.control_set, FiniteSet):  # it can only chatter around its rest
            still += d.dt * np.ptp(dynamics(start[None], problem.control_set.points), axis=0) / 2
        last = time if time < math.inf else _LONGEST * scale
        plant, parts = compile_plant(problem), self.search.pieces * self.search.substeps
        times, states, controls, reward = [0.0], [start], [], 0.0
        is_over = is_resting = False
        while not (is_over or is_resting) and times[-1] < last * (1 - 1e-12):
            begun, decision = times[-1], self.decide(states[-1][None])
            stop = 0.0 if decision.values[0] == -np.inf else decision.stop_times[0]
            if is_over := stop <= last - begun:
                reward += math.exp(-problem.discount * begun) * decision.values[0]
            for k in range(parts):
                now, until = times[-1], min(begun + min((k + 1) * d.dt / parts, stop), last)
                if until > now:
                    control = decision.controls[:, k // self.search.substeps]
                    segment = follow(plant, states[-1][None], until - now, constant(control, 1), 1)
                    if not is_over:
                        reward += math.exp(-problem.discount * now) * segment.rewards[0]
                    times.append(until)
                    states.append(segment.states[0])
                    controls.append(control[0])
            recent = np.searchsorted(times, times[-1] - _RESTING * scale)
            if time == math.inf and recent and not problem.free_end:
                is_resting = bool((_spans(problem, np.array(states[recent:])) <= still).all())
        if time == math.inf and not (is_over or problem.average):
            left = self.values if problem.discount else problem.terminal_values
            reward += math.exp(-problem.discount * times[-1]) * left(states[-1][None])[0]
        controls.append(controls[-1] if controls else self.controls(start[None], time)[0])
        return np.array(times), np.array(states), np.array(controls), float(reward)


def _spans(problem: Problem, states: Floats) -> Floats:
    for axis, (low, high) in problem.periodic.items():
        states[:, axis] = np.unwrap(states[:, axis], period=high - low)
    return np.ptp(states, axis=0)
