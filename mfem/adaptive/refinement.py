"""Solve, measure, and refine whichever error dominates, until the estimate is under `tol`."""

import logging
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from mfem.adaptive.layout import Layout, allowed, fitting_hessian, widened, widths
from mfem.adaptive.level import SAFETY, Level
from mfem.discretization import ControlSearch, count_steps
from mfem.grid import Floats
from mfem.marching import Resources, march, memory_needed
from mfem.model.problem import Problem
from mfem.model.sets import Box, FiniteSet
from mfem.sampling import bounding_box
from mfem.trajectories.search import Searcher
from mfem.trajectories.shooting import control_box, survey

_FEW_PROBES, PROBES = 160, 640
_CHEAP_NODES = 6000
_MOST_LEVELS = 24
_DISPUTED = 0.004


@dataclass(frozen=True)
class Outcome:
    """The best level, the tolerance that was aimed at, and what stood in the way, if anything."""

    level: Level
    tol: float
    estimate: float
    levels: int
    obstacle: str | None


class Refinement:
    """The search for a layout. A `dt` or a `dx` that is given stays as it is."""

    def __init__(
        self,
        problem: Problem,
        tol: float | None,
        dt: float | None,
        dx: Floats | None,
        resources: Resources,
    ) -> None:
        self._problem, self._rewards = problem, problem.maximizing
        self._tol, self._dx, self._resources = tol, dx, resources
        self._steps = None if dt is None else count_steps(problem.horizon, dt)
        self._refits = 0

    def run(self) -> Outcome:
        layout = Layout.first(self._rewards)
        layout = replace(layout, steps=self._steps or layout.steps)
        deadline = time.perf_counter() + self._resources.seconds
        best: Outcome | None = None
        scales = survey(self._rewards)
        known = scales.rewards - 0.003 * scales.relief
        for number in range(1, _MOST_LEVELS + 1):
            began = time.perf_counter()
            solved = march(
                self._problem, layout.discretization(self._problem.horizon), "mfem", self._resources
            )
            level = Level(*solved, _FEW_PROBES, known)
            tol = self._tol or _default_tolerance(level, scales.relief)
            final = number > 1 and (self._dx is None or layout.spacing is self._dx)
            if final and level.errors.estimate <= tol:
                level = Level(*solved, PROBES, known)
            errors = level.errors
            # A coarse simulation's reward is itself a little uncertain.
            collected = level.audit.rewards[: level.audit.at_horizon] - 0.2 * errors.estimate
            known = np.pad(known, (0, max(0, len(collected) - len(known))), constant_values=-np.inf)
            known[: len(collected)] = np.maximum(known[: len(collected)], collected)
            logging.getLogger("mfem").debug(
                "level %d: %s steps %d c %s box %s %s %s %.2fs",
                number,
                layout.counts,
                layout.steps,
                (layout.hessian.round(2).tolist(), layout.grades),
                np.c_[layout.box.low, layout.box.high].round(2).tolist(),
                (
                    layout.search.samples,
                    layout.search.pieces,
                    layout.search.substeps,
                    layout.search.rounds,
                ),
                {k: float(f"{v:.2g}") for k, v in vars(errors).items()},
                time.perf_counter() - began,
            )
            outcome = Outcome(level, tol, errors.estimate, number, None)
            if (
                final
                and errors.estimate <= tol
                and errors.disputed <= _DISPUTED
                and not level.crowded_sides.any()
            ):
                return outcome
            if (
                best is None
                or number == 2
                or errors.estimate * errors.bulk <= best.estimate * best.level.errors.bulk
            ):
                best = outcome
            pace = (time.perf_counter() - began) / self._work(layout)
            for boldness in np.linspace(1, 0.2, 9):
                following = self._next(layout, level, tol, boldness)
                obstacle = self._obstacle(following, pace, deadline)
                if obstacle is None:
                    break
            else:
                break
            layout = following
        else:
            obstacle = "levels"
        return replace(best, levels=number, obstacle=obstacle)

    def _obstacle(self, layout: Layout, pace: float, deadline: float) -> str | None:
        discretization = layout.discretization(self._problem.horizon)
        if memory_needed(self._rewards, discretization, "mfem") > self._resources.memory:
            return "memory"
        if time.perf_counter() + pace * self._work(layout) > deadline:
            return "time"
        return None

    def _work(self, layout: Layout) -> float:
        cost = Searcher(self._rewards, layout.search).cost
        return cost * (
            math.prod(layout.counts) * (layout.steps - 1) + 8 * _FEW_PROBES * layout.steps
        )

    def _next(self, layout: Layout, level: Level, tol: float, boldness: float) -> Layout:
        problem, errors, terrain, n = (
            self._rewards,
            level.errors,
            level.terrain,
            len(layout.spacing),
        )
        aim, search, steps = tol / SAFETY, layout.search, layout.steps
        noise = 0.2 * max(errors.bulk / SAFETY, 0.3 * aim)
        doubt = errors.disputed > _DISPUTED
        if search.box is not None:
            first = survey(problem).controls
            used = np.vstack([level.audit.controls, (first.low + first.high) / 2])
            search = replace(search, box=control_box(problem, used, search.box))
        if errors.search > max(0.3 * aim, 0.5 * errors.space):
            search = _denser(problem, search, 2.0)
        if errors.integration > max(0.2 * aim, 0.1 * errors.estimate) or doubt:
            search = replace(search, substeps=min(2 * search.substeps, 64 if doubt else 1024))
        if errors.time > max(0.55 * aim, 0.5 * errors.space) or doubt:
            factor = np.clip((errors.time / (0.35 * aim)) ** 0.4, 1.3, 2) ** boldness
            search = replace(_denser(problem, search, 1.25), rounds=min(search.rounds + 1, 8))
            if isinstance(problem.control_set, FiniteSet) or self._steps:
                search = replace(search, pieces=min(2 * search.pieces, 16))
            steps = self._steps or math.ceil(steps * factor)
        goal = max(0.55 * aim, 0.85 * aim - errors.time * (layout.steps / steps) ** 2)
        hessian = fitting_hessian(problem, terrain, layout.box, noise)
        ripples = (hessian + terrain.convexity) * layout.spacing**2
        change = ripples.sum() / ((layout.hessian + terrain.convexity) * layout.spacing**2).sum()
        expected = errors.space * np.clip(change, 0.5, 1) * (steps / layout.steps) ** 0.5
        kinked = terrain.axis_bulges.max() > 3 * ripples.max() and errors.ridge > 0.6 * errors.space
        most = {1: 6, 2: 3, 3: 2.2}.get(n, 2)
        least = 1.3 if doubt else 1.1 if errors.estimate > tol else 1.0
        ratio = np.clip((expected / goal) ** (0.9 if kinked else 0.5), least, most) ** boldness
        shares = ripples / 4 + terrain.axis_bulges / 2
        balance = np.sqrt(shares / shares.mean()).clip(0.5, 2)
        spacing = (
            layout.spacing / (ratio * balance**boldness).clip(0.8, None)
            if self._dx is None
            else self._dx
        )
        following = replace(layout, steps=steps, search=search)
        return following.fitted(problem, level, self._box(layout, level, spacing), spacing, noise)

    def _box(self, layout: Layout, level: Level, spacing: Floats) -> Box:
        """What the next nodes cover: more where trajectories crowd, less once that saves work."""
        region = self._rewards.region.bounding_box
        visited = bounding_box(np.vstack([region.low, region.high, *level.audit.visited[1:]]))
        box = widened(visited, 0.04 * widths(visited) + spacing)
        low, high = box.low.copy(), box.high.copy()
        if math.prod(widths(layout.box) / spacing) < _CHEAP_NODES:
            low, high = np.minimum(low, layout.box.low), np.maximum(high, layout.box.high)
        low -= 0.2 * widths(visited) * level.crowded_sides[:, 0]
        high += 0.2 * widths(visited) * level.crowded_sides[:, 1]
        return allowed(self._rewards, Box(np.c_[low, high]))


def _denser(problem: Problem, search: ControlSearch, factor: float) -> ControlSearch:
    """About `factor` times as many values of each control, an odd number, within reason."""
    most = max(search.samples, int(min(257, 2000 ** (1 / max(1, len(problem.controls))))))
    return replace(search, samples=min(int(search.samples * factor) | 1, most))


def _default_tolerance(level: Level, relief: float) -> float:
    """1% of the value's range, which counts as at least a thousandth of its scale."""
    values = level.audit.values[: level.audit.at_horizon]
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.01 * relief
    return float(f"{0.01 * max(np.ptp(values), 1e-3 * relief, 1e-3 * np.abs(values).max()):.2g}")
