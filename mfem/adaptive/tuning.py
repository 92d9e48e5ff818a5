"""Finer and finer discretizations for one of the paper's schemes, each tuned by trial."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mfem._base.clock import OutOfTimeError, until
from mfem._base.errors import InputError
from mfem._base.resources import Resources
from mfem.adaptive.fitting import FEWEST_STEPS, Fit
from mfem.adaptive.flattening import candidate_hessians
from mfem.adaptive.planning import Planner
from mfem.adaptive.refinement import Obstacle
from mfem.assembly.axes import axis_problems
from mfem.assembly.quadratics import quadratic_form
from mfem.geometry.grid import Floats, Grid
from mfem.geometry.sets import FiniteSet
from mfem.model.problem import Problem
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.solution.marching import march
from mfem.spaces.discretization import ControlSearch, Discretization, traits
from mfem.trajectories.shooting import rate

_FIRST_CELLS = {1: 64, 2: 16, 3: 8}  # an axis, by the number of states, and 4 for more
_GROWTH = {1: 2.0, 2: 1.6}  # of the cells, and 1.4 for more states: under three times the elements
_MOST_LEVELS = 12
_PATIENCE = 3  # levels in a row that lower the error by less than a tenth
_STALLED = 0.7  # of the last level's error. First order in dx gives less, so something else limits
_WORTHWHILE = 0.9  # a trial replaces the choice if it brings the error under this share
_CHEAP_SECONDS = 0.3  # by the cost model. Such a level is always tuned, and others if they stall
_MOST_CONTROLS = 900  # sampled from a node


@dataclass(frozen=True)
class _Choice:
    """What is tuned. `steps` is None where it follows from the spacing."""

    hessian: Floats
    steps: int | None


@dataclass
class Tuner:
    """Halves the spacing or so, and tries other Hessians and time steps on the way.

    Attributes:
        error: How far a solution is from a better one.
        scale: The value's range. An error that stays above it is hopeless.
        aim: An error at which to stop.
        fewest_steps: The solution can be read only at its steps, so it has some.
        obstacle: The limit that ended the levels, if one did.
    """

    problem: Problem
    scheme: SpanScheme
    stiffness: str
    fit: Fit
    planner: Planner
    resources: Resources
    error: Callable[[Solution], float]
    scale: float
    aim: float = 0.0
    fewest_steps: int = 2
    obstacle: Obstacle | None = None
    _deadline: float = field(default=math.inf, init=False)
    _pace: float = field(default=0.0, init=False)

    def levels(self) -> Iterator[tuple[Solution, float]]:
        """Each level's best solution and its error, until refining no longer helps."""
        n, planner = self.fit.box.dimension, self.planner
        cells = _FIRST_CELLS.get(n, 4)
        shapes = [np.diag(self.fit.hessian)]
        if self.scheme.projects_each_element:
            shapes = candidate_hessians(planner.problem, self.fit)
        choice, least, idle = _Choice(shapes[0], self._first_steps(cells)), math.inf, 0
        for number in range(_MOST_LEVELS):
            if (best := self._tried(choice, cells)) is None:
                return
            seconds = self.scheme.cost(planner.problem, best[0].discretization).seconds
            if seconds < _CHEAP_SECONDS or best[1] > _STALLED * least:
                if number == 0:
                    others = [replace(choice, hessian=each) for each in shapes]
                    choice, best = self._improved(choice, best, others, cells)
                choice, best = self._improved(choice, best, self._neighbors(choice), cells)
            best[0].statistics["levels"] = number + 1
            yield best
            idle, least = 0 if best[1] < 0.9 * least else idle + 1, min(least, best[1])
            if least <= self.aim or idle == _PATIENCE or planner.spacing is not None:
                return
            if least > self.scale and number + 1 == _PATIENCE:
                return
            cells = round(cells * _GROWTH.get(n, 1.4))

    def _first_steps(self, cells: int) -> int | None:
        d = self.fit.discretization(self.stiffness, cells)
        if self.planner.steps or not traits(d).integrates:
            return self.planner.steps
        # Each step adds a projection's error. With the exact semigroup, it adds nothing else.
        is_costly = self.scheme.projects_each_element or not traits(d).simulates
        return FEWEST_STEPS if is_costly else d.steps(self.fit.horizon)

    def _neighbors(self, choice: _Choice) -> list[_Choice]:
        found = [replace(choice, hessian=factor * choice.hessian) for factor in (0.5, 2)]
        if choice.steps and not self.planner.steps and self.stiffness != "exact":
            counts = {max(self.fewest_steps, round(choice.steps * factor)) for factor in (0.6, 1.6)}
            found += [replace(choice, steps=count) for count in sorted(counts - {choice.steps})]
        return found

    def _improved(
        self, choice: _Choice, best: tuple[Solution, float], others: list[_Choice], cells: int
    ) -> tuple[_Choice, tuple[Solution, float]]:
        for other in others:
            is_new = other.steps != choice.steps or (other.hessian != choice.hessian).any()
            trial = self._tried(other, cells) if is_new and best[1] > self.aim else None
            if trial and trial[1] < _WORTHWHILE * best[1]:
                choice, best = other, trial
        return choice, best

    def _tried(self, choice: _Choice, cells: int) -> tuple[Solution, float] | None:
        """None if it cannot be afforded. The first trial compiles, and starts the clock."""
        d, is_first = self._discretization(choice, cells), self._deadline == math.inf
        cost, began = self.scheme.cost(self.planner.problem, d), time.perf_counter()
        if not is_first and cost.memory > self.resources.memory:
            self.obstacle = "memory"
            return None
        try:
            if began + self._pace * cost.seconds > self._deadline:
                raise OutOfTimeError
            with until(self._deadline):
                solution = march(self.problem, d, self.scheme, self.resources)[0]
        except OutOfTimeError:
            self.obstacle = "time"
            return None
        except InputError:  # too fine for this stiffness, if another trial ran
            if is_first:
                raise
            return None
        if is_first:
            self._deadline = time.perf_counter() + self.resources.seconds
        elif cost.seconds > _CHEAP_SECONDS:  # a shorter one may be mostly compilation
            self._pace = (time.perf_counter() - began) / cost.seconds
        return solution, self.error(solution)

    def _discretization(self, choice: _Choice, cells: int) -> Discretization:
        d = self.fit.discretization(self.stiffness, cells, choice.hessian)
        if self.planner.spacing is not None:
            d = self.fit.paced(d.respaced(self.planner.spacing))
        if choice.steps:
            d = replace(d, dt=self.fit.horizon / choice.steps)
        if traits(d).simulates and self.scheme.projects_each_element:
            return replace(d, search=self._search(d))
        return d

    def _search(self, d: Discretization) -> ControlSearch | None:
        """For a single element, neighboring controls must end no farther apart than its centers."""
        problem, centers = self.planner.problem, d.elements.centers
        assert isinstance(centers, Grid)
        if not problem.controls or isinstance(problem.control_set, FiniteSet):
            return None
        m = max(len(part.controls) for part in axis_problems(problem) or [problem])
        crossed = 4 * d.dt * (self.fit.speed / centers.spacing).max()  # cells, both ways and more
        samples = int(np.clip(crossed, 9, max(3, _MOST_CONTROLS ** (1 / m))))
        substeps = int(np.clip(4 * rate(problem) * d.dt + 1, 2, 256))
        return ControlSearch(samples=samples | 1, substeps=substeps)


def best_stiffness(problem: Problem, fit: Fit) -> str:
    """`exact` for a linear-quadratic problem whose optimal runs meet no edge, else `trajectory`."""
    hamiltonian, space = problem.hamiltonian, problem.state_space
    is_plain = not (problem.periodic or problem.discount or problem.boundary == "exit")
    if hamiltonian.expression is None or not is_plain:
        return "trajectory"
    corners = Grid(np.c_[fit.box.low, fit.box.high]).points
    is_free = space is None or space.contains(corners, -1e-9).all()
    form = quadratic_form(hamiltonian.expression, hamiltonian.states + hamiltonian.costates)
    return "exact" if is_free and form is not None else "trajectory"
