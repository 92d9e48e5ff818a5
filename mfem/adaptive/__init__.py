"""Solving to a tolerance: choose a discretization, estimate its error, and refine."""

import time
from dataclasses import replace

import numpy as np

from mfem._base.resources import Resources
from mfem.adaptive.classical import Yardstick, measured, refine_classical
from mfem.adaptive.fitting import Fit
from mfem.adaptive.level import Level
from mfem.adaptive.planning import Planner
from mfem.adaptive.refinement import SCHEME, Outcome, refine
from mfem.adaptive.report import cure_for, reported
from mfem.model.problem import Problem
from mfem.schemes.policies.transcription import objection
from mfem.schemes.scheme import Request
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.solution.marching import march
from mfem.spaces.discretization import count_steps
from mfem.verification import diagnosed

_REFERENCE_SHARE = 0.25
"""The part of the tolerance, and of the time, that goes to a reference solution."""


def audited(problem: Problem, request: Request, resources: Resources) -> Solution:
    """The look-ahead scheme, with an estimate from its own runs.

    It chooses all that is not given. With no `tol`, it aims at 1% of the value's range.
    """
    if request.discretization is not None:
        solved = march(problem, request.discretization, SCHEME, resources)
        level = Level(*solved, np.zeros(0), thorough=True)
        return reported(level, request.tol, cure_for(None, resources, pinned=True))
    began, planner = time.perf_counter(), _planner(problem, request)
    outcome = refine(problem, request.tol, planner, resources)
    cure = cure_for(outcome.obstacle, resources, pinned=planner.is_pinned)
    if request.method != "auto" and outcome.obstacle and not objection(problem):
        cure += '. The method "policies" takes this problem too, and needs no grid'
    solution = reported(outcome.level, outcome.tol, cure)
    solution.statistics["levels"] = outcome.levels
    return _timed(solution, began)


def against_reference(
    scheme: SpanScheme, problem: Problem, request: Request, resources: Resources
) -> Solution:
    """One of the paper's schemes, with its distance from a look-ahead solution as its estimate."""
    began, planner = time.perf_counter(), _planner(problem, request)
    tol = request.tol or _reference(problem, None, resources).tol
    reference = reported(_reference(problem, tol, resources).level, None, "")
    if request.discretization is not None:
        solution = diagnosed(march(problem, request.discretization, scheme, resources)[0])
        cure = cure_for(None, resources, pinned=True)
        return measured(solution, Yardstick(reference)(solution), tol, cure)
    fit, stiffness = Fit.of(reference), request.stiffness
    solution = refine_classical(reference, fit, tol, scheme, stiffness, planner, resources)
    return _timed(solution, began)


def _planner(problem: Problem, request: Request) -> Planner:
    steps = None if request.dt is None else count_steps(problem.horizon, request.dt)
    return Planner(problem.maximizing, steps, request.dx)


def _timed(solution: Solution, began: float) -> Solution:
    seconds = solution.statistics["seconds"]
    seconds["choosing"] = time.perf_counter() - began - sum(seconds.values())
    return solution


def _reference(problem: Problem, tol: float | None, resources: Resources) -> Outcome:
    share = replace(resources, seconds=_REFERENCE_SHARE * resources.seconds, checkpoint=None)
    return refine(problem, tol and _REFERENCE_SHARE * tol, Planner(problem.maximizing), share)
