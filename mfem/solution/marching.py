"""The time loop: run one method on one discretization."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mfem import assembly
from mfem._base.clock import alarm
from mfem._base.errors import InputError
from mfem._base.progress import progress
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes import SOLVERS, Scheme
from mfem.solution import Solution
from mfem.spaces.discretization import Discretization
from operators import LinearOperator

if TYPE_CHECKING:
    from mfem.solution.checkpoint import Checkpoint

GIB = 2**30


@dataclass(frozen=True)
class Resources:
    """What a solve may use."""

    seconds: float
    memory: float  # bytes
    client: Any = None
    checkpoint: "Checkpoint | None" = None

    def place(self, operator: LinearOperator) -> LinearOperator:
        if self.client is None:
            return operator
        from operators import DistributedOperator

        return DistributedOperator(operator, self.client)


def march(
    problem: Problem,
    discretization: Discretization,
    method: str,
    resources: Resources,
) -> tuple[Solution, list[Floats]]:
    """The solution, and for the look-ahead scheme each step's values at the nodes."""
    rewards = problem.maximizing
    needed = memory_needed(rewards, discretization, method)
    if needed > resources.memory:
        raise InputError(
            f"this solve needs about {needed / GIB:.3g} GiB, and the limit is "
            f"{resources.memory / GIB:.3g} GiB: take a larger dx (--dx) or dt (--dt), or raise "
            "memory_limit (--memory-limit)"
        )
    began = time.perf_counter()
    if discretization.looks_ahead(method):
        from mfem.schemes.look_ahead.scheme import look_ahead

        scheme = look_ahead(rewards, discretization, resources.place)
    else:
        scheme = SOLVERS[method](rewards, discretization, resources.place)
    assembled = time.perf_counter()
    coefficients = _take_steps(scheme, discretization, resources.checkpoint)
    statistics = {
        "elements": len(discretization.elements),
        "tests": len(discretization.tests),
        "steps": discretization.steps(problem.horizon),
        "operators": {name: each.describe() for name, each in scheme.operators.items()},
        "seconds": {"assembly": assembled - began, "steps": time.perf_counter() - assembled},
    }
    solution = Solution(
        problem, discretization, method, coefficients, scheme.margins, statistics=statistics
    )
    return solution, scheme.node_values


def memory_needed(problem: Problem, discretization: Discretization, method: str) -> float:
    """An estimate, in bytes, made before anything is allocated."""
    steps, n = discretization.steps(problem.horizon), len(problem.states)
    elements, tests = len(discretization.elements), len(discretization.tests)
    stored = 8.0 * (steps + 1) * elements
    if discretization.looks_ahead(method):
        tables = 8.0 * (2 * steps + 3 * n + 6) * tests
        return stored * discretization.grades + tables + 32.0 * max(elements, tests)
    return stored + assembly.memory_needed(problem, discretization, method)


def _take_steps(
    scheme: Scheme, discretization: Discretization, checkpoint: "Checkpoint | None"
) -> Floats:
    coefficients = np.empty((len(scheme.steps) + 1, len(scheme.initial)))
    coefficients[0] = scheme.initial
    done, check_time = 0, alarm()
    if checkpoint and (saved := checkpoint.restore(discretization)):
        done = len(saved[0]) - 1
        coefficients[: done + 1], scheme.node_values[:] = saved
    try:
        for step in progress(scheme.steps[done:], "time steps"):
            check_time()
            coefficients[done + 1] = step(coefficients[done])
            done += 1
            if checkpoint and checkpoint.due:
                checkpoint.store(discretization, coefficients[: done + 1], scheme.node_values)
    except KeyboardInterrupt:
        if checkpoint:
            checkpoint.store(discretization, coefficients[: done + 1], scheme.node_values[:done])
        raise
    return coefficients
