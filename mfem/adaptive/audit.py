"""Measure a look-ahead solution against the rewards that its own feedback really collects.

A simulated trajectory is feasible, so its reward is a lower bound on the true value. It is steered
with finer controls than the scheme's, so the bound is close. The difference from the computed
value is a sum over the steps, which splits into the three sources of error.
"""

from dataclasses import dataclass

import numpy as np

from mfem.feedback import GRAZE, Feedback
from mfem.grid import Floats
from mfem.sampling import spread


@dataclass(frozen=True)
class Audit:
    """What the simulations showed. Arrays follow the probes, which start at the horizon first."""

    starts: Floats
    to_go: np.ndarray  # in steps
    values: Floats
    rewards: Floats  # -inf where the simulation found no feasible trajectory
    space: Floats  # from the projections
    time: Floats  # from the shape of the controls on a step
    integration: Floats  # from the Runge-Kutta steps
    at_horizon: int
    visited: list[Floats]  # where each time step's function was read
    controls: Floats


def audit(feedback: Feedback, count: int) -> Audit:
    """Simulate from `count` points of the region at the horizon, and from some at earlier times."""
    problem, dt = feedback.problem, feedback.discretization.dt
    steps, n = feedback.discretization.steps(problem.horizon), len(problem.states)
    starts, to_go = _probes(feedback, count, steps)
    states, running = starts.copy(), ~feedback.stopped(starts)
    values, rewards, time, integration = np.zeros((4, len(starts)))
    visited, controls = [np.zeros((0, n))] * steps, []
    for step in reversed(range(steps)):
        active = np.flatnonzero(running & (to_go > step))
        own, retraced, fine = feedback.improved(states[active], dt, step)
        first = to_go[active] == step + 1
        values[active[first]] = own.values[first]
        exact = np.where(np.isfinite(retraced.values), retraced.values, own.values)
        integration[active] += _difference(own.values, exact)
        time[active] += _difference(fine.values, exact)
        broken = fine.margins < -GRAZE if step == 0 else feedback.depths(fine.states) < -GRAZE
        rewards[active] += np.where(broken | ~np.isfinite(fine.rewards), -np.inf, fine.rewards)
        states[active] = fine.states
        running[active] = ~fine.exited & np.isfinite(rewards[active])
        feasible = np.isfinite(fine.values)
        visited[step] = np.vstack([fine.states[feasible & ~fine.exited], starts[to_go == step]])
        controls.append(own.knots[np.isfinite(own.values)].mean(axis=1))
    terminal = problem.terminal_values(states)
    rewards += np.where(np.isnan(terminal), -np.inf, terminal)
    stopped = feedback.stopped(starts)
    values[stopped] = rewards[stopped]
    space = _difference(values, rewards) + time - integration
    space[~np.isfinite(values + rewards)] = 0.0
    return Audit(
        starts,
        to_go,
        values,
        rewards,
        space,
        time,
        integration,
        count,
        visited,
        np.vstack(controls),
    )


def _probes(feedback: Feedback, count: int, steps: int) -> tuple[Floats, np.ndarray]:
    """The starts, and how many steps each has to go. The corners start at several times."""
    points = spread(feedback.problem.region, count + count // 4)
    earlier = np.arange(1, steps)
    if not len(earlier):
        return points[:count], np.ones(count, int)
    corners = points[: min(2 ** points.shape[1], 16)]
    times = earlier[:: -(-len(earlier) // 4)]
    starts = np.vstack([points, np.repeat(corners, len(times), axis=0)])
    to_go = [
        np.full(count, steps),
        np.resize(earlier[::-1], count // 4),
        np.tile(times, len(corners)),
    ]
    return starts, np.concatenate(to_go)


def _difference(a: Floats, b: Floats) -> Floats:
    """a - b, and 0 where either is infinite."""
    return np.subtract(a, b, out=np.zeros_like(a), where=np.isfinite(a) & np.isfinite(b))
