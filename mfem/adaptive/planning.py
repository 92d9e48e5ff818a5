"""The next layout to try: refine whichever errors are too large for the tolerance."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mfem.adaptive.audit import present
from mfem.adaptive.layout import Layout, allowed, fitting_hessian, widened, widths
from mfem.adaptive.level import SAFETY, Level
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import bounding_box
from mfem.geometry.sets import Box, FiniteSet
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.factored import factors
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.controls import denser
from mfem.trajectories.shooting import control_box, survey

DISPUTED = 0.004
"""The share of probes whose feasibility may stay in doubt."""
_CHEAP_NODES = 6000


@dataclass(frozen=True)
class Planner:
    """Plans for a problem of rewards. A number of steps or a spacing that is given is kept."""

    problem: Problem
    steps: int | None = None
    spacing: Floats | None = None

    @property
    def is_pinned(self) -> bool:
        return self.steps is not None or self.spacing is not None

    def openings(self) -> list[Layout]:
        """Coarse layouts to explore with, each on a smaller box than the one before."""
        layouts = (Layout.first(self.problem, share) for share in (1, 0.2, 0.04, 0))
        return [replace(layout, steps=self.steps or layout.steps) for layout in layouts]

    def following(self, layout: Layout, level: Level, tol: float, boldness: float) -> Layout:
        """`boldness`, up to 1, is how much of the refinement that seems needed to take."""
        aim = tol / SAFETY
        noise = 0.2 * max(level.errors.bulk / SAFETY, 0.3 * aim)
        if noise > 2.5 * layout.noise:  # a finer grid did worse, so its elements were too flat
            return layout.sharpened(self.problem)
        noise = min(noise, layout.noise, 0.3 * survey(self.problem).relief)
        steps, search = self._in_time(layout, level, aim, boldness)
        spacing = self.spacing
        if spacing is None:
            spacing = layout.spacing / self._in_space(layout, level, aim, steps, noise) ** boldness
        box = self._box(layout, level, spacing, steps)
        if self.spacing is None:
            spacing = spacing / self._free_refinement(box, spacing, steps) ** boldness
        return replace(layout, steps=steps, search=search).fitted(
            self.problem, level, box, spacing, noise
        )

    def _in_time(
        self, layout: Layout, level: Level, aim: float, boldness: float
    ) -> tuple[int, ControlSearch]:
        problem, errors, steps, search = self.problem, level.errors, layout.steps, layout.search
        doubt = errors.disputed > DISPUTED
        if search.box is not None and (first := survey(problem).controls) is not None:
            used = np.vstack([present(level.audit.controls), (first.low + first.high) / 2])
            search = replace(search, box=control_box(problem, used, search.box))
        if errors.search > max(0.4 * aim, 0.7 * errors.space):
            search = replace(denser(problem, search, 1.5), climbs=2)
        if errors.integration > max(0.2 * aim, 0.1 * errors.estimate) or (
            doubt and search.substeps < 4
        ):
            search = replace(search, substeps=min(2 * search.substeps, 1024))
        if errors.time > max(0.55 * aim, 0.5 * errors.space) or doubt:
            search = denser(problem, search, 1.15)
            if len(problem.states) >= 3 and search.pieces == 1 and not doubt:
                # Another step would add a projection, and so call for many more nodes.
                return steps, replace(search, pieces=2, substeps=math.ceil(search.substeps / 2))
            if isinstance(problem.control_set, FiniteSet) or self.steps:
                search = replace(search, pieces=min(2 * search.pieces, 16))
            factor = np.clip((errors.time / (0.35 * aim)) ** 0.4, 1.3, 2) ** boldness
            steps = self.steps or math.ceil(steps * factor)
        return steps, search

    def _in_space(
        self, layout: Layout, level: Level, aim: float, steps: int, noise: float
    ) -> Floats:
        """How many times finer to make each axis."""
        errors, terrain = level.errors, level.terrain
        goal = max(0.55 * aim, 0.85 * aim - errors.time * (layout.steps / steps) ** 2)
        hessian = fitting_hessian(self.problem, terrain, layout.box, noise)
        ripples = (hessian + terrain.convexity) * layout.spacing**2
        gain = ripples.sum() / ((layout.hessian + terrain.convexity) * layout.spacing**2).sum()
        expected = errors.space * np.clip(gain, 0.5, 1) * (steps / layout.steps) ** 0.5
        # The error is of second order in the spacing, and of first order on a concave kink.
        kinked = terrain.axis_bulges.max() > 3 * ripples.max() and errors.ridge > 0.6 * errors.space
        least = (
            1.3 if errors.disputed > DISPUTED else 1.1 if errors.estimate > SAFETY * aim else 1.0
        )
        most = {1: 6, 2: 3, 3: 2.2}.get(len(hessian), 2)
        ratio = np.clip((expected / goal) ** (0.9 if kinked else 0.5), least, most)
        shares = ripples + 2 * terrain.axis_bulges.clip(None, 3 * ripples.max())
        return (ratio * np.sqrt(shares / shares.mean()).clip(0.5, 2)).clip(0.8, None)

    def _free_refinement(self, box: Box, spacing: Floats, steps: int) -> float:
        """A solve that costs less than its audit may as well be finer, which can save a level."""
        searches = math.prod(widths(box) / spacing + 1) * max(1, steps - 1)
        affordable = _CHEAP_NODES * (10 if factors(self.problem) else 2)
        return float(np.clip((affordable / searches) ** (1 / box.dimension), 1, 2))

    def _box(self, layout: Layout, level: Level, spacing: Floats, steps: int) -> Box:
        """What the nodes cover: more where trajectories crowd, and less once that saves work."""
        region = self.problem.region.bounding_box
        near = widened(layout.box, 10 * widths(layout.box)).project(level.visited_with(steps))
        visited = bounding_box(np.vstack([region.low, region.high, near]))
        box = widened(visited, 0.04 * widths(visited) + 0.5 * spacing)
        low, high = box.low, box.high
        if math.prod(widths(layout.box) / spacing) < _CHEAP_NODES:
            low, high = np.minimum(low, layout.box.low), np.maximum(high, layout.box.high)
        growth = 0.2 * widths(visited)[:, None] * level.crowded_sides
        return allowed(self.problem, Box(np.c_[low - growth[:, 0], high + growth[:, 1]]))
