"""Solving to a tolerance: choose a discretization, estimate its error, and refine."""

import time
from dataclasses import replace

import numpy as np

from mfem.adaptive.classical import measured, refine_classical
from mfem.adaptive.level import Level
from mfem.adaptive.planning import Planner
from mfem.adaptive.refinement import Outcome, refine
from mfem.adaptive.report import cure_for, reported
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.solution import Solution
from mfem.solution.marching import Resources
from mfem.spaces.discretization import count_steps

_REFERENCE_SHARE = 0.25
"""The part of the tolerance, and of the time, that goes to a reference solution."""


def solve_to_tolerance(
    problem: Problem,
    tol: float | None,
    method: str,
    stiffness: str | None,
    dt: float | None,
    dx: Floats | None,
    resources: Resources,
) -> Solution:
    """Choose all that is not given. With no `tol`, aim at 1% of the value's range."""
    began = time.perf_counter()
    steps = None if dt is None else count_steps(problem.horizon, dt)
    planner = Planner(problem.maximizing, steps, dx)
    if method != "fleming-mceneaney" and stiffness in (None, "trajectory"):
        outcome = refine(problem, tol, planner, resources)
        cure = cure_for(outcome.obstacle, resources, pinned=planner.is_pinned)
        solution = reported(outcome.level, outcome.tol, cure)._annotated(method=method)
        solution.statistics["levels"] = outcome.levels
    else:
        tol = tol or _reference(problem, None, resources).tol
        reference = _reference(problem, tol, resources)
        stiffness = stiffness or "trajectory"
        solution = refine_classical(reference, tol, method, stiffness, planner, resources)
    seconds = solution.statistics["seconds"]
    seconds["choosing"] = time.perf_counter() - began - sum(seconds.values())
    return solution


def estimated(
    solution: Solution, node_values: list[Floats], tol: float | None, resources: Resources
) -> Solution:
    """A solution on a given discretization, with an estimate of its error."""
    cure = cure_for(None, resources, pinned=True)
    if solution.discretization.looks_ahead(solution.method):
        return reported(Level(solution, node_values, np.zeros(0), thorough=True), tol, cure)
    assert tol is not None
    return measured(solution, _reference(solution.problem, tol, resources), tol, cure)


def _reference(problem: Problem, tol: float | None, resources: Resources) -> Outcome:
    share = replace(resources, seconds=_REFERENCE_SHARE * resources.seconds, checkpoint=None)
    return refine(problem, tol and _REFERENCE_SHARE * tol, Planner(problem.maximizing), share)
