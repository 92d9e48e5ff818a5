"""The max-plus finite element method."""

import math
from typing import Any

from mfem import assembly
from mfem._base.resources import Cost
from mfem.geometry.grid import Floats
from mfem.model.features import Feature
from mfem.model.problem import Problem
from mfem.schemes.endless.game import FixedPoint, Game, ripple
from mfem.schemes.scheme import Request
from mfem.schemes.span import ENDLESS, Operators, SpanScheme
from mfem.spaces.discretization import Discretization, obstacle_to_looking_ahead
from operators import LinearOperator, mean_payoff


class FiniteElement(SpanScheme):
    """The greatest v in the span of the elements with <z, v> <= <z, S v_before> for each test z."""

    name = "mfem"
    merit = "the discretization or the stiffness is one of the paper's"
    takes = ENDLESS | Feature.CONSTRAINTS
    distributed = "stiffness"

    def operators(self, problem: Problem, d: Discretization) -> Operators:
        return {"mass": assembly.mass(problem, d), "stiffness": assembly.stiffness(problem, d)}

    def step(self, coefficients: Floats, mass: LinearOperator, stiffness: LinearOperator) -> Floats:
        return mass.residual(stiffness @ coefficients)

    def cost(self, problem: Problem, d: Discretization) -> Cost:
        return assembly.Structure(problem, d).stiffness_cost()

    def refusal(self, problem: Problem, request: Request) -> str | None:
        if reason := super().refusal(problem, request):
            return reason
        is_plain = not (problem.free_end or problem.constraints or problem.boundary == "exit")
        if problem.horizon < math.inf or request.discretization is None or is_plain:
            return None
        obstacle = obstacle_to_looking_ahead(request.discretization)
        return obstacle and f"{obstacle}, for an endless horizon with ends or constraints"

    def game(self, problem: Problem, d: Discretization, notes: dict[str, Any]) -> Game:
        if obstacle_to_looking_ahead(d) is None:
            from mfem.schemes.endless.nodal import nodal_game

            return nodal_game(problem, d, ripple(d), notes)
        initial, discount = assembly.initial(problem, d), math.exp(-problem.discount * d.dt)
        stiffness, mass = assembly.stiffness(problem, d), assembly.mass(problem, d)
        return Game(stiffness, mass, initial, ripple(d), discount)

    def growth(self, game: Game) -> FixedPoint:
        assert game.mass is not None
        payoff = mean_payoff(game.stiffness, game.mass)
        return FixedPoint(payoff.bias, float(payoff.values.max()), payoff.iterations)
