"""The max-plus finite element method."""

from mfem import assembly
from mfem._base.resources import Cost
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.span import Operators, SpanScheme
from mfem.spaces.discretization import Discretization
from operators import LinearOperator


class FiniteElement(SpanScheme):
    """The greatest v in the span of the elements with <z, v> <= <z, S v_before> for each test z."""

    name = "mfem"
    merit = "the discretization or the stiffness is one of the paper's"
    distributed = "stiffness"

    def operators(self, problem: Problem, d: Discretization) -> Operators:
        return {"mass": assembly.mass(problem, d), "stiffness": assembly.stiffness(problem, d)}

    def step(self, coefficients: Floats, mass: LinearOperator, stiffness: LinearOperator) -> Floats:
        return mass.residual(stiffness @ coefficients)

    def cost(self, problem: Problem, d: Discretization) -> Cost:
        return assembly.Structure(problem, d).stiffness_cost()
