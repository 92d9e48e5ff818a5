"""The next layout to try: refine whichever errors are too large for the tolerance."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mfem.adaptive import constants
from mfem.adaptive.constants import DISPUTED, SAFETY
from mfem.adaptive.layout import Layout, allowed, fitting_hessian, widened, widths
from mfem.adaptive.measurements import Measurements
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import bounding_box
from mfem.geometry.sets import Box, FiniteSet, frame
from mfem.model.problem import Problem
from mfem.schemes.look_ahead.factored import factors
from mfem.spaces.discretization import ControlSearch
from mfem.trajectories.controls import denser
from mfem.trajectories.shooting import control_box, survey
from mfem.verification.estimate.audit import present


@dataclass(frozen=True)
class Planner:
    """Plans for a problem of rewards. A number of steps or a spacing that is given is kept."""

    problem: Problem
    steps: int | None = None
    spacing: Floats | None = None

    @property
    def is_pinned(self) -> bool:
        return self.steps is not None or self.spacing is not None

    def first_layouts(self) -> list[Layout]:
        """Coarse layouts to explore with, each on a smaller box than the one before."""
        layouts = (Layout.first(self.problem, share) for share in (1, 0.2, 0.04, 0))
        return [replace(layout, steps=self.steps or layout.steps) for layout in layouts]

    def following(
        self, layout: Layout, seen: Measurements, tol: float, fraction: float = 1
    ) -> Layout:
        """The next layout. It takes that `fraction` of the refinement that seems to be needed."""
        aim = tol / SAFETY
        allowance = constants.ALLOWANCE * max(seen.errors.bulk / SAFETY, 0.3 * aim)
        if (
            allowance > 2.5 * layout.allowance
        ):  # a finer grid did worse, so its elements were too flat
            return layout.sharpened(self.problem)
        allowance = min(allowance, layout.allowance, 0.3 * survey(self.problem).value_range)
        steps, search = self._in_time(layout, seen, aim, fraction)
        spacing = self.spacing
        if spacing is None:
            spacing = (
                layout.spacing / self._in_space(layout, seen, aim, steps, allowance) ** fraction
            )
        box = self._box(layout, seen, spacing, steps)
        if self.spacing is None:
            spacing = spacing / self._free_refinement(box, spacing, steps) ** fraction
        return replace(layout, steps=steps, search=search).fitted(
            self.problem, seen.curvature, box, spacing, allowance
        )

    def _in_time(
        self, layout: Layout, seen: Measurements, aim: float, fraction: float
    ) -> tuple[int, ControlSearch]:
        problem, errors, steps, search = self.problem, seen.errors, layout.steps, layout.search
        doubt = errors.disputed > DISPUTED
        if search.box is not None and (first := survey(problem).controls) is not None:
            used = np.vstack([seen.controls, (first.low + first.high) / 2])
            search = replace(search, box=control_box(problem, used, search.box))
        if errors.search > max(constants.SEARCH_SHARE * aim, 0.7 * errors.space):
            search = replace(denser(problem, search, 1.5), climbs=2)
        if errors.integration > max(constants.INTEGRATION_SHARE * aim, 0.1 * errors.estimate) or (
            doubt and search.substeps < 4
        ):
            # An error that dwarfs the others is that of a feature that was stepped over.
            is_blind = errors.integration > max(aim, 0.5 * errors.estimate)
            factor = max(2, round(8**fraction)) if is_blind else 2
            search = replace(search, substeps=min(factor * search.substeps, 1024))
        if errors.time > max(constants.TIME_SHARE * aim, 0.5 * errors.space) or doubt:
            search = denser(problem, search, 1.15)
            if len(problem.states) >= 3 and search.pieces == 1 and not doubt:
                # Another step would add a projection, and so call for many more nodes.
                return steps, replace(search, pieces=2, substeps=math.ceil(search.substeps / 2))
            if isinstance(problem.control_set, FiniteSet) or self.steps:
                search = replace(search, pieces=min(2 * search.pieces, 16))
            growth = (errors.time / (constants.TIME_GOAL * aim)) ** (1 / constants.TIME_ORDER)
            factor = np.clip(growth, *constants.STEPS_GROWTH) ** fraction
            steps = self.steps or math.ceil(steps * factor)
        return steps, search

    def _in_space(
        self, layout: Layout, seen: Measurements, aim: float, steps: int, allowance: float
    ) -> Floats:
        """How many times finer to make each axis."""
        errors, curvature = seen.errors, seen.curvature
        goal = max(
            constants.SPACE_SHARE * aim, 0.85 * aim - errors.time * (layout.steps / steps) ** 2
        )
        hessian = fitting_hessian(self.problem, curvature, layout.box, allowance)
        # Where the value is smooth, each axis adds an error in proportion to this.
        smooth = (hessian + curvature.convexity) * layout.spacing**2
        gain = smooth.sum() / ((layout.hessian + curvature.convexity) * layout.spacing**2).sum()
        expected = errors.space * np.clip(gain, 0.5, 1) * (steps / layout.steps) ** 0.5
        kinked = (
            curvature.axis_concavity.max() > 3 * smooth.max() and errors.kink > 0.6 * errors.space
        )
        least = (
            1.3 if errors.disputed > DISPUTED else 1.1 if errors.estimate > SAFETY * aim else 1.0
        )
        most = constants.MOST_REFINEMENT.get(len(hessian), 2)
        exponent = constants.KINK_EXPONENT if kinked else constants.SMOOTH_EXPONENT
        ratio = np.clip((expected / goal) ** exponent, least, most)
        shares = smooth + 2 * curvature.axis_concavity.clip(None, 3 * smooth.max())
        return (ratio * np.sqrt(shares / shares.mean()).clip(0.5, 2)).clip(0.8, None)

    def _free_refinement(self, box: Box, spacing: Floats, steps: int) -> float:
        """A solve that costs less than its audit may as well be finer, which can save a level."""
        searches = math.prod(widths(box) / spacing + 1) * max(1, steps - 1)
        affordable = constants.CHEAP_NODES * (10 if factors(self.problem) else 2)
        return float(np.clip((affordable / searches) ** (1 / box.dimension), 1, 2))

    def _box(self, layout: Layout, seen: Measurements, spacing: Floats, steps: int) -> Box:
        """What the nodes cover: more where runs pass its ends, and less once that saves work."""
        region = frame(self.problem.region)
        along = layout.steps / steps  # a shorter last step starts nearer to the runs' ends
        last = present(along * seen.last_steps[:, 1] + (1 - along) * seen.last_steps[:, 0])
        near = widened(layout.box, 10 * widths(layout.box)).project(np.vstack([seen.visited, last]))
        visited = bounding_box(np.vstack([region.low, region.high, near]))
        box = widened(visited, 0.04 * widths(visited) + 0.5 * spacing)
        low, high = box.low, box.high
        if math.prod(widths(layout.box) / spacing) < constants.CHEAP_NODES:
            low, high = np.minimum(low, layout.box.low), np.maximum(high, layout.box.high)
        growth = 0.2 * widths(visited)[:, None] * seen.overruns
        return allowed(self.problem, Box(np.c_[low - growth[:, 0], high + growth[:, 1]]))
