"""A first look at a problem, by trajectories over the whole horizon, before there is any grid."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import bounding_box, spread
from mfem.geometry.sets import Box, frame
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.controls import control_values, sampled_box
from mfem.trajectories.payoff import terminal_payoff
from mfem.trajectories.search import Searcher
from mfem.trajectories.segments import constant

_STARTS = 48
_SEGMENTS = 6
_MAGNITUDES = 5.0 ** np.arange(-4, 7)
_FARTHEST = 4.0
"""How many of the region's widths beyond it a first grid may reach. Later ones grow if need be."""


@dataclass(frozen=True)
class Survey:
    """The scales of a problem."""

    controls: Box | None  # where to sample, if the control set is unbounded
    reach: Box  # what trajectories from the region can visit
    value_range: float  # how much the value varies over the region
    rewards: Floats  # that can be had from the first of the points `spread` over the region


@lru_cache(maxsize=16)
def survey(problem: Problem) -> Survey:
    """Measure a problem of rewards."""
    starts, m = spread(problem.region, _STARTS), len(problem.controls)
    few = _few_samples(problem)
    substeps = min(128, max(1, math.ceil(rate(problem) * problem.horizon)))
    samples = {1: 65, 2: 13, 3: 5}.get(m, few.samples)
    shots = ControlSearch(samples=samples, substeps=substeps, rounds=6)
    if has_unbounded_controls(problem):
        box, knots = _useful_controls(problem, starts, shots)
    else:
        box = None
        knots = Searcher(problem, shots).best(starts, problem.horizon, terminal_payoff()).knots
    careful = Searcher(problem, replace(few, substeps=max(64, 8 * substeps)))
    rewards = careful.score(starts, problem.horizon, terminal_payoff(), knots)
    terminal = _variation(problem.terminal_values(starts))
    value_range = _variation(rewards) or terminal or 1.0
    reach = _reach(problem, starts, replace(few, substeps=substeps, box=box))
    return Survey(box, reach, max(value_range, terminal), rewards)


def _variation(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if len(finite) else 0.0


def has_unbounded_controls(problem: Problem) -> bool:
    allowed = problem.control_set
    return bool(problem.controls) and (allowed is None or not allowed.bounding_box.is_bounded)


def _few_samples(problem: Problem) -> ControlSearch:
    return ControlSearch(samples={1: 5, 2: 5, 3: 3, 4: 3}.get(len(problem.controls), 2))


@lru_cache(maxsize=16)
def rate(problem: Problem) -> float:
    """The inverse of the shortest time scale: the spectral radius of df/dx, whatever the units."""
    states, controls = (
        spread(problem.region, _STARTS),
        control_values(problem, _few_samples(problem)),
    )
    dynamics = vectorized(problem.dynamics, (*problem.states, *problem.controls, problem.elapsed))
    box, now = frame(problem.region), [min(problem.horizon, 1e300) / 2]
    steps = np.diag(box.high - box.low) * 1e-2
    x, u = states[:, None, None], controls[None, :: -(-len(controls) // 4), None]
    with np.errstate(invalid="ignore"):
        jacobians = dynamics(x + steps, u, now) - dynamics(x - steps, u, now)
        jacobians /= 2 * steps.sum(1)[:, None]
    jacobians = np.nan_to_num(jacobians, posinf=0, neginf=0)
    return float(np.quantile(np.abs(np.linalg.eigvals(jacobians)).max(axis=-1), 0.9))


def _useful_controls(problem: Problem, starts: Floats, search: ControlSearch) -> tuple[Box, Floats]:
    """A box around the best of the controls of every magnitude, and the knots of those."""
    unit, horizon = sampled_box(problem, search), problem.horizon
    origin = np.zeros(unit.dimension)
    if problem.control_set is not None:
        origin = problem.control_set.project(origin)
    shots = []
    for size in _MAGNITUDES:
        box = Box(np.c_[origin - size, origin + size])
        searcher = Searcher(problem, replace(search, box=box, rounds=0))
        shots.append(searcher.best(starts, horizon, terminal_payoff()))
    values = np.array([shot.values for shot in shots])
    margins = np.array([shot.margins for shot in shots])
    sizes = np.where(np.isfinite(values).any(axis=0), values, margins).argmax(axis=0)
    seeds = np.array([shot.knots for shot in shots])[sizes, np.arange(len(starts))]
    box = control_box(problem, np.vstack([origin, seeds[:, 0]]), unit)
    searcher = Searcher(problem, replace(search, box=box, rounds=12))
    best = searcher.best(starts, horizon, terminal_payoff(), seeds).knots
    brief = searcher.best(starts, horizon / 4, terminal_payoff()).knots
    return control_box(problem, np.vstack([best, brief]).mean(axis=1), box), best


def control_box(problem: Problem, used: Floats, before: Box) -> Box:
    """Where to sample next, given the controls that were chosen."""
    box = bounding_box(used) if len(used) else before
    pad = np.maximum(0.2 * (box.high - box.low), 0.02 * (before.high - before.low))
    return sampled_box(problem, ControlSearch(box=Box(np.c_[box.low - pad, box.high + pad])))


def _reach(problem: Problem, starts: Floats, search: ControlSearch) -> Box:
    searcher, region = Searcher(problem, search), frame(problem.region)
    values = control_values(problem, search)
    states = np.tile(starts, (len(values), 1))
    knots = constant(np.repeat(values, len(starts), axis=0), len(states))
    visited = [region.low[None], region.high[None]]
    for elapsed in np.arange(_SEGMENTS) * problem.horizon / _SEGMENTS:
        states = searcher.follow(states, problem.horizon / _SEGMENTS, knots, elapsed).states
        visited.append(states[np.isfinite(states).all(axis=1)])
    box, room = bounding_box(np.concatenate(visited)), _FARTHEST * (region.high - region.low)
    return Box(
        np.c_[np.maximum(box.low, region.low - room), np.minimum(box.high, region.high + room)]
    )
