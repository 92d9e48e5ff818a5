"""A tolerance for the paper's schemes, which are measured against the look-ahead scheme."""

import math
import time
from dataclasses import replace

import numpy as np

from mfem._base.clock import OutOfTimeError, until
from mfem._base.errors import InputError
from mfem._base.resources import Resources
from mfem.adaptive.fitting import Fit
from mfem.adaptive.planning import Planner
from mfem.adaptive.refinement import Obstacle, Outcome
from mfem.adaptive.report import cure_for, missed, reported
from mfem.geometry.sampling import spread
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.solution.marching import march
from mfem.spaces.discretization import Discretization, traits
from mfem.verification import diagnosed, remarks

_POINTS = 2000
_FIRST_CELLS = {1: 64, 2: 16, 3: 8}
_MOST_LEVELS = 10
_PATIENCE = 3  # levels in a row that lower the error by less than a tenth


def measured(solution: Solution, reference: Outcome, tol: float, cure: str) -> Solution:
    """The solution with its distance from the reference, plus the reference's own estimate."""
    truth = reported(reference.level, None, "")
    points = spread(solution.problem.region, _POINTS)
    values, better = solution(points), truth(points)
    with np.errstate(invalid="ignore"):
        distance = np.abs(np.where(values == better, 0.0, values - better)).max()
    estimate = float(1.1 * distance) + (truth.error_estimate or 0.0)
    warnings = (
        [*solution.warnings, f"{missed(tol, estimate)}. {cure}"]
        if estimate > tol
        else solution.warnings
    )
    return replace(solution, tol=tol, error_estimate=estimate, warnings=warnings)


def refine_classical(
    reference: Outcome,
    tol: float,
    scheme: SpanScheme,
    stiffness: str,
    planner: Planner,
    resources: Resources,
) -> Solution:
    """Halve the spacing and shorten the step, until the scheme is within `tol`."""
    problem = reference.level.solution.problem
    fit = Fit.of(reference.level.solution)
    deadline = time.perf_counter() + resources.seconds
    best, least, pace, idle = None, math.inf, 0.0, 0
    obstacle: Obstacle | None = None
    for number in range(_MOST_LEVELS):
        discretization = _level(fit, stiffness, planner, number)
        cost = scheme.cost(planner.problem, discretization)
        if best and cost.memory > resources.memory:
            obstacle = "memory"
            break
        if number > 1 and time.perf_counter() + pace * cost.seconds > deadline:
            obstacle = "time"
            break
        began = time.perf_counter()
        try:
            with until(deadline if best else math.inf):
                solution = march(problem, discretization, scheme, resources)[0]
        except OutOfTimeError:
            obstacle = "time"
            break
        except InputError:  # too fine for this stiffness, if a coarser level ran
            if best is None:
                raise
            break
        pace = (time.perf_counter() - began) / cost.seconds
        solution.statistics["levels"] = number + 1
        estimate = measured(solution, reference, tol, "").error_estimate or 0.0
        idle = 0 if estimate < 0.9 * least else idle + 1
        if best is None or estimate < least:
            best, least = solution, estimate
        if least <= tol or idle == _PATIENCE or (planner.steps and planner.spacing is not None):
            break
    assert best is not None
    if least > tol:
        best = diagnosed(best)
    else:
        best.warnings.extend(remarks(best))
    cure = cure_for(obstacle, resources, pinned=True)
    if obstacle is None and not planner.is_pinned:
        cure = "Refining no longer lowers it for this scheme"
    return measured(best, reference, tol, f"{cure}. The default method and stiffness do better")


def _level(fit: Fit, stiffness: str, planner: Planner, number: int) -> Discretization:
    """The theorem's discretization, refined that many times in all that was not given."""
    cells = _FIRST_CELLS.get(fit.box.dimension, 4)
    d = fit.discretization(stiffness, cells * 2**number)
    if planner.spacing is not None:
        d = d.respaced(planner.spacing)
    steps = d.steps(fit.horizon)
    if traits(d).integrates:  # each step adds a projection error, and little else
        steps = round(fit.discretization(stiffness, cells).steps(fit.horizon) * 1.3**number)
    return replace(d, dt=fit.horizon / (planner.steps or steps))
