"""An endless horizon by one of the paper's schemes, to a tolerance or on a given discretization."""

import math
import time
from dataclasses import replace

from mfem._base.resources import Resources
from mfem.adaptive.classical import Yardstick, measured, refine_classical
from mfem.adaptive.endless.findings import findings, outrun, require_limit
from mfem.adaptive.endless.levels import SCHEME, Level, Refinement
from mfem.adaptive.fitting import FEWEST_STEPS
from mfem.adaptive.planning import Planner
from mfem.adaptive.report import cure_for
from mfem.model.problem import Problem
from mfem.schemes.scheme import Request
from mfem.schemes.span import SpanScheme
from mfem.solution.marching import march
from mfem.solution.solution import Solution, annotated

_REFERENCE_SHARE = 0.3  # of the tolerance and of the time, for the solve that measures another
_DISPUTED = 0.02  # the share of the region that may turn finite from one level to the next


def stationary(
    scheme: SpanScheme, problem: Problem, request: Request, resources: Resources
) -> Solution:
    """The finite element method estimates its own error, and measures any other solve."""
    began = time.perf_counter()
    if request.discretization is None and scheme.name == SCHEME.name:
        solution = refined(problem, request, resources)[1]
    elif request.discretization is not None and request.tol is None:
        solution = march(problem, request.discretization, scheme, resources)[0]
        require_limit(solution)
        solution.warnings.extend(findings(solution))
        if not solution.statistics["settled"]:
            solution.warnings.append(
                "the steps did not settle, as when the elements are too flat to hold the value: "
                "take a larger hessian, or give a tolerance (--tol)"
            )
    else:
        solution = _measured(scheme, problem, request, resources)
    seconds = solution.statistics["seconds"]
    seconds["choosing"] = time.perf_counter() - began - sum(seconds.values())
    return solution


def refined(problem: Problem, request: Request, resources: Resources) -> tuple[Level, Solution]:
    """The first level that is within the tolerance, or else the best, and its solution."""
    refinement, best = Refinement(problem, request, resources), None
    for number, level in enumerate(refinement.levels(), start=1):
        level.solution.statistics["levels"] = number
        if best is None or level.estimate <= best.estimate:
            best = level
        tol = request.tol or best.default_tolerance
        if best.estimate <= tol and best.moved <= _DISPUTED:
            break
    assert best is not None
    solution = best.solution
    cure = cure_for(refinement.obstacle, resources, request.sets_a_grid)
    if best.plan.is_cramped(best.audit):
        cure = (
            "Optimal runs go on leaving the grid, so the value may be infinite: give a "
            "state_space, or a larger discount"
        )
    solution = annotated(solution, warnings=findings(solution))
    if beaten := outrun(solution, tol):
        return best, measured(solution, math.inf, tol, beaten)
    return best, measured(solution, best.estimate, tol, cure)


def _measured(
    scheme: SpanScheme, problem: Problem, request: Request, resources: Resources
) -> Solution:
    share = replace(resources, seconds=_REFERENCE_SHARE * resources.seconds)
    tol = request.tol or refined(problem, Request("mfem"), share)[1].tol or math.nan
    level, reference = refined(problem, Request("mfem", _REFERENCE_SHARE * tol), share)
    if request.discretization is not None:
        solution = march(problem, request.discretization, scheme, resources)[0]
        cure = cure_for(None, resources, pinned=True)
        solution = measured(solution, Yardstick(reference)(solution), tol, cure)
    else:
        fit = replace(level.plan, request=request).fit(level.audit, level.shape)
        planner = Planner(problem.maximizing, FEWEST_STEPS if request.dt else None, request.dx)
        stiffness = request.stiffness
        solution = refine_classical(reference, fit, tol, scheme, stiffness, planner, resources)
    solution.warnings[:0] = findings(reference)
    return solution
