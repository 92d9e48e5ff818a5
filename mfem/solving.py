"""`solve`: from a problem and a few options to a solution."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem._base.messages import quoted
from mfem._base.progress import noting_compilation
from mfem._base.text import StrPath
from mfem.geometry.grid import per_axis
from mfem.model.discretization_table import discretization_from_table
from mfem.model.loading import load_problem
from mfem.model.problem import Problem
from mfem.schemes import SOLVERS
from mfem.solution import Solution
from mfem.solution.marching import GIB, Resources, march
from mfem.spaces import Space
from mfem.spaces.discretization import STIFFNESSES, Discretization, check_choice, check_positive

TIME_LIMIT = 120.0
MEMORY_LIMIT = 4.0


@noting_compilation()
def solve(
    problem: Problem | StrPath,
    *,
    tol: float | None = None,
    method: str = "mfem",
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
        method: `mfem`, `fleming-mceneaney` or `limit`.
        stiffness: `argmax`, `hamiltonian`, `exact` or `trajectory`.
        dt: The time step.
        dx: The spacing of the grids: one number, or one for each state.
        elements: Your own finite elements.
        tests: Your own test functions.
        discretization: All of these at once, in place of the problem's own. It may be a table.
        time_limit: The seconds that the search for `tol` may take.
        memory_limit: In GiB. A discretization that needs more is refused, or never chosen.
        checkpoint: A file to save progress in, and to resume from if it exists.
        client: A `dask.distributed.Client` to spread each step over.
    """
    began = time.perf_counter()
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    check_choice("method", method, tuple(SOLVERS))
    if stiffness is not None:
        check_choice("stiffness", stiffness, STIFFNESSES)
    tol = None if tol is None else check_positive("tol", tol)
    dt = None if dt is None else check_positive("dt", dt)
    time_limit = check_positive("time_limit", time_limit)
    memory_limit = check_positive("memory_limit", memory_limit)
    _ = problem.maximizing.hamiltonian  # an unbounded one is an error, whichever scheme runs
    spacing = None if dx is None else per_axis("dx", dx, len(problem.states))

    resources = Resources(time_limit, memory_limit * GIB, client)
    if checkpoint is not None:
        from mfem.solution.checkpoint import Checkpoint

        resources = replace(resources, checkpoint=Checkpoint(checkpoint, problem, method))
    own = discretization is not None or elements is not None or tests is not None
    if own or (tol is None and problem.discretization is not None):
        chosen = choose(problem, discretization, stiffness, dt, spacing, elements, tests)
        solution = _solve_as_given(problem, chosen, method, tol, resources)
    else:
        from mfem.adaptive import solve_to_tolerance

        solution = solve_to_tolerance(problem, tol, method, stiffness, dt, spacing, resources)

    if resources.checkpoint is not None:
        resources.checkpoint.discard()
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
    chosen.steps(problem.horizon)
    return chosen if dx is None else chosen.respaced(dx)


def _solve_as_given(
    problem: Problem,
    discretization: Discretization,
    method: str,
    tol: float | None,
    resources: Resources,
) -> Solution:
    solution, node_values = march(problem, discretization, method, resources)
    if not discretization.looks_ahead(method):
        from mfem.verification import diagnosed

        solution = diagnosed(solution)
    if tol is not None or discretization.looks_ahead(method):
        from mfem.adaptive import estimated

        solution = estimated(solution, node_values, tol, resources)
    return solution
