"""The max-plus finite element method."""

from mfem import assembly
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.scheme import Placement, Scheme
from mfem.spaces.discretization import Discretization


def finite_element(problem: Problem, discretization: Discretization, place: Placement) -> Scheme:
    """The greatest v in the span of the elements with <z, v> <= <z, S v_before> for each test z."""
    mass = assembly.mass(problem, discretization)
    stiffness = place(assembly.stiffness(problem, discretization))

    def step(coefficients: Floats) -> Floats:
        return mass.residual(stiffness @ coefficients)

    return Scheme.repeating(step, problem, discretization, mass=mass, stiffness=stiffness)
