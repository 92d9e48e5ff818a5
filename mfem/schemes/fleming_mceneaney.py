"""The method of Fleming and McEneaney."""

from mfem import assembly
from mfem._base.resources import Cost
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.span import Operators, SpanScheme
from mfem.spaces.discretization import Discretization
from operators import LinearOperator


class FlemingMcEneaney(SpanScheme):
    r"""Each element is advanced and projected on its own, once: the transition is W \ (S W)."""

    name = "fleming-mceneaney"
    distributed = "transition"
    uses_tests = False
    projects_each_element = True

    def operators(self, problem: Problem, d: Discretization) -> Operators:
        return {"transition": assembly.transition(problem, d)}

    def step(self, coefficients: Floats, transition: LinearOperator) -> Floats:
        return transition @ coefficients

    def cost(self, problem: Problem, d: Discretization) -> Cost:
        return assembly.Structure(problem, d).transition_cost()
