"""Run one scheme on one discretization: the time loop, or a fixed point if it has no end."""

import math
import time

import numpy as np

from mfem._base.checkpoint import Checkpoint
from mfem._base.clock import alarm
from mfem._base.progress import progress
from mfem._base.resources import Resources
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.endless.solving import solve_endless
from mfem.schemes.scheme import Answer
from mfem.schemes.span import SpanScheme
from mfem.schemes.stepping import Iteration, SteppingScheme
from mfem.solution.solution import Solution, as_solution
from mfem.spaces.discretization import Discretization
from mfem.spaces.table import discretization_to_table


def march(
    problem: Problem, discretization: Discretization, scheme: SteppingScheme, resources: Resources
) -> tuple[Solution, list[Floats]]:
    """The solution, and each step's values at the nodes if the scheme keeps them."""
    began = time.perf_counter()
    resources.require(scheme.cost(problem.maximizing, discretization))
    if problem.horizon == math.inf:
        assert isinstance(scheme, SpanScheme)
        answer = solve_endless(scheme, problem.maximizing, discretization)
        return as_solution(problem, scheme, answer), []
    iteration = scheme.iteration(problem.maximizing, discretization, resources)
    assembled = time.perf_counter()
    coefficients = _take_steps(iteration, discretization, resources.checkpoint)
    seconds = {"assembly": assembled - began, "steps": time.perf_counter() - assembled}
    answer = Answer(
        discretization,
        {"coefficients": coefficients, **iteration.arrays},
        statistics={"operators": iteration.operators, "seconds": seconds},
    )
    return as_solution(problem, scheme, answer), iteration.node_values


def _take_steps(iteration: Iteration, d: Discretization, checkpoint: Checkpoint | None) -> Floats:
    coefficients = np.empty((len(iteration.steps) + 1, len(iteration.initial)))
    coefficients[0] = iteration.initial
    done, check_time = 0, alarm()
    stage = discretization_to_table(d) if checkpoint else {}
    shapes = {"coefficients": (None, coefficients.shape[1]), "node_values": (None, len(d.tests))}
    if checkpoint and (saved := checkpoint.restore(stage, shapes, optional=["node_values"])):
        done = len(saved["coefficients"]) - 1
        coefficients[: done + 1] = saved["coefficients"]
        iteration.node_values[:] = saved.get("node_values", ())

    def store() -> None:
        if checkpoint:
            node_values = iteration.node_values[:done] or None
            arrays = {"coefficients": coefficients[: done + 1], "node_values": node_values}
            checkpoint.store(stage, arrays, size=len(d.tests))

    try:
        for step in progress(iteration.steps[done:], "time steps"):
            check_time()
            coefficients[done + 1] = step(coefficients[done])
            done += 1
            if checkpoint and checkpoint.due:
                store()
    except KeyboardInterrupt:
        store()
        raise
    return coefficients
