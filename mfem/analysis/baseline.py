"""What a comparison or a study starts from: a discretization, and a value to measure against."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from mfem.analysis.cost import is_coarsest, rescaled, seconds_needed
from mfem.analysis.reference import Reference, known_value
from mfem.analysis.runs import Job
from mfem.discretization import STIFFNESSES, Discretization, check_choice, check_positive
from mfem.files.text import StrPath
from mfem.grid import per_axis
from mfem.marching import GIB, Resources, memory_needed
from mfem.model.loading import load_problem
from mfem.model.problem import Problem
from mfem.solving import MEMORY_LIMIT, choose

if TYPE_CHECKING:
    from mfem.adaptive.refinement import Outcome

_REFERENCE_SECONDS = 10.0
_REFERENCE_GAIN = 5  # over the default tolerance
_FIRST_REFINEMENT = {1: 2, 2: 2}
_COARSENINGS = (1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8, 10)
_LARGEST_SHARE = 0.25  # of the memory limit, for a grid that the user did not ask for


class Baseline:
    """The arguments that `compare` and `study` share, checked and completed."""

    def __init__(
        self,
        problem: Problem | StrPath,
        discretization: Discretization | None,
        stiffness: str | None,
        dt: float | None,
        dx: ArrayLike | None,
        client: Any,
    ) -> None:
        self.problem = problem = problem if isinstance(problem, Problem) else load_problem(problem)
        if stiffness is not None:
            check_choice("stiffness", stiffness, STIFFNESSES)
        if dt is not None:
            check_positive("dt", dt)
        spacing = None if dx is None else per_axis("dx", dx, len(problem.states))
        hamiltonian = problem.maximizing.hamiltonian
        self.resources = Resources(_REFERENCE_SECONDS, MEMORY_LIMIT * GIB, client)
        self.notes = [hamiltonian.note] if hamiltonian.note else []
        self._is_pinned = dx is not None
        if discretization is None and problem.discretization is None:
            knows_h = hamiltonian.expression is not None and not problem.periodic
            discretization = self._chosen(stiffness or ("argmax" if knows_h else "trajectory"))
        self.discretization = choose(problem, discretization, stiffness, dt, spacing)

    @cached_property
    def reference(self) -> Reference:
        """The true value if it is known, and otherwise an automatic solve."""
        if known := known_value(self.problem):
            return known
        from mfem.adaptive.report import reported

        finer = reported(self._refined(self._explored.tol / _REFERENCE_GAIN).level, None, "")
        self.notes.append(
            "the exact value is unknown, so errors are measured against a finer run by the "
            f"automatic solver, whose own error is about {finer.error_estimate:.2g}"
        )
        self.notes += [f"in that finer run, {warning}" for warning in finer.warnings]
        return Reference("a finer run", finer)

    def coarsening(self, jobs: Callable[[Discretization], list[Job]], seconds: float) -> float:
        """The least factor on dx at which the jobs fit in about those seconds. A given dx is kept."""
        rewards, factor, decade = self.problem.maximizing, 1.0, 1.0
        while not self._is_pinned:
            for following in _COARSENINGS:
                d = rescaled(self.discretization, factor)
                planned = jobs(d)
                if is_coarsest(d) or (
                    sum(seconds_needed(rewards, *job) for job in planned) <= seconds
                    and max(map(self._memory, planned)) <= _LARGEST_SHARE * self.resources.memory
                ):
                    return factor
                factor = decade * following
            decade *= 10
        return factor

    def _memory(self, job: Job) -> float:
        if self.problem.periodic and job[0].stiffness != "trajectory":
            return 0  # it will be refused
        return memory_needed(self.problem.maximizing, *job)

    def _chosen(self, stiffness: str) -> Discretization:
        from mfem.adaptive.classical import theorem_discretization
        from mfem.adaptive.planning import Planner

        self.notes.append(
            "the problem has no discretization, so the paper's was fitted to the slopes and "
            "curvatures of an automatic solve"
        )
        refinement = _FIRST_REFINEMENT.get(len(self.problem.states), 1)
        planner = Planner(self.problem.maximizing)
        return theorem_discretization(self._explored, stiffness, planner, refinement)

    @cached_property
    def _explored(self) -> "Outcome":
        return self._refined(None)

    def _refined(self, tol: float | None) -> "Outcome":
        from mfem.adaptive.planning import Planner
        from mfem.adaptive.refinement import refine

        local = Resources(self.resources.seconds, self.resources.memory)
        return refine(self.problem, tol, Planner(self.problem.maximizing), local)
