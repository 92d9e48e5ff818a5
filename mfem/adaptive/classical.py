"""A tolerance for the paper's schemes, which are measured against the look-ahead scheme."""

import time
from dataclasses import replace

import numpy as np

from mfem.adaptive.layout import allowed, widened, widths
from mfem.adaptive.planning import Planner
from mfem.adaptive.refinement import Obstacle, Outcome
from mfem.adaptive.report import cure_for, missed, reported
from mfem.discretization import Discretization
from mfem.grid import Floats, Grid
from mfem.marching import Resources, march, memory_needed
from mfem.model.sets import Box
from mfem.sampling import spread
from mfem.solution import Solution
from mfem.spaces import LipschitzSpace, QuadraticSpace

_POINTS = 2000
_FIRST_CELLS = {1: 64, 2: 16, 3: 8}
_MOST_LEVELS = 10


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
    method: str,
    stiffness: str,
    planner: Planner,
    resources: Resources,
) -> Solution:
    """Halve the spacing and shorten the step, until the scheme is within `tol`."""
    problem, n = reference.level.solution.problem, reference.level.nodes.dimension
    deadline = time.perf_counter() + resources.seconds
    best, seconds = None, 0.0
    obstacle: Obstacle = "stall"
    for number in range(_MOST_LEVELS):
        discretization = theorem_discretization(reference, stiffness, planner, number)
        if best is not None:
            if memory_needed(planner.problem, discretization, method) > resources.memory:
                obstacle = "memory"
                break
            # Fleming-McEneaney's transition takes elements^2 x nodes operations.
            growth = 2 ** (n * (3 if method == "fleming-mceneaney" else 1) + 1)
            if number > 1 and time.perf_counter() + growth * seconds > deadline:
                obstacle = "time"
                break
        began = time.perf_counter()
        solution = march(problem, discretization, method, resources)[0]
        seconds = time.perf_counter() - began
        solution.statistics["levels"] = number + 1
        estimate = measured(solution, reference, tol, "").error_estimate or 0.0
        if best is None or estimate < best[0]:
            best = (estimate, solution)
        if estimate <= tol or (planner.steps and planner.spacing is not None):
            break
    assert best is not None
    cure = cure_for(obstacle, resources, pinned=True)
    return measured(best[1], reference, tol, f"{cure}. The default method and stiffness do better")


def theorem_discretization(
    reference: Outcome, stiffness: str, planner: Planner, number: int
) -> Discretization:
    """The theorem's spaces, for the slope and the semiconvexity that the reference showed."""
    level, problem = reference.level, planner.problem
    terrain, nodes, found = level.terrain, level.nodes, level.solution.discretization
    assert isinstance(found.elements, QuadraticSpace)
    box = Box(np.c_[nodes.low, nodes.high])
    box = allowed(problem, widened(box, 0.15 * widths(box)))
    everywhere = np.abs(terrain.far_slopes).max(axis=0, initial=0.0)
    slope = 1.2 * np.maximum(terrain.steepest, everywhere) + 1e-3 * found.elements.hessian * widths(
        box
    )
    needed = terrain.hessian(0.3 * reference.tol, everywhere=True)
    hessian = np.max([needed, found.elements.hessian, slope / widths(box)], axis=0)

    spacing = planner.spacing
    if spacing is None:
        spacing = widths(box) / (_FIRST_CELLS.get(nodes.dimension, 4) * 2**number)
    steps = found.steps(problem.horizon)
    if stiffness != "exact":  # w + dt H is of first order, and so needs many more steps
        steps = round(steps * (1.3**number if stiffness == "trajectory" else 3 * 1.6**number))
    elements = QuadraticSpace(_grid(widened(box, slope / hessian), spacing), hessian)
    tests = LipschitzSpace(_grid(box, spacing), slope)
    if stiffness == "exact":
        stiff = np.maximum(hessian, 2 * terrain.convexity)
        smooth = QuadraticSpace(_grid(widened(box, slope / stiff), spacing), stiff)
        return Discretization(
            problem.horizon / (planner.steps or steps), elements, smooth, stiffness
        )
    return Discretization(problem.horizon / (planner.steps or steps), elements, tests, stiffness)


def _grid(box: Box, spacing: Floats) -> Grid:
    return Grid.spanning(box, np.ceil(widths(box) / spacing) + 1)
