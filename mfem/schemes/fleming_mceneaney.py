"""The method of Fleming and McEneaney."""

import math
from dataclasses import replace
from typing import Any

from mfem import assembly
from mfem._base.resources import Cost
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.schemes.endless.game import FixedPoint, Game, ripple
from mfem.schemes.scheme import Request
from mfem.schemes.span import ENDLESS, Operators, SpanScheme
from mfem.spaces import Space
from mfem.spaces.carried import carried
from mfem.spaces.discretization import Discretization
from operators import LinearOperator, eigen, star


class FlemingMcEneaney(SpanScheme):
    r"""Each element is advanced and projected on its own, once: the transition is W \ (S W)."""

    name = "fleming-mceneaney"
    takes = ENDLESS
    distributed = "transition"
    uses_tests = False
    projects_each_element = True

    def operators(self, problem: Problem, d: Discretization) -> Operators:
        return {"transition": assembly.transition(problem, d)}

    def step(self, coefficients: Floats, transition: LinearOperator) -> Floats:
        return transition @ coefficients

    def cost(self, problem: Problem, d: Discretization) -> Cost:
        return assembly.Structure(problem, d).transition_cost()

    def refusal(self, problem: Problem, request: Request) -> str | None:
        has_edge = problem.boundary == "exit" or standard_form(problem).final
        if problem.horizon == math.inf and has_edge:
            return "takes no target or exit with an endless horizon, as no element fits its edge"
        return super().refusal(problem, request)

    def game(self, problem: Problem, d: Discretization, notes: dict[str, Any]) -> Game:
        d = replace(d, elements=self.endless_elements(problem, d))
        initial, discount = assembly.initial(problem, d), math.exp(-problem.discount * d.dt)
        stops = initial if problem.free_end else None
        return Game(assembly.transition(problem, d), None, initial, ripple(d), discount, stops)

    def growth(self, game: Game) -> FixedPoint:
        pair = eigen(game.stiffness)
        return FixedPoint(pair.vector, float(pair.value), pair.iterations)

    def ending(self, game: Game) -> FixedPoint:
        found = self.growth(game)
        if found.gain > game.ripple:
            return replace(found, is_settled=False)
        closure = star(game.stiffness, tolerance=game.ripple)
        return FixedPoint(closure @ game.stops, 0.0, found.iterations)

    def endless_elements(self, problem: Problem, d: Discretization) -> Space:
        """Periodic ones, since an element that drops at the seam would spoil its entries."""
        return carried(d.elements, periods=problem.periodic)
