"""Schemes that repeat one step, and whose solution is a combination of the elements."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mfem import assembly
from mfem._base.archive import Archive
from mfem._base.errors import InputError
from mfem._base.resources import Cost, Resources
from mfem.geometry.grid import Floats, Grid, Points, as_array
from mfem.geometry.sampling import bounding_box
from mfem.geometry.sets import Box
from mfem.model import features
from mfem.model.features import Feature
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.schemes.endless.game import FixedPoint, Game, limit
from mfem.schemes.scheme import Arrays, Reader, Request
from mfem.schemes.stepping import Iteration, SteppingScheme
from mfem.spaces import Space
from mfem.spaces.discretization import Discretization, obstacle_to_looking_ahead, traits
from operators import LinearOperator

if TYPE_CHECKING:
    from mfem.schemes.look_ahead.feedback import Feedback
    from mfem.trajectories.payoff import Payoff

Operators = dict[str, LinearOperator]

ENDLESS = Feature.ENDLESS | Feature.AVERAGE | Feature.DISCOUNT | Feature.FREE_END | Feature.FINAL
"""What a scheme with a `game` takes, though only at an endless horizon."""

_MOST_TABULATED_NODES = 10**6


class SpanScheme(SteppingScheme):
    """v = W λ at each time step. A subclass names its operators, and gives its step.

    Attributes:
        distributed: The name of the costly operator, which a cluster spreads.
        projects_each_element: Whether a step projects each element alone, not their combination.
    """

    distributed: str | None = None
    projects_each_element = False

    step: Callable[..., Floats]
    """From the coefficients, and the operators by their names, to the next coefficients."""

    @abstractmethod
    def operators(self, problem: Problem, d: Discretization) -> Operators:
        """The operators that a step uses."""

    def cost(self, problem: Problem, d: Discretization) -> Cost:
        return assembly.Structure(problem, d).propagated_cost()

    def refusal(self, problem: Problem, request: Request) -> str | None:
        d = request.discretization
        if d is not None and d.grades > 1:
            return "takes each element once, so it cannot honour grades: remove that key"
        if problem.horizon < math.inf:
            lacking = features.refusal(problem)
            return lacking and f"{lacking.removeprefix('it ')}, with a finite horizon"
        if not problem.free_end and standard_form(problem).final:
            return "takes a target at an endless horizon only with free_end"
        is_simulated = traits(d).simulates if d else request.stiffness in (None, "trajectory")
        if not is_simulated and (d is None or problem.discount):
            return 'takes a discount, or chooses for an endless horizon, with "trajectory" alone'
        return None

    def game(self, problem: Problem, d: Discretization, notes: dict[str, Any]) -> Game:
        """The step for an endless horizon. What is found on the way goes in `notes`."""
        raise NotImplementedError

    def growth(self, game: Game) -> FixedPoint:
        """The gain of a step in the long run, and coefficients that have it."""
        raise NotImplementedError

    def ending(self, game: Game) -> FixedPoint:
        """The least fixed point of a game with stops, and no discount."""
        return limit(game)

    def endless_elements(self, problem: Problem, d: Discretization) -> Space:
        """The functions that the coefficients of an endless horizon are for."""
        return d.elements

    def iteration(self, problem: Problem, d: Discretization, resources: Resources) -> Iteration:
        operators = {
            name: resources.place(operator) if name == self.distributed else operator
            for name, operator in self.operators(problem, d).items()
        }
        steps = [partial(self.step, **operators)] * d.steps(problem.horizon)
        described = {name: operator.describe() for name, operator in operators.items()}
        return Iteration(assembly.initial(problem, d), steps, described)

    def reader(self, problem: Problem, discretization: Discretization, arrays: Arrays) -> Reader:
        if problem.horizon == math.inf:
            from mfem.schemes.endless.reader import StationaryReader

            elements = self.endless_elements(problem, discretization)
            return StationaryReader(problem, discretization, elements, arrays)
        return SpanReader(problem, discretization, arrays["coefficients"])

    def load(self, archive: Archive, problem: Problem, discretization: Discretization) -> Arrays:
        if problem.horizon == math.inf:
            d = discretization
            margins = archive.array("margins", (1, len(d.tests)), optional=True)
            if margins is not None and obstacle_to_looking_ahead(d):
                raise archive.damaged("its discretization is not one of its scheme")
            coefficients = archive.array("coefficients", (1, len(d.elements)))
            return {
                "coefficients": coefficients,
                "rate": archive.array("rate", ()),
                "margins": margins,
            }
        shape = discretization.steps(problem.horizon) + 1, len(discretization.elements)
        return {"coefficients": archive.array("coefficients", shape)}


class SpanReader(Reader):
    """W λ at the time steps. Controls come from looking one step ahead into a table of it."""

    def __init__(self, problem: Problem, d: Discretization, coefficients: Floats) -> None:
        self._problem, self._d, self._coefficients = problem, d, coefficients

    @property
    def times(self) -> Floats:
        return np.linspace(0, self._problem.horizon, len(self._coefficients))

    def values(self, points: Points, time: float) -> Floats:
        dt = self._d.dt
        step = round(time / dt)
        if abs(time / dt - step) > 1e-6:
            raise InputError(
                f"t = {time:g} lies between two time steps; take a multiple of dt = {dt:g}, "
                f"such as {step * dt:g}"
            )
        return self._d.elements.at(points) @ self._coefficients[step]

    def values_on(self, grid: Grid, time: float) -> Floats:
        return self.values(grid, time)

    def controls(self, points: Floats, time: float) -> Floats:
        return self._feedback.controls(points, time)

    def run(self, start: Floats, time: float) -> tuple[Floats, Floats, Floats, float]:
        return self._feedback.run(start, time)

    @cached_property
    def _feedback(self) -> "Feedback":
        from mfem.schemes.look_ahead.feedback import Feedback

        return Feedback(self._problem, replace(self._d, search=None), self._tabulated)

    def _tabulated(self, step: int) -> "Payoff":
        from mfem.schemes.look_ahead.feasibility import continued
        from mfem.trajectories.payoff import interpolated_payoff

        nodes, space = self._nodes, self._problem.state_space
        values = self._d.elements.at(nodes) @ self._coefficients[step]
        if space is not None:
            values[~space.contains(nodes.points)] = -np.inf
        return interpolated_payoff(nodes, continued(values, nodes))

    @cached_property
    def _nodes(self) -> Grid:
        """About one for each element, over the centers and the region."""
        problem, elements = self._problem, self._d.elements
        region = problem.region.bounding_box
        box = bounding_box(np.vstack([as_array(elements.centers), region.low, region.high]))
        if problem.state_space is not None:
            box = Box(problem.state_space.bounding_box.project([box.low, box.high]).T)
        count = min(len(elements), _MOST_TABULATED_NODES)
        return Grid.spanning(box, max(3, round(count ** (1 / box.dimension))))
