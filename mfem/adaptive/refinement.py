"""Solve, measure and refine, until the estimate is under the tolerance or a limit is met."""

import logging
import math
import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mfem._base import limits
from mfem._base.clock import OutOfTimeError, until
from mfem._base.resources import Cost, Resources
from mfem.adaptive import constants
from mfem.adaptive.layout import Layout
from mfem.adaptive.level import Level
from mfem.adaptive.planning import Planner
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.scheme import LookAhead
from mfem.schemes.policies.bounds import lower_bounds
from mfem.solution.marching import march
from mfem.trajectories.search import Searcher
from mfem.trajectories.shooting import survey

Obstacle = Literal["time", "memory", "stall"]

SCHEME = LookAhead()
_LOG = logging.getLogger("mfem")


@dataclass(frozen=True)
class Outcome:
    """The best level, the tolerance that was aimed at, and what stood in the way, if anything."""

    level: Level
    tol: float
    levels: int
    obstacle: Obstacle | None = None


def refine(problem: Problem, tol: float | None, planner: Planner, resources: Resources) -> Outcome:
    """Run the look-ahead scheme on finer and finer layouts. The first only explores."""
    scales = survey(planner.problem)
    known = lower_bounds(planner.problem, tol, resources.seconds / 2)
    if not len(known):  # the survey's single shots, less what their integration may have got wrong
        known = scales.rewards - 0.003 * scales.value_range
    layout, *smaller = planner.first_layouts()
    best, number, idle = None, 0, 0.0
    budget = _Budget(planner.problem, resources)
    compulsory = 1 if planner.spacing is None else 2  # the first level that has a given spacing
    while True:
        number += 1
        began = time.perf_counter()
        discretization = layout.discretization(problem.horizon)
        try:
            with until(math.inf if number == compulsory else budget.last_call):
                solved = march(problem, discretization, SCHEME, resources)
        except OutOfTimeError:
            assert best is not None
            return replace(best, levels=number, obstacle="time")
        seconds = time.perf_counter() - began
        # A quick audit first pays only if the solve was cheap and is likely to fall short.
        is_costly = SCHEME.cost(planner.problem, discretization).seconds > constants.CHEAP_SECONDS
        thorough = best is not None and (is_costly or _is_promising(layout, best))
        level = Level(*solved, known, thorough=thorough)
        aim = tol or _default_tolerance(level, scales.value_range)
        if number > 1 and not thorough and _reached(level, aim):
            level = Level(*solved, known, thorough=True)
        del solved
        _LOG.debug("level %d: %s; %s; %.2f s", number, layout, level.errors, seconds)
        if number > 1 and _reached(level, aim):
            return Outcome(level, aim, number)
        if number == 1 and smaller and level.errors.bulk > 3 * scales.value_range:
            # Far states with huge losses drag every element down, and leave nothing to learn from.
            layout, number = smaller.pop(0), 0
            continue

        known = _with_rewards_of(level, known)
        gaining = (
            best is None or level.errors.estimate < constants.PROGRESS * best.level.errors.estimate
        )
        idle = 0 if gaining else idle + (1 if planner.is_pinned or level.errors.bulk < aim else 0.4)
        if best is None or number == 2 or _badness(level) <= _badness(best.level):
            best = Outcome(level, aim, number)
        if idle >= constants.PATIENCE:
            return replace(best, levels=number, obstacle="stall")

        budget.record(layout, seconds, time.perf_counter() - began - seconds)
        seen = level.measurements()
        for fraction in np.linspace(1, 0.2, 9):
            following = planner.following(layout, seen, aim, fraction)
            if number < compulsory or (obstacle := budget.obstacle(following)) is None:
                break
        else:
            return replace(best, levels=number, obstacle=obstacle)
        layout = following


class _Budget:
    """Tells whether a layout fits. The clock starts after the first solve, which compiles."""

    def __init__(self, problem: Problem, resources: Resources) -> None:
        self._problem, self._resources = problem, resources
        self._deadline, self._pace, self._audit_pace = math.inf, 0.0, 0.0

    @property
    def last_call(self) -> float:
        """When to give up on a level that was expected to fit."""
        return self._deadline + constants.OVERTIME * self._resources.seconds

    def record(self, layout: Layout, solve_seconds: float, audit_seconds: float) -> None:
        if self._deadline == math.inf:
            self._deadline = time.perf_counter() + self._resources.seconds
            solve_seconds, audit_seconds = min(solve_seconds, 0.02), min(audit_seconds, 0.02)
        self._pace = solve_seconds / self._cost(layout).seconds
        self._audit_pace = audit_seconds / self._audit_work(layout)

    def obstacle(self, layout: Layout) -> Obstacle | None:
        if layout.counts.max() > limits.AXIS_NODES:
            return "memory"
        cost = self._cost(layout)
        if constants.KEPT_MEMORY * cost.memory > self._resources.memory:
            return "memory"
        seconds = self._pace * cost.seconds + self._audit_pace * self._audit_work(layout)
        return "time" if time.perf_counter() + seconds > self._deadline else None

    def _cost(self, layout: Layout) -> Cost:
        return SCHEME.cost(self._problem, layout.discretization(self._problem.horizon))

    def _audit_work(self, layout: Layout) -> int:
        """The Runge-Kutta steps of one probe."""
        return Searcher(self._problem, layout.search).cost * layout.steps


def _is_promising(layout: Layout, best: Outcome) -> bool:
    """Whether an error of second order in the spacing would come near the tolerance."""
    shrinkage = np.mean((layout.spacing / best.level.nodes.spacing) ** 2)
    return best.level.errors.estimate * shrinkage < 1.5 * best.tol


def _reached(level: Level, tol: float) -> bool:
    errors = level.errors
    return (
        errors.estimate <= tol
        and errors.disputed <= constants.DISPUTED
        and not level.overruns.any()
    )


def _badness(level: Level) -> float:
    """Where the largest error cannot be lowered, as at a jump, the rest still counts."""
    errors = level.errors
    return errors.estimate * max(errors.bulk, 1e-3 * errors.estimate) * (1 + 100 * errors.disputed)


def _with_rewards_of(level: Level, known: Floats) -> Floats:
    """The best rewards known at the probes. A coarse simulation's are a little uncertain."""
    collected = level.audit.rewards[: level.probes] - 0.2 * level.errors.estimate
    merged = np.full(max(len(known), len(collected)), -np.inf)
    merged[: len(known)] = known
    merged[: len(collected)] = np.maximum(merged[: len(collected)], collected)
    return merged


def _default_tolerance(level: Level, value_range: float) -> float:
    """A share of the value's range, which counts as at least a thousandth of its scale."""
    values = level.audit.values[: level.probes]
    values = values[np.isfinite(values)]
    if not len(values):
        return constants.DEFAULT_SHARE * value_range
    spanned = max(np.ptp(values), 1e-3 * value_range, 1e-3 * np.abs(values).max())
    return float(f"{constants.DEFAULT_SHARE * spanned:.2g}")
