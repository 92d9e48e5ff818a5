"""The controls that the sampled `trajectory` stiffness tries on one time step."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import bounding_box
from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.model.problem import Problem
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.controls import control_values, sampled_box, samples
from mfem.trajectories.plant import SLACK
from mfem.trajectories.segments import Segments
from mfem.trajectories.shooting import has_unbounded_controls, survey
from mfem.trajectories.stationary import control_range

# Values of each control, by the number of controls.
_SAMPLES = {1: 17, 2: 7, 3: 5}
_UNBOUNDED_SAMPLES = {1: 25, 2: 11, 3: 7}
_UNBOUNDED_SAMPLES_ON_A_LINE = 201
# The survey holds its controls for a long time, and one step may call for much stronger ones.
_WIDENING = 2.5
# A single element calls for ever stronger ones from afar, and bends sharply where it lacks them.
_SHELLS = 1.4 ** np.arange(1, 9)
_MOST_CONTROLS_WITH_SHELLS = 3


def control_count(problem: Problem, search: ControlSearch | None) -> int:
    """At most how many controls are tried from each node."""
    if problem.horizon == math.inf:
        search = replace(search or _default_search(problem), box=control_range(problem))
        return len(held_controls(problem, search))
    if isinstance(problem.control_set, FiniteSet):
        return len(problem.control_set.points)
    search = search or _default_search(problem)
    m = len(problem.controls)
    if search.box is not None or not has_unbounded_controls(problem):
        return search.samples**m
    return 2 * search.samples**m + len(_shells(m))


def sampled_controls(problem: Problem, nodes: Floats, search: ControlSearch | None) -> Floats:
    """Unbounded controls are sampled as finely as the region needs, and as far as the nodes do."""
    search = search or _default_search(problem)
    if search.box is not None or not has_unbounded_controls(problem):
        return control_values(problem, search)
    extent = problem.state_space if isinstance(problem.state_space, Ball) else bounding_box(nodes)
    near, far = survey(problem).controls, survey(problem.replace(region=extent)).controls
    assert near is not None and far is not None
    pad = (_WIDENING - 1) / 2 * (far.high - far.low)
    coarse = control_values(problem, replace(search, box=Box(np.c_[far.low - pad, far.high + pad])))
    fine = control_values(problem, replace(search, box=near))
    return np.vstack([fine, coarse[~near.contains(coarse)], _strong(problem, bounding_box(coarse))])


def held_controls(problem: Problem, search: ControlSearch) -> Floats:
    """For an endless horizon, a value for each piece of a step. Those of a finite set switch."""
    held = samples(problem, replace(search, climbs=1))[:, ::2]
    if not has_unbounded_controls(problem):
        return held
    strong = _strong(problem, sampled_box(problem, search))
    return np.vstack([held, np.repeat(strong[:, None], search.pieces, axis=1)])


def _strong(problem: Problem, box: Box) -> Floats:
    """A few controls beyond the box."""
    strong = (box.low + box.high) / 2 + _shells(box.dimension) * (box.high - box.low) / 2
    if problem.control_set is None:
        return strong
    return np.unique(problem.control_set.project(strong), axis=0)


def _shells(m: int) -> Floats:
    """The corners and the middles of ever larger cubes around [-1, 1]^m."""
    if m > _MOST_CONTROLS_WITH_SHELLS:
        return np.zeros((0, m))
    cube = np.indices([3] * m).reshape(m, -1).T - 1.0
    return (_SHELLS[:, None, None] * cube[cube.any(axis=1)]).reshape(-1, m)


def _default_search(problem: Problem) -> ControlSearch:
    m = len(problem.controls)
    if not has_unbounded_controls(problem):
        return ControlSearch(samples=_SAMPLES.get(m, 3))
    if m == len(problem.states) == 1:
        return ControlSearch(samples=_UNBOUNDED_SAMPLES_ON_A_LINE)
    return ControlSearch(samples=_UNBOUNDED_SAMPLES.get(m, 3))


def can_tilt(problem: Problem) -> bool:
    """Whether `tilted` applies: one state, and one control with no bounds."""
    return len(problem.states) == len(problem.controls) == 1 and problem.control_set is None


def tilted(run: Callable[[Floats], Segments], knots: Floats, size: float) -> Segments:
    """The constant controls' segments, or those of controls linear in time that do better.

    A constant control loses O(dt^3) a step, which bends the value more than elements with its own
    Hessian can follow. The control is the best for one slope of w, so a Newton step finds the best
    tilt for that slope, whatever w is. `size` is the scale of the controls.
    """
    lift, tilt = 1e-3 * size * np.array([[[1.0], [1.0]], [[-1.0], [1.0]]])
    level, above, below = (run(knots + way * lift) for way in (0, 1, -1))
    with np.errstate(all="ignore"):
        slope = (below.rewards - above.rewards) / (above.states - below.states)[:, 0]

        def worth(segments: Segments) -> Floats:
            return segments.rewards + slope * segments.states[:, 0]

        rising, falling = worth(run(knots + tilt)), worth(run(knots - tilt))
        amount = (rising - falling) / (4 * worth(level) - 2 * (rising + falling))
        trial = run(knots + np.nan_to_num(amount).clip(-1e3, 1e3)[:, None, None] * tilt)
        wins = (worth(trial) > worth(level)) & (trial.margins >= -SLACK) & ~level.exited
    pairs = zip(vars(trial).values(), vars(level).values(), strict=True)
    return Segments(*(np.where(wins, new.T, old.T).T for new, old in pairs))
