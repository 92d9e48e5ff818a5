"""Measure a look-ahead solution against the rewards that its own feedback really collects.

A simulated trajectory is feasible, so its reward is a lower bound on the true value. It is steered
with finer controls than the scheme's, so the bound is close. Its distance from the computed value
is a sum over the steps, which splits by the source of the error.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.model.shape import may_be_narrow
from mfem.schemes.look_ahead.feedback import Feedback
from mfem.trajectories.search import Searcher

_CAREFUL_STEPS = 2048
"""Over the horizon, where a formula can have a narrow bump: the search learns to step over one."""
_TIE = (
    1e-9  # an end by choice that is worth this share less than the best is the one that was meant
)


@dataclass(frozen=True)
class Audit:
    """What the simulations showed. Every array has a row for each probe."""

    starts: Floats
    to_go: NDArray[np.intp]  # in steps
    values: Floats
    rewards: Floats  # -inf where the simulation found no feasible trajectory
    time: Floats  # the error from the shape of the controls on a step
    integration: Floats  # the error from the Runge-Kutta steps
    states: Floats  # at each time step, or NaN where no feasible run was under way
    controls: Floats  # the mean on each step, likewise

    @property
    def space(self) -> Floats:
        """The error from the projections: all the rest."""
        return difference(self.values + self.time - self.integration, self.rewards)

    def visited(self, step: int) -> Floats:
        """Where the function of that time step is read."""
        return present(self.states[:, step])

    def with_better_timing(self, rewards: Floats) -> Self:
        """Take in what the first probes collect with controls that switch at other times."""
        gains = np.zeros_like(self.rewards)
        gains[: len(rewards)] = difference(rewards, self.rewards[: len(rewards)]).clip(0)
        return replace(self, rewards=self.rewards + gains, time=self.time + gains)

    def __add__(self, other: Self) -> Self:
        names = (field.name for field in fields(self))
        return type(self)(*(np.concatenate([vars(self)[k], vars(other)[k]]) for k in names))


def audit(feedback: Feedback, starts: Floats, to_go: NDArray[np.intp]) -> Audit:
    """Simulate from each start, for its number of time steps."""
    problem, dt, finer = feedback.problem, feedback.discretization.dt, feedback.finer
    steps, (count, n) = feedback.discretization.steps(problem.horizon), starts.shape
    values, rewards, time, integration = np.zeros((4, count))
    path = np.full((count, steps + 1, n), np.nan)
    path[np.arange(count), to_go] = starts
    controls = np.full((count, steps, len(problem.controls)), np.nan)
    states, stopped = starts.copy(), feedback.stopped(starts)
    running, careful = ~stopped, _careful(finer, problem, steps)
    for step in reversed(range(steps)):
        active = np.flatnonzero(running & (to_go > step))
        here, payoff = states[active], feedback.payoff(step)
        own, seeds = feedback.seeded(here, dt, step)
        again = finer.score(here, dt, payoff, seeds)
        again = np.where(np.isfinite(again), again, own.values)
        fine = finer.best(here, dt, payoff, seeds)
        segments = finer.follow(here, dt, fine.knots, finer.elapsed(dt, payoff))
        missed = (
            difference(careful.score(here, dt, payoff, fine.knots), fine.values) if careful else 0
        )

        first = to_go[active] == step + 1
        values[active[first]] = own.values[first]
        fading = np.exp(-problem.discount * dt * (to_go[active] - step - 1))
        integration[active] += fading * (difference(own.values, again) - missed)
        time[active] += fading * difference(fine.values, again)
        feasible = np.isfinite(fine.values)
        stops = feasible & (
            segments.stops >= fine.values - _TIE * np.abs(segments.stops.clip(-1e300))
        )
        ends = stops | segments.exited | (step == 0)
        collected = segments.kept_rewards + np.where(ends, segments.terminals, 0)
        rewards[active] += fading * (np.where(stops, segments.stops, collected) + missed)
        states[active] = segments.states
        running[active] = ~ends & np.isfinite(rewards[active])
        goes_on = feasible & ~segments.exited & ~stops
        path[active[goes_on], step] = segments.states[goes_on]
        controls[active[feasible], step] = fine.knots[feasible].mean(axis=1)
    for each in np.unique(to_go[stopped]):
        there = stopped & (to_go == each)
        values[there] = rewards[there] = feedback.terminal(starts[there], each * dt)
    return Audit(starts, to_go, values, rewards, time, integration, path, controls)


def _careful(searcher: Searcher, problem: Problem, steps: int) -> Searcher | None:
    """The same search with much shorter Runge-Kutta steps, if those may show something new."""
    if not may_be_narrow(problem):
        return None
    search = searcher.search
    substeps = max(math.ceil(_CAREFUL_STEPS / (steps * search.pieces)), 2 * search.substeps)
    return Searcher(problem, replace(search, substeps=min(substeps, 1024)))


def difference(a: Floats, b: Floats) -> Floats:
    """a - b, and 0 where either is infinite."""
    return np.subtract(a, b, out=np.zeros_like(a), where=np.isfinite(a) & np.isfinite(b))


def present(points: Floats) -> Floats:
    """The points that are not NaN, one a row."""
    return points[~np.isnan(points).any(axis=-1)]
