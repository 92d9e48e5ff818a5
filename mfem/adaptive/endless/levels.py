"""Finer and finer finite element solves of an endless horizon, each with an estimate."""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mfem._base.clock import OutOfTimeError, until
from mfem._base.resources import Resources
from mfem.adaptive.constants import DEFAULT_SHARE, EDGE_BAND, SAFETY
from mfem.adaptive.endless.findings import require_limit, require_settled
from mfem.adaptive.endless.plan import Plan
from mfem.adaptive.fitting import value_range
from mfem.adaptive.refinement import Obstacle
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.schemes.endless.nodal import NoRunError
from mfem.schemes.endless.reader import StationaryReader
from mfem.schemes.finite_element import FiniteElement
from mfem.schemes.scheme import Request
from mfem.solution.marching import march
from mfem.solution.solution import Solution, reader_of
from mfem.trajectories.stationary import time_scale
from mfem.verification.estimate.stationary import Audit, Shape

SCHEME = FiniteElement()
_MARGINS = (1.0, 2.5, 6.0)  # of the region's widths, around it, in which runs are first looked for
_POINTS = 700  # for each state, at which two levels are compared
_PROBES, _SUSPECTS = 40, 12  # runs from all over the region, and from where it changed most
_SHARPENINGS = 3
_MOST_LEVELS = 12
_PATIENCE = 3  # levels in a row that lower the estimate by less than a tenth
_SLOWING = (2.0, 8.0)  # from one level's time to the next. A game cannot be stopped halfway
_BETWEEN = 1.25  # covers the states between the points, and errors that two levels share
_SLOWEST = 0.75  # the ratio of one level's error to the last one's, at worst
_LOG = logging.getLogger("mfem")


@dataclass(frozen=True)
class Level:
    """A solve and its audit.

    Attributes:
        values: At the points that all levels share.
        is_inner: Which of those are finite, and not next to an infinite state.
        change: The greatest from the level before, but for the edge of the infinite values.
        moved: The share of the points that are infinite in only one of the two.
    """

    plan: Plan
    solution: Solution
    audit: Audit
    shape: Shape
    values: Floats
    is_inner: np.ndarray
    estimate: float = math.inf
    change: float = math.inf
    moved: float = 0.0

    @property
    def default_tolerance(self) -> float:
        return float(f"{DEFAULT_SHARE * value_range(self.values):.2g}")


class Refinement:
    """The levels of one problem. `obstacle` is the limit that ended them, if one did."""

    def __init__(self, problem: Problem, request: Request, resources: Resources) -> None:
        self._problem, self._request, self._resources = problem, request, resources
        self._points = spread(problem.region, _POINTS * min(len(problem.states), 3))
        self.obstacle: Obstacle | None = None

    def levels(self) -> Iterator[Level]:
        """The first has no estimate. The clock starts after it, since it compiles."""
        scout = self._explored()
        level = self._solved(scout.plan.following(scout.audit, scout.shape, finer=False), None)
        require_settled(scout.solution, level.solution)
        deadline, least, idle = time.perf_counter() + self._resources.seconds, math.inf, 0.0
        seconds, slowing = 0.0, _SLOWING[0]
        for _ in range(_MOST_LEVELS):
            yield level
            idle = 0 if level.estimate <= 0.9 * least else idle + (0.5 if level.moved else 1)
            least, began = min(least, level.estimate), time.perf_counter()
            if idle >= _PATIENCE:
                return
            has_edge = bool(np.isinf(level.values).any())
            plan = level.plan.following(level.audit, level.shape, finer=True, has_edge=has_edge)
            if SCHEME.cost(plan.problem, plan.discretization).memory > self._resources.memory:
                self.obstacle = "memory"
                return
            try:
                if began + slowing * seconds > deadline:
                    raise OutOfTimeError
                with until(deadline):
                    before, level = level, self._solved(plan, level)
            except OutOfTimeError:
                self.obstacle = "time"
                return
            seconds, earlier = time.perf_counter() - began, seconds
            slowing = float(np.clip(seconds / (earlier or seconds), *_SLOWING))
            require_limit(level.solution, before.solution, level.plan.is_cramped(level.audit))

    def _explored(self) -> Level:
        """A coarse solve on a box that is wide enough, with elements fitted to a first one."""
        for margin in _MARGINS:
            plan = Plan.first(self._problem.maximizing, replace(self._request, dx=None), margin)
            try:
                level = self._solved(plan, None)
            except NoRunError:  # the target may lie farther out
                if margin == _MARGINS[-1]:
                    raise
                continue
            for _ in range(_SHARPENINGS if self._problem.free_end else 0):
                # Elements that cannot hold a target up let it sink, and show nothing of the value.
                if not level.solution.statistics["settled"]:
                    level = self._solved(plan := replace(plan, hessian=4 * plan.hessian), None)
            fitted = plan.following(level.audit, level.shape, finer=False)
            level = self._solved(replace(fitted, box=plan.box), None)
            if not plan.is_cramped(level.audit):
                break
        return replace(level, plan=replace(level.plan, request=self._request))

    def _solved(self, plan: Plan, before: Level | None) -> Level:
        solution = march(self._problem, plan.discretization, SCHEME, self._resources)[0]
        reader = reader_of(solution)
        assert isinstance(reader, StationaryReader)
        values = reader.values(self._points)
        counted = np.flatnonzero(is_inner := self._is_inner(reader, values))
        changes = np.zeros(len(counted))
        if before is not None:
            changes = np.where(
                before.is_inner[counted], abs(values[counted] - before.values[counted]), 0
            )
        probes = np.union1d(counted[:_PROBES], counted[np.argsort(-changes)[:_SUSPECTS]])
        audit = Audit.of(reader, self._points[probes if len(probes) else [values.argmax()]])
        level = Level(
            plan, solution, audit, Shape.of(reader, audit.visited, plan.grid), values, is_inner
        )
        if before is not None:
            moved = float(np.mean(np.isinf(values) != np.isinf(before.values)))
            level = replace(level, change=float(changes.max(initial=0)), moved=moved)
            level = replace(level, estimate=_estimate(level, before))
        _LOG.debug("%s; change %.2g, estimate %.2g", plan, level.change, level.estimate)
        return level

    def _is_inner(self, reader: StationaryReader, values: Floats) -> np.ndarray:
        """Which points are finite, and not next to an infinite state, where the value is steep."""
        is_inner, region = np.isfinite(values), self._problem.region
        if not is_inner.all():
            band = EDGE_BAND * np.diag(region.bounding_box.high - region.bounding_box.low)
            for offset in (*band, *-band):
                is_inner &= np.isfinite(reader.values(region.project(self._points + offset)))
        return is_inner


def _estimate(level: Level, before: Level) -> float:
    """The greater of what the runs lose, and of what is still to come if the changes go on so.

    The runs see the projections and the integration, but share the scheme's step and controls.
    The changes see those, since all are refined together.
    """
    problem, audit = level.plan.problem, level.audit
    if level.plan.is_cramped(audit) or not level.solution.statistics["settled"]:
        return math.inf
    ratio = min(level.change / before.change, _SLOWEST) if before.change else 0.0
    ahead = max(_BETWEEN, ratio / (1 - ratio))
    errors = [SAFETY * np.abs(audit.gaps).max(initial=0), ahead * level.change]
    rate, earlier = (float(each.solution.arrays["rate"]) for each in (level, before))
    if problem.average:
        errors += [ahead * abs(rate - earlier), SAFETY * np.abs(audit.rates - rate).max(initial=0)]
    else:
        errors.append(abs(rate) * time_scale(problem))
    return float(max(errors))
