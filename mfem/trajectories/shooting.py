"""A first look at a problem, by trajectories over the whole horizon, before there is any grid."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mfem.codegen import vectorized
from mfem.discretization import ControlSearch
from mfem.grid import Floats
from mfem.model.problem import Problem
from mfem.model.sets import Box
from mfem.sampling import bounding_box, spread
from mfem.trajectories.controls import control_values, default_samples, sampled_box
from mfem.trajectories.payoff import terminal_payoff
from mfem.trajectories.search import Searcher

_STARTS = 48
_LEGS = 6
_FARTHEST = 3.0
"""How many of the region's widths beyond it a first grid may reach. Later ones grow if need be."""


@dataclass(frozen=True)
class Survey:
    """The scales of a problem."""

    rate: float  # the inverse of the shortest time scale
    controls: Box | None  # where to sample, if the control set is unbounded
    reach: Box  # what trajectories from the region can visit


@lru_cache(maxsize=16)
def survey(problem: Problem) -> Survey:
    """Measure a problem of rewards."""
    starts = spread(problem.region, _STARTS)
    search = ControlSearch(samples=min(5, default_samples(problem)))
    if len(problem.controls) > 2:
        search = replace(search, samples=3)
    rate = _rate(problem, starts, control_values(problem, search))
    substeps = min(256, max(1, math.ceil(rate * problem.horizon / 2)))
    allowed = problem.control_set
    if problem.controls and (allowed is None or not allowed.bounding_box.is_bounded):
        shots = replace(search, substeps=2 * substeps, rounds=12)
        search = replace(search, box=_useful_controls(problem, starts, shots))
    return Survey(rate, search.box, _reach(problem, starts, replace(search, substeps=substeps)))


def _rate(problem: Problem, states: Floats, controls: Floats) -> float:
    """The spectral radius of df/dx, which does not depend on the states' units."""
    dynamics = vectorized(problem.dynamics, (*problem.states, *problem.controls))
    box = problem.region.bounding_box
    steps = np.diag(box.high - box.low) * 1e-2
    x, u = states[:, None, None], controls[None, :: -(-len(controls) // 4), None]
    with np.errstate(invalid="ignore"):
        jacobians = (dynamics(x + steps, u) - dynamics(x - steps, u)) / (2 * steps.sum(1))[:, None]
    jacobians = np.nan_to_num(jacobians, posinf=0, neginf=0)
    return float(np.quantile(np.abs(np.linalg.eigvals(jacobians)).max(axis=-1), 0.9))


def _useful_controls(problem: Problem, starts: Floats, search: ControlSearch) -> Box:
    """A box around the controls that do best over the horizon, and over a part of it."""
    searcher = Searcher(problem, search)
    shots = [searcher.legs(starts, problem.horizon * s, terminal_payoff()) for s in (1, 0.25)]
    used = np.concatenate([shot.knots.mean(axis=1) for shot in shots])
    return control_box(problem, used, sampled_box(problem, search))


def control_box(problem: Problem, used: Floats, before: Box) -> Box:
    """Where to sample next, given the controls that were chosen."""
    box = bounding_box(used) if len(used) else before
    pad = np.maximum(0.2 * (box.high - box.low), 0.02 * (before.high - before.low))
    return sampled_box(problem, ControlSearch(box=Box(np.c_[box.low - pad, box.high + pad])))


def _reach(problem: Problem, starts: Floats, search: ControlSearch) -> Box:
    searcher, region = Searcher(problem, search), problem.region.bounding_box
    values = control_values(problem, search)
    states = np.tile(starts, (len(values), 1))
    controls = np.repeat(values, len(starts), axis=0)
    visited = [region.low[None], region.high[None]]
    for _ in range(_LEGS):
        states = searcher.follow(states, problem.horizon / _LEGS, controls).states
        visited.append(states[np.isfinite(states).all(axis=1)])
    box, room = bounding_box(np.concatenate(visited)), _FARTHEST * (region.high - region.low)
    return Box(
        np.c_[np.maximum(box.low, region.low - room), np.minimum(box.high, region.high + room)]
    )
