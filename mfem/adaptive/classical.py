"""A tolerance for the paper's schemes, which are measured against a more accurate solve."""

from dataclasses import replace

import numpy as np

from mfem._base.resources import Resources
from mfem.adaptive.fitting import Fit, value_range
from mfem.adaptive.flattening import divergence
from mfem.adaptive.planning import Planner
from mfem.adaptive.report import cure_for, missed
from mfem.adaptive.tuning import Tuner, best_stiffness
from mfem.geometry.sampling import spread
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.verification import diagnosed, remarks

_POINTS = 4000
_BETWEEN = 1.15  # covers the ripple between the points


class Yardstick:
    """Estimates a solution's error: its distance from a reference, plus the reference's own."""

    def __init__(self, truth: Solution) -> None:
        self._average = truth.average
        self._points = spread(truth.problem.region, _POINTS)
        self._values, self._doubt = truth(self._points), truth.error_estimate or 0.0
        self.range = value_range(self._values)

    def __call__(self, solution: Solution) -> float:
        values, better = solution(self._points), self._values
        with np.errstate(invalid="ignore"):
            distance = np.abs(np.where(values == better, 0.0, values - better)).max()
        if self._average is not None and solution.average is not None:
            distance = max(distance, abs(solution.average - self._average))
        return float(_BETWEEN * distance) + self._doubt


def measured(solution: Solution, estimate: float, tol: float, cure: str) -> Solution:
    """The solution with that estimate, and with a warning if it is over the tolerance."""
    miss = [f"{missed(tol, estimate)}. {cure}"] * (estimate > tol)
    return replace(solution, tol=tol, error_estimate=estimate, warnings=solution.warnings + miss)


def refine_classical(
    reference: Solution,
    fit: Fit,
    tol: float,
    scheme: SpanScheme,
    stiffness: str | None,
    planner: Planner,
    resources: Resources,
) -> Solution:
    """Refine and tune the discretization, until the scheme is within `tol`."""
    problem = reference.problem
    if stiffness is None:
        is_linear = scheme.projects_each_element
        stiffness = best_stiffness(planner.problem, fit) if is_linear else "trajectory"
    yardstick = Yardstick(reference)
    tuner = Tuner(
        problem, scheme, stiffness, fit, planner, resources, yardstick, yardstick.range, tol
    )
    best, estimate = min(levels := list(tuner.levels()), key=lambda level: level[1])
    if estimate <= tol:
        best.warnings.extend(remarks(best))
        return measured(best, estimate, tol, "")
    errors = [error / yardstick.range for _, error in levels]
    if scheme.projects_each_element and (reason := divergence(planner.problem, fit, errors)):
        return measured(best, estimate, tol, f"{reason}. Take the default method")
    cure = cure_for(tuner.obstacle, resources, pinned=True)
    if tuner.obstacle is None and not planner.is_pinned:
        cure = "Refining no longer lowers it for this scheme"
    # Its usual warning would advise the very tolerance that was given.
    best = best if scheme.projects_each_element else diagnosed(best)
    return measured(best, estimate, tol, f"{cure}. The default method and stiffness do better")
