"""What a comparison or a study starts from: a discretization, and a value to measure against."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem._base.resources import GIB, Resources
from mfem._base.text import StrPath
from mfem.adaptive import audited
from mfem.adaptive.fitting import Fit
from mfem.analysis.reference import Reference, finer_run, known_value
from mfem.analysis.rescaling import is_coarsest, rescaled
from mfem.analysis.runs import Job
from mfem.geometry.grid import per_axis
from mfem.model.loading import load_problem
from mfem.model.problem import Problem
from mfem.schemes import pick, require
from mfem.schemes.finite_element import FiniteElement
from mfem.schemes.scheme import Request
from mfem.schemes.stepping import SteppingScheme
from mfem.solution import Solution
from mfem.solving import MEMORY_LIMIT, choose
from mfem.spaces.discretization import (
    STIFFNESSES,
    Discretization,
    check_choice,
    check_positive,
    traits,
)

_REFERENCE_SECONDS = 10.0
_REFERENCE_GAIN = 5  # over the default tolerance
# Whole factors keep round numbers among the centers; with many states, 2 is too great a leap.
_WHOLE_FACTORS = (2, 4, 5, 8, 10)
_CLOSE_FACTORS = (1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8, 10)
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
        if problem.horizon == math.inf:
            raise InputError(
                "equal elements and orders of convergence are for a finite horizon: give one, or "
                "take mfem compare --tuned (tuned=True)"
            )
        if stiffness is not None:
            check_choice("stiffness", stiffness, STIFFNESSES)
        if dt is not None:
            check_positive("dt", dt)
        spacing = None if dx is None else per_axis("dx", dx, len(problem.states))
        remark = problem.hamiltonian.note  # an unbounded one is an error before any work is done
        self.resources = Resources(_REFERENCE_SECONDS, MEMORY_LIMIT * GIB, client)
        self.notes: list[str] = []
        self._is_pinned = dx is not None
        self._pacing: Fit | None = None
        self._is_fitted = discretization is None and problem.discretization is None
        if self._is_fitted:
            require(FiniteElement(), problem, Request("mfem"))
            self.notes.append(
                "the problem has no discretization, so the paper's was fitted to the slopes and "
                "curvatures of an automatic solve"
            )
            self._pacing = self.fit if dt is None else None
            discretization = self.fit.discretization(stiffness or _usual_stiffness(problem))
        self.discretization = choose(problem, discretization, stiffness, dt, spacing)
        if remark and not traits(self.discretization).simulates:
            self.notes.append(remark)

    @cached_property
    def reference(self) -> Reference:
        """The true value if it is known, and otherwise an automatic solve."""
        return known_value(self.problem) or finer_run(self._finer, self.notes)

    @cached_property
    def fit(self) -> Fit:
        """The scales of the value, from an automatic solve."""
        return Fit.of(self._finer)

    def is_given(self, factor: float = 1) -> bool:
        """Whether `scaled(factor)` is the user's own choice, which a warning could help to mend."""
        return factor == 1 and not self._is_fitted

    def scaled(self, factor: float) -> Discretization:
        """The discretization with that many times the dx. A dt that was fitted follows it."""
        d = rescaled(self.discretization, factor)
        return self._pacing.paced(d) if self._pacing else d

    def coarsening(self, jobs: Callable[[Discretization], list[Job]], seconds: float) -> float:
        """The least factor on dx at which the jobs take about those seconds; 1 if dx was given."""
        rewards, factor, decade = self.problem.maximizing, 1.0, 1.0
        while not self._is_pinned:
            for following in _WHOLE_FACTORS if len(rewards.states) <= 2 else _CLOSE_FACTORS:
                d = self.scaled(factor)
                costs = [scheme.cost(rewards, each) for each, scheme in jobs(d)]
                if is_coarsest(d) or (
                    sum(cost.seconds for cost in costs) <= seconds
                    and max(cost.memory for cost in costs) <= _LARGEST_SHARE * self.resources.memory
                ):
                    return factor
                factor = decade * following
            decade *= 10
        return factor

    def job(self, d: Discretization, method: str) -> Job:
        """The discretization, with the scheme that `solve` would run on it."""
        scheme, _ = pick(self.problem, Request(method, discretization=d))
        assert isinstance(scheme, SteppingScheme)
        return d, scheme

    @cached_property
    def _finer(self) -> Solution:
        """Solved here, since its many small levels would gain nothing from a cluster."""

        def solved(tol: float | None) -> Solution:
            local = replace(self.resources, client=None)
            return audited(self.problem, Request("mfem", tol), local)

        first = solved(None)
        if known_value(self.problem) or not first.converged or first.tol is None:
            return first
        second = solved(first.tol / _REFERENCE_GAIN)
        return min(second, first, key=lambda each: each.error_estimate or 0.0)


def _usual_stiffness(problem: Problem) -> str:
    """The paper's, unless H has no closed form, or there is a constraint or a period to keep."""
    is_constrained = problem.state_space is not None and problem.boundary != "exit"
    if problem.maximizing.hamiltonian.expression is None or is_constrained or problem.periodic:
        return "trajectory"
    return "argmax"
