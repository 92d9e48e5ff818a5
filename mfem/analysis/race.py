"""Every scheme that takes a problem, with the parameters that suit it, at rising cost."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial, singledispatchmethod

import numpy as np

from mfem._base.errors import InputError
from mfem._base.progress import progress
from mfem._base.resources import GIB, Resources
from mfem.adaptive import audited
from mfem.adaptive.endless import refined
from mfem.adaptive.endless.levels import Refinement
from mfem.adaptive.fitting import FEWEST_STEPS, Fit, value_range
from mfem.adaptive.flattening import divergence
from mfem.adaptive.planning import Planner
from mfem.adaptive.tuning import Tuner, best_stiffness
from mfem.analysis.averages import known_average
from mfem.analysis.reference import Measurement, finer_run, known_value, measure
from mfem.analysis.runs import Run, timed
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.schemes import SCHEMES, pick, refusal
from mfem.schemes.scheme import Request, Scheme
from mfem.schemes.span import SpanScheme
from mfem.schemes.stepping import SteppingScheme
from mfem.solution import Solution
from mfem.solution.marching import march
from mfem.solution.solution import reader_of
from mfem.solving import MEMORY_LIMIT, run
from mfem.spaces.discretization import Discretization

_SECONDS = 6.0  # for each scheme to choose its runs in, and twice that for a reference
_SHARES = (3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5)  # of the value's range, as tolerances
_REFERENCE_SHARE = 1e-4
_FLOOR = 1e-7  # of the range: a scheme that is this close is exact here, and needs no further run
_POINTS = 4096
_TIMED_POINTS = 1000
"""Each run's time includes its values at so many points, since some schemes work when read."""

Solver = Callable[[], Solution]


class Race:
    """The runs of a tuned comparison, what they are measured against, and notes on both."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._resources = problem, Resources(_SECONDS, MEMORY_LIMIT * GIB)
        self.notes: list[str] = []
        self._points, doubt = spread(problem.region, _POINTS), 0.0
        if (known := known_value(problem)) is None:
            finer = self._finest()
            self._points = self._points[: reader_of(finer).affordable_points]
            known, doubt = finer_run(finer, self.notes), finer.error_estimate or 0.0
        average = known_average(problem)
        self.reference = known = replace(
            known, average=known.average if average is None else average
        )
        if average is not None:
            self.notes.append(
                f"the average is {average:.7f}, by the closed form for one periodic state"
            )
        self._expected = known.values(self._points, problem.horizon)
        self._range = value_range(self._expected)
        self._floor = max(_FLOOR * self._range, min(doubt, _SHARES[1] * self._range))

    def runs(self) -> list[Run]:
        """Each scheme's runs from the cheapest on, or one that says why it has none."""
        found: list[Run] = []
        for scheme in progress(list(SCHEMES.values()), "schemes (compiling on first use)"):
            try:
                if reason := refusal(scheme, self._problem, Request(scheme.name, tol=1.0)):
                    raise InputError(f"it {reason}")
                for solver in self._solvers(scheme):
                    found.append(self._run(scheme, solver))
                    if (error := found[-1].error) and error.largest <= self._floor:
                        break
            except InputError as error:
                found.append(Run(scheme.method, None, refusal=str(error), scheme=scheme.name))
        if all(each.refusal for each in found):
            raise InputError("; ".join(f"{each.scheme}: {each.refusal}" for each in found))
        return found

    @singledispatchmethod
    def _solvers(self, scheme: Scheme) -> Iterator[Solver]:
        """A scheme that chooses for itself gets smaller and smaller tolerances."""
        deadline, sizes = np.inf, set()
        for share in _SHARES:
            request = Request(scheme.name, share * self._range)
            solver = partial(run, scheme, self._problem, request, self._resources)
            began, solution = time.perf_counter(), solver()
            d, steps = solution.discretization, max(FEWEST_STEPS, solution.statistics["steps"])
            dt = self._problem.horizon / steps
            if isinstance(scheme, SteppingScheme):
                solver = partial(self._marched, scheme, replace(d, dt=dt))
            elif steps > solution.statistics["steps"] and dt < np.inf:
                with suppress(InputError):
                    run(scheme, self._problem, request := replace(request, dt=dt), self._resources)
                    solver = partial(run, scheme, self._problem, request, self._resources)
            if (size := (len(d.elements), steps)) not in sizes:
                sizes.add(size)
                yield solver
            now = time.perf_counter()
            if not solution.converged or now + 2 * (now - began) > deadline:
                return
            deadline = min(deadline, now + _SECONDS)  # the first run compiles

    @_solvers.register
    def _(self, scheme: SpanScheme) -> Iterator[Solver]:
        if self._problem.horizon == np.inf and not scheme.projects_each_element:
            for level in Refinement(self._problem, Request(scheme.name), self._resources).levels():
                yield partial(self._marched, scheme, level.solution.discretization)
            return
        rewards, fit, errors = self._problem.maximizing, self._fit, []
        tuner = Tuner(
            *(self._problem, scheme, best_stiffness(rewards, fit), fit),
            *(Planner(rewards), self._resources, lambda each: self._measured(each).largest),
            scale=self._range,
            fewest_steps=FEWEST_STEPS,
        )
        for solution, error in tuner.levels():
            errors.append(error / self._range)
            yield partial(self._marched, scheme, solution.discretization)
        if scheme.projects_each_element and (reason := divergence(rewards, fit, errors)):
            self.notes.append(reason)

    def _marched(self, scheme: SteppingScheme, d: Discretization) -> Solution:
        return march(self._problem, d, scheme, self._resources)[0]

    def _run(self, scheme: Scheme, solver: Solver) -> Run:
        def solved_and_read() -> Solution:
            solution = solver()
            solution(self._points[:_TIMED_POINTS])
            return solution

        solution, seconds = timed(solved_and_read)
        error = self._measured(solution)
        return Run(
            scheme.method, solution.discretization, solution, error, seconds, scheme=scheme.name
        )

    def _measured(self, solution: Solution) -> Measurement:
        points = self._points[: reader_of(solution).affordable_points]
        return measure(self.reference.name, points, solution(points), self._expected[: len(points)])

    @cached_property
    def _fit(self) -> Fit:
        if self._problem.horizon == np.inf:
            level, _ = refined(self._problem, Request("mfem"), self._resources)
            return level.plan.fit(level.audit, level.shape)
        return Fit.of(audited(self._problem, Request("mfem"), self._resources))

    def _finest(self) -> Solution:
        resources = replace(self._resources, seconds=2 * _SECONDS)
        scheme, _ = pick(self._problem, Request("auto"))
        first = run(scheme, self._problem, Request("auto"), resources)
        tol = _REFERENCE_SHARE * value_range(first(self._points[:_TIMED_POINTS]))
        second = run(scheme, self._problem, Request("auto", tol), resources)
        return min(second, first, key=lambda each: each.error_estimate or 0.0)
