"""`solve`: from a problem and a few options to a solution."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any

from numpy.typing import ArrayLike

from mfem._base.checkpoint import Checkpoint, saving_on_termination
from mfem._base.errors import InputError
from mfem._base.messages import quoted
from mfem._base.progress import noting_compilation
from mfem._base.resources import GIB, Resources
from mfem._base.text import StrPath
from mfem.geometry.grid import per_axis
from mfem.model.checks import broken_at_start
from mfem.model.loading import load_problem
from mfem.model.problem import Problem
from mfem.schemes import SCHEMES, check_method, fallback, pick
from mfem.schemes.look_ahead.scheme import LookAhead
from mfem.schemes.policies.discretization import PolicyDiscretization
from mfem.schemes.policies.scheme import PolicyScheme
from mfem.schemes.scheme import Request, Scheme, StandaloneScheme
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.solution.marching import march
from mfem.solution.solution import as_solution
from mfem.spaces import Space
from mfem.spaces.discretization import STIFFNESSES, Discretization, check_choice, check_positive
from mfem.spaces.table import discretization_from_table

TIME_LIMIT = 120.0
MEMORY_LIMIT = 4.0
_FALLBACK_SHARE = 0.25  # of the time limit, which a second scheme gets even if the first used it up


@noting_compilation()
def solve(
    problem: Problem | StrPath,
    *,
    tol: float | None = None,
    method: str = "auto",
    stiffness: str | None = None,
    dt: float | None = None,
    dx: ArrayLike | None = None,
    elements: Space | None = None,
    tests: Space | None = None,
    discretization: Discretization | Mapping[str, Any] | None = None,
    time_limit: float = TIME_LIMIT,
    memory_limit: float = MEMORY_LIMIT,
    checkpoint: StrPath | None = None,
    client: Any = None,
) -> Solution:
    """Compute a problem's value function. Warnings are also logged, under the name `mfem`.

    Args:
        problem: A problem, its file, or the name of an example.
        tol: The largest error wanted in the region. It sets the problem's own discretization
            aside. With neither, the aim is 1% of the value's range.
        method: `auto` picks a scheme from the problem's formulas and these options. Or name one:
            `policies`, `mfem`, `fleming-mceneaney` or `limit`. `mfem` runs as the look-ahead
            scheme where it can, and `look-ahead` insists on that.
        stiffness: `argmax`, `hamiltonian`, `exact` or `trajectory`.
        dt: The time step.
        dx: The spacing of the grids: one number, or one for each state.
        elements: Your own finite elements.
        tests: Your own test functions.
        discretization: All of these at once, in place of the problem's own. It may be a table.
        time_limit: The seconds that the search for `tol` may take.
        memory_limit: In GiB. A discretization that needs more is refused, or never chosen.
        checkpoint: A file to save progress in, and to resume from if it exists.
        client: A `dask.distributed.Client` to spread the work over.

    Returns:
        The solution. Its `scheme` names the scheme that ran.
    """
    began = time.perf_counter()
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    check_method(method)
    if stiffness is not None:
        check_choice("stiffness", stiffness, STIFFNESSES)
    tol = None if tol is None else check_positive("tol", tol)
    dt = None if dt is None else check_positive("dt", dt)
    time_limit = check_positive("time_limit", time_limit)
    memory_limit = check_positive("memory_limit", memory_limit)
    _ = problem.maximizing.hamiltonian  # an unbounded one is an error, whichever scheme runs
    spacing = None if dx is None else per_axis("dx", dx, len(problem.states))

    request = Request(method, tol, stiffness, dt, spacing, discretization)
    is_open = tol is None and elements is None and tests is None
    table = problem.discretization if discretization is None and is_open else discretization
    if isinstance(table, Mapping) and table.get("scheme") == PolicyScheme.name:
        request = replace(request, discretization=PolicyScheme().from_table(table, problem))
    if _is_standalone(own := request.discretization):
        if elements is not None or tests is not None:
            raise InputError("this discretization has its own elements and tests: leave them out")
        if isinstance(own, PolicyDiscretization):
            # It stands for its tolerance, which any scheme can honour.
            is_kept = method in ("auto", PolicyScheme.name) and not request.sets_a_grid
            request = replace(request, tol=tol or own.tol, discretization=own if is_kept else None)
    elif any(each is not None for each in (discretization, elements, tests)) or (
        tol is None and problem.discretization is not None
    ):
        chosen = choose(problem, discretization, stiffness, dt, spacing, elements, tests)
        request = replace(request, discretization=chosen)
    scheme, reason = pick(problem, request)

    resources = Resources(time_limit, memory_limit * GIB, client)
    if checkpoint is not None:
        # A new name or table leaves the problem what it was; the discretization is compared apart.
        text = problem.replace(name=None, discretization=None).to_toml()
        owner = "mfem" if method == "auto" else scheme.method  # auto may run two schemes
        resources = replace(resources, checkpoint=Checkpoint(checkpoint, text, owner))
    with saving_on_termination(resources.checkpoint):
        second = fallback(problem, request, scheme)
        solution = run(scheme, problem, replace(request, has_fallback=bool(second)), resources)
        if second is not None and not solution.converged:
            left = max(time_limit - (time.perf_counter() - began), _FALLBACK_SHARE * time_limit)
            other = run(second, problem, request, replace(resources, seconds=left))
            if _estimate(other) <= _estimate(solution):
                solution, reason = other, f"the scheme {scheme.name} did not reach the tolerance"
    if resources.checkpoint is not None:
        resources.checkpoint.discard()
    solution.warnings.extend(broken_at_start(problem))
    solution.statistics["reason"] = reason
    solution.statistics["seconds"]["total"] = time.perf_counter() - began
    for warning in solution.warnings:
        logging.getLogger("mfem").warning(warning)
    return solution


def choose(
    problem: Problem,
    discretization: Discretization | Mapping[str, Any] | None = None,
    stiffness: str | None = None,
    dt: float | None = None,
    dx: ArrayLike | None = None,
    elements: Space | None = None,
    tests: Space | None = None,
) -> Discretization:
    """The given discretization, or else the problem's, with the other arguments laid over it."""
    changes: dict[str, Any] = {
        "dt": dt,
        "elements": elements,
        "tests": tests,
        "stiffness": stiffness,
    }
    changes = {key: value for key, value in changes.items() if value is not None}
    if isinstance(discretization, Mapping):
        problem, discretization = problem.replace(discretization=discretization), None
    if discretization is None and problem.discretization is not None:
        discretization = discretization_from_table(problem.discretization, problem)
    if isinstance(discretization, Discretization):
        chosen = replace(discretization, **changes)
    elif discretization is not None:
        raise InputError(
            f"discretization must be a Discretization or its table, not {quoted(discretization)}"
        )
    elif missing := [key for key in ("dt", "elements", "tests") if key not in changes]:
        raise InputError(f"the problem has no discretization, so also give {' and '.join(missing)}")
    else:
        chosen = Discretization(**changes)
    if chosen.elements.dimension != len(problem.states):
        raise InputError(
            f"the elements have {chosen.elements.dimension} axes, and the problem has "
            f"{len(problem.states)} states: give the centers one axis for each"
        )
    if problem.horizon < math.inf:
        chosen.steps(problem.horizon)
    return chosen if dx is None else chosen.respaced(dx)


def _estimate(solution: Solution) -> float:
    return math.inf if solution.error_estimate is None else solution.error_estimate


def _is_standalone(discretization: object) -> bool:
    """Whether it is of a scheme's own kind, which that scheme lays the other options over."""
    kinds = tuple({scheme.discretization_type for scheme in SCHEMES.values()} - {Discretization})
    return isinstance(discretization, kinds)


@singledispatch
def run(scheme: Scheme, problem: Problem, request: Request, resources: Resources) -> Solution:
    """Solve with a scheme that takes the request. Each family of schemes has a rule."""
    raise TypeError(f"{type(scheme).__name__} must be a StandaloneScheme or a SpanScheme")


@run.register
def _(
    scheme: StandaloneScheme, problem: Problem, request: Request, resources: Resources
) -> Solution:
    return as_solution(problem, scheme, scheme.solve(problem, request, resources))


@run.register
def _(scheme: LookAhead, problem: Problem, request: Request, resources: Resources) -> Solution:
    from mfem.adaptive import audited

    return audited(problem, request, resources)


@run.register
def _(scheme: SpanScheme, problem: Problem, request: Request, resources: Resources) -> Solution:
    if problem.horizon == math.inf:
        from mfem.adaptive.endless import stationary

        return stationary(scheme, problem, request, resources)
    if request.discretization is not None and request.tol is None:
        from mfem.verification import diagnosed

        return diagnosed(march(problem, request.discretization, scheme, resources)[0])
    from mfem.adaptive import against_reference

    return against_reference(scheme, problem, request, resources)
