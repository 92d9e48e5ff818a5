"""A solved problem: its value function, its controls and its trajectories."""

import logging
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mfem._base.errors import InputError
from mfem._base.text import StrPath
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sets import FiniteSet, as_points
from mfem.model.problem import Problem
from mfem.schemes import SCHEMES
from mfem.schemes.scheme import Answer, Reader, Scheme
from mfem.solution.trajectory import Trajectory, violation
from mfem.spaces.discretization import Discretization, as_number, check_positive

_DISAGREEING = 3  # tolerances. The value and the run may each be off by one


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` returns. Call it on points of shape (k, n) for their values.

    Everywhere `t` is the time to go, by default the horizon, and results have the problem's sign.

    Attributes:
        discretization: What it was computed on. It can be given back to `solve`.
        method: The method that ran, as `solve` names it.
        scheme: The form of it that ran: `look-ahead` is a form of `mfem`.
        coefficients: A row for each time step, for the problem written with rewards.
        margins: Like `coefficients`, but over the tests: negative where no trajectory is feasible.
            None if every state is feasible.
        arrays: Whatever else the scheme stores.
        tol: The tolerance that was aimed at, if any.
        error_estimate: Of the largest error in the region. None for the paper's schemes without
            `tol`, which `mfem study` measures.
        warnings: Reasons to distrust the result, each with its cure.
        statistics: Sizes, the structure of each operator, and the seconds of each phase.
    """

    problem: Problem
    discretization: Any
    method: str
    coefficients: Floats
    margins: Floats | None = None
    tol: float | None = None
    error_estimate: float | None = None
    warnings: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    scheme: str = ""
    arrays: dict[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.scheme or SCHEMES[self.scheme].method != self.method:
            object.__setattr__(self, "scheme", implied_scheme(self.method, self.discretization))

    @property
    def converged(self) -> bool:
        """False if a tolerance was aimed at and missed."""
        estimate = math.inf if self.error_estimate is None else self.error_estimate
        return self.tol is None or estimate <= self.tol

    @property
    def average(self) -> float | None:
        """The best reward or cost per unit of time, if the problem has the key `average`."""
        return (
            self.problem.sign * float(self.arrays["rate"]) + 0.0 if self.problem.average else None
        )

    @property
    def times(self) -> Floats:
        """The time steps, from 0 to the horizon."""
        return self._reader.times

    def __call__(self, points: ArrayLike, t: float | None = None) -> Floats:
        """The value function.

        Args:
            points: States in the region, of shape (k, n).
            t: The time to go.

        Returns:
            The k values: -inf where no trajectory is feasible, or +inf for a cost.
        """
        x, shape = self._checked(points)
        time = self._time(t)
        if time == 0 or not len(x):
            values = self.problem.maximizing.terminal_values(x)
        else:
            values = self._reader.values(x, time)
        return (self.problem.sign * values + 0.0).reshape(shape)

    def control(self, points: ArrayLike, t: float | None = None) -> Floats:
        """The best control to apply now. Where several are best, one of them.

        Args:
            points: States in the region, of shape (k, n).
            t: The time to go.

        Returns:
            The controls, of shape (k, m).
        """
        x, shape = self._checked(points)
        return self._reader.controls(x, self._time(t)).reshape(*shape, len(self.problem.controls))

    def trajectory(
        self, x0: ArrayLike, t: float | None = None, *, duration: float | None = None
    ) -> Trajectory:
        """Steer by this solution's feedback.

        Args:
            x0: The first state, in the region.
            t: The time to go from there.
            duration: How long to run, if the horizon is endless. By default, until the run has
                settled or ended.

        Returns:
            The run, with the reward that it really collects.
        """
        x, _ = self._checked(x0)
        if len(x) != 1:
            raise InputError(f"x0 must be one state, not {len(x)}")
        problem, time = self.problem, self._time(t)
        if duration is not None:
            if problem.horizon < math.inf:
                raise InputError(
                    f"duration is for an endless horizon, and this one is {problem.horizon:g}: "
                    "give t, the time to go"
                )
            time = check_positive("duration", duration)
        times, states, controls, reward = self._reader.run(x[0], time)
        run = Trajectory(times, states, controls, problem.sign * reward + 0.0)
        if self.tol and duration is None and not problem.average:
            gap = abs(reward - float(self._reader.values(x, time)[0]))
            if _DISAGREEING * max(self.tol, self.error_estimate or 0) < gap < math.inf:
                logging.getLogger("mfem").warning(
                    f"the run from {x[0].tolist()} collects {gap:.2g} more or less than the value "
                    "there, so one of the two is off: solve again from that start alone"
                )
        return replace(run, violation=violation(problem, run, time))

    def save(self, path: StrPath) -> None:
        """Write a `.npz` file that `load_solution` reads.

        Args:
            path: The file. An earlier one is replaced only once the new one is whole.
        """
        from mfem.solution.solution_file import write_solution

        write_solution(self, path)

    @cached_property
    def _reader(self) -> Reader:
        scheme, problem = SCHEMES[self.scheme], self.problem.maximizing
        return scheme.reader(problem, self.discretization, stored_arrays(self))

    def _checked(self, points: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        """The points as rows, with periodic states wrapped into the region, and their shape."""
        names = [state.name for state in self.problem.states]
        frame: Any = points
        if set(names) <= set(getattr(frame, "columns", ())):
            points = frame[names]  # a data frame's columns go by their names
        given = as_points(points, len(names))
        x = given.reshape(-1, len(names))
        if not np.isfinite(x).all():
            raise InputError("the points must be finite numbers")
        nearest, outside = into_region(self.problem, x)
        if outside.any():
            raise InputError(
                f"the point {x[outside][0].tolist()} is outside the solved region, "
                f"{self.problem.region}; solve again with a region that holds it"
            )
        return nearest, given.shape[:-1]

    def _time(self, t: float | None) -> float:
        horizon = self.problem.horizon
        if t is None:
            return horizon
        time = as_number(t)
        if horizon == math.inf and time >= 0:  # the solution does not depend on it
            return horizon
        if not -1e-9 <= time / horizon <= 1 + 1e-6:  # a horizon that was written with seven digits
            raise InputError(f"t must be a number from 0 to the horizon {horizon:g}, not {t!r}")
        return 0.0 if time < 1e-12 * horizon else min(time, horizon)

    def __getstate__(self) -> dict[str, Any]:
        """Without the reader, which may hold addresses of compiled code."""
        return {key: value for key, value in vars(self).items() if key != "_reader"}

    def __repr__(self) -> str:
        estimate = "" if self.error_estimate is None else f", error about {self.error_estimate:.2g}"
        steps = self.statistics.get("steps", len(self.times) - 1)
        return (
            f"<Solution of {self.problem.name!r} by {self.scheme}: "
            f"{len(self.discretization.elements)} elements, {steps} steps{estimate}>"
        )


def reader_of(solution: Solution) -> Reader:
    """The scheme's own reader: unchecked, and for the problem written with rewards."""
    return solution._reader


def values_on(solution: Solution, grid: Grid, t: float | None = None) -> Floats:
    """The values at the nodes of a grid in the region, which some schemes find axis by axis."""
    if (time := solution._time(t)) == 0:
        return solution(grid.points, t)
    return solution.problem.sign * solution._reader.values_on(grid, time) + 0.0


def stored_arrays(solution: Solution) -> dict[str, Any]:
    """All that the scheme needs to read the solution, by name."""
    margins = {} if solution.margins is None else {"margins": solution.margins}
    return {"coefficients": solution.coefficients, **margins, **solution.arrays}


def annotated(solution: Solution, **changes: Any) -> Solution:
    """The same function with another estimate or warnings. The reader's tables are kept."""
    other = replace(solution, **changes)
    vars(other)["_reader"] = solution._reader
    return other


def as_solution(problem: Problem, scheme: Scheme, answer: Answer) -> Solution:
    """A scheme's answer, with the statistics that every solution has."""
    arrays, d = dict(answer.arrays), answer.discretization
    solution = Solution(
        *(problem, d, scheme.method, arrays.pop("coefficients"), arrays.pop("margins", None)),
        *(answer.tol, answer.error_estimate, answer.warnings),
        scheme=scheme.name,
        arrays=arrays,
    )
    sizes = {"elements": len(d.elements), "tests": len(d.tests), "steps": len(solution.times) - 1}
    solution.statistics.update(sizes | {"operators": {}, "seconds": {}} | answer.statistics)
    return solution


def implied_scheme(method: str, discretization: Discretization) -> str:
    """The scheme of a solution that names only its method, as files of format 1 do."""
    return "look-ahead" if discretization.looks_ahead(method) else method


def into_region(problem: Problem, points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The region's nearest points, after wrapping periodic states, and which were outside it."""
    x, box = points.copy(), problem.region.bounding_box
    sizes = np.where(box.high > box.low, box.high - box.low, 10 * np.abs(box.high).clip(1e-3))
    slack = 1e-6 * sizes  # points that were written with six digits
    for axis, (low, high) in problem.periodic.items():
        first = box.low[axis] - slack[axis]
        x[:, axis] -= (high - low) * np.floor((x[:, axis] - first) / (high - low))
    if isinstance(problem.region, FiniteSet):  # its points may lie on different turns
        is_listed = (np.abs(problem.region.project(points) - points) <= slack).all(axis=1)
        x[is_listed] = points[is_listed]
    nearest = problem.region.project(x)
    return nearest, np.asarray((np.abs(nearest - x) > slack).any(axis=1))
