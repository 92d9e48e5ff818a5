"""A run under a solution's feedback, and how well it keeps the problem's conditions."""

import math
from dataclasses import dataclass

import numpy as np

from mfem.geometry.grid import Floats
from mfem.model.arithmetic import absolute
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form

_CHECKS_AN_INTERVAL = 17
"""Both ends, and enough between them to find the top of a parabola to within 0.4%."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A simulated run.

    Attributes:
        times: They count up from 0, and stop early if the run exits or chooses to end.
        states: A row for each time.
        controls: Row k is held from `times[k]` to `times[k + 1]`. The last row repeats.
        reward: What the run collects, or pays if the problem has costs.
        violation: The most by which it breaks a constraint, between the times too, or a final
            condition. That is a - b for `a <= b`, and the distance for a `state_space`.
    """

    times: Floats
    states: Floats
    controls: Floats
    reward: float
    violation: float = 0.0


def violation(problem: Problem, run: Trajectory, time: float) -> float:
    """The largest breach of a run that had `time` to go, or to run if the horizon is endless."""
    form, is_endless = standard_form(problem), problem.horizon == math.inf
    along = [*form.path, *map(absolute, form.path_equalities)]
    at_end = [*form.final, *map(absolute, form.final_equalities)]
    symbols = (*problem.states, *problem.controls, problem.elapsed)
    elapsed = run.times[:, None] + (0.0 if is_endless else problem.horizon - time)
    nodes = np.hstack([run.states, run.controls, elapsed])
    breaches = [0.0]
    if along:
        points = np.vstack([nodes, _between(problem, nodes)])
        breaches.extend(np.fmax.reduce(vectorized(along, symbols)(points)))
    if at_end and not (is_endless and math.isclose(run.times[-1], time)):  # not if it was cut off
        breaches.extend(vectorized(at_end, symbols)(nodes[-1:])[0])
    return float(np.fmax.reduce(breaches))


def _between(problem: Problem, nodes: Floats) -> Floats:
    """Rows of (state, control, time) on the cubic that has each interval's ends and velocities."""
    n = len(problem.states)
    first, last = nodes[:-1], nodes[1:].copy()
    last[:, n:-1] = first[:, n:-1]
    rates = vectorized(problem.dynamics, (*problem.states, *problem.controls, problem.elapsed))
    leaving, arriving = (rates(ends) * (last - first)[:, -1:] for ends in (first, last))
    chord = last - first
    for axis, (low, high) in problem.periodic.items():  # a run may wrap its periodic states
        turns = np.round((chord[:, axis] - leaving[:, axis]) / (high - low))
        chord[:, axis] -= (high - low) * turns
    s = np.linspace(0, 1, _CHECKS_AN_INTERVAL)[:, None, None]
    points = first + s * chord
    early, late = leaving - chord[:, :n], arriving - chord[:, :n]
    points[..., :n] += s * (1 - s) * ((1 - s) * early - s * late)
    return points.reshape(-1, nodes.shape[1])
