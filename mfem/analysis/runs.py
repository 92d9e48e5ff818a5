"""Several solves of one problem, here or on a cluster, each timed and measured."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from numba.core.event import install_timer

from mfem._base.errors import InputError
from mfem._base.progress import progress
from mfem._base.resources import Resources
from mfem.analysis.raster import Raster
from mfem.analysis.reference import Measurement, Reference, measure
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes import require
from mfem.schemes.scheme import Request
from mfem.schemes.stepping import SteppingScheme
from mfem.solution import Solution
from mfem.solution.marching import march
from mfem.spaces.discretization import Discretization
from mfem.verification import diagnose
from operators.distributed import Workers

Job = tuple[Discretization, SteppingScheme]

_BRIEF = 0.3  # seconds. A shorter run that compiled is mostly imports, so it is timed again


@dataclass(frozen=True, eq=False)
class Run:
    """One method on one discretization.

    Attributes:
        scheme: The form of the method that ran, as in `Solution`.
        discretization: None if the method does not take the problem at all.
        solution: None if the method cannot run there, and then `refusal` says why.
        error: Its distance from the reference, at the horizon.
        seconds: Of the assembly and the steps, without compilation.
    """

    method: str
    discretization: Any
    solution: Solution | None = None
    error: Measurement | None = None
    seconds: float | None = None
    refusal: str | None = None
    _values: Floats | None = field(default=None, repr=False)
    scheme: str = ""


def run_all(
    problem: Problem,
    jobs: Sequence[Job],
    reference: Reference,
    resources: Resources,
) -> list[Run]:
    """A run for each job. It is an error if all are refused."""
    client, resources = resources.client, replace(resources, client=None)
    calls = [(problem, *job, resources) for job in jobs]
    if client is None:
        runs = [_run(*call) for call in progress(calls, "runs (compiling on first use)")]
    else:
        workers = Workers(client)
        futures = [workers.submit(partial(_run, *call)) for call in calls]
        runs = [workers.gather([future])[0] for future in progress(futures, "runs")]
    if all(run.refusal for run in runs):
        raise InputError(runs[0].refusal)
    points = Raster.of(problem.region).points
    expected = reference.values(points, problem.horizon)
    return [
        run
        if run._values is None
        else replace(run, error=measure(reference.name, points, run._values, expected))
        for run in runs
    ]


def log_warnings(run: Run, name: str) -> None:
    for warning in run.solution.warnings if run.solution else ():
        logging.getLogger("mfem").warning(f"{name}: {warning}")


def _run(problem: Problem, d: Discretization, scheme: SteppingScheme, resources: Resources) -> Run:
    try:
        require(scheme, problem, Request(scheme.name, discretization=d))
        solution, seconds = timed(lambda: march(problem, d, scheme, resources)[0])
    except InputError as error:
        return Run(scheme.method, d, refusal=str(error), scheme=scheme.name)
    solution.warnings.extend(diagnose(solution))
    values = Raster.of(problem.region).values(solution)
    return Run(scheme.method, d, solution, seconds=seconds, _values=values, scheme=scheme.name)


def timed(solver: Callable[[], Solution]) -> tuple[Solution, float]:
    """The solution, and the seconds of its work without those that numba took."""
    for _ in range(2):
        compiling: list[float] = []
        began = time.perf_counter()
        with install_timer("numba:compiler_lock", compiling.append):
            solution = solver()
        seconds = max(0.0, time.perf_counter() - began - sum(compiling))
        if not compiling or seconds >= _BRIEF:
            break
    return solution, seconds
