"""The parameters of the look-ahead scheme, and how each is chosen from what a solve showed."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mfem.adaptive.curvature import Curvature
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sampling import bounding_box
from mfem.geometry.sets import Box, FiniteSet, frame
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.schemes.look_ahead.factored import factors
from mfem.schemes.look_ahead.graded import SHARPENING
from mfem.spaces import PointSpace, QuadraticSpace
from mfem.spaces.discretization import ControlSearch, Discretization
from mfem.trajectories.controls import default_samples
from mfem.trajectories.shooting import rate, survey

_FIRST_NODES = {1: 97, 2: 29, 3: 13, 4: 8}
LEAST_NODES = 5


@dataclass(frozen=True)
class Layout:
    """Nodes about `spacing` apart on `box`, and centers about as far apart on `centers`."""

    box: Box
    spacing: Floats
    hessian: Floats
    grades: int
    centers: Box
    steps: int
    search: ControlSearch
    allowance: float = math.inf  # the elements were not fitted to a concavity under this

    @classmethod
    def first(cls, problem: Problem, share: float) -> Self:
        """A coarse layout over the region, and that share of what can be reached from it."""
        scales, n, region = survey(problem), len(problem.states), frame(problem.region)
        inner, outer = np.c_[region.low, region.high], np.c_[scales.reach.low, scales.reach.high]
        reach = Box(inner + share * (outer - inner))
        box = allowed(problem, widened(reach, 0.1 * widths(reach)))
        spacing = widths(box) / (_FIRST_NODES.get(n, LEAST_NODES) - 1)
        turns = rate(problem) * problem.horizon
        steps = int(np.clip(math.ceil(turns), 3 if n < 3 else 2, 200))
        constrained = bool(standard_form(problem).path)
        search = ControlSearch(
            samples=default_samples(problem),
            pieces=4 if isinstance(problem.control_set, FiniteSet) else 1,
            substeps=max(1, min(256, math.ceil(turns / steps))),
            climbs=2 if constrained and len(problem.controls) > 1 else 1,
            box=scales.controls,
        )
        grades = min(3, _most_grades(problem))
        hessian = 48 / 2**grades * scales.value_range / widths(region) ** 2
        return cls(box, spacing, hessian, grades, widened(box, 0.25 * widths(box)), steps, search)

    @property
    def counts(self) -> Floats:
        return np.maximum(np.ceil(widths(self.box) / self.spacing - 1e-9) + 1, LEAST_NODES)

    def __str__(self) -> str:
        nodes = " x ".join(f"{count:.0f}" for count in self.counts)
        hessian = self.hessian.round(3).tolist()
        return f"{nodes} nodes on {self.box}, {self.steps} steps, {self.grades} grades of {hessian}"

    def discretization(self, horizon: float) -> Discretization:
        gaps = widths(self.box) / (self.counts - 1)
        centers = np.clip(np.ceil(widths(self.centers) / gaps) + 1, self.counts, 2 * self.counts)
        return Discretization(
            dt=horizon / self.steps,
            elements=QuadraticSpace(Grid.spanning(self.centers, centers), self.hessian),
            tests=PointSpace(Grid.spanning(self.box, self.counts)),
            stiffness="trajectory",
            search=self.search,
            grades=self.grades,
        )

    def fitted(
        self, problem: Problem, curvature: Curvature, box: Box, spacing: Floats, allowance: float
    ) -> Self:
        """Other nodes, with elements that follow each concavity over `allowance`."""
        most = _most_grades(problem)
        hessian = fitting_hessian(problem, curvature, box, allowance)
        # A kink's concavity shrinks with the spacing, and the Hessian that it needs grows.
        kink = 4 * (curvature.sharpest_kink - allowance) / (hessian * self.spacing * spacing).mean()
        sharpest = max(1, kink / 1.5, 1.3 * (curvature.concavity(allowance) / hessian).max())
        grades = 1 + math.ceil(math.log(sharpest, SHARPENING))
        steep = _slope_to_follow(problem, curvature)
        inside = box.contains(curvature.far_points)
        far = curvature.far_points[inside] + curvature.far_slopes[inside] / hessian
        needed = np.vstack(
            [
                curvature.points + curvature.slopes.clip(-steep, steep) / hessian,
                widened(box, 0.5 * widths(box)).project(far),
                *((box.low, box.high) if min(grades, most) > 1 else [(box.low + box.high) / 2]),
            ]
        )
        pad = spacing + 0.03 * widths(box) + 0.2 * steep / hessian
        centers = _rounded(Box(np.c_[needed.min(axis=0) - pad, needed.max(axis=0) + pad]))
        return replace(
            self,
            box=box,
            spacing=spacing,
            hessian=hessian,
            grades=min(grades, most),
            centers=centers,
            allowance=allowance,
        )

    def sharpened(self, problem: Problem) -> Self:
        """The same nodes, with elements that can follow a much more concave value."""
        grades, box, centers = min(self.grades + 2, _most_grades(problem)), self.box, self.centers
        return replace(
            self,
            hessian=self.hessian * (1 if grades > self.grades else 2),
            grades=grades,
            centers=bounding_box(np.array([box.low, box.high, centers.low, centers.high])),
            allowance=math.inf,
        )


def fitting_hessian(problem: Problem, curvature: Curvature, box: Box, allowance: float) -> Floats:
    """Enough for the value's concavity, and to keep the centers X + B(0, L/c) near the nodes."""
    needs = [
        curvature.hessian(allowance, everywhere=_most_grades(problem) == 1),
        0.25 * curvature.convexity,
        _slope_to_follow(problem, curvature) / widths(box),
        1e-3 * survey(problem).value_range / widths(box) ** 2,
    ]
    return _brief(np.max(needs, axis=0))


def _slope_to_follow(problem: Problem, curvature: Curvature) -> Floats:
    return curvature.slope(everywhere=_most_grades(problem) == 1)  # cliffs go to sharper grades


def _most_grades(problem: Problem) -> int:
    return 1 if factors(problem) else {1: 10, 2: 7, 3: 4}.get(len(problem.states), 3)


def _brief(numbers: Floats) -> Floats:
    return np.array([float(f"{number:.3g}") for number in numbers])


def widths(box: Box) -> Floats:
    return box.high - box.low


def widened(box: Box, margin: Floats) -> Box:
    return Box(np.c_[box.low - margin, box.high + margin])


def allowed(problem: Problem, box: Box) -> Box:
    """The part of the box in the state space, with one whole period of each periodic state."""
    box = _rounded(box)
    bounds = np.c_[box.low, box.high]
    if problem.state_space is not None:
        bounds = problem.state_space.bounding_box.project(bounds.T).T
    for axis, period in problem.periodic.items():
        bounds[axis] = period
    return Box(bounds)


def _rounded(box: Box) -> Box:
    """A slightly larger box whose bounds are short to write."""
    digits = 2 - np.floor(np.log10(widths(box))).astype(int)
    units = 10.0**-digits
    bounds = np.c_[np.floor(box.low / units) * units, np.ceil(box.high / units) * units]
    return Box([pair.round(d) for pair, d in zip(bounds, digits, strict=True)])
