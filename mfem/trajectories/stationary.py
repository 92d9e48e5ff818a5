"""One time step of a problem with no horizon, which may have a discount and ways to end."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.geometry.sets import Box
from mfem.model.codegen import vectorized
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.spaces.discretization import ControlSearch, Discretization
from mfem.trajectories.controls import control_values
from mfem.trajectories.plant import EXIT, SLACK, compile_plant, depths
from mfem.trajectories.segments import follow
from mfem.trajectories.shooting import has_unbounded_controls, rate

_PROBES = 64
_SAMPLES = {1: 65, 2: 15, 3: 7}  # of each control, by their number, if the discretization says none
_MAGNITUDES = 2.0 ** np.arange(-24, 25)
_AFFORDED = 2.0  # times the control that costs as much as the states' rewards vary


@dataclass(frozen=True)
class Step:
    """What each run of one step collects, as it counts at the step's start."""

    rewards: Floats  # if it goes on after the step; -inf if it cannot
    ends: Floats
    stops: Floats  # if it ends within the step, at the best moment; -inf if it cannot
    stop_times: Floats


def take_step(problem: Problem, starts: Floats, controls: Floats, dt: float, substeps: int) -> Step:
    """Follow controls of shape (starts or 1, pieces, m), each held for its piece of the step."""
    plant, knots = compile_plant(problem), np.repeat(controls, 2, axis=1)
    segments = follow(
        plant, starts, dt, np.broadcast_to(knots, (len(starts), *knots.shape[1:])), substeps
    )
    is_kept, has_left = segments.margins >= -SLACK, segments.exited
    with np.errstate(invalid="ignore"):
        exits = np.where(is_kept & has_left, segments.rewards + segments.terminals, -np.inf)
    stops, times = (
        np.fmax(exits, segments.stops),
        np.where(exits > segments.stops, segments.exit_times, segments.stop_times),
    )
    if plant.boundary == EXIT:  # a run that starts on an exit has already ended
        is_out = depths(plant.states, starts) <= SLACK
        stops[is_out], times[is_out] = problem.terminal_values(starts[is_out]), 0.0
        has_left = has_left | is_out
    rewards = np.where(is_kept & ~has_left, segments.rewards, -np.inf)
    return Step(rewards, np.where(is_kept[:, None], segments.states, starts), stops, times)


@lru_cache(maxsize=16)
def control_range(problem: Problem) -> Box | None:
    """Where to sample controls at first, if they are unbounded."""
    if not has_unbounded_controls(problem):
        return None
    m, x = len(problem.controls), spread(problem.region, _PROBES)
    running = vectorized([standard_form(problem).running], problem.states + problem.controls)
    allowed = problem.control_set or Box([[-np.inf, np.inf]] * m)
    rest = allowed.project(np.zeros(m))
    with np.errstate(all="ignore"):
        idle = np.nan_to_num(running(x, rest[None])[:, 0], posinf=0, neginf=0)
        stake = np.ptp(idle) + problem.free_end * np.abs(idle).max()
        pushes = _MAGNITUDES[:, None, None, None] * np.array([np.eye(m), -np.eye(m)])
        pushed = running(x, allowed.project(rest + pushes)[..., None, :])[..., 0]
        costs = np.median(idle - pushed, axis=-1)
    # The greatest magnitude that is cheap, each way along each control.
    is_cheap = ~(costs > stake) & np.isfinite(costs)
    sizes = np.where(is_cheap, _MAGNITUDES[:, None, None], 0).max(axis=0)
    sizes = np.where((sizes == 0) | (sizes == _MAGNITUDES[-1]), 1.0, sizes).max(axis=0)
    return Box(allowed.project([rest - _AFFORDED * sizes, rest + _AFFORDED * sizes]).T)


@lru_cache(maxsize=16)
def time_scale(problem: Problem) -> float:
    """The shortest time in which a run crosses half the region, turns, or is discounted."""
    controls = control_values(problem, ControlSearch(samples=3, box=control_range(problem)))
    dynamics = vectorized(problem.dynamics, problem.states + problem.controls)
    box = problem.region.bounding_box
    with np.errstate(all="ignore"):
        speeds = np.abs(dynamics(spread(problem.region, _PROBES)[:, None], controls))
    crossings = 2 * np.quantile(np.nan_to_num(speeds / (box.high - box.low), posinf=0), 0.9)
    fastest = max(float(crossings), rate(problem), problem.discount)
    return 1 / fastest if 0 < fastest < math.inf else 1.0


def endless_search(problem: Problem, d: Discretization) -> ControlSearch:
    """The discretization's search, completed where it is silent."""
    substeps = int(np.clip(4 * d.dt / time_scale(problem) + 1, 2, 64))
    samples = _SAMPLES.get(len(problem.controls), 3)
    search = d.search or ControlSearch(samples=samples, substeps=substeps)
    return replace(search, box=search.box or control_range(problem))
